"""What an integral or a sum runs over: a function of one variable for each row of an outer evaluation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.enclosures.discs import Discs, held_still
from symrel.evaluation.enclosures.range_run import RangeRun, has_range
from symrel.evaluation.enclosures.shape import in_bound_variable
from symrel.evaluation.program import Op

_AT_ONCE = 16384
_EXACT = np.float64(0)


class Body:
    """It `is_enclosed` if discs bound all of it, and `has_range` if intervals do."""

    def __init__(self, run: ArrayRun, binder: Op, root: Op) -> None:
        self.run, self.binder, self.root = run, binder, root
        self.shape = in_bound_variable(root, binder.data[0])
        self.has_range = has_range(self.shape, root) and not run.is_complex
        self.is_enclosed = not held_still(self.shape)
        self.is_nested = bool(self.shape.binders)
        self._at_once = 1024 if self.is_nested else _AT_ONCE

    def at(self, rows: Array, x: Array, error: Array = _EXACT) -> ArrayRun:
        return self.run.inside(self.binder, rows, (x, error))

    def _in_blocks(self, work: Callable[..., tuple[Array, ...]], *columns: Array) -> tuple[Array, ...]:
        starts = range(0, max(len(columns[0]), 1), self._at_once)
        parts = [work(*(column[i : i + self._at_once] for column in columns)) for i in starts]
        return parts[0] if len(parts) == 1 else tuple(map(np.concatenate, zip(*parts, strict=True)))

    def values(self, rows: Array, x: Array, error: Array) -> Bounded:
        value, bound = self._in_blocks(lambda *block: self.at(*block).full(self.root), rows, x, error)
        return value, bound

    def discs(self, rows: Array, centre: Array, radius: Array) -> tuple[Array, ...]:
        """The value at each centre, its rounding, and how far from it the function can go within the disc."""

        def work(rows: Array, centre: Array, radius: Array) -> tuple[Array, ...]:
            at = self.at(rows, centre)
            reach = Discs(self.shape, at, radius, breaks_are_known=True)(self.root)
            return *at.full(self.root), np.broadcast_to(reach, len(rows))

        return self._in_blocks(work, rows, centre, radius)

    def ranges(self, held: ArrayRun, which: Array, low: Array, high: Array) -> RangeRun:
        """Over some intervals, each of which belongs to an entry of `held`."""
        return RangeRun(self.shape, _Repeated(held, which), low, high)

    def log_sizes(
        self, held: ArrayRun, which: Array, low: Array, high: Array, kind: type[RangeRun] = RangeRun
    ) -> Array:
        """A lower and an upper bound on log|f| over each interval."""
        found = np.empty((2, len(which)))
        for block in (slice(start, start + _AT_ONCE) for start in range(0, len(which), _AT_ONCE)):
            run = kind(self.shape, _Repeated(held, which[block]), low[block], high[block])
            found[0, block], found[1, block] = run(self.root)[2:]
        return found


class _Repeated(ArrayRun):
    """Some entries of a run, any of them many times, with no value worked out again."""

    def __init__(self, source: ArrayRun, which: Array) -> None:
        self.source, self.which = source, which

    def __call__(self, op: Op) -> Bounded:
        value, error = (part[self.which] if np.ndim(part) else part for part in self.source(op))
        return value, error
