"""An integral that is too much work stays as it is."""

import math

import pytest
import sympy as sp
from scipy.integrate import quad
from support import build, close, value

import symrel as sr
from symrel.algebra.cases import joined
from symrel.algebra.domain import Domain
from symrel.algebra.integration import integrate
from symrel.algebra.linear import contradictory
from symrel.expressions import sum_of

x, y, t = sp.symbols("x y t", positive=True)
STEPS = sp.Integral(sp.Piecewise((sp.exp(-x) / 7, x < 1), (x / 11, x < t / 2), (1 / (13 + x), True)), (x, 0, t))


def test_the_work_is_the_same_when_the_caches_are_warm():
    first = integrate(STEPS, Domain())
    integrate.cache_clear()
    assert integrate(STEPS, Domain()) == first
    assert integrate(STEPS, Domain(), most=first.work) == first
    assert not first.value.has(sp.Integral)
    assert integrate(STEPS, Domain(), most=first.work - 1).value == STEPS


def test_an_impulse_is_never_left_to_quadrature():
    assert integrate(sp.Integral(sp.DiracDelta(x - 1) * x + x, (x, 0, 2)), Domain(), most=0).value == 3


def test_a_duty_cycle_on_a_gamma_process():
    weight = "Piecewise((1.5, Mod(t, 0.5) < 0.25), (0, True))"
    survival = build(f"Lifetime({weight}*ShotNoise(GammaProcess(0.5, 3), response=1))").survival(sr.t)

    def used(u):
        return 1.5 * (u // 0.5 * 0.25 + min(u % 0.5, 0.25))

    exponent = quad(lambda u: 3 * math.log1p(2 * (used(1.1) - used(u))), 0, 1.1, points=[0.25, 0.5, 0.75, 1])[0]
    assert value(survival, t=1.1) == close(math.exp(-exponent), 1e-8)


def test_a_magnitudes_transform_needs_no_cases_on_the_exposure():
    noise = "ShotNoise(PoissonProcess(2), FromSurvival((1 + t)**-2), exp(-3*t))"
    survival = build(f"Lifetime((1 + sin(t))*{noise})").survival(sr.t)
    assert not survival.has(sp.oo)

    def kills(u):
        exposure = quad(lambda v: (1 + math.sin(v)) * math.exp(3 * (u - v)), u, 2)[0]
        return quad(lambda z: math.exp(-z) / (1 + z / exposure) ** 2, 0, math.inf)[0]

    assert value(survival, t=2) == close(math.exp(-2 * quad(kills, 0, 2)[0]), 1e-7)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(x - y, False), (y - x, False)], False),
        ([(x - y, True), (y - x, False)], True),
        ([(x - sp.pi * y, False), (y - 1, False), (3 - x, False)], True),
        ([(x - sp.pi * y, False), (y - 1, False), (4 - x, False), (x * y - 100, True)], False),
    ],
)
def test_linear_conditions(rows, expected):
    assert contradictory(rows) == expected


def test_a_sum_in_a_condition_keeps_its_index():
    k = sp.Symbol("k", integer=True)
    series = sum_of(sp.Piecewise((1, k < x), (0, True)), (k, 0, sp.floor(t)))
    assert joined([(x, sp.Eq(series, 0)), (t, sp.true)]).free_symbols == {x, t}


def test_a_long_but_easy_integral_keeps_its_closed_form():
    frailty = sr.Frailty(sr.Exponential(3))
    shocks = sr.ShockModel(sr.PoissonProcess(frailty), sr.Discrete({1: 0.5, 3: 0.25, 5: 0.25}))
    wear = sr.Lifetime(frailty * build("Piecewise((1.2, Mod(t, 0.3) < 0.15), (0, True))"))
    survival = sr.Series(shocks, wear).survival(sr.t)
    assert not survival.has(sp.Integral)
    resists = (1, 0.5, 0.5, 0.25, 0.25)
    expected = sum(3 * chance * 0.5**k / (3 + 0.5 + 0.36) ** (k + 1) for k, chance in enumerate(resists))
    assert value(survival, t=0.5) == close(expected)


def test_a_derivative_splits_an_integral_that_was_left_whole():
    noise = sr.ShotNoise(sr.PoissonProcess(sp.Piecewise((0, sr.t < 1), (2, True))), 1, sp.Max(0, 1 - sr.t))
    law = sr.compile(sr.Lifetime(sp.Max(0, 2 - sr.t) * noise))

    def survival(x):
        def exposure(arrival):
            return quad(lambda v: (2 - v) * (1 - v + arrival), arrival, x)[0]

        return math.exp(2 * quad(lambda arrival: math.expm1(-exposure(arrival)), 1, x)[0])

    assert law.pdf([1.2, 1.7]) == close([(survival(x - 1e-5) - survival(x + 1e-5)) / 2e-5 for x in (1.2, 1.7)], 1e-8)


@pytest.mark.parametrize(
    "jump", [sp.Piecewise((1, sr.t - sp.Symbol("u") > 1), (2, True)), sp.floor(sr.t * sp.Symbol("u"))]
)
def test_no_number_for_a_derivative_that_would_leave_out_a_moving_jump(jump):
    u = sp.Symbol("u")
    with pytest.raises(sr.SymrelError, match="derivative"):
        sr.lambdify([sr.t], sp.Derivative(sp.Integral(jump * sp.exp(-u * u * sr.t), (u, 0, 3)), sr.t))(2.0)
