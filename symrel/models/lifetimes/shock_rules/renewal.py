"""Shock models under renewals."""

from __future__ import annotations

from math import comb
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import Auxiliary
from symrel.engine.rules import RuleTable, route
from symrel.expressions import substitute, sum_of
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.arrivals.renewal import STATIONARY, RenewalProcess
from symrel.models.arrivals.renewal_equations import by_first_interval
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.counting import DiscreteDistribution, index
from symrel.models.core.distribution import inverted_from
from symrel.models.core.model import conditions_of
from symrel.models.core.phases import Phases
from symrel.models.laws.continuous import Exponential
from symrel.models.laws.discrete import Constant, Discrete
from symrel.models.laws.phase_type import NEUTS
from symrel.models.lifetimes.patterns import RunShock
from symrel.models.lifetimes.resistances import CHA, MaximumShock
from symrel.models.lifetimes.shock_rules.general import (
    UnderAnyArrivals,
    before_any_shock,
    moment_of_a_sum,
    transform_of_a_sum,
)
from symrel.models.lifetimes.shock_rules.poisson_counts import over_poisson
from symrel.printing.written import Written, equation

_MOST_STATES = 12


class UnderRenewals(UnderAnyArrivals):
    stream: RenewalProcess

    @staticmethod
    def holds(stream: PointProcess, fatal: DiscreteDistribution) -> bool:
        return isinstance(stream, RenewalProcess)

    @property
    def interval(self) -> Any:
        return self.stream.law

    def phases(self) -> Phases | None:
        interval = self.interval.phases()
        steps = None if interval is None else self.fatal.steps()
        return None if steps is None else steps.after_renewals(self.stream.first_phases(), interval)

    def mean_interval(self) -> sp.Expr:
        return q.Moment(self.interval, 1)

    def is_defective(self, domain: Domain) -> bool:
        return bool(self.interval.is_defective(domain)) and self.needs_a_shock(domain)

    def is_atomless(self, domain: Domain) -> bool:
        return bool(self.stream.beginning == STATIONARY or self.interval.is_atomless(domain))

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return self.sum_converges_at(self.interval, s, domain)

    def survival(self, x: sp.Expr) -> Rewrite:
        return _SURVIVAL(self, x)

    def laplace(self, s: sp.Expr) -> Rewrite:
        transform, at_once = q.Laplace(self.interval, s), q.Cdf(self.fatal, sp.S.Zero)
        whole = q.Generating(self.fatal, transform)
        if not self.stream.is_plain:
            whole = at_once + self.stream.first_transform(s) * (whole - at_once) / transform
        return transform_of_a_sum(whole)

    def moment(self, j: sp.Expr) -> Rewrite:
        return moment_of_a_sum(self.fatal, lambda: self._moment_by_intervals(j))

    def _moment_by_intervals(self, j: sp.Expr) -> sp.Expr:
        intervals = [q.Moment(self.interval, i) for i in range(1, j + 1)]

        def falling(r: int) -> sp.Expr:
            """E (N − 1)(N − 2)…(N − r) over N ≥ 1."""
            y = sp.Dummy()
            lowest, *rest = sp.Poly(sp.ff(y - 1, r).expand(func=True), y).all_coeffs()[::-1]
            moments = (c * q.Moment(self.fatal, i) for i, c in enumerate(rest, 1))
            return lowest * q.Survival(self.fatal, sp.S.Zero) + sum(moments)

        def later(order: int) -> sp.Expr:
            terms = (falling(r) * sp.bell(order, r, intervals[: order - r + 1]) for r in range(1, order + 1))
            return sum(terms) if order else falling(0)

        total = sum(comb(j, i) * self.stream.first_moment(j - i) * later(i) for i in range(j + 1))
        highest = q.Moment(self.interval, j + 1) if self.stream.beginning == STATIONARY else intervals[-1]
        return deferred.Finite.where(total, [q.Moment(self.fatal, j), highest], q.Moment)


def _as_one_chain(shocked: UnderRenewals, x: sp.Expr) -> Rewrite | None:
    return None if (phases := shocked.phases()) is None else _of_phase_type(phases, x)


@rule("Renewal shocks keep phase type", cite=NEUTS)
def _of_phase_type(phases: Phases, x: sp.Expr) -> Rewrite:
    """The interval's phase and the resistance's state move together as one chain, whose generator is a sum of
    Kronecker products.
    """
    initial, generator, exits, zero, steps = (Auxiliary(name, NEUTS) for name in ("nu", "Q", "xi", "rho", "U"))
    joint = Written(
        r"{1} \otimes \mathbf{{I}} + {2} {0} \otimes \left(\mathbf{{I}} - {3} {4}\right)^{{-1}} {4}",
        *(initial, generator, exits, zero, steps),
    )
    words = (
        "If an interval has the initial vector {}, the generator {}, the column of exit rates {} and the chance {} "
        "to be zero, and the resistance has the transition matrix {}, then the joint chain has the generator {}."
    )
    return Rewrite(phases.survival(x), workings=(Prose(words, initial, generator, exits, zero, steps, joint),))


@route(when=lambda shocked, x: isinstance(shocked.interval, Exponential))
def _as_poisson(shocked: UnderRenewals, x: sp.Expr) -> Rewrite:
    return over_poisson(shocked.fatal, shocked.interval.rate * x)


def _is_evenly_spaced(shocked: UnderRenewals, x: sp.Expr) -> bool:
    return isinstance(shocked.interval, Constant) and shocked.stream.beginning == STATIONARY


@rule("Total probability", when=_is_evenly_spaced)
def _evenly_spaced(shocked: UnderRenewals, x: sp.Expr) -> sp.Expr:
    """With a first shock that is uniform over one interval, the count is one of the two integers around its mean."""
    mean = x / shocked.interval.as_given
    whole = sp.floor(mean)
    return (whole + 1 - mean) * q.Survival(shocked.fatal, whole) + (mean - whole) * q.Survival(shocked.fatal, whole + 1)


def _is_a_mixture_of_chains(shocked: UnderRenewals, x: sp.Expr) -> bool:
    phases = shocked.interval.phases()
    return isinstance(shocked.fatal, MaximumShock) and phases is not None and not phases.is_numeric


@rule("Mixture of extreme shocks", cite=NEUTS, when=_is_a_mixture_of_chains)
def _given_the_threshold(shocked: UnderRenewals, x: sp.Expr) -> sp.Expr:
    """Given the threshold, each shock kills with the same chance, and the lifetime is of phase type."""
    p = sp.Dummy(positive=True)
    chain = Phases.in_line([0], last_stays=1 - p).after_renewals(
        shocked.stream.first_phases(), shocked.interval.phases()
    )
    return shocked.fatal.given_threshold(lambda kills: substitute(chain.survival(x), {p: kills}), x)


def _has_known_epochs(shocked: UnderRenewals, x: sp.Expr) -> bool:
    return shocked.stream.is_plain and shocked.interval.sum_survival(index(shocked.life, x) + 1, x) is not None


@rule("Total probability", cite=CHA, when=_has_known_epochs)
def _as_a_series(shocked: UnderRenewals, x: sp.Expr) -> sp.Expr:
    """Survival is the sum, over the number of shocks so far, of its chance times that of resisting them."""
    interval, fatal, k = shocked.interval, shocked.fatal, index(shocked.life, x)

    def fewer_than(count: sp.Expr) -> sp.Expr:
        return 1 if count is sp.oo else 0 if count == 0 else q.Survival(shocked.stream.epoch(count), x)

    if isinstance(interval, Discrete) and len(interval.masses) == 1:
        return q.Survival(fatal, sp.floor(x / interval.masses[0][0]))
    if isinstance(fatal, Discrete):
        return fatal._mean_of(fewer_than)
    later = sum_of(q.Survival(fatal, k + 1) * (fewer_than(k + 2) - fewer_than(k + 1)), (k, 0, sp.oo))
    return q.Survival(fatal, 0) * q.Survival(interval, x) + later


def _has_a_short_chain(shocked: UnderRenewals, x: sp.Expr) -> bool:
    """Where the transform is no closed form, inverting it is far slower."""
    steps = shocked.fatal.steps() if shocked.interval.has_density else None
    is_short = steps is not None and not steps.is_numeric and steps.order <= _MOST_STATES
    return is_short and isinstance(shocked.fatal, RunShock)


@route(when=_has_a_short_chain)
def _by_renewal_equations(shocked: UnderRenewals, x: sp.Expr) -> Rewrite:
    steps, domain = shocked.fatal.steps(), Domain(conditions_of(shocked.life)).given()
    return by_first_interval(shocked.stream.intervals(domain), steps.matrix, steps.initial, x, domain)


@rule("Survival from the transform")
def _by_transform(shocked: UnderRenewals, x: sp.Expr) -> Rewrite:
    """The series over the number of the fatal shock has a transform that follows from that of a random sum."""
    k, survival = index(shocked.life, x), q.Survival(shocked.life, x)
    series = sum_of(q.Mass(shocked.fatal, k + 1) * q.Survival(shocked.stream.epoch(k + 1), x), (k, 0, sp.oo))
    inverse = inverted_from(shocked.life, lambda s, transform: (1 - transform) / s, x)
    working = Prose("By the number of the fatal shock, {}.", equation(survival, series))
    return Rewrite(inverse, (sp.Eq(survival, series, evaluate=False),), workings=(working,))


_SURVIVAL = RuleTable(
    before_any_shock,
    _as_one_chain,
    _as_poisson,
    _evenly_spaced,
    _given_the_threshold,
    _by_renewal_equations,
    _as_a_series,
    _by_transform,
)
