"""Integrals to infinity that have a value but no antiderivative. The caller has shown that they converge."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symrel.algebra.convergence import harmonics
from symrel.algebra.field import factored, linear_in, polynomial_in
from symrel.algebra.integration.partial_fractions import partial_fractions, real_and_imaginary
from symrel.algebra.integration.scope import NoRule, Scope
from symrel.algebra.thresholds import Span
from symrel.expressions import substitute


def to_infinity(f: sp.Expr, span: Span, scope: Scope) -> sp.Expr:
    """Raises NoRule, or NeedsSign."""
    x = span.x
    if span.high is not sp.oo or span.low not in (0, -sp.oo):
        raise NoRule
    if span.low != 0:
        right = sp.Dummy(x.name, positive=True)
        both_sides = substitute(f, {x: right}) + substitute(f, {x: -right})
        return to_infinity(both_sides, Span(right, sp.S.Zero, sp.oo, span.domain), Scope(right, scope.search))
    total = sp.S.Zero
    for wave, amplitude in harmonics(f, lambda node: node.has(x)).items():
        constant, amplitude = sp.powsimp(factored(amplitude)).as_independent(x, as_Add=False)
        if constant != 0:
            total += constant * (_steady(amplitude, scope) if wave == 1 else _with_wave(amplitude, wave, scope))
    return total


def _power_of(x: sp.Symbol, f: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """p and g, for f = x^(p − 1)·g."""
    parts = [factor.as_base_exp() for factor in sp.Mul.make_args(f)]
    order = 1 + sp.Add(*(power for base, power in parts if base == x and not power.has(x)))
    return order, sp.Mul(*(base**power for base, power in parts if base != x or power.has(x)))


def _require_positive(scope: Scope, *exprs: sp.Expr) -> None:
    if not all(scope.search.domain.strict_sign(expr) > 0 for expr in exprs):
        raise NoRule


def _steady(f: sp.Expr, scope: Scope) -> sp.Expr:
    """The Mellin transforms that give the beta and zeta functions."""
    x = scope.x
    p, rest = _power_of(x, f)
    base, power = rest.as_base_exp()
    level, moving = base.as_independent(x, as_Add=True)
    weight, moving = moving.as_independent(x, as_Add=False)
    kernel, degree = moving.as_base_exp()
    if power.has(x) or level == 0:
        raise NoRule
    if kernel == x and not degree.has(x):
        share = factored(p / degree)
        _require_positive(scope, level, weight, share, -power - share)
        scope.note("the beta function")
        beta = sp.gamma(share) * sp.gamma(-power - share) / sp.gamma(-power)
        return level**power * (level / weight) ** share * beta / (scope.required_sign(degree) * degree)
    rate = factored(degree / x)
    if kernel is not sp.E or power != -1 or rate.has(x) or (side := factored(level / weight)) not in (1, -1):
        raise NoRule
    _require_positive(scope, rate, p, *([p - 1] if side < 0 else []))
    scope.note("the zeta function")
    if side > 0 and not scope.search.domain.strict_sign(p - 1):
        return sp.log(2) / (rate * weight)
    return sp.gamma(p) * sp.zeta(p) * (1 if side < 0 else 1 - 2 ** (1 - p)) / (rate**p * weight)


def _with_wave(amplitude: sp.Expr, wave: sp.sin | sp.cos, scope: Scope) -> sp.Expr:
    x = scope.x
    line = linear_in(wave.args[0], x)
    if line is None or line[1] != 0 or not (side := scope.search.domain.strict_sign(line[0])):
        raise NoRule
    rule: Callable[..., sp.Expr] = _by_residues if amplitude.is_rational_function(x) else _of_damped_power
    return (side if wave.func is sp.sin else 1) * rule(amplitude, wave.func, side * line[0], scope)


def _by_residues(amplitude: sp.Expr, kind: type, frequency: sp.Expr, scope: Scope) -> sp.Expr:
    """An even integrand is half of that over the whole line, which closes above. A pole at zero counts by half."""
    x, total = scope.x, sp.S.Zero
    polynomial, poles = partial_fractions(amplitude, scope)
    is_odd = kind is sp.sin
    if any(polynomial) or factored(substitute(amplitude, {x: -x}) + (1 if is_odd else -1) * amplitude) != 0:
        raise NoRule
    for pole in poles:
        if not pole.is_complex and not (pole.root == 0 and pole.order == 1):
            raise NoRule
        p, q = real_and_imaginary(pole.root)
        a, b = real_and_imaginary(pole.weight * (sp.I * frequency) ** (pole.order - 1) / sp.factorial(pole.order - 1))
        cos, sin = sp.cos(frequency * p), sp.sin(frequency * p)
        turned = a * cos - b * sin if is_odd else -(a * sin + b * cos)
        total += sp.pi * sp.exp(-frequency * q) * turned / (1 if pole.is_complex else 2)
    scope.note("the residue theorem")
    return total


def _of_damped_power(amplitude: sp.Expr, kind: type, frequency: sp.Expr, scope: Scope) -> sp.Expr:
    """x^(p − 1)·exp(−bx) is a gamma function along a turned ray, and a Gaussian is its own transform."""
    p, rest = _power_of(scope.x, amplitude)
    exponent = polynomial_in(rest.args[0], scope.x) if isinstance(rest, sp.exp) else [0, 0] if rest == 1 else None
    if exponent is None or len(exponent) > 3:
        raise NoRule
    front, damping = sp.exp(exponent[0]), -sp.S(exponent[-1])
    _require_positive(scope, *([damping] if damping != 0 else [1 - p]), p + int(kind is sp.sin))
    if len(exponent) == 3:
        if exponent[1] != 0 or p != (2 if kind is sp.sin else 1):
            raise NoRule
        scope.note("the transform of a Gaussian")
        whole = front * sp.sqrt(sp.pi / damping) / 2 * sp.exp(-(frequency**2) / (4 * damping))
        return whole * (frequency / (2 * damping) if kind is sp.sin else 1)
    scope.note("the gamma function along a turned ray")
    angle = sp.pi / 2 if damping == 0 else sp.atan(frequency / damping)
    if not scope.search.domain.strict_sign(p):
        return front * angle
    return front * sp.gamma(p) * kind(p * angle) / (damping**2 + frequency**2) ** (p / 2)
