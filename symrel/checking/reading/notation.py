"""Notation whose meaning a formula does not give: f(x), pₙ, E[X], P(T > t), dW. The document may give it."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symrel.printing.latex import name_to_latex

NAME, DERIVATIVE, MEAN, VARIANCE, CHANCE = "name", "derivative", "mean", "variance", "chance"
DECIMAL, DIFFERENTIAL, ELLIPSIS, REMAINDER, OTHER = "decimal", "differential", "ellipsis", "remainder", "other"
QUANTITIES = (MEAN, VARIANCE, CHANCE)


class Notation(sp.Expr):
    """`shape` is LaTeX that follows the stem, with # for each slot. In a name, @ parts the indices from the arguments.

    A name whose one index is a whole number is the plain symbol of that name, so that λᵢ at i = 1 is λ₁.
    """

    is_commutative = True

    def __new__(cls, kind: Any, stem: Any, shape: Any, *slots: Any) -> Any:
        kind, stem, shape = (Str(str(text)) for text in (kind, stem, shape))
        slots = tuple(map(sp.S, slots))
        if (kind.name, shape.name) == (NAME, "_{#}@") and slots[0].is_Integer and slots[0] >= 0:
            return sp.Symbol(f"{stem}_{slots[0]}")
        return sp.Expr.__new__(cls, kind, stem, shape, *slots)

    @property
    def category(self) -> str:
        return str(self.args[0].name)

    @property
    def stem(self) -> str:
        return str(self.args[1].name)

    @property
    def shape(self) -> str:
        return str(self.args[2].name)

    @property
    def slots(self) -> tuple[sp.Expr, ...]:
        return tuple(self.args[3:])

    @property
    def indices(self) -> tuple[sp.Expr, ...]:
        return self.slots[: self.shape.partition("@")[0].count("#")] if self.category == NAME else ()

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return self.slots[len(self.indices) :] if self.category == NAME else ()

    @property
    def key(self) -> tuple[str, str, str]:
        """What a definition and a use have in common. A bar and a semicolon set off parameters alike."""
        if self.category == DERIVATIVE:
            return DERIVATIVE, *key_of(self.slots[0])[1:]
        return self.category, self.stem, self.shape.replace(r" \mid ", "; ") if self.category == NAME else self.shape

    def with_slots(self, slots: Any) -> sp.Expr:
        return Notation(*self.args[:3], *slots)

    def _written(self, show: Any, stem: str, mark: str = "") -> str:
        if self.category == DERIVATIVE and isinstance(call := self.slots[0], Notation):
            order = self.slots[1]
            mark = "'" * int(order) if order.is_Integer and 0 < order < 4 else f"^{{({show(order)})}}"
            return call._written(show, stem, mark)
        texts = iter(map(show, self.slots))
        return stem + re.sub(r"(?<!\\)[#@]", lambda slot: next(texts) if slot[0] == "#" else mark, self.shape)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        stem = self.slots[0].stem if self.category == DERIVATIVE else self.stem
        return self._written(printer._print, stem if self.category == DECIMAL else name_to_latex(stem) if stem else "")

    def _sympystr(self, printer: Any) -> str:
        text = self._written(printer._print, self.slots[0].stem if self.category == DERIVATIVE else self.stem)
        text = re.sub(r"\\(?:operatorname|mathrm|text)\{([^{}]*)\}", r"\1", text)
        for command, sign in ((r"\mid", "|"), (r"\leq", "<="), (r"\geq", ">="), (r"\dots", "..."), ("\\", "")):
            text = text.replace(command, sign)
        return re.sub(r"\{(\w+)\}", r"\1", text)

    prints_as_call = True


def key_of(name: sp.Expr) -> tuple[str, str, str]:
    return name.key if isinstance(name, Notation) else (NAME, name.name, "@")


def as_member(symbol: sp.Symbol) -> Notation | None:
    """λ₁ as one of the λᵢ."""
    stem, _, index = symbol.name.rpartition("_")
    if not (stem and index.isdigit()):
        return None
    return sp.Expr.__new__(Notation, Str(NAME), Str(stem), Str("_{#}@"), sp.Integer(index))


def notations(expr: sp.Basic, *kinds: str) -> list[Notation]:
    return [node for node in all_notation(expr) if node.category in kinds]


@lru_cache(maxsize=8192)
def all_notation(expr: sp.Basic) -> tuple[Notation, ...]:
    """Inner ones first."""
    inner = (node for arg in expr.args if arg.args for node in all_notation(arg))
    return tuple(dict.fromkeys([*inner, *[expr] * isinstance(expr, Notation)]))


def decimal_value(decimal: Notation) -> sp.Rational:
    return sp.Rational(decimal.stem)


def last_place(decimal: Notation) -> sp.Rational:
    return sp.Integer(10) ** -len(decimal.stem.partition(".")[2])
