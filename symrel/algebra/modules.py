"""From a circuit to decision diagrams: one for each module, a part that shares no variable with the rest."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, lru_cache

from symrel.algebra.circuit import ALWAYS, NOT, Circuit, Gate
from symrel.algebra.diagram import FALSE, TRUE, Diagram, deep_recursion
from symrel.algebra.ratio import TooLarge
from symrel.evaluation.decisions import Decisions, Module

# No one order of the variables suits every tree, so several race: so many of them go on up to so many steps.
_HEATS = ((4, 5_000), (4, 40_000), (4, 120_000), (4, 250_000), (4, 500_000), (2, 1_200_000), (1, 6_000_000))
MOST_STEPS = _HEATS[-1][1]
Gates = dict[int, Gate]


def _kind(gate: Gate) -> str:
    return "or" if gate.k == 1 else "and" if gate.k == len(gate.inputs) else ""


def _like(gate: Gate, inputs: list[int]) -> Gate:
    inputs = list(dict.fromkeys(inputs))
    return Gate(1 if gate.k == 1 else len(inputs), tuple(inputs))


def _merge_alike(gates: Gates) -> None:
    """A gate that only serves one of its own kind becomes part of it."""
    users = Counter(signal for gate in gates.values() for signal in gate.inputs)
    for signal, gate in list(gates.items()):
        if kind := _kind(gate):
            inner = {i for i in gate.inputs if i in gates and users[i] == 1 and _kind(gates[i]) == kind}
            gates[signal] = _like(gate, [j for i in gate.inputs for j in (gates.pop(i).inputs if i in inner else [i])])


def _modules(gates: Gates, top: int) -> list[int]:
    """By the dates of a depth-first walk (Dutuit and Rauzy, 1996). Each comes after those within it."""
    first, last, left, dates = dict[int, int](), dict[int, int](), dict[int, int](), iter(range(10**9))

    def visit(signal: int) -> None:
        if signal not in first:
            first[signal] = next(dates)
            for inner in gates[signal].inputs if signal in gates else ():
                visit(inner)
            left[signal] = next(dates)
        last[signal] = next(dates)

    visit(top)
    spans: dict[int, tuple[int, int]] = {}
    found = []
    for signal in left:
        spans[signal] = first[signal], last[signal]
        if signal in gates:
            starts, ends = zip(*(spans[inner] for inner in gates[signal].inputs), strict=True)
            found += [signal] * (min(starts) > first[signal] and max(ends) < left[signal])
            spans[signal] = min(first[signal], *starts), max(last[signal], *ends)
    return found


def _gather(gates: Gates, top: int, unused: Iterator[int]) -> None:
    """Variables and modules that always stand side by side, in gates of one kind, become a module."""
    modules, users, alike = set(_modules(gates, top)), dict[int, list[int]](), dict[tuple[int, ...], list[int]]()
    for signal, gate in gates.items():
        for inner in gate.inputs:
            users.setdefault(inner, []).append(signal)
    for signal, own in users.items():
        if (signal not in gates or signal in modules) and {_kind(gates[i]) for i in own} in ({"and"}, {"or"}):
            alike.setdefault(tuple(own), []).append(signal)
    for places, signals in alike.items():
        if 1 < len(signals) < min(len(gates[place].inputs) for place in places):
            new, replaced = next(unused), set(signals)
            gates[new] = _like(gates[places[0]], signals)
            for place in places:
                gates[place] = _like(gates[place], [new if i in replaced else i for i in gates[place].inputs])


class _Attempt:
    """One module's diagram, with the variables in the order in which a walk meets them."""

    def __init__(self, gates: Gates, top: int, arrange: Callable[[tuple[int, ...]], list[int]]) -> None:
        self.diagram, self.functions = Diagram(), dict[int, int]()
        self.inputs: list[int] = []
        self.gates: Gates = {}

        def visit(signal: int) -> None:
            if signal not in gates and signal not in self.functions:
                self.functions[signal] = self.diagram.node(len(self.inputs))
                self.inputs.append(signal)
            elif signal in gates and signal not in self.gates:
                for inner in arrange(gates[signal].inputs):
                    visit(inner)
                self.gates[signal] = gates[signal]

        visit(top)

    def finishes(self, steps: int) -> bool:
        diagram, functions = self.diagram, self.functions
        diagram.most_steps = steps
        try:
            for signal, (k, inputs) in self.gates.items():
                if signal not in functions:
                    own = [functions[inner] for inner in inputs]
                    functions[signal] = diagram.negation(own[0]) if k == NOT else diagram.at_least(k, own)
        except TooLarge:
            return False
        return True


def _attempts(gates: Gates, top: int) -> Iterator[_Attempt]:
    users = Counter(signal for gate in gates.values() for signal in gate.inputs)

    @cache
    def below(signal: int) -> frozenset[int]:
        return frozenset().union(*[below(i) for i in gates[signal].inputs]) if signal in gates else frozenset([signal])

    def most_shared_first(inputs: tuple[int, ...]) -> list[int]:
        counts = Counter(variable for signal in inputs for variable in below(signal))
        return sorted(inputs, key=lambda signal: -sum(counts[own] - 1 for own in below(signal)) / len(below(signal)))

    yield _Attempt(gates, top, lambda inputs: sorted(inputs, key=lambda signal: -users[signal]))
    yield _Attempt(gates, top, lambda inputs: list(inputs[::-1]))
    yield _Attempt(gates, top, most_shared_first)
    yield _Attempt(gates, top, lambda inputs: sorted(inputs, key=lambda signal: -len(below(signal))))


def _fastest(gates: Gates, top: int) -> _Attempt:
    racing: list[_Attempt] = []
    for count, steps in _HEATS:
        waiting = sorted(racing, key=lambda attempt: -len(attempt.functions))[:count] or _attempts(gates, top)
        racing = []
        for attempt in waiting:
            if attempt.finishes(steps):
                return attempt
            racing.append(attempt)
    raise TooLarge


def _within(gates: Gates, top: int, modules: set[int]) -> Gates:
    found, waiting = {}, [top]
    while waiting:
        if (signal := waiting.pop()) not in found and signal in gates and (signal == top or signal not in modules):
            found[signal] = gates[signal]
            waiting += gates[signal].inputs
    return found


def module_of(diagram: Diagram, root: int, inputs: list[int]) -> Module:
    return Module.of(diagram.variables, diagram.lows, diagram.highs, root, inputs)


@lru_cache(maxsize=8)
def decisions_of(circuit: Circuit) -> Decisions:
    gates, places = circuit.gates(), {signal: place for place, signal in enumerate(circuit.variables)}
    count, found = len(places), []
    if not gates:
        diagram = Diagram()
        root = diagram.node(0) if circuit.top >= 0 else TRUE if circuit.top == ALWAYS else FALSE
        return Decisions(count, [module_of(diagram, root, [places.get(circuit.top, 0)])])
    with deep_recursion():
        _merge_alike(gates)
        unused = iter(range(len(circuit.signals), 10**9))
        for _ in range(3):
            _gather(gates, circuit.top, unused)
        modules = _modules(gates, circuit.top)
        every = set(modules)
        for signal in modules:
            best = _fastest(_within(gates, signal, every), signal)
            found.append(module_of(best.diagram, best.functions[signal], [places[inner] for inner in best.inputs]))
            places[signal] = len(places)
    return Decisions(count, found)
