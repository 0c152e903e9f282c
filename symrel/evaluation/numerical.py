"""The base of every expression node that brings its own numerical method."""

from __future__ import annotations

from contextlib import suppress

import sympy as sp

from symrel.errors import SymrelError
from symrel.evaluation.formula import Formula
from symrel.evaluation.precise import Precise
from symrel.evaluation.program import Lowered

_BITS_FOR_FLOAT = 80  # `float` asks for 53, and each level of the expression adds a few


class Numerical(Lowered):
    is_commutative = True
    is_transparent = False  # whether calculus should be done inside it
    is_finite_formula = False

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        found = None if self.free_symbols else Precise((), self).enclose((), bits=prec)
        return found.as_sympy(prec) if found is not None and found.known else None

    def evalf_around(self, outer: sp.Expr, prec: int) -> sp.Expr | None:
        """The value of an integral or series that holds this node."""
        if outer.free_symbols:
            return None
        if prec > _BITS_FOR_FLOAT:
            return Numerical._eval_evalf(outer, prec)
        with suppress(SymrelError):
            return sp.S(Formula([], outer)().item())
        return None
