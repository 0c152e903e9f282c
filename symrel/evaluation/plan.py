"""What can be prepared for a formula in one of its arguments, whatever the values of the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from symrel.errors import SymrelError
from symrel.evaluation import kernel
from symrel.evaluation.array_functions import ROUNDOFF, Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.fast_forms import fast_form
from symrel.evaluation.interpreter import interpreter
from symrel.evaluation.precise import Precise
from symrel.evaluation.program import Lowering, Op, linear_breaks, operations, switches
from symrel.expressions import name_of, outermost, size, substitute

_LARGEST = 6000


@dataclass(frozen=True)
class FastForm:
    """A program in the variable and some constants, with those constants as programs in the original arguments."""

    root: Op
    constants: list[Op]
    kernel: kernel.Kernel


class Plan:
    def __init__(self, arguments: Sequence[sp.Symbol], index: int, expr: sp.Expr, root: Op) -> None:
        self.arguments, self.index, self.expr = arguments, index, expr
        self.x = next((s for s in expr.free_symbols if name_of(s) == name_of(arguments[index])), arguments[index])
        self.lower = Lowering.of_arguments(arguments)
        self.ops, self._is_large = operations(root), size(expr) > _LARGEST
        self._forms: dict[tuple[bool, ...], FastForm | None] = {}

    @cached_property
    def _cases(self) -> list[Relational]:
        """The comparisons that the other arguments decide."""
        free = self.expr.free_symbols - {self.x}
        return [r for r in outermost(self.expr, Relational) if r.free_symbols <= free]

    @cached_property
    def breaks(self) -> list[Op] | None:
        """Where the formula may jump or kink; None if that cannot be told."""
        if self.expr.has(sp.floor, sp.ceiling, sp.Mod, sp.frac, sp.DiracDelta):
            return None
        free = self.expr.free_symbols
        moving = [
            gap
            for gap in switches(self.expr)
            if gap.has(self.x) and gap.free_symbols <= free and not gap.has(sp.exp, sp.log, sp.Integral)
        ]
        found = [list(linear_breaks(sp.Abs(gap, evaluate=False), self.x)) for gap in moving]
        return [self.lower(points[0]) for points in found] if all(found) else None

    @cached_property
    def is_slow(self) -> bool:
        """Whether each point costs much more than a look in a table."""
        return any(
            op.kind in ("integral", "sum", "hyper", "method") or (op.kind == "function" and op.data not in _QUICK)
            for op in self.ops
        )

    def run(self, columns: Sequence[Array]) -> ArrayRun:
        return interpreter([(column, np.float64(0)) for column in columns], 1)

    def fast_form(self, columns: Sequence[Array]) -> tuple[FastForm, list[Bounded]] | None:
        """The form for these values, and its constants to the last digit."""
        if self.is_slow or self._is_large:
            return None
        run, point = self.run(columns), [float(column) for column in columns]
        case = []
        for condition in map(self.lower, self._cases):
            holds, unsure = run(condition)
            case.append(bool(Precise((), condition).once(point, 512, 64).ball == 1 if unsure else holds))
        key = tuple(case)
        if key not in self._forms:
            self._forms[key] = self._made(substitute(self.expr, dict(zip(self._cases, map(sp.S, case), strict=True))))
        if (form := self._forms[key]) is None:
            return None
        constants = []
        for op in form.constants:
            value, error = run(op)
            if np.ndim(value) or not error <= 16 * ROUNDOFF * abs(value):
                found = Precise((), op).enclose(point, 54) if np.isfinite(point).all() else None
                if (
                    found is None
                    or not found.accurate_to(54)
                    or complex(found).imag
                    or not 1e-300 < abs(complex(found)) < 1e300
                ):
                    return None
                value, error = np.float64(complex(found).real), ROUNDOFF * abs(np.float64(complex(found).real))
            constants.append((value, error))
        return (form, constants) if all(np.isrealobj(value) for value, _ in constants) else None

    def _made(self, expr: sp.Expr) -> FastForm | None:
        allowed = (sp.Add, sp.Mul, sp.Pow, sp.Symbol)
        for node in sp.preorder_traversal(expr):
            if node.has(self.x) and not (isinstance(node, allowed) or type(node).__name__ in kernel.FUNCTIONS):
                return None
        names: dict[sp.Expr, sp.Symbol] = {}
        try:
            body = fast_form(expr, self.x, lambda part: names.setdefault(part, sp.Symbol(f"constant {len(names)}")))
            root = Lowering.of_arguments([self.x, *names.values()])(body)
            return FastForm(root, [*map(self.lower, names)], kernel.Kernel(root, len(names)))
        except (SymrelError, KeyError, OverflowError):
            return None


_QUICK = {
    *kernel.FUNCTIONS,
    "sin",
    "cos",
    "tan",
    "Abs",
    "Min",
    "Max",
    "floor",
    "ceiling",
    "erf",
    "erfc",
    "gamma",
    "sign",
}
