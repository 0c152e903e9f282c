"""The forms that an integral passed through on the way to its value, from the moves that its solver reported."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symrel.algebra.calculus import Calculation
from symrel.algebra.cases import within
from symrel.algebra.domain import Domain
from symrel.algebra.failures import BEYOND_ALGEBRA
from symrel.algebra.field import factored
from symrel.algebra.limits import limit
from symrel.algebra.methods import Decomposition, Method, Substitution
from symrel.algebra.tidy import tidy
from symrel.algebra.values import value_at
from symrel.engine import Step
from symrel.expressions import integral_of, size, substitute

Stage = tuple[sp.Expr, tuple[Method, ...]]
TERM_BY_TERM = Method("integrating each term")
_MOST_MOVES = 4
_LARGEST = 150  # nodes of an integrand; no one follows a longer one by eye


def stages_of(before: sp.Expr, step: Step) -> tuple[list[Stage], Step]:
    """The whole expression after each move, and the step with only the moves that are then left to it."""
    operators = [calculation.before for calculation in step.calculations]
    staged: dict[sp.Expr, list[tuple[sp.Expr, Method]]] = {}
    calculations = []
    for calculation in step.calculations:
        calculation = _in_its_own_variable(calculation)
        is_once = operators.count(calculation.before) == 1 and len(operators) <= 3
        try:
            forms = list(_forms(calculation)) if is_once else []
        except BEYOND_ALGEBRA:
            forms = []
        left = tuple(method for method in calculation.methods if method not in [move for _, move in forms])
        calculations.append(replace(calculation, methods=left or (TERM_BY_TERM,) * bool(forms)))
        staged |= {calculation.before: forms} if forms else {}
    stages = [
        (
            substitute(before, {integral: forms[: number + 1][-1][0] for integral, forms in staged.items()}),
            tuple(forms[number][1] for forms in staged.values() if number < len(forms)),
        )
        for number in range(max(map(len, staged.values()), default=0))
    ]
    return stages, replace(step, calculations=tuple(calculations))


def _in_its_own_variable(calculation: Calculation) -> Calculation:
    """The solver works in a variable of its own, which no line shows."""
    moves = [method for method in calculation.methods if isinstance(method, Substitution | Decomposition)]
    if not moves or not isinstance(calculation.before, sp.Integral):
        return calculation
    brought_in = {move.v for move in moves if isinstance(move, Substitution)}
    own = {move.x: calculation.before.variables[-1] for move in moves if move.x not in brought_in}

    def renamed(method: Method) -> Method:
        formulas = {name: value for name, value in vars(method).items() if isinstance(value, sp.Basic)}
        return replace(method, **{name: substitute(value, own) for name, value in formulas.items()})

    return replace(calculation, methods=tuple(map(renamed, calculation.methods)))


class _Part(NamedTuple):
    """weight·∫f dx, from low to high."""

    weight: sp.Expr
    f: sp.Expr
    x: sp.Symbol
    low: sp.Expr
    high: sp.Expr

    @property
    def integral(self) -> sp.Expr:
        return self.weight * integral_of(self.f, (self.x, self.low, self.high))


def _forms(calculation: Calculation) -> Iterator[tuple[sp.Expr, Method]]:
    """One for each move that acted on the integrand, or on a term of it, over the whole range."""
    integral, domain = calculation.before, Domain(calculation.conditions).given()
    if not isinstance(integral, sp.Integral) or len(integral.limits) > 1 or size(integral) > _LARGEST:
        return
    if calculation.after.has(sp.Piecewise, sp.Integral, sp.oo, -sp.oo) or integral.function.has(sp.Piecewise):
        return
    moves = [method for method in calculation.methods if isinstance(method, Substitution | Decomposition)]
    if len(moves) > _MOST_MOVES or any(method.name.startswith("splitting") for method in calculation.methods):
        return
    parts = [_Part(sp.S.One, integral.function, *integral.limits[0])]
    for move in moves:
        found = next(((part, new) for part in parts if part.x == move.x and (new := _moved(part, move, domain))), None)
        if found is None:
            return
        parts = [*(part for part in parts if part is not found[0]), *found[1]]
        yield sp.Add(*(part.integral for part in parts)), move


def _moved(part: _Part, move: Substitution | Decomposition, domain: Domain) -> list[_Part]:
    """What the part becomes; nothing if the move did not act on it."""
    x, acted_on = part.x, move.before if isinstance(move, Substitution) else move.whole
    inside = within(integral_of(x, (x, part.low, part.high)), domain)
    constant, f = part.f.as_independent(x, as_Add=False)
    # The terms of an integral over an endless range may diverge one by one.
    is_bounded = not (part.high - part.low).is_infinite and all(
        value_at(term, {x: end}) is not None for term in sp.Add.make_args(f) for end in (part.low, part.high)
    )
    for term in (f, *(f.args if f.is_Add and is_bounded else ())):
        ratio = factored(term / acted_on)
        if (ratio := tidy(ratio, inside) if ratio.has(x) else ratio).has(x):
            continue
        rest = [part._replace(weight=part.weight * constant, f=f - term)] * (term != f)
        if isinstance(move, Decomposition):
            common, fractions = _as_fractions(move.parts, x)
            return [*rest, part._replace(weight=factored(part.weight * constant * ratio * common), f=fractions)]
        direction = inside.sign(move.meaning.diff(x))
        ends = [limit(move.meaning, x, end, domain, side) for end, side in ((part.low, 1), (part.high, -1))]
        if direction and all(end is not None and not end.has(sp.Piecewise, sp.Limit) for end in ends):
            common, g = (direction * tidy(factored(move.after), domain, move.v)).as_independent(move.v, as_Add=False)
            return [*rest, _Part(factored(part.weight * constant * ratio * common), g, move.v, *ends[::direction])]
    return []


def _as_fractions(parts: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The factor that the terms share, and their sum with no fraction inside a fraction."""
    pairs = [factored(term).as_independent(x, as_Add=False) for term in sp.Add.make_args(parts)]
    marks = [sp.Dummy() for _ in pairs]
    shared = sp.factor_terms(sp.Add(*(weight * mark for (weight, _), mark in zip(pairs, marks, strict=True))))
    common = shared.as_independent(*marks, as_Add=False)[0]
    terms = [factored(weight / common) * fraction for weight, fraction in pairs]
    side = -1 if all(term.could_extract_minus_sign() for term in terms) else 1
    return side * common, sp.Add(*(side * term for term in terms))
