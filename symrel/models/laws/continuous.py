"""The named continuous laws. Each states what defines it, and what is classical; the rest is derived."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.expressions import fresh, sum_of
from symrel.expressions.trees import gamma_tail
from symrel.models.core import statements as say
from symrel.models.core.distribution import Distribution, moment_by_transform
from symrel.models.core.model import Demand, describe
from symrel.models.core.parameters import NONNEGATIVE, POSITIVE, Number
from symrel.models.core.phases import Phases


class Continuous(Distribution):
    has_density = True
    letter = "D"


@rule("Tail of the density")
def settles_at(rate: sp.Expr) -> sp.Expr:
    """By l'Hôpital's rule, the failure rate has the limit of minus the slope of the density's logarithm."""
    return rate


class WithGammaSums(Continuous):
    """Multiples and sums of gamma variables."""

    rate: Any
    shape: Any

    def times(self, factor: sp.Expr) -> Distribution | None:
        return self.relative(Gamma, self.shape, self.rate / factor) if factor.is_nonnegative else None

    def plus(self, other: Distribution) -> Distribution | None:
        if not isinstance(other, WithGammaSums) or other.rate != self.rate:
            return None
        return self.relative(Gamma, self.shape + other.shape, self.rate)

    def repeated(self, count: sp.Expr) -> Distribution:
        return self.relative(Gamma, count * self.shape, self.rate)


class Gamma(WithGammaSums):
    """The law with density rateˢʰᵃᵖᵉ·xˢʰᵃᵖᵉ⁻¹·exp(−rate·x)/Γ(shape).

    >>> Gamma(2, 3).survival(t)
    (3*t + 1)*exp(-3*t)
    """

    shape = Number(POSITIVE)
    rate = Number(POSITIVE)

    def __new__(cls, shape: Any, rate: Any) -> Self:
        return cls.stated(shape, rate)

    def statement(self) -> Prose:
        words = "{} is gamma with shape {} and rate {}: its density at {} is {}."
        return Prose(words, self, self.shape, self.rate, say.X, self._density(say.X).expr)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return s > -self.rate

    def phases(self) -> Phases | None:
        return Phases.erlang(int(self.shape), self.rate) if self.shape.is_Integer else None

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        return gamma_tail(count * self.shape, self.rate * x)

    @rule("Gamma law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Its survival function is the upper incomplete gamma function, normalised."""
        return gamma_tail(self.shape, self.rate * x)

    @rule("Gamma law")
    def _density(self, x: sp.Expr) -> sp.Expr:
        """Its density is a power times an exponential."""
        return self.rate**self.shape * x ** (self.shape - 1) * sp.exp(-self.rate * x) / sp.gamma(self.shape)

    @rule("Gamma transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The gamma law's transform is a power of the exponential law's.

        Valid when the argument is above minus the rate.
        """
        return (self.rate / (self.rate + s)) ** self.shape

    @rule("Gamma moments")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """Its moments are rising factorials of the shape."""
        rising = sp.rf(self.shape, j) if j.is_Integer else sp.gamma(self.shape + j) / sp.gamma(self.shape)
        return rising / self.rate**j


class Exponential(WithGammaSums):
    """The law with survival function exp(−rate·x).

    >>> Exponential(2).survival(t)
    exp(-2*t)
    """

    rate = Number(POSITIVE)
    shape = sp.S.One

    def __new__(cls, rate: Any) -> Self:
        return cls.stated(rate)

    def statement(self) -> Prose:
        return say.with_survival(self, "exponential with rate {}", self.rate, survival=self._survival(say.X).expr)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return s > -self.rate

    def phases(self) -> Phases | None:
        return Phases.erlang(1, self.rate)

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        return gamma_tail(count, self.rate * x)

    @rule("Exponential law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Its failure rate is constant."""
        return sp.exp(-self.rate * x)

    @rule("Exponential transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The exponential law's transform has one pole, at minus its rate.

        Valid when the argument is above minus the rate.
        """
        return self.rate / (self.rate + s)

    @rule("Exponential moments")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """Its moments are factorials."""
        return sp.gamma(j + 1) / self.rate**j


class Weibull(Continuous):
    """The law with survival function exp(−(x/scale)ˢʰᵃᵖᵉ).

    >>> Weibull(2, 3).hazard(t)
    2*t/9
    """

    shape = Number(POSITIVE)
    scale = Number(POSITIVE)

    def __new__(cls, shape: Any, scale: Any) -> Self:
        return cls.stated(shape, scale)

    def statement(self) -> Prose:
        words = "Weibull with shape {} and scale {}"
        return say.with_survival(self, words, self.shape, self.scale, survival=self._survival(say.X).expr)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return sp.Or(s >= 0, self.shape > 1, sp.And(sp.Eq(self.shape, 1), s > -1 / self.scale))

    def phases(self) -> Phases | None:
        return Phases.erlang(1, 1 / self.scale) if self.shape == 1 else None

    @rule("Weibull law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Its cumulative hazard is a power of time."""
        return sp.exp(-((x / self.scale) ** self.shape))

    @rule("Weibull law")
    def _hazard(self, x: sp.Expr) -> sp.Expr:
        """Its failure rate is a power of time."""
        return self.shape / self.scale * (x / self.scale) ** (self.shape - 1)

    @rule("Weibull moments")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """It is a power of an exponential variable, so its moments are values of the gamma function."""
        return self.scale**j * sp.gamma(1 + j / self.shape)


class Uniform(Continuous):
    """The law with constant density between `low` and `high`.

    >>> Uniform(0, 2).mean_residual_life(1)
    1/2
    """

    low = Number(NONNEGATIVE)
    high = Number(POSITIVE)

    def __new__(cls, low: Any, high: Any) -> Self:
        return cls.stated(low, high)

    def statement(self) -> Prose:
        words = "{} is uniform between {} and {}, where its density is {}."
        return Prose(words, self, self.low, self.high, 1 / (self.high - self.low))

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.low, self.high

    def demands(self) -> Iterator[Demand]:
        yield from super().demands()
        complaint = f"Uniform: `low` must be below `high`, but they are {describe(self.low)} and {describe(self.high)}."
        yield sp.Lt(self.low, self.high, evaluate=False), complaint

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return sp.true

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        """By inclusion and exclusion, as for the Irwin–Hall law."""
        j, y = fresh("j", count, x, integer=True, nonnegative=True), (x - count * self.low) / (self.high - self.low)
        below = sum_of((-1) ** j * sp.binomial(count, j) * sp.Max(y - j, 0) ** count, (j, 0, count)) / sp.factorial(
            count
        )
        return sp.Piecewise((1, y <= 0), (1 - below, y < count), (0, True))

    @rule("Uniform law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Its survival function falls in a straight line."""
        return sp.Piecewise((1, x < self.low), ((self.high - x) / (self.high - self.low), x < self.high), (0, True))

    @rule("Uniform law")
    def _hazard(self, x: sp.Expr) -> sp.Expr:
        """Its failure rate is one over the time that is left."""
        return sp.Piecewise((0, x < self.low), (1 / (self.high - x), x < self.high), (sp.oo, True))

    @rule("Uniform transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The transform is the mean of an exponential over the range."""
        if s == 0:
            return sp.S.One
        return (sp.exp(-s * self.low) - sp.exp(-s * self.high)) / (s * (self.high - self.low))

    @rule("Uniform moments")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """A moment is the mean of a power over the range."""
        return (self.high ** (j + 1) - self.low ** (j + 1)) / ((j + 1) * (self.high - self.low))

    @rule("Uniform quantile")
    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """Its quantiles are evenly spaced."""
        return self.low + p * (self.high - self.low)


class InverseGaussian(Continuous):
    """The first time that a Wiener process with drift reaches a level; its variance is mean³/shape.

    >>> InverseGaussian(2, 4).variance()
    2
    """

    _mean = Number(POSITIVE, "mean")
    shape = Number(POSITIVE)

    def __new__(cls, mean: Any, shape: Any) -> Self:
        return cls.stated(mean, shape)

    def statement(self) -> Prose:
        words = "inverse Gaussian with mean {} and shape {}"
        return say.with_transform(self, words, self._mean, self.shape, transform=self._laplace(say.S).expr)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return s >= -self.shape / (2 * self._mean**2)

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        return self.repeated(count)._survival(x).expr

    def repeated(self, count: sp.Expr) -> Distribution:
        return self.relative(InverseGaussian, count * self._mean, count**2 * self.shape)

    def plus(self, other: Distribution) -> Distribution | None:
        if not isinstance(other, InverseGaussian) or other.shape / other._mean**2 != self.shape / self._mean**2:
            return None
        return self.repeated(sp.factor(1 + other._mean / self._mean))

    @rule("Inverse Gaussian law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """The reflection principle gives its survival function as two Gaussian tails."""
        width, ratio = sp.sqrt(self.shape / (2 * x)), x / self._mean
        return (sp.erfc(width * (ratio - 1)) - sp.exp(2 * self.shape / self._mean) * sp.erfc(width * (ratio + 1))) / 2

    @rule("Inverse Gaussian law")
    def _density(self, x: sp.Expr) -> sp.Expr:
        """Its density is that of a first passage."""
        spread = self.shape * (x - self._mean) ** 2 / (2 * self._mean**2 * x)
        return sp.sqrt(self.shape / (2 * sp.pi * x**3)) * sp.exp(-spread)

    @rule("Inverse Gaussian transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """Optional stopping gives the transform of a first passage.

        Valid when the root is real.
        """
        return sp.exp(self.shape / self._mean * (1 - sp.sqrt(1 + 2 * self._mean**2 * s / self.shape)))

    def _moment(self, j: sp.Expr) -> Rewrite:
        return moment_by_transform(self, j)


class Levy(Continuous):
    """The stable law of index ½, with transform exp(−√(2cs)) and no mean.

    >>> Levy(2).laplace(1)
    exp(-2)
    """

    c = Number(POSITIVE)

    def __new__(cls, c: Any) -> Self:
        return cls.stated(c)

    def statement(self) -> Prose:
        return say.with_transform(self, "a Lévy variable with scale {}", self.c, transform=self._laplace(say.S).expr)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return s >= 0

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        return self._survival(x / count**2).expr

    @rule("Lévy law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """It is its scale over the square of a standard normal variable."""
        return sp.erf(sp.sqrt(self.c / (2 * x)))

    @rule("Lévy transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The Lévy law is stable with index one half.

        Valid when the argument is not negative.
        """
        return sp.exp(-sp.sqrt(2 * self.c * s))

    @rule("Lévy moments")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """Its tail falls as the inverse square root, so only moments below one half are finite."""
        if (j >= sp.S.Half) is sp.true:
            return sp.oo
        return sp.Piecewise(
            ((self.c / 2) ** j * sp.gamma(sp.S.Half - j) / sp.sqrt(sp.pi), j < sp.S.Half), (sp.oo, True)
        )

    @rule("Lévy quantile")
    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """Its quantiles follow from the normal law's."""
        return sp.oo if p == 1 else self.c / (2 * sp.erfcinv(p) ** 2)
