"""Processes, the hazards that are made of them, and their laws. An `exposed` law is one that can share a process."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import stats
from scipy.linalg import expm

from audit.families.laws import gamma
from audit.families.table import FAMILIES, Draw, family
from audit.oracles.discrete import finite
from audit.oracles.environments import GAUSSIANS, Chain, Gaussian, SquareRoot
from audit.oracles.functions import Function, constant
from audit.oracles.hazards import Term, lifetime, log_survival, weighted
from audit.oracles.law import Law
from audit.oracles.quadrature import each, integrate
from audit.oracles.streams import Shots

ONE = constant(1.0)
_DRIVERS = ("poisson",) * 5 + ("clustered", "clustered", "renewal")


def _chain(g: Draw) -> tuple[Any, ...]:
    size = g.pick(2, 2, 3)
    rows = [[g.pick(0, 1, 1, 2, 3) * (i != j) for j in range(size)] for i in range(size)]
    for i, row in enumerate(rows):
        row[i] = -sum(row)
    levels = g.constants(g.rng.sample(["0", "1/2", "1", "2", "3"], size))
    return tuple(map(g.constants, rows)), levels, g.pick((1, *[0] * (size - 1)), g.chances(size))


def _driven(rate: float, mean: float, start: Any, first: Gaussian, second: Gaussian, weights: Any) -> Gaussian:
    loadings: dict[Any, float] = defaultdict(float)
    for wiener, weight in zip((first, second), weights, strict=True):
        for key, loading in wiener.loadings.items():
            loadings[key] += weight * loading
    return Gaussian(rate * mean + weights[0] * first.push + weights[1] * second.push, rate, loadings, start)


def _cir_marginal(x: SquareRoot, time: Any) -> Law:
    if x.jumps:
        return Law()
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
    "ShotNoise",
    lambda g: (g.child(*_DRIVERS), g.fresh("law"), g.child("response")),
    "ShotNoise({0}, {1}, {2})",
    oracle=lambda stream, size, response: [Term(ONE, stream, Shots(size, response))],
    noise=4,
)
family(
    "impulses",
    lambda g: (g.child(*_DRIVERS), g.fresh("law")),
    "ShotNoise({0}, {1}, impulse)",
    oracle=lambda stream, size: [Term(ONE, stream, Shots(size, None))],
    noise=1.5,
)
family(
    "lasting shots",
    lambda g: (g.child(*_DRIVERS), g.rate(), g.fresh("law")),
    "ShotNoise({0}, {1}, duration={2})",
    oracle=lambda stream, size, duration: [Term(ONE, stream, Shots(None, constant(size), duration))],
    noise=1.2,
)
family(
    "shots that weaken",
    lambda g: (g.child(*_DRIVERS), g.child("response")),
    "ShotNoise({0}, response={1}/(1 + arrival))",
    oracle=lambda stream, response: [Term(ONE, stream, Shots(None, response, by_epoch=lambda u: 1 / (1 + u)))],
    noise=0.3,
)
family(
    "started ShotNoise",
    lambda g: (g.child(*_DRIVERS), g.rate(), g.child("fading"), g.rate()),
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
    oracle=lambda sigma, drift, start: Gaussian(drift, 0.0, {object(): sigma}, start),
    gaussian=1,
)
family(
    "shared Wiener",
    lambda g: (g.rate(), g.number("0 0 1/2")),
    "Wiener({0}, {1})",
    oracle=lambda sigma, drift: Gaussian(drift, 0.0, {object(): sigma}, 0.0),
    wiener=1,
)
family(
    "driven OrnsteinUhlenbeck",
    lambda g: (
        g.rate(),
        g.number("0 0 1"),
        g.pick(0, 1, "stationary"),
        g.child("wiener"),
        g.child("wiener"),
        g.constants(g.pick(("3/5", "4/5"), ("1", "0"), ("1", "-1/2"))),
    ),
    lambda rate, mean, start, v, w, weights: (
        f"OrnsteinUhlenbeck({rate}, 1, {mean}, {start}, noise={weights[0]}*{v} + {weights[1]}*{w})"
    ),
    oracle=_driven,
    gaussian=0.7,
    driven=1,
)
family(
    "OrnsteinUhlenbeck",
    lambda g: (g.rate(), g.rate(), g.number("0 0 1"), g.pick(0, 1, "stationary")),
    "OrnsteinUhlenbeck({0}, {1}, {2}, {3})",
    oracle=lambda rate, sigma, mean, start: Gaussian(rate * mean, rate, {object(): sigma}, start),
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
    "compound Poisson",
    lambda g: (g.child("poisson"), g.fresh("law")),
    "ShotNoise({0}, {1})",
    oracle=lambda stream, size: [Term(ONE, stream, Shots(size, None))],
    jumps=1,
)
family(
    "CIR with jumps",
    lambda g: (g.rate(), g.rate(), g.rate(), g.pick(0, 1), g.child("jumps")),
    "CIR({0}, {1}, {2}, {3}, jumps={4})",
    oracle=SquareRoot,
    cir=0.8,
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
    hazard=5,
    intensity=2,
)
family(
    "square",
    lambda g: (g.child("weight"), g.child("gaussian"), g.number("0 0 1")),
    "{0}*({1} + {2})**2",
    oracle=lambda weight, x, shift: [Term(weight, GAUSSIANS, ([(x, 1.0)], shift))],
    term=0.4,
    random=0.8,
    hazard=0.8,
    intensity=0.7,
)
family(
    "square of a sum",
    lambda g: (g.child("weight"), g.child("driven"), g.child("gaussian"), g.number("1/2 2 -2"), g.number("0 0 1")),
    "{0}*({1} + {3}*{2} + {4})**2",
    oracle=lambda weight, x, y, factor, shift: [Term(weight, GAUSSIANS, ([(x, 1.0), (y, factor)], shift))],
    term=0.3,
    random=0.6,
    hazard=0.8,
    intensity=0.2,
)
family(
    "weighted CIR",
    lambda g: (g.child("weight"), g.child("cir")),
    "{0}*{1}",
    oracle=lambda weight, x: [Term(weight, x)],
    term=0.3,
    random=0.6,
    hazard=1,
    intensity=1,
)
family(
    "power of a chain",
    lambda g: (g.child("weight"), g.child("chain"), g.pick(1, 1, 2)),
    "{0}*{1}**{2}",
    oracle=lambda weight, x, power: [Term(weight, x, x.levels**power)],
    term=0.5,
    random=1,
    hazard=1,
    intensity=3,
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
    intensity=0.5,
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
    "shocks of a Lifetime",
    lambda g: (g.rate(), g.fresh("law"), g.pick("1", "impulse")),
    "Lifetime(ShotNoise(PoissonProcess({0}), {1}, {2})).shocks()",
    nests=True,
    model=0.4,
)
