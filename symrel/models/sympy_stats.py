"""Random variables of `sympy.stats`, as laws."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import Any

import sympy as sp

from symrel.engine import rule
from symrel.errors import SymrelError
from symrel.expressions import called, exact, fresh, integral_of, n, sum_of, t
from symrel.models import continuous_laws as named
from symrel.models.base import Identity
from symrel.models.counting import Counting, index
from symrel.models.discrete_laws import Discrete, Geometric
from symrel.models.distribution import Distribution
from symrel.models.parameters import Function

_KNOWN: dict[str, Callable[..., Distribution | None]] = {
    "ExponentialDistribution": named.Exponential,
    "GammaDistribution": lambda shape, scale: named.Gamma(shape, 1 / scale),
    "ChiSquaredDistribution": lambda k: named.Gamma(k / 2, sp.S.Half),
    "WeibullDistribution": lambda scale, shape: named.Weibull(shape, scale),
    "RayleighDistribution": lambda sigma: named.Weibull(2, sp.sqrt(2) * sigma),
    "UniformDistribution": named.Uniform,
    "GaussianInverseDistribution": named.InverseGaussian,
    "LevyDistribution": lambda mu, c: named.Levy(c) if mu == 0 else None,
    "GeometricDistribution": Geometric,
}


class FromDensity(named.Continuous):
    """A law that is stated by its density."""

    f = Function(t)

    @rule("Given density")
    def _density(self, x: sp.Expr) -> sp.Expr:
        """The law is stated by its density."""
        return called(self.args[1], x)

    @rule("Given density")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Survival is the integral of the density from here on."""
        y = fresh("y", self, x)
        return integral_of(called(self.args[1], y), (y, x, sp.oo))


class FromMasses(Counting):
    """A law that is stated by its mass function."""

    f = Function(n)

    def _point(self, k: sp.Expr) -> sp.Expr:
        return called(self.args[1], k)

    @rule("Given masses")
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """The tail is what the masses so far leave."""
        j = index(self, k, name="j")
        return 1 - sum_of(self._point(j), (j, 0, k))

    @rule("Given masses")
    def _pgf(self, z: sp.Expr) -> sp.Expr:
        """The generating function is the series of the masses."""
        j = index(self, z, name="j")
        return sum_of(self._point(j) * z**j, (j, 0, sp.oo))


def law_of(variable: Any) -> Distribution:
    """One variable gives one law, so as a part it is one component."""
    space: Any = getattr(variable, "pspace", None)
    distribution = getattr(space, "distribution", None)
    if distribution is None or not (space.is_Finite or space.is_Continuous or space.is_Discrete):
        raise SymrelError(f"{variable} is not a single random variable of `sympy.stats`.")
    make = _KNOWN.get(type(distribution).__name__)
    law = make(*map(exact, distribution.args)) if make else None
    if law is None and space.is_Finite:
        law = Discrete(dict(distribution.dict))
    elif law is None:
        low, high = distribution.set.inf, distribution.set.sup
        if not low.is_nonnegative:
            raise SymrelError(f"{variable} can be negative, and symrel's laws cannot.")
        x = t if space.is_Continuous else n
        f = sp.Piecewise((0, x < low), (distribution.pdf(x), x <= high), (0, True))
        law = (FromDensity if space.is_Continuous else FromMasses).stated(f)
    return law.xreplace({law.identity: Identity(0, hashlib.sha256(sp.srepr(variable).encode()).hexdigest())})
