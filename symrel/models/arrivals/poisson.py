"""Shocks that arrive independently of each other."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.sampling import undefined_functions
from symrel.algebra.values import value_at
from symrel.engine import Prose, Rewrite, rule
from symrel.expressions import called, fresh, substitute, t
from symrel.models.arrivals.counts import Count, by_epochs, by_factorial_moments, from_factorial, generating_function
from symrel.models.arrivals.cox import CoxProcess
from symrel.models.arrivals.exposures import Exposures, WeightedNoise, noises_in, not_fatal
from symrel.models.arrivals.increments import IndependentIncrements
from symrel.models.arrivals.killing import Killing, thinned
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.core.counting import poisson_mass
from symrel.models.core.functionals import frailties_in, given_frailties
from symrel.models.core.model import Stored
from symrel.models.core.over_time import at_total, is_finite_total, is_infinite_total, may_have_poles, over_time
from symrel.models.core.parameters import TIME, Function
from symrel.models.core.process import Process, processes_in, sources_in
from symrel.models.core.transforms import may_be_negative


class PoissonProcess(IndependentIncrements, PointProcess):
    """Shocks that arrive independently at a `rate`, which may be an expression in `t`.

    If it is a hazard, with processes in it, they are independent given those: a Cox or Markov-modulated stream.

    >>> PoissonProcess(2 * t).count(t).mean()
    t**2
    """

    rate = Function(t)
    function = Stored[sp.Lambda](rate)

    def __new__(cls, rate: Any) -> Any:
        if isinstance(rate, sp.Basic) and not all(process.is_drawn_once for process in processes_in(rate)):
            return CoxProcess(rate)
        return cls.stated(rate)

    def check(self) -> None:
        self.parameters[0].read(self.rate, "PoissonProcess: `rate`, once it has been substituted in,")
        super().check()

    def statement(self) -> Prose:
        return Prose("{} counts shocks, which come as a Poisson process with rate {}.", self.at(t), self.rate)

    @property
    def intensity(self) -> sp.Expr:
        """The rate, as an expression in TIME."""
        return self.function.expr

    def rate_at(self, time: sp.Expr) -> sp.Expr:
        return called(self.function, time)

    @property
    def is_steady(self) -> bool:
        return TIME not in self.intensity.free_symbols

    @property
    def pace(self) -> Any:
        """The frailty of which the rate is a multiple, if nothing else in the rate is random."""
        rate = self.intensity
        frailties = processes_in(rate)
        return frailties[0] if len(frailties) == 1 and not (rate / frailties[0]).has(Process) else None

    def is_paced_by(self, frailty: Process, part: sp.Expr, domain: Domain) -> bool:
        """The exponent is at most the mean number of shocks, which is finite if they start at time zero."""

        def is_plain(noise: WeightedNoise) -> bool:
            is_fixed = noise.shot.start == 0 and frailty.identity not in sources_in(noise.shot.response)
            return is_fixed and not may_be_negative(noise.weight, domain)

        is_scaled = self.pace == frailty and not may_have_poles(self.intensity, domain)
        return is_scaled and all(map(is_plain, noises_in(part)))

    def never_stops(self, domain: Domain) -> bool:
        rate = self.intensity
        if rate.has(Process):
            return self.pace is not None and self.pace.grows_for_ever(rate, domain)
        return is_infinite_total(rate, domain)

    def _runs_by_age(self) -> bool:
        return value_at(self.intensity, {TIME: sp.S.Zero}) is not None  # a singular end is kept at zero

    def stays_bounded(self, part: sp.Expr, domain: Domain) -> bool:
        may_stop = not self.is_steady and all(noise.initial() == 0 for noise in noises_in(part))
        if undefined_functions(self):
            return False
        return (may_stop and is_finite_total(self.intensity, domain)) or super().stays_bounded(part, domain)

    def _killing(self, epoch: sp.Expr, marks: Exposures, signed: Domain | None = None) -> sp.Expr:
        return self.rate_at(epoch) * (1 - not_fatal(marks, signed))

    def _jump_moment(self, epoch: sp.Expr, order: int) -> sp.Expr:
        return self.rate_at(epoch)

    @rule("Campbell's theorem", cite="lemoine_wenocur_1984")
    def _explained(self, exponent: sp.Expr) -> sp.Expr:
        """Shocks that kill form a thinned Poisson process; survival is the chance that it is empty.

        Valid when the magnitudes' transforms converge at the exposures, as they do under a weight that is not negative.
        """
        return sp.exp(-exponent)

    def _none_fatal(self, kills: Killing, horizon: sp.Expr, domain: Domain) -> Rewrite:
        return thinned(over_time(self.intensity * kills.at(horizon - TIME), horizon))

    def is_finite_by(self, time: sp.Expr, domain: Domain) -> bool:
        frailties = frailties_in(self)
        if may_have_poles(self.intensity, domain) or not all(z.template.is_proper(domain) for z in frailties):
            return False
        return time is not sp.oo or (not frailties and is_finite_total(self.intensity, domain))

    def count_converges_at(self, z: sp.Expr, time: sp.Expr) -> sp.Basic:
        return sp.true  # its formula is its defining mean

    def _of_the_mean(self, count: Count, f: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """A function of the count's mean, averaged over any frailty in the rate."""
        names = {frailty: fresh(f"z{i}", count) for i, frailty in enumerate(frailties_in(self))}
        mean, rate = fresh("m", count, f(sp.S.One)), substitute(self.intensity, names)
        given = at_total(f, rate, count.t, sp.Limit(f(mean), mean, sp.oo))
        return given_frailties(substitute(given, {name: frailty for frailty, name in names.items()}), self)

    def _count_tail(self, count: Count, k: sp.Expr) -> Rewrite:
        return by_epochs(self._of_the_mean(count, lambda mean: 1 - sp.uppergamma(k + 1, mean) / sp.factorial(k)))

    def _count_mass(self, count: Count, k: sp.Expr) -> sp.Expr:
        return self._of_the_mean(count, lambda mean: poisson_mass(mean, k))

    def _count_pgf(self, count: Count, z: sp.Expr) -> Rewrite:
        return generating_function(self._of_the_mean(count, lambda mean: sp.exp((z - 1) * mean)))

    def _count_moment(self, count: Count, j: sp.Expr) -> Rewrite:
        return by_factorial_moments(self._of_the_mean(count, lambda mean: from_factorial(j, lambda i: mean**i)))
