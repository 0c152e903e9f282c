"""What a report says, apart from its format. Templates get a `Document` as `report`.

Text is plain and is escaped by the template. A string called `math` and a `Display` hold LaTeX that symrel printed.
A `passage` is finished text, with its derivations, and goes through the filter `typeset`.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from symrel.exposition.text import Block, Source
from symrel.exposition.works import WORKS
from symrel.reporting import figures
from symrel.studies import Outcome
from symrel.verification.verdict import REFUTED, STATUSES


@dataclass(frozen=True)
class Display:
    """Lines of LaTeX, and the definitions of the names in them."""

    lines: tuple[str, ...]
    where: tuple[tuple[str, ...], ...] = ()


@dataclass
class Step:
    """A step, or with `repeats` a run of steps that stand elsewhere under those numbers."""

    number: str = ""
    rule: str = ""
    reason: str = ""
    cite: int | None = None
    displays: list[Display] = field(default_factory=list)
    repeats: list[str] = field(default_factory=list)


@dataclass
class AssumedSymbols:
    start: Display
    legend: list[Display]
    steps: list[Step]
    assumptions: tuple[str, ...]


@dataclass
class Section:
    """The fields from `workings` on give the same matter piece by piece, for a template that sets it in its own way."""

    number: int
    title: str
    passage: list[Block] = field(default_factory=list)
    outcome: Outcome | None = None
    figure: figures.Figure | None = None
    correction: Section | None = None
    hint: str = ""
    workings: list[AssumedSymbols] = field(default_factory=list)
    conditions: list[str] = field(default_factory=list)
    result: Display | None = None
    claim: Display | None = None
    settings: list[str] = field(default_factory=list)
    witness: list[str] = field(default_factory=list)
    holds_if: list[str] = field(default_factory=list)
    mended: Display | None = None


@dataclass
class Document:
    """`passage` introduces a study's notation. `definitions` and `kinds` give that piece by piece."""

    title: str
    sections: list[Section] = field(default_factory=list)
    passage: list[Block] = field(default_factory=list)
    definitions: list[Display] = field(default_factory=list)
    kinds: list[tuple[str, list[str]]] = field(default_factory=list)
    figure: figures.Figure | None = None
    references: list[str] = field(default_factory=list)
    has_source: bool = False
    warnings: list[str] = field(default_factory=list)  # these three are of a fit
    summary: list[str] = field(default_factory=list)
    tables: list[list[tuple[str, ...]]] = field(default_factory=list)  # each with its head first

    def number_of(self, source: Source) -> int:
        """Its place among the references, which it joins if it is new."""
        work = WORKS[source.key].full
        if not any(entry.startswith(work) for entry in self.references):
            self.references.append(work)
        return next(number for number, entry in enumerate(self.references, 1) if entry.startswith(work))

    @property
    def findings(self) -> list[tuple[str, list[Section]]]:
        groups = [
            (status, [s for s in self.sections if s.outcome and s.outcome.status == status]) for status in STATUSES
        ]
        return [(status, sections) for status, sections in groups if sections]

    @property
    def refuted(self) -> list[Section]:
        return dict(self.findings).get(REFUTED, [])

    @property
    def restated(self) -> list[Section]:
        """Those that hold, but only repeat one of symrel's rules or use it on both sides."""
        return [section for section in self.sections if section.outcome and section.outcome.restates]

    @property
    def errors(self) -> list[Section]:
        """Those that could not be read or derived."""
        return [section for section in self.sections if section.outcome and section.outcome.error]
