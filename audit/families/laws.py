"""Laws that stand alone. A `count` is a law on the whole numbers, and a `model` is the root of a tree."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from math import comb, factorial
from typing import Any

import numpy as np
from scipy import special

from audit.families.table import Draw, family
from audit.oracles.discrete import discrete_phase_type, finite, phase_type, whole
from audit.oracles.law import Law, at, every
from audit.oracles.quadrature import EFFORT, Array, each, integrate, ladder


def gamma(shape: float, rate: float) -> Law:
    return Law(
        lambda x: special.gammaincc(shape, rate * x),
        closed_transform=lambda s: (1 + s / rate) ** -shape,
        decay=rate,
        settles=True,
        sum_cdf=lambda k, x: special.gammainc(k * shape, rate * x),
    )


def _weibull(shape: float, scale: float) -> Law:
    if shape == 1:
        return gamma(1.0, 1 / scale)
    return Law(lambda x: np.exp(-((x / scale) ** shape)), decay=0.0 if shape < 1 else np.inf, settles=True)


def _uniform(low: float, width: float) -> Law:
    def irwin_hall(k: int, x: float) -> float:
        if not 0 < (y := Fraction((x - k * low) / width)) < k:
            return float(y > 0)
        EFFORT.spend(k * k / 100)
        return float(sum((-1) ** j * comb(k, j) * (y - j) ** k for j in range(int(y) + 1)) / factorial(k))

    return Law(
        lambda x: np.clip((low + width - x) / width, 0, 1),
        at(low, low + width),
        decay=np.inf,
        sum_cdf=lambda k, x: each(lambda one: irwin_hall(k, one))(x),
        sum_breaks=at(*(i * low + j * width for i in range(1, 5) for j in range(i + 1))),
    )


def inverse_gaussian(mean: float, shape: float) -> Law:
    def crossed(k: int, x: Array) -> tuple[Array, Array]:
        root = k * np.sqrt(shape / x)
        return root * (x / (k * mean) - 1), np.exp(
            2 * k * shape / mean + special.log_ndtr(-root * (x / (k * mean) + 1))
        )

    return Law(
        lambda x: special.ndtr(-crossed(1, x)[0]) - crossed(1, x)[1],
        closed_transform=lambda s: np.exp(shape / mean * (1 - np.sqrt(1 + 2 * mean**2 * s / shape))),
        decay=shape / (2 * mean**2),
        settles=True,
        sum_cdf=lambda k, x: special.ndtr(crossed(k, x)[0]) + crossed(k, x)[1],
    )


def _levy(c: float) -> Law:
    return Law(
        lambda x: special.erf(np.sqrt(c / (2 * x))),
        closed_transform=lambda s: np.exp(-np.sqrt(2 * c * s)),
        decay=0.0,
        settles=True,
        sum_cdf=lambda k, x: special.erfc(k * np.sqrt(c / (2 * x))),
    )


def _generalized_gamma(mu: float, sigma: float, q: float) -> Law:
    tail = special.gammaincc if q > 0 else special.gammainc
    return Law(lambda x: tail(q**-2, np.exp(q * (np.log(x) - mu) / sigma) / q**2), decay=0.0 if q < sigma else None)


def _positive_stable(index: float) -> Law:
    """By the integral of Zolotarev, in the form of Kanter (1975)."""

    def sf(x: float) -> float:
        def chance(u: Array) -> Array:
            size = (np.sin(index * u) / np.sin(u)) ** (1 / (1 - index)) * np.sin((1 - index) * u) / np.sin(index * u)
            return -np.expm1(-size * x ** (-index / (1 - index)))

        return integrate(chance, 0.0, np.pi, np.pi - ladder(1e-12, 1.0)) / np.pi if x > 0 else 1.0

    return Law(each(sf), closed_transform=lambda s: np.exp(-(s**index)), decay=0.0, settles=True)


def geometric(p: float, start: float = 1) -> Law:
    return whole(
        lambda k: (1 - p) ** np.maximum(k + 1 - start, 0),
        -np.log1p(-p),
        lambda s: p * np.exp(-s * start) / (1 - (1 - p) * np.exp(-s)),
    )


def poisson(mean: float) -> Law:
    return whole(lambda k: special.gammainc(k + 1, mean), np.inf, lambda s: np.exp(mean * np.expm1(-s)))


def _table(g: Draw, values: str) -> tuple[Any, ...]:
    size = g.pick(2, 2, 3)
    chosen = sorted(map(Fraction, g.rng.sample(values.split(), size)))
    return tuple(g.constants([value])[0] if value.denominator > 1 else int(value) for value in chosen), g.chances(size)


def _phases(g: Draw) -> tuple[Any, ...]:
    size = g.pick(1, 2, 2, 3)
    rows = [[g.pick(0, 0, 1, 1, 2) * (i != j) for j in range(size)] for i in range(size)]
    for i, row in enumerate(rows):
        row[i] = -sum(row) - g.pick(*([0] if any(row[i + 1 :]) else []), Fraction(1, 2), 1, 3)
    return _initial(g, size), tuple(map(g.constants, rows))


def _steps(g: Draw) -> tuple[Any, ...]:
    size = g.pick(1, 2, 2, 3)
    rows = [[Fraction(g.pick(0, 1, 2, 3), 10) for _ in range(size)] for _ in range(size)]
    return _initial(g, size), tuple(map(g.constants, rows))


def _initial(g: Draw, size: int) -> tuple[Any, ...]:
    return g.pick((1, *[0] * (size - 1)), g.chances(size), g.chances(size, Fraction(3, 4)))


family(
    "Exponential",
    lambda g: (g.rate(),),
    "Exponential({0})",
    "Gamma(1, {0})",
    "Weibull(1, 1/S({0}))",
    "PhaseType([1], [[-{0}]])",
    "FromSurvival(exp(-{0}*t))",
    "FromLaplace({0}/({0} + s), s)",
    "st.Exponential('x{key}', {0})",
    "Lifetime({0})",
    oracle=lambda rate: gamma(1.0, rate),
    law=6,
    model=0.5,
)
family(
    "Gamma",
    lambda g: (g.shape(), g.rate()),
    "Gamma({0}, {1})",
    "FromLaplace((1 + s/{1})**-{0}, s)",
    "st.Gamma('x{key}', {0}, 1/S({1}))",
    oracle=gamma,
    law=3,
    model=0.5,
)
family(
    "Weibull",
    lambda g: (g.shape(), g.time()),
    "Weibull({0}, {1})",
    "FromSurvival(exp(-(t/{1})**{0}))",
    "st.Weibull('x{key}', {1}, {0})",
    "Lifetime({0}*(t/{1})**{0}/t)",
    oracle=_weibull,
    law=1.5,
    model=0.5,
)
family(
    "Uniform",
    lambda g: (g.number("0 0 1/2 1"), g.number("1/100 1/2 1 1 2", "1")),
    "Uniform({0}, {0} + {1})",
    "st.Uniform('x{key}', {0}, {0} + {1})",
    "FromSurvival(Max(0, Min(1, 1 - (t - {0})/{1})))",
    oracle=_uniform,
    law=2,
    model=0.5,
)
family(
    "InverseGaussian",
    lambda g: (g.time(), g.rate()),
    "InverseGaussian({0}, {1})",
    "FromLaplace(exp(S({1})/{0}*(1 - sqrt(1 + 2*{0}**2*s/{1}))), s)",
    oracle=inverse_gaussian,
    law=0.5,
    model=0.3,
)
family(
    "Levy",
    lambda g: (g.rate(),),
    "Levy({0})",
    "FromLaplace(exp(-sqrt(2*{0}*s)), s)",
    "st.Levy('x{key}', 0, {0})",
    oracle=_levy,
    law=0.7,
    model=0.3,
)
family("PhaseType", _phases, "PhaseType({0}, {1})", oracle=phase_type, law=1.2, model=1.5)
family(
    "number",
    lambda g: (g.time(),),
    "{0}",
    "Discrete({{{0}: 1}})",
    "FromSurvival(Piecewise((1, t < {0}), (0, True)))",
    oracle=lambda value: finite([value], [1.0]),
    law=2,
)
family(
    "Discrete",
    lambda g: _table(g, "0 3/10 1/2 1 3/2 2 3"),
    lambda values, chances: f"Discrete({{{', '.join(map('{}: {}'.format, values, chances))}}})",
    lambda values, chances: f"FromLaplace({' + '.join(map('{1}*exp(-{0}*s)'.format, values, chances))}, s)",
    oracle=finite,
    law=2,
    model=0.7,
)
family(
    "whole Discrete",
    lambda g: _table(g, "1 2 3 5"),
    lambda values, chances: f"Discrete({{{', '.join(map('{}: {}'.format, values, chances))}}})",
    oracle=finite,
    count=2,
)
family(
    "Geometric",
    lambda g: (g.chance(), g.pick(1, 1, 1, 0, 2)),
    "Geometric({0}, start={1})",
    oracle=geometric,
    law=1,
    count=4,
    model=0.8,
)
family(
    "DiscretePhaseType", _steps, "DiscretePhaseType({0}, {1})", oracle=discrete_phase_type, law=0.3, count=1, model=0.8
)
family(
    "Lomax",
    lambda g: (g.shape(), g.time()),
    "Lomax({0}, {1})",
    "FromSurvival((1 + t/{1})**-{0})",
    "Lifetime({0}/({1} + t))",
    "st.Lomax('x{key}', {0}, {1})",
    "FromSurvival(Lifetime(Frailty(Gamma({0}, {1}))).survival(t))",
    oracle=lambda index, scale: Law(lambda x: (1 + x / scale) ** -index, decay=0.0, settles=True),
    law=2,
    model=0.7,
)
family(
    "Pareto",
    lambda g: (g.time(), g.shape()),
    "Pareto({1}, {0})",
    "st.Pareto('x{key}', {0}, {1})",
    "FromSurvival(Piecewise((1, t < {0}), (({0}/t)**{1}, True)))",
    oracle=lambda low, index: Law(lambda x: (low / np.maximum(x, low)) ** index, at(low), decay=0.0, settles=True),
    law=0.4,
    model=0.3,
)
family(
    "defective",
    lambda g: (g.chance(), g.rate()),
    "FromSurvival({0} + (1 - {0})*exp(-{1}*t))",
    oracle=lambda p, rate: Law(lambda x: p + (1 - p) * np.exp(-rate * x), decay=0.0, settles=True),
    law=0.6,
    model=0.4,
)
family(
    "jumping",
    lambda g: (g.number("1 1 4/5"), g.chance(), g.time(), g.rate()),
    "FromSurvival({0}*exp(-{3}*t)*Piecewise((1, t < {2}), ({1}, True)))",
    oracle=lambda first, p, place, rate: Law(
        lambda x: first * np.exp(-rate * x) * np.where(x < place, 1, p), at(place), decay=rate, settles=True
    ),
    law=1.2,
    model=0.6,
)
family(
    "lattice",
    lambda g: (g.number("1/4 1/2 7/10", "1/2"), g.time()),
    "FromSurvival(S({0})**floor(t/{1}))",
    "FromLaplace((1 - {0})/(exp({1}*s) - {0}), s)",
    oracle=lambda q, step: Law(
        lambda x: q ** np.floor(x / step), every(step, last=step * -42 / np.log(q)), decay=-np.log(q) / step
    ),
    law=0.4,
    model=0.4,
)
family(
    "LogNormal",
    lambda g: (g.number("0 3/10 6/5"), g.number("1/20 3/10 1", "1")),
    "LogNormal({0}, {1})",
    "Transformed(Normal({0}, {1}), exp(t))",
    "GeneralizedGamma({0}, {1}, 0)",
    "st.LogNormal('x{key}', {0}, {1})",
    oracle=lambda mu, sigma: Law(lambda x: special.ndtr((mu - np.log(x)) / sigma), decay=0.0, settles=True),
    law=0.3,
    model=0.6,
)
family(
    "Kumaraswamy",
    lambda g: (g.shape(), g.number("1 2 5")),
    "st.Kumaraswamy('x{key}', {0}, {1})",
    oracle=lambda a, b: Law(lambda x: (1 - np.minimum(x, 1) ** a) ** b, at(1.0), decay=np.inf),
    law=0.15,
    model=0.3,
)
family(
    "Beta",
    lambda g: (g.shape(), g.number("1 2 3")),
    "Beta({0}, {1})",
    "st.Beta('x{key}', {0}, {1})",
    oracle=lambda a, b: Law(lambda x: special.betaincc(a, b, np.minimum(x, 1)), at(1.0), decay=np.inf),
    law=0.15,
    model=0.3,
)
family(
    "Rayleigh",
    lambda g: (g.time(),),
    "st.Rayleigh('x{key}', {0})",
    oracle=lambda sigma: _weibull(2.0, sigma * np.sqrt(2)),
    law=0.15,
    model=0.2,
)
family(
    "Poisson",
    lambda g: (g.rate(),),
    "Poisson({0})",
    "st.Poisson('x{key}', {0})",
    oracle=poisson,
    law=0.2,
    count=0.3,
    model=0.3,
)
family(
    "Binomial",
    lambda g: (g.pick(2, 3, 5), g.chance()),
    "Binomial({0}, {1})",
    "st.Binomial('x{key}', {0}, {1})",
    oracle=lambda n, p: finite(range(n + 1), [comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)]),
    law=0.2,
    count=0.3,
    model=0.3,
)
family(
    "NegativeBinomial",
    lambda g: (g.shape(), g.number("1/4 1/2 7/10", "1/2")),
    "NegativeBinomial({0}, {1})",
    oracle=lambda size, p: whole(lambda k: special.betaincc(size, k + 1, p), -np.log1p(-p)),
    law=0.2,
    count=0.3,
    model=0.3,
)
family(
    "LogLogistic",
    lambda g: (g.shape(), g.time()),
    "LogLogistic({0}, {1})",
    oracle=lambda shape, scale: Law(lambda x: 1 / (1 + (x / scale) ** shape), decay=0.0, settles=True),
    law=0.3,
    model=0.4,
)
family(
    "Gompertz",
    lambda g: (g.rate(), g.rate()),
    "Gompertz({0}, {1})",
    "Lifetime({0}*exp({1}*t))",
    oracle=lambda level, growth: Law(lambda x: np.exp(-level / growth * np.expm1(growth * x)), decay=np.inf),
    law=0.3,
    model=0.4,
)
family(
    "BirnbaumSaunders",
    lambda g: (g.rate(), g.time()),
    "BirnbaumSaunders({0}, {1})",
    oracle=lambda shape, scale: Law(
        lambda x: special.ndtr((np.sqrt(scale / x) - np.sqrt(x / scale)) / shape),
        decay=1 / (2 * shape**2 * scale),
        settles=True,
    ),
    law=0.2,
    model=0.4,
)
family(
    "GeneralizedGamma",
    lambda g: (g.number("0 3/10"), g.number("3/10 1/2 1", "1"), g.number("-1 -2/5 1/2 1 2")),
    "GeneralizedGamma({0}, {1}, {2})",
    oracle=_generalized_gamma,
    law=0.15,
    model=0.4,
)
family(
    "PositiveStable",
    lambda g: (g.number("1/3 1/2 7/10"),),
    "PositiveStable({0})",
    oracle=_positive_stable,
    law=0.1,
    model=0.3,
)
family(
    "restated",
    lambda g: (g.fresh("law"),),
    "FromSurvival(Series({0}).survival(t))",
    "FromLaplace(Series({0}).laplace(s), s)",
    oracle=lambda law: replace(law, exposure=None),
    nests=True,
    law=1,
    model=1,
)
