"""Shock models under Poisson arrivals, whose rate may vary and hold frailties."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.combinatorial.numbers import stirling

from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, resolved, rule
from symrel.engine.rules import RuleTable, route
from symrel.expressions import fresh, integral_of
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.arrivals.poisson import PoissonProcess
from symrel.models.core import quantities as q
from symrel.models.core.counting import DiscreteDistribution
from symrel.models.core.functionals import frailties_in
from symrel.models.core.model import Identity
from symrel.models.core.over_time import at_total, is_finite_total, may_have_poles, over_time
from symrel.models.core.parameters import TIME
from symrel.models.core.phases import Phases
from symrel.models.laws.continuous import Continuous, Exponential
from symrel.models.laws.phase_type import NEUTS
from symrel.models.lifetimes.shock_rules.general import (
    UnderAnyArrivals,
    given_its_frailties,
    moment_of_a_sum,
    transform_of_a_sum,
)
from symrel.models.lifetimes.shock_rules.poisson_counts import mixed_mass, over_mixed_poisson, over_poisson
from symrel.models.lifetimes.slow_tails import is_too_slow


class UnderPoisson(UnderAnyArrivals):
    stream: PoissonProcess

    @staticmethod
    def holds(stream: PointProcess, fatal: DiscreteDistribution) -> bool:
        return isinstance(stream, PoissonProcess)

    @property
    def is_mixed(self) -> bool:
        return bool(frailties_in(self.stream))

    @property
    def is_homogeneous(self) -> bool:
        return self.stream.is_steady and not self.is_mixed

    def phases(self) -> Phases | None:
        steps = self.fatal.steps() if self.is_homogeneous else None
        return None if steps is None else steps.paced(self.stream.intensity)

    def mean_interval(self) -> sp.Expr | None:
        return 1 / self.stream.rate if self.is_homogeneous else None

    def is_defective(self, domain: Domain) -> bool:
        return dies_out(self.stream.intensity, domain) and self.needs_a_shock(domain)

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        """A part that is sound at first outlives the first shock."""
        is_late = not self.fatal.sources() and is_too_slow(self.stream.intensity, order, domain)
        return is_late and domain.positive(resolved(q.Survival(self.fatal, sp.S.Zero), domain))

    def is_atomless(self, domain: Domain) -> bool:
        return self.stream.is_steady

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        if not self.is_homogeneous or not self.stream.never_stops(domain):
            return None
        return self.sum_converges_at(Exponential(self.stream.rate), s, domain)

    def survival(self, x: sp.Expr) -> Rewrite:
        return _SURVIVAL(self, x)

    def density(self, x: sp.Expr) -> Rewrite | None:
        return _at_the_start(self) if x == 0 and self.is_homogeneous else None

    def laplace(self, s: sp.Expr) -> Rewrite | None:
        rate = self.stream.rate
        return transform_of_a_sum(q.Generating(self.fatal, rate / (rate + s))) if self.is_homogeneous else None

    def moment(self, j: sp.Expr) -> Rewrite | None:
        if self.is_homogeneous:
            return moment_of_a_sum(self.fatal, lambda: self.rising_moment(j) / self.stream.rate**j)
        return _moment_under_a_frailty(self, j) if self._is_paced_by_a_density else None

    def rising_moment(self, j: sp.Expr) -> sp.Expr:
        """E N(N + 1)…(N + j − 1), which is the moment at a rate of 1."""
        return sp.Add(*(stirling(j, i, kind=1) * q.Moment(self.fatal, i) for i in range(1, j + 1)))

    @property
    def _is_paced_by_a_density(self) -> bool:
        if not self.stream.is_steady or self.fatal.sources() or self.stream.pace is None:
            return False
        return isinstance(self.stream.pace.template, Continuous) and self.needs_a_shock(Domain())

    def lasting(self, domain: Domain) -> Rewrite | None:
        if (endless := super().lasting(domain)) is not None or self.is_mixed:
            return endless
        return self.survival(sp.oo) if is_finite_total(self.stream.intensity, domain) else None

    def final_hazard(self, domain: Domain) -> Rewrite | None:
        """A varying rate only changes the clock of the resistance's chain."""
        stream = self.stream
        if stream.is_steady or self.is_mixed or (steps := self.fatal.steps()) is None:
            return None
        if not stream.never_stops(domain) or may_have_poles(stream.intensity, domain):
            return None
        found, time = steps.paced(sp.S.One).decay_rate(domain), fresh("t", self.life)
        pace = resolved(sp.Limit(stream.rate_at(time), time, sp.oo), domain)
        if pace.has(sp.Limit) or found.expr is sp.oo or not domain.positive(found.expr):
            return None
        return replace(found, expr=pace * found.expr)


def dies_out(rate: sp.Expr, domain: Domain) -> bool:
    """Whether shocks at this rate are shown to stop."""
    may_end = rate == 0 or (rate.has(TIME) and not rate.has(Identity, AppliedUndef))
    return may_end and is_finite_total(rate, domain)


@rule("Density")
def _at_the_start(shocked: UnderPoisson) -> sp.Expr:
    """At the start, only a first shock can kill.

    Valid when shocks come singly, at a constant Poisson rate.
    """
    return shocked.stream.intensity * q.Mass(shocked.fatal, sp.S.One)


@rule("Moments under a frailty")
def _moment_under_a_frailty(shocked: UnderPoisson, j: sp.Expr) -> sp.Expr:
    """A frailty that scales the rate divides the lifetime, so it enters by a moment of negative order.

    Valid when the rate is constant in time, and the frailty has a density.
    """
    pace, z = shocked.stream.pace, fresh("z", shocked.life)
    rate = shocked.stream.intensity / pace
    return shocked.rising_moment(j) / rate**j * integral_of(q.Density(pace.template, z) / z**j, (z, 0, sp.oo))


@route(when=lambda shocked, x: shocked.stream.pace is not None and x is not sp.oo and not shocked.fatal.sources())
def _over_mixed_counts(shocked: UnderPoisson, x: sp.Expr) -> Rewrite | None:
    """One series in place of an integral of one, for a frailty that scales the rate."""
    pace = shocked.stream.pace
    rate = shocked.stream.intensity / pace
    if may_have_poles(rate, Domain()) or (mass := mixed_mass(shocked.fatal, pace.template, shocked.life, x)) is None:
        return None
    return over_mixed_poisson(shocked.fatal, mass, over_time(rate, x))


@route(when=lambda shocked, x: shocked.is_mixed)
def _given_the_rate(shocked: UnderPoisson, x: sp.Expr) -> Rewrite:
    return given_its_frailties(shocked, x)


@rule(
    "Total probability", NEUTS, when=lambda shocked, x: x is sp.oo or may_have_poles(shocked.stream.intensity, Domain())
)
def _up_to_a_pole(shocked: UnderPoisson, x: sp.Expr) -> sp.Expr:
    """The number of shocks is Poisson while its mean is finite. After that, only a part that resists them all lasts."""
    fatal = shocked.fatal
    return at_total(lambda mean: over_poisson(fatal, mean).expr, shocked.stream.intensity, x, q.Survival(fatal, sp.oo))


def _by_the_mean_count(shocked: UnderPoisson, x: sp.Expr) -> Rewrite:
    return over_poisson(shocked.fatal, over_time(shocked.stream.intensity, x))


_SURVIVAL = RuleTable(_over_mixed_counts, _given_the_rate, _up_to_a_pole, _by_the_mean_count)
