"""The ends of a parameter's interval, where the likelihood at its best over the others has fallen by a set amount."""

from __future__ import annotations

import numpy as np

from symrel.errors import SymrelError
from symrel.fitting.breaks import Breaks
from symrel.fitting.climbing import Peak, climbed
from symrel.fitting.likelihood import Likelihood
from symrel.fitting.search import Found

_MOST_STEPS, _MOST_RIDGES = 120, 30
_AWAY = 3.0  # natural units
_FURTHEST = 30.0  # natural units, beyond which a profile that is still flat is taken to stay so


class HigherPeak(SymrelError):
    """The fit was not at the highest maximum."""


def _with_others_released(likelihood: Likelihood, found: Found, peak: Peak, held: list[int]) -> Peak:
    """A coordinate that has run off to its boundary has no slope there, so no climb would bring it back."""
    every, away = np.arange(len(peak.place)), (peak.place - found.first) / found.units
    places = [np.where(np.isin(every, held), peak.place, found.first)]
    for other in set(np.flatnonzero(abs(away) > _AWAY)) - set(held):
        nearer = (found.first + back * found.units * np.sign(away) for back in (0, _AWAY))
        places += [np.where(every == other, own, peak.place) for own in nearer]
    starts = (Peak(place, *likelihood(place)) for place in places)
    ends = [climbed(likelihood, own, found.units, held=held, tolerance=1e-4) for own in starts if own.value > -np.inf]
    return max([peak, *(own for own in ends if own.value > peak.value + 1e-6)], key=lambda own: own.value)


def _pinned(found: Found) -> list[int]:
    return np.flatnonzero(found.summit.contact.is_held).tolist() if found.summit.contact else []


def _require_lower(likelihood: Likelihood, found: Found, peak: Peak) -> None:
    if peak.value > found.summit.value + 1e-3 and found.summit.is_sound:
        values = dict(zip(likelihood.unknowns.names, likelihood.unknowns.point(peak.place)[0].tolist(), strict=True))
        raise HigherPeak(f"the profile found a higher likelihood than the fit's. Fit again with start={values}.")


def _unsettled(likelihood: Likelihood, index: int) -> SymrelError:
    return SymrelError(f"the profile of `{likelihood.unknowns.names[index]}` did not settle, so it gives no interval.")


def _along_a_ridge(breaks: Breaks, found: Found, inner: Peak, index: int, side: int, fall: float) -> tuple[float, Peak]:
    """From a place that is not rejected to the first that is: its coordinate, and the last peak before or at it."""
    summit, unit, wanted = found.summit, found.units[index], np.sqrt(2 * fall)
    spread = np.sqrt(summit.covariance[index, index])
    likelihood, pinned = breaks.likelihood, _pinned(found)
    is_regular = summit.is_sound or spread < unit
    follows = summit.covariance[index] / spread**2 if is_regular else np.eye(len(found.units))[index]
    follows[pinned] = 0
    outer = None
    step = min(wanted * spread, 2 * unit) if is_regular and spread > 0 else unit
    for _ in range(_MOST_STEPS):
        here = inner.place[index] + side * step
        guesses = (inner.place + side * step * own for own in (follows, np.eye(len(follows))[index]))
        start = max((Peak(place, *likelihood(place)) for place in guesses), key=lambda peak: peak.value)
        if start.value < inner.value - 8 * fall - 5 and step > 1e-9 * unit:  # too far for the others to follow
            step /= 3
            continue
        if start.value == -np.inf:
            return float(inner.place[index]), inner
        peak = climbed(likelihood, start, found.units, held=[index, *pinned], tolerance=1e-4)
        peak = breaks.settled(peak, [index, *pinned])
        if peak.value < summit.value - 0.999 * fall and (not summit.is_sound or found.rivals):
            peak = _with_others_released(likelihood, found, peak, [index, *pinned])
        _require_lower(likelihood, found, peak)
        if summit.contact and not summit.contact.holds(peak.gradient * found.units):
            raise SymrelError("the profile leaves the boundary on which the fit lies, so it gives no interval.")
        root = np.sqrt(2 * max(summit.value - peak.value, 0))
        slope = -side * peak.gradient[index] / root if root > 0 else 0.0
        further = (wanted - root) / slope if slope > 0 else np.inf
        if abs(root - wanted) < 1e-4 and slope > 0:
            return float(here + side * further), peak
        if root < wanted:
            moved, inner = peak.place - inner.place, peak
            follows = moved / moved[index] if moved[index] else follows  # a tiny step is rounded
            if (
                abs(here - found.first[index]) > _FURTHEST * unit * max(1, spread / unit * summit.is_sound)
                and side * (here - found.first[index]) > 0
                and not further < _FURTHEST * unit
            ):
                return side * np.inf, inner
            step = min(further, max(2 * step, unit))
        else:
            outer, step = here, step + further if 0 < step + further < step else step / 2
        if outer is not None:
            room = abs(outer - inner.place[index])
            if room < 1e-9 * unit:
                return float(outer), inner
            step = step if step < room else room / 2
    raise _unsettled(likelihood, index)


def interval_ends(likelihood: Likelihood, found: Found, index: int, fall: float) -> list[float]:
    """The outermost coordinates that are not rejected. One is infinite if the likelihood never falls so far.

    Each stretch of the data that a break can lie in has a ridge of its own, and any of them may reach furthest.
    """
    breaks, pinned, level = Breaks(likelihood, found.units), _pinned(found), found.summit.value - fall
    accepted = [found.summit, *breaks.above(level, found.summit.place, pinned)]

    def end_on(side: int) -> float:
        inner, held = max(accepted, key=lambda own: side * own.place[index]), [index, *pinned]
        for _ in range(_MOST_RIDGES):
            end, last = _along_a_ridge(breaks, found, inner, index, side, fall)
            if np.isinf(end) or not (higher := breaks.above(max(level, last.value) + 1e-3, last.place, held)):
                return end
            inner = max(higher, key=lambda own: own.value)
        raise _unsettled(likelihood, index)

    _require_lower(likelihood, found, max(accepted, key=lambda own: own.value))
    return [end_on(-1), end_on(1)]
