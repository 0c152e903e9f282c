"""What the form of a transform says about its function: where it may jump, and what may make it oscillate."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from symrel.expressions import rebuild, substitute
from symrel.expressions import transform as rewritten

_ELEMENTARY = (sp.exp, sp.log, expm1, log1p, HyperbolicFunction, sp.Piecewise)
_OVER_A_RANGE = (sp.Integral, sp.Sum, sp.Product)
_HIGH_POWER = 8


@dataclass(frozen=True)
class Structure:
    """A transform F(s) as body(s, lag) at lag = s, where `lag` occurs only in factors exp(∓lag·delay).

    The function can then jump or have a kink only at sums of delays, unless a delay hides in another part: in one
    of the `waves`, which are the logarithms of exponentials and powers, or in an `opaque` integral or function.
    """

    s: sp.Symbol
    lag: sp.Symbol
    body: sp.Expr
    delays: tuple[sp.Expr, ...]
    waves: tuple[sp.Expr, ...]
    opaque: tuple[sp.Expr, ...]

    @property
    def has_only_impulses(self) -> bool:
        return not self.body.has(self.s)

    @property
    def has_only_jumps(self) -> bool:
        return bool(self.delays) and not sp.expand_mul(self.s * self.body, deep=False).has(self.s)


def structure_of(transform: sp.Lambda) -> Structure:
    (s,), lag = transform.variables, sp.Dummy("lag")
    delays: dict[sp.Expr, None] = {}

    def delayed(exponent: sp.Expr) -> sp.Expr:
        """The exponent, with `lag` in those terms that are delays."""
        terms = []
        for term in sp.Add.make_args(sp.expand_mul(exponent, deep=False)):
            bound = (term / s).free_symbols - transform.free_symbols
            delay, count = (-term / s).as_independent(*bound, as_Add=False)
            is_delay = term.has(s) and not bound & {s, lag} and count.is_integer
            if is_delay:
                delays[delay] = None
            terms.append(substitute(term, {s: lag}) if is_delay else term)
        return sp.Add(*terms) if terms != list(sp.Add.make_args(sp.expand_mul(exponent, deep=False))) else exponent

    def split(node: sp.Basic) -> sp.Basic:
        if not node.has(s) or not node.args or _is_damped(node, s):
            return node
        node = rebuild(node, [split(arg) for arg in node.args])
        if isinstance(node, sp.exp | expm1 | HyperbolicFunction):
            return rebuild(node, [delayed(node.args[0])])
        if node.is_Pow and node.exp.has(s) and node.base.is_positive:
            return sp.exp(delayed(node.exp * sp.log(node.base)))
        return node

    moving = sp.Add(*(term for term in sp.Add.make_args(transform.expr) if term.has(s)))  # a constant is an impulse
    body = split(rewritten(moving, lambda node: _in_range(node, s)))
    waves: dict[sp.Expr, None] = {}
    opaque: dict[sp.Expr, None] = {}

    def collect(node: sp.Basic) -> None:
        if not node.has(s):
            return
        if _is_damped(node, s) or _is_special(node, s) or isinstance(node, _OVER_A_RANGE):
            opaque[node] = None
            return
        if isinstance(node, sp.exp | expm1 | HyperbolicFunction):
            waves[node.args[0]] = None
        elif _is_high_power(node, s):
            waves[node.exp * sp.log(node.base, evaluate=False)] = None
        for arg in node.args:
            collect(arg)

    collect(body)
    return Structure(s, lag, body, tuple(delays), tuple(waves), tuple(opaque))


def _is_high_power(node: sp.Basic, s: sp.Symbol) -> bool:
    is_power = node.is_Pow and node.has(s) and node.base != s
    return bool(is_power and not (node.exp.is_number and abs(node.exp) < _HIGH_POWER))


def _in_range(node: sp.Basic, s: sp.Symbol) -> sp.Basic:
    """With high powers as (1 + s/c)⁻ⁿ, since cⁿ and (c + s)ⁿ overflow."""
    if _is_high_power(node, s) and node.base.is_Add and not node.exp.has(s):
        constant, rest = node.base.as_independent(s, as_Add=True)
        if constant.is_positive and rest.is_polynomial(s):
            return constant**node.exp * (1 + rest / constant) ** node.exp
    for term in node.args if node.is_Add else ():
        growing = [f for f in sp.Mul.make_args(term) if _is_high_power(f, s) and f.exp.is_positive]
        if growing and all(f.base.is_polynomial(s) and f.base.as_coeff_Add()[0] == 1 for f in growing):
            common = sp.Mul(*growing, *(f for f in sp.Mul.make_args(term) if f.is_number or _is_scale(f, s)))
            return common * sp.Add(*(other / common for other in node.args))
    return node


def _is_scale(factor: sp.Expr, s: sp.Symbol) -> bool:
    return bool(factor.is_Pow and factor.is_positive and not factor.has(s))


def _is_special(node: sp.Basic, s: sp.Symbol) -> bool:
    is_plain = isinstance(node, _ELEMENTARY) or not isinstance(node, sp.Expr) or not node.args
    return not (is_plain or node.is_Add or node.is_Mul or node.is_Pow or isinstance(node, _OVER_A_RANGE)) and node.has(
        s
    )


def _is_damped(node: sp.Basic, s: sp.Symbol) -> bool:
    """In a product such as exp(s)·E₁(s), the exponential is no delay: it makes up for the other factor."""
    if not (node.is_Mul and any(isinstance(f, sp.exp) and f.has(s) for f in node.args)):
        return False
    grows = any(isinstance(f, sp.exp) and f.has(s) and not f.args[0].could_extract_minus_sign() for f in node.args)
    return grows and any(_is_special(part, s) for part in node.atoms(sp.Function))
