"""How far each operation can move while the variable stays in a disc of the complex plane.

A finite radius shows that the function is analytic in the disc, and bounds it there. That bounds the error of any
polynomial through points well inside. An operation with no rule is held still, so the result is then no full bound.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, reduce

import numpy as np

from symrel.evaluation.array_functions import Array
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.enclosures.shape import BINDERS, CONDITIONS, Shape
from symrel.evaluation.program import Op, operations

_STEPS = {"floor": np.floor, "ceiling": np.ceil, "sign": np.sign}
_ARITHMETIC = frozenset(["bound", "argument", "add", "multiply", "integer_power", "power", "piecewise", *CONDITIONS])
_INCOMPLETE = frozenset(["uppergamma", "lowergamma"])


def _over(top: Array, bottom: Array) -> Array:
    return np.where(bottom > 0, top / bottom, np.inf)


def _of_log(x: Array, r: Array) -> Array:
    """The disc must also keep off the cut, unless the whole path runs along it."""
    room = np.where((x.real < 0) & (x.imag != 0), abs(x.imag), abs(x)) if np.iscomplexobj(x) else abs(x)
    return np.where(r < room, -np.log1p(-r / abs(x)), np.where(r == 0, 0.0, np.inf))


def _grown(log_size: Array, r: Array) -> Array:
    """A bound on size·(eʳ − 1) that survives the underflow of the size."""
    return np.exp(log_size + r) * -np.expm1(-r)


def _of_power(x: Array, r: Array, p: Array, p_radius: Array) -> Array:
    stretch, logarithm = _of_log(x, r), np.log(x + 0j) if np.iscomplexobj(x) or np.iscomplexobj(p) else np.log(abs(x))
    turn = abs(p) * stretch + np.where(p_radius == 0, 0.0, p_radius * (abs(logarithm) + stretch))
    return np.where((x == 0) & (r == 0) & (p.real > p_radius), 0.0, _grown((p * logarithm).real, turn))


def _of_tangent(value: Array, slope: Array, r: Array) -> Array:
    return np.where(r < 1.5, _over(np.tan(r) * slope, 1 - abs(value) * np.tan(r)), np.inf)


def _between_poles(x: Array, r: Array, pole: complex) -> Array:
    """A bound on 1/|z² − pole²|."""
    return _over(1.0, np.maximum(abs(x - pole) - r, 0) * np.maximum(abs(x + pole) - r, 0))


def _of_error_function(x: Array, r: Array, sign: int = 1) -> Array:
    return 1.13 * r * np.exp(r * (r + 2 * abs(x)) - sign * (x * x).real)


def _of_log_gamma(x: Array, r: Array) -> Array:
    """In the right half-plane, ψ(z) is within 1/Re z of log z."""
    return r * (abs(np.log(x)) + _of_log(x, r) + _over(1.0, x.real - r))


# From the argument, its radius and the function's value.
_FUNCTIONS: dict[str, Callable[[Array, Array, Array], Array]] = {
    "exp": lambda x, r, y: _grown(x.real, r),
    "expm1": lambda x, r, y: _grown(x.real, r),
    "log": lambda x, r, y: _of_log(x, r),
    "log1p": lambda x, r, y: _of_log(1 + x, r),
    "sqrt": lambda x, r, y: abs(y) * -np.expm1(-_of_log(x, r) / 2) + np.where((r < abs(x)) | (r == 0), 0.0, np.inf),
    "sin": lambda x, r, y: np.cosh(x.imag) * np.expm1(r),
    "cos": lambda x, r, y: np.cosh(x.imag) * np.expm1(r),
    "sinh": lambda x, r, y: np.cosh(x.real) * np.expm1(r),
    "cosh": lambda x, r, y: np.cosh(x.real) * np.expm1(r),
    "tan": lambda x, r, y: _of_tangent(y, abs(1 + y * y), r),
    "tanh": lambda x, r, y: np.fmin(
        _of_tangent(y, abs(np.cosh(x)) ** -2, r), _over(4.0, np.expm1(2 * (abs(x.real) - r)))
    ),
    "atan": lambda x, r, y: r * _between_poles(x, r, 1j),
    "atanh": lambda x, r, y: r * _between_poles(x, r, 1),
    "asinh": lambda x, r, y: r * np.sqrt(_between_poles(x, r, 1j)),
    "asin": lambda x, r, y: r * np.sqrt(_between_poles(x, r, 1)),
    "acos": lambda x, r, y: r * np.sqrt(_between_poles(x, r, 1)),
    "erf": lambda x, r, y: _of_error_function(x, r),
    "erfc": lambda x, r, y: _of_error_function(x, r),
    "erfi": lambda x, r, y: _of_error_function(x, r, -1),
    "Ei": lambda x, r, y: np.exp(x.real + r) * _of_log(x, r),
    "loggamma": lambda x, r, y: _of_log_gamma(x, r),
    "gamma": lambda x, r, y: abs(y) * np.expm1(_of_log_gamma(x, r)),
    **dict.fromkeys(("re", "im", "conjugate"), lambda x, r, y: r),
}
_SEEN, _FAINT = 1e6, 1e-290  # an outline that grows no more than this within a disc shows at the nodes


def _has_rule(shape: Shape, op: Op) -> bool:
    if op.kind != "function":
        return op.kind in _ARITHMETIC
    if op.data in _INCOMPLETE:
        return op.args[0] not in shape.reached
    return op.data in _FUNCTIONS or op.data in _STEPS or op.data in ("Abs", "Min", "Max")


@lru_cache(maxsize=1024)
def held_still(shape: Shape) -> list[Op]:
    """The operations that have no rule."""
    return [op for op in shape.moving if not _has_rule(shape, op)]


class Discs:
    """`at` is the run at the centres. If `breaks_are_known`, none lies on the stretch of the real axis that matters,
    so each switch keeps the side that it takes at the centre. Otherwise one that may turn makes the radius infinite.
    """

    def __init__(self, shape: Shape, at: ArrayRun, radius: Array, breaks_are_known: bool) -> None:
        self.shape, self.at, self.radius, self.breaks_are_known = shape, at, radius, breaks_are_known
        self._known: dict[Op, Array] = {}

    def __call__(self, op: Op) -> Array:
        if op not in self.shape.moving:
            return np.float64(0)
        if op not in self._known:
            self._known[op] = self._moving(op) if _has_rule(self.shape, op) else self.without_rule(op)
        return self._known[op]

    def _pair(self, op: Op) -> tuple[Array, Array]:
        return self.at(op)[0], self(op)

    def without_rule(self, op: Op) -> Array:
        """It is held still only while what enters it moves gently, so that no narrow feature can lie within."""
        calm = np.True_
        for inlet in self.shape.inlets(op):
            if inlet.kind not in CONDITIONS:
                x, r = self._pair(inlet)
                calm = calm & (r <= (4 * abs(x) + 4 if op.kind in BINDERS else 0.7 * abs(x) + 0.5))
        return np.where(calm, self._unseen(op), np.inf)

    def _unseen(self, op: Op) -> Array:
        """What a feature of an integral's or a sum's outlines could add, if it is too narrow for nodes to see."""
        found: Array = np.float64(0)
        for outline in self.shape.outlines(op):
            x, r = self._pair(outline)
            low, high = (self.at(limit)[0] for limit in op.args[1:3])
            length = np.nan_to_num(abs(high - low), posinf=1.0) + (op.kind != "integral")
            is_seen = (r <= _SEEN * abs(x) + _FAINT) | ~np.isfinite(x)
            found = found + np.where(is_seen, 0.0, r * length)
        return found

    def _moving(self, op: Op) -> Array:
        if self.shape.is_variable(op):
            return self.radius
        if op.kind == "add":
            return sum(map(self, op.args))
        if op.kind == "piecewise":
            return self._of_cases(op)
        pairs = [self._pair(arg) for arg in op.args]
        x, r = pairs[0]
        if op.kind == "multiply":
            x = abs(x)
            for y, s in pairs[1:]:
                x, r = x * abs(y), r * (abs(y) + s) + x * s
            return r
        if op.kind == "power":
            return _of_power(x, r, *pairs[1])
        if op.kind == "integer_power":
            if op.data > 0:
                return (abs(x) + r) ** op.data * -np.expm1(-op.data * np.log1p(np.where(r > 0, r / abs(x), 0.0)))
            return np.where(r < abs(x), _grown(op.data * np.log(abs(x)), op.data * np.log1p(-r / abs(x))), np.inf)
        if op.data in _FUNCTIONS:
            return _FUNCTIONS[op.data](x, r, self.at(op)[0])
        if op.data in _INCOMPLETE:
            (z, s), weight = pairs[1], x - 1
            turn = abs(weight / z - 1) * s + abs(weight) * (_of_log(z, s) - s / abs(z))
            return np.where(s == 0, 0.0, s * np.exp((weight * np.log(z) - z).real + turn))
        return self._of_switch(op, pairs)

    def _of_switch(self, op: Op, pairs: list[tuple[Array, Array]]) -> Array:
        (x, r), value = pairs[0], self.at(op)[0]
        own: Array
        if op.data in _STEPS:
            own, stays = 0.0, _STEPS[op.data](x.real - r) == _STEPS[op.data](x.real + r)
        elif op.data == "Abs":
            own, stays = np.where((x.imag == 0) | (r < abs(x)), r, np.inf), (r < abs(x)) | (r == 0)
        else:
            own = reduce(np.maximum, (np.where(y == value, s, 0.0) for y, s in pairs))
            is_tie = (sum(y == value for y, _ in pairs) > 1) & (own > 0)
            stays = reduce(np.logical_and, ((y == value) | (abs(y - value) > s + own) for y, s in pairs)) & ~is_tie
        return own if self.breaks_are_known else np.where(stays, own, np.inf)

    def _may_turn(self, condition: Op) -> Array:
        found = np.False_
        for test in operations(condition):
            if test.kind == "compare" and test in self.shape.moving:
                (x, r), (y, s) = map(self._pair, test.args)
                found = found | ~((abs(x - y) > r + s) | (r + s == 0))
        return found

    def _of_cases(self, op: Op) -> Array:
        length = self.at.length
        found, waiting, turns = np.full(length, np.inf), np.ones(length, bool), np.zeros(length, bool)
        for branch, condition in zip(op.args[::2], op.args[1::2], strict=True):
            if not self.breaks_are_known:
                turns |= waiting & self._may_turn(condition)
            rows = np.flatnonzero(waiting & self.at(condition)[0])
            if len(rows) == length:
                found[:] = self(branch)
            elif len(rows):
                found[rows] = type(self)(self.shape, self.at.only(rows), self.radius[rows], self.breaks_are_known)(
                    branch
                )
            waiting[rows] = False
            if not waiting.any():
                break
        return np.where(turns, np.inf, found)
