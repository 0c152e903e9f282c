"""Streams of shocks, and their counts. A `clustered` stream is one whose shocks depend on each other."""

from __future__ import annotations

import numpy as np

from audit.families.laws import poisson
from audit.families.table import family
from audit.oracles.discrete import tabulated
from audit.oracles.functions import constant
from audit.oracles.law import Law
from audit.oracles.streams import Cox, Poisson, Renewals, SelfExciting, Stream, Subordinator


def _count(stream: Stream, time: float) -> Law:
    def tails(size: int) -> np.ndarray:
        left = 1 - np.cumsum(stream.counts(size, np.array([time]))[0][0])
        return np.where(left > 1e-9, left, 0.0)

    return tabulated(tails)


family(
    "steady PoissonProcess",
    lambda g: (g.rate(),),
    "PoissonProcess({0})",
    "RenewalProcess(Exponential({0}))",
    "RenewalProcess(Exponential({0}), start='stationary')",
    oracle=lambda rate: Poisson(constant(rate)),
    poisson=3,
)
family("PoissonProcess", lambda g: (g.child("weight"),), "PoissonProcess({0})", oracle=Poisson, poisson=3)
family(
    "mixed PoissonProcess",
    lambda g: (g.child("frailty"), g.child("weight")),
    "PoissonProcess({0}*{1})",
    oracle=lambda z, rate: Poisson(rate.scaled(z)),
    poisson=1.5,
)
family(
    "RenewalProcess",
    lambda g: (g.fresh("law"),),
    "RenewalProcess({0})",
    oracle=lambda law: Renewals(law),
    renewal=4,
)
family(
    "stationary RenewalProcess",
    lambda g: (g.fresh("law"),),
    "RenewalProcess({0}, start='stationary')",
    oracle=lambda _: Renewals(Law()),
    renewal=1,
)
family(
    "GammaProcess",
    lambda g: (g.rate(), g.shape()),
    "GammaProcess({0}, {1})",
    "LevyProcess({1}*log(1 + s/{0}), s)",
    oracle=lambda rate, shape: Subordinator(lambda s: shape * np.log(1 + s / rate)),
    subordinator=2,
)
family(
    "InverseGaussianProcess",
    lambda g: (g.time(), g.rate()),
    "InverseGaussianProcess({0}, {1})",
    oracle=lambda mean, shape: Subordinator(lambda s: shape / mean * (np.sqrt(1 + 2 * mean**2 * s / shape) - 1)),
    subordinator=0.7,
)
family(
    "LevyProcess",
    lambda g: (g.rate(), g.number("0 0 1/2")),
    "LevyProcess({0}*sqrt(s) + {1}*s, s)",
    oracle=lambda c, drift: Subordinator(lambda s: c * np.sqrt(s) + drift * s),
    subordinator=1,
)

family(
    "count of a stream",
    lambda g: (g.fresh("weight"), g.time()),
    "PoissonProcess({0}).count({1})",
    oracle=lambda rate, time: poisson(float(rate.integral(time))),
    count=0.2,
    model=0.4,
)
family(
    "count of renewals",
    lambda g: (g.fresh("law"), g.time()),
    "RenewalProcess({0}).count({1})",
    nests=True,
    model=0.4,
)
family(
    "HawkesProcess",
    lambda g: (g.child("weight"), g.number("3/10 1/2 1 6/5", "1"), g.number("1 1 3/2 2 3", "2")),
    "HawkesProcess({0}, {1}, {2})",
    oracle=lambda base, jump, decay: SelfExciting(base, constant(1.0), jump, decay),
    clustered=3,
)
family(
    "frail HawkesProcess",
    lambda g: (g.child("frailty"), g.chance()),
    "HawkesProcess({0}, {1}, 1)",
    oracle=lambda z, jump: SelfExciting(constant(z), constant(1.0), jump, 1.0),
    clustered=0.3,
)
family(
    "PolyaProcess",
    lambda g: (g.number("1/10 1/4 1/2", "1/2"), g.rate(), g.child("weight")),
    "PolyaProcess({0}, {1}, {2})",
    "PolyaProcess(2*{0}, 2*{1}, {2}/S(2))",
    oracle=lambda slope, base, rate: SelfExciting(rate.scaled(base), rate, slope, 0.0),
    clustered=2,
)
family("Cox process", lambda g: (g.child("intensity"),), "PoissonProcess({0})", oracle=Cox, clustered=4)
family(
    "count of clustered shocks",
    lambda g: (g.fresh("clustered"), g.time()),
    "{0}.count({1})",
    oracle=_count,
    model=1.2,
)
