import itertools

import mpmath
import pytest
import sympy as sp
from support import build

import symrel as sr
from symrel.algebra.calculus import worked_out
from symrel.algebra.domain import Domain
from symrel.expressions import Closure, integral_of, substitute

PUMP = "Lifetime(k*ShotNoise(PoissonProcess(m), Exponential(b), exp(-a*t)))"


def test_a_derivation_records_its_rewrites():
    pump = build(PUMP)
    derivation = sr.derive(pump, "survival")
    assert derivation.result == pump.survival(sr.t) == derivation.steps[-1].expression
    assert any("Campbell" in step.rule for step in derivation.steps)
    assert all(step.reason for step in derivation.steps)
    assert all(a.expression != b.expression for a, b in itertools.pairwise(derivation.steps))
    assert "Campbell" in derivation._repr_latex_()


def test_results_come_back_in_the_callers_symbols():
    rate, time = sp.symbols("lamda t")
    assert sr.Lifetime(rate * time).survival(time) == sp.exp(-rate * time**2 / 2)


def test_a_float_means_its_decimal():
    assert sr.Exponential(0.1).mean() == 10


def test_alike_objects_are_independent():
    shared, other = sr.Frailty(sr.Exponential(1)), sr.Frailty(sr.Exponential(1))
    assert sr.Lifetime(shared + shared).survival(1) == sp.Rational(1, 3)
    assert sr.Lifetime(shared + other).survival(1) == sp.Rational(1, 4)


def test_a_rule_does_not_capture_the_variable_of_an_outer_mean():
    noise = sr.ShotNoise(sr.PoissonProcess(1), duration=sr.Exponential(1))
    survival = sr.Lifetime(sr.Frailty(sr.Exponential(7)) * noise).survival(1)

    def given(z):
        return mpmath.exp(-z / (1 + z) * (1 - (1 - mpmath.exp(-1 - z)) / (1 + z)))

    expected = mpmath.quad(lambda z: 7 * mpmath.exp(-7 * z) * given(z), [0, 1, mpmath.inf])
    assert sr.lambdify([], survival)() == pytest.approx(float(expected), rel=1e-9)


def test_substitution_does_not_capture():
    x, y = sp.symbols("x y")
    assert substitute(Closure(x, x + y), {y: x})(1) == x + 1
    assert sr.Lifetime(sr.t).quantile(y).free_symbols == {y}


def test_an_inner_variable_is_kept_apart_from_an_outer_one_of_its_name():
    x, u = sp.symbols("x u", positive=True)
    inner = integral_of(sp.Piecewise((1, x < 2), (0, True)), (x, 0, 3))
    assert sp.expand(2 * worked_out(integral_of(sp.exp(-x * inner), (x, 0, 1)), Domain())) == 1 - sp.exp(-2)
    assert sp.expand(worked_out(integral_of(integral_of(x, (x, 0, u)), (u, 0, x)), Domain())) == x**3 / 6
