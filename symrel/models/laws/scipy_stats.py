"""Frozen laws of `scipy.stats`, as laws."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import sympy as sp

from symrel.errors import SymrelError
from symrel.models.core.distribution import Distribution
from symrel.models.core.parameters import (
    constant,
)
from symrel.models.laws.conditional import Truncated
from symrel.models.laws.continuous import Exponential, Gamma, InverseGaussian, Levy, Uniform, Weibull
from symrel.models.laws.discrete import Geometric
from symrel.models.laws.gamma_relatives import Beta, GeneralizedGamma, Gompertz
from symrel.models.laws.named_counts import Binomial, NegativeBinomial, Poisson
from symrel.models.laws.normal import BirnbaumSaunders, LogNormal, Normal
from symrel.models.laws.power_tails import LogLogistic, Lomax, Pareto
from symrel.models.laws.templates import adopts

_Maker = Callable[..., Distribution]
# Of the scale and then SciPy's shape parameters. The location is added afterwards.
_FAMILIES: dict[str, _Maker] = {
    "expon": lambda scale: Exponential(1 / scale),
    "gamma": lambda scale, a: Gamma(a, 1 / scale),
    "erlang": lambda scale, a: Gamma(a, 1 / scale),
    "chi2": lambda scale, df: Gamma(df / 2, 1 / (2 * scale)),
    "weibull_min": lambda scale, c: Weibull(c, scale),
    "rayleigh": lambda scale: Weibull(2, sp.sqrt(2) * scale),
    "uniform": lambda scale: Uniform(0, scale),
    "invgauss": lambda scale, mu: InverseGaussian(mu * scale, scale),
    "wald": lambda scale: InverseGaussian(scale, scale),
    "levy": Levy,
    "norm": lambda scale: Normal(0, scale),
    "halfnorm": lambda scale: Truncated(Normal(0, scale)),
    "truncnorm": lambda scale, a, b: Truncated(Normal(0, scale), a * scale, b * scale),
    "lognorm": lambda scale, s: LogNormal(sp.log(scale), s),
    "fisk": lambda scale, c: LogLogistic(c, scale),
    "lomax": lambda scale, c: Lomax(c, scale),
    "pareto": lambda scale, b: Pareto(b, scale),
    "gompertz": lambda scale, c: Gompertz(c / scale, 1 / scale),
    "fatiguelife": lambda scale, c: BirnbaumSaunders(c, scale),
    "beta": lambda scale, a, b: scale * Beta(a, b),
    "gengamma": lambda scale, a, c: GeneralizedGamma(
        sp.log(scale) + sp.log(a) / c, 1 / (abs(c) * sp.sqrt(a)), sp.sign(c) / sp.sqrt(a)
    ),
    "poisson": lambda _, mu: Poisson(mu),
    "binom": lambda _, n, p: Binomial(n, p),
    "bernoulli": lambda _, p: Binomial(1, p),
    "nbinom": lambda _, n, p: NegativeBinomial(n, p),
    "geom": lambda _, p: Geometric(p),
}
_LAWS: WeakKeyDictionary[Any, Distribution] = WeakKeyDictionary()


@adopts("scipy.stats")
def law_of(frozen: Any) -> Distribution:
    """One object gives one law, so as a part it is one component."""
    family = getattr(frozen, "dist", None)
    if family is None:
        raise SymrelError(
            "a law of `scipy.stats` must be frozen, with its parameters given, such as `gamma(2, scale=3)`."
        )
    if frozen not in _LAWS:
        if family.name not in _FAMILIES or not type(family).__module__.startswith("scipy."):
            known = ", ".join(sorted(_FAMILIES))
            raise SymrelError(f"symrel has no law for `scipy.stats.{family.name}`. It takes: {known}.")
        shapes = (family.shapes or "").replace(",", " ").split()
        given = {"loc": 0, "scale": 1} | dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
        values = {name: constant(value, f"`scipy.stats.{family.name}`: `{name}`") for name, value in given.items()}
        if not values["scale"].is_positive:
            raise SymrelError(f"`scipy.stats.{family.name}`: `scale` must be positive, not {values['scale']}.")
        law = _FAMILIES[family.name](values["scale"], *(values[name] for name in shapes))
        _LAWS[frozen] = _moved(law, values["loc"])
    return _LAWS[frozen]


def _moved(law: Distribution, by: sp.Expr) -> Distribution:
    if isinstance(law, Normal):
        return Normal(law.mu + by, law.sigma)
    if isinstance(law, Truncated):
        return Truncated(_moved(law.inner, by), law.low + by, law.high + by)
    return Uniform(by, law.high + by) if isinstance(law, Uniform) and by >= 0 else law + by
