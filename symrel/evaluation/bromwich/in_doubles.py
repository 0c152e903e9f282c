"""Invert a transform at many points in doubles, with an estimate of each error."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.bromwich import corners
from symrel.evaluation.bromwich.image import Image
from symrel.evaluation.bromwich.lines import (
    LONG,
    MAIN,
    RESOLVING,
    SECOND,
    Rule,
    Sums,
    around_circle,
    filtered,
    rounded_up,
    terms_for,
)
from symrel.evaluation.bromwich.places import MOST_CELLS, Points
from symrel.evaluation.bromwich.reach import first_peak
from symrel.evaluation.bromwich.tilt import saddle
from symrel.evaluation.columns import distinct, groups

_MOST_TERMS = 1_100_000
_MOST_OPAQUE_TERMS = 17_000
_MOST_OPAQUE_WIDENING = 12
_MOST_LONG_TERMS = 30_000
_FEW = 4
_LOWEST_TOP = RESOLVING * 2**0.5  # a point may lie half an octave before its horizon
_GOAL, _NEARLY = 3e-10, 1e-9
# The bands beyond the last may add up to this many times as much, where they fall off as a power.
_LATER_BANDS = 8
PAST_THE_PEAK = 2.5


class Inversion:
    """`top` is the highest frequency that each point needed, and is infinite where none within reach would do."""

    def __init__(self, image: Image, points: Points, sharp: Callable[..., Bounded] = corners.sharp) -> None:
        self.image, self.points, self.sharp = image, points, sharp
        self.value, self.error = np.full(len(points.x), np.nan), np.full(len(points.x), np.inf)
        self.top = np.zeros(len(points.x))
        self.on_lattice = image.layout.has_only_jumps & (points.x / points.span < MOST_CELLS)

    def solved(self) -> Bounded:
        """Points first share lines, then share lines that are tilted for a tail, and last have one each."""
        points = self.points
        left = np.flatnonzero(np.where(self.on_lattice, (points.x >= 0) & ~points.is_undecided, points.x > 0))
        for is_tilted, is_shared in ((False, True), (True, True), (True, False)):
            if is_tilted and is_shared and len(left) <= _FEW:
                continue
            for method, own in ((self._steps, self.on_lattice[left]), (self._series, ~self.on_lattice[left])):
                if own.any():
                    method(left[own], is_tilted, is_shared)
            left = left[~(self.error[left] < _GOAL * abs(self.value[left])) & np.isfinite(self.top[left])]
        return self.value, self.error

    def _keep(self, which: Array, value: Array, error: Array) -> None:
        better = error < self.error[which]
        self.value[which[better]], self.error[which[better]] = value[better], error[better]

    def _tilt(self, rows: Array, horizon: Array) -> Array:
        first, which = distinct(rows, horizon)
        return saddle(self.image, rows[first], horizon[first])[which]

    def _steps(self, which: Array, is_tilted: bool, is_shared: bool) -> None:
        """A step function's values are the coefficients of a power series, which lie on a circle's worth of line."""
        points = self.points[which]
        cell = np.rint((points.x - points.offset) / points.span) - (points.offset < 0)
        cells = np.ceil(rounded_up(cell + 1)) if is_shared else cell + 1
        horizon = cells * points.span
        tilt = self._tilt(points.row, horizon) if is_tilted else np.zeros(len(which))
        spans = np.zeros(points.row.max() + 1)
        spans[points.row] = points.span

        def of_impulses(rows: Array, s: Array) -> Bounded:
            values, errors = self.image(rows, s)
            factor = -s * spans[rows, None] / np.expm1(-s * spans[rows, None])
            return values * factor, errors * abs(factor)

        for own in groups(cells):
            place = points.row[own], (cell * points.span)[own], horizon[own], tilt[own], int(cells[own[0]])
            main, second = (around_circle(of_impulses, *place, rule) for rule in (MAIN, SECOND))
            self._keep(which[own], main.value, main.noise + abs(main.value - second.value))

    def _series(self, which: Array, is_tilted: bool, is_shared: bool) -> None:
        """The filter is widened until it is past every first peak, and a wider one changes nothing."""
        points = self.points[which]
        horizon = rounded_up(points.x) if is_shared else points.x
        tilt = self._tilt(points.row, horizon) if is_tilted else np.zeros(len(which))
        first, line = distinct(points.row, horizon)
        peak = first_peak(self.image, points.row[first], horizon[first], tilt[first], points.least_delay[first])[line]
        lowest = np.maximum(PAST_THE_PEAK * peak * horizon, _LOWEST_TOP)
        lowest = np.maximum(lowest, self.top[which] * horizon / 2)
        is_opaque = self.image.layout.opaque_count > 0
        highest = lowest * _MOST_OPAQUE_WIDENING if is_opaque else np.inf
        is_open, top = np.ones(len(which), bool), _LOWEST_TOP
        while terms_for(top) <= (_MOST_OPAQUE_TERMS if is_opaque else _MOST_TERMS) and is_open.any():
            own = np.flatnonzero(is_open & (lowest <= top) & (top < highest))
            if len(own):
                is_short = is_shared or is_opaque or terms_for(top, LONG[0]) > _MOST_LONG_TERMS
                fall = max(0.5, _LOWEST_TOP / top) if is_opaque else 1.0  # an integral costs more, the higher up
                rules = [rule._replace(fall=fall) for rule in ((MAIN, SECOND) if is_short else LONG)]
                value, error, is_settled = self._under_filter(points[own], horizon[own], tilt[own], top, rules)
                self._keep(which[own], value, error)
                self.top[which[own]], is_open[own] = top / horizon[own], ~is_settled
                # An integral that oscillates too much for doubles is hopeless in Arb.
                if is_opaque and top > _LOWEST_TOP:
                    self.top[which[own[is_settled & ~np.isfinite(error)]]] = np.inf
            top *= 2**0.5 if is_opaque else 2
        self.top[which[is_open]] = np.inf

    def _under_filter(
        self, points: Points, horizon: Array, tilt: Array, top: float, rules: list[Rule]
    ) -> tuple[Array, Array, Array]:
        """The values, their errors, and whether a wider filter would be of no use."""
        main = filtered(self.image, points.row, points.x, horizon, tilt, top, rules[0])
        value, noise, rough = main.value.copy(), main.noise + main.slope * points.doubt, abs(main.band)

        def is_quiet() -> Array:
            return ~(_LATER_BANDS * rough > np.maximum(_GOAL / 4 * abs(value), _LATER_BANDS * main.noise))

        in_spans = rules[0].fall * top / horizon * points.span
        may_recur = np.isfinite(points.least_delay) & ~(in_spans >= PAST_THE_PEAK * 2 * np.pi)
        unseen = np.flatnonzero(may_recur & (is_quiet() | (rough < _NEARLY * abs(value))))
        if len(unseen):
            rough[unseen] += self._recurrence(points[unseen], horizon[unseen], tilt[unseen], top, rules[0].fall)
        # From here on every multiple of the span but the nearest is resolved.
        at_corner = ~is_quiet() & (in_spans >= 2 * RESOLVING) & (points.x < corners.MOST_CELLS * points.span)
        at_corner &= abs(points.offset) * top / horizon < RESOLVING / 16
        noise[at_corner & points.is_undecided] = np.inf
        near = np.flatnonzero(at_corner & ~points.is_undecided)
        cell = np.rint(points.x / points.span)
        for group in groups(points.row[near], cell[near], horizon[near]):
            own, one = near[group], near[group[0]]
            term = corners.lattice_term(self.image, int(cell[one]), points.span[one], tilt[one])
            blurred = corners.blurred(term, points[own], tilt[own], top / horizon[one], rules[0].fall)
            sharp, error = self.sharp(term, points[own], top / horizon[one])
            value[own] += sharp - blurred.value
            noise[own] += error + blurred.noise
            rough[own] = abs(main.band[own] - blurred.band)
        is_settled = is_quiet() | (at_corner & (rough < noise))
        error = np.full(len(value), np.inf)
        hopeful = np.flatnonzero(is_settled | (rough < _NEARLY * abs(value)))
        if len(hopeful):
            place = points.row[hopeful], points.x[hopeful], horizon[hopeful], tilt[hopeful]
            gap = abs(filtered(self.image, *place, top, rules[1]).value - main.value[hopeful])
            error[hopeful] = noise[hopeful] + _LATER_BANDS * rough[hopeful] + gap
        return value, error, is_settled

    def _recurrence(self, points: Points, horizon: Array, tilt: Array, top: float, fall: float) -> Array:
        """What would be added if, beyond the filter, all the delays came into phase again, as somewhere they do."""

        def side(sign: int) -> Sums:
            def lifted(rows: Array, s: Array) -> Bounded:
                return self.image(rows, s + 2j * sign * s[:, -1:].imag, s)

            return filtered(lifted, points.row, points.x, horizon, tilt, top, MAIN._replace(fall=fall))

        return abs(side(1).one_sided + side(-1).one_sided.conj()) / 2
