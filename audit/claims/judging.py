"""Holding a verdict, its witness and its conditions against what is known of the claim."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import mpmath as mp
import sympy as sp
from sympy.core.function import AppliedUndef

from audit.findings import REFUSED, RIGHT, SLOW, WRONG_VERDICT, Log
from audit.oracles.interpreter import ORDERS, evaluate, is_closed, satisfied
from audit.oracles.quadrature import Unknown, unknown_unless

Point = Mapping[str, Any]


@dataclass(frozen=True)
class Sides:
    holds: bool
    left: Any = None
    right: Any = None
    relation: str = "="
    original: Any = None  # the right side before any edit, which equals the left one under `where`
    where: Any = None
    is_widened: bool = False
    is_edited: bool = False

    def covers(self, point: Point) -> bool:
        return self.where is None or satisfied(self.where, point)

    def is_true_at(self, point: Point, functions: Mapping[Any, sp.Lambda] | None = None) -> bool:
        if self.is_widened:
            unknown_unless(not satisfied(sp.Eq(*self.where.args), point), "the point is on the boundary")
            return self.covers(point)
        pair = self.original if self.is_edited else self.left, self.right
        first, second = (_concrete(sp.sympify(side), functions) for side in pair)
        values = [evaluate(side, point) for side in (first, second)]
        unknown_unless(all(map(mp.isfinite, values)), "a side is infinite")
        with mp.workdps(90):
            gap, size = values[0] - values[1], max(map(abs, values))
        exact = is_closed(first) and is_closed(second) and not (first.has(sp.Float) or second.has(sp.Float))
        if abs(gap) > size * (1e-30 if exact else 1e-14 if is_closed(first) and is_closed(second) else 1e-5):
            return self.relation != "=" and int(mp.sign(mp.re(gap))) in ORDERS[self.relation]
        unknown_unless(exact and (gap == 0 or first == second or size > 1e-12), "the sides are too near to tell")
        return 0 in ORDERS.get(self.relation, (0,))

    def points(self) -> Iterator[Point]:
        """Points of a moderate size, the same each time."""
        rng = random.Random(0)
        parts = [sp.sympify(part) for part in (self.left, self.right, self.original, self.where) if part is not None]
        symbols = sorted({symbol for part in parts for symbol in part.free_symbols}, key=str)
        for index in range(24 if symbols else 1):
            scale = 10 ** rng.choice([0] if index < 12 else [-5, -1, 1, 2, 4])
            yield {
                symbol.name: max(1, round(rng.randint(1, 6) * scale))
                if symbol.is_integer or symbol.name in "km"
                else Fraction(rng.randint(10, 300), 101) * Fraction(scale)
                for symbol in symbols
            }


def _lopsided(scale: sp.Expr, *xs: sp.Expr) -> sp.Expr:
    return (scale + xs[0]) * sp.exp(-sum(i * x**i for i, x in enumerate(xs, 1)) / scale)


def _at_a_point(derivative: sp.Derivative) -> sp.Expr:
    """SymPy writes f′(g(x)) as a derivative by g(x), which has no meaning once g is replaced."""
    inner, x = derivative.args[1][0], sp.Dummy()
    return sp.Subs(derivative.xreplace({inner: x}), x, inner)


def _concrete(expr: sp.Expr, functions: Mapping[Any, sp.Lambda] | None) -> sp.Expr:
    """With each undefined function replaced: by the witness's, or by one that has no symmetry."""
    if not (heads := {call.func for call in expr.atoms(AppliedUndef)}):
        return expr
    expr = expr.replace(lambda part: isinstance(part, sp.Derivative) and not part.args[1][0].is_Symbol, _at_a_point)
    for head in heads:
        own = partial(_lopsided, sp.Rational(ord(head.__name__[0]), 50))
        try:
            expr = expr.replace(head, own if functions is None else functions[head.__name__])
        except TypeError as error:
            raise Unknown("the witness's function takes other arguments") from error
    expr = expr.replace(sp.Subs, lambda *args: sp.Subs(*args).doit())
    return expr.replace(lambda part: isinstance(part, sp.Derivative), lambda part: part.doit(deep=False))


def _is_changed(sides: Sides) -> bool:
    for point in sides.points():
        with suppress(Unknown):
            if sides.covers(point) and not sides.is_true_at(point):
                return True
    return False


def _fault_of_refutation(verdict: Any, sides: Sides) -> str:
    witness = {str(name): value for name, value in (verdict.witness or {}).items()}
    with suppress(Unknown, KeyError):
        if verdict.witness is not None and not sides.is_widened and not sides.covers(witness):
            return f"the witness {witness} is outside the domain"
        if verdict.witness is not None and sides.is_true_at(witness, witness):
            return f"the claim is true at the witness {witness}"
    for condition in verdict.holds_if:
        for point in sides.points():
            with suppress(Unknown, KeyError):
                if isinstance(condition, sp.Eq) and condition.lhs.is_Symbol and not sides.is_widened:
                    value = condition.rhs.xreplace({s: sp.S(point[s.name]) for s in condition.rhs.free_symbols})
                    unknown_unless(value.is_positive, "the point may be outside the domain")
                    point = {**point, condition.lhs.name: value}
                unknown_unless(all(satisfied(one, point) for one in (condition, *verdict.conditions)), "not here")
                if (sides.is_widened or sides.covers(point)) and not sides.is_true_at(point):
                    return f"it is said to hold if {condition}, but fails at { {k: str(v) for k, v in point.items()} }"
    return ""


def judge(log: Log, call: str, sides: Sides) -> None:
    if sides.is_edited and not _is_changed(sides):
        unknown_unless(sides.right == sides.original, "the edit is not seen to change the value")
        sides = replace(sides, holds=True, is_edited=False)
    verdict = log.run(call)
    basis = getattr(verdict, "verdict", verdict).basis
    if verdict.status not in ("proved", "confirmed", "refuted"):
        is_slow = any(word in basis for word in ("time", "seconds", " s "))
        log.record(SLOW if is_slow else REFUSED, f"{verdict.status}: {basis}", [call])
    elif (verdict.status != "refuted") != sides.holds:
        said = f"{verdict.status}, though {'true' if sides.holds else 'false'}: {basis}"
        log.record(WRONG_VERDICT, f"{said}. {getattr(verdict, 'verdict', verdict).against()}", [call])
    elif not sides.holds and (fault := _fault_of_refutation(verdict, sides)):
        log.record(WRONG_VERDICT, fault, [call])
    else:
        log.record(RIGHT)
