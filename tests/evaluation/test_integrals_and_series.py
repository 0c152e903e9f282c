"""Integrals, series and differential equations whose nodes alone would mislead."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.integrate import solve_ivp
from support import build, close
from sympy import Abs, Integral, Max, Mod, Piecewise, Rational, Sum, exp, floor, gamma, log, oo, pi, sin, sqrt

import symrel as sr

u, v, x = sp.symbols("u v x", positive=True)
k = sp.Symbol("k", integer=True, positive=True)
DUTY = Piecewise((1, Mod(u, 24) < 1), (Rational(1, 100), True))
BUMP = Rational(1, 10) + 20 * exp(-((20 * (u - 2)) ** 4))
THETA = float(mp.jtheta(3, 0, mp.exp(-1)))


@pytest.mark.parametrize(
    ("f", "end", "expected"),
    [
        (DUTY, 1000, 51.58),
        (DUTY, 240_000, 12_300),
        (BUMP, 30, 3 + 2 * math.gamma(1.25)),
        (Max(0, 1 - (u - 200) ** 2), 1000, 4 / 3),
        (Piecewise((1, sin(u) > Rational(999, 1000)), (0, True)), 100, 32 * math.acos(0.999)),
        (Piecewise((1, Mod(u**2, 1) < 0.01), (0, True)), 5, sum(math.sqrt(j + 0.01) - math.sqrt(j) for j in range(25))),
        (sp.erf(1000 * (u - 200)) - sp.erf(1000 * (u - 201)), 1e4, 2),
        (1 / (1 + exp(-1 - 10**5 * (u - 2))) - 1 / (1 + exp(1 - 10**5 * (u - 2))) + exp(-u), 50, 1 + 2e-5),
        (exp(-u) + sp.tanh(u / 60 - 99) - sp.tanh(u / 60 - 101), oo, 241),
        ((1 + u) ** -2 + sp.cosh(u / 25 - 100) ** -2 / 2500, oo, 1.02),
        (u ** Rational(-99, 100), 1, 100),
        (1 / sqrt(3 - u), 3, 2 * math.sqrt(3)),
        (1 / sqrt(Abs(u - 1)), 2, 4),
        ((exp(u) - 1 - u) / u**2, 1, float(mp.nsum(lambda j: 1 / mp.factorial(j + 1) / j, [1, mp.inf]))),
        (sin(u - 1) / (u - 1), 2, 2 * float(mp.si(1))),
        (exp(u) / sp.cosh(u) ** 2, 1e5, math.pi / 2 + 1),
        (exp(-u) + exp(-100 * (u - 10**4) ** 2), oo, 1 + math.sqrt(math.pi) / 10),
        (exp(-((u / 10**30 - 1) ** 2) * 10**4) / 10**28, oo, math.sqrt(math.pi)),
        (exp(-u) + exp(-u / 10**100) / 10**100, oo, 2),
        (exp(-u) + exp(-u * 10**100) * 10**100, oo, 2),
        (1 - (1 + u ** Rational(-21, 20)) ** -4, oo, 76.22468394158773),
        (2 ** -floor(u), oo, 2),
        (sp.besselj(0, u) * exp(-u), oo, math.sqrt(0.5)),
        (exp(-Integral(BUMP.subs(u, v), (v, 0, u))), oo, 3.138922753113145),
        (
            exp(-Integral(DUTY.subs(u, v), (v, 0, u))),
            oo,
            (math.expm1(-1) + 100 * math.expm1(-0.23) / math.e) / math.expm1(-1.23),
        ),
    ],
)
def test_an_integral(f, end, expected):
    assert sr.lambdify([], Integral(f, (u, 0, end)))() == close(expected, 1e-10)


def test_integrals_that_share_a_limit_agree_with_their_closed_forms():
    ends = np.array([1000, 0.5, 24.5, 1000, 0, 30])
    assert sr.lambdify(x, Integral(DUTY, (u, 0, x)))(ends) == close([51.58, 0.5, 1.73, 51.58, 0, 2.28])
    assert sr.lambdify(x, Integral(exp(-u / 3), (u, x, oo)))(ends) == close(3 * np.exp(-ends / 3))


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (k**-4, math.pi**4 / 90),
        (k ** Rational(-21, 20), float(mp.zeta(mp.mpf(21) / 20))),
        (log(k) / k**2, -float(mp.zeta(2, 1, 1))),
        ((-1) ** k / sqrt(k), -float(mp.altzeta(0.5))),
        (sp.binomial(2 * k, k) / 4**k / (2 * k - 1), 1),
        (gamma(k) / gamma(k + Rational(5, 2)), 1 / 1.5 / math.gamma(2.5)),
        ((1 - Rational(1, 10**7)) ** k / k, math.log(1e7)),
        (1 / floor(k / 2 + 1) ** 2, math.pi**2 / 3 - 1),
        (2**-k + exp(-((k - 1000) ** 2)), 1 + THETA),
        (k**-2 + exp(-((k - 3000) ** 2)), math.pi**2 / 6 + THETA),
        (k * (exp(-1) + exp(-500) * 500**k) / sp.factorial(k), 501),
    ],
)
def test_a_series(term, expected):
    assert sr.lambdify([], Sum(term, (k, 1, oo)))() == close(expected)


@pytest.mark.parametrize(
    "expr", [Sum(1 / k, (k, 1, oo)), Sum((-1) ** k, (k, 1, oo)), Integral(sin(pi * u), (u, 0, oo))], ids=str
)
def test_what_has_no_value_is_refused(expr):
    with pytest.raises(sr.SymrelError, match="could not be evaluated"):
        sr.lambdify([], expr)()


def test_a_late_pulse_in_a_rate_of_shocks_is_felt():
    model = build("Lifetime(ShotNoise(PoissonProcess(0.01 + exp(-(t - 200)**2)), Exponential(1), exp(-t)))")
    assert sr.compile(model).logsf(1000.0) == close(-5.882761189549958, 1e-10)


@pytest.mark.parametrize(
    ("weight", "edges"),
    [
        ("Piecewise((50, Mod(t, 2) < 0.01), (0, True))", [0, 0.01, 2, 2.01, 4, 4.01, 5]),
        ("0.1 + 500*exp(-(1000*(t - 2))**2)", [0, 1.99, 2, 2.01, 5]),
    ],
)
def test_a_differential_equation_steps_over_no_pulse(weight, edges):
    f, generator, state = sp.lambdify(sr.t, build(weight)), np.array([[-1, 1], [2, -2]]), np.array([1.0, 0])
    for left, right in itertools.pairwise(edges):

        def rates(s, y, left=left, right=right):
            return y @ generator - f(np.clip(s, left + 1e-9, right - 1e-9)) * np.array([1, 3]) * y

        state = solve_ivp(rates, (left, right), state, "DOP853", rtol=1e-12, atol=1e-15).y[:, -1]
    model = build(f"Lifetime(({weight})*MarkovModulated([[-1, 1], [2, -2]], [1, 3], [1, 0]))")
    assert sr.compile(model).sf(5.0) == close(state.sum(), 1e-9)


@pytest.mark.parametrize("end", [1e-30, 1e-10, 1e-4])
def test_an_integrand_that_cancels_at_an_end_keeps_a_bound(end):
    inner = Integral(exp(-x - sqrt(x)) / (2 * sqrt(x)), (x, 0, u))
    formula = sr.lambdify([v], Integral(1 - exp(-u - sqrt(u)) - inner + sp.erfc(log(u)) - 2, (u, 0, v)))
    (value,), (error,) = formula.bounded([np.array([end])], 1)
    with mp.workdps(60):  # by parts
        true = mp.quad(lambda y: (end - y) * mp.exp(-y - mp.sqrt(y)) - mp.erfc(-mp.log(y)), [0, end])
    assert abs(value - true) <= error < 1e-13 * end


def test_a_costly_tail_may_have_many_steps_in_its_first_octave():
    frailty = "Frailty(FromLaplace(3/(4*exp(3*s/10) - 1), s))"
    model = build(f"ShockModel(PoissonProcess({frailty}), Discrete({{1: 1 / 7, 2: 5 / 7, 5: 1 / 7}}))")
    counts = np.arange(1, 40)
    survives = sum(weight * stats.poisson.cdf(n - 1, 0.3 * counts * 1.357) for n, weight in ((1, 1), (2, 5), (5, 1)))
    assert sr.lambdify([sr.t], model.survival(sr.t))(1.357) == close(survives / 7 @ (3 / 4.0**counts), 1e-8)


def test_a_series_over_renewals_at_its_kinks():
    law = sr.compile(build("ShockModel(RenewalProcess(Uniform(0.5, 1.5)), CumulativeDamage(Exponential(1), 3))"))
    times, counts = np.array([1.0, 2.0, 7.3, 10.0]), np.arange(1, 22)
    come = np.array([stats.irwinhall.cdf(times - n / 2, n) for n in counts])
    assert law.sf(times) == close(1 - stats.poisson.pmf(counts - 1, 3) @ come, 1e-10)


def test_inversions_within_a_series_are_kept_apart_by_their_parameters():
    model = build("ShockModel(PoissonProcess(1), CumulativeDamage(Weibull(2, 1), a))")
    used, levels = sr.compile(model), np.array([1.0, 2.0, 1.0])
    first = [used.sf(1.0, a=level) for level in levels]
    assert used.sf(1.0, a=levels) == close(first, 1e-8)
    rng = np.random.default_rng(0)
    damage = (rng.weibull(2, (200_000, 10)) * (np.arange(10) < rng.poisson(1, (200_000, 1)))).sum(1)
    assert first == pytest.approx((damage[:, None] <= levels).mean(0), abs=0.005)
