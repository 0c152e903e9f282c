"""Columns of data, from a mapping, a data frame or a CSV file."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from symrel.documents.files import read_file
from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.models.core.model import describe

MOST_BYTES = 500_000_000
_MOST_TITLE_ROWS, _LAST_ROWS = 30, 3
_SUMMARY = re.compile(r"((grand_)?totals?|sum|mean|average|median):?")


@dataclass
class Table:
    """A file's cells are text. `lines` has each row's line in it."""

    names: list[str]
    column: Callable[[int], Array]
    source: str = "the data"
    lines: Array | None = None
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)

    def refuse(self, row: Any, complaint: str) -> NoReturn:
        place = f"row {row + 1} (index {row})" if self.lines is None else f"line {self.lines[row]} (row {row + 1})"
        raise SymrelError(f"{self.source}, {place}: {complaint}")


def plain(name: Any) -> str:
    """A header as it is compared."""
    return re.sub(r"[\s_-]+", "_", str(name).replace("\u200b", "").strip()).casefold()


def table_of(data: Any, wanted: Collection[str]) -> Table:
    """In a file, the header is the first row that has one of the `wanted` names."""
    if isinstance(data, str | os.PathLike):
        return _from_csv(Path(data), {plain(name) for name in wanted})
    if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
        data = {key: [row.get(key) for row in data] for key in dict.fromkeys(key for row in data for key in row)}
    names = getattr(getattr(data, "dtype", None), "names", None) or getattr(data, "column_names", None)
    keys = data if isinstance(data, Mapping) else names or getattr(data, "columns", None)
    if keys is None or not hasattr(data, "__len__"):
        raise SymrelError(
            f"`data` must be a dict such as {{'time': times}}, a data frame or a CSV path, not {describe(data)}."
        )
    listed = list(keys)
    if isinstance(data, Mapping):
        _require_one_index(data)
    levels = [name for name in getattr(getattr(data, "index", None), "names", ()) if name not in (None, *listed)]

    def column(place: int) -> Array:
        """A named level of a pandas index is a column like any other."""
        name = [*listed, *levels][place]
        return _as_column(data[name] if place < len(listed) else data.index.get_level_values(name), name)

    return Table([str(key) for key in (*listed, *levels)], column)


def _require_one_index(data: Mapping[Any, Any]) -> None:
    """pandas would match series by their labels, and rows are matched by their places here."""
    indexes = {name: own.index for name, own in data.items() if hasattr(getattr(own, "index", None), "equals")}
    for first, second in pairwise(indexes):
        if not indexes[first].equals(indexes[second]):
            raise SymrelError(
                f"the series `{first}` and `{second}` have different indexes. Do their rows go together by label or by "
                "place? Give one data frame, or arrays."
            )


def _as_column(values: Any, name: Any) -> Array:
    if np.ma.isMaskedArray(values):
        values = values.tolist()  # with None where it is masked
    try:
        column = np.asarray(values)
        column = np.array(values, object) if column.dtype.kind in "SU" and isinstance(values, list | tuple) else column
    except ValueError:
        column = np.zeros(())
    if column.ndim != 1:
        raise SymrelError(f"the column `{name}` must be one list of values, not {describe(values)}.")
    return column


def _rows(text: str, delimiter: str) -> Any:
    text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text) if delimiter == " " else text
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)


def _width(cells: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(cells) if cell.strip()), default=0)


def _layout(path: Path, text: str, wanted: set[str]) -> tuple[str, int]:
    """The delimiter, and how many rows stand above the header."""
    found, first = [], list[str]()
    for delimiter in ",;\t| ":
        rows = list(islice(_rows(text[:200_000], delimiter), _MOST_TITLE_ROWS + 20))
        first = max(first, next((row for row in rows if _width(row) > 1), rows[0] if rows else []), key=len)
        for above, cells in enumerate(rows[:_MOST_TITLE_ROWS]):
            if wanted.intersection(map(plain, cells)):
                below = [row for row in rows[above + 1 :] if _width(row)]
                fits = sum(len(row) >= _width(cells) and _width(row) <= len(cells) for row in below)
                has_numbers = bool(below) and any(re.match(r"\s*[-+.,]?\d", cell) for cell in below[0])
                found.append(
                    ((has_numbers, fits == len(below), _width(cells) > 1, delimiter != " ", -above), delimiter)
                )
    if not found:
        seen = f" Its first row is: {', '.join(first):.150}." if _width(first) else " It is empty."
        raise SymrelError(f"{path}: no header has any of {', '.join(sorted(wanted))}.{seen} Name the column of times.")
    score, delimiter = max(found, key=lambda pair: pair[0])
    return delimiter, -score[-1]


def _from_csv(path: Path, wanted: set[str]) -> Table:
    if path.suffix.lower() in (".xls", ".xlsx", ".ods", ".parquet"):
        raise SymrelError(f"{path}: save it as CSV, or read it into a data frame.")
    text = read_file(path, most=MOST_BYTES)
    try:
        delimiter, above = _layout(path, text, wanted)
        reader = _rows(text, delimiter)
        *titles, header = islice(reader, above + 1)
        columns, lines, blanks, least = [list[str]() for _ in header], [], 0, _width(header)
        for cells in reader:
            if not "".join(cells).strip():
                blanks += 1
                continue
            if len(cells) != len(header) and (len(cells) < least or _width(cells) > len(header)):
                raise SymrelError(
                    f"{path}, line {reader.line_num}: it has {len(cells)} cells, and the header has {least}."
                )
            lines.append(reader.line_num)
            for column, cell in zip(columns, cells, strict=False):
                column.append(cell)
    except csv.Error as problem:
        raise SymrelError(f"{path}: this cannot be read as CSV ({problem}).") from None
    for place, column in enumerate(columns[least:], least):
        if any(map(str.strip, column)):
            raise SymrelError(
                f"{path}: column {place + 1} has values and no name. With decimal commas, use semicolons."
            )
    _question_a_summary(path, columns[:least], lines)
    skipped = ((sum(map(bool, map(_width, titles))), "above the header"), (blanks, "blank"))
    notes = [f"{count} row{'s' * (count > 1)} {what} passed over" for count, what in skipped if count]
    names = [name.strip() for name in header[:least]]
    return Table(names, lambda place: np.array(columns[place], object), str(path), np.array(lines), delimiter, notes)


def _question_a_summary(path: Path, columns: list[list[str]], lines: list[int]) -> None:
    """A word that stands in other rows too is a level, as an average load is."""
    for column in columns:
        for line, cell in zip(lines[-_LAST_ROWS:], column[-_LAST_ROWS:], strict=True):
            if _SUMMARY.fullmatch(plain(cell)) and column.count(cell) == 1:
                raise SymrelError(
                    f"{path}, line {line}: is the row `{cell}` a unit? If so, rename it; if not, remove it."
                )
