"""A manuscript as one text, without comments and with its inputs, in which each character knows its line."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from symrel.errors import SymrelError
from symrel.studies.files import read_file

MOST_FILES = 200
MOST_CHARACTERS = 4_000_000
_HIDDEN = re.compile(
    r"\\begin\{(comment|verbatim\*?|lstlisting)\}.*?\\end\{\1\}|\\iffalse\b.*?\\(?:fi|else)\b|\\verb\*?([^\w\s]).*?\2|\\[\\%]|%[^\n]*",
    re.DOTALL,
)
_INPUT = re.compile(r"\\(input|include|subfile|usepackage)\b\s*(?:\[[^\]]*\])?\s*(?:\{([^{}]*)\}|([^\s{}\\]+))")


@dataclass(frozen=True)
class Traced:
    text: str
    places: tuple[str, ...]  # file:line, for each character

    def __getitem__(self, span: slice) -> Traced:
        return Traced(self.text[span], self.places[span])

    def __add__(self, other: Traced) -> Traced:
        return Traced(self.text + other.text, self.places + other.places)

    def place(self, offset: int) -> str:
        return self.places[min(offset, len(self.places) - 1)]


def _inside(folder: Path, name: str) -> Path:
    try:
        path = (folder / name).resolve()
    except (OSError, ValueError, RuntimeError):
        raise SymrelError(f"`{name!r:.60}` is not a file's name.") from None
    if not path.is_relative_to(folder.resolve()):
        raise SymrelError(
            f"`{name}` is outside the study's folder, and a study reads nothing else. Move the study above it."
        )
    return path


def read_manuscript(folder: Path, name: str) -> Traced:
    main = Path(name.replace("\\", "/"))
    opened: list[Path] = []

    def read(name: str, stack: tuple[Path, ...]) -> Traced:
        path = _inside(folder, name)
        if path in stack or len(opened) >= MOST_FILES:
            raise SymrelError(
                f"{name} inputs itself."
                if path in stack
                else f"the manuscript has more than {MOST_FILES} files, which is the limit."
            )
        opened.append(path)
        text = _HIDDEN.sub(
            lambda m: m[0] if m[0] in ("\\\\", "\\%") else "\n" * m[0].count("\n"), read_file(folder / name)
        )
        text = text.split("\\end{document}")[0]
        places = tuple(
            place for number, line in enumerate(text.split("\n"), 1) for place in [f"{name}:{number}"] * (len(line) + 1)
        )
        own, whole, done = Traced(text, places[: len(text)]), Traced("", ()), 0
        for match in _INPUT.finditer(text):
            for target in (
                (match[2] or match[3] or "").split(",") if match[1] == "usepackage" else [match[2] or match[3] or ""]
            ):
                stem = (main.parent / target.strip()).as_posix()
                options = [stem + ".sty"] if match[1] == "usepackage" else [stem + ".tex", stem]
                try:
                    found = next((option for option in options if _inside(folder, option).is_file()), None)
                    if found is None and match[1] != "usepackage" and "#" not in target:
                        raise SymrelError(f"there is no file {stem if Path(stem).suffix else options[0]}.")
                except SymrelError as problem:
                    raise SymrelError(f"{own.place(match.start())}: {problem}") from None
                if found is not None:
                    whole, done = whole + own[done : match.start()] + read(found, (*stack, path)), match.end()
                if len(whole.text) > MOST_CHARACTERS:
                    raise SymrelError(f"the manuscript has more than {MOST_CHARACTERS} characters, which is the limit.")
        return whole + own[done:]

    return read(main.as_posix(), ())
