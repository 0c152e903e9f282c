"""What the names in a formula mean."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import UndefinedFunction

from symrel.errors import SymrelError
from symrel.expressions import canonical, name_of, substitute
from symrel.parsing.builtins import scalar


@dataclass(frozen=True)
class Operation:
    """Something that a formula may call. `bare` gives its meaning where it stands without arguments."""

    name: str
    function: Callable[..., Any]
    bare: Callable[[], Any] | None = None


@dataclass(frozen=True)
class Reading:
    """A formula's meaning, and for each ambiguity in it, a description and the meaning under the other choice."""

    value: Any
    alternatives: tuple[tuple[str, Any], ...] = ()


def undefined(function: Callable[..., sp.Expr], name: str, bare: Callable[[], Any] | None = None) -> Operation:
    def call(*args: Any) -> sp.Expr:
        if not args:
            raise SymrelError(f"`{name}` needs an argument.")
        return function(*(scalar(arg, "an argument") for arg in args))

    return Operation(name, call, bare)


class Vocabulary:
    """Every name is a plain symbol, except the declared functions."""

    def __init__(self, functions: Iterable[Any] = ()) -> None:
        self.functions: dict[str, Operation] = {}
        self.bound: dict[str, sp.Symbol] = {}
        for function in [functions] if isinstance(functions, str | UndefinedFunction) else functions:
            if not isinstance(function, str | UndefinedFunction):
                raise SymrelError(f"`functions` must list names, not {function!r:.40}.")
            name = canonical(function) if isinstance(function, str) else name_of(function)
            self.functions[name] = undefined(sp.Function(name) if isinstance(function, str) else function, name)

    def own(self, name: str) -> Any:
        """The meaning that the user gave a name, which goes before any built-in one; else None."""
        return self.bound[name] if name in self.bound else self.functions.get(name)

    def symbol(self, name: str) -> sp.Expr:
        return sp.Symbol(name)

    def callable_names(self) -> list[str]:
        return list(self.functions)

    def meaning(self, name: str) -> Any:
        found = self.own(name)
        return self.symbol(name) if found is None else found

    def attribute(self, owner: Any, name: str) -> Any:
        if isinstance(owner, sp.MatrixBase) and name == "T":
            return owner.T
        raise SymrelError(f"`.{name}` cannot be used here.")

    @contextmanager
    def binding(self, variable: sp.Symbol) -> Iterator[None]:
        outer, self.bound = self.bound, self.bound | {variable.name: variable}
        try:
            yield
        finally:
            self.bound = outer


def variable_for(name: str, is_index: bool, low: Any = None) -> sp.Symbol:
    """The symbol that an integral, sum or product binds."""
    if not is_index:
        return sp.Symbol(name)
    return sp.Symbol(name, integer=True, **({"nonnegative": True} if low is not None and low.is_nonnegative else {}))


def in_terms_of(body: Any, variable: sp.Symbol) -> Any:
    """With the variable in place of any symbol of its name, such as one that came from a definition."""
    return substitute(body, {s: variable for s in body.free_symbols if name_of(s) == variable.name and s != variable})


def entrywise(body: Any, make: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    return body.applyfunc(make) if isinstance(body, sp.MatrixBase) else make(scalar(body, "the body"))
