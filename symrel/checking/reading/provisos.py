"""Provisos, such as 0 < p < 1, a, b > 0, x ∈ (0, 1] and n = 0, 1, …, as conditions."""

from __future__ import annotations

import re
from itertools import pairwise

import sympy as sp

from symrel.checking.reading.descent import DescentInContext
from symrel.checking.reading.tokens import is_relation, solid, spelt
from symrel.engine.working import member
from symrel.errors import SymrelError
from symrel.parsing import builtins
from symrel.parsing.latex_items import Item, sign, split, trimmed

Items = tuple[Item, ...]
_INTRODUCES = re.compile(r"[,;(]?\s*((if|for|when|whenever|where|with|provided|that|all|any|every|each|and)\b\s*)*")
_OTHERWISE = re.compile(r",?\s*(otherwise|else|elsewhere|o\.?w)\W*")
_NUMBERS = re.compile(r"(?:\\math[a-z]+|\\)?([RNZ])(?:[_^]?(\+\+?|\*|0|>0|>=0|\\geq0))?")


class _Unread(SymrelError):
    pass


def conditions_in(reader: DescentInContext, items: Items) -> list[sp.Basic] | None:
    """None unless every part of it is understood."""
    items = solid(trimmed(tuple(item for item in items if item.text != "&")))
    if len(items) == 1 and items[0].kind in ("round", "curly"):
        return conditions_in(reader, items[0].inside)
    if any(item.kind == "WORDS" and _OTHERWISE.fullmatch(item.text.lower()) for item in items[-1:]):
        return []
    try:
        return _conditions(reader, items) or None
    except (SymrelError, TypeError):
        return None


def _is_a_break(item: Item) -> bool:
    is_word = item.kind == "WORDS" and bool(_INTRODUCES.fullmatch(item.text.lower()))
    return is_word or sign(",", ";")(item) or item.text == r"\forall"


def _conditions(reader: DescentInContext, items: Items) -> list[sp.Basic]:
    parts = [part for part in split(items, _is_a_break)[0] if part]
    found: list[sp.Basic] = []
    subjects: list[Items] = []  # the a of a, b > 0
    while parts:
        part = parts.pop(0)
        sides, marks = split(part, is_relation)
        if not marks:
            subjects.append(part)
            continue
        values = [sides[-1]]
        while [mark.text for mark in marks] == ["="] and parts and not any(map(is_relation, parts[0])):
            values.append(parts.pop(0))
        for subject in (*subjects, sides[0]):
            if len(values) > 1:
                found += _in_list(reader, _value(reader, subject), values)
            elif marks[0].text == r"\in" and len(marks) == 1:
                found += _in_set(reader, _value(reader, subject), sides[1])
            else:
                found += _compared(reader, [subject, *sides[1:]], marks)
        subjects = []
    if subjects:
        raise _Unread
    return found


def _value(reader: DescentInContext, items: Items) -> sp.Expr:
    if not items:
        raise _Unread
    return builtins.scalar(reader.whole(items, items[-1].end))


def _compared(reader: DescentInContext, sides: list[Items], marks: list[Item]) -> list[sp.Basic]:
    if any(mark.kind != "SIGN" for mark in marks):
        raise _Unread
    pairs = zip(pairwise(_value(reader, side) for side in sides), marks, strict=True)
    return [part for (left, right), mark in pairs for part in _related(left, mark.text, right)]


def _related(left: sp.Expr, relation: str, right: sp.Expr) -> list[sp.Basic]:
    """To be above −∞ is to be real, which is more than symrel presumes."""
    low, high = (left, right) if relation[0] == "<" else (right, left)
    if relation[0] in "<>" and (low is -sp.oo or high is sp.oo):
        return [member(high, sp.S.Reals)] if low is -sp.oo and high.is_Symbol else [sp.true]
    return [builtins.compare(left, "==" if relation == "=" else relation, right)]


def _in_list(reader: DescentInContext, subject: sp.Expr, entries: list[Items]) -> list[sp.Basic]:
    """Whole numbers in a row, with or without an end."""
    written = [entry for entry in entries if not spelt(entry).endswith(r"\dots")]
    is_open = spelt(entries[-1]).endswith(r"\dots")
    if r"\pm" in spelt(sum(entries, ())):
        return [member(subject, sp.S.Integers), member(subject, sp.S.Reals)]
    values = [_value(reader, entry) for entry in written]
    leading = values[: -1 if len(written) < len(entries) and not is_open else None]
    if not leading or any(later - earlier != 1 for earlier, later in pairwise(leading)):
        raise _Unread
    last = [] if is_open or values[-1] is sp.oo else [subject <= values[-1]]
    return [member(subject, sp.S.Integers), subject >= values[0], *last]


def _in_set(reader: DescentInContext, subject: sp.Expr, numbers: Items) -> list[sp.Basic]:
    if named := _NUMBERS.fullmatch(spelt(numbers)):
        is_strict = named[2] in ("+", "++", "*", ">0") or (named[1] == "N" and not named[2])
        least = [] if named[1] != "N" and not named[2] else [subject > 0 if is_strict else subject >= 0]
        return [member(subject, sp.S.Reals), *[member(subject, sp.S.Integers)] * (named[1] != "R"), *least]
    if len(numbers) != 1:
        raise _Unread
    ends = split(solid(numbers[0].inside), sign(","))[0]
    if numbers[0].kind == "curly":
        return _in_list(reader, subject, ends)
    brackets = {"round": "()", "square": "[]", "half_open": numbers[0].text}.get(numbers[0].kind)
    if brackets is None or len(ends) != 2:
        raise _Unread
    low, high = (_value(reader, end) for end in ends)
    return [
        *_related(low, "<" if brackets[0] == "(" else "<=", subject),
        *_related(subject, "<" if brackets[1] == ")" else "<=", high),
    ]
