"""Survival as the data alone show it: by Kaplan and Meier (1958), or for ranges by Turnbull (1976)."""

from __future__ import annotations

import numpy as np

from symrel.evaluation.array_functions import Array
from symrel.fitting.sample import Sample

_MOST_WORK = 3e7  # rows times rounds


def kaplan_meier(times: Array, has_failed: Array, entry: Array, count: Array) -> tuple[Array, Array]:
    """The times of failure, and survival just after each."""
    steps, places = np.unique(times[has_failed], return_inverse=True)
    failed = np.bincount(places, count[has_failed], len(steps))
    entered = np.minimum(
        np.searchsorted(steps, entry, side="right"), np.searchsorted(steps, times) + ~has_failed * len(steps)
    )
    ends = np.searchsorted(steps, times, side="right")
    at_risk = np.cumsum(np.bincount(entered, count, len(steps) + 1) - np.bincount(ends, count, len(steps) + 1))
    return steps, np.cumprod(1 - failed / at_risk[:-1])


def turnbull(sample: Sample) -> tuple[Array, Array]:
    """The right ends of the innermost ranges, and survival just after each. It is self-consistent under late entry."""
    left = np.where(sample.left == sample.right, np.nextafter(sample.left, -np.inf), sample.left)
    lefts, rights = np.unique(left), np.unique(np.append(sample.right, sample.entry[sample.entry > -np.inf]))
    steps = np.unique(rights[np.searchsorted(rights, lefts, side="right")])
    first, last = (np.searchsorted(steps, own, side="right") for own in (left, sample.right))
    entered = np.minimum(np.searchsorted(steps, sample.entry, side="right"), first)
    size, masses = len(steps) + 1, np.full(len(steps), 1 / len(steps))
    for _ in range(max(50, min(20_000, int(_MOST_WORK / len(left))))):
        beyond = np.append(np.cumsum(masses[::-1])[::-1], 0)
        seen, unseen = sample.count / np.maximum(beyond[first] - beyond[last], 1e-300), sample.count / beyond[entered]
        inside = np.cumsum(np.bincount(first, seen, size) - np.bincount(last, seen, size))[:-1]
        before, masses = masses, masses * (inside + unseen.sum() - np.cumsum(np.bincount(entered, unseen, size))[:-1])
        masses = np.maximum(masses, 0) / masses.sum()
        if abs(masses - before).max() < 1e-9:
            break
    return steps[steps < np.inf], np.maximum(1 - np.cumsum(masses), 0)[steps < np.inf]


def estimate_of(sample: Sample) -> tuple[str, Array, Array]:
    """With its name."""
    is_exact = sample.kinds["exact"]
    if (is_exact | sample.kinds["right-censored"]).all():
        return "Kaplan–Meier", *kaplan_meier(sample.left, is_exact, sample.entry, sample.count)
    return "Turnbull", *turnbull(sample)
