"""Evaluate to a requested accuracy, raising the precision until cancellation is covered."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.ball_series import TooManyTerms, widened
from symrel.evaluation.balls import BallRun, infinite_sign
from symrel.evaluation.program import Lowering, Op
from symrel.expressions import exact

MOST_BITS = 16_384
MOST_BITS_WITH_QUADRATURE = 700
_TRUSTED_TIE_BITS = 512

# python-flint keeps one precision for the whole process. Take the lock directly: a time limit could strike
# inside a wrapper written in Python, and leave it held.
ARB_LOCK = threading.RLock()


@dataclass(frozen=True)
class Enclosure:
    """A ball that holds a value: for certain, or by an error estimate."""

    ball: acb
    estimated: bool = False
    is_final: bool = False  # neither more precision nor a nearby point would do better

    @property
    def known(self) -> bool:
        return bool(self.ball.is_finite() or infinite_sign(self.ball))

    def accurate_to(self, bits: int) -> bool:
        return bool(infinite_sign(self.ball)) or (self.known and self.ball.rel_accuracy_bits() >= bits)

    def below(self, bound: arb) -> bool:
        return bool(self.ball.is_finite() and self.ball.abs_upper() < bound)

    def __complex__(self) -> complex:
        parts = (self.ball.real, self.ball.imag)
        return complex(*(0.0 if part.is_finite() and part.contains(0) else float(part) for part in parts))

    def as_sympy(self, bits: int = 53) -> sp.Expr:
        if not self.ball.is_finite():
            return infinite_sign(self.ball) * sp.oo
        digits = mpmath.libmp.prec_to_dps(bits)
        real, imag = (
            0 if part.contains(0) else sp.Float(part.mid()._mpf_, digits) for part in (self.ball.real, self.ball.imag)
        )
        return sp.S(real) + sp.I * imag


class Precise:
    """An expression as a function of exact arguments."""

    def __init__(self, arguments: Sequence[sp.Symbol], expr: sp.Basic | Op) -> None:
        self.root = expr if isinstance(expr, Op) else Lowering.of_arguments(arguments)(expr)

    def once(self, values: Sequence[Any], working: int, bits: int) -> Enclosure:
        """One pass at a fixed precision, with integrals and series taken to `bits`."""
        with ARB_LOCK, ctx.workprec(working):
            run = BallRun([_argument(value, working) for value in values], bits)
            try:
                result = run(self.root)
            except TooManyTerms:
                return Enclosure(NAN, True, is_final=True)
            unsure = run.guessed and working < _TRUSTED_TIE_BITS
            return Enclosure(NAN if unsure else acb(int(result) if isinstance(result, bool) else result), run.estimated)

    def enclose(self, values: Sequence[Any], bits: int = 56, floor: arb | None = None) -> Enclosure:
        """The best ball within the limits. It stops early once the value is known to be smaller than `floor`."""
        working, goal = bits + 40, bits + 8
        while True:
            found = self.once(values, working, goal)
            if found.is_final or found.accurate_to(bits) or (floor is not None and found.below(floor)):
                return found
            if not found.estimated:
                if working >= (MOST_BITS if found.known else 1024):
                    return found
                working, goal = 2 * working, goal
                continue
            if working >= MOST_BITS_WITH_QUADRATURE:
                return found
            missing = bits - found.ball.rel_accuracy_bits() if found.known else 0
            goal += min(max(missing, 0) + 8, goal)
            working = max(2 * working, goal + 60)

    def enclose_limit(self, values: Sequence[Any], bits: int = 56, floor: arb | None = None) -> Enclosure:
        """As `enclose`, but where the formula is singular or an argument is infinite, the limit there."""
        if all(map(_is_finite, values)):
            found = self.enclose(values, bits, floor)
            if found.known or found.is_final:
                return found
        for direction in (1, -1):
            near, nearer = (
                self.enclose(_nudged(values, direction * fmpq(1, 2**gap)), bits, floor) for gap in (4 * bits, 12 * bits)
            )
            limit = _limit_of(near, nearer, bits)
            if limit.known:
                return limit
        return Enclosure(NAN, True)


def _is_finite(value: Any) -> bool:
    return value not in (math.inf, -math.inf)


def _nudged(values: Sequence[Any], gap: fmpq) -> list[Any]:
    """A nearby point, off every special surface. Whole numbers of type int are counts, and stay put."""
    moved = []
    for index, value in enumerate(values):
        step = gap * (1 + fmpq(index * index, 7))
        if not _is_finite(value):
            moved.append((1 if value > 0 else -1) / abs(step))
        elif isinstance(value, int) or not exact(value).is_Rational:
            moved.append(value)
        else:
            centre = _argument(value, 0)
            moved.append(centre * (1 + step * step) if centre else step)
    return moved


def _limit_of(near: Enclosure, nearer: Enclosure, bits: int) -> Enclosure:
    if not (near.ball.is_finite() and nearer.ball.is_finite()):
        return Enclosure(nearer.ball if infinite_sign(nearer.ball) else NAN, True)
    with ARB_LOCK, ctx.workprec(4 * bits):
        first, second = abs(near.ball.mid()), abs(nearer.ball.mid())
        change = abs((nearer.ball - near.ball).mid())
        if change <= second * arb(2) ** (8 - bits):
            return Enclosure(widened(nearer.ball, change), True)
        if second < first / 1000 or nearer.ball.contains(0):
            return Enclosure(acb(0), True)
        if second > 2.5 * first and nearer.ball.imag.contains(0):
            return Enclosure(acb(arb.pos_inf() if nearer.ball.real > 0 else arb.neg_inf()), True)
    return Enclosure(NAN, True)


def _argument(value: Any, working: int) -> fmpq | acb:
    if isinstance(value, fmpq | acb):
        return value
    number = exact(value)
    if number.is_Rational:
        return fmpq(number.p, number.q)
    return Precise((), number).once((), working, working - 32).ball
