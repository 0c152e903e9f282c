"""What holds of a shock model under any arrivals. The other sets of rules say where they know better."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, resolved, rule
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.core import quantities as q
from symrel.models.core.counting import DiscreteDistribution
from symrel.models.core.distribution import Distribution
from symrel.models.core.functionals import given_frailties
from symrel.models.core.phases import Phases
from symrel.models.laws.discrete import Discrete


class UnderAnyArrivals:
    """The rules for `life`, the time of shock number `fatal` of the `stream`. None leaves it to those of any law."""

    def __init__(self, life: Distribution, stream: Any, fatal: Any) -> None:
        self.life, self.stream, self.fatal = life, stream, fatal

    @staticmethod
    def holds(stream: PointProcess, fatal: DiscreteDistribution) -> bool:
        """The hypothesis of this set of rules."""
        return True

    def needs_a_shock(self, domain: Domain) -> bool:
        """Whether the resistance is not surely zero."""
        return bool(resolved(q.Survival(self.fatal, 0), domain) != 0)

    def shocks(self) -> Distribution:
        return self.fatal

    def phases(self) -> Phases | None:
        return None

    def as_hazard(self) -> sp.Expr | None:
        return None

    def mean_interval(self) -> sp.Expr | None:
        """If the intervals are independent and alike."""
        return None

    def is_defective(self, domain: Domain) -> bool:
        return False

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        return False

    def is_proper(self, domain: Domain) -> bool:
        return bool(self.stream.never_stops(domain) and self.fatal.is_proper(domain))

    def is_atomless(self, domain: Domain) -> bool:
        return False

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return None

    def sum_converges_at(self, interval: Distribution, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        """The transform of an interval must be finite, and lie within the resistance's radius."""
        if not self.stream.never_stops(domain) or not self.needs_a_shock(domain):
            return None
        if (finite := interval.converges_at(s, domain)) is None:
            return None
        if domain.decide(finite) is False:
            return sp.false
        size = resolved(q.Laplace(interval, s), domain.given(finite))
        within = self.fatal.pgf_converges_at(size, domain.given(finite))
        return None if within is None else sp.And(finite, within)

    def survival(self, x: sp.Expr) -> Rewrite:
        raise NotImplementedError

    def density(self, x: sp.Expr) -> Rewrite | None:
        return None

    def laplace(self, s: sp.Expr) -> Rewrite | None:
        return None

    def moment(self, j: sp.Expr) -> Rewrite | None:
        """For a whole order."""
        return None

    def lasting(self, domain: Domain) -> Rewrite | None:
        return outlasting(self.fatal) if self.stream.never_stops(domain) else None

    def final_hazard(self, domain: Domain) -> Rewrite | None:
        return None


@rule("Endless shocks")
def outlasting(fatal: DiscreteDistribution) -> sp.Expr:
    """Every shock comes in the end, so only a part that resists them all lasts.

    Valid when the shocks never stop.
    """
    return q.Survival(fatal, sp.oo)


@rule("Condition on the frailty")
def given_its_frailties(shocked: UnderAnyArrivals, x: sp.Expr) -> sp.Expr:
    """Once the frailty in the rate is known, the arrivals are an ordinary Poisson process."""
    return given_frailties(q.Survival(shocked.life, x), shocked.stream)


@rule("Transform of a random sum")
def transform_of_a_sum(transform: sp.Expr) -> sp.Expr:
    """The lifetime is a sum of intervals, so its transform is the generating function of their number at the
    transform of one.

    Valid when the intervals are independent and alike, and their transform lies within that function's radius.
    """
    return transform


@rule("Moments of a random sum")
def moment_of_a_sum(fatal: DiscreteDistribution, moment: Callable[[], sp.Expr]) -> sp.Expr:
    """The lifetime is a sum of intervals, so its moments are polynomials in theirs and in those of their number.

    Valid when those moments are finite, and the number is not zero for sure. If the highest is infinite, so is
    this.
    """
    return sp.S.Zero if isinstance(fatal, Discrete) and fatal._mean_of(lambda count: count) == 0 else moment()
