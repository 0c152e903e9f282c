"""Fit a formula to the page: name what repeats or is too long, and break what is left at its signs."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.expressions import name_of, size, substitute, transform, without_dummies
from symrel.printing import to_latex
from symrel.printing.order import ordered_factors, ordered_terms

WIDTH = 70.0  # of a line, in letters
MOST_NODES = 1500
_MOST_NAMES = 14
_ROOT_NAMES = ["gamma", "omega", "rho", "zeta", "chi", "psi"]
_OTHER_NAMES = ["A", "B", "C", "J", "Q", "V", "Phi", "Psi", "Theta", "Omega", "Xi"]
_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|\S")
_SILENT = {
    r"\left",
    r"\right",
    r"\mathrm",
    r"\operatorname",
    r"\mathit",
    r"\text",
    r"\mathcal",
    r"\bar",
    r"\hat",
    r"\tilde",
}
_WIDTHS = {
    "+": 2.2,
    "-": 2.0,
    "=": 2.4,
    "<": 2.4,
    ">": 2.4,
    r"\le": 2.4,
    r"\int": 2.0,
    r"\sum": 2.6,
    r"\prod": 2.4,
    r"\sqrt": 1.8,
}
_WIDTHS |= {
    r"\exp": 3.0,
    r"\cosh": 3.8,
    r"\sinh": 3.6,
    r"\ln": 1.8,
    r"\,": 0.3,
    "m": 1.6,
    "t": 0.7,
    "&": 2.0,
    r"\times": 2.2,
}


@dataclass(frozen=True)
class Display:
    """Lines of LaTeX, and the definitions of the names in them."""

    lines: tuple[str, ...]
    where: tuple[tuple[str, ...], ...] = ()


def width(latex: str) -> float:
    latex = re.sub(r"\\(begin|end)\{\w+\}(\{l+\})?", lambda match: "(({" if match[1] == "begin" else "}))", latex)
    tokens = iter(_TOKEN.findall(latex))

    def one(token: str) -> float:
        if token == "{":
            return group()
        if token in (r"\frac", r"\binom"):
            return max(one(next(tokens, "")), one(next(tokens, ""))) + 0.6
        if token in "^_":
            return 0.65 * one(next(tokens, "")) if token else 0.0
        return 0.15 if token in _SILENT else _WIDTHS.get(token, 0.9 if token in "()" else 1.05)

    def group() -> float:
        rows = [0.0]
        for token in tokens:
            if token == "}":
                break
            rows = [*rows, 0.0] if token == "\\\\" else [*rows[:-1], rows[-1] + one(token)]
        return max(rows)

    return group()


def _parts(expr: sp.Basic) -> Iterator[sp.Expr]:
    """The subexpressions that can be given a name."""
    if getattr(expr, "keeps_its_variables", False) or isinstance(
        expr, sp.Subs | sp.Derivative | sp.RootSum | sp.Lambda
    ):
        return
    for arg in expr.args:
        if isinstance(arg, sp.Expr) and not isinstance(arg, sp.Lambda) and not (arg.is_Pow and arg.exp.is_negative):
            yield arg
        yield from _parts(arg)


class _Layout:
    def __init__(self, expr: sp.Basic, names: dict[sp.Basic, str], taken: set[str]) -> None:
        self.names, self.free = names, expr.free_symbols
        self.taken = {
            *taken,
            *names.values(),
            *map(name_of, expr.atoms(sp.Symbol)),
            *(f.name for f in expr.atoms(AppliedUndef)),
        }
        self.definitions: list[tuple[sp.Expr, sp.Expr]] = []

    def latex(self, expr: sp.Basic) -> str:
        return to_latex(expr, self.names)

    def named(self, part: sp.Expr, expr: sp.Basic) -> sp.Basic:
        pool = [
            *(_ROOT_NAMES if part.is_Pow and not part.has(sp.Function) else ()),
            *_OTHER_NAMES,
            *(f"A_{i}" for i in range(1, 99)),
        ]
        name = next(name for name in pool if name not in self.taken)
        self.taken.add(name)
        bound = sorted(part.free_symbols - self.free, key=name_of)
        symbol = (
            sp.MatrixSymbol(name, *part.shape)
            if isinstance(part, sp.MatrixBase)
            else sp.Function(name)(*bound)
            if bound
            else sp.Symbol(name)
        )
        self.free.add(symbol)
        mapping = {part: symbol} | ({1 / part: 1 / symbol} if part.is_Pow else {})
        self.definitions = [*((own, substitute(value, mapping)) for own, value in self.definitions), (symbol, part)]
        return substitute(expr, mapping)

    def without_repeats(self, expr: sp.Basic) -> sp.Basic:
        while len(self.definitions) < _MOST_NAMES / 2 and width(self.latex(expr)) > 0.6 * WIDTH:
            counts = Counter(part for part in _parts(expr) if size(part) >= 7 and not isinstance(part, sp.MatrixBase))
            savings = {
                part: (count - 1) * (size(part) - 1)
                for part, count in counts.items()
                if not part.could_extract_minus_sign()
            }
            is_root = {part: part.is_Pow and part.exp == sp.S.Half for part in savings}
            best = max(savings, key=lambda part: (is_root[part] and savings[part] > 0, savings[part]), default=None)
            if best is None or savings[best] < (6 if is_root[best] else 18):
                break
            expr = self.named(best, expr)
        return expr

    def _pieces(self, expr: sp.Basic) -> tuple[str, list[tuple[str, sp.Basic]], str]:
        """An opening, the places where it may break, and a closing."""
        if isinstance(expr, sp.exp) and expr.args[0].is_Add:
            return r"\exp\biggl(", self._pieces(expr.args[0])[1], r"\biggr)"
        if isinstance(expr, sp.Derivative) and expr.derivative_count == 1:
            opening, pieces, _ = self._pieces(expr.expr)
            operator = rf"\frac{{\mathrm{{d}}}}{{\mathrm{{d}}{self.latex(expr.variables[0])}}}"
            if not opening and not any(piece.is_Add for _, piece in pieces):
                return rf"{operator}\biggl[", pieces, r"\biggr]"
        if expr.is_Add:
            terms = [("-", -term) if term.could_extract_minus_sign() else ("+", term) for term in ordered_terms(expr)]
            return "", [(terms[0][0].strip("+"), terms[0][1]), *terms[1:]], ""
        if expr.is_Mul:
            small = sp.Mul(*(factor for factor in expr.args if size(factor) <= 12))
            large = ordered_factors([factor for factor in expr.args if size(factor) > 12])
            factors = [small, *large] if abs(small) != 1 else large
            if len(factors) > 1:
                return (
                    "-" if small == -1 else "",
                    [(r"\times" if i else "", factor) for i, factor in enumerate(factors)],
                    "",
                )
        return "", [("", expr)], ""

    def lines(self, expr: sp.Basic, lead: str = "", tail: str = "") -> list[str]:
        room = WIDTH - width(lead)
        if width(text := self.latex(expr)) + width(tail) <= room:
            return [f"{lead} {text}{tail}"]
        if isinstance(expr, sp.Piecewise):
            cases = (
                (value, r"\text{otherwise}" if c is sp.true else rf"\text{{if }} {self.latex(c)}")
                for value, c in expr.args
            )
            return [
                line
                for i, (value, test) in enumerate(cases)
                for line in self.lines(value, r"\text{or }" if i else lead, rf" \qquad {test}")
            ]
        if isinstance(expr, sp.Eq):
            return self.lines(expr.rhs, f"{lead} {self.latex(expr.lhs)} =", tail)
        opening, pieces, closing = self._pieces(expr)
        lines = [f"{lead} {opening}"]
        for index, (sign, piece) in enumerate(pieces):
            piece = self._shortened(piece, room - 8)
            if piece.is_Add and piece != expr and width(self.latex(piece)) > room:
                piece = self.named(piece, piece)
            text = self.latex(piece)
            text = (
                rf"\left({text}\right)" if piece.is_Add and (expr.is_Mul or sign == "-") and len(pieces) > 1 else text
            )
            if index and width(f"{lines[-1]} {sign} {text}") > WIDTH - 3:
                lines.append(rf"\qquad {{}}{sign} {text}")
            else:
                lines[-1] += f" {sign.removeprefix(chr(92) + 'times')} {text}"
        lines[-1] += closing
        return [*lines[:-1], lines[-1] + tail] if width(lines[-1] + tail) <= WIDTH else [*lines, tail]

    def _shortened(self, expr: sp.Basic, room: float) -> sp.Basic:
        """With its longest parts named, until it fits."""
        for own, value in self.definitions:
            expr = substitute(expr, {value: own}) if value != expr else expr
        while (own_width := width(self.latex(expr))) > room and len(self.definitions) < _MOST_NAMES:
            widths = {
                part: width(self.latex(part))
                for part in _parts(expr)
                if size(part) > 7 and not isinstance(part, sp.MatrixBase)
            }
            enough = [
                part
                for part, w in widths.items()
                if own_width - room + 5 <= w <= room and not part.could_extract_minus_sign()
            ]
            sums = [part for part, w in widths.items() if part.is_Add or (isinstance(part, sp.Derivative) and w > room)]
            sums = sums or [part for part, w in widths.items() if w < own_width - 3]
            best = min(enough, key=widths.__getitem__, default=None) or max(sums, key=widths.__getitem__, default=None)
            if best is None:
                break
            expr = self.named(best, expr)
        return expr


def display(expr: sp.Basic, names: dict[sp.Basic, str], lead: str = "", taken: set[str] | None = None) -> Display:
    """`lead` is LaTeX that goes before the first line. Names in `taken` are not used for parts."""
    if size(expr) > MOST_NODES and not expr.has(sp.Lambda):
        return Display((rf"{lead} \text{{a formula of {size(expr)} parts, which is too long to print}}",))
    expr = without_dummies(transform(expr, lambda node: getattr(node, "shown_as", node)))
    layout = _Layout(expr, names, taken or set())
    lines = layout.lines(layout.without_repeats(expr), lead)
    where: list[sp.Eq] = []
    while len(where) < len(layout.definitions):
        symbol, value = layout.definitions[len(where)]
        where.append(tuple(layout.lines(value, layout.latex(symbol) + " =")))
    return Display(tuple(lines), tuple(where))


def display_call(name: str, call: str) -> Display:
    """`name = call`, broken after the commas that stand in no group."""
    lines, depth, piece = [f"{name} ="], 0, ""
    for token in re.findall(r"\\[a-zA-Z]+|\\.|.", call + ","):
        depth += (token in ("{", r"\left", r"\begin")) - (token in ("}", r"\right", r"\end"))
        piece += token
        if token == "," and depth == 0:
            too_long = width(lines[-1] + piece) > WIDTH and not lines[-1].endswith("=")
            lines, piece = [*lines, rf"\qquad {piece}"] if too_long else [*lines[:-1], f"{lines[-1]} {piece}"], ""
    return Display((*lines[:-1], lines[-1][:-1]))
