import pytest
import sympy as sp
from mutants import STUDIES, cases, right_formulas
from support import build, by_sympy

import symrel as sr
from symrel import t


def verdict(derived, claimed, **options):
    functions = ["f"]
    return sr.verify(sr.parse_text(derived, functions), sr.parse_text(claimed, functions), **options)


@pytest.mark.parametrize(
    ("derived", "claimed"),
    [
        ("2^(-99)", "2^(-98)"),
        ("Lambda*t", "lambda*t"),
        ("exp(-a*t)", "exp(-a*t)*(1 + 10^(-40))"),
        ("exp(-1000 - t)", "2*exp(-1000 - t)"),
        ("t", "t*(1 + exp(-10^6*(t - 3.14)^2))"),
        ("t", "t + erfc(1000 + t)"),
        ("sqrt((a - b)^2)", "a - b"),
        ("Min(t, 10^6)", "t"),
        ("Piecewise((t, t < a), (a, True))", "Piecewise((t, t < 1.000001*a), (a, True))"),
        ("atan(tan(t))", "t"),
        ("Integral(f(u), (u, 0, t))", "t*f(t)"),
        ("Max(a, b, c)", "Max(a, b)"),
    ],
)
def test_near_misses_are_refuted(derived, claimed):
    assert verdict(derived, claimed).status == "refuted"


@pytest.mark.parametrize(
    ("derived", "claimed", "options"),
    [
        ("cosh(2*t)", "2*cosh(t)^2 - 1", {}),
        ("(a*b)^c", "a^c*b^c", {}),
        ("sqrt((a - b)^2)", "a - b", {"assume": ["a > b"]}),
        ("Integral(u*exp(-a*u), (u, 0, oo))", "1/a^2", {}),
        ("Matrix([[1, a], [0, 1]])^2", "Matrix([[1, 2*a], [0, 1]])", {}),
        ("exp(-t)", "1", {"relation": "<="}),
        ("a + b + c", "sqrt(a^2 + b^2 + c^2)", {"relation": ">"}),
        ("a^2 + b^2", "a*b", {"relation": ">"}),
    ],
)
def test_identities_are_proved(derived, claimed, options):
    assert verdict(derived, claimed, **options).status == "proved"


def test_a_refutation_is_diagnosed():
    derived = build("derive(Lifetime(m*exp(-a*t)), 'survival')")
    found = sr.verify(derived, sr.parse_latex(r"\exp[-m(1 - e^{-at})]"))
    at = {symbol.name: number for symbol, number in found.witness.items()}
    assert abs(by_sympy(found.derived, **at) - by_sympy(found.claimed, **at)) > 1e-6
    assert [str(condition) for condition in found.holds_if] == ["Eq(a, 1)"]
    assert sp.simplify(found.mended - derived.result) == 0


def test_a_claim_that_is_no_survival_function():
    found = sr.verify(sr.derive(sr.Exponential(1), "survival"), 2 * sp.exp(t))
    assert "survival function" in found.hint


def test_the_time_limit_gives_undecided():
    assert verdict("Sum(sin(k*t)/k^2, (k, 1, oo))", "Sum(sin(j*t)/j^2, (j, 2, oo))", seconds=1e-4).status == "undecided"


@pytest.mark.sweep
def test_a_sample_of_wrong_variants_and_rewrites():
    wrong, rewrites = cases(list(right_formulas([path for path in STUDIES if "lemoine" in path.name])), 25, 15, seed=1)
    assert (len(wrong), len(rewrites)) == (25, 15)
    for expected, sample in (("refuted", wrong), ("proved", rewrites)):
        for case in sample:
            found = sr.verify(case.derived, case.claimed, assume=case.conditions)
            assert found.status == expected, f"{case}: {found}"
