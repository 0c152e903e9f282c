"""Within a series, a costly part of a term is often the same at every point, at every node and in every call."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symrel.evaluation.array_functions import Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.columns import distinct
from symrel.evaluation.program import Op, inlets

_MOST_RECALLED = 8192


def recalled(rule: Callable[[ArrayRun, Op], Bounded], run: ArrayRun, op: Op) -> Bounded:
    """A binder's rule, applied once for each set of values that enters it."""
    if run.binder is None or run.binder.kind != "sum" or not run.length or run.holds_a_node(op):
        return rule(run, op)
    columns = [part for inlet in inlets(op, op.args) for part in run.full(inlet)]
    first, which = distinct(*columns)
    if len(first) > _MOST_RECALLED:
        return rule(run, op)
    rows = zip(*(column[first].tolist() for column in columns), strict=True)
    keys, recall = [(op, run.is_complex, *row) for row in rows], run.shared.recall
    found = [recall.get(key) for key in keys]
    if new := [index for index, known in enumerate(found) if known is None]:
        if len(recall) > _MOST_RECALLED:
            recall.clear()
        for index, value, error in zip(new, *rule(run.only(first[new]), op), strict=True):
            found[index] = recall[keys[index]] = value, error
    values, errors = map(np.array, zip(*found, strict=True))
    return values[which], errors[which]
