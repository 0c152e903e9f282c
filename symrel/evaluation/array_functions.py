"""Functions on arrays of doubles, each returning a value and a bound on its absolute error."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

Array = Any  # an array or a NumPy scalar
Bounded = tuple[Array, Array]

ROUNDOFF = 2.0**-53
TINY = 2.0**-1074  # the error of an underflow

_ELEMENTARY: dict[str, tuple[Callable[[Array], Array], Callable[[Array, Array], Array]]] = {
    # name: (function, |slope| from the argument and the value)
    "log": (np.log, lambda x, y: 1 / abs(x)),
    "log1p": (np.log1p, lambda x, y: 1 / abs(1 + x)),
    "sin": (np.sin, lambda x, y: abs(np.cosh(x.imag))),
    "cos": (np.cos, lambda x, y: abs(np.cosh(x.imag))),
    "tan": (np.tan, lambda x, y: abs(1 + y * y)),
    "sinh": (np.sinh, lambda x, y: 1 + abs(y)),
    "cosh": (np.cosh, lambda x, y: abs(np.sinh(x))),
    "tanh": (np.tanh, lambda x, y: abs(1 - y * y) + ROUNDOFF),
    "atan": (np.arctan, lambda x, y: 1 / abs(1 + x * x)),
    "asinh": (np.arcsinh, lambda x, y: abs(1 + x * x) ** -0.5),
    "atanh": (np.arctanh, lambda x, y: 1 / abs(1 - x * x)),
    "Abs": (np.abs, lambda x, y: 1.0),
    "re": (np.real, lambda x, y: 1.0),
    "im": (np.imag, lambda x, y: 1.0),
}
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
_STEPS = {"floor": np.floor, "ceiling": np.ceil, "sign": np.sign}
_SCIPY_ROUNDOFF = 32 * ROUNDOFF


def _grown(slope: Array, error: Array) -> Array:
    return np.where(error == 0, 0.0, slope * error)


def exponential(x: Array, error: Array, minus_one: bool = False) -> Bounded:
    value = np.expm1(x) if minus_one else np.exp(x)
    spread = np.exp(x.real + error) * np.minimum(error, 1.0)
    return value, spread + 2 * ROUNDOFF * abs(value) + TINY


def square_root(x: Array, error: Array) -> Bounded:
    value = np.sqrt(x)
    return value, np.fmin(error / abs(value), np.sqrt(error)) + ROUNDOFF * abs(value)


def power(base: Bounded, exponent: Bounded) -> Bounded:
    (x, x_error), (p, p_error) = base, exponent
    value = x**p
    growth = _grown(abs(p) / np.maximum(abs(x) - x_error, 0.0), x_error) + _grown(abs(np.log(abs(x))), p_error)
    error = abs(value) * (np.expm1(growth) + 2 * ROUNDOFF) + TINY
    near_zero = (abs(x) <= x_error) & (p.real > p_error)
    return value, np.where(near_zero, (2 * x_error) ** p.real, error)


def _by_probing(f: Callable[[Array], Array], x: Array, error: Array, roundoff: float) -> Bounded:
    """The error is found by moving the argument, so that no derivative need be known."""
    value = f(x)
    step = np.maximum(error + ROUNDOFF * abs(x), 1e-9 * abs(x))
    moved = np.where(step == 0, 0.0, abs(f(x + step) - value) * (error + 4 * ROUNDOFF * abs(x)) / step)
    return value, 2 * moved + roundoff * abs(value) + TINY


def _dilogarithm(x: Array) -> Array:
    from scipy.special import spence

    series = x * np.polynomial.polynomial.polyval(x, 1.0 / np.arange(1, 28) ** 2)
    return np.where(abs(x) < 0.25, series, spence(1 - x))


def apply(name: str, args: list[Bounded]) -> Bounded | None:
    """None if doubles have no trusted implementation of the function."""
    x, error = args[-1]
    if name in ("exp", "expm1"):
        return exponential(x, error, minus_one=name == "expm1")
    if name == "sqrt":
        return square_root(x, error)
    if name in _ELEMENTARY and not (name == "log1p" and np.iscomplexobj(x)):
        f, slope = _ELEMENTARY[name]
        value = f(x)
        spread = _grown(slope(x, value), error)
        if name in ("log", "log1p"):
            spread = np.where(spread > 0.5, np.inf, spread * (1 + spread))
        return value, spread + 2 * ROUNDOFF * abs(value)
    if any(np.iscomplexobj(value) for value, _ in args):
        return None
    if name in ("Min", "Max"):
        pick = np.minimum if name == "Min" else np.maximum
        value = reduce(pick, (v for v, _ in args))
        return value, reduce(np.maximum, (np.where(abs(v - value) <= 2 * e, e, 0.0) for v, e in args))
    if name in _STEPS:
        return _STEPS[name](x), np.where(_STEPS[name](x - error) == _STEPS[name](x + error), 0.0, 1.0)
    if name in _IN_SCIPY and np.size(x) > 8:  # Arb is quicker than importing SciPy for a few points
        import scipy.special

        value, error = _by_probing(getattr(scipy.special, _IN_SCIPY[name]), x, error, _SCIPY_ROUNDOFF)
        return value, np.where((name == "loggamma") & (x <= 0), np.inf, error)
    if name == "polylog" and np.size(x) > 8 and np.all(args[0][0] == 2) and np.all(x <= 1):
        return _by_probing(_dilogarithm, x, error, _SCIPY_ROUNDOFF)
    return None
