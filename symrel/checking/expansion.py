"""Put the document's definitions into a link."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import sympy as sp

from symrel.checking.definitions import Binding, Definition, family_of
from symrel.checking.links import Link
from symrel.checking.model import Model, ModelMeaning
from symrel.checking.reading.notation import (
    DECIMAL,
    DERIVATIVE,
    NAME,
    OTHER,
    QUANTITIES,
    Notation,
    all_notation,
    notations,
)
from symrel.checking.standard import standard_meaning
from symrel.errors import SymrelError
from symrel.expressions import rebuild, size, substitute

MOST_DEPTH, MOST_NODES, MOST_USES = 8, 400, 80
_BINDERS = (sp.Integral, sp.Sum, sp.Product, sp.Subs)


@dataclass(frozen=True)
class Choice:
    """One way to apply the definitions. The default is the way that a reader tries first."""

    takes_first_sides: bool = False  # of a defining chain, in place of the last
    takes_every_symbol: bool = False  # and not only those that stand on one side
    is_zero_outside: bool = False  # a function that is defined on a range
    rival: Definition | None = None  # an older one, in place of the latest


@dataclass
class Basis:
    """What an expansion rests on. `guesses` are the reasons why it may not be what the author meant."""

    definitions: list[Definition] = field(default_factory=list)
    from_model: list[str] = field(default_factory=list)
    conditions: list[sp.Basic] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)

    def add(self, other: Basis) -> None:
        self.definitions += [own for own in other.definitions if not any(own is known for known in self.definitions)]
        self.from_model = list(dict.fromkeys([*self.from_model, *other.from_model]))
        self.conditions, self.guesses = self.conditions + other.conditions, self.guesses + other.guesses


def bound_symbols(expr: sp.Basic) -> set[sp.Symbol]:
    """Those that something integrates, sums, differentiates or takes a limit in."""
    found = {symbol for node in expr.atoms(*_BINDERS, sp.Derivative) for symbol in _variables(node)}
    return found | {node.args[1] for node in expr.atoms(sp.Limit)}


def _variables(node: sp.Basic) -> list[sp.Symbol]:
    return [x for x, _ in node.variable_count] if isinstance(node, sp.Derivative) else list(node.variables)


def unknowns(expr: sp.Basic) -> list[Notation]:
    return [node for node in reversed(all_notation(expr)) if node.category != DECIMAL]


class Expansion:
    def __init__(self, link: Link, choice: Choice, model: Model | None) -> None:
        self.link, self.choice, self.model, self.basis = link, choice, model, Basis()
        self.values: dict[sp.Symbol, sp.Expr] = {}  # of the symbols that gave way to them, in order
        self._families = defaultdict[tuple[str, str], list[Definition]](list)
        for definition in (*filter(None, [choice.rival]), *link.definitions):
            self._families[family_of(definition.head)].append(definition)
        self._uses = 0
        self._open: list[Definition] = []

    def sides(self, left: sp.Expr, right: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """A symbol that stands on both sides needs no value, and a value from elsewhere could hide a fault."""
        sides, tried = sp.Tuple(self.expanded(left), self.expanded(right)), set[sp.Symbol]()
        for _ in range(MOST_DEPTH):
            first, second = (_outside_notation(side) for side in sides)
            wanted = first | second if self.choice.takes_every_symbol else first ^ second
            wanted |= {symbol for symbol in first & second if self._rests_on(symbol, first ^ second)}
            wanted -= tried | bound_symbols(sides)
            # A symbol goes before those that its definition holds, which may then stand on both sides.
            options = sorted(wanted, key=lambda symbol: (self._is_a_value(symbol), symbol.name))
            for symbol in options:
                tried.add(symbol)
                if (value := self._meaning(symbol)) is not None and not self._undoes(value, tried):
                    sides = sp.Tuple(*(self._with(side, symbol, value) for side in sides))
                    self.values[symbol] = value
                    break
            else:
                break
        return sides[0], sides[1]

    @staticmethod
    def _undoes(value: sp.Expr, tried: set[sp.Symbol]) -> bool:
        return value.is_Symbol and value in tried

    def _rests_on(self, symbol: sp.Symbol, others: set[sp.Symbol]) -> bool:
        """As q = 1 − p does on p."""
        latest = (definition for definition, _ in list(self._fitting(symbol))[:1])
        return any(
            own.setting.turn == self.link.setting.turn and own.bodies[-1].free_symbols & others for own in latest
        )

    def _is_a_value(self, symbol: sp.Symbol) -> bool:
        return any(definition.is_a_value for definition, _ in list(self._fitting(symbol))[:1])

    def _with(self, expr: sp.Expr, symbol: sp.Symbol, value: sp.Expr) -> sp.Expr:
        """An integral takes in the variables of the value, as it does for a reader. An index is left alone."""
        if expr == symbol or not expr.has(symbol):
            return value if expr == symbol else expr
        if isinstance(expr, Notation):
            own = (self._with(argument, symbol, value) for argument in expr.arguments)
            return expr.with_slots([*expr.indices, *own]) if expr.category == NAME else expr
        return _bounded(rebuild(expr, [self._with(arg, symbol, value) for arg in expr.args]))

    def expanded(self, expr: sp.Basic) -> sp.Basic:
        if not expr.has(Notation):
            return expr
        if not isinstance(expr, Notation):
            return _bounded(rebuild(expr, [*map(self.expanded, expr.args)]))
        if expr.category == DERIVATIVE:
            return self._derivative(expr)
        if expr.category == NAME:
            expr = expr.with_slots([*expr.indices, *map(self.expanded, expr.arguments)])
        elif expr.category == OTHER and expr.shape.startswith(r"\int #"):
            expr = expr.with_slots([self.expanded(expr.slots[0]), *expr.slots[1:]])
        found = self._meaning(expr) if expr.is_Symbol or expr.category in (NAME, *QUANTITIES) else None
        return expr if found is None else found

    def _derivative(self, node: Notation) -> sp.Expr:
        call, order = node.slots
        x = sp.Dummy("x")
        point, moving = call.arguments[0], call.with_slots([*call.indices, x, *call.arguments[1:]])
        body = self.expanded(moving)
        if body == moving and (stated := self._meaning(node)) is not None:
            return stated
        point = self.expanded(point)
        if point.is_Symbol and not body.has(point) and not any(self._fitting(point)):
            return sp.Derivative(substitute(body, {x: point}), (point, order))
        return sp.Subs(sp.Derivative(body, (x, order)), x, point)

    def _fitting(self, name: sp.Expr) -> Iterator[tuple[Definition, Binding]]:
        for definition in self._families[family_of(name)]:
            is_open = any(definition is own for own in self._open)
            if not is_open and (binding := definition.fitted_to(name)) is not None:
                yield definition, binding

    def _meaning(self, name: sp.Expr) -> sp.Expr | None:
        modelled = self.model.meaning(name) if self.model else None
        if modelled is not None and modelled.is_sure:
            return self._from_model(modelled)
        if len(self._open) >= MOST_DEPTH or self._uses >= MOST_USES:
            return None
        for definition, binding in self._fitting(name):
            is_far_value = definition.is_a_value and definition.setting.section != self.link.setting.section
            return None if is_far_value and name.is_Symbol else self._applied(definition, binding)
        if modelled is not None:
            return self._from_model(modelled)
        if getattr(name, "category", "") != NAME:
            return None
        if (standard := standard_meaning(name, self.link.topics, self.link.words)) is not None:
            self.basis.guesses += [f"`{name.stem}` may not be the special function of that letter"] * (not standard[1])
            return standard[0]
        return self._by_a_near_name(name)

    def _from_model(self, meaning: ModelMeaning) -> sp.Expr:
        guesses = ["the letter may not stand for the model's quantity"] * (not meaning.is_sure)
        self.basis.add(Basis([], [meaning.text], list(meaning.conditions), guesses))
        return meaning.value

    def _by_a_near_name(self, name: Notation) -> sp.Expr | None:
        """L(c; α) for L_Y(c): authors drop the label of a variable, and spell parameters out."""
        for definition in (
            self._families[family_of(name)] if name.arguments and not (name.indices or self._open) else ()
        ):
            head, count = definition.head, len(definition.head.arguments)
            is_labelled = all(index.is_Symbol and index.name[0].isupper() for index in head.indices)
            parameters = name.arguments[count:]
            is_spelt_out = all(p.is_Symbol for p in parameters) and (not parameters or ";" in name.key[2])
            if is_labelled and is_spelt_out and len(name.arguments) >= count:
                binding = definition.fitted_to(head.with_slots([*head.indices, *name.arguments[:count]]))
                if binding is not None:
                    self.basis.guesses.append(f"`{name}` may not be the `{head}` of {definition.place}")
                    return self._applied(definition, binding)
        return None

    def _applied(self, definition: Definition, binding: Binding) -> sp.Expr | None:
        """By the side that leaves the least unknown."""
        conditions = [_at(condition, binding) for condition in definition.conditions]
        if sp.false in conditions:
            return None
        outer, options = self.basis, list[tuple[bool, int, sp.Expr, Basis]]()
        self._uses += 1
        self._open.append(definition)
        try:
            for body in definition.bodies[:: 1 if self.choice.takes_first_sides else -1]:
                self.basis = Basis([definition], [], conditions)
                value = self.expanded(substitute(self._with_dependent_symbols(body, set(binding)), binding))
                options.append((bool(unknowns(value)) or value.is_Symbol, len(options), value, self.basis))
                if not options[-1][0]:
                    break
        finally:
            self.basis = outer
            self._open.pop()
        *_, value, basis = min(options)
        if getattr(value, "category", "") in QUANTITIES and not definition.head.is_Symbol and definition.is_vague:
            return None  # one unknown for another, backwards
        self.basis.add(basis)
        ranges = [c for c in conditions if isinstance(c, sp.Rel) and c.free_symbols & _symbols_of(binding, definition)]
        return sp.Piecewise((value, sp.And(*ranges)), (0, True)) if self.choice.is_zero_outside and ranges else value

    def _with_dependent_symbols(self, body: sp.Expr, variables: set[sp.Expr]) -> sp.Expr:
        """S(t) = exp(−w), where w = λt."""
        for symbol in sp.ordered(body.free_symbols - variables - bound_symbols(body)) if variables else ():
            for definition, _ in list(self._fitting(symbol))[:1]:
                is_beside = definition.setting.turn == self._open[-1].setting.turn
                if is_beside and definition.bodies[-1].free_symbols & variables:
                    body = self._with(body, symbol, self._meaning(symbol) or symbol)
        return body


def _symbols_of(binding: Binding, definition: Definition) -> set[sp.Symbol]:
    arguments = getattr(definition.head, "slots", ())
    return sp.Tuple(*(binding.get(argument, argument) for argument in arguments)).free_symbols


def _at(condition: sp.Basic, binding: Binding) -> sp.Basic:
    if isinstance(condition, sp.Contains):
        subject = substitute(condition.args[0], binding)
        return sp.Contains(subject, condition.args[1], evaluate=bool(subject.is_number))
    try:
        return substitute(condition, binding)
    except TypeError:
        return sp.false


def _outside_notation(expr: sp.Basic) -> set[sp.Symbol]:
    """Its free symbols, less those that are only indices, or only stand within a mean or a chance."""
    hidden = {node: sp.Add(*node.arguments) for node in notations(expr, NAME)}
    hidden |= dict.fromkeys(notations(expr, *QUANTITIES), sp.S.One)
    shown = {symbol for value in hidden.values() for symbol in value.free_symbols}
    plain = expr.xreplace({node: sp.Dummy() for node in hidden}).free_symbols
    return {symbol for symbol in (plain | shown) & expr.free_symbols if not symbol.is_Dummy}


def _bounded(expr: sp.Basic) -> sp.Basic:
    if size(expr) > MOST_NODES:
        raise SymrelError(f"with its definitions put in, it has more than {MOST_NODES} parts.")
    return expr
