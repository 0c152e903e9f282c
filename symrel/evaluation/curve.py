"""A formula in one argument, with the others fixed: each point goes by the quickest route that is accurate there.

The error bound is run once on a grid, which shows the range where plain doubles are enough; there, generated
code runs with no further checks. Elsewhere a few points are redone one by one, and many share a table.
"""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.kernel import cores, threads
from symrel.evaluation.plan import Plan
from symrel.evaluation.program import operations
from symrel.evaluation.table import Table

if TYPE_CHECKING:
    from symrel.evaluation.formula import Formula

_GRID = np.append(0.0, 2.0 ** (np.arange(-560, 561) / 8))
_BLOCK = 32768
_PER_THREAD = 200_000
_AT_ONCE = 1 << 20
_WORTH_CERTIFYING = 3000  # points, counting each call as 1000 more
_WORTH_A_TABLE = 150
_smallest, _largest = np.minimum.reduce, np.maximum.reduce


class Curve:
    def __init__(self, formula: Formula, plan: Plan, columns: list[Array]) -> None:
        self.formula, self.plan = formula, plan
        self.columns = [np.float64(1) if i == plan.index else column for i, column in enumerate(columns)]
        self.low, self.high = np.inf, -np.inf  # where the generated code is accurate
        self._fast: Any = None
        self._seen, self._slow_points, self._is_prepared, self._is_certified = 0, 0, False, False
        self._tables: list[Table] = []
        self._single: dict[float, float] = {}
        self._lock = threading.Lock()

    def quickly(self, x: Any) -> Any:
        """The value for a float or a plain array of ordinary points, with the least overhead; else None."""
        if isinstance(x, float):
            return np.float64(self._on_float(x)) if self.low <= x <= self.high else None
        if type(x) is not np.ndarray or x.ndim != 1 or x.dtype.char != "d" or not 0 < len(x) <= _BLOCK or self.low > self.high:
            return None
        low, high = _smallest(x), _largest(x)
        if self.low <= low and high <= self.high:
            out = np.empty(len(x))
            self._on_arrays(x, out, np.empty((self._buffers, len(x))) if self._buffers else ())
            return out
        return self.evaluate(x, len(x)) if low >= 0 and high < np.inf else None

    def evaluate(self, x: Array, length: int) -> Array:
        if len(x) != length:
            return np.full(length, self.evaluate(x, 1)[0])
        self._seen += length + 1000
        if not self._is_certified and self._seen >= (_WORTH_CERTIFYING if length < 100 else 0):
            self._prepare()
        out = np.empty(length)
        for rows in (slice(start, start + _AT_ONCE) for start in range(0, length, _AT_ONCE)):
            if self.low > self.high:
                out[rows] = self._elsewhere(x[rows])
            elif len(left := self._generated(x[rows], out[rows])):
                out[rows][left] = self._elsewhere(x[rows][left])
        return out

    def _prepare(self) -> None:
        with self._lock, np.errstate(all="ignore"):
            if not self._is_prepared:
                self._fast, self._is_prepared = self.plan.fast_form(self.columns), True
            if self._is_certified or self._seen < _WORTH_CERTIFYING:
                return
            self._is_certified = True
            if self._fast is not None:
                form, constants = self._fast
                self._on_arrays, self._on_float = form.kernel.bind(*(float(value) for value, _ in constants))
                self._buffers = form.kernel.buffers
                self.low, self.high = self._safe_range()

    def _tracked(self, x: Array) -> ArrayRun:
        return ArrayRun([(x, np.float64(0)), *self._fast[1]], len(x))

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
            for arg in (root,) if op is root else () if op.kind in ("add", "multiply") or op.data in ("exp", "expm1") else op.args:
                sign = np.sign(run.full(arg)[0])
                cells &= sign[:-1] * sign[1:] >= 0
        edges = np.flatnonzero(np.diff(np.concatenate([[0], cells, [0]])))
        if not len(edges):
            return np.inf, -np.inf
        # Stretches where the value has underflowed, or has not begun to move, count for little.
        worth = np.append(0, np.cumsum(1 + 1000 * (abs(np.diff(value)) > 1e-6 * abs(value[1:])) * (abs(np.log2(_GRID[1:])) < 24)))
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

        workers = min(cores(), len(x) // _PER_THREAD) if len(x) > _PER_THREAD else 1
        cuts = [len(x) * i // workers for i in range(workers + 1)]
        others = [threads().submit(part, *cuts[i : i + 2]) for i in range(1, workers)]
        left = part(*cuts[:2]) + [rows for other in others for rows in other.result()]
        return np.concatenate(left) if len(left) > 1 else left[0] if left else np.zeros(0, int)

    def _directly(self, x: Array, tolerance: float | None = None) -> Array:
        columns = [x if i == self.plan.index else column for i, column in enumerate(self.columns)]
        return self.formula.pointwise(columns, len(x), tolerance)

    def _elsewhere(self, x: Array) -> Array:
        out = self._from_tables(x)
        rows = np.flatnonzero(np.isnan(out))
        if len(rows) and not self.plan.is_slow:
            for block in (rows[start : start + 8192] for start in range(0, len(rows), 8192)):
                value, error = self._bounded(x[block])
                out[block] = np.where(self.formula.trusted(value, error), value, np.nan)
            rows = rows[np.isnan(out[rows])]
        if len(rows):
            self._slow_points += len(rows)
            if self._slow_points > _WORTH_A_TABLE * (1 + 10 * self.formula.shares_work) and self._tabulate(x[rows]):
                out[rows] = self._from_tables(x[rows])
                rows = rows[np.isnan(out[rows])]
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

    def _from_tables(self, x: Array) -> Array:
        out = None
        for table in self._tables:
            if out is None and table.low <= _smallest(x) and _largest(x) <= table.high:
                out = table(x)
                continue
            out = np.full(len(x), np.nan) if out is None else out
            if len(rows := np.flatnonzero((table.low <= x) & (x <= table.high) & np.isnan(out))):
                out[rows] = table(x[rows])
        return np.full(len(x), np.nan) if out is None else out

    def _tabulate(self, x: Array) -> bool:
        """Make a table for the range of these points, as if all the slow ones so far had been among them."""
        weight, self._slow_points = self._slow_points, 0
        x = x[(x > 1e-290) & (x < 1e290)]
        if not len(x) or self.plan.breaks is None or len(self._tables) >= 8:
            return False
        low, high, sample = _smallest(x), _largest(x), np.sort(x[:: 1 + len(x) // 8192])
        if len(x) < weight:  # they come a few at a time, so more are likely nearby
            low, high = low / 4, high * 2
        with np.errstate(all="ignore"):
            breaks = np.array([self.plan.run(self.columns)(op)[0] for op in self.plan.breaks], float).ravel()
            edges = np.unique([low, high, *breaks[(breaks > low) & (breaks < high)]])

            def count(a: float, b: float) -> float:
                return weight * (np.searchsorted(sample, b, side="right") - np.searchsorted(sample, a)) / len(sample)

            try:
                tolerance = self.formula.tolerance
                table = Table(lambda nodes: self._directly(nodes, None if self.formula.iterates else 3e-14), edges, count, tolerance) if len(edges) > 1 else None
            except SymrelError:
                return False
        self._tables = [table, *self._tables] if table else self._tables
        return table is not None
