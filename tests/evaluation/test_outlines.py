"""Humps and pulses that only an inner integral or sum holds, far out in a long outer range."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.special import erf
from support import close
from sympy import Integral, Piecewise, Sum, exp, oo, pi, sqrt

import symrel as sr
from symrel.evaluation.precise import Precise
from symrel.expressions import integral_of

u, v, w = sp.symbols("u v w", positive=True)
k = sp.Symbol("k", integer=True, nonnegative=True)
HUMP = Integral(exp(-((u - 300 - v) ** 2)), (v, 0, 1))
INNER = [
    (HUMP, sqrt(pi)),
    (Integral(exp(-((v - 300) ** 2) - 5 * (u - v)), (v, 0, u)), sqrt(pi) / 5),
    (Integral(exp(-100 * (u - 3 - v / 1000) ** 2), (v, 0, 1)), sqrt(pi) / 10),
    (Integral(exp(-((v - 50) ** 2) - (u - 300 - v) ** 2), (v, 0, oo)), pi),
    (Integral(exp(-((u - 300 - v) ** 2)) / sqrt(v), (v, 0, 1)), 2 * sqrt(pi)),
    (Integral(Piecewise((1, (u - v > 300) & (u - v < 301)), (0, True)), (v, 0, 2)), 2),
    (Integral(sp.sech(u - 700 + v**2) ** 2, (v, 0, 1)), 2),
    (Sum(exp(-((u - 300 - k) ** 2)), (k, 0, 3)), 4 * sqrt(pi)),
]


@pytest.mark.parametrize(("inner", "mass"), [*INNER, (Integral(HUMP.subs(u, u - w), (w, 0, 1)), sqrt(pi))], ids=str)
def test_over_a_long_range(inner, mass):
    assert sr.lambdify([w], integral_of(1 + inner.subs(w, sp.Dummy()), (u, 0, w)))(1000) == close(
        1000 + float(mass), 1e-10
    )


@pytest.mark.parametrize(("inner", "mass"), [INNER[i] for i in (0, 3, 5, 7)], ids=str)
def test_in_a_tail(inner, mass):
    assert sr.lambdify([], integral_of(exp(-u) + inner, (u, 0, oo)))() == close(1 + float(mass), 1e-10)


def test_in_a_table():
    times = np.linspace(0, 5000, 20_001)
    expected = 1 + math.sqrt(math.pi) / 2 * (erf(times - 300) - erf(times - 301))
    assert sr.lambdify([u], 1 + HUMP)(times) == close(expected, 1e-10)


def test_in_balls():
    found = Precise((), Integral(1 + INNER[-1][0], (u, 0, 1000))).enclose((), 40)
    assert complex(found).real == close(1000 + 4 * math.sqrt(math.pi), 1e-10)


def test_a_survival_function_does_not_rise_again():
    rate = sp.Rational(1, 10**5) + Integral(exp(-((sr.t - 300 - v) ** 2)) / (1 + v**3), (v, 0, 1))
    law, mass = sr.compile(sr.Lifetime(rate)), math.sqrt(math.pi) * quad(lambda y: 1 / (1 + y**3), 0, 1)[0]
    assert [law.sf(time) for time in (400, 600, 1000)] == close(np.exp(-np.array([4e-3, 6e-3, 1e-2]) - mass), 1e-10)


@pytest.mark.parametrize("last", [5, oo])
def test_a_train_of_humps_shows_its_middle_terms(last):
    train = Sum(exp(-((u - 100_000 * k + 30_000) ** 2)), (k, 0, last))
    found = sr.lambdify([w], integral_of(1 + train, (u, 0, w)))(200_000)
    assert found == close(200_000 + 2 * math.sqrt(math.pi), 1e-10)
