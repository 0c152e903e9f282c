"""What a model says of itself, and a rule of its work: sentences with formulas in them, in no format yet."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import sympy as sp
from sympy.core.symbol import Str


class Prose:
    """Words of symrel's own with a `{}` for each part: a formula, a model for its name, more prose, or plain text."""

    def __init__(self, text: str, *parts: Any) -> None:
        self.text, self.parts = text, parts

    @classmethod
    def listing(cls, parts: Any, last: str = "and") -> Prose:
        fields = ["{}"] * len(parts := list(parts))
        return cls(f"{', '.join(fields[1:])} {last} {{}}" if fields[1:] else "".join(fields), *parts)


@dataclass(frozen=True)
class Displayed:
    """Equations that stand on lines of their own."""

    equations: tuple[sp.Basic, ...]


@dataclass(frozen=True)
class SystemOf:
    """The differential equations of an `ODESolution`, with their initial values."""

    solution: sp.Expr


@dataclass(frozen=True)
class StateDiagram:
    """Which states work, and each arrow as (from, to, its label)."""

    works: tuple[bool, ...]
    arrows: tuple[tuple[int, int, sp.Expr], ...]


class _Shown(sp.Expr):
    is_commutative = True
    is_number = False

    def __new__(cls, *args: Any) -> Self:
        return sp.Expr.__new__(cls, *(Str(arg) if isinstance(arg, str) else sp.S(arg) for arg in args))


class NameOf(_Shown):
    """NameOf(model): the letter that stands for it."""


class Auxiliary(_Shown):
    """Auxiliary(preferred name, owner, argument, …): a function or constant that a solver brings in for one problem."""


class Lettered(_Shown):
    """Lettered(quantity, law, argument, …): a function of a law, such as R_T(t). The quantity gives its `letters`."""


class Bound(_Shown):
    """Bound(function, value): the function's body, with the value written for its variable."""
