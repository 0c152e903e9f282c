"""How a document uses each name: called, bare, or as a word of several letters."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field

from symrel.checking.reading.tokens import is_greek, is_relation, solid, spelt
from symrel.errors import SymrelError
from symrel.parsing.latex_cursor import Cursor
from symrel.parsing.latex_items import BRACKETS, Item, sign
from symrel.parsing.source import Source

_FUNCTIONS_BY_CUSTOM = set("f g h F G H Phi phi varphi psi Psi Lcal Kcal".split())
_DEFINED_INCREMENT = re.compile(r"^[\s&]*\\delta\s*([a-zA-Z])(?:_\S+)?[\s&]*(?::=|\\coloneqq|\\equiv)")
_ACRONYM = re.compile(r"(?:,|quad)\s*([A-Z]{2,})[\s&]*=|(?:^|=)\s*([A-Z]{3,})\s*(?==|[.,]?\s*$)")
_SEPARATES = sign(",", ";", "|")


@dataclass
class Uses:
    """A name with an index has a key of its own, which ends in an underscore."""

    called: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # with the letters it was called at
    bare: set[str] = field(default_factory=set)
    moving: set[str] = field(default_factory=set)  # bare, but with a prime, a dot or a d

    def add(self, other: Uses) -> None:
        for key, letters in other.called.items():
            self.called[key] |= letters
        self.bare |= other.bare
        self.moving |= other.moving


def key_for(stem: str, has_index: bool) -> str:
    return stem + "_" * has_index


def is_plain_argument(bracket: Item) -> bool:
    """One name, or a list. Nobody brackets that in a product."""
    inside = solid(bracket.inside)
    if any(_SEPARATES(item) or is_relation(item) for item in inside):
        return sum(item.text == "|" for item in inside) != 2 or any(map(sign(",", ";"), inside))
    if inside and inside[-1].text in ("+", "-"):  # N(t−)
        return True
    if len(inside) > 2 and inside[-2].text == "_":
        inside = inside[:-2]
    is_name = len(inside) == 1 and (inside[0].kind == "LETTER" or is_greek(inside[0]))
    is_decorated = len(inside) == 2 and inside[0].text.startswith((r"\math", r"\bold", r"\bm", r"\hat", r"\bar"))
    return is_name or is_decorated or spelt(inside) in ("*", "0", r"\infty")


def uses_in(items: tuple[Item, ...], source: Source) -> Uses:
    uses = Uses()
    _collect(Cursor(items, source, len(source.text)), uses, is_alone=len(solid(items)) <= 3)
    return uses


def _collect(cursor: Cursor, uses: Uses, is_alone: bool = False) -> None:
    """A name that stands alone in the prose is only mentioned."""
    last = ""
    while not cursor.done:
        mark = cursor.position
        try:
            name = cursor.stem()
        except SymrelError:
            name = None
        if name is None:
            cursor.position = mark
            item = cursor.take()
            if last != "_":
                _collect(cursor.within(item), uses)
            last = item.text
            continue
        has_index = is_primed = False
        while cursor.sees("_", "^", "'"):
            script = cursor.take().text
            has_index, is_primed = has_index or script == "_", is_primed or script == "'"
            if script != "'" and (item := cursor.take()) and script == "^":
                _collect(cursor.within(item), uses)
        key, bracket = key_for(name.stem, has_index), cursor.peek()
        if bracket.kind == "round" and (is_plain_argument(bracket) or is_primed):
            uses.called[key].add(spelt(solid(bracket.inside)[:1]))
        elif is_primed or name.stem.endswith("dot") or last in ("d", r"\partial"):
            uses.moving.add(name.stem.removesuffix("dot").removesuffix("d") or "d")
        elif bracket.kind not in BRACKETS and not is_alone and (key != "d" or _ends_a_factor(cursor, name.style)):
            uses.bare.add(key)
        last = name.stem


def _ends_a_factor(cursor: Cursor, style: str) -> bool:
    """The d of d/dt and of d² is no parameter."""
    return not style and cursor.sees("+", "-", "=", "<", ">", "<=", ">=", ",")


class Usage:
    """The whole document's evidence, and that of each of its sections."""

    def __init__(self) -> None:
        self.whole, self.sections = Uses(), defaultdict[int, Uses](Uses)
        self.words: set[str] = set()
        self.has_own_pi = False

    def add(self, items: tuple[Item, ...], source: Source, section: int) -> None:
        uses = uses_in(items, source)
        self.whole.add(uses)
        self.sections[section].add(uses)
        head = re.match(
            r"[\s&]*(?:([A-Z]{2,}|[A-Z][a-z]{2,}|[a-z]{4,})(?:_\S+)?[\s&]*(?:=|$)|\\pi\s*&?[=<])", source.text
        )
        if head and head[1]:
            self.words.add(head[1])
        self.words |= {word for match in _ACRONYM.findall(source.text) for word in match if word}
        self.words |= {"delta" + letter for letter in _DEFINED_INCREMENT.findall(source.text)}
        self.has_own_pi |= bool(head and not head[1] and "3.1" not in source.text)

    @property
    def has_own_d(self) -> bool:
        return "d" in self.whole.bare

    def is_called(self, key: str, bracket: Item, own: Uses, section: int) -> tuple[bool, bool]:
        """Whether a name before this bracket is a function, and whether that is in doubt."""
        is_list = bracket.kind == "square" and any(map(sign(",", ";"), bracket.inside))
        if is_list or (bracket.kind == "round" and is_plain_argument(bracket)):
            return True, False
        inside, around = {item.text for item in bracket.inside}, self.sections[section]
        if key in inside or f"\\{key}" in inside:  # as in p(1 − p)
            return False, False
        is_mixed = key in around.called and key in around.bare
        for uses in (own, around, self.whole):
            is_called, is_bare = key in uses.called, key in uses.bare
            if is_called and is_bare and key.endswith("_") and key not in own.bare:
                return True, True
            if is_called and is_bare:
                is_likely = bool(inside & uses.called[key]) or (key in _FUNCTIONS_BY_CUSTOM and key not in own.bare)
                return bracket.kind == "round" and is_likely, uses is not self.whole or is_mixed
            if is_called or is_bare:
                return is_called, is_mixed or (is_called and bracket.kind != "round")
        is_custom = (
            key in ("K_", "I_", "J_") or key.rstrip("_") in _FUNCTIONS_BY_CUSTOM or key.rstrip("_") in self.whole.called
        )
        is_number = all(item.kind == "DIGIT" or item.text == "." for item in bracket.inside)
        return bracket.kind == "round" and (is_custom or is_number), bracket.kind == "round" and not is_custom
