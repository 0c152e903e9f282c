"""Signs by algebra: an expression as a rational function of generators that are free, and mostly positive."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import sympy as sp

from symrel.algebra.field import Field
from symrel.algebra.ratio import Polynomial, Ratio, TooLarge, grouped, variables
from symrel.errors import SymrelError
from symrel.evaluation import Precise
from symrel.expressions import plain

Signs = frozenset[int]
NEGATIVE, ZERO, POSITIVE = (frozenset([sign]) for sign in (-1, 0, 1))
NONNEGATIVE, NONPOSITIVE, ANY = ZERO | POSITIVE, ZERO | NEGATIVE, NEGATIVE | ZERO | POSITIVE
_MOST_TERMS = 1000


def of_product(a: Signs, b: Signs) -> Signs:
    return frozenset(x * y for x in a for y in b)


def of_sum(a: Signs, b: Signs) -> Signs:
    return frozenset().union(*(ANY if x * y < 0 else {x or y} for x in a for y in b))


@lru_cache(maxsize=4096)
def of_constant(expr: sp.Expr) -> Signs:
    if expr.has(sp.Integral, sp.Sum):  # their values are estimates
        return ANY
    try:
        found = Precise((), expr).once((), 256, 128).ball
    except SymrelError:
        return ANY
    if not found.imag.is_zero():
        return ANY
    return POSITIVE if found.real > 0 else NEGATIVE if found.real < 0 else ANY


def with_shared_exponentials(expr: sp.Expr) -> sp.Expr:
    """With exp(−a − 2b) as exp(−a)·exp(−b)², so that what related exponentials share is seen."""

    def factors_of(term: sp.Expr) -> list[sp.Expr]:
        multiple, rest = term.as_coeff_Mul()
        is_small = multiple.is_Integer and abs(multiple) <= 8 and rest != 1
        return [sp.exp(sp.sign(multiple) * rest)] * abs(multiple) if is_small else [sp.exp(term)]

    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return plain(expr.func, [with_shared_exponentials(arg) for arg in expr.args])
    if not isinstance(expr, sp.exp):
        return expr
    parts = [own for term in sp.Add.make_args(sp.expand_mul(expr.args[0])) for own in factors_of(term)]
    return plain(sp.Mul, parts) if len(parts) > 1 else expr


def _is_constant(atom: sp.Expr) -> bool:
    return bool(atom.is_number) and not isinstance(atom, _Opposite) and of_constant(atom) != ANY


class _Opposite(sp.Function):
    """The name of a second generator for a sine, which is (w − opposite)/(w + opposite)."""


class ChartField(Field):
    """Writes every atom, by its range, in generators that are free and mostly positive."""

    def __init__(self, finder: Any) -> None:
        self.finder = finder
        self.ranges: dict[sp.Expr, Signs] = {}
        super().__init__()

    def ratio(self, expr: sp.Expr) -> Ratio:
        found = super().ratio(expr)
        if len(found.num) + len(found.den) > _MOST_TERMS:
            raise TooLarge
        return found

    def _free(self, atom: sp.Expr, signs: Signs) -> Ratio:
        self.ranges[atom] = signs
        return self.generator(atom)

    def irrational(self, expr: sp.Expr) -> Ratio:
        finder = self.finder
        if expr in finder.chart:
            return self.ratio(finder.chart[expr])
        signs = finder(expr)
        if _is_constant(expr):
            return self._free(expr, signs)
        shape = self._shape(expr, signs)
        if shape is not None:
            form, slack = shape
            return form(self._free(expr, slack))
        return -self._free(expr, of_product(signs, NEGATIVE)) if signs <= NONPOSITIVE else self._free(expr, signs)

    def _shape(self, expr: sp.Expr, signs: Signs) -> tuple[Callable[[Ratio], Ratio], Signs] | None:
        """The atom as a function of a generator, where more is known of it than its sign."""
        finder = self.finder
        if isinstance(expr, sp.sin | sp.cos) and finder.real(expr):
            other = self._free(_Opposite(expr), NONNEGATIVE)
            return (lambda w: (w - other) / (w + other)), NONNEGATIVE
        if signs != POSITIVE:
            return None
        side = ANY
        if isinstance(expr, sp.exp):
            side = finder(expr.args[0])
        elif expr.is_Pow:
            side = of_product(finder(expr.exp), finder(expr.base - 1))
        elif isinstance(expr, sp.cosh | sp.tanh | sp.erf):
            side = NONNEGATIVE if isinstance(expr, sp.cosh) else NEGATIVE
        if side <= NONNEGATIVE:
            return (lambda w: w + 1), side
        if side <= NONPOSITIVE:
            return (lambda w: (w + 1) ** -1), of_product(side, NEGATIVE)
        return None

    def is_real(self, polynomial: Polynomial) -> bool:
        atoms = (self.atoms[index] for index in variables(polynomial))
        return all(self.ranges[atom] != ANY or self.finder.real(atom) for atom in atoms)

    def signs(self, polynomial: Polynomial) -> Signs:
        if not self.is_real(polynomial):
            return ANY
        used = variables(polynomial)
        moving = {index for index in used if not _is_constant(self.atoms[index])}
        loose = {index: signs for index in moving if (signs := self.ranges[self.atoms[index]]) != POSITIVE}
        total = ZERO
        for powers, term in self._weights(polynomial, moving) if moving != used else _plain_weights(polynomial):
            for index, signs in loose.items():
                term = of_product(term, frozenset(sign ** int(powers[index]) for sign in signs))
            if (total := of_sum(total, term)) == ANY:
                break
        return total

    def _weights(self, polynomial: Polynomial, moving: set[int]) -> Iterator[tuple[Sequence[int], Signs]]:
        """Constants such as π and log 2 are part of the weights, whose signs are found numerically."""
        for monomial, weight in grouped(polynomial, moving):
            value = self.polynomial_expr(weight)
            yield monomial.monomial(0), self.finder(value) if value.is_Atom else of_constant(value)


class StepField(ChartField):
    """Writes a floor as its argument, less a share below 1."""

    def irrational(self, expr: sp.Expr) -> Ratio:
        if not (isinstance(expr, sp.floor) and self.finder.real(expr)):
            return super().irrational(expr)
        share = self._free(expr, NONNEGATIVE)
        return self.ratio(expr.args[0]) - share / (share + 1)


def _plain_weights(polynomial: Polynomial) -> Iterator[tuple[Sequence[int], Signs]]:
    return ((powers, POSITIVE if weight > 0 else NEGATIVE) for powers, weight in polynomial.terms())
