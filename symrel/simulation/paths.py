"""Diffusions and Markov chains, stepped on a grid.

Each step is drawn from the exact transition law, except for a general `Diffusion`, so the only bias is that
of the trapezium rule for the hazard's integral. It falls as the square of the step.
"""

from __future__ import annotations

import math
from functools import partial, singledispatch

import numpy as np
import sympy as sp
from numpy.random import Generator

from symrel import models
from symrel.errors import SymrelError
from symrel.evaluation.chains import dense
from symrel.models.core.matrices import as_array
from symrel.models.core.process import Process
from symrel.simulation.functions import Array, numeric
from symrel.simulation.gauge import Gauge

STEPS_A_WINDOW = 32
STEPS_A_RELAXATION = 10  # at least so many in the time 1/rate
MOST_STEPS = 300_000
_LIKELY_STATES = 8


class Stepper:
    """`state` has an entry for each path, and `rate` is how fast the process forgets."""

    state: Array
    rate = 0.0

    def step(self, state: Array, length: float, rng: Generator) -> Array:
        raise NotImplementedError

    def value(self, state: Array) -> Array:
        return state


@singledispatch
def stepper_of(process: Process, size: int, rng: Generator) -> Stepper:
    raise SymrelError(f"symrel has no sampler for {type(process).__name__}.")


@stepper_of.register(models.Wiener)
class WienerStepper(Stepper):
    def __init__(self, process: models.Wiener, size: int, rng: Generator) -> None:
        self.sigma, self.drift, self.state = (
            float(process.sigma),
            float(process.drift),
            np.full(size, float(process.start)),
        )

    def step(self, state: Array, length: float, rng: Generator) -> Array:
        return rng.normal(state + self.drift * length, self.sigma * math.sqrt(length))


@stepper_of.register(models.OrnsteinUhlenbeck)
class OrnsteinUhlenbeckStepper(Stepper):
    def __init__(self, process: models.OrnsteinUhlenbeck, size: int, rng: Generator) -> None:
        self.rate, self.sigma, self.mean = float(process.rate), float(process.sigma), float(process.mean)
        is_stationary = process.start == "stationary"
        self.state = self.step(np.zeros(size), math.inf, rng) if is_stationary else np.full(size, float(process.start))

    def step(self, state: Array, length: float, rng: Generator) -> Array:
        spread = self.sigma * math.sqrt(-math.expm1(-2 * self.rate * length) / (2 * self.rate))
        return rng.normal(state + (state - self.mean) * math.expm1(-self.rate * length), spread)


@stepper_of.register(models.CIR)
class SquareRootStepper(OrnsteinUhlenbeckStepper):
    def step(self, state: Array, length: float, rng: Generator) -> Array:
        """A gamma variable whose shape is raised by a Poisson one."""
        scale = -(self.sigma**2) * math.expm1(-self.rate * length) / (2 * self.rate)
        mean = state * math.exp(-self.rate * length) / scale
        count = rng.poisson(mean) if mean.max(initial=0) < 1e15 else abs(rng.normal(mean, np.sqrt(mean)))
        return rng.gamma(2 * self.rate * self.mean / self.sigma**2 + count, scale)


@stepper_of.register(models.Diffusion)
class HeunStepper(Stepper):
    def __init__(self, process: models.Diffusion, size: int, rng: Generator) -> None:
        drift = process.function
        self.drift, self.slope = (numeric(f, drift.variables) for f in (drift.expr, drift.expr.diff(*drift.variables)))
        self.sigma, self.state = float(process.sigma), np.full(size, float(process.start))

    @property
    def rate(self) -> float:  # type: ignore[override]
        return 2 * float(np.quantile(abs(self.slope(self.state[:200])), 0.9))

    def step(self, state: Array, length: float, rng: Generator) -> Array:
        noise, first = rng.normal(0, self.sigma * math.sqrt(length), len(state)), self.drift(state) * length
        return state + noise + (first + self.drift(state + first + noise) * length) / 2


@stepper_of.register(models.MarkovModulated)
class ChainStepper(Stepper):
    def __init__(self, process: models.MarkovModulated, size: int, rng: Generator) -> None:
        self.jumps, self.levels = Jumps(dense(as_array(process.matrix))), as_array(process.values, flat=True)
        self.state, self.rate = choose(as_array(process.start, flat=True), size, rng), self.jumps.rates.max()

    def step(self, state: Array, length: float, rng: Generator) -> Array:
        state, rows, left = state.copy(), np.arange(len(state)), np.full(len(state), length)
        while len(rows):
            left = left - rng.exponential(size=len(rows)) / self.jumps.rates[state[rows]]
            rows, left = rows[left > 0], left[left > 0]
            state[rows] = np.minimum(self.jumps.following(state[rows], rng), len(self.levels) - 1)
        return state

    def value(self, state: Array) -> Array:
        return self.levels[state]


def choose(chances: Array, size: int, rng: Generator) -> Array:
    """States, with one past the last for the mass that is missing."""
    totals = np.cumsum(chances)
    return np.searchsorted(totals / (totals[-1] if totals[-1] > 1 - 1e-12 else 1), rng.random(size), side="right")


class Jumps:
    """Where a chain goes next. One past the last state means that it has ended."""

    def __init__(self, generator: Array) -> None:
        self.rates = np.maximum(-generator.diagonal(), 0)
        moves = (generator - np.diag(generator.diagonal())) / np.where(self.rates > 0, self.rates, 1)[:, None]
        self._edges = (np.minimum(np.cumsum(moves, axis=1), 1) + np.arange(len(moves))[:, None]).ravel()

    def following(self, states: Array, rng: Generator) -> Array:
        return np.searchsorted(self._edges, states + rng.random(len(states)), side="right") - states * len(self.rates)


class Paths:
    """All of a world's stepped processes, on one grid."""

    def __init__(self, size: int, rng: Generator, frailties: dict[sp.Basic, Array]) -> None:
        self.size, self.rng, self.frailties = size, rng, frailties
        self.steppers: dict[Process, Stepper] = {}
        self.gauges: list[Gauge] = []
        self.steps = 0

    def gauge(self, hazard: sp.Expr) -> Gauge:
        self.gauges.append(Gauge(hazard, self.size))
        for process in self.gauges[-1].processes:
            if not process.is_drawn_once and process not in self.steppers:
                self.steppers[process] = stepper_of(process, self.size, self.rng)
        return self.gauges[-1]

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
        for step, (start, length) in enumerate(zip(edges, np.diff(edges), strict=False)):
            for stepper in self.steppers.values():
                stepper.state[paths] = stepper.step(stepper.state[paths], length, self.rng)
            for index, gauge in enumerate(self.gauges):
                after = self.values(gauge, paths)
                rise = gauge.mean(start + length / 2, weights[index][step], before[index], after) * length
                left = gauge.thresholds[paths] - gauge.totals[paths]
                dying = rise >= left
                rows = paths[dying]
                gauge.deaths[rows] = np.minimum(gauge.deaths[rows], start + length * left[dying] / rise[dying])
                gauge.thresholds[rows], before[index] = np.inf, after
                gauge.totals[paths] += rise
