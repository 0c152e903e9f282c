"""Where a point lies among the sums of a transform's delays, at which its function may jump."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import lru_cache

import numpy as np

from symrel.evaluation.array_functions import ROUNDOFF, Array
from symrel.evaluation.bromwich.image import Image

MOST_CELLS = 250_000
_FINEST_SPAN = 10**6
_MOST_SUMS = 100_000
_VAGUE = 1e-9  # a point less certain than this is not located by a slope


@dataclass(frozen=True)
class Points:
    """`span` divides every delay, and is NaN if nothing does. `offset` is the way to x from the nearest multiple of
    the span, and `doubt` bounds its error.
    """

    row: Array
    x: Array
    doubt: Array
    least_delay: Array
    span: Array
    offset: Array

    def __getitem__(self, chosen: Array) -> Points:
        return Points(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def is_undecided(self) -> Array:
        """Whether rounding could move the point across a multiple of the span."""
        return (abs(self.offset) <= self.doubt) & (self.doubt > 0)


def points_of(image: Image) -> Points:
    """The entries of a run. One that cannot be placed is NaN."""
    run, layout = image.run, image.layout
    rows, (x, doubt) = image.first_alike(), run.full(layout.point(image.op))
    x, doubt = np.where(doubt <= _VAGUE * x.real, x.real, np.nan), doubt.copy()
    least, span = np.full((2, run.length), np.nan)
    delays = [run.full(delay) for delay in layout.delays(image.op)]
    for row in np.unique(rows) if delays else ():
        own, mine = {float(v[row].real): e[row] for v, e in delays if v[row] != 0}, rows == row
        if not own:
            continue
        slack = max(error / abs(delay) for delay, error in own.items())
        least[mine] = smallest = min(map(abs, own))
        span[mine] = step = smallest / spans_in_least(tuple(map(abs, own)))
        # A float stands for its decimal, which is the same number only if it is short in binary too.
        is_exact = (slack == 0) & _is_short(x[mine]) & _is_short(step)
        doubt[mine] += np.where(is_exact, 0.0, (slack + 8 * ROUNDOFF) * x[mine])
        for i in np.flatnonzero(mine & (x >= 0) & ~(x / step < MOST_CELLS)) if layout.has_only_jumps else ():
            if (sums := sums_around(x[i], list(own))) is not None:
                gaps = sums @ list(own) - x[i]
                x[i] = np.nan if (abs(gaps) <= 4 * doubt[i]).any() else x[i] + midway(gaps, gaps <= 0)
    return Points(rows, x, doubt, least, span, x - np.rint(x / span) * span)


def _is_short(x: Array) -> Array:
    return (x * 1024 % 1 == 0) & (x < 2.0**32)


def sums_around(x: float, delays: Sequence[float]) -> Array | None:
    """How often each delay is taken, in sums that include the nearest on each side of x. None if there are too many."""
    *others, last = delays
    ranges = [x / delay + 2 for delay in others]
    if not (min(delays) > 0 and math.prod(ranges) < _MOST_SUMS and x / last < 2.0**40):
        return None
    counts = np.indices([int(size) for size in ranges]).reshape(len(others), math.prod(map(int, ranges))).T
    nearest = np.rint((x - counts @ np.array(others)) / last)
    return np.concatenate([np.column_stack([counts, np.maximum(nearest + i, 0)]) for i in (-1, 0, 1)]).astype(int)


def midway(gaps: Array, is_passed: Array) -> float:
    """Between the last jump that is passed and the next. A step function has the same value there, and is smooth."""
    return float(gaps[is_passed].max() + gaps[~is_passed].min()) / 2


@lru_cache(maxsize=256)
def spans_in_least(delays: tuple[float, ...]) -> float:
    """How many times the greatest common divisor of these positive delays goes into the least; NaN if none is seen."""
    if not all(map(math.isfinite, delays)):
        return math.nan
    least, count = min(delays), 1
    for delay in delays:
        ratio = Fraction(delay / least).limit_denominator(_FINEST_SPAN)
        count = math.lcm(count, ratio.denominator)
        if abs(ratio - delay / least) > 2e-15 * ratio or count > _FINEST_SPAN:
            return math.nan
    return count
