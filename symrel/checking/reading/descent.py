"""What the readers of single constructs may ask of the reader that called them, in a document."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import sympy as sp

from symrel.checking.reading.usage import Usage, Uses
from symrel.parsing.latex_descent import Descent
from symrel.parsing.latex_items import Item


@dataclass(frozen=True)
class Context:
    usage: Usage
    section: int
    own: Uses


class DescentInContext(Descent, Protocol):
    context: Context
    usage: Usage
    has_matrices: bool
    is_vague: bool

    def calls(self, key: str, bracket: Item) -> tuple[bool, bool]: ...
    def is_word(self, stem: str, first: Item) -> bool: ...
    def loosely(self, group: Any, is_index: bool = False) -> tuple[str, list[sp.Expr]]: ...
