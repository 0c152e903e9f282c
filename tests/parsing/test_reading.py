import contextlib
import zlib

import pytest
import sympy as sp
from hypothesis import assume, given
from hypothesis import strategies as st
from support import Namespace, close, figures, seeded
from sympy.core.function import AppliedUndef

import symrel as sr
from symrel.printing import to_latex, to_text


def at_a_point(expr):
    """Each name stands for a number, or a function, that depends on the name alone."""

    def number(name):
        return sp.Rational(300 + zlib.adler32(name.replace("lambda", "lamda").encode()) % 613, 1000)

    for name in {call.name for call in expr.atoms(AppliedUndef)}:
        expr = expr.replace(
            lambda e, name=name: isinstance(e, AppliedUndef) and e.name == name,
            lambda e: 2 + number(e.name) * e.args[0] ** 2,
        )
    expr = expr.replace(lambda e: isinstance(e, sp.Derivative | sp.Subs), lambda e: e.doit())
    return complex(expr.subs({s: number(s.name) for s in expr.free_symbols}).evalf(20))


@pytest.mark.parametrize("case", figures("latex"))
def test_formulas_as_people_type_them(case):
    functions = case.get("functions", [])
    if case["meaning"] is None:
        with pytest.raises(sr.SymrelError):
            sr.parse_latex(case["latex"], functions)
        return
    names = Namespace(Gammaf=sp.gamma, **{f.replace("lambda", "lamda"): sp.Function(f) for f in functions})
    assert at_a_point(sr.parse_latex(case["latex"], functions)) == close(at_a_point(sp.S(names(case["meaning"]))))


@pytest.mark.parametrize(
    ("latex", "text"),
    [
        (r"$R(t) = \tfrac12\mathrm{e}^{-\lambda t}.$", "exp(-lambda*t)/2"),
        (r"{a \over b + c}", "a/(b + c)"),
        (r"\cosh^2 t", "cosh(t)^2"),
        (r"R(t) = e^{-t} \quad (33)", "exp(-t)"),
        (r"x (3)", "3x"),
        (r"x/ab", "x/(a*b)"),
        (r"\int_0^t du\, u^2", "t^3/3"),
        (r"\sum_{j=0}^{3} \binom{3}{j} x^j", "(1 + x)^3"),
        (r"\frac{d}{dt} t^2", "2t"),
        (r"\bigl(1+t\bigr)^{α}\,\bar{\alpha}", "alphabar (1 + t)**alpha"),
        (r"\begin{cases} 1 & t < 0.1 \\ t & \text{otherwise} \end{cases}", "t"),
    ],
)
def test_the_two_grammars_agree(latex, text):
    assert at_a_point(sr.parse_latex(latex)) == close(at_a_point(sr.parse_text(text)))


def test_sympys_special_names_are_plain_names():
    names = {s.name for s in sr.parse_text("S + N + E + I + gamma + beta").free_symbols}
    assert names == {"S", "N", "E", "I", "gamma", "beta"}


@pytest.mark.parametrize(
    "text", ["len([7,8,9])", "__import__('os')", "t.__class__", "9^9^9^9", "(" * 500 + "1" + ")" * 500, "", "1 +"]
)
def test_text_is_refused(text):
    with pytest.raises(sr.SymrelError):
        sr.parse_text(text)


@pytest.mark.parametrize("latex", [r"E\{e^{-X}\}", r"\int_0^1 x \, dG(x)", r"G^{(k)}(t)", r"R(t) = \quad (14)"])
def test_notation_that_is_no_product_is_refused(latex):
    with pytest.raises(sr.SymrelError):
        sr.parse_latex(latex)


def test_an_unknown_command_is_pointed_at():
    with pytest.raises(sr.SymrelError, match="frak"):
        sr.parse_latex(r"1 + \frak{a}{b}")


leaves = st.sampled_from(
    [*sp.symbols("a b t lambda_0 alphabar mu"), *map(sp.S, (2, 3, -1, 10)), sp.Rational(1, 2), sp.pi]
)
expressions = st.recursive(
    leaves,
    lambda inner: st.one_of(
        *(st.builds(f, inner, inner) for f in (sp.Add, sp.Mul, lambda a, b: a / b, lambda a, b: a - b)),
        st.builds(sp.Pow, inner, leaves),
        *(
            st.builds(f, inner)
            for f in (sp.exp, sp.log, sp.sqrt, sp.cosh, sp.erf, sp.Ei, sp.gamma, lambda x: sp.exp(-x))
        ),
    ),
    max_leaves=8,
)


@seeded(300)
@given(expressions)
def test_reading_back_what_was_printed(expr):
    assume(not expr.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I) and all(abs(x) < 1e6 for x in expr.atoms(sp.Number)))
    for found in (sr.parse_latex(to_latex(expr)), sr.parse_text(to_text(expr))):
        found = found.xreplace({s: sp.Symbol(s.name.replace("lamda", "lambda")) for s in found.free_symbols})
        assert found == expr or at_a_point(found) == close(at_a_point(expr))


PIECES = r"""
\frac \sqrt \left \right \int \sum \prod \lim \to \infty \over \binom \exp \log \bar \text \mathrm \partial \Gamma \cdot
\begin{cases} \end{cases} \begin{pmatrix} \end{pmatrix} \\ & { } {a} {2} ( ) [ ] | _ ^ ' ! , . = < + - * / ** d dt
t a f e 0 1 2.5 1e5 $ λ ² " :
Integral( Sum( Piecewise( Matrix( Limit( Derivative( Min( exp( expm( kron( hyper( oo True (t,0,1) [[1]] and
""".split()


@seeded(1500)
@given(st.lists(st.sampled_from(PIECES) | st.characters(), max_size=9), st.sampled_from(["", " "]))
def test_fuzzed_input_gives_an_expression_or_a_symrel_error(pieces, glue):
    for parse in (sr.parse_latex, sr.parse_text):
        with contextlib.suppress(sr.SymrelError):
            assert isinstance(parse(glue.join(pieces), ["f"]), sp.Basic)
