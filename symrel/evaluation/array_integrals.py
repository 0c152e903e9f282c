"""Integrals on arrays of doubles."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from symrel.evaluation import array_quadrature
from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.program import Op


def integral(run: ArrayRun, op: Op) -> Bounded:
    (low, low_error), (high, high_error), *breaks = (run.full(arg) for arg in op.args[1:])
    start, end = np.minimum(low.real, high.real), np.maximum(low.real, high.real)
    inner = [np.where(np.isfinite(x), x.real, 0.0) for x, _ in breaks]
    if np.isinf(start).any():
        inner.append(np.zeros(run.length))
    cuts = np.sort([start, *(np.clip(x, start, end) for x in inner), end], axis=0)
    total: Array = np.zeros(run.length)
    error = np.where(np.isnan(start), np.inf, 0.0)
    for left, right in pairwise(cuts):
        pieces = (
            (np.isfinite(left) & np.isfinite(right) & (left < right), 1, left, right),
            (np.isfinite(left) & np.isinf(right), 1, left, None),
            (np.isinf(left) & np.isfinite(right), -1, -right, None),
        )
        for mask, side, near, far in pieces:
            rows = np.flatnonzero(mask)
            if len(rows):
                f = _integrand(run, op, rows, side)
                part, part_error = array_quadrature.integrate(f, near[rows], None if far is None else far[rows])
                total = total.astype(np.result_type(total, part), copy=False)
                total[rows] += part
                error[rows] += part_error
    slack = low_error + high_error
    error += np.where(slack == 0, 0.0, 4 * abs(total) * slack / (end - start))
    return total * np.where(low.real <= high.real, 1, -1), error


def _integrand(run: ArrayRun, op: Op, rows: Array, side: int) -> array_quadrature.Integrand:
    return lambda which, u, error: run.inside(op, rows[which], (side * u, error))(op.args[0])
