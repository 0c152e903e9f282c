"""Where along one variable a program breaks, has a pole or has a narrow peak.

Each operation is watched by itself. A bump that is lost in the whole formula between two points of a grid still shows
in its own exponent or denominator, since Arb does not underflow.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Any

from flint import acb, arb

from symrel.evaluation.program import Op, operations, with_outlines

Reader = Callable[[Sequence[Op], arb], list[Any]]
MOST_LEVELS = 64
_GOLDEN_STEPS = 80

_WAVES = {"sin", "cos", "tan", "cot", "sec", "csc", "sinc"}
_STEEP = {"tanh", "coth", "erf", "erfc", "atan", "log", "sqrt"}
_SATURATING = {"exp", "expm1", "sinh", "cosh", "asinh"}  # a ratio of these has a step where the argument is zero
_ELEMENTARY = _WAVES | _STEEP | {"Abs", "sign", "Min", "Max", "floor", "ceiling", "re", "im", "conjugate", "arg"}
_ELEMENTARY |= {"exp", "expm1", "log1p", "sinh", "cosh", "sech", "csch", "asin", "acos", "asinh", "acosh", "atanh"}
_ELEMENTARY |= {"gamma", "loggamma", "digamma", "harmonic", "binomial", "RisingFactorial"}
_COSTLY = {"integral", "sum", "product", "root_sum", "method", "hyper"}


def is_elementary(op: Op) -> bool:
    """Whether the operation itself is quick, however large its arguments."""
    return op.data in _ELEMENTARY if op.kind == "function" else op.kind not in _COSTLY


@dataclass(frozen=True)
class Feature:
    """The value of one operation, or the difference of two.

    A "switch" breaks at its zeros and a "step" at whole numbers. A "zero" is singular or steep at its zeros, a "peak"
    matters where it is largest, and a "wave" is the phase of an oscillation.
    """

    kind: str
    ops: tuple[Op, ...]
    oscillates: bool = False


def features(roots: Sequence[Op], is_variable: Callable[[Op], bool], depth: int, every_sum: bool) -> list[Feature]:
    """Those that are quick to evaluate. Within a binder (`depth` > 0), what does not move is evaluated only once."""
    moving: set[Op] = set()
    quick: set[Op] = set()
    phases: dict[Op, tuple[Op, ...]] = {}
    found: dict[Feature, None] = {}
    parts = (with_outlines(root, depth, is_variable) if depth else operations(root) for root in roots)
    for op in dict.fromkeys(op for part in parts for op in part):
        if is_variable(op) or any(arg in moving for arg in op.args):
            moving.add(op)
        is_fixed = op not in moving and op.depth < depth
        if is_fixed or (op.depth <= depth and is_elementary(op) and all(arg in quick for arg in op.args)):
            quick.add(op)
        own = op.args if op.kind == "function" and op.data in _WAVES and op in moving else ()
        phases[op] = tuple(dict.fromkeys([*own, *(phase for arg in op.args for phase in phases[arg])]))
        for kind, ops in _watched(op, every_sum):
            if moving.isdisjoint(ops) or not quick.issuperset(ops) or (kind == "peak" and is_variable(op)):
                continue
            waves = [phase for part in ops for phase in phases[part]]
            if kind == "peak" and waves and not _sharpens(op):
                continue
            found |= dict.fromkeys([*(Feature("wave", (phase,)) for phase in waves), Feature(kind, ops, bool(waves))])
    return list(found)


def _sharpens(op: Op) -> bool:
    if op.kind == "integer_power":
        return bool(op.data < 0 or op.data > 8)
    return op.kind == "power" or (op.kind == "function" and op.data in ("exp", "expm1", "tan", "cot", "sec", "csc"))


def _watched(op: Op, every_sum: bool) -> Iterator[tuple[str, tuple[Op, ...]]]:
    name = op.data if op.kind == "function" else op.kind
    if name in ("compare", "Min", "Max"):
        yield from (("switch", pair) for pair in combinations(op.args, 2))
    elif name in ("Abs", "sign", "DiracDelta"):
        yield "switch", op.args[:1]
    elif name in ("floor", "ceiling"):
        yield "step", op.args
    elif name in _STEEP or name in _SATURATING or name == "power" or (name == "integer_power" and op.data < 0):
        yield "zero", op.args[:1]
    if name == "add" and every_sum:
        yield "zero", (op,)
    elif name in ("add", "multiply", "sech") or _sharpens(op):
        yield "peak", (op,)


class Survey:
    """`marks` are the places found between the ends of the grid. It is `complete` unless there were too many."""

    def __init__(
        self, watched: Sequence[Feature], read: Reader, grid: Sequence[arb], halvings: int, every_turn: bool = False
    ) -> None:
        self.read, self.halvings, self.every_turn = read, halvings, every_turn
        self.marks: list[arb] = []
        self.complete = True
        self.reach = grid[-1]  # how far every oscillation was followed
        finer = list(grid)
        for feature, column in self._columns([f for f in watched if f.kind in ("step", "wave")], grid):
            levels = list(self._levels(feature, grid, column))
            if len(levels) == MOST_LEVELS:
                self.complete &= feature.kind == "wave"
                self.reach = self.reach.min(levels[-1])
            if feature.kind == "step":
                self.marks += levels
                levels = [(x + side * abs(x) * 2.0**-40).mid() for x in levels for side in (-1, 1)]
            finer += [x for x in levels if grid[0] < x < grid[-1]]
        finer = sorted(finer) if len(finer) > len(grid) else finer
        for feature, column in self._columns([f for f in watched if f.kind not in ("step", "wave")], finer):
            seen = [(x, y) for x, y in zip(finer, column, strict=True) if y is not None]
            seen = [(x, y) for x, y in seen if x <= self.reach] if feature.oscillates else seen
            found = list(self._peaks(feature, seen) if feature.kind == "peak" else self._zeros(feature, seen))
            self.complete &= not (found and feature.oscillates and self.reach < grid[-1])
            self.marks += found
        self.marks.sort()

    def _columns(self, watched: Sequence[Feature], grid: Sequence[arb]) -> Iterator[tuple[Feature, list[arb | None]]]:
        ops = list(dict.fromkeys(op for feature in watched for op in feature.ops))
        rows = [dict(zip(ops, self.read(ops, x), strict=True)) for x in grid] if ops else []
        for feature in watched:
            yield feature, [_height(feature, [row[op] for op in feature.ops]) for row in rows]

    def _at(self, feature: Feature, x: arb) -> arb:
        height = _height(feature, self.read(feature.ops, x))
        return arb(0) if height is None else height

    def _crossing(self, feature: Feature, left: arb, right: arb, rising: bool, level: arb | int = 0) -> arb:
        for _ in range(12 if feature.kind == "wave" else self.halvings):
            middle = ((left + right) / 2).mid()
            height = self._at(feature, middle)
            if height == level:
                return middle
            left, right = (left, middle) if (height > level) == rising else (middle, right)
        return right

    def _levels(self, feature: Feature, grid: Sequence[arb], column: Sequence[arb | None]) -> Iterator[arb]:
        spacing, count = arb(1 if feature.kind == "step" else 0.75), 0
        for (left, a), (right, b) in pairwise(zip(grid, column, strict=True)):
            if a is None or b is None or abs(a).max(abs(b)) > 2.0**60:
                continue
            first, last = (int((y / spacing).mid().floor().unique_fmpz()) for y in (a, b))
            for level in range(first + 1, last + 1) if first < last else range(first, last, -1):
                yield self._crossing(feature, left, right, first < last, level * spacing)
                if (count := count + 1) == MOST_LEVELS:
                    return

    def _zeros(self, feature: Feature, seen: Sequence[tuple[arb, arb]]) -> Iterator[arb]:
        for (left, a), (right, b) in pairwise(seen):
            if (a > 0) != (b > 0):
                yield self._crossing(feature, left, right, b > 0)
        for (left, a), (_, b), (right, c) in zip(seen, seen[1:], seen[2:], strict=False):
            side = 1 if b > 0 else -1
            if not (0 < side * b <= side * c and side * b < side * a and abs(a + c) > abs(b) * (2 + 2.0**-30)):
                continue
            lowest = golden(lambda x, side=side: side * self._at(feature, x), left, right)  # type: ignore[misc]
            depth = side * self._at(feature, lowest)
            if depth < 0:
                yield self._crossing(feature, left, lowest, side < 0)
                yield self._crossing(feature, lowest, right, side > 0)
            if self.every_turn or 0 <= depth < abs(a).min(abs(c)) / 100:
                yield lowest

    def _peaks(self, feature: Feature, seen: Sequence[tuple[arb, arb]]) -> Iterator[arb]:
        for (left, a), (_, b), (right, c) in zip(seen, seen[1:], seen[2:], strict=False):
            if b > a and b >= c and b * b > (1.01 if self.every_turn else 3) * a * c:
                top = golden(lambda x: -self._at(feature, x), left, right)
                aside = self._at(feature, (top + (right - left) / 16).mid())
                if self.every_turn or not self._at(feature, top) < 1.25 * aside:
                    yield top


def _height(feature: Feature, values: Sequence[Any]) -> arb | None:
    """None where it is not known, or is lost in rounding."""
    value = acb(values[0] if len(values) == 1 else values[0] - values[1])
    height = abs(value) if feature.kind == "peak" else value.real
    if feature.kind in ("step", "wave"):
        return height.mid() if height.rad() < 0.25 else None
    return height.mid() if height.is_finite() and height.rel_accuracy_bits() > 2 and not height.is_zero() else None


def golden(height: Callable[[arb], arb], left: arb, right: arb, steps: int = _GOLDEN_STEPS) -> arb:
    """Where a function with one dip is lowest, by golden section."""
    share = (3 - arb(5).sqrt()) / 2
    best = (left + share * (right - left)).mid()
    lowest = height(best)
    for _ in range(steps):
        if abs(best - left) > abs(right - best):
            left, right = right, left
        trial = (best + share * (right - best)).mid()
        if (value := height(trial)) < lowest:
            left, best, lowest = best, trial, value
        else:
            right = trial
    return best
