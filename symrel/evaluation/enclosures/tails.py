"""What is left of an integral or a series on the way to an end: a bound where there is one, or else an estimate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symrel.evaluation.array_functions import ROUNDOFF, Array, Bounded
from symrel.evaluation.enclosures import ranges
from symrel.evaluation.enclosures.body import Body
from symrel.evaluation.enclosures.breaks import every_switch
from symrel.evaluation.enclosures.range_run import Outlined, RangeRun, has_range
from symrel.evaluation.enclosures.scouting import scouted
from symrel.evaluation.enclosures.shape import CONDITIONS

OCTAVES_BOUNDED, _OCTAVES_OUTLINED = 64, 10
NEAREST, FARTHEST = 1e-295, 1e295
NEAREST_SHARE = 256 * ROUNDOFF  # of an anchor other than zero
_NEAR_CELLS = np.array([0, 1, 2, 4, 8, 16, 32, 64]) / 64
_FAR_CELLS = np.array([0, 1, 4, 16]) / 16
_FINEST, _FINEST_FAR = 1 / 16, 4  # octaves
_FEW_CELLS, _FEW_TURNS = 8, 3
_PROBES = np.array([*range(16), *range(16, 64, 4), *range(64, 1024, 64)], float)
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
        return np.log2(self.distance) - np.log2(np.maximum(NEAREST, NEAREST_SHARE * abs(self.anchor)))


class Rest(NamedTuple):
    """More than is allowed may lie within so many `octaves`. If that is 0, `bound` holds for all the rest."""

    octaves: Array
    bound: Array
    is_bounded: Array


class _Cells:
    """Bounds on the mass between two octaves of each end. A part with no interval is held at its last value."""

    def __init__(
        self, body: Body, ends: Ends, allowed: Array, counts_terms: bool, kind: type[RangeRun] = RangeRun
    ) -> None:
        self.kind = kind
        self.body, self.ends, self.allowed, self.counts_terms = body, ends, allowed, counts_terms
        self.held = body.at(ends.rows, ends.place)
        self.bound = np.zeros(len(allowed))  # of the cells that were found small

    def masses(self, which: Array, first: Array, last: Array) -> tuple[Array, Array]:
        """The least and the most that each cell can hold."""
        one, other = (self.ends.only(which).after(octaves).place for octaves in (first, last))
        sizes = self.body.log_sizes(self.held, which, np.minimum(one, other), np.maximum(one, other), self.kind)
        least, most = np.exp(sizes + np.log(abs(one - other) + self.counts_terms))
        return least, most

    def large(self, which: Array, edges: Array, finest: float) -> tuple[Array, Array]:
        """Cells that are not small are cut up. Of those that stay so, this gives the end and the last octave."""
        found = [(which[:0], np.zeros(0))]
        while len(which):
            which, first, last = np.repeat(which, edges.shape[1] - 1), edges[:, :-1].ravel(), edges[:, 1:].ravel()
            most = self.masses(which, first, last)[1]
            is_small, is_fine = most <= self.allowed[which], last - first <= finest
            self.bound += np.bincount(which[is_small], most[is_small], len(self.bound))
            found.append((which[~is_small & is_fine], last[~is_small & is_fine]))
            which, first, last = (a[~is_small & ~is_fine] for a in (which, first, last))
            edges = first[:, None] + (last - first)[:, None] * _QUARTERS
        which, last = map(np.concatenate, zip(*found, strict=True))
        return which, last

    def last_turn(self, which: Array) -> Array:
        """The octave past the last in which a switch, or a part of the function, changes sign. Waves are left out."""
        shape, found = self.body.shape, np.zeros(len(which))
        gaps = {switch.sides for switch in every_switch(shape) if not switch.is_step}
        gaps |= {(arg,) for op in shape.moving if op.kind not in ("add", "multiply") for arg in op.args}
        gaps = {
            sides for sides in gaps if all(has_range(shape, side) and side.kind not in CONDITIONS for side in sides)
        }
        octaves = np.minimum(_PROBES, self.ends.room[which, None])
        rows = np.repeat(which, len(_PROBES))
        places = self.ends.only(rows).after(octaves.ravel()).place
        at = self.body.ranges(self.held, rows, places, places)
        for sides in (sides for sides in gaps if any(side in shape.moving for side in sides)):
            gap = at(sides[0]) if len(sides) == 1 else ranges.add(at(sides[0]), -at(sides[1]))
            signs = np.broadcast_to(1.0 * (gap.low > 0) - (gap.high < 0), len(rows)).reshape(octaves.shape)
            known = np.maximum.accumulate(np.where(signs != 0, np.arange(len(_PROBES)), 0), axis=1)
            turns = signs[:, 1:] * np.take_along_axis(signs, known, 1)[:, :-1] < 0
            last = ((octaves[:, 1:] + 1) * turns).max(1)
            found = np.maximum(found, np.where(turns.sum(1) <= _FEW_TURNS, last, 0.0))
        return found


def beyond(body: Body, ends: Ends, allowed: Array, counts_terms: bool = False) -> Rest:
    """Bound the rest by intervals, so that no later hump is lost however narrow it is.

    That is done for 64 octaves. Beyond them the cells are wider, and one with no small bound is probed. Where even
    a narrow cell far out has no small bound, intervals are too coarse, and only probes and changes of sign are left.
    """
    cells, every = _Cells(body, ends, allowed, counts_terms), np.arange(len(allowed))
    horizon, octaves = np.clip(ends.room, _FINEST, OCTAVES_BOUNDED), np.zeros(len(allowed))
    is_bounded = cells.masses(every, horizon - _FINEST, horizon)[1] <= allowed / 16
    np.maximum.at(octaves, *cells.large(every[is_bounded], horizon[is_bounded, None] * _NEAR_CELLS, _FINEST))
    if body.has_range:
        first = np.where(is_bounded, horizon, 0.0)
        far = np.flatnonzero(ends.room > first + 1)
        edges = first[far, None] + (ends.room - first)[far, None] * _FAR_CELLS
        which, last = cells.large(far, edges, _FINEST_FAR)
        is_large = cells.masses(which, last - _FINEST, last)[0] > allowed[which] / 16
        np.maximum.at(octaves, which[is_large], last[is_large])
        is_lone = np.bincount(which, minlength=len(every))[which] <= _FEW_CELLS  # so intervals are not merely coarse
        edges = np.maximum(last[is_lone, None] - _FINEST_FAR * _QUARTERS[::-1], 0)
        np.maximum.at(octaves, *cells.large(which[is_lone], edges, _FINEST))
        if ends.pace > 0 and len(far):  # a tail that does not fall adds up to infinity, however faint it is
            middle, end = ends.room[far] / 2, ends.room[far]
            stays = cells.masses(far, end - _FINEST, end)[0] > 0.9 * cells.masses(far, middle - _FINEST, middle)[1]
            octaves[far[stays]] = end[stays]
    is_opaque = not has_range(body.shape, body.root)
    if len(coarse := every if is_opaque else every[~is_bounded]):
        octaves[coarse] = np.maximum(octaves[coarse], cells.last_turn(coarse))
    if is_opaque and ends.pace > 0 and len(own := np.flatnonzero(octaves == 0)):
        octaves[own] = _unbounded_parts(body, ends.only(own), allowed[own], counts_terms)
    return Rest(octaves, cells.bound, is_bounded)


def _unbounded_parts(body: Body, ends: Ends, allowed: Array, counts_terms: bool) -> Array:
    """The octaves within which a part that was held still may grow: by its outlines, and by its values at probes."""
    octaves = scouted(body, ends.rows, ends.anchor, ends.side * ends.distance, allowed, counts_terms)
    if any(map(body.shape.outlines, body.shape.binders)):
        cells, every = _Cells(body, ends, allowed, counts_terms, Outlined), np.arange(len(allowed))
        horizon = np.clip(ends.room, _FINEST, _OCTAVES_OUTLINED)
        # Outlines that do not fade say nothing of the whole.
        fades = cells.masses(every, horizon - _FINEST, horizon)[1] <= allowed / 16
        np.maximum.at(octaves, *cells.large(every[fades], horizon[fades, None] * _NEAR_CELLS, _FINEST))
    return octaves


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
