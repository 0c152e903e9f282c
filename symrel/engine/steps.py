"""The record of the rewrites that were made."""

from __future__ import annotations

from dataclasses import dataclass, field

import sympy as sp

from symrel.algebra.calculus import Calculation
from symrel.engine.nodes import Node
from symrel.engine.rules import Rewrite
from symrel.evaluation.numerical import Numerical

SIMPLIFY, NO_CLOSED_FORM = "Simplify", "No closed form"


@dataclass(frozen=True)
class Step:
    """One rewrite: the rule's name, why it holds, and the whole expression afterwards."""

    rule: str
    reason: str
    expression: sp.Expr
    conditions: tuple[sp.Basic, ...] = ()
    equations: tuple[sp.Basic, ...] = ()
    assumptions: tuple[str, ...] = ()
    cite: str | None = None
    hypothesis: str = ""
    # The parts that it changed. A step with no rule changed only the notation.
    rewrites: tuple[tuple[Node, Rewrite], ...] = field(default=(), compare=False, repr=False)
    calculations: tuple[Calculation, ...] = field(default=(), compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class Record:
    """Every step from `start`, in the working symbols, which obey the `conditions`. `main` is the argument."""

    start: sp.Expr
    steps: tuple[Step, ...]
    conditions: tuple[sp.Basic, ...] = ()
    main: sp.Symbol | None = None


def is_closed_form(expr: sp.Basic) -> bool:
    if expr.has(sp.Integral, sp.Limit) or not all(node.is_finite_formula for node in expr.atoms(Numerical)):
        return False
    return not any(sp.oo in limit for series in expr.atoms(sp.Sum, sp.Product) for limit in series.limits)
