"""The parts of a formula that are the same at every point, redone once in ball arithmetic where doubles blur them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from symrel.evaluation.array_functions import ROUNDOFF, TINY, Array, Bounded
from symrel.evaluation.array_special import IN_DOUBLES
from symrel.evaluation.arrays import POINTWISE, ArrayRun
from symrel.evaluation.precise import Precise
from symrel.evaluation.program import Op, operations

_BLURRED = 64 * ROUNDOFF
_CONDITIONS = ("compare", "all", "any", "not")
_PLAIN = POINTWISE.keys() - {"root_sum", "method"}


def fixed_parts(root: Op, columns: Sequence[Array]) -> dict[Op, bool]:
    """Whether each operation is a closed form in the scalar columns alone."""
    is_fixed: dict[Op, bool] = {}
    for op in operations(root):
        is_plain = op.kind in _PLAIN and all(is_fixed[arg] for arg in op.args)
        is_fixed[op] = not columns[op.data].ndim if op.kind == "argument" else is_plain
    return is_fixed


def is_costly(root: Op, columns: Sequence[Array]) -> bool:
    """Whether some part that varies is an integral, a sum, a method, or a function that only Arb has."""
    return any(
        op.kind not in _PLAIN or op.kind == "hyper" or (op.kind == "function" and op.data not in IN_DOUBLES)
        for op, is_fixed in fixed_parts(root, columns).items()
        if not is_fixed
    )


def _always(found: Bounded) -> Callable[[ArrayRun], Bounded]:
    return lambda run: found


def settled(run: ArrayRun, root: Op, columns: Sequence[Array]) -> dict[Op, Callable[[ArrayRun], Bounded]]:
    """A tie between parameters, say, would otherwise send every point to ball arithmetic."""
    point, is_fixed = [1.0 if column.ndim else column.item() for column in columns], fixed_parts(root, columns)
    if not np.isfinite(point).all():
        return {}
    found = {}
    for op in dict.fromkeys(arg for user in is_fixed if not is_fixed[user] for arg in user.args if is_fixed[arg]):
        value, error = run(op)
        if not np.any(error if op.kind in _CONDITIONS else ~(error <= _BLURRED * abs(value))):
            continue
        exact = Precise((), op).enclose(point, 54)
        if exact.ball.is_finite() and exact.ball.imag.is_zero() and exact.accurate_to(54) and not exact.estimated:
            value = np.float64(complex(exact).real)
            error = np.float64(0.0 if exact.ball == float(value) else 2 * ROUNDOFF * abs(value) + TINY)
            found[op] = _always((value == 1, np.False_) if op.kind in _CONDITIONS else (value, error))
    return found
