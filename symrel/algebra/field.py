"""SymPy expressions as rational functions of their irrational parts."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import TypeVar

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from symrel.algebra.ratio import Polynomial, Ratio, TooLarge, coefficients, evaluated, factors, variables
from symrel.expressions import size

T = TypeVar("T")
MOST_GENERATORS = 512
_HIGHEST_MULTIPLE = 240
_MOST_TERMS_GAINED = 80


class _Restart(Exception):
    """The generators chosen so far were too few or too coarse."""


def rational(number: fmpq) -> sp.Rational:
    return sp.Rational(int(number.p), int(number.q))


class Field:
    """Whatever is not a sum, product or whole power becomes a generator.

    Powers of one base with commensurate exponents share a generator, as exp(-x) and exp(-2*x) do.
    Roots, and the imaginary unit, remember their equations; `reduced` applies them.
    """

    def __init__(self) -> None:
        self._units: dict[Hashable, sp.Rational] = {}
        self._width = 16
        self._reset()

    def _reset(self) -> None:
        self.context = fmpq_mpoly_ctx.get(("x", self._width), "lex")
        self.atoms: list[sp.Expr] = []
        self.roots: dict[int, tuple[int, Ratio]] = {}
        self._indices: dict[Hashable, int] = {}
        self._converted: dict[sp.Expr, Ratio] = {}

    def run(self, work: Callable[[], T]) -> T:
        """Do `work`, which converts expressions, again until the generators have settled."""
        while True:
            try:
                return work()
            except _Restart:
                self._reset()

    def convert(self, *exprs: sp.Expr) -> list[Ratio]:
        return self.run(lambda: [self.ratio(expr) for expr in exprs])

    def number(self, value: sp.Rational | int) -> Ratio:
        return Ratio(self.context.constant(fmpq(value.numerator, value.denominator)))

    def index(self, key: Hashable, atom: Callable[[], sp.Expr] | None = None) -> int:
        """The number of the generator with this key, which is made if it is new."""
        if key not in self._indices:
            if len(self.atoms) == self._width:
                if self._width >= MOST_GENERATORS:
                    raise TooLarge
                self._width *= 2
                raise _Restart
            self._indices[key] = len(self.atoms)
            self.atoms.append(key if atom is None else atom())
        return self._indices[key]

    def generator(self, key: Hashable, atom: Callable[[], sp.Expr] | None = None) -> Ratio:
        index = self.index(key, atom)
        return Ratio(self.context.gen(index))

    def ratio(self, expr: sp.Expr) -> Ratio:
        if expr not in self._converted:
            self._converted[expr] = self._arithmetic(expr)
        return self._converted[expr]

    def _arithmetic(self, expr: sp.Expr) -> Ratio:
        if expr.is_Rational:
            return self.number(expr)
        if expr.is_Add or expr.is_Mul:
            result, *rest = map(self.ratio, expr.args)
            for part in rest:
                result = result + part if expr.is_Add else result * part
            return result
        if expr.is_Pow and expr.exp.is_Integer:
            return self.ratio(expr.base) ** int(expr.exp)
        if expr in (sp.oo, -sp.oo, sp.zoo, sp.nan):
            raise ZeroDivisionError
        return self.irrational(expr)

    def irrational(self, expr: sp.Expr) -> Ratio:
        if expr is sp.I:
            return self.root(sp.S.NegativeOne, self.number(-1), sp.S.Half)
        if not (expr.is_Pow or isinstance(expr, sp.exp) or expr is sp.E):
            return self.generator(expr)
        base, exponent = (sp.E, sp.S.One) if expr is sp.E else expr.args if expr.is_Pow else (sp.E, expr.args[0])
        result = self.number(1)
        for term in sp.Add.make_args(exponent):
            multiple, rest = term.as_coeff_Mul(rational=True)
            if rest == 1 and base is not sp.E:
                result *= self.root(base, self.ratio(base), multiple)
            else:
                result *= self.multiple((base, rest), multiple, lambda unit: base ** (unit * rest))  # noqa: B023
        return result

    def _unit(self, key: Hashable, multiple: sp.Rational) -> sp.Rational | None:
        """The greatest common divisor of the multiples seen for a key, negative if any of them is."""
        old = self._units.setdefault(key, multiple)
        unit = abs(old.gcd(multiple)) * (-1 if min(old, multiple) < 0 else 1)
        if max(abs(old / unit), abs(multiple / unit)) > _HIGHEST_MULTIPLE:
            return None
        if unit != old:
            self._units[key] = unit
            raise _Restart
        return unit

    def multiple(self, key: Hashable, multiple: sp.Rational, atom: Callable[[sp.Rational], sp.Expr]) -> Ratio:
        """atom(multiple), for an `atom` that turns sums into products."""
        unit = self._unit(key, multiple)
        if unit is None:
            return self.generator((key, multiple), lambda: atom(multiple))
        return self.generator(key, lambda: atom(unit)) ** int(multiple / unit)

    def root(self, base: sp.Expr, value: Ratio, exponent: sp.Rational) -> Ratio:
        if exponent.is_Integer:
            return value ** int(exponent)
        unit = self._unit((base, "root"), sp.Rational(1, exponent.q))
        if unit is None or unit.q > _HIGHEST_MULTIPLE:
            return self.generator((base, exponent), lambda: base**exponent)
        root = self.generator((base, "root"), lambda: base**unit)
        self.roots[self.index((base, "root"))] = (unit.q, value)
        return root ** int(exponent / unit)

    def _lowered(self, polynomial: Polynomial, index: int) -> Ratio:
        order, value = self.roots[index]
        if polynomial.degrees()[index] < order:
            return Ratio(polynomial)
        root, total = Ratio(self.context.gen(index)), self.number(0)
        for power, coefficient in enumerate(coefficients(polynomial, index)):
            total += Ratio(coefficient) * value ** (power // order) * root ** (power % order)
        return total

    def reduced(self, ratio: Ratio, clear: bool = False) -> Ratio:
        """With no root raised to its own order; if `clear`, also with no square root in the denominator."""
        for index in sorted(self.roots, reverse=True):
            ratio = self._lowered(ratio.num, index) / self._lowered(ratio.den, index)
            if clear and self.roots[index][0] == 2 and index in variables(ratio.den):
                conjugate = evaluated(ratio.den, index, -Ratio(self.context.gen(index))).num
                if norm := self.reduced(Ratio(ratio.den * conjugate)):
                    ratio = self._lowered(ratio.num * conjugate, index) / norm
        return ratio

    def polynomial_expr(self, polynomial: Polynomial) -> sp.Expr:
        used = sorted(variables(polynomial))
        terms = (
            sp.Mul(rational(coefficient), *(self.atoms[i] ** int(powers[i]) for i in used if powers[i]))
            for powers, coefficient in polynomial.terms()
        )
        return sp.Add(*terms)

    def expr(self, ratio: Ratio) -> sp.Expr:
        """The ratio as a product of its irreducible factors."""
        constant, parts = factors(ratio)
        return sp.Mul(rational(constant), *(self.polynomial_expr(factor) ** power for factor, power in parts))

    def depending_on(self, *symbols: sp.Symbol) -> set[int]:
        return {index for index, atom in enumerate(self.atoms) if not _symbols_of(atom).isdisjoint(symbols)}


@lru_cache(maxsize=4096)
def _symbols_of(atom: sp.Expr) -> frozenset[sp.Basic]:
    return frozenset(atom.free_symbols)


class RootField(Field):
    """Writes a symbol as a power of its own root, where that occurs, so that x/√x cancels."""

    def irrational(self, expr: sp.Expr) -> Ratio:
        base, exponent = expr.as_base_exp()
        if base.is_Symbol and base.is_nonnegative and exponent.is_Rational:
            return self.multiple(base, abs(exponent), lambda unit: base**unit) ** int(sp.sign(exponent))
        return super().irrational(expr)


def factored(expr: sp.Expr) -> sp.Expr:
    """`expr` in lowest terms, as a product. It is nan if a denominator is identically zero."""
    if expr.is_Atom:
        return expr
    try:
        return sp.Mul(*(factor**power for factor, power in irreducible_factors(expr)))
    except TooLarge:
        return expr
    except ZeroDivisionError:
        return expr if expr.has(sp.oo, -sp.oo) else sp.nan


def irreducible_factors(expr: sp.Expr) -> list[tuple[sp.Expr, int]]:
    """The factors of `expr` with their powers, a constant other than 1 among them.

    Raises TooLarge if they are far longer than `expr`, since all that is done with them would be slow.
    """
    field = Field()
    constant, parts = factors(field.reduced(field.convert(expr)[0]))
    gained = sum(len(factor) for factor, _ in parts) - _MOST_TERMS_GAINED
    if gained > 0 and gained > size(expr) // 4:
        raise TooLarge
    found = [(field.polynomial_expr(factor), power) for factor, power in parts]
    return found if constant == 1 else [(rational(constant), 1), *found]


def polynomial_in(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    """The coefficients of `expr` in x, the constant first, or None if it is no polynomial in x."""
    field = Field()
    try:
        _, ratio = field.convert(x, expr)
        if (variables(ratio.num) - {0} | variables(ratio.den)) & field.depending_on(x):
            return None
        return [field.expr(Ratio(part, ratio.den)) for part in coefficients(ratio.num, 0)] or [sp.S.Zero]
    except (TooLarge, ZeroDivisionError):
        return None


def linear_in(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope, which is not zero, and the intercept."""
    found = polynomial_in(expr, x)
    return (found[1], found[0]) if found is not None and len(found) == 2 else None
