"""An integrand as a sum of terms: a rational function, times an exponential, powers and other functions."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from symrel.algebra.field import Field, factored, irreducible_factors
from symrel.algebra.integration.scope import LogAbs, Scope
from symrel.algebra.ratio import Ratio, factors, grouped, variables
from symrel.expressions import transform


@dataclass(frozen=True)
class Term:
    rational: sp.Expr
    exponent: sp.Expr
    powers: tuple[tuple[sp.Expr, sp.Expr], ...]
    others: sp.Expr

    @property
    def plain(self) -> sp.Expr:
        """All but the other functions."""
        return sp.Mul(self.rational, sp.exp(self.exponent), *(base**power for base, power in self.powers))


def normalised(f: sp.Expr, scope: Scope) -> sp.Expr:
    """With powers and logarithms split over the positive factors of their arguments."""
    x = scope.x

    def change(node: sp.Basic) -> sp.Basic:
        if node.is_Atom or node.is_Add or node.is_Mul or not isinstance(node, sp.Expr) or not node.has(x):
            return node
        if isinstance(node, HyperbolicFunction):
            return normalised(node.rewrite(sp.exp, deep=False), scope)
        if isinstance(node, sp.exp):
            return _exponential(node.args[0], scope)
        if node.is_Pow and node.exp.has(x):
            return _exponential(node.exp * change(sp.log(node.base)), scope)
        if node.is_Pow and not node.exp.is_Integer:
            return _power(node.base, node.exp, scope)
        if isinstance(node, sp.log | LogAbs) and (parts := _positive_parts(node.args[0], scope, node.func is LogAbs)):
            return sp.Add(*(power * sp.log(base) for base, power in parts))
        return node

    return transform(f, change)


def _positive_parts(expr: sp.Expr, scope: Scope, absolute: bool = False) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """A positive expression as powers of positive factors. One of them gathers all that is constant."""
    constant, parts = sp.S.One, []
    for factor, power in irreducible_factors(expr):
        if not factor.has(scope.x):
            constant *= factor**power
            continue
        sign = scope.sign(factor)
        if not sign:
            return None
        constant *= sign ** (power % 2)
        base, exponent = (sign * factor).as_base_exp()
        parts.append((base, exponent * power) if scope.sign(base) == 1 else (sign * factor, power))
    if absolute:
        constant = sp.Abs(constant)
    return [(constant, sp.S.One), *parts]


def _power(base: sp.Expr, exponent: sp.Expr, scope: Scope) -> sp.Expr:
    parts = _positive_parts(base, scope)
    if parts is None:
        return base**exponent
    return sp.Mul(*(b ** factored(e * exponent) for b, e in parts))


def _exponential(exponent: sp.Expr, scope: Scope) -> sp.Expr:
    x, result = scope.x, sp.S.One
    weights: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(exponent)):
        weight, part = term.as_independent(x, as_Add=False)
        weights[part] = weights.get(part, 0) + weight
    for part, weight in weights.items():
        weight = factored(weight)
        result *= _power(part.args[0], weight, scope) if isinstance(part, sp.log) else sp.exp(weight * part)
    return result


def as_terms(f: sp.Expr, x: sp.Symbol) -> list[Term] | None:
    """None if a denominator is a sum that holds x in more than a rational way."""
    field = Field()
    _, ratio = field.convert(x, f)
    kernels = field.depending_on(x) - {0}
    below = field.number(1)
    for factor, power in factors(Ratio(ratio.den))[1]:
        if variables(factor) & kernels:
            if len(factor) > 1:
                return None
            below *= Ratio(factor) ** power
    gathered: dict[tuple, sp.Expr] = {}
    for monomial, coefficient in grouped(ratio.num, kernels):
        extra, *shape = _classified(field.polynomial_expr(monomial) / field.polynomial_expr(below.num), x)
        weight = extra * field.expr(Ratio(coefficient, ratio.den) * below)
        gathered[tuple(shape)] = gathered.get(tuple(shape), 0) + weight
    return [Term(weight, *shape) for shape, weight in gathered.items()]


def _classified(kernel: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr, tuple, sp.Expr]:
    rational, exponent, others = sp.S.One, sp.S.Zero, sp.S.One
    exponents: dict[sp.Expr, sp.Expr] = {}
    for factor in sp.Mul.make_args(kernel):
        base, power = factor.as_base_exp()
        if not factor.has(x):
            rational *= factor
        elif base is sp.E:
            exponent += power
        elif base.is_polynomial(x) and not power.has(x):
            exponents[base] = exponents.get(base, 0) + power
        else:
            others *= factor
    powers = []
    for base in sorted(exponents, key=sp.default_sort_key):
        power = factored(exponents[base])
        if power.is_Integer:
            rational *= base**power
        else:
            powers.append((base, power))
    return rational, factored(exponent), tuple(powers), others
