"""Bound variables whose assumptions are true of their ranges."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symrel.algebra.cases import within
from symrel.algebra.domain import Domain
from symrel.expressions import fresh, outermost, over, rebuild, substitute, transform

_BINDERS = (sp.Integral, sp.Sum, sp.Product, sp.Limit)


def ranged(expr: sp.Basic, domain: Domain) -> sp.Basic:
    """With no bound variable assumed to be what its range denies, as a positive index of a sum from 0 is."""
    changes = {node: new for node in outermost(expr, _BINDERS) if (new := _of_binder(node, domain)) is not node}
    if not changes:
        return expr

    def visit(part: sp.Basic) -> sp.Basic:
        return rebuild(part, [changes.get(arg, arg) for arg in part.args])

    return changes[expr] if expr in changes else transform(expr, visit, lambda part: isinstance(part, _BINDERS))


def _of_binder(node: sp.Basic, domain: Domain) -> sp.Basic:
    if isinstance(node, sp.Limit):
        body, variable, point, side = node.args
        if _sign(variable) and not _comes_from_its_side(variable, point, str(side), domain):
            new = _plain(variable, body, {"integer" if variable.is_integer else "real": True})
            node = sp.Limit(substitute(body, {variable: new}), new, point, side)
        return rebuild(node, [ranged(node.args[0], domain), *node.args[1:]])
    *inner, (variable, *ends) = node.limits
    body = changed = over(node.func, node.function, *inner) if inner else node.function
    is_index, new = not isinstance(node, sp.Integral), variable
    if len(ends) == 2 and variable.is_Symbol and not _fits(variable, ends, is_index, domain):
        from_zero = all(map(domain.nonnegative, ends[:1] if is_index else ends))
        new = _plain(
            variable, body, {"integer" if is_index else "real": True} | ({"nonnegative": True} if from_zero else {})
        )
        changed = substitute(body, {variable: new})
    if outermost(changed, _BINDERS):
        changed = ranged(changed, within(node.func(new, (new, *ends)), domain))
    return node if changed is body and new is variable else over(node.func, changed, (new, *ends))


def _plain(variable: sp.Symbol, body: sp.Basic, facts: dict[str, bool]) -> sp.Symbol:
    named = sp.Symbol(variable.name, **facts)
    return fresh(variable.name, body, **facts) if variable.is_Dummy or body.has(named) else named


def _sign(variable: sp.Symbol) -> int:
    return 1 if variable.is_nonnegative else -1 if variable.is_nonpositive else 0


def _comes_from_its_side(variable: sp.Symbol, point: sp.Expr, side: str, domain: Domain) -> bool:
    point = _sign(variable) * point
    return domain.positive(point) or (side == "+-"[_sign(variable) < 0] and domain.nonnegative(point))


def _fits(variable: sp.Symbol, ends: Sequence[sp.Expr], is_index: bool, domain: Domain) -> bool:
    if variable.is_even is not None or variable.is_prime or variable.is_rational is (not is_index):
        return False
    side = _sign(variable)
    if not side:
        return not (is_index and variable.is_nonzero)
    if is_index:
        return (domain.positive if variable.is_nonzero else domain.nonnegative)(side * ends[side < 0])
    return all(domain.nonnegative(side * end) for end in ends)
