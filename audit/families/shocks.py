"""Shock models and their resistances."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from audit.families.laws import geometric
from audit.families.table import family
from audit.oracles.discrete import count_tails, discrete_phase_type, tabulated, whole
from audit.oracles.functions import Function, constant
from audit.oracles.law import AFTER, Law
from audit.oracles.quadrature import EFFORT, Array, each
from audit.oracles.streams import Poisson, Stream
from audit.oracles.systems import delta_shock_model, shock_model


def _product(factors: Callable[[Array], Array]) -> Law:
    """P(N > k) is the product of the factors for 1, …, k."""
    return tabulated(lambda size: np.cumprod(np.concatenate([[1.0], factors(np.arange(1.0, size))])))


def _maximum(magnitude: Law, threshold: Law) -> Law:
    def tails(size: int) -> Array:
        levels, chances = threshold.rule(magnitude.breaks(min(threshold.horizon, magnitude.horizon)))
        EFFORT.spend(size * len(levels) / 3000)
        return (1 - magnitude.sf(levels * AFTER)) ** np.arange(size)[:, None] @ chances

    return tabulated(tails)


def _cumulative(damage: Law, threshold: Law) -> Law:
    def tails(size: int) -> Array:
        levels, chances = threshold.rule(damage.sum_breaks(threshold.horizon))
        EFFORT.spend(size * (0.3 + len(levels) / 1000))
        return np.array([1.0, *(damage.sum_cdf(k, levels) @ chances for k in range(1, size))])

    return tabulated(tails)


def _thinned(stream: Stream, p: float, speed: float) -> Law:
    kills = Function(lambda x: p * np.exp(-speed * x), lambda x: -p * np.expm1(-speed * x) / speed)
    return Law(each(lambda end: np.exp(stream.log_none_fatal(kills, end))), stream.own_breaks)


def _run(p: float, length: int) -> Law:
    moves = np.eye(length, k=1) * p
    moves[:, 0] = 1 - p
    return discrete_phase_type(np.eye(length)[0], moves)


family(
    "ExtremeShock",
    lambda g: (g.chance(),),
    "ExtremeShock({0})",
    "DiscretePhaseType([1], [[1 - {0}]])",
    oracle=geometric,
    count=1,
)
family(
    "changing ExtremeShock",
    lambda g: (g.chance(), g.pick(1, 2)),
    "ExtremeShock({0}/n**{1})",
    oracle=lambda p, power: _product(lambda k: 1 - p / k**power),
    count=0.4,
    model=0.3,
)
family(
    "growing ExtremeShock",
    lambda g: (g.rate(),),
    "ExtremeShock(n/(n + {0}))",
    oracle=lambda c: _product(lambda k: c / (k + c)),
    count=0.5,
    model=0.3,
)
family(
    "MaximumShock",
    lambda g: (g.fresh("law"), g.fresh("law")),
    "MaximumShock({0}, {1})",
    oracle=_maximum,
    nests=True,
    count=4,
    model=0.7,
)
family(
    "CumulativeDamage",
    lambda g: (g.fresh("law"), g.fresh("law")),
    "CumulativeDamage({0}, {1})",
    oracle=_cumulative,
    nests=True,
    count=3,
    model=0.5,
)
family(
    "even damage",
    lambda g: (g.time(), g.fresh("law")),
    "CumulativeDamage({0}, {1})",
    oracle=lambda size, law: tabulated(lambda k: np.append(1.0, law.sf(np.arange(1, k) * size * (1 - 1e-13)))),
    nests=True,
    count=5,
    model=0.5,
)
family(
    "DelayedShock",
    lambda g: (g.chance(), g.chance(), g.pick(0, 1)),
    "DelayedShock({0}, Geometric({1}, start={2}))",
    oracle=lambda p, q, start: _product(lambda k: 1 - p * (1 - count_tails(geometric(q, start), len(k)))),
    count=0.4,
    model=0.3,
)
family(
    "DiscreteShotNoise",
    lambda g: (g.fresh("law"), g.chance()),
    "DiscreteShotNoise({0}, S({1})**n)",
    oracle=lambda size, q: _product(lambda k: size.transform((1 - q**k) / (1 - q))),
    nests=True,
    count=1,
    model=0.3,
)
family(
    "ComponentShocks",
    lambda g: (g.pick(1, 2, 3), g.pick(3, 4), g.chance()),
    "ComponentShocks(KOutOfN({0}, Exponential(1), copies={1}), {2})",
    oracle=lambda k, m, p: whole(lambda n: np.where(n > m - k, special.betaincc(m - k + 1, n - m + k, p), 1.0)),
    count=0.4,
    model=0.3,
)
family(
    "RunShock",
    lambda g: (g.number("1/2 7/10 9/10", "1/2"), g.pick(1, 2, 2, 3)),
    "RunShock({0}, {1})",
    oracle=_run,
    count=1,
    model=0.3,
)
family(
    "DeltaShock",
    lambda g: (g.child("poisson", "poisson", "renewal", "renewal", "clustered"), g.time()),
    "ShockModel({0}, DeltaShock({1}))",
    oracle=delta_shock_model,
    nests=True,
    law=0.2,
    exposed=0.1,
    model=2,
)
family(
    "ShockModel",
    lambda g: (g.child("poisson", "poisson", "renewal", "clustered"), g.fresh("count")),
    "ShockModel({0}, {1})",
    oracle=shock_model,
    nests=True,
    law=2,
    exposed=1.5,
    model=12,
)
family(
    "frail ShockModel",
    lambda g: (g.child("mixed"), g.fresh("count")),
    "ShockModel({0}, {1})",
    oracle=shock_model,
    nests=True,
    exposed=1.5,
)
family(
    "frail stream",
    lambda g: (g.child("frailty"),),
    "PoissonProcess({0})",
    oracle=lambda z: Poisson(constant(z)),
    poisson=0.3,
    mixed=1,
)
family(
    "ShockModel that hardens",
    lambda g: (g.fresh("poisson", "clustered", "renewal"), g.chance(), g.rate()),
    "ShockModel({0}, ExtremeShock({1}*exp(-{2}*t)))",
    oracle=_thinned,
    model=0.8,
)
