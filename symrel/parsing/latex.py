"""Read a LaTeX formula: its sides, the relations between them, and a closing condition."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symrel.errors import SymrelError
from symrel.parsing.decimals import printed_in_latex
from symrel.parsing.latex_items import Item, items_of, sign, split, trimmed, without_layout
from symrel.parsing.latex_operators import RELATIONS, condition
from symrel.parsing.latex_reader import Reader
from symrel.parsing.source import Source
from symrel.parsing.text import MOST_ALTERNATIVES
from symrel.parsing.vocabulary import Reading, Vocabulary

_PROVISO_WORDS = ("for", "if", "when", "for all")


@dataclass(frozen=True)
class Side:
    items: tuple[Item, ...]
    relation: str  # the one before it; empty for the first
    offset: int
    end: int


class LatexFormula:
    """Sides are read only when asked for, since a left-hand side is often just a label such as P{T > t}."""

    def __init__(self, text: str, vocabulary: Vocabulary, rounds: bool = False) -> None:
        """If it `rounds`, then ≈ before a lone decimal is an equals sign."""
        self.source, self.vocabulary = Source(text), vocabulary
        with self.source.at(0):
            items = _without_number(trimmed(items_of(self.source)))
        while (len(items) == 2 and items[0].text == r"\boxed") or (
            len(items) == 1 and items[0].kind == "group" and any(map(sign("="), items[0].inside))
        ):
            items = trimmed(items[-1].inside)
        items, self.proviso = _before_proviso(items)
        items = without_layout(trimmed(_with_roundings(items) if rounds else items), self.source)
        parts, marks = split(items, sign(*RELATIONS))
        starts = [part[0].start if part else mark.end for part, mark in zip(parts[1:], marks, strict=True)]
        ends = [*(mark.start for mark in marks), len(text)]
        relations = ["", *(mark.text for mark in marks)]
        self.sides = [
            Side(trimmed(p), r, s, e) for p, r, s, e in zip(parts, relations, [0, *starts], ends, strict=True)
        ]

    def read(self, side: Side, alternatives: bool = True) -> Reading:
        reader = Reader(self.source, self.vocabulary)
        with self.source.at(side.offset):
            value = reader.whole(side.items, side.end)
        others = []
        for offset, description in list(reader.ambiguities.items())[:MOST_ALTERNATIVES] if alternatives else ():
            try:
                others.append((description, Reader(self.source, self.vocabulary, offset).whole(side.items, side.end)))
            except SymrelError:
                continue
        return Reading(value, tuple(other for other in others if other[1] != value), printed_in_latex(side.items))

    def conditions(self) -> list[sp.Basic]:
        """What follows the formula, as in `, \\quad t > 0`."""
        if not self.proviso:
            return []
        with self.source.at(self.proviso[0].start):
            return [condition(Reader(self.source, self.vocabulary), self.proviso, len(self.source.text))]


def _with_roundings(items: tuple[Item, ...]) -> tuple[Item, ...]:
    def is_rounding(index: int) -> bool:
        side = split(items[index + 1 :], lambda item: item.text in (*RELATIONS, r"\approx"))[0][0]
        return printed_in_latex(trimmed(side)) is not None

    return tuple(
        replace(item, kind="SIGN", text="=") if item.text == r"\approx" and is_rounding(index) else item
        for index, item in enumerate(items)
    )


def _without_number(items: tuple[Item, ...]) -> tuple[Item, ...]:
    """Without an equation's number typed by hand, as in `\\quad (12a)`."""
    if len(items) < 3 or items[-1].kind != "round":
        return items
    before = trimmed(items[:-1])
    is_set_off = any(item.kind == "WIDE_SPACE" or item.text in (".", ",") for item in items[len(before) : -1])
    is_plain = all(item.kind in ("DIGIT", "LETTER", "SIGN") for item in items[-1].inside)
    is_number = re.fullmatch(r"([A-Z]\.?)?\d+(\.\d+)*[a-z']?", "".join(item.text for item in items[-1].inside))
    return before if is_set_off and is_plain and is_number else items


def _before_proviso(items: tuple[Item, ...]) -> tuple[tuple[Item, ...], tuple[Item, ...]]:
    for index, item in enumerate(items):
        rest = trimmed(items[index + 1 :])
        is_word = item.kind == "WORDS" and item.text.strip(", ").lower() in _PROVISO_WORDS
        has_inequality = any(map(sign("<", ">", "<=", ">=", "!="), rest[1:])) and not any(map(sign("="), rest))
        set_off = (
            item.kind == "WIDE_SPACE"
            and rest
            and rest[0].kind != "SIGN"
            and not any(i.kind == "NEW_LINE" for i in rest)
        )
        if index and (is_word or (has_inequality and (sign(",")(item) or set_off))):
            return items[:index], items[index:]
    return items, ()


def read_latex(text: str, vocabulary: Vocabulary) -> LatexFormula:
    return LatexFormula(text, vocabulary)


def parse_latex(text: str, functions: Iterable[Any] = ()) -> sp.Basic:
    """Read a LaTeX formula. Of an equation it gives the right-hand side. Only names in `functions` are called.

    >>> parse_latex("e^{-at} / (1 + t)")
    exp(-a*t)/(t + 1)
    """
    formula = LatexFormula(text, Vocabulary(functions))
    sides = formula.sides
    if formula.proviso:
        raise formula.source.error(
            "a condition follows the formula. Leave it out here, and give it to `verify` as `assume`",
            formula.proviso[0].start,
        )
    if any(side.relation not in ("", "=") for side in sides):
        with formula.source.at(0):
            return condition(Reader(formula.source, formula.vocabulary), trimmed(items_of(formula.source)), len(text))
    if len(sides) > 2:
        raise formula.source.error(
            "this is a chain of equations. Read one side at a time, or check the chain in a study", sides[2].offset
        )
    return formula.read(sides[-1], alternatives=False).value
