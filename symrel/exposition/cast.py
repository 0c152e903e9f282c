"""The letters under which models appear. A model that several equations state alike keeps one letter."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import count
from typing import Any

import sympy as sp

from symrel.exposition.names import Names
from symrel.printing.text import TextPrinter


def is_model(expr: sp.Basic) -> bool:
    return hasattr(expr, "statement")


def models_within(expr: sp.Basic) -> list[Any]:
    """Those that stand in no other model, in order of appearance."""
    found: dict[sp.Basic, None] = {}
    seen, waiting = set(), list(reversed(getattr(expr, "stated_parts", expr.args)))
    while waiting:
        if (part := waiting.pop()) not in seen:
            seen.add(part)
            if is_model(part) and not hasattr(type(part), "shown_as"):
                found[part] = None
            else:
                waiting += reversed(part.args)
    return [model for model in found if not hasattr(model, "as_given")]


class Cast:
    def __init__(self, names: Names) -> None:
        self.names = names
        self._of_identity: dict[sp.Basic, str] = {}
        self._of_role: dict[Any, str] = {}
        self._variants: dict[sp.Basic, str | None] = {}  # None until one is shown

    def adopt(self, exprs: list[sp.Basic], given: Mapping[sp.Basic, str]) -> None:
        """Name the models in expressions that belong together. `given` has the user's names, by identity."""
        self._of_identity |= given
        in_use = set(given.values())

        def name(model: Any, role: Any, letter: str = "") -> None:
            if model.identity not in self._of_identity:
                self._of_identity[model.identity] = self._for_role(letter or model.letter, role, in_use)
            in_use.add(own := self._of_identity[model.identity])
            for place, inner in enumerate(models_within(model)):
                name(inner, (own, type(inner), place), model.letter_of(inner))

        for model in models_within(sp.Tuple(*exprs)):
            name(model, self._call(model, given))

    def tell_apart(self, exprs: list[sp.Basic]) -> None:
        """Rules make several models of one, as by giving its frailty each of its values. The first keeps the name."""
        first: dict[Any, sp.Basic] = {}
        seen, waiting = set(), exprs[::-1]
        while waiting:
            if (part := waiting.pop()) not in seen:
                seen.add(part)
                waiting += reversed(part.args)
                if is_model(part) and not hasattr(type(part), "shown_as") and part.index is None:
                    model = getattr(part, "timeless", part)
                    if first.setdefault((model.identity, self.names.held_in(model)), model) != model:
                        self._variants.setdefault(model)

    def _for_role(self, letter: str, role: Any, in_use: set[str]) -> str:
        """Two objects that look alike are independent, so they need two letters."""
        for serial in count():
            if (role, serial) not in self._of_role:
                self._of_role[role, serial] = self.names.new(letter)
            if self._of_role[role, serial] not in in_use:
                return self._of_role[role, serial]
        raise AssertionError

    @staticmethod
    def _call(model: Any, given: Mapping[sp.Basic, str]) -> str:
        printer = TextPrinter()
        printer.names = dict(given)
        return str(model.call(printer))

    def name_of_identity(self, identity: sp.Basic) -> str | None:
        return self._of_identity.get(identity)

    def name(self, model: Any) -> str:
        """A model that a rule made gets its letter when it is first shown."""
        if (variant := getattr(model, "timeless", model)) in self._variants:
            name = self._variants[variant] = self._variants[variant] or self.names.new(model.letter)
            return name
        if model.identity not in self._of_identity:
            role = self._call(model, self._of_identity), model.identity.key[1].partition("/")[2] or model.identity
            self._of_identity[model.identity] = self._for_role(model.letter, role, set())
        return self._of_identity[model.identity]
