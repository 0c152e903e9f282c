"""LaTeX as a person would write it. Names are escaped, so that no user's text becomes a command."""

import re
import unicodedata
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from symrel.expressions import canonical, size, without_dummies
from symrel.printing.numbers import Scaled, as_decimal, is_a_decimal, with_scale
from symrel.printing.order import ordered_factors, ordered_terms

GREEK = """
    alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi varpi rho
    varrho sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon
    Phi Psi Omega ell
""".split()
ACCENTS = ("bar", "hat", "tilde", "dot", "ddot", "check", "vec")
_SPECIALS = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    "–": "--",
    "—": "---",
    "“": "``",
    "”": "''",
    "‘": "`",
    "’": "'",
    "…": r"\dots{}",
}
_IN_MATH = {
    **dict(
        zip(
            "≤≥≠→∞−·×±√∫∑∏∈≈′",
            r"\le \ge \ne \to \infty - \cdot \times \pm \surd \int \sum \prod \in \approx '".split(),
            strict=True,
        )
    ),
    **{character: f"^{digit}" for digit, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{character: f"_{digit}" for digit, character in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "π": r"\pi",
    "⊗": r"\otimes",
}
_TEX_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_LETTERS = dict(zip("ßøØæÆœŒłŁ", ["ss", "o", "O", "ae", "AE", "oe", "OE", "l", "L"], strict=True))
_OPERATOR_NAMES = {"log": r"\ln", "gamma": r"\Gamma", "uppergamma": r"\Gamma", "Min": r"\min", "Max": r"\max"}
_OPERATOR_NAMES |= {
    name: "\\" + name for name in ["sin", "cos", "tan", "cot", "sec", "csc", "sinh", "cosh", "tanh", "coth"]
}
_OPERATOR_NAMES |= {f"a{name}": rf"\arc{name}" for name in ("sin", "cos", "tan")}
_OPERATOR_NAMES |= {"re": r"\operatorname{Re}", "im": r"\operatorname{Im}"}
_OPERATOR_NAMES |= {"airyai": r"\operatorname{Ai}", "airybi": r"\operatorname{Bi}"}
_OPERATOR_NAMES |= {"airyaiprime": r"\operatorname{Ai}'", "airybiprime": r"\operatorname{Bi}'"}
_INDEXED = {"polylog": "Li", "expint": "E", "besseli": "I", "besselj": "J", "besselk": "K", "bessely": "Y"}
_MOST_COLUMNS = 10  # of amsmath's matrices
_OWN_NOTATION = (sp.exp, sp.Abs, sp.floor, sp.ceiling, sp.factorial, sp.binomial, sp.hyper, sp.Piecewise)


def escape(text: str) -> str:
    """Any text, as TeX that only typesets it. A character that pdfTeX lacks is shown by its code."""
    return "".join(map(_escaped, unicodedata.normalize("NFC", text)))


def _escaped(character: str) -> str:
    if character in _SPECIALS:
        return _SPECIALS[character]
    if character.isspace() or unicodedata.category(character) in ("Cc", "Cf"):
        return " "
    if character.isascii():
        return character
    if character in _IN_MATH or canonical(character) in GREEK:
        return rf"\ensuremath{{{_IN_MATH.get(character) or chr(92) + canonical(character)}}}"
    if character in _LETTERS:
        return rf"\{_LETTERS[character]}{{}}"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _TEX_ACCENTS:
        return rf"\{_TEX_ACCENTS[marks[0]]}{{{letter}}}"
    if (plain := unicodedata.normalize("NFKC", character).replace("⁄", "/")) != character:
        is_raised = unicodedata.decomposition(character).startswith("<super>")
        return rf"\textsuperscript{{{escape(plain)}}}" if is_raised else escape(plain)
    return f"{{[}}U+{ord(character):04X}{{]}}"


def name_to_latex(name: str) -> str:
    head, _, subscript = canonical(name).partition("_")
    primes = ""
    while head.endswith("prime") and len(head) > 5:
        head, primes = head[:-5], primes + "'"
    return _word(head) + primes + (f"_{{{_word(subscript, upright=True)}}}" if subscript else "")


def _word(word: str, upright: bool = False) -> str:
    for accent in ACCENTS:
        if word.endswith(accent) and (len(stem := word[: -len(accent)]) == 1 or stem in GREEK):
            return rf"\{accent}{{{_word(stem)}}}"
    if word in GREEK:
        return "\\" + word
    if re.fullmatch(r"[A-Za-df-z]|\d+", word) or (upright and word == "e"):
        return word
    if re.fullmatch(r"[A-Za-z0-9]+", word):
        return rf"\mathit{{{word}}}"
    return rf"\textit{{{escape(word)}}}"


def _bracketed(text: str) -> str:
    """Round brackets, sized only where the contents are tall."""
    tall = any(
        word in text for word in (r"\frac", r"\int", r"\sum", r"\prod", r"\left", r"\sqrt", "^", r"\begin", r"\binom")
    )
    return rf"\left({text}\right)" if tall else f"({text})"


def _under_one_root(factors: list[sp.Expr]) -> list[sp.Expr]:
    """√2·√a as √(2a)."""
    roots = [f for f in factors if f.is_Pow and f.exp == sp.S.Half and f.base.is_Atom and f.base.is_positive]
    if len(roots) > 1:
        joined = sp.Pow(sp.Mul(*(root.base for root in roots)), sp.S.Half, evaluate=False)
        factors = [*(factor for factor in factors if factor not in roots), joined]
    return [factor for factor in factors if factor != 1]


class Printer(LatexPrinter):
    def __init__(self, names: dict[sp.Basic, str], decimals: bool = False, inline: bool = False) -> None:
        super().__init__({"mat_delim": "(", "mat_str": "matrix"})
        self.names, self.decimals = names, decimals
        self._inline = int(inline)  # within an exponent or a line of text, fractions take a slash

    def _print(self, expr: Any, **kwargs: Any) -> str:
        if (
            isinstance(expr, sp.Function | sp.Min | sp.Max)
            and not isinstance(expr, _OWN_NOTATION)
            and not hasattr(expr, "_latex")
        ):
            return self._call(expr)
        return str(super()._print(expr, **kwargs))

    def bracketed(self, *exprs: sp.Basic) -> str:
        return _bracketed(", ".join(map(self._print, exprs)))

    def _call(self, expr: sp.Function) -> str:
        name = type(expr).__name__
        if isinstance(expr, AppliedUndef):
            return name_to_latex(name) + self.bracketed(*expr.args)
        if name in _INDEXED:
            return rf"\operatorname{{{_INDEXED[name]}}}_{{{self._print(expr.args[0])}}}" + self.bracketed(expr.args[1])
        return _OPERATOR_NAMES.get(name, rf"\operatorname{{{escape(name)}}}") + self.bracketed(*expr.args)

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return name_to_latex(expr.name)

    _print_Dummy = _print_MatrixSymbol = _print_Symbol

    def _print_ImaginaryUnit(self, expr: sp.Expr) -> str:
        return r"\mathrm{i}"

    def _print_EulerGamma(self, expr: sp.Expr) -> str:
        return r"\gamma_{\mathrm{E}}"

    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        parts = []
        for term in ordered_terms(expr):
            negative = term.as_coeff_Mul()[0].is_negative
            shown = _negated(term) if negative else term
            text = self.bracketed(shown) if shown.is_Add or isinstance(shown, sp.Limit) else self._print(shown)
            parts.append(("- " if negative else "+ ") + text)
        return " ".join(parts).removeprefix("+ ")

    def _print_Rational(self, expr: sp.Rational) -> str:
        if self.decimals and is_a_decimal(expr):
            return as_decimal(expr)
        return f"{expr.p}/{expr.q}" if self._inline and expr.q != 1 else str(super()._print_Rational(expr))

    def _print_Mul(self, expr: sp.Expr) -> str:
        if expr.is_Mul and not (expr := with_scale(expr)).is_Mul:
            return self._print(expr)
        coefficient, factors = expr.as_coeff_mul()
        if not coefficient.is_Rational:
            coefficient, factors = sp.S.One, expr.args
        above, below = [sp.Integer(abs(coefficient.p))], [sp.Integer(coefficient.q)]
        if self.decimals and is_a_decimal(coefficient) and abs(coefficient.p) > 1:
            above, below = [abs(coefficient)], []
        for factor in factors:
            if _is_a_reciprocal(factor):
                below.append(factor.base if factor.exp == -1 else sp.Pow(factor.base, -factor.exp, evaluate=False))
            else:
                above.append(factor)
        above, below = (ordered_factors(_under_one_root(part)) for part in (above, below))
        sign = "-" if coefficient < 0 else ""
        if not below:
            return sign + self._product(above, bool(sign))
        if self._inline:
            bottom = self._product(below)
            bottom = bottom if len(below) == 1 and not below[0].is_Add else _bracketed(bottom)
            if not any(factor.has(sp.Integral, sp.Sum, sp.Product, sp.Limit, sp.Derivative) for factor in above):
                return f"{sign}{self._product(above, True)}/{bottom}"
        # Long factors stand beside the fraction, where a line can break inside them.
        beside = [f for f in above if size(f) > 18 or f.has(sp.Integral, sp.Sum, sp.Piecewise)]
        beside = beside if sum(map(size, below)) <= 30 else []
        above = [factor for factor in above if factor not in beside]
        fraction = rf"{sign}\frac{{{self._product(above)}}}{{{self._product(below)}}}"
        return f"{fraction} {self._product(beside, True)}" if beside else fraction

    def _product(self, factors: list[sp.Expr], guard: bool = False) -> str:
        texts: list[str] = []
        for index, factor in enumerate(factors):
            open_ended = isinstance(factor, sp.Sum | sp.Product | sp.Limit) or _is_operator_derivative(factor)
            wrap = (factor.is_Add and (guard or len(factors) > 1)) or (open_ended and index + 1 < len(factors))
            text = self.bracketed(factor) if wrap or factor.is_Mul else self._print(factor)
            is_word = texts and any(one.removeprefix(r"\, ").startswith(r"\mathit") for one in (text, texts[-1]))
            texts.append(
                rf"\cdot {text}" if texts and _opens_with_a_digit(text) else rf"\, {text}" if is_word else text
            )
        return " ".join(texts) or "1"

    def _exponent(self, expr: sp.Expr) -> str:
        self._inline += 1
        text = self._print(expr)
        self._inline -= 1
        return text

    def _print_exp(self, expr: sp.exp, exp: str | None = None) -> str:
        x = expr.args[0]
        if size(x) <= 14 and not x.has(sp.Function, sp.Integral, sp.Sum):
            return f"e^{{{self._exponent(x)}}}"
        return rf"\exp{self.bracketed(x)}"

    def _print_Pow(self, expr: sp.Pow) -> str:
        base, exponent = expr.args
        if _is_a_reciprocal(expr):
            return self._print_Mul(expr)
        if exponent == sp.S.Half and size(base) <= 40:
            return rf"\sqrt{{{self._print(base)}}}"
        plain = (base.is_Symbol and "prime" not in base.name) or (base.is_Integer and base > 0) or base is sp.pi
        call = (base.is_Function and not isinstance(base, _OWN_NOTATION)) or getattr(base, "prints_as_call", False)
        return f"{self._print(base) if plain or call else self.bracketed(base)}^{{{self._exponent(exponent)}}}"

    def _print_factorial(self, expr: sp.factorial, exp: str | None = None) -> str:
        return (self._print(expr.args[0]) if expr.args[0].is_Symbol else self.bracketed(expr.args[0])) + "!"

    def _print_hyper(self, expr: sp.hyper, exp: str | None = None) -> str:
        groups = (", ".join(map(self._print, group)) for group in (expr.ap, expr.bq, [expr.argument]))
        return f"{{}}_{{{len(expr.ap)}}}F_{{{len(expr.bq)}}}" + _bracketed("; ".join(groups))

    def _print_Integral(self, expr: sp.Integral) -> str:
        body = (
            self.bracketed(expr.function)
            if expr.function.is_Add or expr.function.could_extract_minus_sign()
            else self._print(expr.function)
        )
        for variable, *ends in expr.limits:
            limits = "_{{{}}}^{{{}}}".format(*map(self._exponent, ends)) if len(ends) == 2 else ""
            body = rf"\int{limits} {body} \,\mathrm{{d}}{self._print(variable)}"
        return body

    def _over_indices(self, command: str, expr: sp.Sum | sp.Product) -> str:
        f = expr.function
        body = self.bracketed(f) if f.is_Add or f.could_extract_minus_sign() else self._print(f)
        for index, low, high in expr.limits:
            body = f"{command}_{{{self._print(index)}={self._exponent(low)}}}^{{{self._exponent(high)}}} {body}"
        return body

    def _print_Sum(self, expr: sp.Sum) -> str:
        return self._over_indices(r"\sum", expr)

    def _print_Product(self, expr: sp.Product) -> str:
        return self._over_indices(r"\prod", expr)

    def _print_Limit(self, expr: sp.Limit) -> str:
        body, x, point, side = expr.args
        mark = "" if point.is_infinite or str(side) == "+-" else f"^{{{side}}}"
        return rf"\lim_{{{self._print(x)} \to {self._exponent(point)}{mark}}} {self.bracketed(body)}"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        if not _is_operator_derivative(expr):
            return self._primed(expr, expr.expr.args[0])
        body = expr.expr
        is_a_call = isinstance(body, AppliedUndef | sp.log) or getattr(body, "prints_as_call", False)
        text = self._print(body) if is_a_call else self.bracketed(body)
        is_partial = any(len(call.args) > 1 and call.has(*expr.variables) for call in body.atoms(AppliedUndef))
        d = r"\partial " if is_partial else r"\mathrm{d}"
        for x, count in expr.variable_count:
            power = "" if count == 1 else f"^{{{self._print(count)}}}"
            text = rf"\frac{{{d}{power}}}{{{d}{self._print(x)}{power}}} {text}"
        return text

    def _primed(self, derivative: sp.Derivative, point: sp.Expr) -> str:
        return name_to_latex(derivative.expr.func.name) + "'" * derivative.derivative_count + self.bracketed(point)

    def _print_Subs(self, expr: sp.Subs) -> str:
        inner = expr.expr
        if (
            isinstance(inner, sp.Derivative)
            and not _is_operator_derivative(inner)
            and inner.expr.args == expr.variables
        ):
            return self._primed(inner, expr.point[0])
        values = ", ".join(
            f"{self._print(x)}={self._exponent(p)}" for x, p in zip(expr.variables, expr.point, strict=True)
        )
        return rf"\left[{self._print(inner)}\right]_{{{values}}}"

    def _print_Piecewise(self, expr: sp.Piecewise, exp: str | None = None) -> str:
        inline, self._inline = self._inline, 0
        rows = (
            f"{self._print(value)} & " + (r"\text{otherwise}" if c is sp.true else rf"\text{{if }} {self._print(c)}")
            for value, c in expr.args
        )
        text = r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"
        self._inline = inline
        return text

    def _print_And(self, expr: sp.And) -> str:
        parts = sorted(expr.args, key=sp.default_sort_key)
        return r" \text{ and } ".join(self.bracketed(p) if isinstance(p, sp.Or) else self._print(p) for p in parts)

    def _print_Or(self, expr: sp.Or) -> str:
        return r" \text{ or } ".join(map(self._print, sorted(expr.args, key=sp.default_sort_key)))

    def _print_RootSum(self, expr: sp.RootSum) -> str:
        root = sp.Symbol("r" if sp.Symbol("r") not in {sp.Symbol(s.name) for s in expr.free_symbols} else "rho_r")
        polynomial, body = expr.poly.as_expr(root), expr.fun(root)
        return rf"\sum_{{{self._print(root)}:\, {self._print(polynomial)} = 0}} {self.bracketed(body)}"

    def _print_MatrixBase(self, expr: sp.MatrixBase) -> str:
        rows = (" & ".join(map(self._print, row)) for row in expr.tolist())
        body = r" \\ ".join(rows)
        if expr.cols > _MOST_COLUMNS:
            return rf"\left(\begin{{array}}{{{'c' * expr.cols}}} {body} \end{{array}}\right)"
        return rf"\begin{{pmatrix}} {body} \end{{pmatrix}}"

    def _print_Str(self, expr: sp.Basic) -> str:
        return rf"\text{{{escape(expr.name)}}}"


def _opens_with_a_digit(latex: str) -> bool:
    return latex.removeprefix(r"\mathbf{")[:1].isdigit()


def _is_a_reciprocal(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp < 0 and not isinstance(factor.base, Scaled))


def _negated(term: sp.Expr) -> sp.Expr:
    coefficient, factors = term.as_coeff_mul()
    rest = [*([-coefficient] if coefficient != -1 or not factors else []), *factors]
    return -term if not coefficient.is_Rational or coefficient == 1 else sp.Mul(*rest, evaluate=False)


def _is_operator_derivative(expr: sp.Expr) -> bool:
    """Whether it is written d/dx(…), and not with primes."""
    if not isinstance(expr, sp.Derivative):
        return False
    primed = isinstance(expr.expr, AppliedUndef) and expr.expr.args == tuple({x for x, _ in expr.variable_count})
    return not (primed and expr.derivative_count.is_Integer and expr.derivative_count <= 3)


def to_latex(
    expr: sp.Basic, names: dict[sp.Basic, str] | None = None, *, decimals: bool = False, inline: bool = False
) -> str:
    """`names` gives the letter under which a model or process appears, by its identity."""
    return str(Printer({} if names is None else names, decimals, inline).doprint(without_dummies(expr)))
