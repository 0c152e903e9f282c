"""What the names in a formula mean."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import UndefinedFunction

from symrel.errors import SymrelError, suggestion
from symrel.expressions import canonical, name_of, substitute
from symrel.parsing.builtins import FUNCTIONS, scalar
from symrel.parsing.decimals import Printed

MOST_ORDER = 20


@dataclass(frozen=True)
class Operation:
    """Something that a formula may call. `bare` gives its meaning where it stands without arguments."""

    name: str
    function: Callable[..., Any]
    bare: Callable[[], Any] | None = None


@dataclass(frozen=True)
class Reading:
    """A formula's meaning, and for each ambiguity in it, a description and the meaning under the other choice.

    `printed` is set if the formula is one decimal.
    """

    value: Any
    alternatives: tuple[tuple[str, Any], ...] = ()
    printed: Printed | None = None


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
        self.approached: tuple[str, ...] = ()  # the variables of the limits that are being read
        for function in [functions] if isinstance(functions, str | UndefinedFunction) else functions:
            if not isinstance(function, str | UndefinedFunction):
                raise SymrelError(f"`functions` must list names, not {function!r:.40}.")
            name = canonical(function) if isinstance(function, str) else name_of(function)
            self.functions[name] = undefined(sp.Function(name) if isinstance(function, str) else function, name)

    def own(self, name: str) -> Any:
        """The meaning that the user gave a name, which goes before any built-in one; else None."""
        return self.bound[name] if name in self.bound else self.functions.get(name)

    def provided(self, name: str) -> Operation | None:
        """A further built-in name of plain text. LaTeX has none, so that \\Gamma is always the function."""
        return None

    def symbol(self, name: str) -> sp.Expr:
        return sp.Symbol(name)

    def provided_names(self) -> list[str]:
        return []

    def refuse_unknown_law(self, name: str) -> None:
        """For a name that is called like a law, and is spelt like one."""
        laws = self.provided_names()
        near = suggestion(name, [*laws, *FUNCTIONS])
        if laws and re.fullmatch(r"[A-Z][A-Za-z]{2,}", name) and self.own(name) is None:
            advice = near if any(f"`{law}`" in near for law in laws) else f"{near} The models are: {', '.join(laws)}."
            raise SymrelError(f"`{name}` is not a law, a model or a function that symrel has.{advice}")

    def meaning(self, name: str) -> Any:
        found = self.own(name)
        return self.symbol(name) if found is None else found

    def attribute(self, owner: Any, name: str) -> Any:
        if isinstance(owner, sp.MatrixBase) and name == "T":
            return owner.T
        for symbol in sorted(owner.free_symbols, key=name_of) if isinstance(owner, sp.Expr) else ():
            self.refuse_unknown_law(symbol.name)  # Zipf(2) was read as a product
        raise SymrelError(f"`.{name}` cannot be used here.")

    @contextmanager
    def binding(self, variable: sp.Symbol, *ends: sp.Expr) -> Iterator[sp.Symbol]:
        """The symbol that stands for a variable while it runs between these ends."""
        outer, self.bound = self.bound, self.bound | {variable.name: variable}
        try:
            yield variable
        finally:
            self.bound = outer

    @contextmanager
    def approaching(self, name: str, point: sp.Expr, side: str = "+") -> Iterator[None]:
        """While the body of a limit is read. A variable that goes below zero is not a positive symbol."""
        is_below = point.is_extended_negative or (point.is_zero and side != "+")
        outer, self.approached = self.approached, (*self.approached, name)
        try:
            with self.binding(sp.Symbol(name), -sp.oo, sp.oo) if is_below else nullcontext():
                yield
        finally:
            self.approached = outer


def variable_for(name: str, is_index: bool, low: sp.Expr, high: sp.Expr) -> sp.Symbol:
    """The symbol that an integral, sum or product binds."""
    if not is_index:
        return sp.Symbol(name)
    if any(end.is_finite and end.is_integer is False for end in (low, high)):
        raise SymrelError(f"the index `{name}` must run between whole numbers.")
    is_count = low.is_nonnegative and not (high + 1).is_extended_negative
    return sp.Symbol(name, integer=True, **({"nonnegative": True} if is_count else {}))


def in_terms_of(body: Any, variable: sp.Symbol) -> Any:
    """With the variable in place of any symbol of its name, such as one that came from a definition."""
    name = name_of(variable)
    return substitute(body, {s: variable for s in body.free_symbols if name_of(s) == name and s != variable})


def variable_in(body: Any, name: str) -> sp.Symbol | None:
    """The body's symbol of that name. A function's parameter is a Dummy, and goes first; then the least assumed."""
    found = [symbol for symbol in body.free_symbols if canonical(symbol.name) == name]
    return min(found, key=lambda symbol: (not symbol.is_Dummy, len(symbol.assumptions0)), default=None)


def differentiated(body: Any, orders: list[tuple[sp.Symbol, sp.Expr]]) -> sp.Expr:
    for x, order in orders:
        is_wrong = (
            order not in range(MOST_ORDER + 1) if order.is_number else order.is_negative or order.is_integer is False
        )
        if is_wrong or order.has(x):
            raise SymrelError(f"the order of a derivative is a symbol, or a whole number from 0 to {MOST_ORDER}.")
        body = in_terms_of(body, x)
    return entrywise(body, lambda entry: sp.Derivative(entry, *orders))


def entrywise(body: Any, make: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    return body.applyfunc(make) if isinstance(body, sp.MatrixBase) else make(scalar(body, "the body"))
