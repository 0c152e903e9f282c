"""Search a domain for the place where something is least: an inequality's gap, or the distance from a narrow region."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb, ctx, fmpq
from sympy.functions.elementary.trigonometric import TrigonometricFunction
from sympy.functions.special.bessel import BesselBase

from symrel.algebra.domain import Domain
from symrel.algebra.sampling import Point, admits, nearest
from symrel.errors import SymrelError
from symrel.evaluation import Precise
from symrel.evaluation.checked import Budget
from symrel.evaluation.precise import ARB_LOCK
from symrel.evaluation.survey import golden
from symrel.verification.claim import Claim

Place = Sequence[arb]  # a value for each of the chart's free symbols
_BITS = 320
_MOST_TEETH, _A_TOOTH, _MOST_DIPS = 12_000, 90, 12
_FARTHEST = 70.0  # in the logarithm
_LINE = [10.0**k for k in (-12, -9, -6, -4, -3, *(j / 4 for j in range(-8, 9)), 3, 4, 6, 9, 12)]


class _Below(Exception):
    """A place where the height is negative, which ends the search."""

    def __init__(self, place: Place) -> None:
        self.place = place


class Space:
    """The domain in the coordinates of its chart, each of which is free or just has a sign."""

    def __init__(self, domain: Domain, symbols: Sequence[sp.Symbol]) -> None:
        self.domain, self.symbols = domain, symbols
        chart = [domain.signs.chart.get(symbol, symbol) for symbol in symbols]
        self.free = list(dict.fromkeys(s for value in chart for s in sorted(value.free_symbols, key=lambda s: s.name)))
        self._chart = [self.free.index(value) if value.is_Symbol else Precise(self.free, value) for value in chart]
        self._tests = [Precise(symbols, c) for c in domain.conditions if not isinstance(c, sp.Contains)]
        self.sides = [1 if s.is_nonnegative else -1 if s.is_nonpositive else 0 for s in self.free]

    def place(self, logarithms: np.ndarray) -> Place:
        bounded = np.clip(logarithms, -_FARTHEST, _FARTHEST)
        return [arb(side * math.exp(y) if side else math.sinh(y)) for side, y in zip(self.sides, bounded, strict=True)]

    def _coordinates(self, place: Place) -> list[arb]:
        balls = [*map(acb, place)]
        return [place[x] if isinstance(x, int) else x.once(balls, _BITS, 64).ball.real.mid() for x in self._chart]

    def values(self, place: Place) -> list[Any] | None:
        """Of the symbols, or None outside the domain."""
        found: list[Any] = []
        for symbol, x in zip(self.symbols, self._coordinates(place), strict=True):
            if not x.is_finite():
                return None
            whole = symbol.is_integer and fmpq((x + 0.5).mid().floor().unique_fmpz())
            if symbol.is_integer and symbol.is_nonzero and not whole:
                return None
            found.append(whole if symbol.is_integer else acb(0, x) if symbol.is_imaginary else acb(x))
        return found if all(test.once(found, _BITS, 64).ball == 1 for test in self._tests) else None

    def points(self, place: Place, exactly: bool = False) -> Iterator[Point]:
        """Ever closer to the place. With `exactly`, also in surds, π and e, if it is near such numbers."""
        with ARB_LOCK, ctx.workprec(_BITS):
            found = [sp.Float(x._mpf_, 60) for x in self._coordinates(place)]
        forms: list[Callable[[sp.Float], sp.Expr]] = [
            *(lambda x, digits=digits: sp.Rational(str(x.evalf(digits))) for digits in (2, 4, 8, 16, 40)),
            lambda x: sp.Rational(Fraction(str(x)).limit_denominator(10_000)),
            *[_in_closed_form] * exactly,
        ]
        for form in forms:
            point = {}
            for symbol, x in zip(self.symbols, found, strict=True):
                value = nearest(symbol, sp.Rational(x + 0.5) if symbol.is_integer else form(x))
                point[symbol] = value * sp.I if symbol.is_imaginary else value
            if admits(self.domain, point):
                yield point

    def descend(self, height: Callable[[Place], float], seed: int, steps: int, frozen: int | None = None) -> Place:
        """By Nelder and Mead's method in the logarithms, from the best of a few seeded starts."""
        from scipy.optimize import minimize

        rng, count = random.Random(seed), len(self.free)
        starts = [np.array([rng.gauss(0, 1 + seed % 3) for _ in range(count)]) for _ in range(6)]
        start = min(starts, key=lambda y: height(self.place(y)))
        axes = np.delete(np.eye(count), [] if frozen is None else [frozen], axis=0)
        simplex = np.vstack([np.zeros(len(axes)), np.eye(len(axes))])
        options = {"maxfev": steps, "initial_simplex": simplex, "xatol": 1e-11, "fatol": math.inf}
        with np.errstate(all="ignore"):
            found = minimize(
                lambda y: min(height(self.place(start + y @ axes)), 1e300),
                simplex[0],
                method="Nelder-Mead",
                options=options,
            )
        return self.place(start + found.x @ axes)


def _in_closed_form(x: sp.Float) -> sp.Expr:
    for constants in ([], [sp.pi], [sp.E], [sp.log(2)]):
        found = sp.nsimplify(x.evalf(20), constants, tolerance=1e-16, full=False)
        if not found.has(sp.Float) and all(max(abs(r.p), r.q) < 1000 for r in found.atoms(sp.Rational)):
            return found
    return sp.Rational(str(x.evalf(20)))


def least(space: Space, expr: sp.Expr, seed: int) -> Iterator[Point]:
    """Points near one where a real expression is negative, or else where it was found least."""
    formula = Precise(space.symbols, expr)

    def height(place: Place) -> float:
        values = space.values(place)
        value = arb("nan") if values is None else formula.once(values, 128, 32, Budget(20_000)).ball.real
        if value < 0:
            raise _Below(place)
        return float(value.log()) if value > 0 else math.inf

    try:
        with ARB_LOCK, ctx.workprec(_BITS):
            found = [space.descend(height, seed + again, 60 * len(space.free)) for again in (0, 1)]
            place = min(found, key=height)
    except _Below as below:
        place = below.place
    except SymrelError:
        return iter(())
    return space.points(place)


class GapSearch:
    """Minimises the gap of an inequality, as it is and relative to its terms: along lines, and from several starts.

    `suspects` are points at which it may fail. `touches` says that the gap all but vanishes inside the domain, and
    `grazes` that a wave brings it near zero at some counts, so that a larger count may bring it below.
    """

    def __init__(self, claim: Claim, is_costly: bool, budget: Budget, rounds: int) -> None:
        self.space, self.budget, self.is_costly = Space(claim.domain, claim.symbols), budget, is_costly
        self.is_strict = "=" not in claim.relation
        self._gap = Precise(claim.symbols, claim.gap + claim.tolerance)
        terms = [sp.Abs(term, evaluate=False) for term in sp.Add.make_args(claim.gap)]
        self._scale = None if is_costly or len(terms) < 2 else Precise(claim.symbols, sp.Add(*terms, evaluate=False))
        self.evaluations, self.touches, self.grazes = 0, False, False
        self.suspects: list[Point] = []
        try:
            with ARB_LOCK, ctx.workprec(_BITS):
                for seed in range(rounds):
                    self._round(seed)
                self._comb(claim.gap)
        except _Below as below:
            self.suspects += self.space.points(below.place)

    def _height(self, place: Place, is_relative: bool = False) -> arb:
        """Infinite where it is not known."""
        values = self.space.values(place) if self.budget.left > 0 else None
        if values is None:
            return arb.pos_inf()
        allowance = Budget(allowed := min(self.budget.left, 400_000 if self.is_costly else 20_000))
        gap = arb("nan")
        with suppress(SymrelError):
            gap = self._gap.once(values, 96 if self.is_costly else _BITS, 32, allowance).ball.real
        self.budget.left -= 40 + allowed - allowance.left
        if gap < 0 and gap.rel_accuracy_bits() > 10:
            raise _Below(place)
        self.evaluations += gap.is_finite()
        if self.is_strict and gap.is_zero():
            raise _Below(place)
        if not gap.is_finite() or gap.rel_accuracy_bits() < 4:
            return arb.pos_inf()
        if is_relative and self._scale is not None:
            gap /= self._scale.once(values, _BITS, 32).ball.real
        return gap.mid() if gap.is_finite() else arb.pos_inf()

    def _round(self, seed: int) -> None:
        count, rng = len(self.space.free), random.Random(seed)
        base = [arb(rng.choice((1, 2, 3, 0.5, 0.25, 1.5)) * (side or rng.choice((1, -1)))) for side in self.space.sides]
        for is_relative in (False, True) if self._scale is not None else (False,):
            for axis in range(count if count > 1 or seed == 0 else 0):
                self._along(base, axis, is_relative)

            def height(place: Place, is_relative: bool = is_relative) -> float:
                found = self._height(place, is_relative)
                return float(found.log()) if found > 0 else -math.inf

            # A gap often tends to zero at an edge. With that coordinate held, the others can still be searched.
            frozen = (seed // 2) % count if seed % 2 and count > 1 else None
            is_long = seed == 0 and count > 1 and not self.is_costly  # once, far enough to reach the floor of a valley
            lowest = self.space.descend(height, seed + 7 * is_relative, (250 if is_long else 40) * count, frozen)
            if self.is_strict and count > 1:
                for axis in range(count):
                    self._dip(lowest, axis, lowest[axis] * 0.99, lowest[axis] * 1.01, is_relative, must_be_deep=True)

    def _comb(self, gap: sp.Expr) -> None:
        """Where the gap oscillates, its lowest dip may be any of thousands, so it is tried in even steps."""
        waves = [
            node.free_symbols for node in gap.atoms(TrigonometricFunction, BesselBase, sp.floor, sp.ceiling, sp.Mod)
        ]
        owners = [symbol for symbol in self.space.symbols if any(symbol in wave for wave in waves)]
        moving = set().union(*(self.space.domain.signs.chart.get(symbol, symbol).free_symbols for symbol in owners))
        axes = [axis for axis, symbol in enumerate(self.space.free) if symbol in moving]
        base = [arb(side or 1) for side in self.space.sides]
        for axis in axes:
            is_whole, sides = all(symbol.is_integer for symbol in owners), self.space.sides[axis]
            teeth = int(min(_MOST_TEETH, self.budget.left / _A_TOOTH) / len(axes) / (1 if is_whole else 3))
            steps = range(1, teeth) if sides else range(-teeth // 2, teeth // 2)
            grid = [arb((sides or 1) * k * (1 if is_whole else 0.25)) for k in steps]
            heights = [self._height(_moved(base, axis, x), False) for x in grid]
            if is_whole and gap.has(TrigonometricFunction):
                self.grazes |= any(heights[i] < heights[i - 1].min(heights[i + 1]) * 1e-3 for i in _dips(heights))
            dips = [] if is_whole else _dips(heights)
            # The parabola through three points tells how low each dip goes.
            for i in sorted(dips, key=lambda i: _vertex(*heights[i - 1 : i + 2]))[:_MOST_DIPS]:
                self._dip(base, axis, grid[i - 1], grid[i + 1], False)

    def _along(self, base: Place, axis: int, is_relative: bool) -> None:
        side, line = self.space.sides[axis], _LINE[3:-3:2] if self.is_costly else _LINE
        grid = [arb(side * x) for x in line] if side else [*(arb(-x) for x in reversed(line)), *map(arb, line)]
        heights = [self._height(_moved(base, axis, x), is_relative) for x in grid]
        for i in sorted(_dips(heights), key=heights.__getitem__)[:4]:
            self._dip(base, axis, grid[i - 1], grid[i + 1], is_relative)

    def _dip(
        self, base: Place, axis: int, left: arb, right: arb, is_relative: bool, must_be_deep: bool = False
    ) -> None:
        def height(x: arb) -> arb:
            return self._height(_moved(base, axis, x), is_relative)

        rim, lowest = height(left.mid()).min(height(right.mid())), base[axis]
        if not must_be_deep:
            lowest = golden(height, left, right, 24)
        if not (rim.is_finite() and height(lowest) < rim / 1000):
            return
        width = (right - left) / (2 if must_be_deep else 10_000)
        lowest = golden(height, lowest - width, lowest + width, 20 if self.is_costly else 110)
        place = _moved(base, axis, lowest)
        is_inside = all(1e-9 < abs(x) < 1e9 for index, x in enumerate(place) if index != axis)
        is_deep = not height(lowest).is_finite() or height(lowest) < rim * (1e-7 if self.is_costly else 1e-18)
        if self.is_strict and is_inside and is_deep and not self.touches:
            self.touches = True
            self.suspects += self.space.points(place, exactly=True)


def _dips(heights: Sequence[arb]) -> list[int]:
    return [i for i in range(1, len(heights) - 1) if heights[i - 1] > heights[i] <= heights[i + 1] < arb.pos_inf()]


def _vertex(a: arb, b: arb, c: arb) -> arb:
    return (b - (c - a) ** 2 / (8 * (a - 2 * b + c))).mid() if a.is_finite() else b


def _moved(place: Place, axis: int, x: arb) -> Place:
    return [*place[:axis], x, *place[axis + 1 :]]
