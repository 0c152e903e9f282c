"""A special function of fixed arguments, evaluated in Arb so that a kernel can take it as a number."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq

from symrel.evaluation.array_functions import TINY
from symrel.evaluation.precise import ARB_LOCK, Precise
from symrel.evaluation.program import Op, operations

_PLAIN_NUMBERS = frozenset([float, int, np.float64])
_UNKNOWN = (math.nan, 0.0, math.inf)
_BITS = 160


class Given:
    def __init__(self, op: Op) -> None:
        self._precise = Precise((), op)
        self._used = [part.data for part in operations(op) if part.kind == "argument"]
        self._at = lru_cache(maxsize=4)(self._evaluate)

    def __call__(self, values: Sequence[Any]) -> tuple[float, float, float]:
        """Two doubles whose sum is the value, and its error."""
        own = [values[index] for index in self._used]
        is_plain = all(type(value) in _PLAIN_NUMBERS and abs(value) < 1e308 for value in own)
        return self._at(*map(float, own)) if is_plain else _UNKNOWN

    def _evaluate(self, *own: float) -> tuple[float, float, float]:
        point: list[Any] = [fmpq(0)] * (1 + max(self._used, default=0))
        for index, value in zip(self._used, own, strict=True):
            point[index] = value
        ball = self._precise.once(point, _BITS, 110).ball
        if not (ball.is_finite() and ball.imag.is_zero() and abs(float(ball.real)) < 1e308):
            return _UNKNOWN
        with ARB_LOCK, ctx.workprec(_BITS):
            high = float(ball.real)
            low = float(ball.real - arb(high))
            rest = ball.real - arb(high) - arb(low)
            return high, low, 0.0 if rest.is_zero() else 2 * float(rest.abs_upper()) + TINY
