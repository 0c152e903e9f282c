"""Boolean functions that are given by gates."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import sympy as sp

T = TypeVar("T")
NEVER, ALWAYS = -1, -2  # signals that are constant
NOT = -1


class Gate(NamedTuple):
    """True if at least `k` of its inputs are; or with k = NOT, if its one input is false."""

    k: int
    inputs: tuple[int, ...]


class Circuit(sp.Atom):
    """Each signal is None for a variable, or a gate on earlier ones. Variables count from 0 in their own order."""

    is_commutative = True
    signals: tuple[Gate | None, ...]
    top: int

    def __new__(cls, signals: Sequence[Gate | None], top: int) -> Self:
        circuit = super().__new__(cls)
        circuit.signals, circuit.top = tuple(signals), top
        circuit.digest = hashlib.sha256(repr((circuit.signals, top)).encode()).hexdigest()
        return circuit

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.signals, self.top

    def _hashable_content(self) -> tuple[str]:
        return (self.digest,)

    def _sympystr(self, printer: Any) -> str:
        return f"<circuit {self.digest[:8]}>"

    @property
    def variables(self) -> list[int]:
        """The signal of each."""
        return [signal for signal, gate in enumerate(self.signals) if gate is None]

    def gates(self) -> dict[int, Gate]:
        """Those on which the top depends, each after its inputs."""
        needed = {self.top}
        for signal in range(self.top, -1, -1):
            if signal in needed and (gate := self.signals[signal]):
                needed.update(gate.inputs)
        return {signal: gate for signal, gate in enumerate(self.signals) if gate and signal in needed}

    @property
    def is_monotone(self) -> bool:
        """Whether every way from a variable to the top passes an even number of negations."""
        signs = {self.top: {1}}
        for signal, gate in reversed(self.gates().items()):
            for inner in gate.inputs:
                signs.setdefault(inner, set()).update(-sign if gate.k == NOT else sign for sign in signs[signal])
        return not any(-1 in signs.get(signal, ()) for signal in self.variables)

    def evaluated(self, values: Sequence[T], at_least: Callable[[int, list[T]], T], negation: Callable[[T], T]) -> T:
        known = dict(zip(self.variables, values, strict=True))
        for signal, (k, inputs) in self.gates().items():
            known[signal] = negation(known[inputs[0]]) if k == NOT else at_least(k, [known[i] for i in inputs])
        return known[self.top] if self.top >= 0 else at_least(int(self.top == NEVER), [])

    def together_with(self, variable: int) -> Circuit:
        wiring = Wiring(self.signals)
        return wiring.circuit(wiring.at_least(2, [self.top, self.variables[variable]]))


class Wiring:
    """Builds a circuit in which constants are folded, and equal gates are one."""

    def __init__(self, signals: Sequence[Gate | None] = ()) -> None:
        self.signals = list(signals)
        self._numbers: dict[tuple[int, ...], int] = {}

    def variable(self) -> int:
        self.signals.append(None)
        return len(self.signals) - 1

    def _signal(self, k: int, inputs: Sequence[int]) -> int:
        number = self._numbers.setdefault((k, *sorted(inputs)), len(self.signals))
        if number == len(self.signals):
            self.signals.append(Gate(k, tuple(inputs)))
        return number

    def at_least(self, k: int, inputs: Sequence[int]) -> int:
        k, inputs = k - inputs.count(ALWAYS), [signal for signal in inputs if signal >= 0]
        if not 0 < k <= len(inputs):
            return ALWAYS if k <= 0 else NEVER
        if k in (1, len(inputs)):
            inputs = list(dict.fromkeys(inputs))
            k = min(k, len(inputs))
        return inputs[0] if len(inputs) == 1 else self._signal(k, inputs)

    def negation(self, signal: int) -> int:
        if signal < 0:
            return NEVER if signal == ALWAYS else ALWAYS
        gate = self.signals[signal]
        return gate.inputs[0] if gate and gate.k == NOT else self._signal(NOT, [signal])

    def exactly_one(self, a: int, b: int) -> int:
        return self.at_least(1, [self.at_least(2, [a, self.negation(b)]), self.at_least(2, [self.negation(a), b])])

    def circuit(self, top: int) -> Circuit:
        return Circuit(self.signals, top)
