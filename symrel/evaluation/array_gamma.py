"""Incomplete gamma functions and exponential integrals on arrays, for a real order and any argument.

The formulas are 8.7.1, 8.4.15 and 8.9.2 of the NIST Digital Library of Mathematical Functions. A value is nan where
they would lose too much, which leaves it to Arb.
"""

from __future__ import annotations

import numpy as np

from symrel.evaluation.array_functions import ROUNDOFF, TINY, Array, Bounded

INCOMPLETE = ("lowergamma", "uppergamma", "expint", "scaled_expint")
SCIPY_ROUNDOFF = 32 * ROUNDOFF
_MOST_LOST = 2.5e-13
_MOST_TERMS, _AT_ONCE = 400, 8
_FAINT = 1e-19


def incomplete_gamma(name: str, order: Bounded, argument: Bounded) -> Bounded:
    """`name` is lowergamma, uppergamma, expint for Eₙ(z) = zⁿ⁻¹·Γ(1 − n, z), or scaled_expint for eᶻ·Eₙ(z)."""
    is_expint, is_scaled = name.endswith("expint"), name == "scaled_expint"
    a, a_error, z, z_error = np.broadcast_arrays(*order, *argument)
    a, a_error = (1 - a, a_error + ROUNDOFF * abs(1 - a) * (a % 1 != 0)) if is_expint else (a, a_error)
    power = -a if is_expint else np.zeros(len(a))
    log_z, size = np.log(z), abs(z)
    is_covered = (a_error < 1e-9 * np.maximum(abs(a), name != "lowergamma")) & (z_error * (1 + abs(a)) < 0.1 * size)
    is_covered &= ((z.real > 0) | (abs(z.imag) > z_error)) & (size < np.inf) & ((a > 0) | (name != "lowergamma"))
    value, rounding, mass = np.full(len(a), np.nan, z.dtype), np.full(len(a), np.inf), np.zeros(len(a))
    for method in (_by_scipy, _by_own_sums):
        if len(rows := np.flatnonzero(is_covered & np.isnan(value))):
            found, rounding[rows], mass[rows] = method(name, a[rows], z[rows], power[rows])
            value[rows] = np.where(rounding[rows] <= _MOST_LOST * abs(found) + 1e-300, found, np.nan)
    # The slope in the order is a mean of log u along the path of the integral, which for the lower one starts at 0.
    by_order = mass * (2 * abs(log_z) + 2 * np.log(2 + abs(a) + size) + (2 / a if name == "lowergamma" else 1))
    if is_scaled:  # its slope is ((z − a)·value − 1)/z, whose terms cancel far out
        slope = abs((z - a) * value - 1) + abs(z - a) * rounding + (1 + abs(a)) * abs(value)
        by_argument = 2 * slope * np.exp(z_error * (z.real < 1)) / size
    else:
        by_argument = 2 * (np.exp(((a + power) * log_z - z).real + z_error) + abs(power * value)) / size
    return value, rounding + by_order * a_error + by_argument * z_error + 4 * TINY


def exponential_integral(z: Array, error: Array) -> Bounded:
    """Ei(z), from E₁(−z)."""
    value, bound = incomplete_gamma("expint", (np.float64(1), np.float64(0)), (-z, error))
    value = np.where((z.imag == 0) | (abs(z.imag) > error), 1j * np.pi * np.sign(z.imag) - value, np.nan)
    return value, bound + 2 * ROUNDOFF * (abs(value) + np.pi * (z.imag != 0))


def _by_scipy(name: str, a: Array, x: Array, power: Array) -> tuple[Array, Array, Array]:
    """Its rounding grows with the exponent of its leading factor."""
    from scipy.special import gamma, gammainc, gammaincc, gammaln

    if name.endswith("expint") or np.iscomplexobj(x):
        return np.full(len(a), np.nan), np.inf, 0.0
    value = np.where(a >= 1e-3, (gammainc if name == "lowergamma" else gammaincc)(a, x) * gamma(a), np.nan)
    share = SCIPY_ROUNDOFF * (32 + abs(a * np.log(x)) + x + abs(gammaln(a)))
    return value, np.where(share <= _MOST_LOST, value * share, np.inf), value


def _by_own_sums(name: str, a: Array, z: Array, power: Array) -> tuple[Array, Array, Array]:
    """The value, its rounding, and the sum of the sizes of its parts."""
    from scipy.special import gamma

    size, log_z = abs(z), np.log(z)
    is_far = ((size + z.real >= 3) & (size > a + 1)) | (size > 60 + 2 * abs(a))
    is_rising, at_pole = ~is_far & (a > 0) & (z.real > 0), ~is_far & (a <= 0) & (a % 1 == 0)
    total, rounding = np.empty(len(a), z.dtype), np.empty(len(a))
    for method, own in ((_fraction, is_far), (_rising_series, is_rising), (_plain_series, ~is_far & ~is_rising)):
        if own.any():
            total[own], rounding[own] = method(a[own], z[own])
    lift = z * (name == "scaled_expint")
    grown, faded, outer = (a + power) * log_z, np.where(is_far | is_rising, z, 0.0) - lift, power * log_z + lift
    factor, share = np.exp(grown - faded), ROUNDOFF * (8 + 4 * abs(grown) + 2 * abs(faded))
    part = factor * total
    rounding = abs(factor) * rounding + share * abs(part) + TINY * abs(total)
    is_rest = is_far == (name == "lowergamma")  # the part is the other function, which Γ(a) completes
    complete = np.where(is_rest, np.where(at_pole, _beside_a_pole(-a, log_z), gamma(a)), 0.0)
    outer = np.where(is_rest, outer, 0.0)
    whole = complete * np.exp(outer)
    rounding += TINY * (abs(complete) + np.exp(outer.real))  # either factor may underflow
    share = SCIPY_ROUNDOFF + 4 * ROUNDOFF * (abs(power * log_z) + abs(lift) + abs(a) * np.log(2 + abs(a)))
    rounding += abs(whole) * share
    return np.where(is_rest, whole - part, part), rounding, abs(whole) + abs(part)


def _beside_a_pole(n: Array, log_z: Array) -> Array:
    """What stands for Γ(−n), less the term of the series that is infinite there too."""
    from scipy.special import digamma, rgamma

    return (1 - 2 * (n % 2)) * rgamma(n + 1) * (digamma(n + 1) - log_z)


def _fraction(a: Array, z: Array) -> Bounded:
    """Γ(a, z)·eᶻ/zᵃ by Legendre's continued fraction, as the sum of the steps between its convergents."""
    value, rounding, rows = np.full(len(a), np.nan, z.dtype), np.zeros(len(a)), np.arange(len(a))
    start = z - a + 1
    total = step = ratio = 1 / start
    weighed = abs(step) * (abs(z) + abs(a) + 1) * abs(step)
    for first in range(1, _MOST_TERMS, _AT_ONCE):
        weighed = weighed + abs(total)
        for n in range(first, first + _AT_ONCE):
            lead = n * (n - a) * ratio
            ratio = 1 / (start + 2 * n - lead)
            step = step * lead * ratio
            total, weighed = total + step, weighed + (n + 1) * abs(step)
        is_done = ~(abs(step) > _FAINT * abs(total))
        value[rows[is_done]], rounding[rows[is_done]] = total[is_done], 12 * ROUNDOFF * weighed[is_done]
        rows, a, start, total, step, ratio, weighed = (
            x[~is_done] for x in (rows, a, start, total, step, ratio, weighed)
        )
        if not len(rows):
            break
    return value, rounding


def _rising_series(a: Array, z: Array) -> Bounded:
    """γ(a, z)·eᶻ/zᵃ = Σ zᵏ/(a·(a + 1)···(a + k))."""
    total = term = 1 / a + 0 * z
    rounding = abs(term)
    for k in range(1, _MOST_TERMS):
        term = term * z / (a + k)
        total = total + term
        rounding = rounding + 5 * k * abs(term) + abs(total) * (abs(term) > _FAINT * abs(total))
        if k % _AT_ONCE == 0 and np.all(_has_ended(term, total, z, a + k)):
            break
    return np.where(_has_ended(term, total, z, a + k), total, np.nan), ROUNDOFF * rounding


def _plain_series(a: Array, z: Array) -> Bounded:
    """γ(a, z)/zᵃ = Σ (−z)ᵏ/(k!·(a + k)), without a term whose denominator is 0."""
    power, total, rounding = np.ones(len(a), z.dtype), np.zeros(len(a), z.dtype), np.zeros(len(a))
    for k in range(_MOST_TERMS):
        term = np.where(a + k == 0, 0.0, power / (a + k))
        total, power = total + term, power * -z / (k + 1)
        rounding = rounding + (4 * k + 3) * abs(term) + abs(total) * (abs(term) > _FAINT * abs(total))
        if k % _AT_ONCE == 0 and np.all(_has_ended(power, total, z, k) & (a + k > 1)):
            break
    return np.where(_has_ended(power, total, z, k) & (a + k > 1), total, np.nan), ROUNDOFF * rounding


def _has_ended(term: Array, total: Array, z: Array, divisor: Array) -> Array:
    """The later terms fall at least geometrically, and add far less than one rounding."""
    return (abs(term) <= _FAINT * abs(total)) & (abs(z) < 0.95 * divisor)
