"""Standby and load sharing."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from scipy.linalg import expm
from support import Namespace, assert_simulation_agrees, build, close, value

import symrel as sr
from symrel import t

CHAIN = "X = MarkovModulated([[-1, 1], [2, -2]], [0.3, 3], [1, 0])"
FRAILTY = "Z = Frailty(Gamma(3, 3))"


@pytest.mark.parametrize("c", [0.8, 0.6, 0.5])
def test_a_warm_spare_also_where_its_rates_coincide(c):
    a, b, p, x = 0.5, 0.1, 0.95, 3
    later = integrate.quad(lambda s: a * math.exp(-(a + b) * s - c * (x - s)), 0, x)[0]
    life = build("Standby(Exponential(a), Exponential(c), switch=p, idle=Exponential(b))")
    assert value(life.survival(t), a=a, b=b, c=c, p=p, t=x) == close(math.exp(-a * x) + p * later)


@pytest.mark.parametrize("count", [3, 10, 200])
def test_cold_spares_are_poisson_shocks_that_the_switch_may_not_pass(count):
    exact = sum(0.9**j * stats.poisson.pmf(j, 4) for j in range(count))
    assert value(build(f"Standby(Exponential(2), copies={count}, switch=0.9).survival(2)")) == close(exact, 1e-11)
    general = sr.Standby(sr.Exponential(2), copies=sp.Symbol("m"), switch=0.9)
    assert value(general.survival(2), m=count) == close(exact, 1e-11)


def test_a_switch_must_last_only_until_the_last_change_over():
    life, law = build("Standby(Gamma(1.5, 1), copies=3, switch=Weibull(2, 3))"), stats.gamma(1.5)

    def runs(before):
        return integrate.quad(lambda s: stats.gamma.pdf(s, before) * math.exp(-((s / 3) ** 2)) * law.sf(4 - s), 0, 4)[0]

    assert value(life.survival(4)) == close(law.sf(4) + runs(1.5) + runs(3), 1e-8)


def test_spares_with_atoms():
    life = build("Standby(Discrete({1: 0.5, 2: 0.5}), 3, 4, idle=Discrete({2: 0.5, 9: 0.5}))")
    # A spare whose wait ends just as it is called has failed. The lives: 2, 4, 5, 6, 8 and 9.
    chances = [1, 7 / 8, 5 / 8, 1 / 2, 3 / 8, 1 / 8, 0]
    assert [value(life.survival(x)) for x in (1.5, 2, 4, 5, 6, 8, 9)] == [close(own) for own in chances]


def test_freunds_pair():
    life = build("LoadSharing(Exponential(a), Exponential(b), speeds=[[u, v]])")
    generator = np.array([[-0.8, 0.3, 0.5], [0, -1.2, 0], [0, 0, -0.9]])
    assert value(life.survival(t), a=0.3, b=0.5, u=3, v=2.4, t=2) == close(expm(2 * generator)[0].sum())


def test_a_shared_load_spaces_the_order_statistics():
    """With speeds 3/2 and 3, the sum of the three lives is worked off at the steady speed 3."""
    life = build("LoadSharing(Gamma(1.5, 1), copies=3, speeds=[1.5, 3])")
    assert value(life.survival(1)) == close(stats.gamma.sf(3, 4.5), 1e-8)


def test_a_frailty_reaches_every_spare_and_the_parts_beside_them():
    names = Namespace(FRAILTY)
    exact = stats.gamma(3, scale=1 / 3).expect(lambda z: (1 + 2 * z) * math.exp(-4 * z))
    assert value(names("Series(Standby(Lifetime(Z), copies=2), Lifetime(Z))").survival(2)) == close(exact, 1e-9)
    assert names("Standby(Lifetime(Z), copies=2)").mean() == 3


def test_a_markov_environment_goes_on_through_a_change_over():
    environment, levels = np.array([[-1, 1], [2, -2]]), np.diag([0.3, 3])
    own = environment - 2 * levels
    generator = np.block([[own, levels], [0 * own, own]])
    life = Namespace(CHAIN)("Series(Standby(Lifetime(X), copies=2), Lifetime(X + t))")
    assert value(life.survival(1.5)) == close(expm(1.5 * generator)[0].sum() * math.exp(-(1.5**2) / 2), 1e-10)


@pytest.mark.parametrize(
    "model",
    [
        "Standby(Parallel(Exponential(1), copies=2), Standby(Gamma(2, 3), copies=2), switch=0.8, idle=Gamma(1, 1))",
        "LoadSharing(Standby(Exponential(2), copies=2), Exponential(1), Gamma(2, 2), speeds=[[1, 2, 3], 0.5])",
        "Parallel(LoadSharing(Lifetime(Z), copies=2, speeds=[2]), Lifetime(Z))",
        "Standby(Lifetime(X), copies=2, idle=Lifetime(X/4), switch=Lifetime(X/10))",
        pytest.param("Standby(Weibull(2, 1), copies=3, idle=Weibull(2, 3), switch=0.9)", marks=pytest.mark.sweep),
        pytest.param("Parallel(Standby(Lifetime(3 - X/2), copies=2), copies=2)", marks=pytest.mark.sweep),
        pytest.param(
            "LoadSharing(Standby(Lifetime(X), copies=2), Lifetime(X), speeds=[[2, 0.5]])", marks=pytest.mark.sweep
        ),
    ],
)
def test_simulation(model):
    assert_simulation_agrees(Namespace(CHAIN, FRAILTY)(model), size=10_000)


@pytest.mark.parametrize("response", ["exp(-t)", "Piecewise((2, t < 0.5), (0, True))"])
def test_spares_under_shot_noise_are_simulated(response):
    """Two spares outlast a time if the noise has struck fewer than twice."""
    names = Namespace(f"N = ShotNoise(PoissonProcess(2), Exponential(1), {response})")
    life, w = names("Standby(Lifetime(N), copies=2)"), sp.Symbol("w", positive=True)
    with pytest.raises(sr.SymrelError, match="`simulate` can estimate it"):
        life.survival(t)
    none = sr.laplace_functional(names["N"], w, 2)
    exact = value(none - none.diff(w), w=1)
    assert abs((sr.simulate(life, 20_000, rng=1, until=2) > 2).mean() - exact) < 4.5 * math.sqrt(0.25 / 20_000)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("Series(Standby(A, B), A)", "cannot also stand elsewhere"),
        ("Parallel(Standby(A, B), Standby(Exponential(3), B))", "cannot also stand elsewhere"),
        ("LoadSharing(A, B, speeds=[2]) + A", "cannot also stand elsewhere"),
        ("joint_survival({Standby(A, B): 1, B: 2})", "cannot also stand elsewhere"),
        ("Standby(Series(A, B), A)", "stands in two of its parts"),
        ("Standby(ShockModel(P, 2), ShockModel(P, 3))", "cannot share"),
        ("Series(Standby(A, ShockModel(P, 2)), ShockModel(P, 3)).survival(1)", "share more than"),
        ("simulate(Series(Standby(A, ShockModel(P, 2)), ShockModel(P, 3)), 9)", "shares its processes"),
        ("Standby(A, B, switch=1.5)", "between 0 and 1"),
        ("Standby(A, B, copies=2)", "single part"),
        ("Standby()", "at least one part"),
        ("LoadSharing(A, B, speeds=2)", "must be a list"),
        ("LoadSharing(A, B, speeds=[1, 2])", "is not listed"),
        ("LoadSharing(A, B, speeds=[[1, 2, 3]])", "one for each of 2 parts"),
        ("LoadSharing(A, B, speeds=[0])", "positive"),
        ("LoadSharing(A, B, speeds=[], k=3)", "only 2 parts"),
    ],
)
def test_refusals(model, words):
    with pytest.raises(sr.SymrelError, match=words):
        Namespace("A, B, P = Exponential(1), Exponential(2), PoissonProcess(1)")(model)


def test_copies_of_a_group_are_independent_and_a_part_twice_is_two():
    part = sr.Exponential(1)
    assert sr.Series(sr.Standby(part, part), copies=2).survival(1) == 4 * sp.exp(-2)
