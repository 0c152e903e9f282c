"""Taylor series at zero, for the many small times at which a formula cancels beyond even pairs of doubles.

If |f| ≤ M on the disc of radius R, the terms from the n-th on come to at most M·yⁿ/(1 − y), where y = |x|/R (Cauchy).
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from flint import acb, arb, arb_series, ctx
from numpy.polynomial.polynomial import polyval

from symrel.evaluation.array_functions import ROUNDOFF, TINY, Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.balls import BallRun
from symrel.evaluation.precise import ARB_LOCK, as_argument
from symrel.evaluation.program import Op, operations
from symrel.evaluation.settling import fixed_parts

_TERMS, _BITS = 24, 448
_LARGEST = 1e12  # M, over the sizes of the fixed parts
_SHRINKINGS = 40


def _log(x: Any) -> Any:
    """Analytic, since it is refused outside the right half-plane."""
    if isinstance(x, acb) and not x.real > 0:
        return acb("nan")
    return x.log()


_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "exp": lambda x: x.exp(),
    "expm1": lambda x: x.exp() - 1,
    "log": _log,
    "log1p": lambda x: _log(x + 1),
    "sqrt": lambda x: (_log(x) / 2).exp(),
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "tanh": lambda x: 1 - 2 / ((2 * x).exp() + 1),
    "sin": lambda x: x.sin(),
    "cos": lambda x: x.cos(),
}


def _step(op: Op, args: Sequence[Any]) -> Any:
    """On complex balls or on series. None if there is no rule."""
    if op.kind in ("add", "multiply"):
        return reduce(operator.add if op.kind == "add" else operator.mul, args)
    if op.kind == "integer_power":
        return args[0] ** op.data if op.data > 0 else (1 / args[0]) ** -op.data
    if op.kind == "power":
        return (args[1] * _log(args[0])).exp()
    return _FUNCTIONS[op.data](*args) if op.kind == "function" and op.data in _FUNCTIONS else None


def _values(ops: Sequence[Op], fixed: Mapping[Op, Any], x: Any) -> dict[Op, Any]:
    """Of those operations that are analytic over x, which is a complex ball or a series."""
    found = dict(fixed)
    for op in ops:
        if op not in found and all(arg in found for arg in op.args):
            value = x if op.kind == "argument" else _step(op, [found[arg] for arg in op.args])
            if isinstance(value, arb_series) or (value is not None and value.is_finite()):
                found[op] = value
    return found


@dataclass(frozen=True)
class _Expansion:
    """In powers of y = x/radius."""

    op: Op
    index: int
    radius: float
    most: float
    coefficients: Array
    errors: Array

    def __call__(self, run: ArrayRun) -> Bounded:
        """The series, or the operation's own rule where that does better."""
        (x, x_error), (plain, plain_error) = run.variables[self.index], run.shared.rules[self.op.kind](run, self.op)
        y, y_error = x / self.radius, x_error / self.radius + TINY * (x != 0)
        reach, orders, sizes = abs(y) + y_error, np.arange(_TERMS), abs(self.coefficients)
        error = polyval(reach, self.errors + (2 * orders + 3) * ROUNDOFF * sizes) + 2 * self.most * reach**_TERMS
        error = 1.01 * (error + y_error * polyval(reach, (orders * sizes)[1:])) + 2 * _TERMS * TINY
        is_better = (reach <= 0.5) & ~(plain_error <= error)
        return np.where(is_better, polyval(y, self.coefficients), plain), np.where(is_better, error, plain_error)


def expansions(root: Op, columns: Sequence[Array], index: int) -> dict[Op, Callable[[ArrayRun], Bounded]]:
    """For the largest parts that are analytic at zero in columns[index], the only array."""
    point, ops = [0.0 if column.ndim else float(column) for column in columns], operations(root)
    if not np.isfinite(point).all():
        return {}
    with ARB_LOCK, ctx.workprec(_BITS):
        run, is_fixed = BallRun([as_argument(value, _BITS) for value in point], _BITS), fixed_parts(root, columns)
        used = {arg for op in ops if not is_fixed[op] and op.kind != "piecewise" for arg in op.args if is_fixed[arg]}
        balls = {op: acb(value) for op in used if not isinstance(value := run(op), bool)}
        fixed = {op: ball for op, ball in balls.items() if ball.is_finite() and ball.imag.is_zero()}
        ops = [] if run.lost else [op for op in ops if not is_fixed[op]]
        analytic = _values(ops, fixed, acb(0))
        largest = {root, *(arg for op in ops if op not in analytic for arg in op.args)} & analytic.keys()
        wanted = [op for op in largest - fixed.keys() if any(part.kind == "add" for part in operations(op))]
        ops = [op for op in ops if op in analytic]
        series = _series(ops, fixed) if wanted else {}
        found: dict[Op, Callable[[ArrayRun], Bounded]] = {}
        sizes = abs(columns[index])
        radius = 2.0 ** math.ceil(8 + math.log2(np.max(sizes, initial=2.0**-8, where=sizes < 1e12)))
        limit = _LARGEST * max([1.0, *(float(ball.abs_upper()) for ball in fixed.values())])
        for _ in range(_SHRINKINGS if wanted else 0):
            over = _values(ops, fixed, acb(arb(0, radius), arb(0, radius)))
            for op in wanted:
                if op not in found and op in over and (most := 1.01 * float(over[op].abs_upper()) + TINY) < limit:
                    found[op] = _Expansion(op, index, radius, most, *_scaled(series[op], radius))
            if len(found) == len(wanted):
                break
            radius /= 4
        return found


def _series(ops: Sequence[Op], fixed: Mapping[Op, acb]) -> dict[Op, arb_series]:
    cap, ctx.cap = ctx.cap, _TERMS
    try:
        constants = {op: arb_series([ball.real], prec=_TERMS) for op, ball in fixed.items()}
        return _values(ops, constants, arb_series([0, 1], prec=_TERMS))
    finally:
        ctx.cap = cap


def _scaled(series: arb_series, radius: float) -> tuple[Array, Array]:
    balls = [series[k] * arb(radius) ** k for k in range(_TERMS)]
    middles = [0.0 if ball.contains(0) else float(ball) for ball in balls]
    errors = [float((ball - middle).abs_upper()) + TINY for ball, middle in zip(balls, middles, strict=True)]
    return np.array(middles), np.array(errors)
