"""What a solver reports of the work that it really did."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Method:
    """One move of a solver, by the name that a reader knows it under."""

    name: str


@dataclass(frozen=True)
class Decomposition(Method):
    """`whole`, a function of x, was written as the sum `parts`."""

    x: sp.Symbol
    whole: sp.Expr
    parts: sp.Expr


@dataclass(frozen=True)
class Substitution(Method):
    """With v = `meaning`, `before`·dx became `after`·dv."""

    x: sp.Symbol
    before: sp.Expr
    v: sp.Symbol
    meaning: sp.Expr
    after: sp.Expr


CONSTANT = Method("the integral of a constant")
POWER_RULE = Method("the power rule")
