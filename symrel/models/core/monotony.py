"""Whether a function of time, and of processes, is shown never to fall."""

from __future__ import annotations

import sympy as sp

from symrel.algebra.cases import lifted
from symrel.algebra.differentiation import differentiate
from symrel.algebra.domain import Domain
from symrel.algebra.jumps import jumps_of
from symrel.expressions import fresh, substitute
from symrel.models.core.over_time import may_have_poles
from symrel.models.core.parameters import (
    TIME,
)
from symrel.models.core.process import Process, processes_in

_RISING = (sp.exp, sp.log, sp.floor, sp.ceiling, sp.Heaviside, sp.Min, sp.Max, sp.tanh, sp.atan, sp.erf, sp.sinh)


def runs_in(expr: sp.Basic) -> list[Process]:
    """Its processes other than frailties."""
    return [process for process in processes_in(expr) if not process.is_drawn_once]


def never_falls(expr: sp.Expr, domain: Domain) -> bool:
    """On every path, as TIME grows."""
    if TIME not in expr.free_symbols:
        return True
    if isinstance(expr, Process):
        return expr.never_falls(domain)
    return _by_its_form(expr, domain) or (not runs_in(expr) and _by_its_slope(expr, domain))


def _by_its_form(expr: sp.Expr, domain: Domain) -> bool:
    if expr.is_Add or expr.is_Mul:
        random = [arg for arg in expr.args if runs_in(arg)]
        fixed = [arg for arg in expr.args if arg not in random]
        parts = [*random, expr.func(*fixed)] if random else fixed
        return all(never_falls(part, domain) and (expr.is_Add or is_never_negative(part, domain)) for part in parts)
    if expr.is_Pow and TIME not in expr.exp.free_symbols:
        return domain.positive(expr.exp) and is_never_negative(expr.base, domain) and never_falls(expr.base, domain)
    return expr == TIME or (isinstance(expr, _RISING) and all(never_falls(arg, domain) for arg in expr.args))


def with_symbols(expr: sp.Expr) -> sp.Expr:
    """With a symbol of the same sign for each process."""
    facts = {process: {"nonnegative" if process.is_nonnegative else "real": True} for process in processes_in(expr)}
    return substitute(expr, {process: sp.Dummy(**own) for process, own in facts.items()})


def is_never_negative(expr: sp.Expr, domain: Domain) -> bool:
    return domain.nonnegative(with_symbols(expr))


def _by_its_slope(expr: sp.Expr, domain: Domain) -> bool:
    time = fresh("u", expr)
    body = substitute(with_symbols(expr), {TIME: time})
    if may_have_poles(expr, domain) or (jumps := jumps_of(body, time, domain)) is None or jumps.floors:
        return False
    for place in jumps.places:
        before, at, after = (jumps.beside(place, side) for side in (-1, 0, 1))
        if before is None or at is None or after is None:
            return False
        if not (domain.nonnegative(at - before) and domain.nonnegative(after - at)):
            return False
    pace = lifted(differentiate(jumps.expr, time), domain)
    cases = pace.args if isinstance(pace, sp.Piecewise) else [(pace, sp.true)]
    regions = (
        (value, domain.given(test, *(~other for _, other in cases[:i]))) for i, (value, test) in enumerate(cases)
    )
    return all(region.empty or region.nonnegative(value) for value, region in regions)
