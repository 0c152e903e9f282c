"""Conditions under which a refuted claim does hold."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice, product

import sympy as sp

from symrel.algebra.cases import essential, relation
from symrel.algebra.domain import Domain
from symrel.algebra.field import irreducible_factors
from symrel.algebra.ratio import Ratio, TooLarge, factors, variables
from symrel.algebra.sampling import admits, points
from symrel.algebra.tower import Tower
from symrel.evaluation.checked import Budget
from symrel.expressions import size, substitute
from symrel.verification.claim import Claim
from symrel.verification.comparison import Comparison, Counterexample, Finding
from symrel.verification.evidence import holds
from symrel.verification.existence import existence
from symrel.verification.plan import breaks
from symrel.verification.versions import versions

MOST_CONDITIONS = 3
_MOST_VERIFIED = 8  # of the candidates of each kind that pass the first test
_MOST_BREAKS = 6
_FIRST_TESTS = 3_000_000  # their work in all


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


def special_cases(claim: Claim, lacks_value: bool) -> Iterator[sp.Basic]:
    """Inequalities, then equations among the parameters. Each alone has been verified to make the claim true.

    A bound on time is offered only if a side `lacks_value` beyond it.
    """
    if claim.symbols and (version := next(versions(claim), None)) is not None:
        yield from islice(
            _Finder(claim, Comparison(version.as_is_quickest().claim), lacks_value).conditions(), MOST_CONDITIONS
        )


def _sides_of_breaks(claim: Claim) -> Iterator[sp.Basic]:
    """Conditions to try, the widest first: on convergence, on branches, and on staying real."""
    exists = existence(claim.derived, claim.domain) & existence(claim.claimed, claim.domain)
    sides, free = sp.Tuple(*claim.sides), set(claim.symbols)
    roots = [
        node.args[0] for node in sp.ordered(sides.atoms(sp.log, sp.Pow)) if node.is_Function or not node.exp.is_integer
    ]
    roots = [essential(root, claim.domain) for root in roots if root.free_symbols <= free and size(root) < 12]
    counts = [symbol for symbol in claim.symbols if symbol.is_integer]
    gaps = [
        gap
        for gap in (*breaks(claim), *roots, *counts)
        if gap.free_symbols and size(gap) < 20 and not gap.has(sp.I) and claim.domain.sign(gap) is None
    ]
    gaps = list(dict.fromkeys(-gap if gap.could_extract_minus_sign() else gap for gap in gaps))[:_MOST_BREAKS]
    yield from (_inequality(gap, op) for gap in gaps for op in "<>")
    yield from (condition for condition in (exists.shown, ~exists.denied) if isinstance(condition, sp.And))
    for count in (2, 3):
        for chosen, ops in product(combinations(gaps[:4], count), product("<>", repeat=count)):
            yield sp.And(*map(_inequality, chosen, ops))


def _inequality(gap: sp.Expr, op: str) -> sp.Basic:
    found = relation(gap, op)
    if isinstance(found, sp.Rel) and found.rhs.is_number and (weight := found.lhs.as_coeff_Mul()[0]) > 0:
        return found.func(found.lhs / weight, found.rhs / weight)
    return found


class _Finder:
    def __init__(self, claim: Claim, comparison: Comparison, lacks_value: bool) -> None:
        self.claim, self.comparison, self.lacks_value = claim, comparison, lacks_value
        self.budget = Budget(_FIRST_TESTS)
        self.regions: list[sp.Basic] = []

    def conditions(self) -> Iterator[sp.Basic]:
        for condition, region in islice(self._likely_regions(), _MOST_VERIFIED):
            if holds(replace(self.claim, domain=region).worked_out()):
                self.regions.append(condition)
                yield condition
        for gap, solution in islice(self._likely_surfaces(), _MOST_VERIFIED):
            if (special := self.claim.where(*solution)) is not None and special.symbols and holds(special):
                is_plain = len(gap.free_symbols) == 1 and solution[1].is_Rational
                yield sp.Eq(*solution) if is_plain else relation(-gap if gap.could_extract_minus_sign() else gap, "==")

    def _is_covered(self, domain: Domain, values: dict[sp.Symbol, sp.Expr]) -> bool:
        return any(domain.decide(substitute(region, values)) for region in self.regions)

    def _likely_regions(self) -> Iterator[tuple[sp.Basic, Domain]]:
        for condition in dict.fromkeys(_sides_of_breaks(self.claim)):
            if not self.lacks_value and "t" in {symbol.name for symbol in condition.free_symbols}:
                continue
            region = self.claim.domain.given(condition)
            if self.budget.left <= 0 or not condition.free_symbols or region.empty or self._is_covered(region, {}):
                continue
            sample = islice(points(region, self.claim.symbols, 0.5), 3)
            found = (self.comparison.at(point, self.budget, 50) for point in sample)
            if next(found, None) is Finding.AGREES and all(finding is Finding.AGREES for finding in found):
                yield condition, region

    def _likely_surfaces(self) -> Iterator[tuple[sp.Expr, tuple[sp.Symbol, sp.Expr]]]:
        tried = set()
        for source in (_from_the_difference, _by_trial, _from_the_arguments):
            for gap in filter(_is_parametric, source(self.claim)):
                solution = self.claim.domain.solve(gap)
                if self.budget.left <= 0:
                    return
                if solution is not None and solution not in tried:
                    tried.add(solution)
                    if not self._fails_at(*solution):
                        yield gap, solution

    def _fails_at(self, symbol: sp.Symbol, value: sp.Expr) -> bool:
        """A cheap first test, at one point of the surface. One within a region already found is no news."""
        surface = self.claim.domain.where(symbol, value)
        if surface.empty or self._is_covered(surface, {symbol: value}):
            return True
        point = next(points(surface, set(self.claim.symbols) - {symbol}, 0.5), None)
        if point is None:
            return True
        point[symbol] = substitute(value, point)
        if not admits(self.claim.domain, point):
            return True
        return isinstance(self.comparison.at(point, self.budget, 50), Counterexample)
