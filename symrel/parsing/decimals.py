"""The digits to which a lone decimal was printed, which its exact value no longer shows."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from symrel.parsing.latex_items import SPACES, Item

_SPELLINGS = str.maketrans("−–×·⋅⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "--***-+0123456789", "(){}")
_DECIMAL = re.compile(r"[-+]?([0-9]*)(?:\.([0-9]+))?(?:(?:[eE]|\*10(?:\^|\*\*))([-+]?[0-9]{1,6}))?")


@dataclass(frozen=True)
class Printed:
    """0.0490 has 3 significant digits and 4 places."""

    digits: int
    places: int


def printed_in_text(text: str) -> Printed | None:
    """None unless the whole text is one number with a decimal point or a negative power of ten."""
    if re.search(r"[\d.][\s(){}]+[\d.]|\d\s*[({]|[)}]\s*[eE]|\d\s+[eE]|[eE][\s({]|[eE][-+][\s({]", text):
        return None  # a product, or a sum with the letter e
    found = _DECIMAL.fullmatch("".join(re.sub("[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", text).translate(_SPELLINGS).split()))
    if not found:
        return None
    whole, fraction, exponent = found[1], found[2] or "", int(found[3] or 0)
    if not fraction and (not whole or exponent >= 0):
        return None
    return Printed(len((whole + fraction).lstrip("0")), len(fraction) - exponent)


def printed_in_latex(items: Iterable[Item]) -> Printed | None:
    return printed_in_text(_spelt(items))


def _spelt(items: Iterable[Item]) -> str:
    def spelling(item: Item) -> str:
        if item.kind in ("group", "round"):
            return f"({_spelt(item.inside)})"
        if item.kind in SPACES or item.text == r"\boxed":
            return " "
        return item.text if item.kind in ("DIGIT", "SIGN") else "?"

    return "".join(map(spelling, items))
