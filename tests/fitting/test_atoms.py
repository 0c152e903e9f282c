"""Laws with mass at zero or on listed values, whose estimates have textbook forms."""

import numpy as np
import pytest
import sympy as sp
from scipy import optimize
from support import build, close

import symrel as sr


def without_zeros(mean):
    """The Poisson parameter for which the counts above zero have this mean."""
    return optimize.brentq(lambda a: a / -np.expm1(-a) - mean, 0.1, 9)


@pytest.mark.parametrize(
    ("model", "data", "expected"),
    [
        ("Mixture([Exponential(a), 0], [p, 1 - p])", {"time": [0, 0, 1, 3, 4]}, {"a": 3 / 8, "p": 0.6}),
        ("PhaseType([0.7], [[-a]])", {"time": [0, 0, 1, 3, 4]}, {"a": 3 / 8}),
        ("Mixture([Exponential(a), 0], [p, 1 - p])", {"time": [0, 0, 2], "status": [1, 0, 1]}, {"a": 0.5, "p": 2 / 3}),
        ("Discrete({1: p, 2: q, 3: 1 - p - q})", {"time": [1, 1, 2, 3, 3, 3]}, {"p": 1 / 3, "q": 1 / 6}),
        ("2*Poisson(a)", {"time": [2, 4, 6, 4, 0]}, {"a": 1.6}),
        (
            "Mixture([Poisson(a), 0], [p, 1 - p])",
            {"time": [0, 0, 0, 2, 4]},
            {"a": without_zeros(3), "p": 1.2 / without_zeros(3)},
        ),
        ("Poisson(a)", {"time": [1, 1, 2, 4], "entry": [0.5] * 4}, {"a": without_zeros(2)}),
        ("Poisson(a)", {"left": [0, 0, 0, 2], "right": [1, 1, 1, 2]}, {"a": 1.25}),
        ("Exponential(a)", {"left": [0.3, 2], "right": [0.1 + 0.2, 2]}, {"a": 2 / 2.3}),
    ],
)
def test_estimates(model, data, expected):
    assert sr.fit(build(model), data).params == close(expected, 1e-7)


def test_a_failure_on_an_atom_cannot_come_at_its_entry():
    with pytest.raises(sr.SymrelError, match=r"row 2.*failed at its entry"):
        sr.fit(build("Geometric(p)"), {"time": [1, 2], "entry": [0, 2]})


def test_an_entry_of_zero_is_before_any_mass_there():
    with pytest.warns(sr.SymrelWarning, match="taken to be before it"):
        assert sr.fit(build("Poisson(a)"), {"time": [0, 1, 5], "entry": [0] * 3}).params == close({"a": 2}, 1e-7)


def test_a_parameter_for_each_value_of_a_covariate():
    (a, b), group = sp.symbols("a b", positive=True), sp.Symbol("group", real=True)
    model = sr.Exponential(sp.Piecewise((a, sp.Eq(group, 0)), (b, True)))
    assert sr.fit(model, {"time": [1, 3, 5, 5], "group": [0, 0, 1, 1]}).params == close({"a": 0.5, "b": 0.2}, 1e-7)


def test_the_gradient_of_a_listed_chance():
    assert sr.compile(build("Discrete({1: p, 2: 1 - p})")).grad_logpdf([1, 2], p=0.2)["p"] == close([5, -1.25])
