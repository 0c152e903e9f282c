"""The base of every expression node that brings its own numerical method."""

from __future__ import annotations

from contextlib import suppress

import sympy as sp
from flint import arb

from symrel.errors import SymrelError
from symrel.evaluation.formula import Formula
from symrel.evaluation.precise import Precise
from symrel.evaluation.program import Lowered
from symrel.expressions import exact
from symrel.expressions.trees import evalf_by

_BITS_FOR_FLOAT = 80  # `float` asks for 53, and each level of the expression adds a few
_FEWEST_BITS = 30  # what a method that works in doubles is held to
_SPARE_BITS = 45  # by which a value may fall short of what is asked: `float` of the whole then keeps six digits


class Numerical(Lowered):
    is_commutative = True
    is_transparent = False  # whether calculus should be done inside it
    is_finite_formula = False

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        own = exact(self)
        if (found := _enclosed(own, prec)) is not None:
            return found
        return _in_doubles(own) if prec <= _BITS_FOR_FLOAT else _beside_one(own, prec)


def _bits_needed(prec: int) -> int:
    """SymPy asks for more as a sum cancels, and takes whatever it is given for right."""
    return min(prec, max(_FEWEST_BITS, prec - _SPARE_BITS))


def _enclosed(expr: sp.Expr, prec: int) -> sp.Expr | None:
    found = Precise((), expr).enclose((), bits=prec)
    is_narrow = found.accurate_to(_bits_needed(prec)) or found.below(arb(2) ** -1080)
    return found.as_sympy(prec) if is_narrow else None


def _beside_one(expr: sp.Expr, prec: int) -> sp.Expr | None:
    """A chance near 1 has as many more digits as its complement is small."""
    rest = _in_doubles(1 - expr)
    if rest is None or not rest.is_Float or abs(rest) > sp.S(2) ** (_FEWEST_BITS - _bits_needed(prec)):
        return None
    return sp.Float(1 - sp.Rational(rest), precision=prec)


def _in_doubles(expr: sp.Expr) -> sp.Expr | None:
    with suppress(SymrelError):
        return sp.S(Formula([], expr)().item())
    return None


def _in_place_of_sympy(expr: sp.Expr, prec: int) -> sp.Expr | None:
    """SymPy's own takes minutes to integrate special functions, and extrapolates a series with cases to a wrong sum."""
    with suppress(SymrelError):
        is_rough = prec <= _BITS_FOR_FLOAT and not isinstance(expr, sp.betainc)  # which may be far below any double
        return _in_doubles(expr) if is_rough else _enclosed(expr, prec)
    return None


evalf_by(_in_place_of_sympy)
