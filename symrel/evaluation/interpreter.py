"""A whole program in NumPy: the pointwise operations, and the integrals and sums that are built on them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial

from symrel.evaluation.array_functions import Bounded
from symrel.evaluation.array_gamma import INCOMPLETE
from symrel.evaluation.array_integrals import integral
from symrel.evaluation.array_special import IN_DOUBLES
from symrel.evaluation.array_sums import product, series
from symrel.evaluation.arrays import POINTWISE, ArrayRun, Recall, Rules, Shared
from symrel.evaluation.by_logarithms import multiply
from symrel.evaluation.program import Op, operations
from symrel.evaluation.recall import recalled
from symrel.evaluation.regularized import with_regularized_gamma
from symrel.evaluation.survey import is_elementary

_MOST_WORK, _MORE_FOR_EACH_POINT = 3e8, 2e7  # within integrals, sums and methods
_A_PASS, _A_SPECIAL_FUNCTION = 600, 60
_QUICKER = dict.fromkeys((*IN_DOUBLES, "erfcx"), 8) | dict.fromkeys(INCOMPLETE, 20)


@lru_cache(maxsize=1024)
def _weight(binder: Op) -> int:
    own = [op for op in operations(binder) if op.depth == binder.data[0]]
    return sum(map(_weight_of, own))


def _weight_of(op: Op) -> int:
    if is_elementary(op):
        return 1
    return _QUICKER.get(op.data, _A_SPECIAL_FUNCTION) if op.kind == "function" else _A_SPECIAL_FUNCTION


def _bound(run: ArrayRun, op: Op) -> Bounded:
    """Each pass through a binder reads its first variable once, and is paid for there."""
    if not op.data and run.binder is not None:
        run.shared.spend(_weight(run.binder) * (run.length + _A_PASS))
    return run.variables[op.data]


_OVER_A_RANGE = {"integral": integral, "sum": series, "product": product}
_RULES: Rules = {
    **POINTWISE,
    **{kind: partial(recalled, rule) for kind, rule in _OVER_A_RANGE.items()},
    "bound": _bound,
    "multiply": partial(with_regularized_gamma, multiply),
}


def interpreter(
    arguments: Sequence[Bounded], length: int, is_complex: bool = False, recall: Recall | None = None
) -> ArrayRun:
    shared = Shared(_RULES, _MOST_WORK + _MORE_FOR_EACH_POINT * (length - 1), {} if recall is None else recall)
    return ArrayRun(shared, arguments, length, is_complex)
