"""Laws on a few points or on the whole numbers, and phase-type laws."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import expm

from audit.oracles.law import AFTER, Law, at, every
from audit.oracles.quadrature import EFFORT, Array, Curve, Unknown

NEGLIGIBLE = 1e-18


def finite(values: Sequence[float], chances: Sequence[float]) -> Law:
    points, weights = np.array(values, float), np.array(chances, float)

    @cache
    def total(count: int) -> dict[float, float]:
        if count == 0:
            return {0.0: 1.0}
        sums: dict[float, float] = defaultdict(float)
        EFFORT.spend(len(total(count - 1)) * len(points) / 100)
        for before, chance in total(count - 1).items():
            for value, weight in zip(points.tolist(), weights.tolist(), strict=True):
                sums[round(before + value, 10)] += chance * weight
        return sums

    def sum_cdf(count: int, x: Array) -> Array:
        sums = total(count)
        return np.greater_equal.outer(x * (1 + 1e-11), list(sums)) @ np.array(list(sums.values()))

    step = np.gcd.reduce(np.round(points * 1000).astype(int)) / 1000
    return Law(
        lambda x: np.less.outer(x, points) @ weights,
        at(*points),
        lambda s: np.exp(-np.multiply.outer(s, points)) @ weights,
        np.inf,
        sum_cdf=sum_cdf,
        sum_breaks=every(step) if step else at(),
    )


def whole(tail: Curve, decay: float | None = None, transform: Curve | None = None) -> Law:
    """The law with P(N > k) = tail(k), which is known for every k."""
    last = next((k for k in 2.0 ** np.arange(3, 12) if tail(np.array([k]))[0] < NEGLIGIBLE), np.inf)
    return Law(lambda x: tail(np.floor(x)), every(1.0, last=last), transform, decay)


def tabulated(tails: Callable[[int], Array]) -> Law:
    """The law whose P(N > k), for k below a size, are tails(size)."""
    table = cache(tails)

    def sf(x: Array) -> Array:
        for size in (16, 64, 256, 1024):
            if x.max() < size or table(size)[-1] < NEGLIGIBLE:
                return np.append(table(size), 0.0)[np.minimum(x, size).astype(int)]
        raise Unknown("the count's tail is too long")

    def breaks(upto: float) -> Array:
        return every(1.0, last=next((k for k in (15, 63, 255) if k > upto or table(k + 1)[-1] < NEGLIGIBLE), 1024))(
            upto
        )

    return Law(sf, breaks)


def reachable(initial: Array, matrix: Array) -> tuple[Array, Array]:
    """A chain without the states that it never visits."""
    seen = initial @ np.linalg.matrix_power(np.eye(len(initial)) + (matrix != 0), len(initial)) > 0
    return initial[seen], matrix[np.ix_(seen, seen)]


def log_absorption(initial: Array, generator: Array, x: Array) -> Array:
    """log(initial·exp(generator·x)·1), with the slowest decay taken out so that nothing underflows."""
    initial, generator = reachable(initial, generator)
    slowest = np.linalg.eigvals(generator).real.max()
    slowest *= abs(slowest) > 1e-12
    EFFORT.spend(1 + np.size(x) / 5)
    shifted = np.multiply.outer(np.minimum(x, 1e4), generator - slowest * np.eye(len(initial)))
    return slowest * x + np.log(expm(shifted).sum(axis=-1) @ initial)


def phase_type(initial: Any, generator: Any) -> Law:
    initial, generator = reachable(np.array(initial), np.array(generator))
    exits, unit = -generator.sum(axis=1), np.eye(len(initial))

    def transform(s: Array) -> Array:
        return 1 - initial.sum() + np.linalg.inv(np.multiply.outer(s, unit) - generator) @ exits @ initial

    decay = -np.linalg.eigvals(generator).real.max()
    return Law(lambda x: np.exp(log_absorption(initial, generator, x)), at(), transform, decay, settles=True)


def discrete_phase_type(initial: Any, transitions: Any) -> Law:
    initial, transitions = reachable(np.array(initial), np.array(transitions))

    def tails(size: int) -> Array:
        states = [initial]
        for _ in range(size - 1):
            states.append(states[-1] @ transitions)
        return np.sum(states, axis=1)

    law = tabulated(tails)
    radius = np.abs(np.linalg.eigvals(transitions)).max()
    law.decay = -np.log(radius) if radius > 1e-4 else np.inf
    return law


def count_tails(law: Law, size: int) -> Array:
    return law.sf(np.arange(size) * AFTER)
