"""A model's own functions of time, and their integrals, as tables that can be inverted."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.expressions import substitute
from symrel.models.parameters import CLOCK
from symrel.models.process import processes_in, shown

Array = Any
FIRST_TIME, END_OF_TIME = 2.0**-60, 2.0**200
TABLE_ERROR = 1e-6  # the most by which the mass of a cell is misplaced, as a share of the integral so far
_MOST_CELLS = 2_000_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@lru_cache(maxsize=256)
def numeric(expr: sp.Expr, variables: tuple[sp.Symbol, ...] = (CLOCK,)) -> Callable[..., Array]:
    """In plain doubles, which is accuracy enough for a sampler. Overflow stands as infinity."""
    formula = Formula(variables, expr)

    def call(*arrays: Array) -> Array:
        arrays = np.broadcast_arrays(*(np.asarray(array, float) for array in arrays))
        shape, columns = arrays[0].shape, [array.ravel() for array in arrays]
        is_complex = formula.is_complex
        value = np.array(np.broadcast_to(formula.bounded(columns, len(columns[0]), is_complex)[0], len(columns[0])))
        if (lost := np.isnan(value)).any():
            value[lost] = formula.evaluate([column[lost] for column in columns], int(lost.sum()))
        return value.reshape(shape)

    return call


class Cumulative:
    """The integral from zero of a nonnegative function, tabulated as far as it is asked for."""

    def __init__(self, expr: sp.Expr) -> None:
        self.level = float(expr) if not expr.has(CLOCK) else None
        self.f = numeric(expr)
        self.knots, self.totals, self.heights = np.zeros(1), np.zeros(1), np.zeros(0)
        self._expr = expr

    def _halves(self, left: Array, right: Array) -> tuple[Array, Array, Array]:
        quarter = (right - left)[:, None] / 4
        values = [self.f(left[:, None] + quarter * (offset + _NODES)) for offset in (1, 3)]
        if any((value < -1e-12 * abs(value).max()).any() for value in values):
            raise SymrelError(f"{shown(self._expr)} is negative near t = {left[0]:.4g}, so it cannot be simulated.")
        first, second = (np.clip(value, 0, 1e200) @ _WEIGHTS * quarter[:, 0] for value in values)
        return first, second, np.maximum(*values).max(1)

    def _grow(self) -> None:
        start = self.knots[-1]
        edges = np.geomspace(start, 4 * start, 33) if start else np.append(0, np.geomspace(1e-280, FIRST_TIME, 1200))
        left, right, cells = edges[:-1], edges[1:], []
        first, second, peak = self._halves(left, right)
        allowed = TABLE_ERROR * (self.totals[-1] + first.sum() + second.sum() if start else np.inf)
        for depth in range(40):
            ends = np.minimum(self.f(np.stack([left, right])), 1e200) if start else np.stack([peak, peak])
            bend = abs(ends.sum(0) * (right - left) / 2 - first - second)
            fine = ~(np.maximum(abs(first - second), bend) > allowed) | (depth == 39)
            cells.append((right[fine], (first + second)[fine], np.fmax(peak, ends.max(0))[fine]))
            if fine.all():
                break
            middle = (left + right)[~fine] / 2
            left, right = np.concatenate([left[~fine], middle]), np.concatenate([middle, right[~fine]])
            if len(left) + len(self.knots) > _MOST_CELLS:
                raise SymrelError(f"{shown(self._expr)} varies too fast to be simulated out to t = {4 * start:.3g}.")
            first, second, peak = self._halves(left, right)
        right, mass, peak = (np.concatenate(column) for column in zip(*cells, strict=True))
        order = np.argsort(right)
        self.knots, self.heights = np.append(self.knots, right[order]), np.append(self.heights, peak[order])
        self.totals = np.append(self.totals, self.totals[-1] + np.cumsum(mass[order]))

    def _reach(self, time: float) -> None:
        while self.knots[-1] < min(time, END_OF_TIME):
            self._grow()

    def __call__(self, times: Array) -> Array:
        if self.level is not None:
            return self.level * np.minimum(times, END_OF_TIME)
        self._reach(np.max(times, initial=0))
        return np.interp(times, self.knots, self.totals)

    def inverse(self, levels: Array, until: float = END_OF_TIME) -> Array:
        """The time at which the integral reaches each level; infinity if it has not by `until`."""
        if self.level is not None:
            return levels / self.level if self.level else np.full(np.shape(levels), np.inf)
        highest = np.max(levels, initial=0)
        while self.knots[-1] < min(until, END_OF_TIME) and self.totals[-1] <= highest:
            self._grow()
        cell = np.clip(np.searchsorted(self.totals, levels), 1, len(self.totals) - 1)
        low, high = self.totals[cell - 1], self.totals[cell]
        share = (levels - low) / np.where(high > low, high - low, 1.0)
        return np.where(
            levels <= high, self.knots[cell - 1] + share * (self.knots[cell] - self.knots[cell - 1]), np.inf
        )

    def ceiling(self, start: float, end: float) -> float:
        """A bound on the function between two times."""
        if self.level is not None:
            return self.level
        self._reach(max(end, FIRST_TIME))
        first, last = np.searchsorted(self.knots, [start, end])
        return 1.02 * float(self.heights[max(first - 1, 0) : max(last, 1)].max())


def per_path(expr: sp.Expr, frailties: Mapping[sp.Basic, Array], size: int) -> tuple[Array, sp.Expr]:
    """An expression as a factor for each path, times a function of CLOCK alone."""
    drawn = processes_in(expr)
    if not drawn:
        return np.ones(size), expr
    symbols = tuple(sp.Dummy(positive=True) for _ in drawn)
    factor, rest = sp.factor_terms(substitute(expr, dict(zip(drawn, symbols, strict=True)))).as_independent(
        *(expr.free_symbols or [CLOCK]), as_Add=False
    )
    if rest.has(*symbols):
        raise SymrelError(f"`simulate` needs each frailty to be a plain factor, which it is not in {shown(expr)}.")
    return numeric(factor, symbols)(*(frailties[frailty] for frailty in drawn)), rest
