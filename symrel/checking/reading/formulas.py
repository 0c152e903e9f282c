"""A formula of the document, read: its chains, each side's value under each plausible reading, and its provisos."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symrel.checking.reading.clauses import Clause, clauses_of
from symrel.checking.reading.descent import Context
from symrel.checking.reading.provisos import conditions_in
from symrel.checking.reading.reader import ContextReader
from symrel.checking.reading.tokens import ORDERS, is_relation, solid, spelt
from symrel.documents import Traced
from symrel.errors import SymrelError
from symrel.parsing import builtins
from symrel.parsing.decimals import Printed, printed_in_latex
from symrel.parsing.latex_items import Item, split, trimmed
from symrel.parsing.source import Source

MOST_READINGS = 8
_DEFINES = re.compile(r":\s*=|=\s*:|\\(equiv|coloneqq|eqqcolon|triangleq)|def|\\Delta|≡")
_SIZE = re.compile(r"\\(left\.?|[bB]igg?l?)\s*$")
_UNSEEN = re.compile(r"\\(label|tag)\{[^{}]*\}|\\(nonumber|notag)\b")
_NUMBER = re.compile(r"\(?([A-Z]\.?)?\d+(\.\d+)*[a-z']?\)?|\*+|\\star")


@dataclass(frozen=True)
class Side:
    """`value` is None if it could not be read, and `problem` says why. `others` are its other readings."""

    text: str
    place: str
    relation: str = ""  # the one before it
    defines: bool = False  # whether that is a sign such as :=
    value: Any = None
    problem: str = ""
    others: dict[str, sp.Expr] = field(default_factory=dict)
    printed: Printed | None = None
    has_matrices: bool = False
    is_vague: bool = False


@dataclass(frozen=True)
class Chain:
    """`doubt` says why a failure here would show nothing. `words` are those that stand beside it in the formula."""

    sides: tuple[Side, ...]
    conditions: tuple[sp.Basic, ...] = ()
    doubt: str = ""
    words: str = ""
    is_implied: bool = False
    is_aside: bool = False  # it follows "where", "since" or the like
    asserted: tuple[sp.Basic, ...] = ()  # the chain itself as conditions, which hold after it and not for it


def chains_of(formula: Traced, items: tuple[Item, ...], source: Source, context: Context) -> list[Chain]:
    clauses = clauses_of(items, source)
    chains = []
    for clause, following in zip(clauses, [*clauses[1:], None], strict=False):
        found = [(proviso, conditions_in(ContextReader(source, context), proviso)) for proviso in clause.provisos]
        is_unread = any(own is None and not _NUMBER.fullmatch(spelt(proviso)) for proviso, own in found)
        conditions = [condition for _, own in found for condition in own or ()]
        is_an_assertion = clause.is_proviso or (bool(clause.items) and "=" not in clause.relations)
        asserted = conditions_in(ContextReader(source, context), clause.items) if is_an_assertion else None
        asserted = asserted or _bounds_on_a_definition(ContextReader(source, context), clause.items)
        chains.append(
            Chain(
                () if clause.is_proviso else _sides(clause, formula, source, context),
                tuple(condition for condition in conditions if condition is not sp.true),
                clause.doubt or "a proviso beside it could not be read" * is_unread,
                f"{clause.opening} {clause.closing}".strip(" ,;"),
                clause.is_implied or bool(following and following.is_implied),
                bool(re.search(r"\b(where|with|since|because|using|as|by)\b", clause.opening)),
                tuple(condition for condition in asserted or () if condition is not sp.true),
            )
        )
    return chains


def _bounds_on_a_definition(reader: ContextReader, items: tuple[Item, ...]) -> list[sp.Basic]:
    """ρ = λ/μ < 1 bounds both."""
    parts, marks = split(items, is_relation)
    if len(marks) != 2 or marks[0].text != "=" or marks[1].text not in ORDERS:
        return []
    return [condition for part in parts[:2] for condition in conditions_in(reader, (*part, marks[1], *parts[2])) or ()]


def _sides(clause: Clause, formula: Traced, source: Source, context: Context) -> tuple[Side, ...]:
    parts, marks = split(clause.items, is_relation)
    sides = []
    for part, mark in zip(parts, [None, *marks], strict=True):
        items = trimmed(part)
        if not items and (not clause.items or (mark is not None and part is not parts[-1])):
            continue  # a sign that ends one row and opens the next
        start = items[0].start if items else (mark or marks[0]).start
        side = {
            "text": _as_typed(formula, start, items[-1].end) if items else "",
            "place": formula.place(start),
            "relation": mark.text if mark else "",
            "defines": bool(mark and _DEFINES.search(source.text[mark.start : mark.end])),
        }
        sides.append(Side(**side, **_read(items, source, context)))  # type: ignore[arg-type]
    return tuple(sides)


def _as_typed(formula: Traced, start: int, end: int) -> str:
    size = _SIZE.search(formula.text, max(start - 12, 0), start)
    text = _UNSEEN.sub(" ", formula.as_typed(size.start() if size else start, end))
    return " ".join(text.split()).rstrip(" ,.")


def _read(items: tuple[Item, ...], source: Source, context: Context) -> dict[str, object]:
    def value_by(reader: ContextReader) -> sp.Expr:
        with source.at(items[0].start):
            return builtins.scalar(reader.whole(items, items[-1].end))

    if not solid(items):
        return {"problem": "a side is empty"}
    try:
        value = value_by(reader := ContextReader(source, context))
    except SymrelError as problem:
        return {"problem": str(problem).partition("\n")[0].rstrip(".")}
    flips: dict[str, str | int] = {description: description for description in reader.ambiguities.values()}
    if len(reader.ambiguities) > len(flips):
        flips |= {f"{description}, at one place ({at})": at for at, description in reader.ambiguities.items()}
    others: dict[str, sp.Expr] = {}
    for description, key in list(flips.items())[:MOST_READINGS]:
        try:
            other = value_by(ContextReader(source, context, frozenset([key])))
        except SymrelError:
            continue
        if other != value and other not in others.values():
            others[description] = other
    found = {"value": value, "others": others, "printed": printed_in_latex(items)}
    return found | {"has_matrices": reader.has_matrices, "is_vague": reader.is_vague}
