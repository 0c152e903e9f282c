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
_ALWAYS_EVALUATED = ("add", "multiply", "integer_power", "power", "function")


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

    def sums(self) -> list[Op]:
        """Those that vary with s, and that every s passes through."""
        found, waiting = dict[Op, None](), [self.op.args[0]]
        while waiting:
            part = waiting.pop()
            if part.depth == self.op.data[0] and part not in found and part.kind in _ALWAYS_EVALUATED:
                found[part] = None
                waiting += part.args
        return [part for part in found if part.kind == "add"]

    def with_terms(self, rows: Array, s: Array) -> tuple[Bounded, list[tuple[Array, Bounded]]]:
        """The transform, and each varying term of each sum within it, after that sum's value."""
        at = s.ravel(), np.float64(0)
        scope = self.run.inside(self.op, np.repeat(rows, s.shape[1]), at, at)
        scope.is_complex = True
        terms = [(total, term) for total in self.sums() for term in total.args if term.depth == total.depth]
        return scope.full(self.op.args[0]), [(scope.full(total)[0], scope.full(term)) for total, term in terms]

    def first_alike(self) -> Array:
        """For each entry of the run, the first that has the same transform."""
        columns = [value for value, _ in map(self.run, self.layout.parameters(self.op)) if np.ndim(value)]
        if not columns:
            return np.zeros(self.run.length, int)
        first, which = distinct(*columns)
        return first[which]
