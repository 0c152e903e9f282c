"""Resistances, shock by shock."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp
from numpy.random import Generator

from symrel import models
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.models.core.parameters import INDEX, TIME
from symrel.simulation.functions import END_OF_TIME, Array, numeric, trials_until
from symrel.simulation.laws import Supply, draw
from symrel.simulation.ranges import range_of
from symrel.simulation.world import World

_MOST_ROUNDS = 300_000
_EXPLICIT_MAXIMA = 200


def _shock_by_shock(kills: Callable[[Array, int], Array], size: int, most: int = _MOST_ROUNDS) -> Array:
    """The number of the first shock that kills each path. Past `most`, it is infinite if that was asked for."""
    numbers, rows = np.full(size, np.inf), np.arange(size)
    for number in range(1, most + 1):
        dead = kills(rows, number)
        numbers[rows[dead]], rows = number, rows[~dead]
        if not len(rows):
            break
    if len(rows) and most == _MOST_ROUNDS:
        raise SymrelError(f"some paths have outlived {most} shocks. This resistance may never give way.")
    return numbers


def _most_beyond(chance: sp.Expr, count: int) -> float:
    """A bound on the sum of the chances of all later shocks."""
    edges = np.geomspace(count, END_OF_TIME, 2000)
    return float(range_of(chance, {INDEX: (edges[:-1], edges[1:])})[1] @ np.diff(edges))


@draw.register
def _(law: models.ExtremeShock, size: int, rng: Generator) -> Array:
    if law.chance.has(TIME):
        raise SymrelError("with `p` a function of time, simulate the ShockModel, or its `.shocks()`.")
    if not law.chance.has(INDEX):
        return trials_until(float(law.chance), size, rng)
    hazards = -np.log1p(-numeric(law.chance, (INDEX,))(np.arange(1.0, 4 * _MOST_ROUNDS)))
    totals = np.cumsum(hazards)
    numbers = np.searchsorted(totals, rng.exponential(size=size)) + 1.0
    if (numbers > len(totals)).any() and not _most_beyond(law.chance, len(totals)) <= 1e-5:
        raise SymrelError(f"some paths have outlived {len(totals)} shocks.")
    return np.where(numbers > len(totals), np.inf, numbers)


@draw.register
def _(law: models.MaximumShock, size: int, rng: Generator) -> Array:
    magnitude, thresholds = law.magnitude_law, draw(law.threshold_law, size, rng)
    sizes = Supply(magnitude, rng)
    numbers = _shock_by_shock(lambda rows, _: sizes(len(rows)) > thresholds[rows], size, _EXPLICIT_MAXIMA)
    if (left := np.isinf(numbers)).any():  # these may wait for billions of shocks, so the wait is drawn whole
        level = sp.Dummy(real=True)
        chances = Formula([level], magnitude.survival(level))(thresholds[left])
        numbers[left] = _EXPLICIT_MAXIMA + trials_until(chances, len(chances), rng)
    return numbers


@draw.register
def _(law: models.CumulativeDamage, size: int, rng: Generator) -> Array:
    thresholds, damages = draw(law.threshold_law, size, rng), Supply(law.damage_law, rng)
    is_mortal = thresholds < np.inf  # no damage passes an infinite threshold
    room, numbers = thresholds[is_mortal], np.full(size, np.inf)

    def kills(rows: Array, number: int) -> Array:
        room[rows] -= damages(len(rows))
        return room[rows] < -1e-13 * number  # constant damages that just reach the threshold do not pass it

    numbers[is_mortal] = _shock_by_shock(kills, len(room))
    return numbers


@draw.register
def _(law: models.DelayedShock, size: int, rng: Generator) -> Array:
    due, delays = np.full(size, np.inf), Supply(law.delay_law, rng)

    def kills(rows: Array, number: int) -> Array:
        harmed = rows[rng.random(len(rows)) < float(law.p)]
        due[harmed] = np.minimum(due[harmed], number + delays(len(harmed)))
        return due[rows] <= number

    return _shock_by_shock(kills, size)


@draw.register
def _(law: models.DiscreteShotNoise, size: int, rng: Generator) -> Array:
    """Each shock is a competing risk, which kills when its own response has added up to an exponential draw."""
    totals, due = np.cumsum(numeric(law.function.expr, (INDEX,))(np.arange(float(_MOST_ROUNDS)))), np.full(size, np.inf)
    sizes = Supply(law.magnitude_law, rng)

    def kills(rows: Array, number: int) -> Array:
        with np.errstate(divide="ignore"):
            needed = rng.exponential(size=len(rows)) / sizes(len(rows))
        due[rows] = np.minimum(due[rows], number + np.searchsorted(totals, needed))
        return due[rows] <= number

    return _shock_by_shock(kills, size)


@draw.register
def _(law: models.ComponentShocks, size: int, rng: Generator) -> Array:
    """The components are killed in a random order, and the structure says when that is fatal."""
    world, components = World(size, rng), law.system.components
    deaths = rng.permuted(np.cumsum(trials_until(float(law.p), (size, len(components)), rng), axis=1), axis=1)
    for index, component in enumerate(components):
        world.outcomes[component] = deaths[:, index].__getitem__
    return world.add(law.system)(np.arange(size))


@draw.register
def _(law: models.RunShock, size: int, rng: Generator) -> Array:
    runs = np.zeros(size)

    def kills(rows: Array, number: int) -> Array:
        runs[rows] = (runs[rows] + 1) * (rng.random(len(rows)) < float(law.p))
        return runs[rows] == int(law.length)

    return _shock_by_shock(kills, size)


@draw.register
def _(law: models.DeltaShock, size: int, rng: Generator) -> Array:
    raise SymrelError("the law of a DeltaShock depends on the arrivals, so simulate the ShockModel.")
