"""The quantities that a model can be asked for, each with the way to find it from a law's oracle."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from audit.oracles.functions import Function, constant
from audit.oracles.law import Law, at
from audit.oracles.quadrature import Unknown, limit_at_zero, unknown_unless


@dataclass(frozen=True)
class Quantity:
    call: str  # with {} for the argument
    measure: Callable[[Law, float], Any]
    weight: float
    arguments: str = ""  # to choose from; or "t" for one of the case's times
    symbol: str = ""  # that may stand for the argument while deriving
    needs: str = ""  # an attribute that the model must have
    shuns: str = ""  # one that it must lack

    def fits(self, model: Any) -> bool:
        return (not self.needs or hasattr(model, self.needs)) and not hasattr(model, self.shuns)

    @property
    def integrates(self) -> bool:
        """Whether it needs the whole curve, which is costly."""
        return self.call.startswith(("mean", "variance", "moment", "laplace", "quantile", "pgf"))


def _alive(law: Law, x: float) -> float:
    unknown_unless((value := law.survival(x)) > 1e-4, "survival is too small to divide by")
    return value


def _mean(law: Law, _: float) -> Any:
    try:
        return law.moment(1)
    except Unknown:
        if not (transform := law.closed_transform):
            raise
        return limit_at_zero(lambda s: (1 - transform(s / 10)) / (s / 10))


def _variance(law: Law, _: float) -> Any:
    unknown_unless(np.isfinite(mean := law.moment(1)), "there is no mean")
    return law.moment(2) - mean**2, 1e-6 * mean**2


def _first_hazard(law: Law, _: float) -> Any:
    unknown_unless(not (law.breaks(0.01) > 0).any(), "a break is too near")
    first = _alive(law, 0)
    return limit_at_zero(lambda x: -np.log(law.sf(x) / first) / x)


def _last_hazard(law: Law, _: float) -> Any:
    unknown_unless(law.settles, "the hazard is not known to settle")
    return law.decay


def _cumulative_hazard(law: Law, x: float) -> float:
    return -np.log(_alive(law, x))


QUANTITIES = {
    "survival at a number": Quantity("survival({})", Law.survival, 1.5, "t"),
    "survival at a break": Quantity("survival({})", Law.survival, 1.5, "3/10 1/2 1 1 3/2 2 3", "t"),
    "survival at 0": Quantity("survival({})", Law.survival, 1, "0", "t"),
    "survival at oo": Quantity("survival(oo)", lambda law, _: law.final(), 1.5),
    "cdf": Quantity("cdf({})", lambda law, x: 1 - law.survival(x), 0.5, "t", "t"),
    "density": Quantity("density({})", lambda law, x: (law.density(x), 1e-7), 2, "t", "t", shuns="pmf"),
    "hazard": Quantity("hazard({})", lambda law, x: (law.density(x) / _alive(law, x), 1e-6), 1, "t", "t", shuns="pmf"),
    "hazard at 0": Quantity("hazard(0)", _first_hazard, 1.2, shuns="pmf"),
    "hazard at oo": Quantity("hazard(oo)", _last_hazard, 1.2, shuns="pmf"),
    "cumulative hazard": Quantity("cumulative_hazard({})", _cumulative_hazard, 0.5, "t", "t", shuns="pmf"),
    "mean": Quantity("mean()", _mean, 3),
    "variance": Quantity("variance()", _variance, 0.5),
    "moment": Quantity("moment({})", Law.moment, 0.7, "1/2 2 3"),
    "mean residual life": Quantity(
        "mean_residual_life({})", lambda law, x: law.moment(1, x) / _alive(law, x), 0.5, "t", "t"
    ),
    "laplace": Quantity("laplace({})", Law.laplace, 1.2, "1/2 1 3", "s"),
    "laplace below 0": Quantity("laplace(-{})", lambda law, s: law.laplace(-s), 1.5, "1/10 17/10 7/2 7", "s"),
    "quantile": Quantity("quantile({})", Law.quantile, 1.2, "1/10 1/4 1/2 9/10", "p"),
    "pmf": Quantity("pmf({})", Law.mass, 5, "0 1 2 3", "n", needs="pmf"),
    "discrete hazard": Quantity(
        "hazard({})", lambda law, k: law.mass(k) / _alive(law, k - 1e-6), 3, "1 2 3", "n", needs="pmf"
    ),
    "pgf": Quantity("pgf({})", lambda law, z: law.laplace(-np.log(z)), 6, "1/2 21/20 3 12", "x", needs="pmf"),
}

# Weights for `laplace_functional`.
WEIGHTS = {
    "2": constant(2.0),
    "t": Function(lambda x: x, lambda x: x * x / 2),
    "Piecewise((1, t < 1), (0, True))": Function(lambda x: 1.0 * (x < 1), lambda x: np.minimum(x, 1), at(1.0)),
}


def choices(quantity: Quantity, times: tuple[Fraction, ...]) -> list[Fraction]:
    return list(times) if quantity.arguments == "t" else [Fraction(x) for x in quantity.arguments.split() or ["0"]]
