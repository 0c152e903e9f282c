"""A node whose method works in doubles alone, on formulas of its own."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.balls import BallRun
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.program import Lowering, Op
from symrel.expressions import name_of

_EXACT_ENOUGH = 1e-13  # an input that is less certain than this leaves the value unknown
_MICROSECONDS = 50_000
Memory = dict[Any, Any]


class Method:
    """`inputs` are evaluated outside, and come to `values` as columns."""

    inputs: Sequence[sp.Expr]

    @abstractmethod
    def values(self, columns: list[Array], is_complex: bool, memory: Memory | None) -> Bounded:
        """An integrand has a `memory` that lasts for one evaluation, and needs no digits where it is negligible."""


class SolvedInDoubles(Numerical):
    """It has a value to some ten digits, with a bound on its error, and none in higher precision."""

    def _eval_is_extended_real(self) -> bool | None:
        return True if not self.has(sp.I) and all(symbol.is_real for symbol in self.free_symbols) else None

    @abstractmethod
    def method(self) -> Method:
        raise NotImplementedError

    def lower(self, lowering: Lowering) -> Op:
        method = self.method()
        return lowering.binder("method", sp.Dummy(), [], method.inputs, _Adapter(method, self.has(sp.I)))


def symbols_of(*exprs: sp.Basic) -> list[sp.Symbol]:
    return sorted(sp.Tuple(*exprs).free_symbols, key=name_of)


@dataclass(frozen=True, eq=False)
class _Adapter:
    method: Method
    is_complex: bool
    shares_work = True
    tolerance = 1e-9

    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        memory = run.shared.memory if run.holds_a_node(op) else None
        return self._solved([run.full(arg) for arg in op.args], run.length, run.is_complex, memory)

    def on_balls(self, run: BallRun, op: Op) -> acb:
        run.estimated, balls = True, [run.ball(arg) for arg in op.args]
        run.charge(_MICROSECONDS)
        if not all(ball.is_finite() for ball in balls):
            return NAN
        middles = [complex(ball.mid()) for ball in balls]
        inputs = [
            (np.array([x if x.imag else x.real]), np.array([float(b.rad())]))
            for x, b in zip(middles, balls, strict=True)
        ]
        (value,), (error,) = self._solved(inputs, 1, any(x.imag for x in middles), None)
        if not np.isfinite(value + error):
            return acb(arb("inf")) if value == np.inf and error == 0 else NAN
        return acb(arb(value.real, error), arb(value.imag, error) if value.imag else 0)

    def _solved(self, inputs: list[Bounded], length: int, is_complex: bool, memory: Memory | None) -> Bounded:
        is_complex |= self.is_complex
        value, error = np.full(length, np.nan, complex if is_complex else float), np.full(length, np.inf)
        is_known = np.ones(length, bool)
        for x, slack in inputs:
            is_known &= np.isfinite(x) & (slack <= _EXACT_ENOUGH * np.maximum(abs(x), 1e-2 * (memory is not None)))
        if is_known.any():
            with np.errstate(all="ignore"):
                columns = [x[is_known] for x, _ in inputs]
                if length == 1 and memory is None:
                    found = _at_one_point(self.method, tuple(x.item() for x in columns), is_complex)
                else:
                    found = self.method.values(columns, is_complex, memory)
            value[is_known], error[is_known] = found
        return value, np.where(np.isnan(value + error), np.inf, error)


@lru_cache(maxsize=16)
def _at_one_point(method: Method, point: tuple[complex, ...], is_complex: bool) -> Bounded:
    """A value that is not accurate is asked for at ever higher precisions, which are all the same to it."""
    return method.values([np.array([x]) for x in point], is_complex, None)
