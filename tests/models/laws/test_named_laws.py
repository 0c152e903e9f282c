"""The named laws against SciPy, and against mpmath where SciPy's tails give out."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import stats
from support import assert_simulation_agrees, build, close, value
from sympy import stats as st

import symrel as sr

IN_SCIPY = {
    "Normal(1, 2)": stats.norm(1, 2),
    "LogNormal(0.5, 0.8)": stats.lognorm(0.8, scale=np.exp(0.5)),
    "LogLogistic(2.5, 3)": stats.fisk(2.5, scale=3),
    "Lomax(2.5, 3)": stats.lomax(2.5, scale=3),
    "Pareto(2.5, 3)": stats.pareto(2.5, scale=3),
    "Gompertz(0.1, 0.5)": stats.gompertz(0.2, scale=2),
    "BirnbaumSaunders(0.5, 2)": stats.fatiguelife(0.5, scale=2),
    "Beta(2.5, 3.5)": stats.beta(2.5, 3.5),
    "Beta(200.5, 300.5)": stats.beta(200.5, 300.5),
    "GeneralizedGamma(0, 0.25, 0.5)": stats.gengamma(4, 2, scale=0.5),
    "GeneralizedGamma(0, 0.25, -0.5)": stats.gengamma(4, -2, scale=2),
    "Poisson(3)": stats.poisson(3),
    "Binomial(10, 0.3)": stats.binom(10, 0.3),
    "NegativeBinomial(2.5, 0.4)": stats.nbinom(2.5, 0.4),
    "Truncated(Normal(1, 2), 0, 5)": stats.truncnorm(-0.5, 2, 1, 2),
    "Weibull(2, 3) + 1": stats.weibull_min(2, 1, 3),
}


@pytest.mark.parametrize("source", IN_SCIPY)
def test_a_named_law_and_its_frozen_twin_agree_with_scipy(source):
    frozen, levels = IN_SCIPY[source], np.array([1e-4, 0.3, 0.8, 1 - 1e-4])
    times, mass = frozen.ppf(levels), "pmf" if hasattr(frozen.dist, "pmf") else "pdf"
    for law in map(sr.compile, (build(source), frozen)):
        for name in ("sf", "cdf", mass):
            assert getattr(law, name)(times) == close(getattr(frozen, name)(times), 1e-9)
        assert law.ppf(levels) == close(times, 1e-9)
        assert [law.mean(), law.var()] == close([frozen.mean(), frozen.var()], 1e-8)
    draws = sr.simulate(build(source), 20_000, rng=3)
    assert (draws[:, None] <= times).mean(0) == pytest.approx(frozen.cdf(times), abs=0.015)


FAR_TAILS = [
    ("Normal(1, 2)", "logsf", 2001, lambda x: mp.log(mp.ncdf((1 - x) / 2))),
    ("Normal(1, 2)", "cdf", -69, lambda x: mp.ncdf((x - 1) / 2)),
    ("LogNormal(0, 1)", "cdf", 2**-50, lambda x: mp.ncdf(mp.log(x))),
    ("LogNormal(0, 1)", "hf", 1e100, lambda x: mp.npdf(mp.log(x)) / x / mp.ncdf(-mp.log(x))),
    ("LogLogistic(2.5, 3)", "sf", 1e80, lambda x: 1 / (1 + (x / 3) ** 2.5)),
    ("LogLogistic(2.5, 3)", "cdf", 1e-80, lambda x: 1 / (1 + (x / 3) ** -2.5)),
    ("Lomax(2.5, 3)", "cdf", 1e-30, lambda x: 1 - (1 + x / 3) ** -2.5),
    ("Pareto(2.5, 3)", "logsf", 1e200, lambda x: 2.5 * mp.log(3 / x)),
    ("Gompertz(1, 2)", "cdf", 1e-30, lambda x: 1 - mp.exp((1 - mp.exp(2 * x)) / 2)),
    ("BirnbaumSaunders(0.5, 2)", "logsf", 1e6, lambda x: mp.log(mp.ncdf(2 * (mp.sqrt(2 / x) - mp.sqrt(x / 2))))),
    ("Beta(200.5, 300.5)", "cdf", 1 / 32, lambda x: mp.betainc(200.5, 300.5, 0, x, regularized=True)),
    ("Beta(2.5, 3.5)", "sf", 1 - 2**-12, lambda x: mp.betainc(3.5, 2.5, 0, 1 - x, regularized=True)),
    ("GeneralizedGamma(0, 0.25, 0.5)", "logsf", 100, lambda x: mp.log(mp.gammainc(4, 4 * x**2, regularized=True))),
    ("PositiveStable(0.5)", "sf", 1e6, lambda x: mp.erf(1 / (2 * mp.sqrt(x)))),
    ("Poisson(3)", "sf", 150, lambda k: mp.gammainc(k + 1, 0, 3, regularized=True)),
    ("Binomial(1000, 0.5)", "cdf", 1, lambda _: 1001 / mp.mpf(2) ** 1000),
    ("NegativeBinomial(2.5, 0.5)", "sf", 800, lambda k: mp.betainc(k + 1, 2.5, 0, 0.5, regularized=True)),
    ("Truncated(Normal(0, 1), 40)", "sf", 41, lambda x: mp.ncdf(-x) / mp.ncdf(-40)),
]


@pytest.mark.parametrize(("source", "name", "x", "exact"), FAR_TAILS, ids=[" ".join(row[:2]) for row in FAR_TAILS])
def test_far_tails(source, name, x, exact):
    with mp.workdps(80):
        assert getattr(sr.compile(build(source)), name)(x) == close(float(exact(mp.mpf(x))), 1e-11)


@pytest.mark.parametrize("family", ["LogLogistic", "Lomax", "Pareto"])
def test_a_moment_is_infinite_from_the_shape_on(family):
    mean = build(f"{family}(k, 2).mean()")
    assert [value(mean, k=k) for k in (0.5, 1)] == [np.inf, np.inf]
    assert np.isfinite(value(mean, k=1.5))
    assert build(f"{family}(2, 1).variance()") is sp.oo


def test_a_stable_frailty_keeps_a_weibull_law():
    assert build("Lifetime(Frailty(PositiveStable(0.5))*4*t**3).survival(t)") == sp.exp(-(sr.t**2))
    assert_simulation_agrees(sr.PositiveStable(0.6))


def test_a_derivation_has_phi_where_the_textbook_does():
    assert "Φ((L − mt)/(s√t))" in str(sr.derive(build("FirstPassage(Wiener(s, m), L)")))
    assert "Φ⁻¹(p)" in str(sr.derive(build("LogNormal(m, s)"), "quantile"))
    assert "erf" not in sr.derive(build("LogNormal(m, s)"), "hazard").latex()


def test_a_sympy_variable_is_the_named_law():
    assert sr.derive(st.LogNormal("x", 1, 2), "quantile", sp.S.Half).result == sp.E


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("LogNormal(0, -1)", "`sigma`"),
        ("Gompertz(0, 1)", "`level`"),
        ("PositiveStable(1.5)", "`index`"),
        ("Binomial(2.5, 0.5)", "`trials`"),
        ("NegativeBinomial(2, 0)", "`p`"),
        ("Series(Normal(5, 1), Exponential(1))", "Truncated"),
        ("Lifetime(Frailty(Normal(5, 1)))", "negative"),
    ],
)
def test_a_bad_parameter_is_named(source, words):
    with pytest.raises(sr.SymrelError, match=words):
        build(source)


def test_a_scipy_law_that_has_no_name_here_is_refused():
    with pytest.raises(sr.SymrelError, match="cauchy"):
        sr.Series(stats.cauchy())


def test_a_beta_function_of_a_high_order_gives_a_float():
    assert float(sr.Binomial(5000, 0.3).survival(1550)) == pytest.approx(stats.binom(5000, 0.3).sf(1550), rel=1e-10)
    assert float(sr.Beta(3000, 3000).cdf(0.5)) == pytest.approx(0.5, rel=1e-12)


def test_the_generalised_gamma_has_a_slope_in_q_at_the_log_normal():
    law = sr.compile(sr.GeneralizedGamma(0, 1, sp.Symbol("q", real=True)))
    assert law.grad_logpdf(2, q=0.0)["q"] == pytest.approx(-(np.log(2) ** 3) / 6)
