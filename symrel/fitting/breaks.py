"""The likelihood with a break in the law at each part of the data in turn.

It may peak once for each stretch of the data that a break can fall in, and is flat beyond them all. So no climb
finds its way across, whether for the fit or for a profile.
"""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise, product

import numpy as np

from symrel.algebra.cases import as_piecewise, open_relations
from symrel.algebra.domain import excess
from symrel.evaluation.array_functions import Array
from symrel.fitting.climbing import Peak, climbed
from symrel.fitting.likelihood import Likelihood
from symrel.fitting.terms import Impossible, Term
from symrel.fitting.unknowns import Unknowns

_STRETCHES, _MOST_BREAKS, _NEWTON_STEPS = 12, 3, 30
_HALVINGS, _HALVED_AT_ONCE, _MOST_TURNS = 4, 8, 30
_TOUCH = 1e-6  # in natural units
_RIPPLE = 1.5  # by which the log-likelihood between two stretches may pass both


@dataclass(frozen=True)
class _Break:
    gap: Term  # of the time and the covariates; zero at the break
    axis: int  # the one of those along which it lies


@lru_cache(maxsize=32)
def _breaks_of(unknowns: Unknowns) -> list[_Break]:
    """Those that move with the unknowns."""
    axes = [unknowns.curves.x, *unknowns.covariates]
    comparisons = open_relations(as_piecewise(unknowns.curves.expression("logsf")))
    gaps = dict.fromkeys(excess(own) for own in comparisons if own.rel_op in ("<", "<=", ">", ">="))
    moving = [gap for gap in gaps if gap.has(*axes) and gap.has(*unknowns.symbols)]
    return [
        _Break(Term(gap, axes, unknowns.symbols), [gap.has(axis) for axis in axes].index(True))
        for gap in moving[:_MOST_BREAKS]
    ]


def _middles(values: Array, is_a_time: bool) -> Array:
    """Between the values, and just outside them."""
    ends = np.unique(values)
    margin = (np.ptp(ends) or abs(ends[0])) / (len(ends) + 1)
    first = max(ends[0] - margin, min(ends[0], 0) if is_a_time else -np.inf)
    edges = np.concatenate([[first], ends, [ends[-1] + margin]])
    return (edges[:-1] + edges[1:]) / 2


class Breaks:
    def __init__(self, likelihood: Likelihood, units: Array) -> None:
        self.likelihood, self.units = likelihood, units
        self._breaks = _breaks_of(likelihood.unknowns)

    @cached_property
    def _columns(self) -> list[Array]:
        """The times that bound a failure, and the covariates."""
        sample = self.likelihood.sample
        has_failed = sample.right < np.inf
        times = np.concatenate([sample.right[has_failed], sample.left[has_failed & (sample.left > 0)]])
        return [times, *self.likelihood.covariates]

    @cached_property
    def _typical_row(self) -> list[Array]:
        return [np.median(column, keepdims=True) for column in self._columns]

    def _mover(self, own: _Break, place: Array, held: Collection[int]) -> int | None:
        """The coordinate that moves a break most."""
        point, slopes = self.likelihood.unknowns.point(place)
        with suppress(Impossible):
            moves = abs(own.gap.on(self._typical_row)(point)[1:, 0] * slopes * self.units)
            moves[list(held)] = 0
            return int(moves.argmax()) if moves.max() > 0 else None
        return None

    def _moved(self, own: _Break, site: float, place: Array, index: int) -> Array:
        row, place = self._typical_row.copy(), place.copy()
        row[own.axis] = np.array([site])
        at = own.gap.on(row)
        for _ in range(_NEWTON_STEPS):
            point, slopes = self.likelihood.unknowns.point(place)
            (miss,), moves = np.split(at(point)[:, 0], [1])
            if not abs(step := -miss / (moves * slopes)[index]) > 1e-9 * self.units[index]:
                break
            place[index] += np.clip(step, -3 * self.units[index], 3 * self.units[index])
        return place

    def _along(self, own: _Break, place: Array, level: float, held: Collection[int]) -> list[Peak]:
        """In the order of the stretches, which are tried most densely where the likelihood is near the level."""
        if (index := self._mover(own, place, held)) is None:
            return []
        peaks = dict[int, Peak]()
        sites, values = _middles(self._columns[own.axis], own.axis == 0), dict[int, float]()
        wanted = np.unique(np.linspace(0, len(sites) - 1, _STRETCHES).round().astype(int)).tolist()
        for _ in range(1 + _HALVINGS):
            for number in wanted:
                values[number] = -np.inf
                with suppress(Impossible):
                    moved = self._moved(own, sites[number], place, index)
                    if (start := Peak(moved, *self.likelihood(moved))).value > -1e100:
                        peak = climbed(self.likelihood, start, self.units, held=[index, *held], tolerance=0.05)
                        peaks[number], values[number] = peak, peak.value
            misses = {
                (low + high) // 2: abs(sorted([values[low], level, values[high]])[1] - level)
                for low, high in pairwise(sorted(values))
                if high > low + 1
            }
            wanted = sorted((own for own in misses if misses[own] < _RIPPLE), key=misses.__getitem__)[:_HALVED_AT_ONCE]
        return [peaks[number] for number in sorted(peaks)]

    def peaks(self, place: Array, level: float) -> list[Peak]:
        """From a place, with a break held in the middle of a stretch and the others at their best."""
        return [peak for own in self._breaks for peak in self._along(own, place, level, ())]

    def above(self, level: float, place: Array, held: Collection[int]) -> list[Peak]:
        """Places above a level: of those peaks, and where a crest among them rises with its break let go."""
        found = []
        for own in self._breaks:
            found += (peaks := self._along(own, place, level, held))
            values = np.pad([peak.value for peak in peaks], 1, constant_values=-np.inf)
            is_a_crest = values[1:-1] >= np.maximum(np.maximum(values[:-2], values[2:]), level - _RIPPLE)
            for number in np.flatnonzero(is_a_crest):
                found.append(climbed(self.likelihood, peaks[number], self.units, held=held, tolerance=1e-4))
        return [peak for peak in found if peak.value > level]

    def on_a_row(self, place: Array) -> list[int]:
        """The coordinates that have brought a break onto a time or a covariate of the data."""
        sample, (point, slopes), found = self.likelihood.sample, self.likelihood.unknowns.point(place), []
        for own, times in product(self._breaks, (sample.left, sample.right)):
            with suppress(Impossible):
                rows = np.isfinite(times)
                table = own.gap.on([column[rows] for column in (times, *self.likelihood.covariates)])(point)
                if (abs(table[0]) < _TOUCH * (abs(slopes) * self.units) @ abs(table[1:])).any():
                    found.append(self._mover(own, place, ()))
        return sorted({index for index in found if index is not None})

    def settled(self, peak: Peak, held: Collection[int] = ()) -> Peak:
        """A climb stalls where a break meets a row, so the others go on without it."""
        for _ in range(_MOST_TURNS if self._breaks else 0):
            before = peak
            movers = [index for own in self._breaks if (index := self._mover(own, peak.place, held)) is not None]
            peak = climbed(self.likelihood, peak, self.units, held=[*held, *movers], tolerance=1e-4)
            if peak.value < before.value + 1e-6:
                break
            peak = climbed(self.likelihood, peak, self.units, held=held, tolerance=1e-4)
        return peak
