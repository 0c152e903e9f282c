import time
from concurrent.futures import ThreadPoolExecutor

import mpmath
import pytest
import sympy as sp
from support import build, by_sympy, close

import symrel as sr
from symrel.algebra.timelimit import within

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


def test_the_time_limit_works_outside_the_main_thread():
    def endless():
        while True:
            time.sleep(0.001)

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(within, 0.05, endless).result(60) is None
        assert pool.submit(within, 60, lambda: 3).result(60) == 3


def test_nested_time_limits_that_strike_anywhere_leave_nothing_behind():
    def work(count):
        return sum(i for i in range(count))

    for i in range(1500):
        count = i * 37 % 6000
        found = within(i % 13 * 2e-5, lambda i=i, count=count: within(i % 7 * 4e-5, lambda: work(count)))
        assert found in (None, count * (count - 1) // 2)
