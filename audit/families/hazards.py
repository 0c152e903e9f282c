"""Processes, the hazards that are made of them, and their laws. An `exposed` law is one that can share a process."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats
from scipy.linalg import expm

from audit.families.laws import gamma, poisson
from audit.families.table import FAMILIES, Draw, family
from audit.oracles.discrete import finite
from audit.oracles.functions import Function, constant
from audit.oracles.hazards import Chain, Gaussian, Shots, SquareRoot, Stream, Term, lifetime, log_survival, weighted
from audit.oracles.law import Law
from audit.oracles.quadrature import each, integrate

ONE = constant(1.0)


def _chain(g: Draw) -> tuple[Any, ...]:
    size = g.pick(2, 2, 3)
    rows = [[g.pick(0, 1, 1, 2, 3) * (i != j) for j in range(size)] for i in range(size)]
    for i, row in enumerate(rows):
        row[i] = -sum(row)
    levels = g.constants(g.rng.sample(["0", "1/2", "1", "2", "3"], size))
    return tuple(map(g.constants, rows)), levels, g.pick((1, *[0] * (size - 1)), g.chances(size))


def _reverting(rate: float, sigma: float, mean: float, start: Any) -> Gaussian:
    if start == "stationary":
        return Gaussian(rate * mean, rate, sigma, mean, sigma**2 / (2 * rate))
    return Gaussian(rate * mean, rate, sigma, start)


def _cir_marginal(x: SquareRoot, time: Any) -> Law:
    scale = x.sigma**2 / (2 * x.rate)
    if time == "oo" or isinstance(x.start, str):
        return gamma(x.mean / scale, 1 / scale)
    kept = np.exp(-x.rate * time)
    unit = scale * (1 - kept) / 2
    return Law(stats.ncx2(2 * x.mean / scale, x.start * kept / unit, scale=unit).sf, decay=1 / (2 * unit))


def _noise_marginal(rate: float, magnitude: Law, response: Function, time: Any) -> Law:
    end = 150.0 if time == "oo" else time

    def transform(s: float) -> float:
        harm = integrate(lambda age: 1 - magnitude.transform(s * response.value(age)), 0, end, response.breaks(end))
        return np.exp(-rate * harm)

    return Law(closed_transform=each(transform))


def _accumulated(terms: list[Term], time: float) -> Law:
    def transform(s: float) -> float:
        return np.exp(log_survival(weighted(terms, constant(s)), np.array([time]))[0])

    return Law(closed_transform=each(transform))


# A frailty's oracle is its value, for the oracle of a law is found given each frailty.
family("Frailty", lambda g: (g.fresh("law"),), "Frailty({0})", frailty=1)
family(
    "steady PoissonProcess",
    lambda g: (g.rate(),),
    "PoissonProcess({0})",
    "RenewalProcess(Exponential({0}))",
    "RenewalProcess(Exponential({0}), start='stationary')",
    oracle=lambda rate: Stream(constant(rate)),
    poisson=3,
)
family("PoissonProcess", lambda g: (g.child("weight"),), "PoissonProcess({0})", oracle=Stream, poisson=3)
family(
    "mixed PoissonProcess",
    lambda g: (g.child("frailty"), g.child("weight")),
    "PoissonProcess({0}*{1})",
    oracle=lambda z, rate: Stream(rate.scaled(z)),
    poisson=1.5,
)
family(
    "RenewalProcess",
    lambda g: (g.fresh("law"),),
    "RenewalProcess({0})",
    oracle=lambda law: Stream(interval=law),
    renewal=4,
)
family(
    "stationary RenewalProcess",
    lambda g: (g.fresh("law"),),
    "RenewalProcess({0}, start='stationary')",
    oracle=lambda _: Stream(interval=Law()),
    renewal=1,
)
family(
    "GammaProcess",
    lambda g: (g.rate(), g.shape()),
    "GammaProcess({0}, {1})",
    "LevyProcess({1}*log(1 + s/{0}), s)",
    oracle=lambda rate, shape: Stream(exponent=lambda s: shape * np.log(1 + s / rate)),
    subordinator=2,
)
family(
    "LevyProcess",
    lambda g: (g.rate(), g.number("0 0 1/2")),
    "LevyProcess({0}*sqrt(s) + {1}*s, s)",
    oracle=lambda c, drift: Stream(exponent=lambda s: c * np.sqrt(s) + drift * s),
    subordinator=1,
)

family(
    "ShotNoise",
    lambda g: (g.child("poisson"), g.fresh("law"), g.child("response")),
    "ShotNoise({0}, {1}, {2})",
    oracle=lambda stream, size, response: [Term(ONE, stream, Shots(size, response))],
    noise=4,
)
family(
    "impulses",
    lambda g: (g.child("poisson"), g.fresh("law")),
    "ShotNoise({0}, {1}, impulse)",
    oracle=lambda stream, size: [Term(ONE, stream, Shots(size, None))],
    noise=1.5,
)
family(
    "lasting shots",
    lambda g: (g.child("poisson"), g.rate(), g.fresh("law")),
    "ShotNoise({0}, {1}, duration={2})",
    oracle=lambda stream, size, duration: [Term(ONE, stream, Shots(None, constant(size), duration))],
    noise=1.2,
)
family(
    "shots that weaken",
    lambda g: (g.child("poisson"), g.child("response")),
    "ShotNoise({0}, response={1}/(1 + arrival))",
    oracle=lambda stream, response: [Term(ONE, stream, Shots(None, response, by_epoch=lambda u: 1 / (1 + u)))],
    noise=0.3,
)
family(
    "started ShotNoise",
    lambda g: (g.child("poisson"), g.rate(), g.child("fading"), g.rate()),
    "ShotNoise({0}, Exponential({1}), {2}, start={3})",
    oracle=lambda stream, rate, response, start: [
        Term(ONE, stream, Shots(gamma(1.0, rate), response)),
        Term(response.scaled(start)),
    ],
    noise=0.5,
)
family(
    "stationary ShotNoise",
    lambda g: (g.member(FAMILIES["steady PoissonProcess"]), g.fresh("law"), g.child("fading")),
    "ShotNoise({0}, {1}, {2}, start='stationary')",
    oracle=lambda stream, size, fade: [Term(ONE, stream, Shots(size, fade, is_stationary=True))],
    noise=0.5,
)
family(
    "small shots",
    lambda g: (g.child("subordinator"), g.child("response")),
    "ShotNoise({0}, response={1})",
    oracle=lambda stream, response: [Term(ONE, stream, Shots(None, response))],
    noise=1.2,
)
family(
    "Wiener",
    lambda g: (g.rate(), g.number("0 0 1/2 -1"), g.number("0 0 1")),
    "Wiener({0}, {1}, {2})",
    "Diffusion({1}, x, {0}, {2})",
    oracle=lambda sigma, drift, start: Gaussian(drift, 0.0, sigma, start),
    gaussian=1,
)
family(
    "OrnsteinUhlenbeck",
    lambda g: (g.rate(), g.rate(), g.number("0 0 1"), g.pick(0, 1, "stationary")),
    "OrnsteinUhlenbeck({0}, {1}, {2}, {3})",
    oracle=_reverting,
    gaussian=1,
)
family(
    "CIR",
    lambda g: (g.rate(), g.rate(), g.rate(), g.pick(0, 1, 2, "stationary")),
    "CIR({0}, {1}, {2}, {3})",
    oracle=SquareRoot,
    cir=1,
)
family(
    "MarkovModulated",
    _chain,
    "MarkovModulated({0}, {1}, {2})",
    oracle=lambda *arrays: Chain(*(np.array(one, float) for one in arrays)),
    chain=1,
)

family("plain", lambda g: (g.child("function"),), "{0}", oracle=lambda f: [Term(f)], term=5, hazard=5)
family(
    "weighted noise",
    lambda g: (g.child("noise"), g.child("weight")),
    "{1}*{0}",
    oracle=weighted,
    term=2,
    random=4,
    hazard=4,
)
family(
    "square",
    lambda g: (g.child("weight"), g.child("gaussian"), g.number("0 0 1")),
    "{0}*({1} + {2})**2",
    oracle=lambda weight, x, shift: [Term(weight, x, shift)],
    term=0.4,
    random=0.8,
    hazard=0.8,
)
family(
    "weighted CIR",
    lambda g: (g.child("weight"), g.child("cir")),
    "{0}*{1}",
    oracle=lambda weight, x: [Term(weight, x)],
    term=0.3,
    random=0.6,
    hazard=0.6,
)
family(
    "power of a chain",
    lambda g: (g.child("weight"), g.child("chain"), g.pick(1, 1, 2)),
    "{0}*{1}**{2}",
    oracle=lambda weight, x, power: [Term(weight, x, x.levels**power)],
    term=0.5,
    random=1,
    hazard=1,
)
family(
    "frail",
    lambda g: (g.child("frailty"), g.child("term")),
    "{0}*{1}",
    oracle=lambda z, terms: weighted(terms, constant(z)),
    random=2,
    hazard=3,
)
family(
    "frail switch",
    lambda g: (g.child("frailty"), g.time(), g.rate(), g.rate(), g.pick(0, 1)),
    lambda z, cut, a, b, closed: f"Piecewise(({a}, {z} {'<=' if closed == '1' else '<'} {cut}), ({b}, True))",
    oracle=lambda z, cut, a, b, closed: [Term(constant(a if z < cut + (1e-11 if closed else -1e-11) else b))],
    random=1,
    hazard=1.2,
)
family(
    "sum",
    lambda g: (g.child("term", "random"), g.child("term")),
    "({0} + {1})",
    oracle=lambda first, second: first + second,
    hazard=2,
)

family(
    "Lifetime",
    lambda g: (g.child("hazard"),),
    "Lifetime({0})",
    oracle=lifetime,
    nests=True,
    law=6,
    exposed=3,
    model=22,
)
family(
    "Accumulated",
    lambda g: (g.fresh("random"), g.time()),
    "Accumulated({0}, {1})",
    oracle=_accumulated,
    nests=True,
    model=1,
)
family(
    "Marginal of a chain",
    lambda g: (g.fresh("chain"), g.pick(1, "oo", "oo")),
    "Marginal({0}, {1})",
    oracle=lambda x, time: finite(x.levels, x.initial @ expm(x.generator * (200 if time == "oo" else time))),
    model=0.8,
)
family(
    "Marginal of CIR",
    lambda g: (g.fresh("cir"), g.pick(1, "oo")),
    "Marginal({0}, {1})",
    oracle=_cir_marginal,
    model=0.3,
)
family(
    "Marginal of a shot noise",
    lambda g: (g.rate(), g.fresh("law"), g.child("fading"), g.pick(1, 2, "oo")),
    "Marginal(ShotNoise(PoissonProcess({0}), {1}, {2}), {3})",
    oracle=_noise_marginal,
    nests=True,
    model=0.5,
)
family(
    "count of a stream",
    lambda g: (g.fresh("weight"), g.time()),
    "PoissonProcess({0}).count({1})",
    oracle=lambda rate, time: poisson(float(rate.integral(time))),
    count=0.2,
    model=0.4,
)
family(
    "count of renewals",
    lambda g: (g.fresh("law"), g.time()),
    "RenewalProcess({0}).count({1})",
    nests=True,
    model=0.4,
)
family(
    "shocks of a Lifetime",
    lambda g: (g.rate(), g.fresh("law"), g.pick("1", "impulse")),
    "Lifetime(ShotNoise(PoissonProcess({0}), {1}, {2})).shocks()",
    nests=True,
    model=0.4,
)
