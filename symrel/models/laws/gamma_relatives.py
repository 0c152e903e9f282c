"""The named laws of functions of gamma variables."""

from __future__ import annotations

from typing import Any, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import NameOf
from symrel.expressions.trees import gamma_tail, with_own_evalf
from symrel.models.core import statements as say
from symrel.models.core.parameters import (
    POSITIVE,
    REAL,
    Number,
)
from symrel.models.laws.continuous import Continuous
from symrel.models.laws.normal import LogNormal

_MOST_TERMS = 12  # of a polynomial that stands for an incomplete beta function


def beta_below(a: sp.Expr, b: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The regularised incomplete beta function, which for a small whole a or b is elementary."""
    if b.is_Integer and b <= _MOST_TERMS:
        return x**a * sp.Add(*(sp.rf(a, i) * (1 - x) ** i / sp.factorial(i) for i in range(b)))
    if a.is_Integer and a <= _MOST_TERMS:
        return 1 - beta_below(b, a, 1 - x)
    # SymPy gives `betainc_regularized` to mpmath without the divisor.
    return with_own_evalf(sp.betainc(a, b, 0, x)) / sp.beta(a, b)


class Gompertz(Continuous):
    """The law with failure rate level·exp(growth·x).

    >>> Gompertz(2, 1).survival(t)
    exp(2 - 2*exp(t))
    """

    level = Number(POSITIVE)
    growth = Number(POSITIVE)

    def __new__(cls, level: Any, growth: Any) -> Self:
        return cls.stated(level, growth)

    def statement(self) -> Prose:
        return Prose("{} is Gompertz: its failure rate at {} is {}.", self, say.X, self._hazard(say.X).expr)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic:
        return sp.true

    @rule("Gompertz law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Its cumulative hazard is the integral of an exponential."""
        return sp.exp(-self.level * (sp.exp(self.growth * x) - 1) / self.growth)

    @rule("Gompertz law")
    def _hazard(self, x: sp.Expr) -> sp.Expr:
        """Its failure rate grows exponentially."""
        return self.level * sp.exp(self.growth * x)

    @rule("Gompertz transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """With the failure rate as the variable, the transform is an exponential integral."""
        ratio = self.level / self.growth
        return ratio * sp.exp(ratio) * sp.expint(s / self.growth, ratio)

    @rule("Gompertz mean")
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """With the failure rate as the variable, the area under survival is an exponential integral."""
        ratio = self.level / self.growth
        return sp.exp(ratio) * sp.expint(1, ratio) / self.growth if j == 1 else super()._moment(j)

    @rule("Gompertz quantile")
    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """The quantile is where the cumulative hazard reaches the value that the level demands."""
        return sp.oo if p == 1 else sp.log(1 - self.growth * sp.log(1 - p) / self.level) / self.growth


class Beta(Continuous):
    """The law on (0, 1) with density xᵃ⁻¹·(1 − x)ᵇ⁻¹/B(a, b).

    >>> Beta(2, 3).mean()
    2/5
    """

    a = Number(POSITIVE)
    b = Number(POSITIVE)

    def __new__(cls, a: Any, b: Any) -> Self:
        return cls.stated(a, b)

    def statement(self) -> Prose:
        words = "{} is beta with shapes {} and {}: its density at {} below 1 is {}."
        return Prose(words, self, self.a, self.b, say.X, self._inside(say.X))

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.S.One

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic:
        return sp.true

    def _inside(self, x: sp.Expr) -> sp.Expr:
        a, b = self.a, self.b
        return x ** (a - 1) * (1 - x) ** (b - 1) * sp.gamma(a + b) / (sp.gamma(a) * sp.gamma(b))

    @rule("Beta law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """One less the variable is beta with the shapes exchanged, so survival is an incomplete beta function."""
        return sp.S.One if x == 0 else sp.Piecewise((beta_below(self.b, self.a, 1 - x), x < 1), (0, True))

    @rule("Beta law")
    def _density(self, x: sp.Expr) -> sp.Expr:
        """Its density is a product of two powers."""
        return sp.Piecewise((self._inside(x), x < 1), (0, True))

    @rule("Beta transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The series of its moments is Kummer's function."""
        return sp.hyper([self.a], [self.a + self.b], -s)

    @rule("Beta moments")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """A moment is a ratio of two beta functions."""
        a, total = self.a, self.a + self.b
        if j.is_Integer:
            return sp.rf(a, j) / sp.rf(total, j)
        return sp.gamma(a + j) * sp.gamma(total) / (sp.gamma(a) * sp.gamma(total + j))


class GeneralizedGamma(Continuous):
    """Prentice's form: exp(q·(log X − mu)/sigma)/q² is gamma with shape 1/q² and rate 1. With q = 0 it is log-normal.

    >>> GeneralizedGamma(0, 1, q=1).survival(t)
    exp(-t)
    """

    mu = Number(REAL)
    sigma = Number(POSITIVE)
    q = Number(REAL)

    def __new__(cls, mu: Any, sigma: Any, q: Any) -> Self:
        return cls.stated(mu, sigma, q)

    def statement(self) -> Prose:
        if self.q == 0:
            return self._as_log_normal.func(self.identity, self.mu, self.sigma).statement()
        words = "{} is generalised gamma: {} is gamma with shape {} and rate 1{}."
        limit = "" if self.q.is_nonzero else Prose("; where {} is zero, it is log-normal", self.q)
        return Prose(words, self, self._gamma_variable(NameOf(self)), 1 / self.q**2, limit)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic:
        is_gamma = sp.And(sp.Eq(self.q, self.sigma), s > -sp.exp(-self.mu) / self.sigma**2)
        return sp.Or(s >= 0, self.q > self.sigma, is_gamma)

    @property
    def _as_log_normal(self) -> LogNormal:
        return self.relative(LogNormal, self.mu, self.sigma)

    def _gamma_variable(self, x: sp.Expr) -> sp.Expr:
        return x ** (self.q / self.sigma) * sp.exp(-self.q * self.mu / self.sigma) / self.q**2

    @rule("Generalised gamma law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """A power of it is a gamma variable, which rises with it or falls."""
        if x == 0 or self.q == 0:
            return self._as_log_normal._survival(x).expr
        order, y = 1 / self.q**2, self._gamma_variable(x)
        rising, falling = gamma_tail(order, y), 1 - gamma_tail(order, y)
        limit = self._as_log_normal._survival(x).expr
        return sp.Piecewise((limit, sp.Eq(self.q, 0)), (rising, self.q > 0), (falling, True))

    @rule("Generalised gamma law")
    def _density(self, x: sp.Expr) -> sp.Expr:
        """Its density is that of the gamma variable, times the size of that variable's slope."""
        limit = self._as_log_normal._density(x).expr
        if self.q == 0:
            return limit
        order = 1 / self.q**2
        power = x ** (1 / (self.q * self.sigma) - 1) * sp.exp(-self.mu / (self.q * self.sigma)) * order**order
        signed = self.q * power * sp.exp(-self._gamma_variable(x)) / (self.sigma * sp.gamma(order))
        return sp.Piecewise((limit, sp.Eq(self.q, 0)), (signed, self.q > 0), (0 if x == 0 else -signed, True))

    @rule("Generalised gamma moments")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """A moment is one of the gamma variable, which is finite while its order is above minus the shape."""
        limit = self._as_log_normal._moment(j).expr
        if self.q == 0:
            return limit
        order, power, is_finite = 1 / self.q**2, j * self.sigma / self.q, 1 + j * self.sigma * self.q > 0
        if is_finite is sp.false:
            return sp.oo
        moment = sp.exp(j * self.mu) * (self.q**2) ** power * sp.gamma(order + power) / sp.gamma(order)
        return sp.Piecewise((limit, sp.Eq(self.q, 0)), (moment, is_finite), (sp.oo, True))
