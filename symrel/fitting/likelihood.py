"""The log-likelihood of independent rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from itertools import accumulate, pairwise

import numpy as np

from symrel.evaluation.array_functions import Array
from symrel.fitting.sample import Sample
from symrel.fitting.terms import Impossible, Rows, curve_of
from symrel.fitting.unknowns import Unknowns


class Likelihood(ABC):
    """A sum over units, each with its weight, as a function of a place in the unknowns' coordinates."""

    def __init__(self, unknowns: Unknowns, sample: Sample) -> None:
        self.unknowns, self.sample = unknowns, sample
        self.covariates = list(sample.covariates.values())
        self.trouble = ""  # why a place last had no value
        self._last = b"", list[tuple[Array, Array]]()  # the scores are mostly wanted where the value just was

    @abstractmethod
    def blocks(self, point: Array) -> list[tuple[Array, Array]]:
        """Weights, each with a table: the units' logarithms, and then a row of derivatives for each unknown."""

    def _scaled(self, place: Array) -> tuple[list[tuple[Array, Array]], Array]:
        point, slopes = self.unknowns.point(place)
        if not self.unknowns.is_inside(point):
            raise Impossible("a value is on its bound")
        if self.unknowns.tests and (condition := self.unknowns.broken(self.covariates, point)) is not None:
            raise Impossible(f"the model needs {condition}")
        if (last := self._last)[0] != point.tobytes():
            last = self._last = point.tobytes(), self.blocks(point)
        return last[1], slopes

    def __call__(self, place: Array) -> tuple[float, Array]:
        """With its gradient. Minus infinity where it has no value."""
        try:
            blocks, slopes = self._scaled(place)
            totals = np.add.reduce([table @ weights for weights, table in blocks])
            if np.isfinite(totals).all():
                return float(totals[0]), totals[1:] * slopes
            self.trouble = "some row is impossible"
        except Impossible as problem:
            self.trouble = str(problem)
        return -np.inf, np.zeros(len(place))

    def score_factor(self, place: Array) -> Array:
        """A triangular R for which RᵀR is the sum of the units' squared scores, with the digits that that sum loses."""
        blocks, slopes = self._scaled(place)
        factors = [np.linalg.qr((table[1:] * np.sqrt(weights)).T, mode="r") for weights, table in blocks]
        return np.linalg.qr(np.vstack([*factors, np.zeros((len(place), len(place)))]), mode="r") * slopes


class OfRows(Likelihood):
    """`rows` are the sample's rows in the order of the units: exact, still working, and failed within a range."""

    def __init__(self, unknowns: Unknowns, sample: Sample) -> None:
        super().__init__(unknowns, sample)
        is_exact, is_open = sample.kinds["exact"], sample.kinds["right-censored"]
        self.rows = exact, working, ranged = [*map(np.flatnonzero, (is_exact, is_open, ~(is_exact | is_open)))]
        self._weights = [sample.count[rows] for rows in self.rows]
        self._density = self._curve("logpmf" if unknowns.curves.is_discrete else "logpdf", sample.left[exact], exact)
        # All in one call, since a costly formula shares its work between the times.
        asks = [(sample.left, working), (sample.left, ranged), (sample.right, ranged)]
        asks += [(sample.entry, rows) for rows in self.rows if sample.entry.max() > -np.inf]
        times = np.concatenate([own[rows] for own, rows in asks])
        self._survival = self._curve("logsf", times, np.concatenate([rows for _, rows in asks]))
        self._spans = [slice(*ends) for ends in pairwise(accumulate((len(rows) for _, rows in asks), initial=0))]

    def _curve(self, name: str, times: Array, rows: Array) -> Rows:
        """Zero at minus infinity."""
        if not (is_finite := times > -np.inf).any():
            return lambda point: np.zeros((1 + len(point), len(rows)))
        kept = rows if is_finite.all() else rows[is_finite]
        times = np.floor(times[is_finite]) if self.unknowns.curves.counts else times[is_finite]
        is_after_zero = name == "logpdf" and bool(times.min() > 0)
        curve = curve_of(self.unknowns, name, is_after_zero).on([times, *(column[kept] for column in self.covariates)])

        def padded(point: Array) -> Array:
            table = np.zeros((1 + len(point), len(rows)))
            table[:, is_finite] = curve(point)
            return table

        return curve if kept is rows else padded

    def blocks(self, point: Array) -> list[tuple[Array, Array]]:
        survival = self._survival(point)
        working, first, last, *watched = (survival[:, span] for span in self._spans)
        tables = [self._density(point), working, _difference(first, last) if first.size else first]
        tables = [*map(np.subtract, tables, watched)] if watched else tables
        return [(weights, table) for weights, table in zip(self._weights, tables, strict=True) if len(weights)]


def _difference(first: Array, last: Array) -> Array:
    """log(exp(first) − exp(last)), with its derivatives."""
    gap = first[0] - last[0]
    lost = np.where(gap < 700, (first[1:] - last[1:]) / np.expm1(gap), 0)
    return np.vstack([first[0] + np.log(-np.expm1(-gap)), first[1:] + lost])
