"""exp(z²)·erfc(z) and exp(z)·Eₙ(z) as single functions. Within an integral their factors overflow and underflow."""

from __future__ import annotations

import sympy as sp

erfcx, scaled_expint = (type(name, (sp.Function,), {}) for name in ("erfcx", "scaled_expint"))


def _apart(factor: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
    """g and w, for a factor g·exp(−w) in which g is of moderate size."""
    z = factor.args[-1] if factor.args else factor
    if isinstance(factor, sp.erfc):
        return erfcx(z), z**2
    if isinstance(factor, sp.expint):
        return scaled_expint(*factor.args), z
    if isinstance(factor, sp.uppergamma):
        return z ** factor.args[0] * scaled_expint(1 - factor.args[0], z), z
    return None


def with_growth_cancelled(s: sp.Symbol, node: sp.Basic, kinds: type[sp.Function] = sp.Function) -> sp.Expr | None:
    """The same product, if an exponential in it makes up for the decay in s of one of these functions."""
    if not node.is_Mul or not (growing := [f for f in node.args if isinstance(f, sp.exp) and f.has(s)]):
        return None
    for factor in node.args:
        if factor.has(s) and isinstance(factor, kinds) and (parts := _apart(factor)) is not None:
            exponent = sp.expand(sp.Add(*(f.args[0] for f in growing)))
            rest = exponent - sp.expand(parts[1])
            if _terms_in(rest, s) < _terms_in(exponent, s):
                return sp.Mul(parts[0], sp.exp(rest), *(f for f in node.args if f != factor and f not in growing))
    return None


def _terms_in(expr: sp.Expr, s: sp.Symbol) -> int:
    return sum(term.has(s) for term in sp.Add.make_args(expr))
