"""A Cox process, as the sum of a Poisson stream for each term of its intensity, given the path of that term."""

from __future__ import annotations

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.models.arrivals.cox import CoxProcess
from symrel.models.arrivals.exposures import ShotShape
from symrel.models.core.hazards import polynomial_terms
from symrel.models.core.parameters import EPOCH, TIME
from symrel.models.core.process import Process
from symrel.simulation.cumulative import Cumulative
from symrel.simulation.functions import numeric, per_path
from symrel.simulation.risks import Marked
from symrel.simulation.streams import PoissonStream, Shocks, Stream, stream_of
from symrel.simulation.world import Terms, World

_MOST_ON_A_PATH = 1e7


@stream_of.register(CoxProcess)
class CoxStream(Stream):
    """The samplers of its intensity are set up first, so in each window their shocks are ready before it is asked."""

    def __init__(self, driver: CoxProcess, world: World) -> None:
        super().__init__(world)
        fixed, stepped, by_stream = vars(Terms.of(driver.intensity, world)).values()
        self.batches: list[tuple[Array, Array]] = []
        self.pace, self.is_wanted = 0.0, np.ones(world.size, bool)
        if stepped:  # a term that can be negative keeps the fixed term with it
            stepped, fixed = stepped + fixed, sp.S.Zero
            world.paths().gauge(stepped).listeners.append(self._over_a_step)
        for source, part in by_stream.items():
            for (noise, _), weight in polynomial_terms(part, degree=1).items():
                offspring = _Offspring(noise.shot, weight, self, world)
                world.sampler(source).attach(noise, offspring.advance, offspring.weights, np.full(world.size, np.inf))
                fixed += weight * noise.shot.fading_start()
        plain, scaled = fixed.as_independent(Process, as_Add=True)
        self.fixed = [PoissonStream(term, world) for term in (plain, *sp.Add.make_args(scaled)) if term != 0]

    def repeated(self, paths: Array, means: Array) -> Array:
        """The places in `paths`, each a Poisson number of times."""
        means = np.where(self.is_wanted[paths], np.maximum(means, 0), 0)
        if not means.max(initial=0) < _MOST_ON_A_PATH or means.sum() > 20 * _MOST_ON_A_PATH:
            raise SymrelError("`simulate` cannot draw these shocks: on some paths their rate is infinite, or all but.")
        return np.repeat(np.arange(len(paths)), self.rng.poisson(means))

    def _over_a_step(self, paths: Array, start: float, length: float, rises: Array) -> None:
        rows = paths[self.repeated(paths, rises)]
        self.batches.append((rows, start + length * self.rng.random(len(rows))))

    def expected(self, paths: Array, now: float, end: float) -> float:
        return self.pace * (end - now)

    def shocks(self, paths: Array, now: float, end: float) -> Shocks:
        own = (stream.shocks(paths, now, end) for stream in self.fixed)
        self.is_wanted = np.isin(np.arange(len(self.is_wanted)), paths)
        batches = [(rows[self.is_wanted[rows]], epochs[self.is_wanted[rows]]) for rows, epochs in self.batches]
        shocks, self.batches = Shocks.sorted([*batches, *((found.paths, found.epochs) for found in own)]), []
        self.pace = len(shocks.paths) / len(paths) / (end - now)
        return shocks


class _Offspring:
    """The shocks that each shot of a noise in the intensity brings on. A weight that varies is met by thinning."""

    def __init__(self, shot: ShotShape, weight: sp.Expr, stream: CoxStream, world: World) -> None:
        self.stream, self.rng = stream, world.rng
        self.factor, weight = per_path(weight, world.frailties, world.size)
        self.sudden_factor, sudden = per_path(shot.sudden(TIME), world.frailties, world.size)
        self.lasting_factor, lasting = per_path(shot.lasting(TIME, EPOCH), world.frailties, world.size)
        by_epoch, by_age = sp.expand_power_exp(sp.factor_terms(lasting)).as_independent(TIME, as_Add=False)
        if by_age.has(EPOCH):
            raise SymrelError("`simulate` needs a response in a rate to be a function of age times one of `arrival`.")
        self.weight, self.weights, self.sudden = numeric(weight), Cumulative(weight), numeric(sudden)
        self.by_epoch, self.response = numeric(by_epoch, (EPOCH,)), Cumulative(by_age)
        self.live = Marked(np.zeros(0, int), *np.zeros((3, 0)))

    def advance(self, new: Marked, is_active: Array, now: float, end: float) -> None:
        sizes, since = new.sizes * self.factor[new.paths], np.maximum(new.epochs, 0)
        at_once = sizes * self.sudden_factor[new.paths] * self.sudden(since) * self.weight(since) * (new.epochs >= 0)
        parents = self.stream.repeated(new.paths, at_once)
        self.stream.batches.append((new.paths[parents], new.epochs[parents]))
        sizes = sizes * self.lasting_factor[new.paths] * self.by_epoch(new.epochs)
        shots = self.live + Marked(new.paths, new.epochs, sizes, new.durations)
        ages = np.maximum(now - shots.epochs, 0)
        is_live = (shots.sizes > 0) & (ages < np.minimum(shots.durations, self.response.spent_by))
        self.live = shots[is_live & is_active[shots.paths] & self.stream.is_wanted[shots.paths]]
        if end > now:
            self._in_a_window(self.live, now, end)

    def _in_a_window(self, shots: Marked, now: float, end: float) -> None:
        first, last = np.maximum(now - shots.epochs, 0), np.minimum(end - shots.epochs, shots.durations)
        low, high, ceiling = self.response.finite(first), self.response.finite(last), self.weights.peak(now, end)
        parents = self.stream.repeated(shots.paths, shots.sizes * ceiling * (high - low))
        levels = low[parents] + (high - low)[parents] * self.rng.random(len(parents))
        epochs = np.clip(shots.epochs[parents] + self.response.inverse(levels, last.max(initial=0)), now, end)
        is_real = self.rng.random(len(parents)) * ceiling <= self.weight(epochs)
        self.stream.batches.append((shots.paths[parents][is_real], epochs[is_real]))
