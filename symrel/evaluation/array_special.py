"""Special functions on arrays of doubles, each with a bound on its error. A nan leaves that entry to Arb."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from symrel.evaluation.array_functions import ELEMENTARY, ROUNDOFF, TINY, Array, Bounded
from symrel.evaluation.array_gamma import INCOMPLETE, SCIPY_ROUNDOFF, exponential_integral, incomplete_gamma
from symrel.evaluation.columns import distinct

_IN_SCIPY = {
    "erf": "erf",
    "erfc": "erfc",
    "erfi": "erfi",
    "Ei": "expi",
    "gamma": "gamma",
    "loggamma": "gammaln",
    "erfinv": "erfinv",
    "erfcinv": "erfcinv",
}
IN_DOUBLES = {*ELEMENTARY, *_IN_SCIPY}
_ERF_SERIES = [2 / math.sqrt(math.pi) * (-1) ** k / (math.factorial(k) * (2 * k + 1)) for k in range(13)]
_FEW = 8  # points, for which Arb is quicker than importing SciPy
_LARGEST_TOP = 1000  # of a binomial coefficient that is sure to be within the doubles


def _by_probing(f: Callable[[Array], Array], x: Array, error: Array, clearance: Array = np.inf) -> Bounded:
    """The error is found by moving the argument both ways. `clearance` is the distance to a singularity."""
    value, slack = f(x), error + 4 * ROUNDOFF * abs(x)
    step = np.maximum(slack, np.minimum(1e-9 * abs(x), clearance / 8))
    change = np.maximum(abs(f(x + step) - value), abs(f(x - step) - value))
    moved = np.where(step == 0, 0.0, 2 * change * (slack / step))
    return value, np.where(4 * step <= clearance, moved + SCIPY_ROUNDOFF * abs(value) + TINY, np.inf)


def _clearance(name: str, x: Array) -> Array:
    if name == "gamma":
        return np.where(x > 0, x, abs(x - np.rint(x)))
    if name in ("erfinv", "erfcinv"):
        return 1 - abs(x) if name == "erfinv" else np.minimum(x, 2 - x)
    return {"loggamma": np.where(x > 0, x, -1.0), "Ei": abs(x)}.get(name, np.inf)


def _dilogarithm(x: Array) -> Array:
    from scipy.special import spence

    series = x * np.polynomial.polynomial.polyval(x, 1.0 / np.arange(1, 28) ** 2)
    return np.where(abs(x) < 0.25, series, spence(1 - x))


def _complex_error_function(name: str, z: Array, error: Array) -> Bounded:
    """Away from 0, each is a constant and one exponential, which cancel near its zeros."""
    from scipy.special import erf, erfc

    z = 1j * z if name == "erfi" else z
    value, size = (erfc if name == "erfc" else erf)(z), abs(z)
    constant = 2.0 * (z.real < 0) if name == "erfc" else 1.0 * (size > 0.5)
    if name != "erfc":  # SciPy's own series ends too soon
        value[size <= 0.5] = (near := z[size <= 0.5]) * np.polynomial.polynomial.polyval(near**2, _ERF_SERIES)
    slope = 2 * np.exp((z.imag - z.real) * (z.imag + z.real) + error * (2 * size + error))
    fading = abs(value) if name == "erfc" else np.minimum(abs(value) + constant, slope)
    rounding = SCIPY_ROUNDOFF * (6 * (abs(value) + constant) + size * (size * fading))
    return -1j * value if name == "erfi" else value, rounding + slope * error + 1e-300


def _scaled_erfc(z: Array, error: Array) -> Bounded:
    """On the right its slope is at most 2/√π, and falls as 1/z². On the left it has 2·exp(z²) as well."""
    from scipy.special import erfcx

    value, size = erfcx(z), abs(z)
    growth = np.exp((z.real - z.imag) * (z.real + z.imag) + error * (2 * size + error))
    growth = np.where(z.real < error, 2 * growth, 0.0)
    slope = 4 / (1 + np.maximum(size - error, 0) ** 2) + 2 * (size + error) * growth
    return value, SCIPY_ROUNDOFF * (6 * abs(value) + (6 + size**2) * growth) + slope * error + TINY


def _modified_bessel(name: str, order: Bounded, argument: Bounded) -> Bounded:
    """Where it has no zeros. The slopes of its logarithm are less than |ν|/x + 1 in x, and about asinh(ν/x) in ν."""
    from scipy.special import iv, kv

    v, v_error, x, x_error = np.broadcast_arrays(*order, *argument)
    value = (iv if name == "besseli" else kv)(v, x)
    by_order, by_argument = 2 * np.arcsinh((abs(v) + 1) / x) + 4, (abs(v) + 1) / x + 1
    by_order = by_order + (2 / (v + 1) if name == "besseli" else 0)
    moved = by_order * v_error + by_argument * x_error
    rounding = SCIPY_ROUNDOFF * (80 + x / 4 + abs(v) * by_order / 4)
    is_covered = (x > 0) & ((v > -1) | (name == "besselk")) & (moved < 1e-3) & (rounding < 5e-13)
    is_covered &= (value > 1e-290) & (value < 1e290)
    return np.where(is_covered, value, np.nan), value * (rounding + 2 * moved)


def _binomial(top: Bounded, bottom: Bounded) -> Bounded:
    """Of whole numbers. In each of them, the slope of its logarithm is a difference of two digamma functions."""
    n, n_error, k, k_error = np.broadcast_arrays(*top, *bottom)
    moved, value = n_error + k_error, np.full(len(n), np.nan)
    rows = np.flatnonzero((n % 1 == 0) & (k % 1 == 0) & (n >= 0) & (n <= _LARGEST_TOP) & (moved < 1e-6))
    first, which = distinct(n[rows], k[rows])
    pairs = zip(n[rows[first]].tolist(), k[rows[first]].tolist(), strict=True)
    value[rows] = np.array([float(math.comb(int(i), int(j))) if j >= 0 else 0.0 for i, j in pairs])[which]
    return value, ROUNDOFF * value + moved * (np.log(n + 2) + 1) * np.maximum(value, 1)


def apply(name: str, args: list[Bounded]) -> Bounded | None:
    """None if doubles have no trusted implementation of the function."""
    if max(np.size(value) for value, _ in args) <= _FEW:
        return None
    # A real function of a complex run often has only real arguments.
    *orders, (x, error) = [(v.real, e) if np.iscomplexobj(v) and not v.imag.any() else (v, e) for v, e in args]
    if any(np.iscomplexobj(value) for value, _ in orders):
        return None
    if name in INCOMPLETE:
        return incomplete_gamma(name, orders[0], (x, error))
    if name == "erfcx":
        return _scaled_erfc(x, error)
    if np.iscomplexobj(x):
        if name in ("erf", "erfc", "erfi"):
            return _complex_error_function(name, x, error)
        return exponential_integral(x, error) if name == "Ei" else None
    if name in ("besseli", "besselk"):
        return _modified_bessel(name, orders[0], (x, error))
    if name in _IN_SCIPY:
        import scipy.special

        return _by_probing(getattr(scipy.special, _IN_SCIPY[name]), x, error, _clearance(name, x))
    if name == "polylog" and np.all(orders[0][0] == 2) and not np.any(orders[0][1]) and np.all(x <= 1):
        return _by_probing(_dilogarithm, x, error, 1 - x)
    return _binomial(orders[0], (x, error)) if name == "binomial" else None
