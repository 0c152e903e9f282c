"""Streams with independent increments, and the one rule that each gives to all of its noises."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from math import comb

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.series import is_finite
from symrel.engine import Rewrite, resolved, rule
from symrel.errors import SymrelError
from symrel.expressions import fresh, integral_of, substitute
from symrel.models.arrivals.arrivals import Arrivals
from symrel.models.arrivals.exposures import (
    Exposures,
    WeightedNoise,
    initial_exposure,
    marks_of,
    noises_felt,
    noises_in,
)
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.functionals import refuse_pinning
from symrel.models.core.over_time import is_finite_total
from symrel.models.core.parameters import EPOCH, TIME
from symrel.models.core.process import Process
from symrel.models.core.questions import worked
from symrel.models.core.transforms import may_be_negative

PerShock = Callable[[sp.Expr, Exposures], sp.Expr]


class IndependentIncrements(Arrivals):
    """A family must supply `_killing`, `_jump_moment` and the rule `_explained`."""

    def stays_bounded(self, part: sp.Expr, domain: Domain) -> bool:
        """If the mean of all that its shocks ever add is finite."""
        noises = noises_in(part)
        fades = any(noise.weight.has(TIME) or noise.shot.response.expr.has(EPOCH) for noise in noises)
        if not fades or any(noise.shot.is_stationary for noise in noises):
            return False
        u = fresh("u", part)
        marks = [(noise.shot.magnitude, noise.accumulated(u, sp.S.Zero, sp.oo, i), 1) for i, noise in enumerate(noises)]
        at_epoch = resolved(self._jump_moment(u, 1) * _moment_of_sum(marks, 1), domain)
        if at_epoch.has(sp.oo, sp.nan):
            return False
        return is_finite_total(substitute(at_epoch, {u: TIME}) + sp.Add(*(noise.initial() for noise in noises)), domain)

    @abstractmethod
    def _killing(self, epoch: sp.Expr, marks: Exposures, signed: Domain | None = None) -> sp.Expr:
        """The rate, per unit of time at this epoch, at which its shocks add to −ln E exp(−exposure).

        `signed` is the domain if an exposure may be negative, where the mean may be infinite.
        """
        raise NotImplementedError

    @abstractmethod
    def _jump_moment(self, epoch: sp.Expr, order: int) -> sp.Expr:
        """The cumulant of its increments, per unit of time."""
        raise NotImplementedError

    @abstractmethod
    def _explained(self, exponent: sp.Expr) -> Rewrite:
        """exp(−exponent), under the theorem that gives it."""
        raise NotImplementedError

    def _runs_by_age(self) -> bool:
        return True

    def over_shocks(
        self, per_shock: PerShock, noises: list[WeightedNoise], horizon: sp.Expr, accumulated: bool, past: bool = True
    ) -> sp.Expr:
        """The integral of `per_shock` over the epochs since time zero, and over the past of a stationary noise."""
        u = fresh("u", horizon, *(noise.weight for noise in noises), *(noise.shot.response for noise in noises))

        def term(chosen: list[WeightedNoise], epoch: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
            return per_shock(epoch, marks_of(chosen, epoch, first, last, accumulated))

        epoch, age = (horizon - u, u) if self._runs_by_age() else (u, horizon - u)
        total = integral_of(term(noises, epoch, sp.S.Zero, age), (u, 0, horizon))
        if past and (older := [noise for noise in noises if noise.shot.is_stationary]):
            total += integral_of(term(older, -u, u, u + horizon), (u, 0, sp.oo))
        return total

    def _killing_by(self, noises: list[WeightedNoise], domain: Domain) -> PerShock:
        """Responses are never negative, so an exposure has the sign of its weight."""
        return partial(self._killing, signed=domain if any(may_be_negative(x.weight, domain) for x in noises) else None)

    def _exponent(self, part: sp.Expr, horizon: sp.Expr, accumulated: bool, domain: Domain) -> sp.Expr:
        noises = noises_felt(part, accumulated)
        initial = initial_exposure(noises, horizon, accumulated)
        return initial + self.over_shocks(self._killing_by(noises, domain), noises, horizon, accumulated)

    def _functional(self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr], domain: Domain) -> Rewrite:
        refuse_pinning(given)
        return self._explained(self._exponent(part, horizon, True, domain))

    def _marginal(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> Rewrite:
        return self._explained(self._exponent(part, horizon, False, domain))

    @rule("Campbell's theorem for cumulants", cite="lemoine_wenocur_1984")
    def _cumulant(self, part: sp.Expr, horizon: sp.Expr, order: int, accumulated: bool) -> sp.Expr:
        """A cumulant of a sum over independent shocks is the integral of the same moment of one shock.

        Valid when the magnitudes' moments are finite. One that is not counts only where its shocks act.
        """
        noises = noises_felt(part, accumulated)
        initial = initial_exposure(noises, horizon, accumulated) if order == 1 else sp.S.Zero

        def per_shock(epoch: sp.Expr, marks: Exposures) -> sp.Expr:
            return self._jump_moment(epoch, order) * _moment_of_sum(marks, order)

        def per_unit(epoch: sp.Expr, marks: Exposures) -> sp.Expr:
            return self._jump_moment(epoch, order) * marks[0][1](lambda x: x**order)

        total, needs = initial + self.over_shocks(per_shock, noises, horizon, accumulated), []
        for noise in noises:
            moment = q.Moment(noise.shot.magnitude, order)
            if not is_finite(worked(moment, moment.law)):
                if order % 2 and may_be_negative(noise.weight, Domain()):
                    raise SymrelError("symrel cannot take a moment that may be infinite with either sign.")
                needs.append(deferred.Weighted(moment, self.over_shocks(per_unit, [noise], horizon, accumulated)))
        return deferred.Finite.where(total, needs, q.Moment) if needs else total


def _moment_of_sum(marks: Exposures, order: int) -> sp.Expr:
    if not marks or order == 0:
        return sp.S(int(order == 0))
    (magnitude, average, _), *rest = marks
    own = [q.Moment(magnitude, j) * average(lambda x: x**j) if j else 1 for j in range(order + 1)]  # noqa: B023
    return sp.Add(*(comb(order, j) * own[j] * _moment_of_sum(rest, order - j) for j in range(order + 1)))
