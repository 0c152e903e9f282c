"""A maximum against a wall, beyond which some row is impossible: the end of a law's range, or a condition of the model.

The likelihood does not fall toward such a wall, so a logarithmic barrier is added, and then made ever weaker.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp

from symrel.algebra.cases import as_piecewise, assuming, open_relations
from symrel.algebra.domain import excess
from symrel.algebra.field import linear_in
from symrel.evaluation.array_functions import Array
from symrel.evaluation.columns import distinct
from symrel.expressions import substitute
from symrel.fitting.climbing import Contact, Peak, Summit, climbed, polished
from symrel.fitting.likelihood import Likelihood
from symrel.fitting.terms import Impossible, Rows, Term
from symrel.fitting.unknowns import Unknowns
from symrel.printing import to_text

_WEAKENINGS = 6
_WEAKEST = 1e-7  # about what each wall then costs the log-likelihood
_FINEST = 1e-10  # a gap's share of its terms, in which a difference still has digits
_COLLAPSE = 1e-3  # over the number of units: a gap that shrinks so much at one weakening is held by no barrier
_NEAR, _SAME = 1e-3, 1e-2  # in natural units


@dataclass(frozen=True)
class _Wall:
    words: str
    gap: Term  # positive where the row is possible
    is_of_failures: bool
    is_linear: bool  # in the time and free of covariates, so that only the first and the last row can touch it


def _ends_of_range(unknowns: Unknowns) -> list[sp.Basic]:
    """The comparisons without which the density is zero. Only an exact failure meets them with no warning."""
    density = sp.S.One if unknowns.curves.is_discrete else as_piecewise(unknowns.curves.expression("pdf"))
    comparisons = dict.fromkeys(open_relations(density))
    return [
        ~own if truth else own for own in comparisons for truth in (True, False) if assuming(density, own, truth) == 0
    ]


@lru_cache(maxsize=32)
def _walls_of(unknowns: Unknowns, has_failures: bool) -> list[_Wall]:
    time, walls = unknowns.curves.x, []
    for condition in [*(_ends_of_range(unknowns) if has_failures else ()), *(own for own, _ in unknowns.tests)]:
        if getattr(condition, "rel_op", "") in ("<", "<=", ">", ">=") and condition.has(*unknowns.symbols):
            gap = excess(condition)
            is_linear = not gap.has(*unknowns.covariates) and (not gap.has(time) or linear_in(gap, time) is not None)
            words = to_text(substitute(condition, {time: sp.Symbol("t")}))
            words = f"each failure needs {words}" if gap.has(time) else f"the model needs {words}"
            walls.append(
                _Wall(words, Term(gap, [time, *unknowns.covariates], unknowns.symbols), gap.has(time), is_linear)
            )
    return walls


class Walls:
    """Those of a likelihood, each with its gaps at the rows that can touch it."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, sample = likelihood, likelihood.sample
        self._gaps, reasons = list[Rows](), list[str]()
        for wall in _walls_of(likelihood.unknowns, bool(sample.kinds["exact"].any())):
            rows = np.flatnonzero(sample.kinds["exact"] | (not wall.is_of_failures))
            times = sample.left[rows] if wall.is_of_failures else np.ones(len(rows))
            columns = [times, *(column[rows] for column in likelihood.covariates)]
            kept = np.unique([times.argmin(), times.argmax()]) if wall.is_linear else distinct(*columns)[0]
            self._gaps.append(wall.gap.on([column[kept] for column in columns]))
            reasons += [wall.words] * len(kept)
        self.reasons = np.array(reasons, object)
        self._summits: list[Summit] = []

    def gaps(self, point: Array) -> Array:
        """Of every wall and row, with their derivatives."""
        return np.hstack([gaps(point) for gaps in self._gaps])

    def _with_slopes(self, place: Array) -> tuple[Array, Array]:
        """The gaps, and for each a row of its derivatives in the coordinates."""
        point, slopes = self.likelihood.unknowns.point(place)
        table = self.gaps(point)
        return table[0], table[1:].T * slopes

    def climbed(self, start: Peak, units: Array) -> Peak:
        """A climb that comes near a wall goes on with a barrier. It ends in a Summit if a wall holds the maximum."""

        def is_near(place: Array) -> bool:
            gaps, slopes = self._with_slopes(place)
            return bool((gaps < _NEAR * abs(slopes) @ units).any())

        if not self._gaps:
            return climbed(self.likelihood, start, units)
        peak = climbed(self.likelihood, start, units, until=is_near)
        return self._with_a_barrier(peak, units) if is_near(peak.place) else peak

    def _with_a_barrier(self, start: Peak, units: Array) -> Peak:
        gaps, slopes = self._with_slopes(place := start.place)
        reach, size = np.maximum(gaps, 10 * _NEAR * abs(slopes) @ units), self.likelihood.sample.count.sum()
        for weight in np.geomspace(min(0.1, 10 / len(gaps)), max(_WEAKEST, _FINEST * size), _WEAKENINGS):
            barred, least = _Barred(self, weight, reach), self._with_slopes(place)[0] * _COLLAPSE / size

            def has_collapsed(place: Array, least: Array = least) -> bool:
                return bool((self._with_slopes(place)[0] < least).any())

            if (peak := Peak(place, *barred(place))).value == -np.inf:
                return start
            place = (peak := climbed(barred, peak, units, until=has_collapsed)).place
            if has_collapsed(place):
                return self._up_the_spike(place, units)
            if known := next((own for own in self._summits if abs((own.place - place) / units).max() < _SAME), None):
                return known
        summit = polished(barred, peak, units)
        value, gradient = self.likelihood(summit.place)
        if not summit.is_converged or value == -np.inf or (contact := self._contact(summit, units)) is None:
            return Peak(place, *self.likelihood(place))
        summit = replace(summit, value=value, gradient=gradient, covariance=summit.covariance / weight, contact=contact)
        self._summits.append(summit)
        return summit

    def _up_the_spike(self, place: Array, units: Array) -> Peak:
        """A density with a pole rises as far as doubles can close the gap, and a climb would creep there."""
        gaps, slopes = self._with_slopes(place)
        nearest = (gaps / (abs(slopes) @ units)).argmin()
        way = slopes[nearest] * units**2
        step = -way * gaps[nearest] / (way @ slopes[nearest])
        places = (place + step * (1 - left) for left in np.geomspace(1, 1e-8, 5))
        return max((Peak(own, *self.likelihood(own)) for own in places), key=lambda peak: peak.value)

    def _contact(self, summit: Summit, units: Array) -> Contact | None:
        """A gap that holds the maximum is as small as the play that the barrier leaves it."""
        gaps, slopes = self._with_slopes(summit.place)
        holds = np.einsum("ri,ij,rj->r", slopes, summit.covariance, slopes) > 0.01 * gaps**2
        if not holds.any():
            return None
        normals = slopes[holds] * units / abs(slopes[holds] * units).max(1, keepdims=True)
        is_held = (abs(normals) > 1e-9).any(0)
        can_slide = bool(np.linalg.matrix_rank(normals, 1e-9) < is_held.sum())
        return Contact(list(dict.fromkeys(self.reasons[holds])), is_held, can_slide, normals)


class _Barred(Likelihood):
    """In units of the barrier's weight, so that the climb's tolerances apply to the gaps.

    The barrier levels off beyond its `reach`, or it would drive a loosely held parameter to infinity.
    """

    def __init__(self, walls: Walls, weight: float, reach: Array) -> None:
        super().__init__(walls.likelihood.unknowns, walls.likelihood.sample)
        self.walls, self.weight, self.reach = walls, weight, reach

    def blocks(self, point: Array) -> list[tuple[Array, Array]]:
        gaps, slopes = np.split(self.walls.gaps(point), [1])
        if not gaps.min() > 0:
            raise Impossible("some row is impossible")
        barrier = np.vstack([-np.log1p(self.reach / gaps), slopes * self.reach / (gaps * (gaps + self.reach))])
        own = [(weights / self.weight, table) for weights, table in self.walls.likelihood.blocks(point)]
        return [*own, (np.ones(gaps.size), barrier)]
