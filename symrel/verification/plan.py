"""Where to test a claim: plain numbers, many orders of magnitude, every branch, both sides of each break, the
boundary, and wherever its own constants and subexpressions point.
"""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, combinations, islice, zip_longest

import sympy as sp

from symrel.algebra.cases import as_piecewise, essential, open_relations, relation
from symrel.algebra.domain import Domain, assumed, excess
from symrel.algebra.sampling import Point, admits, nearest, points
from symrel.expressions import substitute
from symrel.printing import to_text
from symrel.verification.claim import Claim
from symrel.verification.comparison import Comparison
from symrel.verification.existence import existence
from symrel.verification.landmarks import Landmarks, around, constants, hollows
from symrel.verification.search import Space, least

MOST_BREAKS = 12
MOST_REGIONS = 200
_REGIONS_AT_A_GLANCE = 24
_MOST_SEARCHES = 6
_PLAIN = [sp.S(value) for value in (2, 3, sp.S.Half, 1, 4, sp.Rational(1, 4), 5, sp.Rational(3, 2), sp.Rational(1, 10))]
_HAIR = sp.Rational(1, 10**9)
_LARGE_COUNTS = [50, 100, 300, *(10**k for k in (3, 4, 5, 6, 7, 9))]


@dataclass(frozen=True)
class Batch:
    """`needed` of these points must agree before the claim counts as confirmed.

    In the heart of the domain (`is_central`), no stretch may lack a value. Points that grow ever costlier
    (`is_ascending`) are given up at the first that costs too much.
    """

    name: str
    points: Iterator[Point]
    most: int
    needed: int = 0
    is_central: bool = False
    is_ascending: bool = False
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
            point[symbol] = nearest(symbol, value * side) * (sp.I if symbol.is_imaginary else 1)
        if admits(claim.domain, point):
            yield point


def breaks(claim: Claim) -> list[sp.Expr]:
    """Expressions at whose zeros a side changes its branch, or stops converging."""
    exists = existence(claim.derived, claim.domain) & existence(claim.claimed, claim.domain)
    sides = sp.Tuple(as_piecewise(sp.Tuple(*claim.sides)), exists.shown, exists.denied)
    free = set(claim.symbols)
    found = [*open_relations(sides), *(r for r in sp.ordered(sides.atoms(sp.Rel)) if r.free_symbols <= free)]
    gaps = (essential(excess(comparison), claim.domain) for comparison in found)
    return list(dict.fromkeys(-gap if gap.could_extract_minus_sign() else gap for gap in gaps if gap.free_symbols))


def _unsolved_equations(claim: Claim) -> Iterator[sp.Basic]:
    """Those of a branch that no point will meet by chance, and on which none can be put.

    Where counts enter, chance meets them. A branch that keeps its integral was only passed over in working it out.
    """
    free = {symbol for symbol in claim.symbols if not symbol.is_integer}
    for cases in sp.ordered(sp.Tuple(*claim.sides).atoms(sp.Piecewise)):
        for value, condition in cases.args:
            for equation in () if value.has(sp.Integral, sp.Sum) else sp.ordered(condition.atoms(sp.Eq, sp.Ne)):
                gap = essential(excess(equation), claim.domain)
                is_smooth = gap.free_symbols and gap.free_symbols <= free and not gap.has(sp.floor, sp.ceiling)
                if is_smooth and claim.domain.solve(gap) is None and not claim.domain.nonzero(gap):
                    yield sp.Eq(*equation.args, evaluate=False)


def _regions(domain: Domain, gaps: list[sp.Expr]) -> Iterator[Domain]:
    if not gaps:
        yield domain
        return
    for op in (">", "<"):
        region = domain.given(relation(gaps[0], op))
        if not region.empty:
            yield from _regions(region, gaps[1:])


class Plan:
    """`unreached` counts the branches in which no point was found, though they are not shown to be empty."""

    def __init__(self, comparison: Comparison) -> None:
        self.claim, self.costly, self.is_elementary = comparison.claim, comparison.costly, comparison.is_elementary
        self.domain, self.symbols = self.claim.domain, self.claim.symbols
        self.unreached = 0

    def batches(self, thorough: bool, goes_far: bool) -> Iterator[Batch]:
        if not self.symbols:
            yield Batch("the one point", iter([{}]), 1, needed=1, is_central=True)
            return
        gaps = breaks(self.claim)
        off_the_breaks = (p for p in plain_points(self.claim) if all(substitute(gap, p) != 0 for gap in gaps))
        yield Batch("plain numbers", off_the_breaks, 2 if self.costly else 4, is_central=True)
        spreads = [(0.5, 12, 6), (1.5, 16, 6), (3, 12, 3), (6, 12, 0), (12, 8, 0)]
        spreads = [(0.5, 3, 2), (1.2, 3, 1), (2, 2, 0)] if self.costly else spreads
        for seed, (decades, most, needed) in enumerate(spreads if thorough else spreads[:2]):
            name, drawn = f"values within {10**decades:.0f} times 1", points(self.domain, self.symbols, decades, seed)
            most = most if thorough else 1 if self.costly else 3
            yield Batch(name, drawn, most, needed * thorough, is_central=decades <= 1.5)
        yield from self._branches(gaps, thorough)
        edges = [e for e in chain(*map(assumed, self.symbols), self.domain.conditions) if isinstance(e, sp.Le | sp.Ge)]
        edges += [sp.Ge(symbol, 1, evaluate=False) for symbol in self.symbols if symbol.is_integer]
        for seed, edge in enumerate(edges):
            yield Batch("the boundary", self._on_surface(excess(edge), sp.S.Zero, seed), 1, on_boundary=True)
        if goes_far and (base := next(points(self.domain, self.symbols, 0.3, 11), None)) is not None:
            yield from self._landmarks(base)
            yield from self._counts(base)
            yield from self._extremes(base)

    def _branches(self, gaps: list[sp.Expr], thorough: bool) -> Iterator[Batch]:
        most, each = MOST_REGIONS if thorough else _REGIONS_AT_A_GLANCE, 1 if self.costly else 3
        regions = list(islice(_regions(self.domain, gaps[:MOST_BREAKS]), most + 1)) if gaps else []
        for seed, region in enumerate(regions[:most]):
            inside = points(region, self.symbols, 0.8, seed)
            first = next(inside, None)
            if first is None and thorough:
                first = self._within(region, seed) if self.unreached < _MOST_SEARCHES else None
                self.unreached += first is None
            if first is not None:
                yield Batch("one of the branches", chain([first], inside), each, int(thorough), is_central=True)
        for seed, gap in enumerate(gaps[:MOST_BREAKS]):
            for offset in (_HAIR, -_HAIR, sp.S.Zero):
                yield Batch("a break", self._on_surface(gap, offset, seed), each)
        if thorough and (equation := next(_unsolved_equations(self.claim), None)) is not None:
            yield Batch(f"the branch where {to_text(equation)}", iter(()), 1, needed=1)
        if thorough and (len(gaps) > MOST_BREAKS or len(regions) > most):
            yield Batch("every one of so many branches", iter(()), 1, needed=1)

    def _within(self, region: Domain, seed: int) -> Point | None:
        """A point of a region too narrow to be hit by chance."""
        own = [-excess(c) for c in region.conditions if c not in self.domain.conditions and isinstance(c, sp.Rel)]
        distance = sp.Max(*own, evaluate=False) if len(own) > 1 else sp.Add(*own)
        return next((p for p in least(Space(self.domain, self.symbols), distance, seed) if admits(region, p)), None)

    def _on_surface(self, gap: sp.Expr, offset: sp.Expr, seed: int) -> Iterator[Point]:
        solution = self.domain.solve(gap)
        if solution is None:
            return
        symbol, value = solution
        surface = self.domain.where(symbol, value)
        others = [other for other in self.symbols if other != symbol]
        for point in islice(points(surface, others, 0.6, seed), 30 if others else 1) if not surface.empty else ():
            on = substitute(value, point)
            point[symbol] = on + sp.sign(offset) if symbol.is_integer else on + offset * (abs(on) or 1)
            if admits(self.domain, point):
                yield point

    def _line(self, base: Point, symbol: sp.Symbol, values: Iterable[sp.Expr]) -> Iterator[Point]:
        """With the other symbols moved only where the domain demands it."""
        is_tied = any(c.has(symbol) and len(c.free_symbols) > 1 for c in self.domain.conditions)
        for value in dict.fromkeys(nearest(symbol, sp.S(value)) for value in values):
            point = base | {symbol: value * sp.I if symbol.is_imaginary else value}
            if admits(self.domain, point):
                yield point
            elif is_tied:
                yield from islice(self._on_surface(symbol - value, sp.S.Zero, 0), 1)

    def _landmarks(self, base: Point) -> Iterator[Batch]:
        landmarks, joint, lines = Landmarks(self.claim), dict(base), []
        sizes = [x * k for k in (1, sp.Rational(101, 100), sp.Rational(99, 100), 3) for x in constants(self.claim)]
        for symbol in (symbol for symbol in self.symbols if not symbol.is_imaginary):
            marks = landmarks.along(symbol, base)
            values = [*around(marks, 4 if self.costly else 24, bool(symbol.is_integer)), *_signed(symbol, sizes)]
            lines.append(self._line(base, symbol, values))
            joint[symbol] = nearest(symbol, marks[len(marks) // 2]) if marks else base[symbol]
        in_turn = (point for row in zip_longest(*lines) for point in row if point is not None)
        yield Batch("its own constants and turning points", in_turn, 24 if self.costly else 400)
        spots = [least(Space(self.domain, self.symbols), hollow, 0) for hollow in hollows(self.claim)]
        yield Batch("a narrow spot", (p for p in chain([joint], *spots) if admits(self.domain, p)), 25)
        pairs = (a - b for a, b in combinations(self.symbols, 2))
        equal = (point for gap in pairs for point in islice(self._on_surface(gap, sp.S.Zero, 0), 1))
        yield Batch("equal parameters", equal, 2 if self.costly else 15)

    def _counts(self, base: Point) -> Iterator[Batch]:
        counts = [symbol for symbol in self.symbols if symbol.is_integer]
        for symbol in counts:
            small = _signed(symbol, range(8 if self.costly else 130 if self.is_elementary else 41))
            yield Batch("small counts", self._line(base, symbol, small), len(small), is_ascending=True)
            large = _signed(symbol, [count + parity for count in _LARGE_COUNTS for parity in (0, 1)])
            yield Batch("large counts", self._line(base, symbol, large), len(large), is_ascending=True)
        if len(counts) > 1:
            together = (base | {s: nearest(s, k * base[s] + 1) for s in counts} for k in _LARGE_COUNTS)
            yield Batch("large counts", (p for p in together if admits(self.domain, p)), 9, is_ascending=True)

    def _extremes(self, base: Point) -> Iterator[Batch]:
        powers: tuple[int, ...] = (
            (2, 4, 6) if self.costly else (4, 8, 16, 40, 300) if self.is_elementary else (4, 8, 16)
        )
        if self.is_elementary and self.claim.relation != "=" and self.claim.gap.has(sp.log):
            powers += (3000,)
        for symbol in self.symbols:
            for direction in (1,) if symbol.is_integer else (1, -1):
                values = _signed(symbol, [sp.Integer(10) ** (direction * power) for power in powers])
                yield Batch("extreme values", self._line(base, symbol, values), len(values), is_ascending=True)
        for seed, edge in enumerate(c for c in self.domain.conditions if isinstance(c, sp.Rel)):
            offsets = [side * sp.Integer(10) ** -power for power in powers[:4] for side in (1, -1)]
            near = (point for offset in offsets for point in islice(self._on_surface(excess(edge), offset, seed), 1))
            yield Batch("the edge of the domain", near, len(offsets), is_ascending=True)


def _signed(symbol: sp.Symbol, sizes: Iterable[sp.Expr]) -> list[sp.Expr]:
    sides = [side for side, barred in ((1, symbol.is_nonpositive), (-1, symbol.is_nonnegative)) if not barred]
    return [side * size for size in sizes for side in sides]
