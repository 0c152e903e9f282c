"""A study as it was written."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self


@dataclass(frozen=True)
class Equation:
    id: str
    of: str
    latex: str | None = None
    text: str | None = None
    label: str | None = None
    where: dict[str, str] = field(default_factory=dict)
    symbols: dict[str, str] = field(default_factory=dict)
    assume: tuple[str, ...] = ()
    relation: str = "="
    expect: str | None = None
    note: str = ""
    restates: str = ""
    line: str | None = None


@dataclass(frozen=True)
class Contents:
    """What its file holds."""

    path: Path
    title: str
    symbols: dict[str, str] = field(default_factory=dict)
    definitions: dict[str, str] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)
    equations: tuple[Equation, ...] = ()
    manuscript: str | None = None
    source: str = ""

    @property
    def name(self) -> str:
        return self.path.stem

    def __repr__(self) -> str:
        return f"<Study {self.title!r} with {len(self.equations)} equations>"

    def without_equations(self) -> Self:
        """The symbols, definitions and values alone, which is all that a worker needs."""
        return replace(self, equations=())
