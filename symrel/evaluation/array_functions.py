"""Functions on arrays of doubles, each returning a value and a bound on its absolute error."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symrel.evaluation import bounds
from symrel.evaluation.bounds import MARGIN

Array = Any  # an array or a NumPy scalar
Bounded = tuple[Array, Array]

ROUNDOFF = 2.0**-53
TINY = 2.0**-1074  # the error of an underflow


def _where(condition: Array, x: Array, y: Array) -> Array:
    if isinstance(condition, np.ndarray) or isinstance(x, np.ndarray) or isinstance(y, np.ndarray):
        return np.where(condition, x, y)
    chosen = x if condition else y
    return np.float64(chosen) if type(chosen) is float else chosen


class _Arrays:
    """NumPy's arithmetic, for the table of operations."""

    def __init__(self, unit: float, quotient_unit: float, function_unit: float, power_unit: float) -> None:
        self.unit, self.quotient_unit, self.function_unit, self.power_unit = (
            MARGIN * ROUNDOFF * count for count in (unit, quotient_unit, function_unit, power_unit)
        )
        self.underflow = 4 * TINY
        self.number, self.where, self.size, self.floor = np.float64, _where, abs, np.floor
        self.sqrt, self.exp, self.expm1, self.log, self.log1p = np.sqrt, np.exp, np.expm1, np.log, np.log1p
        self.root, self.power_above = np.sqrt, np.power

    def reciprocal(self, x: Array) -> Array:
        return 1 / x

    def power(self, x: Array, p: Array) -> tuple[Array, Array]:
        return x**p, np.log(x + 0j if np.any(x.real < 0) else x)

    def real(self, x: Array) -> Array:
        return x.real

    def gap(self, x: Array, y: Array) -> Array:
        return _where(x == y, 0.0, x - y)

    def fma(self, x: Array, y: Array, z: Array) -> Array:
        return x * y + z

    def vanishing(self, *sizes: Array) -> Array:
        least = self.underflow
        for size in sizes:
            least = np.minimum(size, least) if np.ndarray in (type(size), type(least)) else min(least, size)
        return least

    def odds(self, r: Array) -> Array:
        return r / np.maximum(1 - MARGIN * r, 0.0)

    def rise(self, x: Array, error: Array, size: Array) -> Array:
        return np.exp(x + error) * np.minimum(error, 1.0)


REAL: Any = _Arrays(unit=1, quotient_unit=1, function_unit=4, power_unit=0)
COMPLEX: Any = _Arrays(unit=2.25, quotient_unit=6, function_unit=6, power_unit=4)


def arithmetic(args: list[Bounded]) -> bounds.Arithmetic:
    for value, _ in args:
        if isinstance(value, complex) or (isinstance(value, np.ndarray) and value.dtype.kind == "c"):
            return COMPLEX
    return REAL


def _beside(x: Array, error: Array, *poles: complex) -> Array:
    """The least product of the distances to these points, over the ball."""
    product = 1.0
    for pole in poles:
        product = product * np.maximum(abs(x - pole) - error, 0.0)
    return product


def _wave_slope(x: Array, error: Array) -> Array:
    return np.cosh(abs(x.imag) + error) if np.iscomplexobj(x) else 1.0


_ELEMENTARY: dict[str, tuple[Callable[[Array], Array], Callable[[Array, Array], Array]]] = {
    # name: (function, the largest |slope| within an error of the argument)
    "sin": (np.sin, _wave_slope),
    "cos": (np.cos, _wave_slope),
    "tan": (np.tan, lambda x, e: np.maximum(abs(np.cos(x)) - e * _wave_slope(x, e), 0.0) ** -2),
    "atan": (np.arctan, lambda x, e: 1 / _beside(x, e, 1j, -1j)),
    "asinh": (np.arcsinh, lambda x, e: 1 / np.sqrt(_beside(x, e, 1j)) / np.sqrt(_beside(x, e, -1j))),
    "atanh": (np.arctanh, lambda x, e: 1 / _beside(x, e, 1, -1)),
    "Abs": (np.abs, lambda x, e: 1.0),
    "re": (np.real, lambda x, e: 1.0),
    "im": (np.imag, lambda x, e: 1.0),
}
# For each function with a branch cut: how far a point is to one side of it, and whether it is level with it.
_CUTS: dict[str, Callable[[Array], tuple[Array, Array]]] = {
    **dict.fromkeys(("log", "sqrt", "power"), lambda z: (z.imag, z.real < 0)),
    **dict.fromkeys(("atan", "asinh"), lambda z: (z.real, abs(z.imag) > 1)),
    "atanh": lambda z: (z.imag, abs(z.real) > 1),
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
_SCIPY_ROUNDOFF = 32 * ROUNDOFF
IN_DOUBLES = {*bounds.FUNCTIONS, *bounds.REAL_FUNCTIONS, *_ELEMENTARY, *_IN_SCIPY}
PARTLY_IN_DOUBLES = ("lowergamma", "uppergamma")


def _off_the_cut(name: str, argument: Bounded, result: Bounded) -> Bounded:
    """No bound where the argument may lie on either side. One that is exactly on the cut is taken to stay there."""
    if name not in _CUTS or not np.iscomplexobj(argument[0]):
        return result
    offset, is_level = _CUTS[name](argument[0])
    return result[0], _where(is_level & (offset != 0) & (abs(offset) <= argument[1]), np.inf, result[1])


def power(base: Bounded, exponent: Bounded) -> Bounded:
    """A whole exponent, as in a series, makes no cut. The exponent zero needs no digit of the base."""
    value, error = bounds.power(arithmetic([base, exponent]), base, exponent)
    is_whole = (exponent[1] == 0) & (exponent[0] == np.floor(exponent[0].real))
    error = _where(is_whole, error, _off_the_cut("power", base, (value, error))[1])
    return value, _where(is_whole & (exponent[0] == 0) & np.isfinite(base[0] + base[1]), 0.0, error)


def _by_probing(f: Callable[[Array], Array], x: Array, error: Array, clearance: Array = np.inf) -> Bounded:
    """The error is found by moving the argument both ways. `clearance` is the distance to a singularity."""
    value, slack = f(x), error + 4 * ROUNDOFF * abs(x)
    step = np.maximum(slack, np.minimum(1e-9 * abs(x), clearance / 8))
    change = np.maximum(abs(f(x + step) - value), abs(f(x - step) - value))
    moved = np.where(step == 0, 0.0, 2 * change * (slack / step))
    return value, np.where(4 * step <= clearance, moved + _SCIPY_ROUNDOFF * abs(value) + TINY, np.inf)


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


def _incomplete_gamma(name: str, order: Bounded, argument: Bounded) -> Bounded:
    """SciPy's rounding grows with the exponent of its leading factor. The value is nan where that is large."""
    from scipy.special import gamma, gammainc, gammaincc, gammaln

    (a, a_error), (x, x_error) = order, argument
    log_x = np.log(x)
    rounding = _SCIPY_ROUNDOFF * (32 + abs(a * log_x) + x + abs(gammaln(a)))
    is_covered = (a >= 1e-3) & (rounding < 2.5e-13) & (a_error < 1e-9 * a) & (x_error < 1e-9 * x)
    value = np.where(is_covered, (gammainc if name == "lowergamma" else gammaincc)(a, x) * gamma(a), np.nan)
    # The slope in a, as a share of the value, is a mean of log u over one side of x.
    by_order = a_error * (abs(log_x) + 1 / a + np.log(2 + a + x))
    return value, value * (rounding + by_order) + 2 * np.exp(a * log_x - x) * x_error / x + TINY


def _complex_erfc(z: Array, error: Array) -> Bounded:
    """On the left it is 2 − erfc(−z), which cancels near its zeros."""
    from scipy.special import erfc

    value, size = erfc(z), abs(z)
    slope = 2 * np.exp((z.imag - z.real) * (z.imag + z.real) + error * (2 * size + error))
    rounding = _SCIPY_ROUNDOFF * (6 + size**2) * (abs(value) + 2 * (z.real < 0))
    return value, rounding + slope * error + 1e-300


def drift(name: str, args: list[Bounded]) -> Array | None:
    """How far an exponential integral moves within the error of its argument. None for any other function."""
    if not (name == "Ei" or (name == "expint" and np.all((args[0][0] == 1) & (args[0][1] == 0)))):
        return None
    z, error = args[-1]
    slope = np.exp((z.real if name == "Ei" else -z.real) + error) / _beside(z, error, 0)
    return _off_the_cut("log", args[-1], (z, _where(error == 0, 0.0, MARGIN * slope * error)))[1]


def apply(name: str, args: list[Bounded]) -> Bounded | None:
    """None if doubles have no trusted implementation of the function."""
    (x, error), a = args[-1], arithmetic(args)
    if name in bounds.FUNCTIONS and not (name == "log1p" and a is COMPLEX):
        return _off_the_cut(name, args[0], bounds.FUNCTIONS[name](a, *args))
    if name in bounds.REAL_FUNCTIONS and a is REAL:
        return bounds.REAL_FUNCTIONS[name](a, *args)
    if name in _ELEMENTARY:
        f, slope = _ELEMENTARY[name]
        value, spread = f(x), _where(error == 0, 0.0, MARGIN * slope(x, error) * error + TINY)
        return _off_the_cut(name, args[0], (value, spread + a.function_unit * abs(value)))
    if max(np.size(value) for value, _ in args) <= 8:  # Arb is quicker than importing SciPy for a few points
        return None
    if name in ("erf", "erfc") and a is COMPLEX and not x.imag.any():
        x, a = x.real, REAL
    if a is COMPLEX:
        return _complex_erfc(x, error) if name == "erfc" else None
    if name in PARTLY_IN_DOUBLES:
        return _incomplete_gamma(name, *args)
    if name in _IN_SCIPY:
        import scipy.special

        return _by_probing(getattr(scipy.special, _IN_SCIPY[name]), x, error, _clearance(name, x))
    if name == "polylog" and np.all(args[0][0] == 2) and not np.any(args[0][1]) and np.all(x <= 1):
        return _by_probing(_dilogarithm, x, error, 1 - x)
    return None
