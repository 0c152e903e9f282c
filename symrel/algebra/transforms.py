"""Inverse Laplace transforms of rational functions, and of powers of a linear factor."""

from __future__ import annotations

import sympy as sp

from symrel.algebra.cases import by_cases, joined, on_surface, relation
from symrel.algebra.domain import Domain
from symrel.algebra.field import Field, factored, irreducible_factors, linear_in, polynomial_in
from symrel.algebra.integration.partial_fractions import Pole, poles_of, real_and_imaginary, residue_weights
from symrel.algebra.integration.scope import NoRule, Scope, Search
from symrel.algebra.integration.terms import as_terms, normalised
from symrel.algebra.ratio import Ratio, TooLarge
from symrel.algebra.singularities import singular_factors
from symrel.algebra.tidy import tidy
from symrel.expressions import fresh, size, substitute

_LARGEST = 1500
_MOST_MERGES = 6
_MOST_DELAYS = 12  # each is a case, and tidying many takes far longer than inverting numerically


def inverse_laplace(
    transform: sp.Expr, s: sp.Symbol, x: sp.Expr, domain: Domain, powers: bool = False, spare: sp.Expr | None = None
) -> sp.Expr | None:
    """The function at x > 0, with a branch wherever poles merge; None if these rules do not reach it.

    With `powers`, a pole at r gives r**x and not exp(r*x). `spare` is an equal expression, which stands in
    where the poles can merge in too many ways.
    """

    def solver(problem: sp.Tuple, region: Domain) -> sp.Expr | None:
        try:
            scope = Scope(s, Search(region))
            general = (
                _of_rational(problem[0], scope, problem[1], True) if powers else _generic(problem[0], scope, problem[1])
            )
        except (NoRule, TooLarge, ZeroDivisionError):
            return None
        branches = []
        gaps = [gap for gap in dict.fromkeys(_merging(problem[0], general, s)) if not _is_never_zero(gap, region)]
        if size(general) > _LARGEST:
            return None
        for gap in gaps:
            special = None
            if len(gaps) <= _MOST_MERGES:
                special = on_surface(lambda p, d: inverse_laplace(p[0], s, p[1], d, powers), problem, region, gap)
            if special is None and spare is None:
                return None
            if special is not sp.nan:
                branches.append((spare if special is None else special, relation(gap, "==")))
                region = region.given(sp.Ne(gap, 0))
        return joined([*branches, (tidy(general, region, x if x.is_Symbol else None), sp.true)])

    unsolved = sp.Function("unsolved")(transform, x)
    found = by_cases(solver, sp.Tuple(transform, x), domain, unsolved)
    return None if found is None or found.has(unsolved.func) else found


def _is_never_zero(gap: sp.Expr, domain: Domain) -> bool:
    """A sum with a square root is not zero where its product with its conjugate is not."""
    if domain.nonzero(gap):
        return True
    field = Field()
    try:
        inverse = field.reduced(field.convert(gap)[0] ** -1, clear=True)
        return bool(field.roots) and domain.nonzero(field.expr(Ratio(inverse.den)))
    except (TooLarge, ZeroDivisionError):
        return False


def _merging(transform: sp.Expr, general: sp.Expr, s: sp.Symbol) -> list[sp.Expr]:
    marker = fresh("x", general)
    plain = substitute(general, dict.fromkeys(general.atoms(sp.RootSum), marker))  # `replace` would sum them out
    plain = plain.replace(lambda e: e.is_Pow and not e.exp.is_number, lambda e: marker)
    gaps = [gap for gap in singular_factors(plain, marker) if gap.free_symbols <= transform.free_symbols - {s}]
    own = set(singular_factors(transform, s))
    return [gap for gap in gaps if gap not in own]


def _generic(transform: sp.Expr, scope: Scope, x: sp.Expr) -> sp.Expr:
    s, domain = scope.x, scope.search.domain
    terms = as_terms(normalised(transform, scope), s)
    if terms is None or len({term.exponent for term in terms}) > _MOST_DELAYS:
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
    """A gamma density, or over s its distribution function.

    Valid for x > 0 whatever the sign of the shape: a shape of zero or less only adds impulses at zero.
    """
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


def _of_rational(rational: sp.Expr, scope: Scope, x: sp.Expr, powers: bool = False) -> sp.Expr:
    """The sum of the residues of rational·exp(sx), or of rational·s**x."""
    s, total = scope.x, sp.S.Zero
    for factor, power in irreducible_factors(rational):
        if power > 0 or not factor.has(s):
            continue
        coefficients = polynomial_in(factor, s) or []
        if len(coefficients) <= 3:
            total += sp.Add(*(_of_pole(pole, x, powers) for pole in poles_of(rational, factor, -power, scope)))
            continue
        if not all(coefficient.is_Rational for coefficient in coefficients):
            raise NoRule
        root = sp.Dummy("r")
        weights = residue_weights(rational, factor, -power, s)
        body = sum(substitute(weight, {s: root}) * _kernel(root, j, x, powers) for j, weight in enumerate(weights))
        total += sp.RootSum(sp.Poly(substitute(factor, {s: root}), root), sp.Lambda(root, body), auto=False)
    return total


def _kernel(root: sp.Expr, j: int, x: sp.Expr, powers: bool) -> sp.Expr:
    """What a pole of order j + 1 gives."""
    if not powers:
        return x**j / sp.factorial(j) * sp.exp(root * x)
    if root == 0:
        return sp.Piecewise((1, sp.Eq(x, j)), (0, True))
    return sp.expand_func(sp.binomial(x, j)) * root ** (x - j)


def _of_pole(pole: Pole, x: sp.Expr, powers: bool) -> sp.Expr:
    j = pole.order - 1
    if not pole.is_complex:
        return pole.weight * _kernel(pole.root, j, x, powers)
    (a, b), (p, q) = real_and_imaginary(pole.weight), real_and_imaginary(pole.root)
    size, angle = (sp.sqrt(p**2 + q**2), (sp.pi / 2 - sp.atan(p / q)) * (x - j)) if powers else (p, q * x)
    return 2 * _kernel(size, j, x, powers) * (a * sp.cos(angle) - b * sp.sin(angle))
