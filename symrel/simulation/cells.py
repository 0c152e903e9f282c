"""A stretch of time cut into cells, each accepted on the range of a function over the whole of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.models.core.hazards import shown
from symrel.models.core.parameters import TIME
from symrel.simulation.functions import Array, numeric
from symrel.simulation.ranges import range_of

TABLE_ERROR = 1e-6  # the most by which the mass of a cell is misplaced, as a share of the integral so far
ENDLESS = 1e200  # a mass that stands for infinity
NODES, WEIGHTS = (np.polynomial.legendre.leggauss(3) + np.array([[1], [0]])) / 2
MOST_CELLS = 3_000_000
_HIGHEST = 1e290
_MOST_PIECES = 8
_NARROW = 2e-3  # of its own time: then a cell need not be split to place a mass that is negligible
_NARROWEST = 2.0**-50
_NEAR_A_POLE = 2.0**-38
_LEAST_TIME = 1e-280


@dataclass(frozen=True)
class Cells:
    ends: Array
    masses: Array
    heights: Array  # the function is no higher; beside a pole, it is this high on average


def split(left: Array, right: Array, pieces: Array) -> tuple[Array, Array, Array]:
    """Each cell in so many equal pieces: the cell that each came from, and their ends."""
    parent = np.repeat(np.arange(len(left)), pieces)
    count = pieces[parent]
    place = np.arange(len(parent)) - (np.cumsum(pieces) - pieces)[parent]
    start, width = left[parent], (right - left)[parent]
    last = np.where(place + 1 == count, right[parent], start + width * ((place + 1) / count))
    return parent, start + width * (place / count), last


@lru_cache(maxsize=512)
def cells_between(expr: sp.Expr, start: float, end: float, before: float, negligible: float) -> Cells:
    """`before` is the integral up to `start`. The cells stop at the first whose mass is endless."""
    with np.errstate(all="ignore"):
        left, right, high, is_stuck = _refined(expr, start, end, before, negligible)
        values = numeric(expr)(left[:, None] + (right - left)[:, None] * NODES)
        masses = np.clip(values, 0, _HIGHEST) @ WEIGHTS * (right - left)
        heights = np.maximum(high, values.max(1))
        if not start:
            masses[0] = _beside_a_pole(expr, 0.0, _LEAST_TIME, right[:1], negligible)[0]
            heights[0] = masses[0] / right[0]
        while len(stuck := np.flatnonzero(is_stuck & ~(before + np.cumsum(masses) - masses >= ENDLESS))):
            centre = float(right[stuck[0]])
            reach = _NEAR_A_POLE * centre
            zone = np.flatnonzero((right > centre - reach) & (left < centre + reach))
            poles = zone[high[zone] >= _HIGHEST]
            if len(poles):
                centre = float(left[poles[0]] + right[poles[-1]]) / 2
                zone = zone[(left[zone] > centre - 2 * reach) & (right[zone] < centre + 2 * reach)]
                allowed = negligible + TABLE_ERROR * (before + masses[: zone[0]].sum())
                masses[zone] = _around_a_pole(expr, centre, np.append(left[zone[0]], right[zone]), allowed)
                heights[zone] = masses[zone] / (right - left)[zone]
            elif high[zone].max() > 2 * numeric(expr)(centre + reach * np.array([-1, 1])).max():
                raise SymrelError(f"{shown(expr)} has a spike at t = {centre:.6g} that is too narrow to be simulated.")
            is_stuck[zone] = is_stuck[stuck[0]] = False
        count = np.searchsorted(before + np.cumsum(masses), ENDLESS) + 1
        is_negative = values[: count - 1].min(1) < -1e-12 * abs(values[: count - 1]).max(1)
        rounding = 1e-6 * negligible + 1e-12 * (before + np.cumsum(masses))
        is_negative &= (values.min(1) * (right - left) < -rounding)[: count - 1]
    if is_negative.any():
        where = left[is_negative.argmax()]
        raise SymrelError(f"{shown(expr)} is negative near t = {where:.4g}, so it cannot be simulated.")
    return Cells(right[:count], np.minimum(masses[:count], ENDLESS), np.minimum(heights[:count], _HIGHEST))


def _refined(expr: sp.Expr, start: float, end: float, before: float, negligible: float) -> tuple[Array, ...]:
    """The cells' ends, the function's greatest value in each, and which are in doubt though they cannot be split."""

    def enclosed(left: Array, right: Array) -> list[Array]:
        return [np.clip(bound, 0, _HIGHEST) for bound in range_of(expr, {TIME: (left, right)})]

    edges = np.geomspace(start, end, 33) if start else np.append(0, np.geomspace(_LEAST_TIME, end, 1200))
    left, right = edges[:-1], edges[1:]
    low, high = enclosed(left, right)
    while True:
        width = right - left
        surely = before + np.cumsum(low * width)
        doubt = np.where(high >= _HIGHEST, np.inf, high - low) * width / 4
        excess = doubt / (TABLE_ERROR * surely + 1e-300)
        wide = (width / (_NARROW * right)) ** 2 if start else 0
        excess = np.minimum(excess, np.maximum(doubt / negligible, wide))
        is_doubtful = (excess > 1) & (surely - low * width < ENDLESS) & (left > 0) & (low < _HIGHEST)
        is_stuck = is_doubtful & (width <= _NARROWEST * right)
        if not (is_split := is_doubtful & ~is_stuck).any():
            return left, right, high, is_stuck
        most = np.clip(2 * width / (_NARROWEST * right), 2, _MOST_PIECES)
        pieces = np.where(is_split, np.minimum(np.ceil(1.05 * np.sqrt(excess)), most), 1).astype(int)
        if pieces.sum() > MOST_CELLS:
            raise SymrelError(f"{shown(expr)} varies too fast to be simulated out to t = {end:.3g}.")
        parent, left, right = split(left, right, pieces)
        low, high, is_new = low[parent], high[parent], is_split[parent]
        low[is_new], high[is_new] = enclosed(left[is_new], right[is_new])
        is_level = (low == high) & (high < _HIGHEST) & (left > 0)
        follows = np.append(False, is_level[1:] & is_level[:-1] & (low[1:] == low[:-1]))
        left, right, low, high = left[~follows], right[~np.append(follows[1:], False)], low[~follows], high[~follows]


def _around_a_pole(expr: sp.Expr, centre: float, edges: Array, allowed: float) -> Array:
    step = _NEAR_A_POLE * centre
    early, late = (
        _beside_a_pole(expr, centre, side * step, np.maximum(side * (edges - centre), 0), allowed) for side in (-1, 1)
    )
    return np.diff(late) - np.diff(early)


def _beside_a_pole(expr: sp.Expr, centre: float, step: float, distances: Array, allowed: float) -> Array:
    """The masses within these distances on one side, where doubles run out, from the power by which it grows."""
    values = numeric(expr)(centre + step * 16.0 ** np.arange(4))
    if values[0] >= _HIGHEST:
        return np.where(distances > 0, ENDLESS, 0.0)
    rises = -np.diff(values)
    order, further = np.log(rises[:-1] / rises[1:]) / np.log(16)
    if rises[0] > 1e-3 * values[0] and abs(order - further) < 1e-3 and order > 1e-2:
        if order > 1 - 3e-4:
            return np.where(distances > 0, ENDLESS, 0.0)
        peak = rises[0] / (1 - 16**-order)
        mass = peak * abs(step) * (distances / abs(step)) ** (1 - order) / (1 - order)
        return np.maximum(mass + (values[0] - peak) * distances, 0)
    if values[0] * abs(step) * 100 < allowed or abs(rises[0]) <= 1e-3 * abs(values[0]):
        return max(values[0], 0) * distances
    raise SymrelError(f"{shown(expr)} has a singularity at t = {centre:.6g} whose integral `simulate` cannot find.")
