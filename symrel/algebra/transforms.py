"""Inverse Laplace transforms of rational functions, and of powers of a linear factor."""

from __future__ import annotations

import sympy as sp

from symrel.algebra.cases import by_cases, joined, on_surface, relation
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored, irreducible_factors, linear_in, polynomial_in
from symrel.algebra.integration.definite import singular_factors
from symrel.algebra.integration.partial_fractions import Pole, poles_of, real_and_imaginary, residue_weights
from symrel.algebra.integration.scope import NoRule, Scope, Search
from symrel.algebra.integration.terms import as_terms, normalised
from symrel.algebra.ratio import TooLarge
from symrel.algebra.tidy import tidy
from symrel.expressions import fresh, size, substitute

_LARGEST_ROOT_SUM = 2500


def inverse_laplace(transform: sp.Expr, s: sp.Symbol, x: sp.Expr, domain: Domain) -> sp.Expr | None:
    """The function at x > 0, with a branch wherever poles merge; None if these rules do not reach it."""

    def solver(problem: sp.Tuple, region: Domain) -> sp.Expr | None:
        try:
            general = _generic(problem[0], s, problem[1], region)
        except (NoRule, TooLarge, ZeroDivisionError):
            return None
        branches = []
        for gap in dict.fromkeys(_merging(problem[0], general, s, problem[1])):
            if not region.nonzero(gap):
                special = on_surface(lambda p, d: inverse_laplace(p[0], s, p[1], d), problem, region, gap)
                if special is None:
                    return None
                if special is not sp.nan:
                    branches.append((special, relation(gap, "==")))
                    region = region.given(sp.Ne(gap, 0))
        return joined([*branches, (tidy(general, region, x if x.is_Symbol else None), sp.true)])

    unsolved = sp.Function("unsolved")(transform, x)
    found = by_cases(solver, sp.Tuple(transform, x), domain, unsolved)
    return None if found is None or found.has(unsolved.func) else found


def _merging(transform: sp.Expr, general: sp.Expr, s: sp.Symbol, x: sp.Expr) -> list[sp.Expr]:
    marker = fresh("x", general)
    plain = general.replace(lambda e: isinstance(e, sp.RootSum), lambda e: marker)
    gaps = [gap for gap in singular_factors(plain, marker) if gap.free_symbols <= transform.free_symbols - {s}]
    own = set(singular_factors(transform, s))
    return [gap for gap in gaps if gap not in own]


def _generic(transform: sp.Expr, s: sp.Symbol, x: sp.Expr, domain: Domain) -> sp.Expr:
    scope = Scope(s, Search(domain))
    terms = as_terms(normalised(transform, scope), s)
    if terms is None:
        raise NoRule
    total = sp.S.Zero
    for term in terms:
        delay = factored(-term.exponent / s)
        if term.others != 1 or delay.has(s) or not domain.nonnegative(delay):
            raise NoRule
        found = _of_power(term.rational, *term.powers[0], s, x - delay) if len(term.powers) == 1 else None
        found = _of_rational(term.rational, scope, x - delay) if not term.powers else found
        if found is None:
            raise NoRule
        total += found if delay == 0 else sp.Piecewise((0, x < delay), (found, True))
    return total


def _of_power(rational: sp.Expr, base: sp.Expr, power: sp.Expr, s: sp.Symbol, x: sp.Expr) -> sp.Expr | None:
    """A gamma density, or over s its distribution function."""
    line = linear_in(base, s)
    if line is None:
        return None
    rate = factored(line[1] / line[0])
    for shift in (0, -1, 1, -2, 2):
        shape, weight = factored(-power - shift), factored(rational / base**shift) * line[0] ** (power + shift)
        if not weight.has(s):
            return weight * x ** (shape - 1) * sp.exp(-rate * x) / sp.gamma(shape)
        if not (scale := factored(weight * s)).has(s) and rate != 0:
            return scale * rate**-shape * (1 - sp.uppergamma(shape, rate * x) / sp.gamma(shape))
    return None


def _of_rational(rational: sp.Expr, scope: Scope, x: sp.Expr) -> sp.Expr:
    """The sum of the residues of rational·exp(sx)."""
    s, total = scope.x, sp.S.Zero
    for factor, power in irreducible_factors(rational):
        if power > 0 or not factor.has(s):
            continue
        if len(polynomial_in(factor, s) or ()) <= 3:
            total += sp.Add(*(_of_pole(pole, x) for pole in poles_of(rational, factor, -power, scope)))
            continue
        root = sp.Dummy("r")
        weights = residue_weights(rational, factor, -power, s)
        body = sum(weight * x**j / sp.factorial(j) for j, weight in enumerate(weights))
        if size(body) > _LARGEST_ROOT_SUM or factor.free_symbols != {s} or not all(c.is_Rational for c in polynomial_in(factor, s) or ()):
            raise NoRule
        term = sp.Lambda(root, substitute(body, {s: root}) * sp.exp(root * x))
        total += sp.RootSum(sp.Poly(substitute(factor, {s: root}), root), term)
    return total


def _of_pole(pole: Pole, x: sp.Expr) -> sp.Expr:
    growth = x ** (pole.order - 1) / sp.factorial(pole.order - 1)
    if not pole.is_complex:
        return pole.weight * growth * sp.exp(pole.root * x)
    (a, b), (p, q) = real_and_imaginary(pole.weight), real_and_imaginary(pole.root)
    return 2 * growth * sp.exp(p * x) * (a * sp.cos(q * x) - b * sp.sin(q * x))
