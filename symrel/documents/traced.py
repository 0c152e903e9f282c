"""Text in which each character knows its file and line."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain


class Place(str):
    """file:line, which also knows its offset in the text as the author typed it."""

    offset: int
    typed: str


@dataclass(frozen=True)
class Traced:
    text: str
    places: tuple[str, ...]  # file:line, for each character

    @classmethod
    def at(cls, text: str, place: str) -> Traced:
        return cls(text, (place,) * len(text))

    @classmethod
    def of_file(cls, text: str, name: str) -> Traced:
        lines = ([f"{name}:{number}"] * (len(line) + 1) for number, line in enumerate(text.split("\n"), 1))
        return cls(text, tuple(chain.from_iterable(lines))[: len(text)])

    @classmethod
    def joined(cls, parts: Iterable[Traced]) -> Traced:
        parts = list(parts)
        return cls("".join(part.text for part in parts), tuple(chain.from_iterable(part.places for part in parts)))

    def __getitem__(self, span: slice) -> Traced:
        return Traced(self.text[span], self.places[span])

    def place(self, offset: int) -> str:
        return str(self.places[min(offset, len(self.places) - 1)]) if self.places else ""

    def anchored(self) -> Traced:
        """So that `as_typed` still gives this text after any edits."""
        places = tuple(map(Place, self.places))
        for offset, place in enumerate(places):
            place.offset, place.typed = offset, self.text
        return Traced(self.text, places)

    def as_typed(self, start: int, end: int) -> str:
        first, last = self.places[start], self.places[end - 1]
        if not (isinstance(first, Place) and isinstance(last, Place)):
            return self.text[start:end]
        later = (place.offset for place in self.places[end:] if isinstance(place, Place) and place.offset > last.offset)
        is_typed = last.typed[last.offset] == self.text[end - 1] and last.typed[last.offset] != "\\"
        return first.typed[first.offset : last.offset + 1 if is_typed else next(later, None)]

    def edited(self, edits: Iterable[tuple[int, int, Traced | str]]) -> Traced:
        """Each edit has a start, an end and what stands there instead. They come in order, and do not overlap."""
        parts, done = [], 0
        for start, end, new in edits:
            parts += [self[done:start], new if isinstance(new, Traced) else Traced.at(new, self.places[start])]
            done = end
        return Traced.joined([*parts, self[done:]])
