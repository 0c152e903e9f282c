"""Shot noise, shock by shock. Given the shocks, each is a competing risk with its own time to kill."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.evaluation.crossing import first_reaching
from symrel.expressions import integral_of, substitute
from symrel.models.drivers import Driver
from symrel.models.exposures import Profile
from symrel.models.parameters import CLOCK, EPOCH
from symrel.models.process import Process, polynomial_terms
from symrel.simulation.functions import END_OF_TIME, Array, Cumulative, numeric, per_path
from symrel.simulation.laws import draw
from symrel.simulation.streams import Shocks, stream_of
from symrel.simulation.world import Sampler, World, add_fixed_hazard, sampler_for

MOST_SHOCKS_A_PATH = 2_000_000
MOST_PAST_SHOCKS = 20_000
FORGOTTEN = 1e-5  # the share of a stationary noise that shocks older than those drawn would add
_SHOCKS_A_WINDOW = 1_000_000


@dataclass(frozen=True)
class Marked:
    """Shocks with one noise's own sizes and durations."""

    paths: Array
    epochs: Array
    sizes: Array
    durations: Array

    def __getitem__(self, rows: Array) -> Marked:
        return Marked(self.paths[rows], self.epochs[rows], self.sizes[rows], self.durations[rows])

    def __add__(self, other: Marked) -> Marked:
        return Marked(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))


class Risk:
    """One noise, under one weight, acting on one part."""

    def __init__(self, profile: Profile, weight: sp.Expr, deaths: Array, world: World) -> None:
        self.rng, self.deaths = world.rng, deaths
        self.factor, weight = per_path(weight, world.frailties, world.size)
        self.weight, self.weights = numeric(weight), Cumulative(weight)
        self.sudden_factor, sudden = per_path(profile.sudden(CLOCK), world.frailties, world.size)
        self.lasting_factor, lasting = per_path(profile.lasting(CLOCK, EPOCH), world.frailties, world.size)
        if lasting.has(sp.DiracDelta):
            raise SymrelError("`simulate` takes an impulse only at the shock itself, not after a delay.")
        self.sudden = numeric(sudden)
        by_epoch, by_age = sp.expand_power_exp(sp.factor_terms(lasting)).as_independent(CLOCK, as_Add=False)
        self.by_epoch = numeric(by_epoch, (EPOCH,))
        self.response = None if by_age.has(EPOCH) else Cumulative(by_age)
        first, last, age = sp.Dummy(), sp.Dummy(), sp.Dummy(positive=True)
        rate = substitute(weight, {CLOCK: EPOCH + age}) * substitute(by_age, {CLOCK: age})
        self.amount = numeric(integral_of(rate, (age, first, last)), (EPOCH, first, last))
        self.live: Marked | None = None

    def kill(self, paths: Array, times: Array) -> None:
        np.minimum.at(self.deaths, paths, times)

    def advance(self, new: Marked, is_active: Array, now: float, end: float) -> None:
        new = new[new.epochs < self.deaths[new.paths]]
        sizes, since = new.sizes * self.factor[new.paths], np.maximum(new.epochs, 0)
        blow = sizes * self.sudden_factor[new.paths] * self.sudden(since) * self.weight(since)
        fatal = (self.rng.exponential(size=len(blow)) < blow) & (new.epochs >= 0)
        self.kill(new.paths[fatal], new.epochs[fatal])
        shocks = Marked(
            new.paths, new.epochs, sizes * self.lasting_factor[new.paths] * self.by_epoch(new.epochs), new.durations
        )
        shocks = shocks[shocks.sizes > 0]
        if self.response is not None and self.weights.level is not None:
            self._by_thinning(shocks, now, np.inf, self.weights.level)
            return
        shocks = shocks if self.live is None else self.live + shocks
        shocks = shocks[
            is_active[shocks.paths] & (self.deaths[shocks.paths] > now) & (shocks.epochs + shocks.durations > now)
        ]
        if self.response is None:
            self._by_quadrature(shocks, now, end)
        else:
            self._by_thinning(shocks, now, end, self.weights.ceiling(now, end))
            shocks = shocks[self.response(end - shocks.epochs) < self.response(END_OF_TIME) * (1 - 1e-13)]
        self.live = shocks

    def _by_thinning(self, shocks: Marked, now: float, end: float, ceiling: float) -> None:
        """Candidates come as if the weight stood at its ceiling, and each is real with the weight's share of that."""
        assert self.response is not None
        level = self.response(np.maximum(now - shocks.epochs, 0))
        while len(level) and ceiling > 0:
            level = level + self.rng.exponential(size=len(level)) / (shocks.sizes * ceiling)
            ages = self.response.inverse(level, end - shocks.epochs.min())
            times = shocks.epochs + ages
            due = (ages < shocks.durations) & (times <= end) & (times < self.deaths[shocks.paths])
            shocks, level, times = shocks[due], level[due], times[due]
            real = self.rng.random(len(times)) * ceiling < self.weight(times)
            self.kill(shocks.paths[real], times[real])
            shocks, level = shocks[~real], level[~real]

    def _by_quadrature(self, shocks: Marked, now: float, end: float) -> None:
        """For a response in which age and epoch do not separate."""
        first, last = np.maximum(now - shocks.epochs, 0), np.minimum(end - shocks.epochs, shocks.durations)
        need = self.rng.exponential(size=len(first)) / shocks.sizes
        due = np.flatnonzero(in_blocks(self.amount, shocks.epochs, first, last) > need)
        epochs, first, last, need = shocks.epochs[due], first[due], last[due], need[due]

        def gap(rows: Array, share: Array) -> Array:
            age = first[rows] + np.minimum(share, 1) * (last - first)[rows]
            found = in_blocks(self.amount, epochs[rows], first[rows], age) / need[rows] - 1
            return np.where(abs(found) < 1e-7, 0.0, found)

        self.kill(shocks.paths[due], epochs + first + first_reaching(gap, len(due), tolerance=1e-6) * (last - first))


def in_blocks(f: Callable[..., Array], *arrays: Array) -> Array:
    starts = range(0, len(arrays[0]), 2000)
    return np.concatenate([np.zeros(0), *(f(*(array[i : i + 2000] for array in arrays)) for i in starts)])


@sampler_for.register(Driver)
class DriverSampler(Sampler):
    """One stream of shocks, with the noises that it drives and whatever else listens to it."""

    def __init__(self, driver: Driver, world: World) -> None:
        self.world, self.stream = world, stream_of(driver, world)
        self.noises: dict[Process, list[Callable[[Marked, Array, float, float], None]]] = {}
        self.listeners: list[Callable[[Shocks], None]] = []
        self.counters: list[
            tuple[Array, Array]
        ] = []  # for a shock model: the number of its fatal shock, and its deaths
        self.counts = np.zeros(world.size)
        self.seen = 0.0

    def expose(self, hazard: sp.Expr, deaths: Array) -> None:
        for (noise, _), weight in polynomial_terms(hazard, degree=1).items():
            profile = noise.profile
            self.noises.setdefault(noise, []).append(Risk(profile, weight, deaths, self.world).advance)
            add_fixed_hazard(weight * profile.fading_start(), deaths, self.world)

    def reach(self, paths: Array, now: float, wanted: float) -> float:
        while (self.noises or self.listeners) and self.stream.expected(paths, now, wanted) > max(
            2, _SHOCKS_A_WINDOW / len(paths)
        ):
            wanted = (now + wanted) / 2
        return wanted

    def _marked(self, shocks: Shocks, profile: Profile) -> Marked:
        sizes, durations = (
            draw(law, len(shocks.paths), self.world.rng) for law in (profile.magnitude, profile.duration)
        )
        return Marked(shocks.paths, shocks.epochs, shocks.jumps * sizes, durations)

    def advance(self, paths: Array, now: float, end: float) -> None:
        if not (self.noises or self.listeners):
            self._skip_to_the_fatal_shocks()
            return
        is_active = np.zeros(self.world.size, bool)
        is_active[paths] = True
        if now == 0:
            self._draw_the_past(paths, is_active)
        shocks = self.stream.shocks(paths, now, end)
        self.seen += len(shocks.paths) / len(paths)
        if self.seen > MOST_SHOCKS_A_PATH:
            raise SymrelError(
                f"some paths have outlived {MOST_SHOCKS_A_PATH} shocks, by t = {end:.3g}. "
                "Give `until=`, after which a failure time is reported as infinite."
            )
        self._deliver(shocks, list(self.noises), is_active, now, end)
        for listener in self.listeners:
            listener(shocks)
        if self.counters:
            numbers = (
                self.counts[shocks.paths]
                + 1
                + np.arange(len(shocks.paths))
                - np.searchsorted(shocks.paths, shocks.paths)
            )
            self.counts += np.bincount(shocks.paths, minlength=self.world.size)
            for fatal, deaths in self.counters:
                hit = numbers == fatal[shocks.paths]
                deaths[shocks.paths[hit]] = shocks.epochs[hit]

    def _skip_to_the_fatal_shocks(self) -> None:
        """Where the shocks between matter to nothing, only the fatal ones need their times."""
        if self.counters:
            numbers = np.array([fatal for fatal, _ in self.counters])
            order = np.argsort(numbers, axis=0)
            epochs = np.take_along_axis(
                self.stream.epochs_of(np.take_along_axis(numbers, order, 0)), np.argsort(order, axis=0), 0
            )
            for (fatal, deaths), times in zip(self.counters, epochs, strict=True):
                deaths[:] = np.where(fatal == 0, 0.0, times)
        self.counters = []

    def _deliver(self, shocks: Shocks, noises: list[Process], is_active: Array, now: float, end: float) -> None:
        for noise in noises:
            marked = self._marked(shocks, noise.profile)
            for risk in self.noises[noise]:
                risk(marked, is_active, now, end)

    def _draw_the_past(self, paths: Array, is_active: Array) -> None:
        older = [noise for noise in self.noises if noise.profile.is_stationary]
        memory = max((self._memory(noise.profile) for noise in older), default=0.0)
        if self.stream.expected(paths, 0.0, memory) > MOST_PAST_SHOCKS:
            raise SymrelError("this stationary noise remembers too many past shocks to be simulated.")
        age = 0.0
        while age < memory:
            age, younger = self.reach(paths, age, min(memory, max(2 * age, memory / 64))), age
            shocks = self.stream.shocks(paths, younger, age)
            self._deliver(Shocks(shocks.paths, -shocks.epochs, shocks.jumps), older, is_active, 0.0, 0.0)

    def _memory(self, profile: Profile) -> float:
        """The age beyond which shocks no longer matter."""
        response = Cumulative(per_path(profile.lasting(CLOCK, EPOCH), self.world.frailties, self.world.size)[1])
        durations = draw(profile.duration, int(1 / FORGOTTEN), self.world.rng)
        masses = response(durations)
        return float(min(durations.max(), response.inverse(masses.max() - FORGOTTEN * masses.mean())))
