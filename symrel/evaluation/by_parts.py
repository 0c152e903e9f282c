"""A Laplace transform that was found from a survival function, in the form that does not cancel."""

from __future__ import annotations

import sympy as sp
from sympy.codegen.cfunctions import log1p

from symrel.expressions import choice, integral_of, outermost


def from_the_other_tail(total: sp.Basic) -> sp.Expr | None:
    """1 − s·∫exp(−sx)·g(x)dx over x > 0 as s·∫exp(−sx)·(1 − g(x))dx, which keeps its digits at a large s."""
    if isinstance(total, sp.log) and (other := from_the_other_tail(total.args[0])) is not None:
        lost = 1 - total.args[0]
        is_near_one = sp.Lt(lost, sp.S.Half, evaluate=False)
        return choice((log1p(-lost, evaluate=False), is_near_one), (sp.log(other, evaluate=False), True))
    if not (total.is_Add and len(total.args) == 2 and sp.S.One in total.args):
        return None
    factors = sp.Mul.make_args(1 - total)
    integrals = [factor for factor in factors if isinstance(factor, sp.Integral)]
    if len(integrals) != 1 or len(integrals[0].limits) != 1 or integrals[0].limits[0][1:] != (0, sp.oo):
        return None
    (x,), s = integrals[0].variables, sp.Mul(*(factor for factor in factors if factor is not integrals[0]))
    parts = sp.Mul.make_args(integrals[0].function)
    exponent = sp.expand_mul(sp.Add(s * x, *(part.args[0] for part in parts if isinstance(part, sp.exp))))
    if s.has(x) or not s.free_symbols or s.free_symbols <= exponent.free_symbols:
        return None
    tail = sp.Mul(sp.exp(exponent), *(part for part in parts if not isinstance(part, sp.exp)))
    other = s * integral_of(sp.exp(-s * x) * (1 - tail), (x, 0, sp.oo))
    as_written = sp.Add(sp.S.Half, sp.S.Half, total - 1, evaluate=False)  # three terms, so it is left as it is
    return choice((other, sp.Gt(s, 0, evaluate=False)), (as_written, True))


def without_the_impulse(transform: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """A rational function of s·∫exp(−sx)·g(x)dx, in terms of g′ and less its constant at a large s.

    The constant is an impulse at zero, whose rounding would drown a density that is small early on.
    """
    integrals = outermost(transform, sp.Integral)
    if len(integrals) != 1 or len(integrals[0].limits) != 1 or integrals[0].limits[0][1:] != (0, sp.oo):
        return transform
    (x,), parts = integrals[0].variables, sp.Mul.make_args(integrals[0].function)
    exponent = sp.expand_mul(sp.Add(s * x, *(part.args[0] for part in parts if isinstance(part, sp.exp))))
    g = sp.Mul(sp.exp(exponent), *(part for part in parts if not isinstance(part, sp.exp)))
    is_smooth = not g.has(s, sp.Integral, sp.Sum, sp.Min, sp.Max) and all(
        isinstance(node, sp.exp | sp.log) for node in g.atoms(sp.Function)
    )
    singular = (node.base for node in g.atoms(sp.Pow) if not node.exp.is_positive)
    if not (is_smooth and all(base.is_positive for base in singular)):
        return transform
    if not ((start := g.subs(x, 0)).is_finite and g.diff(x).subs(x, 0).is_finite):
        return transform
    slope = sp.Dummy()
    in_slope = sp.together(transform.xreplace({integrals[0]: (start + slope) / s}))
    if in_slope.has(s) or not in_slope.is_rational_function(slope) or not in_slope.subs(slope, 0).is_finite:
        return transform
    rest = sp.cancel(in_slope - in_slope.subs(slope, 0))
    return rest.xreplace({slope: integral_of(sp.exp(-s * x) * g.diff(x), (x, 0, sp.oo))})
