"""Whether linear inequalities contradict each other, by Fourier–Motzkin elimination."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from itertools import product

import sympy as sp

Inequality = tuple[sp.Expr, bool]  # an expression that is at least zero, and whether it is above zero
Line = frozenset[tuple[sp.Expr, sp.Expr]]  # each symbol, or 1, with its weight
_MOST_ROWS = 120


@lru_cache(maxsize=8192)
def _line(expr: sp.Expr) -> Line | None:
    weights: dict[sp.Expr, sp.Expr] = {}
    symbols = expr.free_symbols
    for term in sp.Add.make_args(expr):
        weight, x = term.as_independent(*symbols, as_Add=False)
        if not ((x == 1 or (x.is_Symbol and x.is_real)) and weight.is_comparable and weight.is_finite):
            return None
        weights[x] = weights.get(x, 0) + weight
    return frozenset((x, weight) for x, weight in weights.items() if weight != 0)


def is_linear(expr: sp.Expr) -> bool:
    """Whether it is a number plus numbers times real symbols."""
    return _line(expr) is not None


def contradictory(inequalities: Iterable[Inequality]) -> bool:
    """True is a proof. Those that are not linear are left out."""
    return _eliminated(frozenset((line, strict) for gap, strict in inequalities if (line := _line(gap)) is not None))


@lru_cache(maxsize=8192)
def _eliminated(lines: frozenset[tuple[Line, bool]]) -> bool:
    if len(lines) > _MOST_ROWS:
        return False
    rows = [(dict(line), strict) for line, strict in lines]
    constants = ((row.get(sp.S.One, sp.S.Zero), strict) for row, strict in rows if row.keys() <= {sp.S.One})
    if any(gap.is_negative or (strict and gap == 0) for gap, strict in constants):
        return True
    x = min({x for row, _ in rows for x in row if x.is_Symbol}, key=sp.default_sort_key, default=None)
    if x is None:
        return False
    rising, falling = ([pair for pair in rows if (side * pair[0].get(x, sp.S.Zero)).is_positive] for side in (1, -1))
    kept = {(frozenset(row.items()), strict) for row, strict in rows if x not in row}
    met = {(_without(x, low, high), first or second) for (low, first), (high, second) in product(rising, falling)}
    return _eliminated(frozenset(kept | met))


def _without(x: sp.Symbol, low: dict[sp.Expr, sp.Expr], high: dict[sp.Expr, sp.Expr]) -> Line:
    weights = ((y, low.get(y, 0) / low[x] - high.get(y, 0) / high[x]) for y in (low.keys() | high.keys()) - {x})
    plain = ((y, weight if weight.is_Rational else sp.expand_mul(weight)) for y, weight in weights)
    return frozenset((y, weight) for y, weight in plain if weight != 0)
