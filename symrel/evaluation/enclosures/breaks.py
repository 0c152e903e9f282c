"""Where a function of one variable jumps or has a kink. Every root of every switch is isolated."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from symrel.evaluation.array_functions import ROUNDOFF, Array
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.enclosures.body import Body
from symrel.evaluation.enclosures.range_run import has_range
from symrel.evaluation.enclosures.shape import Shape
from symrel.evaluation.program import Op

MOST_BREAKS = 400_000
_PARTS = np.linspace(0, 1, 17)
_MOST_ROUNDS = 24


class Switch(NamedTuple):
    """It turns where its sides meet, or its one side meets zero. A step turns at every whole number."""

    sides: tuple[Op, ...]
    is_step: bool = False


class Pieces(NamedTuple):
    """Piece i is part of the stretch numbered stretch[i]."""

    stretch: Array
    left: Array
    right: Array


def _switches_of(op: Op) -> Iterator[Switch]:
    name = op.data if op.kind in ("function", "compare") else ""
    if name in ("less", "at_most", "Min", "Max"):
        yield from map(Switch, combinations(op.args, 2))
    elif name in ("Abs", "sign", "floor", "ceiling"):
        yield Switch(op.args, is_step=name in ("floor", "ceiling"))


@lru_cache(maxsize=1024)
def every_switch(shape: Shape) -> list[Switch]:
    found = (switch for op in shape.moving for switch in _switches_of(op))
    return [switch for switch in dict.fromkeys(found) if any(side in shape.moving for side in switch.sides)]


def _can_isolate(body: Body, switch: Switch) -> bool:
    return all(has_range(body.shape, side) for side in switch.sides)


def are_all_found(body: Body) -> bool:
    """Not if a switch holds an inner integral, or some function without intervals."""
    return all(_can_isolate(body, switch) for switch in every_switch(body.shape))


def _line(shape: Shape, at: ArrayRun, op: Op) -> tuple[Array, Array] | None:
    """The intercept and slope of an operation that is linear in the variable between its steps."""
    if op not in shape.moving or (op.kind == "function" and op.data in ("floor", "ceiling", "sign")):
        return at(op)[0].real, np.float64(0)
    if shape.is_variable(op):
        return np.float64(0), np.float64(1)
    if op.kind != "add" and (op.kind != "multiply" or sum(arg in shape.moving for arg in op.args) > 1):
        return None
    intercept, slope = np.float64(op.kind == "multiply"), np.float64(0)
    for arg in op.args:
        if (own := _line(shape, at, arg)) is None:
            return None
        if op.kind == "add":
            intercept, slope = intercept + own[0], slope + own[1]
        else:
            intercept, slope = intercept * own[0], slope * own[0] + intercept * own[1]
    return intercept, slope


def _gap_as_line(body: Body, at: ArrayRun, switch: Switch) -> tuple[Array, Array] | None:
    lines = [_line(body.shape, at, side) for side in switch.sides] + [(0.0, 0.0)]
    if lines[0] is None or lines[1] is None:
        return None
    intercept, slope = (np.broadcast_to(a - b, at.length) for a, b in zip(lines[0], lines[1], strict=True))
    return intercept, slope


def _levels(intercept: Array, slope: Array, pieces: Pieces, lost: Array) -> tuple[Array, Array]:
    """Where a line passes a whole number."""
    ends = np.floor([intercept + slope * pieces.left, intercept + slope * pieces.right])
    counts = np.nan_to_num(abs(ends[1] - ends[0]), nan=0.0)
    crowded = _too_many(np.bincount(pieces.stretch, counts, len(lost)))
    lost |= crowded
    counts = np.where(crowded[pieces.stretch], 0, counts).astype(int)
    which = np.repeat(np.arange(len(counts)), counts)
    levels = ends.min(0)[which] + 1 + np.arange(len(which)) - np.repeat(np.cumsum(counts) - counts, counts)
    return which, (levels - intercept[which]) / slope[which]


def _too_many(counts: Array) -> Array:
    """The most crowded are given up, until the rest fit."""
    order = np.argsort(counts)
    found = np.empty(len(counts), bool)
    found[order] = np.cumsum(counts[order]) > MOST_BREAKS + 64 * len(counts)
    return found


def _isolated(
    body: Body, at: ArrayRun, rows: Array, switch: Switch, pieces: Pieces, lost: Array
) -> tuple[Array, Array]:
    """Cells on which the switch may turn are cut up, until each is as narrow as rounding allows."""
    which, left, right = np.arange(len(rows)), pieces.left, pieces.right
    found: list[tuple[Array, Array, Array]] = []

    def gap(which: Array, left: Array, right: Array) -> tuple[Array, Array]:
        first, *second = map(body.ranges(at, which, left, right), switch.sides)
        ends = (first.low - second[0].high, first.high - second[0].low) if second else first[:2]
        low, high = (np.broadcast_to(end, len(which)) for end in ends)
        return low, high

    for _ in range(_MOST_ROUNDS):
        low, high = gap(which, left, right)
        decided = np.floor(low) == np.floor(high) if switch.is_step else (low > 0) | (high < 0)
        which, left, right, spread = (a[~decided] for a in (which, left, right, high - low))
        if not len(which):
            break
        middle = (left + right) / 2
        low, high = gap(which, middle, middle)
        done = (spread <= 4 * (high - low)) & np.isfinite(spread) | (right - left <= 8 * ROUNDOFF * abs(middle))
        found.append((which[done], left[done], right[done]))
        # A switch in a branch that does not apply may have no value over a whole stretch.
        done |= np.all([np.isinf(gap(which, x, x)).all(0) for x in (left, right)], 0) if np.isinf(low).any() else False
        lost |= _too_many(4 * np.bincount(pieces.stretch[which[~done]], minlength=len(lost)))
        which, left, right = (a[~done & ~lost[pieces.stretch[which]]] for a in (which, left, right))
        edges = left[:, None] + (right - left)[:, None] * _PARTS
        edges[:, -1] = right
        which, left, right = np.repeat(which, len(_PARTS) - 1), edges[:, :-1].ravel(), edges[:, 1:].ravel()
    found.append((which, left, right))
    which, left, right = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((left, which))
    which, left, right = which[order], left[order], right[order]
    # Cells that touch are one break; where the sides are equal all along them, both of its ends are kept.
    is_first = np.append(True, (which[1:] != which[:-1]) | (left[1:] > right[:-1]))[: len(which)]
    which, left, right = which[is_first], left[is_first], right[np.roll(is_first, -1)]
    middle = (left + right) / 2
    is_wide = right - left > 1e-12 * abs(middle)
    return np.concatenate([which, which[is_wide]]), np.concatenate([np.where(is_wide, left, middle), right[is_wide]])


def _cut(pieces: Pieces, which: Array, places: Array) -> Pieces:
    inside = (places > pieces.left[which]) & (places < pieces.right[which])
    if not inside.any():
        return pieces
    which, left = np.append(np.arange(len(pieces.left)), which[inside]), np.append(pieces.left, places[inside])
    order = np.lexsort((left, which))
    which, left = which[order], left[order]
    right = np.where(np.append(which[1:] == which[:-1], False), np.roll(left, -1), pieces.right[which])
    return Pieces(*(a[left < right] for a in (pieces.stretch[which], left, right)))


def smooth_pieces(body: Body, rows: Array, left: Array, right: Array) -> tuple[Pieces, Array, float]:
    """Finite stretches cut at their breaks; which had too many to be listed; and the relative error of a break."""
    blur = ROUNDOFF
    pieces, lost = Pieces(np.arange(len(rows)), left, right), np.zeros(len(rows), bool)
    for switch in every_switch(body.shape):
        if not _can_isolate(body, switch):
            continue
        own = rows[pieces.stretch]
        at = body.at(own, (pieces.left + pieces.right) / 2)
        if (line := _gap_as_line(body, at, switch)) is None:
            pieces, blur = _cut(pieces, *_isolated(body, at, own, switch, pieces, lost)), 32 * ROUNDOFF
        elif switch.is_step:
            pieces = _cut(pieces, *_levels(*line, pieces, lost))
        else:
            pieces = _cut(pieces, np.arange(len(own)), -line[0] / line[1])
    return Pieces(*(a[~lost[pieces.stretch]] for a in pieces)), lost, blur
