"""The kernels' arithmetic in doubles, with exponentials and logarithms that need no branch and no table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from symrel.evaluation import bounds
from symrel.evaluation.bounds import MARGIN, Bounded
from symrel.evaluation.kernels.lanes import Code, Lane, at_least, at_most, fma, rint, where
from symrel.evaluation.kernels.weighted import UNDERFLOW, Weighted

LOG_2 = (0.6931471805599453, 2.3190468138462996e-17, 5.707708438416212e-34)
_SIMPLE = 10_000  # the largest denominator, as in `exact_number`
_CONVERGENTS = 12  # enough to pass it
_WHOLE = 1.5 * 2.0**52  # adding it rounds to an integer, and leaves that in the lowest bits
_ROOT_HALF = 0x3FE6A09E667F3BCD
# Chebyshev fits: of (exp(r) − 1 − r)/r² for |r| ≤ log(2)/2, and of (2·atanh(z)/z − 2)/z² in z² ≤ 0.02944.
_EXP = (
    *(0.5, 0.1666666666666667, 0.04166666666666667, 0.008333333333326084, 0.0013888888888883711),
    *(0.0001984126987500228, 2.480158732567746e-05, 2.755725517000089e-06, 2.755727347871858e-07),
    *(2.5105312729622103e-08, 2.09147553258932e-09),
)
_LOG = (
    *(0.666666666666667, 0.3999999999989945, 0.28571428626001427, 0.22222211130560726),
    *(0.18182889433757515, 0.15331711346672997, 0.14616576421644387),
)


def polynomial(x: Lane, coefficients: Sequence[float]) -> Lane:
    total = x.code.lane(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = fma(total, x, coefficient)
    return total


def octaves(x: Lane) -> tuple[Lane, Lane]:
    """The integer n nearest x/log 2, and bits that end in n + 2046."""
    shifted = fma(x, 1 / LOG_2[0], _WHOLE + 2046)
    return shifted - (_WHOLE + 2046), shifted.recast()


def halves(bits: Lane) -> tuple[Lane, Lane]:
    """Two factors of 2ⁿ, which may itself be out of range."""
    half = bits >> 1
    return (half << 52).recast(), ((bits - half) << 52).recast()


def _reduced_expm1(x: Lane, n: Lane) -> Lane:
    r = fma(n, -LOG_2[1], fma(n, -LOG_2[0], x))
    square = r * r
    return fma(square, fma(polynomial(square, _EXP[1::2]), r, polynomial(square, _EXP[::2])), r)


def exp(x: Lane) -> Lane:
    x = at_most(at_least(x, -746.0), 710.0)
    n, bits = octaves(x)
    first, second = halves(bits)
    value = fma(_reduced_expm1(x, n), first, first) * second
    value.has_no_sign = True
    return value


def expm1(x: Lane) -> Lane:
    x = at_most(at_least(x, -40.0), 710.0)
    n, bits = octaves(x)
    rest, half = _reduced_expm1(x, n), ((bits - 1024) << 52).recast()
    return where(n.equals(0.0), rest, fma(rest, half, half - 0.5) * 2.0)


def binade(x: Lane) -> tuple[Lane, Lane, Lane]:
    """k, x/2ᵏ between √½ and √2, and 2⁻ᵏ, for a positive normal x. The last is right only for k < 1023."""
    power = (x.recast() + ((1023 << 52) - _ROOT_HALF)) & (0x7FF << 52)
    k = ((power >> 52) | (0x433 << 52)).recast() - (2.0**52 + 1023)
    return k, (x.recast() - power + (1023 << 52)).recast(), (x.code.lane(2.0**1023).recast() - power).recast()


def reduced_log1p(f: Lane) -> Lane:
    z = f / (f + 2.0)
    square = z * z
    return fma(z, fma(square, polynomial(square, _LOG), -f), f)


def _logarithm(x: Lane, k: Lane, f: Lane) -> Lane:
    """Of x = 2ᵏ·(1 + f). Outside 2⁻¹⁰²² ≤ x < 2¹⁰²² it is nan, which leaves the point to pairs of doubles."""
    is_within = (x.recast() - (1 << 52)).is_below(2044 << 52)
    return where(is_within, fma(k, LOG_2[0], fma(k, LOG_2[1], reduced_log1p(f))), math.nan)


def log(x: Lane) -> Lane:
    k, mantissa, _ = binade(x)
    return _logarithm(x, k, mantissa - 1.0)


def log1p(x: Lane) -> Lane:
    whole = x + 1.0
    k, _, scale = binade(whole)
    return _logarithm(whole, k, fma(x, scale, scale - 1.0))


def last_place(x: Lane) -> Lane:
    """The gap to the next double away from zero, or 0 for a subnormal."""
    return (x.recast() & (0x7FF << 52)).recast() * 2.0**-52


def to_fraction(x: Lane) -> tuple[Lane, Lane]:
    """The way to a simple fraction with an endless decimal, and whether x is as good as that fraction."""
    one, zero = x.code.lane(1.0), x.code.lane(0.0)
    before, now = (one, zero, -one), (rint(x), one, x - rint(x))  # p, q and q·x − p
    for _ in range(_CONVERGENTS):
        count = -rint(before[2] / now[2])
        p, q = fma(count, now[0], before[0]), fma(count, now[1], before[1])
        goes_on = abs(q) <= _SIMPLE
        before, now = (
            (where(goes_on, new[0], old[0]), where(goes_on, new[1], old[1]), where(goes_on, new[2], old[2]))
            for new, old in ((now, before), ((p, q, fma(q, x, -p)), now))
        )
    p, q, rest = now
    recurs = abs(fma(rint(1e13 / q), q, -1e13)) > 0
    return -rest / q, recurs & (abs(p / q - x) <= last_place(x)) & (x > 1 / _SIMPLE) & (x < _SIMPLE)


class Bounds:
    """What the table of operations does with sizes and bounds, which are doubles in every kernel."""

    def __init__(self, code: Code) -> None:
        self.code = code

    def root(self, x: Any) -> Lane:
        return self.code.lane(x).through("sqrt")

    def odds(self, r: Any) -> Lane:
        return where(r <= 2.0**-31, r, math.inf)

    def rise(self, x: Lane, error: Any, size: Any) -> Lane:
        """Far enough to the left for the error to be large, all has underflowed."""
        return where(error <= fma(abs(x), 2.0**-41, 2.0**-32), size * error, math.inf)

    def power_above(self, x: Any, p: Lane) -> Lane:
        return where(x <= 0, 0.0, MARGIN)


class Doubles(Bounds):
    unit, quotient_unit, function_unit, power_unit = (MARGIN * count * 2.0**-53 for count in (1, 1, 4, 5))
    underflow, has_scales = UNDERFLOW, False
    exp, expm1, log, log1p = map(staticmethod, (exp, expm1, log, log1p))
    where = staticmethod(where)

    def number(self, value: float) -> Lane:
        return self.code.lane(value)

    def _bound(self, value: Any) -> Weighted:
        return Weighted.of(self.code, value)

    def fma(self, x: Any, y: Any, z: Any) -> Weighted:
        return self._bound(x) * y + z

    def fraction(self, value: Fraction) -> Bounded:
        error = 0.0 if float(value) == value else self.unit * abs(float(value)) + self.underflow
        return self.number(float(value)), self._bound(error)

    def argument(self, x: Lane, has_ties: bool) -> Bounded:
        """Which arguments are exact is worth finding out only if the formula may have a tie to decide."""
        error = self.size(x) * (3 * self.unit)
        if not x.moves and self.code.width > 1:  # once for many points, so there is time for a closer look
            error = self._bound(last_place(x) * where(to_fraction(abs(x))[1], 1.5 * MARGIN, 0.5 * MARGIN))
        error = error + self.vanishing(self.size(x))
        if has_ties:
            return x, self._bound(where(bounds.reading_error(self, x) > 0, error, 0.0))  # type: ignore[arg-type]
        return x, error

    def vanishing(self, *sizes: Any) -> Lane:
        """A parameter that is exactly 0 stays so through products."""
        allowance = self.number(self.underflow)
        for size in map(self._bound, sizes):
            allowance = allowance if size.moves else where(size <= 0, 0.0, allowance)
        return allowance

    def given(self, high: Lane, low: Lane, error: Lane) -> Bounded:
        return high, self.fma(abs(low), MARGIN, error)

    def moves(self, x: Lane) -> bool:
        return x.moves

    def rounded(self, x: Bounded) -> Bounded:
        return x[0], self.code.lane(x[1])

    def reciprocal(self, x: Lane) -> Lane:
        return 1.0 / x

    def sqrt(self, x: Lane) -> Lane:
        return x.through("sqrt")

    def floor(self, x: Lane) -> Lane:
        return x.through("floor")

    def power(self, x: Lane, p: Lane) -> tuple[Lane, Lane]:
        logarithm = log(x)
        return exp(p * logarithm), logarithm

    def size(self, x: Lane) -> Weighted:
        return self._bound(abs(x))

    def real(self, x: Lane) -> Lane:
        return x

    def gap(self, x: Lane, y: Lane) -> Lane:
        return x - y
