"""Two-terminal networks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self, TypeVar

import sympy as sp
from sympy.core.symbol import Str

from symrel.algebra.diagram import FALSE, TRUE, Diagram
from symrel.engine import Prose
from symrel.errors import SymrelError
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import Parameter, Stored, describe
from symrel.models.laws.templates import adopted
from symrel.models.systems.gates import Parallel, as_part
from symrel.models.systems.system import System, changed_mark

T = TypeVar("T")


class Vertex(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        value = adopted(value)
        if not isinstance(value, str | Distribution):
            raise SymrelError(f"{what} must be a part, or a string that never fails, not {describe(value)}.")
        return Str(value) if isinstance(value, str) else value

    def shown(self, stored: sp.Basic) -> Any:
        return stored.name if isinstance(stored, Str) else stored


class Edges(Vertex):
    def read(self, value: Any, what: str) -> sp.Basic:
        edges = list(value) if hasattr(value, "__iter__") and not isinstance(value, str) else None
        if not edges or not all(isinstance(edge, list | tuple) and len(edge) in (2, 3) for edge in edges):
            raise SymrelError(f"{what} must be a list of (u, v) and (u, v, part), not {describe(value)}.")
        vertex = super().read
        return sp.Tuple(
            *(
                sp.Tuple(
                    *(vertex(end, f"{what}: a node") for end in edge[:2]),
                    *(as_part(p, f"{what}: an edge's part") for p in edge[2:]),
                )
                for edge in edges
            )
        )

    def shown(self, stored: sp.Basic) -> Any:
        return [tuple(Vertex.shown(self, item) for item in edge) for edge in stored]


class Flag(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        if value not in (True, False):
            raise SymrelError(f"{what} must be True or False, not {describe(value)}.")
        return sp.S(bool(value))

    def shown(self, stored: sp.Basic) -> Any:
        return bool(stored)


class Network(System):
    """A system that works while `source` is joined to `sink` through working nodes and edges.

    A node is a part, or a string that never fails. An edge is (u, v), or (u, v, part) if it can fail.

    >>> Network([("in", "out", Exponential(1)), ("in", "out", Exponential(2))], "in", "out").mean()
    7/6
    """

    edges = Edges()
    source = Vertex()
    sink = Vertex()
    directed = Flag(default=False)
    links, start, end = Stored[sp.Tuple](edges), Stored[sp.Basic](source), Stored[sp.Basic](sink)

    def __new__(cls, edges: Sequence[Sequence[Any]], source: Any, sink: Any, directed: bool = False) -> Self:
        return cls.stated(edges, source, sink, directed)

    def statement(self) -> Prose:
        def node(end: sp.Basic) -> Any:
            return f"“{end.name}”" if isinstance(end, Str) else end

        joint = " to " if self.directed else " and "
        edges = (
            Prose("{}{}{}{}", node(u), joint, node(v), Prose(" while {} lasts", *part) if part else "")
            for u, v, *part in self.links
        )
        words = (
            "{} is the life of a network, which works while a path of working parts leads from "
            "{} to {}. Its edges join {}."
        )
        return Prose(words, self, node(self.start), node(self.end), Prose("; ".join(["{}"] * len(self.links)), *edges))

    def check(self) -> None:
        super().check()
        nodes = {end for edge in self.links for end in edge[:2]}
        for name, end in zip(("source", "sink"), (self.start, self.end), strict=True):
            if end not in nodes:
                raise SymrelError(f"Network: the {name} {describe(end)} is on no edge.")
        if self.start == self.end:
            raise SymrelError("Network: the source and the sink must differ.")
        if not self.members:
            raise SymrelError("Network: nothing in it can fail. Give some node or edge as a part.")
        if not self.connection(lambda part: True, True, False, min, max):
            raise SymrelError("Network: no path leads from the source to the sink, even when every part works.")

    @cached_property
    def _arcs(self) -> list[tuple[sp.Basic, sp.Basic, tuple[Distribution, ...]]]:
        """Each way along an edge, with the parts that it needs, in breadth-first order: that keeps the diagram
        narrow.
        """
        leaving: dict[sp.Basic, list[tuple[sp.Basic, ...]]] = {}
        for u, v, *part in self.links:
            for start, end in [(u, v)] if self.directed else [(u, v), (v, u)]:
                leaving.setdefault(start, []).append((end, *part))
        queue, arcs = [self.start], []
        for start in queue:
            for end, *part in leaving.get(start, ()) if start != self.end else ():
                arcs.append((start, end, tuple(item for item in (*part, end) if isinstance(item, Distribution))))
                queue += [end] if end not in queue else []
        return arcs

    @cached_property
    def members(self) -> tuple[Distribution, ...]:
        ordered = [
            self.start,
            *(part for _, _, parts in self._arcs for part in parts),
            *(x for edge in self.links for x in edge),
        ]
        return tuple(dict.fromkeys(item for item in ordered if isinstance(item, Distribution)))

    def connection(
        self,
        state: Callable[[Distribution], T],
        always: T,
        never: T,
        both: Callable[[T, T], T],
        either: Callable[[T, T], T],
        same: Callable[[T, T], bool] = lambda a, b: a == b,
    ) -> T:
        """The best path to the sink, in any lattice: of truth values, of Boolean functions, or of lifetimes."""
        source, sink = (self.start, self.end)
        onward, changed = {sink: always}, True  # from a node that has been reached
        while changed:
            changed = False
            for start, end, parts in reversed(self._arcs):
                value = onward.get(end, never)
                for part in parts:
                    value = both(state(part), value)
                value = either(onward.get(start, never), value)
                changed |= not same(value, onward.get(start, never))
                onward[start] = value
        value = onward.get(source, never)
        return both(state(source), value) if isinstance(source, Distribution) else value

    def function(self, diagram: Diagram, members: Sequence[int]) -> int:
        return self.connection(
            dict(zip(self.members, members, strict=True)).__getitem__, TRUE, FALSE, diagram.both, diagram.either
        )

    def in_parallel_with(self, part: Distribution) -> System:
        return Parallel(self, part)

    def with_members(self, change: Callable[[Distribution], Distribution]) -> Self:
        changed = {member: change(member) for member in self.members}
        if all(old == new for old, new in changed.items()):
            return self
        edges = sp.Tuple(*(sp.Tuple(*(changed.get(item, item) for item in edge)) for edge in self.links))
        ends = (changed.get(end, end) for end in (self.start, self.end))
        return self.func(self.identity.copy(changed_mark(changed.values())), edges, *ends, sp.S(self.directed))
