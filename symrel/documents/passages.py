"""Cut a manuscript into prose, headings, blocks and formulas."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from symrel.documents.hidden import IGNORE
from symrel.documents.macros import Macros
from symrel.documents.source import Manuscript, is_markdown
from symrel.documents.traced import Traced

PROSE, INLINE, DISPLAY, HEADING, BEGIN, END = "prose", "inline", "display", "heading", "begin", "end"
_DISPLAYS = "equation|displaymath|align|alignat|xalignat|xxalignat|flalign|multline|gather|eqnarray|IEEEeqnarray|dmath"
_MARKS = rf"""
    (?P<display>\\begin\s*\{{(?P<kind>(?:{_DISPLAYS})\*?)\}} | \$\$ | \\\[)
  | (?P<inline>\$ | \\\( | \\begin\{{math\}})
  | (?P<heading>\\(?:part|chapter|(?:sub){{0,2}}section|(?:sub)?paragraph)(?![a-zA-Z]) HEADINGS)
  | \\(?P<block>begin|end)\s*\{{(?P<name>[a-zA-Z*]+)\}}
  | \\.
"""
_TEX = re.compile(_MARKS.replace("HEADINGS", ""), re.VERBOSE | re.DOTALL)
_MARKDOWN = re.compile(
    _MARKS.replace("HEADINGS", r"| ^\#{1,6}[ ] | ^(?:\*{3,}|-{3,}|={3,}|:{3,})[^\n$]*$"),
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_CLOSERS = {"$$": r"(?<!\\)\$\$", "\\[": r"\\\]", "\\(": r"\\\)", "\\begin{math}": r"\\end\{math\}"}
_IN_TEX_LINE = re.compile(r"((?:[^$\\\n]|\\(?:text|mbox)\{[^{}]{0,200}\}|\\.|\n(?![ \t]*\n)){1,2000}+)\$", re.DOTALL)


@dataclass(frozen=True)
class Passage:
    """`start` and `end` bound its content in the document's source. `name` is that of its environment."""

    kind: str
    start: int
    end: int
    name: str = ""
    opening: int = 0  # where a display's delimiter begins
    is_ignored: bool = False


class Document:
    """`warnings` tell of inputs that are missing and displays that never end, and `refused` of inputs not read."""

    def __init__(self, manuscript: Manuscript) -> None:
        self._macros = Macros(manuscript.source)
        self.files, self.refused, self.warnings = manuscript.files, manuscript.refused, list(manuscript.missing)
        self.source, self._is_markdown = self._macros.source, is_markdown(manuscript.main.name)
        self._unclosed: set[str] = set()
        self.passages = self._with_directives(list(self._scanned()))
        self.source = Traced(self.source.text.replace(IGNORE, " "), self.source.places)
        self._macros.source = self.source

    @property
    def displays(self) -> list[Passage]:
        return [passage for passage in self.passages if passage.kind == DISPLAY]

    def text(self, passage: Passage) -> str:
        return self.source.text[passage.start : passage.end]

    def expanded(self, start: int, end: int) -> Traced:
        return self._macros.expanded(start, end)

    def _scanned(self) -> Iterator[Passage]:
        text, done, at = self.source.text, 0, 0
        while mark := (_MARKDOWN if self._is_markdown else _TEX).search(text, at):
            found, at = self._passage(mark)
            if found is not None:
                yield from (Passage(PROSE, done, mark.start()), found)
                done = at
        yield Passage(PROSE, done, len(text))

    def _passage(self, mark: re.Match[str]) -> tuple[Passage | None, int]:
        """And where the text goes on."""
        text, start = mark.string, mark.end()
        if mark["heading"] or mark["block"]:
            return Passage(mark["block"] or HEADING, start, start, mark["name"] or ""), start
        if mark[0] == "$":
            line = _IN_TEX_LINE.match(text, start)
            is_price = (
                line and line[1][0].isdigit() and (line[1][-1].isspace() or text[line.end() : line.end() + 1].isdigit())
            )
            if not line or (self._is_markdown and is_price):
                return None, start
            return Passage(INLINE, *line.span(1)), line.end()
        if not (mark["display"] or mark["inline"]):
            return None, start
        closer = rf"\\end\s*\{{{re.escape(mark['kind'])}\}}" if mark["kind"] else _CLOSERS[mark[0]]
        end = None if closer in self._unclosed else re.compile(closer).search(text, start)
        if end is None:
            if closer not in self._unclosed:
                self.warnings.append(f"{self.source.place(mark.start())}: `{mark[0]}` is never closed.")
            self._unclosed.add(closer)
            return None, start
        if "alignat" in (name := (mark["kind"] or "").rstrip("*")) or name == "IEEEeqnarray":
            start += len(re.match(r"\s*(\{[^{}]*\})?", text[start : start + 80])[0])  # type: ignore[index]
        kind = DISPLAY if mark["display"] else INLINE
        return Passage(kind, start, max(start, end.start()), name, mark.start()), end.end()

    def _with_directives(self, passages: list[Passage]) -> list[Passage]:
        """One counts within a display, after it on its last line, or just before it."""
        for index, passage in enumerate(passages):
            if passage.kind == DISPLAY:
                before, after = self.text(passages[index - 1]), self.text(passages[index + 1])
                is_last_ones = index > 1 and passages[index - 2].kind == DISPLAY
                before = before.partition("\n")[2] if is_last_ones else before
                if before.rstrip().endswith(IGNORE) or IGNORE in self.text(passage) + after.partition("\n")[0]:
                    passages[index] = replace(passage, is_ignored=True)
        return passages


def read_document(folder: Path, name: str, shown_folder: Path = Path()) -> Document:
    """It reads nothing outside `folder`. Places name their files as from `shown_folder`."""
    return Document(Manuscript(folder, name, shown_folder))
