"""Proofs of equations and inequalities, case by case."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symrel.algebra.cases import as_piecewise, essential, open_relations, pruned, relation
from symrel.algebra.domain import Domain, excess
from symrel.algebra.field import factored
from symrel.algebra.limits import specialised
from symrel.algebra.tidy import tidy
from symrel.algebra.zero import vanishes
from symrel.expressions import substitute

MOST_CASES = 400
Test = Callable[[sp.Expr, sp.Expr, Domain], bool]


def in_every_case(test: Test, left: sp.Expr, right: sp.Expr, domain: Domain) -> bool:
    """Whether `test` passes below, on and above every break. A side that is singular on a break takes its limit."""
    budget = [MOST_CASES]

    def holds(sides: sp.Tuple, region: Domain) -> bool:
        budget[0] -= 1
        if region.empty:
            return True
        sides = pruned(sides, region)
        comparisons = open_relations(sides)
        if not comparisons:
            return test(sides[0], sides[1], region)
        if budget[0] < 0:
            return False
        first = comparisons[0]
        gap = essential(excess(first), region)
        for sign, op in ((1, ">"), (-1, "<"), (0, "==")):
            case = substitute(sides, {first: sp.Rel(sign, 0, _direction(first.rel_op))})
            if sign and (values := _few_values(gap * sign)) is not None:
                if not all(on_surface(case, value, region) for value in values):
                    return False
            elif sign:
                if not holds(case, region.given(relation(gap, op))):
                    return False
            elif not region.nonzero(gap) and not on_surface(case, gap, region):
                return False
        return True

    def on_surface(sides: sp.Tuple, gap: sp.Expr, region: Domain) -> bool:
        solution = region.solve(gap)
        if solution is None:
            return holds(sides, region)
        surface = region.where(*solution)
        if surface.empty or (solution[0].is_integer and solution[1].is_integer is False):
            return True
        if is_unstated(sides[1], dict([solution]), surface):
            return True  # the claim leaves the break itself unstated
        special = [specialised(side, dict([solution]), region) for side in sides]
        return None not in special and holds(sp.Tuple(*special), surface)

    return holds(as_piecewise(sp.Tuple(left, right)), domain)


def _few_values(gap: sp.Expr) -> list[sp.Expr] | None:
    """If `gap` is c − n for a count n and a small c, the surfaces n = 0, 1, … on which it is positive."""
    bound, rest = gap.as_coeff_Add()
    count = -rest
    if not (count.is_Symbol and count.is_integer and count.is_nonnegative and bound <= 8):
        return None
    return [count - value for value in range(int(sp.ceiling(bound)))]


def is_unstated(claim: sp.Expr, point: dict[sp.Symbol, sp.Expr], domain: Domain) -> bool:
    """Whether the claim is a list of cases, none of which applies."""
    if isinstance(claim, sp.Piecewise):
        return all(domain.decide(substitute(condition, point)) is False for _, condition in claim.args)
    return claim is sp.nan


def _direction(op: str) -> str:
    """The operator with which a relation's excess is compared to zero."""
    return op.replace("<", ">")


def _same(left: sp.Expr, right: sp.Expr, domain: Domain) -> bool:
    if left.is_infinite or right.is_infinite:
        return bool(left == right)
    return not (left - right).has(sp.nan, sp.zoo) and vanishes(left - right, domain)


def equal(left: sp.Expr, right: sp.Expr, domain: Domain) -> bool:
    return in_every_case(_same, left, right, domain)


def at_most(left: sp.Expr, right: sp.Expr, domain: Domain, strictly: bool = False) -> bool:
    def test(low: sp.Expr, high: sp.Expr, region: Domain) -> bool:
        if not strictly and _same(low, high, region):
            return True
        gaps = [high - low, factored(high - low)]
        if region.positive(low) and region.positive(high):
            gaps.append(tidy(sp.log(high / low), region))
        return any(map(region.positive if strictly else region.nonnegative, gaps))

    return in_every_case(test, left, right, domain)
