"""A whole program in NumPy: the pointwise operations, and the integrals and sums that are built on them."""

from __future__ import annotations

from collections.abc import Sequence

from symrel.evaluation.array_functions import Bounded
from symrel.evaluation.array_integrals import integral
from symrel.evaluation.array_sums import product, series
from symrel.evaluation.arrays import POINTWISE, ArrayRun

_RULES = {**POINTWISE, "integral": integral, "sum": series, "product": product}


def interpreter(arguments: Sequence[Bounded], length: int, is_complex: bool = False) -> ArrayRun:
    return ArrayRun(_RULES, arguments, length, is_complex)
