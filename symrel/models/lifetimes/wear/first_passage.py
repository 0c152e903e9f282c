"""The time at which wear reaches a threshold."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanAtom

from symrel.algebra.domain import Domain
from symrel.algebra.limits import limit
from symrel.engine import Prose, Rewrite, resolved, rule
from symrel.engine.prose import NameOf
from symrel.engine.rules import RuleTable, route
from symrel.engine.steps import is_closed_form
from symrel.errors import SymrelError
from symrel.expressions import Closure, called, fresh, substitute, t
from symrel.models.arrivals.levy import GammaProcess, InverseGaussianProcess
from symrel.models.arrivals.marks import warn_of_sizes_drawn_twice
from symrel.models.core import quantities as q
from symrel.models.core.distribution import ByTransform, Distribution
from symrel.models.core.functionals import Functional, frailties_in, given_the_frailty
from symrel.models.core.hazards import check_versions, running_in, terms_of
from symrel.models.core.model import (
    Demand,
    Identity,
    Parameter,
    Stored,
    conditions_of,
    describe,
    models_in,
)
from symrel.models.core.monotony import never_falls, runs_in
from symrel.models.core.parameters import (
    EPOCH,
    IMPULSE,
    TIME,
    bound,
)
from symrel.models.core.process import Process, processes_in, sources_in
from symrel.models.laws.continuous import Exponential
from symrel.models.laws.discrete import Constant
from symrel.models.laws.normal import Normal
from symrel.models.laws.templates import adopted, as_law
from symrel.models.lifetimes.shared_sizes import Lowest
from symrel.models.lifetimes.wear.below import NO_LAW, Below, as_cumulative_damage, frozen
from symrel.models.lifetimes.wear.paths import Brownian, Reverting, SteadyRise, at_first, is_straight, unwrapped
from symrel.models.processes.diffusions.gaussian import Gaussian
from symrel.models.processes.diffusions.square_root import CIR
from symrel.printing.written import Written, equation

_TAKEN_TO_RISE = "the wear never falls back below the threshold once it has reached it"
Again = Callable[["FirstPassage"], sp.Expr]  # the same quantity, of a simpler model


class Wear(Parameter):
    """An expression in `t` and in processes."""

    def read(self, value: Any, what: str) -> sp.Basic:
        if isinstance(adopted(value), Distribution):
            raise SymrelError(
                f"{what} must be an expression, not the law {describe(value)}. `Frailty(law)` is one draw."
            )
        return bound(value, [t], what)

    def shown(self, stored: sp.Basic) -> Any:
        return called(stored, t)

    def check(self, stored: sp.Basic, what: str) -> None:
        check_versions(stored.expr, what)
        if stored.expr.has(sp.I, sp.DiracDelta):
            raise SymrelError(f"{what} must be real and finite, but it is {describe(self.shown(stored))}.")
        for process in runs_in(stored.expr):
            if hasattr(process, "shot") and process.shot.response.expr.has(IMPULSE):
                raise SymrelError(f"{what} cannot hold a noise with impulses. With `response=1` each shock stays.")
            if not hasattr(process, "shot") and not isinstance(process, Gaussian | CIR):
                raise SymrelError(
                    f"{what} may hold streams of shocks, shot noises, frailties, and Wiener, Ornstein–Uhlenbeck and "
                    f"CIR processes without jumps, but not {describe(process)}."
                )


class Threshold(Wear):
    """A law, which is drawn once for this part; or else like the wear."""

    is_template = True

    def read(self, value: Any, what: str) -> sp.Basic:
        if isinstance(adopted(value), Distribution) or value in (sp.oo, float("inf")):
            return as_law(value, what)
        return super().read(value, what)

    def shown(self, stored: sp.Basic) -> Any:
        return getattr(stored, "as_given", stored) if isinstance(stored, Distribution) else super().shown(stored)

    def check(self, stored: sp.Basic, what: str) -> None:
        if not isinstance(stored, Distribution) and processes_in(stored.expr):
            raise SymrelError(f"{what} must be a law or an expression in `t`. Take its processes off the wear instead.")


class Flag(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        if not isinstance(value, bool | np.bool_ | BooleanAtom):
            raise SymrelError(f"{what} must be True or False, not {describe(value)}.")
        return sp.S(bool(value))

    def shown(self, stored: sp.Basic) -> Any:
        return bool(stored)


class FirstPassage(Distribution):
    """The first time that `wear`, an expression in processes and `t`, reaches the `threshold`, which may be a law.

    With `rising=True`, survival is taken to be P(wear(t) < threshold) even if the wear can fall.

    >>> FirstPassage(Wiener(sigma=1, drift=2), 6).mean()
    3
    """

    averages_its_frailties = True
    wear = Wear()
    threshold = Threshold()
    rising = Flag(default=False)
    function, level = Stored[sp.Lambda](wear), Stored[Any](threshold)

    def __new__(cls, wear: Any, threshold: Any, rising: bool = False) -> Self:
        life = cls.stated(wear, threshold, rising)
        life.warn()
        return life

    def statement(self) -> Prose:
        level = NameOf(self.level) if isinstance(self.level, Distribution) else self.threshold
        time = equation(self, Written(r"\inf\left\{{{0} : {1} \ge {2}\right\}}", t, self.wear, level))
        drawn = "" if self.law == NO_LAW else Prose(", with its own independent draw of {}", self.law)
        return Prose("{} is the time at which the wear reaches its threshold{}: {}.", self, drawn, time)

    def letter_of(self, inner: Any) -> str:
        return str(inner.letter) if isinstance(inner, Process) else "L"

    def assumptions(self) -> tuple[str, ...]:
        return (_TAKEN_TO_RISE,) if self.rising else ()

    def warn(self) -> None:
        warn_of_sizes_drawn_twice(self)

    def demands(self) -> Iterator[Demand]:
        start = at_first(self.margin) if self.law == NO_LAW else None
        if start is not None and not models_in(start) and not start.has(AppliedUndef):
            complaint = (
                f"FirstPassage: the `wear` {describe(self.wear)} must start below the `threshold` "
                f"{describe(self.threshold)}. For a quantity that falls to a limit, negate both."
            )
            yield sp.Gt(-start, 0, evaluate=False), complaint

    @property
    def margin(self) -> sp.Expr:
        """The wear less any threshold that is not a law, in TIME."""
        return self.function.expr - (self.level.expr if self.law == NO_LAW else 0)

    @property
    def law(self) -> Any:
        return self.level if isinstance(self.level, Distribution) else NO_LAW

    def of(self, wear: sp.Expr, level: Any) -> FirstPassage:
        level = level if isinstance(level, Distribution) else Closure(TIME, level)
        return cast(FirstPassage, self.relative(FirstPassage, Closure(TIME, wear), level, sp.S(self.rising)))

    def below(self, x: sp.Expr) -> Below:
        return Below(substitute(self.margin, {TIME: x}), self.law, x)

    def sources(self) -> frozenset[Identity]:
        return sources_in(self.margin)

    def tied_by(self) -> frozenset[Identity]:
        return frozenset(running_in(self.margin))

    def rises(self, domain: Domain) -> bool:
        return self.rising or never_falls(self.margin, domain)

    @property
    def _given_all(self) -> sp.Expr:
        """The margin with a symbol for each frailty, and for a random threshold."""
        return frozen(self.margin) - (0 if self.law == NO_LAW else sp.Dummy(positive=True))

    def _diffusion(self, domain: Domain) -> Brownian | Reverting | None:
        """What it is once its frailties and its threshold are known, if it is not taken to rise."""
        margin = self._given_all
        while (inner := unwrapped(margin, domain)) is not None:
            margin = inner[0]
        return None if self.rising else Brownian.of(margin) or Reverting.of(margin, domain)

    @property
    def _is_plain(self) -> bool:
        return self.law == NO_LAW and not frailties_in(self.margin)

    def is_proper(self, domain: Domain) -> bool:
        if self.law != NO_LAW and not self.law.is_proper(domain):
            return False
        if (own := self._diffusion(domain)) is not None:
            return isinstance(own, Reverting) or domain.nonnegative(own.drift)
        return never_falls(self.margin, domain) and any(_is_endless(term, domain) for term in terms_of(self.margin))

    def is_defective(self, domain: Domain) -> bool:
        if not isinstance(own := self._diffusion(domain), Brownian) or self.law != NO_LAW:
            return False
        slopes = [z for z in frailties_in(self.margin) if isinstance(z.template, Normal)]
        is_ever_negative = any(
            domain.nonzero(substitute(self.margin, {z: (y := sp.Dummy())}).diff(y, TIME)) for z in slopes
        )
        return domain.positive(own.gap) and (domain.positive(-own.drift) or is_ever_negative)

    def is_atomless(self, domain: Domain) -> bool:
        """If the wear diffuses, or moves only by jumps of which none has a time set for it."""
        if self._diffusion(domain) is not None:
            return True
        running = runs_in(self.margin)
        still = substitute(self.margin, {process: sp.Dummy() for process in running})
        are_timely = (
            getattr(own.source, "has_intensity", False) or getattr(own.source, "is_steady", False) for own in running
        )
        is_level = all(hasattr(own, "shot") and not own.shot.response.expr.has(TIME) for own in running)
        return is_level and not still.has(TIME) and all(own.shot.is_permanent for own in running) and all(are_timely)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        own = self._diffusion(domain) if self._is_plain else None
        return None if own is None else own.converges_at(s)

    def _survival(self, x: sp.Expr) -> Rewrite:
        return _SURVIVAL(self, x, self._own_domain)

    @cached_property
    def _own_domain(self) -> Domain:
        return Domain(conditions_of(self)).given()

    def _diffusing(self, again: Again, at_once: Any, direct: Callable[[Any], Rewrite | None]) -> Rewrite | None:
        """A quantity of a diffusion's passage. `at_once` is its value for one that starts at the threshold."""
        domain = self._own_domain
        if self._diffusion(domain) is None:
            return None
        if (simpler := _simplified(self, again, at_once, domain)) is not None:
            return simpler
        own = cast(Brownian, self._diffusion(domain))
        found = direct(own)
        return found and replace(found, expr=sp.Piecewise((found.expr, own.gap > 0), (at_once, True)))

    def _by_shocks(self, kind: Any, x: sp.Expr) -> Rewrite | None:
        """Where the wear moves only at the shocks of one stream, and by sizes that are alike."""
        model = as_cumulative_damage(self.margin, self.law, self._own_domain)
        return None if model is None else _as_a_shock_model(kind(model, x))

    def _density(self, x: sp.Expr) -> Rewrite:
        def direct(own: Any) -> Rewrite:
            if x == 0:
                return Rewrite(sp.S.Zero)
            return own.density(x) if isinstance(own, Brownian) else ByTransform._density(cast(Any, self), x)

        found = self._diffusing(lambda life: q.Density(life, x), 0, direct)
        found = found or self._by_shocks(q.Density, x) or (self._first_density() if x == 0 else None)
        return found or self._slope_of_survival(x) or super()._density(x)

    def _slope_of_survival(self, x: sp.Expr) -> Rewrite | None:
        """A mean over a phase-type threshold may close, where that of the derivative would not."""
        if self.law == NO_LAW or self.law.phases() is None or not x.is_Symbol or x in self.free_symbols:
            return None
        survival = resolved(q.Survival(self, x), self._own_domain, x)
        is_plain = is_closed_form(survival) and not survival.has(sp.Piecewise)
        return replace(_of_a_closed_form(survival, x), rests_on=(q.Survival(self, x),)) if is_plain else None

    def _first_density(self) -> Rewrite | None:
        """Where countless small jumps give the wear a density that has no limit as the time falls to zero."""
        is_steep = any(isinstance(own.source, GammaProcess | InverseGaussianProcess) for own in runs_in(self.margin))
        if not is_steep or isinstance(self.law, Exponential):
            return None
        law, own = None if self.law == NO_LAW else self.law, SteadyRise.of(self.margin, self._own_domain)
        has_drift = substitute(self.margin, dict.fromkeys(runs_in(self.margin), sp.S.Zero)).has(TIME)
        if own is not None and (law is None or (law.has_density and not has_drift)):
            return own.first_density(law)
        if law is not None or len(processes_in(self.margin)) > 1:
            raise SymrelError(
                "symrel cannot derive the density of this passage at time zero, though it can after that."
            )
        return None

    def _laplace(self, s: sp.Expr) -> Rewrite:
        found = self._diffusing(lambda life: q.Laplace(life, s), 1, lambda own: own.laplace(s))
        found = found or self._by_shocks(q.Laplace, s)
        found = found or (self._steadily(SteadyRise.laplace, s) if s.is_positive else None)
        return found or super()._laplace(s)

    def _moment(self, j: sp.Expr) -> Rewrite:
        def direct(own: Any) -> Rewrite | None:
            if isinstance(own, Brownian):
                return own.moment(self, j)
            return own.mean() if j == 1 else own.second_moment(self) if j == 2 else None

        found = self._diffusing(lambda life: q.Moment(life, j), 0, direct) if j.is_Integer else None
        found = (
            found or self._by_shocks(q.Moment, j) or (self._steadily(SteadyRise.moment, j) if j.is_Integer else None)
        )
        return found or super()._moment(j)

    def _steadily(self, quantity: Callable[..., Any], x: sp.Expr) -> Rewrite | None:
        """Not against a phase-type threshold, where survival itself is elementary."""
        law = None if self.law == NO_LAW else self.law
        if law is not None and (law.phases() is not None or not law.has_density):
            return None
        own = SteadyRise.of(self.margin, self._own_domain)
        return None if own is None else quantity(own, x, law)

    def _lasting(self, domain: Domain) -> Rewrite | None:
        return self._diffusing(lambda life: q.Survival(life, sp.oo), 0, lambda own: own.lasting())

    def jointly(self, parts: list[tuple[Any, sp.Expr]], hazard: sp.Expr, x: sp.Expr) -> sp.Expr:
        alike: dict[Any, list[tuple[FirstPassage, sp.Expr]]] = {}
        for part, count in parts:
            if isinstance(part, FirstPassage):
                alike.setdefault((part.function, part.rising), []).append((part, count))
        lives, rest = (
            list(map(_first_of, alike.values())),
            [own for own in parts if not isinstance(own[0], FirstPassage)],
        )
        others, apart = [hazard, *(arg for part, _ in rest for arg in part.args)], []
        for life in lives:
            beside = running_in(*others, *(own.margin for own in lives if own is not life))
            if life.tied_by().isdisjoint(beside):
                apart.append(q.Survival(life, x))
            else:
                rest.append((life._on_its_stream(beside, x), sp.S.One))
        together = rest[0][0].jointly(rest, hazard, x) if rest else Functional(hazard, x) if hazard != 0 else sp.S.One
        return together * sp.Mul(*apart)

    def _on_its_stream(self, beside: set[Identity], x: sp.Expr) -> Distribution:
        """A shock model that stands for it, if all that it shares with the others is the times of its shocks."""
        below = self.below(x)
        for stream in below.streams() if self.rises(self._own_domain) and x is not sp.oo else ():
            if (self.tied_by() - running_in(stream)).isdisjoint(beside):
                return below.as_shock_model(stream)
        raise SymrelError(
            "symrel derives wear beside other parts if they share only frailties, the same wear, or the shocks of one "
            "stream whose damage adds up. `simulate` can estimate this."
        )


def _is_endless(term: sp.Expr, domain: Domain) -> bool:
    """For a term of a wear that never falls: whether it is shown to pass every level."""
    weight, own = term.as_independent(TIME, Process, as_Add=False)
    if not domain.positive(weight) or len(running := runs_in(own)) > 1 or (running and own != running[0]):
        return False
    if running:
        shot = own.shot
        is_felt = domain.positive(shot.response.expr) and not shot.response.expr.has(EPOCH)
        return is_felt and own.source.never_stops(domain) and shot.magnitude.can_be_positive(domain)
    frailties, time = processes_in(own), fresh("u", own)
    course = substitute(own, dict.fromkeys(frailties, sp.S.One) | {TIME: time})
    is_scaled = not (own / sp.Mul(*frailties)).has(Process) and all(z.template.has_density for z in frailties)
    return is_scaled and own.has(TIME) and limit(course, time, sp.oo, domain) is sp.oo


def _first_of(lives: list[tuple[FirstPassage, sp.Expr]]) -> FirstPassage:
    """One wear reaches the lowest of several thresholds first."""
    first = lives[0][0]
    levels = [life.level.expr for life, _ in lives if life.law == NO_LAW]
    laws = [(life.law, count) for life, count in lives if life.law != NO_LAW]
    if len(lives) == 1 and (levels or lives[0][1] == 1):
        return first
    if levels and laws:
        laws.append((Constant(substitute(sp.Min(*levels), {TIME: t}), "a threshold beside a random one"), sp.S.One))
    return first.of(first.function.expr, Lowest.of(laws) if laws else sp.Min(*levels))


def _simplified(life: FirstPassage, again: Again, at_once: Any, domain: Domain) -> Rewrite | None:
    """One step towards a margin that is linear in its processes, with nothing else random."""
    for frailty in frailties_in(life.margin):
        return given_the_frailty(frailty, again(life))
    if life.law != NO_LAW:
        return _given_the_threshold(life, again)
    return _unwrapped(life, again, at_once, domain) if unwrapped(life.margin, domain) else None


@rule("Condition on the threshold")
def _given_the_threshold(life: FirstPassage, again: Again) -> sp.Expr:
    """The threshold is drawn once, so it is held fixed, and the result is averaged over its law."""
    facts = {} if life.law.has_density else {"nonnegative": True}
    return life.law.mean_of(lambda y: again(life.of(life.margin, y)), life, again(life), **facts)


@rule("Rising function of the wear")
def _unwrapped(life: FirstPassage, again: Again, at_once: Any, domain: Domain) -> sp.Expr:
    """A rising function of a process reaches a level when the process reaches the inverse function's value there."""
    margin, level = cast(tuple, unwrapped(life.margin, domain))
    fixed, wear = margin.as_independent(TIME, as_Add=True)
    return sp.Piecewise((again(life.of(wear, -fixed)), level > 0), (at_once, True))


@rule("Wear at the start", when=lambda life, x, domain: x == 0 and at_first(life.margin) is not None)
def _at_the_start(life: FirstPassage, x: sp.Expr, domain: Domain) -> sp.Expr:
    """Only a part whose wear starts at its threshold fails at once."""
    return Below(at_first(life.margin), life.law, x)


@rule("Density")
def _of_a_closed_form(survival: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The density is the rate at which survival falls."""
    return -sp.Derivative(survival, x)


@rule("Wear by shocks alone")
def _as_a_shock_model(quantity: sp.Expr) -> sp.Expr:
    """The wear stands still between shocks, so it reaches the threshold at the shock whose damage takes it there."""
    return quantity


def _of_shocks(life: FirstPassage, x: sp.Expr, domain: Domain) -> Rewrite | None:
    return life._by_shocks(q.Survival, x)


def _of_a_diffusion(life: FirstPassage, x: sp.Expr, domain: Domain) -> Rewrite | None:
    def direct(own: Any) -> Rewrite:
        return own.survival(x) if isinstance(own, Brownian) else ByTransform._survival(cast(Any, life), x)

    return life._diffusing(lambda own: q.Survival(own, x), 0, direct)


@route(when=lambda life, x, domain: unwrapped(life._given_all, domain))
def _of_a_function(life: FirstPassage, x: sp.Expr, domain: Domain) -> Rewrite | None:
    return _simplified(life, lambda own: q.Survival(own, x), 0, domain)


@rule("Rising wear", when=lambda life, x, domain: life.rises(domain))
def _while_below(life: FirstPassage, x: sp.Expr, domain: Domain) -> sp.Expr:
    """Wear that never falls has not yet reached the threshold just when it is still below it."""
    first = at_first(life.margin)
    if first is None or (life.law == NO_LAW and len(processes_in(life.margin)) < 2):
        return life.below(x)
    return _with_time_zero_apart(life.below(x), first, domain)


@rule("Monotone paths", when=lambda life, x, domain: is_straight(life.margin, domain))
def _by_its_ends(life: FirstPassage, x: sp.Expr, domain: Domain) -> sp.Expr:
    """A path that only rises or only falls is highest at one of its ends."""
    first, last = at_first(life.margin), life.below(x)
    if first is None:
        raise _may_fall(life)
    is_sound_at_first = not models_in(first) and resolved(last.of(first), domain) == 1
    return last if is_sound_at_first else _with_time_zero_apart(last.of(sp.Max(first, last.margin)), first, domain)


def _with_time_zero_apart(later: Below, first: sp.Expr, domain: Domain) -> sp.Expr:
    """At first a process has no density, so a mean against that would be lost."""
    if domain.positive(later.time):
        return later
    return sp.Piecewise((Below(first, later.threshold, sp.S.Zero), sp.Eq(later.time, 0)), (later, True))


def _may_fall(life: FirstPassage) -> SymrelError:
    return SymrelError(
        f"the wear {describe(life.wear)} is not shown to stay at the threshold once it is there, and symrel has no "
        "rule for its first passage. With `rising=True`, survival is taken to be the chance that it is below the "
        "threshold. `simulate` needs no such assumption."
    )


def _refused(life: FirstPassage, x: sp.Expr, domain: Domain) -> Rewrite:
    raise _may_fall(life)


_SURVIVAL = RuleTable(_at_the_start, _of_a_diffusion, _of_a_function, _of_shocks, _while_below, _by_its_ends, _refused)
