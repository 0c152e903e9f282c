"""What one shock adds to a weighted hazard, per unit of its magnitude."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symrel.expressions import Closure, called, fresh, integral_of, substitute
from symrel.models import quantities as q
from symrel.models.discrete_laws import Constant
from symrel.models.distribution import Distribution
from symrel.models.parameters import CLOCK, EPOCH, IMPULSE
from symrel.models.process import polynomial_terms

Average = Callable[[Callable[[sp.Expr], sp.Expr]], sp.Expr]  # from g to the mean of g(exposure) over the duration


@dataclass(frozen=True)
class Profile:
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
        return substitute(self.response.expr.diff(IMPULSE), {CLOCK: sp.S.Zero, EPOCH: epoch})

    def fading_start(self) -> sp.Expr:
        """What is left of the starting level, which fades as a shock at time zero would."""
        if self.is_stationary or self.start == 0:
            return sp.S.Zero
        return self.start * self.lasting(CLOCK, sp.S.Zero) / self.lasting(sp.S.Zero, sp.S.Zero)

    @property
    def is_stationary(self) -> bool:
        return isinstance(self.start, str)

    @property
    def is_permanent(self) -> bool:
        return isinstance(self.duration, Constant) and self.duration.as_given is sp.oo


@dataclass(frozen=True)
class Load:
    """One noise in a hazard, with its weight as an expression in CLOCK."""

    profile: Profile
    weight: sp.Expr

    def weight_at(self, time: sp.Expr) -> sp.Expr:
        return substitute(self.weight, {CLOCK: time})

    def initial(self) -> sp.Expr:
        return self.weight * self.profile.copies * self.profile.fading_start()

    def accumulated(self, epoch: sp.Expr, first: sp.Expr, last: sp.Expr, serial: int) -> Average:
        """Over the ages from `first` to `last`. The impulse counts only if the first is zero."""
        profile = self.profile
        v = fresh("v", epoch, first, last, profile.response, self.weight)
        sudden = profile.sudden(epoch) * self.weight_at(epoch) if first == 0 else sp.S.Zero
        rate = self.weight_at(epoch + v) * profile.lasting(v, epoch)
        scale, rate = rate.as_independent(v, as_Add=False)

        def amount(end: sp.Expr) -> sp.Expr:
            return sudden + (scale * integral_of(rate, (v, first, end)) if scale != 0 else 0)

        if profile.is_permanent or scale == 0:
            return lambda g: g(amount(last))

        def average(g: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
            end = fresh(f"x{serial or ''}", epoch, first, last, scale, sp.S(g(amount(last))))
            return q.Clipped(profile.duration, Closure(end, g(amount(end))), first, last)

        return average

    def present(self, epoch: sp.Expr, age: sp.Expr) -> Average:
        """At one age."""
        profile = self.profile
        amount = self.weight_at(epoch + age) * profile.lasting(age, epoch)
        if profile.is_permanent:
            return lambda g: g(amount)
        alive = q.Survival(profile.duration, age)
        return lambda g: alive * g(amount) + (1 - alive) * g(sp.S.Zero)


def loads_of(part: sp.Expr) -> list[Load]:
    terms = sorted(polynomial_terms(part, degree=1).items(), key=lambda item: item[0][0].identity.key)
    return [Load(process.profile, weight) for (process, power), weight in terms if power == 1]
