import mpmath
import pytest
import sympy as sp
from support import build, by_sympy, close

import symrel as sr
from symrel.algebra.checks import agrees
from symrel.algebra.domain import Domain
from symrel.algebra.limits import limit

POINTS = [
    {"a": 2, "b": 2, "k": 1, "t": 1.5},
    {"a": 0.5, "b": 3, "k": 2.5, "t": 4},
    {"a": 3, "b": 1, "k": 0.25, "t": 0.5},
]


@pytest.mark.parametrize(
    "integrand",
    [
        "exp((b - a)*t)",
        "(1 + t)**(-k)",
        "(1 - (1 + t)**(-k))/log(1 + t)",
        "1/(a + b*t)**5/(1 + t)",
        "1/(1 + k - k*exp(-a*t))",
        "log(1 + k - k*exp(-a*t))",
        "exp(-a*sqrt(t))",
        "t**k*exp(-a*t)",
        "exp(-a*t**2)",
        "Min(t, a)*exp(-b*t)",
        "1/(a + t**2)",
    ],
)
def test_integrals_are_real_and_right_at_special_values(integrand):
    rate = build(integrand)
    result = sr.Lifetime(rate).cumulative_hazard(sr.t)
    assert not result.has(sp.Integral)
    for at in POINTS:
        f = sp.lambdify(sr.t, rate.subs({s: at[s.name] for s in rate.free_symbols - {sr.t}}), "mpmath")
        expected = mpmath.quad(f, [0, min(at["a"], at["t"]), at["t"]])
        assert complex(by_sympy(result, **at)) == close(float(expected), 1e-10)


def test_a_limit_that_depends_on_an_ordering():
    limit = build("Parallel(Exponential(a), Exponential(b)).hazard(oo)")
    assert [by_sympy(limit, **at) for at in POINTS] == close([2, 0.5, 1])


@pytest.mark.parametrize("rate", [3, 1000])
def test_a_fading_exponential_over_complex_poles(rate):
    found = sr.FromSurvival(2 / (2 + 2 * sr.t + sr.t**2)).laplace(rate)
    rest = mpmath.quad(lambda u: 2 * mpmath.exp(-u) / (2 + 2 * u / rate + (u / rate) ** 2), [0, 1, 9, mpmath.inf])
    assert not found.has(sp.Integral)
    assert float(found) == pytest.approx(float(1 - rest), rel=1e-11)


def test_ei_does_not_die_away_off_the_real_axis():
    x = sp.Symbol("x", positive=True)
    assert limit(sp.Ei(sp.I - x), x, sp.oo, Domain()) in (None, sp.I * sp.pi)


def test_a_closed_form_that_overflows_agrees_with_nothing():
    x = sp.Symbol("x", positive=True)
    assert not agrees(sp.exp(1000), sp.Integral(sp.exp(-x), (x, 0, sp.oo)), Domain())
