"""Where exported quadrature must split its range.

Its nodes crowd at the ends of each piece, so it sees a step, a pulse or a bump of any width that lies at a split.
A landmark is a step function of the variable, and the exported code finds each place at which one changes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from sympy.core.relational import Relational

from symrel.errors import SymrelError
from symrel.expressions import choice, over, substitute

_STEPS = (sp.floor, sp.ceiling, sp.frac, sp.Mod)
_KINKS = (sp.Abs, sp.sign, sp.Heaviside)
_SHOULDERS = (sp.tanh, sp.erf, sp.erfc, sp.atan, sp.cosh, sp.sinh, sp.asinh)
_WAVES = (sp.sin, sp.cos, sp.tan)


@dataclass(frozen=True)
class _Mark:
    """The places where `level` is zero, or, if it `repeats`, a whole number."""

    level: sp.Expr
    repeats: bool = False
    is_sharp: bool = True  # a step or a peak may be there, rather than a mere turn


def landmarks(body: sp.Expr, u: sp.Symbol, high: sp.Expr) -> list[sp.Expr]:
    """In an order in which each can be found between the changes of those before it."""
    marks = dict.fromkeys((mark.level, mark.repeats) for mark in _marks(body, u, False))
    if high is sp.oo and any(repeats for _, repeats in marks):
        raise _unseen(body)
    return [
        sp.floor(level, evaluate=False) if repeats else choice((1, sp.Gt(level, 0, evaluate=False)), (0, True))
        for level, repeats in marks
    ]


def _unseen(expr: sp.Basic) -> SymrelError:
    return SymrelError(f"exported quadrature could miss a pulse or a bump in {expr!s:.80}, so this cannot be exported.")


def _marks(expr: sp.Basic, u: sp.Symbol, is_magnified: bool) -> Iterator[_Mark]:
    """`is_magnified` says that it stands in an exponent or a denominator, where a smooth dip makes a narrow peak."""
    if expr == u or u not in expr.free_symbols:
        return
    if isinstance(expr, sp.Integral | sp.Sum | sp.Product):
        yield from _through_a_binder(expr, u, is_magnified)
        return
    is_steep = isinstance(expr, (sp.exp, *_SHOULDERS)) or (
        expr.is_Pow and not (expr.exp.is_number and 0 < expr.exp < 9)
    )
    for arg in expr.args:
        yield from _marks(arg, u, is_magnified or is_steep)
    if isinstance(expr, Relational):
        yield from _crossings(expr.lhs - expr.rhs, u)
    elif isinstance(expr, sp.Min | sp.Max):
        for i, arg in enumerate(expr.args):
            for other in expr.args[:i]:
                yield from _crossings(arg - other, u)
    elif isinstance(expr, _KINKS + _SHOULDERS):
        yield from _crossings(expr.args[0], u)
    elif isinstance(expr, _STEPS):
        yield from _crossings(expr.args[0] / (expr.args[1] if isinstance(expr, sp.Mod) else 1), u, repeats=True)
    elif isinstance(expr, _WAVES):
        yield from _crossings(2 * expr.args[0] / sp.pi, u, repeats=True, is_sharp=is_magnified)
    elif expr.is_Pow and is_magnified and expr.exp.is_positive and expr.exp.is_even:
        yield from _crossings(expr.base, u)
    elif is_steep:
        for arg in expr.args:
            yield from _turns(arg, u)


def _crossings(level: sp.Expr, u: sp.Symbol, repeats: bool = False, is_sharp: bool = True) -> Iterator[_Mark]:
    """Each is certain to be found, since the level is monotone between the marks before it."""
    if u not in level.free_symbols:
        return
    if _uses(level, u) > 1:
        numerator = sp.numer(sp.together(level.diff(u))) if level.is_rational_function(u) else None
        if numerator is None:
            raise _unseen(level)
        for order in reversed(range(max(sp.degree(numerator, u), 0))):
            yield _Mark(numerator.diff(u, order), is_sharp=False)
    else:
        for power in sp.ordered(level.atoms(sp.Pow)):  # a power turns, or has a pole, where its base is zero
            if power.exp.is_integer and isinstance(power.base, (sp.Add, sp.log, *_SHOULDERS)):
                yield from _crossings(power.base, u, is_sharp=False)
    yield _Mark(level, repeats, is_sharp)


def _uses(expr: sp.Basic, u: sp.Symbol) -> int:
    """How often the variable acts in one case, between the steps."""
    if u not in expr.free_symbols or isinstance(expr, sp.floor | sp.ceiling | sp.sign | sp.Heaviside):
        return 0
    if isinstance(expr, sp.Piecewise):
        return max(_uses(value, u) for value, _ in expr.args)
    if isinstance(expr, sp.Integral | sp.Sum | sp.Product):
        return 2
    counts = [_uses(arg, u) for arg in expr.args]
    return 1 if expr == u else max(counts) if isinstance(expr, sp.Min | sp.Max) else sum(counts)


def _turns(expr: sp.Expr, u: sp.Symbol) -> Iterator[_Mark]:
    """Where an exponent or a denominator turns. Its slope is as smooth as itself, so a scan finds the place."""
    if _uses(expr, u) > 1 and not expr.has(sp.Integral, sp.Sum, sp.Product):
        real = sp.Dummy(real=True)
        slope = substitute(expr, {u: real}).diff(real)
        if not slope.has(sp.Derivative, sp.Subs, sp.DiracDelta, sp.polygamma, sp.re, sp.im):
            yield _Mark(substitute(slope, {real: u}), is_sharp=False)


def _through_a_binder(expr: sp.Expr, u: sp.Symbol, is_magnified: bool) -> Iterator[_Mark]:
    """An inner integral has a kink or a peak where one of its own marks meets another, or a limit."""
    *inner, (v, *limits) = expr.limits
    body = over(expr.func, expr.function, *inner) if inner else expr.function
    for limit in limits:
        yield from _marks(limit, u, is_magnified)
    outer = list(_marks(body, u, is_magnified))
    yield from (mark for mark in outer if v not in mark.level.free_symbols)
    if not isinstance(expr, sp.Integral):
        if any(mark.is_sharp and v in mark.level.free_symbols for mark in outer):
            raise _unseen(expr)
        return
    own = list(dict.fromkeys(mark for mark in _marks(body, v, False) if mark.is_sharp))
    places = [limit for limit in limits if limit is not sp.oo]
    curved = []
    for mark in own:
        if not mark.repeats and mark.level.is_polynomial(v) and sp.degree(mark.level, v) == 1:
            places.append(-substitute(mark.level, {v: sp.S.Zero}) / mark.level.diff(v))
        else:
            curved.append(mark)
    if len(curved) > 1 and any(u in mark.level.free_symbols for mark in curved):
        raise _unseen(expr)
    for place in places:
        for level, repeats in [(v - limit, False) for limit in limits] + [(m.level, m.repeats) for m in own]:
            if u in (met := substitute(level, {v: place})).free_symbols and not met.has(sp.oo, -sp.oo) and own:
                yield from _marks(met, u, False)
                yield from _crossings(met, u, repeats)
