"""Both sides of an instance at a spread of points: a quick look, and the guard on every refutation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import sympy as sp
from flint import arb

from symrel.algebra.sampling import Point, admits, points
from symrel.checking.instance import Instance
from symrel.engine.working import AssumedSymbols
from symrel.errors import SymrelError
from symrel.evaluation import Precise
from symrel.evaluation.checked import Budget
from symrel.evaluation.precise import Enclosure
from symrel.verification.claim import Claim
from symrel.verification.versions import order_symbols, versions

_BITS, _WORK, _ALL_WORK = 40, 120_000, 400_000
_AGREES = 1e-9
_PLAIN_VALUES = [sp.Rational(text) for text in "2 1/2 3 3/2 1/4 5/2 4 3/4 5 2/5 6 7/2".split()]


@dataclass(frozen=True)
class Sample:
    """`point` also holds the stand-ins for unknown functions."""

    point: dict[sp.Basic, sp.Basic]
    left: complex
    right: complex

    @property
    def gap(self) -> float:
        return abs(self.left - self.right)

    @property
    def size(self) -> float:
        return max(abs(self.left), abs(self.right))

    def holds(self, relation: str) -> bool:
        is_equal = self.gap <= _AGREES * self.size
        if relation == "=" or is_equal:
            return is_equal
        return (self.left.real < self.right.real) == (relation[0] == "<")


class Trial:
    def __init__(self, instance: Instance, assumptions: list[sp.Basic] | None = None) -> None:
        self.instance = instance
        assumptions = instance.assumptions if assumptions is None else assumptions
        self.working = working = AssumedSymbols([instance.left, instance.right], assumptions)
        left, right = working.forward(instance.left), working.forward(instance.right)
        self.claim = Claim(left, instance.relation, right, working.domain)

    @cached_property
    def samples(self) -> list[Sample]:
        """Where both sides are finite, and not both too small for a double."""
        found, work = list[Sample](), float(_ALL_WORK)
        count = 5 if order_symbols(self.claim) else 2
        for version in islice(versions(self.claim), count):
            claim = version.claim
            claim = claim.worked_out() if sp.Tuple(*claim.sides).has(sp.Derivative, sp.Limit) else claim
            try:
                sides = [Precise(claim.symbols, side) for side in claim.sides]
            except SymrelError:
                return found
            for point in islice(_spread(claim), 5 if version.choices else 14):
                budget = Budget(_WORK)
                values = [int(point[s]) if s.is_integer else point[s] for s in claim.symbols]
                try:
                    balls = [side.enclose(values, _BITS, budget=budget) for side in sides]
                except SymrelError:
                    continue
                work -= _WORK - budget.left
                is_known = [ball.accurate_to(_BITS - 6) or _is_zero(ball) for ball in balls]
                if all(ball.ball.is_finite() for ball in balls) and all(is_known):
                    sample = Sample(point | version.choices, complex(balls[0]), complex(balls[1]))
                    found += [sample] * (sample.size < 1e300 and (sample.size > 0 or not claim.symbols))
                if work < 0:
                    return found
        return found

    @cached_property
    def agreeing(self) -> list[Sample]:
        return [s for s in self.samples if s.holds(self.instance.relation) and not _is_special(s)]

    @cached_property
    def failing(self) -> list[Sample]:
        found = [sample for sample in self.samples if not sample.holds(self.instance.relation)]
        return sorted(
            found, key=lambda sample: (bool(sample.left.imag or sample.right.imag), _has_a_small_count(sample))
        )

    @property
    def fails_throughout(self) -> bool:
        return not self.agreeing and any(not _has_a_small_count(sample) for sample in self.failing)

    @property
    def fails_by_parity(self) -> bool:
        """Whether it fails just where some count is odd, or just where it is even."""
        counts = [symbol for symbol in self.claim.symbols if symbol.is_integer]
        groups = self.agreeing, [sample for sample in self.failing if not _has_a_small_count(sample)]
        parities = ([{sample.point[count] % 2 for sample in group} for group in groups] for count in counts)
        return any(len(first) == len(second) == 1 and first != second for first, second in parities)


def _is_zero(ball: Enclosure) -> bool:
    """A wide ball around zero, as across a pole, is no value."""
    return complex(ball) == 0 and ball.below(arb(_AGREES))


def _has_a_small_count(sample: Sample) -> bool:
    return any(key.is_integer and abs(value) < 2 for key, value in _numbers(sample))


def _is_special(sample: Sample) -> bool:
    """A count of 0 or 1 often makes a wrong formula right, and so does a whole value of what is no count."""
    return _has_a_small_count(sample) or any(not key.is_integer and value.q <= 2 for key, value in _numbers(sample))


def _numbers(sample: Sample) -> list[tuple[sp.Symbol, sp.Rational]]:
    return [(key, value) for key, value in sample.point.items() if isinstance(key, sp.Symbol)]


def _spread(claim: Claim) -> Iterator[Point]:
    """Plain values first, for a witness that can be checked by hand. Then values below 1, as chances are."""
    symbols = claim.symbols
    if not symbols:
        yield {}
        return

    def plain(shift: int, scale: sp.Expr) -> Point:
        values = (_PLAIN_VALUES[(place + shift) % len(_PLAIN_VALUES)] for place in range(len(symbols)))
        pairs = enumerate(zip(symbols, values, strict=True))
        return {s: sp.Integer(2 + (place + shift) % 4) if s.is_integer else v * scale for place, (s, v) in pairs}

    drawn = [points(claim.domain, symbols, decades, seed) for seed, decades in enumerate((0.4, 1.0))]
    chosen = (plain(*own) for own in ((0, sp.S.One), (1, sp.Rational(1, 10)), (2, sp.Rational(1, 7))))
    mixed = (point for pair in zip(*drawn, strict=False) for point in pair)
    yield from chain((point for point in chosen if admits(claim.domain, point) and _is_generic(point)), mixed)


def _is_generic(point: Point) -> bool:
    return len(set(point.values())) == len(point)
