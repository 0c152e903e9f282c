"""Compare the two sides at points, in ball arithmetic. No absolute tolerance is used anywhere."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any

import sympy as sp
from flint import arb, ctx

from symrel.algebra.field import factored
from symrel.algebra.sampling import Point, instantiated, role_of, specimen, undefined_functions
from symrel.algebra.timelimit import within
from symrel.algebra.zero import vanishes
from symrel.errors import SymrelError
from symrel.evaluation import Enclosure, Precise
from symrel.evaluation.balls import infinite_sign
from symrel.evaluation.precise import ARB_LOCK
from symrel.evaluation.program import operations
from symrel.expressions import substitute
from symrel.verification.claim import Claim
from symrel.verification.plan import batches

AGREEING_BITS = 100  # 30 digits
SECONDS_A_POINT = 6.0
_NOTHING = arb(2) ** -3000
_SPECIMENS = 3


@dataclass(frozen=True)
class Counterexample:
    point: dict[Any, sp.Basic]
    derived: Enclosure
    claimed: Enclosure
    faint_gap: Enclosure | None = None  # the difference, where it is too small to show in the two values

    @property
    def estimated(self) -> bool:
        return self.derived.estimated or self.claimed.estimated

    def values(self) -> tuple[sp.Expr, sp.Expr]:
        """With enough digits to show the difference."""
        for digits in (6, 12, 24, 45, 70):
            first, second = (side.as_sympy(math.ceil(3.33 * digits) + 4) for side in (self.derived, self.claimed))
            if str(first)[:-1] != str(second)[:-1]:
                return first, second
        return self.derived.as_sympy(24), self.claimed.as_sympy(24)


@dataclass
class Evidence:
    counterexample: Counterexample | None = None
    agreed: int = 0
    shortfall: list[str] = field(default_factory=list)


class Comparison:
    """The two sides of a claim that has no undefined functions."""

    def __init__(self, claim: Claim, is_thorough: bool = False) -> None:
        self.claim, self.symbols, self.is_thorough = claim, claim.symbols, is_thorough
        self.sides = [Precise(self.symbols, side) for side in (claim.derived, claim.claimed)]
        kinds = [
            op
            for side in self.sides
            for op in operations(side.root)
            if op.kind in ("integral", "method") or (op.kind == "sum" and op.args[2].kind == "constant")
        ]
        self.costly = bool(kinds)
        self.bits = AGREEING_BITS + 8 if self.costly else 2 * AGREEING_BITS

    def at(self, point: Point, by_limit: bool = True, bits: int | None = None) -> Counterexample | bool | None:
        """True if the claim holds at the point, None if that is not clear."""
        values = [int(point[s]) if s.is_integer else point[s] for s in self.symbols]

        def both(bits: int) -> list[Enclosure]:
            return [(side.enclose_limit if by_limit else side.enclose)(values, bits, _NOTHING) for side in self.sides]

        try:
            found = within(SECONDS_A_POINT, lambda: both(bits or self.bits))
        except SymrelError:
            return None
        if found is None:
            return None
        derived, claimed = found
        holds = self._judged(derived, claimed, point, min(AGREEING_BITS, (bits or self.bits) - 6))
        if holds and self._difference is not None:
            gap = self._difference.once(values, 4 * AGREEING_BITS, AGREEING_BITS)
            if gap.ball.is_finite() and not gap.estimated and not gap.ball.contains(0):
                return Counterexample(dict(point), derived, claimed, gap)
        return Counterexample(dict(point), derived, claimed) if holds is False else holds

    @cached_property
    def _difference(self) -> Precise | None:
        """With what the sides share cancelled exactly, so that a stray term shows however small it is."""
        if self.costly or self.claim.relation != "=" or not self.is_thorough:
            return None
        with suppress(SymrelError):
            return within(1.0, lambda: Precise(self.symbols, factored(self.claim.derived - self.claim.claimed)))
        return None

    def _judged(self, derived: Enclosure, claimed: Enclosure, point: Point, bits: int) -> bool | None:
        if not (derived.known and claimed.known):
            return None
        op = self.claim.relation
        with ARB_LOCK, ctx.workprec(8 * AGREEING_BITS):
            infinities = infinite_sign(derived.ball), infinite_sign(claimed.ball)
            gap = derived.ball - claimed.ball
            # An error estimate is not a bound, so a difference must dwarf it.
            margin = 1000 if derived.estimated or claimed.estimated else 1
            if any(infinities):
                order = infinities[0] - infinities[1]
            elif not gap.contains(0) and abs(gap.mid()) > margin * gap.rad():
                if op != "=" and not gap.imag.contains(0):
                    return None
                order = 1 if gap.real > 0 else -1
            else:
                size = derived.ball.abs_lower().max(claimed.ball.abs_lower())
                both_nothing = (derived.ball.is_zero() or claimed.ball.is_zero()) and gap.abs_upper() < _NOTHING
                if not (both_nothing or gap.abs_upper() <= size * arb(2) ** -bits):
                    return None
                order = 0
        if order == 0:
            exactly = gap.is_zero() or any(infinities) or (op in "<>" and self._equal_at(point))
            return True if "=" in op else False if exactly else None
        return op != "=" and (order > 0) == (op[0] == ">")

    def _equal_at(self, point: Point) -> bool:
        return vanishes(substitute(self.claim.derived - self.claim.claimed, point), self.claim.domain)


def concrete_versions(claim: Claim, most: int = _SPECIMENS) -> Iterator[tuple[Claim, dict[Any, sp.Lambda]]]:
    """The claim with admissible functions in place of its undefined ones."""
    undefined = undefined_functions(claim.derived, claim.claimed)
    for variant in range(most if undefined else 1):
        functions = {f: specimen(f, variant, role_of(f)) for f in undefined}
        sides = {name: instantiated(getattr(claim, name), functions) for name in ("derived", "claimed")}
        yield (replace(claim, **sides).worked_out() if undefined else claim), functions


def gather(claim: Claim, thorough: bool) -> Evidence:
    """Look for a counterexample. If `thorough`, also note where the agreement falls short of confirming."""
    evidence = Evidence()
    for variant, (concrete, functions) in enumerate(concrete_versions(claim, _SPECIMENS if thorough else 1)):
        try:
            comparison = Comparison(concrete, thorough)
        except SymrelError as problem:
            evidence.shortfall.append(str(problem).rstrip("."))
            continue
        for batch in batches(concrete, thorough and not (variant and comparison.costly), comparison.costly):
            clear = 0
            for count, point in enumerate(islice(batch.points, batch.most + 2 * batch.needed)):
                if count >= batch.most and clear >= batch.needed:
                    break
                # A quick look does not pay for 30 digits of quadrature.
                outcome = comparison.at(
                    point, not batch.on_boundary, 40 if comparison.costly and not thorough else None
                )
                if isinstance(outcome, Counterexample):
                    evidence.counterexample = replace(outcome, point=outcome.point | functions)
                    return evidence
                clear += bool(outcome)
            evidence.agreed += clear
            if clear < batch.needed:
                evidence.shortfall.append(f"the sides could not be evaluated to 30 digits at {batch.name}")
                return evidence
    return evidence


def holds(claim: Claim) -> bool:
    """Whether a claim is proved or confirmed."""
    if gather(claim, thorough=False).counterexample is not None:
        return False
    if claim.is_proved():
        return True
    evidence = gather(claim, thorough=True)
    return evidence.counterexample is None and not evidence.shortfall
