"""Conditions under which a refuted claim does hold."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, islice, product

import sympy as sp

from symrel.algebra.cases import relation
from symrel.algebra.field import irreducible_factors
from symrel.algebra.ratio import Ratio, TooLarge, factors, variables
from symrel.algebra.sampling import admits, points
from symrel.algebra.tower import Tower
from symrel.expressions import size, substitute
from symrel.verification.claim import Claim
from symrel.verification.evidence import Comparison, Counterexample, concrete_versions, holds

MOST_CONDITIONS = 3


def _is_parametric(gap: sp.Expr) -> bool:
    """A condition on time is no excuse for a formula."""
    names = {symbol.name for symbol in gap.free_symbols}
    return bool(names) and "t" not in names and not gap.has(sp.Function, sp.Integral, sp.Sum) and size(gap) < 30


def _from_the_difference(claim: Claim) -> Iterator[sp.Expr]:
    """The factors of the difference, and of the difference of the logarithms."""
    for difference in (claim.derived - claim.claimed, sp.log(claim.derived / claim.claimed, evaluate=False)):
        tower = Tower(claim.domain)
        try:
            ratio = tower.run(lambda: tower.reduced(tower.ratio(difference)))  # noqa: B023
            parts = factors(Ratio(ratio.num))[1]
        except (TooLarge, ZeroDivisionError):
            continue
        yield from (tower.polynomial_expr(factor) for factor, _ in parts if len(variables(factor)) < 6)


def _from_the_arguments(claim: Claim) -> Iterator[sp.Expr]:
    """What makes a function on one side take the same argument as on the other."""
    ours, theirs = (sorted(side.atoms(sp.Function), key=sp.default_sort_key) for side in (claim.derived, claim.claimed))
    for first, second in islice(((a, b) for a, b in product(ours, theirs) if a.func == b.func and a != b), 12):
        a, b = first.args[-1], second.args[-1]
        if isinstance(a, sp.Expr) and isinstance(b, sp.Expr):
            try:
                yield from (factor for factor, power in irreducible_factors(a**2 - b**2) if power > 0)
            except (TooLarge, ZeroDivisionError):
                continue


def _by_trial(claim: Claim) -> Iterator[sp.Expr]:
    symbols = [symbol for symbol in claim.symbols if symbol.name != "t"][:8]
    yield from (symbol - 1 for symbol in symbols)
    yield from (gap for a, b in combinations(symbols, 2) for gap in (a - b, a * b - 1))
    yield from (gap for symbol in symbols for gap in (symbol, symbol - 2, 2 * symbol - 1))


def special_cases(claim: Claim) -> Iterator[sp.Basic]:
    """Equations among the parameters, each of which alone has been verified to make the claim true."""
    comparison = Comparison(next(concrete_versions(claim))[0])
    tried: set[tuple[sp.Symbol, sp.Expr]] = set()
    found = 0
    for source in (_from_the_difference, _by_trial, _from_the_arguments):
        for gap in filter(_is_parametric, source(claim)):
            solution = claim.domain.solve(gap)
            if solution is None or solution in tried:
                continue
            tried.add(solution)
            if (
                _fails_there(comparison, *solution)
                or (special := claim.where(*solution)) is None
                or not special.symbols
                or not holds(special)
            ):
                continue
            gap = -gap if gap.could_extract_minus_sign() else gap
            yield sp.Eq(*solution) if len(gap.free_symbols) == 1 and solution[1].is_Rational else relation(gap, "==")
            found += 1
            if found == MOST_CONDITIONS:
                return


def _fails_there(comparison: Comparison, symbol: sp.Symbol, value: sp.Expr) -> bool:
    """A cheap first test, at one point of the surface."""
    claim = comparison.claim
    surface = claim.domain.where(symbol, value)
    point = None if surface.empty else next(points(surface, set(claim.symbols) - {symbol}, 0.5), None)
    if point is None:
        return True
    point[symbol] = substitute(value, point)
    return not admits(claim.domain, point) or isinstance(comparison.at(point, bits=80), Counterexample)
