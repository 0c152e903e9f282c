"""Independent draws from a law."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, singledispatch

import numpy as np
import sympy as sp
from numpy.random import Generator

from symrel import models
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.evaluation.crossing import first_reaching
from symrel.expressions import Closure, t
from symrel.models.laws.sympy_stats import FromDensity, FromMasses
from symrel.simulation.functions import Array, numeric, trials_until
from symrel.simulation.inversion import Tail

_LARGEST_STOCK = 2**16
_SCOUTS = 256


@singledispatch
def draw(law: models.Distribution, size: int, rng: Generator) -> Array:
    raise SymrelError(f"symrel has no sampler for {type(law).__name__}.")


class Supply:
    """Draws for a loop that asks again and again. They are made ahead, since a call can cost thousands of draws."""

    def __init__(self, law: models.Distribution, rng: Generator) -> None:
        self.law, self.rng = law, rng
        self.stock, self.used = np.zeros(0), 0

    def __call__(self, size: int) -> Array:
        if size > len(self.stock):
            more = max(size - len(self.stock), min(self.used, _LARGEST_STOCK))
            self.stock = np.concatenate([self.stock, draw(self.law, more, self.rng)])
        taken, self.stock = self.stock[:size], self.stock[size:]
        self.used += size
        return taken


@draw.register
def _(law: models.Exponential, size: int, rng: Generator) -> Array:
    return rng.exponential(1 / float(law.rate), size)


@draw.register
def _(law: models.Gamma, size: int, rng: Generator) -> Array:
    return rng.gamma(float(law.shape), 1 / float(law.rate), size)


@draw.register
def _(law: models.Weibull, size: int, rng: Generator) -> Array:
    return float(law.scale) * rng.weibull(float(law.shape), size)


@draw.register
def _(law: models.Uniform, size: int, rng: Generator) -> Array:
    return rng.uniform(float(law.low), float(law.high), size)


@draw.register
def _(law: models.InverseGaussian, size: int, rng: Generator) -> Array:
    return inverse_gaussian(float(law._mean), float(law.shape), size, rng)


def inverse_gaussian(mean: Array, shape: Array, size: int, rng: Generator) -> Array:
    """By Michael, Schucany and Haas (1976), with the smaller root as a quotient. NumPy's difference cancels."""
    spread = mean / shape * rng.standard_normal(size) ** 2 / 2
    ratio = 1 + spread + np.sqrt(spread) * np.sqrt(spread + 2)
    return np.where(rng.random(size) * (1 + ratio) <= ratio, mean / ratio, mean * ratio)


@draw.register
def _(law: models.Levy, size: int, rng: Generator) -> Array:
    return float(law.c) / rng.standard_normal(size) ** 2


@draw.register
def _(law: models.Geometric, size: int, rng: Generator) -> Array:
    return trials_until(float(law.p), size, rng) + (float(law.start) - 1)


@draw.register
def _(law: models.Discrete, size: int, rng: Generator) -> Array:
    values, chances = (np.array(column, float) for column in zip(*law.masses, strict=True))
    return np.full(size, values[0]) if len(values) == 1 else rng.choice(values, size, p=chances / chances.sum())


def _times_at(survival: Callable[[Array], Array], levels: Array) -> Array:
    """Where survival falls to each level. A jump is slow to place, so levels between two that share one take it."""

    def searched(own: Array) -> Array:
        with np.errstate(all="ignore"):
            return first_reaching(lambda rows, x: own[rows] - survival(x), len(own))

    if len(levels) < 16 * _SCOUTS:
        return searched(levels)
    edges = np.linspace(levels.min(), levels.max(), _SCOUTS + 1)
    scouts, cells = searched(edges), np.searchsorted(edges[1:], levels)
    times, is_open = scouts[cells], scouts[cells] != scouts[cells + 1]
    if is_open.any():
        times[is_open] = searched(levels[is_open])
    return times


@draw.register
def _(law: models.FromSurvival, size: int, rng: Generator) -> Array:
    return _times_at(numeric(law.function.expr), rng.random(size))


@draw.register(FromDensity)
@draw.register(FromMasses)
def _(law: models.Distribution, size: int, rng: Generator) -> Array:
    survival, levels = Formula([t], law.survival(t)), rng.random(size)
    return first_reaching(lambda rows, x: levels[rows] - survival(x), size, isinstance(law, FromMasses), tolerance=1e-9)


@lru_cache(maxsize=32)
def _tail_of(transform: sp.Lambda) -> Tail:
    return Tail(Closure(transform.signature, 1 - transform.expr), "FromLaplace")


@draw.register
def _(law: models.FromLaplace, size: int, rng: Generator) -> Array:
    if (atoms := _atoms_of(law.function)) is not None:
        places, masses = atoms
        return np.append(places, np.inf)[np.searchsorted(np.cumsum(masses), rng.random(size), side="right")]
    return _tail_of(law.function).size_at(rng.random(size))


def _atoms_of(transform: sp.Lambda) -> Array | None:
    """Their places and masses, if the transform is a sum of exponentials."""
    (s,), found = transform.variables, []
    for term in sp.Add.make_args(sp.expand_mul(transform.expr)):
        mass, decay = sp.powsimp(term).as_independent(s, as_Add=False)
        place = sp.S.Zero if decay == 1 else -decay.args[0] / s if isinstance(decay, sp.exp) else s
        if not (place.is_number and place.is_nonnegative and mass.is_positive):
            return None
        found.append((float(place), float(mass)))
    return np.transpose(sorted(found))
