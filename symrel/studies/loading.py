"""From a TOML file to a Study. Every complaint names the file, the place and the cure."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any

from symrel.documents.files import read_file
from symrel.errors import SymrelError, suggestion
from symrel.studies.contents import Equation
from symrel.studies.scope import KINDS, read_key
from symrel.studies.study import Study
from symrel.verification.verdict import STATUSES
from symrel.verification.verify import RELATIONS

FORMAT = 1
MOST_ENTRIES = 1000
_STUDY_KEYS = ("format", "title", "source", "manuscript", "symbols", "define", "values", "equation")
_EQUATION_KEYS = "id of latex text label line where symbols assume relation expect note restates".split()
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200d\u202f\u205f\u2060\u3000\ufeff]+")
_MOST_ODD_SPACES = 500
_BASIC_STRING = re.compile(r'''^\s*latex\s*=\s*("""|")''', re.MULTILINE)


def bundled_papers() -> list[Path]:
    package = Path(__file__).parents[1]
    folder = package / "derivations" if (package / "derivations").is_dir() else package.parent / "derivations"
    return sorted(folder.glob("*.toml"))


def load(path: str | os.PathLike[str]) -> Study:
    """Read a study file. A bundled paper may be named without its folder, as "lemoine_wenocur_1984".

    >>> from pathlib import Path
    >>> _ = Path("pump.toml").write_text('define = {pump = "Exponential(a)"}')
    >>> load("pump.toml")["pump"].mean()
    1/a
    """
    if not isinstance(path, str | os.PathLike):
        raise SymrelError(f"`load` needs the path of a study file, not {path!r:.60}.")
    file = next(
        (paper for paper in bundled_papers() if paper.stem == str(path) and not Path(path).is_file()), Path(path)
    )
    text = read_file(file)
    _refuse_mangled_latex(text, file)
    return _study(file, _parsed(file, text))


def _parsed(file: Path, text: str) -> dict[str, Any]:
    """Where TOML stops at a no-break or invisible space, which pasted text is full of, that is read as a plain one."""
    for _ in range(_MOST_ODD_SPACES):
        try:
            return tomllib.loads(text, parse_float=Decimal)
        except (tomllib.TOMLDecodeError, ValueError, RecursionError) as problem:
            message = str(problem)
        place = re.search(r"\(at line (\d+), column (\d+)\)", message)
        at = sum(len(line) + 1 for line in text.split("\n")[: int(place[1]) - 1]) + int(place[2]) - 1 if place else 0
        if not place or not (spaces := _ODD_SPACES.match(text, at)):
            break
        text = text[:at] + " " + text[spaces.end() :]
    raise SymrelError(_syntax_error(file, text, message))


def _refuse_mangled_latex(text: str, file: Path) -> None:
    for start in _BASIC_STRING.finditer(text):
        body = text[start.end() :].split(start[1], 1)[0]
        if command := re.search(r"\\(?!n\s|n$|u[0-9a-fA-F]{4})[a-zA-Z]+", body.replace("\\\\", "")):
            line = text.count("\n", 0, start.end()) + 1
            raise SymrelError(
                f"{file}:{line}: in double quotes, TOML reads the backslash of `{command[0]}` as an escape. "
                "Put LaTeX in single quotes: latex = '''...'''"
            )


def _syntax_error(file: Path, text: str, message: str) -> str:
    place = re.search(r"\(at line (\d+), column \d+\)", message)
    lines = text.split("\n")
    number = int(place[1]) if place else len(lines)
    line = lines[number - 1] if number <= len(lines) else ""
    cure = ""
    if re.search("[“”„‘’]", line):
        cure = " This line has curly quotes; use straight ones."
    elif _ODD_SPACES.search(line):
        cure = " This line has a no-break or invisible space; use a plain one."
    elif "\\" in line and '"' in line:
        cure = " Put LaTeX in single quotes, where a backslash is plain."
    elif re.match(r"\s*\w+\(.*\)\s*=", line):
        cure = ' Put a function\'s name in quotes: "H(x)" = "...".'
    elif re.match(r"\s*[^\s=]*[^\x00-\x7f][^\s=]*\s*=", line):
        cure = " Put a name that is not ASCII in quotes."
    elif line.lstrip().startswith("```"):
        cure = " Remove the Markdown fence."
    elif line.strip() == "[equation]":
        cure = " Write [[equation]], with double brackets."
    elif "Invalid value" in message or "Expected newline" in message:
        cure = " Text and formulas go in quotes, and a decimal has a point."
    shown = re.sub(r"[\x00-\x1f\x7f]", " ", line.strip())[:100]
    return f"{file}:{number}: this is not valid TOML: {message.split(' (at ')[0]}.{cure}\n    {shown}"


class _Table:
    def __init__(self, entries: Any, place: str, allowed: Iterable[str] | None = None) -> None:
        if not isinstance(entries, dict):
            raise SymrelError(f"{place} must be a table of names and values.")
        if len(entries) > MOST_ENTRIES:
            raise SymrelError(f"{place} has more than {MOST_ENTRIES} entries, which is the limit.")
        self.entries, self.place = entries, place
        for key in entries if allowed is not None else ():
            if key not in (known := list(allowed or ())):
                raise SymrelError(
                    f"{place}: `{key}` is not a key.{suggestion(key, known)} The keys are: {', '.join(known)}."
                )

    def text(self, key: str, default: str | None = None, choices: Iterable[str] | None = None) -> Any:
        """A number counts as the text that it was typed as."""
        value = self.entries.get(key, default)
        if isinstance(value, int | Decimal) and not isinstance(value, bool):
            value = str(value).replace("Infinity", "oo")
        if value is not None and not isinstance(value, str):
            raise SymrelError(f"{self.place}: `{key}` must be text in quotes, or a number.")
        if value is not None and choices is not None and (value := value.strip()) not in (options := list(choices)):
            raise SymrelError(
                f'{self.place}: `{key}` cannot be "{value}".{suggestion(value, options)} It may be: '
                f"{', '.join(options)}."
            )
        return value

    def names(self, key: str, choices: Iterable[str] | None = None) -> dict[str, str]:
        inner = _Table(self.entries.get(key, {}), f"{self.place}, `{key}`")
        seen: dict[str, str] = {}
        for entry in inner.entries:
            try:
                name = read_key(entry)[0]
            except SymrelError as problem:
                raise SymrelError(f"{inner.place}: {problem}") from None
            if seen.setdefault(name, entry) != entry:
                raise SymrelError(f"{inner.place}: `{seen[name]}` and `{entry}` are one name.")
        return {entry: inner.text(entry, choices=choices) for entry in inner.entries}


def _study(file: Path, entries: dict[str, Any]) -> Study:
    version = entries.get("format", FORMAT)
    if isinstance(version, bool) or str(version) not in (str(FORMAT), f"{FORMAT}.0"):
        raise SymrelError(
            f"{file}: this symrel reads `format = {FORMAT}`, not {version}. A later format needs a later symrel."
        )
    table = _Table(entries, str(file), _STUDY_KEYS)
    listed = entries.get("equation", [])
    if not isinstance(listed, list):
        raise SymrelError(f"{file}: begin each equation with [[equation]], with double brackets.")
    if len(listed) > MOST_ENTRIES:
        raise SymrelError(f"{file}: there are more than {MOST_ENTRIES} equations, which is the limit.")
    equations = tuple(_equation(file, entry, number) for number, entry in enumerate(listed, 1))
    ids = [equation.id for equation in equations]
    for equation in equations:
        if ids.count(equation.id) > 1:
            raise SymrelError(f'{file}: two equations have the id "{equation.id}". Give each its own.')
        if (equation.label, equation.line) != (None, None) and "manuscript" not in entries:
            key = "line" if equation.label is None else "label"
            raise SymrelError(
                f'{file}, equation "{equation.id}": `{key}` needs `manuscript = "paper.tex"` at the top of the file.'
            )
    parts = table.names("symbols", KINDS), table.names("define"), table.names("values")
    return Study(
        file, table.text("title", file.stem), *parts, equations, table.text("manuscript"), table.text("source", "")
    )


def _equation(file: Path, entries: Any, number: int) -> Equation:
    table = _Table(entries, f"{file}, equation {number}")
    name = (table.text("id") or table.text("label") or str(number)).strip()
    table = _Table(entries, f'{file}, equation "{name}"', _EQUATION_KEYS)
    if "of" not in entries:
        raise SymrelError(
            f'{table.place}: `of` is missing. It says what the formula is for, as in of = "pump.survival(t)".'
        )
    if len(claims := [key for key in ("latex", "text", "label", "line") if key in entries]) > 1:
        raise SymrelError(f"{table.place}: give only one of {' and '.join(f'`{key}`' for key in claims)}.")
    assume = entries.get("assume", [])
    assume = [assume] if isinstance(assume, str) else assume
    if not isinstance(assume, list) or not all(isinstance(item, str) for item in assume):
        raise SymrelError(f'{table.place}: `assume` must be a list of conditions in quotes, as in ["t > 0"].')
    return Equation(
        name,
        table.text("of"),
        table.text("latex"),
        table.text("text"),
        table.text("label"),
        table.names("where"),
        table.names("symbols", KINDS),
        tuple(assume),
        RELATIONS[table.text("relation", "=", RELATIONS)],
        table.text("expect", choices=STATUSES),
        table.text("note", ""),
        table.text("restates", ""),
        table.text("line"),
    )
