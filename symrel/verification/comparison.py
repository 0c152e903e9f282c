"""Compare the two sides at one point, in ball arithmetic. The only tolerance is that of a side that is rounded."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any

import sympy as sp
from flint import arb, ctx

from symrel.algebra.field import factored
from symrel.algebra.sampling import Point, admits, holds, nearest
from symrel.algebra.zero import vanishes
from symrel.errors import SymrelError
from symrel.evaluation import Enclosure, Precise
from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.balls import infinite_sign
from symrel.evaluation.checked import Budget
from symrel.evaluation.precise import ARB_LOCK, COSTLY, MAY_DIVERGE, UNSTATED, as_argument
from symrel.evaluation.program import operations
from symrel.evaluation.survey import is_elementary
from symrel.expressions import size, substitute
from symrel.verification.claim import Claim
from symrel.verification.existence import existence

AGREEING_BITS = 100  # 30 digits
ROUGH_BITS = 40
_NOTHING = arb(2) ** -3000
_DEEP_BITS, _DEEP_LOOKS = 3000, 2  # a gap that is faint everywhere, as in erf(t + 20) = 1, shows at the first points
_DIVERGES = "diverges"
_LARGEST_FACTORED = 600
_FEW = 100
_PLAINEST = 10**6  # a number with more digits is not put into a formula exactly


class Finding(Enum):
    """What was found at a point that is no counterexample. Each value completes "at this point, …"."""

    AGREES = "the claim holds"
    TOO_COSTLY = "the sides could not be evaluated to 30 digits within the limits"
    NO_VALUE = "a side could not be evaluated"
    NOT_REAL = "neither side is real"
    BOTH_DIVERGE = "neither side is finite"
    MAY_DIVERGE = "an integral or series is not shown to converge, and does not settle"


@dataclass(frozen=True)
class Counterexample:
    point: dict[Any, sp.Basic]
    derived: Enclosure
    claimed: Enclosure
    faint_gap: Enclosure | None = None  # the difference, where it is too small to show in the two values
    fault: str = ""  # what is wrong with one side, where it is not just another number

    @property
    def estimated(self) -> bool:
        return self.derived.estimated or self.claimed.estimated

    @property
    def is_finite(self) -> bool:
        return bool(self.derived.ball.is_finite() and self.claimed.ball.is_finite())

    def values(self) -> tuple[sp.Expr, sp.Expr]:
        """With enough digits to show the difference."""
        for digits in (6, 12, 24, 45, 70):
            first, second = (side.as_sympy(math.ceil(3.33 * digits) + 4) for side in (self.derived, self.claimed))
            if str(first)[:-1] != str(second)[:-1]:
                return first, second
        return self.derived.as_sympy(24), self.claimed.as_sympy(24)


class Comparison:
    """The two sides of a claim that has no undefined functions."""

    def __init__(self, claim: Claim, is_thorough: bool = False) -> None:
        self.claim, self.symbols, self.is_thorough = claim, claim.symbols, is_thorough
        self.sides = [Precise(self.symbols, side) for side in claim.sides]
        self.existence = [existence(side, claim.domain) for side in claim.sides]
        ops = [op for side in self.sides for op in operations(side.root)]
        self.costly = any(
            op.kind in ("integral", "method") or (op.kind in ("sum", "product") and op.args[2].kind == "constant")
            for op in ops
        )
        self.nesting = max((op.data[0] for op in ops if op.kind == "integral"), default=0)
        self.ties = 0
        self.is_elementary = all(map(is_elementary, ops))
        self.bits = AGREEING_BITS + 8 if self.costly else 2 * AGREEING_BITS

    def at(
        self, point: Point, budget: Budget, bits: int | None = None, by_limit: bool = True
    ) -> Counterexample | Finding:
        """With `bits`, agreement to that many counts."""
        bits = bits or self.bits
        may_be_rough = self.costly and bits > ROUGH_BITS and (self.claim.relation != "=" or self.claim.tolerance)
        for tried in [ROUGH_BITS] * bool(may_be_rough) + [bits]:
            sides = [self._side(index, point, budget, tried, by_limit) for index in (0, 1)]
            found = self._judged(sides[0], sides[1], point, min(AGREEING_BITS, bits - 6), budget)
            if found is not Finding.TOO_COSTLY or any(side.is_final for side in sides):
                break
        if isinstance(found, Counterexample) and found.estimated and found.is_finite:
            # An estimate that a finer rule overturns founds nothing.
            again = [self._side(index, point, budget, tried + 32, by_limit) for index in (0, 1)]
            if any(new.known and not new.ball.overlaps(old.ball) for new, old in zip(again, sides, strict=True)):
                return Finding.TOO_COSTLY
        return found

    def _side(self, index: int, point: Point, budget: Budget, bits: int, by_limit: bool = False) -> Enclosure:
        exists, side = self.existence[index], self.sides[index]
        if exists.denied is not sp.false and holds(exists.denied, point) and not holds(~exists.denied, point):
            return Enclosure(NAN, flaw=_DIVERGES)
        values = self._values(point)
        try:
            found = side.enclose(values, bits, _NOTHING, budget)
            if by_limit and not found.known and not found.flaw:
                found = side.enclose_limit(values, bits, _NOTHING, budget)
        except SymrelError:
            return Enclosure(NAN)
        if found.flaw == MAY_DIVERGE and not holds(~exists.shown, point):
            return replace(found, flaw=COSTLY)
        return found

    def _values(self, point: Point) -> list[Any]:
        return [int(point[s]) if s.is_integer else point[s] for s in self.symbols]

    def _judged(
        self, derived: Enclosure, claimed: Enclosure, point: Point, bits: int, budget: Budget
    ) -> Counterexample | Finding:
        against, op = Counterexample(dict(point), derived, claimed), self.claim.relation
        if not against.is_finite:
            return self._unbounded(against, budget)
        with ARB_LOCK, ctx.workprec(8 * AGREEING_BITS):
            is_complex = [not side.ball.imag.contains(0) for side in (derived, claimed)]
            if op != "=" and any(is_complex):
                return Finding.NOT_REAL if all(is_complex) else _blaming(against, is_complex, "is not real")
            gap, allowed = derived.ball - claimed.ball, arb(as_argument(self.claim.tolerance, 0))
            # An error estimate is not a bound, so a difference must dwarf it.
            margin = (1000 if against.estimated else 1) * gap.rad()
            if not gap.contains(0) and abs(gap.mid()) > margin:
                if op != "=" and (gap.real > 0) == (op[0] == ">"):
                    return Finding.AGREES
                if abs(gap.mid()) - margin > allowed:
                    return against
            if allowed > 0 and not gap.is_zero():
                return Finding.AGREES if gap.abs_upper() <= allowed and "=" in op else Finding.TOO_COSTLY
            larger = derived.ball.abs_lower().max(claimed.ball.abs_lower())
            is_nothing = derived.ball.contains(0) and claimed.ball.contains(0) and gap.abs_upper() < _NOTHING
            is_close = is_nothing or gap.abs_upper() <= larger * arb(2) ** -bits
        return self._tied(against, budget, is_exact=gap.is_zero()) if is_close else Finding.TOO_COSTLY

    def _tied(self, against: Counterexample, budget: Budget, is_exact: bool) -> Counterexample | Finding:
        op = self.claim.relation
        if not is_exact and self._gap is not None:
            values = self._values(against.point)
            self.ties += 1
            precision = _DEEP_BITS if self.ties <= _DEEP_LOOKS else 4 * AGREEING_BITS
            gap = (
                self._gap.once(values, precision, AGREEING_BITS, budget)
                if op == "="
                else self._gap.enclose(values, 16, _NOTHING, budget)
            )
            if gap.ball.is_finite() and not gap.estimated and not gap.ball.contains(0):
                return Finding.AGREES if op != "=" and gap.ball.real > 0 else replace(against, faint_gap=gap)
        if "=" in op:
            return Finding.AGREES
        numbers = sp.Tuple(*against.point.values()).atoms(sp.Rational)
        is_plain = all(max(abs(number.p), number.q) <= _PLAINEST for number in numbers)
        if is_exact or (is_plain and vanishes(substitute(self.claim.gap, against.point), self.claim.domain)):
            return replace(against, fault="the sides are equal")
        return Finding.TOO_COSTLY

    def _unbounded(self, against: Counterexample, budget: Budget) -> Counterexample | Finding:
        """At least one side is not a finite number."""
        sides, op = (against.derived, against.claimed), self.claim.relation
        signs = [infinite_sign(side.ball) for side in sides]
        is_finite = [side.ball.is_finite() for side in sides]
        flaws = {side.flaw for side in sides}
        if all(side.known for side in sides):
            is_pole = all(signs) and against.estimated  # the sign of a pole is that of the side it was approached from
            if is_pole or (signs[0] == signs[1] and not self.claim.states_infinity):
                return Finding.BOTH_DIVERGE
            order = signs[0] - signs[1]
            if ("=" in op) if order == 0 else (op != "=" and (order > 0) == (op[0] == ">")):
                return Finding.AGREES
            return _blaming(against, [not finite for finite in is_finite], "is infinite") if any(is_finite) else against
        if any(is_finite) and _DIVERGES in flaws and op == "=":
            return _blaming(against, [not finite for finite in is_finite], "diverges")
        if any(is_finite) and UNSTATED in flaws:
            index = is_finite.index(False)
            around = [self._side(index, near, budget, ROUGH_BITS).flaw for near in self.around(against.point)]
            if UNSTATED in around:
                return _blaming(against, [not finite for finite in is_finite], "has no case that applies")
        if any(is_finite) and self._has_pole_at_counts(is_finite.index(False), against.point):
            return _blaming(against, [not finite for finite in is_finite], "has no finite value")
        if all(sign or side.flaw == _DIVERGES for sign, side in zip(signs, sides, strict=True)):
            return Finding.BOTH_DIVERGE
        if flaws & {_DIVERGES, MAY_DIVERGE}:
            return Finding.MAY_DIVERGE
        return Finding.TOO_COSTLY if all(side.known or side.flaw == COSTLY for side in sides) else Finding.NO_VALUE

    def _has_pole_at_counts(self, index: int, point: Point) -> bool:
        """A pole at a whole number takes in a whole case of the claim, which no nearby point can stand for."""
        counts = {symbol: value for symbol, value in point.items() if symbol.is_integer and abs(value) <= _FEW}
        return bool(counts) and _is_pole(substitute(self.claim.sides[index], counts))

    def around(self, point: Point) -> Iterator[Point]:
        """Admissible points close by, off any special surface on which this one lies."""
        for side in (1, -1):
            near = {}
            for index, (symbol, value) in enumerate(point.items()):
                step = sp.Rational(side * (3 + index * index), 3001)
                moved = value + side * (2 + index) if symbol.is_integer else value * (1 + step) if value else step
                near[symbol] = nearest(symbol, moved) if symbol.is_integer else moved
            if point and admits(self.claim.domain, near):
                yield near

    @cached_property
    def _gap(self) -> Precise | None:
        """With what the sides share cancelled exactly, so that a stray term shows however small it is."""
        if self.costly or not self.is_thorough:
            return None
        gap = self.claim.gap
        return Precise(self.symbols, factored(gap) if size(gap) < _LARGEST_FACTORED else gap)


def _is_pole(side: sp.Expr) -> bool:
    return any(sp.zoo in sp.Mul.make_args(term) for term in sp.Add.make_args(side))


def _blaming(against: Counterexample, is_at_fault: list[bool], fault: str) -> Counterexample:
    return replace(against, fault=f"the {'derived' if is_at_fault[0] else 'claimed'} side {fault}")
