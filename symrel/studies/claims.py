"""What an equation of a study claims: one formula, or a chain of them."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from symrel.errors import SymrelError
from symrel.expressions import name_of
from symrel.parsing import LatexFormula, Reading, read_text
from symrel.parsing.latex import Side
from symrel.parsing.latex_cursor import Cursor
from symrel.parsing.latex_items import BRACKETS
from symrel.parsing.source import ReadError
from symrel.studies.contents import Equation
from symrel.studies.manuscript import Excerpt
from symrel.studies.scope import Scope


@dataclass(frozen=True)
class Claims:
    """Each side, with its relation to the one before; the first is related to the derived side."""

    sides: tuple[Reading, ...] = ()
    relations: tuple[str, ...] = ()
    conditions: tuple[sp.Basic, ...] = ()
    place: str | None = None
    places: tuple[str, ...] = ()


def claimed_text(text: str) -> str:
    """Without an opening label, such as `R(t) =`."""
    label, is_equation, rest = text.partition("=")
    is_labelled = is_equation and label.count("(") == label.count(")") and label[-1:] not in "<>!" and rest[:1] != "="
    return rest if is_labelled else text


def claims_of(scope: Scope, equation: Equation, found: Excerpt | None, known: set[str]) -> Claims:
    if equation.text is not None:
        return Claims((read_text(claimed_text(equation.text), scope),), (equation.relation,))
    if equation.latex is not None:
        return _chain(LatexFormula(equation.latex, scope, rounds=True), equation.relation, known)[0]
    if found is None:
        return Claims()
    try:
        claims, sides = _chain(LatexFormula(found.text, scope, rounds=True), equation.relation, known)
    except ReadError as problem:
        raise SymrelError(f"{found.place(problem.offset)}: {problem}") from None
    places = tuple(found.place(side.offset) for side in sides)
    return Claims(claims.sides, claims.relations, claims.conditions, found.place(0), places)


def _chain(formula: LatexFormula, relation: str, known: set[str]) -> tuple[Claims, list[Side]]:
    sides = formula.sides
    while (
        len(sides) > 1
        and _is_label(formula, sides[0], known)
        and (len(sides) == len(formula.sides) or sides[1].relation == "=")
    ):
        sides = sides[1:]
    if any(side.relation == "!=" for side in sides):
        raise formula.source.error("symrel checks equations and inequalities, but not ≠", sides[-1].offset)
    first = sides[0].relation
    if first not in ("", "=") and relation not in ("=", first):
        raise formula.source.error(f"the formula has {first}, but `relation` is {relation}", sides[0].offset)
    relations = (first if first not in ("", "=") else relation, *(side.relation for side in sides[1:]))
    if not first and len(sides) > 1:
        relations = ("=", *relations[1:])
    return Claims(tuple(map(formula.read, sides)), relations, tuple(formula.conditions())), sides


def _is_label(formula: LatexFormula, side: Side, known: set[str]) -> bool:
    """Whether an opening side only names the quantity, as R(t) and P{T > t} do."""
    is_first = side is formula.sides[0]
    cursor = Cursor(side.items, formula.source, side.end)
    try:
        if cursor.done:
            return True
        if cursor.name() is not None and is_first:
            if cursor.done:
                return not _recurs(formula, side)
            if cursor.take().kind in BRACKETS and cursor.done:
                return True
        strangers = {name_of(symbol) for symbol in formula.read(side, alternatives=False).value.free_symbols} - known
    except ReadError:
        return is_first or _opens_with_probability(side)
    return bool(strangers) and (is_first or _opens_with_probability(side))


def _recurs(formula: LatexFormula, name: Side) -> bool:
    """A symbol that the next side uses as well cannot be a mere name for it."""
    own, following = (formula.read(side, alternatives=False).value for side in (name, formula.sides[1]))
    return bool(own.is_Symbol and following.has(own))


def _opens_with_probability(side: Side) -> bool:
    """P{…} or E[…], in any font: a definition, with nothing to check."""
    words = [item.text or "".join(part.text for part in item.inside) for item in side.items[:2]]
    return bool({"P", "E", r"\Pr"} & set(words)) and side.items[-1].kind in BRACKETS and len(side.items) <= 5
