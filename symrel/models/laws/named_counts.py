"""The named laws on the whole numbers, with the parameters that SciPy gives them."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, Self, cast

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import NameOf
from symrel.expressions.trees import gamma_tail
from symrel.models.core import statements as say
from symrel.models.core.counting import Counting, poisson_mass
from symrel.models.core.distribution import Distribution, moment_by_transform
from symrel.models.core.matrices import MOST_EXACT_ORDER
from symrel.models.core.parameters import (
    CHANCE,
    COUNT,
    POSITIVE,
    PROBABILITY,
    Number,
)
from symrel.models.core.phases import Phases
from symrel.models.laws.discrete import Discrete
from symrel.models.laws.gamma_relatives import beta_below
from symrel.printing.written import equation


class NamedCount(Counting):
    """It is finite, and its moments follow from its generating function."""

    words: str

    def statement(self) -> Prose:
        mass = equation(say.chance("{0} = {1}", NameOf(self), say.K), self._mass(say.K))
        return Prose("{} is {}: {}.", self, self.words, mass)

    @abstractmethod
    def _mass(self, k: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def _point(self, k: sp.Expr) -> sp.Expr:
        return self._mass(k)

    def is_proper(self, domain: Domain) -> bool:
        return True

    def pgf_converges_at(self, z: sp.Expr, domain: Domain) -> sp.Basic:
        return sp.true

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        return cast(Distribution, self.repeated(count))._survival(x).expr

    def _moment(self, j: sp.Expr) -> Rewrite:
        return moment_by_transform(self, j) if j.is_Integer else super()._moment(j)


class Poisson(NamedCount):
    """The law with P(N = k) = exp(−mean)·meanᵏ/k!.

    >>> Poisson(2).pmf(3)
    4*exp(-2)/3
    """

    words = "Poisson"
    _mean = Number(POSITIVE, "mean")

    def __new__(cls, mean: Any) -> Self:
        return cls.stated(mean)

    def plus(self, other: Distribution) -> Distribution | None:
        return self.relative(Poisson, self._mean + other._mean) if isinstance(other, Poisson) else None

    def repeated(self, count: sp.Expr) -> Distribution:
        return self.relative(Poisson, count * self._mean)

    def _mass(self, k: sp.Expr) -> sp.Expr:
        return poisson_mass(self._mean, k)

    @rule("Poisson law")
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """The count passes a number when the next epoch of a unit Poisson process has come by the mean."""
        return 1 - gamma_tail(k + 1, self._mean)

    @rule("Poisson generating function")
    def _pgf(self, z: sp.Expr) -> sp.Expr:
        """Its masses form an exponential series."""
        return sp.exp(self._mean * (z - 1))


class Binomial(NamedCount):
    """The number of successes in so many independent `trials`, each with the chance `p`.

    >>> Binomial(4, 0.5).pmf(2)
    3/8
    """

    words = "binomial"
    trials = Number(COUNT)
    p = Number(PROBABILITY)

    def __new__(cls, trials: Any, p: Any) -> Self:
        return cls.stated(trials, p)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.trials

    def plus(self, other: Distribution) -> Distribution | None:
        if not isinstance(other, Binomial) or other.p != self.p:
            return None
        return self.relative(Binomial, self.trials + other.trials, self.p)

    def repeated(self, count: sp.Expr) -> Distribution:
        return self.relative(Binomial, count * self.trials, self.p)

    @property
    def _as_a_table(self) -> Discrete | None:
        if not self.trials.is_Integer or self.trials > MOST_EXACT_ORDER:
            return None
        return self.relative(Discrete, sp.Tuple(*(sp.Tuple(k, self._mass(sp.S(k))) for k in range(self.trials + 1))))

    def steps(self) -> Phases | None:
        return None if self._as_a_table is None else self._as_a_table.steps()

    def _mass(self, k: sp.Expr) -> sp.Expr:
        if self.p in (0, 1):
            return sp.Piecewise((1, sp.Eq(k, self.trials * self.p)), (0, True))
        return sp.binomial(self.trials, k) * self.p**k * (1 - self.p) ** (self.trials - k)

    def _point(self, k: sp.Expr) -> sp.Expr:
        return sp.Piecewise((self._mass(k), k <= self.trials), (0, True))

    @rule("Binomial law")
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """More than a number succeed when the next smallest of as many uniform variables is below the chance."""
        if self.p in (0, 1) or (k >= self.trials) is sp.true:
            return sp.Piecewise((1, k < self.trials * self.p), (0, True))
        return sp.Piecewise((beta_below(k + 1, self.trials - k, self.p), k < self.trials), (0, True))

    @rule("Binomial generating function")
    def _pgf(self, z: sp.Expr) -> sp.Expr:
        """Each trial gives its own factor."""
        return (1 - self.p + self.p * z) ** self.trials

    def _expectation(self, f: sp.Lambda, low: sp.Expr, high: sp.Expr, domain: Domain) -> Rewrite:
        if self._as_a_table is not None:
            return self._as_a_table._expectation(f, low, high, domain)
        return super()._expectation(f, low, sp.Min(high, sp.Max(self.trials, low)), domain)


class NegativeBinomial(NamedCount):
    """The number of failures before `size` successes, each with the chance `p`. `size` need not be whole.

    >>> NegativeBinomial(3, 0.25).mean()
    9
    """

    words = "negative binomial"
    size = Number(POSITIVE)
    p = Number(CHANCE)

    def __new__(cls, size: Any, p: Any) -> Self:
        return cls.stated(size, p)

    def pgf_converges_at(self, z: sp.Expr, domain: Domain) -> sp.Basic:
        return (1 - self.p) * z < 1

    def plus(self, other: Distribution) -> Distribution | None:
        if not isinstance(other, NegativeBinomial) or other.p != self.p:
            return None
        return self.relative(NegativeBinomial, self.size + other.size, self.p)

    def repeated(self, count: sp.Expr) -> Distribution:
        return self.relative(NegativeBinomial, count * self.size, self.p)

    def _mass(self, k: sp.Expr) -> sp.Expr:
        if self.p == 1:
            return sp.Piecewise((1, sp.Eq(k, 0)), (0, True))
        ways = sp.gamma(self.size + k) / (sp.gamma(self.size) * sp.factorial(k))
        return ways * self.p**self.size * (1 - self.p) ** k

    @rule("Negative binomial law")
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """Its tail is an incomplete beta function at the chance of a failure."""
        return sp.S.Zero if self.p == 1 else beta_below(k + 1, self.size, 1 - self.p)

    @rule("Negative binomial generating function")
    def _pgf(self, z: sp.Expr) -> sp.Expr:
        """Its masses form a binomial series.

        Valid when the argument's size times the chance of a failure is below 1.
        """
        return (self.p / (1 - (1 - self.p) * z)) ** self.size
