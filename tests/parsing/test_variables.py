import pytest
import sympy as sp

import symrel as sr
from symrel.parsing.decimals import Printed, printed_in_text

s, t, k = sp.symbols("s t k")
G, M = sp.symbols("G M", cls=sp.Function)


@pytest.mark.parametrize(
    ("latex", "text", "meaning"),
    [
        (r"\frac{d}{dt} G(M(t))", "Derivative(G(M(t)), t)", sp.Derivative(G(M(t)), t)),
        (r"G'(M(t)) M'(t)", "G'(M(t)) M'(t)", sp.Derivative(G(M(t)), t)),
        (r"G''(2t)", "G''(2t)", G(2 * t).diff(t, 2) / 4),
        (r"\frac{d^k}{ds^k} G(s)", "Derivative(G(s), (s, k))", sp.Derivative(G(s), (s, k))),
        (r"\frac{\mathrm{d}^{k+1} G(s)}{\mathrm{d}s^{k+1}}", "Derivative(G(s), (s, k + 1))", G(s).diff((s, k + 1))),
        (r"d^2/ds^2 G(s)", "Derivative(G(s), s, 2)", G(s).diff(s, 2)),
        (r"\frac{\partial^3}{\partial s^2 \partial t} G(st)", "Derivative(G(s t), (s, 2), t)", G(s * t).diff(s, s, t)),
    ],
)
def test_derivatives(latex, text, meaning):
    def concrete(expr):
        return expr.subs(k, 3).replace(G, lambda x: sp.sin(x) / x).replace(M, sp.exp).doit().subs({s: 0.3, t: 0.7})

    for read in (sr.parse_latex(latex, ["G", "M"]), sr.parse_text(text, ["G", "M"])):
        assert read.free_symbols == meaning.free_symbols
        assert float(concrete(read)) == pytest.approx(float(concrete(meaning)))


@pytest.mark.parametrize(
    "latex",
    [
        r"\frac{d^k}{ds^2} s",
        r"\frac{d^s}{ds^s} s",
        r"\frac{d^{1/2}}{ds^{1/2}} s",
        r"\frac{d^{-1}}{ds^{-1}} s",
        r"\sum_{k=1/2}^{3} k",
    ],
)
def test_orders_and_ranges_that_make_no_sense(latex):
    with pytest.raises(sr.SymrelError):
        sr.parse_latex(latex)


@pytest.mark.parametrize(("text", "value"), [("Sum(Abs(k), (k, -2, 1))", 4), ("Sum(Abs(k), (k, 0, -3))", -3)])
def test_an_index_assumes_only_what_its_range_allows(text, value):
    assert sr.parse_text(text).doit() == value


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("0.490", (3, 3)),
        ("-.050", (2, 3)),
        ("1.20×10⁻³", (3, 5)),
        ("6.0E+2", (2, -1)),
        ("2e-3", (1, 3)),
        ("0.00", (0, 2)),
    ]
    + [
        (text, None) for text in ("12", "2e3", "1/2", "0.5 + 0.1", "0.5(2)", "(0.5)(2)", "1.5 e-3", "0.5x", "0.5^2", "")
    ],
)
def test_printed_digits(text, printed):
    assert printed_in_text(text) == (printed and Printed(*printed))
