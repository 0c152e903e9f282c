"""Shock models in which the chance that a shock kills depends on when it comes."""

from __future__ import annotations

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, rule
from symrel.expressions import substitute
from symrel.models.arrivals.killing import NoneFatal, thinned
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.arrivals.poisson import PoissonProcess
from symrel.models.core.counting import DiscreteDistribution
from symrel.models.core.distribution import Distribution
from symrel.models.core.functionals import frailties_in
from symrel.models.core.over_time import over_time
from symrel.models.core.parameters import EPOCH, TIME
from symrel.models.lifetimes.lifetime import Lifetime
from symrel.models.lifetimes.resistances import CHA, ExtremeShock
from symrel.models.lifetimes.shock_rules.general import UnderAnyArrivals, given_its_frailties, impulses
from symrel.models.lifetimes.shock_rules.poisson import dies_out


class ByTimeOfShock(UnderAnyArrivals):
    fatal: ExtremeShock

    @staticmethod
    def holds(stream: PointProcess, fatal: DiscreteDistribution) -> bool:
        return isinstance(fatal, ExtremeShock) and fatal.chance.has(TIME)

    def shocks(self) -> Distribution:
        return Lifetime(substitute(self.as_hazard(), {TIME: sp.Symbol("t")})).shocks()

    def as_hazard(self) -> sp.Expr:
        """A chance of killing is an impulse of hazard."""
        size = -sp.log(1 - substitute(self.fatal.chance, {TIME: EPOCH}))
        return impulses(self.stream, self.stream.shot.magnitude, size, self.life)

    def is_defective(self, domain: Domain) -> bool:
        if isinstance(self.stream, PoissonProcess):
            return dies_out(self.stream.intensity * self.fatal.chance, domain)
        return bool(self.stream.may_stop(domain))

    def is_proper(self, domain: Domain) -> bool:
        return False

    def is_atomless(self, domain: Domain) -> bool:
        return bool(self.stream.is_steady or self.stream.has_intensity)

    def survival(self, x: sp.Expr) -> Rewrite:
        if not isinstance(self.stream, PoissonProcess):
            return _each_on_its_own(NoneFatal(self.stream, self.fatal.chance, x))
        if frailties_in(self.stream):
            return given_its_frailties(self, x)
        return thinned(over_time(self.stream.intensity * self.fatal.chance, x))

    def lasting(self, domain: Domain) -> Rewrite | None:
        return None


@rule("Extreme shocks", cite=CHA)
def _each_on_its_own(survival: sp.Expr) -> sp.Expr:
    """Each shock is survived independently."""
    return survival
