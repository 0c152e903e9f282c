"""Parts that start late, or age at a changing speed: spares, shared loads, and whatever they are made of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel import models
from symrel.errors import SymrelError
from symrel.expressions import Closure
from symrel.models.core.model import describe
from symrel.models.core.parameters import TIME
from symrel.models.maintenance.group import Group
from symrel.models.states.environment import environment_of
from symrel.models.states.life import frailties_of
from symrel.models.systems.system import System
from symrel.simulation.functions import Array
from symrel.simulation.laws import Supply
from symrel.simulation.observed import first_window
from symrel.simulation.strokes import Strokes, by_age
from symrel.simulation.systems import failure_time
from symrel.simulation.world import Outcome, World, enter

_LARGEST_STOCK = 32  # lives for each path


@dataclass(frozen=True)
class Clock:
    """On each path, a part's age and speed from each of some times on. The first of them is its start."""

    times: Array
    ages: Array
    speeds: Array

    @classmethod
    def since(cls, times: Array, ages: Any = 0.0, speeds: Any = 1.0) -> Clock:
        return cls(*(np.array([own], float) for own in np.broadcast_arrays(times, ages, speeds)))

    def at(self, times: Array, rows: Any = slice(None)) -> tuple[Array, Array]:
        """The age and the speed."""
        stage = np.maximum((self.times[:, rows] < times).sum(0) - 1, 0)[None]
        start, age, speed = (np.take_along_axis(own[:, rows], stage, 0)[0] for own in vars(self).values())
        return age + speed * np.where(times > start, times - start, 0), speed

    def time_of(self, ages: Array) -> Array:
        stage = np.maximum((self.ages < ages).sum(0) - 1, 0)[None]
        start, age, speed = (np.take_along_axis(own, stage, 0)[0] for own in vars(self).values())
        return start + np.where(ages > age, ages - age, 0) / speed

    def _remade(self, times: Array, speeds: Array) -> Clock:
        spans = np.where(times[1:] > times[:-1], times[1:] - times[:-1], 0) * speeds[:-1]
        return Clock(times, np.cumsum([np.zeros(times.shape[1]), *spans], axis=0), speeds)

    def restarted(self, times: Array) -> Clock:
        """For a part that is new at those times."""
        return self._remade(np.maximum(self.times, times), self.speeds)

    def hastened(self, times: Array, factor: float) -> Clock:
        """By a factor, from those times on."""
        order = np.argsort(knots := np.vstack([self.times, times]), axis=0, kind="stable")
        before = np.take_along_axis(self.speeds, np.maximum((self.times <= times).sum(0) - 1, 0)[None], 0)
        speeds = np.vstack([self.speeds * np.where(self.times > times, factor, 1), before * factor])
        return self._remade(np.take_along_axis(knots, order, 0), np.take_along_axis(speeds, order, 0))


class Ageing:
    """One part. Its time of death is right so far as the world has been advanced, and later than that otherwise."""

    inner: list[Ageing]

    def renew(self, paths: Array) -> None:
        for own in self.inner:
            own.renew(paths)

    def death(self, paths: Array, clock: Clock) -> Array:
        raise NotImplementedError


class Drawn(Ageing):
    """Its life is a draw from its law, given the frailties of its path."""

    def __init__(self, law: models.Distribution, world: World) -> None:
        self.law, self.world, self.lives = law, world, np.zeros(world.size)
        self.supply, self.stock, self.used = Supply(law, world.rng), np.zeros((0, 0)), np.zeros(world.size, int)
        self.frailties = frailties_of([law])
        for frailty in self.frailties:
            world.draw_frailties(frailty)

    def _refill(self) -> None:
        count = min(2 * len(self.stock) or 1, _LARGEST_STOCK)
        frailties = {frailty: np.tile(self.world.frailties[frailty], count) for frailty in self.frailties}
        own = World(count * self.world.size, self.world.rng, frailties=frailties)
        outcome = own.add(self.law)
        if any(part.sources() and enter.dispatch(type(part)) is enter.dispatch(object) for part in own.outcomes):
            raise SymrelError(
                f"`simulate` cannot give {describe(self.law)} a frailty that lasts through several lives."
            )
        self.stock, self.used[:] = own.run(outcome, first_window(self.law, np.inf)).reshape(count, -1), 0

    def renew(self, paths: Array) -> None:
        if not self.frailties:
            self.lives[paths] = self.supply(len(paths))
        elif len(paths):
            if self.used[paths].max() == len(self.stock):
                self._refill()
            self.lives[paths] = self.stock[self.used[paths], paths]
            self.used[paths] += 1

    def death(self, paths: Array, clock: Clock) -> Array:
        return clock.time_of(self.lives[paths])


class Exposed(Ageing):
    def __init__(self, life: models.Lifetime, world: World, fastest: float) -> None:
        fixed, random = by_age(life.rate)
        self.inner = [Drawn(life.relative(models.Lifetime, Closure(TIME, fixed)), world)] if fixed != 0 else []
        self.strokes = [Strokes(weight, term, fastest, world) for weight, term in random.items()]

    def death(self, paths: Array, clock: Clock) -> Array:
        deaths = self.inner[0].death(paths, clock) if self.inner else np.full(len(paths), np.inf)
        for strokes in self.strokes:
            rows, times, heights = strokes.on(paths)
            is_later = times > clock.times[0, rows]
            rows, times, heights = rows[is_later], times[is_later], heights[is_later]
            if len(rows):
                ages, speeds = clock.at(times, rows)
                kills = heights < speeds * strokes.weight(ages)
                np.minimum.at(deaths, rows[kills], times[kills])
        return deaths


class _InStructure(Ageing):
    def __init__(self, system: System, world: World, fastest: float) -> None:
        self.system, self.inner = system, [ageing(part, world, fastest) for part in system.components]

    def death(self, paths: Array, clock: Clock) -> Array:
        deaths = {part: own.death(paths, clock) for part, own in zip(self.system.components, self.inner, strict=True)}

        def of(part: Any) -> Array:
            return deaths[part] if part in deaths else failure_time(part, [*map(of, part.members)])

        return of(self.system)


class _InStandby(Ageing):
    def __init__(self, standby: models.Standby, world: World, fastest: float) -> None:
        def each(law: models.Distribution | None, count: int) -> list[Ageing]:
            return [ageing(law, world, fastest) for _ in range(count)] if law is not None else []

        spares = len(standby.units) - 1
        self.parts = [ageing(part, world, fastest) for part in standby.units]
        self.waits, self.switches = each(standby.idle, spares), each(standby.switch_life, 1)
        self.inner = [*self.parts, *self.waits, *self.switches]
        self.chance, self.rng, self.is_stuck = float(standby.chance), world.rng, np.zeros((spares, world.size), bool)

    def renew(self, paths: Array) -> None:
        super().renew(paths)
        self.is_stuck[:, paths] = self.rng.random((len(self.is_stuck), len(paths))) >= self.chance

    def death(self, paths: Array, clock: Clock) -> Array:
        now, goes_on = self.parts[0].death(paths, clock), np.ones(len(paths), bool)
        switch = self.switches[0].death(paths, clock) if self.switches else np.inf
        for place, spare in enumerate(self.parts[1:]):
            is_called = goes_on & (self.waits[place].death(paths, clock) > now if self.waits else True)
            goes_on &= ~(is_called & (self.is_stuck[place, paths] | (switch <= now)))
            now = np.where(is_called & goes_on, spare.death(paths, clock.restarted(now)), now)
        return now


class _UnderLoad(Ageing):
    def __init__(self, group: models.LoadSharing, world: World, fastest: float) -> None:
        self.speeds = np.array([group.speeds_of(place) for place in range(len(group.units))], float)
        self.inner = [ageing(part, world, fastest * self.speeds.max()) for part in group.units]
        self.failures = len(group.units) - int(group.k) + 1

    def death(self, paths: Array, clock: Clock) -> Array:
        if all(isinstance(own, Drawn) for own in self.inner):
            return clock.time_of(
                self._life(np.array([own.lives[paths] for own in self.inner if isinstance(own, Drawn)]))
            )
        clocks, has_failed = [clock] * len(self.inner), np.zeros((len(self.inner), len(paths)), bool)
        for failed in range(1, self.failures + 1):
            deaths = np.where(has_failed, np.inf, [a.death(paths, b) for a, b in zip(self.inner, clocks, strict=True)])
            has_failed[deaths.argmin(0), np.arange(len(paths))], now = True, deaths.min(0)
            if failed < self.failures:
                factors = self.speeds[:, failed] / self.speeds[:, failed - 1]
                clocks = [own.hastened(now, factor) for own, factor in zip(clocks, factors, strict=True)]
        return now

    def _life(self, left: Array) -> Array:
        """Lives that are known in advance need no history of the speeds."""
        total, every = np.zeros(left.shape[1]), np.arange(left.shape[1])
        for speeds in self.speeds.T[: self.failures, :, None]:
            first = (left / speeds).argmin(0)
            span = left[first, every] / speeds[first, 0]
            total, left = total + span, np.maximum(left - speeds * np.where(span < np.inf, span, 0), 0)
            left[first, every] = np.inf
        return total


def ageing(law: models.Distribution, world: World, fastest: float = 1.0) -> Ageing:
    if not environment_of(law):
        return Drawn(law, world)
    if isinstance(law, models.Lifetime):
        return Exposed(law, world, fastest)
    if isinstance(law, Group):
        return _of_group(law, world, fastest)
    if isinstance(law, System) and not law.has_tied_functions and law.tied_by() == environment_of(law):
        return _InStructure(law, world, fastest)
    raise SymrelError(
        f"`simulate` cannot start {describe(law)} late, or change its speed, in a process that goes on. "
        "It can do so for a `Lifetime`, and for systems of them."
    )


def _of_group(group: Any, world: World, fastest: float) -> Ageing:
    return (_InStandby if isinstance(group, models.Standby) else _UnderLoad)(group, world, fastest)


@enter.register
def _(group: Group, world: World) -> Outcome:
    own = _of_group(group, world, 1.0)
    own.renew(np.arange(world.size))
    return lambda paths: own.death(paths, Clock.since(np.zeros(len(paths))))
