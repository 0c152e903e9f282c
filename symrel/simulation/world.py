"""Many paths of one environment, and the parts that live in it, advanced together through windows of time.

Given the environment, each independent source of hazard is a competing risk. Its sampler lowers the
times of death of the parts that it acts on.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

import numpy as np
import sympy as sp
from numpy.random import Generator

from symrel import models
from symrel.errors import SymrelError
from symrel.models.core.hazards import can_be_negative, terms_by_sources
from symrel.models.core.model import describe
from symrel.models.core.process import Process, shared_in
from symrel.models.states.environment import environment_of
from symrel.models.states.life import ByStates
from symrel.simulation.cumulative import Cumulative
from symrel.simulation.functions import END_OF_TIME, FIRST_TIME, Array, per_path
from symrel.simulation.laws import draw
from symrel.simulation.paths import Paths
from symrel.simulation.steppers import stepper_of

Outcome = Callable[[Array], Array]  # for some paths, the time of death so far as it is known; else infinity


class Sampler:
    """Whatever must be moved forward in time. Each goes after those that were set up before it, or that lead."""

    leads = False

    def reach(self, paths: Array, now: float, wanted: float) -> float:
        """How far it can go in one window."""
        return wanted

    def advance(self, paths: Array, now: float, end: float) -> None:
        raise NotImplementedError


@dataclass
class World:
    size: int
    rng: Generator
    is_pilot: bool = False  # whether only the scale of its times matters
    until: float = np.inf
    samplers: dict[Any, Any] = field(default_factory=dict)
    outcomes: dict[models.Distribution, Outcome] = field(default_factory=dict)
    frailties: dict[sp.Basic, Array] = field(default_factory=dict)
    awaited: list[Outcome] = field(default_factory=list)  # those that an earlier time than their own may depend on

    def add(self, part: models.Distribution) -> Outcome:
        """One part in two places is one part."""
        if part not in self.outcomes:
            self.outcomes[part] = enter(part, self)
        return self.outcomes[part]

    def draw_frailties(self, expr: sp.Basic) -> None:
        for process in shared_in(expr):
            if isinstance(process, models.Frailty) and process not in self.frailties:
                self.frailties[process] = draw(process.template, self.size, self.rng)

    def sampler(self, source: Process) -> Any:
        """Each shared process is drawn once."""
        if source not in self.samplers:
            self.draw_frailties(source)
            self.samplers[source] = sampler_for(source, self)
        return self.samplers[source]

    def paths(self) -> Paths:
        return self.samplers.setdefault(Paths, Paths(self.size, self.rng, self.frailties, self._jumps_of))

    def _jumps_of(self, noise: Process, listener: Callable[[Array, Array, Array], None]) -> None:
        """Tell a stepped process of the paths, epochs and sizes of a noise's jumps, before it takes its steps."""
        sampler = self.sampler(noise.source)
        sampler.leads = True
        sampler.report(noise, listener)

    def _require_that_the_drawn_share_nothing(self) -> None:
        leaves = [part for part in self.outcomes if not part.operands and part.sources()]
        for part in leaves:
            alone = part.sources() if enter.dispatch(type(part)) is enter.dispatch(object) else frozenset()
            alone |= part.tied_by() - environment_of(part) if isinstance(part, ByStates) else frozenset()
            if alone and any(other is not part and not alone.isdisjoint(other.sources()) for other in leaves):
                raise SymrelError(f"`simulate` cannot take {describe(part)} beside a part that shares its processes.")

    def run(self, outcome: Outcome, first: float = FIRST_TIME, until: float = np.inf) -> Array:
        """Advance until every path has its outcome. Windows double in length."""
        self._require_that_the_drawn_share_nothing()
        self.until = np.inf if self.awaited else until
        self.samplers = dict(sorted(self.samplers.items(), key=lambda item: not item[1].leads))
        paths, now, wanted = np.arange(self.size), 0.0, first
        result, last = np.full(self.size, np.inf), min(self.until, END_OF_TIME)
        while len(paths) and self.samplers and now < last:
            end = min([wanted, last, *(sampler.reach(paths, now, wanted) for sampler in self.samplers.values())])
            if end <= now:
                raise SymrelError(f"`simulate` cannot pass t = {now:.6g}, where a rate is infinite, or all but.")
            for sampler in self.samplers.values():
                sampler.advance(paths, now, end)
            is_known = np.all([own(paths) <= end for own in self.awaited], axis=0)
            found = np.where(is_known, outcome(paths), np.inf)
            result[paths[found <= end]] = found[found <= end]
            paths, now, wanted = paths[found > end], end, 2 * end
        result[paths] = outcome(paths)
        return np.where(result <= until, result, np.inf)


@singledispatch
def enter(part: models.Distribution, world: World) -> Outcome:
    """Set a part up in the world. A law that shares nothing is simply drawn."""
    times = draw(part, world.size, world.rng)
    return lambda paths: times[paths]


@singledispatch
def sampler_for(source: Process, world: World) -> Sampler:
    """The sampler of a source. It has `expose(part of a hazard, deaths)`."""
    raise SymrelError(f"symrel has no sampler for {type(source).__name__}.")


class FixedHazard(Sampler):
    """A hazard that is known in advance on each path."""

    def __init__(self, hazard: sp.Expr, deaths: Array, world: World) -> None:
        factor, shape = per_path(hazard, world.frailties, world.size)
        with np.errstate(divide="ignore"):
            self.levels = world.rng.exponential(size=world.size) / factor
        self.table, self.deaths = Cumulative(shape, factor), deaths

    def advance(self, paths: Array, now: float, end: float) -> None:
        if np.isinf(self.levels[paths]).all():
            return
        total = self.table(end)
        due = paths[(self.levels[paths] <= total) & (total > 0)]
        self.deaths[due] = np.minimum(self.deaths[due], self.table.inverse(self.levels[due], end))
        self.levels[due] = np.inf


@dataclass(frozen=True)
class Terms:
    """A hazard as what frailties alone fix, what is stepped on a grid, and the noises on each stream."""

    fixed: sp.Expr
    stepped: sp.Expr
    by_stream: dict[Process, sp.Expr]

    @classmethod
    def of(cls, hazard: sp.Expr, world: World) -> Terms:
        world.draw_frailties(hazard)
        hidden = {frailty: sp.Dummy(positive=True) for frailty in world.frailties}
        shown = {symbol: frailty for frailty, symbol in hidden.items()}
        terms = {own: term.xreplace(shown) for own, term in terms_by_sources(hazard.xreplace(hidden)).items()}
        fixed, order = terms.pop((), sp.S.Zero), sorted(terms, key=lambda own: own[0].identity.key)
        stepped = [own for own in order if stepper_of.dispatch(type(own[0])) is not stepper_of.dispatch(object)]
        by_stream = {own[0].xreplace(shown): terms[own] for own in order if own not in stepped}
        return cls(fixed, sp.Add(*(terms[own] for own in stepped)), by_stream)


def add_fixed_hazard(hazard: sp.Expr, deaths: Array, world: World) -> None:
    plain, scaled = hazard.as_independent(Process, as_Add=True)
    for term in (plain, *sp.Add.make_args(scaled)):
        if term != 0:
            world.samplers[object()] = FixedHazard(term, deaths, world)


@enter.register
def _(part: models.Lifetime, world: World) -> Outcome:
    deaths = np.full(world.size, np.inf)
    fixed, stepped, random = vars(Terms.of(part.rate, world)).values()
    if stepped:
        # A term that can be negative is no competing risk by itself, so it keeps the fixed term with it.
        if can_be_negative(stepped) or stepped.has(models.MarkovModulated):
            stepped, fixed = stepped + fixed, sp.S.Zero
        gauge = world.paths().gauge(stepped)
        gauge.thresholds, gauge.deaths = world.rng.exponential(size=world.size), deaths
    add_fixed_hazard(fixed, deaths, world)
    for source, hazard in random.items():
        world.sampler(source).expose(hazard, deaths)
    return lambda paths: deaths[paths]
