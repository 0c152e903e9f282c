"""First passages of wear, and sizes of shocks that several models share."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from audit.families.laws import gamma, inverse_gaussian
from audit.families.table import FAMILIES, Draw, family
from audit.oracles.algebra import above, at_least, mean_over
from audit.oracles.law import Law
from audit.oracles.passages import against, brownian, compound, of_a_diffusion
from audit.oracles.quadrature import each


def _threshold(g: Draw) -> Any:
    return g.member(FAMILIES["number"]) if g.rng.random() < 0.6 else g.fresh("law")


def _gamma_wear(rate: float, shape: Any, threshold: Law) -> Law:
    def below(time: float, level: Any) -> Any:
        return special.gammainc(max(float(shape.integral(time)), 1e-300), rate * level)

    return replace(against(threshold, below), breaks=shape.breaks)


def _with_a_random_slope(slope: Law, power: float, level: float) -> Law:
    def breaks(upto: float) -> Any:
        return (level / np.maximum(slope.breaks(1e3), 1e-300)) ** (1 / power)

    return Law(lambda x: 1 - at_least(slope, np.minimum(level / x**power, 1e30)), breaks)


def _shocks_and_drift(rate: float, shape: float, slope: float, level: float) -> Law:
    below = compound(rate, gamma(shape, 2.0), slope)
    return Law(each(lambda x: float(below(x, np.float64(level)))), lambda upto: np.array([level / (slope or 1e-30)]))


def _with_a_normal_drift(mu: float, spread: float, sigma: float, level: float) -> Law:
    drifts = Law(lambda x: special.ndtr(10 - x))  # ten standard deviations up, so that it is positive

    def sf(time: float) -> float:
        return mean_over(drifts, lambda z: brownian(mu + spread * (z - 10), sigma)(time, level), np.arange(20.0))

    return Law(each(sf))


def _two_rising_wears(rate: float, mean: float, level: float) -> Law:
    def sf(time: float) -> float:
        other = inverse_gaussian(mean * time, time**2)
        return mean_over(gamma(time, rate), lambda y: 1 - above(other, level - y), level) if time else 1.0

    return Law(each(sf))


def _reverting(rate: float, sigma: float, level: float) -> Law:
    return of_a_diffusion(lambda x: -rate * x, lambda x: sigma**2 + 0 * x, -6 * sigma / np.sqrt(rate), 0.0, level)


family(
    "passage of a Wiener process",
    lambda g: (g.number("-1/2 0 1/2 1 2"), g.rate(), _threshold(g)),
    "FirstPassage(Wiener(sigma={1}, drift={0}), {2})",
    "FirstPassage({1}*Wiener() + {0}*t, {2})",
    "FirstPassage(Wiener(sigma=3*{1}/S(5)) - Wiener(sigma=4*{1}/S(5), drift=-({0})), {2})",
    oracle=lambda drift, sigma, threshold: against(threshold, brownian(drift, sigma)),
    nests=True,
    law=0.3,
    model=1.2,
)
family(
    "passage of a geometric Brownian motion",
    lambda g: (g.number("-1/2 0 1/2 1"), g.rate(), g.time()),
    "FirstPassage(exp(Wiener(sigma={1}, drift={0})), 1 + {2})",
    oracle=lambda drift, sigma, gap: Law(each(lambda x: brownian(drift, sigma)(x, np.log1p(gap)))),
    model=0.3,
)
family(
    "passage with a normal drift",
    lambda g: (g.time(), g.chance(), g.rate(), g.time()),
    "FirstPassage(Frailty(Normal({0}, {1}))*t + Wiener(sigma={2}), {3})",
    oracle=_with_a_normal_drift,
    model=0.4,
)
family(
    "passage of an OrnsteinUhlenbeck process",
    lambda g: (g.rate(), g.number("1 6/5 2", "1"), g.number("1/2 1", "1")),
    "FirstPassage(OrnsteinUhlenbeck({0}, {1}), {2})",
    "FirstPassage(-OrnsteinUhlenbeck({0}, {1}), {2})",
    oracle=_reverting,
    model=0.4,
)
family(
    "passage of a CIR process",
    lambda g: (g.rate(), g.time(), g.number("1/2 1"), g.number("1 3/2")),
    "FirstPassage(CIR({0}, {1}, {2}, start=Rational(1, 2)), {3})",
    oracle=lambda rate, mean, sigma, level: of_a_diffusion(
        lambda x: rate * (mean - x), lambda x: sigma**2 * x, 0.0, 0.5, level
    ),
    model=0.3,
)
family(
    "gamma wear",
    lambda g: (g.rate(), g.fresh("weight"), _threshold(g)),
    "FirstPassage(GammaProcess({0}, {1}), {2})",
    "FirstPassage(GammaProcess(1, {1})/{0}, {2})",
    oracle=_gamma_wear,
    nests=True,
    law=0.2,
    model=1.2,
)
family(
    "frail gamma wear",
    lambda g: (g.fresh("frailty"), g.shape(), g.time()),
    "FirstPassage(GammaProcess(1 + {0}, {1}), {2})",
    oracle=lambda z, shape, level: Law(lambda x: special.gammainc(shape * x + 1e-300, (1 + z) * level)),
    nests=True,
    model=0.4,
)
family(
    "inverse Gaussian wear",
    lambda g: (g.time(), g.rate(), _threshold(g)),
    "FirstPassage(InverseGaussianProcess({0}, {1}), {2})",
    oracle=lambda mean, shape, threshold: against(
        threshold, lambda x, level: 1 - inverse_gaussian(mean * x, shape * x**2).sf(level), lambda x: mean * x
    ),
    nests=True,
    model=0.6,
)
family(
    "wear by shocks",
    lambda g: (g.rate(), g.shape(), g.number("0 0 1/4 1/2"), g.time()),
    "FirstPassage(ShotNoise(PoissonProcess({0}), Gamma({1}, 2)) + {2}*t, {3})",
    "FirstPassage(2*ShotNoise(PoissonProcess({0}), Gamma({1}, 4)), {3} - {2}*t)",
    oracle=_shocks_and_drift,
    law=0.1,
    model=0.7,
)
family(
    "wear by any shocks",
    lambda g: (g.fresh("poisson", "renewal", "clustered"), g.fresh("law"), _threshold(g)),
    "FirstPassage(ShotNoise({0}, {1}), {2})",
    nests=True,
    model=0.8,
)
family(
    "two rising wears",
    lambda g: (g.rate(), g.time(), g.time()),
    "FirstPassage(GammaProcess({0}, 1) + InverseGaussianProcess({1}, 1), {2})",
    oracle=_two_rising_wears,
    model=0.3,
)
family(
    "wear with a random slope",
    lambda g: (g.fresh("law"), g.shape(), g.time()),
    "FirstPassage(Frailty({0})*t**{1}, {2})",
    oracle=_with_a_random_slope,
    nests=True,
    law=0.1,
    model=0.7,
)
family(
    "soft and hard failure",
    lambda g: (g.fresh("poisson"), g.rate(), g.number("0 1/4"), g.time(), g.time()),
    "(lambda size: Series(FirstPassage(ShotNoise({0}, size) + {2}*t, {3}), ShockModel({0}, MaximumShock(size, {4}))))"
    "(Marks({0}, Exponential({1})))",
    model=0.7,
)
family(
    "hazards that share Marks",
    lambda g: (g.fresh("poisson"), g.fresh("law"), g.fresh("response")),
    "(lambda size: Parallel(Lifetime(ShotNoise({0}, size, {2})), Lifetime(ShotNoise({0}, 2*size))))(Marks({0}, {1}))",
    nests=True,
    model=0.6,
)
