"""Cells as numbers, or as yes and no. What could be read in two ways gets a question."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.fitting.table import Table

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "."}
_TRUTHS = {"true": 1.0, "false": 0.0}
_STATES = dict.fromkeys(["failed", "failure", "dead", "died"], 1.0) | dict.fromkeys(
    ["censored", "suspended", "suspension", "working", "alive"], 0.0
)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")


def is_missing(cell: Any) -> bool:
    return cell is None or str(cell).strip().casefold() in _MISSING or str(cell) == "NaT"


def _decimal_mark(table: Table, columns: Sequence[Array]) -> str:
    """That which the cells show, as 1,5 does and 1,500 does not."""
    shown, doubtful = dict[str, tuple[int, str]](), dict[str, tuple[int, str]]()
    for column in (own for own in columns if own.dtype.kind in "OU"):
        for row, cell in enumerate(column):
            if isinstance(cell, str) and (mark := max(".,", key=cell.rfind)) in cell and mark not in shown:
                text = cell.strip()
                if _GROUPED[mark].fullmatch(text) and text.count(mark) > 1:
                    shown.setdefault(".,".replace(mark, ""), (row, text))
                elif re.search(r"\d", text):
                    (doubtful if _GROUPED[mark].fullmatch(text) else shown).setdefault(mark, (row, text))
    if len(shown) == 2:
        table.refuse(
            shown[","][0],
            f"is the decimal mark a comma, as in `{shown[','][1]:.30}`, or a point, as in `{shown['.'][1]:.30}`?",
        )
    for mark, (row, text) in doubtful.items():
        if mark not in shown and (shown or mark == "," or table.delimiter == ";"):
            table.refuse(
                row,
                f"is `{text}` {text.replace(mark, '')} or a decimal fraction? "
                "Save it with no thousands mark, with decimal points, and with commas between the cells.",
            )
    return "," if "," in shown else "."


def _as_number(cell: Any, mark: str, words: dict[str, float]) -> float | None:
    if isinstance(cell, Real | Decimal | np.bool_):
        return float(cell)
    if is_missing(cell):
        return np.nan
    if not isinstance(cell, str):
        return float(cell) if getattr(cell, "is_real", False) and cell.is_number else None
    text = _SPACED.sub("", cell.strip().casefold().replace("−", "-").replace("∞", "inf"))
    whole, _, part = text.partition(mark)
    if _GROUPED[other := ".,".replace(mark, "")].fullmatch(whole):
        whole = whole.replace(other, "")
    text = f"{whole}.{part}" if mark in text else whole
    return float(text) if _NUMBER.fullmatch(text) else words.get(text)


def numbers_in(table: Table, places: dict[int, str]) -> dict[int, Array]:
    """The columns at these places, each with its role. A missing value is nan."""
    columns = {place: table.column(place) for place in places}
    mark = _decimal_mark(table, list(columns.values()))
    return {
        place: _numbers(table, table.names[place], column, places[place], mark) for place, column in columns.items()
    }


def _numbers(table: Table, name: str, column: Array, role: str, mark: str) -> Array:
    if column.dtype.kind in "biuf":
        return np.ascontiguousarray(column, float)
    if column.dtype.kind not in "OU":
        raise SymrelError(f"{table.source}: `{name}` holds {column.dtype}. Give plain numbers, such as ages in hours.")
    if mark == ".":
        with suppress(TypeError, ValueError):
            if "_" not in "".join(column):  # which Python takes as a mark within a number
                return column.astype(float)
    words, found = _TRUTHS | (_STATES if role == "status" else {}), np.empty(len(column))
    for row, cell in enumerate(column):
        if (number := _as_number(cell, mark, words)) is None:
            if role == "status":
                table.refuse(row, question_on_status(name, cell))
            advice = " Give each level of a factor a column of 0 and 1." if role == "covariate" else ""
            table.refuse(row, f"`{name}` is `{cell!s:.40}`, which is not a number.{advice}")
        found[row] = number
    return found


def question_on_status(name: str, cell: Any) -> str:
    return (
        f"does `{name}` = {cell!s:.40} mean that the unit failed, or that it still works? "
        "Write 1 or true for a failure, and 0 or false for one that still works."
    )
