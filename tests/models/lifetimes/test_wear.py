"""First passages against simulation, quadrature and the renewal function."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats
from support import Namespace, assert_simulation_agrees, build, close, value

import symrel as sr
from symrel import t

MARKED = ["N = PoissonProcess(1)", "size = Marks(N, Exponential(1))"]


@pytest.mark.parametrize(
    "lines",
    [
        ["FirstPassage(Wiener(0.5, 1), Uniform(1, 3))"],
        ["FirstPassage(Wiener(0.5, 1), 3 - t)"],
        ["FirstPassage(exp(Wiener(0.5, 1)), 5)"],
        ["FirstPassage(OrnsteinUhlenbeck(1, 1), 0.5)"],
        ["FirstPassage(CIR(1, 1, 0.5, 0.5), 1)"],
        ["FirstPassage(GammaProcess(2, 3*t), Normal(4, 2))"],
        ["FirstPassage(GammaProcess(2, 3) + InverseGaussianProcess(1, 2), 4)"],
        ["FirstPassage(ShotNoise(RenewalProcess(Gamma(2, 3)), Exponential(1)), 4)"],
        ["FirstPassage(Frailty(Normal(1, 0.6))*t + 0.5, 4)"],
        ["X = GammaProcess(2, 3)", "Parallel(FirstPassage(X, 3), FirstPassage(X, Uniform(2, 5)))"],
        [*MARKED, "Series(FirstPassage(ShotNoise(N, size) + t/2, 4), ShockModel(N, MaximumShock(size, 2)))"],
        [*MARKED, "Series(Lifetime(ShotNoise(N, size, exp(-t))), Lifetime(ShotNoise(N, 2*size)))"],
    ],
    ids=lambda lines: lines[-1],
)
def test_against_simulation(lines):
    assert_simulation_agrees(Namespace(*lines[:-1])(lines[-1]), size=5000)


def test_simulate_sees_crossings_between_its_steps():
    draws = sr.simulate(sr.FirstPassage(sr.Wiener(), 1), 100_000, rng=1, until=4)
    assert np.mean(draws <= 4) == pytest.approx(2 * stats.norm.sf(0.5), abs=0.005)


def test_a_drift_away_from_the_threshold_may_never_reach_it():
    life = sr.FirstPassage(sr.Wiener(1, -0.5), 2)
    assert (life.survival(sp.oo), life.mean()) == (1 - sp.exp(-2), sp.oo)


def test_wear_that_can_fall_is_taken_to_rise_only_if_asked():
    wear = sr.ShotNoise(sr.PoissonProcess(2), sr.Normal(1, 1))
    with pytest.raises(sr.SymrelError, match="rising=True"):
        sr.FirstPassage(wear, 4).survival(t)
    derivation, counts = sr.derive(sr.FirstPassage(wear, 4, rising=True), "survival", 2), np.arange(1, 60)
    assert any("never falls back" in str(one) for one in derivation.assumptions)
    below = stats.poisson.pmf(counts, 4) @ stats.norm.cdf(4, counts, np.sqrt(counts))
    assert value(derivation.result) == close(np.exp(-4) + below, 1e-9)


def test_reaching_the_threshold_is_enough():
    assert value(build("FirstPassage(ShotNoise(PoissonProcess(2), 0.1), 0.3)").survival(1)) == close(5 * np.exp(-2))


@pytest.mark.parametrize("threshold", ["Exponential(1)", "Gamma(2, 1)", "Weibull(3, 4)"])
def test_a_new_part_survives_time_zero_against_a_random_threshold(threshold):
    assert value(build(f"FirstPassage(GammaProcess(2, 3), {threshold})").survival(t), t=0.0) == 1


def test_the_first_failure_rate_is_that_of_jumps_past_the_threshold():
    def jumps(size):
        return np.exp(-size / 9) / (2 * np.sqrt(np.pi) * size**1.5)

    expected = integrate.quad(lambda size: jumps(size) * special.gammainc(2, size), 0, np.inf)[0]
    assert value(build("FirstPassage(InverseGaussianProcess(1.5, 0.5), Gamma(2, 1))").hazard(0)) == close(
        expected, 1e-7
    )
    both = build("FirstPassage(GammaProcess(1, 1) + GammaProcess(2, 1), 1)")
    assert value(both.hazard(0)) == close(special.exp1([1, 2]).sum(), 1e-9)


def test_the_moments_of_wear_by_exponential_shocks():
    life = build("FirstPassage(ShotNoise(PoissonProcess(m), Exponential(b)), L)")
    assert (life.mean(), life.variance()) == build("(1 + L*b)/m, (1 + 2*L*b)/m**2")


def test_the_moments_and_transform_of_gamma_wear():
    life = sr.FirstPassage(sr.GammaProcess(2, 3), 4)

    def against(weight):
        return integrate.quad(lambda x: weight(x) * special.gammainc(3 * x, 8), 0, 40, epsabs=1e-13)[0]

    assert value(life.mean()) == close(against(lambda x: 1), 1e-9)
    assert value(life.moment(2)) == close(against(lambda x: 2 * x), 1e-9)
    assert value(life.laplace(1)) == close(1 - against(lambda x: np.exp(-x)), 1e-9)


def test_a_gamma_function_of_high_order_within_an_integral():
    survival = sr.FirstPassage(sr.GammaProcess(1, 1), sr.Uniform(900, 1100)).survival(t)
    expected = integrate.quad(lambda level: special.gammainc(1050, level) / 200, 900, 1100)[0]
    assert value(survival, t=1050.0) == close(expected, 1e-9)


def test_the_moments_of_a_mean_reverting_passage():
    def transform(s):  # Darling and Siegert (1953)
        return mp.exp(-0.5) * mp.pcfd(-s, 0) / mp.pcfd(-s, -mp.sqrt(2))

    life = sr.FirstPassage(sr.OrnsteinUhlenbeck(1, 1), 1)
    assert value(life.mean()) == close(-float(mp.diff(transform, 0)), 1e-9)
    assert value(life.moment(2)) == close(float(mp.diff(transform, 0, 2)), 1e-9)


def test_one_law_in_two_models_on_one_driver_is_warned_of():
    shocks, size = sr.PoissonProcess(1), sr.Exponential(1)
    with pytest.warns(sr.SymrelWarning, match="Marks"):
        sr.Series(sr.FirstPassage(sr.ShotNoise(shocks, size), 4), sr.ShockModel(shocks, sr.MaximumShock(size, 2)))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("FirstPassage(Wiener(start=3), 2)", "must start below"),
        ("FirstPassage(Exponential(1), 2)", "`wear`"),
        ("FirstPassage(Wiener(), Wiener())", "`threshold`"),
        ("FirstPassage(Wiener(), 1, rising=1)", "`rising`"),
        ("InverseGaussianProcess(-1, 1)", "`mean`"),
        ("ShotNoise(PoissonProcess(1), Marks(PoissonProcess(1), Exponential(1)))", "driver"),
    ],
)
def test_bad_input_is_named(source, words):
    with pytest.raises(sr.SymrelError, match=words):
        build(source)


def test_a_slope_of_either_sign_with_a_random_start_is_right_from_time_zero():
    life = sr.compile(sr.FirstPassage(sr.Frailty(sr.Normal(1, 0.2)) * t + sr.Frailty(sr.Uniform(0, 1)), 3))
    assert life.sf([0, 1e-6]) == pytest.approx([1, 1], abs=1e-12)
    assert life.ppf(0.5) == pytest.approx(2.5)  # by symmetry


def test_a_random_diffusion_coefficient_is_averaged_out():
    def given(x):
        return stats.gamma(2).pdf(x) * stats.invgauss(x**2, scale=1 / x**2).sf(1)

    life = sr.FirstPassage(sr.Frailty(sr.Gamma(2, 1)) * sr.Wiener() + t, 1)
    assert float(life.survival(1)) == pytest.approx(integrate.quad(given, 0, 40)[0], rel=1e-7)


@pytest.mark.parametrize("level", [2, 2.2, 7])
def test_damage_on_a_lattice_fails_on_reaching_the_threshold(level):
    chances, totals, mean = [0.2, 0.3, 0, 0, 0.5], np.ones(1), 0  # of 0, 1/2, … 2
    for _ in range(200):
        mean += totals[np.arange(len(totals)) / 2 < level].sum()
        totals = np.convolve(totals, chances)
    wear = sr.ShotNoise(sr.PoissonProcess(1), sr.Discrete({0: 0.2, 0.5: 0.3, 2: 0.5}))
    derived = sr.FirstPassage(wear, level).mean()
    assert derived.is_Rational
    assert float(derived) == pytest.approx(mean)
