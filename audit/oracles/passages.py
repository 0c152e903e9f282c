"""First passages: of a diffusion by its backward equation, and of rising wear by its law at one time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg, special

from audit.oracles.algebra import mean_over
from audit.oracles.law import Law
from audit.oracles.quadrature import EFFORT, Array, Curve, each, unknown_unless

Below = Callable[[float, Array], Array]  # P(wear < level), for a time above zero and levels above zero


def of_a_diffusion(drift: Curve, variance: Curve, low: float, start: float, level: float) -> Law:
    """By collocation at Chebyshev points. The drift must point inwards at `low`, where no condition is then set."""
    size = 5 * EFFORT.order
    signs, x = (-1.0) ** np.arange(size + 1), low + (level - low) * (1 + np.cos(np.pi * np.arange(size + 1) / size)) / 2
    signs[[0, -1]] /= 2
    slope = np.outer(1 / signs, signs) / (np.subtract.outer(x, x) + np.eye(size + 1))
    slope -= np.diag(slope.sum(1))
    # The noise is switched off at `low`, which paths either cannot pass or all but never reach.
    noise = np.append(variance(x[:-1]), 0.0)
    generator = (noise[:, None] / 2 * slope @ slope + drift(x)[:, None] * slope)[1:, 1:]
    reading = signs / (start - x + 1e-30)
    reading = (reading / reading.sum())[1:]

    def sf(time: float) -> float:
        unknown_unless(time == 0 or 0.05 < time < 200, "too early or too late for the collocation")
        EFFORT.spend(10)
        return reading @ linalg.expm(generator * time).sum(1)

    return Law(each(sf))


def brownian(drift: float, sigma: float) -> Below:
    """The chance to have stayed below, by the method of images."""

    def below(time: float, level: Array) -> Array:
        spread = sigma * np.sqrt(time)
        image = np.exp(2 * drift * level / sigma**2 + special.log_ndtr(-(level + drift * time) / spread))
        return special.ndtr((level - drift * time) / spread) - image

    return below


def compound(rate: float, sizes: Law, slope: float) -> Below:
    def below(time: float, level: Array) -> Array:
        unknown_unless(rate * time < 100, "too many shocks")
        room, counts = level - slope * time, np.arange(int(3 * rate * time) + 25)
        EFFORT.spend(len(counts) * (0.1 + np.size(level) / 3000))
        chances = np.exp(special.xlogy(counts, rate * time) - rate * time - special.gammaln(counts + 1))
        within = [1.0, *(sizes.sum_cdf(k, np.maximum(room, 0.0)) for k in counts[1:])]
        return (room > 0) * sum(chance * own for chance, own in zip(chances, within, strict=True))

    return below


def against(threshold: Law, below: Below, kink: Callable[[float], float] = lambda time: time) -> Law:
    def sf(time: float) -> float:
        if time == 0:
            return threshold.survival(0)
        return mean_over(threshold, lambda y: np.where(y > 0, below(time, np.maximum(y, 1e-300)), 0.0), kink(time))

    return Law(each(sf))
