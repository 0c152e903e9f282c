"""The sampler sees pulses, bumps and poles. Every expected value is worked out by hand or by SciPy."""

from math import erf, exp, log, pi, sqrt

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg
from support import Namespace

import symrel as sr
from symrel.models.core.parameters import TIME
from symrel.simulation.cumulative import Cumulative
from symrel.simulation.ranges import range_of

build = Namespace(
    "R = Rational",
    "pulse = Piecewise((10000, (t > 2) & (t < 2.0001)), (0, True))",
    "bump = 1000*exp(-(1000*(t - 1.5))**2)",
    "duty = Piecewise((100, Mod(t, 0.3) < 0.003), (0, True))",
    "chain = MarkovModulated([[-1, 1], [2, -2]], [0.2, 3], [1, 0])",
    gamma=sp.gamma,
)


def of_clock(source):
    return sr.Lifetime(build(source)).rate


def assert_chance(observed, chance):
    assert abs(observed.mean() - chance) <= 4.5 * sqrt(chance * (1 - chance) / len(observed)) + 1e-12


@pytest.mark.parametrize(
    ("source", "time", "area"),
    [
        ("pulse", 3, 1),
        ("1 + bump", 3, 3 + sqrt(pi)),
        ("duty", 300.1, 0.3 * 1001),
        ("Piecewise((50, t - floor(t) > 0.999), (0.001, True))", 100, 100 * (0.05 + 0.000999)),
        ("Piecewise((100, sin(t) > cos(R(1, 1000))), (0, True))", 60, 10 * 0.2),
        ("Max(0, 1e4 - 1e8*(t - 7)**2)", 9, 400 / 3),
        ("1 + pulse + 1e12*Heaviside(t - 3)", 2.5, 3.5),
        ("Abs(t - 2)**R(-1, 2)", 3, 2 * sqrt(2) + 2),
        ("1 + Abs(t - 1)**R(-9, 10)", 3, 13 + 10 * 2**0.1),
        ("Abs(log(Abs(t - 1)))", 2, 2),
        ("t**R(-999, 1000)", 1, 1000),
        ("t/(exp(t) - 1)", 100, pi**2 / 6),
        ("t - sin(t)", 2, 1 + np.cos(2)),
        ("exp(t)/(1 + exp(t))", 1e9, 1e9 - log(2)),
        ("t**R(3, 2)*exp(-t)/uppergamma(R(5, 2), t)", 4, -log(0.15623562757772233)),
        ("besselj(0, t)**2", 3, integrate.quad(lambda x: float(sp.besselj(0, x)) ** 2, 0, 3)[0]),
        ("Integral(exp(-u**2), (u, 0, t))", 1, sqrt(pi) / 2 * erf(1) + (exp(-1) - 1) / 2),
    ],
)
def test_a_table_holds_the_whole_area(source, time, area):
    assert Cumulative(of_clock(source))(time) == pytest.approx(area, rel=1e-4)


@pytest.mark.parametrize(
    "source",
    [
        "duty + bump",
        "(sin(3*t) - t*cos(t))**3/(t - 2)",
        "Mod(t**2, 1 + t) + ceiling(t)*tan(t)",
        "t**sin(t) + (t - 1)**-2 + Min(t, 2)*erfc(t - 1)",
        "gamma(t)*cosh(t - 2)/(3 + exp(2*t)) + log(1 + exp(t))",
        "Piecewise((t, (t < 1) | (sin(t) > 0.5)), (-t, Eq(floor(t), 3)), (LambertW(t), True))",
    ],
)
def test_a_range_holds_every_value_in_its_cell(source):
    expr, rng = build(source).subs(sr.t, TIME), np.random.default_rng(1)
    left, width = rng.uniform(0, 5, 500), 10 ** rng.uniform(-4, 0.5, 500)
    low, high = range_of(expr, {TIME: (left, left + width)})
    values = np.real(sp.lambdify(TIME, expr)(left + width * rng.random((40, 500))))
    assert np.all((low - 1e-9 * abs(low) <= values) & (values <= high + 1e-9 * abs(high)))
    assert np.isfinite(high - low).mean() > 0.8


def chain_at(time):
    return np.array([1, 0]) @ linalg.expm(np.array([[-1.0, 1], [2, -2]]) * time)


def over_epochs(dose, end):
    """Survival under unit Poisson shocks of size 1."""
    return exp(integrate.quad(lambda epoch: exp(-dose(epoch)) - 1, 0, end)[0])


@pytest.mark.parametrize(
    ("source", "time", "survival"),
    [
        ("Lifetime(Piecewise((100, (t > 200) & (t < 200.01)), (0.001, True)))", 300, 0.2725345183655696),
        ("Lifetime(Frailty(Discrete({0: 0.2, 0.001: 0.8}))/Abs(2 - t))", 2.1, 0.2),
        ("Lifetime(Frailty(Exponential(1000))/t)", 1e-9, 0),
        ("ShockModel(PoissonProcess(bump), Discrete({2: 1}))", 3, exp(-sqrt(pi)) * (1 + sqrt(pi))),
        ("Lifetime(pulse*ShotNoise(PoissonProcess(1), 1, exp(-t)))", 3, over_epochs(lambda r: exp(r - 2), 2)),
        ("Lifetime(ShotNoise(PoissonProcess(1), 1, pulse))", 3, exp(exp(-1) - 1)),
        (
            "Lifetime(pulse*ShotNoise(PoissonProcess(1), 1, 1/(1 + t*arrival)))",
            3,
            over_epochs(lambda r: 1 / (1 + (2 - r) * r), 2),
        ),
        (
            "Lifetime(ShotNoise(PoissonProcess(1), 1, (t + t*arrival + t**2)**-0.5))",
            1,
            over_epochs(lambda r: 2 * np.arcsinh(sqrt((1 - r) / (1 + r))), 1),
        ),
        ("Lifetime(t**-0.5*ShotNoise(PoissonProcess(1), 1))", 1, over_epochs(lambda r: 2 - 2 * sqrt(r), 1)),
        ("Lifetime(pulse*ShotNoise(LevyProcess(s, s), response=impulse))", 3, exp(-1)),
        ("Lifetime(pulse*Wiener()**2)", 3, 5**-0.5),
        ("Lifetime(pulse*chain)", 3, chain_at(2) @ np.exp([-0.2, -3])),
        ("Lifetime(pulse*chain**t)", 3, chain_at(2) @ np.exp([-0.04, -9])),
        (
            "Lifetime(0.3*ShotNoise(RenewalProcess(Exponential(1.5), 'stationary'), "
            "Exponential(1), exp(-t), start='stationary'))",
            0.757,
            0.7311042179,
        ),
        ("ShockModel(PoissonProcess(1e12), Geometric(1e-20))", 1e8, exp(-1)),
        ("ShockModel(PoissonProcess(1e12), ExtremeShock(1e-20))", 1e8, exp(-1)),
        ("ComponentShocks(Parallel(Exponential(1), copies=2), 1e-19)", 1e19, 2 * exp(-1)),
    ],
)
def test_survival_past_a_narrow_feature(source, time, survival):
    assert_chance(sr.simulate(build(source), 5000, rng=3, until=1.01 * time) > time, survival)


@pytest.mark.parametrize(
    ("source", "mean"),
    [
        ("Accumulated(Frailty(Exponential(1))*(pulse + bump), 3)", 1 + sqrt(pi)),
        ("Accumulated(pulse*ShotNoise(PoissonProcess(1), 1, exp(-t)), 3)", 1 - exp(-2)),
        ("Accumulated((pulse - 1)*Wiener(1, 0, 1), 3)", -2),
    ],
)
def test_an_accumulated_pulse(source, mean):
    draws = sr.simulate(build(source), 3000, rng=3)
    assert abs(draws.mean() - mean) < 4.5 * draws.std() / sqrt(len(draws))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("Lifetime(1 + 1e20*exp(-(1e20*(t - 0.5))**2))", "too narrow"),
        ("Lifetime(ShotNoise(PoissonProcess(1/Abs(t - 1)), 1e-9))", "infinite"),
        ("Lifetime(chain/Abs(t - 1))", "infinite"),
        ("ExtremeShock(Piecewise((0.5, n > 10**8), (0, True)))", "outlived"),
    ],
)
def test_what_cannot_be_seen_is_refused(source, message):
    with pytest.raises(sr.SymrelError, match=message):
        sr.simulate(build(source), 50, rng=1, until=2)
