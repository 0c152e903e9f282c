"""The caller's symbols, matched by name to working ones that carry all that is known of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction
from sympy.core.relational import Relational

from symrel.algebra.domain import Domain, assumed
from symrel.algebra.sampling import undefined_functions
from symrel.engine.ranges import ranged
from symrel.errors import SymrelError
from symrel.expressions import name_of, outermost, size, substitute, substitute_plainly, transform
from symrel.printing import to_text

_SIGN_FACTS = {">": "positive", ">=": "nonnegative", "<": "negative", "<=": "nonpositive"}
_SAYS_NOTHING = {("commutative", True), ("finite", True), ("infinite", False), ("zero", False)}
Facts = set[tuple[str, bool]]


_KINDS = (*_SIGN_FACTS.values(), "integer", "noninteger", "imaginary", "even", "odd", "irrational", "prime")


class Contradiction(SymrelError):
    """No values satisfy the assumptions."""


def member(expr: sp.Expr, numbers: sp.Set) -> sp.Basic:
    """The condition that `expr` is real or whole, kept even where SymPy can see that it is."""
    return sp.Contains(expr, numbers, evaluate=False)


def _facts_from(condition: sp.Basic) -> dict[str, set[str]]:
    if isinstance(condition, sp.Contains):
        subject, numbers = condition.args
        if numbers == sp.S.Integers:
            shift, rest = subject.as_coeff_Add()
            rest = -rest if rest.could_extract_minus_sign() else rest
            return {name_of(rest): {"integer"}} if rest.is_Symbol and shift.is_integer else {}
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


def is_complex(symbol: sp.Symbol) -> bool:
    """Whether it is declared to range off both axes."""
    return bool(symbol.is_complex and not (symbol.is_real or symbol.is_imaginary))


def is_demanded_real(symbol: sp.Symbol, conditions: Iterable[sp.Basic]) -> bool:
    """Whether a condition compares it with something, or says outright that it is real."""
    ordering = (c for c in conditions if isinstance(c, sp.Contains) or getattr(c, "rel_op", "") in _SIGN_FACTS)
    subjects = (side for c in ordering for side in c.args if side.is_Symbol)
    return name_of(symbol) in map(name_of, subjects)


def _refuse_unsupported(symbol: sp.Symbol, conditions: Sequence[sp.Basic]) -> None:
    if not symbol.is_commutative:
        raise SymrelError(f"`{symbol}` does not commute. symrel works with numbers, and matrices that are written out.")
    if symbol.is_zero:
        raise SymrelError(f"`{symbol}` is declared to be zero. Put 0 in its place.")
    if symbol.is_real or symbol.is_imaginary or set(symbol.assumptions0.items()) <= _SAYS_NOTHING:
        return
    if not (symbol.is_complex and is_demanded_real(symbol, conditions)):
        kind = "complex" if symbol.is_complex else "infinite" if symbol.is_extended_real else "complex or infinite"
        raise SymrelError(
            f"`{symbol}` may be {kind} as it is declared, and symrel cannot allow for that here. "
            "Declare it positive, nonnegative, real or imaginary."
        )


def _counts(expr: sp.Basic) -> Iterator[sp.Symbol]:
    """The symbols that stand in a limit of a sum or product, or in the order of a derivative."""
    for node in outermost(expr, (sp.Sum, sp.Product, sp.Derivative)):
        ranges = node.variable_count if isinstance(node, sp.Derivative) else node.limits
        for end in (end for _, *ends in ranges for end in ends):
            yield from _whole_parts(end)
        yield from _counts(node.args[0])


def _whole_parts(end: sp.Expr) -> Iterator[sp.Symbol]:
    if end.is_Symbol:
        yield end
    keeps_whole = isinstance(end, sp.Add | sp.Mul | sp.Min | sp.Max) or (end.is_Pow and end.exp.is_positive)
    if keeps_whole and not end.is_integer and all(arg.is_integer for arg in end.args if arg.is_number):
        yield from (symbol for arg in end.args for symbol in _whole_parts(arg))


class AssumedSymbols:
    """A symbol about which nothing is known or demanded is taken to be positive, as is an undefined function.

    Every assumption of a symbol is kept, or the symbol is refused.

    `exprs` come in order of priority: results use the symbols of the first that has each name.
    """

    def __init__(
        self, exprs: Sequence[sp.Basic], conditions: Iterable[sp.Basic] = (), roles: Mapping[str, str] | None = None
    ) -> None:
        conditions = [part for condition in conditions for part in sp.And.make_args(condition)]
        everything = [*exprs, *conditions]
        symbols = [s for expr in everything for s in sorted(expr.free_symbols, key=sp.default_sort_key)]
        self.symbols = [symbol for symbol in dict.fromkeys(symbols) if isinstance(symbol, sp.Symbol)]
        facts: dict[str, Facts] = {}
        for symbol in self.symbols:
            _refuse_unsupported(symbol, conditions)
            facts.setdefault(name_of(symbol), set()).update(symbol.assumptions0.items())
            facts[name_of(symbol)] |= {("real", True)} if is_complex(symbol) else set()
        counts = [member(count, sp.S.Integers) for expr in exprs for count in _counts(expr) if count in self.symbols]
        for condition in (*conditions, *counts):
            for name, found in _facts_from(condition).items():
                facts[name] |= {(fact, True) for fact in found}
        self.defaulted = {name for name, known in facts.items() if known <= _SAYS_NOTHING | {("integer", True)}}
        self._functions = {
            f: self._function(f, (roles or {}).get(name_of(f), "")) for f in undefined_functions(*everything)
        }
        for default in ("positive", "real"):
            self._choose(facts | {name: facts[name] | {(default, True)} for name in self.defaulted})
            self.domain = Domain(map(self._forward_condition, conditions)).given()
            if not self.domain.empty:
                return
        stated = [to_text(c) for c in conditions if not isinstance(c, sp.Contains)]
        raise Contradiction(f"no values satisfy all of: {', '.join(dict.fromkeys(stated))}.")

    def _choose(self, facts: dict[str, Facts]) -> None:
        self._forward: dict[sp.Basic, sp.Basic] = {}
        self._back: dict[sp.Basic, sp.Basic] = {}
        self.by_name: dict[str, sp.Symbol] = {}
        for symbol in self.symbols:
            name = name_of(symbol)
            if name not in self.by_name:
                try:
                    known = dict(facts[name])
                    if len(known) < len(facts[name]):
                        raise sp.core.facts.InconsistentAssumptions(known, name, False)
                    own = sp.Dummy(symbol.name, **known) if symbol.is_Dummy else sp.Symbol(symbol.name, **known)
                    self.by_name[name] = symbol if own.assumptions0 == symbol.assumptions0 else own
                except sp.core.facts.InconsistentAssumptions:
                    kinds = " and ".join(kind for kind in sorted(_KINDS) if (kind, True) in facts[name])
                    raise Contradiction(f"`{symbol}` cannot be {kinds} at once.") from None
                self._back[self.by_name[name]] = symbol
            self._forward[symbol] = self.by_name[name]

    @staticmethod
    def _function(function: UndefinedFunction, role: str) -> UndefinedFunction:
        known = function.default_assumptions
        role = role or function._kwargs.get("role", "")
        stated = {fact: truth for fact, truth in function._kwargs.items() if fact != "role"}
        is_plain = known.get("real") and known.get("rational") is None and not known.get("zero")
        if not (is_plain or set(stated.items()) <= _SAYS_NOTHING):
            raise SymrelError(f"the function `{function}` must be declared positive, negative or real, if at all.")
        if not role and known.get("real") and not known.get("nonnegative"):
            role = "negative" if known.get("nonpositive") else "real"
        return sp.Function(name_of(function), **{role if role in ("real", "negative") else "positive": True}, role=role)

    def forward(self, expr: sp.Basic) -> sp.Basic:
        return ranged(_renamed(expr, self._forward, self._functions), self.domain)

    def _forward_condition(self, condition: sp.Basic) -> sp.Basic:
        if isinstance(condition, sp.Contains):
            subject, numbers = _renamed(condition.args[0], self._forward, self._functions), condition.args[1]
            is_open = numbers == sp.S.Integers and not subject.is_integer
            return member(subject, numbers) if is_open else sp.true
        found = _renamed(condition, self._forward, self._functions)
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
