"""Joint survival, cumulative incidence and stress against strength, with and without sharing."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from support import Namespace, build, close, value

import symrel as sr


def test_lindley_and_singpurwalla():
    joint = Namespace("Z = Frailty(Gamma(a, b))")("joint_survival({Lifetime(Z): x, Lifetime(c*Z): y})")
    assert joint == build("(b/(b + x + c*y))**a")


@pytest.mark.parametrize(("x", "y"), [(1, 2), (2, 1), (1.5, 1.5)])
def test_joint_survival_under_one_shot_noise(x, y):
    joint = Namespace("S = ShotNoise(PoissonProcess(1), Exponential(2))")(
        "joint_survival({Lifetime(S): x, Lifetime(2*S): y})"
    )

    def killing(u):
        return 1 - 2 / (2 + max(x - u, 0) + 2 * max(y - u, 0))

    assert value(joint, x=x, y=y) == close(np.exp(-integrate.quad(killing, 0, 2, points=[x, y])[0]), 1e-9)


def test_a_shock_at_the_very_time_counts():
    names = Namespace(
        "N = RenewalProcess(1)", "X = ShockModel(N, Geometric(0.5))", "Y = ShockModel(N, Geometric(0.25))"
    )
    assert value(names("joint_survival({X: 1, Y: 2})")) == close(0.5 * 0.75**2)


def test_a_hazard_may_hold_a_noise_within_its_cases():
    names = Namespace("S = ShotNoise(PoissonProcess(1), Exponential(2))")
    by_cases, by_a_weight = "Piecewise((S, t < 1), (2*S, True))", "S*Piecewise((1, t < 1), (2, True))"
    assert value(names(f"Lifetime({by_cases}).survival(2)")) == close(
        value(names(f"Lifetime({by_a_weight}).survival(2)"))
    )


@pytest.mark.parametrize("shared", ["1", "Frailty(Gamma(2, 1))", "ShotNoise(PoissonProcess(1), Exponential(2))"])
def test_proportional_hazards_share_the_failures_in_proportion(shared):
    names = Namespace(f"Z = {shared}", "A = Lifetime(Z)", "both = Series(A, Lifetime(3*Z))")
    assert value(names("both.incidence(A, 2)")) == close(value(names("both.cdf(2)")) / 4, 1e-9)


def test_the_part_that_ends_two_out_of_three():
    a, b, c = sr.Weibull(2, 1), sr.Exponential(1), sr.Gamma(2, 3)
    rng = np.random.default_rng(1)
    lives = np.array([rng.weibull(2, 10**5), rng.exponential(1, 10**5), rng.gamma(2, 1 / 3, 10**5)])
    observed = np.mean((lives[0] == np.median(lives, axis=0)) & (lives[0] <= 1))
    assert value(sr.KOutOfN(2, a, b, c).incidence(a, 1)) == pytest.approx(observed, abs=0.006)


def test_parts_that_may_fail_together_have_no_incidence():
    names = Namespace(
        "N = PoissonProcess(1)", "A = ShockModel(N, 2)", "both = Series(A, ShockModel(N, Geometric(0.5)))"
    )
    with pytest.raises(sr.SymrelError, match="same instant"):
        names("both.incidence(A, t)")


def test_stress_against_strength():
    chance = build("stress_strength(LogNormal(a, b), LogNormal(c, d))")
    assert not chance.has(sp.Integral)
    assert value(chance, a=1, b=3, c=2, d=4) == close(stats.norm.cdf(0.2))
    assert value(build("stress_strength(Poisson(2), Poisson(3))")) == close(stats.skellam.sf(0, 3, 2), 1e-10)
    assert Namespace("Z = Frailty(Gamma(2, 1))")("stress_strength(Lifetime(3*Z), Lifetime(Z))") == sp.Rational(3, 4)
    assert Namespace("X = Weibull(2, 1)")("stress_strength(X, X), stress_strength(X, 2*X)") == (0, 1)
