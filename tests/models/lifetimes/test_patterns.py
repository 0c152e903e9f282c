"""Delta shocks and run shocks, against counts of the ways to survive."""

import itertools
from math import exp, factorial

import numpy as np
import pytest
import sympy as sp
from support import assert_simulation_agrees, build, close, value

import symrel as sr


def spaced(rate, gap, time):
    """Poisson points, each at least a gap after the last."""
    return exp(-rate * time) * sum((rate * (time - k * gap)) ** k / factorial(k) for k in range(int(time / gap) + 1))


@pytest.mark.parametrize("length", [1, 3, sp.Symbol("k", positive=True, integer=True)])
def test_a_run_by_enumeration(length):
    tail, known = sr.RunShock(0.6, length).survival(sr.n), 3 if isinstance(length, sp.Symbol) else length
    for count in (0, 2, 3, 8):
        ways = map("".join, itertools.product("01", repeat=count))
        expected = sum(0.6 ** way.count("1") * 0.4 ** way.count("0") for way in ways if "1" * known not in way)
        assert value(tail, n=count, k=known) == close(expected)


def test_delta_shocks_before_at_and_after_a_gap():
    times = [0.2, 0.5, 1.0, 3.2, 20]
    law = sr.compile(sr.ShockModel(sr.PoissonProcess(1.3), sr.DeltaShock(0.5)))
    assert law.sf(times) == close([spaced(1.3, 0.5, time) for time in times], 1e-9)


def test_the_final_hazard_of_delta_shocks():
    final = value(sr.ShockModel(sr.PoissonProcess(1), sr.DeltaShock(0.5)).hazard(sp.oo))
    assert final == close(np.log(spaced(1, 0.5, 30) / spaced(1, 0.5, 31)), 1e-10)


def test_the_mean_life_under_delta_shocks_is_walds():
    mean = build("ShockModel(RenewalProcess(Gamma(2, b)), DeltaShock(d)).mean()")
    assert not mean.has(sp.Integral)
    assert value(mean, b=3, d=0.4) == close(2 / 3 / (1 - 2.2 * exp(-1.2)))


@pytest.mark.parametrize(
    "model",
    [
        "ShockModel(RenewalProcess(Weibull(1.5, 1)), DeltaShock(0.4))",
        "ShockModel(RenewalProcess(Uniform(0, 2), start='stationary'), DeltaShock(0.5))",
        "ShockModel(PoissonProcess(1 + t), DeltaShock(0.2))",
        "ShockModel(PoissonProcess(MarkovModulated([[-1, 1], [2, -2]], [0.5, 3], [1, 0])), DeltaShock(0.3))",
        "ShockModel(HawkesProcess(1, 0.8, 2), RunShock(0.7, 2))",
    ],
)
def test_simulation_agrees(model):
    assert_simulation_agrees(build(model), 8000)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("DeltaShock(1).mean()", "depends on the arrivals"),
        ("DeltaShock(0)", "`gap` must be positive"),
        ("RunShock(0.5, 2.5)", "whole number"),
        ("ShockModel(HawkesProcess(1, 1, 2), DeltaShock(1)).survival(2)", "simulate"),
    ],
)
def test_refusals(source, reason):
    with pytest.raises(sr.SymrelError, match=reason):
        build(source)


def test_a_run_whose_polynomial_has_no_roots_in_radicals():
    assert sr.compile(sr.RunShock(0.5, 5)).sf(10) == close(0.890625)


def test_a_delta_shock_is_not_said_to_be_drawn():
    assert "independent draw" not in str(build("derive(ShockModel(PoissonProcess(1), DeltaShock(1)))"))


def test_sympy_evaluates_an_integral_of_a_renewal_solution():
    storms = "PoissonProcess(MarkovModulated([[-1, 1], [2, -2]], [3, 3], [1, 0]))"
    assert float(build(f"ShockModel({storms}, DeltaShock(1/2)).mean()")) == close(1 / 3 / (1 - exp(-1.5)), 1e-8)
