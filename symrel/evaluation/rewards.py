"""What a Markov chain in doubles earns at a time, and up to it. Only nonnegative numbers are added."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from symrel.evaluation.array_functions import Array
from symrel.evaluation.chains import dense, plus_identity

_MOST_STEPS = 60_000
_TERMS = 24  # of the exponential series, over a step in which less than one jump is expected


def earnings(start: Array, generator: Any, rewards: Array, times: Array) -> tuple[Array, Array]:
    """The mean rate of reward at each time, and its integral."""
    rate = 1.02 * float(-generator.diagonal().min()) or 1.0
    jump, means = plus_identity(generator, rate) / rate, rate * times
    wanted, size = float(means.max(initial=0)), len(start)
    budget = min(_MOST_STEPS, 500 + size**3 / 20_000)  # about the time that squaring takes
    series = _walk(start, jump, rewards, wanted + 9 * math.sqrt(wanted) + 40 + min(size, 400), budget)
    now, so_far = _by_squaring(start, dense(jump), rewards, means) if series is None else _by_steps(series, means)
    return now, so_far / rate


def _walk(start: Array, jump: Any, rewards: Array, steps: float, budget: float) -> Array | None:
    """The mean reward after each jump. None if there are too many."""
    if steps > budget:
        return None
    state, onward, series = start, jump.T.tocsr(), list[float]()
    while len(series) < steps:
        series.append(state @ rewards)
        state = onward @ state
    return np.array(series)


def _by_steps(series: Array, means: Array) -> tuple[Array, Array]:
    from scipy.special import gammaln

    k, totals = np.arange(len(series)), np.append(0, np.cumsum(series)[:-1])
    out, chunk, log_factorials = np.empty((2, len(means))), max(1, 200_000 // len(k)), gammaln(k + 1.0)
    for first in range(0, len(means), chunk):
        own = means[first : first + chunk, None]
        logs = np.where(k > 0, k * np.log(own), 0) - log_factorials
        weights = np.exp(logs - logs.max(1, keepdims=True))
        out[:, first : first + chunk] = np.array([weights @ series, weights @ totals]) / weights.sum(1)
    return out[0], out[1]


def _by_squaring(start: Array, jump: Array, rewards: Array, means: Array) -> tuple[Array, Array]:
    """Each time is a sum of powers of two. Rows are made to add to 1 after each squaring, so slow rates survive."""
    from scipy import sparse
    from scipy.special import gammainc, gammaln

    size, step = len(start), sparse.csr_array(jump)
    whole, rest, k = np.floor(means), np.fmod(means, 1)[:, None], np.arange(_TERMS + min(size, 120))
    rows, columns = [start], [rewards]
    for _ in k[1:]:
        rows.append(rows[-1] @ step)
        columns.append(step @ columns[-1])
    states = (rest**k * np.exp(-rest - gammaln(k + 1.0))) @ np.array(rows)
    so_far, earned = gammainc(k + 1, rest) @ (np.array(rows) @ rewards), gammainc(k + 1, 1.0) @ np.array(columns)
    power = np.eye(size)
    for order in k[:0:-1]:
        power = np.eye(size) + step @ power / order
    is_settled = False
    while whole.any():
        power /= power.sum(1, keepdims=True)
        odd = np.flatnonzero(np.fmod(whole, 2))
        so_far[odd] += states[odd] @ earned
        states[odd], whole, earned = states[odd] @ power, np.floor(whole / 2), earned + power @ earned
        if whole.any() and not is_settled:
            power[power < 1e-300] = 0  # a subnormal number would slow the product a hundredfold
            power = power @ power
            is_settled = bool(np.all(np.ptp(power, axis=0) <= 1e-14 * power[0]))
    return states @ rewards, so_far
