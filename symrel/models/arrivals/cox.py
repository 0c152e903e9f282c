"""Shocks that are Poisson given a random intensity."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import NameOf
from symrel.errors import SymrelError
from symrel.expressions import t
from symrel.models.arrivals.killing import Killing
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.core.functionals import Functional, frailties_in
from symrel.models.core.hazards import (
    HazardExpression,
    can_be_negative,
    has_infinite_integral,
    may_have_a_finite_integral,
    own_and_rest,
)
from symrel.models.core.model import Stored, describe
from symrel.models.core.process import processes_in


class CoxProcess(PointProcess):
    """What `PoissonProcess` gives for a rate that has processes in it."""

    is_conditional = True
    constructor = "PoissonProcess"
    rate = HazardExpression()
    function = Stored[sp.Lambda](rate)

    def __new__(cls, rate: Any) -> Self:
        return cls.stated(rate)

    def statement(self) -> Prose:
        given = Prose.listing(map(NameOf, processes_in(self.intensity)))
        words = "{} counts shocks, which, given {}, come as a Poisson process with rate {}."
        return Prose(words, self.at(t), given, self.rate)

    @property
    def intensity(self) -> sp.Expr:
        return self.function.expr

    @property
    def has_intensity(self) -> bool:  # type: ignore[override]
        return not self.intensity.has(sp.DiracDelta)

    def check(self) -> None:
        super().check()
        if can_be_negative(self.intensity):
            raise SymrelError(f"PoissonProcess: `rate` must be zero or more, but {describe(self.rate)} may not be.")

    def never_stops(self, domain: Domain) -> bool:
        return has_infinite_integral(self.intensity, domain)

    def may_stop(self, domain: Domain) -> bool:
        return may_have_a_finite_integral(self.intensity, domain)

    def markov_arrivals(self) -> tuple[sp.Matrix, sp.Matrix, sp.Matrix] | None:
        chain, *others = processes_in(self.intensity) or [self]
        found = None if others or frailties_in(self) else chain.as_chain(self.intensity)
        if found is None:
            return None
        initial, generator, rates = found
        return initial, generator - sp.diag(*rates), sp.diag(*rates)

    def _none_fatal(self, kills: Killing, horizon: sp.Expr, domain: Domain) -> Rewrite:
        return _given_the_intensity(self.intensity * kills.as_weight(horizon, domain), horizon)

    def _linked(self, hazard: sp.Expr, horizon: sp.Expr, accumulated: bool, domain: Domain) -> Rewrite:
        if not accumulated:
            return super()._linked(hazard, horizon, accumulated, domain)
        own, rest = own_and_rest(hazard, self)
        initial, kills = self.killing_by(own, horizon, True, domain)
        found = _given_the_intensity(rest + self.intensity * kills.as_weight(horizon, domain), horizon)
        return kills.telling(replace(found, expr=sp.exp(-initial) * found.expr))


@rule("Condition on the intensity")
def _given_the_intensity(hazard: sp.Expr, horizon: sp.Expr) -> sp.Expr:
    """Given the intensity's path, the shocks that kill form a Poisson process, whose rate acts as a hazard.

    Valid when the intensity is not negative.
    """
    return Functional(hazard, horizon)
