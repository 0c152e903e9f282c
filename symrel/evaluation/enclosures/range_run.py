"""The range of each operation while the variable runs over an interval."""

from __future__ import annotations

from functools import lru_cache, reduce

import numpy as np

from symrel.evaluation.array_functions import Array
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.enclosures import ranges
from symrel.evaluation.enclosures.ranges import Range
from symrel.evaluation.enclosures.shape import Shape
from symrel.evaluation.program import Op, operations

_KNOWN = frozenset("bound argument add multiply integer_power power piecewise compare all any not".split())


def _has_rule(op: Op) -> bool:
    return op.data in ranges.FUNCTIONS if op.kind == "function" else op.kind in _KNOWN


@lru_cache(maxsize=4096)
def has_range(shape: Shape, op: Op) -> bool:
    return all(_has_rule(part) for part in operations(op) if part in shape.reached)


class RangeRun:
    """`at` is a run at one point for each interval. An operation with no rule is held at its value there."""

    def __init__(self, shape: Shape, at: ArrayRun, low: Array, high: Array) -> None:
        self.shape, self.at, self.variable = shape, at, ranges.between(low, high)
        self._known: dict[Op, Range] = {}

    def __call__(self, op: Op) -> Range:
        if op not in self._known:
            self._known[op] = self._moving(op) if op in self.shape.moving and _has_rule(op) else self._held(op)
        return self._known[op]

    def _held(self, op: Op) -> Range:
        value, error = self.at(op)
        if np.iscomplexobj(value):
            return ranges.between(-abs(value) - error, abs(value) + error)
        return ranges.between(value - error, value + error)

    def _moving(self, op: Op) -> Range:
        if self.shape.is_variable(op):
            return self.variable
        if op.kind == "piecewise":
            return self._of_cases(op)
        args = map(self, op.args)
        if op.kind in ("add", "multiply"):
            return reduce(ranges.add if op.kind == "add" else ranges.multiply, args)
        if op.kind == "integer_power":
            return ranges.integer_power(next(args), op.data)
        return (ranges.power if op.kind == "power" else ranges.FUNCTIONS[op.data])(*args)

    def _of_cases(self, op: Op) -> Range:
        found, is_open = Range(np.inf, -np.inf, np.inf, -np.inf), np.True_
        for branch, condition in zip(op.args[::2], op.args[1::2], strict=True):
            surely, possibly = self._truth(condition)
            if np.any(applies := is_open & possibly):
                wider = ranges.hull(found, self(branch))
                found = Range(*(np.where(applies, new, old) for new, old in zip(wider, found, strict=True)))
            is_open = is_open & ~surely
        return ranges.only_where(~is_open, found)

    def _truth(self, condition: Op) -> tuple[Array, Array]:
        """Whether it holds all over the interval, and whether it may hold anywhere."""
        if condition not in self.shape.moving:
            holds, unsure = self.at(condition)
            return holds & ~unsure, holds | unsure
        if condition.kind == "compare":
            left, right = map(self, condition.args)
            below, above = left.high < right.low, left.low > right.high
            if condition.data in ("less", "at_most"):
                return below, ~above
            never = np.zeros_like(below)
            return (never, ~(below | above)) if condition.data == "equal" else (below | above, ~never)
        surely, possibly = zip(*map(self._truth, condition.args), strict=True)
        if condition.kind == "not":
            return ~possibly[0], ~surely[0]
        combine = np.logical_and if condition.kind == "all" else np.logical_or
        return reduce(combine, surely), reduce(combine, possibly)


class Outlined(RangeRun):
    """An integral or a sum ranges over its outlines. That is no bound, but it shows a hump that its body has."""

    def _held(self, op: Op) -> Range:
        outlines = self.shape.outlines(op) if op in self.shape.binders else []
        return reduce(ranges.hull, map(self, outlines)) if outlines else super()._held(op)
