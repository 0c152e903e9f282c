"""Draws from the named laws that NumPy has, or that are functions of those."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from symrel import models
from symrel.evaluation.array_functions import Array
from symrel.simulation.laws import draw


@draw.register
def _(law: models.Normal, size: int, rng: Generator) -> Array:
    return rng.normal(float(law.mu), float(law.sigma), size)


@draw.register
def _(law: models.LogNormal, size: int, rng: Generator) -> Array:
    return rng.lognormal(float(law.mu), float(law.sigma), size)


@draw.register
def _(law: models.BirnbaumSaunders, size: int, rng: Generator) -> Array:
    return float(law.scale) * np.exp(2 * np.arcsinh(float(law.shape) * rng.standard_normal(size) / 2))


@draw.register
def _(law: models.LogLogistic, size: int, rng: Generator) -> Array:
    return float(law.scale) * np.exp(rng.logistic(size=size) / float(law.shape))


@draw.register
def _(law: models.Lomax, size: int, rng: Generator) -> Array:
    return float(law.scale) * rng.pareto(float(law.shape), size)


@draw.register
def _(law: models.Pareto, size: int, rng: Generator) -> Array:
    return float(law.scale) * (1 + rng.pareto(float(law.shape), size))


@draw.register
def _(law: models.PositiveStable, size: int, rng: Generator) -> Array:
    """By Chambers, Mallows and Stuck (1976)."""
    index, angle = float(law._index), np.pi * (1 - rng.random(size))
    ratio = np.sin((1 - index) * angle) / rng.exponential(size=size)
    with np.errstate(over="ignore"):
        return np.sin(index * angle) * np.exp(((1 - index) * np.log(ratio) - np.log(np.sin(angle))) / index)


@draw.register
def _(law: models.Gompertz, size: int, rng: Generator) -> Array:
    return np.log1p(float(law.growth / law.level) * rng.exponential(size=size)) / float(law.growth)


@draw.register
def _(law: models.Beta, size: int, rng: Generator) -> Array:
    return rng.beta(float(law.a), float(law.b), size)


@draw.register
def _(law: models.GeneralizedGamma, size: int, rng: Generator) -> Array:
    q = float(law.q)
    if abs(q) < 1e-7:  # the gamma variable would differ from its mean only by rounding
        return rng.lognormal(float(law.mu), float(law.sigma), size)
    # A small shape is reached from a larger one in logarithms, where nothing underflows.
    logarithm = np.log(q**2 * rng.gamma(1 + q**-2, size=size)) - q**2 * rng.exponential(size=size)
    return np.exp(float(law.mu) + float(law.sigma) * logarithm / q)


@draw.register
def _(law: models.Poisson, size: int, rng: Generator) -> Array:
    return rng.poisson(float(law._mean), size).astype(float)


@draw.register
def _(law: models.Binomial, size: int, rng: Generator) -> Array:
    return rng.binomial(int(law.trials), float(law.p), size).astype(float)


@draw.register
def _(law: models.NegativeBinomial, size: int, rng: Generator) -> Array:
    return rng.negative_binomial(float(law.size), float(law.p), size).astype(float)
