"""Rewrite a function of one variable with few passes over an array, no overflow and little cancellation.

Powers, exponentials and hyperbolic functions in a product become one exponential; sums that are simple at
zero are taken from there, by expm1 and log1p; and everything that is constant is gathered into one number.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p
from sympy.core.relational import Relational

from symrel.evaluation.stable import as_either, stable_form
from symrel.expressions import choice, rebuild, size

Split = tuple[sp.Expr, sp.Expr]  # L and R, for exp(L)·R


class _Rewriter:
    def __init__(self, x: sp.Symbol) -> None:
        self.x = x
        self._done: dict[sp.Expr, Split] = {}

    def __call__(self, expr: sp.Expr) -> sp.Expr:
        exponent, rest = self.split(expr)
        exponent = self.gathered(exponent)
        return rest * sp.exp(exponent, evaluate=False) if exponent != 0 else rest

    def terms(self, expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """Each varying term with its constant weight, through any nesting of sums."""
        weights: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(expr):
            weight, part = term.as_independent(self.x, as_Add=False)
            for inner, own in self.terms(part).items() if part.is_Add else [(part, sp.S.One)]:
                weights[inner] = weights.get(inner, 0) + weight * own
        return weights

    def gathered(self, expr: sp.Expr) -> sp.Expr:
        weights = self.terms(expr)
        level = weights.pop(sp.S.One, sp.S.Zero)
        exponentials = [part for part in weights if isinstance(part, sp.exp)]
        if level != 0 and exponentials:
            at_zero = level + sp.Add(*(weights[part] for part in exponentials))
            at_zero = sp.cancel(at_zero) if size(at_zero) < 150 and not at_zero.atoms(sp.Function) else at_zero
            if size(at_zero) < size(level) or at_zero in (0, 1):
                level = at_zero
                for part in exponentials:
                    shifted = expm1(part.args[0], evaluate=False)
                    weights[shifted] = weights.get(shifted, 0) + weights.pop(part)
        return sp.Add(level, *(weight * part for part, weight in weights.items()))

    def split(self, expr: sp.Expr) -> Split:
        if expr == self.x or not expr.has(self.x):
            return sp.S.Zero, expr
        if expr not in self._done:
            self._done[expr] = self._split(expr)
        return self._done[expr]

    def _split(self, expr: sp.Expr) -> Split:
        if isinstance(expr, sp.exp):
            return self(expr.args[0]), sp.S.One
        if isinstance(expr, sp.cosh | sp.sinh):
            u = self(expr.args[0])
            fading = expm1(self.gathered(-2 * u), evaluate=False) / 2
            return u, 1 + fading if isinstance(expr, sp.cosh) else -fading
        if isinstance(expr, sp.log):
            return sp.S.Zero, self.gathered(self.logarithm(expr.args[0]))
        if expr.is_Mul:
            parts = [self.split(factor) for factor in expr.args]
            return sp.Add(*(exponent for exponent, _ in parts)), sp.Mul(*(rest for _, rest in parts))
        if expr.is_Pow and expr.exp.is_Integer:
            exponent, rest = self.split(expr.base)
            return exponent * expr.exp, rest**expr.exp
        if expr.is_Pow and not (expr.base == self.x or (expr.base.is_Mul and self.x in expr.base.args)):
            return self(expr.exp) * self.logarithm(expr.base), sp.S.One
        if expr.is_Add:
            growing = [
                part for term in expr.args if term.has(sp.cosh, sp.sinh) and (part := self.split(term)[0]).has(self.x)
            ]
            common = growing[0] if growing and all(part == growing[0] for part in growing) else sp.S.Zero
            return common, self.gathered(
                sp.Add(*(self(term * sp.exp(-common, evaluate=False)) if common else self(term) for term in expr.args))
            )
        return sp.S.Zero, rebuild(expr, [self(arg) for arg in expr.args])

    def logarithm(self, expr: sp.Expr) -> sp.Expr:
        exponent, rest = self.split(expr)
        rest = self.gathered(rest)
        if rest.is_Add and rest.as_independent(self.x, as_Add=True)[0] == 1:
            return exponent + log1p(rest - 1, evaluate=False)
        return exponent + sp.log(rest, evaluate=not rest.has(self.x))


class _ForKernels(_Rewriter):
    """Also goes into cases, takes fractions from zero, and keeps a power whole if its base may be exactly zero."""

    def _split(self, expr: sp.Expr) -> Split:
        if isinstance(expr, sp.Piecewise):
            return sp.S.Zero, choice(*((self(value), self._condition(test)) for value, test in expr.args))
        if (expr.is_Add and as_either(expr) is not None) or (
            isinstance(expr, sp.log) and as_either(expr.args[0]) is not None
        ):
            return self.split(stable_form(expr))
        if expr.is_Pow and not expr.exp.is_Integer and expr.base.has(self.x):
            exponent, rest = self.split(expr.base)
            rest = self.gathered(rest)
            if exponent == 0 and not (rest.is_Add and rest.as_independent(self.x, as_Add=True)[0] == 1):
                return sp.S.Zero, sp.Pow(rest, self(expr.exp), evaluate=False)
        return super()._split(expr)

    def _condition(self, test: sp.Basic) -> sp.Basic:
        is_order = isinstance(test, Relational) and test.has(self.x)
        return test.func(*map(self, test.args), evaluate=False) if is_order else test

    def logarithm(self, expr: sp.Expr) -> sp.Expr:
        start, rise = expr.as_independent(self.x, as_Add=True)
        if start != 1 and start.is_positive and rise.is_nonnegative and rise.is_polynomial(self.x):
            return sp.log(start) + log1p(rise / start, evaluate=False)
        return super().logarithm(expr)

    def gathered(self, expr: sp.Expr) -> sp.Expr:
        total = super().gathered(expr)
        level, moving = total.as_independent(self.x, as_Add=True)
        weight, part = moving.as_independent(self.x, as_Add=False)
        if level != 0 and part.is_Pow and part.exp == -1 and part.base.is_Add:
            start, rise = part.base.as_independent(self.x, as_Add=True)
            if level * start + weight == 0:
                return level * rise * part
        return total


def kernel_form(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """An expression that equals this one wherever every part of it is real and finite."""
    return _ForKernels(x)(expr)


def fast_form(expr: sp.Expr, x: sp.Symbol, constant: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """An equal expression in x and in `constant(c)` for each of its constant parts c."""

    def hoisted(node: sp.Expr) -> sp.Expr:
        if not node.has(x):
            return node if node.is_Rational else constant(node)
        if node.is_Add or node.is_Mul:
            fixed, moving = node.as_independent(x, as_Add=node.is_Add)
            return node.func(hoisted(fixed), *map(hoisted, node.func.make_args(moving)))
        return node.func(*map(hoisted, node.args), evaluate=False) if node.args else node

    return hoisted(_Rewriter(x)(expr))
