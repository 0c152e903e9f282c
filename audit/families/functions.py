"""Functions of time. A `function` is a hazard, a `weight` multiplies a process or is a rate, and has no pole."""

from __future__ import annotations

import numpy as np
from scipy import special

from audit.families.table import family
from audit.oracles.functions import Function, constant
from audit.oracles.law import at, every
from audit.oracles.quadrature import Array, Curve


def _duty_cycle(on: float, off: float, period: float, share: float) -> Function:
    width = share * period
    return Function(
        lambda x: np.where(x % period < width, on, off),
        lambda x: off * x + (on - off) * (x // period * width + np.minimum(x % period, width)),
        every(period, 0.0, width),
    )


def _pole(size: float, place: float, power: float) -> Function:
    def integral(x: Array) -> Array:
        gap = np.abs(place - x)
        if power < 1:
            return size * (place ** (1 - power) + np.sign(x - place) * gap ** (1 - power)) / (1 - power)
        before = np.log(place / gap) if power == 1 else (gap ** (1 - power) - place ** (1 - power)) / (power - 1)
        return np.where(x < place, size * before, np.inf)

    return Function(lambda x: size / np.abs(place - x) ** power, integral, at(place))


def _fading_power(size: float, power: float) -> Function:
    return Function(
        lambda x: size / (1 + x) ** power,
        lambda x: size * (np.log1p(x) if power == 1 else np.expm1((1 - power) * np.log1p(x)) / (1 - power)),
        limit=0.0,
    )


def _bump(base: float, centre: float, width: float) -> Function:
    return Function(
        lambda x: base + np.exp(-(((x - centre) / width) ** 2)) / width,
        lambda x: base * x + np.sqrt(np.pi) / 2 * (special.erf((x - centre) / width) + special.erf(centre / width)),
        at(*(centre + width * np.arange(-6, 7, 2))),
        base,
    )


def _bumps(base: float, centres: Array, shares: Array, width: float, marks: Array) -> Function:
    def mixed(shape: Curve) -> Curve:
        return lambda x: shape((np.asarray(x)[..., None] - centres) / width) @ shares

    area = mixed(lambda z: np.sqrt(np.pi) / 2 * special.erf(z))
    return Function(
        lambda x: base + mixed(lambda z: np.exp(-(z**2)) / width)(x),
        lambda x: base * x + area(x) - area(0.0),
        at(*(marks[:, None] + width * np.arange(-6, 8, 2)).ravel()),
        base,
    )


def _smeared_bump(base: float, centre: float, width: float) -> Function:
    nodes, weights = np.polynomial.legendre.leggauss(24)
    shifts = (nodes + 1) / 2
    return _bumps(base, centre + width * shifts, weights / 2 / (1 + shifts**2), width, np.array([centre]))


def _train_of_bumps(base: float, period: float, width: float) -> Function:
    counts = np.arange(1, 20)
    return _bumps(base, period * counts, 1 / special.factorial(counts), width, period * counts)


def _absolute_quadratic(first: float, gap: float) -> Function:
    curve = np.polynomial.Polynomial.fromroots([first, first + gap])
    area = curve.integ()
    return Function(
        lambda x: np.abs(curve(x)),
        lambda x: area(x) - 2 * (area(np.clip(x, first, first + gap)) - area(first)),
        at(first, first + gap),
        np.inf,
    )


family("constant", lambda g: (g.rate(),), "{0}", oracle=constant, function=3, weight=16, response=3)
family(
    "power",
    lambda g: (g.rate(), g.number("1/2 1 1 1 2", "1")),
    "{0}*t**{1}",
    oracle=lambda c, k: Function(lambda x: c * x**k, lambda x: c * x ** (k + 1) / (k + 1), limit=np.inf),
    function=3,
    weight=3,
    response=0.5,
)
family(
    "fading",
    lambda g: (g.rate(),),
    "exp(-{0}*t)",
    oracle=lambda c: Function(lambda x: np.exp(-c * x), lambda x: -np.expm1(-c * x) / c, limit=0.0),
    function=1,
    weight=1,
    response=4,
    fading=2,
)
family(
    "fading power",
    lambda g: (g.rate(), g.number("1/2 1 1 2", "1")),
    "{0}/(1 + t)**{1}",
    oracle=_fading_power,
    function=2,
    weight=0.5,
    response=0.7,
)
family(
    "window",
    lambda g: (g.time(),),
    "Piecewise((1, t < {0}), (0, True))",
    "Heaviside({0} - t)",
    oracle=lambda end: Function(lambda x: 1.0 * (x < end), lambda x: np.minimum(x, end), at(end), 0.0),
    function=0.5,
    response=1.5,
    fading=1,
)
family(
    "step",
    lambda g: (g.rate(), g.rate(), g.time()),
    "Piecewise(({0}, t < {2}), ({1}, True))",
    "({0} + ({1} - {0})*Heaviside(t - {2}))",
    oracle=lambda a, b, c: Function(
        lambda x: np.where(x < c, a, b), lambda x: a * np.minimum(x, c) + b * np.maximum(x - c, 0), at(c), b
    ),
    function=2,
    weight=2,
)
family(
    "ramp",
    lambda g: (g.time(),),
    "Min(t, {0})",
    "({0} - Max(0, {0} - t))",
    oracle=lambda c: Function(
        lambda x: np.minimum(x, c), lambda x: np.minimum(x, c) ** 2 / 2 + c * np.maximum(x - c, 0), at(c), c
    ),
    function=1,
    weight=0.4,
    response=0.3,
)
family(
    "duty cycle",
    lambda g: (g.rate(), g.number("0 1/10 1"), g.time(), g.number("1/100 1/4 1/2")),
    "Piecewise(({0}, Mod(t, {2}) < {3}*S({2})), ({1}, True))",
    "Piecewise(({0}, t/{2} - floor(t/{2}) < {3}), ({1}, True))",
    oracle=_duty_cycle,
    function=1.5,
    weight=0.3,
)
family(
    "sine switch",
    lambda g: (g.rate(), g.number("0 1/2 1"), g.number("1 2 5", "1")),
    "Piecewise(({0}, sin({2}*t) > 0), ({1}, True))",
    oracle=lambda on, off, speed: _duty_cycle(on, off, 2 * np.pi / speed, 0.5),
    function=0.7,
    weight=0.1,
)
family(
    "staircase",
    lambda g: (g.time(),),
    "floor(t/{0})",
    oracle=lambda c: Function(lambda x: x // c, lambda x: (x // c) * (x - c * (x // c + 1) / 2), every(c), np.inf),
    function=1,
    weight=0.15,
)
family(
    "sawtooth",
    lambda g: (g.time(),),
    "Mod(t, {0})",
    oracle=lambda c: Function(lambda x: x % c, lambda x: (x // c * c * c + (x % c) ** 2) / 2, every(c)),
    function=0.6,
    weight=0.1,
)
family(
    "wave",
    lambda g: (g.rate(),),
    "(1 + sin({0}*t))",
    "(sin({0}*t/2) + cos({0}*t/2))**2",
    oracle=lambda w: Function(lambda x: 1 + np.sin(w * x), lambda x: x + 2 * np.sin(w * x / 2) ** 2 / w),
    function=1,
    weight=0.3,
)
family(
    "bump",
    lambda g: (g.rate(), g.time(), g.number("1/20 1/1000")),
    "({0} + exp(-((t - {1})/{2})**2)/{2})",
    oracle=_bump,
    function=1,
    weight=0.15,
)
family(
    "bump in an integral",
    lambda g: (g.rate(), g.time(), g.number("1/20 1/1000")),
    "({0} + Integral(exp(-((t - {1})/{2} - v)**2)/{2}/(1 + v**2), (v, 0, 1)))",
    oracle=_smeared_bump,
    function=0.25,
)
family(
    "bumps in a sum",
    lambda g: (g.rate(), g.time(), g.number("1/20 1/1000")),
    "({0} + Sum(exp(-((t - {1}*n)/{2})**2)/{2}/factorial(n), (n, 1, oo)))",
    oracle=_train_of_bumps,
    function=0.25,
)
family(
    "pole",
    lambda g: (g.rate(), g.time(), g.number("1/2 1 2 2 2 4")),
    lambda c, place, k: f"{c}/({place} - t)**{k}" if k in ("2", "4") else f"{c}/Abs({place} - t)**{k}",
    oracle=_pole,
    function=2,
)
family(
    "early pole",
    lambda g: (g.rate(),),
    "{0}/sqrt(t)",
    oracle=lambda c: Function(lambda x: c / np.sqrt(x), lambda x: 2 * c * np.sqrt(x), limit=0.0),
    function=0.6,
)
family(
    "absolute quadratic",
    lambda g: (g.time(), g.time()),
    "Abs((t - {0})*(t - {0} - {1}))",
    "Abs(expand((t - {0})*(t - {0} - {1})))",
    oracle=_absolute_quadratic,
    function=0.6,
)
