"""Many integrals at once. Each is cut at its breaks, and a singular or infinite end is approached by octaves."""

from __future__ import annotations

import numpy as np

from symrel.evaluation.array_functions import Array
from symrel.evaluation.enclosures.breaks import smooth_pieces
from symrel.evaluation.enclosures.tails import FARTHEST, NEAREST_SHARE, Ends, beyond, extrapolated, geometric_rest
from symrel.evaluation.panels import LEFT, NOTHING, RIGHT, TOLERANCE, Panels, Sums

_PATIENCE = 2
_FIRST_OCTAVES = 6
_FEW_PANELS, _MANY_PANELS = 10, 100  # in an octave
_TO_INFINITY, _TO_INFINITY_WHEN_NESTED = 200, 90  # octaves
_PROBES = 8  # in an octave
_FOR_EXTRAPOLATION = 10
_ENOUGH_WHEN_NESTED = 40  # octaves, after which a costly integrand's power law may be extrapolated
_UNDERFLOW = 1e-250
_CLEAN, _RUINED = 1e-12, 1e-7  # rounding, as a share of the whole


class Quadrature(Panels):
    def between(self, owner: Array, low: Array, high: Array) -> Sums:
        """For low < high, of which either may be infinite."""
        sums, every = Sums.zeros(len(owner)), np.arange(len(owner))
        anchor = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))
        first = np.maximum(1.0, abs(anchor) * 2.0**-10)
        left, right = np.where(np.isinf(low), anchor - first, low), np.where(np.isinf(high), anchor + first, high)
        near = self._finite(owner, left, right)
        sums.add(every, near.value, near.error, near.mass)
        for side, end in ((-1.0, low), (1.0, high)):
            if len(own := np.flatnonzero(np.isinf(end) & np.isfinite(sums.error))):
                ends = Ends(self.rows[owner[own]], anchor[own], np.full(len(own), side), first[own], 1)
                sums.add(own, *_Approach(self, owner[own], ends).run())
        return sums

    def _finite(self, owner: Array, left: Array, right: Array) -> Sums:
        pieces, lost, blur = smooth_pieces(self.body, self.rows[owner], left, right)
        own, count = owner[pieces.stretch], len(pieces.stretch)
        found = self.over(own, pieces.left, pieces.right, np.full(count, LEFT | RIGHT), np.full(count, _PATIENCE))
        if found.stuck:
            piece, *where = map(np.concatenate, zip(*found.stuck, strict=True))
            piece, anchor, side, distance = (a[np.isfinite(found.error[piece])] for a in (piece, *where))
            found.add(
                piece, *_Approach(self, own[piece], Ends(self.rows[own[piece]], anchor, side, distance, -1)).run()
            )
        for place, end in ((pieces.left, left), (pieces.right, right)):
            # A break is placed only to a double's precision, unless it is a round number.
            is_rounded = (place != end[pieces.stretch]) & (np.frexp(place)[0] * 2.0**40 % 1 != 0)
            found.error += is_rounded * blur * abs(place) * found.mass / (pieces.right - pieces.left)
        sums = Sums.zeros(len(owner))
        sums.add(pieces.stretch, found.value, found.error, found.mass)
        sums.error[lost] = np.inf
        self.has_given_up |= lost.any()
        return sums

    def octaves(self, owner: Array, ends: Ends, count: int) -> tuple[list[Array], Array]:
        """The next octaves' integrals, errors and masses, which are nan past the doubles. On the way to an anchor, a
        last column holds all the rest, for the ends at which the function turned out to be regular.
        """
        steps = np.arange(count + 1)
        distances = ends.distance[:, None] * 2.0 ** (ends.pace * steps)
        edges = ends.anchor[:, None] + ends.side[:, None] * np.column_stack([distances, np.zeros(len(owner))])
        left, right = np.minimum(edges[:, :-1], edges[:, 1:]), np.maximum(edges[:, :-1], edges[:, 1:])
        usable = steps + 1 <= ends.room[:, None]
        usable[:, -1] = usable[:, -2] & (ends.pace < 0)
        row, column = np.nonzero(usable)
        is_regular = usable[:, -1].copy()
        if ends.pace > 0:
            sums = self._finite(owner[row], left[usable], right[usable])
        else:
            touches = np.where(column == count, np.where(ends.side[row] > 0, LEFT, RIGHT), 0)
            sums = self.over(owner[row], left[usable], right[usable], touches, np.zeros(len(row)))
            for stuck, *_ in sums.stuck:
                is_regular[row[stuck]] = False
        tables = [np.full(usable.shape, np.nan, part.dtype) for part in (sums.value, sums.error, sums.mass)]
        for table, part in zip(tables, (sums.value, sums.error, sums.mass), strict=True):
            table[usable] = part
        return tables, is_regular


class _Approach:
    """Goes on by octaves until the rest is bounded, or until the doubles give out and it must be extrapolated."""

    def __init__(self, quadrature: Quadrature, owner: Array, ends: Ends) -> None:
        self.quadrature, self.body, self.owner, self.ends = quadrature, quadrature.body, owner, ends
        self.found = Sums.zeros(len(owner))
        self.which: Array = np.arange(len(owner))  # the ends that are still open; the tables have a row for each
        self.values, self.errors, self.masses = (np.zeros((len(owner), 0), kind) for kind in (complex, float, float))
        self.fewest = np.zeros(len(owner))  # octaves

    def run(self) -> tuple[Array, Array, Array]:
        is_costly, crowd = self.body.is_nested and self.ends.pace > 0, 0.0  # panels to an octave
        while len(self.which):
            done = self.values.shape[1]
            is_wary = self.ends.pace > 0 and (crowd > _FEW_PANELS or done == _FIRST_OCTAVES)
            count = 1 + done // 3 if is_costly else 3 if is_wary else _FIRST_OCTAVES + done
            if is_costly and not self._close_where_probes_fade(done, count):
                break
            ends = self.ends.only(self.which).after(np.float64(done))
            before = len(self.quadrature.edges)
            tables, is_regular = self.quadrature.octaves(self.owner[self.which], ends, count)
            crowd = sum(map(len, self.quadrature.edges[before:])) / (count * len(self.which))
            self.values, self.errors, self.masses = (
                np.column_stack([old, new[:, :-1]])
                for old, new in zip((self.values, self.errors, self.masses), tables, strict=True)
            )
            is_regular &= np.isfinite(self.errors.sum(1) + tables[1][:, -1])
            rest, error = (table[is_regular, -1] for table in tables[:2])
            self._close(np.flatnonzero(is_regular), np.full(len(rest), done + count), rest, error)
            self._close_where_infinite()
            self._close_where_bounded()
            if crowd > _MANY_PANELS and self.ends.pace > 0 and done + count >= 3:
                self._give_up_on_waves()
            self._extrapolate()
        return self.found.value, self.found.error, self.found.mass

    @property
    def _scale(self) -> Array:
        return self.quadrature.scale[self.owner[self.which]]

    def _close(self, rows: Array, octaves: Array, rest: Array, error: Array) -> None:
        if not len(rows):
            return
        used = np.arange(self.values.shape[1]) < octaves[:, None]
        value, own, mass = (np.where(used, a[rows], 0).sum(1) for a in (self.values, self.errors, self.masses))
        self.found.add(self.which[rows], value + rest, own + error, mass + abs(rest))
        self.which = np.delete(self.which, rows)
        self.values, self.errors, self.masses = (np.delete(a, rows, 0) for a in (self.values, self.errors, self.masses))

    def _rounding_falls(self) -> Array:
        first, last = self.errors[:, 0], self.errors[:, -1]
        return (self.ends.pace < 0) & (last < first / 8) & np.isfinite(self.errors.sum(1))

    def _close_where_bounded(self) -> None:
        scale, rest = self._scale, geometric_rest(self.masses)
        # Where rounding falls on the way to an anchor, what the first octave had of it is all the accuracy there is.
        is_blurred = self._rounding_falls() & (self.errors[:, 0] > _UNDERFLOW)
        scale = np.where(is_blurred, np.maximum(scale, self.errors[:, 0] / TOLERANCE), scale)
        allowed, passed = TOLERANCE * scale + NOTHING, np.arange(1, rest.shape[1] + 1)
        is_faint = (rest <= allowed[:, None]) & np.isfinite(np.cumsum(self.errors, 1))
        is_faint &= passed >= self.fewest[self.which, None]
        if not len(rows := np.flatnonzero(is_faint.any(1))):
            return
        octaves = is_faint[rows].argmax(1) + 1
        later = beyond(self.body, self.ends.only(self.which[rows]).after(octaves), 4 * allowed[rows])
        is_blank = (scale[rows] == 0) & ~(later.is_bounded & self.body.has_range)
        self.fewest[self.which[rows]] = octaves + np.maximum(later.octaves, is_blank * (4 + octaves))
        closes = (later.octaves == 0) & ~is_blank
        rows, octaves = rows[closes], octaves[closes]
        error = later.bound[closes] + rest[rows, octaves - 1] + self._at_anchor(rows)
        self._close(rows, octaves, np.zeros(len(rows)), error)
        if (self.fewest[self.which] <= len(passed)).any() and not closes.all():
            self._close_where_bounded()

    def _close_where_probes_fade(self, done: int, count: int) -> int:
        """What is inside may grow costly, or fail, soon after the integrand has faded. How many ends stay open."""
        steps = done + np.arange(1, _PROBES * count + 1) / _PROBES
        probes = self.ends.only(np.repeat(self.which, len(steps))).after(np.tile(steps, len(self.which)))
        value, error = self.body.values(probes.rows, probes.place, np.zeros(len(probes.rows)))
        rest = ((abs(value) + error) * probes.distance).reshape(-1, len(steps))
        allowed = TOLERANCE * self._scale
        is_known = np.cumprod(np.isfinite(rest), 1) > 0
        stays_faint = np.cumprod(((rest <= allowed[:, None]) | ~is_known)[:, ::-1], 1)[:, ::-1] & is_known
        fewest = np.where(is_known[:, -1], np.where(allowed > 0, _PROBES, np.inf), 2)
        if len(rows := np.flatnonzero(stays_faint.sum(1) >= fewest)):
            first, ends = stays_faint[rows].argmax(1), self.ends.only(self.which[rows])
            start, stop = ends.after(np.float64(done)).place, ends.after(steps[first])
            closes = beyond(self.body, stop, 4 * allowed[rows]).octaves == 0
            last = self.quadrature.between(self.owner[self.which[rows]], *np.sort([start, stop.place], axis=0))
            error = last.error + rest[rows, first]
            self._close(rows[closes], np.full(closes.sum(), done), last.value[closes], error[closes])
        return len(self.which)

    def _give_up_on_waves(self) -> None:
        """Each octave costs twice the last, so waves that fade only as a power cannot be followed to their end."""
        falls = np.diff(np.log(self.masses[:, -3:]))
        rows = np.flatnonzero((abs(falls[:, -1] - falls[:, 0]) < 0.02) & (abs(falls[:, -1] + 1.5) < 1.55))
        self._close(rows, np.zeros(len(rows)), np.zeros(len(rows)), np.full(len(rows), np.inf))

    def _close_where_infinite(self) -> None:
        """Octaves of one sign that still follow a power law far out, and do not fall, add to infinity."""
        if self.values.shape[1] < (_TO_INFINITY_WHEN_NESTED if self.body.is_nested else _TO_INFINITY):
            return
        passed, reach = np.arange(1, self.values.shape[1] + 1), self.errors + self.masses
        is_sharp = self.body.is_nested | (self.errors <= 1e-11 * self.masses)  # until a factor underflows
        octaves = (passed * is_sharp * np.cumprod(reach < FARTHEST, 1)).max(1)
        window = np.maximum(octaves[:, None] + np.arange(-_FOR_EXTRAPOLATION, 0), 0)
        last, errors = (np.take_along_axis(a, window, 1) for a in (self.values, self.errors))
        growth = np.log(last[:, 1:] / last[:, :-1])
        is_power = np.ptp(growth.real, axis=1) < (1e-8 if self.body.is_nested else 1e-3)
        rises = is_power & (growth.real > -1e-10).all(1) & ~last.imag.any(1) & ~growth.imag.any(1)
        rises &= errors.sum(1) < 1e-9 * abs(last[:, -1])
        rises &= ~((passed > octaves[:, None]) & (reach < 0.99 * abs(last[:, -1:]))).any(1)
        rises &= octaves >= (_TO_INFINITY_WHEN_NESTED if self.body.is_nested else _TO_INFINITY)
        rises &= self.body.is_nested | (octaves < self.values.shape[1])  # a cheap function is followed to the end
        np.add.at(self.quadrature.infinite, self.owner[self.which[rises]], np.inf * last[rises, -1].real)
        self._close(np.flatnonzero(rises), *np.zeros((3, rises.sum())))

    def _at_anchor(self, rows: Array) -> Array:
        """A bound on what lies too near an anchor for doubles to reach, where there is one."""
        ends = self.ends.only(self.which[rows])
        if ends.pace > 0 or not ends.anchor.any():
            return np.zeros(len(rows))
        near = ends.anchor * (1 + NEAREST_SHARE * ends.side * np.sign(ends.anchor))
        low, high = np.minimum(near, ends.anchor), np.maximum(near, ends.anchor)
        size = self.body.log_sizes(self.body.at(ends.rows, near), np.arange(len(rows)), low, high)[1]
        bound = np.exp(size) * (high - low)
        return np.where(np.isfinite(bound), bound, np.where(self._scale[rows] > 0, 0.0, np.inf))

    def _extrapolate(self) -> None:
        scale, rounding = self._scale[:, None] + _UNDERFLOW, np.cumsum(self.errors, 1)
        is_seeking = rounding.shape[1] < self.fewest[self.which]  # for mass that is known to lie further on
        is_spent = ~(rounding[:, -1] < np.where(is_seeking, np.inf, _RUINED * scale[:, 0])) & ~self._rounding_falls()
        may_stop = self.body.is_nested and rounding.shape[1] >= _ENOUGH_WHEN_NESTED
        if not len(rows := np.flatnonzero(is_spent | may_stop)):
            return
        is_clean = self.errors[rows] <= _CLEAN * scale[rows] / 30 + 1e-9 * self.masses[rows] * self.body.is_nested
        octaves = np.cumprod(is_clean, 1).sum(1)
        window = np.maximum(octaves[:, None] + np.arange(-_FOR_EXTRAPOLATION, 0), 0)
        rest, error = extrapolated(*(a[rows[:, None], window] for a in (self.values, self.errors, self.masses)))
        is_blank = ~self.masses[rows[:, None], window].any(1) & (octaves + 1 > self.ends.room[self.which[rows]])
        rest, error = np.where(is_blank, 0.0, rest), np.where(is_blank, 0.0, error) + self._at_anchor(rows)
        error[(octaves < np.maximum(_FOR_EXTRAPOLATION, self.fewest[self.which[rows]])) & ~is_blank] = np.inf
        if len(own := np.flatnonzero(np.isfinite(error) & ~is_blank)):
            error[own[~self._follows_its_law(rows[own], octaves[own])]] = np.inf
        closes = is_spent[rows] | (error <= 10 * _CLEAN * scale[rows, 0])
        self._close(rows[closes], octaves[closes], rest[closes], error[closes])

    def _follows_its_law(self, rows: Array, octaves: Array) -> Array:
        """Whether all that is known of the later octaves, roughly or by intervals, agrees with a power law."""
        last, steps = self.masses[rows, octaves - 1], np.arange(1, self.masses.shape[1] + 1) - octaves[:, None]
        expected = last[:, None] * (last / self.masses[rows, octaves - 2])[:, None] ** steps
        is_off = (steps > 0) & (abs(self.masses[rows] - expected) > 0.01 * steps * expected + 4 * self.errors[rows])
        ends = self.ends.only(self.which[rows]).after(octaves)
        # An overflow is no sign that the doubles have given out for good.
        overflows = ~np.isfinite(self.errors[rows, np.minimum(octaves, self.masses.shape[1] - 1)]) & (ends.room > 100)
        return ~is_off.any(1) & ~overflows & (beyond(self.body, ends, 4 * last).octaves == 0)
