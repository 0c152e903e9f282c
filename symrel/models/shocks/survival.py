"""The rules that give a shock model its survival, one for each kind of stream."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.series import is_finite
from symrel.algebra.tidy import tidy
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import Auxiliary
from symrel.engine.steps import is_closed_form
from symrel.expressions import Closure, fresh, substitute, sum_of
from symrel.models import late
from symrel.models import quantities as q
from symrel.models.counting import DiscreteDistribution, index
from symrel.models.discrete_laws import Discrete
from symrel.models.functionals import at_total
from symrel.models.phase_type import CITE
from symrel.models.phases import Phases
from symrel.models.queries import worked
from symrel.models.shock_count import poisson_mass
from symrel.printing.written import Written, equation


@rule("Total probability", cite=CITE)
def up_to_a_pole(fatal: DiscreteDistribution, rate: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The number of shocks is Poisson while its mean is finite. After that, only a part that resists them all lasts."""
    return at_total(lambda mean: over_poisson(fatal, mean).expr, rate, x, q.Survival(fatal, sp.oo))


@rule("Endless shocks")
def outlasting(fatal: DiscreteDistribution) -> sp.Expr:
    """Every shock comes in the end, so only a part that resists them all lasts.

    Valid when the shocks never stop.
    """
    return q.Survival(fatal, sp.oo)


@rule("No shock yet")
def before_any_shock(fatal: DiscreteDistribution) -> sp.Expr:
    """The first interval is positive, so only a part that needs no shock fails at time zero."""
    return q.Survival(fatal, sp.S.Zero)


@rule("Total probability")
def evenly_spaced(fatal: DiscreteDistribution, mean: sp.Expr) -> sp.Expr:
    """With a first shock that is uniform over one interval, the count is one of the two integers around its mean."""
    whole = sp.floor(mean)
    return (whole + 1 - mean) * q.Survival(fatal, whole) + (mean - whole) * q.Survival(fatal, whole + 1)


@rule("Thinning", cite="cha_finkelstein_2016")
def thinned(mean: sp.Expr) -> sp.Expr:
    """The shocks that kill form a Poisson process; survival is the chance that it is empty."""
    return sp.exp(-mean)


@rule("Total probability", cite=CITE)
def over_poisson(fatal: DiscreteDistribution, mean: sp.Expr) -> sp.Expr | Rewrite:
    """Survival is the sum, over the number of shocks so far, of its Poisson chance times that of resisting them.

    Valid when the mean number is finite.
    """
    steps = fatal.steps()
    if steps is not None and steps.order == 1:
        kills = 1 - steps.matrix[0]
        words = "The resistance has no memory: each shock that finds the part sound kills it with the chance {}."
        found = thinned(mean * kills) if steps.mass == 1 else Rewrite(steps.mass * sp.exp(-mean * kills))
        return (
            found
            if getattr(fatal, "p", None) == kills
            else replace(found, workings=(Prose(words, tidy(kills, Domain())),))
        )
    if (own := fatal.over_poisson(mean)) is not None:
        return own
    if steps is not None:
        return theorem_1(steps, mean)
    if isinstance(fatal, Discrete):
        return fatal._mean_of(lambda x: 1 if x is sp.oo else 0 if x == 0 else sp.uppergamma(x, mean) / sp.gamma(x))
    k = index(fatal, mean)
    return sum_of(q.Survival(fatal, k) * poisson_mass(mean, k), (k, 0, sp.oo))


@rule("Mixed Poisson counts")
def over_mixed_poisson(fatal: DiscreteDistribution, mass: sp.Lambda, mean: sp.Expr) -> sp.Expr:
    """The terms of the series over the number of shocks are not negative, so each is averaged over the frailty alone.

    Valid when the frailty is finite, and the mean number of shocks is that times a finite amount.
    """
    k, m = mass.variables
    series = sum_of(q.Survival(fatal, k) * mass.expr, (k, 0, sp.oo))
    total = fresh("m", series, nonnegative=True)
    cases = sp.Piecewise((q.Survival(fatal, 0), sp.Eq(total, 0)), (substitute(series, {m: total}), True))
    return late.Applied(Closure(total, cases), mean)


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


@rule("Poisson shocks keep phase type", cite=CITE)
def theorem_1(steps: Phases, mean: sp.Expr) -> sp.Expr:
    """The powers of the resistance's transition matrix, under Poisson weights, sum to a matrix exponential."""
    return steps.paced(sp.S.One).survival(mean)


@rule("Renewal shocks keep phase type", cite=CITE)
def theorem_2(phases: Phases, x: sp.Expr) -> Rewrite:
    """The interval's phase and the resistance's state move together as one chain, whose generator is a sum of
    Kronecker products.
    """
    initial, generator, exits, zero, steps = (Auxiliary(name, CITE) for name in ("nu", "Q", "xi", "rho", "U"))
    joint = Written(
        r"{1} \otimes \mathbf{{I}} + {2} {0} \otimes \left(\mathbf{{I}} - {3} {4}\right)^{{-1}} {4}",
        *(initial, generator, exits, zero, steps),
    )
    words = (
        "If an interval has the initial vector {}, the generator {}, the column of exit rates {} and the chance {} "
        "to be zero, and the resistance has the transition matrix {}, then the joint chain has the generator {}."
    )
    return Rewrite(phases.survival(x), workings=(Prose(words, initial, generator, exits, zero, steps, joint),))


@rule("Survival from the transform")
def by_transform(inverse: sp.Expr, series: sp.Eq) -> Rewrite:
    """The series over the number of the fatal shock has a transform that follows from that of a random sum."""
    return Rewrite(
        inverse, (series,), workings=(Prose("By the number of the fatal shock, {}.", equation(*series.args)),)
    )
