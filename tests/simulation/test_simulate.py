from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from support import assert_simulation_agrees, build

import symrel as sr

MODELS = """
Weibull(2, 3)
InverseGaussian(1, 2)
PhaseType([0.5, 0.3], [[-2, 1], [0.5, -3]])
Lifetime(0.1*exp(t) + 0.2)
Lifetime(ShotNoise(PoissonProcess(2), Exponential(1), exp(-t)))
Lifetime(ShotNoise(PoissonProcess(2*t), Gamma(2, 3), 1/(1 + t)))
Lifetime(ShotNoise(PoissonProcess(1), Uniform(0, 2), impulse + exp(-2*t)))
Lifetime(ShotNoise(PoissonProcess(2), 1, duration=Exponential(1)))
Lifetime(ShotNoise(PoissonProcess(2), Exponential(2), exp(-t), start="stationary"))
Lifetime(ShotNoise(GammaProcess(2), response=exp(-t)))
Lifetime(ShotNoise(LevyProcess(sqrt(s), s), response=exp(-t)))
Lifetime(t*Frailty(Gamma(2, 1)))
Lifetime(ShotNoise(PoissonProcess(2), Exponential(1), exp(-t))).shocks()
Lifetime((Wiener(1, 0.5) + 1)**2)
Lifetime(t*Wiener()**2)
Lifetime(OrnsteinUhlenbeck(2, 1, 0.5, "stationary")**2)
Lifetime(CIR(1, 0.3, 1.5, 0.5))
Lifetime(MarkovModulated([[-1, 1], [2, -2]], [0.2, 3], [1, 0]))
Parallel(Lifetime(Wiener()**2 + ShotNoise(PoissonProcess(1), 1, exp(-t))), copies=3)
ShockModel(PoissonProcess(2*t), ExtremeShock(1 - exp(-t)))
ShockModel(RenewalProcess(Gamma(2, 3), "stationary"), CumulativeDamage(Uniform(0, 1), Gamma(2, 1)))
ShockModel(RenewalProcess(PhaseType([0.5, 0.2], [[-2, 1], [0.5, -3]])), Geometric(0.3))
ShockModel(PoissonProcess(1), MaximumShock(Exponential(1), Uniform(0, 2)))
ShockModel(PoissonProcess(1), DelayedShock(0.4, Geometric(0.5)))
ShockModel(PoissonProcess(1), DiscreteShotNoise(Exponential(3), 0.5**n))
ShockModel(PoissonProcess(1), ComponentShocks(KOutOfN(2, Exponential(1), copies=4), 0.5))
""".strip().splitlines()


@pytest.mark.parametrize("source", MODELS)
def test_each_family_agrees_with_its_derivation(source):
    assert_simulation_agrees(build(source))


@pytest.mark.sweep
def test_the_time_step_bias_is_below_a_fifth_of_a_percent():
    draws = sr.simulate(build("Lifetime(Wiener()**2/2)"), 1_000_000, rng=1, until=3)
    times = np.array([0.5, 1, 2, 2.9])
    assert np.all(abs((draws[:, None] > times).mean(0) - np.cosh(times) ** -0.5) < 2e-3)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_seed_gives_the_same_draws_however_the_work_is_split(workers):
    model = build("Parallel(Lifetime(ShotNoise(PoissonProcess(m), Exponential(1), exp(-t))), copies=2)")
    with ThreadPoolExecutor(workers) as pool:
        split = sr.simulate(model, 50_000, rng=3, executor=pool, m=2)
    assert np.array_equal(split, sr.simulate(model, 50_000, rng=3, m=2))
    assert len(set(split)) == len(split)


def test_a_missing_value_is_named():
    with pytest.raises(sr.SymrelError, match="rho"):
        sr.simulate(build("Exponential(rho)"), 10)


def test_a_stream_that_a_frailty_of_zero_stops():
    stream = sr.PoissonProcess(sr.Frailty(sr.Discrete({0: 0.5, 1: 0.5})) * sr.t)
    both = sr.Parallel(sr.ShockModel(stream, 1), sr.ShockModel(stream, sr.Geometric(0.999, start=0)))
    assert abs((sr.simulate(both, 20_000, rng=1, until=3) > 2).mean() - (1 + np.exp(-2)) / 2) < 0.015


def test_an_infinite_shock_that_is_over_leaves_nothing():
    size = sr.Discrete({0: 0.5, sp.oo: 0.5})
    noise = sr.ShotNoise(sr.PoissonProcess(2), size, sp.Piecewise((1, sr.t < 1), (0, True)))
    assert abs((sr.simulate(sr.Marginal(noise, 3), 20_000, rng=1) == 0).mean() - np.exp(-1)) < 0.015


def test_an_infinite_rate_of_shocks_is_refused():
    stream = sr.PoissonProcess(sr.Frailty(sr.Discrete({1: 0.5, sp.oo: 0.5})))
    with pytest.raises(sr.SymrelError, match="rate is infinite"):
        sr.simulate(sr.Lifetime(sr.ShotNoise(stream)), 100, rng=1, until=2)


@pytest.mark.parametrize(
    ("magnitude", "response"),
    [("FromSurvival((1 + t)**-0.5)", "exp(-t)"), ("FromSurvival(0.9 + exp(-t)/10)", "Heaviside(3 - t)")],
)
def test_huge_shocks_are_remembered_for_as_long_as_they_matter(magnitude, response):
    assert_simulation_agrees(
        build(f"Lifetime(ShotNoise(PoissonProcess(0.25), {magnitude}, {response}, start='stationary'))")
    )


def test_a_past_that_is_never_forgotten_is_refused():
    model = build(
        "Lifetime(ShotNoise(PoissonProcess(0.25), FromSurvival(0.9 + exp(-t)/10), exp(-t), start='stationary'))"
    )
    assert model.survival(1) == 0
    with pytest.raises(sr.SymrelError, match="no age is too old"):
        sr.simulate(model, 100, rng=0)


def test_no_damage_passes_an_infinite_threshold():
    draws = sr.simulate(build("CumulativeDamage(1, Discrete({2.5: 0.75, oo: 0.25}))"), 20_000, rng=1)
    assert set(draws) == {3, np.inf}
    assert abs(np.isinf(draws).mean() - 0.25) < 0.015


def test_many_draws_from_a_law_with_jumps():
    draws = sr.simulate(build("FromSurvival(exp(-t)*Piecewise((0.9, t < 0.5), (0.3, True)))"), 50_000, rng=1)
    shares = [(draws == 0).mean(), (draws == 0.5).mean(), (draws > 0.25).mean(), (draws > 1).mean()]
    assert shares == pytest.approx([0.1, 0.6 * np.exp(-0.5), 0.9 * np.exp(-0.25), 0.3 / np.e], abs=0.01)


def test_shocks_stop_being_drawn_for_a_part_that_has_failed():
    noise = "ShotNoise(PoissonProcess(Frailty(Levy(1))), 1, exp(-t))"
    assert_simulation_agrees(build(f"Parallel(Lifetime({noise}), Exponential(0.5))"), size=3000)


@pytest.mark.parametrize(("count", "expected"), [(3, 0.3), (4, np.inf), (10**9, np.inf)])
def test_renewals_are_summed_only_until_the_end(count, expected):
    model = build(f"ShockModel(RenewalProcess(0.1), {count})")
    assert set(sr.simulate(model, 10, rng=1, until=0.3)) == {expected}


def test_a_law_stated_by_its_transform_is_not_drawn_with_its_atoms_blurred():
    places, counts = np.unique(
        sr.simulate(build("FromLaplace(1/4 + 3*exp(-3*s)/4, s)"), 8000, rng=1), return_counts=True
    )
    assert places.tolist() == [0, 3]
    assert counts[0] / 8000 == pytest.approx(0.25, abs=0.02)
    with pytest.raises(sr.SymrelError, match="smooth law"):
        sr.simulate(build("FromLaplace(exp(-s)/10 + 9/(10 + 10*s), s)"), 10, rng=1)
