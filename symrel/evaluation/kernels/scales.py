"""Powers of two kept beside values, so that exponentials neither overflow nor underflow within a formula.

A system's failure rate, say, is a ratio of two sums of exponentials that both underflow in the far tail.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from symrel.evaluation import bounds
from symrel.evaluation.bounds import MARGIN, Bounded
from symrel.evaluation.kernels.doubles import LOG_2
from symrel.evaluation.kernels.lanes import Lane, at_least, at_most, rint, where
from symrel.evaluation.program import Op

_UNSCALED = 150.0  # exponents up to this size need no scale
_STEP = 1000.0
_MOST = 2.0**46  # so that sums of scales stay exact


class Scaled(NamedTuple):
    """The value and its error are both to be multiplied by 2ⁿ. No n stands for 0."""

    pair: Bounded
    n: Lane | None = None


def _shifted(a: Any, x: Bounded, n: Lane) -> Bounded:
    """Past one step down, all of the value becomes error. Past one step up it is lost."""
    factor = where(n > _STEP, math.nan, ((at_least(n, -_STEP) + (2.0**52 + 1023)).recast() << 52).recast())
    is_gone = n < -_STEP
    error = (x[1] + where(is_gone, a.size(x[0]) * MARGIN, 0.0)) * factor + where(n < 0, a.underflow, 0.0)
    return x[0].scaled(where(is_gone, 0.0, factor)), error


def plain(a: Any, x: Scaled) -> Bounded:
    if x.n is None:
        return x.pair
    first = at_most(at_least(x.n, -_STEP), _STEP)
    return _shifted(a, _shifted(a, x.pair, first), x.n - first)


def _octaves(a: Any, n: Lane) -> Bounded:
    zero = a.code.lane(0.0)
    return bounds.multiply(a, a.fraction(sum(map(Fraction, LOG_2))), a.given(n, zero, zero))


def _exp(a: Any, x: Bounded) -> Scaled:
    n = at_most(at_least(rint(a.real(x[0]) * (1 / LOG_2[0])), -_MOST), _MOST)
    n = where(a.size(x[0]) > _UNSCALED, n, 0.0)
    return Scaled(bounds.exp(a, bounds.add(a, x, _octaves(a, -n))), n)


def _log(a: Any, x: Scaled) -> Bounded:
    return bounds.log(a, x.pair) if x.n is None else bounds.add(a, bounds.log(a, x.pair), _octaves(a, x.n))


def scaled(a: Any, op: Op, args: Sequence[Scaled], rule: Callable[[Sequence[Bounded]], Bounded]) -> Scaled:
    """One operation, given its rule for plain values."""
    name, pairs = op.data if op.kind == "function" else op.kind, [arg.pair for arg in args]
    scales = [a.code.lane(0.0) if arg.n is None else arg.n for arg in args]
    if name == "exp":
        return _exp(a, plain(a, args[0]))
    if all(arg.n is None for arg in args):
        return Scaled(rule(pairs))
    if name in ("multiply", "integer_power"):
        n = reduce(Lane.__add__, scales) * (1.0 if name == "multiply" else float(op.data))
        value, error = rule(pairs)
        return Scaled((value, where(abs(n) <= 4 * _MOST, error, math.inf)), n)
    if name == "add":
        n = reduce(at_least, scales)
        return Scaled(rule([_shifted(a, pair, own - n) for pair, own in zip(pairs, scales, strict=True)]), n)
    if name == "log":
        return Scaled(_log(a, args[0]))
    if name == "piecewise":
        n = a.code.lane(0.0)
        for own, (holds, _) in zip(scales[-2::-2], pairs[::-2], strict=True):
            n = where(holds, own, n)
        return Scaled(rule(pairs), n)
    return Scaled(rule([plain(a, arg) for arg in args]))
