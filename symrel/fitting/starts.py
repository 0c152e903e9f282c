"""Places to start from, whatever the units of the data.

The logarithm of a cumulative hazard is nearly linear in the logarithms of most parameters. So matching it to the
data's own brings a guess that is wrong by many powers of ten to their scale in a few steps.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import count

import numpy as np

from symrel.evaluation.array_functions import Array
from symrel.fitting.empirical import kaplan_meier
from symrel.fitting.sample import Sample
from symrel.fitting.terms import Impossible, curve_of
from symrel.fitting.unknowns import Unknowns

_POINTS = 24
_PULL = 0.03  # toward the guess, so that what the match does not need stays where it was
_LEAP = 6  # the longest step of a logarithm
_FAR, _NUDGE = 1e6, 1e-3


class Starts:
    def __init__(self, unknowns: Unknowns, sample: Sample) -> None:
        self.unknowns, has_failed = unknowns, sample.right < np.inf
        low = np.maximum(sample.left, sample.right - abs(sample.right) if unknowns.curves.is_signed else 0)
        times = np.where(
            has_failed, (np.where(sample.left > -np.inf, sample.left, low) + sample.right) / 2, sample.left
        )
        steps, survival = kaplan_meier(times, has_failed, sample.entry, sample.count)
        levels = survival if unknowns.curves.is_discrete else (survival + np.append(1, survival[:-1])) / 2
        failures = np.flatnonzero(has_failed & ((times > 0) | unknowns.curves.is_signed | unknowns.curves.is_discrete))
        failures = failures[np.argsort(times[failures], kind="stable")]
        rows = (
            failures[((np.arange(_POINTS) + 0.5) * len(failures) / _POINTS).astype(int)] if len(failures) else failures
        )
        self.targets = np.log(-np.log(np.clip(levels[np.searchsorted(steps, times[rows])], 1e-3, 1 - 1e-12)))
        self.covariates = [column[rows] for column in sample.covariates.values()]
        own = np.floor(times[rows]) if unknowns.curves.counts else times[rows]
        self.term = term = curve_of(unknowns, "logsf")
        self.curve = term.on([own, *self.covariates])
        self.is_special = unknowns.is_free & [symbol in term.tested for symbol in unknowns.symbols]
        nudged = np.outer(np.exp([-_NUDGE, _NUDGE]), np.geomspace(0.3, 3, len(rows))).ravel()
        self.near_one = term.on([nudged, *(np.tile(column, 2) for column in self.covariates)])
        sizes = abs(np.concatenate([sample.left, sample.right]))
        sizes = sizes[(sizes > 0) & (sizes < np.inf)]
        self.scales = np.array([np.median(sizes), sizes.min() / 2, 2 * sizes.max()] if len(sizes) else [1.0] * 3)

    def _in_the_datas_units(self, guess: Array) -> Array:
        """A plain guess is a law of lives near 1. This is the same law, stretched to the data's if it can be."""
        point, slopes = self.unknowns.point(guess)
        with suppress(Impossible, np.linalg.LinAlgError):
            shorter, longer = np.split(self.near_one(point), 2, axis=1)
            wanted, moves = (
                np.log(shorter[0] / longer[0]) / (2 * _NUDGE),
                (shorter + longer)[1:].T * slopes / (shorter + longer)[:1].T,
            )
            is_fit, sizes = np.isfinite(wanted + moves.sum(1)), np.fmax.reduce(abs(moves)) + 1e-300
            powers = np.linalg.lstsq(moves[is_fit] / sizes, wanted[is_fit], rcond=1e-9)[0] / sizes
            return guess + powers * np.log(self.scales[0])
        return guess

    def _guesses(self) -> Iterator[Array]:
        """At first each value is plain. Later it may be a time or a rate, as the end of a law's range must be."""
        unknowns, rng = self.unknowns, np.random.default_rng(0)
        size, is_between = len(unknowns.names), np.isfinite(unknowns.high - unknowns.low)
        stretched = (lambda guess: guess) if unknowns.curves.is_discrete else self._in_the_datas_units
        yield stretched(plain := 0.5 * self.is_special)
        logs = np.log(self.scales)
        for round_ in count():
            noise = rng.normal(size=size)
            if round_ < 3 or round_ % 2:
                yield stretched(np.where(unknowns.is_free, plain * noise * 2, noise))
                continue
            base = rng.choice([0, 0, logs[0], -logs[0], logs[1], logs[2]], size) * ~is_between
            free = rng.choice([0, 1, -1, logs[0], -logs[0], *self.scales], size) * (1 + noise / 10)
            free *= rng.random(size) < 1.5 / max(unknowns.is_free.sum(), 1)
            yield np.where(unknowns.is_free, free + plain, base + noise)

    def _matched(self, guess: Array) -> Array:
        from scipy.optimize import leastsq

        unknowns, last, reached = self.unknowns, dict[bytes, tuple[Array, Array]](), [0 * guess]
        pull = np.diag(_PULL * ~unknowns.is_free)
        hopeless = np.full(len(self.targets) + len(guess), _FAR), np.zeros((len(self.targets) + len(guess), len(guess)))

        def both(shift: Array) -> tuple[Array, Array]:
            if (key := shift.tobytes()) not in last:
                last[key], (point, slopes) = hopeless, unknowns.point(guess + shift)
                is_near = min(abs(shift - own)[~unknowns.is_free].max(initial=0) for own in reached) <= _LEAP
                with suppress(Impossible):
                    if is_near and unknowns.is_inside(point) and unknowns.broken(self.covariates, point) is None:
                        table = self.curve(point)
                        misses, moves = np.log(-table[0]) - self.targets, (table[1:] / table[0]).T * slopes
                        if np.isfinite(misses).all() and np.isfinite(moves).all():
                            last[key] = np.concatenate([misses, pull @ shift]), np.concatenate([moves, pull])
                            reached.append(shift.copy())
            return last[key]

        # A free value has no unit but its effect. With no pull, it would wander where the failures do not hold it.
        moves = both(0 * guess)[1]
        pull += np.diag(_PULL / 10 * unknowns.is_free * abs(moves).mean(0))
        moves[-len(guess) :] = pull * moves.any()
        found = leastsq(
            lambda x: both(x)[0], 0 * guess, Dfun=lambda x: both(x)[1], ftol=0.02, maxfev=60, full_output=True
        )
        return guess + found[0]

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        """Each guess once it is matched, and as it was."""
        return ((self._matched(guess), guess) for guess in self._guesses())
