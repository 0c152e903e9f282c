"""Tell the d of an integral from a parameter that is called d."""

from __future__ import annotations

from dataclasses import dataclass, replace

from symrel.parsing.latex_cursor import Cursor, Name
from symrel.parsing.latex_items import SPACES, Item
from symrel.parsing.source import ReadError, Source


@dataclass(frozen=True)
class _Candidate:
    first: int
    last: int
    variable: str
    signs: tuple[bool, bool, bool]  # written upright; set off by a space; standing at an end of its term
    numerator: Item | None = None  # what is left of a numerator that held it


def takes_d(cursor: Cursor) -> str | None:
    """Take a d or ∂ if one stands here, and say how it was written."""
    if cursor.takes(r"\partial", r"\dd", r"\diff", r"\d"):
        return "upright"
    mark, item = cursor.position, cursor.peek()
    if item.kind == "LETTER" and item.text == "d" and not cursor.sees("_", "'", ahead=1):
        cursor.take()
        return "plain"
    name = _name(cursor) if item.kind != "LETTER" else None
    if name is not None and name.full == "d" and name.style in ("upright", "operator"):
        return "upright"
    cursor.position = mark
    return None


def _name(cursor: Cursor) -> Name | None:
    mark, items = cursor.position, cursor.items
    try:
        found = cursor.name()
    except ReadError:
        found = None
    if found is None or cursor.items is not items:
        cursor.position, cursor.items = mark, items
        return None
    return found


def _candidates(cursor: Cursor, opened: bool) -> list[_Candidate]:
    found, after_limits = [], False
    while not cursor.done:
        spaced, first = cursor.spaced, cursor.position
        if cursor.takes(r"\int"):
            cursor.scripts()
            opened = after_limits = True
            continue
        if opened and (style := takes_d(cursor)):
            after_d, name = cursor.position, _name(cursor)
            if name is not None and name.full != "d" and not cursor.sees("^"):
                upcoming = cursor.peek()
                if upcoming.kind == "round" and len(upcoming.inside) == 1 and not (after_limits or cursor.spaced):
                    raise cursor.error(f"symrel does not read the integrator d{name.full}(...). Write its density")
                at_end = (
                    cursor.done
                    or cursor.spaced
                    or upcoming.kind == "SIGN"
                    or upcoming.text in ("d", r"\int", r"\mathrm")
                )
                signs = (style == "upright", spaced or style == "upright", at_end or after_limits)
                found.append(_Candidate(first, cursor.position, name.full, signs))
            else:
                cursor.position = after_d
        elif cursor.takes("^", "_"):
            cursor.take()
        elif opened and cursor.sees(r"\frac") and cursor.peek(1).kind == "group":
            cursor.take()
            index, numerator = cursor.position, cursor.take()
            cursor.argument()
            for inner in (
                _candidates(cursor.within(numerator), True)
                if not any(i.text == r"\int" for i in numerator.inside)
                else ()
            ):
                rest = numerator.inside[: inner.first] + numerator.inside[inner.last :]
                rest = (
                    rest
                    if any(item.kind not in SPACES for item in rest)
                    else (replace(numerator, kind="DIGIT", text="1"),)
                )
                signs = (inner.signs[0], inner.signs[1], inner.signs[2] and cursor.peek().kind in ("END", "SIGN"))
                found.append(_Candidate(index, cursor.position, inner.variable, signs, replace(numerator, inside=rest)))
        else:
            cursor.take()
        after_limits = False
    return found


def with_differentials(items: tuple[Item, ...], source: Source) -> tuple[Item, ...]:
    """The items, with one DIFFERENTIAL for each integral among them."""
    integrals = [item for item in items if item.kind == "COMMAND" and item.text == r"\int"]
    if not integrals or any(item.kind == "DIFFERENTIAL" for item in items):
        return items
    everything = _candidates(Cursor(items, source, items[-1].end), False)
    choices = [[c for c in everything if c.signs[i]] for i in range(3)]
    chosen = next((choice for choice in (choices[0], everything, *choices[1:]) if len(choice) == len(integrals)), None)
    if chosen is None:
        problem = (
            "it is not clear which d belongs to this integral"
            if len(everything) > len(integrals)
            else "this integral has no differential"
        )
        raise source.error(problem + r". Write it as \,\mathrm{d}u", integrals[0].start)
    result = list(items)
    for candidate in reversed(chosen):
        marker = Item("DIFFERENTIAL", candidate.variable, items[candidate.first].start, items[candidate.last - 1].end)
        kept = (
            [] if candidate.numerator is None else [candidate.numerator, *items[candidate.first + 1 : candidate.last]]
        )
        result[candidate.first : candidate.last] = [*kept, marker]
    return tuple(result)
