"""The range of each operation and function, from the ranges of its arguments."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from flint import acb, arb, ctx

from symrel.evaluation import ball_functions
from symrel.evaluation.precise import ARB_LOCK

Array = Any
Range = tuple[Array, Array]
WHOLE_LINE = (-np.inf, np.inf)
_LARGEST = np.finfo(float).max
_GAMMA_IS_LEAST_AT = 1.4616321449683623

# name: (NumPy's or SciPy's name, and the ends of the domain on which it is monotone)
_MONOTONE: dict[str, tuple[str, float, float]] = {
    **{name: (name, *WHOLE_LINE) for name in "expm1 sinh tanh floor sign erf erfc erfi".split()},
    "ceiling": ("ceil", *WHOLE_LINE),
    "atan": ("arctan", *WHOLE_LINE),
    "asinh": ("arcsinh", *WHOLE_LINE),
    "log": ("log", 0, np.inf),
    "log1p": ("log1p", -1, np.inf),
    "acosh": ("arccosh", 1, np.inf),
    "asin": ("arcsin", -1, 1),
    "acos": ("arccos", -1, 1),
    "atanh": ("arctanh", -1, 1),
    "erfinv": ("erfinv", -1, 1),
    "erfcinv": ("erfcinv", 0, 2),
}


def _named(name: str) -> Callable[..., Array]:
    if hasattr(np, name):
        return getattr(np, name)
    import scipy.special

    return getattr(scipy.special, name)


def _hull(first: Array, second: Array) -> Range:
    return np.minimum(first, second), np.maximum(first, second)


def times(x: Range, y: Range) -> Range:
    """Zero times an unbounded range is zero."""
    if np.ndim(x[0]) == 0 and x[0] == x[1] and 0 < abs(x[0]) < np.inf:
        return (x[0] * y[0], x[0] * y[1]) if x[0] > 0 else (x[0] * y[1], x[0] * y[0])
    is_positive = np.all(x[0] >= 0) and np.all(y[0] >= 0)
    corners = [x[0] * y[0], x[1] * y[1]] if is_positive else [a * b for a in x for b in y]
    corners = [np.where(np.isnan(corner), 0.0, corner) for corner in corners]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _absolute(x: Range) -> Range:
    return np.maximum(np.maximum(x[0], -x[1]), 0.0), np.maximum(abs(x[0]), abs(x[1]))


def _reciprocal(x: Range) -> Range:
    low, high = x
    is_one_sided = (low >= 0) | (high <= 0)
    return np.where(is_one_sided & (high != 0), 1 / high, -np.inf), np.where(is_one_sided & (low != 0), 1 / low, np.inf)


def _exp(x: Range) -> Range:
    return np.minimum(np.exp(x[0]), _LARGEST), np.exp(x[1])


def power(base: Range, exponent: Range) -> Range:
    p = exponent[0]
    if np.ndim(p) or p != exponent[1]:
        low, high = _exp(times(exponent, apply("log", [_absolute(base)])))
        return np.where(base[0] < 0, -high, low), high
    if p % 2 == 1:
        odd = base[0] ** abs(p), base[1] ** abs(p)
        return odd if p > 0 else _reciprocal(odd)
    low, high = _absolute(base) if p % 2 == 0 else (np.maximum(base[0], 0.0), np.maximum(base[1], 0.0))
    return _hull(low**p, high**p)


def _wave(x: Range, f: Callable[[Array], Array], crest: float) -> Range:
    low, high = _hull(f(x[0]), f(x[1]))

    def passes(phase: float) -> Array:
        first, last = ((end - phase) / (2 * np.pi) for end in x)
        return ~(np.ceil(first) > last)

    return np.where(passes(crest + np.pi), -1.0, low), np.where(passes(crest), 1.0, high)


def _modulo(x: Range, period: Range) -> Range:
    first, last = (np.floor(end) for end in times(x, _reciprocal(period)))
    taken = times((first, first), period)
    least, most = np.minimum(period[0], 0.0), np.maximum(period[1], 0.0)
    is_within = (first == last) & (abs(first) < 2.0**52)
    low, high = np.clip(x[0] - taken[1], least, most), np.clip(x[1] - taken[0], least, most)
    return np.where(is_within, low, least), np.where(is_within, high, most)


def _gamma(x: Range, name: str) -> Range:
    f = _named(name)
    return f(np.clip(_GAMMA_IS_LEAST_AT, *x)), np.maximum(f(x[0]), f(x[1]))


def _is_fixed(x: Range) -> bool:
    return np.ndim(x[0]) == 0 and x[0] == x[1]


_RULES: dict[str, Callable[..., Range]] = {
    "exp": _exp,
    "Abs": _absolute,
    "Mod": _modulo,
    "sin": lambda x: _wave(x, np.sin, np.pi / 2),
    "cos": lambda x: _wave(x, np.cos, 0.0),
    "tan": lambda x: times(apply("sin", [x]), apply("sec", [x])),
    "cot": lambda x: times(apply("cos", [x]), apply("csc", [x])),
    "sec": lambda x: _reciprocal(apply("cos", [x])),
    "csc": lambda x: _reciprocal(apply("sin", [x])),
    "cosh": lambda x: tuple(map(np.cosh, _absolute(x))),
    "sech": lambda x: _reciprocal(apply("cosh", [x])),
    "csch": lambda x: _reciprocal(apply("sinh", [x])),
    "coth": lambda x: _reciprocal(apply("tanh", [x])),
    "Min": lambda *xs: tuple(reduce(np.minimum, ends) for ends in zip(*xs, strict=True)),
    "Max": lambda *xs: tuple(reduce(np.maximum, ends) for ends in zip(*xs, strict=True)),
}


def apply(name: str, args: list[Range]) -> Range:
    x = args[-1]
    if name in _RULES:
        return _RULES[name](*args)
    if name in _MONOTONE:
        own, least, most = _MONOTONE[name]
        return _hull(*(_named(own)(np.clip(end, least, most)) for end in x))
    if np.all(x[0] >= 0):
        if name in ("gamma", "loggamma"):
            return _gamma(x, "gamma" if name == "gamma" else "gammaln")
        if name in ("lowergamma", "uppergamma") and _is_fixed(args[0]) and (order := args[0][0]) > 0:
            share = _named("gammainc" if name == "lowergamma" else "gammaincc")
            return _hull(*(share(order, end) * _named("gamma")(order) for end in x))
        if name in ("besseli", "besselk") and _is_fixed(args[0]) and args[0][0] >= 0:
            return _hull(*(_named("iv" if name == "besseli" else "kv")(args[0][0], end) for end in x))
    return _in_balls(name, args)


def _in_balls(name: str, args: list[Range]) -> Range:
    """A cell at a time, for the rarer special functions."""

    def hyper(*balls: acb) -> acb:
        split = int(name.removeprefix("hyper"))
        return ball_functions.hypergeometric(balls[:split], balls[split:-1], balls[-1], ())

    f = hyper if name.startswith("hyper") else ball_functions.function(name)

    def one(*ends: float) -> tuple[float, float]:
        value = f(*(acb(arb(low).union(arb(high))) for low, high in zip(ends[::2], ends[1::2], strict=True))).real
        return (float(value.lower()), float(value.upper())) if value.is_finite() else WHOLE_LINE

    with ARB_LOCK, ctx.workprec(64):
        return np.vectorize(one, [float, float])(*(end for arg in args for end in arg))
