"""Spares, repair, replacement and fault trees. A quantity that grows with time is examined as a cumulative hazard."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from audit.families.table import Draw, family
from audit.oracles.law import Law
from audit.oracles.maintenance import LabelledChain, shared_load, standby
from audit.oracles.quadrature import each, unknown_unless
from audit.oracles.systems import system

_TREE = Path(__file__).with_name("two_trains.xml")
_PLANT = "Repairable(KOutOfN({0}, Exponential({2}), Gamma({3}, {4}), Exponential(1)), Gamma({5}, {6}), crews={1})"


def _plant(g: Draw) -> tuple[Any, ...]:
    return g.pick(1, 2, 2, 3), g.pick(1, 1, 2, 3), g.rate(), g.pick(1, 1, 2), g.rate(), g.pick(1, 1, 2), g.rate()


def _chain(k: int, crews: int, a: float, stages: int, b: float, repair: int, mend: float) -> LabelledChain:
    return LabelledChain([(1, a), (stages, b), (1, 1.0)], [(repair, mend)] * 3, crews, lambda up: sum(up) >= k)


def _of_total(total: Callable[[float], float]) -> Law:
    def sf(x: float) -> float:
        unknown_unless(x < 1e6, "the exponential of a generator loses its digits")
        return np.exp(-total(x))

    return Law(each(sf))


def _weibull(shape: float, scale: float) -> Law:
    return Law(lambda x: np.exp(-((x / scale) ** shape)))


family(
    "Standby",
    lambda g: (g.fresh("law"), g.fresh("law"), g.pick(1, g.chance())),
    "Standby({0}, {1}, switch={2})",
    oracle=standby,
    nests=True,
    is_system=True,
    law=0.2,
    model=1.2,
)
family(
    "warm standby",
    lambda g: (g.fresh("law"), g.fresh("law"), 1, g.fresh("law")),
    "Standby({0}, {1}, idle={3})",
    "Standby({0}, {1}, switch=Series({3}))",
    oracle=standby,
    nests=True,
    is_system=True,
    law=0.1,
    model=1.2,
)
family(
    "spares in an environment",
    lambda g: (g.child("chain", "frailty"), g.rate(), g.pick(2, 3), g.chance()),
    "Standby(Lifetime({1} + {0}), copies={2}, switch={3}, idle=Lifetime({0}/2))",
    nests=True,
    model=0.7,
)
family(
    "LoadSharing",
    lambda g: (g.shape(), g.time(), g.shape(), g.time(), (g.rate(), g.rate())),
    "LoadSharing(Weibull({0}, {1}), Weibull({2}, {3}), speeds=[{4}])",
    oracle=lambda k, a, j, b, speeds: shared_load(_weibull(k, a), _weibull(j, b), speeds),
    law=0.05,
    model=0.7,
)
family(
    "first failure",
    _plant,
    _PLANT + ".first_failure()",
    oracle=lambda *args: _chain(*args).first_failure(),
    law=0.05,
    model=0.8,
)
family(
    "first failure, with any repair",
    lambda g: (g.rate(), g.pick(2, 3), g.number("1/2 1"), g.pick("Uniform(0, 1)", "Gamma(S(3)/2, 2)", "1")),
    "Repairable(Parallel(Exponential({0}), copies={1}), {2}*{3}, crews=1).first_failure()",
    model=0.3,
)
family(
    "expected failures",
    _plant,
    f"FromSurvival(exp(-{_PLANT}.expected_failures(t)))",
    oracle=lambda *args: _of_total(_chain(*args).failures),
    model=0.4,
)
family(
    "mean availability",
    _plant,
    f"FromSurvival(exp(-t*{_PLANT}.mean_availability(t)))",
    oracle=lambda *args: _of_total(_chain(*args).uptime),
    model=0.4,
)
family(
    "Replacement",
    lambda g: (g.rate(), g.rate()),
    "FromSurvival(exp(1 - (t*Replacement(Gamma(2, {0}), 'block', 1, {1}).cost_rate(t)).expand()))",
    oracle=lambda rate, cost: Law(lambda x: np.exp(-cost * (rate * x / 2 + np.expm1(-2 * rate * x) / 4))),
    model=0.2,
)
family(
    "FaultTree",
    lambda g: tuple(g.rng.choices([g.part() for _ in range(3)], k=4)),
    f"FaultTree({str(_TREE)!r}, parts=dict(a=Series({{0}}), b=Series({{1}}), c=Series({{2}}), d=Series({{3}})))",
    oracle=lambda *parts: system(parts, lambda up: sum(up[:3]) >= 2 and (up[0] or up[3])),
    nests=True,
    is_system=True,
    model=1,
)
