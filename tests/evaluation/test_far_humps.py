"""A second hump, far past the first, that lies within a part of the body which intervals cannot bound."""

import math

import pytest
import sympy as sp
from scipy import integrate, special, stats
from support import close
from sympy import Integral, Sum, exp, factorial, oo

import symrel as sr

a, x, y = sp.symbols("a x y", positive=True)
j, k = sp.symbols("j k", integer=True, nonnegative=True)
ROOT_PI = math.sqrt(math.pi)


def poisson(mean, count=k):
    return mean**count * exp(-mean) / factorial(count)


def over_the_line(f):
    return 2 * integrate.quad(f, 0, 9, epsabs=0, epsrel=1e-13)[0]


@pytest.mark.parametrize(
    ("term", "value", "expected"),
    [
        (Integral(poisson(a * x) + poisson(150 + x), (x, 0, 1)), 1, 2),
        (Integral(poisson(a * x), (x, 0, 1)) + Integral(poisson(a * x), (x, 300, 301)), 1, 2),
        (Sum(poisson(a + 300 * j), (j, 0, 2)), 1, 3),
        ((a + sp.binomial(k, 300)) / 2**k, 1, 4),
        (
            2**-k + sp.uppergamma(k + 1, a) * sp.lowergamma(k + 1, a) / factorial(k) ** 2,
            500,
            2 + 500 * (special.i0e(1000) + special.i1e(1000)),
        ),
    ],
    ids=str,
)
def test_in_a_series(term, value, expected):
    assert sr.lambdify([a], Sum(term, (k, 0, oo)))(float(value)) == close(expected, 5e-11)


@pytest.mark.parametrize(
    ("body", "value", "expected"),
    [
        (Sum(exp(-((x - 100 * k - 10 * a) ** 2)) / 100**k, (k, 0, oo)), 1, ROOT_PI / 0.99),
        (Sum(poisson(a * x, 300 * k), (k, 0, 2)), 1, 3),
        (Sum(poisson(a * x) * (poisson(sp.S(1)) + poisson(sp.S(250))), (k, 0, oo)), 1, 2),
        (
            Integral(exp(-a * y) * (exp(-x) + exp(-x * y / 10**30) * y / 10**30), (y, 1, 2)),
            1,
            2 / math.e - 2 / math.e**2,
        ),
        (exp(-x) + exp(-((Integral(a + exp(-y * y), (y, 0, x)) - 300) ** 2)), 1, 1 + ROOT_PI),
        (exp(-x) + sp.expint(2, (x - a) ** 2), 700, 1 + 2 * ROOT_PI / 3),
        (exp(-x) + sp.erfi(exp(-((x - a) ** 2))), 700, 1 + over_the_line(lambda u: special.erfi(math.exp(-u * u)))),
    ],
    ids=str,
)
def test_in_an_integral(body, value, expected):
    assert sr.lambdify([a], Integral(body, (x, 0, oo)))(float(value)) == close(expected, 5e-11)


@pytest.mark.parametrize(
    ("faint", "survival"),
    [(exp(-sp.sqrt(2 * x)), stats.levy.sf), (1 / (1 + 100 * x), stats.expon(scale=100).sf)],
    ids=["branch point", "pole"],
)
def test_in_the_tail_of_an_inverted_transform(faint, survival):
    share, times = sp.Rational(1, 10**15), [30, 70, 200]
    law = sr.compile(sr.FromLaplace((1 - share) * (1 + x) ** sp.Rational(-3, 2) + share * faint, x))
    assert law.sf(times) == close(stats.gamma(1.5).sf(times) + 1e-15 * survival(times), 1e-8)
