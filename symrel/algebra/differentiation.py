"""Derivatives that pass correctly through integrals with moving limits and breaks."""

import sympy as sp

from symrel.algebra.cases import SWITCHING, as_piecewise
from symrel.algebra.limits import value_at
from symrel.errors import SymrelError
from symrel.evaluation.program import switches
from symrel.evaluation.shared import Where
from symrel.expressions import integral_of, outermost, substitute, sum_of, transform

_OPAQUE = (sp.Integral, sp.Piecewise, sp.re, sp.im, sp.floor, sp.ceiling, sp.Sum, sp.Product, Where)


def has_moving_break(f: sp.Expr, x: sp.Symbol, u: sp.Symbol) -> bool:
    """Whether f may jump at a value of u that depends on x."""
    jumpy = [node for node in f.atoms(*SWITCHING, sp.DiracDelta) if not isinstance(node, sp.Min | sp.Max | sp.Abs)]
    points = {r.lhs - r.rhs for r in f.atoms(sp.Eq, sp.Ne)}  # a special value is no jump
    points -= {r.lhs - r.rhs for r in f.atoms(sp.Lt, sp.Le, sp.Gt, sp.Ge)}
    gaps = [
        *(gap for node in jumpy for gap in switches(node) if gap not in points),
        *(node.args[0] for node in f.atoms(sp.floor, sp.ceiling)),
    ]
    return any(gap.has(x) and gap.has(u) for gap in gaps)


def differentiate(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The derivative wherever there is one. The jumps of `expr` itself contribute nothing."""
    if not expr.has(x):
        return sp.S.Zero
    if expr.is_Add:
        return sp.Add(*(differentiate(term, x) for term in expr.args))
    expr = as_piecewise(expr, x)
    nodes = [
        node for node in outermost(expr, (*_OPAQUE, sp.Lambda, sp.Subs)) if isinstance(node, _OPAQUE) and node.has(x)
    ]
    names = {node: sp.Dummy() for node in nodes}
    flat = expr.xreplace(names)
    total = flat.diff(x) + sp.Add(*(flat.diff(name) * _of_opaque(node, x) for node, name in names.items()))
    return transform(substitute(total, {name: node for node, name in names.items()}), _elementary)


def _elementary(node: sp.Basic) -> sp.Basic:
    if isinstance(node, sp.polylog) and node.args[0] == 1:
        return -sp.log(1 - node.args[1])
    return node


def _of_opaque(node: sp.Expr, x: sp.Symbol) -> sp.Expr:
    if isinstance(node, sp.Piecewise):
        return sp.Piecewise(*((differentiate(value, x), condition) for value, condition in node.args))
    if isinstance(node, sp.re | sp.im):
        return node.func(differentiate(node.args[0], x), evaluate=False)
    if isinstance(node, sp.Integral):
        return _leibniz(node, x)
    if isinstance(node, Where):
        return node.differentiated(differentiate, x)
    if isinstance(node, sp.Sum):
        return sum_of(differentiate(node.function, x), *node.limits)
    if isinstance(node, sp.Product):
        return node * sum_of(differentiate(sp.log(node.function), x), *node.limits)
    return sp.S.Zero


def _leibniz(integral: sp.Integral, x: sp.Symbol) -> sp.Expr:
    *inner, (u, *ends) = integral.limits
    f = integral_of(integral.function, *inner) if inner else integral.function
    if not ends:
        return f if u == x else integral_of(differentiate(f, x), u)
    low, high = ends
    if u == x:
        u = sp.Dummy(x.name, **x.assumptions0)
        f = substitute(f, {x: u})
    # Run backwards, a convolution moves its other factor, which may be the smooth one.
    for body in (f,) if (high - low).is_infinite else (f, substitute(f, {u: low + high - u})):
        edges = [value_at(body, {u: end}) if end.has(x) else sp.S.Zero for end in (high, low)]
        if not body.has(x) and None in edges:
            edges = [substitute(body, {u: end}) if end.has(x) else sp.S.Zero for end in (high, low)]
        if None not in edges and not has_moving_break(body, x, u):
            slope = differentiate(body, x)
            inside = integral_of(slope, (u, low, high)) if slope != 0 else 0
            return edges[0] * differentiate(high, x) - edges[1] * differentiate(low, x) + inside
    raise SymrelError(f"symrel cannot differentiate {integral} in {x}: both of its factors jump or are singular.")
