"""Error functions as the standard normal distribution function, where their arguments suggest it."""

from __future__ import annotations

import sympy as sp

_ROOT = sp.sqrt(2)


class Phi(sp.Function):
    """The standard normal distribution function, for display."""


class PhiInverse(sp.Function):
    """Its inverse."""


def in_phi(expr: sp.Basic) -> sp.Expr | None:
    """The same value, if Φ says its outermost operation more plainly."""
    for term in expr.args if expr.is_Add else ():
        weight, tail = term.as_independent(sp.erfc, as_Add=False)
        if isinstance(tail, sp.erfc) and _is_normal(tail) and -2 * weight in expr.args:
            rest = (other for other in expr.args if other not in (term, -2 * weight))
            return sp.Add(-2 * weight * _phi(tail.args[0]), *rest)
    if isinstance(expr, sp.erfc | sp.erf) and _is_normal(expr):
        return 2 * _phi(-expr.args[0]) if isinstance(expr, sp.erfc) else 2 * _phi(expr.args[0]) - 1
    return -PhiInverse(expr.args[0] / 2) / _ROOT if isinstance(expr, sp.erfcinv) else None


def _is_normal(function: sp.Expr) -> bool:
    return _ROOT in sp.Mul.make_args(sp.factor_terms(function.args[0]))


def _phi(u: sp.Expr) -> sp.Expr:
    """Φ(√2·u), with a minus sign taken into a difference."""
    weight, factors = (_ROOT * sp.factor_terms(u)).as_coeff_mul()
    sums = [
        factor for factor in factors if factor.is_Add and any(own.could_extract_minus_sign() for own in factor.args)
    ]
    if weight < 0 and sums:
        weight, factors = -weight, [-factor if factor == sums[0] else factor for factor in factors]
    return Phi(sp.Mul(weight, *factors))
