"""Diffusions and Markov chains, stepped on a grid.

Each step is drawn from the exact transition law, except for a general `Diffusion`, so the only bias is that
of the trapezium rule for the hazard's integral. It falls as the square of the step.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp
from numpy.random import Generator

from symrel.errors import SymrelError
from symrel.models.core.process import Process
from symrel.simulation.functions import Array
from symrel.simulation.gauge import Gauge
from symrel.simulation.steppers import Stepper, stepper_of

STEPS_A_WINDOW = 32
STEPS_A_RELAXATION = 10  # at least so many in the time 1/rate
MOST_STEPS = 300_000
_LIKELY_STATES = 8


class Paths:
    """All of a world's stepped processes, on one grid."""

    leads = False

    def __init__(
        self, size: int, rng: Generator, frailties: dict[sp.Basic, Array], jumps_of: Callable[..., None]
    ) -> None:
        self.size, self.rng, self.frailties, self.jumps_of = size, rng, frailties, jumps_of
        self.steppers: dict[Process, Stepper] = {}
        self.gauges: list[Gauge] = []
        self.watchers: list[Callable[[Array, float], None]] = []  # each is told of every time on the grid
        self.steps = 0

    def gauge(self, hazard: sp.Expr) -> Gauge:
        self.gauges.append(Gauge(hazard, self.size))
        for process in self.gauges[-1].processes:
            if not process.is_drawn_once:
                self.stepper(process)
        return self.gauges[-1]

    def stepper(self, process: Process) -> Stepper:
        """Each is set up once, after any that drives it."""
        if process not in self.steppers:
            self.steppers[process] = stepper_of(process, self)
        return self.steppers[process]

    def values(self, gauge: Gauge, paths: Array) -> list[Array]:
        own = [self.steppers.get(process) for process in gauge.processes]
        return [
            s.value(s.state[paths]) if s else self.frailties[p][paths]
            for p, s in zip(gauge.processes, own, strict=True)
        ]

    def _likely_values(self, gauge: Gauge, paths: Array, length: float) -> list[Array]:
        """Some values of each process, now and after so long."""
        rng, few = np.random.default_rng(0), np.resize(paths, _LIKELY_STATES)

        def values(process: Process) -> Array:
            if (stepper := self.steppers.get(process)) is None:
                return np.tile(self.frailties[process][few], 2)
            return stepper.value(np.append(stepper.state[few], stepper.step(stepper.state[few], length, rng)))

        return [*map(values, gauge.processes)]

    def _longest_step(self) -> float:
        return 1 / (STEPS_A_RELAXATION * max(stepper.rate for stepper in self.steppers.values()) or 1e-300)

    def reach(self, paths: Array, now: float, wanted: float) -> float:
        return min(wanted, now + 2 * STEPS_A_WINDOW * self._longest_step())

    def advance(self, paths: Array, now: float, end: float) -> None:
        count = max(STEPS_A_WINDOW, math.ceil((end - now) / self._longest_step()))
        edges = np.linspace(now, end, count + 1)
        for gauge in self.gauges:
            edges = gauge.refined(
                edges, partial(self._likely_values, gauge, paths, min(end - now, self._longest_step()))
            )
        self.steps += len(edges) - 1
        if self.steps > MOST_STEPS:
            raise SymrelError(
                f"some paths have outlived {MOST_STEPS} steps, by t = {end:.3g}. Give `until=`, after "
                "which a failure time is reported as infinite."
            )
        before = [self.values(gauge, paths) for gauge in self.gauges]
        weights = [gauge.mean_weights(edges) for gauge in self.gauges]
        for watcher in self.watchers:
            watcher(paths, now)
        for step, (start, length) in enumerate(zip(edges, np.diff(edges), strict=False)):
            for stepper in self.steppers.values():
                stepper.advance(paths, start, length, self.rng)
            for watcher in self.watchers:
                watcher(paths, edges[step + 1])
            for index, gauge in enumerate(self.gauges):
                after = self.values(gauge, paths)
                rise = gauge.mean(start + length / 2, weights[index][step], before[index], after) * length
                left = gauge.thresholds[paths] - gauge.totals[paths]
                dying = rise >= left
                rows = paths[dying]
                gauge.deaths[rows] = np.minimum(gauge.deaths[rows], start + length * left[dying] / rise[dying])
                gauge.thresholds[rows], before[index] = np.inf, after
                gauge.totals[paths] += rise
                for listener in gauge.listeners:
                    listener(paths, start, length, rise)
