"""Products such as exp(z²)·erfc(z) as single functions. Within an integral their factors overflow and underflow."""

from __future__ import annotations

import sympy as sp

erfcx, scaled_expint = (type(name, (sp.Function,), {}) for name in ("erfcx", "scaled_expint"))
_HIGH_POWER, _HUGE_EXPONENT = 30, 300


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
    growing = [f for f in sp.Mul.make_args(node) if isinstance(f, sp.exp) and (f.has(s) or _is_huge(f))]
    if not growing:
        return None
    for factor in node.args:
        if factor.has(s) and isinstance(factor, kinds) and (parts := _apart(factor)) is not None:
            exponent = sp.expand(sp.Add(*(f.args[0] for f in growing)))
            rest = exponent - sp.expand(parts[1])
            if _terms_in(rest, s) < _terms_in(exponent, s) or any(map(_is_huge, growing)):
                return sp.Mul(parts[0], sp.exp(rest), *(f for f in node.args if f != factor and f not in growing))
    return None


def with_high_powers_in_the_exponent(x: sp.Symbol, node: sp.Basic) -> sp.Expr | None:
    """The same product, if it is like the density of a sharp gamma law."""
    if not node.is_Mul or not any(isinstance(f, sp.exp) and f.has(x) for f in node.args):
        return None
    powers = [f for f in node.args if f.is_Pow and f.base == x and f.exp.is_Rational and f.exp > _HIGH_POWER]
    if not powers or (powers[0].exp.is_Integer and not x.is_nonnegative):
        return None
    weight, rest = (node / powers[0]).as_coeff_Mul(rational=True)
    exponents = [f.args[0] for f in sp.Mul.make_args(rest) if isinstance(f, sp.exp)]
    bits = weight.p.bit_length() - weight.q.bit_length()  # the weight may be beyond the doubles too
    whole = sp.Add(powers[0].exp * sp.log(x), bits * sp.log(2), *exponents)
    others = (f for f in sp.Mul.make_args(rest) if not isinstance(f, sp.exp))
    return sp.Mul(weight / sp.S(2) ** bits, sp.exp(whole, evaluate=False), *others, evaluate=False)


def _is_huge(exponential: sp.exp) -> bool:
    return bool(exponential.args[0].is_Rational and exponential.args[0] > _HUGE_EXPONENT)


def _terms_in(expr: sp.Expr, s: sp.Symbol) -> int:
    return sum(term.has(s) for term in sp.Add.make_args(expr))
