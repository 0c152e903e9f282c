"""Shocks that come faster with each one so far."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, rule
from symrel.errors import SymrelError
from symrel.expressions import t
from symrel.models.arrivals.killing import Killing
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.arrivals.poisson import PoissonProcess
from symrel.models.core.affine import AGO
from symrel.models.core.distribution import Distribution
from symrel.models.core.functionals import frailties_in
from symrel.models.core.hazards import has_infinite_integral, may_have_a_finite_integral
from symrel.models.core.model import Stored, describe
from symrel.models.core.over_time import may_have_poles, over_time
from symrel.models.core.parameters import POSITIVE, TIME, Function, Number
from symrel.models.core.questions import worked
from symrel.models.core.transforms import CheckedLaplace
from symrel.models.laws.continuous import Gamma
from symrel.printing.written import Written


class PolyaProcess(PointProcess):
    """Shocks with the intensity (slope·N(t−) + base)·rate, where `rate` may be an expression in `t`.

    >>> PolyaProcess(slope=1, base=2).count(t).mean()
    2*exp(t) - 2
    """

    has_intensity = True
    slope = Number(POSITIVE)
    base = Number(POSITIVE)
    rate = Function(t, default=1)
    function = Stored[sp.Lambda](rate)

    def __new__(cls, slope: Any, base: Any, rate: Any = 1) -> Any:
        if isinstance(slope, int | float | sp.Number) and slope == 0:
            plain = cls.stated(1, base, rate)
            return PoissonProcess(plain.base * plain.rate)
        return cls.stated(slope, base, rate)

    def statement(self) -> Prose:
        intensity = (self.slope * self.at(Written("{0}-", t)) + self.base) * self.rate
        return Prose("{} counts shocks, which come as a Pólya process: the intensity is {}.", self.at(t), intensity)

    def never_stops(self, domain: Domain) -> bool:
        return has_infinite_integral(self.function.expr, domain)

    def may_stop(self, domain: Domain) -> bool:
        return may_have_a_finite_integral(self.function.expr, domain)

    def _growth(self, time: sp.Expr) -> sp.Expr:
        """The mean of slope·N + base, as a multiple of its first value."""
        if may_have_poles(self.function.expr, Domain()):
            raise SymrelError(f"symrel needs the `rate` of {describe(self)} to have a finite integral at all times.")
        return sp.exp(self.slope * over_time(self.function.expr, time, "v"))

    def as_mixed_poisson(self) -> tuple[Distribution, sp.Expr]:
        mixing = sp.Basic.__new__(Gamma, self.identity.copy("mixing"), self.base / self.slope, sp.S.One)
        return mixing, self.slope * self.function.expr * self._growth(TIME)

    @rule("Gamma mixture of Poisson processes")
    def _none_fatal(self, kills: Killing, horizon: sp.Expr, domain: Domain) -> sp.Expr:
        """A Pólya process is a Poisson process whose rate grows exponentially and has a gamma factor, so that factor's
        transform is taken at the mean number of shocks that kill.

        Valid when the rate has a finite integral.
        """
        if kills.chance.has(AGO):
            exposure = over_time(self.as_mixed_poisson()[1] * kills.at(horizon - TIME), horizon)
        else:
            exposure = kills.chance * (self._growth(horizon) - 1)
        if kills.is_chance:
            return (1 + exposure) ** (-self.base / self.slope)
        return CheckedLaplace(self.as_mixed_poisson()[0], exposure)

    def count_converges_at(self, z: sp.Expr, time: sp.Expr) -> sp.Basic | None:
        if time is sp.oo or frailties_in(self):
            return None
        return (z - 1) * (worked(self._growth(time), sp.Tuple(self, time)) - 1) < 1

    def chance_of_count(self, k: sp.Expr, time: sp.Expr) -> sp.Expr:
        """Negative binomial."""
        size, p = self.base / self.slope, 1 / self._growth(time)
        return sp.gamma(size + k) / (sp.gamma(size) * sp.factorial(k)) * p**size * (1 - p) ** k
