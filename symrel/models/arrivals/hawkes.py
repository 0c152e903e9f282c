"""Shocks that bring on more shocks."""

from __future__ import annotations

from typing import Any, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite
from symrel.engine.prose import Auxiliary
from symrel.expressions import called, fresh, t
from symrel.models.arrivals.killing import Killing
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.core import statements as say
from symrel.models.core.affine import AGO, AffineState, RiccatiSystem, StateJump, by_riccati_system
from symrel.models.core.hazards import has_infinite_integral, may_have_a_finite_integral
from symrel.models.core.model import Stored
from symrel.models.core.parameters import NONNEGATIVE, POSITIVE, Function, Number
from symrel.printing.written import Written, equation


class HawkesProcess(PointProcess):
    """Shocks with the intensity base + Σ jump·exp(−decay·age), summed over the shocks so far.

    `base` may be an expression in `t`. With `jump` above `decay`, the intensity grows exponentially.

    >>> HawkesProcess(base=1, jump=1, decay=2).count(t).mean()
    2*t - 1 + exp(-t)
    """

    has_intensity = True
    base = Function(t)
    jump = Number(NONNEGATIVE)
    decay = Number(POSITIVE)
    function = Stored[sp.Lambda](base)

    def __new__(cls, base: Any, jump: Any, decay: Any) -> Self:
        return cls.stated(base, jump, decay)

    def _excitation(self, time: sp.Expr) -> sp.Expr:
        return Auxiliary("Y", self.timeless, time)

    def statement(self) -> Prose:
        epoch = Written("{0}_{{{1}}}", fresh("tau"), say.I)
        term = self.jump * sp.exp(-self.decay * Written(r"\left({0} - {1}\right)", t, epoch))
        total = equation(self._excitation(t), Written(r"\sum_{{{0} < {1}}} {2}", epoch, t, term))
        words = "{} counts shocks, which come as a Hawkes process: the intensity is {}, where {} and the epochs are {}."
        return Prose(words, self.at(t), self.base + self._excitation(t), total, epoch)

    def never_stops(self, domain: Domain) -> bool:
        return has_infinite_integral(self.function.expr, domain)

    def may_stop(self, domain: Domain) -> bool:
        return may_have_a_finite_integral(self.function.expr, domain)

    def _none_fatal(self, kills: Killing, horizon: sp.Expr, domain: Domain) -> Rewrite:
        y = fresh("y", self, kills.chance)
        shock = StateJump(called(self.function, horizon - AGO) + y, (self.jump,), kills.chance)
        system = RiccatiSystem(AffineState((y,), (-self.decay * y,), sp.zeros(1), jump=shock))
        mean = sp.exp(-system.value(system.exponent_from([sp.S.Zero]), horizon))
        return by_riccati_system(mean, system.workings(horizon, lambda time: [self._excitation(time)]))
