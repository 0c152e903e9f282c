"""One link of a chain, with all that the document has said that bears on it."""

from __future__ import annotations

from dataclasses import dataclass, field

import sympy as sp

from symrel.checking.definitions import Definition, Setting
from symrel.checking.ledger import Proviso
from symrel.checking.reading.formulas import Side


@dataclass(frozen=True)
class Link:
    left: Side
    right: Side
    setting: Setting
    is_naming: bool = False  # the left side may be getting its meaning here
    is_derived: bool = False  # it lies in a chain that works out a named quantity
    is_implied: bool = False  # it is one of several equations joined by arrows
    integrated_in: sp.Symbol | None = None  # the variable of an indefinite integral earlier in its chain
    doubt: str = ""  # why a failure would show nothing
    conditions: tuple[sp.Basic, ...] = ()  # its own provisos
    provisos: tuple[Proviso, ...] = ()  # those from before
    definitions: tuple[Definition, ...] = ()
    ties: tuple[sp.Expr, ...] = ()
    lead: str = ""  # the sentence that leads to its display
    beside: str = ""  # the words in the display, and the rest of its sentence
    paragraph: str = ""
    topics: frozenset[str] = frozenset()
    rounded: frozenset[str] = frozenset()  # the decimals that were results before
    moving: frozenset[str] = frozenset()  # the names that are functions elsewhere in its section
    quantities: dict[str, str] = field(default_factory=dict)  # what the prose calls each function, as in h: hazard

    @property
    def relation(self) -> str:
        return self.right.relation

    @property
    def words(self) -> str:
        return f"{self.lead} {self.beside}"
