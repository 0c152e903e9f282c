"""Where to test a claim: plain numbers, many orders of magnitude, every branch, both sides of each break, the
boundary.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import sympy as sp

from symrel.algebra.cases import as_piecewise, essential, open_relations, relation
from symrel.algebra.domain import Domain, assumed, excess
from symrel.algebra.sampling import Point, admits, points
from symrel.expressions import substitute
from symrel.verification.claim import Claim

MOST_BREAKS = 12
MOST_REGIONS = 48
_PLAIN = [sp.S(value) for value in (2, 3, sp.S.Half, 1, 4, sp.Rational(1, 4), 5, sp.Rational(3, 2), sp.Rational(1, 10))]
_HAIR = sp.Rational(1, 10**9)


@dataclass(frozen=True)
class Batch:
    """`needed` of these points must give a clear answer before the claim counts as confirmed."""

    name: str
    points: Iterator[Point]
    most: int
    needed: int = 0
    on_boundary: bool = False


def plain_points(claim: Claim) -> Iterator[Point]:
    """Points whose values are easy to check by hand."""
    rng, symbols = random.Random(0), claim.symbols
    for attempt in range(400):
        pool = _PLAIN[: 4 + attempt // 10]
        point = {}
        for symbol in symbols:
            value = rng.choice([v for v in pool if v.is_integer or not symbol.is_integer])
            side = 1 if symbol.is_nonnegative else -1 if symbol.is_nonpositive else rng.choice((1, -1))
            point[symbol] = value * side * (sp.I if symbol.is_imaginary else 1)
        if admits(claim.domain, point):
            yield point


def _breaks(claim: Claim) -> list[sp.Expr]:
    sides = as_piecewise(sp.Tuple(claim.derived, claim.claimed))
    free = set(claim.symbols)
    found = [*open_relations(sides), *(r for r in sides.atoms(sp.Rel) if r.free_symbols <= free)]
    gaps = (essential(excess(comparison), claim.domain) for comparison in found)
    return list(dict.fromkeys(-gap if gap.could_extract_minus_sign() else gap for gap in gaps if gap.free_symbols))


def _regions(domain: Domain, gaps: list[sp.Expr]) -> Iterator[Domain]:
    if not gaps:
        yield domain
        return
    for op in (">", "<"):
        region = domain.given(relation(gaps[0], op))
        if not region.empty:
            yield from _regions(region, gaps[1:])


def _on_surface(claim: Claim, gap: sp.Expr, offset: sp.Expr, seed: int) -> Iterator[Point]:
    solution = claim.domain.solve(gap)
    if solution is None:
        return
    symbol, value = solution
    surface = claim.domain.where(symbol, value)
    others = [other for other in claim.symbols if other != symbol]
    for point in islice(points(surface, others, 0.6, seed), 30) if not surface.empty else ():
        on = substitute(value, point)
        point[symbol] = on + sp.sign(offset) if symbol.is_integer else on + offset * (abs(on) or 1)
        if admits(claim.domain, point):
            yield point


def batches(claim: Claim, thorough: bool, costly: bool) -> Iterator[Batch]:
    domain, symbols = claim.domain, claim.symbols
    if not symbols:
        yield Batch("the one point", iter([{}]), 1, needed=1)
        return
    gaps = _breaks(claim)
    off_the_breaks = (point for point in plain_points(claim) if all(substitute(gap, point) != 0 for gap in gaps))
    yield Batch("plain numbers", off_the_breaks, 2 if costly else 4)
    spreads = (
        [(0.5, 3, 2), (1.2, 3, 1), (2, 2, 0)]
        if costly
        else [(0.5, 12, 6), (1.5, 16, 6), (3, 12, 3), (6, 12, 0), (12, 8, 0)]
    )
    for seed, (decades, most, needed) in enumerate(spreads if thorough else spreads[:2]):
        most = most if thorough else 1 if costly else 3
        yield Batch(
            f"values within {10**decades:.0f} times 1", points(domain, symbols, decades, seed), most, needed * thorough
        )
    if len(gaps) > MOST_BREAKS:
        yield Batch(f"more than {MOST_BREAKS} breaks", iter(()), 1, needed=int(thorough))
    gaps = gaps[:MOST_BREAKS]
    for seed, region in enumerate(islice(_regions(domain, gaps), MOST_REGIONS) if gaps else ()):
        inside = points(region, symbols, 0.8, seed)
        if (first := next(inside, None)) is not None:
            yield Batch("one of the branches", chain([first], inside), 1 if costly else 3, int(thorough))
    for seed, gap in enumerate(gaps):
        for offset in (_HAIR, -_HAIR, sp.S.Zero):
            yield Batch("a break", _on_surface(claim, gap, offset, seed), 1 if costly else 3)
    edges = [
        edge
        for edge in (*(r for s in symbols for r in assumed(s)), *domain.conditions)
        if isinstance(edge, sp.Le | sp.Ge)
    ]
    edges += [sp.Ge(symbol, 1, evaluate=False) for symbol in symbols if symbol.is_integer]
    for seed, edge in enumerate(edges):
        yield Batch("the boundary", _on_surface(claim, excess(edge), sp.S.Zero, seed), 1, on_boundary=True)
