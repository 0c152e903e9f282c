"""Starts at which a break in the law lies at each part of the data in turn.

The likelihood may peak once for each stretch of the data that a break can fall in, and is flat beyond them all.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import numpy as np

from symrel.algebra.cases import as_piecewise, open_relations
from symrel.algebra.domain import excess
from symrel.evaluation.array_functions import Array
from symrel.fitting.climbing import Peak, climbed
from symrel.fitting.likelihood import Likelihood
from symrel.fitting.terms import Impossible, Term
from symrel.fitting.unknowns import Unknowns

_STRETCHES, _MOST_BREAKS, _NEWTON_STEPS = 12, 3, 30


@lru_cache(maxsize=32)
def _gaps_of(unknowns: Unknowns) -> list[Term]:
    """Each is zero at the time of a break that moves with the unknowns."""
    time, comparisons = unknowns.curves.x, open_relations(as_piecewise(unknowns.curves.expression("logsf")))
    gaps = dict.fromkeys(excess(own) for own in comparisons if own.rel_op in ("<", "<=", ">", ">="))
    moving = [gap for gap in gaps if gap.has(time) and gap.has(*unknowns.symbols)]
    return [Term(gap, [time, *unknowns.covariates], unknowns.symbols) for gap in moving[:_MOST_BREAKS]]


def _times(likelihood: Likelihood) -> Array:
    """Between the failures, and just outside them."""
    ends = np.unique(likelihood.sample.right[likelihood.sample.right < np.inf])
    margin = (np.ptp(ends) or abs(ends[0])) / (len(ends) + 1)
    edges = np.concatenate([[max(ends[0] - margin, min(ends[0], 0))], ends, [ends[-1] + margin]])
    middles = (edges[:-1] + edges[1:]) / 2
    return middles[np.unique(np.linspace(0, len(middles) - 1, _STRETCHES).round().astype(int))]


def _with_the_break_at(time: float, gap: Term, likelihood: Likelihood, place: Array, units: Array) -> tuple[Array, int]:
    """With the coordinate that was moved for it, which is the one that moves it most."""
    at = gap.on([np.array([time]), *(np.median(column, keepdims=True) for column in likelihood.covariates)])
    place, index = place.copy(), -1
    for _ in range(_NEWTON_STEPS):
        point, slopes = likelihood.unknowns.point(place)
        (miss,), moves = np.split(at(point)[:, 0], [1])
        index = int(abs(moves * slopes * units).argmax()) if index < 0 else index
        if not abs(step := -miss / (moves * slopes)[index]) > 1e-9 * units[index]:
            break
        place[index] += np.clip(step, -3 * units[index], 3 * units[index])
    return place, index


def starts_by_breaks(likelihood: Likelihood, place: Array, units: Array) -> Iterator[Peak]:
    """From a place, with the others at their best for each."""
    for gap in _gaps_of(likelihood.unknowns):
        for time in _times(likelihood):
            with suppress(Impossible):
                moved, index = _with_the_break_at(time, gap, likelihood, place, units)
                if (start := Peak(moved, *likelihood(moved))).value > -1e100:
                    yield climbed(likelihood, start, units, held=[index], tolerance=0.05)
