"""A moment that a heavy tail makes infinite is derived as such, and no other is."""

import pytest
import sympy as sp
from support import Namespace

NAMES = Namespace(
    "Z = Frailty(Exponential(1))",
    "G = Frailty(Gamma(2, 1))",
    "shocks = PoissonProcess(Z)",
)


# Survival falls as t⁻¹ under Z and as t⁻² under G, since those are the powers of their transforms.
@pytest.mark.parametrize(
    "source",
    [
        "Lifetime(ShotNoise(shocks, Exponential(2), exp(-t))).mean()",
        "Lifetime(ShotNoise(shocks, Uniform(0, 1), exp(-t))).mean()",
        "Lifetime(ShotNoise(PoissonProcess(G), 1, exp(-t))).variance()",
        "Lifetime(Z*CIR(1, 1, 1, 1)).mean()",
        "Lifetime(Frailty(Weibull(1.5, 1))).moment(2)",
        "Lifetime(ShotNoise(PoissonProcess(1/(1 + t)), Exponential(2), exp(-t))).mean()",
        "KOutOfN(2, Lifetime(ShotNoise(shocks, 1, exp(-t))), copies=3).mean()",
        "ShockModel(shocks, CumulativeDamage(Gamma(1.5, 1), 3)).mean()",
    ],
)
def test_a_power_tail_gives_an_infinite_moment(source):
    assert NAMES(source) is sp.oo


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("Lifetime(G).mean()", 1),
        ("Lifetime(Z + G).mean()", sp.S.Half),
        ("Lifetime(2*Z*t).mean()", sp.pi / 2),
        ("Series(Lifetime(Z), Lifetime(G)).mean()", sp.S.Half),
        ("ShockModel(PoissonProcess(G), 3).mean()", 3),
        ("ShockModel(shocks, 0).mean()", 0),
    ],
)
def test_a_tail_that_is_just_light_enough_keeps_its_mean(source, expected):
    assert NAMES(source) == expected
