"""What holds of a shock model under any arrivals. The other sets of rules say where they know better."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.matrices import reachable
from symrel.engine import Rewrite, resolved, rule
from symrel.engine.rules import RuleTable
from symrel.expressions import Closure, sum_of
from symrel.models.arrivals.killing import SparingSize
from symrel.models.arrivals.over_counts import over_the_count
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.core import quantities as q
from symrel.models.core.counting import DiscreteDistribution, index
from symrel.models.core.distribution import Distribution
from symrel.models.core.functionals import Functional, frailties_in, given_frailties
from symrel.models.core.matrices import MOST_EXACT_ORDER
from symrel.models.core.parameters import EPOCH, IMPULSE, TIME
from symrel.models.core.phases import Phases, kron
from symrel.models.core.questions import worked
from symrel.models.laws.discrete import Discrete
from symrel.models.laws.phase_type import NEUTS
from symrel.models.processes.shot_noise import ShotNoise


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
        """The chain of the arrivals and that of the resistance move together."""
        arrivals = self.stream.markov_arrivals()
        steps = None if arrivals is None else self.fatal.steps()
        if steps is None or steps.is_numeric or steps.order * arrivals[1].rows > MOST_EXACT_ORDER:
            return None
        initial, quiet, shocks = arrivals
        return Phases(kron(initial, steps.initial), kron(quiet, sp.eye(steps.order)) + kron(shocks, steps.matrix))

    def as_hazard(self) -> sp.Expr | None:
        return None

    def mean_interval(self) -> sp.Expr | None:
        """If the intervals are independent and alike."""
        return None

    def is_defective(self, domain: Domain) -> bool:
        if (phases := self.phases()) is not None:
            return domain.positive(resolved(phases.lasting(domain).expr, domain))
        return bool(self.stream.may_stop(domain)) and self.needs_a_shock(domain)

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        return False

    def is_proper(self, domain: Domain) -> bool:
        return bool(self.stream.never_stops(domain) and self.fatal.is_proper(domain))

    def is_atomless(self, domain: Domain) -> bool:
        return bool(self.stream.has_intensity)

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
        return _SURVIVAL(self, x)

    def together_with(self, hazard: sp.Expr, x: sp.Expr) -> Callable[[sp.Expr], sp.Expr]:
        """z ↦ E[z^N(x)·exp(−∫hazard)]."""
        return lambda z: Functional(
            hazard + impulses(self.stream, SparingSize.of(self.stream, z), sp.S.One, self.life), x
        )

    def density(self, x: sp.Expr) -> Rewrite | None:
        return None

    def laplace(self, s: sp.Expr) -> Rewrite | None:
        return None

    def moment(self, j: sp.Expr) -> Rewrite | None:
        """For a whole order."""
        phases = self.phases()
        is_ending = phases is not None and worked(phases.lasting(Domain()).expr, self.life) == 0
        return _moment_of_a_chain(phases, j) if phases is not None and is_ending else None

    def lasting(self, domain: Domain) -> Rewrite | None:
        if self.stream.never_stops(domain):
            return outlasting(self.fatal)
        return (
            None
            if self.stream.markov_arrivals() is None or (phases := self.phases()) is None
            else phases.lasting(domain)
        )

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


def impulses(stream: Any, size: Distribution, response: sp.Expr, owner: Distribution) -> sp.Expr:
    """The shot noise of an impulse at each shock. `response` may hold EPOCH."""
    settings = stream, size, Closure((TIME, EPOCH, IMPULSE), response * IMPULSE), stream.shot.duration, sp.S.Zero
    return sp.Basic.__new__(ShotNoise, owner.identity.copy("hazard"), TIME, *settings)


def has_no_memory(fatal: DiscreteDistribution) -> bool:
    return (steps := fatal.steps()) is not None and steps.order == 1


def resisting(fatal: DiscreteDistribution, generating: Callable[[sp.Expr], sp.Expr]) -> Rewrite:
    """The chance to resist a number of shocks that has this generating function."""
    if has_no_memory(fatal):
        steps = cast(Phases, fatal.steps())
        return _without_memory(steps.mass * generating(steps.matrix[0]))
    return over_the_count(lambda k: q.Survival(fatal, k), generating, sp.S.Zero, fatal)


@rule("Generating function of the count")
def _without_memory(survival: sp.Expr) -> sp.Expr:
    """Each shock is survived with the same chance, so survival is the count's generating function at that chance."""
    return survival


@rule("Phase-type moments", cite=NEUTS)
def _moment_of_a_chain(phases: Phases, j: sp.Expr) -> sp.Expr:
    """A moment comes from a power of the matrix of mean times in the states, times a factorial.

    Valid when the chain surely ends.
    """
    reached = sorted(reachable(phases.initial, phases.matrix))
    return Phases(phases.initial.extract([0], reached), phases.matrix.extract(reached, reached)).moment(int(j))


@rule("Condition on the frailty", when=lambda shocked, x: frailties_in(shocked.stream))
def _given_the_frailties(shocked: UnderAnyArrivals, x: sp.Expr) -> sp.Expr:
    """Once the frailty is known it is an ordinary parameter, and the result is averaged over its law."""
    return given_frailties(q.Survival(shocked.life, x), shocked.stream)


@rule("Markov arrivals keep phase type", when=lambda shocked, x: shocked.phases() is not None)
def _as_one_chain(shocked: UnderAnyArrivals, x: sp.Expr) -> sp.Expr:
    """The state of the arrivals and that of the resistance move together as one chain."""
    return cast(Phases, shocked.phases()).survival(x)


def _has_known_masses(shocked: UnderAnyArrivals, x: sp.Expr) -> bool:
    return not has_no_memory(shocked.fatal) and shocked.stream.chance_of_count(index(x), x) is not None


@rule("Total probability", when=_has_known_masses)
def _as_a_series(shocked: UnderAnyArrivals, x: sp.Expr) -> sp.Expr:
    """Survival is the sum, over the number of shocks so far, of its chance times that of resisting them."""
    fatal, k = shocked.fatal, index(shocked.life, x)
    mass = shocked.stream.chance_of_count(k, x)
    if isinstance(fatal, Discrete):
        return fatal._mean_of(lambda count: 1 if count is sp.oo else sum_of(mass, (k, 0, count - 1)))
    return sum_of(q.Survival(fatal, k) * mass, (k, 0, sp.oo))


def _over_the_count(shocked: UnderAnyArrivals, x: sp.Expr) -> Rewrite:
    return resisting(shocked.fatal, shocked.stream.generating(x))


@rule("No shock yet", when=lambda shocked, x: x == 0)
def before_any_shock(shocked: UnderAnyArrivals, x: sp.Expr) -> sp.Expr:
    """The first interval is positive, so only a part that needs no shock fails at time zero."""
    return q.Survival(shocked.fatal, sp.S.Zero)


_SURVIVAL = RuleTable(before_any_shock, _given_the_frailties, _as_one_chain, _as_a_series, _over_the_count)
