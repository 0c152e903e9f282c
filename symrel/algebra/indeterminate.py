"""Products of infinity and a factor that may be zero."""

from __future__ import annotations

import sympy as sp

from symrel.algebra.cases import joined
from symrel.algebra.domain import Domain
from symrel.algebra.limits import limit
from symrel.algebra.series import is_finite


def is_indeterminate(value: sp.Expr, domain: Domain) -> bool:
    """Whether some branch multiplies infinity by a factor that is zero all over that branch."""
    if is_finite(value):
        return False
    if isinstance(value, sp.Piecewise):
        for own, condition in _alternatives(value):
            if not (region := domain.given(condition)).empty and is_indeterminate(own, region):
                return True
            domain = domain.given(~condition)
        return False
    products = [node for node in value.atoms(sp.Mul) if sp.oo in node.args or -sp.oo in node.args]
    factors = (sp.Mul(*(arg for arg in node.args if arg not in (sp.oo, -sp.oo))) for node in products)
    return any(_is_zero(factor, domain) for factor in factors)


def _alternatives(cases: sp.Piecewise) -> list[tuple[sp.Expr, sp.Basic]]:
    return [(value, part) for value, condition in cases.args for part in sp.Or.make_args(condition)]


def _is_zero(factor: sp.Expr, domain: Domain) -> bool:
    return bool(domain.without_equations(sp.Tuple(factor))[0][0] == 0 or domain.decide(sp.Eq(factor, 0)))


def continued_to_zero(expr: sp.Expr, x: sp.Symbol, domain: Domain) -> sp.Expr:
    """A function that is continuous from the right, with its limit in place of 0·∞ at x = 0."""
    if not isinstance(expr, sp.Piecewise) or not is_indeterminate(expr, domain):
        return expr
    at_zero = sp.Eq(x, 0)
    branches = _alternatives(expr)
    others = [(value, condition) for value, condition in branches if condition != at_zero]
    if others == branches or is_indeterminate(rest := joined(others), domain.given(~at_zero)):
        return expr
    start = limit(rest, x, sp.S.Zero, domain)
    return rest if start is None or start.has(sp.Limit) else joined([(start, at_zero), *others])
