"""The quantities of a chain that has too many states to write out. Its rates may hold symbols."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import log1p
from sympy.core.symbol import Str

from symrel.evaluation.array_functions import TINY, Array, Bounded
from symrel.evaluation.chains import Chain
from symrel.evaluation.columns import distinct
from symrel.evaluation.decay import rate_of_decay
from symrel.evaluation.in_doubles import Memory, Method, SolvedInDoubles
from symrel.evaluation.matrix_functions import Numbers
from symrel.evaluation.reduction import Reduction
from symrel.evaluation.rewards import earnings

_ERROR = 2e-12
MEANINGS = {
    "chf": "cumulative hazard",
    "hazard": "failure rate",
    "moment": "moment of the life",
    "up": "availability",
    "down": "unavailability",
    "failing": "rate of failures",
    "mending": "rate of returns to work",
    "total up": "mean time at work",
    "total down": "mean time out of work",
    "total failing": "mean number of failures",
}


class ChainValue(SolvedInDoubles):
    """ChainValue(layout, one of MEANINGS, a time that may be infinite or an order, rates and chances).

    The layout holds which states work, each move as (from, to, the place of its rate), and each (start, place).
    """

    is_nonnegative = True

    def __new__(cls, layout: Numbers, kind: str | Str, x: Any, values: Sequence[sp.Expr]) -> Self:
        return sp.Expr.__new__(cls, layout, Str(kind) if isinstance(kind, str) else kind, sp.S(x), sp.Tuple(*values))

    @property
    def kind(self) -> str:
        return str(self.args[1].name)

    def _as(self, kind: str) -> sp.Expr:
        return ChainValue(self.args[0], kind, *self.args[2:])

    def complement(self) -> sp.Expr | None:
        return self._as("down" if self.kind == "up" else "up") if self.kind in ("up", "down") else None

    def logarithm(self) -> sp.Expr | None:
        return log1p(-self._as("down"), evaluate=False) if self.kind == "up" else None

    def method(self) -> Method:
        layout, _, x, values = self.args
        return _Solver(layout.content, self.kind, x, values)

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr | None:
        if self.args[3].has(x) or self.kind in ("hazard", "moment", "failing", "mending"):
            return None
        if self.kind in ("up", "down"):
            slope = (self._as("mending") - self._as("failing")) * (1 if self.kind == "up" else -1)
        else:
            slope = self._as("hazard" if self.kind == "chf" else self.kind.removeprefix("total "))
        return slope * self.args[2].diff(x)

    def _sympystr(self, printer: Any) -> str:
        return f"<{MEANINGS[self.kind]} by a chain of {self.args[0].order} states>({printer._print(self.args[2])})"

    def _latex(self, printer: Any) -> str:
        words = f"{MEANINGS[self.kind]} by a chain of {self.args[0].order} states"
        return rf"\langle\text{{{words}}}\rangle({printer._print(self.args[2])})"


class _Solver(Method):
    def __init__(self, layout: tuple[Array, Array, Array], kind: str, x: sp.Expr, values: sp.Tuple) -> None:
        (self.works, self.moves, self.starts), self.kind = layout, kind
        self.is_long_run = x is sp.oo
        self.inputs = [sp.S.Zero if self.is_long_run else x, *values]

    def values(self, columns: list[Array], is_complex: bool, memory: Memory | None) -> Bounded:
        x, found = columns[0].real, np.full(len(columns[0]), np.nan)
        is_fit = np.all([(column.imag == 0) & (column.real >= 0) for column in columns], axis=0) & (x < 1e100)
        firsts, kinds = distinct(np.zeros(len(x)), *columns[1:])
        for kind, first in enumerate(firsts):
            if len(rows := np.flatnonzero((kinds == kind) & is_fit)):
                found[rows] = self._at(np.array([column[first].real for column in columns[1:]]), x[rows])
        return np.where(np.isfinite(found), found, np.nan), _ERROR * found + TINY * (x > 0)

    def _at(self, values: Array, x: Array) -> Array:
        from scipy import sparse

        works, size, (sources, targets, places) = self.works, len(self.works), self.moves.T
        rates = sparse.csr_array((values[places], (sources, targets)), shape=(size, size))
        start = np.bincount(self.starts[:, 0], values[self.starts[:, 1]], size)
        generator = sparse.csr_array(rates - sparse.diags_array(rates.sum(1)))
        failing, mending = works * (rates @ ~works), ~works * (rates @ works)
        if self.kind in ("chf", "hazard"):
            alive = np.flatnonzero(works)
            chain = Chain(start[alive], generator[alive][:, alive], failing[alive])
            return rate_of_decay(chain) if self.is_long_run else chain.curves(x)[self.kind == "hazard"]
        if self.kind == "moment":
            return _moment(start, Reduction(rates.toarray()), works, int(x[0]))
        rewards = {"up": works, "down": ~works, "failing": failing, "mending": mending}[self.kind.split()[-1]] * 1.0
        if self.is_long_run:
            return start @ Reduction(rates.toarray()).long_run(rewards, np.ones(size))
        return earnings(start, generator, rewards, x)[self.kind.startswith("total")]


def _moment(start: Array, reduction: Reduction, works: Array, order: int) -> float:
    if start @ reduction.long_run(works * 1.0, np.ones(len(works))) > 0:
        return np.nan
    column = works * 1.0
    for power in range(1, order + 1):
        column = power * reduction.total(column)
    return float(start @ column)
