"""Changes of variable that follow the innermost function of x."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

import sympy as sp

from symrel.algebra.field import factored, linear_in, polynomial_in
from symrel.algebra.integration.scope import Scope
from symrel.expressions import size, substitute, transform

Substitution = tuple[sp.Expr, Scope]  # the new integrand, and the scope of the new variable


def _atoms(f: sp.Basic, x: sp.Symbol, nested: bool = False) -> Iterator[tuple[sp.Expr, bool]]:
    """The irrational functions of x in f, the inner first, each with whether it stands inside something."""
    if f.is_Atom or not f.has(x):
        return
    arithmetic = f.is_Add or f.is_Mul or (f.is_Pow and f.exp.is_Integer)
    for arg in f.args:
        yield from _atoms(arg, x, nested or not arithmetic or (f.is_Pow and f.exp < 0))
    if not arithmetic and _is_scalar(f) and _is_scalar(f.args[0]):
        yield f, nested


def _is_scalar(node: sp.Basic) -> bool:
    return isinstance(node, sp.Expr) and not node.is_Matrix and not isinstance(node, sp.Lambda)


def _common_unit(multiples: list[sp.Expr]) -> sp.Expr:
    """The largest part of the first that divides each of those commensurate with it."""
    ratios = [ratio for multiple in multiples if (ratio := factored(multiple / multiples[0])).is_Rational]
    return factored(multiples[0] * abs(reduce(sp.Rational.gcd, ratios)))


def substitutions(f: sp.Expr, scope: Scope) -> Iterator[Substitution]:
    x = scope.x
    found = list(dict.fromkeys(_atoms(f, x)))
    nested = [atom for atom, inside in found if inside]
    atoms = list(dict.fromkeys(nested + [atom for atom, _ in found]))
    rates = [line[0] for a in nested if isinstance(a, sp.exp) and (line := linear_in(a.args[0], x))]
    if rates and not isinstance(scope.meaning, sp.log):
        yield _exponential(f, _common_unit(rates), scope)
    tried = set()
    for atom in atoms:
        base = atom.args[0]
        if not (atom.is_Pow or isinstance(atom, sp.log)) or (atom.func, base) in tried:
            continue
        tried.add((atom.func, base))
        if (line := linear_in(base, x)) is None:
            continue
        if isinstance(atom, sp.log):
            if not (base == x and isinstance(scope.meaning, sp.exp)):
                yield _inverted(f, atom, lambda w: (sp.exp(w) - line[1]) / line[0], scope)
        elif atom in nested or atom.exp.is_Rational:
            exponents = [a.exp for a in atoms if a.is_Pow and a.base == base]
            unit = _common_unit([sp.S.One, *exponents] if atom.exp.is_Rational else exponents)
            unit = -unit if scope.sign(unit) == -1 else unit
            if not (base == x and scope.meaning is not None and scope.meaning.is_Pow):
                yield _inverted(f, base**unit, lambda v: (v ** (1 / unit) - line[1]) / line[0], scope)  # noqa: B023
    yield from _by_derivative(f, atoms, scope)
    yield from _of_monomials(f, atoms, scope)
    yield from _of_quotients(f, atoms, scope)


def _exponential(f: sp.Expr, rate: sp.Expr, scope: Scope) -> Substitution:
    x = scope.x
    inner = scope.substituting(sp.exp(rate * x))
    v = inner.x

    def change(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.exp) and (line := linear_in(node.args[0], x)):
            return sp.exp(line[1]) * v ** factored(line[0] / rate)
        return node

    return substitute(transform(f, change), {x: sp.log(v) / rate}) / (rate * v), inner


def _inverted(f: sp.Expr, meaning: sp.Expr, inverse: sp.Lambda, scope: Scope) -> Substitution:
    inner = scope.substituting(meaning)
    old = inverse(inner.x)
    return substitute(f, {meaning: inner.x, scope.x: old}) * old.diff(inner.x), inner


def _by_derivative(f: sp.Expr, atoms: list[sp.Expr], scope: Scope) -> Iterator[Substitution]:
    """f = g(v)·v′, for v one of the functions or arguments in f."""
    x = scope.x
    arguments = [arg for atom in atoms for arg in atom.args if isinstance(arg, sp.Expr) and arg.has(x)]
    for candidate in dict.fromkeys([*arguments, *atoms]):
        candidate = candidate.as_independent(x, as_Add=False)[1]
        if linear_in(candidate, x) or candidate.has(sp.Integral) or (slope := candidate.diff(x)) == 0:
            continue
        scope.spend(size(f) + size(slope))
        inner = scope.substituting(candidate)
        quotient = factored(f / slope)
        replaced = quotient if quotient.has(sp.Integral, sp.RootSum) else _in_terms_of(quotient, candidate, inner.x)
        if not replaced.has(x):
            yield replaced, inner


def _in_terms_of(expr: sp.Expr, old: sp.Expr, new: sp.Symbol) -> sp.Expr:
    """SymPy's `subs` asks for the signs of sums, which takes it minutes if they hold surds. So those are hidden."""
    surds = {part: sp.Dummy(positive=True) for part in expr.atoms(sp.Pow) if part.base.is_Integer and part.is_number}
    surds = {surd: name for surd, name in surds.items() if surd.is_positive}
    found = substitute(expr, surds).subs(substitute(old, surds), new)
    return substitute(found, {name: surd for surd, name in surds.items()})


def _of_monomials(f: sp.Expr, atoms: list[sp.Expr], scope: Scope) -> Iterator[Substitution]:
    """v = xᵏ, for a function of a + b·xᵏ."""
    x = scope.x
    for atom in atoms if scope.sign(x) == 1 and not (scope.meaning is not None and scope.meaning.is_Pow) else ():
        found = polynomial_in(atom.args[0], x) or []
        if len(found) > 2 and not any(found[1:-1]):
            yield _inverted(f, x ** (len(found) - 1), lambda v: v ** sp.Rational(1, len(found) - 1), scope)  # noqa: B023
            return


def _of_quotients(f: sp.Expr, atoms: list[sp.Expr], scope: Scope) -> Iterator[Substitution]:
    """v = 1/(x − r), for a function whose argument has its only pole at r."""
    x = scope.x
    for atom in atoms:
        top, bottom = sp.fraction(factored(atom.args[0]))
        line = linear_in(bottom, x)
        if isinstance(atom, sp.exp) and line and len(polynomial_in(top, x) or "more") <= 2:
            yield _inverted(f, 1 / bottom, lambda v: (1 / v - line[1]) / line[0], scope)  # noqa: B023
            return
