"""A formula that is set as its author typed it still means what was read."""

import random

import pytest
import sympy as sp

import symrel as sr
from symrel.parsing import LatexFormula
from symrel.parsing.retyping import retyped_latex
from symrel.parsing.retyping_text import retyped_text
from symrel.parsing.vocabulary import Vocabulary

POINT = dict(zip(sp.symbols("a b c x"), (0.7, 1.3, 1.9, 0.45), strict=True))


def of_text(text):
    return retyped_text(text, Vocabulary(()), lambda *_: None, lambda _: False).latex.format()


def of_latex(latex):
    return retyped_latex(LatexFormula(latex, Vocabulary(())).sides[0].items).latex.format()


def typed(rng, depth):
    if not depth:
        return rng.choice("abcx23")
    left, right = typed(rng, depth - 1), typed(rng, rng.randrange(depth))
    forms = "{}+{} {}-{} {}*{} {}/{} {}/({}) {}({}) ({})({}) {}^{} {}*-{} exp({})/{} log({},2)*{} {}/b_({}) ({})²{}"
    return rng.choice(forms.split()).replace("_", " ").format(left, right)


def test_random_text_reads_back_from_its_latex():
    rng, compared = random.Random(14), 0
    for text in (typed(rng, 3) for _ in range(300)):
        try:
            meant = complex(sr.parse_text(text).subs(POINT))
        except (sr.SymrelError, TypeError, OverflowError):
            continue
        if abs(meant) < 1e9:
            assert complex(sr.parse_latex(of_text(text)).subs(POINT)) == pytest.approx(meant), (text, of_text(text))
            compared += 1
    assert compared >= 200


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("1/2 (1+x)", r"1 / 2 \cdot (1 + x)"),
        ("a/b c", r"a / b \cdot c"),
        ("a^b (1+x)", "a^{b} (1 + x)"),
        ("log(x, 2)", r"\log_{2}(x)"),
    ],
)
def test_a_bracket_after_a_value_is_a_factor(text, latex):
    assert of_text(text) == latex


@pytest.mark.parametrize("latex", [r"{a + b \over c + x} x", r"{5 \choose 2} a", r"\sqrt[3]{x}^2", r"a \over b c"])
def test_latex_reads_back(latex):
    assert "}^" not in of_latex(latex)
    assert sr.parse_latex(of_latex(latex)) == sr.parse_latex(latex)
