"""The integral of a model's function of time, as a table that can be inverted."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.models.core.hazards import shown
from symrel.models.core.parameters import TIME
from symrel.simulation.cells import ENDLESS, MOST_CELLS, cells_between
from symrel.simulation.functions import END_OF_TIME, FIRST_TIME, Array
from symrel.simulation.ranges import range_of

_FIRST_KNOT = 0.5 * np.sqrt(3.0) * FIRST_TIME  # so that no round time, where a pole may be, is the end of a stretch
_NEGLIGIBLE_HAZARD = 1e-9
_SPENT = 1e-13


class Cumulative:
    """The integral from zero of a nonnegative function, tabulated as far as it is asked for.

    `factors` are what it will be multiplied by. Past a pole that cannot be integrated, it is ENDLESS.
    """

    def __init__(self, expr: sp.Expr, factors: Array = 1.0) -> None:
        self.expr, self.level = expr, float(expr) if not expr.has(TIME) else None
        self.knots, self.totals, self.heights = np.zeros(1), np.zeros(1), np.zeros(0)
        finite = np.extract(np.isfinite(factors), np.abs(factors))
        scale = np.clip(np.quantile(finite, 0.99) if finite.size else 1.0, 1e-100, 1e100)
        self._negligible = _NEGLIGIBLE_HAZARD / 16.0 ** np.round(np.log2(scale) / 4)  # rounded, to share cells
        self._peaks: list[Array] = []

    def _grow(self) -> None:
        start, total = float(self.knots[-1]), float(self.totals[-1])
        if total >= ENDLESS:
            ends, masses, heights = np.array([END_OF_TIME]), np.zeros(1), self.heights[-1:]
        else:
            cells = cells_between(self.expr, start, 4 * start or _FIRST_KNOT, total, self._negligible)
            ends, masses, heights = cells.ends, cells.masses, cells.heights
        if len(self.knots) > MOST_CELLS:
            raise SymrelError(f"{shown(self.expr)} varies too fast to be simulated out to t = {ends[-1]:.3g}.")
        self.knots, self.heights = np.append(self.knots, ends), np.append(self.heights, heights)
        self.totals, self._peaks = np.append(self.totals, total + np.cumsum(masses)), []

    def _reach(self, time: float) -> None:
        while self.knots[-1] < min(time, END_OF_TIME):
            self._grow()

    def __call__(self, times: Array) -> Array:
        if self.level is not None:
            return self.level * np.minimum(times, END_OF_TIME)
        self._reach(np.max(times, initial=0))
        return np.interp(times, self.knots, self.totals)

    def finite(self, times: Array) -> Array:
        """For a caller that takes differences, which mean nothing past a pole."""
        totals = self(times)
        if np.any(totals >= ENDLESS):
            where = self.inverse(np.float64(ENDLESS))
            raise SymrelError(
                f"the integral of {shown(self.expr)} is infinite by t = {where:.4g}. Give an earlier `until=`."
            )
        return totals

    def inverse(self, levels: Array, until: float = END_OF_TIME) -> Array:
        """The time at which the integral reaches each level; infinity if it has not by `until`."""
        if self.level is not None:
            return levels / self.level if self.level else np.full(np.shape(levels), np.inf)
        highest = np.max(levels, initial=0, where=np.isfinite(levels))
        self._reach(FIRST_TIME)
        while self.knots[-1] < min(until, END_OF_TIME) and self.totals[-1] <= highest:
            if self.knots[-1] > self.spent_by:
                break
            self._grow()
        # An infinite factor makes a level of 0, which is passed only once the function has begun.
        cell = np.clip(np.searchsorted(self.totals, np.maximum(levels, math.ulp(0.0))), 1, len(self.totals) - 1)
        low, high = self.totals[cell - 1], self.totals[cell]
        share = (levels - low) / np.where(high > low, high - low, 1.0)
        return np.where(
            (levels <= high) & (high > 0),
            self.knots[cell - 1] + share * (self.knots[cell] - self.knots[cell - 1]),
            np.inf,
        )

    @cached_property
    def spent_by(self) -> float:
        """A time after which the function is shown to add next to nothing; infinity if there is none."""
        edges = np.geomspace(FIRST_TIME, END_OF_TIME, 2081)
        try:
            low, high = range_of(self.expr, {TIME: (edges[:-1], edges[1:])})
        except SymrelError:  # an integral within it has no value so far out
            return np.inf
        with np.errstate(all="ignore"):
            least, most = (np.maximum(bound, 0) * np.diff(edges) for bound in (low, high))
            is_spent = np.cumsum(most[::-1])[::-1] <= _SPENT * min(least.sum(), 1e9 * self._negligible)
        return float(edges[is_spent.argmax()]) if is_spent.any() else np.inf

    def peak(self, start: float, end: float) -> float:
        """A bound on the function between two times."""
        if self.level is not None:
            return self.level
        self._reach(max(end, FIRST_TIME))
        first, last = np.searchsorted(self.knots, [start, end])
        return float(self.heights[max(first - 1, 0) : max(last, 1)].max())

    def ceilings(self, starts: Array, end: float, orders: Array) -> tuple[Array, Array, Array]:
        """From each start, over some 2**order cells: a bound on the function, how far it holds, and the order used."""
        if self.level is not None:
            return np.full(len(starts), self.level), np.full(len(starts), end), orders
        self.finite(max(end, FIRST_TIME))
        if not self._peaks:
            self._peaks = [self.heights]
            while len(peaks := self._peaks[-1]) > 1:
                self._peaks.append(np.maximum.reduceat(peaks, np.arange(0, len(peaks), 2)))
        cell = np.minimum(np.searchsorted(self.knots, starts, side="right"), len(self.heights)) - 1
        last = min(int(np.searchsorted(self.knots, end)), len(self.heights)) - 1
        orders = np.clip(orders, 0, np.frexp(np.maximum(last - cell, 0))[1])
        bounds = np.empty(len(starts))
        for order in np.flatnonzero(np.bincount(orders)):
            rows = orders == order
            bounds[rows] = self._peaks[order][cell[rows] >> order]
        following = ((cell >> orders) + 1) << orders
        return bounds, np.where(following > last, end, self.knots[np.minimum(following, last)]), orders


def signed_parts(expr: sp.Expr, factors: Array = 1.0) -> tuple[Cumulative, Cumulative]:
    """The integrals of what lies above zero and of what lies below it."""
    if range_of(expr, {TIME: (np.float64(0), np.float64(END_OF_TIME))})[0] >= 0:
        return Cumulative(expr, factors), Cumulative(sp.S.Zero)
    above, below = (sp.Max(side, 0, evaluate=not expr.has(TIME)) for side in (expr, -expr))
    return Cumulative(above, factors), Cumulative(below, factors)
