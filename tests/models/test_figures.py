"""Every family against values that symrel had no part in."""

from fractions import Fraction

import pytest
import sympy as sp
from support import Namespace, by_sympy, close, figures, value

import symrel as sr

GRID_WITHOUT_CLOSED_FORM = {
    "Gamma(c, b), response=log(1+a*t)/(1+a*t)",
    "Geometric(q, start=0), response=exp(-a*t)",
    "Geometric(q, start=0), response=log(1+a*t)/(1+a*t)",
    "Uniform(0, c), response=log(1+a*t)/(1+a*t)",
}


def defined(case):
    counts = {name: sp.Symbol(name, positive=True, integer=True) for name in case.get("integers", [])}
    at = {name: int(text) if name in counts else float(text) for name, text in case["at"].items()}
    return Namespace(*case["define"], **counts), at


@pytest.mark.filterwarnings("ignore::symrel.SymrelWarning")
@pytest.mark.parametrize(
    "case",
    figures(
        "shot_noise", "grid", "systems", "diffusions", "shocks", "arrivals", "laws", "wear", "published", "numeric"
    ),
)
def test_figure(case):
    names, at = defined(case)
    if isinstance(case["value"], list):
        assert [Fraction(str(x)) for x in names(case["quantity"])] == list(map(Fraction, case["value"]))
        return
    expected = float(Fraction(case["value"]))
    if "method" in case:
        time = at.pop("t")
        assert getattr(sr.compile(names["life"], **at), case["method"])(time) == close(expected)
        return
    result = sp.S(names(case["quantity"]))
    assert value(result, **at) == close(expected, case.get("rtol", 1e-9))
    if case["closed"] or (case.get("count") and case["id"] not in GRID_WITHOUT_CLOSED_FORM):
        assert not result.has(sp.Integral, sp.Float)
        assert complex(by_sympy(result, **case["at"])) == close(expected, 1e-9)
