"""Numerical inversion of a Laplace transform, by the sums in `bromwich`.

The error is an estimate. It holds what a narrower filter changes, and the gap between two sums that share no node.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp
from flint import acb

from symrel.evaluation.array_functions import Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.balls import BallRun
from symrel.evaluation.bromwich.image import Image, Layout
from symrel.evaluation.bromwich.in_balls import BallInversion
from symrel.evaluation.bromwich.in_doubles import Inversion
from symrel.evaluation.bromwich.places import points_of
from symrel.evaluation.bromwich.structure import structure_of
from symrel.evaluation.by_parts import without_the_impulse
from symrel.evaluation.laplace_integrals import as_laplace_integral
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.program import Lowering, Op
from symrel.evaluation.recall import recalled
from symrel.evaluation.scaled_functions import with_growth_cancelled
from symrel.expressions import Closure


class InverseLaplace(Numerical):
    """The function with this Laplace transform, at a positive point: continuous from the right, without impulses."""

    def __new__(cls, transform: sp.Lambda, point: sp.Expr) -> InverseLaplace:
        return sp.Expr.__new__(cls, transform, sp.S(point))

    def lower(self, lowering: Lowering) -> Op:
        transform, point = self.args
        (s,) = transform.variables
        found = structure_of(Closure(s, without_the_impulse(transform.expr, s)))
        if found.has_only_impulses:
            return lowering(sp.S.Zero)
        method = _Bromwich(Layout(len(found.waves), len(found.opaque), found.has_only_jumps))
        bodies = [found.body, *found.waves, *found.opaque]
        rewrites = [partial(rewrite, found.s) for rewrite in (as_laplace_integral, with_growth_cancelled)]
        return lowering.binder("method", (found.s, found.lag), bodies, [point, *found.delays], method, rewrites)

    def complement(self) -> InverseLaplace:
        """1 less the function, subtracted before the inversion, where it loses no digits."""
        (s,), body = self.args[0].variables, self.args[0].expr
        return InverseLaplace(Closure(s, 1 / s - sp.expand_mul(body, deep=False)), self.args[1])

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        transform, point = self.args
        (s,) = transform.variables
        # A jump at zero adds a constant to s·F(s), which the summation ignores at positive points.
        moved = InverseLaplace(Closure(s, s * transform.expr), point) * point.diff(x) if point.has(x) else 0
        return moved + (InverseLaplace(Closure(s, transform.expr.diff(x)), point) if transform.has(x) else 0)

    def _latex(self, printer: sp.printing.latex.LatexPrinter) -> str:
        s, body, point = map(printer._print, (*self.args[0].variables, self.args[0].expr, self.args[1]))
        return rf"\mathcal{{L}}^{{-1}}_{{{s}}}\left[{body}\right]\left({point}\right)"


@dataclass(frozen=True)
class _Bromwich:
    layout: Layout
    tolerance = 1e-8

    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        return recalled(self._inverted, run, op)

    def _inverted(self, run: ArrayRun, op: Op) -> Bounded:
        image = Image(run, op, self.layout)
        with np.errstate(all="ignore"):
            return Inversion(image, points_of(image)).solved()

    def on_balls(self, run: BallRun, op: Op) -> acb:
        run.estimated = True
        return BallInversion(run, op, self.layout).solved()
