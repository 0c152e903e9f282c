"""A formula in one argument, with the others fixed: each point goes by the quickest route that is accurate there.

The error bound is run once on a grid, which shows the range where plain doubles are enough; there, generated
code runs with no further checks. Elsewhere a few points are redone one by one, and many share a table.
"""

from __future__ import annotations

import os
import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.interpreter import interpreter
from symrel.evaluation.kernel import in_parts
from symrel.evaluation.plan import Plan
from symrel.evaluation.program import operations
from symrel.evaluation.table import Table, whole_cells

if TYPE_CHECKING:
    from symrel.evaluation.formula import Formula

_GRID = np.append(0.0, 2.0 ** (np.arange(-560, 561) / 8))
_BLOCK = 65536
_AT_ONCE = 1 << 21
_WORTH_CERTIFYING = 3000  # points, counting each call as 1000 more
_WORTH_A_TABLE = 150
_smallest, _largest = np.minimum.reduce, np.maximum.reduce


class Curve:
    def __init__(self, formula: Formula, plan: Plan, columns: list[Array]) -> None:
        self.formula, self.plan = formula, plan
        self.columns = [np.float64(1) if i == plan.index else column for i, column in enumerate(columns)]
        self.low, self.high = np.inf, -np.inf  # where the generated code is accurate
        self._fast: Any = None
        self._seen, self._is_prepared, self._is_certified = 0, False, False
        self._table: Table | None = None
        self._table_first, self._debt = False, 0.0  # the debt counts the points that a table would have spared
        self._table_price = _WORTH_A_TABLE * (20 if formula.shares_work else 1)
        self._single: dict[float, float] = {}
        self._locks: dict[int, threading.Lock] = {}  # by process, since a fork copies a lock that is held

    def quickly(self, x: Any) -> Any:
        """The value for a float or a plain array of ordinary points, with the least overhead; else None."""
        if isinstance(x, float):
            return np.float64(self._on_float(x)) if self.low <= x <= self.high else None
        if type(x) is not np.ndarray or x.ndim != 1 or x.dtype.char != "d" or not len(x):
            return None
        if len(x) <= _BLOCK and not self._table_first and self.low <= _smallest(x) and _largest(x) <= self.high:
            out = np.empty(len(x))
            self._on_arrays(x, out, np.empty((self._buffers, len(x))) if self._buffers else ())
            return out
        return self.evaluate(x, len(x), only_ordinary=True) if self._table_first or self.low < self.high else None

    def evaluate(self, x: Array, length: int, only_ordinary: bool = False) -> Any:
        """If `only_ordinary`, None when some point is negative, infinite or nan."""
        if len(x) != length:
            return np.full(length, self.evaluate(x, 1)[0])
        self._seen += length + 1000
        if not self._is_certified and self._seen >= (_WORTH_CERTIFYING if length < 100 else 0):
            self._prepare()
        if self.plan.is_slow and self._table is None and length > self._table_price:
            self._tabulate(x, length, first=True)
        out = np.empty(length)
        for rows in (slice(start, start + _AT_ONCE) for start in range(0, length, _AT_ONCE)):
            part, table = x[rows], self._table if self._table_first else None
            if table is not None or self.low < self.high:
                left = self._generated(part, out[rows]) if table is None else table.fill(part, out[rows])
            else:
                left = np.arange(len(part))
            if len(left):
                rest = part[left]
                if only_ordinary and not (_smallest(rest) >= 0 and _largest(rest) < np.inf):
                    return None
                out[rows][left] = self.formula.capped(self._elsewhere(rest, part))
            if table is not None:
                self.formula.capped(out[rows])
        return out

    def _prepare(self) -> None:
        with self._locks.setdefault(os.getpid(), threading.Lock()), np.errstate(all="ignore"):
            if not self._is_prepared:
                self._fast, self._is_prepared = self.plan.fast_form(self.columns), True
            if self._is_certified or self._seen < _WORTH_CERTIFYING:
                return
            self._is_certified = True
            if self._fast is not None:
                form, constants = self._fast
                self._on_arrays, self._on_float = form.kernel.bind(*(float(value) for value, _ in constants))
                self._buffers = form.kernel.buffers
                low, high = self._safe_range()
                self._cap(_GRID[(low <= _GRID) & (high >= _GRID)])
                self.low, self.high = low, high

    def _cap(self, x: Array) -> None:
        """The extra pass is paid for only by code that is seen to leave [0, 1]."""
        on_arrays, on_float, out = self._on_arrays, self._on_float, np.empty(len(x))
        on_arrays(x, out, np.empty((self._buffers, len(x))))
        if self.formula.is_chance and ((out > 1) | (out < 0)).any():

            def capped(x: Array, out: Array, buffers: Any) -> None:
                on_arrays(x, out, buffers)
                self.formula.capped(out)

            self._on_arrays, self._on_float = capped, lambda x: self.formula.capped_number(on_float(x))

    def _tracked(self, x: Array) -> ArrayRun:
        return interpreter([(x, np.float64(0)), *self._fast[1]], len(x))

    def _safe_range(self) -> tuple[float, float]:
        """The longest run of the grid with a small bound, no peak in that bound, and no sum that changes sign."""
        run, root = self._tracked(_GRID), self._fast[0].root
        value, error = run.full(root)
        good = self.formula.trusted(value, 1.2 * error)
        for op in operations(root):
            good &= np.isfinite(run(op)[0])
        bound = np.log(error / abs(value))
        good[2:-1] &= ~((2 * bound[2:-1] - bound[1:-2] - bound[3:] > 0.7) & (abs(value[2:-1]) > 1e-290))
        cells = good[:-1] & good[1:]
        for op in operations(root):
            # An exponent may pass through zero freely: only its absolute error counts.
            for arg in (
                (root,)
                if op is root
                else ()
                if op.kind in ("add", "multiply") or op.data in ("exp", "expm1")
                else op.args
            ):
                sign = np.sign(run.full(arg)[0])
                cells &= sign[:-1] * sign[1:] >= 0
        edges = np.flatnonzero(np.diff(np.concatenate([[0], cells, [0]])))
        if not len(edges):
            return np.inf, -np.inf
        # Stretches where the value has underflowed, or has not begun to move, count for little.
        worth = np.append(
            0, np.cumsum(1 + 1000 * (abs(np.diff(value)) > 1e-6 * abs(value[1:])) * (abs(np.log2(_GRID[1:])) < 24))
        )
        best = np.argmax(worth[edges[1::2]] - worth[edges[::2]])
        return float(_GRID[edges[2 * best]]), float(_GRID[edges[2 * best + 1]])

    def _generated(self, x: Array, out: Array) -> Array:
        """Fill in the points in the safe range, and give the rows of the others."""

        def part(start: int, stop: int) -> list[Array]:
            buffers, left = np.empty((self._buffers, min(_BLOCK, stop - start))), []
            for first in range(start, stop, _BLOCK):
                block = x[first : min(first + _BLOCK, stop)]
                if not (self.low <= _smallest(block) and _largest(block) <= self.high):
                    inside = np.fmin(np.fmax(block, self.low), self.high)
                    left.append(first + np.flatnonzero(inside != block))
                    block = inside
                self._on_arrays(block, out[first : first + len(block)], buffers[:, : len(block)])
            return left

        return np.concatenate([np.zeros(0, int), *in_parts(part, len(x))])

    def _directly(self, x: Array, tolerance: float | None = None) -> Array:
        columns = [x if i == self.plan.index else column for i, column in enumerate(self.columns)]
        return self.formula.pointwise(columns, len(x), tolerance)

    def _elsewhere(self, x: Array, among: Array) -> Array:
        """For the points, among some others, that the first route has left."""
        out = np.full(len(x), np.nan)
        rows = np.arange(len(x)) if self._table is None else self._table.fill(x, out)
        if len(rows) and not self.plan.is_slow:
            for block in (rows[start : start + 8192] for start in range(0, len(rows), 8192)):
                value, error = self._bounded(x[block])
                out[block] = np.where(self.formula.trusted(value, error), value, np.nan)
            rows = rows[np.isnan(out[rows])]
        self._debt += len(rows) + len(x) / 10 * (not self._table_first)
        if self._debt > self._table_price:
            # Where such points are common, one table for all points is quicker than sorting them out.
            are_common = len(x) > len(among) / 50 and self._seen > 2 * _WORTH_CERTIFYING
            if self._tabulate(among if are_common else x, self._debt, are_common) and self._table and len(rows):
                found = np.empty(len(rows))
                missed = self._table.fill(x[rows], found)
                out[rows], rows = found, rows[missed]
        if len(rows):
            points, places = np.unique(x[rows], return_inverse=True)
            out[rows] = self._remembered(points)[places]
        return out

    def _remembered(self, points: Array) -> Array:
        """Zero, above all, comes back in call after call."""
        if len(points) != 1 or np.isnan(points[0]):
            return self._directly(points)
        if (value := self._single.get(points[0])) is None:
            value = self._directly(points)[0]
            self._single = {points[0]: value}
        return np.array([value])

    def _bounded(self, x: Array) -> Bounded:
        if self._fast is None:
            return self.formula.bounded([x if i == self.plan.index else c for i, c in enumerate(self.columns)], len(x))
        with np.errstate(all="ignore"):
            return self._tracked(x)(self._fast[0].root)

    def _tabulate(self, x: Array, weight: float, first: bool) -> bool:
        """Make a table that also covers these points. They stand for `weight` slow ones."""
        self._debt, self._table_price = 0.0, 2 * self._table_price
        sample = np.sort(x[:: 1 + len(x) // 8192])
        sample = sample[(sample > 1e-290) & (sample < 1e290)]
        if not len(sample) or self.plan.breaks is None:
            return False
        # More points are likely nearby: those that the sample missed, and those of later calls.
        low, high = sample[0] / (4 if len(x) < 8192 else 1000), sample[-1] * (1.5 if len(x) < weight else 1.01)
        low, high = whole_cells(
            *((low, high) if self._table is None else (min(low, self._table.low), max(high, self._table.high)))
        )
        with np.errstate(all="ignore"):
            breaks = np.array([self.plan.run(self.columns)(op)[0] for op in self.plan.breaks], float).ravel()
            edges = np.unique([low, high, *breaks[(breaks > low) & (breaks < high)]])
            worth = max(weight, len(x)) * (1 if weight <= len(x) and not self.low < self.high else 10)

            def count(a: float, b: float) -> float:
                return (
                    worth * (np.searchsorted(sample, b, side="right") - np.searchsorted(sample, a) + 0.1) / len(sample)
                )

            try:
                exactly = None if self.formula.iterates else 3e-14
                self._table = Table(lambda nodes: self._directly(nodes, exactly), edges, count, self.formula.tolerance)
            except SymrelError:
                return False
        self._table_first |= first
        return True
