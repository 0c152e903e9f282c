"""Names for the variables of integrals, sums and solvers, which the engine knows only as dummies."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import sympy as sp

from symrel.exposition.names import Names

Scope = Mapping[sp.Basic, sp.Basic]  # how each variable that is bound around a place is shown


class Variables:
    def __init__(self, names: Names) -> None:
        self.names = names
        self.shown: set[sp.Basic] = set()  # every symbol that has stood for something that varies
        self._free: dict[sp.Basic, sp.Basic] = {}
        self._last_names: dict[sp.Basic, sp.Basic] = {}

    def begin(self, free: Scope | None = None) -> None:
        """A passage within which a variable keeps its name. `free` says how some are to be shown."""
        self._free, self._last_names = dict(free or {}), {}

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Another passage, in the midst of this one."""
        outer = self._free, self._last_names
        self.begin()
        yield
        self._free, self._last_names = outer

    def symbol(self, symbol: sp.Symbol, scope: Scope) -> sp.Basic:
        if symbol in scope or symbol in self._free or not self.names.is_brought_in(symbol):
            return scope.get(symbol, self._free.get(symbol, symbol))
        self._free[symbol] = self.bind([symbol], scope)[symbol]
        return self._free[symbol]

    def bind(self, variables: Iterable[sp.Symbol], scope: Scope) -> Scope:
        inner = dict(scope)
        for variable in variables:
            shown = [value for own, value in (*inner.items(), *self._free.items()) if own != variable]
            in_use = {value.name for value in shown if value.is_Symbol}
            if not variable.is_Dummy and variable.name not in in_use:
                inner[variable] = variable
            elif (last := self._last_names.get(variable)) is not None and last.name not in in_use:
                inner[variable] = last
            else:
                name = self.names.variable(variable, in_use)
                inner[variable] = self._last_names[variable] = sp.Symbol(name, **variable.assumptions0)
            self.shown.add(inner[variable])
        return inner
