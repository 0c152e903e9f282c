"""A point at or beside a jump or kink, which no filter is fine enough to resolve.

As a power series in exp(−s·span), the transform has one term for each multiple of the span, and only that term is
singular there. So the filter's error is that of one term, which is inverted alone from its own origin.
"""

from __future__ import annotations

import numpy as np

from symrel.evaluation.array_functions import ROUNDOFF, Array, Bounded
from symrel.evaluation.bromwich.image import Image
from symrel.evaluation.bromwich.lines import MAIN, RESOLVING, SECOND, Sums, Transform, filtered, rounded_up
from symrel.evaluation.bromwich.places import Points

MOST_CELLS = 1500
_MOST_AT_ONCE = 2**18
_FAR_OUT = 2.0**70
_SHORT_PERIOD = 4  # in spans, for a function that starts within half a span of the point


def lattice_term(image: Image, cell: int, span: float, tilt: float) -> Transform:
    """The coefficient of exp(−s·span·cell), by the trapezoidal rule round a circle."""
    count = MAIN.period * (cell + 1)
    turns = np.arange(count)
    lags = tilt + (MAIN.damping + 2j * np.pi * (turns - count * (2 * turns > count))) / (count * span)
    weights = np.exp(lags.real * cell * span + 2j * np.pi * (turns * cell % count) / count) / count

    def term(rows: Array, s: Array) -> Bounded:
        flat, at_once = s.ravel(), max(_MOST_AT_ONCE // count, 1)
        sums, noises = [], []
        for start in range(0, len(flat), at_once):
            part, lag = np.broadcast_arrays(flat[start : start + at_once, None], lags)
            values, errors = image(np.repeat(rows[:1], len(part)), part, lag)
            sums.append(values @ weights)
            noises.append(np.sqrt((((errors + 2 * ROUNDOFF * abs(values)) * abs(weights)) ** 2).sum(1)))
        return np.concatenate(sums).reshape(s.shape), np.concatenate(noises).reshape(s.shape)

    return term


def blurred(term: Transform, points: Points, tilt: Array, frequency: float, fall: float) -> Sums:
    """The term under the filter that ends at this frequency. The points have one row and one nearest multiple."""
    rule = MAIN._replace(period=_SHORT_PERIOD, fall=fall)
    return filtered(term, points.row, points.offset, points.span, tilt, frequency * points.span[0], rule)


def sharp(term: Transform, points: Points, frequency: float) -> Bounded:
    """The term itself, which is zero before its origin and continuous from the right."""
    value, error = np.zeros(len(points.x)), np.zeros(len(points.x))
    after, at = np.flatnonzero(points.offset > 0), np.flatnonzero(points.offset == 0)
    if len(after):
        row, y = points.row[after], points.offset[after]
        horizon = rounded_up(y)
        top = max(1.5 * RESOLVING, frequency * horizon.max())
        main, second = (filtered(term, row, y, horizon, 0 * y, top, rule) for rule in (MAIN, SECOND))
        value[after] = main.value
        error[after] = main.noise + abs(main.band) + abs(main.value - second.value) + main.slope * points.doubt[after]
    if len(at):
        s = np.array([[_FAR_OUT, _FAR_OUT**0.75]]) / points.span[0] + 0j
        (far, near), (noise, _) = (part[0] * s[0] for part in term(points.row[:1], s))
        value[at], error[at] = far.real, abs(noise) + abs(far - near)
    return value, error
