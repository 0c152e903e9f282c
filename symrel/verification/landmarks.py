"""The values of a symbol at which something happens in a claim: its constants, breaks, zeros and stationary points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symrel.algebra.sampling import Point
from symrel.errors import SymrelError
from symrel.evaluation.balls import BallRun
from symrel.evaluation.precise import ARB_LOCK, as_argument
from symrel.evaluation.program import Lowering, Op
from symrel.evaluation.survey import Survey, features
from symrel.expressions import outermost, over, substitute
from symrel.verification.claim import Claim

_BITS = 160
_MOST_FEATURES = 80
_GRID = [
    10.0**k for k in (-60, -30, -18, -12, -9, -7, -5, -4, *(j / 4 for j in range(-12, 13)), 4, 5, 7, 9, 12, 18, 30, 60)
]


def constants(claim: Claim) -> list[sp.Rational]:
    """The sizes that its numbers suggest, the most unusual first."""
    numbers = {abs(number) for side in claim.sides for number in side.atoms(sp.Rational) if number}
    unusual = sorted((x for x in numbers if 4 < max(x.p, x.q) < 10**400), key=lambda x: (-max(x.p, x.q), x))
    return list(dict.fromkeys(value for x in unusual[:6] for value in (x, 1 / x)))


def _at_the_ends(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Each integrand or term at the ends of its range, since what happens to it there happens to the whole."""
    for node in outermost(expr, (sp.Integral, sp.Sum, sp.Product)):
        *inner, (variable, *ends) = node.limits
        body = over(node.func, node.function, *inner) if inner else node.function
        for end in (end for end in ends if end.free_symbols):
            yield (edge := substitute(body, {variable: end}))
            yield from _at_the_ends(edge)


class Landmarks:
    def __init__(self, claim: Claim) -> None:
        self.symbols = claim.symbols
        lowering = Lowering.of_arguments(self.symbols)
        parts = [claim.gap, *claim.sides, *(edge for side in claim.sides for edge in _at_the_ends(side))]
        self._roots = [lowering(part) for part in parts[claim.relation == "=" :]]

    def along(self, symbol: sp.Symbol, base: Point) -> list[sp.Rational]:
        """In order, with the other symbols at their values in `base`."""
        index = self.symbols.index(symbol)
        watched = features(self._roots, lambda op: op.kind == "argument" and op.data == index, 0, every_sum=True)
        watched = sorted(watched, key=lambda feature: feature.kind == "peak")[:_MOST_FEATURES]
        sides = [side for side, barred in ((-1, symbol.is_nonnegative), (1, symbol.is_nonpositive)) if not barred]
        with ARB_LOCK, ctx.workprec(_BITS):
            values = [as_argument(base[other], _BITS) for other in self.symbols]

            def read(ops: Sequence[Op], x: arb) -> list[Any]:
                values[index] = acb(x)
                return [*map(BallRun(values, 32), ops)]

            try:
                marks = Survey(watched, read, sorted(arb(s * x) for s in sides for x in _GRID), 90, True).marks
            except SymrelError:
                return []
            return list(dict.fromkeys(map(_plainly, marks)))


def _plainly(x: arb) -> sp.Rational:
    """The simple fraction that it is, or else 17 digits of it."""
    if abs(x) < 1e-75:
        return sp.S.Zero
    close = Fraction(x.str(17, radius=False))
    simple = close.limit_denominator(10**5)
    return sp.Rational(simple if abs(x - fmpq(simple.numerator, simple.denominator)) < abs(x) * 1e-14 else close)


def around(marks: Sequence[sp.Rational], most: int, is_whole: bool) -> Iterator[sp.Rational]:
    """The marks themselves, then the middles between them, then their near sides."""
    chosen = list(marks) if len(marks) <= most else [marks[i * (len(marks) - 1) // (most - 1)] for i in range(most)]
    yield from chosen
    yield from ((a + b) / 2 for a, b in pairwise(marks) if a in chosen)
    for count, step in enumerate((sp.Rational(1, 100), sp.Rational(1, 10**7)), 1):
        offsets = [count if is_whole else step * (abs(x) or 1) for x in chosen]
        yield from (x + side * offset for x, offset in zip(chosen, offsets, strict=True) for side in (1, -1))


def hollows(claim: Claim) -> list[sp.Expr]:
    """Exponents and denominators in several symbols, which may be small only in a spot that no line meets."""
    free, found = set(claim.symbols), []
    for node in sp.ordered(sp.Tuple(*claim.sides).atoms(sp.exp, sp.Pow)):
        inner = node.args[0]
        if (node.is_Pow and not node.exp.is_negative) or len(inner.free_symbols) < 2 or not inner.free_symbols <= free:
            continue
        has_differences = any(term.could_extract_minus_sign() for part in inner.atoms(sp.Add) for term in part.args)
        is_curved = inner.has(sp.Abs) or any(power.exp.is_even for power in inner.atoms(sp.Pow))
        if has_differences and is_curved and not inner.has(sp.Integral, sp.Sum, sp.Product):
            found.append(sp.Abs(inner, evaluate=False))
    return found[:4]
