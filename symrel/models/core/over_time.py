"""The integral of a rate over time, and whether it is finite."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symrel.algebra.cases import joined, lifted
from symrel.algebra.domain import Domain
from symrel.algebra.sampling import undefined_functions
from symrel.algebra.series import is_finite
from symrel.algebra.values import value_at
from symrel.engine import resolved
from symrel.expressions import fresh, integral_of, substitute
from symrel.models.core.parameters import TIME
from symrel.models.core.process import processes_in
from symrel.models.core.questions import worked


def over_time(f: sp.Expr, horizon: sp.Expr, name: str = "u") -> sp.Expr:
    """The integral from 0 to the horizon of an expression in TIME."""
    u = fresh(name, f, horizon)
    return integral_of(substitute(f, {TIME: u}), (u, 0, horizon)) if f != 0 else sp.S.Zero


def may_have_poles(hazard: sp.Expr, domain: Domain) -> bool:
    """Whether an expression in TIME is not shown to be finite at every time above zero, and integrable at zero."""
    time = fresh("u", hazard)
    hazard = substitute(hazard, dict.fromkeys(processes_in(hazard), sp.S.One) | {TIME: time})
    bases = [p.base for p in hazard.atoms(sp.Pow) if p.base.has(time) and not domain.nonnegative(p.exp)]
    steep = [p.base for p in hazard.atoms(sp.Pow) if p.base.has(time) and not domain.positive(p.exp + 1)]
    if any(value_at(1 / base, {time: sp.S.Zero}) is None for base in steep):
        return True
    is_singular = any(f.has(time) for f in hazard.atoms(sp.tan, sp.cot, sp.sec, sp.csc, sp.gamma))
    return is_singular or not is_finite(hazard) or not all(map(domain.nonzero, bases))


def at_total(f: Callable[[sp.Expr], sp.Expr], rate: sp.Expr, horizon: sp.Expr, at_infinity: sp.Expr) -> sp.Expr:
    """A function of the integral of a rate, with a value of its own where that is infinite."""
    total = over_time(rate, horizon)
    if horizon is not sp.oo and not may_have_poles(rate, Domain()):
        return f(total)
    cases = lifted(worked(total, total), Domain())
    branches = cases.args if isinstance(cases, sp.Piecewise) else [(cases, sp.true)]
    return joined([(f(value) if is_finite(value) else at_infinity, test) for value, test in branches])


def is_finite_total(rate: sp.Expr, domain: Domain) -> bool:
    """Whether the integral over all time of an expression in TIME is shown to be finite."""
    horizon = fresh("t", rate)
    total = resolved(sp.Limit(over_time(rate, horizon), horizon, sp.oo), domain)
    return not total.has(sp.oo, sp.Limit, sp.nan)


def is_infinite_total(rate: sp.Expr, domain: Domain) -> bool:
    """Whether that integral is shown to be infinite."""
    if not rate.has(TIME):
        return domain.positive(rate)
    horizon = fresh("t", rate)
    return (
        not undefined_functions(rate) and resolved(sp.Limit(over_time(rate, horizon), horizon, sp.oo), domain) is sp.oo
    )
