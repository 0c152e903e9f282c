"""The kernels' arithmetic in pairs of doubles, for the points at which one double loses too much.

It reads each argument as ball arithmetic does, as the decimal that it prints as or the simple fraction that it
cuts short. Otherwise the two would differ wherever a formula magnifies its arguments' last digits.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import reduce
from typing import Any

from symrel.evaluation import bounds
from symrel.evaluation.bounds import MARGIN, Bounded
from symrel.evaluation.kernels import doubles, pairs
from symrel.evaluation.kernels.lanes import Lane, at_most, fma, rint, where
from symrel.evaluation.kernels.pairs import Pair, either

_UNIT = 2.0**-103
_READING_UNIT = 2.0**-99
_TIE = 1e-9


def _power_of_ten(k: Lane) -> Pair:
    result, left = Pair.of(k.code, Fraction(1)), abs(k)
    for step in (256, 128, 64, 32, 16, 8, 4, 2, 1):
        factor = either(k < 0, Pair.of(k.code, Fraction(1, 10**step)), Pair.of(k.code, Fraction(10**step)))
        result, left = either(left >= step, result * factor, result), where(left >= step, left - step, left)
    return result


def _to_decimal(x: Lane, last_place: Lane) -> tuple[Lane, Lane, Lane]:
    """The way to the shortest decimal that rounds to x, whether that is certain, and whether it is long."""
    scale = _power_of_ten(14.0 - fma(doubles.log(x), 1 / math.log(10), _TIE).through("floor"))
    scale = either(x * scale.high < 1e14, scale * x.code.lane(10.0), scale)
    digits, reach = scale * x, last_place * scale.high * 0.5  # fifteen of them before the point
    way = (rint(digits.high) - digits.high) - digits.low
    way = way - rint(way)
    finer, finest = (fma(way, places, -rint(way * places)) / places for places in (10.0, 100.0))
    is_short, fits = abs(way) < reach, abs(finer) < reach
    is_nearest = where(fits, abs(finer) < 0.05 - _TIE, abs(finest) < 0.005 - _TIE)
    is_sure = (abs(abs(way) - reach) > _TIE) & (is_short | ((abs(abs(finer) - reach) > _TIE) & is_nearest))
    is_long = abs(fma(rint(digits.high * 0.1), 10.0, -digits.high) - digits.low) > reach + _TIE
    chosen = where(is_short, way, where(fits, finer, finest))
    # Below a power of two the doubles are twice as close.
    is_lopsided = (last_place * 2.0**52).equals(x) & (abs(way) > 0.49 * reach)
    return chosen / scale.high, is_sure & ~is_lopsided, is_long


def _reading(x: Lane) -> tuple[Lane, Lane]:
    """What to add to a double to get the number that it stands for, and the error of that."""
    size = abs(x)
    decimal, is_sure, is_long = _to_decimal(size, doubles.last_place(size))
    fraction, is_simple = doubles.to_fraction(size)
    rough = bounds.reading_error(doubles.Doubles(x.code), x)  # type: ignore[arg-type]
    is_read = is_sure & (is_long | ~is_simple) & (size > 1e-270) & (size < 1e270) & (rough > 0)
    way = where(is_read, where(is_simple, fraction, decimal), 0.0)
    return where(x < 0, -way, way), where(is_read, size * _READING_UNIT, rough)


class DoubleDoubles(doubles.Bounds):
    unit, quotient_unit, function_unit, power_unit = (MARGIN * _UNIT * count for count in (1, 2, 8, 9))
    underflow, has_scales = 2.0**-1070, True
    reciprocal, sqrt, floor = map(staticmethod, (pairs.reciprocal, pairs.sqrt, pairs.floor))
    exp, expm1, log, log1p = map(staticmethod, (pairs.exp, pairs.expm1, pairs.log, pairs.log1p))

    def number(self, value: float) -> Pair:
        return Pair(self.code.lane(value), self.code.lane(0.0))

    def fma(self, x: Any, y: Any, z: Any) -> Lane:
        x, y, z = map(self.code.lane, (x, y, z))
        return z if x.known == 0 else z + y if x.known == 1 else x * y if z.known == 0 else fma(x, y, z)

    def fraction(self, value: Fraction) -> Bounded:
        error = 0.0 if float(value) == value else self.unit * abs(float(value)) + self.underflow
        return Pair.of(self.code, value), self.code.lane(error)

    def argument(self, x: Lane, has_ties: bool) -> Bounded:
        way, error = _reading(x)
        return pairs.ordered_sum(x, way), error

    def vanishing(self, *sizes: Lane) -> Lane:
        return reduce(at_most, sizes, self.code.lane(self.underflow))

    def given(self, high: Lane, low: Lane, error: Lane) -> Bounded:
        return Pair(high, low), error

    def moves(self, x: Pair) -> bool:
        return x.high.moves

    def rounded(self, x: Bounded) -> Bounded:
        return x[0].high, fma(abs(x[0].low), MARGIN, x[1])

    def where(self, condition: Lane, x: Any, y: Any) -> Any:
        return either(condition, x, y) if isinstance(x, Pair) else where(condition, x, y)

    def power(self, x: Pair, p: Pair) -> tuple[Pair, Lane]:
        logarithm = pairs.log(x)
        return either(x.high.equals(0.0) & (p.high > 0), x, pairs.exp(p * logarithm)), logarithm.high

    def size(self, x: Pair) -> Lane:
        return abs(x.high)

    def real(self, x: Pair) -> Lane:
        return x.high

    def gap(self, x: Pair, y: Pair) -> Lane:
        return (x.high - y.high) + (x.low - y.low)
