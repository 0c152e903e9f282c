"""Invert a transform at one exact point. The sums in doubles survey the line, and Arb adds digits where it can."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from flint import acb, arb, ctx, fmpq

from symrel.evaluation.array_functions import ROUNDOFF, Bounded
from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.ball_quadrature import widened
from symrel.evaluation.ball_series import TooManyTerms
from symrel.evaluation.balls import BallRun, Value
from symrel.evaluation.bromwich import ball_lines, corners
from symrel.evaluation.bromwich.image import Image, Layout
from symrel.evaluation.bromwich.in_doubles import PAST_THE_PEAK, Inversion
from symrel.evaluation.bromwich.lines import Transform
from symrel.evaluation.bromwich.places import MOST_CELLS, Points, midway, spans_in_least, sums_around
from symrel.evaluation.interpreter import interpreter
from symrel.evaluation.precise import ARB_LOCK
from symrel.evaluation.program import Op

_MOST_TERMS = 8000
_MOST_AROUND_CIRCLES = 32_000
_WORK_IN_A_MICROSECOND = 50  # on arrays
_CORNER_BITS = 160
_UNDERFLOW_BITS = 1100


class BallInversion:
    """`cell` counts the whole spans before the point, if the delays have a span. The rest is as in `Points`."""

    def __init__(self, run: BallRun, op: Op, layout: Layout) -> None:
        self.run, self.op, self.layout = run, op, layout
        self.body, self.point = run.bodies(op, op.args[:1]), run(layout.point(op))
        self.x = acb(self.point).real
        self.cell: int | None = None
        self.least = self.span = self.offset = arb("nan")

    def transform(self, s: acb, lag: acb) -> acb:
        return acb(self.body(s, lag)[0])

    def solved(self) -> acb:
        if not (self.x.is_finite() and self.x >= 0):
            return NAN
        if not self.layout.opaque_count:
            with ARB_LOCK:
                if (nothing := ball_lines.before_the_start(self.transform, self.point)).is_finite():
                    return nothing
        self._locate()
        found, top = self._in_doubles()
        if found.is_finite() and found.rel_accuracy_bits() >= self.run.bits - 8:
            return found
        if found.is_finite() and self._is_finer_than_asked(found):
            return found
        bits, self.run.bits = self.run.bits, ball_lines.working_bits(self.run.bits)
        try:
            with ARB_LOCK, ctx.workprec(ctx.prec + bits):
                finer = self._finer(top, bits)
        finally:
            self.run.bits = bits
        if not (found.is_finite() or finer.is_finite()) and math.isinf(top):
            raise TooManyTerms("a transform does not settle within reach.")
        return finer if finer.is_finite() and not (found.is_finite() and found.rad() < finer.rad()) else found

    def _is_finer_than_asked(self, found: acb) -> bool:
        """On a tilted line, doubles may bound a far tail more closely than sums to so many bits would."""
        if self.layout.has_only_jumps or not self.x > 0:
            return False
        return bool(found.rad() < ball_lines.size_of(self.transform, self.x) * arb(2) ** -(self.run.bits + 8))

    def _locate(self) -> None:
        run = self.run
        signed = [delay for delay in map(run, self.layout.delays(self.op)) if delay != 0]
        if not signed:
            return
        delays = [delay if run.order(delay, fmpq(0)) > 0 else -delay for delay in signed]
        sizes = [float(acb(delay).real) for delay in delays]
        least, count = delays[sizes.index(min(sizes))], spans_in_least(tuple(sizes))
        self.least = acb(least).real
        if not math.isnan(count) and all(acb(delay * count / least).contains_integer() for delay in delays):
            span = least / count
            nearest = int((acb(self.point / span).real.mid() + 0.5).floor().mid().unique_fmpz())
            side = run.order(self.point, nearest * span)
            self.span, self.cell = acb(span).real, nearest - (side < 0)
            self.offset = acb(self.point - nearest * span).real if side else arb(0)
        if self.layout.has_only_jumps and (self.cell is None or self.cell >= MOST_CELLS):
            self._leave_the_jumps(signed)

    def _leave_the_jumps(self, delays: list[Value]) -> None:
        x, sizes = float(self.x), [float(acb(delay).real) for delay in delays]
        if (sums := sums_around(x, sizes)) is None:
            return
        gaps = sums @ sizes - x
        is_passed = gaps <= 0
        for i in np.flatnonzero(abs(gaps) <= 64 * ROUNDOFF * x):
            place = sum(int(count) * delay for count, delay in zip(sums[i], delays, strict=True))
            is_passed[i] = self.run.order(self.point, place) >= 0
        self.x, self.cell = arb(x + midway(gaps, is_passed)), None
        self.span = self.offset = arb("nan")

    def _in_doubles(self) -> tuple[acb, float]:
        """The value, and the highest frequency that it needed."""
        parameters = {part: _rounded(self.run(part)) for part in self.layout.parameters(self.op)}
        doubt = self.x.rad() if self.cell is None else self.offset.rad()
        columns = (self.x, doubt, self.least, self.span, self.offset)
        points = Points(np.zeros(1, int), *(np.array([float(column)]) for column in columns))
        outer = interpreter([], 1)
        outer.known.update(parameters)
        work = outer.shared.work
        with np.errstate(all="ignore"):
            inversion = Inversion(Image(outer, self.op, self.layout), points, self._sharp)
            (value,), (error,) = inversion.solved()
        self.run.charge((work - outer.shared.work) / _WORK_IN_A_MICROSECOND)
        return widened(acb(value), arb(error)) if math.isfinite(value + error) else NAN, inversion.top[0]

    def _sharp(self, term: Transform, points: Points, frequency: float) -> Bounded:
        """Just after an impulse, doubles lose the term to cancellation."""
        assert self.cell is not None
        value, error = corners.sharp(term, points, frequency)
        top = max(ball_lines.lowest_top(_CORNER_BITS // 2), frequency * float(self.offset))
        terms = (2 * self.cell + 2) * (4 if self.offset.is_zero() else ball_lines.terms_for(top))
        if error[0] <= 1e-11 * abs(value[0]) or terms > _MOST_AROUND_CIRCLES or self.layout.opaque_count:
            return value, error
        with ARB_LOCK, ctx.workprec(2 * _CORNER_BITS):
            own = ball_lines.term_of(self.transform, self.cell, self.span, _CORNER_BITS)
            if self.offset.is_zero():
                ball = ball_lines.at_the_start(own, self.span, _CORNER_BITS).real
            else:
                ball = ball_lines.series(own, self.offset, top, _CORNER_BITS // 2, may_recur=False)[0].real
        return (np.array([float(ball)]), np.array([float(ball.rad())])) if ball.rad() < error[0] else (value, error)

    def _step(self, cell: int, bits: int) -> acb:
        """A value that may be zero, as after the last jump, is taken on to below every double."""
        found = ball_lines.step(self.transform, cell, self.span, bits) if cell < _MOST_AROUND_CIRCLES else NAN
        is_exact = all(isinstance(self.run(part), fmpq | bool) for part in self.layout.parameters(self.op))
        if not (found.contains(0) and is_exact and cell < _MOST_TERMS // 8) or self.layout.opaque_count:
            return found
        with ctx.workprec(ball_lines.working_bits(_UNDERFLOW_BITS) + 64):
            self._locate()
            return ball_lines.step(self.transform, cell, self.span, _UNDERFLOW_BITS)

    def _finer(self, frequency: float, bits: int) -> acb:
        if self.layout.has_only_jumps and self.cell is not None:
            return self._step(self.cell, bits)
        found, top = NAN, max(ball_lines.lowest_top(bits), frequency * float(self.x))
        while self.x > 0 and top < math.inf and ball_lines.terms_for(top) <= _MOST_TERMS:
            may_recur = self.least.is_finite() and not top * self.span / self.x >= PAST_THE_PEAK * 2 * math.pi
            if self.layout.opaque_count:
                low = acb(bits / 4, top / 8) / self.x.mid()  # an integral costs more, the higher up
                self.run.expect_repeats(partial(self.transform, low, low), ball_lines.terms_for(top))
            before, (found, is_settled) = found, ball_lines.series(self.transform, self.x, top, bits, may_recur)
            if is_settled or (before.is_finite() and found.rad() > before.rad() / 16):
                break
            top *= 2
        return found


def _rounded(value: Value) -> Bounded:
    if isinstance(value, bool):
        return np.bool_(value), np.False_
    ball = acb(value)
    middle = complex(ball.mid())
    error = np.float64(float(abs(ball - acb(middle)).upper()) if ball.is_finite() else 0.0)
    return np.complex128(middle) if middle.imag else np.float64(middle.real), error
