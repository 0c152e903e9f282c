"""Expressions as Python or C. Every variable is an entry of the array `x`, so no user's name reaches the code."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import sympy as sp
from sympy.codegen.cfunctions import log1p
from sympy.core.relational import Relational

from symrel.errors import SymrelError
from symrel.evaluation.fast_forms import fast_form
from symrel.evaluation.stable import as_either, stable_form
from symrel.expressions import choice, name_of, over, transform
from symrel.numeric.landmarks import landmarks

_SAME = "exp expm1 log log1p sqrt sin cos tan sinh cosh tanh atan asinh erf erfc floor".split()
_LIBM = {name: name for name in _SAME} | {
    "Abs": "fabs",
    "gamma": "tgamma",
    "ceiling": "ceil",
    "Min": "fmin",
    "Max": "fmax",
}
_BINDERS = {sp.Integral: "_integral", sp.Sum: "_series", sp.Product: "_product"}


def rearranged(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """In a form that cancels less. What is under an integral or a sum is left until that is written."""
    if isinstance(expr, sp.Piecewise):
        return choice(*((rearranged(value, x), condition) for value, condition in expr.args))
    if expr.has(sp.Integral, sp.Sum, sp.Product, sp.Lambda):
        return expr
    expr = transform(expr, lambda node: node if (either := as_either(node)) is None else either)
    with suppress(TypeError, AttributeError):
        if not expr.has(sp.Piecewise):
            return fast_form(expr, x, lambda constant: constant)
    return expr


def _from_one(expr: sp.Basic) -> sp.Expr | None:
    """log(k/(k + x)) as −log1p(x/k). No later sum would show what the quotient lost."""
    if not isinstance(expr, sp.log):
        return None
    above, below = sp.fraction(expr.args[0])
    for sign, whole, part in ((1, above, below), (-1, below, above)):
        if set(sp.Add.make_args(part)) < set(sp.Add.make_args(whole)):
            return sign * log1p((whole - part) / part, evaluate=False)
    return None


class CodeWriter:
    """Sums, products and powers go through functions that note in x[0] how far they may have magnified an error."""

    def __init__(self, language: str, variables: Sequence[sp.Symbol]) -> None:
        self.is_c = language == "c"
        self.slots = {name_of(symbol): index for index, symbol in enumerate(variables, 1)}
        self.width = len(self.slots) + 1
        self.bodies: list[str] = []

    def expression(self, expr: sp.Basic) -> str:
        if expr.is_Symbol:
            return f"x[{self.slots[name_of(expr)]}]"
        if expr.is_Atom and expr.is_extended_real:
            return ("INFINITY" if expr > 0 else "(-INFINITY)") if expr.is_infinite else f"({float(expr)!r})"
        if (stable := stable_form(expr)) is not None or (stable := _from_one(expr)) is not None:
            return self.expression(stable)
        if type(expr) in _BINDERS:
            return self._binder(expr)
        if isinstance(expr, sp.Piecewise):
            text = "NAN"
            for value, test in reversed(expr.args):
                own, condition = self.expression(value), self.condition(test)
                text = (
                    own
                    if test is sp.true
                    else f"({condition} ? {own} : {text})"
                    if self.is_c
                    else f"({own} if {condition} else {text})"
                )
            return text
        if isinstance(expr, sp.sign):
            return self.expression(2 * sp.Heaviside(expr.args[0], sp.S.Half) - 1)
        name = type(expr).__name__
        if not (expr.is_Add or expr.is_Mul or expr.is_Pow or name in (*_LIBM, "binomial")):
            raise SymrelError(
                f"this model needs {name}, which the standard math libraries lack, so it cannot be exported."
            )
        args = [self.expression(arg) for arg in expr.args]
        if expr.is_Add or expr.is_Mul:
            listed = f"{len(args)}, (const double[]){{{', '.join(args)}}}" if self.is_c else ", ".join(args)
            return f"{'_sum' if expr.is_Add else '_times'}(x, {listed})"
        if expr.is_Pow or name == "log":
            return f"_{'power' if expr.is_Pow else 'log'}(x, {', '.join(args)})"
        if name in ("Min", "Max"):
            return f"{_LIBM[name]}({args[0]}, {self.expression(expr.func(*expr.args[1:]))})"
        return f"{_LIBM.get(name, '_binomial')}({', '.join(args)})"

    def condition(self, test: sp.Basic) -> str:
        if isinstance(test, Relational):
            return f"({self._plain(test.lhs)} {test.rel_op} {self._plain(test.rhs)})"
        if isinstance(test, sp.And | sp.Or):
            words = (" && ", " || ") if self.is_c else (" and ", " or ")
            return f"({words[isinstance(test, sp.Or)].join(map(self.condition, test.args))})"
        if test in (sp.true, sp.false):
            return str(int(bool(test)))
        raise SymrelError(f"the condition {test} cannot be exported.")

    def _plain(self, expr: sp.Expr) -> str:
        return f"({' + '.join(map(self.expression, expr.args))})" if expr.is_Add else self.expression(expr)

    def _binder(self, expr: sp.Expr) -> str:
        *inner, (variable, low, high) = expr.limits
        ends, outer = f"{self._plain(low)}, {self._plain(high)}", self.slots
        slot = max(outer.values()) + 1
        self.slots, self.width = outer | {name_of(variable): slot}, max(self.width, slot + 1)
        body = over(expr.func, expr.function, *inner) if inner else expr.function
        try:
            if isinstance(expr, sp.Integral):
                marks = [self._function(mark) for mark in landmarks(body, variable, high)]
                ends += (
                    f", (const _function[]){{{', '.join([*marks, '0'])}}}" if self.is_c else f", [{', '.join(marks)}]"
                )
                body = rearranged(body, variable)
            return f"{_BINDERS[type(expr)]}({self._function(body)}, x, {slot}, {ends})"
        finally:
            self.slots = outer

    def _function(self, expr: sp.Expr) -> str:
        if (text := self.expression(expr)) not in self.bodies:
            self.bodies.append(text)
        return f"_body{self.bodies.index(text) + 1}"
