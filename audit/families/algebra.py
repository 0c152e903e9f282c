"""Sums, multiples, mixtures and functions of laws, and laws given a range."""

from __future__ import annotations

import numpy as np
from scipy import special

from audit.families.table import family
from audit.oracles.algebra import above, falling, linear, mean_over, picked, residual, rising, total, truncated
from audit.oracles.law import Law
from audit.oracles.quadrature import Array, each, unknown_unless
from audit.oracles.systems import reach_of


def _blurred(law: Law, mu: float, sigma: float) -> Law:
    """With a normal error added, given that the result is positive."""

    def tail(x: float) -> float:
        return mean_over(law, lambda y: special.ndtr((y + mu - x) / sigma), x - mu + sigma * np.arange(-8, 9))

    return Law(lambda x: each(tail)(x) / tail(0.0))


def _sharing_a_draw(shared: Law, own: Law, factor: float) -> Law:
    def sf(x: float) -> float:
        unknown_unless(not reach_of(shared) and not reach_of(own), "no oracle for a shared draw in an environment")

        def given(y: Array) -> Array:
            return above(own, x * (1 + 1e-13) - y) * (factor * y > x * (1 + 1e-13))

        return mean_over(shared, given, x, x / factor, x - own.breaks(x))

    whole = total(shared, own)
    return Law(each(sf), lambda upto: np.append(whole.breaks(upto), factor * shared.breaks(upto / factor)))


family(
    "sum of laws",
    lambda g: (g.child("law"), g.child("law")),
    "(Series({0}) + {1})",
    oracle=total,
    nests=True,
    is_system=True,
    law=0.6,
    model=3,
)
family(
    "sum of counts",
    lambda g: (g.rate(), g.pick(1, 2, 3), g.chance()),
    "(Poisson({0}) + Binomial({1}, {2}) + 1)",
    count=0.2,
    model=0.3,
)
family(
    "linear function of a law",
    lambda g: (g.child("law"), g.rate(), g.number("0 0 1/2 1")),
    "({1}*Series({0}) + {2})",
    "(({2}/S({1}) + Series({0}))*{1})",
    oracle=linear,
    nests=True,
    is_system=True,
    law=1,
    model=1.5,
)
family(
    "Mixture",
    lambda g: ((g.child("law"), g.child("law")), g.chances(2)),
    "Mixture({0}, {1})",
    oracle=picked,
    nests=True,
    is_system=True,
    law=1,
    model=1.5,
)
family(
    "power of a law",
    lambda g: (g.child("law"), g.shape()),
    "Transformed({0}, t**{1})",
    oracle=lambda law, power: rising(law, lambda x: x**power, lambda x: x ** (1 / power)),
    nests=True,
    is_system=True,
    law=0.3,
    model=0.8,
)
family(
    "falling function of a law",
    lambda g: (g.child("law"), g.time()),
    "Transformed({0}, 5/({1} + t))",
    oracle=lambda law, c: falling(law, lambda x: 5 / (c + x), lambda x: np.minimum(5 / x - c, 1e30)),
    nests=True,
    is_system=True,
    law=0.1,
    model=0.6,
)
family(
    "Truncated",
    lambda g: (g.fresh("law"), g.number("0 3/10 1/2 1"), g.pick(2, 3, "oo")),
    "Truncated({0}, {1}, {2})",
    oracle=lambda law, low, high: truncated(law, low, np.inf if high == "oo" else high),
    nests=True,
    law=0.5,
    model=1.5,
)
family(
    "truncated Normal",
    lambda g: (g.number("-1 0 1 2"), g.rate()),
    "Truncated(Normal({0}, {1}))",
    "Truncated(Normal({0}, 3*{1}/S(5)) - Normal(0, 4*{1}/S(5)))",
    oracle=lambda mu, sigma: Law(lambda x: special.ndtr((mu - x) / sigma) / special.ndtr(mu / sigma), decay=np.inf),
    law=0.3,
    model=0.5,
)
family(
    "law with a normal error",
    lambda g: (g.fresh("law"), g.number("0 1"), g.rate()),
    "Truncated(Series({0}) + Normal({1}, {2}))",
    oracle=_blurred,
    nests=True,
    model=0.4,
)
family(
    "Residual",
    lambda g: (g.fresh("law"), g.number("0 3/10 1/2 1 1")),
    "Residual({0}, {1})",
    oracle=residual,
    nests=True,
    law=0.5,
    model=1.5,
)
family(
    "parts that share a draw",
    lambda g: (g.fresh("law"), g.fresh("law"), g.number("1/2 3/2 2")),
    "(lambda draw: Series(draw + {1}, {2}*draw))(Series({0}))",
    oracle=_sharing_a_draw,
    nests=True,
    model=0.7,
)
