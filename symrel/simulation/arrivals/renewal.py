"""Renewals, interval by interval."""

from __future__ import annotations

from copy import copy

import numpy as np

from symrel import models
from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.models.arrivals.renewal import RENEWAL, STATIONARY
from symrel.models.core.phases import Phases
from symrel.simulation.laws import Supply, draw
from symrel.simulation.phase_type import walk
from symrel.simulation.streams import Shocks, Stream, stream_of
from symrel.simulation.world import World

MOST_INTERVALS_SUMMED = 5_000  # a longer sum of intervals is drawn from its normal approximation


@stream_of.register(models.RenewalProcess)
class RenewalStream(Stream):
    can_skip = True

    def __init__(self, driver: models.RenewalProcess, world: World) -> None:
        super().__init__(world)
        self.law, self.sample = driver.law, draw(driver.law, 4000, world.rng)
        self.intervals = Supply(self.law, world.rng)
        self.elapsed: Array | None = None  # since the last shock before time zero, in the stationary state
        self.upcoming = self._first(driver, world)
        self.has_atoms = len(np.unique(self.sample)) < len(self.sample)

    def _rounded(self, sums: Array) -> Array:
        """Three intervals of 0.1 end at 0.3, and not one rounding later."""
        if not self.has_atoms:
            return sums
        with np.errstate(all="ignore"):
            scale = 10.0 ** np.clip(8 - np.floor(np.log10(sums)), 0, 22)
            short = np.rint(sums * scale) / scale
            return np.where(abs(short - sums) < 1e-12 * sums, short, sums)

    def _first(self, driver: models.RenewalProcess, world: World) -> Array:
        size = world.size
        if driver.beginning == RENEWAL:
            first = self.intervals(size)
            while (zero := first == 0).any():
                first[zero] = self.intervals(int(zero.sum()))
            return first
        if driver.beginning != STATIONARY:
            return walk(Phases(driver.beginning, driver.chain.matrix), False, size, self.rng)
        # An instant falls in an interval with a chance that is proportional to its length.
        lengths = self.sample if world.is_pilot else draw(self.law, 30 * max(size, 10_000), self.rng)
        ends = np.cumsum(lengths)
        covering = lengths[np.searchsorted(ends, self.rng.random(size) * ends[-1])]
        shares = self.rng.random(size)
        self.elapsed = shares * covering
        return (1 - shares) * covering

    def backwards(self) -> Stream:
        if self.elapsed is None:
            raise SymrelError('a "stationary" noise needs a past, so its RenewalProcess must be "stationary" too.')
        past = copy(self)
        past.upcoming = self.elapsed.copy()
        return past

    def expected(self, paths: Array, now: float, end: float) -> float:
        return float((end - now) / np.minimum(self.sample, end - now).mean()) if end > now else 0.0

    def shocks(self, paths: Array, now: float, end: float) -> Shocks:
        rows, epochs = [paths[:0]], [np.zeros(0)]
        while len(paths := paths[self.upcoming[paths] <= end]):
            rows.append(paths)
            epochs.append(self.upcoming[paths])
            self.upcoming[paths] = self._rounded(self.upcoming[paths] + self.intervals(len(paths)))
        order = np.argsort(np.concatenate(rows), kind="stable")
        return Shocks(np.concatenate(rows)[order], np.concatenate(epochs)[order], np.ones(len(order)))

    def epochs_of(self, numbers: Array, until: float) -> Array:
        gaps, epochs = np.diff(np.maximum(numbers, 1), axis=0, prepend=1), np.zeros(numbers.shape)
        reached, past = self.upcoming.copy(), until * (1 + 1e-9)  # rounding cannot bring this one back
        is_brief = until < np.inf and self.expected(np.arange(len(reached)), 0.0, until) <= MOST_INTERVALS_SUMMED
        for index, counts in enumerate(gaps):
            reached[np.isinf(numbers[index])] = np.inf
            is_long = (counts > MOST_INTERVALS_SUMMED) & (reached < past) & (not is_brief)
            rows, done = np.flatnonzero((counts > 0) & (reached < past) & ~is_long), 0
            while len(rows):
                reached[rows] += self.intervals(len(rows))
                done += 1
                rows = rows[(counts[rows] > done) & (reached[rows] < past)]
            if is_long.any():
                reached[is_long] += self._in_bulk(counts[is_long])
            epochs[index] = reached
        return self._rounded(epochs)

    def _in_bulk(self, counts: Array) -> Array:
        """Sums of so many intervals, from their normal approximation."""
        sample = draw(self.law, 2_000_000, self.rng)
        if sample.max() ** 2 > 0.02 * (sample**2).sum():
            raise SymrelError(
                f"some paths outlive {MOST_INTERVALS_SUMMED} intervals, whose tail is too heavy to sum in bulk."
            )
        sums = counts * sample.mean() + self.rng.normal(size=len(counts)) * sample.std() * np.sqrt(counts)
        return np.where(np.isnan(sums), np.inf, sums)
