"""The named laws whose survival falls as a power, so that only their first moments are finite."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.expressions import fresh, integral_of
from symrel.models.core import statements as say
from symrel.models.core.parameters import (
    POSITIVE,
    Number,
    Range,
)
from symrel.models.laws.continuous import Continuous, settles_at


def finite_below(order: sp.Expr, index: sp.Expr, moment: Callable[[], sp.Expr]) -> sp.Expr:
    is_finite = order < index
    return sp.oo if is_finite is sp.false else sp.Piecewise((moment(), is_finite), (sp.oo, True))


class PowerTailed(Continuous):
    """A law in x/scale, whose survival falls as the power `shape` of that."""

    words: str
    shape = Number(POSITIVE)
    scale = Number(POSITIVE)

    def __new__(cls, shape: Any, scale: Any) -> Self:
        return cls.stated(shape, scale)

    def statement(self) -> Prose:
        words = f"{self.words} with shape {{}} and scale {{}}"
        return say.with_survival(self, words, self.shape, self.scale, survival=self._survival(say.X).expr)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic:
        return s >= 0

    def _final_hazard(self, domain: Domain) -> Rewrite:
        return settles_at(sp.S.Zero)


class LogLogistic(PowerTailed):
    """The law with survival function 1/(1 + (x/scale)ˢʰᵃᵖᵉ).

    >>> LogLogistic(2, 3).mean()
    3*pi/2
    """

    words = "log-logistic"

    @rule("Log-logistic law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Its odds of failure are a power of time."""
        return 1 / (1 + (x / self.scale) ** self.shape)

    @rule("Log-logistic moments")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """A moment is a beta integral, which the reflection formula gives. It diverges from the shape on."""
        angle = sp.pi * j / self.shape
        return finite_below(j, self.shape, lambda: self.scale**j * angle / sp.sin(angle))

    @rule("Log-logistic quantile")
    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """The quantile is where the odds of failure reach those of the level."""
        return sp.oo if p == 1 else self.scale * (p / (1 - p)) ** (1 / self.shape)


class Lomax(PowerTailed):
    """The law with survival function (1 + x/scale)⁻ˢʰᵃᵖᵉ.

    >>> Lomax(3, 2).mean(), Lomax(1, 2).mean()
    (1, oo)
    """

    words = "Lomax"

    @rule("Lomax law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Its survival function is a power of a line."""
        return (1 + x / self.scale) ** -self.shape

    @rule("Lomax law")
    def _hazard(self, x: sp.Expr) -> sp.Expr:
        """Its failure rate is the reciprocal of a line."""
        return self.shape / (self.scale + x)

    @rule("Lomax moments")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """A moment is a beta integral, which diverges from the shape on."""

        def moment() -> sp.Expr:
            falling = sp.ff(self.shape - 1, j) if j.is_Integer else sp.gamma(self.shape) / sp.gamma(self.shape - j)
            return self.scale**j * sp.gamma(j + 1) / falling

        return finite_below(j, self.shape, moment)

    @rule("Lomax transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """A shift by the scale turns the transform into an exponential integral.

        Valid when the argument is not negative.
        """
        return sp.exp(s * self.scale) * _of_a_power(self.shape, s * self.scale)


def _of_a_power(shape: sp.Expr, s: sp.Expr) -> sp.Expr:
    return sp.S.One if s == 0 else shape * sp.expint(shape + 1, s)


class Pareto(PowerTailed):
    """The law with survival function (x/scale)⁻ˢʰᵃᵖᵉ, from x = scale on.

    >>> Pareto(3, 2).mean()
    3
    """

    words = "Pareto"

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.scale, sp.oo

    @rule("Pareto law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """From the scale on, its survival function is a power."""
        return sp.S.One if x == 0 else sp.Piecewise((1, x < self.scale), ((self.scale / x) ** self.shape, True))

    @rule("Pareto moments")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """A moment is the integral of a power, which diverges from the shape on."""
        return finite_below(j, self.shape, lambda: self.shape * self.scale**j / (self.shape - j))

    @rule("Pareto transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The transform of a power is an exponential integral.

        Valid when the argument is not negative.
        """
        return _of_a_power(self.shape, s * self.scale)

    @rule("Pareto quantile")
    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """The quantile is where the power falls to the complement of the level."""
        return sp.oo if p == 1 else self.scale * (1 - p) ** (-1 / self.shape)


class PositiveStable(Continuous):
    """The law with Laplace transform exp(−sⁱⁿᵈᵉˣ), for an index between 0 and 1.

    >>> Lifetime(Frailty(PositiveStable(0.5))).survival(t)
    exp(-sqrt(t))
    """

    _index = Number(Range("above 0 and below 1", ((sp.Gt, 0), (sp.Lt, 1))), "index")

    def __new__(cls, index: Any) -> Self:
        return cls.stated(index)

    def statement(self) -> Prose:
        words = "positive stable with index {}"
        return say.with_transform(self, words, self._index, transform=self._laplace(say.S).expr)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic:
        return s >= 0

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        return self._survival(x / count ** (1 / self._index)).expr

    def _over_the_angle(self, f: Callable[[sp.Expr], sp.Expr], x: sp.Expr) -> sp.Expr:
        """The mean of f(the exponent at x), over an angle that is measured from the exponent's pole."""
        a, u = self._index, fresh("u", self, x)
        ratio = (sp.sin(a * (sp.pi - u)) ** a / sp.sin(u)) ** (1 / (1 - a)) * sp.sin((1 - a) * (sp.pi - u))
        return integral_of(f(ratio * x ** (-a / (1 - a))), (u, 0, sp.pi)) / sp.pi

    @rule("Stable law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Given a uniform angle, a negative power of it is exponential, by Kanter's representation."""
        if x == 0 or self._index == sp.S.Half:
            return sp.S.One if x == 0 else sp.erf(1 / (2 * sp.sqrt(x)))
        return self._over_the_angle(lambda y: 1 - sp.exp(-y), x)

    @rule("Stable law")
    def _cdf(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """Given a uniform angle, a negative power of it is exponential, by Kanter's representation."""
        if x in (0, sp.oo) or self._index == sp.S.Half:
            return super()._cdf(x)
        return self._over_the_angle(lambda y: sp.exp(-y), x)

    @rule("Stable law")
    def _density(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """Kanter's representation is differentiated under its integral."""
        if x == 0 or self._index == sp.S.Half:
            return sp.S.Zero if x == 0 else super()._density(x)
        return self._index / ((1 - self._index) * x) * self._over_the_angle(lambda y: y * sp.exp(-y), x)

    @rule("Stable transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The law is stated by its transform.

        Valid when the argument is not negative.
        """
        return sp.exp(-(s**self._index))

    @rule("Stable moments")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """A fractional moment is an integral of the transform against a power. It diverges from the index on."""
        if j.is_integer:
            return sp.oo
        return finite_below(j, self._index, lambda: sp.gamma(1 - j / self._index) / sp.gamma(1 - j))

    def _final_hazard(self, domain: Domain) -> Rewrite:
        return settles_at(sp.S.Zero)
