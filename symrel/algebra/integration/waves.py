"""Antiderivatives of sines and cosines."""

from __future__ import annotations

import sympy as sp

from symrel.algebra.convergence import harmonics
from symrel.algebra.field import factored, linear_in, polynomial_in
from symrel.algebra.integration import families
from symrel.algebra.integration.partial_fractions import partial_fractions, real_and_imaginary
from symrel.algebra.integration.scope import NoRule, Scope
from symrel.algebra.integration.terms import as_terms, normalised
from symrel.expressions import transform


def by_complex_exponentials(f: sp.Expr, scope: Scope) -> sp.Expr:
    """Polynomials in x, exponentials, sines and cosines, by way of complex exponentials."""
    x = scope.x

    def change(node: sp.Basic) -> sp.Basic:
        return node.rewrite(sp.exp, deep=False) if isinstance(node, sp.sin | sp.cos) and node.has(x) else node

    terms = as_terms(normalised(transform(f, change), scope), x)
    if terms is None or any(term.others != 1 for term in terms):
        raise NoRule
    found = sp.Add(*(families.of_term(term, scope) for term in terms))

    def unwind(node: sp.Basic) -> sp.Basic:
        if not (isinstance(node, sp.exp) and node.has(sp.I)):
            return node
        real, angle = real_and_imaginary(node.args[0])
        return sp.exp(real) * (sp.cos(angle) + sp.I * sp.sin(angle))

    merged = sp.Add(*(sp.powsimp(part, combine="exp") for part in sp.Add.make_args(sp.expand_mul(found, deep=False))))
    return real_and_imaginary(transform(merged, unwind))[0]


def by_sine_integrals(f: sp.Expr, scope: Scope) -> sp.Expr:
    """Waves of a linear angle times rational functions with real poles, and plain waves of a square."""
    x, total = scope.x, sp.S.Zero
    for wave, amplitude in harmonics(f, lambda node: node.has(x)).items():
        if not amplitude.is_rational_function(x):
            raise NoRule
        if wave == 1:
            total += families.of_rational(amplitude, scope)
        elif linear_in(wave.args[0], x):
            total += _over_poles(wave, amplitude, scope)
        else:
            total += _of_chirp(wave, amplitude, scope)
    return total


def _over_poles(wave: sp.sin | sp.cos, amplitude: sp.Expr, scope: Scope) -> sp.Expr:
    x = scope.x
    polynomial, poles = partial_fractions(amplitude, scope)
    if any(pole.is_complex for pole in poles):
        raise NoRule
    scope.note("the sine and cosine integrals")
    whole = sp.Add(*(c * x**k for k, c in enumerate(polynomial)))
    total = by_complex_exponentials(whole * wave, scope) if whole != 0 else sp.S.Zero
    frequency = wave.args[0].diff(x)
    for pole in poles:
        top, distance = pole.weight * wave, x - pole.root
        for order in range(pole.order - 1, 0, -1):  # by parts, down to a simple pole
            total, top = total - top / (order * distance**order), top.diff(x) / order
        angle = factored(frequency * distance)
        total += top.diff(x).subs(x, pole.root) / frequency * sp.Si(angle)
        if (even := top.subs(x, pole.root)) != 0:
            side = scope.required_sign(frequency) * (scope.sign(distance) or 0)
            if not side:
                raise NoRule
            total += even * sp.Ci(side * angle)
    return total


def _of_chirp(wave: sp.sin | sp.cos, amplitude: sp.Expr, scope: Scope) -> sp.Expr:
    angle = polynomial_in(wave.args[0], scope.x) or []
    if amplitude.has(scope.x) or len(angle) != 3 or any(angle[:2]):
        raise NoRule
    scope.note("the Fresnel integrals")
    side = scope.required_sign(angle[2])
    scale = sp.sqrt(2 * side * angle[2] / sp.pi)
    return (
        amplitude
        / scale
        * (side * sp.fresnels(scale * scope.x) if wave.func is sp.sin else sp.fresnelc(scale * scope.x))
    )
