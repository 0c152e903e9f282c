"""A manuscript as one text, with its inputs and local packages, and without what a reader does not see."""

from __future__ import annotations

import re
from pathlib import Path

from symrel.documents.files import read_file
from symrel.documents.hidden import declared_verbatim, visible_in_markdown, visible_in_tex
from symrel.documents.traced import Traced
from symrel.errors import SymrelError

MOST_FILES, MOST_INPUTS = 200, 2_000
MOST_CHARACTERS = 4_000_000
_MARKDOWN = (".md", ".markdown", ".rmd", ".qmd")
_INPUT = re.compile(
    r"\\(?P<command>input|include|subfile|SweaveInput|usepackage|RequirePackage)(?![a-zA-Z@])\s*(?:\[[^\]]{0,400}\])?"
    r"\s*(?:\{(?P<names>[^{}]{0,400})\}|(?P<bare>[^\s{}\\]{1,400}))"
    r"|\\(?:sub)?import\*?\s*\{(?P<folder>[^{}]{0,400})\}\s*\{(?P<imported>[^{}]{0,400})\}"
    r"|\{\{<\s*include\s+(?P<included>[^\s>]{1,400})\s*>\}\}"
)


def is_markdown(name: str) -> bool:
    return Path(name).suffix.lower() in _MARKDOWN


class Manuscript:
    """`missing` and `refused` say which inputs were left out: those that are not there, and those beyond a limit."""

    def __init__(self, folder: Path, name: str, shown_folder: Path) -> None:
        self.folder, self.shown_folder, self.main = folder, shown_folder, Path(name.replace("\\", "/"))
        self.missing: list[str] = []
        self.refused: list[str] = []
        self.files: set[Path] = set()
        self._inputs = self._characters = 0
        self._verbatim: set[str] = set()
        self.source = self._read(self.main.as_posix(), ())

    def _inside(self, name: str) -> Path:
        try:
            path = (self.folder / name).resolve()
        except (OSError, ValueError, RuntimeError):
            raise SymrelError(f"`{name!r:.60}` is not a file's name.") from None
        if not path.is_relative_to(self.folder.resolve()):
            raise SymrelError(f"`{name}` is outside the folder of the study or document, and nothing else is read.")
        return path

    def _read(self, name: str, stack: tuple[Path, ...]) -> Traced:
        path = self._inside(name)
        if path in stack:
            raise SymrelError(f"{name} inputs itself.")
        self._inputs += 1
        if len(self.files | {path}) > MOST_FILES or self._inputs > MOST_INPUTS:
            raise SymrelError(f"the manuscript has more than {MOST_FILES} files, which is the limit.")
        is_room = self._characters <= MOST_CHARACTERS
        text = re.sub("[\0\1]", " ", read_file(self.folder / name, tells_every_guess=True)) if is_room else ""
        self._characters += len(text)
        if self._characters > MOST_CHARACTERS:
            raise SymrelError(f"the manuscript has more than {MOST_CHARACTERS} characters, which is the limit.")
        self.files.add(path)
        self._verbatim |= declared_verbatim(text)
        text = visible_in_markdown(text) if is_markdown(name) else visible_in_tex(text, self._verbatim)
        own = Traced.of_file(text, (self.shown_folder / name).as_posix())
        inputs = ((match, own.place(match.start())) for match in _INPUT.finditer(text))
        return own.edited([(*match.span(), self._input(match, place, name, (*stack, path))) for match, place in inputs])

    def _input(self, match: re.Match[str], place: str, within: str, stack: tuple[Path, ...]) -> Traced:
        is_package = match["command"] in ("usepackage", "RequirePackage")
        given = match["names"] or match["bare"] or match["included"] or ""
        targets = [f"{match['folder']}/{match['imported']}".lstrip("/")] if match["imported"] else [given]
        parts = []
        for target in given.split(",") if is_package else targets:
            stems = [(base.parent / target.strip()).as_posix() for base in (self.main, Path(within))]
            endings = [".sty"] if is_package else [".tex", "", ".Rnw"]
            try:
                options = (stem + ending for stem in stems for ending in endings)
                found = next((option for option in options if self._is_file(option)), None)
                if found is not None and not (is_package and self._inside(found) in self.files):
                    parts += [self._read(found, stack), Traced.at("\n", place)]
                elif found is None and not is_package and "#" not in target:
                    self.missing.append(f"{place}: there is no file {stems[0] + '.tex' * (not Path(target).suffix)}.")
            except SymrelError as problem:
                self.refused.append(f"{place}: {problem}")
        return Traced.joined(parts)

    def _is_file(self, name: str) -> bool:
        try:
            return self._inside(name).is_file()
        except OSError:
            return False
