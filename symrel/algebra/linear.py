"""Whether linear inequalities contradict each other, by Fourier–Motzkin elimination."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from itertools import product

import sympy as sp

Inequality = tuple[sp.Expr, bool]  # an expression that is at least zero, and whether it is above zero
_MOST_ROWS = 120


@lru_cache(maxsize=8192)
def is_linear(expr: sp.Expr) -> bool:
    """Whether it is a number plus numbers times real symbols."""
    parts = (term.as_independent(*expr.free_symbols, as_Add=False) for term in sp.Add.make_args(expr))
    return all(
        weight.is_comparable and weight.is_finite and (x == 1 or (x.is_Symbol and x.is_real)) for weight, x in parts
    )


def contradictory(inequalities: Iterable[Inequality]) -> bool:
    """True is a proof. Those that are not linear are left out."""
    rows = {row for row in inequalities if is_linear(row[0])}
    while len(rows) <= _MOST_ROWS:
        if any(gap.is_number and (gap.is_negative or (strict and gap == 0)) for gap, strict in rows):
            return True
        symbols = set().union(*(gap.free_symbols for gap, _ in rows))
        if not symbols:
            return False
        x = min(symbols, key=sp.default_sort_key)
        sloped = [(gap.diff(x), gap, strict) for gap, strict in rows if gap.has(x)]
        rising, falling = ([row for row in sloped if (side * row[0]).is_positive] for side in (1, -1))
        rows = {row for row in rows if not row[0].has(x)} | {
            (sp.expand_mul(low.subs(x, 0) / up - high.subs(x, 0) / down), first or second)
            for (up, low, first), (down, high, second) in product(rising, falling)
        }
    return False
