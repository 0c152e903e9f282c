"""Inputs at which a shortcut would give a wrong number in silence."""

import math
import runpy

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats
from support import build, close

import symrel as sr
from symrel.algebra.differentiation import differentiate
from symrel.numeric.export import source_code


@pytest.mark.parametrize(
    "call",
    [
        "compile(Lifetime(Wiener()**2*DiracDelta(t - 1))).sf(2)",
        "simulate(Lifetime(1 + DiracDelta(t - 1)), 10)",
        "lambdify([a], Integral(exp(-x)*DiracDelta(x - a), (x, 0, oo)))(1.0)",
    ],
)
def test_an_impulse_is_never_stepped_over(call):
    with pytest.raises(sr.SymrelError, match="impulse"):
        build(call)


@pytest.mark.parametrize(
    ("source", "at"),
    [
        ("Sum(a**n/(n + 1)**12, (n, 0, oo))", 1.001),
        ("Sum(a**n*factorial(n), (n, 0, oo))", 0.001),
        ("Integral(exp(a*x)/(1 + x)**12, (x, 0, oo))", 1e-4),
        ("Integral(exp(-x) + a/(1 + x), (x, 0, oo))", 1e-30),
    ],
)
def test_what_diverges_only_far_out_has_no_finite_value(source, at):
    with pytest.raises(sr.SymrelError, match="diverges"):
        sr.lambdify(["a"], build(source))(at)


def test_decimal_intervals_end_on_their_lattice():
    draws = sr.simulate(build("ShockModel(RenewalProcess(0.1), Geometric(0.1))"), 20_000, rng=1, until=0.3)
    assert (draws > 0.3).mean() == pytest.approx(0.9**3, abs=0.013)


@pytest.mark.parametrize(("mean", "shape"), [(2, 3), (1e16, 1)])
def test_inverse_gaussian_draws(mean, shape):
    law = stats.invgauss(mean / shape, scale=shape) if mean < 10 else stats.levy(scale=shape)
    assert stats.kstest(sr.simulate(sr.InverseGaussian(mean, shape), 20_000, rng=1), law.cdf).pvalue > 1e-3


def test_the_inverse_gaussian_far_out():
    def log_survival(t):
        root = mpmath.sqrt(3 / t)
        return mpmath.log(mpmath.ncdf(root * (1 - t / 2)) - mpmath.exp(3) * mpmath.ncdf(-root * (1 + t / 2)))

    law = sr.compile(sr.InverseGaussian(2, 3))
    with mpmath.workdps(40):
        expected = [float(log_survival(mpmath.mpf(10**4))), float(-mpmath.diff(log_survival, 10**4))]
    assert [law.logsf(1e4), law.hf(1e4)] == close(expected)


def test_a_level_near_one_is_the_decimal_that_it_prints_as():
    pair = sr.compile(sr.Parallel(sr.Exponential(1), copies=2))
    assert pair.ppf(0.999999999) == close(-math.log(-math.expm1(math.log1p(-1e-9) / 2)))


def test_a_high_whole_shape_is_not_written_out():
    law, peer = sr.Gamma(3000, 3), stats.gamma(3000, scale=1 / 3)
    assert law.survival(sr.t).has(sp.uppergamma)
    assert sr.compile(law).hf(1000) == close(peer.pdf(1000) / peer.sf(1000), 1e-10)


def test_scipys_sums_over_masses_go_far_enough():
    assert sr.compile(sr.Geometric(0.01)).to_scipy().entropy() == close(stats.geom(0.01).entropy(), 1e-11)
    assert sr.compile(sr.Geometric(1e-3)).to_scipy().expect() == close(1000, 1e-11)


@pytest.mark.parametrize(
    ("source", "name", "at", "expected"),
    [
        ("Gamma(k, 1)", "pdf", (50, 175), math.nan),
        ("Gamma(k, 1)", "cdf", (50, 175), math.nan),
        ("Gamma(k, 1)", "logsf", (760, 2.5), math.nan),
        ("Gamma(k, 1)", "sf", (900, 2), 0),
        ("Lifetime(Frailty(Gamma(k, k)))", "sf", (1, 1e15), math.exp(-1)),
        ("Weibull(k, 2)", "hf", (100, 3), 3750),
        ("Uniform(0, k)", "chf", (2, 1), math.inf),
    ],
)
def test_exported_code_gives_nan_where_the_doubles_give_out(source, name, at, expected, tmp_path):
    (tmp_path / "law.py").write_text(source_code(build(source), {}, "python"))
    assert runpy.run_path(tmp_path / "law.py")[name](*at) == pytest.approx(expected, rel=1e-9, abs=0, nan_ok=True)


@pytest.mark.parametrize(
    ("survival", "exact"),
    [
        ("exp(-(Max(t - c, 0)/a)**b)", lambda u, b: mpmath.exp(-(u**b))),
        ("1/(1 + (Max(t - c, 0)/a)**b)", lambda u, b: 1 / (1 + u**b)),
        ("erfc(log(Max(t - c, 0)/a)/b)/2", lambda u, b: mpmath.erfc(mpmath.log(u) / b) / 2),
    ],
)
def test_a_density_has_its_slope_in_the_age_at_which_failures_begin(survival, exact):
    law, values = sr.compile(build(f"FromSurvival({survival})")), {"a": 0.7, "b": 1.9, "c": 1.3}

    def log_density(c):
        return mpmath.log(-mpmath.diff(lambda x: exact((x - c) / 0.7, 1.9), 2.9))

    assert law.grad_logpdf(2.9, **values)["c"] == pytest.approx(float(mpmath.diff(log_density, 1.3)), rel=1e-9)
    assert law.pdf(0.4, **values) == 0


def test_a_standing_derivative_of_cases_is_taken_before_the_next():
    x, c = sp.symbols("x c", positive=True)
    mixed = differentiate(sp.Derivative(sp.Max(x - c, 0) ** 3, x), c)
    assert mixed.subs({x: 3, c: 1}) == -12


@pytest.mark.parametrize("step", [sp.floor, sp.ceiling])
@pytest.mark.parametrize("line", [(5, 0, 2), (-7, 2, 3), (1, 1, 10)])
def test_a_step_of_a_fraction_of_counts_is_exact_in_doubles(step, line):
    k, (slope, start, q) = sp.Symbol("k", integer=True), line
    value, error = sr.lambdify(k, step((slope * k + start) / q)).bounded([np.arange(-30.0, 30)], 60)
    assert value.tolist() == [int(step(sp.Rational(slope * j + start, q))) for j in range(-30, 30)]
    assert np.max(error) < 1e-12


def test_many_small_shocks_against_a_far_threshold():
    law = sr.compile(build("ShockModel(PoissonProcess(2), CumulativeDamage(Exponential(1), 300))"))
    expected = [stats.skellam.cdf(0, 2 * time, 300) for time in (100, 150, 200)]
    assert law.sf([100, 150, 200]) == pytest.approx(expected, rel=1e-9)


def test_a_limit_at_zero_is_taken_from_within_the_domain():
    s = sp.Symbol("s", positive=True)
    assert sr.lambdify([s], 1 - sp.E * sp.uppergamma(1 - 1 / s, 1))(0.0) == 1
    with pytest.raises(sr.SymrelError):  # from above it is 0, which Arb cannot show, and from below it is infinite
        sr.lambdify([s], sp.expint(1 / s, 1))(0.0)
