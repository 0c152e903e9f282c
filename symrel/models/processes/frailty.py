"""A random number that is drawn once."""

from __future__ import annotations

from typing import Any, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.series import is_finite
from symrel.engine import Prose, Rewrite, resolved, rule
from symrel.expressions import substitute
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.cumulants import Cumulant
from symrel.models.core.distribution import Distribution
from symrel.models.core.functionals import MarginalTransform, refuse_pinning
from symrel.models.core.model import Stored
from symrel.models.core.over_time import is_finite_total, is_infinite_total, may_have_poles, over_time
from symrel.models.core.parameters import TIME
from symrel.models.core.process import Process
from symrel.models.core.transforms import CheckedLaplace, at_exposure, closed_transform, may_be_negative
from symrel.models.laws.templates import Law


class Frailty(Process):
    """One draw from `law`, which then stays fixed. It may scale a hazard, or stand in a rate or a response.

    >>> Lifetime(Frailty(Gamma(2, 1))).survival(t)
    (t + 1)**(-2)
    """

    is_drawn_once = True
    letter = "V"
    law = Law(signed=True)
    template = Stored[Distribution](law)

    def __new__(cls, law: Any) -> Self:
        return cls.stated(law)

    @property
    def is_signed(self) -> bool:
        return self.template.is_signed

    def _eval_is_extended_nonnegative(self) -> bool | None:
        return None if self.is_signed else True

    def letter_of(self, inner: Any) -> str:
        return str(inner.letter) if isinstance(inner, Process) else "D"

    def statement(self) -> Prose:
        return Prose("{} is a frailty, which is fixed for all time and {}.", self, say.drawn_from(self.template))

    def extremes(self) -> tuple[sp.Expr, ...]:
        return (sp.Integer(10) ** 30,)

    def _weight(self, part: sp.Expr) -> sp.Expr:
        return substitute(part, {self: sp.S.One})

    def stays_bounded(self, part: sp.Expr, domain: Domain) -> bool:
        return is_finite_total(self._weight(part), domain)

    def grows_for_ever(self, part: sp.Expr, domain: Domain) -> bool:
        return self.template.has_density and is_infinite_total(self._weight(part), domain)

    @rule("Frailty")
    def _functional(self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr], domain: Domain) -> sp.Expr:
        """A factor that is drawn once gives its Laplace transform, at the integral of what it multiplies.

        Valid when that integral is finite and not negative; otherwise the transform is taken with its cases.
        """
        refuse_pinning(given)
        weight = self._weight(part)
        total = over_time(weight, horizon)
        if may_have_poles(weight, domain) and not is_finite(known := resolved(total, domain)):
            return CheckedLaplace(self.template, known)
        kind = CheckedLaplace if may_be_negative(weight, domain) else q.Laplace
        return at_exposure(kind, self.template, total, is_averaged=False)

    @rule("Frailty")
    def _marginal(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> sp.Expr:
        """A factor that is drawn once gives its Laplace transform, at what it multiplies."""
        weight = substitute(self._weight(part), {TIME: horizon})
        return at_exposure(CheckedLaplace, self.template, weight, is_averaged=False)

    def _cumulant(self, part: sp.Expr, horizon: sp.Expr, order: int, accumulated: bool) -> Rewrite | None:
        weight = self._weight(part)
        factor = over_time(weight, horizon) if accumulated else substitute(weight, {TIME: horizon})
        if factor == 1 or closed_transform(self.template) is not None:
            return None
        return _scaled_cumulant(Cumulant(MarginalTransform(self, 1), order), factor, order)


@rule("Cumulants scale")
def _scaled_cumulant(cumulant: sp.Expr, factor: sp.Expr, order: int) -> sp.Expr:
    """A cumulant scales by the factor to the power of its order, and is zero where the factor is."""
    return deferred.Scaled(cumulant, factor**order)
