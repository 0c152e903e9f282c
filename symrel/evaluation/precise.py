"""Evaluate to a requested accuracy, raising the precision until cancellation is covered."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import mpmath
import sympy as sp
from flint import acb, arb, ctx, fmpq

from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.ball_quadrature import widened
from symrel.evaluation.ball_series import TooManyTerms, Unsettled
from symrel.evaluation.balls import infinite_sign
from symrel.evaluation.checked import Budget, CheckedRun
from symrel.evaluation.program import Lowering, Op
from symrel.expressions import exact

MOST_BITS = 16_384
MOST_BITS_WITH_QUADRATURE = 700
_TRUSTED_TIE_BITS = 512
_USUAL_WORK = 8_000_000  # for one value, with all of its attempts
_DEARER = 2.2  # an estimate at twice the precision costs at least so many times as much

COSTLY, MAY_DIVERGE, UNSTATED = "costly", "may diverge", "unstated"

# python-flint keeps one precision for the whole process.
ARB_LOCK = threading.RLock()
_RESTING_BITS = ctx.prec


def _free_in_child() -> None:
    """The thread that held the lock, and had raised the precision, does not exist after a fork."""
    if ARB_LOCK.acquire(blocking=False):
        ARB_LOCK.release()
    else:
        ARB_LOCK._at_fork_reinit()  # type: ignore[attr-defined]
        ctx.prec = _RESTING_BITS


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_in_child)


@dataclass(frozen=True)
class Enclosure:
    """A ball that holds a value: for certain, or by an error estimate."""

    ball: acb
    estimated: bool = False
    is_final: bool = False  # neither more precision nor a nearby point would do better
    flaw: str = ""  # why it is not known: COSTLY, MAY_DIVERGE or UNSTATED, if that can be told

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
    """An expression as a function of exact arguments. Its work is counted against a `budget`."""

    def __init__(self, arguments: Sequence[sp.Symbol], expr: sp.Basic | Op, spare_bits: int = 40) -> None:
        self._spare_bits = spare_bits  # beyond those asked for, in the first attempt
        self.root = expr if isinstance(expr, Op) else Lowering.of_arguments(arguments)(expr)
        self.bound: dict[int, Sequence[acb]] = {}  # by depth, the variables of the binders that the root lies within

    def once(self, values: Sequence[Any], working: int, bits: int, budget: Budget | None = None) -> Enclosure:
        """One pass at a fixed precision, with integrals and series taken to `bits`."""
        with ARB_LOCK, ctx.workprec(working):
            arguments = [as_argument(value, working) for value in values]
            run = CheckedRun(arguments, bits, budget or Budget(_USUAL_WORK))
            run.frames |= {depth: {"variables": variables} for depth, variables in self.bound.items()}
            try:
                result = run(self.root)
            except TooManyTerms as problem:
                may_diverge = run.may_diverge or isinstance(problem, Unsettled)
                return Enclosure(NAN, True, is_final=True, flaw=MAY_DIVERGE if may_diverge else COSTLY)
            if run.lost or (run.guessed and working < _TRUSTED_TIE_BITS):
                return Enclosure(NAN, run.estimated, flaw=MAY_DIVERGE * run.may_diverge)
            found = Enclosure(acb(int(result) if isinstance(result, bool) else result), run.estimated)
            flaw = UNSTATED if run.unstated else MAY_DIVERGE * run.may_diverge
            return found if found.known else replace(found, flaw=flaw)

    def enclose(
        self, values: Sequence[Any], bits: int = 56, floor: arb | None = None, budget: Budget | None = None
    ) -> Enclosure:
        """The best ball within the limits. It stops early once the value is known to be smaller than `floor`."""
        working, goal, budget = bits + self._spare_bits, bits + 8, budget or Budget(_USUAL_WORK)
        found = Enclosure(NAN)
        while True:
            left = budget.left
            before, found = found, self.once(values, working, goal, budget)
            if found.flaw == COSTLY and (before.known or before.flaw):
                return replace(before, is_final=True, flaw=before.flaw or COSTLY)
            if found.is_final or found.accurate_to(bits) or (floor is not None and found.below(floor)):
                return found
            if not found.estimated:
                if working >= (MOST_BITS if found.known else 1024):
                    return found
                working, goal = 2 * working, goal
                continue
            if working >= MOST_BITS_WITH_QUADRATURE:
                return found
            if found.known and _DEARER * (left - budget.left) > budget.left:
                return replace(found, is_final=True, flaw=found.flaw or COSTLY)
            missing = bits - found.ball.rel_accuracy_bits() if found.known else 0
            goal += min(max(missing, 0) + 8, goal)
            working = max(2 * working, goal + 60)

    def enclose_limit(
        self,
        values: Sequence[Any],
        bits: int = 56,
        floor: arb | None = None,
        budget: Budget | None = None,
        never_negative: Container[int] = (),
    ) -> Enclosure:
        """As `enclose`, but where the formula is singular or an argument is infinite, the limit there.

        The arguments at the places `never_negative` approach zero only from above.
        """
        budget = budget or Budget(_USUAL_WORK)
        if all(map(_is_finite, values)):
            found = self.enclose(values, bits, floor, budget)
            if found.known or found.is_final:
                return found
        for direction in (1, -1):
            near, nearer = (
                self.enclose(_nudged(values, direction * fmpq(1, 2**gap), never_negative), bits, floor, budget)
                for gap in (4 * bits, 12 * bits)
            )
            limit = _limit_of(near, nearer, bits)
            if limit.known:
                return limit
        return Enclosure(NAN, True)


def _is_finite(value: Any) -> bool:
    return value not in (math.inf, -math.inf)


def _nudged(values: Sequence[Any], gap: fmpq, never_negative: Container[int]) -> list[Any]:
    """A nearby point, off every special surface. Whole numbers of type int are counts, and stay put."""
    moved = []
    for index, value in enumerate(values):
        step = gap * (1 + fmpq(index * index, 7))
        if not _is_finite(value):
            moved.append((1 if value > 0 else -1) / abs(step))
        elif isinstance(value, int) or not exact(value).is_Rational:
            moved.append(value)
        else:
            centre = as_argument(value, 0)
            moved.append(centre * (1 + step * abs(step)) if centre else abs(step) if index in never_negative else step)
    return moved


def _limit_of(near: Enclosure, nearer: Enclosure, bits: int) -> Enclosure:
    if not (near.ball.is_finite() and nearer.ball.is_finite()):
        return Enclosure(nearer.ball if infinite_sign(nearer.ball) else NAN, True)
    with ARB_LOCK, ctx.workprec(4 * bits):
        first, second = abs(near.ball.mid()), abs(nearer.ball.mid())
        change = abs((nearer.ball - near.ball).mid())
        if change <= second * arb(2) ** (8 - bits):
            return Enclosure(widened(nearer.ball, change), True)
        is_nothing = nearer.ball.contains(0) and nearer.below(arb(2) ** (-4 * bits))
        if nearer.below(near.ball.abs_lower() / 1000) or is_nothing:
            return Enclosure(acb(0), True)
        if nearer.ball.abs_lower() > 2.5 * first and nearer.ball.imag.contains(0):
            return Enclosure(acb(arb.pos_inf() if nearer.ball.real > 0 else arb.neg_inf()), True)
    return Enclosure(NAN, True)


_as_written = lru_cache(maxsize=4096)(exact)  # reading a float costs more than most formulas


def as_argument(value: Any, working: int) -> fmpq | acb:
    if isinstance(value, fmpq | acb):
        return value
    number = _as_written(value) if type(value) is float else exact(value)
    if number.is_Rational:
        return fmpq(number.p, number.q)
    return Precise((), number).once((), working, working - 32).ball
