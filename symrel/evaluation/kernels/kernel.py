"""One program as machine code, for one choice of the arguments that are arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symrel.evaluation.array_functions import Array
from symrel.evaluation.kernels import gate
from symrel.evaluation.kernels.double_doubles import DoubleDoubles
from symrel.evaluation.kernels.doubles import Doubles
from symrel.evaluation.kernels.given import Given
from symrel.evaluation.kernels.native import Machine
from symrel.evaluation.kernels.translation import Program, translated
from symrel.evaluation.program import Op
from symrel.evaluation.threads import BLOCK, in_blocks

_WORTH_PAIRS = 100  # points that doubles missed, counting each call as _CALL more
_CALL = 3
_MOST_LEFT = 1 << 20  # points that are handed on at a time, so that their copies stay small beside the result
_NO_ROWS = np.zeros(0, np.intp)


class Kernel:
    """It tries doubles, then pairs of doubles, and leaves nan in the rows that both miss."""

    def __init__(self, machine: Machine, program: Program, moving: Sequence[int], given: Sequence[Op]) -> None:
        self._machine, self._program, self.moving, self._given = machine, program, moving, [*map(Given, given)]
        self._pairs: Callable[..., Any] | None = None
        self._missed = 0

    @cached_property
    def _doubles(self) -> Callable[..., Any]:
        return self._compiled(Doubles, self._machine.lanes)

    @cached_property
    def single(self) -> Callable[..., Any]:
        return self._compiled(Doubles, 1)

    def _compiled(self, arithmetic: type, width: int) -> Callable[..., Any]:
        program, count = self._program, len(self._program.results)
        kinds = [gate.COLUMN if index in self.moving else gate.NUMBER for index in range(program.arguments)]
        kinds = [gate.RESULT] * count + kinds + [gate.NUMBER] * (3 * len(self._given))
        run = self._machine.function(translated(arithmetic, width, program, self.moving), kinds, width)

        def with_given(*slots: Any) -> Any:
            if len(values := slots[count:]) != program.arguments:
                return None
            return run(*slots, *(part for given in self._given for part in given(values)))

        return with_given if self._given else run

    def _finer(self, missed: int) -> Callable[..., Any] | None:
        """The loop in pairs, once it would have saved its own making."""
        if self._pairs is None:
            self._missed += missed + _CALL
            if self._missed >= _WORTH_PAIRS:
                self._pairs = self._compiled(DoubleDoubles, self._machine.lanes)
        return self._pairs

    def _refine(self, outs: Sequence[Array], values: Sequence[Any]) -> Array:
        """Redo the rows that doubles missed, and give those that are still left."""
        rows = np.isnan(outs[0]).nonzero()[0]
        if (pairs := self._finer(len(rows))) is None:
            return rows
        values, found = list(values), [np.empty(len(rows)) for _ in outs]
        for index in self.moving:
            values[index] = values[index][rows]
        missed = pairs(*found, *values)
        for out, part in zip(outs, found, strict=True):
            out[rows] = part
        return rows[np.isnan(found[0])] if missed else _NO_ROWS

    def fill(self, outs: Sequence[Array], columns: Sequence[Array]) -> Array:
        """Give the rows that are left. The moving columns are flat arrays, and the others NumPy scalars."""

        def block(rows: slice) -> Array:
            parts = [out[rows] for out in outs]
            values = [packed(c[rows]) if index in self.moving else float(c) for index, c in enumerate(columns)]
            missed = (self.single if len(outs[0]) == 1 else self._doubles)(*parts, *values)
            return rows.start + self._refine(parts, values) if missed else _NO_ROWS

        return np.concatenate(in_blocks(block, len(outs[0])))

    def direct(self, otherwise: Callable[..., Any]) -> Callable[..., Any]:
        """The function with the least overhead, for a kernel with one result and one moving argument.

        `otherwise` takes the same arguments. It gets every call that is not plain, and the points that are left.
        """
        (index,) = self.moving
        ndarray, empty = np.ndarray, np.empty

        def call(*values: Any) -> Any:
            x = values[index]
            if type(x) is not ndarray:
                found = self.single(None, *values)
                if found is None and self._pairs is not None:
                    found = self._pairs(None, *values)
                return otherwise(*values) if found is None else found
            if x.ndim != 1:
                return otherwise(*values)
            out = empty(len(x))
            if len(x) > BLOCK:
                return in_threads(out, values)
            missed = self._doubles(out, *values)
            if missed is None:
                return otherwise(*values)
            if missed and len(rows := self._refine((out,), values)):
                out[rows] = otherwise(*at(values, rows))
            return out

        def at(values: Sequence[Any], rows: Array | slice) -> list[Any]:
            return [*values[:index], values[index][rows], *values[index + 1 :]]

        def in_threads(out: Array, values: Sequence[Any]) -> Any:
            def block(rows: slice) -> int | None:
                """How many points it leaves. None if the call is not plain."""
                missed = self._doubles(out[rows], *(own := at(values, rows)))
                return missed and len(self._refine((out[rows],), own))

            left = in_blocks(block, len(out))
            if None in left:
                return otherwise(*values)
            for start in range(0, len(out) if any(left) else 0, _MOST_LEFT):
                if len(rows := start + np.flatnonzero(np.isnan(out[start : start + _MOST_LEFT]))):
                    out[rows] = otherwise(*at(values, rows))
            return out

        return call

    def by_name(self, defaults: Mapping[Any, Any], otherwise: Callable[..., Any]) -> Callable[..., Any]:
        """A function of the first argument, and of the others by name. `otherwise` gets all but one plain point."""
        return self._machine.by_name(self.single, defaults, otherwise)

    def all_at_once(self, x: Any, *values: Any) -> Array | None:
        """A row for each result, if the first argument alone moves, the call is plain and no point is left."""
        if type(x) is not np.ndarray or x.ndim != 1 or len(x) > BLOCK:
            return None
        table = np.empty((len(self._program.results), len(x)))
        missed = self._doubles(*table, x, *values)
        if not missed:
            return None if missed is None else table
        rows = np.isnan(table[0]).nonzero()[0]
        found = np.empty((len(table), len(rows)))
        if (pairs := self._finer(len(rows))) is None or pairs(*found, x[rows], *values):
            return None
        table[:, rows] = found
        return table


def packed(column: Array) -> Array:
    """As the gate takes it: contiguous, aligned and in this machine's byte order."""
    is_plain = column.dtype == float and column.flags.c_contiguous and column.flags.aligned
    return column if is_plain else np.array(column, float)
