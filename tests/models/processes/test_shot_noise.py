import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from support import build, by_sympy, close, seeded, value

import symrel as sr
from symrel import t

TRANSFORMS = {
    "b": lambda s, b: math.exp(-b * s),
    "Exponential(b)": lambda s, b: b / (b + s),
    "Gamma(3, b)": lambda s, b: (b / (b + s)) ** 3,
    "Gamma(0.5, b)": lambda s, b: (b / (b + s)) ** 0.5,
    "Uniform(b, 2*b)": lambda s, b: -math.exp(-b * s) * math.expm1(-b * s) / (b * s) if s else 1.0,
    "Levy(b)": lambda s, b: math.exp(-math.sqrt(2 * b * s)),
    "InverseGaussian(b, 2)": lambda s, b: math.exp(2 / b * (1 - math.sqrt(1 + b * b * s))),
    "Discrete({1: 0.25, 3: 0.75})": lambda s, b: 0.25 * math.exp(-s) + 0.75 * math.exp(-3 * s),
    "Geometric(0.5)": lambda s, b: math.exp(-s) / (2 - math.exp(-s)),
}
EXPOSURES = {
    "exp(-a*t)": lambda u, a: -math.expm1(-a * u) / a,
    "1/(1 + a*t)": lambda u, a: math.log1p(a * u) / a,
    "1/(1 + a*t)**2": lambda u, a: u / (1 + a * u),
    "a": lambda u, a: a * u,
    "a*t": lambda u, a: a * u * u / 2,
    "1/sqrt(t)": lambda u, a: 2 * math.sqrt(u),
    "t*exp(-a*t)": lambda u, a: (1 - (1 + a * u) * math.exp(-a * u)) / a**2,
    "Max(0, 1 - t/a)": lambda u, a: min(u, a) - min(u, a) ** 2 / (2 * a),
    "Piecewise((2, t < a), (1, True))": lambda u, a: u + min(u, a),
    "impulse + exp(-a*t)": lambda u, a: 1 - math.expm1(-a * u) / a,
}
RATES = {
    "m": lambda u, m: m,
    "m*t": lambda u, m: m * u,
    "m*exp(-t)": lambda u, m: m * math.exp(-u),
    "Piecewise((m, t < 1), (3*m, True))": lambda u, m: m if u < 1 else 3 * m,
}
numbers = st.sampled_from([0.25, 0.5, 1.0, 1.5, 2.0, 3.0])


@pytest.mark.sweep
@seeded(40)
@given(*map(st.sampled_from, map(list, (TRANSFORMS, EXPOSURES, RATES))), numbers, numbers, numbers, numbers)
def test_survival_agrees_with_quadrature(magnitude, response, rate, a, b, m, time):
    life = build(f"Lifetime(ShotNoise(PoissonProcess({rate}), magnitude={magnitude}, response={response}))")

    def killing(u):
        return RATES[rate](time - u, m) * (1 - TRANSFORMS[magnitude](EXPOSURES[response](u, a), b))

    breaks = [x for x in (a, time - 1) if 0 < x < time]
    expected = math.exp(-quad(killing, 0, time, points=breaks or None, epsabs=1e-13, epsrel=1e-12, limit=200)[0])
    assert value(life.survival(t), t=time, a=a, b=b, m=m) == close(expected, 1e-9)


def test_undefined_functions_give_the_general_formula():
    m, h, transform = map(sp.Function, "mhL")
    s = sp.Symbol("s", positive=True)
    noise = sr.ShotNoise(sr.PoissonProcess(m(t)), magnitude=sr.FromLaplace(transform(s), s), response=h(t))
    general = sr.Lifetime(noise).survival(t)
    concrete = general.replace(m, lambda u: 2).replace(h, lambda u: 1).replace(transform, lambda x: 1 / (1 + x))
    assert float(concrete.doit().subs(t, 3)) == close(math.exp(-6) * 4**2)


@pytest.mark.parametrize(
    ("hazard", "survival"),
    [("a*b*t**(b - 1)", "exp(-a*t**b)"), ("a*exp(b*t)", "exp(-a*(exp(b*t) - 1)/b)"), ("a*t", "exp(-a*t**2/2)")],
)
def test_classical_laws_fall_out(hazard, survival):
    at = {"a": 0.3, "b": 1.7, "t": 1.1}
    assert by_sympy(build(f"Lifetime({hazard}).survival(t)"), **at) == close(by_sympy(build(survival), **at))


def test_a_defective_lifetime_has_an_infinite_mean():
    life = build("Lifetime(ShotNoise(PoissonProcess(m*exp(-t)), magnitude=Exponential(b)))")
    assert life.mean() == sp.oo
    assert value(life.survival(sp.oo), m=2, b=1) == close(math.exp(-2))


def test_the_count_of_shocks_obeys_walds_identity():
    life = build("Lifetime(ShotNoise(PoissonProcess(2), magnitude=Exponential(1), response=impulse))")
    assert life.shocks().mean() == 2 * life.mean() == 2


@pytest.mark.parametrize(
    ("source", "named"),
    [
        ("Exponential(-1)", "rate"),
        ("Gamma(0, 1)", "shape"),
        ("Uniform(2, 1)", "high"),
        ("Geometric(1.5)", "p"),
        ("PoissonProcess(-2)", "rate"),
        ("ShotNoise(PoissonProcess(1), response=0)", "impulse"),
        ("OrnsteinUhlenbeck(-1, 1)", "rate"),
        ("PhaseType([1, 0], [[-1, 2], [0, -1]])", "row 0"),
        ("Lifetime(Wiener()**3).survival(t)", "degree"),
        ("Lifetime(Wiener()**2*Wiener()**2).survival(t)", "degree"),
    ],
)
def test_impossible_models_are_refused_by_name(source, named):
    with pytest.raises(sr.SymrelError, match=named):
        build(source)


def test_sympy_stats_variables_are_laws():
    from sympy import stats

    assert sr.Series(stats.Exponential("X", 2), stats.Exponential("Y", 3)).mean() == sp.Rational(1, 5)
    noise = sr.ShotNoise(sr.PoissonProcess(1), magnitude=stats.Gamma("G", 2, 3), response=sr.impulse)
    assert sr.Lifetime(noise).hazard(t) == 1 - sp.Rational(1, 16)
    assert sr.compile(sr.Series(stats.Rayleigh("R", 2), sr.Exponential(1))).sf(1.0) == close(math.exp(-9 / 8), 1e-10)


def test_the_variable_of_an_inner_integral_stays_within_it():
    sizes = "DiscretePhaseType([1, 0], [[0.1, 0.1], [0.1, 0.2]])"
    noise, switch = f"1.5*ShotNoise(PoissonProcess(0.5), {sizes}, exp(-t))", "Frailty(Pareto(2, 1)) <= 2.5"
    survival = build(f"Lifetime(Piecewise((2, {switch}), (1, True)) + {noise}).survival(t)")
    alone = value(build(f"Lifetime({noise}).survival(1)"))
    assert value(survival, t=1.0) == close(alone * (0.84 * np.exp(-2) + 0.16 * np.exp(-1)), 1e-9)
