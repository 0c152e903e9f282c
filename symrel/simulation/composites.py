"""Functions of other variables, which share their draws, and laws that are conditioned on a range."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp
from numpy.random import Generator

from symrel import models
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.evaluation.crossing import first_reaching
from symrel.models.core.model import describe
from symrel.models.laws.arithmetic import Total
from symrel.models.laws.linear import Linear
from symrel.simulation.functions import Array, numeric, on_fractions
from symrel.simulation.laws import Supply, draw
from symrel.simulation.observed import lifetimes
from symrel.simulation.world import Outcome, World, enter

_TRIAL_DRAWS, _LEAST_SHARE = 4000, 0.005
_MOST_AT_ONCE = 1_000_000


def _total(law: models.Distribution, *terms: Array) -> Array:
    """Where the law may have atoms, rounding must not move a draw off one: 0.1 + 0.2 ties with a threshold of 0.3."""
    total = sum(terms)
    return total if law.has_density else on_fractions(total, sum(map(abs, terms)))


def _as_function(law: Linear | models.Transformed) -> Callable[[Array], Array]:
    if isinstance(law, Linear):
        scale, shift = float(law.scale), float(law.shift)
        return lambda values: _total(law, scale * values, shift)
    g, at_infinity = numeric(law.function.expr, law.function.variables), float(law.support()[law.rises])

    def at(values: Array) -> Array:
        return _total(law, np.where(values == np.inf, at_infinity, g(np.where(values == np.inf, values.min(), values))))

    return at


@draw.register(Linear)
@draw.register(models.Transformed)
def _(law: Linear, size: int, rng: Generator) -> Array:
    return _as_function(law)(draw(law.inner, size, rng)) if size else np.zeros(0)


@enter.register(Linear)
@enter.register(models.Transformed)
def _(law: Linear, world: World) -> Outcome:
    inner, f = world.add(law.inner), _as_function(law)
    if not (isinstance(law, Linear) and law.scale >= 1 and law.shift >= 0):
        world.awaited.append(inner)
    return lambda paths: f(inner(paths)) if len(paths) else np.zeros(0)


@draw.register
def _(law: Total, size: int, rng: Generator) -> Array:
    if not law.is_of_independent_terms:
        return lifetimes(law, size, rng)
    return _total(law, *(draw(term, size, rng) for term in law.operands))


@enter.register
def _(law: Total, world: World) -> Outcome:
    terms = [world.add(term) for term in law.operands]
    world.awaited += terms if law.is_signed else []
    return lambda paths: _total(law, *(term(paths) for term in terms))


def _picks(law: models.Mixture, size: int, rng: Generator) -> Array:
    chances = np.array([float(weight) for weight, _ in law.pairs])
    return rng.choice(len(chances), size, p=chances / chances.sum())


@draw.register
def _(law: models.Mixture, size: int, rng: Generator) -> Array:
    picks, values = _picks(law, size, rng), np.empty(size)
    for place, (_, own) in enumerate(law.pairs):
        if count := int(np.sum(picks == place)):
            values[picks == place] = draw(own, count, rng)
    return values


@enter.register
def _(law: models.Mixture, world: World) -> Outcome:
    picks, outcomes = _picks(law, world.size, world.rng), [world.add(own) for _, own in law.pairs]
    return lambda paths: np.array([own(paths) for own in outcomes])[picks[paths], np.arange(len(paths))]


@draw.register
def _(law: models.Truncated, size: int, rng: Generator) -> Array:
    low, high = float(law.low), float(law.high)
    return _given(law, lambda values: values[(values >= low) & (values <= high)], size, rng)


@draw.register
def _(law: models.Residual, size: int, rng: Generator) -> Array:
    age = float(law.age)
    return _given(law, lambda values: _total(law, values[values > age], -age), size, rng)


def _given(law: models.Truncated | models.Residual, kept: Callable[[Array], Array], size: int, rng: Generator) -> Array:
    """By rejection. Where hardly any draw would be kept, survival is inverted, if that is a law's own formula."""
    supply = Supply(law.inner, rng)
    found = kept(supply(_TRIAL_DRAWS))
    if (share := len(found) / _TRIAL_DRAWS) < _LEAST_SHARE:
        if law.sources():
            raise SymrelError(f"`simulate` would reject nearly all of its draws for {describe(law)}.")
        low, x, levels = law.support()[0], sp.Dummy("x", nonnegative=True), rng.random(size)
        start, side = (law.support()[1], -1) if low is -sp.oo else (low, 1)
        tail = Formula([x], (law.survival if side > 0 else law.cdf)(start + side * x))
        return float(start) + side * first_reaching(lambda rows, y: levels[rows] - tail(y), size)
    while len(found) < size:
        found = np.append(found, kept(supply(min(int(1.1 * (size - len(found)) / share) + 16, _MOST_AT_ONCE))))
    return found[:size]
