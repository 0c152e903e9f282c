"""The kernels of some expressions. Each is made once the work that it would have saved pays for it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.evaluation.columns import moving_in
from symrel.evaluation.fast_forms import kernel_form
from symrel.evaluation.kernels import native
from symrel.evaluation.kernels.kernel import Kernel
from symrel.evaluation.kernels.translation import ASSUMPTIONS, Program, given_parts
from symrel.evaluation.program import Lowering, Op, operations
from symrel.expressions import name_of, size

# Work is counted in points of the interpreter.
WORTH_COMPILING = 100_000
CALL = 2000
POINT_IN_BALLS = 500
_MOST_NODES, _MOST_OPERATIONS = 6000, 2000


class Family:
    """A kernel leaves every point at which a symbol's assumptions, or one of `conditions`, may fail."""

    def __init__(
        self,
        arguments: Sequence[sp.Symbol],
        time: int,
        exprs: Sequence[sp.Expr],
        tolerance: float,
        is_chance: bool = False,
        conditions: Sequence[sp.Basic] = (),
        rewritten: Callable[[], Sequence[sp.Expr]] | None = None,
    ) -> None:
        self._rewritten = rewritten  # equal to `exprs` wherever every part is real and finite
        self._arguments, self._time, self._exprs, self._conditions = arguments, time, exprs, conditions
        self._tolerance, self._is_chance = tolerance, is_chance
        self._work = 0
        self.made: dict[tuple[int, ...], Kernel | None] = {}  # by the arguments that move

    @cached_property
    def _programs(self) -> list[Program]:
        """The better first: rewritten against cancellation, and as it stands."""
        symbols = sorted({*self._arguments}.union(*(e.free_symbols for e in self._exprs)), key=sp.default_sort_key)
        times = [s for s in symbols if name_of(s) == name_of(self._arguments[self._time])]
        x = next((s for s in times if any(expr.has(s) for expr in self._exprs)), times[0])
        # SymPy may use these in rewriting.
        places = {name_of(symbol): index for index, symbol in enumerate(self._arguments)}
        assumed = [(places[name_of(s)], key) for s in symbols for key in ASSUMPTIONS if getattr(s, f"is_{key}")]
        programs = []
        rewritten = self._rewritten or (lambda: [kernel_form(expr, x) for expr in self._exprs])
        for is_rewritten in (True, False) if max(map(size, self._exprs)) <= _MOST_NODES else (False,):
            lower = Lowering.of_arguments(self._arguments)
            with suppress(SymrelError, TypeError):  # SymPy's, for a comparison that the rewriting made complex
                results = [*map(lower, rewritten() if is_rewritten else self._exprs)]
                conditions = [*map(lower, self._conditions)]
                if len(operations(Op("all", tuple(results)))) <= _MOST_OPERATIONS:
                    count = len(self._arguments)
                    programs.append(Program(count, results, conditions, self._tolerance, self._is_chance, assumed))
        return programs

    def _kernel(self, moving: tuple[int, ...]) -> Kernel | None:
        for program in self._programs:
            if (given := given_parts(program, moving)) is not None and (machine := native.machine()) is not None:
                return Kernel(machine, program, moving, given)
        return None

    def fill(self, outs: Sequence[Array], columns: Sequence[Array], work: int) -> Array | None:
        """Give the rows that are left, or None if there is no kernel yet. `work` is what the rows cost without one."""
        if not len(outs[0]) or not columns or any(column.dtype.kind == "c" for column in columns):
            return None
        moving = moving_in(columns) or (self._time,)
        if moving not in self.made:
            self._work += work
            if self._work < WORTH_COMPILING:
                return None
            self.made[moving], self._work = self._kernel(moving), 0
        if (kernel := self.made[moving]) is None:
            return None
        columns = [np.full(len(outs[0]), c) if i in moving and not c.ndim else c for i, c in enumerate(columns)]
        return kernel.fill(outs, columns)
