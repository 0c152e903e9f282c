"""∫f(x)·exp(−iωx)dx for many ω, from f as a Legendre series on each of some panels (Filon's method).

Each polynomial times the wave has an exact integral, so neither the work nor the error grows with the frequency.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import legendre

from symrel.evaluation.array_functions import Array

ORDER = 48
NODES, WEIGHTS = legendre.leggauss(ORDER)
TO_SERIES = np.linalg.inv(legendre.legvander(NODES, ORDER - 1)).T
_POWERS = np.arange(20)  # of the wave's Taylor series, where it turns less than a radian from the panel's centre
_TAYLOR = np.array([(-1j) ** k / math.factorial(k) for k in range(20)])
_TO_MOMENTS = NODES[:, None] ** _POWERS * WEIGHTS[:, None] * _TAYLOR
_TURNS = np.resize([1, -1j, -1, 1j], ORDER)
_PAIRS_AT_ONCE, _MOST_JOINED = 2**13, 400


class Waves:
    """`values` has a row for each panel, in their order, with f at its NODES.

    A frequency may be complex, so long as it damps no half-panel by more than e.
    """

    def __init__(self, values: Array, centre: Array, half: Array) -> None:
        self.centre, self.half = centre, half
        self.moments = np.ascontiguousarray((values @ _TO_MOMENTS).T)
        self.series = np.ascontiguousarray((values @ TO_SERIES * 2 * _TURNS).T)
        # The many narrow panels at a singular start count as one, as far as the wave turns less than a radian.
        first = slice(_MOST_JOINED)
        self.start = centre[0] - half[0] if len(half) else 0.0
        self.lengths = (centre - self.start + half)[first]
        shares = ((centre - self.start)[first, None] + half[first, None] * NODES) / self.lengths[:, None]
        self.joined = np.einsum("pn,pnk->pk", (values * WEIGHTS * half[:, None])[first], shares[..., None] ** _POWERS)
        for i in range(1, len(self.lengths)):
            self.joined[i] += self.joined[i - 1] * (self.lengths[i - 1] / self.lengths[i]) ** _POWERS
        self.joined = np.ascontiguousarray((self.joined * _TAYLOR).T)

    def __call__(self, frequency: Array) -> Array:
        total, joined = np.zeros(len(frequency), complex), np.searchsorted(self.lengths, 1 / (abs(frequency) + 1e-300))
        own = np.flatnonzero(joined)
        total[own] = _by_taylor(self.joined, joined[own] - 1, frequency[own] * self.lengths[joined[own] - 1])
        total[own] *= np.exp(-1j * self.start * frequency[own])
        at_once = max(_PAIRS_AT_ONCE // max(len(self.half) - joined.min(), 1), 1)
        for block in (slice(start, start + at_once) for start in range(0, len(frequency), at_once)):
            is_apart = np.arange(len(self.half)) >= joined[block, None]
            (wave, panel), parts = np.nonzero(is_apart), np.zeros(is_apart.shape, complex)
            parts[is_apart] = self._on_panels(panel, frequency[block][wave])
            total[block] += parts.sum(1)
        return total

    def _on_panels(self, panel: Array, frequency: Array) -> Array:
        turn = self.half[panel] * frequency
        parts, size = np.empty(len(turn), complex), abs(turn)
        for method, table, own in (
            (_by_taylor, self.moments, size <= 1),
            (_by_falling_orders, self.series, (size > 1) & (size <= ORDER)),
            (_by_rising_orders, self.series, ~(size <= ORDER)),
        ):
            if own.any():
                parts[own] = method(table, panel[own], turn[own])
        return self.half[panel] * parts * np.exp(-1j * self.centre[panel] * frequency)


def _by_taylor(moments: Array, panel: Array, turn: Array) -> Array:
    total = np.zeros(len(turn), complex)
    for moment in moments[::-1]:
        total *= turn
        total += moment[panel]
    return total


def _by_rising_orders(series: Array, panel: Array, turn: Array) -> Array:
    """∫Pₙ(x)·exp(−iθx)dx = 2(−i)ⁿ·jₙ(θ), whose upward recurrence is stable while n < |θ|."""
    before, bessel, inverse = np.cos(turn) / turn, np.sin(turn) / turn, 1 / turn
    total = np.zeros(len(turn), complex)
    for n, coefficient in enumerate(series):
        total += coefficient[panel] * bessel
        before, bessel = bessel, (2 * n + 1) * inverse * bessel - before
    return total


def _by_falling_orders(series: Array, panel: Array, turn: Array) -> Array:
    """Downward, the recurrence finds jₙ from any start, up to a factor (Miller's method). j₀ and j₋₁ give that."""
    after, bessel, inverse = np.zeros_like(turn), np.full_like(turn, 1e-60), 1 / turn
    total = np.zeros(len(turn), complex)
    for n in range(int(1.25 * abs(turn).max()) + 30, -1, -1):
        if n < ORDER:
            total += series[n][panel] * bessel
        after, bessel = bessel, (2 * n + 1) * inverse * bessel - after
    return total * inverse / (after * np.sin(turn) + bessel * np.cos(turn))
