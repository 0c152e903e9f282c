"""One number with two formulas, of which the second keeps the digits that the first loses."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy as sp
from flint import acb
from sympy.codegen.cfunctions import log1p

from symrel.evaluation.array_functions import Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.balls import BallRun
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.program import Lowering, Op
from symrel.expressions import transform

_AIM, _AIM_IN_BITS = 5e-10, 31


class Either(Numerical):
    """Either(shown, spare). A chance near 1 that is solved in doubles has 1 less its complement as the spare."""

    is_transparent = True

    def __new__(cls, shown: sp.Expr, spare: sp.Expr) -> Any:
        return sp.Expr.__new__(cls, shown, spare) if shown.has(Numerical) and shown != spare else shown

    @property
    def shown(self) -> sp.Expr:
        return self.args[0]

    def _eval_is_extended_real(self) -> bool | None:
        return self.shown.is_extended_real

    def complement(self) -> sp.Expr:
        return Either(*(1 - side for side in self.args))

    def logarithm(self) -> sp.Expr:
        return Either(sp.log(self.shown, evaluate=False), log1p(self.args[1] - 1, evaluate=False))

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr | None:
        shown, spare = (side.diff(x) for side in self.args)
        return None if shown.has(sp.Derivative) else shown if spare.has(sp.Derivative) else Either(shown, spare)

    def lower(self, lowering: Lowering) -> Op:
        return lowering.binder("method", sp.Dummy(), [], self.args, _BETTER)

    def _sympystr(self, printer: Any) -> str:
        text = printer._print(self.shown)
        return f"({text})" if self.shown.is_Add or self.shown.is_Mul else str(text)

    def _latex(self, printer: Any) -> str:
        text = printer._print(self.shown)
        return rf"\left({text}\right)" if self.shown.is_Add or self.shown.is_Mul else str(text)


def as_shown(expr: sp.Expr) -> sp.Expr:
    return transform(expr, lambda node: node.shown if isinstance(node, Either) else node)


class _Better:
    shares_work = True

    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        value, error = map(np.array, run.full(op.args[0]))
        # Where the first has no value at all, the second would cost as much in vain. An integrand needs no digits.
        rows = np.flatnonzero((error > _AIM * abs(value)) & (error < np.inf))
        if len(rows) and not run.holds_a_node(op):
            other, bound = run.only(rows).full(op.args[1])
            is_better = bound < error[rows]
            value[rows[is_better]], error[rows[is_better]] = other[is_better], bound[is_better]
        return value, error

    def on_balls(self, run: BallRun, op: Op) -> acb:
        first = run.ball(op.args[0])
        if first.rel_accuracy_bits() >= _AIM_IN_BITS or not first.is_finite():
            return first
        return second if (second := run.ball(op.args[1])).is_finite() and second.rad() < first.rad() else first


_BETTER = _Better()
