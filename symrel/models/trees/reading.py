"""From the definitions of an Open-PSA file to one top event's circuit, and the life of each basic event in it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import sympy as sp

from symrel.algebra.circuit import ALWAYS, NEVER, Circuit, Wiring
from symrel.algebra.diagram import deep_recursion
from symrel.errors import SymrelError, suggestion
from symrel.expressions import canonical
from symrel.models.core.distribution import Distribution
from symrel.models.laws.discrete import OnDemand
from symrel.models.laws.mixture import Mixture
from symrel.models.trees.chances import Chances
from symrel.models.trees.definitions import EVENTS, Definition, Definitions, part_of
from symrel.models.trees.markup import Element, quoted

MOST_EVENTS = 10_000
MOST_LEVELS = 2000  # of gates and formulas within each other
_REFERENCES = (*EVENTS, "event")
_MANY = 10**9
_ARITIES = {"not": (1, 1), "null": (1, 1), "imply": (2, 2), "iff": (2, 2), "xor": (2, _MANY)} | dict.fromkeys(
    ("and", "or", "nand", "nor", "atleast", "cardinality"), (1, _MANY)
)


@dataclass(frozen=True)
class Tree:
    top: str
    circuit: Circuit
    events: dict[str, Distribution]  # in the order of the circuit's variables


def read_tree(file: Path, top: str | None, given: Mapping[str, Distribution]) -> Tree:
    with deep_recursion():
        return _Reader(Definitions(file), given).tree(top)


def _references(element: Element) -> Iterator[Element]:
    waiting = element.children[::-1]
    while waiting:
        if (own := waiting.pop()).tag in _REFERENCES:
            yield own
        waiting += reversed(own.children)


def _listed(gates: list[Definition]) -> str:
    more = f", and {len(gates) - 8} more" if gates[8:] else ""
    return ", ".join(f"{quoted(gate.name)} (line {gate.element.line})" for gate in gates[:8]) + more


class _Reader:
    def __init__(self, definitions: Definitions, given: Mapping[str, Distribution]) -> None:
        self.definitions, self.file = definitions, definitions.root.file
        self.chances, self.wiring = Chances(definitions), Wiring()
        self.given = {self._key(name): law for name, law in given.items()}
        self.events: dict[str, Distribution] = {}
        self.signals: dict[Definition | str, int] = {}
        self.symbols = {"t", "n", "arrival", "impulse"}

    def _key(self, name: str) -> str:
        found = self.definitions.named(name)
        if found and found.kind != "basic-event":
            found.element.refuse(f"`parts` names this {found.kind.replace('-', ' ')}, and takes only basic events.")
        return found.name if found else name

    def _target(self, reference: Element, scope: str) -> Definition | str:
        """An event that the file only uses may be defined by the caller."""
        is_given = reference["name"] in self.given and reference.tag in ("event", "basic-event")
        if is_given and not self.definitions.referred(reference, scope):
            return reference["name"]
        return self.definitions.required(reference, scope)

    def tree(self, top: str | None) -> Tree:
        gates = [own for own in self.definitions.all if own.kind == "gate"]
        uses = {gate: [(own, self._target(own, gate.scope)) for own in _references(gate.element)] for gate in gates}
        _refuse_cycles(uses)
        used = {target for pairs in uses.values() for _, target in pairs}
        known = [own.name for own in self.definitions.all if own.kind in ("basic-event", "CCF-group")]
        for name in self.given.keys() - {*known, *used}:
            raise SymrelError(f"{self.file} has no basic event {quoted(name)}.{suggestion(name, known)}")
        chosen = self._top(top, gates, [gate for gate in gates if gate not in used])
        circuit = self.wiring.circuit(self._signal(chosen, 0))
        if not self.events:
            chosen.element.refuse("no basic event stands under this gate.")
        return Tree(chosen.name, circuit, self.events)

    def _top(self, name: str | None, gates: list[Definition], tops: list[Definition]) -> Definition:
        if not tops:
            raise SymrelError(f"{self.file}: the file defines no gate.")
        if name is None:
            if tops[1:]:
                raise SymrelError(
                    f"{self.file} has several top gates: {_listed(tops)}. Choose one with `top`, or --model."
                )
            return tops[0]
        if (found := self.definitions.named(name)) and found.kind == "gate":
            return found
        near = suggestion(name, [gate.name for gate in gates])
        raise SymrelError(f"{self.file} has no gate {quoted(name)}.{near} At the top stand: {_listed(tops)}.")

    def _signal(self, target: Definition | str, depth: int) -> int:
        if target not in self.signals:
            if isinstance(target, str):
                self.signals[target] = self._variable(target, self.given[target])
            elif target.kind == "gate":
                self.signals[target] = self._formula(target.element.arguments(1)[0], target.scope, depth)
            elif target.kind == "house-event":
                self.signals[target] = _constant(target.element.arguments(1)[0]) if target.element.children else NEVER
            elif target.group:
                own = self._variable(target.name, self._share(target.group, target.name, is_common=False))
                self.signals[target] = self.wiring.at_least(1, [own, self._signal(target.group, depth)])
            elif target.kind == "CCF-group":
                self.signals[target] = self._variable(target.name, self._share(target, target.name, is_common=True))
            else:
                self.signals[target] = self._variable(target.name, self._law(target))
        return self.signals[target]

    def _variable(self, name: str, law: Distribution) -> int:
        if len(self.events) == MOST_EVENTS:
            raise SymrelError(f"{self.file}: the tree has more than {MOST_EVENTS} basic events, which is the limit.")
        self.events[name] = law
        return self.wiring.variable()

    def _law(self, event: Definition) -> Distribution:
        if event.name in self.given:
            return self.given[event.name]
        if event.element.children:
            return self.chances.law(event.element.arguments(1)[0], event.scope)
        name = canonical(re.sub(r"\W", "_", event.name))
        while name in self.symbols:
            name += "_"
        self.symbols.add(name)
        return OnDemand(sp.Symbol(name))

    def _share(self, group: Definition, name: str, is_common: bool) -> Distribution:
        """Of each member's chance Q, the share β falls to one event that fails them all."""
        element = group.element
        if element["model"] != "beta-factor":
            element.refuse(f"the model {quoted(element['model'])} is not supported; beta-factor is.")
        if self.definitions.named(group.name):
            element.refuse("an event has the name of this group, which its common cause needs.")
        if name in self.given:
            return self.given[name]
        factor = part_of(element, "factor", "factors")
        factor = factor.arguments(1)[0] if factor.tag == "factors" else factor
        beta = self.chances.value(factor.arguments(1)[0], group.scope)
        if not (beta.is_number and 0 <= beta <= 1):
            factor.refuse("a beta factor must be a number between 0 and 1.")
        total = self.chances.law(part_of(element, "distribution").arguments(1)[0], group.scope)
        share = beta if is_common else 1 - beta
        if isinstance(total, OnDemand):
            return OnDemand(share * total.chance)
        return Mixture([total, sp.oo], [share, 1 - share])

    def _formula(self, element: Element, scope: str, depth: int) -> int:
        tag, wiring = element.tag, self.wiring
        if depth > MOST_LEVELS:
            element.refuse(f"gates rest on each other deeper than {MOST_LEVELS}, which is the limit.")
        if tag in _REFERENCES:
            element.arguments(0)
            target = self._target(element, scope)
            return self._signal(target, depth)
        if tag in ("constant", "bool"):
            return _constant(element)
        if tag not in _ARITIES:
            element.unsupported()
        children = element.arguments(*_ARITIES[tag])
        inputs = [self._formula(child, scope, depth + 1) for child in children]
        if tag in ("xor", "iff"):
            odd = reduce(wiring.exactly_one, inputs)
            return odd if tag == "xor" else wiring.negation(odd)
        if tag == "imply":
            return wiring.at_least(1, [wiring.negation(inputs[0]), inputs[1]])
        if tag in ("atleast", "cardinality"):
            self._refuse_repeats(children, scope)
            most = min(_count(element, "max", _MANY) if tag == "cardinality" else _MANY, len(inputs))
            enough = wiring.at_least(_count(element, "min", most), inputs)
            return wiring.at_least(2, [enough, wiring.negation(wiring.at_least(most + 1, inputs))])
        found = wiring.at_least(len(inputs) if tag in ("and", "nand") else 1, inputs)
        return wiring.negation(found) if tag in ("not", "nand", "nor") else found

    def _refuse_repeats(self, children: list[Element], scope: str) -> None:
        seen = set()
        for child in (own for own in children if own.tag in _REFERENCES):
            if (target := self._target(child, scope)) in seen:
                child.refuse(f"{quoted(child['name'])} stands twice among what is counted, which has two meanings.")
            seen.add(target)


def _constant(element: Element) -> int:
    if element.tag not in ("constant", "bool"):
        element.unsupported()
    if element["value"].lower() not in ("true", "false", "1", "0"):
        element.refuse(f"a constant is true or false, not {quoted(element['value'])}.")
    return ALWAYS if element["value"].lower() in ("true", "1") else NEVER


def _count(element: Element, key: str, most: int) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", element[key]) or int(element[key]) > most:
        element.refuse(
            f"`{key}` must be a whole number up to {min(most, len(element.children))}, not {quoted(element[key])}."
        )
    return int(element[key])


def _refuse_cycles(uses: dict[Definition, list[tuple[Element, Definition | str]]]) -> None:
    done: set[Definition] = set()
    for first in uses:
        path = {first: iter(uses[first])}
        while path:
            reference, target = next(path[gate := next(reversed(path))], (None, None))
            if reference is None:
                done.add(gate)
                del path[gate]
            elif isinstance(target, Definition) and target in uses and target not in done:
                if target in path:
                    names = " → ".join(quoted(own.name) for own in [*path, target][[*path].index(target) :])
                    reference.refuse(f"these gates form a cycle: {names:.400}.")
                path[target] = iter(uses[target])
