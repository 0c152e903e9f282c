"""A system under repair, event by event, on many paths at once."""

from __future__ import annotations

from typing import Any

import numpy as np

from symrel import models
from symrel.algebra.diagram import TRUE
from symrel.errors import SymrelError
from symrel.models.core.model import describe
from symrel.models.maintenance.repairable import FirstFailure
from symrel.models.states.environment import environment_of
from symrel.simulation.ageing import Ageing, Clock, Drawn, Exposed, ageing
from symrel.simulation.functions import Array
from symrel.simulation.world import Outcome, Sampler, World, enter

RUNS, WAITS, IN_REPAIR, IN_QUEUE = range(4)
MOST_EVENTS = 100_000  # on a path


class Workshop(Sampler):
    """Arrays have a row for each part and a column for each path. With `stops`, a path ends at its first failure."""

    def __init__(self, plant: models.Repairable, world: World, stops: bool) -> None:
        parts, self.stops, self.events = plant.parts, stops, 0
        shape, groups = (len(parts), world.size), list(dict.fromkeys(part.group for part in parts))
        self.crews, (diagram, self.root) = float(plant.crews), plant.structure
        self.nodes = np.array([diagram.variables, diagram.lows, diagram.highs])
        self.group = np.array([groups.index(part.group) for part in parts])
        self.is_spare = np.array([isinstance(part.group, models.Standby) for part in parts])
        self.speeds = np.ones((len(parts), len(parts) + 1))
        for row, part in zip(self.speeds, parts, strict=True):
            if isinstance(part.group, models.LoadSharing):
                row[: len(part.group.units)] = part.group.speeds_of(part.place)
        self.sources, self.source_of = self._sources(parts, world)
        self.mode, self.ticket = np.full(shape, RUNS), np.zeros(shape)
        self.since, self.age, self.speed, self.due = np.zeros(shape), np.zeros(shape), np.ones(shape), np.zeros(shape)
        self.works, self.first = np.full(world.size, self.root != 0), np.full(world.size, np.inf if self.root else 0.0)
        self.changes: list[tuple[Array, Array]] = [(np.flatnonzero(~self.works), np.zeros((~self.works).sum()))]
        every = np.arange(world.size)
        for unit, part in enumerate(parts):
            self._begin(unit + 0 * every, every, WAITS if self.is_spare[unit] and part.place else RUNS, 0.0 * every)
            self.ticket[unit] = unit - len(parts)

    def _sources(self, parts: list[Any], world: World) -> tuple[list[Ageing], Array]:
        """What times each part in each mode. A law that is drawn whole serves every part that has it."""
        sources, table = dict[Any, Ageing](), np.full((4, len(parts)), -1)
        for unit, part in enumerate(parts):
            for mode, law in enumerate((part.life, getattr(part.group, "idle", None), part.repair)):
                if law is not None:
                    key = (unit, mode) if environment_of(law) else (type(law), law.args[1:])
                    if key not in sources:
                        sources[key] = ageing(law, world, self.speeds[unit].max() if mode == RUNS else 1.0)
                    table[mode, unit] = list(sources).index(key)
                    if mode == RUNS and np.ptp(self.speeds[unit]) and not isinstance(sources[key], Drawn | Exposed):
                        raise SymrelError(
                            f"`simulate` cannot repair {describe(law)} under a shared load and a process."
                        )
        return list(sources.values()), table

    def _begin(self, units: Array, paths: Array, mode: int, now: Array) -> None:
        at = units, paths
        self.mode[at], self.ticket[at], self.due[at] = mode, self.events, np.inf
        self.since[at], self.age[at], self.speed[at] = now, 0, 1
        for number in np.unique(self.source_of[mode, units]):
            if number >= 0:
                rows = self.source_of[mode, units] == number
                self.sources[number].renew(paths[rows])
                self._time(units[rows], paths[rows], self.sources[number])

    def _time(self, units: Array, paths: Array, source: Ageing) -> None:
        at = units, paths
        self.due[at] = source.death(paths, Clock.since(self.since[at], self.age[at], self.speed[at]))

    def _retime(self, paths: Array) -> None:
        """What lives in a process has met more of it, or has changed its speed."""
        for mode, unit in np.argwhere(self.source_of >= 0):
            if not isinstance(source := self.sources[self.source_of[mode, unit]], Drawn):
                own = paths[self.mode[unit, paths] == mode]
                self._time(unit + 0 * own, own, source)

    def _call(self, paths: Array, now: Array, is_next: Array, mode: int) -> None:
        """Of those that are next on each path, the one that has waited longest."""
        has_one = is_next.any(0)
        units = np.where(is_next, self.ticket[:, paths], np.inf).argmin(0)
        self._begin(units[has_one], paths[has_one], mode, now[has_one])

    def _fail(self, units: Array, paths: Array, now: Array) -> None:
        calls = self.is_spare[units] & (self.mode[units, paths] == RUNS)
        self._begin(units, paths, IN_QUEUE, now)
        self._call(
            paths, now, calls & (self.group[:, None] == self.group[units]) & (self.mode[:, paths] == WAITS), RUNS
        )

    def _mend(self, units: Array, paths: Array, now: Array) -> None:
        is_running = (self.group[:, None] == self.group[units]) & (self.mode[:, paths] == RUNS)
        waits = self.is_spare[units] & is_running.any(0)
        for rows, mode in ((waits, WAITS), (~waits, RUNS)):
            self._begin(units[rows], paths[rows], mode, now[rows])

    def _share_loads(self, paths: Array, now: Array) -> None:
        has_failed = self.mode[:, paths] >= IN_REPAIR
        for unit in np.flatnonzero(np.ptp(self.speeds, axis=1)):
            rows, speeds = ~has_failed[unit], self.speeds[unit, has_failed[self.group == self.group[unit]].sum(0)]
            at, then = (unit, paths[rows]), now[rows]
            self.due[at] = then + (self.due[at] - then) * self.speed[at] / speeds[rows]
            self.age[at] += (then - self.since[at]) * self.speed[at]
            self.since[at], self.speed[at] = then, speeds[rows]
        self._retime(paths)

    def _holds(self, paths: Array) -> Array:
        nodes = np.full(len(paths), self.root)
        while len(rows := np.flatnonzero(nodes > TRUE)):
            units, lows, highs = self.nodes[:, nodes[rows]]
            nodes[rows] = np.where(self.mode[units, paths[rows]] < IN_REPAIR, highs, lows)
        return nodes == TRUE

    def advance(self, paths: Array, now: float, end: float) -> None:
        paths = paths[self.first[paths] == np.inf] if self.stops else paths
        self._retime(paths)
        while len(paths := paths[self.due[:, paths].min(0) <= end]):
            self.events += 1
            if self.events > MOST_EVENTS:
                raise SymrelError(
                    f"some paths have passed {MOST_EVENTS} failures and repairs. Give an earlier `until=`."
                )
            due, is_repaired = self.due[:, paths], self.mode[:, paths] == IN_REPAIR
            units, times = np.where(is_repaired, np.nextafter(due, -1), due).argmin(0), due.min(0)  # repairs go first
            mends = self.mode[units, paths] == IN_REPAIR
            self._mend(units[mends], paths[mends], times[mends])
            self._fail(units[~mends], paths[~mends], times[~mends])
            modes = self.mode[:, paths]
            self._call(paths, times, (modes == IN_QUEUE) & ((modes == IN_REPAIR).sum(0) < self.crews), IN_REPAIR)
            if np.ptp(self.speeds):
                self._share_loads(paths, times)
            has_changed = self._holds(paths) != self.works[paths]
            self.changes.append((changed := paths[has_changed], times[has_changed]))
            self.works[changed] ^= True
            self.first[changed] = np.minimum(self.first[changed], times[has_changed])
            paths = paths[~has_changed] if self.stops else paths


@enter.register
def _(law: FirstFailure, world: World) -> Outcome:
    shop = Workshop(law.plant, world, stops=True)
    world.samplers[shop] = shop
    return lambda paths: shop.first[paths]
