"""The laws of a hazard's integral and of its value."""

from __future__ import annotations

from math import comb
from typing import Any, Self

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.errors import SymrelError
from symrel.expressions import substitute, t
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.cumulants import Cumulant
from symrel.models.core.distribution import ByTransform
from symrel.models.core.functionals import Functional, MarginalTransform, OfHazard
from symrel.models.core.hazards import HazardExpression, can_be_negative
from symrel.models.core.model import Identity, Stored, describe
from symrel.models.core.over_time import may_have_poles
from symrel.models.core.parameters import TIME, Horizon
from symrel.models.core.process import shared_in, sources_in
from symrel.models.core.questions import worked
from symrel.printing.written import equation


class Observable(ByTransform):
    """A random variable that a hazard's path fixes by a time, which may be `oo`."""

    letter = "Y"
    transform: type[OfHazard]
    h = HazardExpression()
    t = Horizon()
    function = Stored[sp.Lambda](h)

    def __new__(cls, h: Any, t: Any) -> Self:
        return cls.stated(h, t)

    @property
    def rate(self) -> sp.Expr:
        return self.function.expr

    def sources(self) -> frozenset[Identity]:
        return sources_in(self.rate)

    def is_proper(self, domain: Domain) -> bool:
        """By a finite time, if nothing in the hazard has a pole, an infinite mark or an endless past."""
        functions = [f.expr for f in self.atoms(sp.Lambda) if f.expr.has(TIME)]
        if self.t is sp.oo or any(may_have_poles(f, domain) for f in functions):
            return False
        shots = [process.shot for process in shared_in(self.rate) if hasattr(process, "shot")]
        laws = [process.template for process in shared_in(self.rate) if process.is_drawn_once]
        laws += [shot.magnitude for shot in shots]
        return not any(shot.is_stationary for shot in shots) and all(law.is_proper(domain) for law in laws)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return sp.true  # the rules of its processes say where they diverge

    def _cumulant(self, order: int) -> sp.Expr:
        return Cumulant(self.transform(self.rate, self.t), order)

    def _if_finite(self, moment: sp.Expr) -> sp.Expr:
        """The transform's derivatives do not see the mass at infinity that an infinite frailty gives."""
        laws = [process.template for process in shared_in(self.rate) if process.is_drawn_once]
        if all(law.has(AppliedUndef) or worked(q.Survival(law, sp.oo), law) == 0 for law in laws):
            return moment
        lasting = worked(q.Survival(self, sp.oo), self)
        if lasting.has(sp.Limit) or can_be_negative(self.rate):
            raise SymrelError(f"symrel cannot tell whether {describe(self)} is finite, since a frailty may not be.")
        return sp.Piecewise((sp.oo, lasting > 0), (moment, True))

    def _require_no_negative_values(self) -> None:
        if can_be_negative(self.rate):
            raise SymrelError(
                f"{describe(self)} can be negative, so it has a transform and moments but no survival function."
            )

    def _survival(self, x: sp.Expr) -> sp.Expr | Rewrite:
        self._require_no_negative_values()
        return super()._survival(x)

    def _density(self, x: sp.Expr) -> sp.Expr | Rewrite:
        self._require_no_negative_values()
        return super()._density(x)

    @rule("Laplace transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The transform is the mean of an exponential of the hazard, scaled by the argument."""
        return self.transform(s * self.rate, self.t)

    @rule("Variance")
    def _variance(self) -> sp.Expr:
        """The variance is the second cumulant."""
        return self._if_finite(self._cumulant(2))

    @rule("Moments from cumulants")
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """Each moment is a polynomial in the cumulants up to its order.

        Valid when the variable is finite. At an infinite horizon, the limit of the moment is meant.
        """
        if not j.is_Integer:
            return super()._moment(j)
        moments = [sp.S.One]
        for order in range(1, j + 1):
            moments.append(
                sum(comb(order - 1, i) * self._cumulant(i + 1) * moments[order - 1 - i] for i in range(order))
            )
        if not can_be_negative(self.rate) and j > 1:
            moments[-1] = deferred.Finite.where(moments[-1], [self._cumulant(i + 1) for i in range(j)], ())
        return self._if_finite(moments[-1])


class Accumulated(Observable):
    """The law of the integral of the hazard `h` from 0 to `t`.

    >>> Accumulated(Wiener() ** 2, t).mean()
    t**2/2
    """

    transform = Functional

    def statement(self) -> Prose:
        return Prose(
            "{} is the hazard that has accumulated: {}.",
            self,
            equation(self, Functional(self.rate, self.t).exposure(self.rate)),
        )


class Marginal(Observable):
    """The law of the hazard `h` at the time `t`; at `oo`, its limit law.

    >>> Marginal(ShotNoise(PoissonProcess(2), Exponential(1)), t).variance()
    4*t
    """

    transform = MarginalTransform

    def statement(self) -> Prose:
        if self.t is sp.oo:
            return Prose("{} has the limit law of {} as {} grows.", self, self.h, t)
        return Prose("{} is the value at one time: {}.", self, equation(self, substitute(self.rate, {TIME: self.t})))
