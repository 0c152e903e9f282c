"""Rising processes with independent increments, as streams of countless small shocks."""

from __future__ import annotations

from abc import abstractmethod
from functools import partial
from typing import Any, Self

import sympy as sp

from symrel.algebra.abscissa import within_abscissa
from symrel.algebra.domain import Domain
from symrel.engine import Prose, resolved, rule
from symrel.engine.prose import NameOf
from symrel.errors import SymrelError
from symrel.expressions import Closure, called, fresh, t
from symrel.models.arrivals.exposures import Marks
from symrel.models.arrivals.increments import IndependentIncrements
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.distribution import slope
from symrel.models.core.model import Stored, describe
from symrel.models.core.parameters import POSITIVE, Number
from symrel.models.laws.by_formula import Transform, role_if_bare, variable_of
from symrel.models.laws.discrete import Constant
from symrel.printing.written import equation, mean_of


class Subordinator(IndependentIncrements):
    """A rising process with stationary, independent increments: E exp(−sZ(t)) = exp(−t·ψ(s))."""

    kind = "Lévy"

    def statement(self) -> Prose:
        transform = equation(mean_of(sp.exp(-say.S * self.at(t))), sp.exp(-t * self.psi(say.S)))
        return Prose(
            "{} is a {} process, which rises by independent increments: {}.", NameOf(self), self.kind, transform
        )

    @property
    def is_steady(self) -> bool:
        return True

    @abstractmethod
    def psi(self, s: sp.Expr) -> sp.Expr:
        """Its Laplace exponent."""
        raise NotImplementedError

    @abstractmethod
    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        """The condition on a real s under which ψ is its exponent; None if that is known only for s ≥ 0."""
        raise NotImplementedError

    def never_stops(self, domain: Domain) -> bool:
        return domain.positive(self.psi(sp.S.One))

    def _checked_psi(self, s: sp.Expr, domain: Domain) -> sp.Expr:
        s = resolved(s, domain)
        inside = self.converges_at(s, domain) if domain.signs.real(s) else None
        if inside is None:
            raise SymrelError(f"symrel cannot find where the transform of {describe(self)} converges, left of zero.")
        return sp.Piecewise((self.psi(s), inside), (-sp.oo, True))

    def _killing(self, epoch: sp.Expr, marks: Marks, signed: Domain | None = None) -> sp.Expr:
        psi = self.psi if signed is None else partial(self._checked_psi, domain=signed)

        def mean(total: sp.Expr, rest: Marks) -> sp.Expr:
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

        return mean(sp.S.Zero, marks)

    def _jump_moment(self, epoch: sp.Expr, order: int) -> sp.Expr:
        return (-1) ** (order + 1) * slope(self.psi, sp.S.Zero, self, order=order)

    @rule("Independent increments", cite="lemoine_wenocur_1984")
    def _explained(self, exponent: sp.Expr) -> sp.Expr:
        """Each instant's increment gives its own factor, so the Laplace exponents add up to an integral.

        Valid when the exponent converges at the exposures, as it does under a weight that is not negative.
        """
        return sp.exp(-exponent)


class GammaProcess(Subordinator):
    """The process whose value at t has the transform (rate/(rate + s))^(shape·t).

    >>> Marginal(GammaProcess(rate=2, shape=3), t).mean()
    3*t/2
    """

    kind = "gamma"
    rate = Number(POSITIVE)
    shape = Number(POSITIVE, default=1)

    def __new__(cls, rate: Any, shape: Any = 1) -> Self:
        return cls.stated(rate, shape)

    def psi(self, s: sp.Expr) -> sp.Expr:
        return self.shape * sp.log(1 + s / self.rate)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return s > -self.rate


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
