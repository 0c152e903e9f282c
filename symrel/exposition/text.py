"""The text of an exposition, apart from its format. Formulas in it are LaTeX that symrel printed."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import sympy as sp


@dataclass(frozen=True)
class Math:
    latex: str
    expr: sp.Basic | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Styled:
    """Words in the `style` "rule", "strong", or that of a verdict."""

    words: str
    style: str


@dataclass(frozen=True)
class Source:
    """A work that is cited, by its key."""

    key: str


@dataclass(eq=False)
class Row:
    """`left` = `lines`, because of `reasons`. With no `left` it carries on the row above, unless it is `alone`."""

    left: str
    lines: tuple[str, ...]
    reasons: list[tuple[Inline, ...]] = field(default_factory=list)
    alone: bool = False  # a formula that is no equality
    is_cited: bool = False
    number: int | None = None
    equalities: tuple[tuple[sp.Basic, sp.Basic], ...] = ()  # what it states, in the expressions that it prints


@dataclass(frozen=True)
class Reference:
    row: Row


Inline = str | Math | Styled | Source | Reference


@dataclass
class Paragraph:
    parts: list[Inline] = field(default_factory=list)
    is_note: bool = False  # on the rules of the display above
    is_new: bool = False  # otherwise it carries on after a display


@dataclass
class Picture(Paragraph):
    """A state diagram: which states work, and each arrow as (from, to, label). Its `parts` say the same in words."""

    works: tuple[bool, ...] = ()
    arrows: tuple[tuple[int, int, Math], ...] = ()


@dataclass
class Display:
    rows: list[Row]
    room: float
    ending: str = ""  # the punctuation after its last row
    is_a_chain: bool = False


Block = Paragraph | Display


def number_rows(blocks: Iterable[Block]) -> None:
    cited = (row for block in blocks if isinstance(block, Display) for row in block.rows if row.is_cited)
    for number, row in enumerate(cited, 1):
        row.number = number
