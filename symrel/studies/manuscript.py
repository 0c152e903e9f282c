"""Take an equation from the user's own manuscript, by its label or its line."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass

from symrel.documents import Document, Passage, Traced, read_document
from symrel.documents.rows import CHAINS, CONTINUES, DANGLES, LEAD, rows_of
from symrel.errors import SymrelError, SymrelWarning, suggestion
from symrel.studies.contents import Contents, Equation

_LABEL = re.compile(r"\\label\s*\{\s*([^{}]*?)\s*\}")


@dataclass(frozen=True)
class Excerpt:
    source: Traced

    @property
    def text(self) -> str:
        return self.source.text

    def place(self, offset: int) -> str:
        """paper.tex:LINE."""
        rest = self.text[offset:]
        blank = re.match(LEAD, rest)
        return self.source.place(offset + (blank.end() if blank and blank.end() < len(rest) else 0))


def _document_of(study: Contents) -> Document:
    assert study.manuscript is not None
    if "_manuscript" not in vars(study):
        document = read_document(study.path.parent, study.manuscript)
        if document.refused:
            raise SymrelError(document.refused[0])
        vars(study)["_manuscript"] = document
        for warning in document.warnings:
            warnings.warn(warning, SymrelWarning, stacklevel=2)
    return vars(study)["_manuscript"]


def excerpt(study: Contents, equation: Equation) -> Excerpt | None:
    """None for an equation that is not taken from the manuscript."""
    if equation.label is None and equation.line is None:
        return None
    document, name = _document_of(study), str(study.manuscript)
    if equation.label is not None:
        display, at = _labelled(document, name, equation.label)
    else:
        display, at = _on_line(document, f"{name}:{equation.line}" if str(equation.line).isdigit() else equation.line)
    start, end = display.start, display.end
    if display.name not in ("", "displaymath", "equation", "multline", "dmath"):
        start, end = _rows_around(document.source.text, start, end, at)
    return Excerpt(document.expanded(start, end))


def _labelled(document: Document, name: str, label: str) -> tuple[Passage, int]:
    source = document.source
    labels = list(_LABEL.finditer(source.text))
    found = [match.start() for match in labels if match[1] == label.strip()]
    if not found:
        near = suggestion(label, (match[1] for match in labels))
        raise SymrelError(" ".join([f"{name} has no \\label{{{label}}}.{near}", *document.warnings]))
    if len(found) > 1:
        raise SymrelError(f"\\label{{{label}}} stands at both {source.place(found[0])} and {source.place(found[1])}.")
    for display in document.displays:
        if display.start <= found[0] < display.end:
            return display, found[0]
    raise SymrelError(f"{source.place(found[0])}: \\label{{{label}}} is not inside a displayed equation.")


def _on_line(document: Document, place: str | None) -> tuple[Passage, int]:
    places = document.source.places
    found = [display for display in document.displays if place in places[display.opening : display.end + 1]]
    if len(found) != 1:
        raise SymrelError(f"{place}: there is {'more than one display' if found else 'no display'} on this line.")
    (display,) = found
    own = (at for at in range(display.start, display.end) if places[at] == place)
    return display, next((at for at in own if not document.source.text[at].isspace()), display.start)


def _rows_around(text: str, start: int, end: int, at: int) -> tuple[int, int]:
    """The row at this offset, with the rows that it continues and that continue it."""
    rows = rows_of(text, start, end)
    first = last = next((index for index, (_, stop) in enumerate(rows) if at < stop), len(rows) - 1)

    def joins(index: int, across: int) -> bool:
        """Whether a row goes on from the one before. A chain stops at a row that has a label of its own."""
        row, before = text[slice(*rows[index])], text[slice(*rows[index - 1])]
        if CONTINUES.match(row) or DANGLES.search(before):
            return True
        return bool(CHAINS.match(row)) and not _LABEL.search(text[slice(*rows[across])])

    while first > 0 and joins(first, first - 1):
        first -= 1
    while last + 1 < len(rows) and joins(last + 1, last + 1):
        last += 1
    return rows[first][0], rows[last][1]
