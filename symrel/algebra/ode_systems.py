"""Closed forms for systems of differential equations whose unknowns can be found one after another."""

from __future__ import annotations

from collections.abc import Iterable

import sympy as sp

from symrel.algebra.cases import lifted, map_branches
from symrel.algebra.domain import Domain
from symrel.algebra.effort import FULL_EFFORT
from symrel.algebra.field import factored
from symrel.algebra.integration import integrate
from symrel.algebra.methods import Method
from symrel.algebra.tidy import tidy
from symrel.evaluation.ode import ODESolution
from symrel.expressions import called, fresh, integral_of, size, substitute

_LARGEST = 500  # nodes of the formula for one unknown
_LINEAR, _RICCATI = Method("an integrating factor"), Method("separating the variables")


def solved(solution: ODESolution, domain: Domain) -> tuple[sp.Expr | None, tuple[Method, ...]]:
    """Each equation must be linear, or of Riccati's form with constant coefficients, in its own unknown."""
    output, system, starts, end = solution.args
    s, *states = system.variables
    time, value = fresh("s", solution, *domain.conditions), called(output, *system.variables)
    rates = {y: substitute(rate, {s: time}) for y, rate in zip(states, system.expr, strict=True)}
    start_of = dict(zip(states, starts, strict=True))
    known = dict.fromkeys(_at_rest(rates, start_of), sp.S.Zero)
    rates = {y: substitute(rate, known) for y, rate in rates.items() if y not in known}
    order = _in_order_of_need([y for y in rates if value.has(y)], rates)
    if order is None or any(_coefficients(rates[y], y, [time, *set(rates) - {y}]) is None for y in order):
        return None, ()
    methods = []
    for y in order:
        constant, linear, square = _coefficients(substitute(rates[y], known), y, [time]) or (sp.nan,) * 3
        if square == 0:
            found = _by_integrating_factor(constant, linear, start_of[y], time, domain)
        else:
            found = _by_separation(constant, linear, square, start_of[y], time, domain)
        if found is None or size(found) > _LARGEST:
            return None, ()
        known[y] = found
        methods.append(_LINEAR if square == 0 else _RICCATI)
    return substitute(substitute(value, known), {time: end, s: end}), tuple(dict.fromkeys(methods))


def _at_rest(rates: dict[sp.Symbol, sp.Expr], start_of: dict[sp.Symbol, sp.Expr]) -> list[sp.Symbol]:
    """The most unknowns that start at zero and, staying there together, have no reason to leave."""
    resting = [y for y in rates if start_of[y] == 0]
    while moved := [y for y in resting if substitute(rates[y], dict.fromkeys(resting, sp.S.Zero)) != 0]:
        resting = [y for y in resting if y not in moved]
    return resting


def _in_order_of_need(wanted: Iterable[sp.Symbol], rates: dict[sp.Symbol, sp.Expr]) -> list[sp.Symbol] | None:
    """With all that they need, each after those in its equation. None if two need each other."""
    needs = {y: [other for other in rates if other != y and rates[y].has(other)] for y in rates}
    waiting, order = list(wanted), list[sp.Symbol]()
    for y in waiting:
        waiting += [other for other in needs[y] if other not in waiting]
    while ready := [y for y in waiting if y not in order and set(needs[y]) <= set(order)]:
        order += ready
    return order if len(order) == len(waiting) else None


def _coefficients(rate: sp.Expr, y: sp.Symbol, moving: list[sp.Symbol]) -> tuple[sp.Expr, ...] | None:
    """Of 1, y and y². Only the first may move, and only if the last is zero."""
    if not rate.is_polynomial(y) or rate.diff(y, 3) != 0 or rate.has(sp.Integral, sp.core.function.AppliedUndef):
        return None
    constant, linear, square = (substitute(rate.diff(y, k), {y: sp.S.Zero}) / sp.factorial(k) for k in range(3))
    return None if linear.has(*moving) or square.has(*moving) else (constant, linear, square)


def _by_integrating_factor(
    forcing: sp.Expr, growth: sp.Expr, start: sp.Expr, time: sp.Symbol, domain: Domain
) -> sp.Expr | None:
    if not domain.signs.real(forcing) or not domain.signs.real(growth):
        return None
    u = fresh("u", forcing, growth, time)

    def in_one_case(f: sp.Expr, region: Domain) -> sp.Expr:
        weighed = substitute(f, {time: u}) * sp.exp(-growth * u)
        return (start + integrate(integral_of(weighed, (u, 0, time)), region, False, FULL_EFFORT).value) * sp.exp(
            growth * time
        )

    is_by_cases = forcing.has(sp.Piecewise) and not any(test.has(time) for test in forcing.atoms(sp.Rel))
    cases = lifted(forcing, domain) if is_by_cases else forcing
    found = (
        map_branches(cases, domain, in_one_case) if is_by_cases and cases.is_Piecewise else in_one_case(cases, domain)
    )
    return None if found.has(sp.Integral) else tidy(found, domain, time)


def _by_separation(
    constant: sp.Expr, linear: sp.Expr, square: sp.Expr, start: sp.Expr, time: sp.Symbol, domain: Domain
) -> sp.Expr | None:
    """With these signs the solution is bounded, and its denominator is positive at all times."""
    if constant.has(time) or not all(map(domain.nonnegative, (constant, start))) or not domain.positive(-square):
        return None
    if not domain.positive(-linear):
        return None
    root = -linear if constant == 0 else sp.sqrt(factored(linear**2 - 4 * constant * square))
    fade = sp.exp(-root * time)
    above = 2 * constant * (1 - fade) + start * (root + linear + (root - linear) * fade)
    return above / (root - linear + (root + linear) * fade - 2 * square * start * (1 - fade))
