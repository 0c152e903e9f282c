"""Where an expression may fail to be finite or continuous. What is not known to be regular is not taken to be."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cmp_to_key
from itertools import pairwise

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.special.bessel import AiryBase

from symrel.algebra.cases import SWITCHING
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored, irreducible_factors, polynomial_in
from symrel.algebra.ratio import TooLarge
from symrel.algebra.thresholds import Span, Unshown
from symrel.evaluation.matrix_functions import MatrixFunction
from symrel.expressions import fresh, over, substitute

STEPPING = (sp.floor, sp.ceiling, sp.frac, sp.Mod)
JUMPING = (*SWITCHING, *STEPPING, sp.DiracDelta, sp.arg, sp.atan2, sp.acot)
_CONTINUOUS: tuple[type, ...] = (
    sp.Add,
    sp.Mul,
    sp.exp,
    sp.sin,
    sp.cos,
    sp.sinh,
    sp.cosh,
    sp.tanh,
    sp.sech,
    sp.asinh,
    sp.atan,
    sp.sinc,
)
_CONTINUOUS += (sp.asin, sp.acos, sp.acosh, sp.erf, sp.erfc, sp.erfi, sp.Si, sp.Shi, sp.fresnels, sp.fresnelc, AiryBase)
_CONTINUOUS += (sp.re, sp.im, sp.conjugate, sp.LambertW, sp.Tuple, sp.RootSum, sp.Lambda, sp.MatrixBase, MatrixFunction)
_ASSUMED_CONTINUOUS = (AppliedUndef, sp.Derivative, sp.Subs)

# For each function, the expressions at whose zeros it is singular.
_SINGULAR: dict[type | tuple[type, ...], Callable[..., list[sp.Expr]]] = {
    (sp.log, sp.Ei, sp.Ci, sp.Chi, sp.coth, sp.csch, sp.acot): lambda z: [z],
    (sp.tan, sp.sec): lambda z: [sp.cos(z)],
    (sp.cot, sp.csc): lambda z: [sp.sin(z)],
    (sp.atanh, sp.acoth, sp.erfinv): lambda z: [1 - z, 1 + z],
    sp.erfcinv: lambda z: [z, 2 - z],
    sp.li: lambda z: [1 - z],
    (sp.expint, sp.besselk, sp.bessely): lambda order, z: [z],
    (sp.besseli, sp.besselj): lambda order, z: [] if order.is_nonnegative else [z],
    sp.uppergamma: lambda order, z: [] if order.is_positive else [z],
    sp.polylog: lambda order, z: [] if (order - 1).is_positive else [1 - z],
    sp.hyper: lambda upper, lower, z: [1 - z] if len(upper) > len(lower) else [],
}
# For each function with poles at 0, −1, …, the expressions that must therefore be positive.
_GAMMA_LIKE: dict[type | tuple[type, ...], Callable[..., list[sp.Expr]]] = {
    (sp.gamma, sp.loggamma, sp.digamma): lambda z: [z],
    (sp.factorial, sp.harmonic, sp.binomial): lambda z, *_: [z + 1],
    sp.polygamma: lambda order, z: [z],
    sp.beta: lambda a, b: [a, b],
    sp.RisingFactorial: lambda z, k: [z, z + k],
    sp.lowergamma: lambda order, z: [order],
    sp.zeta: lambda s, *shift: [s - 1, *shift],
}


def _from(table: dict[type | tuple[type, ...], Callable[..., list[sp.Expr]]], node: sp.Basic) -> list[sp.Expr] | None:
    args = node.args
    return next((entry(*args) for kinds, entry in table.items() if isinstance(node, kinds)), None)


def critical_factors(expr: sp.Basic, x: sp.Symbol, inside: Domain, jumps: bool = False) -> list[sp.Expr]:
    """The factors at whose zeros alone `expr` may be unbounded in x, or unless it is allowed `jumps`, discontinuous.

    Undefined functions are taken to be continuous. Raises Unshown.
    """
    try:
        found = [
            part for gap in _critical(expr, x, inside, jumps) for part, power in irreducible_factors(gap) if power > 0
        ]
    except (TooLarge, ZeroDivisionError):
        raise Unshown from None
    roots = (factor.base if factor.is_Pow and not factor.exp.has(x) else factor for factor in found)
    return [factor for factor in dict.fromkeys(roots) if factor.has(x) and not isinstance(factor, sp.exp)]


def _critical(node: sp.Basic, x: sp.Symbol, inside: Domain, jumps: bool) -> Iterator[sp.Expr]:
    if node.is_Atom or not node.has(x):
        return
    args = node.args
    if node.is_Pow:
        base, exponent = args
        if isinstance(base, sp.gamma | sp.factorial) and exponent.is_negative:
            args = base.args  # the reciprocal is entire
        elif not inside.positive(exponent) and (exponent.has(x) or not inside.nonnegative(exponent)):
            yield base
    elif (own := getattr(node, "critical", _from(_SINGULAR, node))) is not None:
        yield from own
    elif (positive := _from(_GAMMA_LIKE, node)) is not None:
        if any(part.has(x) and inside.sign(part) != 1 for part in positive):
            raise Unshown
        yield from positive
    elif isinstance(node, sp.Integral | sp.Sum | sp.Product):
        if not is_proper(node, inside) or (not jumps and node.has(*STEPPING)):
            raise Unshown
        args = tuple(end for _, *ends in node.limits for end in ends)
    elif isinstance(node, JUMPING):
        if isinstance(node, sp.DiracDelta) or not (jumps or isinstance(node, sp.Min | sp.Max | sp.Abs)):
            raise Unshown
        args = tuple(value for value, _ in args) if isinstance(node, sp.Piecewise) else args
        if any(arg.is_infinite for arg in args):
            raise Unshown
    elif not isinstance(node, (*_CONTINUOUS, *_ASSUMED_CONTINUOUS)):
        raise Unshown
    for arg in args:
        yield from _critical(arg, x, inside, jumps)


def is_nonzero(factor: sp.Expr, domain: Domain) -> bool:
    """Everywhere, the boundary included. A complex one is, if its real or its imaginary part is."""
    return any(map(domain.nonzero, _components(factor)))


def _components(factor: sp.Expr) -> list[sp.Expr]:
    if not factor.has(sp.I) and not any(s.is_imaginary for s in factor.free_symbols):
        return [factor]
    unit = fresh("i", factor)
    plain = {s: unit * fresh(s.name, factor, real=True) for s in factor.free_symbols if s.is_imaginary}
    parts = polynomial_in(substitute(factor, {sp.I: unit, **plain}), unit) or []
    if not all(map(Domain().given().signs.real, parts)):
        return []
    return [sp.Add(*((-1) ** k * part for k, part in enumerate(parts[odd::2]))) for odd in (0, 1)]


def is_proper(node: sp.Integral | sp.Sum | sp.Product, domain: Domain) -> bool:
    """Whether the range is finite and the body is shown to be bounded on it."""
    *inner, (x, *ends) = node.limits
    if len(ends) != 2 or any(end.has(sp.oo, -sp.oo) for end in ends):
        return False
    body = over(node.func, node.function, *inner) if inner else node.function
    if inner and not body.has(x):
        return is_proper(body, domain)
    return is_bounded(body, Span(x, ends[0], ends[1], domain), whole=not isinstance(node, sp.Integral))


def with_its_ends(expr: sp.Expr, span: Span, whole: bool = False) -> tuple[sp.Expr, sp.Symbol, Domain]:
    """The expression in a variable that takes the span's ends too, that variable, and its domain."""
    is_ordered = span.high is sp.oo or span.low is -sp.oo or span.domain.nonnegative(span.high - span.low + int(whole))
    is_nonnegative = all(
        end is sp.oo or span.domain.nonnegative(end) for end in (span.low, span.high)[: 2 - is_ordered]
    )
    facts = {"real": True, "nonnegative": is_nonnegative, "integer": whole}
    x = fresh(
        "x", expr, span.low, span.high, *span.domain.conditions, **{k: True for k, holds in facts.items() if holds}
    )
    closed = Span(x, span.low, span.high, span.domain).within(sp.Le) if is_ordered else span.domain
    return substitute(expr, {span.x: x}), x, closed


def is_bounded(expr: sp.Expr, span: Span, whole: bool = False) -> bool:
    """Whether it is shown to have no singularity on the span, its finite ends included."""
    try:
        expr, x, closed = with_its_ends(expr, span, whole)
        return all(is_nonzero(factor, closed) for factor in critical_factors(expr, x, closed, jumps=True))
    except (Unshown, TypeError):  # the latter if an end is not real
        return False


def pieces(expr: sp.Basic, span: Span, jumps: bool = False) -> list[Span]:
    """The span, cut at each point where `expr` may be singular. Raises Unshown or NeedsSign."""
    points: list[sp.Expr] = []
    for factor in critical_factors(expr, span.x, span.within(), jumps):
        parts = _components(factor)
        if not any(map(span.sign, parts)):
            if len(parts) != 1:
                raise Unshown
            points += span.zeros(factor)

    def order(a: sp.Expr, b: sp.Expr) -> int:
        return span.domain.required_sign(factored(a - b))

    if not points:
        return [span]
    ends = [span.low, *sorted(dict.fromkeys(points), key=cmp_to_key(order)), span.high]
    return [Span(span.x, low, high, span.domain) for low, high in pairwise(ends) if low != high]


def singular_factors(expr: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """The factors, free of x, whose zeros make a denominator, a logarithm or the like blow up."""
    for node in sp.preorder_traversal(expr):
        if _is_singular_at_zero(node) or (node.is_Pow and not node.exp.is_nonnegative):
            try:
                parts = irreducible_factors(node.base if node.is_Pow else node.args[-1])
            except (TooLarge, ZeroDivisionError):
                continue
            for factor, _ in parts:
                if factor.is_Pow and factor.exp.is_positive:
                    yield from singular_factors(1 / sp.log(factor.base), x)
                elif factor.free_symbols and not factor.has(x, sp.I) and not isinstance(factor, sp.exp):
                    factor = factor.args[0] - 1 if isinstance(factor, sp.log) else factor
                    yield -factor if factor.could_extract_minus_sign() else factor


def _is_singular_at_zero(node: sp.Basic) -> bool:
    return isinstance(node, sp.log | sp.Ei | sp.expint | sp.uppergamma) or getattr(node, "is_logarithm", False)
