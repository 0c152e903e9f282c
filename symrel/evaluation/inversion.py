"""Numerical inversion of a Laplace transform, by Euler summation of the Bromwich integral (Abate and Whitt, 2006).

It needs the transform only to the right of the imaginary axis. Two orders are compared, and their
difference is the error, so a function with a kink near the point is refused, not misjudged.
"""

from __future__ import annotations

from collections.abc import Callable
from math import comb

import sympy as sp
from flint import acb, arb, ctx

from symrel.evaluation.array_functions import Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.ball_series import widened
from symrel.evaluation.balls import BallRun
from symrel.evaluation.precise import precision
from symrel.evaluation.program import Lowering, Numerical, Op

_MOST_TERMS = 1500


class InverseLaplace(Numerical):
    """The function whose Laplace transform is given, at a positive point."""

    def __new__(cls, transform: sp.Lambda, point: sp.Expr) -> InverseLaplace:
        return sp.Expr.__new__(cls, transform, sp.S(point))

    def lower(self, lowering: Lowering) -> Op:
        transform, point = self.args
        return lowering.binder("method", transform.variables[0], [transform.expr], [point], _Euler())

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        transform, point = self.args
        (s,) = transform.variables
        # A jump at zero adds a constant to s·F(s), which the summation ignores at positive points.
        moved = InverseLaplace(sp.Lambda(s, s * transform.expr), point) * point.diff(x) if point.has(x) else 0
        return moved + (InverseLaplace(sp.Lambda(s, transform.expr.diff(x)), point) if transform.has(x) else 0)

    def _latex(self, printer: sp.printing.latex.LatexPrinter) -> str:
        s, body, point = map(printer._print, (*self.args[0].variables, self.args[0].expr, self.args[1]))
        return rf"\mathcal{{L}}^{{-1}}_{{{s}}}\left[{body}\right]\left({point}\right)"


def _euler_mean(partial_sums: list[acb], order: int) -> acb:
    return sum((comb(order, k) * value for k, value in enumerate(partial_sums[-order - 1 :])), acb(0)) / 2**order


def _inverted(transform: Callable[[acb], acb], x: arb, bits: int) -> acb:
    shift = arb(bits + 8) * arb(2).log() / 2  # the aliasing error is exp(-2·shift) of the function at 3x
    order = bits
    partial_sums = [acb(transform(acb(shift / x)).real / 2)]
    scale = shift.exp() / x
    previous = NAN
    for count in (2 * order, 3 * order, 5 * order, 10 * order):
        for k in range(len(partial_sums), min(count, _MOST_TERMS)):
            partial_sums.append(partial_sums[-1] + (-1) ** k * transform(acb(shift, k * arb.pi()) / x).real)
        value = scale * _euler_mean(partial_sums, order)
        error = abs((value - previous).mid()) + abs((value - scale * _euler_mean(partial_sums[:-7], order)).mid())
        if not value.is_finite() or error <= abs(value.mid()) * arb(2) ** -bits + value.rad():
            break
        previous = value
    # The function near 3x may dwarf the value here; s·F(s) on the real axis gives its order.
    aliasing = abs(transform(acb(1 / x)) / x) * arb(2) ** -bits
    return widened(value, 4 * error + aliasing)


class _Euler:
    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        return run.unknown()  # the series cancels too much for doubles

    def on_balls(self, run: BallRun, op: Op) -> acb:
        x, run.estimated = run.ball(op.args[1]).real, True
        if not x > 0:
            return NAN
        bits = run.bits
        run.bits = bits * 3 // 2 + 16
        with precision(ctx.prec + bits):
            value = _inverted(run.body(op), x, bits)
        run.bits = bits
        return value
