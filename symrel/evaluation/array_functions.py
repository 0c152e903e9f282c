"""Elementary functions on arrays of doubles, each returning a value and a bound on its absolute error."""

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


def _log1p(z: Array) -> Array:
    """NumPy's loses the real part of a small complex number."""
    if not np.iscomplexobj(z):
        return np.log1p(z)
    near = np.log1p(z.real * (2 + z.real) + z.imag**2) / 2 + 1j * np.arctan2(z.imag, 1 + z.real)
    return _where(abs(z) < 0.4, near, np.log(1 + z))


class _Arrays:
    """NumPy's arithmetic, for the table of operations."""

    def __init__(self, unit: float, quotient_unit: float, function_unit: float, power_unit: float) -> None:
        self.unit, self.quotient_unit, self.function_unit, self.power_unit = (
            MARGIN * ROUNDOFF * count for count in (unit, quotient_unit, function_unit, power_unit)
        )
        self.underflow = 4 * TINY
        self.number, self.where, self.size, self.floor = np.float64, _where, abs, np.floor
        self.sqrt, self.exp, self.expm1, self.log, self.log1p = np.sqrt, np.exp, np.expm1, np.log, _log1p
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
    "log1p": lambda z: (z.imag, z.real < -1),
    "atanh": lambda z: (z.imag, abs(z.real) > 1),
}
ELEMENTARY = {*bounds.FUNCTIONS, *bounds.REAL_FUNCTIONS, *_ELEMENTARY}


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


def drift(name: str, args: list[Bounded]) -> Array | None:
    """How far an exponential integral moves within the error of its argument. None for any other function."""
    if not (name == "Ei" or (name == "expint" and np.all((args[0][0] == 1) & (args[0][1] == 0)))):
        return None
    z, error = args[-1]
    slope = np.exp((z.real if name == "Ei" else -z.real) + error) / _beside(z, error, 0)
    return _off_the_cut("log", args[-1], (z, _where(error == 0, 0.0, MARGIN * slope * error)))[1]


def apply(name: str, args: list[Bounded]) -> Bounded | None:
    """None if it is no elementary function."""
    (x, error), a = args[-1], arithmetic(args)
    if name in bounds.FUNCTIONS:
        return _off_the_cut(name, args[0], bounds.FUNCTIONS[name](a, *args))
    if name in bounds.REAL_FUNCTIONS and a is REAL:
        return bounds.REAL_FUNCTIONS[name](a, *args)
    if name in _ELEMENTARY:
        f, slope = _ELEMENTARY[name]
        value, spread = f(x), _where(error == 0, 0.0, MARGIN * slope(x, error) * error + TINY)
        return _off_the_cut(name, args[0], (value, spread + a.function_unit * abs(value)))
    return None
