"""The shocks of a driver in a window of time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, singledispatch

import numpy as np
import sympy as sp

from symrel import models
from symrel.errors import SymrelError
from symrel.models.arrivals.arrivals import Arrivals
from symrel.simulation.cumulative import Cumulative
from symrel.simulation.functions import Array, per_path
from symrel.simulation.inversion import Tail
from symrel.simulation.laws import inverse_gaussian
from symrel.simulation.world import World

_MOST_AT_ONCE = 1e9
GAMMA_DEPTH = 30.0  # a gamma process's jumps below exp(-30) of its scale are left out
LEVY_JUMPS = 256  # of a general Lévy process, this many in a window are drawn exactly


@dataclass(frozen=True)
class Shocks:
    """In order of path, and within a path in order of epoch."""

    paths: Array
    epochs: Array
    jumps: Array

    @classmethod
    def sorted(cls, batches: Sequence[tuple[Array, Array]]) -> Shocks:
        """Of unit size, from some arrays of paths with those of their epochs."""
        paths, epochs = map(np.concatenate, zip((np.zeros(0, int), np.zeros(0)), *batches, strict=True))
        order = np.lexsort((epochs, paths))
        return cls(paths[order], epochs[order], np.ones(len(order)))


class Stream:
    """A family must supply `expected` and `shocks`. One that `can_skip` supplies `epochs_of` too."""

    can_skip = False
    is_lumped = False  # whether small jumps are gathered into steps, a fixed number to a window

    def __init__(self, world: World) -> None:
        self.rng = world.rng

    def expected(self, paths: Array, now: float, end: float) -> float:
        """The mean number of shocks on a path, roughly."""
        raise NotImplementedError

    def shocks(self, paths: Array, now: float, end: float) -> Shocks:
        raise NotImplementedError

    def epochs_of(self, numbers: Array, until: float) -> Array:
        """The times of the shocks with these numbers: a column for each path, rising down it.

        Any time after `until` may stand for any other.
        """
        raise NotImplementedError

    def backwards(self) -> Stream:
        """The stream before time zero, with ages as its epochs."""
        return self

    def _uniform(self, paths: Array, means: Array) -> tuple[Array, Array]:
        """The paths of Poisson points, and their places as shares of the window."""
        if not np.max(means, initial=0) < _MOST_AT_ONCE:
            raise SymrelError("`simulate` cannot draw these shocks: on some paths their rate is infinite, or all but.")
        rows = np.repeat(np.arange(len(paths)), self.rng.poisson(means, len(paths)))
        shares = self.rng.random(len(rows))
        return paths[rows], shares[np.argsort(rows + shares, kind="stable")]


@singledispatch
def stream_of(driver: Arrivals, world: World) -> Stream:
    raise SymrelError(f"symrel has no sampler for {type(driver).__name__}.")


@stream_of.register
def _(driver: models.PoissonProcess, world: World) -> Stream:
    return PoissonStream(driver.intensity, world)


class PoissonStream(Stream):
    can_skip = True

    def __init__(self, rate: sp.Expr, world: World) -> None:
        super().__init__(world)
        self.factor, shape = per_path(rate, world.frailties, world.size)
        self.table = Cumulative(shape, self.factor)

    def expected(self, paths: Array, now: float, end: float) -> float:
        return float(self.factor[paths].mean() * (self.table(end) - self.table(now)))

    def shocks(self, paths: Array, now: float, end: float) -> Shocks:
        before, after = self.table(now), self.table(end)
        rows, shares = self._uniform(paths, self.factor[paths] * (after - before))
        return Shocks(
            rows, np.clip(self.table.inverse(before + shares * (after - before), end), now, end), np.ones(len(rows))
        )

    def epochs_of(self, numbers: Array, until: float) -> Array:
        gaps = np.diff(np.minimum(numbers, 1e300), axis=0, prepend=0)
        is_never = np.isinf(numbers) | (self.factor == 0)
        levels = np.cumsum(self.rng.gamma(gaps), axis=0) / np.where(self.factor == 0, 1.0, self.factor)
        return np.where(is_never, np.inf, self.table.inverse(np.where(is_never, 0.0, levels)))


@stream_of.register(models.GammaProcess)
class GammaStream(Stream):
    """Bondesson's series: an exponential jump times exp(−depth), with the depth uniform."""

    def __init__(self, driver: models.GammaProcess, world: World) -> None:
        super().__init__(world)
        self.rates = _on_each_path(driver.rate, world)
        self.epochs = PoissonStream(int(GAMMA_DEPTH) * driver.function.expr, world)

    def expected(self, paths: Array, now: float, end: float) -> float:
        return self.epochs.expected(paths, now, end)

    def shocks(self, paths: Array, now: float, end: float) -> Shocks:
        found = self.epochs.shocks(paths, now, end)
        jumps = self.rng.exponential(1 / self.rates[found.paths])
        return Shocks(found.paths, found.epochs, jumps * np.exp(-GAMMA_DEPTH * self.rng.random(len(jumps))))


@stream_of.register(models.InverseGaussianProcess)
class InverseGaussianStream(Stream):
    """Exact increments over equal steps, each as one jump at a random time within its step."""

    is_lumped = True

    def __init__(self, driver: models.InverseGaussianProcess, world: World) -> None:
        super().__init__(world)
        self.means, self.shapes = (_on_each_path(own, world) for own in (driver.mean, driver.shape))

    def expected(self, paths: Array, now: float, end: float) -> float:
        return 0.0  # the same number in any window

    def shocks(self, paths: Array, now: float, end: float) -> Shocks:
        steps = LEVY_JUMPS // 2
        rows, length = np.repeat(paths, steps), (end - now) / steps
        epochs = now + length * (np.tile(np.arange(steps), len(paths)) + self.rng.random(len(rows)))
        jumps = inverse_gaussian(self.means[rows] * length, self.shapes[rows] * length**2, len(rows), self.rng)
        return Shocks(rows, epochs, jumps)


def _on_each_path(constant: sp.Expr, world: World) -> Array:
    factor, rest = per_path(constant, world.frailties, world.size)
    return factor * float(rest)


@lru_cache(maxsize=32)
def _levy_tail(driver: models.LevyProcess) -> Tail:
    return Tail(driver.function, "LevyProcess", may_blur_atoms=True)


@stream_of.register(models.LevyProcess)
class LevyStream(Stream):
    """The large jumps exactly; the drift and the small jumps as equal steps with the same mean."""

    is_lumped = True

    def __init__(self, driver: models.LevyProcess, world: World) -> None:
        super().__init__(world)
        self.tail = _levy_tail(driver)

    def expected(self, paths: Array, now: float, end: float) -> float:
        return 0.0  # the same number in any window

    def shocks(self, paths: Array, now: float, end: float) -> Shocks:
        length, steps = end - now, LEVY_JUMPS // 2
        rate = min(LEVY_JUMPS / length, self.tail.tail[0])
        rows, shares = self._uniform(paths, rate * length)
        jumps = self.tail.size_at(rate * self.rng.random(len(rows)))
        if (
            small := self.tail.mean_below(float(self.tail.size_at(np.float64(rate))) or self.tail.sizes[0])
            * length
            / steps
        ):
            even = (np.arange(steps) + self.rng.random((len(paths), 1))) / steps
            rows, shares = np.append(rows, np.repeat(paths, steps)), np.append(shares, even)
            jumps = np.append(jumps, np.full(even.size, small))
        return Shocks(rows, now + shares * length, jumps)
