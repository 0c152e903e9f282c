"""Sums, mixtures, functions and conditions of laws, against quadrature and simulation."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from support import Namespace, assert_simulation_agrees, build, close, value

import symrel as sr
from symrel import t

FRAIL = "Z = Frailty(Gamma(7, 5))"
NOISY = "S = ShotNoise(PoissonProcess(1), Exponential(2), exp(-t))"


@pytest.mark.parametrize(
    "lines",
    [
        ["Weibull(2, 1) + LogNormal(0, 0.5) + Gamma(2.5, 1)"],
        ["Poisson(2) + Exponential(1)"],
        ["Poisson(2) + Binomial(3, 0.5)"],
        ["Normal(0, 1) + Exponential(1)"],
        ["Exponential(1) - Gamma(2.5, 2)"],
        ["3 - 2*Weibull(2, 1)"],
        ["Mixture([Normal(0, 1), Exponential(1), 2], [0.3, 0.5, 0.2])"],
        ["Transformed(Gamma(7, 1), 1/t)"],
        ["Transformed(Exponential(1), t + t**3 + log(1 + t))"],
        ["Truncated(Poisson(3), 1, 5)"],
        ["Truncated(Normal(0, 1), 6, 7)"],
        ["Residual(Geometric(0.2), 3)"],
        [NOISY, "Residual(Lifetime(S), 1)"],
        [NOISY, "Series(Lifetime(S) + 1, 2*Lifetime(2*S))"],
        [FRAIL, "Lifetime(Z) + Lifetime(2*Z*t)"],
        ["X = Weibull(2, 1)", "X + Parallel(X, Exponential(1))"],
        ["X = Weibull(2, 1)", "Series(Mixture([X, Exponential(1)], [0.5, 0.5]), X)"],
    ],
    ids=lambda lines: lines[-1],
)
def test_against_simulation(lines):
    assert_simulation_agrees(Namespace(*lines[:-1])(lines[-1]))


@pytest.mark.parametrize(
    ("source", "twin"),
    [
        ("Gamma(1.5, 2) + Gamma(2.25, 2)", stats.gamma(3.75, scale=0.5)),
        ("Normal(1, 3) - Normal(2, 4)", stats.norm(-1, 5)),
        ("Exponential(1) + Exponential(2)", stats.exponweib(2, 1)),
        ("Poisson(1) + Poisson(2)", stats.poisson(3)),
        ("Transformed(Normal(0, 0.5), exp(t))", stats.lognorm(0.5)),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_closed_forms(source, twin):
    survival = build(source).survival(t)
    assert not survival.has(sp.Integral, sp.Sum)
    assert value(survival, t=2.0) == close(twin.sf(2), 1e-10)


def test_one_variable_twice_is_twice_the_variable():
    life = sr.Exponential(1)
    assert (life + life).survival(t) == (2 * life).survival(t) == sp.exp(-t / 2)
    assert (life + sr.Exponential(1)).survival(t) == (1 + t) * sp.exp(-t)
    assert (life - life).mean() == 0


def test_a_shared_frailty_is_conditioned_on():
    quality = sr.Frailty(sr.Gamma(3, 2))
    expected = stats.gamma(3, scale=0.5).expect(lambda z: stats.gamma.sf(1.5, 2, scale=1 / z))
    assert value((sr.Lifetime(quality) + sr.Lifetime(quality)).survival(1.5)) == close(expected, 1e-8)


def test_a_dependence_that_cannot_be_derived_is_refused():
    with pytest.raises(sr.SymrelError, match="depend on each other"):
        Namespace(NOISY)("(Lifetime(S) + Lifetime(2*S)).survival(t)")


def test_the_zero_truncated_poisson_law():
    law = build("Truncated(Poisson(m), 1)")
    assert value(law.mean(), m=2) == close(stats.poisson(2).expect(lb=1, conditional=True))
    assert value(law.pgf(3), m=2) == close(np.expm1(6) / np.expm1(2))


def test_evalf_sums_a_series_with_cases_and_an_integral_of_a_double_exponential():
    survival = build("ShockModel(PoissonProcess(2), CumulativeDamage(Uniform(1, 2), 4))").survival(3)
    assert float(survival) == close(stats.poisson(6).pmf(range(4)) @ [1, 1, 1, 1 / 6])
    square = integrate.quad(lambda x: 2 * x * np.exp(1 - np.exp(x)), 0, 9)[0]
    assert float(sr.Gompertz(1, 1).moment(2)) == close(square, 1e-9)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("Mixture([Exponential(1), 2], [0.5, 0.6])", "`weights`"),
        ("Mixture([Exponential(1), 2], [1])", "`weights`"),
        ("Truncated(Uniform(0, 1), 2)", "no chance"),
        ("Truncated(Exponential(1), 3, 2)", "`low`"),
        ("Residual(Uniform(0, 1), 2)", "`age`"),
        ("Transformed(Normal(0, 1), t**2)", "`g`"),
        ("Exponential(1)*Exponential(1)", "cannot be multiplied"),
    ],
)
def test_bad_input_is_named(source, words):
    with pytest.raises(sr.SymrelError, match=words):
        build(source)


@pytest.mark.parametrize(
    ("size", "harmless"),
    [
        ("Poisson(2)/10", stats.poisson(2).cdf(3)),
        ("Poisson(2)*0.1 + 0.2", stats.poisson(2).cdf(1)),
        ("Discrete({0.1: 1}) + Discrete({0.2: 0.5, 0.3: 0.5})", 0.5),
        ("Residual(Discrete({1.3: 0.5, 1.4: 0.5}), 1)", 0.5),
    ],
)
def test_rounding_does_not_move_a_draw_off_its_atom(size, harmless):
    life = build(f"ShockModel(PoissonProcess(1), MaximumShock({size}, 0.3))")
    share = np.mean(sr.simulate(life, 20_000, rng=1, until=3) > 2)
    assert share == pytest.approx(np.exp(-2 * (1 - harmless)), abs=0.015)


@pytest.mark.parametrize(("unit", "level"), [("1e-9", 3e-9), ("1.1e-25", 3.3e-25), ("1/3", 1), ("1/7", 3 / 7)])
def test_a_draw_stays_on_its_atom_in_any_unit(unit, level):
    draws = sr.simulate(build(f"Poisson(2)*({unit})"), 20_000, rng=1)
    assert np.mean(draws == level) == pytest.approx(stats.poisson(2).pmf(3), abs=0.01)


@pytest.mark.parametrize(
    ("g", "level", "chance"),
    [(t * (2 - t), 0.75, 0.5), ((t - 2) ** 2, 2.25, 0.5), (1 / (1 - t), 4, 0.25), (sp.sin(t), 0.5, 1 - np.pi / 6)],
)
def test_a_function_with_no_plain_inverse_gives_a_float(g, level, chance):
    assert float(sr.Transformed(sr.Uniform(0, 1), g).survival(level)) == pytest.approx(chance)


def test_a_reciprocal_may_share_its_variable():
    life = sr.Lifetime(sr.Frailty(sr.Gamma(2, 1)))
    assert sr.Series(sr.Transformed(life, 1 / t), life).survival(0.5) == sp.Rational(4, 9) - sp.Rational(1, 9)


def test_a_factor_that_is_declared_real_is_not_silently_taken_as_positive():
    with pytest.warns(sr.SymrelWarning, match="hold only where r > 0"):
        sr.Normal(0, 1) + sp.Symbol("r", real=True) * sr.Exponential(1)
