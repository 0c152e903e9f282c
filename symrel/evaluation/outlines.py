"""Plain functions that show where an integral or a sum has a narrow feature in the symbols that it leaves free.

A hump or pulse in its body, such as exp(−(t − 300 − v)²), makes one in t where it passes a limit of v or the crest of
another hump. So the body at those places can be bounded in place of the whole, which has no rule.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from symrel.expressions import substitute, transform

_MOST = 8
_ALWAYS_KNOWN = {sp.exp, sp.log, sp.sin, sp.cos, sp.Abs, sp.floor, sp.Min, sp.Max}


def outlines(body: sp.Expr, variable: sp.Symbol, ends: list[sp.Expr], is_sum: bool) -> list[sp.Expr]:
    """They have the body's shape but not always its size, since a factor with no value there is left out."""
    body = transform(body, _without_binders)
    crests = (_nearest_index(crest, *ends) if is_sum else crest for crest in _crests(body, variable))
    places = dict.fromkeys([*(end for end in ends if not end.is_infinite), *crests])
    found = (_at(term, variable, place) for place in places for term in sp.Add.make_args(body))
    return list(dict.fromkeys(outline for outline in found if outline.free_symbols))[: _MOST * len(places)]


def _without_binders(node: sp.Basic) -> sp.Basic:
    if isinstance(node, sp.Integral | sp.Sum):
        found = node.function
        for variable, *ends in node.limits:
            found = sp.Add(1, *outlines(found, variable, ends, isinstance(node, sp.Sum)))
        return found
    return node


def _crests(body: sp.Expr, variable: sp.Symbol) -> Iterator[sp.Expr]:
    for power in sorted(body.atoms(sp.Pow), key=sp.default_sort_key):
        if power.exp.is_even and power.exp.is_positive and power.base.is_polynomial(variable):
            slope = power.base.diff(variable)
            if slope != 0 and not slope.has(variable):
                yield -substitute(power.base, {variable: sp.S.Zero}) / slope


def _nearest_index(place: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """Each term of a sum has a hump of its own, and the crest passes them one by one."""
    place = place if last.is_infinite else sp.Min(place, last)
    return sp.floor((place if first.is_infinite else sp.Max(place, first)) + sp.S.Half)


def _at(term: sp.Expr, variable: sp.Symbol, place: sp.Expr) -> sp.Expr:
    kept = []
    for factor in sp.Mul.make_args(term):
        if factor.has(sp.Lambda, sp.Product, sp.RootSum, sp.MatrixExpr, sp.MatrixBase, sp.Subs):
            continue
        try:
            value = substitute(factor, {variable: place})
        except (TypeError, ValueError):  # SymPy's, for a comparison with no value
            continue
        is_plain = _functions(value) <= _functions(factor) | _ALWAYS_KNOWN
        if is_plain and value != 0 and not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds):
            kept.append(value)
    return sp.Mul(*kept)


def _functions(expr: sp.Basic) -> set[type]:
    return {type(function) for function in expr.atoms(sp.Function)}
