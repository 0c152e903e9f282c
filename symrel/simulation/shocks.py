"""Shot noise, shock by shock. Given the shocks, each is a competing risk with its own time to kill."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.models import Distribution, Marks
from symrel.models.arrivals.arrivals import Arrivals
from symrel.models.arrivals.exposures import ShotShape
from symrel.models.core.hazards import polynomial_terms
from symrel.models.core.parameters import EPOCH, TIME
from symrel.models.core.process import Process
from symrel.simulation.cumulative import Cumulative
from symrel.simulation.functions import FIRST_TIME, Array, numeric, per_path
from symrel.simulation.laws import draw
from symrel.simulation.risks import Marked, Risk
from symrel.simulation.streams import Shocks, stream_of
from symrel.simulation.world import Sampler, World, add_fixed_hazard, sampler_for

Effect = Callable[[Marked, Array, float, float], None]
MOST_SHOCKS_A_PATH = 2_000_000
MOST_PAST_SHOCKS = 20_000
FORGOTTEN = 1e-5  # the share of a stationary noise that shocks older than those drawn would add
_LEAST_SHARE = 1e-13  # that a table of the response can tell from nothing
_MAY_END = (sp.Piecewise, sp.Heaviside, sp.Min, sp.Max)
_SHOCKS_A_WINDOW = 1_000_000


@sampler_for.register(Arrivals)
class ArrivalsSampler(Sampler):
    """One stream of shocks, with the noises that it drives and whatever else listens to it."""

    def __init__(self, driver: Arrivals, world: World) -> None:
        self.world, self.stream = world, stream_of(driver, world)
        self.noises: dict[Process, list[Effect]] = {}
        self.weights: list[Cumulative] = []
        self.victims: list[Array] = []  # the deaths of the parts that its noises act on
        self.listeners: list[Callable[[Shocks], None]] = []
        self.watchers: list[Callable[[Shocks], None]] = []
        self.counters: list[
            tuple[Array, Array]
        ] = []  # for a shock model: the number of its fatal shock, and its deaths
        self.counts = np.zeros(world.size)
        self.marks: dict[Any, tuple[Shocks, Array]] = {}
        self.seen = 0.0

    def expose(self, hazard: sp.Expr, deaths: Array) -> None:
        for (noise, _), weight in polynomial_terms(hazard, degree=1).items():
            shot = noise.shot
            risk = Risk(shot, weight, deaths, self.world)
            self.attach(noise, risk.advance, risk.weights, deaths)
            add_fixed_hazard(weight * shot.fading_start(), deaths, self.world)

    def attach(self, noise: Process, effect: Effect, weights: Cumulative, deaths: Array) -> None:
        self.noises.setdefault(noise, []).append(effect)
        self.weights.append(weights)
        self.victims.append(deaths)

    def watch(self, watcher: Callable[[Shocks], None], deaths: Array) -> None:
        """Unlike a listener, it needs no shocks once its part has failed."""
        self.watchers.append(watcher)
        self.victims.append(deaths)

    def report(self, noise: Process, listener: Callable[[Array, Array, Array], None]) -> None:
        """On every path, whether or not a shock can still kill there."""
        factor, shape = per_path(
            noise.shot.lasting(TIME, EPOCH).xreplace({EPOCH: TIME}), self.world.frailties, self.world.size
        )

        def tell(shocks: Marked, *_: Any) -> None:
            listener(shocks.paths, shocks.epochs, shocks.sizes * factor[shocks.paths] * numeric(shape)(shocks.epochs))

        self.attach(noise.at(TIME), tell, Cumulative(sp.S.One), np.full(self.world.size, np.inf))

    @property
    def _needs_every_shock(self) -> bool:
        return bool(self.noises or self.listeners or self.watchers or not self.stream.can_skip)

    def _at_risk(self, paths: Array, now: float) -> Array:
        """The paths on which a shock can still matter. Those with the most shocks are the first to drop out."""
        if self.listeners or now == 0:
            return paths
        victims = [*self.victims, *(deaths for _, deaths in self.counters)]
        return paths[np.any([deaths[paths] > now for deaths in victims], axis=0)] if victims else paths

    def reach(self, paths: Array, now: float, wanted: float) -> float:
        paths = self._at_risk(paths, now)
        while len(paths) and self._needs_every_shock and self._is_too_long(paths, now, wanted):
            wanted = middle if (middle := (now + wanted) / 2) < wanted else now
        return wanted

    def _is_too_long(self, paths: Array, now: float, end: float) -> bool:
        if (
            self.stream.is_lumped and end - now > 1e-9 * end > 1e-9 * FIRST_TIME
        ):  # a step must not stand for a whole pulse
            return any(table.peak(now, end) * (end - now) > 4 * table(end) for table in self.weights)
        return self.stream.expected(paths, now, end) > max(2, _SHOCKS_A_WINDOW / len(paths))

    def sizes(self, law: Distribution, shocks: Shocks) -> Array:
        """Fresh draws, except that `Marks` are drawn once for all that ask about these shocks."""
        if not isinstance(law, Marks):
            return draw(law, len(shocks.paths), self.world.rng)
        if self.marks.get(law.key, (None,))[0] is not shocks:
            self.marks[law.key] = shocks, draw(law.inner, len(shocks.paths), self.world.rng)
        return float(law.scale) * self.marks[law.key][1]

    def _marked(self, shocks: Shocks, shot: ShotShape) -> Marked:
        sizes, durations = self.sizes(shot.magnitude, shocks), draw(shot.duration, len(shocks.paths), self.world.rng)
        return Marked(shocks.paths, shocks.epochs, shocks.jumps * sizes, durations)

    def advance(self, paths: Array, now: float, end: float) -> None:
        if not self._needs_every_shock:
            self._skip_to_the_fatal_shocks()
            return
        if not len(paths := self._at_risk(paths, now)):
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
        for listener in (*self.listeners, *self.watchers):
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
            epochs = self.stream.epochs_of(np.take_along_axis(numbers, order, 0), self.world.until)
            epochs = np.take_along_axis(epochs, np.argsort(order, axis=0), 0)
            for (fatal, deaths), times in zip(self.counters, epochs, strict=True):
                deaths[:] = np.where(fatal == 0, 0.0, times)
        self.counters = []

    def _deliver(self, shocks: Shocks, noises: list[Process], is_active: Array, now: float, end: float) -> None:
        for noise in noises:
            marked = self._marked(shocks, noise.shot)
            for risk in self.noises[noise]:
                risk(marked, is_active, now, end)

    def _draw_the_past(self, paths: Array, is_active: Array) -> None:
        older = [noise for noise in self.noises if noise.shot.is_stationary]
        if not older:
            return
        past, memory = self.stream.backwards(), max(self._memory(noise.shot) for noise in older)
        if (expected := past.expected(paths, 0.0, memory)) > MOST_PAST_SHOCKS:
            raise SymrelError("this stationary noise remembers too many past shocks to be simulated.")
        age, longest = 0.0, memory * max(2, _SHOCKS_A_WINDOW / len(paths)) / max(expected, 1)
        while age < memory:
            age, younger = min(memory, max(2 * age, memory / 64), age + longest), age
            shocks = past.shocks(paths, younger, age)
            self._deliver(Shocks(shocks.paths, -shocks.epochs, shocks.jumps), older, is_active, 0.0, 0.0)

    def _memory(self, shot: ShotShape) -> float:
        """The age beyond which shocks no longer matter. The heavier the tail of their sizes, the greater it is."""
        lasting = shot.lasting(TIME, EPOCH)
        response = Cumulative(per_path(lasting, self.world.frailties, self.world.size)[1])
        sizes, durations = (draw(law, int(1 / FORGOTTEN), self.world.rng) for law in (shot.magnitude, shot.duration))
        masses, sizes = response.finite(np.minimum(durations, response.spent_by)), abs(sizes[sizes != 0])
        with np.errstate(all="ignore"):
            share = FORGOTTEN * np.minimum(1, np.median(sizes) / sizes.mean()) if len(sizes) else FORGOTTEN
        if share >= _LEAST_SHARE:
            return float(min(durations.max(), response.inverse(masses.max() - share * masses.mean())))
        if durations.max() < response.spent_by or (np.isfinite(response.spent_by) and lasting.has(*_MAY_END)):
            return float(min(durations.max(), response.spent_by))
        raise SymrelError("the shocks of this stationary noise can be so large that no age is too old to matter.")
