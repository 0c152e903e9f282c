"""Numbers of about 31 digits, each the sum of two doubles, with their exponentials and logarithms."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from symrel.evaluation.kernels import doubles
from symrel.evaluation.kernels.doubles import LOG_2
from symrel.evaluation.kernels.lanes import Code, Lane, at_least, at_most, fma, where

_LONG_TERMS, _TERMS = 13, 22


@dataclass(frozen=True, eq=False)
class Pair:
    """`low` is within half a unit in the last place of `high`. Overflow gives nan."""

    high: Lane
    low: Lane

    @classmethod
    def of(cls, code: Code, value: Fraction) -> Pair:
        return cls(code.lane(float(value)), code.lane(float(value - Fraction(float(value)))))

    def __neg__(self) -> Pair:
        return Pair(-self.high, -self.low)

    def __add__(self, other: Pair) -> Pair:
        first, second = exact_sum(self.high, other.high), exact_sum(self.low, other.low)
        partial = ordered_sum(first.high, first.low + second.high)
        return ordered_sum(partial.high, partial.low + second.low)

    def __sub__(self, other: Pair) -> Pair:
        return self + -other

    def __mul__(self, other: Pair | Lane) -> Pair:
        if isinstance(other, Lane):
            product = exact_product(self.high, other)
            return ordered_sum(product.high, fma(self.low, other, product.low))
        product = exact_product(self.high, other.high)
        return ordered_sum(product.high, product.low + fma(self.low, other.high, self.high * other.low))

    def plus(self, other: Any) -> Pair:
        """With one double."""
        total = exact_sum(self.high, other)
        return ordered_sum(total.high, total.low + self.low)

    def scaled(self, power_of_two: Any) -> Pair:
        return Pair(self.high * power_of_two, self.low * power_of_two)


def exact_sum(x: Lane, y: Any) -> Pair:
    total = x + y
    part = total - x
    return Pair(total, (x - (total - part)) + (y - part))


def ordered_sum(larger: Lane, smaller: Lane) -> Pair:
    total = larger + smaller
    return Pair(total, smaller - (total - larger))


def exact_product(x: Lane, y: Any) -> Pair:
    product = x * y
    return Pair(product, fma(x, y, -product))


def either(condition: Lane, x: Pair, y: Pair) -> Pair:
    return Pair(where(condition, x.high, y.high), where(condition, x.low, y.low))


def reciprocal(x: Pair) -> Pair:
    guess = 1.0 / x.high
    return ordered_sum(guess, guess * fma(-x.low, guess, fma(-x.high, guess, 1.0)))


def sqrt(x: Pair) -> Pair:
    guess = x.high.through("sqrt")
    return either(x.high.equals(0.0), x, ordered_sum(guess, (fma(-guess, guess, x.high) + x.low) / (guess + guess)))


def floor(x: Pair) -> Pair:
    whole = x.high.through("floor")
    return exact_sum(whole, where(whole.equals(x.high), x.low.through("floor"), 0.0))


def _small_expm1(high: Lane, low: Any) -> Pair:
    """Up to log(2)/2, by Taylor's series. Horner's rule runs in doubles, and gathers its own roundings in `rest`."""
    total = doubles.polynomial(high, [1 / math.factorial(k) for k in range(_LONG_TERMS + 1, _TERMS + 1)])
    rest = high.code.lane(0.0)
    for k in range(_LONG_TERMS, 0, -1):
        coefficient, before = Pair.of(high.code, Fraction(1, math.factorial(k))), total
        total = fma(before, high, coefficient.high)
        rounding = fma(before, high, coefficient.high - total)  # the two are within a factor of 2, so this is exact
        rest = fma(rest, high, rounding + coefficient.low)
    product = exact_product(total, high)
    return ordered_sum(product.high, fma(rest, high, product.low) + fma(low, product.high, low))


def _reduced_expm1(x: Pair) -> tuple[Lane, Pair, tuple[Lane, Lane]]:
    """n, q and two factors of 2ⁿ, for exp(x) = 2ⁿ·(1 + q)."""
    high = at_most(at_least(x.high, -746.0), 710.0)
    n, bits = doubles.octaves(high)
    second = exact_product(n, -LOG_2[1])
    small = exact_sum(second.high, where(high.equals(x.high), x.low, 0.0))
    r = exact_sum(fma(n, -LOG_2[0], high), small.high)
    return n, _small_expm1(r.high, r.low + (small.low + fma(n, -LOG_2[2], second.low))), doubles.halves(bits)


def exp(x: Pair) -> Pair:
    _, rest, (first, second) = _reduced_expm1(x)
    return rest.plus(1.0).scaled(first).scaled(second)


def expm1(x: Pair) -> Pair:
    n, rest, _ = _reduced_expm1(x)
    return either(n.equals(0.0), rest, exp(x).plus(-1.0))


def _logarithm(k_and_f: tuple[Lane, Pair], whole: Lane) -> Pair:
    """Of whole = 2ᵏ·(1 + f), by one step of Newton's method from the logarithm in doubles."""
    k, f = k_and_f
    guess = doubles.reduced_log1p(f.high)
    back = _small_expm1(guess, 0.0)
    step = ((f.high - back.high) + (f.low - back.low)) / (back.high + 1.0)
    octaves = Pair(k.code.lane(LOG_2[0]), k.code.lane(LOG_2[1])) * k
    value = octaves + ordered_sum(guess, step)
    special = Pair(where(whole.equals(0.0), -math.inf, math.nan), k.code.lane(0.0))
    return either((whole > 0) & (whole < math.inf), value, special)


def _binade(x: Pair) -> tuple[Lane, Pair]:
    shift = where(x.high < 2.0**-900, 100.0, where(x.high > 2.0**900, -100.0, 0.0))
    x = x.scaled(where(shift > 0, 2.0**100, where(shift < 0, 2.0**-100, 1.0)))
    k, mantissa, scale = doubles.binade(x.high)
    return k - shift, exact_sum(mantissa - 1.0, x.low * scale)


def log(x: Pair) -> Pair:
    return _logarithm(_binade(x), x.high)


def log1p(x: Pair) -> Pair:
    whole = x.plus(1.0)
    k, f = _binade(whole)
    return _logarithm((k, either(k.equals(0.0), x, f)), whole.high)
