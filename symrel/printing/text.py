"""Plain text in the grammar of `parse_text`."""

import sympy as sp
from sympy.printing.precedence import precedence
from sympy.printing.str import StrPrinter

from symrel.expressions import without_dummies
from symrel.printing.numbers import with_scale
from symrel.printing.order import ordered_terms


class TextPrinter(StrPrinter):
    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        parts = []
        for term in ordered_terms(expr):
            text = self.parenthesize(term, precedence(expr), strict=True)
            parts.append(f"- {text[1:]}" if text.startswith("-") else f"+ {text}")
        joined = " ".join(parts)
        return joined[2:] if joined.startswith("+") else "-" + joined[2:]

    def _print_Mul(self, expr: sp.Mul) -> str:
        scaled = with_scale(expr)
        if scaled is expr:
            return str(super()._print_Mul(expr))
        *rest, power = sp.Mul.make_args(scaled)
        weight, exponent = sp.Mul(*rest), self.parenthesize(power.exp, precedence(power))
        before = {1: "", -1: "-"}.get(weight, f"{self.parenthesize(weight, precedence(expr) - 1, strict=True)}*")
        return f"{before}{self._print(power.base)}**{exponent}"

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return str(expr.name)

    def _print_gamma(self, expr: sp.gamma) -> str:
        return f"gamma_function({self._print(expr.args[0])})"

    def _print_beta(self, expr: sp.beta) -> str:
        return f"beta_function({self.stringify(expr.args, ', ')})"

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"

    def _print_ImaginaryUnit(self, expr: sp.Expr) -> str:
        return "sqrt(-1)"

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.And) -> str:
        return " & ".join(f"({self._print(arg)})" for arg in sorted(expr.args, key=sp.default_sort_key))

    def _print_Or(self, expr: sp.Or) -> str:
        return " | ".join(f"({self._print(arg)})" for arg in sorted(expr.args, key=sp.default_sort_key))

    def _print_MatrixBase(self, expr: sp.MatrixBase) -> str:
        return f"Matrix({self._print(expr.tolist())})"


def to_text(expr: sp.Basic, names: dict[sp.Basic, str] | None = None) -> str:
    printer = TextPrinter()
    printer.names = names or {}
    if isinstance(expr, sp.Eq):
        return f"{to_text(expr.lhs, names)} = {to_text(expr.rhs, names)}"
    return str(printer.doprint(without_dummies(expr)))
