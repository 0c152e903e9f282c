"""Break a formula into lines where a typesetter would: at signs rather than within products, and in few brackets."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from symrel.printing.boxes import LARGE, NAMED, RELATIONS, Box, boxes_of, is_binary
from symrel.printing.measuring import bracket_width, scripts_width, width, width_of, with_space

INDENT = 32.0  # of a line that carries on, with its sign
_SHORTEST_BROKEN = 110.0  # points of a bracket
_A_LINE, _A_BRACKET, _A_PRODUCT = 100, 30, 20  # penalties
_OPENING, _CLOSING = ("(", "[", r"\{"), (")", "]", r"\}")


@dataclass(frozen=True)
class _Piece:
    """A box, or one bracket of a fence. A line may break before it if it has a `penalty`, and then gains `joint`."""

    latex: str
    width: float
    penalty: int | None = None
    joint: str = ""
    fence: int | None = None
    fixed: str = ""  # the bracket as it is written if a line breaks within its fence


def _is_a_product(before: Box, box: Box) -> bool:
    """Whether two boxes are surely factors, and not a function or an operator and its argument."""
    is_operator = before.text == r"\frac" and (r"\mathrm{d}" in before.source or r"\partial" in before.source)
    is_bracket = before.kind == "fence" or (before.kind == "sign" and before.text in _CLOSING)
    is_whole = is_bracket or before.text in (r"\frac", r"\sqrt") or before.kind == "array" or before.text == "e"
    opens = box.text in _OPENING and box.kind in ("fence", "sign")
    if is_operator or (opens and box.text == "(" and "]" in (before.closing, before.text)):
        return False
    is_letter = before.kind == "sign" and before.text.isalnum()
    begins = box.text in (*NAMED, *LARGE, r"\frac", r"\sqrt", r"\operatorname", "e") or box.kind == "array"
    return (
        is_whole and (opens or begins or box.text in (r"\mathrm", r"\mathcal")) and box.source != r"\mathrm{d}"
    ) or (is_letter and begins)


def _within_short_brackets(boxes: tuple[Box, ...]) -> set[int]:
    found, opened = set[int](), []
    for index, box in enumerate(boxes):
        if box.kind == "sign" and box.text in _OPENING:
            opened.append(index)
        elif box.kind == "sign" and box.text in _CLOSING and opened:
            start = opened.pop()
            found |= set(range(start + 1, index + 1)) if width_of(boxes[start:index]) < _SHORTEST_BROKEN else set()
    return found


def _pieces(boxes: tuple[Box, ...], depth: int, fences: list[Box]) -> Iterator[_Piece]:
    unbroken = _within_short_brackets(boxes)
    for index, box in enumerate(boxes):
        penalty, joint, before = None, "", boxes[index - 1]
        if is_binary(boxes, index) or (index and box.kind == "sign" and box.text in RELATIONS):
            penalty, joint = depth * _A_BRACKET + (box.text not in "+-=") * _A_PRODUCT, "{}"
        elif index and ((before.kind == "sign" and before.text in ",;") or box.text == r"\text"):
            penalty = depth * _A_BRACKET + _A_PRODUCT
        elif index and _is_a_product(before, box):
            penalty, joint = depth * _A_BRACKET + _A_PRODUCT, r"{}\times "
        penalty = None if index in unbroken else penalty
        if box.kind != "fence" or r"\middle" in box.source or with_space(boxes, index) < _SHORTEST_BROKEN:
            depth += (box.kind == "sign") * ((box.text in _OPENING) - (box.text in _CLOSING))
            yield _Piece(box.source + box.scripts, with_space(boxes, index), penalty, joint)
            continue
        fences.append(box)
        number, size, own = len(fences), r"\bigg" if box.is_tall else r"\big", bracket_width(box)
        yield _Piece(rf"\left{box.text}", own, penalty, joint, number, f"{size}l{box.text}")
        yield from _pieces(box.parts[0], depth + 1, fences)
        end = box.closing + box.scripts
        yield _Piece(rf"\right{end}", own + scripts_width(box), fence=number, fixed=f"{size}r{end}")


def narrowest(latex: str) -> float:
    """The least room in which it can be set."""
    runs = [0.0]
    for piece in _pieces(boxes_of(latex), 0, []):
        runs = [*runs, INDENT + piece.width] if piece.penalty is not None else [*runs[:-1], runs[-1] + piece.width]
    return min(max(runs), width(latex))


def broken(latex: str, room: float) -> tuple[str, ...]:
    """Each line but the first is to be indented. A part that cannot be broken may exceed the room."""
    if width(latex) <= room:
        return (latex,)
    pieces = list(_pieces(boxes_of(latex), 0, []))
    places = [0, *(index for index, piece in enumerate(pieces) if piece.penalty is not None), len(pieces)]
    widths = [sum(piece.width for piece in pieces[start:end]) for start, end in pairwise(places)]
    best: list[tuple[float, list[int]]] = [(0.0, [0])]
    for last in range(1, len(places)):
        options, used = list[tuple[float, list[int]]](), 0.0
        for first in reversed(range(last)):
            used += widths[first]
            spare = room - used - (INDENT if first else 0.0)
            if spare < 0 and options:
                break
            cost = best[first][0] + _A_LINE + (pieces[places[first]].penalty or 0) + 10 * (spare / room) ** 2
            options.append((cost, [*best[first][1], places[last]]))
        best.append(min(options))
    return tuple(_line(pieces[start:end], start > 0) for start, end in pairwise(best[-1][1]))


def _line(pieces: list[_Piece], carries_on: bool) -> str:
    fences = [piece.fence for piece in pieces]
    words = [piece.fixed if piece.fence and fences.count(piece.fence) == 1 else piece.latex for piece in pieces]
    text = pieces[0].joint if carries_on else ""
    for word in words:
        is_one_word = text[-1:].isdigit() or text[-1:] in "([." or word in ")].,'!"
        text += word if is_one_word and word not in "+-=" else f" {word}"
    return text.strip()
