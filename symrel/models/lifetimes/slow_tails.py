"""A moment is infinite if it is so for a lower bound on survival, which needs only the mean of the hazard."""

from __future__ import annotations

import sympy as sp

from symrel.algebra.convergence import fate
from symrel.algebra.domain import Domain
from symrel.algebra.limits import limit
from symrel.algebra.series import is_finite
from symrel.engine import resolved
from symrel.errors import SymrelError
from symrel.expressions import fresh, integral_of, substitute
from symrel.models.arrivals.poisson import PoissonProcess
from symrel.models.core import quantities as q
from symrel.models.core.cumulants import Cumulant
from symrel.models.core.distribution import Distribution
from symrel.models.core.functionals import Functional, held_at
from symrel.models.core.over_time import may_have_poles
from symrel.models.core.process import shared_in


def is_too_slow(hazard: sp.Expr, order: sp.Expr, domain: Domain) -> bool:
    """Whether this moment of a life with this hazard is shown to be infinite.

    Given the frailties, survival is at least exp(−mean exposure), by Jensen's inequality. If that mean is
    a + Z·b, then survival is at least exp(−a − 1)·P(Z ≤ 1/b).
    """
    processes = shared_in(hazard)
    frailties = list(dict.fromkeys(process for process in processes if process.is_drawn_once))
    may_fade = any(isinstance(process, PoissonProcess) and not process.is_steady for process in processes)
    # A mean that is read off a transform does not see a mass at infinity.
    laws = [frailty.template for frailty in frailties]
    laws += [process.shot.magnitude for process in processes if hasattr(process, "shot")]
    if not (frailties or may_fade) or may_have_poles(hazard, domain) or not all(law.is_proper(domain) for law in laws):
        return False
    x = fresh("x", hazard, order, *domain.conditions)
    names = [fresh(f"z{i}", hazard, x, order, *domain.conditions) for i in range(len(frailties))]
    exposure = Cumulant(Functional(hazard, x), 1)
    for frailty, z in zip(frailties, names, strict=True):
        exposure = held_at(exposure, frailty, z)
    try:
        mean = resolved(exposure, domain)
        if not is_finite(mean) or (terms := _by_frailty(mean, names)) is None:
            return False
        bound = sp.exp(-terms.pop((None, 0), sp.S.Zero))
        for (z, power), weight in terms.items():
            bound *= _chance_of_little(frailties[names.index(z)].template, power, weight, x, domain)
        return bound != 0 and fate(integral_of(x ** (order - 1) * bound, (x, 1, sp.oo)), domain) is sp.oo
    except SymrelError:
        return False


def _by_frailty(mean: sp.Expr, names: list[sp.Symbol]) -> dict[tuple[sp.Symbol | None, sp.Expr], sp.Expr] | None:
    """The weight of each power of a frailty, and under (None, 0) the rest. None if the mean is no such sum."""
    weights: dict[tuple[sp.Symbol | None, sp.Expr], sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(mean)):
        weight, random = term.as_independent(*names, as_Add=False)
        z, power = (None, sp.S.Zero) if random == 1 else random.as_base_exp()
        if z is not None and not (z in names and power.is_number and power.is_positive):
            return None
        weights[z, power] = weights.get((z, power), 0) + weight
    return weights


def _chance_of_little(law: Distribution, power: sp.Expr, weight: sp.Expr, x: sp.Symbol, domain: Domain) -> sp.Expr:
    """Late on, up to a constant, a lower bound on the chance that weight·Z^power is bounded; zero if none is known.

    Such events of one frailty are nested, so the product of their chances is a lower bound too.
    """
    end = limit(weight, x, sp.oo, domain)
    if end is not sp.oo:
        return sp.S.One if end is not None and is_finite(end) and not end.has(sp.Limit) else sp.S.Zero
    level = fresh("y", law, weight, *domain.conditions)
    return substitute(resolved(q.Cdf(law, level), domain), {level: weight ** (-1 / power)})
