"""The renewal-equation node: its values and their bounds, its text, and claims about it."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from support import build, close

import symrel as sr
from symrel.evaluation import Formula

ERLANG = "RenewalSolution(U, (u, t), (U, u*exp(-u), 1 + U))"


def gamma_renewals(shape):
    return lambda x: float(mpmath.nsum(lambda k: mpmath.gammainc(shape * k, 0, x, regularized=True), [1, mpmath.inf]))


def uniform_renewals(x):
    return float(sum((k - x) ** k * mpmath.exp(x - k) / mpmath.factorial(k) for k in range(int(x) + 1)) - 1)


@pytest.mark.parametrize(
    ("kernel", "renewal_function"),
    [
        ("u*exp(-u)", gamma_renewals(2)),
        ("exp(-u)/sqrt(pi*u)", gamma_renewals(0.5)),
        ("Piecewise((1, u < 1), (0, True))", uniform_renewals),
    ],
)
def test_the_bound_holds_for_smooth_singular_and_broken_kernels(kernel, renewal_function):
    node, times = sr.parse_text(f"RenewalSolution(U, (u, t), (U, {kernel}, 1 + U))"), np.array([1e-4, 0.7, 1, 2.5, 6])
    found, bound = Formula(list(node.free_symbols), node).bounded([times], len(times))
    with mpmath.workdps(30):
        expected = np.array([renewal_function(mpmath.mpf(time)) for time in times])
    assert np.all(abs(found - expected) <= bound + 2e-16 * expected)
    assert np.all(bound <= 1e-9 * expected)


def test_its_derivative_is_the_renewal_density():
    node = sr.parse_text(ERLANG)
    (time,) = node.free_symbols
    assert sr.lambdify([time], node.diff(time))(0.8) == close(-np.expm1(-1.6) / 2, 1e-9)


def test_a_derived_one_is_read_back_from_its_text():
    derived = build("Lifetime(ShotNoise(RenewalProcess(Weibull(2, 1)), Exponential(2), exp(-t))).survival(t)")
    assert "RenewalSolution" in str(derived)
    assert pickle.loads(pickle.dumps(derived)) == derived
    assert sr.verify(derived, sr.parse_text(str(derived))).status == "proved"


@pytest.mark.parametrize(
    ("claim", "statuses"),
    [
        ("t/2 - (1 - exp(-2*t))/4", {"proved"}),
        ("t/2 - (1 - exp(-t))/4", {"refuted"}),
        ("t/2 - (1 - exp(-2*t))/4 + t/10^14", {"refuted", "undecided"}),
        ("RenewalSolution(U, (u, t), (U, u*exp(-u), 2 + U))", {"refuted"}),
    ],
)
def test_claims(claim, statuses):
    assert sr.verify(sr.parse_text(ERLANG), sr.parse_text(claim)).status in statuses


@pytest.mark.parametrize("equation", ["(U, exp(-u), 1 + U^2)", "(U, U*exp(-u), 1)", "(U, exp(-u))"])
def test_what_is_no_renewal_equation_is_refused(equation):
    with pytest.raises(sr.SymrelError, match="RenewalSolution"):
        sr.parse_text(f"RenewalSolution(U, (u, t), {equation})")


def test_its_latex_shows_the_equation():
    assert r"U = \left(u e^{- u}\right) * \left(U + 1\right)" in sp.latex(sr.parse_text(ERLANG))
