"""Kernels and tables take over once a callable has been used enough. Nothing that a caller sees may change then."""

import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import special
from support import build, close

import symrel as sr

LONG = np.linspace(0.001, 20, 120_001)
PUMP = "Lifetime(ShotNoise(PoissonProcess(a), Exponential(b), exp(-t)))"


def log_survival(t, a, b):
    return a * (b * mpmath.log1p(-mpmath.expm1(-t) / b) - t) / (b + 1)


def log_density(t, a, b):
    return mpmath.log(a / (1 - b / mpmath.expm1(-t))) + log_survival(t, a, b)


@pytest.fixture(scope="module")
def pump():
    law = sr.compile(build(PUMP))
    for _ in range(2):
        law.sf(LONG, a=1.0, b=2.0)
    return law


def test_a_kernel_takes_every_kind_of_argument(pump):
    expected = [float(mpmath.exp(log_survival(t, 3, 2))) for t in (1, 2, 4)]
    for times in ([1, 2, 4], np.array([1, 2, 4], "i2"), np.array([1, 2, 4], ">f8"), np.array([4.0, 2, 1])[::-1]):
        assert pump.sf(times, b=2, a=sp.Integer(3)) == close(expected)
    assert pump.sf(1.0, b=2.0, a=[3.0, 3.0]) == close([expected[0]] * 2)
    assert pump.sf(1.0, b=2.0, a=3.0) == close(expected[0])
    assert [pump.sf(t, a=3.0, b=2.0) for t in (-1.0, 0.0, np.inf)] == [1, 1, 0]


def test_a_long_array_may_hold_any_time_in_any_layout(pump):
    times = LONG.copy()
    times[[0, 70_000, -2, -1]] = -1, np.nan, np.inf, 2
    expected = [1, np.nan, 0, float(mpmath.exp(log_survival(2, 3, 2)))]
    for given in (times, times.astype(">f8"), np.repeat(times, 2)[::2]):
        np.testing.assert_allclose(pump.sf(given, a=3.0, b=2.0)[[0, 70_000, -2, -1]], expected, rtol=5e-13)
    with pytest.raises(sr.SymrelError):
        pump.sf(times, a=-3.0, b=2.0)


def test_one_point_takes_keywords_over_fixed_values_and_keeps_its_type():
    law = sr.compile(build(PUMP), b=2.0)
    for _ in range(2):
        law.sf(LONG, a=1.0)
    for time in (1, 1.0, np.float64(1), np.array(1.0)):
        found = [law.sf(time, a=3), law.sf(time, b=0.5, a=3.0)]
        assert found == close([float(mpmath.exp(log_survival(1, 3, b))) for b in (2, 0.5)])
        assert [*map(type, found)] == [np.float64] * 2
    assert law.sf(np.array([1.0]), a=3.0).shape == (1,)
    for values in ({}, {"b": 1.0}, {"a": 1.0, "c": 1.0}, {"a": None}):
        with pytest.raises(sr.SymrelError):
            law.sf(1.0, **values)


def test_a_curve_that_was_taken_early_stays_a_method_once_it_has_a_kernel():
    law = sr.compile(build(PUMP), a=3.0, b=2.0)
    curve, expected = law.sf, close(float(mpmath.exp(log_survival(1, 3, 2))))
    for _ in range(2):
        curve(LONG)
    assert curve.is_direct
    assert [curve(1.0), curve(t=1.0), curve(1.0, params={"a": 3}), pickle.loads(pickle.dumps(curve))(1.0)] == [
        expected
    ] * 4
    assert list(inspect.signature(curve).parameters) == ["t", "params"] and "P(T > t)" in curve.__doc__
    for times in ((), (1.0, 2.0)):
        with pytest.raises(TypeError):
            curve(*times)


@pytest.mark.parametrize("values", [{"a": -1.0, "b": 2.0}, {"a": 1.0, "c": 2.0}, {"a": 1.0}, {"a": "1", "b": 2.0}])
@pytest.mark.parametrize("times", [1.0, LONG[:50]], ids=["scalar", "array"])
def test_a_kernel_lets_no_bad_parameter_by(pump, times, values):
    with pytest.raises(sr.SymrelError):
        pump.sf(times, **values)


def test_a_kernel_serves_threads_and_survives_pickling(pump):
    rates = [0.5 + k / 7 for k in range(12)]
    expected = close([float(mpmath.exp(log_survival(20, a, 2))) for a in rates], 1e-12)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda a: pump.sf(LONG, a=a, b=2.0)[-1], rates)) == expected
    assert pickle.loads(pickle.dumps(pump)).sf(20.0, a=rates, b=2.0) == expected


@pytest.mark.parametrize(("censored", "term"), [(False, log_density), (True, log_survival)])
def test_a_likelihood_and_its_gradient_before_and_after_compiling(pump, censored, term):
    times = np.array([1e-7, 0.004, 0.3, 2.5, 8.09, 700.0])
    with mpmath.workdps(40):
        sums = [
            float(mpmath.diff(lambda a, b: sum(term(mpmath.mpf(t), a, b) for t in times), (0.75, 2), order))
            for order in ((0, 0), (1, 0), (0, 1))
        ]
    for _ in range(2):
        total, slopes = pump.log_likelihood(times, censored, a=0.75, b=2.0)
        assert [total, slopes["a"], slopes["b"]] == close(sums, 1e-11)
        pump.log_likelihood(LONG, censored, a=1.0, b=1.0)


def test_a_likelihood_of_counts_and_of_impossible_times(pump):
    counts = sr.compile(build("Geometric(a)"))
    assert counts.log_likelihood([1, 2, 5], a=0.2) == (close(np.log(0.2**3 * 0.8**5)), {"a": close(3 / 0.2 - 5 / 0.8)})
    assert counts.log_likelihood([1, 2.5], a=0.2)[0] == pump.log_likelihood([1.0, -1.0], a=1, b=2)[0] == -np.inf
    assert pump.log_likelihood([], a=1, b=2) == (0, {"a": 0, "b": 0})
    with pytest.raises(sr.SymrelError, match="one call for each kind"):
        pump.log_likelihood([1.0, 2.0], [True, False], a=1, b=2)


def test_a_table_keeps_a_narrow_bump_and_leaves_later_calls_alone():
    t, u = sp.symbols("t u", positive=True)
    f = sr.lambdify([t], sp.Integral(1 + 1000 * sp.exp(-(10**8) * (u - sp.Rational(73, 10)) ** 2), (u, 0, t)))
    times = np.append(LONG, 7.3 + np.linspace(-3e-4, 3e-4, 7))
    expected = times + np.sqrt(np.pi) / 20 * special.erfc(1e4 * (7.3 - times))
    assert np.allclose(f(times), expected, rtol=5e-11, atol=0)
    assert f(times[-3]) == close(expected[-3], 5e-11)
