"""Take a labelled equation from the user's own .tex file."""

from __future__ import annotations

import re
from dataclasses import dataclass

from symrel.errors import SymrelError, suggestion
from symrel.studies.study import Study
from symrel.studies.tex_macros import expanded
from symrel.studies.tex_source import Traced, read_manuscript

_DISPLAY = re.compile(
    r"\\begin\s*\{((?:equation|align|alignat|flalign|multline|gather|eqnarray|dmath)\*?)\}(.*?)\\end\s*\{\1\}",
    re.DOTALL,
)
_STRUCTURE = re.compile(r"\\begin\s*\{|\\end\s*\{|\\\\|\\.|[{}]", re.DOTALL)
_LABEL = re.compile(r"\\label\s*\{\s*([^{}]*?)\s*\}")
_LEAD = (
    r"(?:\s|&|\\q?quad\b|\\[,;! ]|\{\}|\*|\[[^\]]*(?:pt|mm|em|ex)\]|\\(?:nonumber|notag)\b|\\(?:label|"
    r"[hv]?phantom|hspace)\{(?:[^{}]|\{[^{}]*\})*\}|\\left\.)*"
)
_CONTINUES = re.compile(_LEAD + r"(?:[-+/]|\\(?:times|cdot)\b)")
_CHAINS = re.compile(_LEAD + r"(?:[=<>]|\\(?:le|ge|leq|geq|equiv|approx)\b)")
_DANGLES = re.compile(r"(?:[-+=]|\\(?:times|cdot))" + _LEAD + r"(?:\\right\.\s*)?$")


@dataclass(frozen=True)
class Excerpt:
    source: Traced

    @property
    def text(self) -> str:
        return self.source.text

    def place(self, offset: int) -> str:
        """paper.tex:LINE."""
        rest = self.text[offset:]
        blank = re.match(rf"{_LEAD}", rest)
        return self.source.place(offset + (blank.end() if blank and blank.end() < len(rest) else 0))


def excerpt(study: Study, label: str) -> Excerpt:
    assert study.manuscript is not None
    if "_manuscript" not in vars(study):
        vars(study)["_manuscript"] = read_manuscript(study.path.parent, study.manuscript)
    document: Traced = vars(study)["_manuscript"]
    labels = list(_LABEL.finditer(document.text))
    found = [match for match in labels if match[1] == label.strip()]
    if not found:
        raise SymrelError(
            f"{study.manuscript} has no \\label{{{label}}}.{suggestion(label, (match[1] for match in labels))}"
        )
    if len(found) > 1:
        raise SymrelError(
            f"\\label{{{label}}} stands at both {document.place(found[0].start())} and "
            f"{document.place(found[1].start())}."
        )
    at = found[0].start()
    display = next((match for match in _DISPLAY.finditer(document.text) if match.start(2) <= at < match.end(2)), None)
    if display is None:
        raise SymrelError(
            f"{document.place(at)}: \\label{{{label}}} is not inside an equation, align, gather or multline."
        )
    start, end = display.span(2)
    if display[1].startswith("alignat"):
        start += len(re.match(r"\s*(\{\d+\})?", display[2])[0])  # type: ignore[index]
    if not display[1].startswith(("equation", "multline", "dmath")):
        start, end = _rows_of(document.text, start, end, at)
    return Excerpt(expanded(document, start, end))


def _rows_of(text: str, start: int, end: int, at: int) -> tuple[int, int]:
    """The label's row, with the rows that it continues and that continue it."""
    rows, depth = [], 0
    for mark in _STRUCTURE.finditer(text, start, end):
        depth += 2 * mark[0].startswith("\\begin") + (mark[0] == "{") - (mark[0] == "}")
        if mark[0] == "\\\\" and depth == 0:
            rows.append((start, mark.start()))
            start = mark.end()
    rows.append((start, end))
    first = last = next(index for index, (_, stop) in enumerate(rows) if at < stop)

    def joins(index: int, across: int) -> bool:
        """Whether a row goes on from the one before. A chain stops at a row that has a label of its own."""
        row, before = text[slice(*rows[index])], text[slice(*rows[index - 1])]
        if _CONTINUES.match(row) or _DANGLES.search(before):
            return True
        return bool(_CHAINS.match(row)) and not _LABEL.search(text[slice(*rows[across])])

    while first > 0 and joins(first, first - 1):
        first -= 1
    while last + 1 < len(rows) and joins(last + 1, last + 1):
        last += 1
    return rows[first][0], rows[last][1]
