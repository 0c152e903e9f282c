"""A whole program in NumPy: the pointwise operations, and the integrals and sums that are built on them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Bounded
from symrel.evaluation.array_integrals import integral
from symrel.evaluation.array_sums import product, series
from symrel.evaluation.arrays import POINTWISE, ArrayRun
from symrel.evaluation.program import Op, operations
from symrel.evaluation.survey import is_elementary

_RULES = {**POINTWISE, "integral": integral, "sum": series, "product": product}
# Work within integrals, sums and methods. A unit is one operation on one entry.
_MOST_WORK, _MORE_FOR_EACH_POINT = 3e8, 2e7
_A_PASS, _A_SPECIAL_FUNCTION = 600, 60


@lru_cache(maxsize=1024)
def _weight(binder: Op) -> int:
    own = [op for op in operations(binder) if op.depth == binder.data[0]]
    return sum(1 if is_elementary(op) else _A_SPECIAL_FUNCTION for op in own)


def interpreter(arguments: Sequence[Bounded], length: int, is_complex: bool = False) -> ArrayRun:
    work = _MOST_WORK + _MORE_FOR_EACH_POINT * (length - 1)

    def bound_variable(run: ArrayRun, op: Op) -> Bounded:
        nonlocal work
        work -= 0 if op.data or run.binder is None else _weight(run.binder) * (run.length + _A_PASS)
        if work < 0:
            raise SymrelError(
                "the expression could not be evaluated within the limit on work, for its integrals, series or "
                "transforms are nested too deeply. `simulate` may give an estimate."
            )
        return run.variables[op.data]

    return ArrayRun({**_RULES, "bound": bound_variable}, arguments, length, is_complex)
