"""Shock models and counts, on the shocks of their stream."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from symrel import models
from symrel.evaluation.array_functions import Array
from symrel.models.arrivals.counts import Count
from symrel.models.arrivals.marks import marks_in
from symrel.models.core.parameters import TIME
from symrel.simulation.functions import numeric, running_totals
from symrel.simulation.laws import draw
from symrel.simulation.shocks import ArrivalsSampler
from symrel.simulation.streams import Shocks
from symrel.simulation.world import Outcome, World, enter


def _kill_after_a_short_gap(gap: float, latest: Array, deaths: Array, shocks: Shocks) -> None:
    """An interval that equals the gap but for rounding is not shorter."""
    is_first = np.diff(shocks.paths, prepend=-1) != 0
    before = np.where(is_first, latest[shocks.paths], np.roll(shocks.epochs, 1))
    fatal = shocks.epochs - before < gap - 1e-12 * shocks.epochs
    np.minimum.at(deaths, shocks.paths[fatal], shocks.epochs[fatal])
    np.maximum.at(latest, shocks.paths, shocks.epochs)


def _by_their_sizes(fatal: Any, sampler: ArrivalsSampler, deaths: Array, world: World) -> Callable[[Shocks], None]:
    """For a maximum shock or a cumulative damage."""
    thresholds, totals = draw(fatal.threshold_law, world.size, world.rng), np.zeros(world.size)

    def listen(shocks: Shocks) -> None:
        felt = sizes = sampler.sizes(fatal.sizes[0], shocks)
        if isinstance(fatal, models.CumulativeDamage):
            felt = (totals[shocks.paths] + running_totals(shocks.paths, sizes)) * (1 - 1e-13)
            np.add.at(totals, shocks.paths, sizes)
        is_fatal = felt > thresholds[shocks.paths]
        np.minimum.at(deaths, shocks.paths[is_fatal], shocks.epochs[is_fatal])

    return listen


@enter.register
def _(model: models.ShockModel, world: World) -> Outcome:
    deaths, sampler = np.full(world.size, np.inf), world.sampler(model.stream)
    if isinstance(model.fatal, models.ExtremeShock) and model.fatal.chance.has(TIME):
        chance = numeric(model.fatal.chance)

        def listen(shocks: Shocks) -> None:
            fatal = world.rng.random(len(shocks.paths)) < chance(shocks.epochs)
            np.minimum.at(deaths, shocks.paths[fatal], shocks.epochs[fatal])

        sampler.watch(listen, deaths)
    elif isinstance(model.fatal, models.DeltaShock):
        sampler.watch(partial(_kill_after_a_short_gap, float(model.fatal.gap), np.zeros(world.size), deaths), deaths)
    elif marks_in(model.fatal):
        sampler.watch(_by_their_sizes(model.fatal, sampler, deaths, world), deaths)
    else:
        numbers = draw(model.fatal, world.size, world.rng)
        deaths[numbers == 0] = 0
        sampler.counters.append((numbers, deaths))
    return lambda paths: deaths[paths]


@draw.register
def _(law: Count, size: int, rng: Generator) -> Array:
    world, counts = World(size, rng), np.zeros(size)
    world.sampler(law.stream).listeners.append(lambda shocks: np.add.at(counts, shocks.paths, 1))
    if law.t:
        world.run(lambda paths: np.full(len(paths), np.inf), first=float(law.t), until=float(law.t))
    return counts
