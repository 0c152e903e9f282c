"""A curve's derivatives in all its parameters, from one kernel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from symrel.evaluation.array_functions import Array
from symrel.evaluation.columns import flattened
from symrel.evaluation.formula import CLOSED_FORM_TOLERANCE
from symrel.evaluation.kernels.family import CALL, Family
from symrel.numeric.curves import Curves


class Gradient:
    def __init__(self, curves: Curves, name: str) -> None:
        symbols, self._names = curves.parameters.symbols, ["t", *curves.parameters.symbols]
        self._slopes = {key: curves.gradient(name, symbol) for key, symbol in symbols.items() if not symbol.is_integer}
        exprs, conditions = [slope.expr for slope in self._slopes.values()], curves.parameters.domain.conditions
        self._kernels = Family([curves.x, *curves.symbols], 0, exprs, CLOSED_FORM_TOLERANCE, conditions=conditions)
        self._is_closed = bool(exprs) and not any(slope.iterates or slope.is_complex for slope in self._slopes.values())

    def directly(self, t: Any, values: Sequence[Any]) -> dict[str, Array] | None:
        """For a plain call whose values the kernel finds in order; else None."""
        kernel = self._kernels.made.get((0,))
        found = None if kernel is None else kernel.all_at_once(t, *values)
        return None if found is None else dict(zip(self._slopes, found, strict=True))

    def __call__(self, times: Array, arrays: Sequence[Array]) -> dict[str, Array]:
        shape, columns = flattened([times, *arrays], self._names)
        length = math.prod(shape)
        outs = [np.empty(length) for _ in self._slopes]
        left = self._kernels.fill(outs, columns, length + CALL) if self._is_closed else None
        for slope, out in zip(self._slopes.values(), outs, strict=True):
            if left is not None:
                slope.finish(columns, out, left)
            else:
                out[:] = (slope.pointwise if self._is_closed else slope.evaluate)(columns, length).real
        return {key: out.reshape(shape) for key, out in zip(self._slopes, outs, strict=True)}
