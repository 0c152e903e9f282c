"""What each of many shocks adds between two ages, where its effect depends on its epoch too."""

from __future__ import annotations

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.models.core.hazards import shown
from symrel.models.core.parameters import EPOCH, TIME
from symrel.simulation.cells import MOST_CELLS, NODES, WEIGHTS, split
from symrel.simulation.functions import Array, numeric
from symrel.simulation.ranges import range_of

_UNSEEN = 2e-3  # the most that could hide between the nodes of one cell, as a share of the shock's area
_SHOCKS_AT_ONCE = 2000


def areas(rate: sp.Expr, epochs: Array, first: Array, last: Array) -> Array:
    """`rate` holds the age as TIME, and EPOCH."""
    blocks = (slice(start, start + _SHOCKS_AT_ONCE) for start in range(0, len(epochs), _SHOCKS_AT_ONCE))
    return np.concatenate([np.zeros(0), *(_areas(rate, epochs[b], first[b], last[b]) for b in blocks)])


def _areas(rate: sp.Expr, epochs: Array, first: Array, last: Array) -> Array:
    f, totals, surely = numeric(rate, (EPOCH, TIME)), np.zeros(len(epochs)), np.zeros(len(epochs))
    rows = np.flatnonzero(last > first)
    parent, left, right = split(first[rows], last[rows], np.full(len(rows), 4))
    while len(rows := rows[parent]):
        low, high = range_of(rate, {EPOCH: (epochs[rows], epochs[rows]), TIME: (left, right)})
        width = right - left
        least = np.maximum(np.maximum(low, -high), 0) * width
        allowed = _UNSEEN * (surely + np.bincount(rows, least, len(epochs)))[rows] + 1e-300
        excess = np.nan_to_num((high - low) * width / 4 / allowed, nan=np.inf)
        is_stuck = (excess > 1) & (width <= 1e-13 * last[rows])
        done = (excess <= 1) | is_stuck
        values = f(epochs[rows[done], None], left[done, None] + width[done, None] * NODES)
        masses = values @ WEIGHTS * width[done]
        at_a_pole = (is_stuck & np.isinf(high - low))[done]
        if not np.all(abs(masses[at_a_pole]) <= allowed[done][at_a_pole] / 20) or len(rows) > MOST_CELLS:
            raise SymrelError(f"{shown(rate)} varies too fast, or has too strong a pole, to be simulated.")
        totals += np.bincount(rows[done], masses, len(epochs))
        surely += np.bincount(rows[done], least[done], len(epochs))
        rows, pieces = rows[~done], np.minimum(np.ceil(np.sqrt(excess[~done])), 4).astype(int)
        parent, left, right = split(left[~done], right[~done], np.maximum(pieces, 2))
    return totals
