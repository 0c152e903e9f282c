"""Numerical inversion of a Laplace transform, by Euler summation of the Bromwich integral (Abate and Whitt, 2006).

It needs the transform only to the right of the imaginary axis. Two orders are compared, and their
difference is the error, so a function with a kink near the point is refused, not misjudged.
"""

from __future__ import annotations

from collections.abc import Callable
from math import comb

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.ball_series import widened
from symrel.evaluation.balls import BallRun
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.precise import ARB_LOCK
from symrel.evaluation.program import Lowering, Op
from symrel.expressions import Closure

_MOST_TERMS = 1500
_SHIFT = 7.5
_EULER_WEIGHTS = [sum(comb(16, i) for i in range(j, 17)) / 2**16 for j in range(17)]


class InverseLaplace(Numerical):
    """The function whose Laplace transform is given, at a positive point."""

    def __new__(cls, transform: sp.Lambda, point: sp.Expr) -> InverseLaplace:
        return sp.Expr.__new__(cls, transform, sp.S(point))

    def lower(self, lowering: Lowering) -> Op:
        transform, point = self.args
        return lowering.binder("method", transform.variables[0], [transform.expr], [point], _Euler())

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


def _in_doubles(
    transform: Callable[[Array, Array], Bounded], rows: Array, x: Array, tilt: Array, terms: int
) -> Bounded:
    """The function times exp(tilt·u/x) is inverted at x, and at 3x, which is what aliases into it."""
    k = np.arange(terms)
    means = [
        np.append(np.ones(terms - 17 - cut), [*_EULER_WEIGHTS, *[0] * cut]) * (-1.0) ** k * np.where(k, 1, 0.5)
        for cut in (0, 5, terms // 3)
    ]
    results = []
    for stretch in (1, 3):
        values, errors = transform(rows, ((_SHIFT + 1j * np.pi * k) / stretch - tilt[:, None]) / x[:, None])
        scale = np.exp(_SHIFT - tilt) / (stretch * x)
        first, *others = (values.real @ weights * scale for weights in means)
        noise = np.sqrt(((errors + 1e-16 * abs(values)) ** 2).sum(1)) * scale
        results.append((first, noise + abs(first - others[0]) + abs(first - others[1]) * (terms > 100)))
    (value, error), (alias, alias_error) = results
    damping = np.exp(-2 * _SHIFT)
    return value - damping * alias, error + damping * (
        alias_error + abs(alias) * np.fmin(1, damping * (1 + abs(alias / value)))
    )


def _decay(transform: Callable[[Array, Array], Bounded], rows: Array, x: Array) -> Array:
    """How far left, in steps of 1/x, the transform stays positive and growing and brings the function nearer to 1."""
    steps = np.arange(800.0) + 0.25
    found, going = np.zeros(len(rows)), np.arange(len(rows))
    for start in range(0, len(steps), 20):
        chunk = steps[max(start - 1, 0) : start + 20]
        values, errors = transform(rows[going], -chunk / x[going, None])
        growth = np.diff(np.log(np.where(errors + abs(values.imag) < 1e-6 * abs(values), values.real, np.nan)), axis=1)
        good = np.cumprod((growth > 0) & (growth < 1), axis=1).sum(1)
        found[going] += good
        going = going[good == growth.shape[1]]
        if not len(going):
            break
    return np.maximum(found - 2, 0)


class _Euler:
    tolerance = 1e-8

    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        x = run.full(op.args[1])[0].real
        value, error = np.full(run.length, np.nan), np.full(run.length, np.inf)

        def transform(rows: Array, s: Array) -> Bounded:
            scope = run.inside(op, np.repeat(rows, s.shape[1]), (s.ravel(), np.float64(0)))
            scope.is_complex = True  # a real transform may pass through the root of a negative number
            values, errors = scope.full(op.args[0])
            return values.reshape(s.shape), errors.reshape(s.shape)

        rows, tilt = np.flatnonzero(x > 0), np.zeros(run.length)
        for attempt, terms in enumerate((44, 44, 400)):
            if len(rows) and attempt == 1:
                tilt[rows] = _decay(transform, rows, x[rows])
            if len(rows):
                found, bound = _in_doubles(transform, rows, x[rows], tilt[rows], terms)
                better = bound < error[rows]
                value[rows[better]], error[rows[better]] = found[better], bound[better]
                rows = rows[~(error[rows] < 1e-10 * abs(value[rows]))]
        return value, error

    def on_balls(self, run: BallRun, op: Op) -> acb:
        x, run.estimated = run.ball(op.args[1]).real, True
        if not x > 0:
            return NAN
        bits = run.bits
        run.bits = bits * 3 // 2 + 16
        with ARB_LOCK, ctx.workprec(ctx.prec + bits):
            value = _inverted(run.body(op), x, bits)
        run.bits = bits
        return value
