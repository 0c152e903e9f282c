"""The log-likelihood of independent rows."""

from __future__ import annotations

from abc import ABC, abstractmethod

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

    @abstractmethod
    def blocks(self, point: Array) -> list[tuple[Array, Array]]:
        """Weights, each with a table: the units' logarithms, and then a row of derivatives for each unknown."""

    def _scaled(self, place: Array) -> tuple[list[tuple[Array, Array]], Array]:
        point, slopes = self.unknowns.point(place)
        if not self.unknowns.is_inside(point):
            raise Impossible("a value is on its bound")
        if self.unknowns.tests and (condition := self.unknowns.broken(self.covariates, point)) is not None:
            raise Impossible(f"the model needs {condition}")
        return self.blocks(point), slopes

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
    """`rows` are the sample's rows in the order of the units."""

    def __init__(self, unknowns: Unknowns, sample: Sample) -> None:
        super().__init__(unknowns, sample)
        self._parts: list[tuple[Array, Rows]] = []
        self.rows = [rows for kind in sample.kinds.values() if len(rows := np.flatnonzero(kind))]
        for rows in self.rows:
            self._parts.append((sample.count[rows], self._of_one_kind(rows)))

    def _curve(self, name: str, times: Array, rows: Array) -> Rows:
        """Zero at minus infinity."""
        is_finite = times > -np.inf
        kept = rows if is_finite.all() else rows[is_finite]
        times = np.floor(times[is_finite]) if self.unknowns.curves.counts else times[is_finite]
        curve = curve_of(self.unknowns, name).on([times, *(column[kept] for column in self.covariates)])

        def padded(point: Array) -> Array:
            table = np.zeros((1 + len(point), len(rows)))
            table[:, is_finite] = curve(point)
            return table

        return curve if kept is rows else padded

    def _of_one_kind(self, rows: Array) -> Rows:
        left, right, entry = self.sample.left[rows], self.sample.right[rows], self.sample.entry[rows]
        is_exact = left[0] == right[0]
        first = self._curve(
            ("logpmf" if self.unknowns.curves.is_discrete else "logpdf") if is_exact else "logsf", left, rows
        )
        last = None if is_exact or right[0] == np.inf else self._curve("logsf", right, rows)
        watched = self._curve("logsf", entry, rows) if entry.max() > -np.inf else None

        def table(point: Array) -> Array:
            found = first(point) if last is None else _difference(first(point), last(point))
            return found if watched is None else found - watched(point)

        return table

    def blocks(self, point: Array) -> list[tuple[Array, Array]]:
        return [(weights, table(point)) for weights, table in self._parts]


def _difference(first: Array, last: Array) -> Array:
    """log(exp(first) − exp(last)), with its derivatives."""
    gap = first[0] - last[0]
    lost = np.where(gap < 700, (first[1:] - last[1:]) / np.expm1(gap), 0)
    return np.vstack([first[0] + np.log(-np.expm1(-gap)), first[1:] + lost])
