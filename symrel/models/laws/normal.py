"""The normal law, and the laws of lives that are functions of a normal variable."""

from __future__ import annotations

from typing import Any, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Node, Prose, Rewrite, rule, unfolded
from symrel.engine.nodes import Slot
from symrel.expressions import called, fresh, integral_of, substitute
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.distribution import Distribution, moment_by_transform
from symrel.models.core.model import (
    is_shown_nonnegative,
)
from symrel.models.core.parameters import (
    POSITIVE,
    REAL,
    Number,
)
from symrel.models.laws.continuous import Continuous, settles_at


def normal_tail(z: sp.Expr) -> sp.Expr:
    """1 − Φ(z), in the function that SymPy knows. A derivation prints it with Φ."""
    return sp.erfc(z / sp.sqrt(2)) / 2


def normal_density(z: sp.Expr) -> sp.Expr:
    return sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)


def normal_quantile(p: sp.Expr) -> sp.Expr:
    return -sp.sqrt(2) * sp.erfcinv(2 * p)


class Normal(Continuous):
    """The law with distribution function Φ((x − mu)/sigma).

    It can be negative, so it serves as a stress, strength, damage, slope or threshold, and not as a life.

    >>> (Normal(1, 3) + Normal(2, 4)).variance()
    25
    """

    mu = Number(REAL)
    sigma = Number(POSITIVE)

    def __new__(cls, mu: Any, sigma: Any) -> Self:
        return cls.stated(mu, sigma)

    def statement(self) -> Prose:
        return Prose("{} is normal with mean {} and variance {}.", self, self.mu, self.sigma**2)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return -sp.oo, sp.oo

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic:
        return sp.true

    def times(self, factor: sp.Expr) -> Distribution:
        size = -factor if is_shown_nonnegative(-factor, self) else factor
        return self.relative(Normal, factor * self.mu, size * self.sigma)

    def plus(self, other: Distribution) -> Distribution | None:
        if not isinstance(other, Normal):
            return None
        return self.relative(Normal, self.mu + other.mu, sp.sqrt(self.sigma**2 + other.sigma**2))

    def repeated(self, count: sp.Expr) -> Distribution:
        return self.relative(Normal, count * self.mu, sp.sqrt(count) * self.sigma)

    @rule("Normal law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Less its mean, and over its standard deviation, it is a standard normal variable."""
        return normal_tail((x - self.mu) / self.sigma)

    @rule("Normal law")
    def _density(self, x: sp.Expr) -> sp.Expr:
        """Its density is the exponential of a square."""
        return normal_density((x - self.mu) / self.sigma) / self.sigma

    @rule("Normal transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """Completing the square gives the transform at any argument."""
        return sp.exp(-s * self.mu + (s * self.sigma) ** 2 / 2)

    def _moment(self, j: sp.Expr) -> Rewrite:
        return moment_by_transform(self, j)

    @rule("Normal quantile")
    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """Its quantiles are those of the standard law, scaled and shifted."""
        return {0: -sp.oo, 1: sp.oo}.get(p, self.mu + self.sigma * normal_quantile(p))

    def _expectation(self, f: sp.Lambda, low: sp.Expr, high: sp.Expr, domain: Domain) -> Rewrite:
        if (low, high) == (-sp.oo, sp.oo):
            return Rewrite(NormalMean(self, f))
        return super()._expectation(f, low, high, domain)


class NormalMean(Node):
    """E f(X) for a normal X, once f is known: (law, f)."""

    law, function = Slot(0), Slot(1)
    is_deferred = True
    prints_as_call = False

    @property
    def shown_as(self) -> sp.Expr:
        return q.Clipped(self.law, self.function, -sp.oo, sp.oo).shown_as

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(q.Clipped(self.law, self.function, -sp.oo, sp.oo)))

    _latex = _sympystr

    def rewritten(self, domain: Domain) -> Rewrite:
        (z,), body = self.function.variables, self.function.expr
        closed = _gaussian_mean(sp.expand_log(body) if body.has(sp.log) else body, z, self.law)
        return _standardized(self.law, self.function) if closed is None else _by_completing_squares(closed)


@rule("Expectation")
def _standardized(law: Normal, f: sp.Lambda) -> sp.Expr:
    """The mean of a function is its integral against the standard normal density, at the values scaled and shifted."""
    u = fresh("u", law, f, real=True)
    return integral_of(called(f, law.mu + law.sigma * u) * normal_density(u), (u, -sp.oo, sp.oo))


@rule("Normal mean of a normal tail")
def _by_completing_squares(mean: sp.Expr) -> sp.Expr:
    """An exponential factor shifts the mean of a normal variable. The mean of a normal tail at it is the chance that
    one normal variable exceeds another, whose difference is normal.

    Valid when the exponent and the tail's argument are linear in the variable.
    """
    return mean


def _gaussian_mean(body: sp.Expr, z: sp.Symbol, law: Normal) -> sp.Expr | None:
    """For sums of an exponential times at most one error function, each of a line in z."""
    factor, body = body.as_independent(z, as_Add=False)
    if not body.has(z):
        return factor * body
    if body.is_Add or (isinstance(body, sp.Piecewise) and not any(test.has(z) for _, test in body.args)):
        means = [_gaussian_mean(arg if body.is_Add else arg.expr, z, law) for arg in body.args]
        if None in means:
            return None
        cases = () if body.is_Add else zip(means, (test for _, test in body.args), strict=True)
        return factor * (sp.Add(*means) if body.is_Add else sp.Piecewise(*cases))
    if (opened := sp.expand_mul(body, deep=False)).is_Add:
        mean = _gaussian_mean(opened, z, law)
        return None if mean is None else factor * mean
    exponentials = [own for own in sp.Mul.make_args(body) if isinstance(own, sp.exp)]
    tail = sp.Mul(*(own for own in sp.Mul.make_args(body) if own not in exponentials))
    if tail != 1 and not isinstance(tail, sp.erf | sp.erfc):
        return None
    exponent, argument = sp.Add(*(own.args[0] for own in exponentials)), sp.S.Zero if tail == 1 else tail.args[0]
    if not (exponent.is_polynomial(z) and argument.is_polynomial(z)):
        return None
    tilt, steepness = exponent.diff(z), argument.diff(z)
    if tilt.has(z) or steepness.has(z):
        return None
    level = sp.exp(substitute(exponent, {z: law.mu}) + (tilt * law.sigma) ** 2 / 2)
    shifted = substitute(argument, {z: law.mu + tilt * law.sigma**2})
    unit = sp.S.One if not (own := sp.denom(steepness.as_independent(sp.Symbol, as_Add=False)[1])).is_positive else own
    spread = sp.sqrt(unit**2 + 2 * (unit * steepness * law.sigma) ** 2)
    return factor * level * (1 if tail == 1 else tail.func(shifted * unit / spread))


class LogNormal(Continuous):
    """The law whose logarithm is normal with mean `mu` and standard deviation `sigma`.

    >>> LogNormal(0, 2).mean()
    exp(2)
    """

    mu = Number(REAL)
    sigma = Number(POSITIVE)

    def __new__(cls, mu: Any, sigma: Any) -> Self:
        return cls.stated(mu, sigma)

    def statement(self) -> Prose:
        return Prose("{} is log-normal: its logarithm has mean {} and variance {}.", self, self.mu, self.sigma**2)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic:
        return s >= 0

    @rule("Log-normal law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """It passes a time when its logarithm, which is normal, passes that of the time."""
        return sp.S.One if x == 0 else normal_tail((sp.log(x) - self.mu) / self.sigma)

    @rule("Log-normal law")
    def _density(self, x: sp.Expr) -> sp.Expr:
        """Its density is that of its logarithm, over the time."""
        return sp.S.Zero if x == 0 else normal_density((sp.log(x) - self.mu) / self.sigma) / (self.sigma * x)

    @rule("Log-normal moments")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """Its moments are values of the normal law's moment generating function."""
        return sp.exp(j * self.mu + (j * self.sigma) ** 2 / 2)

    @rule("Log-normal quantile")
    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """Its quantiles are the exponentials of the normal law's."""
        return {0: sp.S.Zero, 1: sp.oo}.get(p, sp.exp(self.mu + self.sigma * normal_quantile(p)))

    @rule("Change of variable")
    def _expectation(self, f: sp.Lambda, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr | Rewrite:
        """The mean is taken over the logarithm, which is normal."""
        if (low, high) != (0, sp.oo) or unfolded(f.expr, domain).has(sp.floor, sp.ceiling, sp.Piecewise):
            return super()._expectation(f, low, high, domain)
        return self.relative(Normal, self.mu, self.sigma).mean_of(lambda z: called(f, sp.exp(z)), f, name="z")

    def _final_hazard(self, domain: Domain) -> Rewrite:
        return settles_at(sp.S.Zero)


class BirnbaumSaunders(Continuous):
    """The fatigue life with distribution function Φ((√(x/scale) − √(scale/x))/shape).

    >>> BirnbaumSaunders(1, 2).mean()
    3
    """

    shape = Number(POSITIVE)
    scale = Number(POSITIVE)

    def __new__(cls, shape: Any, scale: Any) -> Self:
        return cls.stated(shape, scale)

    def statement(self) -> Prose:
        words = "a Birnbaum–Saunders life with shape {} and scale {}"
        return say.with_survival(self, words, self.shape, self.scale, survival=self._survival(say.X).expr)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic:
        return s > -1 / (2 * self.shape**2 * self.scale)

    def _score(self, x: sp.Expr) -> sp.Expr:
        return (x - self.scale) / (self.shape * sp.sqrt(self.scale * x))

    @rule("Birnbaum–Saunders law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """A rising function of it is a standard normal variable."""
        return sp.S.One if x == 0 else normal_tail(self._score(x))

    @rule("Birnbaum–Saunders law")
    def _density(self, x: sp.Expr) -> sp.Expr:
        """Its density is the normal one at that function, times the function's slope."""
        if x == 0:
            return sp.S.Zero
        return normal_density(self._score(x)) * (x + self.scale) / (2 * self.shape * x * sp.sqrt(self.scale * x))

    @rule("Birnbaum–Saunders transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """It is an even mixture of an inverse Gaussian law and that law weighted by its value.

        Valid when the root is real and not zero.
        """
        root = sp.sqrt(1 + 2 * self.shape**2 * self.scale * s)
        return (1 + 1 / root) / 2 * sp.exp((1 - root) / self.shape**2)

    def _moment(self, j: sp.Expr) -> Rewrite:
        return moment_by_transform(self, j)

    @rule("Birnbaum–Saunders quantile")
    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """The root of the quantile solves a quadratic equation in that of the normal law."""
        half = self.shape * normal_quantile(p) / 2
        return {0: sp.S.Zero, 1: sp.oo}.get(p, self.scale * (half + sp.sqrt(half**2 + 1)) ** 2)

    def _final_hazard(self, domain: Domain) -> Rewrite:
        return settles_at(1 / (2 * self.shape**2 * self.scale))
