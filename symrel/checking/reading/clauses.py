"""A statement as its chains of sides, and the provisos and remarks beside them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from symrel.checking.reading.tokens import EQUAL, NEAR, is_relation, solid, spelt
from symrel.parsing.latex_items import BRACKETS, SPACES, Item, sign, split, trimmed
from symrel.parsing.source import Source

Items = tuple[Item, ...]
_IMPLIES = (
    r"\implies \Rightarrow \Longrightarrow \iff \Leftrightarrow \Longleftrightarrow \therefore \impliedby".split()
)
_CONNECTIVE = re.compile(
    r"\W*(and|or|if|for|when|where|with|as|since|so|then|by|because|hence|thus|at|on|in|is|are|from|otherwise|iff|"
    r"whenever|provided|given|implies|but|while|let|a\.s|a\.e|i\.e|s\.t|mod)\b|\W*$|\(",
    re.IGNORECASE,
)
_CONDITIONAL = re.compile(r"\b(if|for|when|whenever|at|provided|as)\b(?!.*\bthen\b)|\\forall", re.IGNORECASE)
_OPERATES = sign("+", "-", "*", "/", "^", "_")


@dataclass
class Clause:
    """`opening` is the words or the arrow before it, and `closing` the words after it."""

    items: Items
    opening: str = ""
    closing: str = ""
    is_proviso: bool = False
    doubt: str = ""
    provisos: list[Items] = field(default_factory=list)

    @property
    def relations(self) -> list[str]:
        return [item.text for item in self.items if is_relation(item)]

    @property
    def is_implied(self) -> bool:
        return any(arrow in self.opening for arrow in _IMPLIES) or bool(
            re.search(r"\b(iff|implies|or)\b", self.opening)
        )


def _is_prose(items: Items, index: int, source: Source) -> bool:
    """Words are a name if they stand where an operand does."""
    item = items[index]
    if item.kind != "WORDS":
        return False
    before, after = ([i for i in solid(part) if i.text != "&"] for part in (items[:index], items[index + 1 :]))
    before, after = before[-1:], after[:1]
    if _CONNECTIVE.match(item.text) or item.text.endswith(":"):
        return not (after and after[0].text == "^" and item.text.isalpha())  # as in cubic inches
    follows_an_operand = bool(before) and not (is_relation(before[0]) or before[0].kind == "SIGN")
    is_applied = bool(after) and (after[0].kind in BRACKETS or after[0].text in ("_", "^"))
    is_operand = is_applied or (bool(after) and (is_relation(after[0]) or _OPERATES(after[0])))
    is_spaced = bool(re.search(r"\{\s|\s\}|\w\s+\w", source.text[item.start : item.end]))
    if len(item.text) == 1 or item.text.startswith("Delta") or (is_applied and " " not in item.text):
        return False
    if follows_an_operand:
        return is_spaced or not after or before[0].kind == "DIGIT" or items[index - 1].kind == "WIDE_SPACE"
    return not (is_operand or (bool(before) and (is_relation(before[0]) or _OPERATES(before[0]))))


def _pieces(row: Items, source: Source) -> list[Clause]:
    """Cut at commas and words, and at wide spaces and alignment marks unless an operator bridges them."""
    pieces, current, opening, gap = list[Clause](), list[Item](), "", ""

    def close(next_opening: str) -> None:
        nonlocal current, opening
        if solid(tuple(current)):
            pieces.append(Clause(tuple(current), opening, next_opening))
            current, opening = [], next_opening
        else:
            opening = f"{opening} {next_opening}"
            if pieces:
                pieces[-1].closing += f" {next_opening}"

    for index, item in enumerate(row):
        is_wide = item.kind == "WIDE_SPACE" or (item.kind in SPACES and index > 1 and row[index - 2].kind in SPACES)
        if sign(",", ";")(item) or item.text in (*_IMPLIES, r"\forall") or _is_prose(row, index, source):
            close(item.text)
            gap = ""
        elif is_wide or sign("&")(item):
            gap += "&" if item.text == "&" else " "
            current += [] if item.text == "&" else [item]
        else:
            if gap and item.kind not in SPACES:
                if _begins_anew(solid(tuple(current)), solid(row[index:]), gap):
                    close("")
                gap = ""
            current.append(item)
    close("")
    return pieces


def _begins_anew(before: Items, after: Items, gap: str) -> bool:
    if not before or is_relation(before[-1]) or _OPERATES(before[-1]) or is_relation(after[0]):
        return False
    upcoming = split(after, lambda item: sign(",")(item) or item.kind == "WORDS")[0][0]
    is_bracketed = after[0].kind == "round" and (len(trimmed(after)) == 1 or any(map(is_relation, after[0].inside)))
    relations = [item.text for item in upcoming if is_relation(item)]
    if _OPERATES(after[0]):
        return any(map(is_relation, before)) and bool(relations) and ("&" in gap or relations[0] != EQUAL)
    if "&" in gap and not any(map(is_relation, before)):  # cells of a table
        return True
    return any(map(is_relation, before)) and (is_bracketed or bool(relations) or "&&" in gap)


def _is_proviso(piece: Clause, is_first: bool) -> bool:
    relations = piece.relations
    if not relations or is_first:
        return not relations or bool(_CONDITIONAL.search(piece.opening) and len(piece.items) < 12)
    if EQUAL not in relations and NEAR not in relations:
        return not piece.is_implied
    return bool(_CONDITIONAL.search(piece.opening)) and len(solid(piece.items)) < 12


def clauses_of(items: Items, source: Source) -> list[Clause]:
    """The chains, each with the provisos that go with it. One that is all provisos is a chain without items."""
    while (
        len(inner := solid(trimmed(items))) in (1, 2) and inner[-1].kind == "group" and inner[0].text in ("", r"\boxed")
    ):
        if len(inner) == 2 and inner[0].kind == "group":
            break
        items = inner[-1].inside
    chains: list[Clause] = []
    waiting: list[Items] = []
    lines, breaks = split(items, lambda item: item.kind == "NEW_LINE")
    for line, before in zip(lines, [None, *breaks], strict=True):
        pieces = _with_lists(_pieces(line, source))
        for place, piece in enumerate(pieces):
            first = solid(piece.items)[0]
            goes_on = bool(chains) and (is_relation(first) or (not place and not piece.opening.strip(" ,")))
            if goes_on or (chains and not piece.relations and _OPERATES(first)):
                chain = next((c for c in reversed(chains) if not re.search(r"[a-z]{2}", c.opening)), chains[-1])
                joint = (before,) if before and not place else ()
                if len(chains) > 1 and not place and chains[-2].items[-1].end > lines[0][0].start and joint:
                    chain.doubt = chain.doubt or _beside(chains, chain)
                chain.items, chain.closing = (*trimmed(chain.items), *joint, *piece.items), piece.closing
                chain.doubt = chain.doubt or piece.doubt
            elif piece.is_proviso or (_is_proviso(piece, not chains) and (chains or len(pieces) > place + 1)):
                (chains[-1].provisos if chains else waiting).append(piece.items)
            else:
                if (
                    chains
                    and _OPERATES(first)
                    and not _CONNECTIVE.match(piece.opening.strip(" \\"))
                    and not piece.is_implied
                ):
                    piece.doubt = chains[-1].doubt = "words stand within one of its sides"
                piece.provisos, waiting = waiting, []
                chains.append(piece)
    for chain, later in zip(reversed(chains[:-1]), reversed(chains[1:]), strict=True):
        chain.provisos = chain.provisos or list(later.provisos)  # a = b, c = d, t > 0
    return chains or ([Clause((), provisos=waiting)] if waiting else [])


def _beside(chains: list[Clause], chain: Clause) -> str:
    is_one_of_several = chain is not chains[0] and not chain.is_implied
    return "it is not clear which of several equations this row continues" if is_one_of_several else ""


def _with_lists(pieces: list[Clause]) -> list[Clause]:
    """n = 0, 1, … and a, b > 0 are each one proviso."""
    joined: list[Clause] = []
    for piece in pieces:
        last = joined[-1] if joined else None
        if last is None or piece.opening.strip() != ",":
            joined.append(piece)
            continue
        comma = Item("SIGN", ",", last.items[-1].end, piece.items[0].start)
        sides = split(solid(last.items), is_relation)[0]
        is_range = last.relations == [EQUAL] and len(sides[0]) <= 3 and not piece.relations
        is_subject = not last.relations and len(solid(last.items)) <= 4 and EQUAL not in piece.relations
        is_bracketed = [item.kind for item in solid(trimmed(piece.items))] == ["round"]
        if (is_range or is_subject) and not is_bracketed:
            last.items, last.closing, last.is_proviso = (*last.items, comma, *piece.items), piece.closing, True
            continue
        if not piece.relations and re.match(r"\d", spelt(piece.items)) and last.items[-1].kind == "DIGIT":
            last.doubt = "a comma stands between digits"
        joined.append(piece)
    return joined
