"""A curve's derivatives in all its parameters, from one kernel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from symrel.algebra.differentiation import differentiate
from symrel.evaluation.array_functions import Array
from symrel.evaluation.columns import flattened
from symrel.evaluation.fast_forms import kernel_form
from symrel.evaluation.formula import CLOSED_FORM_TOLERANCE
from symrel.evaluation.kernels.family import CALL, Family
from symrel.expressions import transform
from symrel.numeric.curves import Curves

# Of a likelihood's terms. Slopes pass through zero, where a term's own last digits are costly and add nothing to a sum.
TERM_TOLERANCE = 5e-11


def logarithms_apart(node: sp.Basic) -> sp.Basic:
    """It has the same derivative, as a short sum where the quotient rule's is long and cancels."""
    if not isinstance(node, sp.log) or node.is_number:
        return node
    factors = (factor.as_base_exp() for factor in sp.Mul.make_args(node.args[0]) if not factor.is_number)
    return sp.Add(*(power * sp.log(base, evaluate=False) for base, power in factors))


class Gradient:
    """Its rows are the slopes in the order of `keys`, and then, if asked for, the curve itself."""

    def __init__(self, curves: Curves, name: str, with_curve: bool) -> None:
        symbols, self._names = curves.parameters.symbols, ["t", *curves.parameters.symbols]
        self.keys = [key for key, symbol in symbols.items() if not symbol.is_integer]
        self._rows = [curves.gradient(name, symbols[key]) for key in self.keys] + [curves.formula(name)] * with_curve
        exprs, conditions = [row.expr for row in self._rows], curves.parameters.domain.conditions

        def rewritten() -> list[sp.Expr]:
            curve = kernel_form(curves.general(name), curves.x)
            slopes = [differentiate(transform(curve, logarithms_apart), symbols[key]) for key in self.keys]
            if any(slope.has(sp.Derivative) for slope in slopes):
                return [kernel_form(expr, curves.x) for expr in exprs]
            return slopes + [kernel_form(expr, curves.x) for expr in exprs[len(slopes) :]]

        tolerance = TERM_TOLERANCE if with_curve else CLOSED_FORM_TOLERANCE
        self._kernels = Family([curves.x, *curves.symbols], 0, exprs, tolerance, False, conditions, rewritten)
        self._is_closed = bool(exprs) and not any(row.iterates or row.is_complex for row in self._rows)

    def directly(self, t: Any, values: Sequence[Any]) -> Array | None:
        """For a plain call whose values the kernel finds in order; else None."""
        kernel = self._kernels.made.get((0,))
        return None if kernel is None else kernel.all_at_once(t, *values)

    def __call__(self, times: Array, arrays: Sequence[Array]) -> Array:
        shape, columns = flattened([times, *arrays], self._names)
        length = math.prod(shape)
        table = np.empty((len(self._rows), length))
        left = self._kernels.fill(list(table), columns, length + CALL) if self._is_closed else None
        for row, out in zip(self._rows, table, strict=True):
            if left is not None:
                row.finish(columns, out, left)
            else:
                out[:] = (row.pointwise if self._is_closed else row.evaluate)(columns, length).real
        return table.reshape(len(table), *shape)
