import mpmath
import pytest
import sympy as sp
from support import build, by_sympy, close

import symrel as sr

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
