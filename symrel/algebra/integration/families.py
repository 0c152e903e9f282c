"""Antiderivatives of the basic terms. Each is real, and where there is a choice, free of poles in its parameters."""

from __future__ import annotations

import sympy as sp

from symrel.algebra.field import factored, linear_in, polynomial_in
from symrel.algebra.integration.partial_fractions import Pole, partial_fractions, real_and_imaginary, square_root
from symrel.algebra.integration.scope import LogAbs, NoRule, Scope
from symrel.algebra.integration.terms import Term
from symrel.algebra.methods import POWER_RULE, Decomposition, Method
from symrel.expressions import substitute


def real_part(expr: sp.Expr) -> sp.Expr:
    return sp.re(expr, evaluate=False)


def of_term(term: Term, scope: Scope) -> sp.Expr:
    """For a term with no other functions."""
    exponent = polynomial_in(term.exponent, scope.x)
    lines = [linear_in(base, scope.x) for base, _ in term.powers]
    if exponent is None or None in lines:
        raise NoRule
    front = sp.exp(exponent[0])
    match len(exponent) - 1, term.powers:
        case 0, ():
            return front * of_rational(term.rational, scope)
        case 1, ():
            return front * _of_exponential(term.rational, exponent[1], scope)
        case 2, ():
            return front * _of_gaussian(term.rational, exponent[2], exponent[1], scope)
        case 0 | 1, ((base, power),):
            return front * _of_power(term.rational, base, power, sum(exponent[1:], sp.S.Zero), scope)
        case 0, (first, second):
            return front * _of_two_powers(term.rational, first, second, scope)
    raise NoRule


def of_rational(f: sp.Expr, scope: Scope) -> sp.Expr:
    x = scope.x
    polynomial, poles = partial_fractions(f, scope)
    scope.note(_method_of_rational(f, x, polynomial, poles))
    total = sp.Add(*(c * x ** (k + 1) / (k + 1) for k, c in enumerate(polynomial)))
    return total + sp.Add(*(of_pole(pole, x) for pole in poles))


def _method_of_rational(f: sp.Expr, x: sp.Symbol, polynomial: list[sp.Expr], poles: list[Pole]) -> Method:
    if poles and len(poles) + bool(polynomial) > 1:
        if any(pole.is_complex for pole in poles):
            return Method("partial fractions with complex roots")
        fractions = (pole.weight / (x - pole.root) ** pole.order for pole in poles)
        return Decomposition(
            "partial fractions", x, f, sp.Add(*(c * x**k for k, c in enumerate(polynomial)), *fractions)
        )
    if poles and poles[0].order == 1:
        return Method("the logarithm and the arctangent" if poles[0].is_complex else "the logarithm")
    return POWER_RULE


def of_pole(pole: Pole, x: sp.Symbol) -> sp.Expr:
    if pole.order > 1:
        value = pole.weight / ((1 - pole.order) * (x - pole.root) ** (pole.order - 1))
        return 2 * real_and_imaginary(value)[0] if pole.is_complex else value
    if not pole.is_complex:
        return pole.weight * LogAbs(sp.fraction(factored(x - pole.root))[0])
    (a, b), (p, q) = real_and_imaginary(pole.weight), real_and_imaginary(pole.root)
    return a * sp.log((x - p) ** 2 + q**2) - 2 * b * sp.atan((x - p) / q)


def _of_exponential(f: sp.Expr, rate: sp.Expr, scope: Scope) -> sp.Expr:
    """∫ f·exp(rate·x) for rational f."""
    x = scope.x
    polynomial, poles = partial_fractions(f, scope)
    if poles and rate.has(sp.I):
        raise NoRule
    scope.note("the exponential integral Ei" if poles else "the exponential rule")
    factor, carried = sp.S.Zero, sp.S.Zero
    for k in reversed(range(len(polynomial))):
        carried = factored((polynomial[k] - (k + 1) * carried) / rate)
        factor += carried * x**k
    special = sp.S.Zero
    for pole in poles:
        weight, elementary = pole.weight, sp.S.Zero
        for order in range(pole.order - 1, 0, -1):  # by parts, down to a simple pole
            elementary -= weight / (order * (x - pole.root) ** order)
            weight *= rate / order
        # Off the real axis, Ei tends to ±iπ where E₁ dies away.
        z, fades = rate * (x - pole.root), pole.is_complex and scope.search.domain.positive(-rate)
        value = weight * sp.exp(rate * pole.root) * (-sp.expint(1, -z) if fades else sp.Ei(z))
        factor += 2 * real_and_imaginary(elementary)[0] if pole.is_complex else elementary
        special += 2 * real_part(value) if pole.is_complex else value
    return factor * sp.exp(rate * x) + special


def _of_gaussian(f: sp.Expr, a: sp.Expr, b: sp.Expr, scope: Scope) -> sp.Expr:
    """∫ f·exp(ax² + bx) for a polynomial f."""
    x = scope.x
    remaining = polynomial_in(f, x)
    if remaining is None or b.has(sp.I):
        raise NoRule
    factor = sp.S.Zero
    for k in range(len(remaining) - 1, 0, -1):
        step = factored(remaining[k] / (2 * a))
        factor += step * x ** (k - 1)
        remaining[k - 1] -= step * b
        remaining[max(k - 2, 0)] -= step * (k - 1)
    total = factor * sp.exp(a * x**2 + b * x)
    if factored(remaining[0]) == 0:
        return total
    scope.note("the error function")
    sign = scope.required_sign(a)
    width = square_root(sign * a, scope)
    shape = (sp.erfi if sign > 0 else sp.erf)(factored(width * (x + b / (2 * a))))
    return total + remaining[0] * sp.sqrt(sp.pi) / (2 * width) * sp.exp(factored(-b * b / (4 * a))) * shape


def _in_powers_of(f: sp.Expr, base: sp.Expr, scope: Scope) -> tuple[dict[int, sp.Expr], list[Pole]]:
    """A rational f as weights of the powers of a linear base, and its other poles."""
    x = scope.x
    slope, intercept = linear_in(base, x) or (sp.S.Zero, base)
    polynomial, poles = partial_fractions(f, scope)
    shifted = sp.Add(*(c * ((x - intercept) / slope) ** k for k, c in enumerate(polynomial)))
    weights = dict(enumerate(polynomial_in(shifted, x) or []))
    own = [pole for pole in poles if factored(slope * pole.root + intercept) == 0]
    weights |= {-pole.order: pole.weight * slope**pole.order for pole in own}
    return {k: weight for k, weight in weights.items() if weight != 0}, [pole for pole in poles if pole not in own]


def _of_power(f: sp.Expr, base: sp.Expr, power: sp.Expr, rate: sp.Expr, scope: Scope) -> sp.Expr:
    """∫ f·base^power·exp(rate·x) for rational f."""
    x = scope.x
    weights, poles = _in_powers_of(f, base, scope)
    if poles and (rate != 0 or any(pole.is_complex for pole in poles)):
        raise NoRule
    slope, intercept = base.diff(x), substitute(base, {x: sp.S.Zero})
    total = sp.S.Zero
    for k, weight in weights.items():
        part = _of_gamma(base, factored(power + k + 1), factored(rate / slope), scope)
        total += weight / slope * sp.exp(-rate * intercept / slope) * part
    return total + sp.Add(*(p.weight * _of_beta((base, power), (x - p.root, sp.S(-p.order)), scope) for p in poles))


def _of_gamma(y: sp.Expr, order: sp.Expr, rate: sp.Expr, scope: Scope) -> sp.Expr:
    """∫ y^(order − 1)·exp(rate·y) dy for y > 0."""
    if rate == 0:
        scope.note(POWER_RULE)
        return y**order / order
    if rate.has(sp.I):
        raise NoRule
    scope.note("the incomplete gamma function")
    if scope.sign(rate) == -1:
        return -((-rate) ** -order) * sp.uppergamma(order, -rate * y)
    if scope.sign(order) == 1:
        return y**order / order * sp.hyper([order], [order + 1], rate * y)
    if order.is_Rational and order.q == 2:
        # By parts, up to the order 1/2: SymPy would write the general form with complex numbers.
        total, weight = sp.S.Zero, sp.S.One
        while order < 0:
            total, weight = total + weight * y**order * sp.exp(rate * y) / order, -weight * rate / order
            order += 1
        return total + weight * sp.sqrt(sp.pi / rate) * sp.erfi(sp.sqrt(rate * y))
    return -(y**order) * real_part(sp.expint(1 - order, -rate * y, evaluate=False))


Power = tuple[sp.Expr, sp.Expr]


def _of_two_powers(f: sp.Expr, first: Power, second: Power, scope: Scope) -> sp.Expr:
    weights, poles = _in_powers_of(f, first[0], scope)
    total = sp.Add(*(w * _of_beta((first[0], factored(first[1] + k)), second, scope) for k, w in weights.items()))
    for pole in poles:
        scale = factored(second[0] / (scope.x - pole.root))
        if scale.has(scope.x):
            raise NoRule
        total += pole.weight * scale**pole.order * _of_beta(first, (second[0], factored(second[1] - pole.order)), scope)
    return total


def _of_beta(first: Power, second: Power, scope: Scope) -> sp.Expr:
    """∫ A^p·B^q for linear A and B, expanded about the root of either, or about infinity."""
    scope.note("a hypergeometric function")
    x = scope.x
    options = []
    for (a, p), (b, q) in ((first, second), (second, first)):
        slope = factored(b.diff(x) / a.diff(x))
        offset = factored(b - slope * a)
        if offset == 0:
            return slope**q * _of_gamma(a, factored(p + q + 1), sp.S.Zero, scope) / a.diff(x)
        if q.is_Integer or scope.sign(offset) == 1:
            safe = p.is_Integer or scope.sign(p + 1) == 1
            options.append((not safe, bool(p.is_Integer), _about_root, (a, p, b, q, slope, offset)))
        if scope.sign(slope) == 1 and scope.sign(a) == scope.sign(b) == 1:
            options.append((scope.sign(p + q + 1) != -1, True, _about_infinity, (a, p, b, q, slope, offset)))
    if not options:
        raise NoRule
    _, _, form, arguments = min(options, key=lambda option: option[:2])
    return form(*arguments, scope) / arguments[0].diff(x)


def _series(upper: list[sp.Expr], lower: list[sp.Expr], z: sp.Expr, scope: Scope) -> sp.Expr:
    value = sp.hyper([*map(factored, upper)], [*map(factored, lower)], factored(z))
    return value if scope.sign(1 - z) == 1 else real_part(value)


def _about_root(
    a: sp.Expr, p: sp.Expr, b: sp.Expr, q: sp.Expr, slope: sp.Expr, offset: sp.Expr, scope: Scope
) -> sp.Expr:
    z = -slope * a / offset
    if p == -1:
        return offset**q * (LogAbs(a) - q * z * _series([sp.S.One, sp.S.One, 1 - q], [sp.S(2), sp.S(2)], z, scope))
    if p.is_Integer and p < 0:
        return (a ** (p + 1) * b**q - q * slope * _about_root(a, p + 1, b, q - 1, slope, offset, scope)) / (p + 1)
    return offset**q * a ** (p + 1) / (p + 1) * _series([-q, p + 1], [p + 2], z, scope)


def _about_infinity(
    a: sp.Expr, p: sp.Expr, b: sp.Expr, q: sp.Expr, slope: sp.Expr, offset: sp.Expr, scope: Scope
) -> sp.Expr:
    total = factored(p + q + 1)
    return slope**q * a**total / total * _series([-q, -total], [1 - total], -offset / (slope * a), scope)


def of_logarithm_over_line(base: sp.Expr, pole: Pole, scope: Scope) -> sp.Expr:
    """∫ log(base)/(x − root) for a linear base."""
    at_root = factored(substitute(base, {scope.x: pole.root}))
    sign = scope.required_sign(at_root)
    if sign == 0:
        return pole.weight * sp.log(base) ** 2 / 2
    scope.note("the dilogarithm")
    if sign > 0:
        dilogarithm = sp.polylog(2, factored(1 - base / at_root), evaluate=False)
        return pole.weight * (sp.log(at_root) * LogAbs(scope.x - pole.root) - dilogarithm)
    z = factored(base / at_root)
    return pole.weight * (sp.log(base) * sp.log(1 - z) + sp.polylog(2, z, evaluate=False))
