"""A Hawkes process, as generations of shocks that each bring on others."""

from __future__ import annotations

import numpy as np

from symrel import models
from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.simulation.streams import PoissonStream, Shocks, Stream, stream_of
from symrel.simulation.world import World

_MOST_IN_A_WINDOW = 50_000_000


@stream_of.register(models.HawkesProcess)
class HawkesStream(Stream):
    def __init__(self, driver: models.HawkesProcess, world: World) -> None:
        super().__init__(world)
        self.unprompted, self.excitation = PoissonStream(driver.function.expr, world), np.zeros(world.size)
        self.jump, self.decay = float(driver.jump), float(driver.decay)

    def expected(self, paths: Array, now: float, end: float) -> float:
        growth = (self.jump - self.decay) * (end - now)
        spread = (end - now) * (np.expm1(min(growth, 700)) / growth if growth else 1.0)
        return float(
            self.unprompted.expected(paths, now, end) * (1 + self.jump * spread)
            + self.excitation[paths].mean() * spread
        )

    def _offspring(self, paths: Array, since: Array, heights: Array, end: float) -> tuple[Array, Array]:
        """Of intensities that fade from these heights."""
        shares = -np.expm1(-self.decay * (end - since))
        parents = np.repeat(np.arange(len(paths)), self.rng.poisson(heights * shares / self.decay))
        ages = -np.log1p(-shares[parents] * self.rng.random(len(parents))) / self.decay
        return paths[parents], np.minimum(since[parents] + ages, end)

    def shocks(self, paths: Array, now: float, end: float) -> Shocks:
        own = self.unprompted.shocks(paths, now, end)
        left_over = self._offspring(paths, np.full(len(paths), now), self.excitation[paths], end)
        generations = [(np.append(own.paths, left_over[0]), np.append(own.epochs, left_over[1]))]
        while len(generations[-1][0]):
            if sum(len(rows) for rows, _ in generations) > _MOST_IN_A_WINDOW:
                raise SymrelError("these shocks multiply too fast to be simulated. Give an earlier `until=`.")
            generations.append(self._offspring(*generations[-1], self.jump, end))
        shocks = Shocks.sorted(generations)
        self.excitation[paths] *= np.exp(-self.decay * (end - now))
        np.add.at(self.excitation, shocks.paths, self.jump * np.exp(-self.decay * (end - shocks.epochs)))
        return shocks
