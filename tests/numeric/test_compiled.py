import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from mpmath import cosh, exp, log, sinh, sqrt
from scipy import stats
from support import build, close, seeded

import symrel as sr

PUMP = "Lifetime(ShotNoise(PoissonProcess(a), Exponential(b), exp(-t)))"


def pump(t, a, b, k=1):
    return exp(-a * k * t / (b + k)) * (1 + k * (1 - exp(-t)) / b) ** (a * b / (b + k))


def cir(t, a, b):
    g = sqrt(a * a + 2 * b * b)
    below = g * cosh(g * t / 2) + a * sinh(g * t / 2)
    return (g * exp(a * t / 2) / below) ** (2 * a / b**2) * exp(-2 * sinh(g * t / 2) / below)


def ornstein_uhlenbeck(t, a, b):
    g = sqrt(a * a + 2 * b * b)
    return exp(a * t / 2) / sqrt(cosh(g * t) + a / g * sinh(g * t))


# Survival functions from the literature, evaluated naively in very high precision.
FAMILIES = {
    PUMP: pump,
    "Lifetime(ShotNoise(PoissonProcess(a), Exponential(b)))": lambda t, a, b: exp(-a * t) * (1 + t / b) ** (a * b),
    "Lifetime(ShotNoise(GammaProcess(b, a)))": lambda t, a, b: exp(a * t - a * (b + t) * log(1 + t / b)),
    "Lifetime(a*t*Frailty(Gamma(2, b)))": lambda t, a, b: (1 + a * t * t / (2 * b)) ** -2,
    "Lifetime(a*Wiener(b)**2)": lambda t, a, b: cosh(sqrt(2 * a) * b * t) ** -0.5,
    "Lifetime(OrnsteinUhlenbeck(a, b)**2)": ornstein_uhlenbeck,
    "Lifetime(CIR(a, 1, b, 1))": cir,
    "Lifetime(MarkovModulated([[-a, a], [0, 0]], [0, b], [1, 0]))": lambda t, a, b: (
        (b * exp(-a * t) - a * exp(-b * t)) / (b - a) if a != b else (1 + a * t) * exp(-a * t)
    ),
    f"Parallel({PUMP}, copies=3)": lambda t, a, b: 3 * pump(t, a, b) - 3 * pump(t, a, b, 2) + pump(t, a, b, 3),
    "Parallel(Exponential(a), Weibull(2, b))": lambda t, a, b: (
        exp(-a * t) + exp(-((t / b) ** 2)) - exp(-a * t - (t / b) ** 2)
    ),
    "ShockModel(PoissonProcess(a), CumulativeDamage(Exponential(b), Gamma(2, 1)))": lambda t, a, b: (
        exp(-a * t / (1 + b)) * (1 + a * t * b / (1 + b) ** 2)
    ),
}


@cache
def compiled(source):
    return sr.compile(build(source))


def expected_values(survival, time, a, b):
    with mpmath.workdps(400):
        x, a, b = map(mpmath.mpf, (time, a, b))
        step = x * mpmath.mpf(10) ** -100
        sf = survival(x, a, b)
        hf = (log(survival(x - step, a, b)) - log(survival(x + step, a, b))) / (2 * step)
        found = {"sf": sf, "cdf": 1 - sf, "pdf": hf * sf, "hf": hf, "chf": -log(sf), "logsf": log(sf)}
        found |= {"logpdf": log(hf * sf), "logcdf": mpmath.log1p(-sf)}
        return {name: float(x) for name, x in found.items() if 1e-290 < abs(x) < 1e290}


def magnitudes(orders):
    return st.builds(lambda x, k: x * 10.0**k, st.sampled_from([1.0, 1.7, 4.3]), st.integers(-orders, orders))


@pytest.mark.parametrize("source", FAMILIES)
@seeded(40)
@given(time=magnitudes(12), a=magnitudes(6), b=magnitudes(6))
def test_every_magnitude_against_high_precision(source, time, a, b):
    expected = expected_values(FAMILIES[source], time, a, b)
    assert {name: getattr(compiled(source), name)(time, a=a, b=b) for name in expected} == close(expected)
    arrays = {name: getattr(compiled(source), name)([time, time], a=a, b=b)[0] for name in expected}
    assert arrays == close(expected)


@pytest.mark.parametrize("source", FAMILIES)
def test_long_arrays_against_high_precision(source):
    times = np.geomspace(1e-12, 1e12, 300_000)
    found = {name: getattr(compiled(source), name)(times, a=0.7, b=2.1) for name in ("sf", "cdf", "pdf", "hf", "chf")}
    for i in range(0, len(times), 7919):
        expected = expected_values(FAMILIES[source], times[i], 0.7, 2.1)
        shared = found.keys() & expected.keys()
        assert {name: found[name][i] for name in shared} == close({name: expected[name] for name in shared})


def test_an_integral_at_many_points():
    law = sr.compile(build("Lifetime(ShotNoise(PoissonProcess(1), Gamma(c, 1), 1/(1 + t)))"), c=2.5)
    times = np.geomspace(1e-9, 50, 20_000)
    found = law.chf(times)
    with mpmath.workdps(40):
        for i in range(0, len(times), 1999):
            assert found[i] == close(float(mpmath.quad(lambda u: 1 - (1 + log(1 + u)) ** -2.5, [0, times[i]])), 1e-10)


def test_the_conventions_of_scipy():
    law, edges = sr.compile(build(PUMP), a=0.8, b=3), [-1, 0, np.inf, np.nan]
    expected = {"sf": [1, 1, 0], "cdf": [0, 0, 1], "pdf": [0, 0, 0], "hf": [0, 0, 0.2], "chf": [0, 0, np.inf]}
    for name, values in expected.items():
        np.testing.assert_allclose(getattr(law, name)(edges), [*values, np.nan], rtol=1e-15)
        np.testing.assert_allclose([getattr(law, name)(x) for x in edges], [*values, np.nan], rtol=1e-15)
    assert isinstance(law.sf(1), float)
    assert compiled(PUMP).sf(np.ones((4, 1)), a=[1, 2, 3], b=2).shape == (4, 3)
    assert sr.compile(sr.Exponential(2)).hf(np.ones(3)).tolist() == [2, 2, 2]


def test_a_bad_parameter_is_named():
    with pytest.raises(sr.SymrelError, match="`b`"):
        compiled(PUMP).sf(1, a=1, b=[1, -1])


def test_quantiles_moments_and_draws():
    law, peer = sr.compile(build("Lifetime(3*t**2)")), stats.weibull_min(3)
    chances = np.array([0, 1e-200, 1e-9, 0.3, 0.999, 1])
    assert law.ppf(chances) == close(peer.ppf(chances))
    assert law.isf(chances) == close(peer.isf(chances))
    assert (law.mean(), law.var()) == close((peer.mean(), peer.var()), 1e-10)
    assert law.mrl(1.0) == close(peer.expect(lambda x: x - 1, lb=1, conditional=True), 1e-8)
    assert stats.kstest(law.rvs(size=2000, random_state=0), peer.cdf).pvalue > 0.001


def test_gradients():
    found = compiled(PUMP).grad_logsf(2.0, a=0.8, b=3.0), compiled(PUMP).grad_logpdf(2.0, a=0.8, b=3.0)
    with mpmath.workdps(60):
        targets = (
            lambda b: log(pump(2, mpmath.mpf(0.8), b)),
            lambda b: log(-mpmath.diff(lambda x: pump(x, mpmath.mpf(0.8), b), 2)),
        )
        assert [gradient["b"] for gradient in found] == close([float(mpmath.diff(f, 3)) for f in targets])


def test_a_scipy_distribution():
    law = sr.compile(build("Lifetime(3*t**2)")).to_scipy()
    assert (law.ccdf(5.0), law.median(), law.mean()) == close(
        (np.exp(-125), np.log(2) ** (1 / 3), 0.89297951156925), 1e-9
    )


def test_pickles_and_threads():
    law, times = pickle.loads(pickle.dumps(sr.compile(build(PUMP), b=2))), np.linspace(0.1, 9, 5000)
    rates = np.linspace(0.5, 4, 32)
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda a: law.sf(times, a=a)[-1], rates))
    assert found == close([float(pump(9, a, 2)) for a in rates])


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::UserWarning:distributed")
def test_a_sweep_on_a_dask_cluster():
    from distributed import Client

    law, rates = sr.compile(build(PUMP), b=2), [0.5, 1.0, 2.0]
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        found = client.gather([client.submit(law.sf, 3.0, a=a) for a in rates])
        draws = sr.simulate(build(PUMP), 40_000, rng=5, executor=client.get_executor(), a=1, b=2)
    assert found == close([float(pump(3, a, 2)) for a in rates])
    assert np.array_equal(draws, sr.simulate(build(PUMP), 40_000, rng=5, a=1, b=2))


@pytest.mark.parametrize(
    ("formula", "at", "expected"),
    [
        ("((1 + x)**(1 - k) - 1)/(1 - k)", (2, 1), log(3)),
        ("(exp(-k*x) - exp(-2.1*x))/(2.1 - k)", (1, 0.7 * 3), exp(-2.1)),
        ("erfc(x)*exp(x**2)*k", (1e6, 1), mpmath.erfc(10**6) * exp(10**12)),
        ("expint(k, x)", (2, 1.5), mpmath.expint(1.5, 2)),
        ("polylog(2, -x*k)", (2, 3), mpmath.polylog(2, -6).real),
        ("hyper([1, k], [3], -x)", (2, 0.5), mpmath.hyp2f1(1, 0.5, 3, -2)),
        ("Integral(exp(-k*u**3), (u, 0, x))", (2, 1), mpmath.quad(lambda u: exp(-(u**3)), [0, 1, 2])),
    ],
)
def test_lambdify_where_sympys_fails(formula, at, expected):
    function = pickle.loads(pickle.dumps(sr.lambdify(sp.symbols("x k", positive=True), build(formula))))
    assert function(*at) == close(float(expected))
    assert function(np.full(2, at[0]), at[1]) == close([float(expected)] * 2)
