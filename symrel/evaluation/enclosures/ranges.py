"""Interval arithmetic on arrays. Each interval also bounds the logarithm of its size, which does not overflow."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from symrel.evaluation.array_functions import TINY, Array

_OUTWARD = 2.0**-50
_LARGEST = np.finfo(float).max
_UNDERFLOWS = 1e-300


class Range(NamedTuple):
    """low ≤ x ≤ high, and least ≤ log|x| ≤ most."""

    low: Array
    high: Array
    least: Array
    most: Array

    def __neg__(self) -> Range:
        return Range(-self.high, -self.low, self.least, self.most)


def _down(x: Array) -> Array:
    x = np.minimum(np.fmax(x, -np.inf), _LARGEST)  # nan is no bound at all
    return x - abs(x) * _OUTWARD


def between(low: Array, high: Array, least: Array = -np.inf, most: Array = np.inf) -> Range:
    """From rounded bounds, each pair tightened by the other."""
    low, high = _down(low), -_down(-high)
    nearest = np.maximum(np.maximum(low, -high), 0.0)
    least = _down(np.fmax(least, np.log(np.where(nearest > _UNDERFLOWS, nearest, 0.0))))
    most = -_down(-np.fmin(most, np.log(np.maximum(np.maximum(-low, high), _UNDERFLOWS))))
    most = np.where((low == 0) & (high == 0), -np.inf, most)  # so that it outweighs any other factor
    small, large = _down(np.exp(least)), np.exp(most) * (1 + _OUTWARD) + TINY
    return Range(
        np.maximum(low, np.where(low >= 0, small, -large)),
        np.minimum(high, np.where(high <= 0, -small, large)),
        least,
        most,
    )


UNKNOWN = Range(*(np.float64(end) for end in (-np.inf, np.inf, -np.inf, np.inf)))


def only_where(is_valid: Array, x: Range) -> Range:
    return Range(*(np.where(is_valid, own, other) for own, other in zip(x, UNKNOWN, strict=True)))


def hull(x: Range, y: Range) -> Range:
    return Range(*(pick(a, b) for pick, a, b in zip((np.minimum, np.maximum) * 2, x, y, strict=True)))


def add(x: Range, y: Range) -> Range:
    agree = ((x.low >= 0) & (y.low >= 0)) | ((x.high <= 0) & (y.high <= 0))
    dominant = np.fmax(*(a.least + np.log1p(-np.exp(b.most - a.least + 1e-9)) for a, b in ((x, y), (y, x))))
    least = np.where(agree, np.logaddexp(x.least, y.least), dominant)
    return between(x.low + y.low, x.high + y.high, least - _OUTWARD, np.logaddexp(x.most, y.most) + _OUTWARD)


def _times(a: Array, b: Array) -> Array:
    """Zero times infinity is zero here, and a product that underflows keeps its sign."""
    product = a * b
    return np.where((a == 0) | (b == 0), 0.0, np.where(product == 0, np.copysign(TINY, product), product))


def multiply(x: Range, y: Range) -> Range:
    corners = [_times(a, b) for a in x[:2] for b in y[:2]]
    low, high = reduce(np.minimum, corners), reduce(np.maximum, corners)
    return between(
        np.where(low == TINY, 0.0, low), np.where(high == -TINY, 0.0, high), x.least + y.least, x.most + y.most
    )


def absolute(x: Range) -> Range:
    return Range(np.maximum(np.maximum(x.low, -x.high), 0.0), np.maximum(-x.low, x.high), x.least, x.most)


def integer_power(x: Range, k: int) -> Range:
    size, logs = absolute(x), (k * x.least, k * x.most) if k > 0 else (k * x.most, k * x.least)
    small, large = (end ** float(k) for end in (size[:2] if k > 0 else size[1::-1]))
    large = large + TINY * (size.high > 0)
    if k % 2 == 0:
        return between(small, large, *logs)
    low, high = (x.low**k - TINY, x.high**k + TINY) if k > 0 else (-large, large)
    low, high = np.where(x.low >= 0, small, low), np.where(x.high <= 0, -small, high)
    return between(low, high, *logs)


def exp(x: Range) -> Range:
    return between(np.exp(x.low), np.exp(x.high) + TINY, x.low, x.high)


def log(x: Range) -> Range:
    """Of the part that is not negative: elsewhere the function has no value to bound."""
    return only_where(x.high > 0, between(x.least, x.most))


def power(x: Range, p: Range) -> Range:
    size = exp(multiply(p, between(x.least, x.most)))
    return size._replace(low=np.where(x.low >= 0, size.low, -size.high))  # as in (−1)ᵏ


def _through_zero(f: Callable[[Array], Array], x: Range, slope: float = 1.0) -> Range:
    """A rising function that is nearly slope·x for small x."""
    size = np.exp(x.most) + _OUTWARD
    is_small, shift = size < 0.25, math.log(slope)
    least, most = np.where(is_small, x.least + shift - size, -np.inf), np.where(is_small, x.most + shift + size, np.inf)
    return between(f(x.low), f(x.high), least, most)


def _within(x: Range, y: Range) -> Range:
    return between(np.fmax(x.low, y.low), np.fmin(x.high, y.high), np.fmax(x.least, y.least), np.fmin(x.most, y.most))


def _one() -> Range:
    return Range(*map(np.float64, (1, 1, 0, 0)))


def _hyperbolic(x: Range, sign: int) -> Range:
    """eˣ ± e⁻ˣ, halved."""
    size = absolute(x)
    least, most = (end + np.log1p(sign * np.exp(-2 * end)) - math.log(2) for end in size[:2])
    if sign > 0:
        return between(np.cosh(size.low), np.cosh(size.high), least - 1e-15, most + 1e-15)
    far = Range(
        -np.inf, np.inf, np.where(size.low > 1, least - 1e-15, -np.inf), np.where(size.high > 1, most + 1e-15, np.inf)
    )
    return _within(_through_zero(np.sinh, x), far)


def _wave(x: Range, f: Callable[[Array], Array], crest: float) -> Range:
    def meets(place: float) -> Array:
        first, last = ((end - place) / (2 * np.pi) for end in x[:2])
        return np.floor(-_down(-last) + 1e-15) >= _down(first) - 1e-15

    ends = f(x.low), f(x.high)
    return between(
        np.where(meets(crest + np.pi), -1.0, np.minimum(*ends)), np.where(meets(crest), 1.0, np.maximum(*ends))
    )


def _gamma_logs(x: Range) -> tuple[Array, Array]:
    from scipy.special import gammaln

    lowest = gammaln(np.clip(1.4616321449683623, x.low, x.high))
    highest = np.maximum(gammaln(x.low), gammaln(x.high))
    return lowest - 1e-14 * (1 + abs(lowest)), highest + 1e-14 * (1 + abs(highest))


def _erf(x: Range) -> Range:
    from scipy.special import erf

    return _through_zero(erf, x, 2 / math.sqrt(math.pi))


def _erfc(x: Range) -> Range:
    from scipy.special import log_ndtr

    least, most = (log_ndtr(-math.sqrt(2) * end) + math.log(2) for end in (x.high, x.low))
    return exp(between(least - 1e-14 * (1 + abs(least)), most + 1e-14 * (1 + abs(most))))


def _scaled_erfc(x: Range) -> Range:
    from scipy.special import erfcx, log_ndtr

    ends = x.high, x.low
    least, most = (np.where(z > 0, np.log(erfcx(z)), z * z + log_ndtr(-math.sqrt(2) * z) + math.log(2)) for z in ends)
    return exp(between(least - 1e-14 * (1 + abs(least)), most + 1e-14 * (1 + abs(most))))


def _steps(f: Callable[[Array], Array]) -> Callable[[Range], Range]:
    return lambda x: between(f(x.low), f(x.high))


def _extreme(pick: Callable[[Array, Array], Array]) -> Callable[..., Range]:
    def two(x: Range, y: Range) -> Range:
        return between(pick(x.low, y.low), pick(x.high, y.high), *hull(x, y)[2:])

    return lambda *args: reduce(two, args)


FUNCTIONS: dict[str, Callable[..., Range]] = {
    "exp": exp,
    "log": log,
    "sqrt": lambda x: only_where(
        x.high >= 0, between(np.sqrt(np.maximum(x.low, 0.0)), np.sqrt(x.high), x.least / 2, x.most / 2)
    ),
    "expm1": lambda x: _within(_through_zero(np.expm1, x), add(exp(x), -_one())),
    "log1p": lambda x: _within(_through_zero(np.log1p, x), log(add(x, _one()))),
    "sinh": lambda x: _hyperbolic(x, -1),
    "cosh": lambda x: _hyperbolic(x, 1),
    "tanh": lambda x: _through_zero(np.tanh, x),
    "atan": lambda x: _through_zero(np.arctan, x),
    "asinh": lambda x: _through_zero(np.arcsinh, x),
    "sin": lambda x: _wave(x, np.sin, np.pi / 2),
    "cos": lambda x: _wave(x, np.cos, 0.0),
    "erf": _erf,
    "erfc": _erfc,
    "erfcx": _scaled_erfc,
    "gamma": lambda x: only_where(x.low > 0, exp(between(*_gamma_logs(x)))),
    "loggamma": lambda x: only_where(x.low > 0, between(*_gamma_logs(x))),
    "Abs": absolute,
    "sign": _steps(np.sign),
    "floor": _steps(np.floor),
    "ceiling": _steps(np.ceil),
    "Min": _extreme(np.minimum),
    "Max": _extreme(np.maximum),
}
