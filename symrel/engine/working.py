"""The caller's symbols, matched by name to working ones that carry all that is known of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction
from sympy.core.relational import Relational

from symrel.algebra.domain import Domain, assumed
from symrel.algebra.sampling import undefined_functions
from symrel.errors import SymrelError
from symrel.expressions import name_of, size, substitute, substitute_plainly, transform
from symrel.printing import to_text

_FACTS = ("positive", "nonnegative", "negative", "nonpositive", "nonzero", "integer", "real", "imaginary")
_SIGN_FACTS = {">": "positive", ">=": "nonnegative", "<": "negative", "<=": "nonpositive"}


def member(expr: sp.Expr, numbers: sp.Set) -> sp.Basic:
    """The condition that `expr` is real or whole, kept even where SymPy can see that it is."""
    return sp.Contains(expr, numbers, evaluate=False)


def _facts_from(condition: sp.Basic) -> dict[str, set[str]]:
    if isinstance(condition, sp.Contains):
        subject, numbers = condition.args
        if numbers == sp.S.Integers:
            return {name_of(subject): {"integer"}} if subject.is_Symbol else {}
        return {name_of(symbol): {"real"} for symbol in subject.free_symbols}
    if isinstance(condition, Relational) and condition.rel_op in _SIGN_FACTS:
        if condition.rhs.is_Symbol and condition.lhs.is_number:
            condition = condition.reversed
        subject, bound = condition.args
        if subject.is_Symbol and bound.is_number:
            above = condition.rel_op[0] == ">"
            if bound == 0:
                return {name_of(subject): {_SIGN_FACTS[condition.rel_op]}}
            if bound.is_positive == above:
                return {name_of(subject): {"positive" if above else "negative"}}
            return {name_of(subject): {"real"}} if above else {}
    return {}


class Working:
    """A symbol about which nothing is known or demanded is taken to be positive, as is an undefined function.

    `exprs` come in order of priority: results use the symbols of the first that has each name.
    """

    def __init__(
        self, exprs: Sequence[sp.Basic], conditions: Iterable[sp.Basic] = (), roles: Mapping[str, str] | None = None
    ) -> None:
        conditions = [part for condition in conditions for part in sp.And.make_args(condition)]
        everything = [*exprs, *conditions]
        symbols = [s for expr in everything for s in sorted(expr.free_symbols, key=sp.default_sort_key)]
        self.symbols = [symbol for symbol in dict.fromkeys(symbols) if isinstance(symbol, sp.Symbol)]
        facts: dict[str, set[str]] = {}
        for symbol in self.symbols:
            facts.setdefault(name_of(symbol), set()).update(f for f in _FACTS if symbol.assumptions0.get(f))
        for condition in conditions:
            for name, found in _facts_from(condition).items():
                facts[name] |= found
        self.defaulted = {name for name, known in facts.items() if known <= {"integer"}}
        self._functions = {
            f: self._function(f, (roles or {}).get(name_of(f), "")) for f in undefined_functions(*everything)
        }
        for default in ("positive", "real"):
            self._choose(
                {name: known | {default} if name in self.defaulted else known for name, known in facts.items()}
            )
            self.domain = Domain(
                self._forward_condition(c) for c in conditions if not isinstance(c, sp.Contains)
            ).given()
            if not self.domain.empty:
                return
        stated = [to_text(c) for c in conditions if not isinstance(c, sp.Contains)]
        raise SymrelError(f"no values satisfy all of: {', '.join(dict.fromkeys(stated))}.")

    def _choose(self, facts: dict[str, set[str]]) -> None:
        self._forward: dict[sp.Basic, sp.Basic] = {}
        self._back: dict[sp.Basic, sp.Basic] = {}
        self.by_name: dict[str, sp.Symbol] = {}
        for symbol in self.symbols:
            name = name_of(symbol)
            if name not in self.by_name:
                try:
                    known = dict.fromkeys(facts[name], True)
                    own = sp.Dummy(symbol.name, **known) if symbol.is_Dummy else sp.Symbol(symbol.name, **known)
                    self.by_name[name] = symbol if own.assumptions0 == symbol.assumptions0 else own
                except sp.core.facts.InconsistentAssumptions:
                    kinds = " and ".join(sorted(facts[name] - {"real", "nonzero"}))
                    raise SymrelError(f"`{symbol}` cannot be {kinds} at once.") from None
                self._back[self.by_name[name]] = symbol
            self._forward[symbol] = self.by_name[name]

    @staticmethod
    def _function(function: UndefinedFunction, role: str) -> UndefinedFunction:
        own = function._kwargs
        role = role or own.get("role", "")
        signed = role == "real" or (
            own.get("real") and not (own.get("positive") or own.get("nonnegative")) and not role
        )
        return sp.Function(name_of(function), **{"real" if signed else "positive": True}, role=role)

    def forward(self, expr: sp.Basic) -> sp.Basic:
        return _renamed(expr, self._forward, self._functions)

    def _forward_condition(self, condition: sp.Basic) -> sp.Basic:
        found = self.forward(condition)
        return found.func(*found.args) if isinstance(found, Relational) else found

    def back(self, expr: sp.Basic) -> sp.Basic:
        return _renamed(expr, self._back, {new: old for old, new in reversed(self._functions.items())})

    def callers(self, symbol: sp.Basic) -> sp.Basic:
        """The caller's own symbol or function for a working one."""
        functions = {new: old for old, new in reversed(self._functions.items())}
        return self._back.get(symbol) or functions.get(symbol, symbol)

    def conditions(self) -> tuple[sp.Basic, ...]:
        """The whole domain, in the caller's symbols."""
        found = []
        for _, symbol in sorted(self.by_name.items()):
            own = self._back[symbol]
            found += [relation.func(own, 0, evaluate=False) for relation in assumed(symbol)]
            if symbol.is_integer or (symbol.is_real and not assumed(symbol)):
                found.append(member(own, sp.S.Integers if symbol.is_integer else sp.S.Reals))
        return (*found, *(self.back(condition) for condition in self.domain.conditions))


def _renamed(
    expr: sp.Basic, symbols: Mapping[sp.Basic, sp.Basic], functions: Mapping[UndefinedFunction, UndefinedFunction]
) -> sp.Basic:
    changes = {old: new for old, new in symbols.items() if old != new}
    expr = (substitute_plainly if changes and size(expr) > 20_000 else substitute)(expr, changes)
    if not functions:
        return expr

    def change(node: sp.Basic) -> sp.Basic:
        known = isinstance(node, AppliedUndef) and node.func in functions
        return functions[node.func](*node.args) if known else node

    return transform(expr, change)
