"""What a side means in its document."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import seeded

import symrel as sr
from symrel.checking.judging import judged
from symrel.checking.walk import Walk
from symrel.documents import read_document
from symrel.printing import to_text


def displays_of(folder, text):
    (folder / "a.tex").write_text(text, "utf-8", "replace")
    return list(Walk(read_document(folder, "a.tex")).displays())


@pytest.mark.parametrize(
    ("before", "side", "meaning"),
    [
        ("", r"\mathrm{E}(X^2) - (\mathsf{E}[X])^2", "E[X**2] - E[X]**2"),
        ("", r"\mathrm{E}_Z[e^{-sZ}]", "E_Z[exp(-Z*s)]"),
        ("", r"{\rm Var}(X) + E(X-\mu)^2", "E[(X - mu)**2] + Var[X]"),
        ("", r"\mathrm{d}S(t)/S(t)", "d(S(t))/S(t)"),
        ("", r"\sigma\,dW(t)", "sigma*d(W(t))"),
        ("", r"\dot S(t) + \bar F(t)", "S'(t) + Fbar(t)"),
        ("", r"\lim_{n\to\infty} n p_n", "Limit(n*p_n, n, oo, dir='-')"),
        ("", r"1{-e^{-t}}", "1 - exp(-t)"),
        ("", r"{1-e}^{-t}", "1 - exp(-t)"),
        ("", r"S_{T_1}(t \mid z) a_{k+1}", "S_T_1(t | z)*a_{1 + k}"),
        ("", r"F^{*n}(x) F^{-1}(u) L^{(k)}(s)", "L^{(k)}(s)*F^{*n}(x)*F^{-1}(u)"),
        ("", r"\Pr\{T > t \mid Z\}", "P(T > t | Z)"),
        ("", r"1{,}000 + 2,500 + \hbox{ } 3\,000", "6500"),
        ("", r"x_1 + \dots + x_n", "Sum(x_k, (k, 1, n))"),
        ("", r"(a \wedge b) m^\dagger \Delta t", "Deltat*mdagger*Min(a, b)"),
        ("", r"\hat{\theta_1} + \hat{\theta_2} + \boldsymbol{x_j}", "thetahat_1 + thetahat_2 + xbf_j"),
        (r"$\delta t := t - s$", r"2 \delta t", "2*deltat"),
        ("", "TAF", "TAF"),
        ("$G = 1 + a$ and $G(u)$", "G(x - y)", "G(x - y)"),
        ("$p(0)$", r"p(n+1)", "p(1 + n)"),
        ("$0 < p < 1$", r"p(n+1)", "p*(1 + n)"),
        ("$p(0)$", r"p(1-p)", "p*(1 - p)"),
        ("$P(t)$", r"P (r\,dt + dW)", "P*(d(W) + r*d(t))"),
        ("$V(t)$", r"V^b(t)", "V^b(t)"),
    ],
)
def test_sides(tmp_path, before, side, meaning):
    (display,) = displays_of(tmp_path, rf"{before} \[ y = {side} \]")

    def parts(text):
        return sorted(re.split(r" \+ |(?<!\*)\*(?![*n])", text))

    assert parts(to_text(display.links[0].right.value)) == parts(meaning)


@pytest.mark.parametrize(
    ("proviso", "conditions"),
    [
        (r"n = 0, 1, \ldots", "Contains(n, Integers); n >= 0"),
        (r"b \in (0, 1]", "0 < b; b <= 1"),
        (r"\text{for $a, b > 2$}", "a > 2; b > 2"),
        (r"(k = 1, \dots, n)", "Contains(k, Integers); k >= 1; k <= n"),
    ],
)
def test_provisos(tmp_path, proviso, conditions):
    (display,) = displays_of(tmp_path, rf"\[ y = 2x, \quad {proviso} \]")
    assert "; ".join(map(str, display.links[0].conditions)) == conditions


def test_rows_and_columns(tmp_path):
    rows = r"a &= b & -c &= d \\ e &= f \\ &\quad + g && \text{(by parts)} \\ &\stackrel{1}{=} h"
    (display,) = displays_of(tmp_path, rf"\begin{{align}} {rows} \end{{align}}")
    links = [f"{link.left.value} = {link.right.value}" for link in display.links]
    assert links == ["a = b", "-c = d", "E = f + g", "f + g = h"]


@pytest.mark.parametrize(
    "latex",
    r"""\mathrm{E}(X^2) \mathsf{E}[X] \mathrm{Var}(X) Var(X) \mathrm{E}_Z[e^{-sZ}] \mathbb{P}(A) \mathrm{d}S(t)/S(t)
    \sigma\,dW(t) \dot{S}(t) \bar{F}(t) \Phi(x) K_\nu(x) e(x) \lim_{n\to\infty}np_n
    1.5\mathrm{e}{-3} 1\frac12""".split(),
)
def test_parse_latex_makes_no_product_of_them(latex):
    with pytest.raises(sr.SymrelError):
        sr.parse_latex(latex)


PIECES = r"""
$ $$ \[ \] \( \) \begin{align} \end{align} \begin{cases} \end{cases} \begin{array}{ll} \end{array} \\ & { } ( ) [ ]
\{ \} |
\left. \right| = = = < \le \approx := \in , , ; . + - / ^ _ ' ! 0 1 2.5 1,000 x t n f f(x) E P d e \lambda \Gamma \Delta
\frac \int \sum \lim \to \infty \dots \text{if} \text{a$b$} \mathrm \mathbb \bar \partial \quad \stackrel \underbrace \%
\def\a{\a\a} \a \newcommand \input{a} \section{A} % \intertext{ \verb \Pr \max \substack \wedge \over {\rm \color
""".split()


@seeded(400)
@given(st.lists(st.sampled_from(PIECES) | st.characters(), max_size=14), st.lists(st.sampled_from(PIECES), max_size=8))
def test_fuzzed_documents_give_entries_and_nothing_else(tmp_path_factory, pieces, more):
    text = rf"${' '.join(more)}$ \[ {' '.join(pieces)} = {' '.join(more)} \]"
    for display in displays_of(tmp_path_factory.mktemp("fuzz"), text):
        assert display.links or display.remarks
        for link in display.links:
            assert [*judged(link, None)][-1].status
