"""The contract of a stream of shocks."""

from __future__ import annotations

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.expressions import Closure, fresh
from symrel.models.arrivals.exposures import ShotShape, WeightedNoise, noises_in
from symrel.models.core.parameters import EPOCH, IMPULSE, TIME
from symrel.models.core.process import Process
from symrel.models.laws.discrete import Constant

_UNIT = ShotShape(Constant(1), Closure((TIME, EPOCH, IMPULSE), 1), Constant(sp.oo), sp.S.Zero)


class Arrivals(Process):
    """A stream of shocks, which can drive shot noise. In a hazard it stands for the total of its jumps so far.

    A family derives from `PointProcess` if its shocks can be counted, and from `IndependentIncrements` if disjoint
    times are independent. Each says what must then be supplied. Any may state `is_steady` and `never_stops`.
    """

    is_nonnegative = True
    letter = "Z"
    shot = _UNIT

    @property
    def is_steady(self) -> bool:
        """Whether it has independent increments of one law at all times, and so a past for a stationary noise."""
        return False

    def never_falls(self, domain: Domain) -> bool:
        return True

    def accept(self, part: sp.Expr) -> None:
        noises_in(part)

    def grows_for_ever(self, part: sp.Expr, domain: Domain) -> bool:
        """If endless shocks each add a like amount, which is not zero for sure."""

        def adds(noise: WeightedNoise) -> bool:
            shot, age = noise.shot, fresh("v", part)
            if noise.weight.has(TIME) or shot.response.expr.has(EPOCH) or not domain.positive(noise.weight):
                return False
            lingers = domain.positive(shot.lasting(age, sp.S.Zero)) and shot.duration.can_be_positive(domain)
            return (lingers or domain.positive(shot.sudden(sp.S.Zero))) and shot.magnitude.can_be_positive(domain)

        return self.never_stops(domain) and any(map(adds, noises_in(part)))

    def never_stops(self, domain: Domain) -> bool:
        """Whether its shocks are shown to go on for ever."""
        return False
