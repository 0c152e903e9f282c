"""Partial fractions by residues, over factors of degree one and two."""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial

import sympy as sp

from symrel.algebra.field import Field, factored, irreducible_factors, polynomial_in
from symrel.algebra.integration.scope import NoRule, Scope
from symrel.algebra.ratio import Ratio, coefficients
from symrel.expressions import substitute


@dataclass(frozen=True)
class Pole:
    """weight/(x − root)^order. A complex one stands for itself and its conjugate."""

    root: sp.Expr
    order: int
    weight: sp.Expr
    is_complex: bool


def partial_fractions(f: sp.Expr, scope: Scope) -> tuple[list[sp.Expr], list[Pole]]:
    """The coefficients of the polynomial part, the constant first, and the poles."""
    x = scope.x
    poles: list[Pole] = []
    for factor, power in irreducible_factors(f):
        if power < 0 and factor.has(x):
            poles += poles_of(f, factor, -power, scope)
    return _polynomial_part(f, x), poles


def poles_of(f: sp.Expr, factor: sp.Expr, order: int, scope: Scope) -> list[Pole]:
    """The poles at the roots of one factor of the denominator."""
    poles = []
    for root, cofactor, is_complex in _roots(factor, scope):
        weights = _taylor(factored(f * factor**order) / cofactor**order, scope.x, root, order)
        poles += [Pole(root, order - j, weight, is_complex) for j, weight in enumerate(weights) if weight != 0]
    return poles


def residue_weights(f: sp.Expr, factor: sp.Expr, order: int, x: sp.Symbol) -> list[sp.Expr]:
    """The weights of 1/(z − x), 1/(z − x)², … in f(z), where x is any root of a factor of any degree."""
    gap = sp.Dummy()
    slopes = [factor.diff(x, k) / factorial(k) for k in range(1, order + 1)]
    cofactor = sum(slope * gap**k for k, slope in enumerate(slopes))
    regular = substitute(factored(f * factor**order), {x: x + gap}) / cofactor**order
    return _taylor(regular, gap, sp.S.Zero, order)[::-1]


def _roots(factor: sp.Expr, scope: Scope) -> list[tuple[sp.Expr, sp.Expr, bool]]:
    """Each root, with the factor divided by (x − root)."""
    found = polynomial_in(factor, scope.x)
    if found is None or len(found) > 3:
        raise NoRule
    if len(found) == 2:
        return [(factored(-found[0] / found[1]), found[1], False)]
    c, b, a = found
    centre, square = factored(-b / (2 * a)), factored((b * b - 4 * a * c) / (4 * a * a))
    is_complex = scope.required_sign(square) < 0
    offset = sp.I * square_root(-square, scope) if is_complex else square_root(square, scope)
    sides = (1,) if is_complex else (1, -1)
    return [(centre + side * offset, a * (scope.x - centre + side * offset), is_complex) for side in sides]


def square_root(square: sp.Expr, scope: Scope) -> sp.Expr:
    """The positive root of a positive constant, with squares taken out."""
    outside, inside = sp.S.One, sp.S.One
    for factor, power in irreducible_factors(square):
        if factor.is_Rational:
            outside, factor = outside / factor.q, sp.Integer(factor.p * factor.q)
            root = sp.sqrt(abs(factor)).as_coeff_Mul()[0]
            outside, inside = outside * root, inside * factor / root**2
            continue
        sign = scope.sign(factor)
        whole = power // 2 if sign else 0
        outside, inside = outside * ((sign or 1) * factor) ** whole, inside * factor ** (power - 2 * whole)
    return outside * sp.sqrt(inside)


def _taylor(f: sp.Expr, x: sp.Symbol, point: sp.Expr, count: int) -> list[sp.Expr]:
    field = Field()
    _, ratio, at = field.convert(x, f, point)
    found = []
    for j in range(count):
        found.append(field.expr(field.reduced(ratio.at(0, at) / factorial(j), clear=point.has(sp.I))))
        ratio = ratio.derivative(0) if j + 1 < count else ratio
    return found


def _polynomial_part(f: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    field = Field()
    _, ratio = field.convert(x, f)
    top, bottom = ([Ratio(c) for c in coefficients(part, 0)] for part in (ratio.num, ratio.den))
    quotient = []
    while len(top) >= len(bottom):
        step = top.pop() / bottom[-1]
        quotient.append(field.expr(field.reduced(step)))
        for i, c in enumerate(bottom[:-1], len(top) - len(bottom) + 1):
            top[i] -= step * c
    return quotient[::-1]


def real_and_imaginary(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """For a rational function of i and of real things."""
    field = Field()
    _, ratio = field.convert(sp.I, expr)
    ratio = field.reduced(ratio, clear=True)
    parts = [field.expr(Ratio(part, ratio.den)) for part in coefficients(ratio.num, 0)]
    real, imaginary = (*parts, sp.S.Zero, sp.S.Zero)[:2]
    return real, imaginary
