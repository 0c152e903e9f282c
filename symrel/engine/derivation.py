"""The record of a derivation."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symrel.evaluation.numerical import Numerical
from symrel.printing import escape, to_latex, to_text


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


def is_closed_form(expr: sp.Basic) -> bool:
    if expr.has(sp.Integral, sp.Limit) or not all(node.is_finite_formula for node in expr.atoms(Numerical)):
        return False
    return not any(sp.oo in limit for series in expr.atoms(sp.Sum, sp.Product) for limit in series.limits)


@dataclass(frozen=True)
class Derivation:
    """How a quantity was obtained: `start` is the quantity itself, and the last step's expression is `result`."""

    start: sp.Expr
    steps: tuple[Step, ...]
    conditions: tuple[sp.Basic, ...]
    quantity: str = ""
    model: Any = None
    roles: dict[str, str] = field(default_factory=dict, compare=False)

    @property
    def result(self) -> sp.Expr:
        return self.steps[-1].expression if self.steps else self.start

    @property
    def closed(self) -> bool:
        """Whether the result is free of integrals, infinite series and equations to be solved."""
        return is_closed_form(self.result)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Conditions that are stated in words."""
        return tuple(dict.fromkeys(text for step in self.steps for text in step.assumptions))

    def latex(self) -> str:
        """The steps as an `align*` environment, each with its rule."""
        names: dict[sp.Basic, str] = {}
        rows = [to_latex(self.start, names)]
        rows += [rf"&= {to_latex(step.expression, names)} && \text{{{escape(step.rule)}}}" for step in self.steps]
        return "\\begin{align*}\n" + rows[0] + "\n" + " \\\\\n".join(rows[1:]) + "\n\\end{align*}"

    def _repr_latex_(self) -> str:
        return self.latex()

    def __str__(self) -> str:
        names: dict[sp.Basic, str] = {}
        lines = [to_text(self.start, names)]
        for number, step in enumerate(self.steps, 1):
            lines.append(f"{number:>3}. {step.rule}. {step.reason}")
            lines += [f"       {to_text(equation, names)}" for equation in step.equations]
            lines.append(f"     = {to_text(step.expression, names)}")
        if provisos := [*map(to_text, self.conditions), *self.assumptions]:
            lines.append("for " + ", ".join(provisos))
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Derivation of {self.quantity} in {len(self.steps)} steps: {to_text(self.result)}>"
