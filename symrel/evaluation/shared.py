"""An expression with named parts, for a formula that would be exponentially long if written out."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symrel.evaluation.numerical import Numerical
from symrel.evaluation.program import Lowering, Op
from symrel.expressions import name_of, size, substitute

MOST_WRITTEN_OUT = 4000


class Where(Numerical):
    """Where(body, (name, value), …): each value may use the names before it."""

    is_transparent = True
    is_finite_formula = True

    def __new__(cls, body: sp.Expr, *definitions: sp.Tuple) -> Where:
        return sp.Expr.__new__(cls, body, *definitions)

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set().union(*(arg.free_symbols for arg in self.args)) - {name for name, _ in self.args[1:]}

    def lower(self, lowering: Lowering) -> Op:
        variables = dict(lowering.variables)
        inner = Lowering(variables, lowering.depth, lowering)
        for name, value in self.args[1:]:
            variables[name_of(name)] = inner(value)
        return inner(self.args[0])

    def differentiated(self, slope: Any, x: sp.Symbol) -> sp.Expr:
        """By the chain rule, with a new name for the slope of each part."""
        slopes: dict[sp.Symbol, sp.Symbol] = {}

        def total(value: sp.Expr) -> sp.Expr:
            return slope(value, x) + sp.Add(
                *(value.diff(name) * slopes[name] for name in value.free_symbols & slopes.keys())
            )

        definitions = []
        for name, value in self.args[1:]:
            own = sp.Dummy(f"d{name.name}", real=True)
            definitions += [sp.Tuple(name, value), sp.Tuple(own, total(value))]
            slopes[name] = own
        return Where(total(self.args[0]), *definitions)

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        return self.differentiated(sp.diff, x)

    def _latex(self, printer: Any) -> str:
        parts = ",\\ ".join(f"{printer._print(name)} = {printer._print(value)}" for name, value in self.args[1:])
        return rf"\bigl[{printer._print(self.args[0])} \text{{ where }} {parts}\bigr]"


def with_names(body: sp.Expr, definitions: list[tuple[sp.Symbol, sp.Expr]]) -> sp.Expr:
    """Written out if that is short."""
    values: dict[sp.Basic, sp.Basic] = {}
    for name, value in (*definitions, (None, body)):
        values[name] = substitute(value, {s: values[s] for s in value.free_symbols & values.keys()})
        if size(values[name]) > MOST_WRITTEN_OUT:
            return Where(body, *(sp.Tuple(*pair) for pair in definitions))
    return values[None]
