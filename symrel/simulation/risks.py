"""Given the shocks of a noise, each is a competing risk with its own time to kill, which is drawn by thinning."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.expressions import substitute
from symrel.models.arrivals.exposures import ShotShape
from symrel.models.core.hazards import shown
from symrel.models.core.parameters import EPOCH, TIME
from symrel.simulation.cumulative import Cumulative
from symrel.simulation.functions import Array, numeric, per_path
from symrel.simulation.laws import draw
from symrel.simulation.ranges import range_of
from symrel.simulation.world import World

_MOST_ROUNDS = 100_000
_LOST_AT_A_POLE = 1e-5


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

    def __init__(self, shot: ShotShape, weight: sp.Expr, deaths: Array, world: World) -> None:
        self.rng, self.deaths = world.rng, deaths
        self.factor, weight = per_path(weight, world.frailties, world.size)
        self.sudden_factor, sudden = per_path(shot.sudden(TIME), world.frailties, world.size)
        self.lasting_factor, lasting = per_path(shot.lasting(TIME, EPOCH), world.frailties, world.size)
        if lasting.has(sp.DiracDelta):
            raise SymrelError("`simulate` takes an impulse only at the shock itself, not after a delay.")
        sizes = self.factor * self.lasting_factor * np.resize(draw(shot.magnitude, 100, self.rng), world.size)
        self.weight, self.weights, self.sudden = numeric(weight), Cumulative(weight, sizes), numeric(sudden)
        by_epoch, by_age = sp.expand_power_exp(sp.factor_terms(lasting)).as_independent(TIME, as_Add=False)
        self.by_epoch = numeric(by_epoch, (EPOCH,))
        scale = (self.weights.level or 1.0) * (float(by_epoch) if by_epoch.is_number else 1.0)
        self.response = None if by_age.has(EPOCH) else Cumulative(by_age, sizes * scale)
        self.rate = substitute(weight, {TIME: EPOCH + TIME}) * by_age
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
            self._by_inversion(shocks, self.response, self.weights.level)
            return
        shocks = shocks if self.live is None else self.live + shocks
        shocks = shocks[
            is_active[shocks.paths] & (self.deaths[shocks.paths] > now) & (shocks.epochs + shocks.durations > now)
        ]
        if self.response is None:
            self._thinning_the_rate(shocks, now, end)
        else:
            self._thinning_the_weight(shocks, self.response, now, end)
            shocks = shocks[end - shocks.epochs < self.response.spent_by]
        self.live = shocks

    def _by_inversion(self, shocks: Marked, response: Cumulative, weight: float) -> None:
        level = response.finite(np.maximum(-shocks.epochs, 0))
        level = level + self.rng.exponential(size=len(level)) / (shocks.sizes * weight)
        ages = response.inverse(level, shocks.durations.max(initial=0))
        due = ages < shocks.durations
        self.kill(shocks.paths[due], np.maximum(shocks.epochs + ages, 0)[due])

    def _thinning_the_weight(self, shocks: Marked, response: Cumulative, now: float, end: float) -> None:
        """Candidates come as if the weight stood at a ceiling, and each is real with the weight's share of that.

        A ceiling holds over a run of cells, which a false candidate shortens, and an empty run lengthens.
        """
        times, orders = np.maximum(shocks.epochs, now), np.full(len(shocks.paths), 64)
        level = response.finite(times - shocks.epochs)
        for _ in range(_MOST_ROUNDS):
            if not len(times) or end <= now:
                return
            ceilings, stops, orders = self.weights.ceilings(times, end, orders)
            at_stop = response.finite(stops - shocks.epochs)
            level = level + self.rng.exponential(size=len(level)) / (shocks.sizes * ceilings)
            drawn = np.flatnonzero(level < at_stop)
            stops[drawn] = np.clip(shocks.epochs[drawn] + response.inverse(level[drawn]), times[drawn], stops[drawn])
            real = drawn[self.rng.random(len(drawn)) * ceilings[drawn] < self.weight(stops[drawn])]
            orders[drawn] -= 3
            left = self._still_acting(shocks, stops, real, end)
            shocks, times, level, orders = shocks[left], stops[left], np.fmin(level, at_stop)[left], orders[left] + 1
        raise self._too_fast(end)

    def _thinning_the_rate(self, shocks: Marked, now: float, end: float) -> None:
        """For a response in which age and epoch do not separate, the ceiling is the whole rate's, over one stride."""
        rate = numeric(self.rate, (EPOCH, TIME))
        ages, last = np.maximum(now - shocks.epochs, 0), np.minimum(end - shocks.epochs, shocks.durations)
        strides = last - ages
        for _ in range(_MOST_ROUNDS):
            if not len(ages) or end <= now:
                return
            epochs, stops = shocks.epochs, np.minimum(ages + strides, last)
            ceilings = np.maximum(range_of(self.rate, {EPOCH: (epochs, epochs), TIME: (ages, stops)})[1], 0)
            is_shortest = strides <= 1e-14 * np.maximum(last, abs(epochs))
            if (at_a_pole := is_shortest & np.isinf(ceilings)).any():
                ceilings[at_a_pole] = np.fmin(*rate(epochs[at_a_pole], [ages[at_a_pole], stops[at_a_pole]]))
                if not np.median((ceilings * shocks.sizes * strides)[at_a_pole]) < _LOST_AT_A_POLE:
                    raise self._too_fast(end)
            waits = self.rng.exponential(size=len(ages)) / (shocks.sizes * ceilings)
            is_drawn = waits < stops - ages
            drawn = np.flatnonzero(is_drawn)
            stops[drawn] = ages[drawn] + waits[drawn]
            real = drawn[self.rng.random(len(drawn)) * ceilings[drawn] < rate(epochs[drawn], stops[drawn])]
            strides = np.where(is_drawn, np.where(is_shortest, 1, 0.25), 2) * strides
            left = self._still_acting(shocks, epochs + stops, real, np.inf) & (stops < last)
            shocks, ages, last, strides = shocks[left], stops[left], last[left], strides[left]
        raise self._too_fast(end)

    def _still_acting(self, shocks: Marked, times: Array, real: Array, end: float) -> Array:
        """Kill by the real candidates, and say which shocks may yet kill after these times."""
        lasts = times < shocks.epochs + shocks.durations
        self.kill(shocks.paths[real[lasts[real]]], times[real[lasts[real]]])
        return lasts & (times < end) & (times < self.deaths[shocks.paths])

    def _too_fast(self, end: float) -> SymrelError:
        return SymrelError(f"{shown(self.rate)} varies too fast, or has too strong a pole, before t = {end:.3g}.")
