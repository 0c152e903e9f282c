"""A term of a series whose factors overflow, as those of xᵏ/k! do, from the sum of their logarithms."""

from __future__ import annotations

import numpy as np

from symrel.evaluation import bounds
from symrel.evaluation.array_functions import REAL, ROUNDOFF, Array, Bounded
from symrel.evaluation.arrays import POINTWISE, ArrayRun
from symrel.evaluation.program import Op

_LOG_GAMMA_ROUNDOFF = 8 * ROUNDOFF


def multiply(run: ArrayRun, op: Op) -> Bounded:
    value, error = POINTWISE["multiply"](run, op)
    if run.binder is None or run.binder.kind != "sum" or not np.ndim(value) or np.iscomplexobj(value):
        return value, error
    if len(rows := np.flatnonzero(~np.isfinite(value + error))) and any(map(_may_overflow, op.args)):
        parts = [_picked(run, arg, rows) for arg in op.args if not _may_overflow(arg)]
        logarithm: Bounded = (np.float64(0), np.float64(0))
        for arg in filter(_may_overflow, op.args):
            own, plain = _logarithm(run, arg, rows), _picked(run, arg, rows)
            has_one = np.isfinite(own[0] + own[1])
            logarithm = bounds.add(REAL, logarithm, (np.where(has_one, own[0], 0.0), np.where(has_one, own[1], 0.0)))
            parts.append((np.where(has_one, 1.0, plain[0]), np.where(has_one, 0.0, plain[1])))
        found = bounds.exp(REAL, logarithm)
        for part in parts:
            found = bounds.multiply(REAL, part, found)
        value, error = value.copy(), np.array(np.broadcast_to(error, len(value)))
        is_found = np.isfinite(found[0] + found[1])
        value[rows[is_found]], error[rows[is_found]] = (part[is_found] for part in found)
    return value, error


def _may_overflow(op: Op) -> bool:
    if op.kind == "integer_power":
        return _may_overflow(op.args[0])
    return op.kind == "power" or (op.kind == "function" and op.data in ("exp", "gamma"))


def _picked(run: ArrayRun, op: Op, rows: Array) -> Bounded:
    value, error = run.full(op)
    return np.where(value[rows].imag == 0, value[rows].real, np.nan), error[rows]


def _logarithm(run: ArrayRun, op: Op, rows: Array) -> Bounded:
    """It is nan unless the factor is surely positive."""
    from scipy.special import gammaln

    if op.kind == "integer_power":
        return bounds.multiply(REAL, (np.float64(op.data), np.float64(0)), _logarithm(run, op.args[0], rows))
    x, error = argument = _picked(run, op.args[0], rows)
    if op.kind == "power":
        return bounds.multiply(REAL, _picked(run, op.args[1], rows), bounds.log(REAL, argument))
    if op.data == "exp":
        return argument
    value = np.where(x > 2 * error, gammaln(x), np.nan)
    return value, _LOG_GAMMA_ROUNDOFF * (abs(value) + 4) + error * (abs(np.log(x)) + 1 + 2 / x)
