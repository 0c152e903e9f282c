"""Terms of a series whose factors overflow, or whose costly parts repeat."""

import mpmath as mp
import numpy as np
import sympy as sp
from support import close

import symrel as sr
from symrel.evaluation import Formula

x, t, u = sp.symbols("x t u", positive=True)
k = sp.Symbol("k", integer=True, nonnegative=True)


def test_doubles_bound_a_series_whose_powers_and_factorials_overflow():
    series = sp.Sum(
        (-1) ** k * x**k / sp.factorial(k) / (k + 2) + 3 * x**k / sp.gamma(k + sp.Rational(3, 2)), (k, 0, sp.oo)
    )
    points = np.array([0.3, 7.1, 90.7, 151.3, 333.3, 640.9])
    value, error = Formula([x], series).bounded([points], len(points))
    assert np.all(error < 2e-11 * value)
    with mp.workdps(400):
        for point, found, bound in zip(points, value, error, strict=True):
            z = mp.mpf(str(point))
            true = (1 - mp.exp(-z) * (1 + z)) / z**2 + 3 * mp.exp(z) * mp.erf(mp.sqrt(z)) / mp.sqrt(z)
            assert abs(true - found) <= bound


def test_an_integral_in_each_term_follows_every_argument_from_call_to_call():
    """The mean of a Poisson chance over an exponential law is geometric."""
    inner = sp.Integral(sp.exp(-u * k) / (1 + u * t), (u, 0, 1))
    f = sr.lambdify(
        [t], sp.Integral(sp.exp(-5 * x) * sp.Sum((4 * x) ** k / sp.factorial(k) * inner, (k, 0, sp.oo)), (x, 0, sp.oo))
    )

    def expected(time):
        return float(mp.quad(lambda v: 1 / (5 - 4 * mp.exp(-v)) / (1 + v * time), [0, 0.25, 1]))

    assert [f(2.0), *f(np.array([0.5, 2.0])), f(0.5)] == close([*map(expected, (2, 0.5, 2, 0.5))], 5e-11)
