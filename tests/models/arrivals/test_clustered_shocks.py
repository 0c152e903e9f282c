"""Hawkes, Pólya and Cox streams, against chains that are written out here, and against simulation."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg, stats
from support import assert_simulation_agrees, build, close, value

import symrel as sr
from symrel import t

GENERATOR, RATES = np.array([[-1.0, 1], [2, -2]]), np.array([0.5, 3])
MODULATED = "PoissonProcess(MarkovModulated([[-1, 1], [2, -2]], [0.5, 3], [1, 0]))"
STREAMS = [
    "HawkesProcess(1, 0.8, 2)",
    "PolyaProcess(0.5, 1, 1/(1 + t))",
    MODULATED,
    "PoissonProcess(CIR(1, 2, 0.8, 0.5))",
]


def modulated_masses(time, most=60):
    """The chain on (count, mode)."""
    chain = np.kron(np.eye(most), GENERATOR - np.diag(RATES)) + np.kron(np.eye(most, k=1), np.diag(RATES))
    return linalg.expm(chain * time)[0].reshape(most, 2).sum(1)


def test_the_first_two_masses_of_a_hawkes_count():
    base, jump, decay, time = 1, 0.8, 2, 3
    alone = integrate.quad(lambda u: np.exp(jump * np.expm1(-decay * u) / decay), 0, time, epsrel=1e-13)[0]
    masses = sr.compile(sr.HawkesProcess(base, jump, decay).count(time)).pmf([0, 1])
    assert masses == close(np.exp(-base * time) * np.array([1, base * alone]), 1e-9)


def test_the_mean_of_a_hawkes_count_below_at_and_above_the_critical_jump():
    mean = build("HawkesProcess(m, a, b).count(t).mean()")
    assert not mean.has(sp.Integral, sp.Derivative) and "ODESolution" not in str(mean)
    for jump in (1, 2, 3):
        rates = np.array([[0, 1, 0], [0, jump - 2, 2 * 0.7], [0, 0, 0]])  # of E N, the mean intensity and 1
        assert value(mean, m=0.7, a=jump, b=2, t=1.5) == close((linalg.expm(1.5 * rates) @ [0, 0.7, 1])[0], 1e-11)


def test_a_polya_count_is_negative_binomial_far_into_its_tail():
    law, counts = sr.compile(sr.PolyaProcess(0.5, 1.2, t).count(2)), [0, 3, 40]
    assert law.pmf(counts) == close(stats.nbinom(2.4, np.exp(-1)).pmf(counts), 1e-11)
    assert law.sf(counts) == close(stats.nbinom(2.4, np.exp(-1)).sf(counts), 1e-11)


def test_a_modulated_count():
    law, masses = sr.compile(build(f"{MODULATED}.count(2)")), modulated_masses(2)
    assert law.pmf([0, 2, 7]) == close(masses[[0, 2, 7]], 1e-9)
    assert law.sf(12) == close(masses[13:].sum(), 1e-8)


@pytest.mark.parametrize(
    ("resistance", "spares"),
    [
        ("4", lambda k: k < 4),
        ("CumulativeDamage(Exponential(1), 3)", lambda k: stats.poisson(3).sf(k - 1)),
        ("MaximumShock(Exponential(1), Exponential(1))", lambda k: 1 / (k + 1)),
    ],
)
def test_resistances_under_modulated_shocks(resistance, spares):
    law = sr.compile(build(f"ShockModel({MODULATED}, {resistance})"))
    assert law.sf(2) == close(modulated_masses(2) @ spares(np.arange(60)), 1e-9)


def test_an_early_failure_keeps_its_digits():
    """The second shock by a tiny time: the base rate, then the base rate and one jump."""
    assert sr.compile(sr.ShockModel(sr.HawkesProcess(1, 0.8, 2), 2)).cdf(1e-7) == close(1.8 * 1e-14 / 2, 1e-6)


@pytest.mark.parametrize("stream", ["HawkesProcess(m, 0, b)", "PolyaProcess(0, m)"])
def test_without_contagion_a_stream_is_poisson(stream):
    survival = build(f"ShockModel({stream}, Geometric(1/4)).survival(t)")
    assert value(survival, m=2, b=1, t=3) == close(np.exp(-1.5), 1e-10)


@pytest.mark.parametrize("stream", STREAMS)
def test_two_parts_on_one_stream_agree_with_simulation(stream):
    worn, struck = f"Lifetime(ShotNoise(P := {stream}, Exponential(2), exp(-t)))", "ShockModel(P, Geometric(0.4))"
    assert_simulation_agrees(build(f"Parallel({worn}, {struck})"), 8000)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("HawkesProcess(1, -1, 2)", "`jump` must be zero or more"),
        ("HawkesProcess(1, 1, 0)", "`decay` must be positive"),
        ("PolyaProcess(1, 0)", "`base` must be positive"),
        ("PoissonProcess(Wiener())", "`rate` must be zero or more"),
        ("Lifetime(ShotNoise(HawkesProcess(1, 1, 2), 1, exp(-t), start='stationary')).survival(1)", "stationary"),
    ],
)
def test_refusals(source, reason):
    with pytest.raises(sr.SymrelError, match=reason):
        build(source)


def test_a_hawkes_count_in_its_tail_and_survival_at_a_huge_time():
    """The moments of the count have closed forms, which share nothing with the sum around a circle."""
    count = sr.HawkesProcess(1, 0.8, 2).count(1)
    assert sr.compile(count).sf(np.arange(45)).sum() == close(float(count.mean()), 1e-9)
    assert sr.compile(sr.ShockModel(sr.HawkesProcess(1, 0.8, 2), 10)).sf(1e40) == 0


def test_the_generating_function_of_a_polya_count_above_one():
    count, p = sr.PolyaProcess(1, 2).count(2), np.exp(-2)
    assert float(count.pgf(1.1)) == close((p / (1 - 1.1 * (1 - p))) ** 2)
    assert count.pgf(3) is sp.oo


def test_rates_that_turn_complex_just_past_the_end():
    noise, end = sr.ShotNoise(sr.PoissonProcess(t * sr.CIR(1, 1, 1, 1)), sr.Pareto(3, 1), 1), 0.367
    model = sr.ShockModel(sr.PoissonProcess(noise), sr.Geometric(sp.Rational(1, 4), start=1))

    def riccati(left, y):
        harm = integrate.quad(lambda size: -np.expm1(-size * left / 4) * 3 / size**4, 1, np.inf)[0]
        return [(end - left) * harm - y[0] - y[0] ** 2 / 2, y[0]]

    exponent = integrate.solve_ivp(riccati, (0, end), [0, 0], rtol=1e-10, atol=1e-13).y[:, -1].sum()
    assert sr.lambdify([t], model.survival(t))(end) == close(np.exp(-exponent), 1e-9)
