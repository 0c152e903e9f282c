"""Powers of a base near 1 keep their digits in doubles alone."""

import mpmath
import numpy as np
import pytest
import sympy as sp

from symrel.evaluation import Formula

x, y = sp.Symbol("x", nonnegative=True), sp.Symbol("y", real=True)


@pytest.mark.parametrize(
    ("expr", "points"),
    [
        (1 - (1 + x ** sp.Rational(-21, 20)) ** -4, [1e-3, 1.0, 1e30, 1e200]),
        (1 - (3 / (3 + x)) ** sp.pi, [1e-200, 1e-9, 2.0]),
        (5 * (1 + y) ** 3 - 5, [-3.0, -1.0, -1e-30, 1e-9, 2.0]),
        (1 - (1 - y) ** -2, [-1e-40, 1e-9, 3.0]),
        (sp.sqrt(1 + y) - 1, [-0.75, 1e-40, 8.0]),
    ],
    ids=str,
)
def test_a_power_less_one_does_not_cancel(expr, points):
    (variable,) = expr.free_symbols
    with mpmath.workdps(300):
        expected = [float(sp.lambdify(variable, expr, "mpmath")(mpmath.mpf(point))) for point in points]
    in_doubles, _ = Formula([variable], expr).bounded([np.array(points)], len(points))
    assert in_doubles == pytest.approx(expected, rel=1e-12, abs=0)
