"""The base of every expression node that brings its own numerical method."""

from __future__ import annotations

import sympy as sp

from symrel.evaluation.precise import Precise
from symrel.evaluation.program import Lowered


class Numerical(Lowered):
    is_commutative = True
    is_transparent = False  # whether calculus should be done inside it
    is_finite_formula = False

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        found = None if self.free_symbols else Precise((), self).enclose((), bits=prec)
        return found.as_sympy(prec) if found is not None and found.known else None
