"""Series, quadrature, differential equations and inversion, at the ends of their ranges."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats
from support import assert_simulation_agrees, build, close, value

import symrel as sr


def compiled(source, **values):
    return sr.compile(build(source), **values)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("Sum(Piecewise((0, j < x), (1/2**(j - x), True)), (j, 0, oo))", 2),
        ("Sum(Piecewise((1/2**j, j < x), (1/2**(j - x), True)), (j, 0, oo))", 4),
        ("Sum(Max(0, j - x)/2**(j - x), (j, 0, oo))", 2),
    ],
)
def test_a_series_is_summed_past_its_last_break(formula, expected):
    assert value(sr.parse_text(formula), x=3000.0) == close(expected)


@pytest.mark.parametrize("end", [1e8, 1e20, 1e40])
def test_an_integral_keeps_the_mass_next_to_a_far_end(end):
    found = value(sr.parse_text("Integral(1 - exp(-exp(u - x)), (u, 0, x))"), x=end)
    assert found == close(np.euler_gamma + special.exp1(1), 1e-10)


def test_rare_failures_under_uniform_renewals():
    law = compiled("ShockModel(RenewalProcess(Uniform(0, 1)), Geometric(p))", p=0.001)
    with mpmath.workdps(40):  # late on, only the transform's first pole is left
        p = mpmath.mpf("0.001")

        def gap(s):
            return 1 + (1 - p) * mpmath.expm1(-s) / s

        pole = mpmath.findroot(gap, -2 * p)
        expected = -p / (1 - p) / (pole * mpmath.diff(gap, pole)) * mpmath.exp(800 * pole)
    assert law.sf(800.0) == close(float(expected), 1e-9)


def test_a_series_over_shocks_has_its_values_at_both_ends():
    law = compiled("ShockModel(PoissonProcess(2), CumulativeDamage(Gamma(a, 1), 3))", a=1.5)
    assert [law.cdf(0), law.logsf(0), law.logcdf(0)] == [0, 0, -np.inf]
    assert law.pdf(0) == close(2 * stats.gamma.sf(3, 1.5))
    assert [law.sf(1e12), law.cdf(1e12), law.sf(np.inf)] == [0, 1, 0]
    assert law.cdf(law.ppf(0.3)) == close(0.3)
    k = np.arange(1, 120)
    terms = stats.poisson.logpmf(k, 2000) + stats.gamma.logcdf(3, 1.5 * k)
    assert law.logsf(1000) == close(special.logsumexp(terms))


@pytest.mark.parametrize("x", [0.005, 0.1, 1, 4])
def test_the_integral_of_squared_brownian_motion_has_its_known_law(x):
    j = np.arange(60)
    expected = math.sqrt(2) * special.binom(-0.5, j) @ special.erfc((4 * j + 1) / math.sqrt(8 * x))
    assert compiled("Accumulated(Wiener()**2, 1)").cdf(x) == close(expected, 1e-8)


def test_an_inverted_law_gives_back_its_transform():
    model = build("Accumulated(CIR(1.5, 0.4, 0.7, 1.3), 2)")
    nodes, weights = np.polynomial.legendre.leggauss(120)
    times = 5 * (nodes + 1) + 0.05
    found = 5 * weights @ (np.exp(-times) * sr.compile(model).pdf(times))
    assert found == close(float(model.laplace(1)), 1e-7)


def test_a_transform_whose_branch_cannot_be_followed_is_refused():
    with pytest.raises(sr.SymrelError, match="changes branch"):
        build("Accumulated(t*Wiener()**2, 1)").survival(sr.t)


@pytest.mark.parametrize(
    "source",
    [
        "Accumulated(ShotNoise(PoissonProcess(1), Exponential(2), impulse) + 1, 2)",
        "ShockModel(PoissonProcess(1), CumulativeDamage(Discrete({1: 0.3, 2.5: 0.5, 3: 0.2}), 7))",
        "ShockModel(PoissonProcess(1), CumulativeDamage(Geometric(0.4), 7))",
        "ShockModel(PoissonProcess(1), CumulativeDamage(Geometric(0.4, start=0), 4.5))",
        "ShockModel(RenewalProcess(Discrete({1: 0.3, 2.5: 0.7})), Geometric(0.2))",
        "ShockModel(RenewalProcess(Uniform(0.4, 2)), 3)",
        "ShockModel(RenewalProcess(0.4, start='stationary'), ExtremeShock(n/(n + 2)))",
        "ShockModel(RenewalProcess(Exponential(2)), DelayedShock(0.3, Geometric(0.6)))",
        "Lifetime(t*ShotNoise(PoissonProcess(1), Exponential(2), duration=Gamma(2, 1)))",
    ],
)
def test_delays_lattices_and_nested_integrals_agree_with_simulation(source):
    assert_simulation_agrees(build(source))


def test_a_differential_equation_is_followed_after_survival_has_underflowed():
    law = compiled("Lifetime(t*MarkovModulated([[-1, 1], [0, 0]], [0, 1], [1, 0]))")
    late, _ = integrate.quad(lambda age: math.exp(age - 1000 * age + age * age / 2), 0, 1, epsrel=1e-13)
    assert law.logsf(1000.0) == close(-1000 + math.log1p(late), 1e-10)


@pytest.mark.parametrize(
    "source",
    [
        "Lifetime(exp(-t)*Wiener()**2)",
        "Lifetime(exp(-t)*GammaProcess(1))",
        "Lifetime(ShotNoise(PoissonProcess(1), 2, exp(-t - arrival)))",
        "Lifetime(MarkovModulated([[-1, 1], [1, -1]], [1, 2], [1, 0])/(1 + t)**2)",
        "ExtremeShock(1/(n + 1))",
    ],
)
def test_a_hazard_that_fades_too_fast_gives_an_infinite_mean(source):
    assert compiled(source).mean() == np.inf


def test_a_mean_with_no_closed_form_is_the_area_under_survival():
    law = compiled("Lifetime(MarkovModulated([[-a, a, 0], [1, -2, 1], [0, b, -b]], [0, 1, 2], [1, 0, 0]))", a=2, b=3)
    generator = np.array([[-2, 2, 0], [1, -3, 1], [0, 3, -5]])
    assert law.mean() == close(np.linalg.solve(-generator, np.ones(3))[0], 1e-10)


def test_a_gamma_tail_keeps_its_digits():
    assert compiled("PoissonProcess(2).count(1)").logsf(1000) == close(
        special.logsumexp(stats.poisson.logpmf(np.arange(1001, 1020), 2))
    )


def test_a_mean_is_found_although_the_series_cannot_be_summed_late_on():
    model = build("ShockModel(PoissonProcess(exp(t)), DelayedShock(0.3, Geometric(0.6)))")
    draws = sr.simulate(model, 40_000, rng=3)
    assert sr.compile(model).mean() == pytest.approx(draws.mean(), abs=4.5 * stats.sem(draws))


def test_rounding_never_takes_a_chance_above_one():
    law = compiled("Lifetime(MarkovModulated([[-a, a], [k, -k]], [0, 1.3], [p, 1 - p]) + 0.4)", a=1.5, k=0.7, p=0.3)
    times = np.append(0, np.logspace(-25, -12, 4000))
    for _ in range(2):  # the second call runs generated code
        assert law.sf(0.0) == law.sf(times).max() == 1


def test_a_variance_found_by_quadrature_may_be_infinite():
    parts = sr.Parallel(*(sr.FromSurvival((1 + sr.t / k) ** -build("a")) for k in range(1, 11)))

    def area(power):
        def f(x):
            return -(x**power) * math.expm1(sum(math.log1p(-((1 + x / k) ** -3.5)) for k in range(1, 11)))

        return integrate.quad(f, 0, math.inf, epsabs=0, epsrel=1e-12)[0]

    assert sr.compile(parts).var(a=[0.5, 1.5, 3.5]) == close([np.inf, np.inf, 2 * area(1) - area(0) ** 2], 1e-9)


def test_a_float_beyond_the_doubles_is_not_zero_or_infinite():
    t = sr.t
    assert sr.lambdify([t], sp.exp(-1e4 * (t**2 - 2.0 * t + 1.0)))(1) == close(1, 1e-13)
    assert sr.lambdify([t], sp.exp(800.0 - t))(800) == close(1, 1e-13)


def test_a_transform_whose_factors_overflow_along_the_line():
    """(1 + x)⁻² is the mean of exp(−ux) over a gamma law of u, so survival needs only the damage's own transform."""

    def transform(u):
        return integrate.quad(lambda x: 8 * x * np.exp(-4 * x * x - u * x), 0, np.inf, epsabs=0, epsrel=1e-12)[0]

    expected = integrate.quad(lambda u: u * np.exp(-u - 0.3 * (1 - transform(u))), 0, np.inf, epsabs=0, epsrel=1e-11)[0]
    model = build("ShockModel(PoissonProcess(1), CumulativeDamage(Weibull(2, 0.5), FromSurvival((1 + t)**-2)))")
    assert sr.lambdify([sr.t], model.survival(sr.t))(0.3) == close(expected, 1e-8)


def test_a_frailty_over_a_differential_equation():
    """The chain leaves its one harmful state at rate 2, for good."""

    def given(x, end=4.0):
        def stays(s):
            return np.exp(-2 * s - x * s**3 / 6)

        return 0.2 + 0.8 * (stays(end) + 2 * integrate.quad(stays, 0, end, epsabs=0, epsrel=1e-12)[0])

    expected = integrate.quad(lambda x: 2 * x * np.exp(-x * x) * given(x), 0, np.inf, epsabs=0, epsrel=1e-12)[0]
    model = build("Lifetime(Frailty(Weibull(2, 1))*t**2*MarkovModulated([[0, 0], [2, -2]], [0, 0.5], [0.2, 0.8]))")
    assert sr.lambdify([sr.t], model.survival(sr.t))(4.0) == close(expected, 5e-11)


def test_the_slope_in_a_change_point_of_a_differential_equation():
    def log_survival(change):
        rates, hazards = mpmath.matrix([[-1, 1], [2, -2]]), mpmath.diag([0.25, 1])
        moved = mpmath.expm((rates - hazards) * change) * mpmath.expm((rates - 3 * hazards) * (2.9 - change))
        return mpmath.log(moved[0, 0] + moved[0, 1])

    law = compiled("Lifetime(Piecewise((1, t < a), (3, True))*MarkovModulated([[-1, 1], [2, -2]], [1/4, 1], [1, 0]))")
    assert law.grad_logsf(2.9, a=1.3)["a"] == close(float(mpmath.diff(log_survival, 1.3)), 1e-9)


def test_a_variance_whose_integrand_holds_surds():
    law = compiled("Lifetime(6*CIR(1/2, 3, 3/10, 1)/5)")
    first, second = (integrate.quad(lambda x, k=k: k * x ** (k - 1) * law.sf(x), 0, 60, epsabs=0)[0] for k in (1, 2))
    assert law.var() == close(second - first**2, 1e-7)


def test_an_early_density_of_shocks_on_weibull_renewals():
    def interval(x):
        return 1.5 * mpmath.sqrt(x) * mpmath.exp(-(x**1.5))

    law = sr.compile(build("ShockModel(RenewalProcess(Weibull(1.5, 1)), Geometric(0.3))"))
    second = mpmath.quad(lambda u: interval(u) * interval(0.002 - u), [0, 0.002])
    # A third shock this early adds less than 1e-8.
    assert law.pdf(0.002) == pytest.approx(float(0.3 * interval(0.002) + 0.21 * second), rel=2e-8)


@pytest.mark.parametrize(("shape", "mean", "variance"), [(3, 3.0, 15.0), (2, 6.0, np.inf), (1, np.inf, np.inf)])
def test_moments_under_a_frailty_in_the_rate(shape, mean, variance):
    """The third shock comes at Gamma(3, 1)/Gamma(shape, 2), which has twice a beta-prime law."""
    law = sr.compile(build(f"ShockModel(PoissonProcess(Frailty(Gamma({shape}, 2))), 3)"))
    assert (law.mean(), law.var()) == pytest.approx((mean, variance))
