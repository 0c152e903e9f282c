"""The first point at which a rising function reaches a level."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import ROUNDOFF, TINY, Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.balls import BallRun, infinite_sign
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.program import Lowering, Op, operations

_LARGEST = 1e300
_TIE_BITS = 512  # with fewer, a gap that cannot be told from zero is left undecided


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
        is_jump = ~(at_high[rows] - at_low[rows] <= 1e6 * tolerance)  # whose place is found to the last bit
        close = np.where(is_jump, np.spacing(a), tolerance * b + TINY)
        done = b - a <= (np.maximum(1, np.spacing(a)) if whole else close)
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
        x = np.clip(np.floor(x), a + 1, b - 1) if whole else x
        x = np.where((a < x) & (x < b), x, np.nextafter(a, b))
        value = gap(rows, x)
        below = value < 0
        low[rows[below]], at_low[rows[below]] = x[below], value[below]
        high[rows[~below]], at_high[rows[~below]] = x[~below], value[~below]
    return found


class Crossing(Numerical):
    """inf{x ≥ 0 : f(x) ≥ level} for a rising f. It is a whole number if f's variable is an integer."""

    is_extended_nonnegative = True

    def __new__(cls, function: sp.Lambda, level: sp.Expr) -> Crossing:
        return sp.Expr.__new__(cls, function, sp.S(level))

    def lower(self, lowering: Lowering) -> Op:
        function, level = self.args
        (x,) = function.variables
        return lowering.binder("method", x, [function.expr], [level], _Search(bool(x.is_integer)))

    def _latex(self, printer: sp.printing.latex.LatexPrinter) -> str:
        x, body, level = map(printer._print, (*self.args[0].variables, self.args[0].expr, self.args[1]))
        return rf"\inf\left\{{{x} \ge 0 : {body} \ge {level}\right\}}"


class _Search:
    def __init__(self, whole: bool) -> None:
        self.whole = whole

    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        level, level_error = run.full(op.args[1])

        def gap(rows: Array, x: Array) -> Bounded:
            value, error = run.inside(op, rows, (x, np.float64(0))).full(op.args[0])
            return np.real(value - level[rows]), np.where(value == np.inf, 0.0, error) + level_error[rows]

        x = first_reaching(lambda rows, x: gap(rows, x)[0], run.length, self.whole)
        rows, step = np.arange(run.length), 1.0 if self.whole else 1e-12 * x
        (before, before_error), (after, after_error) = gap(rows, np.maximum(x - step, 0)), gap(rows, x + step % 1)
        sure = ((before < -before_error) | (x == 0)) & (after >= after_error) & np.isfinite(after + after_error)
        return x, np.where(sure, 0.0 if self.whole else step, np.inf)

    def on_balls(self, run: BallRun, op: Op) -> acb:
        try:
            return _Halving(run, op, self.whole).crossing()
        except _NoValue:
            return NAN


class _NoValue(Exception):
    """The function or the level has none at this precision."""


class _Halving:
    """The search in ball arithmetic, at exact points, so that a tie between fractions is seen for what it is."""

    def __init__(self, run: BallRun, op: Op, whole: bool) -> None:
        self.run, self.op, self.whole = run, op, whole
        self.function, self.level = run.bodies(op, op.args[:1]), run(op.args[1])
        self.gaps: dict[fmpq, arb] = {}

    def gap(self, x: fmpq) -> arb:
        if x not in self.gaps:
            (value,) = self.function(x)
            if infinite_sign(value) or infinite_sign(self.level):
                is_known = all(infinite_sign(side) or acb(side).is_finite() for side in (value, self.level))
                gap = acb(infinite_sign(value) - infinite_sign(self.level)) if is_known else NAN
            else:
                gap = acb(value - self.level)
            if x != 0 and not (gap.is_finite() and gap.imag.contains(0)):
                raise _NoValue
            self.gaps[x] = gap.real if gap.is_finite() else arb(-1)
        return self.gaps[x]

    def edge(self, holds: Callable[[arb], bool]) -> tuple[fmpq, fmpq] | None:
        """Just before and at the first point whose gap passes a test. None if there is no such point."""
        low, high = fmpq(0), fmpq(1)
        if holds(self.gap(low)):
            return low, low
        while not holds(self.gap(high)):
            low, high = high, 2 * high if high < 2**32 else high * high
            if low > int(_LARGEST):
                return None
        fine, least = fmpq(1, 2 ** max(self.run.bits, 60)), fmpq(1, 2**1100)
        while high - low > (max(1, high * fine) if self.whole else high * fine) and high > least:
            if low == 0:
                middle = high * min(high, fmpq(1, 2))
            else:
                doublings = int((high / low).floor()).bit_length() - 1
                middle = low * 2 ** (doublings // 2) if doublings > 1 else (low + high) / 2
            middle = fmpq(middle.floor()) if self.whole else middle
            low, high = (low, middle) if holds(self.gap(middle)) else (middle, high)
        return low, high

    def between(self, low: fmpq, high: fmpq) -> acb:
        return acb(arb(min(low + 1, high) if self.whole else low).union(arb(high)))

    def crossing(self) -> acb:
        if (first := self.edge(lambda gap: not gap < 0)) is None:
            return acb(arb.pos_inf())
        low, high = first
        beyond = high if self.whole else high * (1 + fmpq(16, 2**self.run.bits))
        for end in (high, beyond):
            if self.gap(end) >= 0:
                return self.between(low, end)
        return NAN if ctx.prec < _TIE_BITS else self.at_a_tie(low, high, self.gap(beyond).abs_upper())

    def at_a_tie(self, low: fmpq, high: fmpq, blur: arb) -> acb:
        """The gap is lost in rounding from `high` on: the function has reached the level, or is only nearing it.

        In the second case the place at which it is lost moves with the size of the blur.
        """
        wider = blur.sqrt() if self.whole else blur * 2**20
        earlier, reached = self.edge(lambda gap: not gap < -wider) or (low, high)
        if blur < arb(2) ** -self.run.bits and high - reached <= high / 2**30:
            self.run.estimated = True
            return self.between(earlier, 2 * high - reached)
        if (sure := self.edge(lambda gap: gap >= 0)) is not None:
            return self.between(low, sure[1])
        far = fmpq(int(_LARGEST))
        if self.gap(far).abs_upper() < arb(2) ** -self.run.bits and self.is_one_piece(high, far):
            self.run.estimated = True
            return acb(arb.pos_inf())
        raise SymrelError("this level is too close to one at which the law stands still for its quantile to be found.")

    def is_one_piece(self, first: fmpq, last: fmpq) -> bool:
        """Whether the same cases apply at both points. Within one, a function cannot come to a halt."""
        depth = self.op.data[0]
        own = [op for op in operations(self.op.args[0]) if op.scopes >> depth & 1]
        switches = [op for op in own if op.kind == "compare" or (op.kind == "function" and op.data in ("Min", "Max"))]
        if any(op.depth > depth for op in switches):
            return False

        def case(op: Op, x: fmpq) -> object:
            if op.kind == "compare":
                return self.run.bodies(self.op, [op])(x)
            values = [acb(value).real.mid() for value in self.run.bodies(self.op, op.args)(x)]
            return values.index((min if op.data == "Min" else max)(values))

        return all(case(op, first) == case(op, last) for op in switches)
