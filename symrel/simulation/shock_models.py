"""Phase-type laws state by state, resistances shock by shock, and the streams that bring the shocks."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy

import numpy as np
import sympy as sp
from numpy.random import Generator

from symrel import models
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.evaluation.chains import dense
from symrel.expressions import t
from symrel.models.arrivals.counts import Count
from symrel.models.arrivals.renewal import RENEWAL, STATIONARY
from symrel.models.core.matrices import as_array
from symrel.models.core.parameters import INDEX, TIME
from symrel.models.core.phases import Phases
from symrel.simulation.functions import END_OF_TIME, Array, numeric, trials_until
from symrel.simulation.laws import Supply, draw
from symrel.simulation.paths import Jumps, choose
from symrel.simulation.ranges import range_of
from symrel.simulation.streams import Shocks, Stream, stream_of
from symrel.simulation.world import Outcome, World, enter

MOST_INTERVALS_SUMMED = 5_000  # a longer sum of intervals is drawn from its normal approximation
_MOST_ROUNDS = 300_000
_EXPLICIT_MAXIMA = 200


def _walk(phases: Phases, is_discrete: bool, size: int, rng: Generator) -> Array:
    matrix = dense(as_array(phases.matrix))
    if is_discrete and isinstance(phases.matrix, sp.MatrixBase):  # a chance of staying may round to 1
        matrix = as_array(phases.matrix - sp.eye(len(matrix)))
    elif is_discrete:
        matrix = matrix - np.eye(len(matrix))
    jumps = Jumps(matrix)
    states, totals = choose(as_array(phases.initial, flat=True), size, rng), np.zeros(size)
    rows = np.flatnonzero(states < len(matrix))
    while len(rows):
        rates = jumps.rates[states[rows]]
        totals[rows] += (
            trials_until(np.minimum(rates, 1), len(rows), rng) if is_discrete else rng.exponential(1 / rates)
        )
        states[rows] = jumps.following(states[rows], rng)
        rows = rows[states[rows] < len(matrix)]
    return totals


@draw.register
def _(law: models.PhaseType, size: int, rng: Generator) -> Array:
    return _walk(law.phases(), False, size, rng)


@draw.register
def _(law: models.DiscretePhaseType, size: int, rng: Generator) -> Array:
    return _walk(law.steps(), True, size, rng)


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
        chances = Formula([t], magnitude.survival(t))(thresholds[left])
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


@stream_of.register(models.RenewalProcess)
class RenewalStream(Stream):
    def __init__(self, driver: models.RenewalProcess, world: World) -> None:
        super().__init__(world)
        self.law, self.sample = driver.law, draw(driver.law, 4000, world.rng)
        self.intervals = Supply(self.law, world.rng)
        self.elapsed: Array | None = None  # since the last shock before time zero, in the stationary state
        self.upcoming = self._first(driver, world)
        self.has_atoms = len(np.unique(self.sample)) < len(self.sample)

    def _rounded(self, sums: Array) -> Array:
        """Three intervals of 0.1 end at 0.3, and not one rounding later."""
        if not self.has_atoms:
            return sums
        with np.errstate(all="ignore"):
            scale = 10.0 ** np.clip(8 - np.floor(np.log10(sums)), 0, 22)
            short = np.rint(sums * scale) / scale
            return np.where(abs(short - sums) < 1e-12 * sums, short, sums)

    def _first(self, driver: models.RenewalProcess, world: World) -> Array:
        size = world.size
        if driver.beginning == RENEWAL:
            first = self.intervals(size)
            while (zero := first == 0).any():
                first[zero] = self.intervals(int(zero.sum()))
            return first
        if driver.beginning != STATIONARY:
            return _walk(Phases(driver.beginning, driver.chain.matrix), False, size, self.rng)
        # An instant falls in an interval with a chance that is proportional to its length.
        lengths = self.sample if world.is_pilot else draw(self.law, 30 * max(size, 10_000), self.rng)
        ends = np.cumsum(lengths)
        covering = lengths[np.searchsorted(ends, self.rng.random(size) * ends[-1])]
        shares = self.rng.random(size)
        self.elapsed = shares * covering
        return (1 - shares) * covering

    def backwards(self) -> Stream:
        if self.elapsed is None:
            raise SymrelError('a "stationary" noise needs a past, so its RenewalProcess must be "stationary" too.')
        past = copy(self)
        past.upcoming = self.elapsed.copy()
        return past

    def expected(self, paths: Array, now: float, end: float) -> float:
        return float((end - now) / np.minimum(self.sample, end - now).mean()) if end > now else 0.0

    def shocks(self, paths: Array, now: float, end: float) -> Shocks:
        rows, epochs = [paths[:0]], [np.zeros(0)]
        while len(paths := paths[self.upcoming[paths] <= end]):
            rows.append(paths)
            epochs.append(self.upcoming[paths])
            self.upcoming[paths] = self._rounded(self.upcoming[paths] + self.intervals(len(paths)))
        order = np.argsort(np.concatenate(rows), kind="stable")
        return Shocks(np.concatenate(rows)[order], np.concatenate(epochs)[order], np.ones(len(order)))

    def epochs_of(self, numbers: Array, until: float) -> Array:
        gaps, epochs = np.diff(np.maximum(numbers, 1), axis=0, prepend=1), np.zeros(numbers.shape)
        reached, past = self.upcoming.copy(), until * (1 + 1e-9)  # rounding cannot bring this one back
        is_brief = until < np.inf and self.expected(np.arange(len(reached)), 0.0, until) <= MOST_INTERVALS_SUMMED
        for index, counts in enumerate(gaps):
            reached[np.isinf(numbers[index])] = np.inf
            is_long = (counts > MOST_INTERVALS_SUMMED) & (reached < past) & (not is_brief)
            rows, done = np.flatnonzero((counts > 0) & (reached < past) & ~is_long), 0
            while len(rows):
                reached[rows] += self.intervals(len(rows))
                done += 1
                rows = rows[(counts[rows] > done) & (reached[rows] < past)]
            if is_long.any():
                reached[is_long] += self._in_bulk(counts[is_long])
            epochs[index] = reached
        return self._rounded(epochs)

    def _in_bulk(self, counts: Array) -> Array:
        """Sums of so many intervals, from their normal approximation."""
        sample = draw(self.law, 2_000_000, self.rng)
        if sample.max() ** 2 > 0.02 * (sample**2).sum():
            raise SymrelError(
                f"some paths outlive {MOST_INTERVALS_SUMMED} intervals, whose tail is too heavy to sum in bulk."
            )
        sums = counts * sample.mean() + self.rng.normal(size=len(counts)) * sample.std() * np.sqrt(counts)
        return np.where(np.isnan(sums), np.inf, sums)


@enter.register
def _(model: models.ShockModel, world: World) -> Outcome:
    deaths, sampler = np.full(world.size, np.inf), world.sampler(model.stream)
    if isinstance(model.fatal, models.ExtremeShock) and model.fatal.chance.has(TIME):
        chance = numeric(model.fatal.chance)

        def listen(shocks: Shocks) -> None:
            fatal = world.rng.random(len(shocks.paths)) < chance(shocks.epochs)
            np.minimum.at(deaths, shocks.paths[fatal], shocks.epochs[fatal])

        sampler.listeners.append(listen)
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
