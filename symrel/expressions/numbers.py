"""Python values as exact SymPy expressions."""

import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath
import sympy as sp

from symrel.errors import SymrelError
from symrel.expressions.trees import substitute


def exact_number(value: Any) -> sp.Expr:
    """A float means the decimal that it prints as."""
    if isinstance(value, numbers.Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if not math.isfinite(value):
        return sp.nan if value != value else sp.oo if value > 0 else -sp.oo
    if isinstance(value, sp.Float):
        text = repr(float(value)) if value._prec <= 53 else mpmath.nstr(value, mpmath.libmp.prec_to_dps(value._prec))
    else:
        text = str(value)
    return exact_number(Fraction(text))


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
