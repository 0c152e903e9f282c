"""Points of a domain, and concrete stand-ins for undefined functions."""

from __future__ import annotations

import random
import zlib
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import starmap

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction
from sympy.logic.boolalg import Boolean

from symrel.algebra.domain import Domain
from symrel.errors import SymrelError
from symrel.evaluation import Precise
from symrel.expressions import called, fresh, name_of, substitute, transform

Point = dict[sp.Symbol, sp.Expr]
_TRIES = 60
_KINDS_OF_NUMBER = ("real", "positive", "negative", "zero", "integer", "even", "prime", "composite", "rational")
VARIANTS = 8


def holds(condition: Boolean, point: Mapping[sp.Symbol, sp.Expr]) -> bool:
    """False only if the point breaks the condition. One on an undefined function must be instantiated to be tested."""
    if isinstance(condition, sp.Contains):
        return condition.args[1].contains(substitute(condition.args[0], point)) is not sp.false
    try:
        return bool(_test(tuple(point), condition).once(list(point.values()), 512, 64).ball == 1)
    except SymrelError:
        return True


@lru_cache(maxsize=1024)
def _test(symbols: tuple[sp.Symbol, ...], condition: Boolean) -> Precise:
    return Precise(symbols, condition)


def suits(symbol: sp.Symbol, value: sp.Expr) -> bool:
    """Whether a number has all that is assumed of the symbol."""
    known = symbol.assumptions0
    return all(getattr(value, f"is_{fact}") == known[fact] for fact in _KINDS_OF_NUMBER if _binds(fact, known))


def _binds(fact: str, known: Mapping[str, bool]) -> bool:
    """Whether it is stated, and does not just follow from the sign. Testing for primes is slow."""
    if fact in ("prime", "composite"):
        return known.get(fact) is True or (fact in known and bool(known.get("integer") and known.get("nonnegative")))
    return fact in known


def admits(domain: Domain, point: Point) -> bool:
    return all(starmap(suits, point.items())) and all(holds(condition, point) for condition in domain.conditions)


def nearest(symbol: sp.Symbol, value: sp.Expr) -> sp.Expr:
    """A number close to a rational `value`, of the symbol's own kind: whole, even, prime or irrational."""
    if symbol.is_integer:
        whole = sp.floor(value)
        if symbol.is_prime:
            return sp.Integer(sp.nextprime(min(whole, 10**40) - 1))
        return next((whole + step for step in range(4) if suits(symbol, whole + step)), whole)
    if symbol.is_rational is False and not symbol.is_imaginary:
        return value * (sp.pi / 3 if symbol.is_algebraic is False else sp.sqrt(sp.Rational(9, 8)))
    return value


def _draw(symbol: sp.Symbol, rng: random.Random, decades: float) -> sp.Expr:
    if symbol.is_integer and decades > 2.5 and rng.random() < 0.5:
        value = sp.Integer(int(10 ** rng.uniform(1, min(decades, 9))) + rng.randint(0, 1))
    elif symbol.is_integer:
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
    partly_whole = [s for c in domain.conditions if isinstance(c, sp.Contains) for s in c.free_symbols]
    rng, misses = random.Random(seed), 0
    while misses < _TRIES:
        spread = decades + misses / 10
        drawn = {symbol: _draw(symbol, rng, spread) for symbol in free}
        point = {symbol: _rounded(symbol, substitute(value, drawn), misses) for symbol, value in chart.items()}
        if misses % 2:
            point |= {symbol: sp.ceiling(point[symbol]) for symbol in partly_whole}
        if admits(domain, point):
            misses = 0
            yield point
        else:
            misses += 1


def _rounded(symbol: sp.Symbol, value: sp.Expr, misses: int) -> sp.Expr:
    if symbol.is_integer:
        return nearest(symbol, sp.ceiling(value) if misses % 2 else sp.floor(value))
    return nearest(symbol, sp.Rational(str(value.evalf(4 + misses // 2)))) if value.is_real else value


def undefined_functions(*exprs: sp.Basic) -> list[UndefinedFunction]:
    return sorted({call.func for expr in exprs for call in expr.atoms(AppliedUndef)}, key=name_of)


def specimen(function: UndefinedFunction, variant: int, role: str = "", arity: int = 1) -> sp.Lambda:
    """A smooth function, admissible in its role, that differs with the name. Variant 0 is the tamest."""
    rng = random.Random(zlib.crc32(name_of(function).encode()) + variant)
    variables = sp.symbols("x," if arity == 1 else f"x_1:{arity + 1}", real=True, seq=True)

    def shape(x: sp.Symbol) -> sp.Expr:
        a, b, c = (sp.Rational(rng.randint(3, 19), 10) for _ in range(3))
        shapes = _SHAPES.get(role, _positive)(x, a, b, c)
        found = shapes[variant % len(shapes)]
        return found * (-1, c - x, sp.cos(3 * c * x))[variant % 3] if role == "real" and variant else found

    body = sp.Mul(*map(shape, variables))
    if arity > 1:  # a mixture, so that it is no product of functions of one argument each
        body = (body + sp.Mul(*map(shape, variables))) / 2
    return sp.Lambda(tuple(variables), -body if role == "negative" else body)


def _positive(x: sp.Symbol, a: sp.Expr, b: sp.Expr, c: sp.Expr) -> tuple[sp.Expr, ...]:
    return (
        a + b * sp.exp(-c * x),
        (a / 5 + 6 * b * x**2) * sp.exp(-c * x),  # integrable, with a hump
        a + b * x**2,
        a * (11 + 10 * sp.sin(4 * c * x)) / 10,
        (a + 2 - sp.exp(-c * x**2)) / 500,  # small, and concave from some point on
        300 * a * sp.exp(-4 * (x - c) ** 2),  # large, and integrable on the whole line
        b / (1 + a * x**2),
        a * (11 + 10 * sp.cos(9 * c * x)) * sp.exp(-b * x) / 4,
    )


def _transforms(x: sp.Symbol, a: sp.Expr, b: sp.Expr, c: sp.Expr) -> tuple[sp.Expr, ...]:
    """Of an exponential law, a constant, a gamma law, a mixture, and a law with an atom at zero."""
    mixture = (9 / (1 + a * x / 10) + 1 / (1 + 20 * b * x)) / 10
    return 1 / (1 + a * x), sp.exp(-a * x), (1 + a * x) ** -3, mixture, (2 + sp.exp(-3 * c * x)) / 3


def _exponents(x: sp.Symbol, a: sp.Expr, b: sp.Expr, c: sp.Expr) -> tuple[sp.Expr, ...]:
    """Of compound Poisson processes, a gamma process, and one with a drift."""
    return b * x / (1 + a * x), b * (1 - sp.exp(-a * x)), b * sp.log(1 + a * x), c * x + 9 * b * x / (1 + a * x)


def _survivals(x: sp.Symbol, a: sp.Expr, b: sp.Expr, c: sp.Expr) -> tuple[sp.Expr, ...]:
    """With a constant, rising, falling and wavy failure rate, and with a power tail."""
    plain, mixture = sp.exp(-a * x), (4 * sp.exp(-9 * a * x) + sp.exp(-b * x / 5)) / 5
    wavy = plain * (1 + sp.sin(6 * a * x) / 7)
    return plain, (1 + a * x) * plain, mixture, sp.exp(-((a * x) ** 2)), (1 + a * x) ** -4, wavy


_SHAPES = {"transform": _transforms, "exponent": _exponents, "survival": _survivals}


def instantiated(expr: sp.Basic, functions: Mapping[UndefinedFunction, sp.Lambda]) -> sp.Basic:
    """With each undefined function replaced, and its derivatives taken.

    A call with another number of arguments is a function of its own, for which the tamest specimen stands in.
    """

    def change(node: sp.Basic) -> sp.Basic:
        if isinstance(node, AppliedUndef) and node.func in functions:
            function = functions[node.func]
            if len(node.args) != len(function.variables):
                function = specimen(node.func, 0, role_of(node.func), len(node.args))
            return called(function, *node.args)
        if isinstance(node, sp.Derivative) and not node.expr.has(sp.Integral, sp.Sum):
            return node.expr.diff(*node.variable_count) if node.derivative_count.is_Integer else node
        if isinstance(node, sp.Subs) and not node.expr.has(sp.Derivative):
            return substitute(node.expr, dict(zip(node.variables, node.point, strict=True)))
        return node

    if not functions:
        return expr
    return transform(transform(expr, _by_a_symbol) if expr.has(sp.Derivative) else expr, change)


def _by_a_symbol(node: sp.Basic) -> sp.Basic:
    """A derivative with respect to g(t) as one with respect to a symbol, so that g can be replaced."""
    if not isinstance(node, sp.Derivative) or all(v.is_Symbol for v, _ in node.variable_count):
        return node
    found = node.expr
    for variable, count in node.variable_count:
        x = variable if variable.is_Symbol else fresh("x", found, real=True)
        found = sp.Derivative(found.xreplace({variable: x}), (x, count))
        found = found if x == variable else sp.Subs(found, x, variable)
    return found


def role_of(function: UndefinedFunction) -> str:
    return str(getattr(function, "role", ""))
