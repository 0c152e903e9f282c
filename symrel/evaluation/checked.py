"""A run in balls that is fit to be evidence: its work is counted, and it surveys what it integrates or sums."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import Any

from flint import acb, arb, ctx, fmpq

from symrel.errors import SymrelError
from symrel.evaluation.ball_series import TooManyTerms, Unsettled
from symrel.evaluation.balls import RULES, BallRun, Value, infinite_sign
from symrel.evaluation.program import Op, operations
from symrel.evaluation.survey import Feature, Survey, features, is_elementary

_FAR_GRID = [2.0**k for k in (-60, -45, -30, -24, -18, -15, -12, *range(-10, 24), 25, 27, 30, 33, 36, 40, 45, 50, 60)]
_GAMMA_FAMILY = ("gamma", "loggamma", "digamma", "harmonic", "binomial", "RisingFactorial")
_NEAR_END = [2.0**k for k in (-60, -45, -30, -24, -18, -15, -12, -10, -8, -6, -5)]
_SCOUTED = [2 ** (k / 4) for k in range(16, 53)]
_SHARE_FOR_SCOUTING, _SCOUTING_BITS = 1 / 10, 12
_INDEX_GRID = [0, 1, 2, 3, *(2**k for k in (*range(2, 21), 22, 24, 27, 30, 35, 40))]


class Budget:
    """Work that may still be done, in operations weighted by kind and precision. One unit is about a microsecond."""

    def __init__(self, units: float) -> None:
        self.left = units

    def spend(self, units: float) -> None:
        self.left -= units
        if self.left < 0:
            raise TooManyTerms("the work allowed was used up.")


@lru_cache(maxsize=4096)
def _weight(op: Op) -> float:
    if op.kind == "method":
        return 100 + 5 * len(op.args) ** 1.5
    if op.kind in ("hyper", "function") and not is_elementary(op):
        return 60
    if op.kind == "function" and op.data in _GAMMA_FAMILY:
        return 25
    return 5 if op.kind in ("function", "power", "compare") else 1.5 + len(op.args) / 2


@lru_cache(maxsize=256)
def _features(bodies: tuple[Op, ...], depth: int) -> list[Feature]:
    return features(bodies, lambda op: op.kind == "bound" and op.depth == depth, depth, every_sum=False)


@lru_cache(maxsize=256)
def _is_quick(binder: Op, *allowed: str) -> bool:
    moving = (op for op in operations(binder.args[0]) if op.depth >= binder.data[0] and op.kind not in allowed)
    return all(is_elementary(op) or (op.kind == "function" and op.data in _GAMMA_FAMILY) for op in moving)


class CheckedRun(BallRun):
    def __init__(self, arguments: Sequence[Value], bits: int, budget: Budget) -> None:
        super().__init__(arguments, bits)
        self.budget = budget
        self._for_scouting = budget.left * _SHARE_FOR_SCOUTING
        self.rate = 1 + (ctx.prec / 600) ** 1.6

    def __call__(self, op: Op) -> Value:
        frame = self.frames[op.depth]
        if op not in frame:
            self.budget.spend(self.rate * _weight(op))
            frame[op] = RULES[op.kind](self, op)
        return frame[op]

    def expect(self, terms: int) -> None:
        if 6 * terms > self.budget.left:
            raise TooManyTerms("the work allowed would be used up.")

    def charge(self, microseconds: float) -> None:
        self.budget.spend(microseconds)

    def expect_repeats(self, work: Callable[[], object], times: int) -> None:
        flags = self.guessed, self.lost, self.may_diverge
        work()  # the first time pays for what all of them share
        before = self.budget.left
        work()
        self.guessed, self.lost, self.may_diverge = flags
        if (before - self.budget.left) * times > self.budget.left:
            raise TooManyTerms("the work allowed would be used up.")

    def order(self, left: Value, right: Value) -> int:
        self.lost |= not all(isinstance(x, fmpq) or x.is_finite() or infinite_sign(x) for x in (left, right))
        return super().order(left, right)

    def _survey(self, op: Op, bodies: Sequence[Op], grid: Sequence[arb], is_whole: bool) -> Survey:
        def read(ops: Sequence[Op], x: arb) -> list[Value]:
            self.budget.spend(4 * len(ops))
            return self.bodies(op, ops)(fmpq(x.floor().unique_fmpz()) if is_whole else acb(x))

        before = self.guessed, self.lost  # a survey also reads branches that do not apply
        found = Survey(
            _features(tuple(bodies), op.data[0]), read, grid, 42 if is_whole else ctx.prec - 8, every_turn=is_whole
        )
        self.guessed, self.lost = before
        return found

    def splits(self, op: Op, low: Value, high: Value, bodies: Sequence[Op]) -> list[acb]:
        ends = [acb(end).real.mid() for end in (low, high)]
        if not (acb(low).imag.is_zero() and acb(high).imag.is_zero()):
            return []
        if any(outward := [bool(infinite_sign(end)) for end in (low, high)]):
            start = arb(0) if all(outward) else ends[outward[0]]
            grid = [start - x for x in reversed(_FAR_GRID) if outward[0]] + [start + x for x in _FAR_GRID if outward[1]]
            for side, is_open in zip((-1, 1), outward, strict=True):
                far = [acb(start + side * arb(2) ** k) for k in (64, 80, 96)]
                if is_open and self._stays_large(op, self.body(op), far, 1):
                    self.may_diverge = self.lost = True
        else:
            width = ends[1] - ends[0]
            shares = [*_NEAR_END, *(k / 16 for k in range(1, 16))]
            grid = [ends[0] + width * x for x in shares] + [ends[1] - width * x for x in reversed(_NEAR_END)]
        found = self._survey(op, bodies, [x.mid() for x in grid], is_whole=False)
        if not found.complete:
            raise TooManyTerms("an integrand has too many breaks or peaks.")
        crests: list[Value] = []
        if outward == [False, True] and op.kind == "integral":
            crests = self._scouted(op, [acb((start + x).mid()) for x in _SCOUTED])
        return [acb(x) for x in (*found.marks, *crests)]

    def last_mode(self, op: Op, term: Callable[[fmpq], acb], first: int) -> float:
        far = [fmpq(first + 2**k) for k in (64, 80, 96)]
        if self._stays_large(op, term, far, 0) or (
            self._stays_large(op, term, far, 1) and all((term(far[0] + j) / term(far[0])).real > 0 for j in range(1, 7))
        ):
            raise Unsettled("the terms of a series do not fall fast enough.")
        marks = self._survey(op, op.args[:1], [arb(first + k) for k in _INDEX_GRID], is_whole=True).marks
        marks = [*marks, *map(arb, self._scouted(op, [fmpq(first + round(k)) for k in _SCOUTED]))]
        near = {max(int(x.floor().unique_fmpz()) + j, first) for x in marks for j in (-1, 0, 1)}
        sizes = {k: abs(term(fmpq(k)).mid()) * (k - first + 1) for k in sorted({first, first + 1, *near})}
        negligible = max(sizes.values()) * arb(2) ** -self.bits
        return max((k for k in near if sizes[k] > negligible), default=first - 1)

    def _scouted(self, op: Op, places: Sequence[Any]) -> list[Any]:
        """Where a body that is too costly to survey is larger than at the place before, as far as little work shows."""
        if _is_quick(op, "product") or self._for_scouting <= 0:
            return []
        scout = CheckedRun(self.arguments, _SCOUTING_BITS, Budget(self._for_scouting))
        scout.frames, scout._for_scouting = {depth: dict(frame) for depth, frame in self.frames.items()}, 0
        at, sizes = scout.body(op), list[acb]()
        with suppress(TooManyTerms, SymrelError):
            sizes.extend(abs(at(x)) for x in places)
        self._for_scouting = scout.budget.left
        rises = [later > earlier for earlier, later in pairwise(sizes)]
        return [x for x, up, on in zip(places[1:], rises, [*rises[1:], False], strict=False) if up and not on]

    def _stays_large(self, op: Op, body: Callable[[Value], acb], places: Sequence[Value], power: int) -> bool:
        """Whether the body, times this power of its variable, fails to fall along these far places."""
        if not _is_quick(op):
            return False
        before = self.guessed, self.lost
        with ctx.workprec(ctx.prec + 128):  # an exponent of 2⁹⁶ uses up as many bits
            sizes = [abs(body(x) * acb(x) ** power) for x in places]
        self.guessed, self.lost = before
        return bool(sizes[2] > 0.999 * sizes[1] > 0.998 * sizes[0] and sizes[2] > 0)
