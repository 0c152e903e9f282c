"""Wear, followed from shock to shock and along a grid. Between two such points a diffusion is a Brownian bridge."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symrel import models
from symrel.expressions import substitute
from symrel.models.core.parameters import EPOCH, TIME
from symrel.models.core.process import Process, processes_in
from symrel.models.lifetimes.wear.below import NO_LAW
from symrel.models.processes.diffusions.gaussian import covariance
from symrel.simulation.cumulative import Cumulative
from symrel.simulation.functions import Array, numeric, per_path, running_totals
from symrel.simulation.laws import draw, inverse_gaussian
from symrel.simulation.paths import STEPS_A_WINDOW
from symrel.simulation.risks import Marked
from symrel.simulation.world import Outcome, Sampler, World, enter

_WAVY = (sp.sin, sp.cos, sp.Mod, sp.frac)
_POINTS_FOR_WAVES = 512
_HALVINGS = 40
_HAIR = 1e-13  # the relative distance of a point just before a jump
_TIE = 1e-12  # constant damages that add up to the threshold but for rounding do reach it


class _Noise:
    """The shocks of one noise. Those whose effect is fixed are kept only as a total."""

    def __init__(self, noise: Process, world: World) -> None:
        shot, self.totals = noise.shot, np.zeros(world.size)
        self.factor, response = per_path(shot.lasting(TIME, EPOCH), world.frailties, world.size)
        self.is_level = shot.is_permanent and not response.has(TIME)
        self.response, self.start = numeric(response, (TIME, EPOCH)), numeric(shot.fading_start())
        self.shocks = Marked(np.zeros(0, int), *np.zeros((3, 0)))
        self.order = self.running = np.zeros(0)
        world.sampler(noise.source).attach(noise, self._receive, Cumulative(sp.S.One), np.full(world.size, np.inf))

    def _receive(self, new: Marked, is_active: Array, now: float, end: float) -> None:
        sizes = new.sizes * self.factor[new.paths] * (self.response(0.0, new.epochs) if self.is_level else 1)
        shocks = self.shocks + Marked(new.paths, new.epochs, sizes, new.durations)
        shocks = shocks[is_active[shocks.paths] & (shocks.epochs + shocks.durations >= now)]
        self.shocks = shocks[np.argsort(shocks.paths + 1j * shocks.epochs)]
        self.order = self.shocks.paths + 1j * self.shocks.epochs
        self.running = running_totals(self.shocks.paths, self.shocks.sizes) if self.is_level else self.shocks.sizes

    def jumps(self, now: float, end: float) -> tuple[Array, Array]:
        """The paths and times at which it jumps."""
        times = np.append(self.shocks.epochs, (self.shocks.epochs + self.shocks.durations) * (1 + _HAIR / 2))
        is_due = (times > now) & (times <= end)
        return np.tile(self.shocks.paths, 2)[is_due], times[is_due]

    def at(self, paths: Array, times: Array) -> Array:
        """For points in order of path, and within a path in order of time."""
        shocks, values = self.shocks, self.totals[paths] + self.start(times)
        first: Array = np.searchsorted(shocks.paths, paths)
        count = np.searchsorted(self.order, paths + 1j * times, side="right") - first
        rows = np.flatnonzero(count)
        if self.is_level:
            values[rows] += self.running[(first + count - 1)[rows]]
            return values
        for place in range(count.max(initial=0)):
            own = shocks[first[rows := rows[count[rows] > place]] + place]
            ages = times[rows] - own.epochs
            values[rows] += np.where(ages < own.durations, own.sizes * self.response(ages, own.epochs), 0)
        return values

    def close_the_window(self) -> None:
        if self.is_level:
            self.totals += np.bincount(self.shocks.paths, self.shocks.sizes, len(self.totals))
            self.shocks, self.order = self.shocks[:0], self.order[:0]


@dataclass(frozen=True)
class _Limit:
    """A threshold: a draw for each path, plus a function of time."""

    levels: Array
    course: Callable[[Array], Array]
    deaths: Array

    def room(self, paths: Array, times: Array, wear: Array) -> Array:
        level = self.levels[paths] + self.course(times)
        return np.where(level == np.inf, np.inf, level - _TIE * abs(level) - wear)


class WearSampler(Sampler):
    """One wear, with every threshold that is set on it, so that all see the same path."""

    def __init__(self, wear: sp.Expr, world: World) -> None:
        world.draw_frailties(wear)
        self.world, self.processes, self.limits = world, processes_in(wear), list[_Limit]()
        self.noises = {own: _Noise(own, world) for own in self.processes if hasattr(own, "shot")}
        stepped = [own for own in self.processes if own not in self.noises and not own.is_drawn_once]
        self.steppers = {own: world.paths().stepper(own) for own in stepped}
        self.records: list[tuple[float, list[Array]]] = []
        if stepped:
            world.paths().watchers.append(self._record)
        names = {own: sp.Dummy(real=True) for own in self.processes}
        plain, variables = substitute(wear, names), (TIME, *names.values())
        variance = sp.Add(
            *(plain.diff(names[a]) * plain.diff(names[b]) * _noise(a, b) for a in stepped for b in stepped)
        )
        self.wear, self.variance = numeric(plain, variables), numeric(substitute(variance, names), variables)
        self.moves = plain.has(TIME) or bool(stepped) or not all(noise.is_level for noise in self.noises.values())
        self.is_wavy = wear.has(*_WAVY)

    def add(self, levels: Array, course: sp.Expr) -> Array:
        self.limits.append(_Limit(levels, numeric(course), np.full(self.world.size, np.inf)))
        self.moves, self.is_wavy = self.moves or course.has(TIME), self.is_wavy or course.has(*_WAVY)
        return self.limits[-1].deaths

    def _record(self, paths: Array, time: float) -> None:
        self.records.append((time, [stepper.state[paths] for stepper in self.steppers.values()]))

    def _points(self, paths: Array, edges: Array) -> tuple[Array, Array, Array]:
        """The path and time of each, in order, and whether it is on the grid."""
        owners, times = [np.repeat(paths, len(edges))], [np.tile(edges, len(paths))]
        for noise in self.noises.values():
            own, epochs = noise.jumps(edges[0], edges[-1])
            owners += [own] * (1 + self.moves)
            times += [epochs, np.maximum(epochs * (1 - _HAIR), edges[0])][: 1 + self.moves]
        order = np.lexsort((all_times := np.concatenate(times), all_owners := np.concatenate(owners)))
        return all_owners[order], all_times[order], order < len(times[0])

    def _states(self, owners: Array, times: Array, stepped: dict[Process, Array]) -> list[Array]:
        known = stepped | {own: noise.at(owners, times) for own, noise in self.noises.items()}
        return [known[own] if own in known else self.world.frailties[own][owners] for own in self.processes]

    def advance(self, paths: Array, now: float, end: float) -> None:
        count = _POINTS_FOR_WAVES if self.is_wavy else STEPS_A_WINDOW if self.moves else 1
        records, self.records, rng = self.records, [], self.world.rng
        edges = np.array([time for time, _ in records]) if records else np.linspace(now, end, count + 1)
        owners, times, on_grid = self._points(paths, edges)
        between = _interpolation(np.searchsorted(paths, owners), times, edges)
        tables = zip(self.steppers, zip(*(states for _, states in records), strict=True), strict=True)
        states = self._states(owners, times, {own: between(np.transpose(table)) for own, table in tables})
        wear, lengths = self.wear(times, *states), np.diff(times, prepend=now)
        lengths[is_first := np.diff(owners, prepend=-1) != 0] = 0
        spreads, chances = np.zeros(len(times)), np.zeros(len(times))
        if records:
            variance = np.maximum(self.variance(times, *states), 0)
            spreads, chances = lengths * (variance + np.roll(variance, 1)) / 2, rng.exponential(size=len(times))
            if not on_grid.all():
                free = running_totals(owners, np.sqrt(spreads) * rng.standard_normal(len(times)))
                wear = wear + free - between(free[on_grid].reshape(len(paths), -1))
        for limit in self.limits:
            after = limit.room(owners, times, wear)
            before = np.where(is_first, after, np.roll(after, 1))
            crosses = ((after <= 0) | (2 * before * after < chances * spreads)) & (limit.deaths[owners] == np.inf)
            hit = np.flatnonzero(crosses)[np.unique(owners[crosses], return_index=True)[1]]
            start, stop = times[hit] - lengths[hit], times[hit]
            if records:
                stop = start + lengths[hit] * _share_of_a_bridge(before[hit], after[hit], spreads[hit], rng)
            elif self.moves and len(hit):
                stop = self._by_halving(limit, owners[hit], start, stop)
            limit.deaths[owners[hit]] = stop
        for noise in self.noises.values():
            noise.close_the_window()

    def _by_halving(self, limit: _Limit, owners: Array, start: Array, stop: Array) -> Array:
        for _ in range(_HALVINGS):
            middle = (start + stop) / 2
            is_reached = limit.room(owners, middle, self.wear(middle, *self._states(owners, middle, {}))) <= 0
            start, stop = np.where(is_reached, start, middle), np.where(is_reached, middle, stop)
        return stop


def _noise(first: Any, second: Any) -> sp.Expr:
    """The covariance of two diffusions' noises in a unit of time."""
    if first.is_gaussian and second.is_gaussian:
        return covariance(first, second)
    return first.variance * first if first == second else sp.S.Zero


def _interpolation(rows: Array, times: Array, edges: Array) -> Callable[[Array], Array]:
    """From a table with a row for each path and a column for each edge."""
    cells = np.clip(np.searchsorted(edges, times) - 1, 0, len(edges) - 2)
    shares = (times - edges[cells]) / np.diff(edges)[cells]
    return lambda table: table[rows, cells] * (1 - shares) + table[rows, cells + 1] * shares


def _share_of_a_bridge(before: Array, after: Array, spreads: Array, rng: np.random.Generator) -> Array:
    """When a bridge that does reach zero first does so. The odds of that share of its length are inverse Gaussian."""
    mean = abs(before / after)
    odds = inverse_gaussian(mean, before**2 / spreads, len(mean), rng)
    return np.where(np.isfinite(odds), odds / (1 + odds), 1.0)


@enter.register
def _(life: models.FirstPassage, world: World) -> Outcome:
    if life.function not in world.samplers:
        world.samplers[life.function] = WearSampler(life.function.expr, world)
    is_drawn = life.law != NO_LAW
    levels = draw(life.law, world.size, world.rng) if is_drawn else np.zeros(world.size)
    deaths = world.samplers[life.function].add(levels, sp.S.Zero if is_drawn else life.level.expr)
    return lambda paths: deaths[paths]
