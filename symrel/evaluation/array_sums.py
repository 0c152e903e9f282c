"""Sums and products on arrays of doubles."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

import numpy as np

from symrel.evaluation.array_functions import ROUNDOFF, TINY, Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.program import Op

MOST_TERMS = 4096
_TERMS_AT_ONCE = 64
_EXACT = np.float64(0.0)


def over_indices(is_sum: bool) -> Callable[[ArrayRun, Op], Bounded]:
    neutral = 0.0 if is_sum else 1.0

    def rule(run: ArrayRun, op: Op) -> Bounded:
        first, last = run.full(op.args[1])[0], run.full(op.args[2])[0]
        # Terms that have faded may come back after a break.
        settled = reduce(np.fmax, (np.where(np.isfinite(x), x.real, -np.inf) for x, _ in map(run, op.args[3:])), first)
        total: Array = np.full(run.length, neutral)
        error = np.where((first % 1 == 0) & ~(last % 1 > 0) & (last >= first - 1), 0.0, np.inf)
        error[settled > first + MOST_TERMS] = np.inf
        rows = np.flatnonzero(error == 0)
        for offset in range(0, MOST_TERMS, _TERMS_AT_ONCE):
            index = first[rows, None] + offset + np.arange(_TERMS_AT_ONCE)
            used = index <= last[rows, None]
            terms, errors = np.full(index.shape, neutral), np.zeros(index.shape)
            if used.any():
                scope = run.inside(op, rows[np.nonzero(used)[0]], (index[used], _EXACT))
                values, errors[used] = scope(op.args[0])
                terms = terms.astype(np.result_type(terms, values))
                terms[used], total = values, total.astype(np.result_type(total, values))
            if is_sum:
                total[rows] += terms.sum(1)
                error[rows] += (errors + 4 * ROUNDOFF * abs(terms)).sum(1)
            else:
                total[rows] *= terms.prod(1)
                error[rows] += np.where(used, errors / abs(terms) + ROUNDOFF, 0.0).sum(1)
            faded = abs(terms[:, -8:] - neutral).max(1) * (offset + _TERMS_AT_ONCE) < 1e-18 * abs(total[rows])
            faded &= index[:, -8] > settled[rows]
            rows = rows[used[:, -1] & ~(np.isinf(last[rows]) & faded) & np.isfinite(error[rows])]
            if not len(rows):
                break
        error[rows] = np.inf
        return total, error if is_sum else error * abs(total) + TINY

    return rule
