"""A Laplace transform that was found from a survival function, in the form that does not cancel."""

from __future__ import annotations

import sympy as sp
from sympy.codegen.cfunctions import log1p

from symrel.expressions import choice, integral_of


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
