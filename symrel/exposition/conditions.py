"""Conditions on parameters, as a paper lists them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.expressions import size
from symrel.printing.written import Written, listed


def is_a_sign(condition: sp.Basic) -> bool:
    return isinstance(condition, sp.Gt | sp.Ge) and condition.lhs.is_Symbol and condition.rhs == 0


def grouped(conditions: Sequence[sp.Basic], is_wanted: Callable[[sp.Basic], bool] = lambda _: True) -> list[sp.Basic]:
    """Those that the others do not imply. Symbols with the same bound share it."""
    kept = [condition for condition in dict.fromkeys(conditions) if condition is not sp.true]
    for condition in sorted(kept, key=lambda c: (isinstance(c, sp.Ne), size(c)), reverse=True):
        is_a_bound = isinstance(condition, sp.Ge | sp.Gt | sp.Le | sp.Lt | sp.Ne)
        if is_a_bound and not (condition.lhs.is_Symbol and condition.rhs == 0):
            others = [other for other in kept if other is not condition]
            kept = others if Domain(c for c in others if c.is_Relational).decide(condition) else kept
    groups: dict[str | sp.Basic, dict[str, sp.Basic]] = {}
    for condition in filter(is_wanted, kept):
        subject = condition.args[0]
        if isinstance(condition, sp.Contains):
            bound = r"\in \mathbb{{Z}}" if condition.args[1] == sp.S.Integers else r"\in \mathbb{{R}}"
        else:
            bound = ("> 0" if isinstance(condition, sp.Gt) else r"\ge 0") if is_a_sign(condition) else condition
        groups.setdefault(bound, {})[str(subject)] = subject
    return [
        Written(f"{{0}} {bound}", listed(*subjects.values())) if isinstance(bound, str) else bound
        for bound, subjects in groups.items()
    ]
