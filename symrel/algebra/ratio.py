"""Rational functions over FLINT's multivariate polynomials."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from flint import fmpq

Polynomial = Any  # flint.fmpq_mpoly
Factored = tuple[fmpq, list[tuple[Polynomial, int]]]
MOST_TERMS = 20_000
_MOST_DEGREE = 150  # of a long polynomial that is factored


class TooLarge(Exception):
    """The algebra would take too long; the caller does without it."""


class Ratio:
    """A quotient of polynomials in lowest terms, with a monic denominator."""

    __slots__ = ("den", "num")

    def __init__(self, num: Polynomial, den: Polynomial | None = None) -> None:
        if den is None:
            den = num.context().constant(1)
        elif den.is_zero():
            raise ZeroDivisionError
        elif not den.is_one():
            common = num.gcd(den)
            num, den = num / common, den / common
            lead = den.leading_coefficient()
            num, den = num / lead, den / lead
        self.num, self.den = num, den

    def _coerced(self, other: Ratio | int | fmpq) -> Ratio:
        return other if isinstance(other, Ratio) else Ratio(self.num.context().constant(other))

    def __add__(self, other: Ratio | int) -> Ratio:
        other = self._coerced(other)
        if self.den == other.den:
            return Ratio(self.num + other.num, self.den)
        common = self.den.gcd(other.den)
        mine, theirs = self.den / common, other.den / common
        return Ratio(_times(self.num, theirs) + _times(other.num, mine), _times(self.den, theirs))

    def __neg__(self) -> Ratio:
        return self * -1

    def __sub__(self, other: Ratio | int) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio | int | fmpq) -> Ratio:
        other = self._coerced(other)
        return Ratio(_times(self.num, other.num), _times(self.den, other.den))

    def __truediv__(self, other: Ratio | int | fmpq) -> Ratio:
        return self * self._coerced(other) ** -1

    def __pow__(self, power: int) -> Ratio:
        terms = max(len(self.num), len(self.den))
        if abs(power) > 2000 or (terms > 1 and (abs(power) > 300 or _expansion(terms, abs(power)) > 50 * MOST_TERMS)):
            raise TooLarge
        top, bottom = (self.num, self.den) if power >= 0 else (self.den, self.num)
        return Ratio(top ** abs(power), bottom ** abs(power))

    def __bool__(self) -> bool:
        return not self.num.is_zero()

    @property
    def key(self) -> tuple[str, str]:
        return str(self.num), str(self.den)

    def constant(self) -> fmpq | None:
        if not (self.num.is_constant() and self.den.is_one()):
            return None
        return self.num.leading_coefficient() if self else fmpq(0)

    def derivative(self, index: int) -> Ratio:
        num, den = self.num, self.den
        return Ratio(_times(num.derivative(index), den) - _times(num, den.derivative(index)), _times(den, den))

    def at(self, index: int, value: Ratio) -> Ratio:
        return evaluated(self.num, index, value) / evaluated(self.den, index, value)


def _expansion(terms: int, power: int) -> int:
    from math import comb

    return comb(terms + power - 1, power)


def _times(a: Polynomial, b: Polynomial) -> Polynomial:
    if len(a) * len(b) > 200 * MOST_TERMS or len(product := a * b) > MOST_TERMS:
        raise TooLarge
    return product


def variables(polynomial: Polynomial) -> set[int]:
    return {index for index, degree in enumerate(polynomial.degrees()) if degree > 0}


def coefficients(polynomial: Polynomial, index: int) -> list[Polynomial]:
    """The coefficients of the powers of one variable, the constant first."""
    variable, found = polynomial.context().gen(index), []
    while not polynomial.is_zero():
        polynomial, remainder = divmod(polynomial, variable)
        found.append(remainder)
    return found


def grouped(polynomial: Polynomial, indices: set[int]) -> Iterator[tuple[Polynomial, Polynomial]]:
    """Each monomial in the given variables, with its coefficient in the others."""
    context = polynomial.context()
    groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = {}
    for powers, coefficient in polynomial.terms():
        inside, outside = [0] * len(powers), list(powers)
        for index in indices:
            inside[index], outside[index] = powers[index], 0
        groups.setdefault(tuple(inside), {})[tuple(outside)] = coefficient
    for monomial, terms in groups.items():
        yield context.from_dict({monomial: 1}), context.from_dict(terms)


def evaluated(polynomial: Polynomial, index: int, value: Ratio) -> Ratio:
    total = Ratio(polynomial.context().constant(0))
    for coefficient in reversed(coefficients(polynomial, index)):
        total = total * value + Ratio(coefficient)
    return total


def factors(ratio: Ratio) -> Factored:
    """The constant and the irreducible factors, those of the denominator with negative powers."""
    return _split(ratio, lambda polynomial: polynomial.factor())


def square_free(ratio: Ratio) -> Factored:
    """As `factors`, but those with equal powers may stay together, which is much cheaper."""
    return _split(ratio, lambda polynomial: polynomial.factor_squarefree())


def _split(ratio: Ratio, split: Callable[[Polynomial], Factored]) -> Factored:
    if any(
        len(p) > MOST_TERMS // 10 or (len(p) > 100 and p.total_degree() > _MOST_DEGREE) for p in (ratio.num, ratio.den)
    ):
        raise TooLarge
    (top, above), (bottom, below) = split(ratio.num), split(ratio.den)
    return top / bottom, [(f, int(k)) for f, k in above] + [(f, -int(k)) for f, k in below]
