"""The instants at which a random environment could kill a part, whenever the part starts and however fast it ages.

They are a Poisson process under a ceiling on the hazard. Each has a height, and kills if the hazard is above that.
"""

from __future__ import annotations

from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.expressions import substitute
from symrel.models.core.hazards import can_be_negative, polynomial_terms, shown, terms_of
from symrel.models.core.monotony import runs_in
from symrel.models.core.parameters import EPOCH, TIME
from symrel.models.core.process import Process, processes_in
from symrel.simulation.cumulative import Cumulative
from symrel.simulation.functions import Array, numeric, per_path
from symrel.simulation.ranges import range_of
from symrel.simulation.risks import Marked
from symrel.simulation.world import Terms, World

_MOST_STROKES = 30_000_000


def _dips(term: sp.Expr) -> bool:
    """Whether it can be negative, by a signed process, a chain's level, or a coefficient."""
    ranges: dict[Process, Any] = {process: process.extremes() for process in processes_in(term)}
    if None in ranges.values():
        return can_be_negative(term)
    corners = islice(product(*ranges.values()), 4096)
    return any(substitute(term, dict(zip(ranges, values, strict=True))).is_negative for values in corners)


def by_age(hazard: sp.Expr) -> tuple[sp.Expr, dict[sp.Expr, sp.Expr]]:
    """The terms with no running process; and for each function of the age, the term in processes that it scales."""
    fixed, random = sp.S.Zero, dict[sp.Expr, sp.Expr]()
    for term in terms_of(hazard):
        if not runs_in(term):
            fixed += term
            continue
        weight, rest = term.as_independent(Process, as_Add=False)
        scale, weight = weight.as_independent(TIME, as_Add=False)
        if rest.xreplace({process: sp.Dummy() for process in runs_in(rest)}).has(TIME):
            raise SymrelError(
                f"`simulate` needs the age to be a plain factor in {shown(term)}, for a part that starts late."
            )
        random[weight] = random.get(weight, sp.S.Zero) + scale * rest
    for weight in (weight for weight, term in random.items() if _dips(term)):
        # The term is no competing risk by itself, so it takes with it the fixed terms of its own weight.
        own = sp.Add(*(term for term in sp.Add.make_args(fixed) if not (term / weight).has(TIME)))
        fixed, random[weight] = fixed - own, random[weight] + sp.expand_mul(own / weight)
        if _dips(random[weight]):
            raise SymrelError(
                f"`simulate` cannot start a part late under the hazard {shown(hazard)}, which can be negative."
            )
    return fixed, random


class Strokes:
    """For the hazard weight(age)·term, of a part that never ages faster than `fastest`."""

    def __init__(self, weight: sp.Expr, term: sp.Expr, fastest: float, world: World) -> None:
        self.expr, self.weight, self.fastest, self.world = weight, numeric(weight), fastest, world
        self.found: list[tuple[Array, Array, Array]] = [(np.zeros(0, int), np.zeros(0), np.zeros(0))]
        self.count = 0
        fixed, stepped, by_stream = vars(Terms.of(term, world)).values()
        if stepped or fixed:
            world.paths().gauge(stepped + fixed).listeners.append(self._in_a_step)
        for source, hazard in by_stream.items():
            for (noise, _), scale in polynomial_terms(hazard, degree=1).items():
                shocks = _Noise(self, noise, scale)
                world.sampler(source).attach(noise, shocks.advance, Cumulative(sp.S.One), np.full(world.size, np.inf))

    def draw(self, paths: Array, masses: Array, end: float) -> tuple[Array, float]:
        """The row of each new stroke, for these integrals of the term up to `end`; and the ceiling."""
        ages = np.float64(0), np.float64(self.fastest * end)
        ceiling = self.fastest * float(range_of(self.expr, {TIME: ages})[1])
        means = ceiling * np.maximum(masses, 0)
        self.count += means.sum()
        if not self.count < _MOST_STROKES:
            raise SymrelError(
                f"`simulate` cannot follow parts that start late under the weight {shown(self.expr)} to t = {end:.3g}. "
                "The weight must be bounded. Give an earlier `until=`."
            )
        return np.repeat(np.arange(len(paths)), self.world.rng.poisson(means)), ceiling

    def add(self, paths: Array, times: Array, ceiling: float) -> None:
        self.found.append((paths, times, ceiling * self.world.rng.random(len(paths))))

    def _in_a_step(self, paths: Array, start: float, length: float, rise: Array) -> None:
        rows, ceiling = self.draw(paths, np.broadcast_to(rise, len(paths)), start + length)
        self.add(paths[rows], start + length * self.world.rng.random(len(rows)), ceiling)

    def on(self, paths: Array) -> tuple[Array, Array, Array]:
        """Those so far on some paths, each with the place of its path among them."""
        if self.found[1:]:
            self.found = [tuple(map(np.concatenate, zip(*self.found, strict=True)))]
        places = np.full(self.world.size, -1)
        places[paths] = np.arange(len(paths))
        own, times, heights = self.found[0]
        is_asked = places[own] >= 0
        return places[own[is_asked]], times[is_asked], heights[is_asked]


class _Noise:
    def __init__(self, strokes: Strokes, noise: Process, scale: sp.Expr) -> None:
        shot, world = noise.shot, strokes.world
        if shot.lasting(TIME, EPOCH).has(EPOCH) or shot.sudden(TIME).has(TIME):
            raise SymrelError(
                f"`simulate` cannot start a part late under {shown(noise)}, whose response holds `arrival`."
            )
        of_each = partial(per_path, frailties=world.frailties, size=world.size)
        (factor, shape), (sudden, rest) = of_each(scale * shot.lasting(TIME, EPOCH)), of_each(scale * shot.sudden(TIME))
        self.strokes, self.factor, self.sudden, self.table = strokes, factor, sudden * float(rest), Cumulative(shape)
        start = 0.0 if shot.fading_start() == 0 else float(shot.start / shot.lasting(sp.S.Zero, sp.S.Zero))
        every = np.arange(world.size * bool(start))
        self.live = Marked(every, 0.0 * every, start + 0.0 * every, np.inf + 0.0 * every)

    def advance(self, new: Marked, is_active: Array, now: float, end: float) -> None:
        strokes, rng = self.strokes, self.strokes.world.rng
        rows, ceiling = strokes.draw(new.paths, new.sizes * self.sudden[new.paths] * (new.epochs >= 0), end)
        strokes.add(new.paths[rows], new.epochs[rows], ceiling)
        shocks = self.live + new
        shocks = shocks[is_active[shocks.paths]]
        before, after = (self.table.finite(np.clip(x - shocks.epochs, 0, shocks.durations)) for x in (now, end))
        rows, ceiling = strokes.draw(shocks.paths, shocks.sizes * self.factor[shocks.paths] * (after - before), end)
        ages = self.table.inverse(before[rows] + (after - before)[rows] * rng.random(len(rows)))
        strokes.add(shocks.paths[rows], np.clip(shocks.epochs[rows] + ages, now, end), ceiling)
        self.live = shocks[end - shocks.epochs < np.minimum(shocks.durations, self.table.spent_by)]
