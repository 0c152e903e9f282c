"""Shock models in which a shock kills if it follows another too closely."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import comb
from typing import cast

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, resolved, rule
from symrel.engine.rules import RuleTable, route
from symrel.errors import SymrelError
from symrel.evaluation.matrix_functions import MatrixExponential
from symrel.expressions import Closure, fresh, integral_of, substitute, sum_of
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.arrivals.poisson import PoissonProcess
from symrel.models.arrivals.renewal import RENEWAL, STATIONARY, RenewalProcess
from symrel.models.arrivals.renewal_equations import by_first_interval, renewal_equations, unknowns
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.affine import AGO
from symrel.models.core.counting import DiscreteDistribution, index
from symrel.models.core.distribution import Distribution, inverted_from
from symrel.models.core.expectations import AtLeast
from symrel.models.core.functionals import frailties_in, given_the_frailty
from symrel.models.core.model import conditions_of
from symrel.models.core.over_time import may_have_poles, over_time
from symrel.models.core.parameters import TIME
from symrel.models.core.questions import worked
from symrel.models.laws.continuous import Exponential
from symrel.models.laws.discrete import Constant, Geometric
from symrel.models.lifetimes.patterns import DeltaShock
from symrel.models.lifetimes.shock_rules.general import UnderAnyArrivals

_MOST_STATES = 4


class ByGaps(UnderAnyArrivals):
    fatal: DeltaShock

    @staticmethod
    def holds(stream: PointProcess, fatal: DiscreteDistribution) -> bool:
        return isinstance(fatal, DeltaShock)

    @property
    def renewals(self) -> RenewalProcess | None:
        """The stream as a renewal process, if it is one."""
        stream = self.stream
        if isinstance(stream, PoissonProcess) and stream.is_steady and not frailties_in(stream) and stream.rate != 0:
            interval = sp.Basic.__new__(Exponential, stream.identity.copy("interval"), stream.rate)
            return sp.Basic.__new__(RenewalProcess, stream.identity, sp.S.Zero, interval, RENEWAL)
        return stream if isinstance(stream, RenewalProcess) else None

    def _is_short(self, law: Distribution) -> sp.Expr:
        return 1 - AtLeast(law, self.fatal.gap)

    def shocks(self) -> Distribution:
        renewals = self.renewals
        if renewals is None or not renewals.is_plain or not renewals.never_stops(Domain()):
            raise SymrelError(
                "the number of the fatal shock is derived for a DeltaShock only on intervals that are alike."
            )
        chance = worked(self._is_short(renewals.law), self.life)
        return Constant(sp.oo) if chance == 0 else Geometric(chance)

    def phases(self) -> None:
        return None

    def is_defective(self, domain: Domain) -> bool:
        if (renewals := self.renewals) is None:
            return bool(self.stream.may_stop(domain))
        never = resolved(self._is_short(renewals.law), domain) == 0
        return renewals.law.is_defective(domain) or (never and renewals.beginning == RENEWAL)

    def is_proper(self, domain: Domain) -> bool:
        renewals = self.renewals
        if renewals is None or not renewals.never_stops(domain):
            return False
        return domain.positive(resolved(self._is_short(renewals.law), domain))

    def is_atomless(self, domain: Domain) -> bool:
        if (renewals := self.renewals) is not None:
            return renewals.law.is_atomless(domain)
        return bool(self.stream.has_intensity or self.stream.is_steady)

    def survival(self, x: sp.Expr) -> Rewrite:
        return _SURVIVAL(self, x)

    def _parts(self, f: Callable[[sp.Expr], sp.Expr], *around: sp.Basic) -> list[tuple[sp.Expr, sp.Expr]] | None:
        """For the first interval and for a later one, the mean of f over the short ones, and over the others."""
        if (renewals := self.renewals) is None:
            return None
        x, gap = fresh("x", self.life, *around, nonnegative=True), self.fatal.gap
        cases = sp.Piecewise((f(x), x < gap), (0, True)), sp.Piecewise((0, x < gap), (f(x), True))
        return [(mean(x, cases[0]), mean(x, cases[1])) for mean in (renewals.over_the_first, renewals.over_a_later)]

    def _over_frailties(self, quantity: sp.Expr) -> Rewrite | None:
        """Where the arrivals are renewals once their frailty is known."""
        frailties = frailties_in(self.stream) if self.stream.is_steady else []
        return given_the_frailty(frailties[0], quantity) if frailties and self.stream.never_stops(Domain()) else None

    def laplace(self, s: sp.Expr) -> Rewrite | None:
        parts = self._parts(lambda x: sp.exp(-s * x), s)
        return self._over_frailties(q.Laplace(self.life, s)) if parts is None else _transform(*parts)

    def moment(self, j: sp.Expr) -> Rewrite | None:
        renewals = self.renewals
        if renewals is None or not renewals.never_stops(Domain()):
            return self._over_frailties(q.Moment(self.life, j))
        longs = [cast(list, self._parts(partial(pow, exp=i))) for i in range(j)]
        return _moment(renewals, [[pair[1] for pair in own] for own in longs], self._is_short(renewals.law))

    def final_hazard(self, domain: Domain) -> Rewrite | None:
        interval = None if self.renewals is None else self.renewals.law
        return _slowest_decay(interval.rate, self.fatal.gap) if isinstance(interval, Exponential) else None

    def lasting(self, domain: Domain) -> Rewrite | None:
        parts = (
            self._parts(lambda x: sp.S.One) if self.renewals is not None and self.renewals.never_stops(domain) else None
        )
        return None if parts is None else _never_too_close(parts[0][1], parts[1][0])


@rule("Slowest decay")
def _slowest_decay(rate: sp.Expr, gap: sp.Expr) -> sp.Expr:
    """In the long run survival falls at the rate that makes the kernel of its renewal equation a density."""
    return rate - sp.LambertW(rate * gap) / gap


@rule("Short intervals")
def _never_too_close(first_is_long: sp.Expr, is_short: sp.Expr) -> sp.Expr:
    """If a later interval can be short, then in the end one is."""
    p = fresh("p", is_short, nonnegative=True)
    return deferred.Applied(Closure(p, sp.Piecewise((first_is_long, sp.Eq(p, 0)), (0, True))), is_short)


@rule("Transform of a renewal equation")
def _transform(first: tuple[sp.Expr, sp.Expr], later: tuple[sp.Expr, sp.Expr]) -> sp.Expr:
    """The lifetime is some long intervals and then a short one, so its transform is a geometric series.

    Valid when the argument is positive.
    """
    return first[0] + first[1] * later[0] / (1 - later[1])


@rule("Moments of a renewal equation")
def _moment(renewals: RenewalProcess, longs: list[list[sp.Expr]], is_short: sp.Expr) -> sp.Expr:
    """The lifetime is one interval and, if that is long, a lifetime like it. For the mean, that is Wald's identity.

    Valid when an interval can be short. Otherwise the moment is infinite, as it is if that of an interval is.
    """
    order, p, later = len(longs), fresh("p", is_short, nonnegative=True), list[sp.Expr]()

    def given(which: int, j: int) -> sp.Expr:
        """The terms in which the rest of the life has a power from 1 to j − 1."""
        return sp.Add(*(comb(j, i) * longs[j - i][which] * later[i - 1] for i in range(1, j)))

    for j in range(1, order + 1):
        later.append((q.Moment(renewals.law, j) + given(1, j)) / p)
    total = later[-1] if renewals.is_plain else renewals.first_moment(order) + given(0, order) + longs[0][0] * later[-1]
    needs = [q.Moment(renewals.law, order + (renewals.beginning == STATIONARY))]
    finite = deferred.Finite.where(total, needs, (q.Moment, q.Clipped))
    return deferred.AmongSurvivors(Closure(p, finite), is_short)


@rule("No shock yet", when=lambda shocked, x: x == 0)
def _at_the_start(shocked: ByGaps, x: sp.Expr) -> sp.Expr:
    """The first interval is positive, so no part fails at time zero."""
    return sp.S.One


@route(when=lambda shocked, x: frailties_in(shocked.stream))
def _given_the_rate(shocked: ByGaps, x: sp.Expr) -> Rewrite:
    return given_the_frailty(frailties_in(shocked.stream)[0], q.Survival(shocked.life, x))


@rule("Spacings of Poisson shocks", when=lambda shocked, x: shocked.stream.is_steady)
def _by_spacings(shocked: ByGaps, x: sp.Expr) -> sp.Expr:
    """Given their number, the epochs are uniform, and all spacings are long with the chance of a smaller simplex."""
    stream, gap, k = shocked.stream, shocked.fatal.gap, index(shocked.life, x)
    rate = stream.rate if isinstance(stream, PoissonProcess) else stream.law.rate
    later = sum_of((rate * (x - (k + 1) * gap)) ** (k + 1) / sp.factorial(k + 1), (k, 0, sp.floor(x / gap) - 1))
    return sp.exp(-rate * x) * (1 + later)


def _domain_of(shocked: ByGaps) -> Domain:
    return Domain(conditions_of(shocked.life)).given()


@route(when=lambda shocked, x: isinstance(shocked.stream, PoissonProcess))
def _with_a_delay(shocked: ByGaps, x: sp.Expr) -> Rewrite:
    return _under_a_varying_rate(shocked.stream.intensity, shocked.fatal.gap, x, _domain_of(shocked))


@rule("Condition on the last shock")
def _under_a_varying_rate(rate: sp.Expr, gap: sp.Expr, x: sp.Expr, domain: Domain) -> sp.Expr:
    """A part that is sound has met no shock, or a last one with none in the gap before it. Divided by the chance of
    no shock, survival obeys an equation with a delay.

    Valid when the rate has a finite integral.
    """
    if may_have_poles(rate, domain):
        raise SymrelError(
            "a DeltaShock needs a rate with a finite integral at all times. `simulate` can estimate this."
        )
    (c,), y = unknowns(1, rate), fresh("y", rate, x)
    shifted = substitute(resolved(substitute(rate, {TIME: y + gap}), domain, y), {y: AGO})
    equations = {c: (sp.Piecewise((0, gap > AGO), (1, True)), shifted * (1 + c))}
    return sp.exp(-over_time(rate, x)) * renewal_equations(1 + c, equations, x, domain).expr


@route(when=lambda shocked, x: isinstance(shocked.stream, RenewalProcess) and shocked.stream.law.is_atomless(Domain()))
def _by_first_interval(shocked: ByGaps, x: sp.Expr) -> Rewrite:
    domain = _domain_of(shocked)
    return by_first_interval(shocked.stream.intervals(domain), [[1]], [1], x, domain, shocked.fatal.gap)


@rule("Survival from the transform", when=lambda shocked, x: isinstance(shocked.stream, RenewalProcess))
def _by_transform(shocked: ByGaps, x: sp.Expr) -> sp.Expr:
    """Integration by parts gives the transform of the survival function from that of the law."""
    return inverted_from(shocked.life, lambda s, transform: (1 - transform) / s, x)


@rule("Mixture of Poisson processes", when=lambda shocked, x: shocked.stream.as_mixed_poisson() is not None)
def _given_the_mixing(shocked: ByGaps, x: sp.Expr) -> sp.Expr:
    """The arrivals are Poisson once a factor of their rate is known, and the result is averaged over its law."""
    (law, rate), z = shocked.stream.as_mixed_poisson(), fresh("z", shocked.life, x)
    given = _under_a_varying_rate(z * rate, shocked.fatal.gap, x, _domain_of(shocked)).expr
    return integral_of(q.Density(law, z) * given, (z, 0, sp.oo))


def _by_state(shocked: ByGaps, x: sp.Expr) -> Rewrite:
    """At each shock, all starts afresh from the state that the arrivals are then in."""
    arrivals = shocked.stream.markov_arrivals()
    if arrivals is None or arrivals[1].rows > _MOST_STATES:
        raise SymrelError(
            f"symrel cannot derive a DeltaShock under {shocked.stream!s:.80}: at a shock, its past does not come down "
            f"to one of at most {_MOST_STATES} states. `simulate` can estimate it."
        )
    (initial, quiet, shocks), domain, y = arrivals, _domain_of(shocked), fresh("y", shocked.life)
    states, unit = range(quiet.rows), sp.eye(quiet.rows)

    def entry(i: int, column: sp.Matrix) -> sp.Expr:
        return substitute(resolved(MatrixExponential(unit.row(i), quiet, column, y), domain, y), {y: AGO})

    own = sp.Matrix(quiet.rows, quiet.rows, unknowns(quiet.rows**2, shocked.life))
    survival = sp.Matrix([entry(i, sp.ones(quiet.rows, 1)) + sum(own.row(i)) for i in states])
    equations = {
        own[i, j]: (sp.Piecewise((0, shocked.fatal.gap > AGO), (entry(i, shocks.col(j)), True)), survival[j])
        for i in states
        for j in states
    }
    return renewal_equations(initial.dot(survival), equations, x, domain)


_SURVIVAL = RuleTable(
    _at_the_start,
    _given_the_rate,
    _by_spacings,
    _with_a_delay,
    _by_first_interval,
    _by_transform,
    _given_the_mixing,
    _by_state,
)
