"""Nothing is accepted for lack of evidence against it."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from sympy import Abs, E, Integral, Max, Piecewise, Rational, Sum, exp, gamma, log, oo, pi, sin, sqrt

import symrel as sr
from symrel import n, t
from symrel.verification.verify import judge, verdicts

a, b, p, u = sp.symbols("a b p u", positive=True)
k = sp.Symbol("k", integer=True, nonnegative=True)
f, g, signed = sp.Function("f"), sp.Function("g"), sp.Function("h", real=True)
HALF = sp.S.Half


def verify(derived, relation, claimed, *assume):
    return sr.verify(derived, claimed, assume, relation, seconds=math.inf)


def fails_by_sympy(verdict, relation):
    """At the witness, by SymPy's own evaluation."""
    gap = verdict.derived - verdict.claimed
    for key, value in verdict.witness.items():
        gap = gap.replace(key, value) if isinstance(value, sp.Lambda) else gap
    gap = gap.doit().subs({key: value for key, value in verdict.witness.items() if isinstance(key, sp.Symbol)})
    return not sp.Rel(
        gap.doit().evalf(60, chop=1e-500), 0, relation.replace("=", "==") if relation == "=" else relation
    )


@pytest.mark.parametrize(
    ("derived", "claimed", "condition"),
    [
        (Sum(p**k / k, (k, 1, oo)), -log(1 - p), p < 1),
        (Sum((p / 1000) ** k, (k, 0, oo)), 1000 / (1000 - p), p < 1000),
        (Integral(u ** (a - 1) / (exp(u) - 1), (u, 0, oo)), gamma(a) * sp.zeta(a), a > 1),
        (Integral(1 / (1 - u) ** 2, (u, 0, t)), t / (1 - t), t < 1),
        (f(t) * Sum(p**k, (k, 0, oo)), f(t) / (1 - p), p < 1),
        (Piecewise((t, t < 1)), t, t < 1),
        (Abs(a - 1), a - 1, a > 1),
    ],
)
def test_a_claim_that_holds_on_a_part_is_refuted_with_that_part(derived, claimed, condition):
    found = verify(derived, "=", claimed)
    assert (found.status, found.holds_if) == ("refuted", (condition,))
    assert not condition.subs({s: found.witness[s] for s in condition.free_symbols})


@pytest.mark.parametrize(
    ("derived", "claimed"),
    [
        (Integral(1 / u, (u, 1, oo)), 2 * Integral(1 / u, (u, 1, oo))),
        (Sum(p**k, (k, 0, oo)), 1 + Sum(p**k, (k, 1, oo))),
        (Integral(sin(u), (u, 0, oo)), Integral(2 * sin(u / 2) * sp.cos(u / 2), (u, 0, oo))),
        (Sum((p / 500) ** k * sp.uppergamma(k + 1, 1) / sp.factorial(k), (k, 0, oo)), exp(p / 500 - 1) / (1 - p / 500)),
        (sp.Limit(sin(t), t, oo), sp.Limit(sin(u), u, oo)),
        (sp.DiracDelta(t - 1), 0),
    ],
)
def test_what_has_no_value_is_no_agreement(derived, claimed):
    assert not verify(derived, "=", claimed)


def test_infinity_may_be_claimed_outright():
    assert verify(Integral(1 / u, (u, 1, oo)), "=", oo).status == "proved"


def test_a_proof_about_an_undefined_function_states_its_proviso():
    assert "provided" in verify(Sum(f(k + 1), (k, 0, oo)), "=", Sum(f(k), (k, 1, oo))).basis


@pytest.mark.parametrize(
    ("derived", "relation", "claimed"),
    [
        (1 - Rational(99, 100) ** n, "<=", HALF),
        (sp.harmonic(n), "<=", 7),
        (sp.floor(n / 10**7), "=", 0),
        (sp.Mod(n, 1000), "<=", 998),
        (sp.cos(n), ">=", -Rational(99999, 100000)),
        (sin(t) + sin(sqrt(2) * t), "<=", Rational(1999, 1000)),
        ((a - Rational(1234, 1000)) ** 2, ">=", Rational(1, 10**6)),
        (gamma(a), ">=", Rational(885604, 10**6)),
        (sp.besselj(0, t), ">=", -Rational(40275, 100000)),
        (1 + exp(-1000 - t) * 10**430, "<=", 1),
        (log(1 + t), "<=", 1000),
        (exp(-a * t), "<=", 1 - a * t + (a * t) ** 2 * Rational(4999, 10000)),
        (1, ">", 2 * exp(-(10**6) * ((a - Rational(37, 10)) ** 2 + (a * b - Rational(41, 7)) ** 2))),
        (1 + Max(0, Rational(1, 10**6) - (a - pi) ** 2 - (b - E**2) ** 2), "=", 1),
        (a / E, ">", log(a)),
        (a**2 + 2, ">", 2 * sqrt(2) * a),
        (a * log(a / b), ">", a - b),
        (f(a + 1, b), "=", f(a, b + 2)),
        (f(a, b) * f(p, t), "=", f(a, t) * f(p, b)),
        (f(t), "<=", Max(f(0), f(2 * t))),
        (f((a + b) / 2), "<=", (f(a) + f(b)) / 2),
        (f(t), "<=", g(t)),
        (signed(t), "=", Abs(signed(t))),
        (Integral(f(u), (u, 0, oo)), "=", 2 * Integral(f(u), (u, 0, oo))),
        (sp.Derivative(exp(a * t), (t, n)), "=", a * exp(a * t)),
    ],
)
def test_a_claim_that_fails_somewhere_is_refuted_there(derived, relation, claimed):
    found = judge(derived, claimed, [], relation, seconds=math.inf, diagnose=False)
    assert found.status == "refuted"
    assert fails_by_sympy(found, relation)


@pytest.mark.parametrize(
    ("derived", "relation", "claimed", "status"),
    [
        (a**4 - 3 * a + 3, ">", 0, "proved"),
        (log(1 + a), "<", a, "confirmed"),
        (gamma(a), ">=", Rational(885603, 10**6), "confirmed"),
        ((1 + 1 / (n + 1)) ** (n + 1), "<", E, "confirmed"),
        (sp.floor(t) + sp.floor(t + HALF), "=", sp.floor(2 * t), "confirmed"),
        (Integral(f(a * u), (u, 0, oo)), "=", Integral(f(u), (u, 0, oo)) / a, "confirmed"),
    ],
)
def test_true_claims_hold(derived, relation, claimed, status):
    assert verify(derived, relation, claimed).status in (status, "proved")


def test_the_basis_says_what_was_covered():
    basis = verify(gamma(a), ">=", Rational(885603, 10**6)).basis
    assert "a from 1e-300 to 1e300" in basis and "minimising the gap" in basis


def test_quadrature_finds_a_pulse_and_a_narrow_bump():
    weight = sqrt(1 + u**3)
    pulse = verify(Integral(Max(0, Rational(1, 10**4) - (log(u) - 5) ** 2) * weight, (u, 0, 1000)), "=", 0)
    want = mpmath.quad(lambda x: (1e-4 - (mpmath.log(x) - 5) ** 2) * (1 + x**3) ** 0.5, [*np.exp([4.99, 5.01])])
    assert float(pulse.values[0]) == pytest.approx(float(want), rel=1e-5)
    bump = verify(Integral(exp(-(10**6) * (u - 77) ** 2) * weight, (u, 0, oo)), "=", 0)
    assert float(bump.values[0]) == pytest.approx(math.sqrt(math.pi * (1 + 77**3)) / 1000, rel=1e-5)


def test_a_series_is_summed_past_its_first_mode():
    term = (exp(-1) + exp(-500) * 500**k) * sqrt(k) / sp.factorial(k)
    want = sum(
        (math.exp(-1 - math.lgamma(j + 1)) + math.exp(j * math.log(500) - 500 - math.lgamma(j + 1))) * j**0.5
        for j in range(900)
    )
    assert float(verify(Sum(term, (k, 0, oo)), "=", 1).values[0]) == pytest.approx(want, rel=1e-5)


@pytest.mark.parametrize(
    ("derived", "claimed", "words"),
    [
        (Rational(1, 3), 1 / 3, "a double's precision"),
        (0.1 + 0.2, Rational(3, 10), "a double's precision"),
        (exp(-t / 3) * 3 / 10, exp(-t * (1 / 3)) * (0.1 + 0.2), "the fraction that it rounds"),
        (sqrt(2), np.float32(2) ** 0.5, "24 bits"),
        (sp.Matrix([[pi, 2]]), [[math.pi, 2.0]], "a double's precision"),
    ],
)
def test_a_float_is_judged_to_its_precision(derived, claimed, words):
    found = verify(derived, "=", claimed)
    assert found.status == "confirmed" and words in found.basis


def test_a_float_gets_no_more_room_than_that():
    assert verify(Rational(1, 3), "=", 0.33333333333333).status == "refuted"
    assert verify(t / 3, "=", t * 0.333333333333).status == "refuted"
    assert verify(t / 3, "=", t * (2 / 3)).status == "refuted"


@pytest.mark.parametrize(
    ("printed", "digits", "holds"), [("0.368", 3, True), ("0.367", 3, False), ("0.3680", 4, False)]
)
def test_a_printed_decimal_is_judged_to_its_digits(printed, digits, holds):
    found = judge(exp(-1), Rational(printed), [], seconds=math.inf, digits=digits)
    assert bool(found) == holds and f"{digits} digits printed" in found.basis


def test_the_refutation_comes_before_its_diagnosis():
    first, *_, last = verdicts(exp(-a * t), exp(-t), [])
    assert (first.status, first.holds_if, last.holds_if) == ("refuted", (), (sp.Eq(a, 1),))


@pytest.mark.parametrize(
    ("derived", "relation", "claimed"),
    [
        (sp.Limit(f(t) / t, t, oo), "=", 0),
        (sp.Limit(f(t) * exp(-t), t, oo), "=", 0),
        (f(t) + f(t + Rational(1, 100)), ">=", f(t + Rational(1, 200))),
        ((a - 3) ** 2 + 100 * (b - a**2) ** 2, ">=", Rational(1, 10**9)),
        ((a**2 - 2) ** 2 + (exp(b) - 7) ** 2, ">", 0),
        (Integral(sp.Derivative(sp.Heaviside(u - 1), u), (u, 0, 2)), "=", 0),
    ],
)
def test_a_failure_that_plain_points_miss_is_found(derived, relation, claimed):
    assert verify(derived, relation, claimed).status == "refuted"


def test_what_no_point_can_reach_is_not_confirmed():
    assert math.sin(51109) > 0.99999999
    assert verify(sin(k), "<", Rational(99999999, 10**8)).status == "undecided"
    assert verify(Piecewise((1, sp.Eq(a**2 + a, 3)), (0, True)), "=", 0).status == "undecided"


def test_the_derivative_of_a_step_is_an_impulse():
    assert verify(Integral(sp.Derivative(sp.sign(u - 1), u) * f(u), (u, 0, 2)), "=", 2 * f(1)).status == "proved"


def test_a_gap_that_is_faint_everywhere_is_seen():
    assert verify(sp.erf(t + 20), "=", 1).status == "refuted"


def test_a_pole_at_one_count_refutes():
    verdict = verify(sp.Derivative(log(u), (u, k)), "=", (-1) ** (k - 1) * sp.factorial(k - 1) / u**k)
    assert (verdict.status, verdict.witness[k]) == ("refuted", 0)


def test_a_limit_is_not_proved_across_periodic_poles():
    assert not verify(sp.Limit(u / sp.tan(u + a), u, 0), "=", 0)  # it is 1 at a = π


def test_a_limit_of_an_undefined_function_says_that_it_rests_on_continuity():
    assert "continuous" in verify(sp.Limit(u * f(u), u, 0), "=", 0).basis
