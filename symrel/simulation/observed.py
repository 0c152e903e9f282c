"""Draws of what is observed on a path: a lifetime, its shocks, a hazard's value or integral."""

from __future__ import annotations

from functools import partial

import numpy as np
import sympy as sp
from numpy.random import Generator

from symrel import models
from symrel.errors import SymrelError
from symrel.expressions import substitute
from symrel.models.core.hazards import polynomial_terms, shown
from symrel.models.core.parameters import EPOCH, TIME
from symrel.models.core.process import Process
from symrel.models.lifetimes.observables import Observable
from symrel.models.lifetimes.shock_count import ShockCount
from symrel.simulation.areas import areas
from symrel.simulation.cells import ENDLESS
from symrel.simulation.cumulative import Cumulative, signed_parts
from symrel.simulation.functions import Array, numeric, per_path
from symrel.simulation.laws import draw
from symrel.simulation.risks import Marked
from symrel.simulation.shocks import ArrivalsSampler
from symrel.simulation.streams import Shocks
from symrel.simulation.world import Terms, World, enter

_PILOT_PATHS = 32


def needs_a_world(part: models.Distribution) -> bool:
    return enter.dispatch(type(part)) is not enter.dispatch(models.Distribution)


def first_window(part: models.Distribution, until: float) -> float:
    """A time by which few paths have failed, from a small run with its own seed."""
    world = World(_PILOT_PATHS, np.random.default_rng(0), is_pilot=True)
    outcome = world.add(part)

    def first_failure(paths: Array) -> Array:
        times = outcome(paths)
        return np.full(len(paths), times[times > 0].min(initial=np.inf))

    with np.errstate(all="ignore"):
        earliest = world.run(first_failure, until=until).min()
    return float(earliest) if np.isfinite(earliest) else min(1.0, until)


def lifetimes(
    part: models.Distribution, size: int, rng: Generator, until: float = np.inf, first: float | None = None
) -> Array:
    if not needs_a_world(part):
        return draw(part, size, rng)
    world = World(size, rng)
    with np.errstate(all="ignore"):
        return world.run(world.add(part), first or first_window(part, until), until)


@draw.register(models.Distribution)
def _(law: models.Distribution, size: int, rng: Generator) -> Array:
    if not needs_a_world(law):
        raise SymrelError(f"symrel has no sampler for {type(law).__name__}.")
    return lifetimes(law, size, rng) if size else np.zeros(0)


@draw.register
def _(law: ShockCount, size: int, rng: Generator) -> Array:
    world = World(size, rng)
    outcome, counts, recent = world.add(law.life), np.zeros(size), list[Shocks]()
    world.sampler(law.driver).listeners.append(recent.append)

    def counting(paths: Array) -> Array:
        while recent:
            shocks = recent.pop()
            counts[:] += np.bincount(shocks.paths[shocks.epochs <= outcome(shocks.paths)], minlength=size)
        return outcome(paths)

    with np.errstate(all="ignore"):
        world.run(counting, first_window(law.life, np.inf))
    return counts


@draw.register
def _(law: Observable, size: int, rng: Generator) -> Array:
    if law.t is sp.oo:
        raise SymrelError('`simulate` needs a finite time. For a limit law, give the process start="stationary".')
    world, horizon, totals = World(size, rng), float(law.t), np.zeros(size)
    accumulated = isinstance(law, models.Accumulated)
    fixed, stepped, random = vars(Terms.of(law.rate, world)).values()
    gauge = world.paths().gauge(stepped) if stepped else None
    for source, hazard in random.items():
        sampler: ArrivalsSampler = world.sampler(source)
        for (noise, _), weight in polynomial_terms(hazard, degree=1).items():
            fixed += weight * noise.shot.fading_start()
            tally = _Tally(noise, weight, totals, horizon, accumulated, world)
            sampler.attach(noise, tally.add, tally.weights, np.full(size, np.inf))
    for term in sp.Add.make_args(fixed):
        factor, shape = per_path(term, world.frailties, size)
        totals += _times(factor, _signed_area(shape, horizon) if accumulated else numeric(shape)(horizon))
    with np.errstate(all="ignore"):
        world.run(lambda paths: np.full(len(paths), np.inf), first=horizon, until=max(horizon, 1e-300))
    if gauge is not None:
        totals += gauge.totals if accumulated else gauge.f(horizon, *world.paths().values(gauge, np.arange(size)))
    return totals


def _signed_area(shape: sp.Expr, horizon: float) -> float:
    above, below = (float(table(horizon)) for table in signed_parts(shape))
    if min(above, below) >= ENDLESS:
        raise SymrelError(f"the integral of {shown(shape)} has no value by t = {horizon:.4g}.")
    return above - below if max(above, below) < ENDLESS else np.sign(above - below) * np.inf


class _Tally:
    """Adds what each shock of one noise contributes by the horizon."""

    def __init__(
        self, noise: Process, weight: sp.Expr, totals: Array, horizon: float, accumulated: bool, world: World
    ) -> None:
        self.totals, self.horizon, self.accumulated = totals, horizon, accumulated
        self.factor, weight = per_path(weight, world.frailties, world.size)
        self.weights, lasting = Cumulative(weight), noise.shot.lasting(TIME, EPOCH)
        self.sudden = numeric(noise.shot.sudden(TIME) * weight)
        rate = substitute(weight, {TIME: EPOCH + TIME}) * lasting
        self.rate, self.table = numeric(rate, (EPOCH, TIME)), None if rate.has(EPOCH) else Cumulative(rate)
        self.areas = partial(areas, rate)

    def add(self, shocks: Marked, is_active: Array, now: float, end: float) -> None:
        ages, first = self.horizon - shocks.epochs, np.maximum(-shocks.epochs, 0)
        last = np.maximum(np.minimum(ages, shocks.durations), first)
        if not self.accumulated:
            amounts = self.rate(shocks.epochs, ages) * (shocks.durations > ages)
        else:
            amounts = (
                self.table.finite(last) - self.table(first) if self.table else self.areas(shocks.epochs, first, last)
            )
            amounts = amounts + np.where(shocks.epochs >= 0, self.sudden(np.maximum(shocks.epochs, 0)), 0)
        self.totals += _times(self.factor, np.bincount(shocks.paths, _times(shocks.sizes, amounts), len(self.totals)))


def _times(size: Array, amount: Array) -> Array:
    """An infinite size adds nothing where it has nothing to act on."""
    is_nothing = (size == 0) | (amount == 0)
    return np.where(is_nothing, 0.0, size) * np.where(is_nothing, 0.0, amount)
