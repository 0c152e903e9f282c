"""A derivation reads like a paper."""

import pickle
import re

import pytest
import sympy as sp
from support import Namespace, build, compiled_log

import symrel as sr
from symrel.printing import to_latex, to_text

PUMP = "Lifetime(k*ShotNoise(PoissonProcess(m), Exponential(b), exp(-a*t)))"
CODE = re.compile(
    r"Derivative|Integral|Piecewise|Lifetime|ShotNoise|PoissonProcess|Exponential\(|lowergamma|\*\*|tilde\b"
)
MODELS = [
    f"derive({PUMP}, 'hazard')",
    "derive(Parallel(Lifetime(a*Frailty(Gamma(k, b))), copies=3), 'hazard')",
    "derive(Lifetime(c*OrnsteinUhlenbeck(a, b, mean=m, start=x)**2), 'survival')",
    "derive(Lifetime(Function('g')(t)*Wiener()**2), 'hazard')",
    "derive(ShockModel(RenewalProcess(Gamma(6, 2)), CumulativeDamage(Exponential(1), Gamma(2, 3))), 'survival')",
    "derive(Lifetime(MarkovModulated([[-a, a], [b, -b]], [c, m], [1, 0])), 'mean')",
    "derive(Network([('in $', 'a_b', Weibull(2, a)), ('a_b', '}%', Exponential(b))], 'in $', '}%'), 'density')",
    "derive(Gamma(k, b), 'cdf')",
    "derive(PoissonProcess(a).count(t), 'pmf')",
]


def text_of(model, quantity="survival"):
    return " ".join(str(build(f"derive({model}, {quantity!r})")).split())


def test_latex_needs_amsmath_alone_and_fits_an_article(tmp_path):
    body = "\n\n".join(build(source).latex() for source in MODELS)
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    assert not re.search("Overfull|undefined|multiply", compiled_log(tmp_path / "paper.tex"))


@pytest.mark.parametrize("source", MODELS)
def test_no_format_shows_code(source):
    derivation = build(source)
    assert not CODE.search(str(derivation))
    assert "\\" not in str(derivation)
    assert not CODE.search(derivation.latex().replace(r"\tilde", ""))
    notebook = derivation._repr_markdown_()
    assert notebook.count("$$") == 2 * notebook.count(r"\begin{align*}") > 0
    assert not CODE.search(notebook.replace(r"\tilde", ""))


def test_the_model_is_stated_and_the_solver_shows_its_moves():
    text = text_of(PUMP)
    model = ("exponential with rate b", "Poisson process with rate m", "fails at the rate kX(t)", "H(u) = ∫")
    moves = ("[Campbell's theorem]", "v = e^(−au)", "(1/v + k/(k + ab − kv))", "Valid when the magnitudes'")
    places = [text.index(words) for words in (*model, *moves)]
    assert places == sorted(places)


def test_survival_comes_before_the_failure_rate_and_is_cited():
    text = text_of(PUMP, "hazard")
    number = re.search(r"\((\d)\) = exp\(−∫", text)[1]
    assert text.index("R_T(t) =") < text.index("r_T(t) =") < text.index(f"[by ({number});")
    assert text.count("d/dt") == 1


def test_a_general_formula_is_derived_once():
    text = text_of("Parallel(Lifetime(a*(W := Wiener(c))**2), Lifetime(b*W**2))")
    assert text.count("By the Feynman–Kac formula") == 1
    assert "a ↦ a + b" in text


def test_no_letter_of_the_users_is_taken():
    names = sp.symbols("s u v z w x phi Lambda P H R D N X T W tau c gamma lamda", positive=True)
    noise = sr.ShotNoise(sr.PoissonProcess(1), sr.Exponential(1), sp.exp(-sr.t))
    text = " ".join(str(sr.derive(sr.Lifetime(sum(names[1:]) + names[0] * sr.Wiener() ** 2 + noise))).split())
    assert text.count(" is ") > 4
    letters = "suvzwxϕΛPHRDNXTWτcγλ"
    assert not re.search(rf"(?<![\w_])[{letters}]\((?!\d+ )[a-z, ₀-₉]+\) = ", text)
    assert not re.search(rf" d[{letters}](?![\w₀-₉])", text)
    assert not re.search(rf"(?<![\w_])[{letters}] (is|for|counts) ", text)


def test_side_equations_have_partial_derivatives_and_initial_values():
    text = text_of("Lifetime(a*Wiener(b)**2)")
    assert "∂/∂s ϕ(s, z) =" in text
    assert all(start in text for start in ("ϕ(0, z) = 1", "P(0) = 0", "Λ(0) = 0", "w(0) = 0", "w′(0) = 1"))


def test_only_what_was_done_is_told():
    assert "put back" in text_of("Lifetime(Wiener()**2)")
    assert "put back" not in text_of("Lifetime((Wiener() + Function('g')(t))**2)")
    unsolved = build("derive(Lifetime(Function('g')(t)*Wiener()**2), 'survival')")
    assert "Sturm" not in str(unsolved) + "".join(step.rule for step in unsolved.steps)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("derive(Lifetime(a/(1 + t)), 'survival')", "logarithm"),
        ("derive(Lifetime(a*t**2), 'survival')", "power rule"),
        (f"derive({PUMP}, 'hazard')", "fundamental theorem"),
        ("derive(ShockModel(PoissonProcess(a), ExtremeShock(1/(n + 1))), 'survival')", "exponential series"),
    ],
)
def test_a_step_names_its_method(source, words):
    reasons = " ".join(step.reason for step in build(source).steps)
    assert words in reasons
    assert "usual rules" not in reasons
    assert words == "power rule" or "power rule" not in reasons


def test_weibull_laws_keep_their_scales():
    pair = sr.Series(sr.Weibull(2.0, 10.0), sr.Weibull(0.8, 20.0))
    assert to_text(pair.survival(sr.t)) == "exp(-t**2/100 - (t/20)**(4/5))"
    assert "(t/50 + 1/25*(t/20)**(-1/5))" in to_text(pair.density(sr.t))
    halves = sr.Series(sr.Weibull(1.5, 12), sr.Weibull(2.5, 20))
    assert to_text(halves.survival(sr.t)) == "exp(-(t/12)**(3/2) - (t/20)**(5/2))"
    assert "(t/12.3)^{1.7}" in sr.derive(sr.Weibull(1.7, 12.3)).latex().replace(r"\left", "").replace(r"\right", "")


@pytest.mark.parametrize("shape", ["0.8", "1.7", "2.5", "Rational(4, 3)"])
@pytest.mark.parametrize("scale", ["20", "12.3", "0.05", "Rational(7, 3)"])
def test_a_scale_that_is_put_back_reads_as_the_same_number(shape, scale):
    law = build(f"Weibull({shape}, {scale})")
    for formula in (law.survival(sr.t), law.hazard(sr.t)):
        for read in (sr.parse_text(to_text(formula)), sr.parse_latex(to_latex(formula, decimals=True))):
            assert float(read.subs(sp.Symbol("t"), 0.7)) == pytest.approx(float(formula.subs(sr.t, 0.7)), rel=1e-12)


def test_a_high_power_is_not_written_out():
    assert "(2⁻¹⁰⁰ · 3¹⁰⁰ · 5⁻²⁰⁰ · 17¹⁰⁰)" in text_of("Exponential(Rational(51, 50)**100)", "survival")


def test_a_printed_derivation_can_still_be_pickled():
    derivation = Namespace()(f"derive({PUMP}, 'hazard')")
    text = str(derivation)
    assert str(pickle.loads(pickle.dumps(derivation))) == text


def test_models_that_a_rule_makes_of_one_have_a_letter_each():
    text = text_of("Parallel(ShockModel(PoissonProcess(a), Geometric(p)), copies=3)")
    assert "= 3 R_T₂(t) + R_T₄(t) − 3 R_T₃(t)" in text
    assert "with the chance p(2 − p)" in text
    assert "others survive" not in text
    assert "with its own independent draw of M" in text
    frailty = "Frailty(Discrete({1: Rational(1, 3), 2: Rational(2, 3)}))"
    text = text_of(f"Lifetime(ShotNoise(PoissonProcess(a), 1, exp(-{frailty}*t)))")
    assert len(set(re.findall(r"/3\) E\[exp\(−∫₀\^t (\S+)\(u\)", text)) - {"X"}) == 2
    assert "Now" not in text


def test_a_held_frailty_is_announced_and_conditioned_on():
    text = text_of("Lifetime(Frailty(Exponential(b))*Wiener()**2)")
    assert "Take any fixed x." in text
    assert "W(u)²D du) | D]]" in text


def test_one_law_in_two_roles_is_drawn_twice():
    text = text_of("Lifetime(ShotNoise(PoissonProcess(a), (E := Exponential(b)), duration=E))")
    assert "D^(i′)}D^(i)" in text
    assert "draws D twice" in text


def test_a_function_of_a_law_does_not_take_a_users_name():
    assert "F̄_D(t) = e^(−R_T t)" in text_of("Exponential(R_T)")
