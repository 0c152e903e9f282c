"""Poisson shocks whose rate holds a frailty."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.integrate import quad
from support import Namespace, assert_simulation_agrees, build, close, value

from symrel import lambdify, simulate, t

# Each law, with the mean of a function of it.
FRAILTIES = {
    "Exponential(3)": lambda f: quad(lambda z: f(z) * 3 * math.exp(-3 * z), 0, np.inf)[0],
    "Uniform(1, 2)": lambda f: quad(f, 1, 2)[0],
    "Discrete({0: 0.25, 2: 0.75})": lambda f: f(0) / 4 + 3 * f(2) / 4,
    "FromSurvival(Min(1, t**-2))": lambda f: quad(lambda z: f(z) * 2 / z**3, 1, np.inf)[0],
    "FromSurvival(exp(-t)*Piecewise((0.75, t < 1), (0.25, True)))": lambda f: (
        f(0) / 4
        + f(1) / (2 * math.e)
        + quad(lambda z: 0.75 * f(z) * math.exp(-z), 0, 1)[0]
        + quad(lambda z: 0.25 * f(z) * math.exp(-z), 1, np.inf)[0]
    ),
    "Weibull(3, 1)": lambda f: quad(lambda z: f(z) * 3 * z**2 * math.exp(-(z**3)), 0, 5)[0],
}


@pytest.mark.parametrize("law", FRAILTIES)
def test_shot_noise_gives_the_frailtys_transform(law):
    rate = f"Frailty({law})*Piecewise((0, t < 0.5), (2, True))"
    survival = build(f"Lifetime(ShotNoise(PoissonProcess({rate}), Exponential(1), exp(-t)) + t)").survival(t)
    assert "Weibull" in law or not survival.has(sp.Integral)
    for x in (0, 0.25, 0.5, 2):
        exponent = quad(lambda age: 2 - 2 / (2 - math.exp(-age)), 0, max(x - 0.5, 0))[0]
        expected = math.exp(-x * x / 2) * FRAILTIES[law](lambda z: math.exp(-z * exponent))  # noqa: B023
        assert value(survival, t=x) == close(expected, 1e-8)


def test_an_infinite_frailty_is_harmless_before_the_shocks_start():
    rate = "Frailty(Discrete({1: 0.5, oo: 0.5}))*Piecewise((0, t < 1), (1, True))"
    survival = build(f"Lifetime(ShotNoise(PoissonProcess({rate}), 1, impulse))").survival(t)
    assert [value(survival, t=x) for x in (0.5, 2)] == close([1, math.exp(math.expm1(-1)) / 2])


@pytest.mark.parametrize(
    "hazard",
    [
        "X + ShotNoise(PoissonProcess(Z*t), 1, impulse) + Wiener()**2",
        "X + Z*t",
        "Z*X",
        "X*Frailty(Discrete({1: 0.5, 2: 0.5}))",
        "ShotNoise(N, 1, Z*exp(-t))",
        "ShotNoise(N, 1, exp(-t), start=1)",
        "ShotNoise(PoissonProcess(Z*Frailty(Discrete({1: 0.5, 2: 0.5}))), 1, impulse)",
    ],
)
def test_a_frailty_that_acts_elsewhere_too(hazard):
    names = Namespace("Z = Frailty(Gamma(2, 1))", "N = PoissonProcess(Z)", "X = ShotNoise(N, Exponential(1), impulse)")
    assert_simulation_agrees(names(f"Lifetime({hazard})"))


@pytest.mark.parametrize("law", FRAILTIES)
def test_a_shock_model_takes_the_mean_inside_its_series(law):
    stream = f"PoissonProcess(Frailty({law})*Piecewise((0, t < 0.5), (2, True)))"
    survival = build(f"ShockModel({stream}, ExtremeShock(0.5 + 0.25/n**2))").survival(t)
    assert "Weibull" in law or not survival.has(sp.Integral)
    counts = np.arange(80)
    resists = np.cumprod([1, *(0.5 - 0.25 / counts[1:] ** 2)])
    for x in (0.25, 2):
        mean = 2 * max(x - 0.5, 0)
        expected = FRAILTIES[law](lambda z: resists @ stats.poisson.pmf(counts, z * mean))  # noqa: B023
        assert value(survival, t=x) == close(expected, 1e-8)


@pytest.mark.parametrize(
    ("law", "rate", "expected"),
    [
        ("FromSurvival((1 + t)**-0.5)", "t", math.sqrt(math.pi * -math.expm1(-1) / 2)),
        ("Uniform(1, 2)", "(1 + Mod(t, 1))", -1.5 * math.expm1(-1)),
    ],
)
def test_the_failure_rate_at_zero_is_its_limit(law, rate, expected):
    life = build(f"Lifetime(ShotNoise(PoissonProcess(Frailty({law})*{rate}), 1, impulse))")
    assert value(life.hazard(t), t=0) == close(expected, 1e-9)


def test_a_heavy_frailty_has_no_failure_rate_before_it_acts():
    life = build("Lifetime(Frailty(FromSurvival((1 + t)**-0.5))*Piecewise((0, t < 1), (1, True)))")
    alive, dying = (quad(lambda z: z**j * math.exp(-z) / (1 + z) ** 1.5, 0, np.inf)[0] for j in (0, 1))  # noqa: B023
    assert [value(life.hazard(t), t=x) for x in (0.5, 2)] == close([0, dying / alive], 1e-8)


def test_the_failure_rate_at_zero_when_neither_the_transform_nor_the_exponent_has_a_value_there():
    part = "Lifetime(2 + ShotNoise(PoissonProcess(Frailty(Uniform(1, 2))), Weibull(3, 1), exp(-t)))"
    assert lambdify([], build(f"Series({part}, Exponential(0.5))").hazard(0))() == close(2.5, 1e-10)


def test_two_frailties_around_cases_leave_no_bound_variable_free():
    rate = "Frailty(Exponential(1))*t + Frailty(InverseGaussian(1, 2))*t"
    weight = "Piecewise((2, t < 2), (1/2, True))"
    survival = build(f"Lifetime({weight}*ShotNoise(PoissonProcess({rate}), Exponential(2), Max(0, 1 - t)))").survival(t)
    assert survival.free_symbols == {t}

    def killed(arrival):
        age = min(1.7 - arrival, 1)
        return arrival * (1 - 1 / (1 + age - age**2 / 2))

    exposure = quad(killed, 0, 1.7, points=[0.7])[0]
    assert lambdify([t], survival)(1.7) == close(math.exp(2 - 2 * math.sqrt(1 + exposure)) / (1 + exposure), 1e-9)


@pytest.mark.parametrize("source", ["Lifetime({})", "ShockModel(PoissonProcess({}), Discrete({{3: 1}}))"])
def test_an_infinite_frailty_does_no_harm_before_the_rate_begins(source):
    model = build(source.format("Frailty(FromSurvival((1 + exp(-t))/2))*Piecewise((0, t < 1), (2, True))"))
    lives = simulate(model, 4000, rng=1, until=4.5)
    assert lives.min() > 1 - 1e-6
    assert np.mean(lives < 1.001) == pytest.approx(0.5, abs=0.03)


def test_a_frailty_stated_by_its_survival_leaves_the_rate_steady():
    noise = "ShotNoise(PoissonProcess(Frailty({})), Exponential(1), exp(-t), start='stationary')"
    stated, named = (build(f"Lifetime({noise.format(law)})") for law in ("FromSurvival(exp(-2*t))", "Exponential(2)"))
    assert lambdify([t], stated.survival(t))(1.0) == close(lambdify([t], named.survival(t))(1.0), 1e-10)


@pytest.mark.parametrize(
    ("law", "at_zero"),
    [("FromSurvival(exp(-t))", 0), ("FromSurvival(2**-floor(t))", 0), ("FromSurvival(exp(-t)/4)", 0.75)],
)
@pytest.mark.parametrize(
    ("model", "time"),
    [
        ("KOutOfN(2, ShockModel(PoissonProcess(Z), Geometric(0.5)), copies=3)", sp.oo),
        ("Standby(Lifetime(Z), copies=2)", sp.oo),
        ("Parallel(ShockModel(PoissonProcess(Z/(1 - t)**2), 2), copies=2)", 2),
    ],
)
def test_only_a_frailty_of_zero_outlasts_endless_exposure(law, at_zero, model, time):
    names = Namespace()
    names["Z"] = names(f"Frailty({law})")
    assert value(names(model).survival(time)) == at_zero
