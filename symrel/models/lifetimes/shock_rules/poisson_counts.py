"""The chance to resist a Poisson number of shocks."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.series import is_finite
from symrel.algebra.tidy import tidy
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.rules import RuleTable, route
from symrel.engine.steps import is_closed_form
from symrel.expressions import Closure, fresh, substitute, sum_of
from symrel.models.arrivals.killing import thinned
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.counting import DiscreteDistribution, index, poisson_mass
from symrel.models.core.questions import worked
from symrel.models.laws.discrete import Discrete
from symrel.models.laws.phase_type import NEUTS
from symrel.models.lifetimes.shock_rules.general import has_no_memory


@route(when=lambda fatal, mean: has_no_memory(fatal))
def _without_memory(fatal: Any, mean: sp.Expr) -> Rewrite:
    steps = fatal.steps()
    kills = 1 - steps.matrix[0]
    found = thinned(mean * kills) if steps.mass == 1 else _total_probability(steps.mass * sp.exp(-mean * kills))
    if getattr(fatal, "p", None) == kills:
        return found
    words = "The resistance has no memory: each shock that finds the part sound kills it with the chance {}."
    return replace(found, workings=(Prose(words, tidy(kills, Domain())),))


def _by_its_own_rule(fatal: Any, mean: sp.Expr) -> Rewrite | None:
    return fatal.over_poisson(mean)


@rule("Poisson shocks keep phase type", cite=NEUTS, when=lambda fatal, mean: fatal.steps() is not None)
def _of_phase_type(fatal: Any, mean: sp.Expr) -> sp.Expr:
    """The powers of the resistance's transition matrix, under Poisson weights, sum to a matrix exponential."""
    return fatal.steps().paced(sp.S.One).survival(mean)


@route(when=lambda fatal, mean: isinstance(fatal, Discrete))
def _of_a_few_values(fatal: Any, mean: sp.Expr) -> Rewrite:
    def fewer_than(count: sp.Expr) -> sp.Expr:
        return 1 if count is sp.oo else 0 if count == 0 else sp.uppergamma(count, mean) / sp.gamma(count)

    return _total_probability(fatal._mean_of(fewer_than))


def _as_a_series(fatal: Any, mean: sp.Expr) -> Rewrite:
    k = index(fatal, mean)
    return _total_probability(sum_of(q.Survival(fatal, k) * poisson_mass(mean, k), (k, 0, sp.oo)))


@rule("Total probability", cite=NEUTS)
def _total_probability(survival: sp.Expr) -> sp.Expr:
    """Survival is the sum, over the number of shocks so far, of its Poisson chance times that of resisting them.

    Valid when the mean number is finite.
    """
    return survival


over_poisson = RuleTable(_without_memory, _by_its_own_rule, _of_phase_type, _of_a_few_values, _as_a_series)


@rule("Mixed Poisson counts")
def over_mixed_poisson(fatal: DiscreteDistribution, mass: sp.Lambda, mean: sp.Expr) -> sp.Expr:
    """The terms of the series over the number of shocks are not negative, so each is averaged over the frailty alone.

    Valid when the frailty is finite, and the mean number of shocks is that times a finite amount.
    """
    k, m = mass.variables
    series = sum_of(q.Survival(fatal, k) * mass.expr, (k, 0, sp.oo))
    total = fresh("m", series, nonnegative=True)
    cases = sp.Piecewise((q.Survival(fatal, 0), sp.Eq(total, 0)), (substitute(series, {m: total}), True))
    return deferred.Applied(Closure(total, cases), mean)


def mixed_mass(fatal: DiscreteDistribution, law: Any, *around: sp.Basic) -> sp.Lambda | None:
    """P(k shocks), for a mean of m times a draw from `law`, if that closes and the Poisson series does not."""
    both = sp.Tuple(fatal, law)
    k, m, z = index(both, *around), fresh("m", both, *around), fresh("z", both, *around)
    if isinstance(law, Discrete) or not isinstance(series := over_poisson(fatal, m).expr, sp.Sum):
        return None
    if is_closed_form(worked(series, fatal)) or worked(q.Survival(law, sp.oo), law) != 0:
        return None
    mass = worked(q.Clipped(law, Closure(z, poisson_mass(z * m, k)), 0, sp.oo), law)
    return Closure((k, m), mass) if is_closed_form(mass) and is_finite(mass) else None
