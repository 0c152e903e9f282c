"""Rules at the edges of their hypotheses, against enumeration, mpmath, NumPy and simulation."""

import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from support import Namespace, assert_simulation_agrees, by_sympy, close, value
from sympy import Piecewise, exp, oo

import symrel as sr
from symrel import t

a, b, s = sp.symbols("a b s", positive=True)
WITH_AN_ATOM = sr.FromSurvival(Piecewise((exp(-t), t < 1), (exp(-t) / 2, True)))
E = math.e


def over_the_atom_law(f, *breaks):
    """The mean of f under WITH_AN_ATOM."""
    below = mp.quad(lambda x: f(x) * mp.exp(-x), [0, *(x for x in breaks if x < 1), 1])
    above = mp.quad(lambda x: f(x) * mp.exp(-x) / 2, [1, *(x for x in breaks if x > 1), mp.inf])
    return float(below + f(1) / (2 * E) + above)


def over_poisson(tail, mean):
    return sum(tail(k) * math.exp(-mean) * mean**k / math.factorial(k) for k in range(60))


@pytest.mark.parametrize(
    ("hazard", "plain", "breaks"),
    [
        (lambda z: Piecewise((1, z < 1), (3, True)), lambda z: 1 if z < 1 else 3, []),
        (lambda z: Piecewise((1, z <= 1), (3, True)), lambda z: 1 if z <= 1 else 3, []),
        (
            lambda z: Piecewise((z, z < 0.5), (2 * z, z < 2), (0, True)),
            lambda z: z * (1 + (z >= 0.5)) * (z < 2),
            [0.5, 2],
        ),
        (lambda z: Piecewise((1, (z - 1) * (z - 2) < 0), (3, True)), lambda z: 1 if 1 < z < 2 else 3, [2]),
        (sp.floor, mp.floor, range(2, 40)),
        (sp.ceiling, mp.ceil, range(2, 40)),
    ],
)
def test_a_mean_counts_the_jumps_of_the_function_and_the_law(hazard, plain, breaks):
    survival = sr.Lifetime(hazard(sr.Frailty(WITH_AN_ATOM))).survival(t)
    assert value(survival, t=1) == close(over_the_atom_law(lambda z: mp.exp(-plain(z)), *breaks), 1e-9)


def test_jumps_at_symbolic_places_that_meet_count_once():
    z = sr.Frailty(WITH_AN_ATOM)
    survival = sr.Lifetime(Piecewise((1, z < a), (2, z <= b), (3, True))).survival(1)
    assert value(survival, a=1, b=1) == close((1 - 1 / E) / E + (E**-2 + E**-3) / (2 * E))


def test_a_mean_takes_the_limit_at_an_infinite_value_and_at_a_singular_zero():
    defective = sr.Frailty(sr.FromSurvival((1 + exp(-t)) / 2))
    expected = (1 + mp.quad(lambda z: mp.exp(-mp.exp(-z) - z), [0, 50])) / 2
    assert value(sr.Lifetime(exp(-defective)).survival(1)) == close(float(expected), 1e-9)
    survival = sr.Lifetime(sp.log(1 + 1 / sr.Frailty(sr.FromSurvival(exp(-t))))).survival(1)
    assert value(survival) == close(float(mp.quad(lambda z: z / (1 + z) * mp.exp(-z), [0, mp.inf])), 1e-9)


@pytest.mark.parametrize(
    ("threshold", "reaches"),
    [
        (sr.Series(sr.Weibull(2, 3), copies=2), lambda k: math.exp(-2 * k**2 / 9)),
        (WITH_AN_ATOM, lambda k: math.exp(-k) / (1 + (k > 1))),
        (sr.FromSurvival(exp(-sp.floor(t))), lambda k: math.exp(-max(k - 1, 0))),
        (sr.FromLaplace(1 / (1 + s) ** 2, s), lambda k: (1 + k) * math.exp(-k)),
    ],
)
def test_constant_damage_must_pass_the_threshold(threshold, reaches):
    model = sr.ShockModel(sr.PoissonProcess(1), sr.CumulativeDamage(1, threshold))
    assert value(model.survival(t), t=2) == close(over_poisson(reaches, 2), 1e-9)


def test_a_jump_at_zero_meets_an_atom_there():
    z = sr.Frailty(sr.PhaseType([0.25], [[-1]]))
    assert value(sr.Lifetime(Piecewise((1, z > 0), (3, True))).survival(1)) == close(0.25 / E + 0.75 / E**3)


def test_streams_that_share_only_a_frailty_stay_apart():
    z, v = sr.Frailty(sr.Exponential(1)), sr.Frailty(sr.Exponential(1))
    stream = sr.PoissonProcess(z)
    one, other = (sr.ShockModel(arrivals, sr.Geometric(0.5)) for arrivals in (stream, sr.PoissonProcess(z)))
    assert sr.Series(one, other).survival(1) == sr.Series(one, copies=2, redraw=[stream]).survival(1) == sp.S.Half
    assert sr.Series(one, copies=2).survival(1) == sp.Rational(4, 7)
    tied = mp.quad(lambda x: mp.exp(-1.5 * x) / (1 + x), [0, mp.inf])
    assert value(sr.Series(one, sr.Lifetime(z * v)).survival(1)) == close(float(tied), 1e-9)


def test_copies_keep_a_shared_frailty_whose_law_is_also_a_part():
    law = sr.Exponential(1)
    assert_simulation_agrees(sr.Series(sr.Series(law, sr.Lifetime(sr.Frailty(law))), copies=2))


def test_a_frailty_is_not_mistaken_for_a_duration():
    noise = sr.ShotNoise(sr.PoissonProcess(1), duration=sr.Exponential(1))
    survival = sr.Lifetime(sr.Frailty(sr.Exponential(7)) * noise).survival(t)

    def given(z):
        return mp.exp(-z / (1 + z) * (1 + mp.expm1(-1 - z) / (1 + z)))

    assert value(survival, t=1) == close(float(mp.quad(lambda z: given(z) * 7 * mp.exp(-7 * z), [0, mp.inf])), 1e-9)


def test_a_frailty_in_a_template_is_drawn_afresh():
    z = sr.Frailty(sr.Discrete({0.2: 0.5, 5: 0.5}))
    assert_simulation_agrees(sr.ShockModel(sr.PoissonProcess(z), sr.MaximumShock(sr.Lifetime(z), 1)))


def test_a_term_that_the_rest_of_a_transform_cancels_is_no_delay():
    noise = sr.ShotNoise(sr.PoissonProcess(0.3), sr.FromSurvival((1 + t) ** -1.5), sr.impulse)
    total = sr.Accumulated(noise / 2, 2.5)
    rng = np.random.default_rng(2)
    draws = [(rng.pareto(1.5, count) / 2).sum() for count in rng.poisson(0.75, 20_000)]
    assert value(total.survival(t), t=0.5) == pytest.approx(np.mean(np.array(draws) > 0.5), abs=0.015)


def test_a_number_is_a_part():
    assert sr.Series(sr.Exponential(1), 2).mean() == 1 - exp(-2)
    with pytest.raises(sr.SymrelError, match="Lifetime"):
        sr.Series(sr.Exponential(1), 2 * t)


@pytest.mark.parametrize(
    ("quantity", "inside", "expected", "outside"),
    [
        ("Geometric(0.5).pgf(x)", 1.5, 3, 2),
        ("PhaseType([1, 0], [[-1, 1], [0, -2]]).laplace(x)", -0.5, 8 / 3, -3),
        ("PhaseType([0, 1], [[-1, 1], [0, -2]]).laplace(x)", -1.5, 4, -2),
        ("DiscretePhaseType([1, 0], [[0.5, 0.5], [0, 0.25]]).pgf(x)", 1.5, 5.4, 5),
        ("InverseGaussian(1, 1).laplace(x)", -0.5, E, -0.6),
        ("FromLaplace(1/(1 + s)**2, s).laplace(x)", -0.5, 4, -3),
        ("FromLaplace(log(1 + s)/s, s).laplace(x)", -0.5, 2 * math.log(2), -3),
        ("FromSurvival(exp(-t)).laplace(x)", -0.5, 2, -3),
        ("Parallel(Exponential(1), Exponential(2)).laplace(x)", -0.5, 2 + 4 / 3 - 6 / 5, -1.5),
        ("ShockModel(RenewalProcess(Gamma(0.5, 1)), Geometric(0.5)).laplace(x)", -0.36, 5 / 3, -0.8),
        ("Discrete({1: 0.5, oo: 0.5}).laplace(x)", 0, 0.5, -0.1),
        ("Marginal(GammaProcess(1), 2).laplace(x)", -0.5, 4, -3),
        ("Marginal(CIR(1, 1, 1, 'stationary'), 1).laplace(x)", -1, 4, -6),
        ("laplace_functional(ShotNoise(PoissonProcess(1), Exponential(1)), x, 1)", -0.5, 4 / E, -2),
    ],
)
def test_a_transform_is_infinite_beyond_its_abscissa(quantity, inside, expected, outside):
    assert value(Namespace(x=inside)(quantity)) == close(expected, 1e-9)
    assert Namespace(x=outside)(quantity) is oo


def test_a_transform_at_a_real_symbol_splits_into_cases():
    x = sp.Symbol("x", real=True)
    transform = sr.PhaseType([1, 0], [[-a, a], [0, -b]]).laplace(x)
    assert [value(transform, a=1, b=2, x=at) for at in (-0.5, -1.5, -3)] == [close(8 / 3), np.inf, np.inf]


@pytest.mark.parametrize(
    "source",
    [
        "Geometric(0.5).pgf(-3)",
        "FromLaplace(1/cosh(sqrt(s)), s).laplace(-3)",
        "RenewalProcess(Levy(1), start='stationary')",
        "RenewalProcess(Discrete({0: 1}))",
        "FromSurvival(Piecewise((exp(-t)/2, t < 1), (exp(-t), True)))",
        "Diffusion(1/x, x, start=1).transition_density(y, t)",
        "Diffusion(Piecewise((1, x < 1), (-1, True)), x).transition_density(y, t)",
        "laplace_functional((X := CIR(1, 1, 1, 1)), 1, 1, given={X: -1})",
        "laplace_functional((X := MarkovModulated([[0, 0], [1, -1]], [1, 2], [1, 0])), 1, 1, given={X: 2})",
        "compile(Lifetime(a - b), a=1, b=2)",
    ],
)
def test_a_hypothesis_that_fails_is_refused(source):
    with pytest.raises(sr.SymrelError):
        Namespace()(source)


def test_a_hazard_that_some_values_make_negative_is_not_silent():
    with pytest.warns(sr.SymrelWarning, match="can be negative"):
        sr.Lifetime(a + b * sp.sin(t))


def test_the_cap_on_a_chance_hides_only_rounding():
    chance = sr.lambdify([t], t)
    chance.is_chance = True
    assert chance(1 + 2e-16) == 1
    with pytest.raises(sr.SymrelError, match="chance"):
        chance(1.001)


GENERATOR = [[-3, 1, 1], [1, -4, 1], [2, 1, -7]]


def test_the_final_hazard_is_the_dominant_eigenvalue_of_the_states_reached():
    law, rate = sr.PhaseType([1, 0, 0], GENERATOR), -max(np.linalg.eigvals(GENERATOR).real)
    assert (law.survival(oo), law.cdf(oo), law.density(oo)) == (0, 1, 0)
    assert value(law.hazard(oo)) == close(rate)
    assert value(law.mean_residual_life(oo)) == close(1 / rate)
    assert value(sr.KOutOfN(2, law, sr.Exponential(a), sr.Exponential(5)).hazard(oo), a=1) == close(1 + rate)
    assert sr.PhaseType([0, 1], [[-1, 1], [0, -2]]).hazard(oo) == 2


def test_the_long_run_of_a_large_chain():
    rng = np.random.default_rng(3)
    generator = rng.random((30, 30))
    generator -= np.diag(generator.sum(1) + rng.random(30))
    law = sr.PhaseType(np.eye(30)[0], generator)
    rate = -max(np.linalg.eigvals(generator).real)
    assert value(law.hazard(oo)) == close(rate, 1e-10)
    assert law.survival(oo) == 0
    assert law.laplace(-1.01 * rate) is oo


def test_a_chain_settles_in_its_closed_classes():
    generator = [[-3, 1, 2], [1, -2, 1], [a, 1, -a - 1]]
    shares = np.linalg.matrix_power(np.eye(3) + np.array(sp.Matrix(generator).subs(a, 2), float) / 4, 200)[0]
    mean = sr.Marginal(sr.MarkovModulated(generator, [0, 1, 5], [1, 0, 0]), oo).mean()
    assert value(mean, a=2) == close(shares @ [0, 1, 5])
    forked = sr.MarkovModulated([[-3, 1, 2], [0, 0, 0], [0, 0, 0]], [1, 0, 2], [1, 0, 0])
    assert sr.Marginal(forked, oo).mean() == sp.Rational(4, 3)
    assert sr.Lifetime(forked).survival(oo) == sp.Rational(1, 4)
    assert sr.Lifetime(forked + 1).hazard(oo) == 1


def test_rare_failures_need_only_the_mean_interval():
    def limiting(interval):
        return sr.ShockModel(sr.RenewalProcess(interval), sr.Geometric(a)).limiting_survival(1)

    assert value(limiting(sr.Weibull(1.5, 1))) == close(math.exp(-1 / math.gamma(5 / 3)))
    assert limiting(sr.Levy(1)) == 1


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("Uniform(0, 1).mean_residual_life(2)", 0),
        ("Discrete({1: 0.5, 2: 0.5}).hazard(3)", 1),
        ("Lifetime(1/(1 - t)**2).hazard(2)", oo),
        ("Lifetime(Frailty(Gamma(2, 1))/(1 - t)**2).hazard(0.5)", 4),
        ("Lifetime(1/(1 - t)**2).density(2)", 0),
        ("Lifetime(Frailty(PhaseType([0.25], [[-1]]))/(1 - t)**2).survival(2)", sp.Rational(3, 4)),
        ("ShockModel(RenewalProcess(Levy(1)), 2).variance()", oo),
        ("ShockModel(PoissonProcess(0), 1).mean()", oo),
        ("MaximumShock(Uniform(0, 1), Exponential(1)).mean()", oo),
        ("RenewalProcess(Gamma(2, 1)).count(oo).mean()", oo),
        ("Marginal(Frailty(FromSurvival((1 + exp(-t))/2)), 1).mean()", oo),
        ("Marginal(ShotNoise(PoissonProcess(1), Levy(1), Heaviside(t - 3)), 2).mean()", 0),
        ("Marginal(ShotNoise(PoissonProcess(1), Levy(1), duration=1), 2).variance()", oo),
        ("ShockModel(PoissonProcess(1/(1 - t)**2), Discrete({2: 0.5, oo: 0.5})).survival(2)", sp.S.Half),
        ("ShockModel(PoissonProcess(exp(-t)), 2).survival(oo)", 2 * exp(-1)),
        ("ShockModel(PoissonProcess(3 + exp(-t)), 2).hazard(oo)", 3),
        ("ShockModel(PoissonProcess(1), MaximumShock(Uniform(0, 1), Exponential(1))).survival(oo)", exp(-1)),
        ("PoissonProcess(1/(1 - t)**2).count(2).pmf(1)", 0),
        ("Geometric(0.25).mean_residual_life(oo)", 4),
        ("PhaseType([0.25], [[-1]]).laplace(oo)", sp.Rational(3, 4)),
        ("FromSurvival((1 + exp(-t))/2).laplace(0)", sp.S.Half),
    ],
)
def test_the_ends_of_a_law(source, expected):
    assert Namespace()(source) == expected


def test_the_count_of_shocks_by_the_joint_density():
    """Each shock kills with chance 1 − 1/e, whenever it comes."""
    shocks = sr.Lifetime(sr.ShotNoise(sr.PoissonProcess(t), response=sr.impulse)).shocks()
    assert "Sum over the joint density" in [step.rule for step in sr.derive(shocks, "mean").steps]
    kills = 1 - 1 / E
    assert value(shocks.mean()) == close(1 / kills)
    assert value(shocks.variance()) == close((1 - kills) / kills**2)
    assert value(shocks.pgf(0.5)) == close(kills / (1 + kills))


def test_a_lifetime_that_may_not_end_counts_all_shocks():
    shocks = sr.Lifetime(sr.ShotNoise(sr.PoissonProcess(exp(-t)), response=sr.impulse)).shocks()
    kills = 1 - 1 / E
    assert value(shocks.mean()) == close((1 - math.exp(-kills)) / kills, 1e-9)


def test_no_exposure_spares_a_part_whatever_its_frailty():
    late_start = sp.Piecewise((0, t < 1), (1, True))
    uniform = sr.Lifetime(sr.Frailty(sr.Uniform(0, 1)) * late_start).survival(t)
    doomed = sr.Lifetime(sr.Frailty(sr.Discrete({1: 0.5, sp.oo: 0.5})) * late_start).survival(t)
    assert [by_sympy(uniform, t=0.5), by_sympy(doomed, t=0.5)] == [sp.Float(1, 30)] * 2
    assert float(by_sympy(uniform, t=3)) == close(float((1 - mp.exp(-2)) / 2))
    assert float(by_sympy(doomed, t=3)) == close(float(mp.exp(-2) / 2))


def test_a_narrow_bump_keeps_its_closed_form():
    found = sr.Lifetime(1 + 1000 * sp.exp(-((1000 * (t - 2)) ** 2))).cumulative_hazard(t)
    assert not found.has(sp.Integral)
    assert float(by_sympy(found, t=3)) == close(float(3 + mp.sqrt(mp.pi)))


@pytest.mark.parametrize(
    ("noise", "want"),
    [
        (lambda: sr.ShotNoise(sr.PoissonProcess(1 / sp.sqrt(t)), response=1 / sp.sqrt(t)), math.pi),
        (lambda: sr.ShotNoise(sr.PoissonProcess(sr.Frailty(sr.FromSurvival((1 + t) ** -0.5)))), math.sqrt(math.pi / 2)),
    ],
)
def test_the_first_failure_rate_is_a_limit_of_integrals(noise, want):
    assert float(sr.Lifetime(noise()).hazard(0)) == close(want)


def test_a_density_at_zero_has_its_three_cases():
    found = sr.Gamma(a, b).density(0)
    assert [found.subs(a, shape) for shape in (sp.S.Half, 1, 2)] == [oo, b, 0]


def test_a_weight_of_zero_leaves_the_rest_of_the_hazard():
    k = sp.Symbol("k", integer=True, nonnegative=True)
    found = sr.Lifetime(1 + k * sr.Wiener(drift=1) ** 2).hazard(oo)
    assert [found.subs(k, 0), found.subs(k, 2)] == [1, sp.Rational(5, 2)]


def test_a_phase_type_law_states_that_its_chain_ends():
    conditions = sr.derive(sr.PhaseType([1, 0], [[-1, 1], [a, -1]]), "survival", oo).conditions
    assert [sp.And(*conditions).subs(a, back) for back in (1, sp.S.Half)] == [False, True]


@pytest.mark.parametrize("quantity", ["survival", "cdf", "density"])
def test_a_variable_of_either_sign_is_refused_at_zero_too(quantity):
    with pytest.raises(sr.SymrelError, match="can be negative"):
        getattr(sr.Marginal(sr.Wiener(), 1), quantity)(0)


def test_sympy_evaluates_a_quantile_on_a_bounded_support():
    found = sr.Series(sr.Uniform(0, 1), sr.Exponential(1)).quantile(sp.S.Half)
    assert float(sp.N(found)) == close(float(mp.findroot(lambda x: (1 - x) * mp.exp(-x) - 0.5, 0.3)))


def test_the_index_of_an_inner_series_stays_bound():
    shocks = sr.ShockModel(sr.RenewalProcess(sr.Uniform(0, 2)), sr.Geometric(0.5))
    assert not shocks.mean_residual_life(1).free_symbols


@pytest.mark.parametrize(("stated", "just_after", "rate"), [(1 / (1 + t), 1, oo), ((1 + exp(-t)) / 2, 0.5, 1)])
def test_a_frailty_of_infinite_mean_has_a_case_for_no_exposure(stated, just_after, rate):
    frailty = sr.Frailty(sr.FromSurvival(stated))
    life = sr.Lifetime(frailty)
    assert life.survival(t).subs(t, 0) == 1
    assert value(life.survival(t), t=1e-15) == close(just_after)
    assert life.hazard(t).subs(t, 0) == rate
    assert [sr.Accumulated(frailty, t).mean().subs(t, x).doit() for x in (0, 2)] == [0, oo]


def test_a_transform_has_a_case_for_zero_where_its_formula_has_no_value():
    z = sp.Symbol("z", nonnegative=True)
    laws = sr.Uniform(0, 1), sr.FromSurvival(1 / (1 + t)), sr.FromSurvival((1 + exp(-t)) / 2)
    assert [law.laplace(z).subs(z, 0) for law in laws] == [1, 1, sp.S.Half]


def test_no_result_multiplies_infinity_by_zero():
    weight = sp.Symbol("w", nonnegative=True)
    with pytest.raises(sr.SymrelError, match="no value"):
        sr.Lifetime(weight * sr.Frailty(sr.FromSurvival((1 + exp(-t)) / 2))).hazard(t)


@pytest.mark.parametrize("period", [1.5, 0.3, 0.7, 365.25])
def test_a_float_period_keeps_its_steps_in_place(period):
    law = sr.FromSurvival(sp.S.Half ** sp.floor(t / period))
    assert [law.survival(count * sp.Rational(str(period))) for count in (1, 3)] == [sp.S.Half, sp.Rational(1, 8)]
