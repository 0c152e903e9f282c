"""The highest of the maxima that several starts lead to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from symrel.evaluation.array_functions import Array
from symrel.fitting.breaks import Breaks
from symrel.fitting.climbing import Peak, Summit, approached, polished
from symrel.fitting.likelihood import Likelihood
from symrel.fitting.sample import Sample
from symrel.fitting.starts import Starts
from symrel.fitting.unknowns import Unknowns
from symrel.fitting.walls import Walls

_FEW_STARTS, _MANY_STARTS, _MOST_GUESSES = 3, 16, 300
_ROWS_FOR_A_SEARCH, _MOST_SWEEPS = 2000, 3
_STEEP = 30.0  # scores that are so many times their natural size belong to a spike


@dataclass(frozen=True)
class Found:
    summit: Summit
    units: Array  # of each coordinate, a change that alters one unit's likelihood by about a factor of e
    first: Array  # a place that is nothing special, for telling a dependence of the scores from a boundary
    starts: int
    rivals: int  # other maxima, which are lower
    spike: Peak | None = None  # a higher place that is no maximum, as where a part of a mixture shrinks onto one row


def _some(sample: Sample) -> Sample:
    """Whole clusters, with their weights, and with as many failures as other rows where those are rare."""
    rng, has_failed = np.random.default_rng(0), sample.right < np.inf
    if sample.clusters is not None:
        kept = rng.random(sample.clusters.max() + 1) < max(
            _ROWS_FOR_A_SEARCH / len(sample), 50 / (sample.clusters.max() + 1)
        )
        rows = np.flatnonzero(kept[sample.clusters])
        return sample.only(rows) if has_failed[rows].sum() >= 50 else sample
    kinds = [own for own in (np.flatnonzero(has_failed), np.flatnonzero(~has_failed)) if len(own)]
    picks = [rng.choice(own, min(len(own), _ROWS_FOR_A_SEARCH // 2), replace=False) for own in kinds]
    some = sample.only(np.concatenate(picks))
    some.count[:] *= np.concatenate(
        [np.full(len(own), len(rows) / len(own)) for own, rows in zip(picks, kinds, strict=True)]
    )
    some.count[:] *= len(some) / len(sample)
    return some


def _natural_score(sample: Sample) -> float:
    """The size of the scores together, if each failure's is 1."""
    return float(np.sqrt(sample.count @ (sample.right < np.inf)))


def _units(likelihood: Likelihood, place: Array) -> Array:
    sizes = np.linalg.norm(likelihood.score_factor(place), axis=0)
    return np.where(likelihood.unknowns.is_free & (sizes > 1e-100), _natural_score(likelihood.sample) / sizes, 1.0)


def _is_near(a: Array, b: Array, units: Array, distance: float) -> bool:
    return bool(abs((a - b) / units).max() < distance)


def _finished(likelihood: Likelihood, peak: Peak, units: Array) -> Summit:
    summit = peak if isinstance(peak, Summit) else polished(likelihood, peak, units)
    if summit.is_converged or (higher := Breaks(likelihood, units).settled(summit)).value < summit.value + 1e-6:
        return summit
    return polished(likelihood, higher, units)


def _is_a_spike(likelihood: Likelihood, peak: Peak, units: Array) -> bool:
    """Unlike a corner or a jump, which is a true maximum, it has a row whose score is without bound."""
    return not abs(likelihood.score_factor(peak.place) * units).max() < _STEEP * _natural_score(likelihood.sample)


def _across_breaks(walls: Walls, best: Peak, first: Array, units: Array) -> list[Peak]:
    """From a plain place too, since the best may have run off to a boundary."""
    breaks, peaks, places = Breaks(walls.likelihood, units), list[Peak](), [best.place, first]
    for _ in range(_MOST_SWEEPS):
        tries = [own for place in places for own in breaks.peaks(place, best.value)]
        highest = {round(own.value, 2): own for own in sorted(tries, key=lambda peak: peak.value)}
        peaks += [walls.climbed(own, units) for own in list(highest.values())[-_FEW_STARTS:]]
        before, best = best, max([best, *peaks], key=lambda peak: peak.value)
        if best.value < before.value + 0.01:
            break
        places = [best.place]
    return peaks


def _from_several_starts(likelihood: Likelihood, starts: Starts, given: Array) -> Found | None:
    """A few are enough if they agree on a sound maximum, and the law has few parameters to bend it."""
    unknowns, peaks, begun, count = likelihood.unknowns, list[Peak](), list[Array](), 0
    units, summit, polished_peak = np.ones(len(given)), None, None
    walls = Walls(likelihood)
    is_simple, measured = len(given) - len(unknowns.covariates) <= (3 if starts.term.value.iterates else 2), -np.inf
    for number, places in enumerate(islice(starts, _MOST_GUESSES)):
        is_given = ~np.isnan(given) & (number < 2)
        tried = (Peak(own, *likelihood(own)) for own in (np.where(is_given, given, place) for place in places))
        if (start := next((own for own in tried if own.value > -1e100), None)) is None:
            continue
        count += 1
        if start.value > measured + 2 * likelihood.sample.count.sum():  # scores at a hopeless start say nothing
            units, measured, first = _units(likelihood, start.place), start.value, start.place
        is_worth_it = starts.term.is_closed or start.value > measured - likelihood.sample.count.sum() / 2
        if (is_worth_it or is_given.any()) and not any(_is_near(start.place, place, units, 0.1) for place in begun):
            begun.append(start.place)
            peaks.append(walls.climbed(start, units))
        best = max(peaks, key=lambda peak: peak.value)
        is_agreed = all(peak.value > best.value - 1e-3 for peak in peaks)
        if count == _FEW_STARTS and is_agreed and is_simple:
            summit, polished_peak = _finished(likelihood, best, units), best
        if count >= _MANY_STARTS or (summit is not None and (summit.is_sound or summit.contact)):
            break
    if not peaks:
        return None
    best = max(peaks, key=lambda peak: peak.value)
    peaks += _across_breaks(walls, best, first, units)
    peaks.sort(key=lambda peak: -peak.value)
    if summit is None or polished_peak is None or peaks[0].value > summit.value + 1e-6:
        summit = _finished(likelihood, peaks[0], units)
    values, spike = np.array([peak.value for peak in peaks]), None
    is_a_spike = not summit.is_converged and _is_a_spike(likelihood, summit, units)
    for place in np.flatnonzero(np.diff(values) < -0.01) + 1 if is_a_spike else ():
        if (lower := _finished(likelihood, peaks[place], units)).is_sound:
            summit, spike, values = lower, peaks[0], values[place:]
        if lower.is_converged:
            break
    rivals = int((np.diff(values) < -0.01).sum())
    return Found(summit, units, first + 0.1 * units * np.sin(1 + np.arange(len(unknowns.names))), count, rivals, spike)


def searched(
    make: Callable[[Unknowns, Sample], Likelihood], whole: Likelihood, sample: Sample, given: Array
) -> Found | None:
    """`given` is a place to try first, with nan for what is open. Many rows are searched by some of them first."""
    unknowns = whole.unknowns
    some = _some(sample) if len(sample) > 2 * _ROWS_FOR_A_SEARCH else sample
    found = _from_several_starts(whole if some is sample else make(unknowns, some), Starts(unknowns, some), given)
    if some is sample:
        return found
    if (
        found is not None
        and found.summit.is_sound
        and (start := Peak(found.summit.place, *whole(found.summit.place))).value > -np.inf
    ):
        covariance = found.summit.covariance * (len(some) / len(sample))
        summit = polished(whole, approached(whole, start, covariance), found.units)
        if summit.is_sound and not found.rivals and found.spike is None:
            return Found(summit, found.units, found.first, found.starts, 0)
    return _from_several_starts(whole, Starts(unknowns, some), given if found is None else found.summit.place)
