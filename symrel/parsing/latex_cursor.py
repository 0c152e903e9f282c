"""A position in a run of LaTeX items, and the reading of names, numbers and scripts from it."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from symrel.parsing.latex_items import SPACES, Item
from symrel.parsing.source import ReadError, Source
from symrel.printing.latex import ACCENTS, GREEK

_UPRIGHT = (r"\mathrm", r"\rm")
_FONTS = {r"\mathit": "", r"\mathsf": "sf", r"\mathbf": "bf", r"\boldsymbol": "bf", r"\bm": "bf", r"\mathcal": "cal"}
_FONTS |= {r"\underline": "under", r"\mathbb": "bb", r"\mathscr": "scr", r"\mathfrak": "frak", r"\pmb": "bf"}
_FONTS |= {r"\mathbbm": "bb", r"\mathds": "bb", r"\symbf": "bf", r"\mathbfit": "bf"}
_SWITCHES = {r"\bf": "bf", r"\cal": "cal", r"\sf": "sf", r"\it": ""}  # as in {\bf x}
_END = Item("END", "", 0, 0)


@dataclass(frozen=True)
class Name:
    stem: str
    style: str = ""  # "upright" for \mathrm and \text, "italic" for \mathit, "operator" for \operatorname
    primes: int = 0
    subscript: str = ""

    @property
    def unprimed(self) -> str:
        return replace(self, primes=0).full

    @property
    def full(self) -> str:
        return self.stem + "prime" * self.primes + (f"_{self.subscript}" if self.subscript else "")


class Cursor:
    def __init__(self, items: tuple[Item, ...], source: Source, end: int) -> None:
        self.items, self.source, self.position = items, source, 0
        self._end = replace(_END, start=end, end=end)

    def peek(self, ahead: int = 0) -> Item:
        """The next item that is not a space."""
        position = self.position
        while position < len(self.items):
            if self.items[position].kind not in SPACES:
                if not ahead:
                    return self.items[position]
                ahead -= 1
            position += 1
        return self._end

    def take(self) -> Item:
        item = self.peek()
        while self.spaced:
            self.position += 1
        self.position += 1
        return item

    @property
    def spaced(self) -> bool:
        return self.position < len(self.items) and self.items[self.position].kind in SPACES

    @property
    def done(self) -> bool:
        return self.peek().kind == "END"

    def sees(self, *texts: str, ahead: int = 0) -> bool:
        item = self.peek(ahead)
        return item.kind in ("SIGN", "COMMAND") and item.text in texts

    def takes(self, *texts: str) -> bool:
        if found := self.sees(*texts):
            self.take()
        return found

    def error(self, message: str, item: Item | None = None) -> ReadError:
        return self.source.error(message, (item or self.peek()).start)

    def within(self, item: Item) -> Cursor:
        return Cursor(item.inside, self.source, item.end - 1)

    def argument(self) -> Item:
        """A command's or a script's argument, as a group: braces, or one token with what that token needs."""
        first = self.peek()
        if first.kind == "group":
            return self.take()
        if first.kind not in ("LETTER", "DIGIT", "COMMAND", "WORDS") and not self.sees("+", "-", "*"):
            raise self.error("an argument is missing here. Put it in braces")
        taken = [self.take()]
        wanted = 2 if first.text in (r"\frac", r"\binom") else first.text[1:] in (*ACCENTS, "sqrt", "mathrm")
        wanted = wanted or first.text in _FONTS
        taken += [self.argument() for _ in range(wanted)]
        return Item("group", "", first.start, taken[-1].end, tuple(taken))

    def scripts(self) -> tuple[Item | None, Item | None]:
        """The subscript and the superscript, in whichever order they stand."""
        found: dict[str, Item] = {}
        while self.sees("_", "^"):
            if self.peek().text in found:
                raise self.error("there are two scripts of one kind. Use braces")
            mark = self.take().text
            found[mark] = self.argument()
        return found.get("_"), found.get("^")

    def digits(self) -> str:
        text, end = "", self.peek().start
        while (item := self.peek()).start == end and (
            item.kind == "DIGIT" or (self.sees(".") and "." not in text and self.peek(1).kind == "DIGIT")
        ):
            text, end = text + self.take().text, item.end
        return text

    def word(self) -> str:
        """The letters that stand here with nothing between them. They are not taken."""
        letters, ahead = "", 0
        while (item := self.peek(ahead)).kind == "LETTER" and (not ahead or item.start == self.peek(ahead - 1).end):
            letters, ahead = letters + item.text, ahead + 1
            if ahead > 24:
                break
        return letters

    def is_thousands(self) -> bool:
        """Whether a separator and a group of three digits stand here, as in 1{,}000 and 1\\,000."""
        rest = self.items[self.position : self.position + 5]
        is_separator = bool(rest) and (rest[0].text == r"\," or [item.text for item in rest[0].inside] == [","])
        digits = [item.kind == "DIGIT" for item in rest[1:]]
        return is_separator and digits[:3] == [True] * 3 and digits[3:] != [True]

    def name(self) -> Name | None:
        """A letter with its accents, primes and subscript. A superscript in between is left to be read next."""
        name = self.stem()
        if name is None:
            return None
        while True:
            mark = self.position
            if self.takes("'"):
                name = replace(name, primes=name.primes + 1)
            elif self.takes("_"):
                if name.subscript:
                    raise self.error("there are two subscripts. Use braces")
                name = replace(name, subscript=self._label(self.argument()))
            elif self.takes("^"):
                marks = [item.text for item in self.argument().inside]
                if marks and set(marks) <= {r"\prime", "'"}:
                    name = replace(name, primes=name.primes + len(marks))
                elif marks in (["*"], [r"\star"], [r"\dagger"]):
                    name = replace(name, stem=name.stem + ("dagger" if "dagger" in marks[0] else "star"))
                elif self.sees("_") and not name.subscript:
                    power_end = self.position
                    self.take()
                    name = replace(name, subscript=self._label(self.argument()))
                    items = self.items
                    self.items = (
                        items[:mark] + items[power_end : self.position] + items[mark:power_end] + items[self.position :]
                    )
                    self.position = mark + self.position - power_end
                    return name
                else:
                    self.position = mark
                    return name
            else:
                return name

    def stem(self) -> Name | None:
        item = self.peek()
        command = item.text[1:] if item.kind == "COMMAND" else ""
        if item.kind == "LETTER" or command in (*GREEK, "pi", "varkappa"):
            self.take()
            return Name(command or item.text)
        if item.kind in ("WORDS", "OPERATOR") and re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(\\_[A-Za-z0-9]+)*", item.text):
            return Name(self.take().text.replace("\\_", "_"), "upright" if item.kind == "WORDS" else "operator")
        if item.kind == "group" and item.inside and item.inside[0].text == r"\rm":
            return Name(self._label(self.take()), "upright")
        if item.kind == "group" and len(item.inside) == 2 and item.inside[0].text in _SWITCHES:
            inner = self.within(item)
            font, name = inner.take().text, inner.stem()
            if name is not None:
                self.take()
                return replace(name, stem=name.stem + _SWITCHES[font])
        if item.text in (r"\mathrm", r"\mathit") and item.kind == "COMMAND":
            self.take()
            word = self._label(self.argument())
            if not word[0].isalpha():
                raise self.error("a name must begin with a letter", item)
            return Name(word, "upright" if item.text in _UPRIGHT else "italic")
        if command in ACCENTS or (item.kind == "COMMAND" and item.text in _FONTS):
            self.take()
            inner = self.within(self.argument())
            name = inner.name()
            if name is None or not inner.done:
                raise self.error(f"`{item.text}` can stand over one name only", item)
            return replace(name, stem=name.stem + _FONTS.get(item.text, command), style="")
        return None

    def _label(self, group: Item) -> str:
        """A subscript or a word, as the letters and digits of a name."""
        parts = []
        for item in group.inside:
            if item.kind == "group":
                parts.append(self._label(item))
            elif item.kind in ("LETTER", "DIGIT") or (
                item.kind in ("WORDS", "OPERATOR") and re.fullmatch(r"[A-Za-z0-9\\_]+", item.text)
            ):
                parts.append(item.text.replace("\\", ""))
            elif item.text[1:] in (*GREEK, "max", "min", "infty", "pi", "_") and item.kind == "COMMAND":
                parts.append(item.text[1:])
            elif item.text not in (*_UPRIGHT, r"\mathit", ",") and item.kind not in SPACES:
                raise self.error("a subscript is part of a name, so it may hold only letters and digits", item)
        if not "".join(parts):
            raise self.error("a name or subscript is empty", group)
        return "".join(parts)
