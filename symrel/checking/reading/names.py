"""A name with its indices, marks and arguments."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import pairwise

import sympy as sp

from symrel.checking.reading.descent import DescentInContext
from symrel.checking.reading.notation import DERIVATIVE, NAME, REMAINDER, Notation
from symrel.checking.reading.tokens import is_greek, solid, spelt
from symrel.checking.reading.usage import is_plain_argument, key_for
from symrel.expressions import canonical
from symrel.parsing import builtins
from symrel.parsing.latex_cursor import Cursor, Name
from symrel.parsing.latex_items import BRACKETS, Item

_MARKS = {"*": "star", r"\star": "star", r"\dagger": "dagger", "+": "plus", "-": "minus", r"\circ": "circ"}
_TRANSPOSES = (r"\top", r"\intercal", r"\mathsfT", r"\mathrmT")
_INDEX_LETTERS = set("ijklmn")


@dataclass
class _Parts:
    stem: str
    shape: str = ""
    slots: list[sp.Expr] = field(default_factory=list)
    has_index: bool = False
    primes: int = 0
    above: Item | None = None
    is_raised_first: bool = False

    def raise_label(self, shape: str, slots: list[sp.Expr]) -> None:
        self.shape, self.slots, self.above = f"{self.shape}^{{{shape}}}", self.slots + slots, None


def read_name(reader: DescentInContext, cursor: Cursor, name: Name, first: Item) -> sp.Expr:
    """The stem has been taken."""
    parts = _with_scripts(reader, cursor, name)
    if (flat := canonical(f"{name.stem}_{''.join(map(str, parts.slots))}")) in reader.vocabulary.bound and parts.slots:
        parts = _Parts(flat, above=parts.above)  # the xᵢ of an integral's dxᵢ
    bracket = cursor.peek()
    if bracket.kind == "group" and [part.kind for part in bracket.inside] == ["round"]:
        bracket = bracket.inside[0]
    if _is_called(reader, parts, bracket, first, cursor.spaced):
        cursor.take()
        return _call(reader, parts, bracket, first)
    return _bare(reader, parts, name, first)


def _with_scripts(reader: DescentInContext, cursor: Cursor, name: Name) -> _Parts:
    parts = _Parts(name.stem)
    while cursor.sees("_", "^", "'"):
        mark = cursor.take()
        script = None if mark.text == "'" else cursor.argument()
        text = "'" if script is None else spelt(script.inside)
        if script is None or (mark.text == "^" and re.fullmatch(r"(\\prime|')+", text)):
            parts.primes += text.count("'") + text.count("prime")
        elif mark.text == "^" and text in _MARKS:
            parts.stem += _MARKS[text]
        elif mark.text == "^" and text in _TRANSPOSES:
            parts.stem += "transposed"
            reader.has_matrices = True
        elif (parts.above is not None) if mark.text == "^" else parts.has_index:
            raise cursor.error("there are two scripts of one kind", mark)
        elif mark.text == "^":
            parts.above, parts.is_raised_first = script, not parts.has_index and cursor.sees("_")
        elif (label := _label(script)) is not None:
            parts.stem, parts.has_index = f"{parts.stem}_{label}", True
        else:
            shape, slots = reader.loosely(script, is_index=True)
            parts.shape, parts.slots, parts.has_index = f"_{{{shape}}}", slots, True
    return parts


def _label(script: Item) -> str | None:
    """A subscript that is a word, such as max."""
    inside, text = solid(script.inside), spelt(script.inside)
    is_letters = all(item.kind == "LETTER" for item in inside)
    is_word = is_letters and len(inside) > 2 and not set(text) <= _INDEX_LETTERS | set("tXYZ")
    is_text = len(inside) == 1 and (inside[0].kind in ("WORDS", "OPERATOR") or text in (r"\max", r"\min"))
    is_upright = re.fullmatch(r"\\(mathrm|rm|mathit)\w+", text)
    label = re.sub(r"\\(mathrm|mathit)|\W", "", text)
    return label if (is_word or is_text or is_upright) and label.isascii() and label else None


def _is_called(reader: DescentInContext, parts: _Parts, bracket: Item, first: Item, is_spaced: bool) -> bool:
    if bracket.kind not in (*BRACKETS, "half_open"):
        return False
    stem = parts.stem.partition("_")[0]
    if stem == "e" and parts.above is not None and not parts.has_index:
        return False
    if bracket.kind == "half_open" or (bracket.kind == "round" and (reader.is_word(stem, first) or parts.primes)):
        return True
    if stem == "Gamma" or (stem in ("o", "O", "Ocal") and bracket.kind == "round" and not parts.has_index):
        return True
    if not is_plain_argument(bracket) and _holds_a_differential(bracket):
        return False
    is_called, is_doubtful = reader.calls(key_for(stem, parts.has_index), bracket)
    if is_spaced and not is_plain_argument(bracket):
        is_called, is_doubtful = False, is_called or is_doubtful
    other = f"`{stem}` as {'a factor' if is_called else 'a function'}"
    return is_called != (is_doubtful and reader.prefers_other(first, other))


def _holds_a_differential(bracket: Item) -> bool:
    """As in P(r dt + σ dW)."""
    texts = [item.text or spelt(item.inside) for item in solid(bracket.inside)]
    return any(d in ("d", r"\dd", r"\d") and x in ("t", "W", "B") for d, x in pairwise(texts)) and r"\int" not in texts


def _call(reader: DescentInContext, parts: _Parts, bracket: Item, first: Item) -> sp.Expr:
    order, exponent = sp.Integer(parts.primes), sp.S.One
    if parts.stem.endswith("dot") and len(parts.stem) > 3:
        order += 2 if parts.stem.endswith("ddot") and len(parts.stem) > 4 else 1
        parts.stem = parts.stem[: -4 if order - parts.primes == 2 else -3]
    if (above := parts.above) is not None:
        inside, text = solid(above.inside), spelt(above.inside)
        if [item.kind for item in inside] == ["round"] and not parts.primes:
            order = reader.inside(inside[0])
        elif text.isdigit() or _is_a_power(reader, inside, text, first):
            exponent = reader.inside(above)
        else:
            parts.raise_label(*reader.loosely(above, is_index=True))
    had_matrices = reader.has_matrices
    shape, slots = reader.loosely(bracket)
    reader.has_matrices = had_matrices  # a function of a vector is a number
    if parts.stem in ("o", "O", "Ocal") and len(slots) == 1 and not parts.shape:
        return Notation(REMAINDER, parts.stem, "(#)", *slots)
    opening, closing = tuple(bracket.text or "()")
    value = Notation(NAME, parts.stem, f"{parts.shape}@{opening}{shape}{closing}", *parts.slots, *slots)
    if order != 0 and slots:
        value = Notation(DERIVATIVE, "", "", value, order)
    return builtins.power(value, exponent)


def _is_a_power(reader: DescentInContext, inside: tuple[Item, ...], text: str, first: Item) -> bool:
    """Sⁿ(t) is most often a power, and F⁻¹(p), F*ⁿ(x) and Wᵀ(t) never are."""
    is_lower = all(item.kind in ("LETTER", "DIGIT", "SIGN") or is_greek(item) for item in inside) and text.islower()
    if not is_lower or text.startswith("*") or text.endswith("*") or "," in text:
        return False
    if (
        len(inside) == 1
        and text.lstrip("\\") not in reader.usage.sections[reader.context.section].bare | _INDEX_LETTERS
    ):
        return reader.prefers_other(first, "the superscript as a power")
    return not reader.prefers_other(first, "the superscript as a label")


def _bare(reader: DescentInContext, parts: _Parts, name: Name, first: Item) -> sp.Expr:
    stem, above = parts.stem + "prime" * parts.primes, parts.above
    reader.has_matrices |= name.stem.endswith(("bf", "vec", "under")) and len(name.stem) > 2
    if above is not None and not (stem == "e" and not parts.has_index) and _is_a_label(reader, above, parts, first):
        parts.raise_label(*reader.loosely(above, is_index=True))
    if parts.shape:
        value = Notation(NAME, stem, parts.shape + "@", *parts.slots)
    elif stem in reader.vocabulary.bound:
        value = reader.vocabulary.bound[stem]
    elif stem == "e" and (above is not None or name.style or not reader.prefers_other(first, "`e` as a name")):
        value = sp.E
    elif stem == "pi" and not reader.usage.has_own_pi:
        value = sp.pi
    else:
        value = sp.I if stem == "i" and name.style == "upright" else sp.Symbol(canonical(stem))
    return value if parts.above is None else builtins.power(value, reader.inside(parts.above))


def _is_a_label(reader: DescentInContext, above: Item, parts: _Parts, first: Item) -> bool:
    inside, text = solid(above.inside), spelt(above.inside)
    if not inside or text.startswith("*") or any(item.kind == "WORDS" and len(item.text) > 1 for item in inside[:1]):
        return True
    if [item.kind for item in inside] == ["round"]:
        letters = set(re.findall(r"\\?[a-zA-Z]+", text))
        if len(inside[0].inside) == 1 and not is_greek(inside[0].inside[0]):
            return True
        return letters <= _INDEX_LETTERS | {"t"} and reader.prefers_other(first, "the superscript as a label")
    is_a_capital = (
        len(text) == 1 and parts.stem[0].isupper() and (text.isupper() or (text.isalpha() and parts.is_raised_first))
    )
    if is_a_capital or (text == "T" and (parts.stem.endswith("bf") or parts.has_index)):
        return not reader.prefers_other(first, "the superscript as a power")
    return text == "T" and reader.prefers_other(first, "the superscript as a label")
