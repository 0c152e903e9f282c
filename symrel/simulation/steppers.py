"""One step of a diffusion or a chain, from its exact transition law except for a general `Diffusion`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import singledispatch
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from symrel import models
from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.evaluation.chains import dense
from symrel.models.core.matrices import as_array
from symrel.models.core.parameters import TIME
from symrel.models.core.process import Process
from symrel.models.processes.diffusions.square_root import JumpCIR
from symrel.simulation.functions import numeric

_HUGE = 1e200  # stands for an infinite jump, from which no step can be drawn


class Grid(Protocol):
    """What a stepper is set up in."""

    size: int
    rng: Generator
    jumps_of: Callable[..., None]

    def stepper(self, process: Process) -> Any: ...


class Stepper:
    """`state` has an entry for each path, and `rate` is how fast the process forgets."""

    state: Array
    rate = 0.0

    def step(self, state: Array, length: float, rng: Generator) -> Array:
        raise NotImplementedError

    def advance(self, paths: Array, start: float, length: float, rng: Generator) -> None:
        """`step` draws from its own law. Here one that shares its randomness takes that from the others."""
        self.state[paths] = self.step(self.state[paths], length, rng)

    def value(self, state: Array) -> Array:
        return state


@singledispatch
def stepper_of(process: Process, grid: Grid) -> Stepper:
    raise SymrelError(f"symrel has no sampler for {type(process).__name__}.")


@stepper_of.register(models.Wiener)
class WienerStepper(Stepper):
    def __init__(self, process: models.Wiener, grid: Grid) -> None:
        self.sigma, self.drift = float(process.sigma), float(process.drift)
        self.state, self.is_shared = np.full(grid.size, float(process.start)), False
        self.modes = np.zeros((2, 0))  # of the last step's noise: its total and its tilt, each standard normal
        self.pasts: dict[float, Array] = {}

    def step(self, state: Array, length: float, rng: Generator) -> Array:
        return rng.normal(state + self.drift * length, self.sigma * math.sqrt(length))

    def advance(self, paths: Array, start: float, length: float, rng: Generator) -> None:
        self.modes = rng.standard_normal((1 + self.is_shared, len(paths)))
        self.state[paths] += self.drift * length + self.sigma * math.sqrt(length) * self.modes[0]

    def past(self, rate: float, rng: Generator) -> Array:
        """The standard noise before time zero, faded at this rate, given what it is at the other rates."""
        if rate not in self.pasts:
            rates, known = np.array(list(self.pasts)), np.reshape(list(self.pasts.values()), (-1, len(self.state)))
            shared = 1 / (rates + rate)
            weights = np.linalg.lstsq(1 / np.add.outer(rates, rates), shared)[0] if len(rates) else shared
            self.pasts[rate] = rng.normal(weights @ known, math.sqrt(max(1 / (2 * rate) - weights @ shared, 0)))
        return self.pasts[rate]


@stepper_of.register
def _(process: models.OrnsteinUhlenbeck, grid: Grid) -> Stepper:
    return (DrivenStepper if process.wieners else OrnsteinUhlenbeckStepper)(process, grid)


class OrnsteinUhlenbeckStepper(Stepper):
    def __init__(self, process: Any, grid: Grid) -> None:
        self.rate, self.sigma, self.mean = float(process.rate), float(process.sigma), float(process.mean)
        is_stationary = process.start == "stationary"
        self.state = (
            self.step(np.zeros(grid.size), math.inf, grid.rng)
            if is_stationary
            else np.full(grid.size, float(process.start))
        )

    def step(self, state: Array, length: float, rng: Generator) -> Array:
        spread = self.sigma * math.sqrt(-math.expm1(-2 * self.rate * length) / (2 * self.rate))
        return rng.normal(state + (state - self.mean) * math.expm1(-self.rate * length), spread)


class DrivenStepper(OrnsteinUhlenbeckStepper):
    """Its noise is that of other steppers. All but a part in 10⁶ of its variance is in their two modes."""

    def __init__(self, process: Any, grid: Grid) -> None:
        self.sources = [(grid.stepper(own.at(TIME)), float(process.sigma * weight)) for own, weight in process.wieners]
        self.rate, self.sigma = float(process.rate), math.hypot(*(own.sigma * weight for own, weight in self.sources))
        self.mean = float(process.mean) + sum(own.drift * weight for own, weight in self.sources) / self.rate
        for own, _ in self.sources:
            own.is_shared = True
        if process.start == "stationary":
            self.state = self.mean + sum(
                own.sigma * weight * own.past(self.rate, grid.rng) for own, weight in self.sources
            )
        else:
            self.state = np.full(grid.size, float(process.start))

    def advance(self, paths: Array, start: float, length: float, rng: Generator) -> None:
        x = self.rate * length
        shares = math.sqrt(length) * np.array([-math.expm1(-x) / x, math.exp(-x / 2) * x / math.sqrt(12)])
        noise = sum(own.sigma * weight * shares @ own.modes for own, weight in self.sources)
        self.state[paths] += (self.state[paths] - self.mean) * math.expm1(-x) + noise


@stepper_of.register(models.CIR)
class SquareRootStepper(OrnsteinUhlenbeckStepper):
    def step(self, state: Array, length: float, rng: Generator) -> Array:
        """A gamma variable whose shape is raised by a Poisson one."""
        scale = -(self.sigma**2) * math.expm1(-self.rate * length) / (2 * self.rate)
        mean = state * math.exp(-self.rate * length) / scale
        count = rng.poisson(mean) if mean.max(initial=0) < 1e15 else abs(rng.normal(mean, np.sqrt(mean)))
        return rng.gamma(2 * self.rate * self.mean / self.sigma**2 + count, scale)


@stepper_of.register(JumpCIR)
class JumpingStepper(SquareRootStepper):
    """A sum of square-root processes is one too, so each jump goes on as one of its own to the end of the step."""

    def __init__(self, process: JumpCIR, grid: Grid) -> None:
        super().__init__(process, grid)
        self.due: list[Array] = [np.zeros(0, int), np.zeros(0), np.zeros(0)]
        grid.jumps_of(process.noise, self._expect)

    def _expect(self, *jumps: Array) -> None:
        self.due = [part[np.argsort(jumps[1])] for part in jumps]

    def advance(self, paths: Array, start: float, length: float, rng: Generator) -> None:
        super().advance(paths, start, length, rng)
        count = np.searchsorted(self.due[1], (start + length) * (1 + 1e-15), side="right")
        (rows, epochs, sizes), self.due = (part[:count] for part in self.due), [part[count:] for part in self.due]
        fade = self.rate * np.maximum(start + length - epochs, 1e-12 * length)
        scale = -(self.sigma**2) * np.expm1(-fade) / (2 * self.rate)
        means = np.minimum(sizes, _HUGE) * np.exp(-fade) / scale
        counts = np.where(means < 1e15, rng.poisson(np.minimum(means, 1e15)), means)
        np.add.at(self.state, rows, rng.gamma(counts, scale))


@stepper_of.register(models.Diffusion)
class HeunStepper(Stepper):
    def __init__(self, process: models.Diffusion, grid: Grid) -> None:
        drift = process.function
        self.drift, self.slope = (numeric(f, drift.variables) for f in (drift.expr, drift.expr.diff(*drift.variables)))
        self.sigma, self.state = float(process.sigma), np.full(grid.size, float(process.start))

    @property
    def rate(self) -> float:  # type: ignore[override]
        return 2 * float(np.quantile(abs(self.slope(self.state[:200])), 0.9))

    def step(self, state: Array, length: float, rng: Generator) -> Array:
        noise, first = rng.normal(0, self.sigma * math.sqrt(length), len(state)), self.drift(state) * length
        return state + noise + (first + self.drift(state + first + noise) * length) / 2


@stepper_of.register(models.MarkovModulated)
class ChainStepper(Stepper):
    def __init__(self, process: models.MarkovModulated, grid: Grid) -> None:
        self.jumps, self.levels = Jumps(dense(as_array(process.matrix))), as_array(process.values, flat=True)
        self.state, self.rate = choose(as_array(process.start, flat=True), grid.size, grid.rng), self.jumps.rates.max()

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
