"""The number of shocks that a lifetime sees.

Given survival to t, the shocks so far are those that spared it, and their number is Poisson.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.sampling import undefined_functions
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import Lettered, NameOf
from symrel.errors import SymrelError
from symrel.expressions import fresh, integral_of, sum_of
from symrel.models.arrivals.exposures import noises_in, not_fatal
from symrel.models.arrivals.poisson import PoissonProcess
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.counting import Counting, index, poisson_mass
from symrel.models.core.distribution import Distribution, slope
from symrel.models.core.functionals import Functional
from symrel.models.core.hazards import parts_of, tangled_frailties
from symrel.models.core.model import Identity
from symrel.models.core.over_time import is_finite_total, may_have_poles
from symrel.models.core.parameters import Part
from symrel.models.core.process import shared_in
from symrel.models.core.questions import FROM_ZERO, WHOLE, Question, quantity, worked
from symrel.printing.written import equation


def nonfatal_shocks(driver: PoissonProcess, part: sp.Expr, horizon: sp.Expr) -> sp.Expr:
    """The mean number of shocks by the horizon that have not killed."""
    noises = noises_in(part) if part != 0 else []
    return driver.over_shocks(
        lambda epoch, marks: driver.rate_at(epoch) * not_fatal(marks), noises, horizon, True, past=False
    )


class JointSurvival(q.Quantity):
    notation = ("P({0} > {1}, N({1}) = {2})", r"\mathrm{{P}}\{{{0} > {1},\, N({1}) = {2}\}}")

    @property
    def shown_as(self) -> sp.Expr:
        life, (x, k) = NameOf(self.law.life), self.arguments
        return say.chance(r"{0} > {1},\, {2} = {3}", life, x, self.law.driver.at(x), k)

    def _shown(self, printer: Any) -> list[str]:
        return [self.law.life.label(printer), *map(printer._print, self.arguments)]

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._joint_survival(*self.arguments)


class JointDensity(JointSurvival):
    notation = (
        "P({0} in d{1}, N({0}) = {2})/d{1}",
        r"\mathrm{{P}}\{{{0} \in \mathrm{{d}}{1},\, N({0}) = {2}\}}/\mathrm{{d}}{1}",
    )
    letters, meaning = ("f", "g", "p"), "density, jointly with so many shocks up to the failure,"

    @property
    def shown_as(self) -> sp.Expr:
        return Lettered(self, self.law.life, *self.arguments)

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._joint_density(*self.arguments)


class ShockCount(Counting):
    """The law of N(T), the number of shocks up to the failure at T. If T is infinite, it is the number of all
    shocks.
    """

    life = Part(Distribution, "a lifetime")

    def statement(self) -> Prose:
        count = equation(self, self.driver.at(NameOf(self.life)))
        return Prose("{} is the number of shocks up to the failure, a fatal one included: {}.", self, count)

    @classmethod
    def of(cls, life: Any) -> ShockCount:
        drivers = [process for process in shared_in(life.rate) if isinstance(process, PoissonProcess)]
        if len(drivers) != 1:
            raise SymrelError(
                "`shocks` counts the arrivals of one PoissonProcess whose rate is not random, but the hazard has "
                f"{len(drivers)}."
            )
        if tangled_frailties(life.rate):
            raise SymrelError("`shocks` is not derived for a hazard in which a frailty acts on the shocks.")
        if drivers[0] not in parts_of(life.rate).random:
            raise SymrelError(
                "`shocks` is not derived for shocks that drive other arrivals, or the jumps of a CIR process."
            )
        return cls.stated(life)

    def call(self, printer: Any) -> str:
        life = (
            self.life.label(printer) if self.life.identity in getattr(printer, "names", ()) else self.life.call(printer)
        )
        return rf"N({life})" if printer.printmethod == "_latex" else f"{life}.shocks()"

    @quantity
    def joint_survival(self, t: Any, n: Any) -> Question:
        """P(T > t, N(t) = n)."""
        return Question(JointSurvival, (FROM_ZERO, t), (WHOLE, n))

    @quantity
    def joint_density(self, t: Any, n: Any) -> Question:
        """The density in t of failing at t with n shocks."""
        return Question(JointDensity, (FROM_ZERO, t), (WHOLE, n))

    def sources(self) -> frozenset[Identity]:
        return self.life.sources()

    def pgf_converges_at(self, z: sp.Expr, domain: Domain) -> sp.Basic | None:
        return sp.true if self.driver.is_steady else None  # an integral that diverges where the series does

    @property
    def driver(self) -> PoissonProcess:
        return next(process for process in shared_in(self.life.rate) if isinstance(process, PoissonProcess))

    def _nonfatal(self, x: sp.Expr) -> sp.Expr:
        return nonfatal_shocks(self.driver, parts_of(self.life.rate).random[self.driver], x)

    def _rates(self, x: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The failure rate from the shocks since time zero, and that from every other cause."""
        parts = parts_of(self.life.rate)
        part = parts.random[self.driver]
        noises = noises_in(part)
        own = slope(lambda y: self.driver.over_shocks(self.driver._killing, noises, y, True, past=False), x, self)
        alone = part == self.life.rate and all(noise.shot.start == 0 for noise in noises)
        return own, sp.S.Zero if alone else slope(lambda y: -sp.log(Functional(self.life.rate, y)), x, self) - own

    def _while_alive(self, weight: Any, *around: sp.Basic) -> sp.Expr:
        """The mean sum of weight(spared shocks) over the shocks that find the part alive."""
        x = fresh("x", self, *around)
        return integral_of(self.driver.rate_at(x) * q.Survival(self.life, x) * weight(self._nonfatal(x)), (x, 0, sp.oo))

    @rule("Spared shocks", cite="lemoine_wenocur_1984")
    def _joint_survival(self, x: sp.Expr, k: sp.Expr) -> sp.Expr:
        """The shocks that kill and those that do not are independent Poisson processes."""
        return q.Survival(self.life, x) * poisson_mass(self._nonfatal(x), k)

    @rule("The fatal shock", cite="lemoine_wenocur_1984")
    def _joint_density(self, x: sp.Expr, k: sp.Expr) -> sp.Expr:
        """Either one more shock, besides the spared ones, kills; or something else does.

        Valid when the other causes have a failure rate, with no impulse at a fixed time.
        """
        own, other = self._rates(x)
        before = JointSurvival(self, x, k - 1) if k != 0 else 0
        return own * before + other * JointSurvival(self, x, k)

    @rule("The next shock")
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """The count passes a number if one more shock arrives to find the part alive after so many."""
        return self._while_alive(lambda mean: poisson_mass(mean, k), k)

    def _point(self, k: sp.Expr) -> sp.Expr:
        first = 1 - q.Survival(self, 0)
        later = self._while_alive(lambda mean: poisson_mass(mean, k - 1) * (1 - mean / k), k) if k != 0 else first
        return sp.Piecewise((first, k < 1), (later, True))

    def _fails_surely(self) -> tuple[str, ...] | None:
        """What must be assumed for the time of failure to have a density of total 1; None if it may have none."""
        if self.life.rate.has(sp.DiracDelta) or self.life.may_end:
            return None
        if undefined_functions(self):
            return ("the lifetime is finite",)
        return () if worked(q.Survival(self.life, sp.oo), self) == 0 else None

    def is_proper(self, domain: Domain) -> bool:
        rate = self.driver.intensity
        if may_have_poles(rate, domain) or undefined_functions(rate):
            return False
        return bool(self.life.is_proper(domain)) or is_finite_total(rate, domain)

    @rule("Sum over the joint density", cite="lemoine_wenocur_1984")
    def _at_failure(self, f: Callable[[sp.Expr], sp.Expr], usual: int, assumptions: tuple[str, ...]) -> Rewrite:
        """A mean over the count is a sum over its values, and an integral over the time of failure.

        Valid when that time has a density of total 1, so that a constant can be taken out of the mean.
        """
        x, k = fresh("x", self, f(sp.S.One)), index(self, f(sp.S.One))
        later = sum_of((f(k + 1) - usual) * JointDensity(self, x, k + 1), (k, 0, sp.oo))
        total = integral_of((f(sp.S.Zero) - usual) * JointDensity(self, x, 0) + later, (x, 0, sp.oo))
        return Rewrite(usual + total, assumptions=assumptions)

    @rule("Shocks that find the part alive")
    def _pgf(self, z: sp.Expr) -> sp.Expr | Rewrite:
        """Each such shock multiplies the power that the spared shocks have made.

        Valid when the argument is not 1, whether or not the part ever fails.

        At a constant rate it needs only survival, and so closes more often than the sum over the joint density.
        """
        if not self.driver.is_steady and (assumed := self._fails_surely()) is not None:
            return self._at_failure(lambda k: z**k, 0, assumed)
        return 1 - (1 - z) * self._while_alive(lambda mean: sp.exp((z - 1) * mean), z)

    @rule("Wald's identity")
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """Shocks arrive at their own rate for as long as the part lives; higher moments add the spared ones."""
        if not j.is_Integer:
            return super()._moment(j)
        if not self.driver.is_steady and (assumed := self._fails_surely()) is not None:
            return self._at_failure(lambda k: k**j, 1, assumed)
        stirling = sp.functions.combinatorial.numbers.stirling
        return self._while_alive(lambda mean: sum(stirling(j, i) * i * mean ** (i - 1) for i in range(1, j + 1)))
