"""`FaultTree`."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import cache, cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Self

import sympy as sp
from sympy.core.symbol import Str

from symrel.algebra.circuit import NOT, Circuit
from symrel.algebra.diagram import FALSE, TRUE, Diagram
from symrel.algebra.domain import Domain
from symrel.algebra.modules import MOST_STEPS, decisions_of
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import NameOf
from symrel.errors import SymrelError, suggestion
from symrel.evaluation.decisions import Decisions
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import Identity, Parameter, describe
from symrel.models.core.parameters import PROBABILITY, constant
from symrel.models.core.process import Process
from symrel.models.core.questions import AGE, Question, public, quantity
from symrel.models.laws.composite import refuse_shared_spares
from symrel.models.laws.discrete import OnDemand
from symrel.models.laws.templates import adopted
from symrel.models.systems import structure
from symrel.models.systems.assembly import Assembly
from symrel.models.systems.gates import Parallel, as_part
from symrel.models.systems.monomials import Joint, share_nothing
from symrel.models.systems.pivoting import by_decisions
from symrel.models.systems.system import System, changed_mark, require_one_version
from symrel.models.trees.markup import quoted
from symrel.models.trees.reading import read_tree
from symrel.printing.written import Written

_MOST_EVENTS_STATED, _MOST_GATES_STATED = 12, 12


def _as_event(value: Any, what: str) -> Distribution:
    value = adopted(value)
    if isinstance(value, Distribution) or not isinstance(value, sp.Expr | Real | Decimal):
        return as_part(value, what)
    if isinstance(value, sp.Expr) and value.has(Process):
        return as_part(value, what)
    chance = constant(value, f"{what}, as a probability,")
    for condition, complaint in PROBABILITY.demands(chance, f"{what}, as a probability,"):
        if Domain().decide(condition) is False:
            raise SymrelError(complaint)
    return OnDemand(chance)


class FaultTree(Assembly):
    """The fault tree under the gate `top` of an Open-PSA file. If it is coherent, it is a system like any other.

    `parts` maps the names of basic events to lifetimes, or to probabilities. An event with no value is a symbol.

    >>> from pathlib import Path
    >>> gate = '<define-gate name="dark"><and><event name="grid"/><event name="diesel"/></and></define-gate>'
    >>> _ = Path("power.xml").write_text(f"<opsa-mef>{gate}</opsa-mef>")
    >>> FaultTree("power.xml", parts={"grid": Exponential(1), "diesel": 0.1}).probability(t)
    1/10 - exp(-t)/10
    """

    letter, constructor = "S", "FaultTree"
    is_coherent = False
    _file, _top, _circuit, _names, _lives = (Parameter() for _ in range(5))

    def __new__(cls, path: Any, top: str | None = None, parts: Mapping[str, Any] | None = None) -> Self:
        if not isinstance(path, str | os.PathLike):
            raise SymrelError(f"FaultTree: `path` must be the path of an Open-PSA file, not {describe(path)}.")
        if not isinstance(top, str | None):
            raise SymrelError(f"FaultTree: `top` must be the name of a gate, not {describe(top)}.")
        parts = {} if parts is None else parts
        if not isinstance(parts, Mapping) or not all(isinstance(name, str) for name in parts):
            raise SymrelError(f"FaultTree: `parts` must be a dict from names of events to laws, not {describe(parts)}.")
        given = {name: _as_event(value, f"FaultTree: the part for {quoted(name)}") for name, value in parts.items()}
        read = read_tree(Path(path), top, given)
        names, lives = sp.Tuple(*map(Str, read.events)), sp.Tuple(*read.events.values())
        kind = CoherentTree if read.circuit.is_monotone else FaultTree
        tree = sp.Basic.__new__(kind, Identity(), Str(Path(path).name), Str(read.top), read.circuit, names, lives)
        tree.check()
        tree.warn()
        return tree

    def check(self) -> None:
        require_one_version(self.args, "FaultTree")
        refuse_shared_spares(*self.members)

    def __getattr__(self, name: str) -> Any:
        if name in ("survival", "cdf", "hazard", "density", "mean", "variance", "quantile", "minimal_cuts"):
            raise _NoLifetime(f"this tree is not coherent, so it has no lifetime. Ask for `probability`, not `{name}`.")
        raise AttributeError(f"'FaultTree' object has no attribute '{name}'")

    @property
    def circuit(self) -> Circuit:
        return self._circuit

    @cached_property
    def events(self) -> dict[str, Distribution]:
        """The life of each basic event, by name."""
        return {name.name: life for name, life in zip(self._names, self._lives, strict=True)}

    @property
    def members(self) -> tuple[Distribution, ...]:
        return tuple(self._lives)

    @property
    def decisions(self) -> Decisions:
        with structure.refusing(f"{MOST_STEPS} steps in building its decision diagram"):
            return decisions_of(self.circuit)

    def members_in_order(self) -> list[Distribution]:
        return [self._lives[place] for place in self.decisions.order()]

    def function(self, diagram: Diagram, members: Sequence[int]) -> int:
        if set(members) <= {FALSE, TRUE}:  # which needs no diagram of its own
            return TRUE - self.circuit.evaluated([TRUE - x for x in members], diagram.at_least, diagram.negation)
        return self.decisions.fold(members, (TRUE, FALSE), diagram.choice)

    def with_members(self, change: Callable[[Distribution], Distribution]) -> Self:
        changed = tuple(map(change, self.members))
        if changed == self.members:
            return self
        return self.func(self.identity.copy(changed_mark(changed)), *self.args[1:-1], sp.Tuple(*changed))

    def found(self, part: Any) -> list[Distribution]:
        if isinstance(part, str) and part not in self.events:
            raise SymrelError(f"this tree has no basic event {quoted(part)}.{suggestion(part, self.events)}")
        return [self.events[part]] if isinstance(part, str) else super().found(part)

    def arguments(self) -> list[tuple[str, Any]]:
        return [("", self._file.name), ("top", self._top.name)]

    @property
    def stated_parts(self) -> tuple[Distribution, ...]:
        """Those that a derivation introduces with it."""
        return self.members if len(self.members) <= _MOST_EVENTS_STATED else ()

    def statement(self) -> Prose:
        what = "the time of the top event" if self.is_coherent else "the top event"
        opening = Prose("{} is {} “{}” of the fault tree in {}", self, what, self._top.name, self._file.name)
        gates = self.circuit.gates()
        if not self.stated_parts or len(gates) > _MOST_GATES_STATED:
            return Prose("{}, which has {} basic events.", opening, str(len(self.members)))
        occurred = [Written(r"[{0} \le t]", NameOf(life)) for life in self.members]
        formula = self.circuit.evaluated(occurred, _gate_in_symbols, lambda x: Written(r"(1 - {0})", x))
        events = Prose.listing(Prose("“{}” at {}", name, life) for name, life in self.events.items())
        if sum(len(gate.inputs) for gate in gates.values() if gate.k != NOT) > 2 * _MOST_EVENTS_STATED:
            return Prose("{}. Its basic events occur: {}.", opening, events)
        return Prose("{}. It holds at a time if {}. Its basic events occur: {}.", opening, formula, events)

    def failure_by(self, x: sp.Expr) -> sp.Expr:
        return TopEvent(self, x)

    def _pivoted(self, x: sp.Expr, fails: bool) -> Rewrite | None:
        return by_decisions(self.decisions, self.members, x, fails) if share_nothing(self.members) else None

    def failure_with(self, part: Distribution, x: sp.Expr) -> sp.Expr:
        if share_nothing(self.members) and part in self.members:
            return q.Cdf(part, x) * self.holding(part, sp.S.Zero).failure_by(x)
        if isinstance(self, System):
            return q.Cdf(self.in_parallel_with(part), x)
        if part not in self.members:
            raise SymrelError(f"{describe(part)} is no basic event of this tree.")
        both = self.circuit.together_with(self.members.index(part))
        return TopEvent(self.func(self.identity.copy(both.digest), self._file, self._top, both, *self.args[4:]), x)

    @quantity
    def probability(self, t: Any) -> Question:
        """The chance that the top event holds at the mission time t."""
        return Question(lambda tree, x: tree.failure_by(x), (AGE, t))

    @public
    def cut_sets(self, order: int | None = None) -> list[frozenset[str]]:
        """The minimal cuts, of up to `order` events, by name. Each brings the top event about if no other occurs."""
        if order is not None and (not isinstance(order, Integral | sp.Integer) or order < 1):
            raise SymrelError(f"`order` must be a whole number, one or more, not {describe(order)}.")
        plain, names = self.with_members(cache(lambda life: OnDemand(sp.S.Half))), dict[Distribution, set[str]]()
        for name, life in plain.events.items():
            names.setdefault(life, set()).add(name)
        cuts = structure.minimal_sets(plain, cuts=True, largest=None if order is None else int(order))
        return [frozenset().union(*map(names.__getitem__, cut)) for cut in cuts]


class _NoLifetime(SymrelError, AttributeError):
    """So that `hasattr` still answers."""


def _gate_in_symbols(k: int, inputs: list[sp.Expr]) -> sp.Expr:
    fields = [f"{{{place}}}" for place in range(len(inputs))]
    if not inputs:
        return sp.S(int(not k))
    if k in (1, len(inputs)):
        return Written("({})".format((r" \vee " if k == 1 else r" \wedge ").join(fields)), *inputs)
    return Written(rf"({' + '.join(fields)} \ge {k})", *inputs)


class CoherentTree(FaultTree, System):
    """One in which no event ever undoes the top event, which therefore comes at a time."""

    is_coherent = True

    def failure_by(self, x: sp.Expr) -> sp.Expr:
        return q.Cdf(self, x)

    def in_parallel_with(self, part: Distribution) -> System:
        return Parallel(self, part)

    def _survival(self, x: sp.Expr) -> Rewrite:
        return self._pivoted(x, fails=False) or super()._survival(x)

    def _cdf(self, x: sp.Expr) -> Rewrite:
        return self._pivoted(x, fails=True) or super()._cdf(x)


class TopEvent(q.Quantity):
    """The chance that the top event of a tree that is not coherent holds at a time."""

    notation = ("probability[{0}]({1})", r"Q_{{{0}}}({1})")
    letters, meaning = ("Q", "P"), "probability"

    def rewritten(self, domain: Domain) -> Rewrite:
        tree, x = self.args
        if (found := tree._pivoted(x, fails=True)) is not None:
            return found
        if tree.has_tied_functions:
            raise SymrelError("symrel cannot derive a tree that is not coherent, with parts that are tied in this way.")
        return _given_the_environment(tree, x)


@rule("Structure function")
def _given_the_environment(tree: FaultTree, x: sp.Expr) -> sp.Expr:
    """Given the environment the events are independent, so the chance against the top is a polynomial in theirs."""
    return 1 - Joint(tree, x)
