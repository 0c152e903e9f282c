"""Random variables of `sympy.stats`, as laws."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import lru_cache
from itertools import islice
from typing import Any

import sympy as sp
from sympy.stats.drv_types import NegativeBinomialDistribution
from sympy.stats.rv import RandomSymbol

from symrel.algebra.domain import Domain
from symrel.algebra.sampling import points
from symrel.algebra.zero import vanishes
from symrel.engine import Prose, resolved, rule
from symrel.engine.prose import NameOf
from symrel.engine.steps import is_closed_form
from symrel.engine.working import AssumedSymbols
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.expressions import Closure, by_name, called, exact, fresh, integral_of, n, sum_of, t
from symrel.models.core import statements as say
from symrel.models.core.counting import Counting, index
from symrel.models.core.distribution import Distribution
from symrel.models.core.matrices import ROUNDING
from symrel.models.core.model import Identity, Stored, describe
from symrel.models.core.parameters import Function
from symrel.models.laws import continuous as named
from symrel.models.laws.discrete import Discrete, Geometric
from symrel.models.laws.gamma_relatives import Beta, Gompertz
from symrel.models.laws.named_counts import Binomial, NegativeBinomial, Poisson
from symrel.models.laws.normal import LogNormal, Normal
from symrel.models.laws.power_tails import LogLogistic, Lomax, Pareto
from symrel.models.laws.templates import adopts
from symrel.printing.written import equation


def _negative_binomial(size: sp.Expr, p: sp.Expr) -> Distribution:
    """Releases of SymPy differ in which outcome has the chance p."""
    none = NegativeBinomialDistribution(1, sp.Rational(1, 3)).pdf(0)
    return NegativeBinomial(size, p if none == sp.Rational(1, 3) else 1 - p)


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
    "NormalDistribution": Normal,
    "LogNormalDistribution": LogNormal,
    "LogLogisticDistribution": lambda scale, shape: LogLogistic(shape, scale),
    "LomaxDistribution": Lomax,
    "ParetoDistribution": lambda scale, shape: Pareto(shape, scale),
    "GompertzDistribution": lambda growth, ratio: Gompertz(growth * ratio, growth),
    "BetaDistribution": Beta,
    "PoissonDistribution": Poisson,
    "BinomialDistribution": lambda trials, p, *values: Binomial(trials, p) if values == (1, 0) else None,
    "NegativeBinomialDistribution": _negative_binomial,
}
# SymPy gives these the whole half-line, on the rest of which their formulas are no densities.
_SUPPORTS: dict[str, Callable[..., sp.Set]] = {
    "KumaraswamyDistribution": lambda a, b: sp.Interval(0, 1),
    "FrechetDistribution": lambda shape, scale, least: sp.Interval(least, sp.oo),
    "DavisDistribution": lambda scale, shape, least: sp.Interval(least, sp.oo),
}


class FromDensity(named.Continuous):
    """A law that is stated by its density."""

    f = Function(t)
    function = Stored[sp.Lambda](f)

    def statement(self) -> Prose:
        return Prose("{} has the density {} at {}.", self, called(self.function, say.X), say.X)

    @rule("Given density")
    def _density(self, x: sp.Expr) -> sp.Expr:
        """The law is stated by its density."""
        return called(self.function, x)

    @rule("Given density")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Survival is the integral of the density from here on.

        Valid when the total mass is 1.
        """
        y = fresh("y", self, x)
        return integral_of(called(self.function, y), (y, x, sp.oo))


class FromMasses(Counting):
    """A law that is stated by its mass function."""

    f = Function(n)
    function = Stored[sp.Lambda](f)

    def statement(self) -> Prose:
        mass = equation(say.chance("{0} = {1}", NameOf(self), say.K), called(self.function, say.K))
        return Prose("{} is given by its masses: {}.", self, mass)

    def is_proper(self, domain: Domain) -> bool:
        return True

    def pgf_converges_at(self, z: sp.Expr, domain: Domain) -> sp.Basic | None:
        return sp.true  # its formula is the series itself

    def _point(self, k: sp.Expr) -> sp.Expr:
        return called(self.function, k)

    @rule("Given masses")
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """The tail is what the masses so far leave.

        Valid when the total mass is 1.
        """
        j = index(self, k, name="j")
        return 1 - sum_of(self._point(j), (j, 0, k))

    @rule("Given masses")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """A moment is the series of the masses against the power."""
        k = index(self, j)
        return sum_of(self._point(k) * k**j, (k, 1, sp.oo))

    @rule("Given masses")
    def _pgf(self, z: sp.Expr) -> sp.Expr:
        """The generating function is the series of the masses."""
        j = index(self, z, name="j")
        return sum_of(self._point(j) * z**j, (j, 0, sp.oo))


def _require_total(law: FromDensity | FromMasses, variable: Any) -> Distribution:
    """The law, if its mass is 1. What it misses by the rounding of its constants is divided out."""
    x = index(law) if isinstance(law, FromMasses) else fresh("x", law)
    working = AssumedSymbols([law])
    over_all = sum_of if x.is_integer else integral_of
    whole = over_all(called(working.forward(law).function, x), (x, 0, sp.oo))
    symbols = sorted(whole.free_symbols, key=sp.default_sort_key)
    is_handmade = "Handmade" in type(variable.pspace.distribution).__name__
    if is_handmade and is_closed_form(total := resolved(whole, working.domain)):
        if vanishes(total - 1, working.domain):
            return law
        if total.is_number and total.is_finite and abs(total.evalf(30) - 1) < ROUNDING:
            return law.func(law.identity, Closure(law.function.variables, law.function.expr / total))
        raise SymrelError(f"the law of {variable} must have a total of 1, but it has {describe(working.back(total))}.")
    if symbols and not is_handmade:  # the library's own conditions on the parameters are not known here
        return law
    for point in islice(points(working.domain, symbols, decades=0.5), 3 if symbols else 1):
        try:
            found = Formula(symbols, whole)(*(float(point[symbol]) for symbol in symbols))
        except SymrelError:
            if is_handmade:
                raise SymrelError(f"symrel cannot show that the law of {variable} has a total of 1.") from None
            break
        if not abs(found - 1) < 1e-9:
            raise SymrelError(f"the law of {variable} must have a total of 1, but it has {found:.10g}.")
    return law


def _by_formula(distribution: Any, variable: Any) -> Distribution:
    support = _SUPPORTS.get(type(distribution).__name__, lambda *args: distribution.set)(*distribution.args)
    is_continuous = variable.pspace.is_Continuous
    x = t if is_continuous else n
    if not support.inf.is_nonnegative and not (support.inf.is_Symbol and support.inf.is_nonnegative is None):
        raise SymrelError(f"{variable} can be negative, which of the laws of `sympy.stats` only a normal one may.")
    if clash := {"t", x.name} & set(by_name(distribution.free_symbols)):
        raise SymrelError(f"{variable} cannot have a parameter named `{min(clash)}`.")
    if isinstance(support, sp.FiniteSet):
        return Discrete({value: distribution.pdf(value) for value in support})
    if isinstance(support, sp.Interval) or support in (sp.S.Naturals, sp.S.Naturals0):
        f = sp.Piecewise((0, x < support.inf), (distribution.pdf(x), x <= support.sup), (0, True))
    elif isinstance(support, sp.Range) or all(isinstance(part, sp.Interval) for part in support.args):
        f = sp.Piecewise((distribution.pdf(x), support.as_relational(x)), (0, True))
    else:
        raise SymrelError(f"symrel cannot read the support of {variable}, which is {support}.")
    return _require_total((FromDensity if is_continuous else FromMasses).stated(f), variable)


@adopts("sympy.stats")
@lru_cache(maxsize=128)
def law_of(variable: Any) -> Distribution:
    """One variable gives one law, so as a part it is one component."""
    space: Any = getattr(variable, "pspace", None)
    distribution = getattr(space, "distribution", None)
    is_single = isinstance(variable, RandomSymbol) and distribution is not None
    if not is_single or not (space.is_Finite or space.is_Continuous or space.is_Discrete):
        raise SymrelError(f"{variable} is not a single random variable of `sympy.stats`.")
    # Floats are made exact before the formulas see them, so that the mass stays exactly 1.
    distribution = exact(distribution)
    make = _KNOWN.get(type(distribution).__name__)
    law = make(*distribution.args) if make else None
    if law is None and space.is_Finite:
        if getattr(distribution, "is_symbolic", False):
            raise SymrelError(f"{variable} has a symbolic number of values. Give a number for it.")
        law = Discrete(dict(distribution.dict))
    elif law is None:
        law = _by_formula(distribution, variable)
    return law.xreplace({law.identity: Identity(0, hashlib.sha256(sp.srepr(variable).encode()).hexdigest())})
