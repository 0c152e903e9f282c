"""The value of an expression at a point, where it has one."""

from __future__ import annotations

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.field import factored
from symrel.algebra.series import is_finite
from symrel.algebra.singularities import is_proper
from symrel.expressions import rebuild, substitute


def value_at(expr: sp.Expr, mapping: dict[sp.Symbol, sp.Expr], domain: Domain | None = None) -> sp.Expr | None:
    """`expr` after the substitution, or None if it may be singular there, however well the zero is hidden."""
    region = (domain or Domain()).given()

    def expose(node: sp.Basic) -> sp.Basic:
        if node.is_Pow or isinstance(node, sp.log | sp.Ei | sp.expint | sp.uppergamma | sp.polylog | sp.gamma):
            at = 0 if node.is_Pow else len(node.args) - 1
            if node.args[at].has(sp.Add) and (simple := factored(node.args[at])).is_Number:
                node = rebuild(node, [simple if i == at else arg for i, arg in enumerate(node.args)])
        if getattr(node.func, "role", "") == "transform" and node.args == (0,):
            return sp.S.One
        if node.is_Pow and node.base == 0:
            return sp.S.Zero if region.positive(node.exp) else sp.nan
        if isinstance(node, sp.expint | sp.uppergamma) and node.args[1] == 0:
            return sp.nan
        if isinstance(node, sp.hyper) and len(node.ap) > len(node.bq) and factored(node.argument) == 1:
            return _at_the_edge(node, region)
        if isinstance(node, sp.Integral | sp.Sum | sp.Product | sp.Limit):
            operators.append(node)
        return node if node.is_Atom or not any(arg in (sp.zoo, sp.nan) for arg in node.args) else sp.nan

    operators: list[sp.Expr] = []
    try:
        found = substitute(expr, mapping, expose)
    except (TypeError, ValueError, ZeroDivisionError):  # SymPy met an infinity in a comparison or a pole
        return None
    if not is_finite(found):
        return None
    # Zero times an integral is zero only if the integral is finite.
    kept = [node.function for node in found.atoms(sp.Integral, sp.Sum, sp.Product)] if operators else []
    lost = (node for node in operators if not found.has(node) and getattr(node, "function", None) not in (0, *kept))
    return found if all(not isinstance(node, sp.Limit) and is_proper(node, region) for node in lost) else None


def _at_the_edge(series: sp.hyper, domain: Domain) -> sp.Expr:
    """A hypergeometric series at 1, by Gauss's sum where that applies."""
    margin = sum(series.bq) - sum(series.ap)
    if not domain.positive(margin):
        return sp.nan
    lower = [series.bq[0] - upper for upper in series.ap]
    if len(series.ap) != 2 or not all(map(domain.positive, (*lower, *series.bq))):
        return series
    return sp.gamma(series.bq[0]) * sp.gamma(margin) / sp.Mul(*map(sp.gamma, lower))
