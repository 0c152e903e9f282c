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
_TO_MOMENTS = (NODES[:, None] ** _POWERS * WEIGHTS[:, None]) * [(-1j) ** k / math.factorial(k) for k in range(20)]
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(72)
_TO_FINE = TO_SERIES @ legendre.legvander(_FINE_NODES, ORDER - 1).T * _FINE_WEIGHTS
_PAIRS_AT_ONCE = 2**16


def wave_integrals(values: Array, centre: Array, half: Array, frequency: Array) -> Array:
    """`values` has a row for each panel, with f at its NODES. A complex frequency may damp a half-panel by e."""
    moments, fine, series = values @ _TO_MOMENTS, values @ _TO_FINE, values @ TO_SERIES
    total, at_once = np.empty(len(frequency), complex), max(_PAIRS_AT_ONCE // max(len(half), 1), 1)
    for block in (slice(start, start + at_once) for start in range(0, len(frequency), at_once)):
        turn = np.outer(half, frequency[block])
        parts, size = np.empty(turn.shape, complex), abs(turn)
        for method, table, own in (
            (_by_taylor, moments, size <= 1),
            (_by_gauss, fine, (size > 1) & (size <= ORDER)),
            (_by_bessel, series, ~(size <= ORDER)),
        ):
            parts[own] = method(table, np.nonzero(own)[0], turn[own])
        total[block] = half @ (parts * np.exp(-1j * np.outer(centre, frequency[block])))
    return total


def _by_taylor(moments: Array, panel: Array, turn: Array) -> Array:
    total = np.zeros(len(turn), complex)
    for moment in moments.T[::-1]:
        total *= turn
        total += moment[panel]
    return total


def _by_gauss(fine: Array, panel: Array, turn: Array) -> Array:
    middle = len(_FINE_NODES) // 2
    waves = np.exp(np.outer(-1j * turn, _FINE_NODES[middle:]))
    return (fine[panel, middle:] * waves + fine[panel, middle - 1 :: -1] / waves).sum(1)


def _by_bessel(series: Array, panel: Array, turn: Array) -> Array:
    """∫Pₙ(x)·exp(−iθx)dx = 2(−i)ⁿ·jₙ(θ), whose upward recurrence is stable while n < |θ|."""
    before, bessel, inverse = np.cos(turn) / turn, np.sin(turn) / turn, 1 / turn
    parts = [np.zeros(len(turn), np.result_type(series, turn)) for _ in range(4)]  # by the power of −i
    for n, coefficient in enumerate(series.T):
        parts[n % 4] += coefficient[panel] * bessel
        before, bessel = bessel, (2 * n + 1) * inverse * bessel - before
    return 2 * (parts[0] - parts[2] - 1j * (parts[1] - parts[3]))
