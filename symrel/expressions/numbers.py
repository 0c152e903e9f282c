"""Python values as exact SymPy expressions."""

import math
import numbers
import sys
from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath
import sympy as sp

from symrel.errors import SymrelError
from symrel.expressions.trees import substitute

_SIMPLE = 10_000  # the largest denominator of a simple fraction
_LONGEST_DECIMAL = 2300  # as a natural logarithm: a thousand digits


def exact_number(value: Any) -> sp.Expr:
    """A float means the decimal that it prints as, or the simple fraction whose endless decimal it cuts short."""
    if isinstance(value, numbers.Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, sp.Float) and value and not sys.float_info.min <= abs(float(value)) < math.inf:
        return _beyond_doubles(value)
    if not math.isfinite(value):
        return sp.nan if value != value else sp.oo if value > 0 else -sp.oo
    if isinstance(value, sp.Float):
        text = repr(float(value)) if value._prec <= 53 else mpmath.nstr(value, mpmath.libmp.prec_to_dps(value._prec))
    else:
        text = str(value)
    decimal = Fraction(text)
    is_double = isinstance(value, float) or (isinstance(value, sp.Float) and value._prec == 53)
    return exact_number(_recurring(decimal) if is_double and len(text) > 15 else decimal)


def _beyond_doubles(value: sp.Float) -> sp.Expr:
    """SymPy takes the constant out of exp(−1e6·(t² − 2t + 1)) as such a float, and the rest makes up for it."""
    digits = mpmath.libmp.prec_to_dps(value._prec)
    with mpmath.workprec(value._prec + 100):
        number = mpmath.mpf(value._mpf_)
        power = int(mpmath.nint(mpmath.log(abs(number))))
        if abs(power) > _LONGEST_DECIMAL:
            return sp.Rational(mpmath.nstr(number / mpmath.exp(power), digits)) * sp.exp(power)
        return sp.Rational(mpmath.nstr(number, digits))


def _recurring(decimal: Fraction) -> Fraction:
    """SymPy turns t/1.5 into 0.6666666666666666·t, whose floor at t = 1.5 must still be 1."""
    if not 1 / _SIMPLE < abs(decimal) < _SIMPLE:
        return decimal
    simple = decimal.limit_denominator(_SIMPLE)
    recurs = 10**20 % simple.denominator != 0
    return simple if recurs and abs(float(simple) - float(decimal)) <= math.ulp(float(decimal)) else decimal


def exact(value: Any, role: str = "the value") -> sp.Expr:
    """A number or SymPy expression with no floats in it. Text is refused, since SymPy would run it."""
    if isinstance(value, sp.MatrixBase):
        value = value.as_immutable()
    if isinstance(value, sp.Basic):
        floats = value.atoms(sp.Float)
        return substitute(value, {number: exact_number(number) for number in floats}) if floats else value
    if isinstance(value, bool):
        return sp.true if value else sp.false
    if isinstance(value, numbers.Real | Decimal):
        return exact_number(value)
    if isinstance(value, numbers.Complex):
        return exact_number(value.real) + sp.I * exact_number(value.imag)
    if getattr(value, "shape", None) == ():
        return exact(value.item(), role)
    advice = " Read text with `parse_text` or `parse_latex` first." if isinstance(value, str) else ""
    raise SymrelError(f"{role} must be a number or a SymPy expression, not {value!r:.80}.{advice}")
