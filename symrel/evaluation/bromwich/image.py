"""A transform on arrays of doubles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.columns import distinct
from symrel.evaluation.program import Op, inlets

_BLOCK = 16_384


@dataclass(frozen=True)
class Layout:
    """The arguments of an inversion's operation: the transform, its waves, its opaque parts, the point, the delays."""

    wave_count: int
    opaque_count: int
    has_only_jumps: bool

    def waves(self, op: Op) -> Sequence[Op]:
        return op.args[1 : 1 + self.wave_count]

    def opaque(self, op: Op) -> Sequence[Op]:
        return op.args[1 + self.wave_count : 1 + self.wave_count + self.opaque_count]

    def point(self, op: Op) -> Op:
        return op.args[1 + self.wave_count + self.opaque_count]

    def delays(self, op: Op) -> Sequence[Op]:
        return op.args[2 + self.wave_count + self.opaque_count :]

    def parameters(self, op: Op) -> list[Op]:
        """The largest parts of the transform that do not hold its variable."""
        return inlets(op, op.args[: 1 + self.wave_count + self.opaque_count])


class Image:
    """Row i of each array of arguments has the parameters of entry rows[i] of the run."""

    def __init__(self, run: ArrayRun, op: Op, layout: Layout) -> None:
        self.run, self.op, self.layout = run, op, layout

    def __call__(self, rows: Array, s: Array, lag: Array | None = None, part: Op | None = None) -> Bounded:
        owners, at = np.repeat(rows, s.shape[1]), [v.ravel() for v in (s, s if lag is None else lag)]
        values, errors = np.empty(s.size, complex), np.empty(s.size)
        for start in range(0, s.size, _BLOCK):
            block = slice(start, start + _BLOCK)
            scope = self.run.inside(self.op, owners[block], *((v[block], np.float64(0)) for v in at))
            scope.is_complex = True  # a real transform may pass through the root of a negative number
            values[block], errors[block] = scope.full(part or self.op.args[0])
        return values.reshape(s.shape), errors.reshape(s.shape)

    def first_alike(self) -> Array:
        """For each entry of the run, the first that has the same transform."""
        columns = [value for value, _ in map(self.run, self.layout.parameters(self.op)) if np.ndim(value)]
        if not columns:
            return np.zeros(self.run.length, int)
        first, which = distinct(*columns)
        return first[which]
