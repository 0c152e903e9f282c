"""Proofs of equations and inequalities, case by case."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import pairwise, starmap

import sympy as sp
from flint import arb, arb_poly, ctx, fmpq, fmpq_poly

from symrel.algebra.cases import as_piecewise, essential, open_relations, pruned, relation
from symrel.algebra.domain import Domain, assumed, excess
from symrel.algebra.field import factored
from symrel.algebra.limits import specialised
from symrel.algebra.tidy import tidy
from symrel.algebra.zero import vanishes
from symrel.evaluation.precise import ARB_LOCK
from symrel.expressions import substitute

MOST_CASES = 400
_MOST_DEGREE = 60
_ROOT_BITS = 1024
Test = Callable[[sp.Expr, sp.Expr, Domain], bool]


def in_every_case(test: Test, left: sp.Expr, right: sp.Expr, domain: Domain) -> bool:
    """Whether `test` passes below, on and above every break.

    A side that is singular on a break takes its limit. A break on which both sides have one infinite limit is a pole
    of both, and is not tested.
    """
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
        if special[0] == special[1] and special[0] in (sp.oo, -sp.oo):
            return True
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


def same(left: sp.Expr, right: sp.Expr, domain: Domain) -> bool:
    """Within one case."""
    if left.is_infinite or right.is_infinite:
        return bool(left == right) and not left.has(sp.zoo, sp.nan)
    return not (left - right).has(sp.nan, sp.zoo) and vanishes(left - right, domain)


def below(low: sp.Expr, high: sp.Expr, domain: Domain, strictly: bool = False) -> bool:
    """Within one case."""
    if low.has(sp.nan, sp.zoo) or high.has(sp.nan, sp.zoo) or any(map(_may_be_complex, (low, high), [domain] * 2)):
        return False
    if not strictly and same(low, high, domain):
        return True
    gaps = [high - low, factored(high - low)]
    if domain.positive(low) and domain.positive(high):
        gaps.append(tidy(sp.log(high / low), domain))
    return any(map(domain.positive if strictly else domain.nonnegative, gaps)) or _by_roots(gaps[1], domain, strictly)


def _may_be_complex(side: sp.Expr, domain: Domain) -> bool:
    """A root or logarithm that both sides share would cancel in their difference, real or not."""
    if side.has(sp.I) or any(symbol.is_imaginary for symbol in side.free_symbols):
        return not (side.is_extended_real or domain.signs.real(side))
    parts = (node for node in side.atoms(sp.Pow, sp.log) if node.free_symbols <= side.free_symbols)
    return any(not (node.is_Pow and node.exp.is_integer) and not domain.nonnegative(node.args[0]) for node in parts)


def _by_roots(gap: sp.Expr, domain: Domain, strictly: bool) -> bool:
    """Whether a rational function of one symbol is above zero, by isolating its real roots exactly."""
    if len(gap.free_symbols) != 1 or not gap.is_rational_function(*gap.free_symbols):
        return False
    (x,) = gap.free_symbols
    bounds = [c for c in (*assumed(x), *domain.conditions) if c.free_symbols == {x} and isinstance(c, sp.Rel)]
    bounds = [bound for bound in bounds if excess(bound).is_polynomial(x)]
    parts = [sp.Poly(part, x) for part in (*sp.fraction(gap), *map(excess, bounds))]
    if not x.is_real or not all(part.domain in (sp.ZZ, sp.QQ) and 0 <= part.degree() <= _MOST_DEGREE for part in parts):
        return False
    for signs in _sign_patterns([fmpq_poly([fmpq(c.p, c.q) for c in reversed(part.all_coeffs())]) for part in parts]):
        if signs is None:
            return False
        top, bottom, *edges = signs
        is_inside = all(sp.Rel(sign, 0, _direction(bound.rel_op)) for sign, bound in zip(edges, bounds, strict=True))
        if is_inside and (top * bottom < 0 or (strictly and top == 0)):
            return False
    return True


def _sign_patterns(polynomials: list[fmpq_poly]) -> list[list[int] | None]:
    """Their signs at each real root of any of them, and in each stretch between. None where that is not resolved."""
    irreducible = {str(factor): factor for whole in polynomials for factor, _ in whole.factor()[1]}.values()
    with ARB_LOCK, ctx.workprec(_ROOT_BITS):
        roots = [(z.real, factor) for factor in irreducible for z, _ in factor.complex_roots() if z.imag.is_zero()]
        places = sorted(root.mid() for root, _ in roots) or [arb(0)]
        ends = [places[0] - abs(places[0]) - 1, *places, places[-1] + abs(places[-1]) + 1]

        def signs(place: arb, factor: fmpq_poly | None) -> list[int] | None:
            found = []
            for polynomial in polynomials:
                value = arb_poly(polynomial.coeffs())(place)
                if factor is not None and polynomial % factor == 0:
                    found.append(0)
                elif value.contains(0):
                    return None
                else:
                    found.append(1 if value > 0 else -1)
            return found

        return [*starmap(signs, roots), *(signs((a + b) / 2, None) for a, b in pairwise(ends))]


def equal(left: sp.Expr, right: sp.Expr, domain: Domain) -> bool:
    return in_every_case(same, left, right, domain)


def at_most(left: sp.Expr, right: sp.Expr, domain: Domain, strictly: bool = False) -> bool:
    return in_every_case(partial(below, strictly=strictly), left, right, domain)
