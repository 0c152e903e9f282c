"""What `check` finds."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from symrel.verification.verdict import CONFIRMED, PROVED, REFUTED, UNDECIDED

DEFINED, CONDITIONAL, UNCHECKED = "defined", "conditional", "unchecked"
STATUSES = (PROVED, CONFIRMED, REFUTED, CONDITIONAL, UNDECIDED, DEFINED, UNCHECKED)
FINDINGS = (REFUTED, CONDITIONAL)


@dataclass(frozen=True)
class Entry:
    """One link of a chain, or a display that has none. Formulas are text; `source`, `edit` and `condition` are LaTeX.

    `basis` says on what the status rests, or why the link is unchecked. `derived` and `read_as` are its two sides as
    they were read, and `definitions` are those that were put into them.
    """

    status: str
    basis: str = ""
    id: str = ""
    display: int = 0
    place: str = ""
    source: str = ""
    derived: str | None = None
    read_as: str | None = None
    definitions: tuple[str, ...] = ()
    witness: dict[str, int | float | str] | None = None
    values: tuple[str, str] | None = None
    holds_if: tuple[str, ...] = ()
    condition: str | None = None
    hint: str | None = None
    edit: tuple[str, str] | None = None

    @property
    def ok(self) -> bool:
        return self.status != REFUTED

    def __repr__(self) -> str:
        return f"<Entry {self.place}: {self.status}: {self.basis}>"

    def summary(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it: the keys of `verify`, and more."""
        own = {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(self).items()}
        return own | {"ok": self.ok, "expected": None, "warnings": [], "error": None, "restates": []}


@dataclass(frozen=True)
class CheckedDisplay:
    """`latex` has the author's macros expanded."""

    number: int
    place: str
    latex: str
    entries: list[Entry]


@dataclass(frozen=True)
class CheckedDocument:
    name: str
    displays: list[CheckedDisplay]
    warnings: list[str] = field(default_factory=list)
    files: frozenset[str] = frozenset()

    @property
    def entries(self) -> list[Entry]:
        return [entry for display in self.displays for entry in display.entries]


def counts_of(entries: list[Entry]) -> dict[str, int]:
    counts = Counter(entry.status for entry in entries)
    return {status: counts[status] for status in STATUSES}
