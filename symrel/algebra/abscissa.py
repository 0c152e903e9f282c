"""How far to the left of zero the formula of a Laplace transform still is that transform.

By Pringsheim's theorem, the transform of a positive measure is singular at its abscissa of convergence, and so
converges up to the first singularity of its formula on the negative axis.
"""

from __future__ import annotations

import sympy as sp

from symrel.algebra.cases import inverse, relation
from symrel.algebra.differentiation import differentiate
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored, irreducible_factors, linear_in, polynomial_in
from symrel.algebra.limits import limit
from symrel.algebra.ratio import TooLarge
from symrel.algebra.series import is_finite
from symrel.expressions import substitute

_MOST_DERIVATIVES = 3


def within_abscissa(transform: sp.Lambda, point: sp.Expr, domain: Domain) -> sp.Basic | None:
    """The condition that the transform converges at a real point; None if its singularities cannot be located."""
    s = sp.Dummy(real=True)
    body = substitute(transform.expr, {transform.variables[0]: s})
    if any(f.has(s) and not isinstance(f, sp.exp | sp.log) for f in body.atoms(sp.Function, sp.Integral, sp.Sum)):
        return None
    powers = [p for p in body.atoms(sp.Pow) if not (p.exp.is_integer and p.exp.is_positive)]
    bases = [node.args[0] for node in sp.ordered([*powers, *body.atoms(sp.log)]) if node.args[0].has(s)]
    branching = [node.args[0] for node in (*(p for p in powers if not p.exp.is_integer), *body.atoms(sp.log))]
    edges: list[sp.Expr] = []
    for base in bases:
        if (own := _zeros(base, s, domain)) is None:
            return None
        edges += own
    conditions = []
    for edge in dict.fromkeys(edges):
        value = limit(body, s, edge, domain)
        if value is not None and not value.is_infinite and not is_finite(value):
            value = None
        if value is None:
            return None
        if value.is_infinite or _is_branch_point(body, s, edge, domain):
            conditions.append(relation(point - edge, ">" if value.is_infinite else ">="))
        elif any(factored(substitute(base, {s: edge})) == 0 for base in branching):
            return None  # neither shown singular, nor a pole that cancels
    return sp.And(*conditions)


def _zeros(base: sp.Expr, s: sp.Symbol, domain: Domain) -> list[sp.Expr] | None:
    """Those at zero or below, and perhaps others below them."""
    try:
        factors = [factor for factor, _ in irreducible_factors(base) if factor.has(s)]
    except (TooLarge, ZeroDivisionError):
        return None
    found = []
    for factor in factors:
        coefficients = polynomial_in(factor, s) or []
        if (line := linear_in(factor, s)) is not None:
            roots = [factored(-line[1] / line[0])]
        elif coefficients and all(c.is_Rational for c in coefficients):
            roots = [root for root in sp.Poly(factor, s).real_roots() if root.is_nonpositive][-1:]
        elif isinstance(factor, sp.exp) or _is_positive_where_real(factor, s, domain):
            roots = []
        else:
            roots = [factor.base if factor.is_Pow and not factor.exp.has(s) else factor]
            roots = [inverse(roots[0], sp.S.Zero, s, domain)]
        if any(root is None or root.has(sp.CRootOf) or domain.sign(root) is None for root in roots):
            return None
        found += [root for root in roots if domain.sign(root) != 1]
    return found


def _is_positive_where_real(factor: sp.Expr, s: sp.Symbol, domain: Domain) -> bool:
    roots = {p: sp.Dummy(nonnegative=True) for p in factor.atoms(sp.Pow) if p.base.has(s) and not p.exp.is_integer}
    return domain.positive(substitute(factor, roots))


def _is_branch_point(body: sp.Expr, s: sp.Symbol, edge: sp.Expr, domain: Domain) -> bool:
    """Whether a derivative is shown to be infinite there."""
    for _ in range(_MOST_DERIVATIVES):
        body = differentiate(body, s)
        value = limit(body, s, edge, domain)
        if value is None or value.is_infinite:
            return value is not None
    return False
