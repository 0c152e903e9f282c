"""Shock models in which the chance that a shock kills depends on when it comes."""

from __future__ import annotations

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Rewrite
from symrel.expressions import Closure, substitute
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.core.counting import DiscreteDistribution
from symrel.models.core.distribution import Distribution
from symrel.models.core.functionals import frailties_in
from symrel.models.core.over_time import over_time
from symrel.models.core.parameters import EPOCH, IMPULSE, TIME
from symrel.models.lifetimes.lifetime import Lifetime
from symrel.models.lifetimes.resistances import ExtremeShock
from symrel.models.lifetimes.shock_rules.general import UnderAnyArrivals, given_its_frailties
from symrel.models.lifetimes.shock_rules.poisson import dies_out
from symrel.models.lifetimes.shock_rules.poisson_counts import thinned
from symrel.models.processes.shot_noise import ShotNoise


class ByTimeOfShock(UnderAnyArrivals):
    fatal: ExtremeShock

    @staticmethod
    def holds(stream: PointProcess, fatal: DiscreteDistribution) -> bool:
        return isinstance(fatal, ExtremeShock) and fatal.chance.has(TIME)

    def shocks(self) -> Distribution:
        return Lifetime(substitute(self.as_hazard(), {TIME: sp.Symbol("t")})).shocks()

    def as_hazard(self) -> sp.Expr:
        """A chance of killing is an impulse of hazard."""
        size, unit = -sp.log(1 - substitute(self.fatal.chance, {TIME: EPOCH})), self.stream.shot
        settings = (
            self.stream,
            unit.magnitude,
            Closure((TIME, EPOCH, IMPULSE), size * IMPULSE),
            unit.duration,
            sp.S.Zero,
        )
        return sp.Basic.__new__(ShotNoise, self.life.identity.copy("hazard"), TIME, *settings)

    def is_defective(self, domain: Domain) -> bool:
        return dies_out(self.stream.intensity * self.fatal.chance, domain)

    def is_proper(self, domain: Domain) -> bool:
        return False

    def is_atomless(self, domain: Domain) -> bool:
        return bool(self.stream.is_steady)

    def survival(self, x: sp.Expr) -> Rewrite:
        if frailties_in(self.stream):
            return given_its_frailties(self, x)
        return thinned(over_time(self.stream.intensity * self.fatal.chance, x))

    def lasting(self, domain: Domain) -> Rewrite | None:
        return None
