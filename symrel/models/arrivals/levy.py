"""Rising processes with independent increments, as streams of countless small shocks."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Any, Self

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.abscissa import within_abscissa
from symrel.algebra.domain import Domain
from symrel.algebra.values import value_at
from symrel.engine import Prose, resolved, rule
from symrel.engine.prose import NameOf
from symrel.errors import SymrelError
from symrel.expressions import Closure, called, fresh, t
from symrel.models.arrivals.exposures import Exposures
from symrel.models.arrivals.increments import IndependentIncrements
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.distribution import Distribution, slope
from symrel.models.core.hazards import has_infinite_integral
from symrel.models.core.model import Demand, Stored, describe
from symrel.models.core.over_time import over_time
from symrel.models.core.parameters import POSITIVE, TIME, Function
from symrel.models.core.process import Process, processes_in
from symrel.models.laws.by_formula import Transform, role_if_bare, variable_of
from symrel.models.laws.continuous import Gamma, InverseGaussian
from symrel.models.laws.discrete import Constant
from symrel.printing.written import equation, mean_of


class Subordinator(IndependentIncrements):
    """A rising process with stationary, independent increments: E exp(−sZ(t)) = exp(−t·ψ(s))."""

    kind = "a Lévy"

    def statement(self) -> Prose:
        clock = t if self.is_steady else over_time(self.pace(TIME), t)
        transform = equation(mean_of(sp.exp(-say.S * self.at(t))), sp.exp(-clock * self.psi(say.S)))
        return Prose("{} is {} process, which rises by independent increments: {}.", NameOf(self), self.kind, transform)

    @property
    def is_steady(self) -> bool:
        return TIME not in self.pace(TIME).free_symbols

    @abstractmethod
    def psi(self, s: sp.Expr) -> sp.Expr:
        """Its Laplace exponent."""
        raise NotImplementedError

    @abstractmethod
    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        """The condition on a real s under which ψ is its exponent; None if that is known only for s ≥ 0."""
        raise NotImplementedError

    def pace(self, time: sp.Expr) -> sp.Expr:
        """How fast its own clock runs, by which ψ is multiplied."""
        return sp.S.One

    def never_stops(self, domain: Domain) -> bool:
        return domain.positive(self.psi(sp.S.One))

    def _checked_psi(self, s: sp.Expr, domain: Domain) -> sp.Expr:
        s = resolved(s, domain)
        inside = self.converges_at(s, domain) if domain.signs.real(s) else None
        if inside is None:
            raise SymrelError(f"symrel cannot find where the transform of {describe(self)} converges, left of zero.")
        return sp.Piecewise((self.psi(s), inside), (-sp.oo, True))

    def _killing(self, epoch: sp.Expr, marks: Exposures, signed: Domain | None = None) -> sp.Expr:
        psi = self.psi if signed is None else partial(self._checked_psi, domain=signed)

        def mean(total: sp.Expr, rest: Exposures) -> sp.Expr:
            if not rest:
                return psi(total) if total != 0 else sp.S.Zero
            (law, average, copies), *later = rest
            if copies != 1 and not (isinstance(law, Constant) and not average(lambda x: x).has(q.Clipped)):
                if not copies.is_Integer or copies > 3:
                    raise SymrelError(
                        "on a Lévy driver, symrel derives at most 3 copies that draw their own random marks."
                    )
                later, copies = [(law, average, copies - 1), *later], sp.S.One
            if isinstance(law, Constant):
                return average(lambda x: mean(total + copies * law.as_given * x, later))
            d = fresh(f"d{len(later) or ''}", total)
            return average(lambda x: q.Clipped(law, Closure(d, mean(total + d * x, later)), 0, sp.oo))

        return self.pace(epoch) * mean(sp.S.Zero, marks)

    def _jump_moment(self, epoch: sp.Expr, order: int) -> sp.Expr:
        return (-1) ** (order + 1) * self.pace(epoch) * slope(self.psi, sp.S.Zero, self, order=order)

    @rule("Independent increments", cite="lemoine_wenocur_1984")
    def _explained(self, exponent: sp.Expr) -> sp.Expr:
        """Each instant's increment gives its own factor, so the Laplace exponents add up to an integral.

        Valid when the exponent converges at the exposures, as it does under a weight that is not negative.
        """
        return sp.exp(-exponent)


class Pace(Function):
    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        is_constant = not stored.expr.has(TIME, Process, AppliedUndef)
        return POSITIVE.demands(stored.expr, what) if is_constant else super().demands(stored, what)


class Scale(Pace):
    """A positive constant, which may hold frailties."""

    def read(self, value: Any, what: str) -> sp.Basic:
        if (function := super().read(value, what)).expr.has(TIME):
            raise SymrelError(f"{what} cannot depend on the time `t`, but it is {describe(self.shown(function))}.")
        return function


class GammaProcess(Subordinator):
    """The process with independent increments whose value at t is gamma, with this `rate` and the shape ∫shape.

    `shape` may be an expression in `t`, and either may hold a frailty.

    >>> Marginal(GammaProcess(rate=2, shape=3), t).mean()
    3*t/2
    """

    kind = "a gamma"
    rate = Scale(t)
    shape = Pace(t, default=1)
    function = Stored[sp.Lambda](shape)

    def __new__(cls, rate: Any, shape: Any = 1) -> Self:
        return cls.stated(rate, shape)

    @property
    def _is_even(self) -> bool:
        return not self.function.expr.has(TIME)

    def psi(self, s: sp.Expr) -> sp.Expr:
        return (self.shape if self._is_even else 1) * sp.log(1 + s / self.rate)

    def pace(self, time: sp.Expr) -> sp.Expr:
        return sp.S.One if self._is_even else called(self.function, time)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return s > -self.rate

    def never_stops(self, domain: Domain) -> bool:
        is_proper = all(frailty.template.has_density for frailty in processes_in(self.rate))
        return is_proper and has_infinite_integral(self.function.expr, domain)

    def _runs_by_age(self) -> bool:
        return value_at(self.function.expr, {TIME: sp.S.Zero}) is not None

    def value_law(self, time: sp.Expr) -> Distribution:
        shape = time * self.shape if self._is_even else over_time(self.function.expr, time)
        return sp.Basic.__new__(Gamma, self.identity.copy("value"), shape, self.rate)


class InverseGaussianProcess(Subordinator):
    """The process with independent increments whose value at t is `InverseGaussian(mean*t, shape*t**2)`.

    Either parameter may hold a frailty.

    >>> Marginal(InverseGaussianProcess(mean=2, shape=4), t).variance()
    2*t
    """

    kind = "an inverse Gaussian"
    mean = Scale(t)
    shape = Scale(t)

    def __new__(cls, mean: Any, shape: Any) -> Self:
        return cls.stated(mean, shape)

    def psi(self, s: sp.Expr) -> sp.Expr:
        return self.shape / self.mean * (sp.sqrt(1 + 2 * self.mean**2 * s / self.shape) - 1)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return s >= -self.shape / (2 * self.mean**2)

    def never_stops(self, domain: Domain) -> bool:
        return all(frailty.template.has_density for frailty in processes_in(self.mean * self.shape))

    def value_law(self, time: sp.Expr) -> Distribution:
        return sp.Basic.__new__(InverseGaussian, self.identity.copy("value"), self.mean * time, self.shape * time**2)


class LevyProcess(Subordinator):
    """The rising process whose value at t has the transform exp(−t·exponent), with `exponent` a function of `s`.

    >>> from sympy.abc import s
    >>> Marginal(LevyProcess(s**0.5, s), t).laplace(4)
    exp(-2*t)
    """

    exponent = Transform(at_zero=0, direction=1)
    function = Stored[sp.Lambda](exponent)

    def __new__(cls, exponent: Any, s: sp.Symbol) -> Self:
        return cls.stated((exponent, s))

    @property
    def s(self) -> sp.Symbol:
        return variable_of(self.function)

    def arguments(self) -> list[tuple[str, Any]]:
        return [("", self.exponent), ("", self.s)]

    def roles(self) -> dict[str, str]:
        return role_if_bare(self.function, "exponent")

    def psi(self, s: sp.Expr) -> sp.Expr:
        return called(self.function, s)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return sp.true if self.roles() else within_abscissa(self.function, s, domain)
