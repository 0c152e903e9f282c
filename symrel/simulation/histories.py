"""What `simulate` gives for a model that is no lifetime: histories of working and failing, or cycles of costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from symrel import models
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.evaluation.columns import as_numbers
from symrel.expressions import t
from symrel.simulation.functions import Array
from symrel.simulation.laws import Supply
from symrel.simulation.observed import lifetimes
from symrel.simulation.repair import MOST_EVENTS, Workshop
from symrel.simulation.world import World

_FIRST_WINDOW = 2.0**-10  # of the horizon


@dataclass(frozen=True, eq=False)
class Histories:
    """`changes` has a row for each path: the times at which it fails and works again in turn, and then infinities.

    The methods estimate the model's quantities. With `each=True` they give every path's value, on the first axis.
    """

    changes: Array
    until: float

    @classmethod
    def joined(cls, blocks: Sequence[Histories], until: float) -> Histories:
        widest = max(block.changes.shape[1] for block in blocks)
        rows = (np.pad(b.changes, [(0, 0), (0, widest - b.changes.shape[1])], constant_values=np.inf) for b in blocks)
        return cls(np.concatenate(list(rows)), until)

    @classmethod
    def of(cls, found: list[tuple[Array, Array]], size: int, until: float) -> Histories:
        """From the paths and times of some changes after each other."""
        paths, times = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(paths, kind="stable")
        paths, times = paths[order], times[order]
        numbers = np.arange(len(paths)) - np.searchsorted(paths, paths)
        changes = np.full((size, numbers.max(initial=0) // 2 * 2 + 2), np.inf)
        changes[paths, numbers] = times
        return cls(changes, until)

    def _estimate(self, of_each: Any, t: Any, each: bool) -> Array:
        times = as_numbers(t, "t")
        if times.dtype.kind == "c" or not np.all((times >= 0) & (times <= self.until)):
            raise SymrelError(f"`t` must be between 0 and {self.until:g}, which is as far as these paths go.")
        values = np.array([of_each(x) for x in times.ravel()], float).T.reshape(len(self.changes), *times.shape)
        return values if each else values.mean(0)

    def _works(self, x: float) -> Array:
        return (self.changes <= x).sum(1) % 2 == 0

    def availability(self, t: Any, each: bool = False) -> Array:
        return self._estimate(self._works, t, each)

    def probability(self, t: Any, each: bool = False) -> Array:
        """Of a fault tree's top event."""
        return self._estimate(lambda x: ~self._works(x), t, each)

    def mean_availability(self, t: Any, each: bool = False) -> Array:
        def share(x: float) -> Array:
            held = np.minimum(self.changes, x)
            return 1 - (held[:, 1::2] - held[:, ::2]).sum(1) / x if x else self._works(x)

        return self._estimate(share, t, each)

    def expected_failures(self, t: Any, each: bool = False) -> Array:
        return self._estimate(lambda x: (self.changes[:, ::2] <= x).sum(1), t, each)


@dataclass(frozen=True, eq=False)
class Cycles:
    """The cost and the length of each cycle of a plan of replacement."""

    costs: Array
    lengths: Array

    @classmethod
    def joined(cls, blocks: Sequence[Cycles], until: float) -> Cycles:
        return cls(np.concatenate([own.costs for own in blocks]), np.concatenate([own.lengths for own in blocks]))

    @property
    def cost_rate(self) -> float:
        return float(self.costs.sum() / self.lengths.sum())


def _never(paths: Array) -> Array:
    return np.full(len(paths), np.inf)


def under_repair(plant: models.Repairable, size: int, rng: Generator, until: float) -> Histories:
    world = World(size, rng)
    shop = Workshop(plant, world, stops=False)
    world.samplers[shop] = shop
    world.run(_never, _FIRST_WINDOW * until, until)
    return Histories.of(shop.changes, size, until)


def of_a_tree(tree: models.FaultTree, size: int, rng: Generator, until: float) -> Histories:
    """The top event can change only when a basic event occurs."""
    world = World(size, rng)
    outcomes = [world.add(part) for part in tree.members]
    world.run(_never, _FIRST_WINDOW * until, until)
    times = np.array([outcome(np.arange(size)) for outcome in outcomes])
    holds, found = np.zeros(size, bool), []
    for now in (np.zeros(size), *np.sort(times, axis=0)):
        if not len(paths := np.flatnonzero(now <= until)):
            break
        events = list(times[:, paths] <= now[paths])
        top = tree.circuit.evaluated(events, lambda k, own: np.sum(own, axis=0) >= k, np.logical_not)
        changed = paths[top != holds[paths]]
        holds[changed] ^= True
        found.append((changed, now[changed]))
    return Histories.of(found, size, until)


def of_a_plan(plan: models.Replacement, size: int, rng: Generator, interval: float) -> Cycles:
    planned, failure, lengths = float(plan.planned), float(plan.failure), np.full(size, interval)
    if plan.policy == "age":
        lives = lifetimes(plan.life, size, rng, interval)
        return Cycles(np.where(lives <= interval, failure, planned), np.minimum(lives, interval))
    if plan.policy == "minimal repair":  # which the law's own cumulative hazard defines
        mean = float(Formula([t], plan.life.cumulative_hazard(t))(interval))
        return Cycles(planned + failure * (rng.poisson(mean, size) if mean < 1e15 else mean + 0 * lengths), lengths)
    supply, times, failures, paths = Supply(plan.life, rng), np.zeros(size), np.zeros(size), np.arange(size)
    for _ in range(MOST_EVENTS):
        times[paths] += supply(len(paths))
        if not len(paths := paths[times[paths] <= interval]):
            return Cycles(planned + failure * failures, lengths)
        failures[paths] += 1
    raise SymrelError(f"some cycles have more than {MOST_EVENTS} failures. Give an earlier `until=`.")
