"""What one shock adds to a weighted hazard, per unit of its magnitude."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.errors import SymrelError
from symrel.expressions import Closure, called, fresh, integral_of, substitute
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution
from symrel.models.core.hazards import polynomial_terms
from symrel.models.core.over_time import over_time
from symrel.models.core.parameters import EPOCH, IMPULSE, TIME
from symrel.models.core.transforms import CheckedLaplace, at_exposure
from symrel.models.laws.discrete import Constant

Average = Callable[[Callable[[sp.Expr], sp.Expr]], sp.Expr]  # from g to the mean of g(exposure) over the duration


@dataclass(frozen=True)
class ShotShape:
    """How a process responds to the shocks of its driver."""

    magnitude: Distribution
    response: sp.Lambda  # of age, epoch and the unit impulse
    duration: Distribution
    start: Any  # a level, or "stationary"
    copies: sp.Expr = sp.S.One  # so many noises alike, each with its own marks

    def lasting(self, age: sp.Expr, epoch: sp.Expr) -> sp.Expr:
        return called(self.response, age, epoch, sp.S.Zero)

    def sudden(self, epoch: sp.Expr) -> sp.Expr:
        """The weight of the impulse."""
        return substitute(self.response.expr.diff(IMPULSE), {TIME: sp.S.Zero, EPOCH: epoch})

    def fading_start(self) -> sp.Expr:
        """What is left of the starting level, which fades as a shock at time zero would."""
        if self.is_stationary or self.start == 0:
            return sp.S.Zero
        return self.start * self.lasting(TIME, sp.S.Zero) / self.lasting(sp.S.Zero, sp.S.Zero)

    @property
    def is_stationary(self) -> bool:
        return isinstance(self.start, str)

    @property
    def is_permanent(self) -> bool:
        return isinstance(self.duration, Constant) and self.duration.as_given is sp.oo


@dataclass(frozen=True)
class WeightedNoise:
    """One noise in a hazard, with its weight as an expression in TIME."""

    shot: ShotShape
    weight: sp.Expr

    def weight_at(self, time: sp.Expr) -> sp.Expr:
        return substitute(self.weight, {TIME: time})

    def initial(self) -> sp.Expr:
        return self.weight * self.shot.copies * self.shot.fading_start()

    def accumulated(self, epoch: sp.Expr, first: sp.Expr, last: sp.Expr, serial: int) -> Average:
        """Over the ages from `first` to `last`. The impulse counts only if the first is zero."""
        shot = self.shot
        v = fresh("v", epoch, first, last, shot.response, self.weight)
        sudden = shot.sudden(epoch) * self.weight_at(epoch) if first == 0 else sp.S.Zero
        rate = self.weight_at(epoch + v) * shot.lasting(v, epoch)
        scale, rate = rate.as_independent(v, as_Add=False)

        def amount(end: sp.Expr) -> sp.Expr:
            return sudden + (scale * integral_of(rate, (v, first, end)) if scale != 0 else 0)

        if shot.is_permanent or scale == 0:
            return lambda g: g(amount(last))

        def average(g: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
            end = fresh(f"x{serial or ''}", epoch, first, last, scale, sp.S(g(amount(last))))
            return q.Clipped(shot.duration, Closure(end, g(amount(end))), first, last)

        return average

    def present(self, epoch: sp.Expr, age: sp.Expr) -> Average:
        """At one age."""
        shot = self.shot
        amount = self.weight_at(epoch + age) * shot.lasting(age, epoch)
        if shot.is_permanent:
            return lambda g: g(amount)
        alive = q.Survival(shot.duration, age)
        return lambda g: alive * g(amount) + (1 - alive) * g(sp.S.Zero)


def noises_in(part: sp.Expr) -> list[WeightedNoise]:
    terms = sorted(polynomial_terms(part, degree=1).items(), key=lambda item: item[0][0].identity.key)
    return [WeightedNoise(process.shot, weight) for (process, power), weight in terms if power == 1]


Exposures = Sequence[tuple[Distribution, Average, sp.Expr]]  # for each noise: magnitude, exposure to one shock, copies


def without_impulses(noises: list[WeightedNoise]) -> list[WeightedNoise]:
    if any(noise.shot.response.expr.has(IMPULSE, sp.DiracDelta) for noise in noises):
        raise SymrelError(
            "a noise with impulses has no value at an instant. `Accumulated` gives the law of its integral."
        )
    return noises


def not_fatal(marks: Exposures, signed: Domain | None = None) -> sp.Expr:
    """The chance that one shock does not kill: the noises draw their marks independently."""
    kind = q.Laplace if signed is None else CheckedLaplace
    return sp.Mul(
        *(average(partial(at_exposure, kind, law, is_averaged=True)) ** copies for law, average, copies in marks)
    )


def noises_felt(part: sp.Expr, accumulated: bool) -> list[WeightedNoise]:
    """Those of a part whose integral is wanted, or else its value at an instant."""
    return noises_in(part) if accumulated else without_impulses(noises_in(part))


def initial_exposure(noises: list[WeightedNoise], horizon: sp.Expr, accumulated: bool) -> sp.Expr:
    """What the starting levels add."""
    initial = sp.Add(*(noise.initial() for noise in noises))
    return over_time(initial, horizon) if accumulated else substitute(initial, {TIME: horizon})


def marks_of(
    noises: list[WeightedNoise], epoch: sp.Expr, first: sp.Expr, last: sp.Expr, accumulated: bool
) -> Exposures:
    """For a shock at this epoch, over the ages from `first` to `last`, or else at the last."""
    found: dict[Any, tuple[Distribution, Average, sp.Expr]] = {}
    for i, noise in enumerate(noises):
        law, copies = noise.shot.magnitude, noise.shot.copies
        average = noise.accumulated(epoch, first, last, i) if accumulated else noise.present(epoch, last)
        if not hasattr(law, "origin"):
            found[i] = law, average, copies
            continue
        if copies != 1 and not noise.shot.is_permanent:
            raise SymrelError("symrel cannot derive copies of a noise that share their `Marks` and have durations.")
        marks: Any = law
        earlier = found[marks.key][1] if marks.key in found else lambda g: g(sp.S.Zero)
        found[marks.key] = marks.inner, _added(earlier, average, copies * marks.scale), sp.S.One
    return list(found.values())


def _added(first: Average, second: Average, weight: sp.Expr) -> Average:
    """For noises that share one size, whose exposures to it add."""
    return lambda g: first(lambda x: second(lambda y: g(x + weight * y)))
