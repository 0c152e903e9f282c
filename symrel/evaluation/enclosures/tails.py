"""What is left of an integral or a series on the way to an end: a bound where there is one, or else an estimate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symrel.evaluation.array_functions import ROUNDOFF, Array, Bounded
from symrel.evaluation.enclosures.body import Body
from symrel.evaluation.enclosures.breaks import farthest_linear_break

OCTAVES_BOUNDED = 64
NEAREST, FARTHEST = 1e-295, 1e295
_FIRST_CELLS = np.array([0, 1, 2, 4, 8, 16, 32, 64]) / 64
_FINEST = 1 / 16  # of an octave
_QUARTERS = np.linspace(0, 1, 5)


class Ends(NamedTuple):
    """Each is at anchor + side·distance·2^(pace·octaves), as the octaves grow: at infinity, or at the anchor."""

    rows: Array
    anchor: Array
    side: Array
    distance: Array
    pace: int

    def only(self, which: Array) -> Ends:
        return Ends(self.rows[which], self.anchor[which], self.side[which], self.distance[which], self.pace)

    def after(self, octaves: Array) -> Ends:
        return self._replace(distance=self.distance * 2.0 ** (self.pace * octaves))

    @property
    def place(self) -> Array:
        return self.anchor + self.side * self.distance

    @property
    def room(self) -> Array:
        """How many octaves are left within the doubles."""
        if self.pace > 0:
            return np.log2(FARTHEST) - np.log2(self.distance)
        return np.log2(self.distance) - np.log2(np.maximum(NEAREST, 8 * ROUNDOFF * abs(self.anchor)))


class Rest(NamedTuple):
    """More than is allowed may lie within so many `octaves`. If that is 0, `bound` holds for all the rest."""

    octaves: Array
    bound: Array
    is_bounded: Array


def beyond(body: Body, ends: Ends, allowed: Array, counts_terms: bool = False) -> Rest:
    """Bound the rest by intervals, cell by cell, so that no later hump is lost however narrow it is.

    A part with no interval is held at its last value. Where even the farthest cell is shown to be neither small nor
    large, intervals are too coarse for this function, and only its linear breaks are known.
    """
    held, count = body.at(ends.rows, ends.place), len(ends.rows)

    def bounds(which: Array, first: Array, last: Array) -> Array:
        one, other = (ends.only(which).after(octaves).place for octaves in (first, last))
        size = body.log_size(held, which, np.minimum(one, other), np.maximum(one, other))
        return np.exp(size + np.log(abs(one - other) + counts_terms))

    horizon = np.clip(ends.room, _FINEST, OCTAVES_BOUNDED)
    low, high = np.sort([ends.after(horizon - _FINEST).place, ends.after(horizon).place], axis=0)
    farthest = body.ranges(held, np.arange(count), low, high)(body.root)
    least, most = (np.exp(size + np.log(high - low + counts_terms)) for size in farthest[2:])
    is_bounded, bound = most <= allowed / 16, np.zeros(count)
    octaves = np.where(body.has_range & (least > allowed / 16) & (ends.room > OCTAVES_BOUNDED), horizon, 0.0)
    if ends.pace > 0 and not is_bounded.all():
        last_break = np.log2(farthest_linear_break(body, held, ends.anchor, ends.side) / ends.distance)
        octaves = np.where(~is_bounded & (last_break >= 0), np.maximum(last_break + 2, octaves), octaves)
    which = np.flatnonzero(is_bounded)
    edges = horizon[which, None] * _FIRST_CELLS
    while len(which):
        which, first, last = np.repeat(which, edges.shape[1] - 1), edges[:, :-1].ravel(), edges[:, 1:].ravel()
        own = bounds(which, first, last)
        is_small = own <= allowed[which]
        bound += np.bincount(which[is_small], own[is_small], count)
        is_stuck = ~is_small & (last - first <= _FINEST)
        np.maximum.at(octaves, which[is_stuck], last[is_stuck])
        is_open = ~is_small & (last > octaves[which])
        which, edges = which[is_open], first[is_open, None] + (last - first)[is_open, None] * _QUARTERS
    return Rest(octaves, bound, is_bounded)


def geometric_rest(masses: Array) -> Array:
    """After each octave, what later ones would add if they fell as the last two did."""
    before = np.concatenate([np.full((len(masses), 1), np.nan), masses[:, :-1]], axis=1)
    rest = np.where(masses < before, masses * masses / (before - masses) + masses / 1000, np.inf)
    return np.where((masses == 0) & (before == 0), 0.0, rest)


def extrapolated(values: Array, errors: Array, masses: Array) -> Bounded:
    """What follows the last of ten or more octaves of a power law, by Aitken's method applied up to three times.

    The error is the disagreement between estimates from three different last octaves.
    """
    ratio = (masses[:, -3:] / masses[:, -4:-1]).max(1)
    stretch = np.where(ratio < 1 - 1e-5, 1 / (1 - ratio), np.inf)
    sums = np.cumsum(values, axis=1) - values.sum(1, keepdims=True)
    best, least = np.zeros(len(values), values.dtype), np.full(len(values), np.inf)
    for _ in range(3):
        steps = np.diff(sums)
        bends = np.diff(steps)
        sums = sums[:, 2:] - np.where(bends == 0, 0.0, steps[:, 1:] ** 2 / bends)
        error = abs(np.diff(sums[:, -3:])).sum(1) * stretch
        best, least = np.where(error < least, sums[:, -1], best), np.fmin(error, least)
    return best, least + 4 * errors[:, -3:].sum(1) * stretch**2
