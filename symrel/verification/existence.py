"""Where the integrals, series and limits that are left in a side are shown to exist, and where shown not to."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from symrel.algebra.cases import within
from symrel.algebra.convergence import convergence
from symrel.algebra.domain import Domain
from symrel.expressions import outermost

_OPEN_ENDED = (sp.Integral, sp.Sum, sp.Product, sp.Limit)


@dataclass(frozen=True)
class Existence:
    """Those that hold an undefined function are taken on trust, which `is_assumed` records."""

    shown: Boolean = sp.true
    denied: Boolean = sp.false
    is_assumed: bool = False

    def __and__(self, other: Existence) -> Existence:
        return Existence(self.shown & other.shown, self.denied | other.denied, self.is_assumed or other.is_assumed)


@lru_cache(maxsize=1024)
def existence(expr: sp.Basic, domain: Domain) -> Existence:
    found = Existence()
    for node in outermost(expr, (*_OPEN_ENDED, sp.Piecewise)) if outermost(expr, _OPEN_ENDED) else ():
        found &= _of_cases(node, domain) if isinstance(node, sp.Piecewise) else _of_operator(node, domain)
    return found


def _of_cases(cases: sp.Piecewise, domain: Domain) -> Existence:
    found, otherwise = Existence(), sp.true
    for value, condition in cases.args:
        applies = otherwise & condition
        own = existence(value, domain.given(applies))
        shown = sp.true if domain.given(applies).decide(own.shown) else ~applies | own.shown
        found &= Existence(shown, applies & own.denied, own.is_assumed) & existence(condition, domain)
        otherwise &= ~condition
    return found


def _of_operator(node: sp.Expr, domain: Domain) -> Existence:
    if isinstance(node, sp.Limit):
        return Existence(is_assumed=True) if node.has(AppliedUndef) else Existence(sp.false)
    inside = within(node, domain)
    body = existence(node.function, inside)
    found = Existence(sp.true if inside.decide(body.shown) else sp.false, sp.false, body.is_assumed)
    if not (body.shown.free_symbols | body.denied.free_symbols) & set(node.variables):
        found = body
    for _, *ends in node.limits:
        found &= existence(sp.Tuple(*ends), domain)
    is_finite_sum = not isinstance(node, sp.Integral) and not any(end.has(sp.oo, -sp.oo) for end in node.limits)
    if is_finite_sum or any(len(limit) < 3 for limit in node.limits):
        return found
    if node.has(AppliedUndef):
        return found & Existence(is_assumed=True)
    condition = convergence(node, domain)
    return found & (Existence(sp.false) if condition is None else Existence(condition, ~condition))
