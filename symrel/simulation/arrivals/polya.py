"""A Pólya process, shock by shock, in the time that its rate measures."""

from __future__ import annotations

import numpy as np

from symrel import models
from symrel.evaluation.array_functions import Array
from symrel.simulation.cumulative import Cumulative
from symrel.simulation.functions import per_path
from symrel.simulation.streams import Shocks, Stream, stream_of
from symrel.simulation.world import World

_LONGEST_WINDOW = 0.5  # in that time, times the slope, so that few shocks are drawn past a failure


@stream_of.register(models.PolyaProcess)
class PolyaStream(Stream):
    def __init__(self, driver: models.PolyaProcess, world: World) -> None:
        super().__init__(world)
        self.factor, shape = per_path(driver.function.expr, world.frailties, world.size)
        self.table, self.slope = Cumulative(shape, self.factor), float(driver.slope)
        self.paces = np.full(world.size, float(driver.base))

    def expected(self, paths: Array, now: float, end: float) -> float:
        growth = self.slope * self.factor[paths] * (self.table(end) - self.table(now))
        return (
            np.inf
            if growth.max() > _LONGEST_WINDOW
            else float((self.paces[paths] * np.expm1(growth)).mean() / self.slope)
        )

    def shocks(self, paths: Array, now: float, end: float) -> Shocks:
        levels, last, batches = np.full(len(paths), self.table(now)), self.table(end), []
        while len(paths):
            # Many waits at once, once a path has had many shocks. Those past the window are forgotten.
            ahead = int(np.clip(self.paces[paths].mean() / self.slope / 4, 1, 1 + 2e6 / len(paths)))
            paces = (self.paces[paths, None] + self.slope * np.arange(ahead)) * self.factor[paths, None]
            reached = levels[:, None] + np.cumsum(self.rng.exponential(size=paces.shape) / paces, axis=1)
            is_due = reached <= last
            batches.append(
                (np.repeat(paths, is_due.sum(1)), np.clip(self.table.inverse(reached[is_due], end), now, end))
            )
            self.paces[paths] += self.slope * is_due.sum(1)
            paths, levels = paths[is_due[:, -1]], reached[is_due[:, -1], -1]
        return Shocks.sorted(batches)
