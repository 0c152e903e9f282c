"""Points of a domain, and concrete stand-ins for undefined functions."""

from __future__ import annotations

import random
import zlib
from collections.abc import Iterable, Iterator, Mapping

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction
from sympy.logic.boolalg import Boolean

from symrel.algebra.domain import Domain, assumed
from symrel.errors import SymrelError
from symrel.evaluation import Precise
from symrel.expressions import name_of, substitute, transform

Point = dict[sp.Symbol, sp.Expr]
_TRIES = 60
_x = sp.Symbol("x", real=True)


def holds(condition: Boolean, point: Mapping[sp.Symbol, sp.Expr]) -> bool:
    try:
        return bool(Precise(list(point), condition).once(list(point.values()), 512, 64).ball == 1)
    except SymrelError:
        return True  # it speaks of an undefined function, which no point can break


def admits(domain: Domain, point: Point) -> bool:
    if any(symbol.is_integer and not value.is_integer for symbol, value in point.items()):
        return False
    conditions = (*(relation for symbol in point for relation in assumed(symbol)), *domain.conditions)
    return all(holds(condition, point) for condition in conditions)


def _draw(symbol: sp.Symbol, rng: random.Random, decades: float) -> sp.Expr:
    if symbol.is_integer:
        value = sp.Integer(rng.randint(1 if symbol.is_nonzero else 0, 4 + int(3 * decades)))
    else:
        value = sp.Rational(f"{10 ** rng.uniform(-decades, decades):.3g}")
    if symbol.is_imaginary:
        return sp.I * value * rng.choice((-1, 1))
    return value if symbol.is_nonnegative else -value if symbol.is_nonpositive else value * rng.choice((-1, 1))


def points(domain: Domain, symbols: Iterable[sp.Symbol], decades: float, seed: int = 0) -> Iterator[Point]:
    """Seeded rational points, spread over so many orders of magnitude either side of 1. It ends if none is found."""
    wanted = sorted({*symbols, *domain.symbols}, key=lambda s: (s.name, sp.default_sort_key(s)))
    chart = {symbol: domain.signs.chart.get(symbol, symbol) for symbol in wanted}
    free = list(dict.fromkeys(s for value in chart.values() for s in sorted(value.free_symbols, key=lambda s: s.name)))
    rng, misses = random.Random(seed), 0
    while misses < _TRIES:
        spread = decades + misses / 10
        drawn = {symbol: _draw(symbol, rng, spread) for symbol in free}
        point = {symbol: _rounded(symbol, substitute(value, drawn), misses) for symbol, value in chart.items()}
        if admits(domain, point):
            misses = 0
            yield point
        else:
            misses += 1


def _rounded(symbol: sp.Symbol, value: sp.Expr, misses: int) -> sp.Expr:
    if symbol.is_integer:
        return sp.ceiling(value) if misses % 2 else sp.floor(value)
    return sp.Rational(str(value.evalf(4 + misses // 2))) if value.is_real else value


def undefined_functions(*exprs: sp.Basic) -> list[UndefinedFunction]:
    return sorted({call.func for expr in exprs for call in expr.atoms(AppliedUndef)}, key=name_of)


def specimen(function: UndefinedFunction, variant: int, role: str = "") -> sp.Lambda:
    """A smooth positive function that differs with the name. A "transform" is that of a gamma law."""
    rng = random.Random(zlib.crc32(name_of(function).encode()) + variant)
    a, b, c = (sp.Rational(rng.randint(3, 19), 10) for _ in range(3))
    if role == "transform":
        return sp.Lambda(_x, (1 + a * _x) ** -(1 + variant % 3))
    if role == "exponent":
        return sp.Lambda(_x, b * _x / (1 + a * _x))
    if role == "survival":
        return sp.Lambda(_x, (1 + variant % 2 * a * _x) * sp.exp(-a * _x))
    return sp.Lambda(_x, (a + b * sp.exp(-c * _x), a + b * _x, b + a * _x / (c + _x))[variant % 3])


def instantiated(expr: sp.Basic, functions: Mapping[UndefinedFunction, sp.Lambda]) -> sp.Basic:
    """With each undefined function replaced, and its derivatives taken. Further arguments are folded into one."""

    def change(node: sp.Basic) -> sp.Basic:
        if isinstance(node, AppliedUndef) and node.func in functions:
            function = functions[node.func]
            args = node.args
            if len(args) != len(function.variables):
                args = (sum(arg / (i + 1) for i, arg in enumerate(args)),)
            return substitute(function.expr, dict(zip(function.variables, args, strict=True)))
        if isinstance(node, sp.Derivative) and not node.expr.has(sp.Integral, sp.Sum):
            return node.expr.diff(*node.variable_count)
        if isinstance(node, sp.Subs) and not node.expr.has(sp.Derivative):
            return substitute(node.expr, dict(zip(node.variables, node.point, strict=True)))
        return node

    return transform(expr, change) if functions else expr


def role_of(function: UndefinedFunction) -> str:
    return str(getattr(function, "role", ""))
