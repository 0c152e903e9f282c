"""Integrands that step or switch again and again, taken a period at a time."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import sympy as sp
from sympy.core.relational import Relational

from symrel.algebra.convergence import FINITE, fate
from symrel.algebra.domain import Domain
from symrel.algebra.effort import Effort
from symrel.algebra.field import factored, linear_in
from symrel.algebra.series import is_finite
from symrel.algebra.singularities import STEPPING, is_bounded
from symrel.algebra.sums import closed
from symrel.algebra.thresholds import Span
from symrel.expressions import fresh, integral_of, outermost, rebuild, size, substitute, sum_of, transform

Integrator = Callable[[sp.Expr, sp.Symbol, sp.Expr, sp.Expr, Domain], sp.Expr]
MOST_STEPS_WRITTEN_OUT = 24


def with_floors(f: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Each step function of x in terms of floor, but for single points."""

    def change(node: sp.Basic) -> sp.Basic:
        if not isinstance(node, STEPPING) or not node.has(x):
            return node
        if isinstance(node, sp.floor):
            share, inner = node.args[0].as_coeff_Mul()  # ⌊⌊z⌋/n⌋ = ⌊z/n⌋
            return sp.floor(share * inner.args[0]) if isinstance(inner, sp.floor) and share.p == 1 else node
        if isinstance(node, sp.ceiling):
            return sp.floor(node.args[0]) + 1
        size = node.args[1] if isinstance(node, sp.Mod) else 1
        return node.args[0] - size * change(sp.floor(node.args[0] / size))

    return transform(f, change) if f.has(*STEPPING) else f


def with_steps_written_out(f: sp.Expr, span: Span) -> sp.Expr:
    """Each floor that takes few values on the span as a Piecewise."""
    inside = span.within()

    def change(node: sp.Basic) -> sp.Basic:
        if not (isinstance(node, sp.floor) and node.has(span.x)):
            return node
        z = node.args[0]
        ends = [end for end in (substitute(z, {span.x: own}) for own in (span.low, span.high)) if end.is_comparable]
        first = min((int(sp.floor(end)) for end in ends if end.is_finite), default=0)
        reach = MOST_STEPS_WRITTEN_OUT
        if not (inside.nonnegative(z - first + reach) and inside.nonnegative(first + reach - z)):
            return node
        while not inside.nonnegative(z - first):
            first -= 1
        last = next(j for j in range(first, first + 2 * reach) if inside.nonnegative(j + 1 - z))
        return sp.Piecewise(*((j, z < j + 1) for j in range(first, last)), (last, True))

    return transform(f, change) if f.has(sp.floor) else f


def _cycles(f: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The expressions at each whole value of which the integrand's steps or switches start over."""
    steps = [node.args[0] for node in f.atoms(sp.floor) if node.has(x)]
    switches = f.atoms(Relational) | f.atoms(sp.Abs, sp.Min, sp.Max, sp.sign, sp.Heaviside)
    waves = [wave.args[0] / (2 * sp.pi) for switch in switches for wave in switch.atoms(sp.sin, sp.cos) if wave.has(x)]
    return sorted({*steps, *waves}, key=sp.default_sort_key)


def by_periods(integrate: Integrator, f: sp.Expr, span: Span, effort: Effort) -> sp.Expr | None:
    """The sum over the whole periods, and what is left of the last. None unless f is shown to be integrable."""
    x, domain = span.x, span.domain
    lines = [linear_in(cycle, x) for cycle in _cycles(f, x)]
    if not lines or None in lines or span.low.is_infinite:
        return None
    slopes, (slope, phase) = [line[0] for line in lines if line], min(lines, key=lambda line: not line[1].free_symbols)  # type: ignore[index, misc]
    multiples = [factored(own / slope) for own in slopes]
    if not all(multiple.is_Rational for multiple in multiples) or not (side := domain.sign(slope)):
        return None
    unit = abs(reduce(sp.Rational.gcd, multiples))
    slope, phase = slope * unit, phase * unit if phase.free_symbols else sp.S.Zero
    start, end = (factored(slope * own + phase) if not own.is_infinite else side * own for own in (span.low, span.high))
    whole = integral_of(f, (x, span.low, span.high))
    if end is -sp.oo or not is_bounded(f, span):
        return None
    if end is sp.oo and not (span.within().nonnegative(f) or fate(whole, domain) == FINITE):
        return None
    start, end = (end, start) if side < 0 else (start, end)
    period = 1 / (side * slope)
    k = fresh(
        "k", whole, *domain.conditions, integer=True, **({"nonnegative": True} if domain.nonnegative(start) else {})
    )
    v = fresh("v", whole, *domain.conditions)
    g = _in_one_period(substitute(f, {x: (k - phase) / slope + side * v}), k)
    if any(cycle.has(k) for cycle in _cycles(g, v)):
        return None

    def part(count: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """Over a part of one period, given as shares of it."""
        if low == high:
            return sp.S.Zero
        a, b = (
            share * period if share.is_number else fresh(name, whole, v, *domain.conditions)
            for share, name in ((low, "a"), (high, "b"))
        )
        inside = domain.given(*(sp.Lt(own, period) for own in (a, b) if own.is_Dummy))
        shares = {own: sp.expand_mul(share * period) for own, share in ((a, low), (b, high)) if own.is_Dummy}
        return substitute(integrate(g, v, a, b, inside), {k: count, **shares})

    first, last = sp.floor(start), sp.floor(end)
    total = sum_of(part(k, sp.S.Zero, sp.S.One), (k, first, last - 1))
    effort.spend(3 * size(total), domain)
    total = closed(total, domain) if is_finite(total.function) else sp.nan
    found = total - part(first, sp.S.Zero, start - first) + (0 if end is sp.oo else part(last, sp.S.Zero, end - last))
    # The first period is entered from its start, where f must be regular too.
    is_regular = start == first or is_bounded(g, Span(v, sp.S.Zero, period, domain))
    return found if is_regular and not found.has(sp.nan, sp.zoo) and not _is_worse(found) else None


def _is_worse(found: sp.Expr) -> bool:
    return any(node.function.has(sp.floor) for node in outermost(found, sp.Integral))


def _in_one_period(f: sp.Expr, k: sp.Symbol) -> sp.Expr:
    """Multiplied out, so that SymPy takes the whole turns out of each floor and wave."""

    def change(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.floor | sp.sin | sp.cos | Relational) and node.has(k):
            return rebuild(node, [sp.expand_mul(arg) for arg in node.args])
        return node

    return transform(f, change)
