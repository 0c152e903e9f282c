"""The first point at which a rising function reaches a level."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import acb, arb, fmpq

from symrel.evaluation.array_functions import ROUNDOFF, TINY, Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.balls import BallRun
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.program import Lowering, Op

_LARGEST = 1e300


def first_reaching(
    gap: Callable[[Array, Array], Array], count: int, whole: bool = False, tolerance: float = 4 * ROUNDOFF
) -> Array:
    """For each of `count` rising functions, the least x ≥ 0 with gap(rows, x) ≥ 0; inf if there is none."""
    rows = np.arange(count)
    low, high = np.zeros(count), np.ones(count)
    at_low = np.array(gap(rows, low), float)
    found = np.where(at_low >= 0, 0.0, np.nan)
    at_high = np.zeros(count)
    growing = rows[np.isnan(found)]
    while len(growing):
        at_high[growing] = gap(growing, high[growing])
        growing = growing[at_high[growing] < 0]
        found[growing[high[growing] >= _LARGEST]] = np.inf
        growing = growing[high[growing] < _LARGEST]
        low[growing], at_low[growing] = high[growing], at_high[growing]
        high[growing] = np.minimum(high[growing] * np.maximum(2, high[growing] ** 0.25), _LARGEST)
    rows = rows[np.isnan(found)]
    for round_ in range(400):
        a, b = low[rows], high[rows]
        done = b - a <= (np.maximum(1, 2 * ROUNDOFF * b) if whole else tolerance * b + TINY)
        found[rows[done]] = b[done]
        rows, a, b = rows[~done], a[~done], b[~done]
        if not len(rows):
            break
        x = np.where(b > 4 * a, np.where(a > 0, np.sqrt(a) * np.sqrt(b), b * np.minimum(0.25, b**0.5)), (a + b) / 2)
        if round_ % 3 != 2:  # secant steps, pushed slightly towards the middle so that both ends move
            secant = a + (b - a) * at_low[rows] / (at_low[rows] - at_high[rows])
            push = np.minimum(np.maximum(0.2 * (b - a) * ((b - a) / b), tolerance / 2 * b), abs(x - secant))
            secant = secant + np.sign(x - secant) * push
            x = np.where((a < secant) & (secant < b) & (b <= 4 * a), secant, x)
        x = np.clip(np.floor(x), a + 1, b - 1) if whole else np.maximum(x, TINY)
        value = gap(rows, x)
        below = value < 0
        low[rows[below]], at_low[rows[below]] = x[below], value[below]
        high[rows[~below]], at_high[rows[~below]] = x[~below], value[~below]
    return found


class Crossing(Numerical):
    """inf{x ≥ 0 : f(x) ≥ level} for a rising f. It is a whole number if f's variable is an integer."""

    def __new__(cls, function: sp.Lambda, level: sp.Expr) -> Crossing:
        return sp.Expr.__new__(cls, function, sp.S(level))

    def lower(self, lowering: Lowering) -> Op:
        function, level = self.args
        (x,) = function.variables
        return lowering.binder("method", x, [function.expr - level], [], _Search(bool(x.is_integer)))

    def _latex(self, printer: sp.printing.latex.LatexPrinter) -> str:
        x, body, level = map(printer._print, (*self.args[0].variables, self.args[0].expr, self.args[1]))
        return rf"\inf\left\{{{x} \ge 0 : {body} \ge {level}\right\}}"


class _Search:
    def __init__(self, whole: bool) -> None:
        self.whole = whole

    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        def gap(rows: Array, x: Array) -> Bounded:
            return run.inside(op, rows, (x, np.float64(0))).full(op.args[0])

        x = first_reaching(lambda rows, x: gap(rows, x)[0], run.length, self.whole)
        rows, step = np.arange(run.length), 1.0 if self.whole else 1e-12 * x
        (before, before_error), (after, after_error) = gap(rows, np.maximum(x - step, 0)), gap(rows, x + step % 1)
        sure = ((before < -before_error) | (x == 0)) & (after >= after_error)
        return x, np.where(sure, 0.0 if self.whole else step, np.inf)

    def on_balls(self, run: BallRun, op: Op) -> acb:
        """By halving. A gap too small to resolve counts as reached, which is right at a jump's own level."""
        gap, run.estimated = run.body(op), True
        unknown = []

        def reached(x: arb) -> bool:
            value = gap(acb(x) if not self.whole else fmpq(x.unique_fmpz())).real
            is_vague = value.contains(0) and not value.rad() < arb(2) ** -run.bits
            unknown.extend([x] if (is_vague or value.is_nan()) and not x.is_zero() else [])
            return not value < 0 and not (value.is_nan() and x.is_zero())

        if reached(arb(0)):
            return acb(0)
        low, high = arb(0), arb(1)
        while not reached(high):
            low, high = high, 2 * high if high < 2**32 else high * high
            if high > _LARGEST:
                return acb(arb.pos_inf())
        while high - low > (1 if self.whole else high * arb(2) ** -run.bits) and high > TINY:
            middle = ((low + high) / 2).mid()
            middle = middle.floor() if self.whole else middle
            low, high = (low, middle) if reached(middle) else (middle, high)
        if unknown or (not self.whole and low > 0 and not gap(acb(high * (1 + arb(2) ** (4 - run.bits)))).real >= 0):
            return NAN
        return acb(high if self.whole else low.union(high))
