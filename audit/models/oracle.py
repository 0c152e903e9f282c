"""The oracle of a tree. Frailties are integrated out where the parts that share them meet."""

from __future__ import annotations

from functools import cache
from typing import Any

from audit.families import FAMILIES
from audit.families.systems import sources
from audit.oracles.law import mixture
from audit.oracles.quadrature import EFFORT, Unknown
from audit.tree import Node, Number, children, mapped, nodes, rewritten


class Oracles:
    """One oracle for each node and each value of its frailties, so that the same object is the same randomness."""

    def __init__(self) -> None:
        self.known: dict[Any, Any] = {}
        self.frailties: dict[int, list[Node]] = {}

    def of_tree(self, tree: Node) -> Any:
        for outer in (node for node in nodes(tree) if node.family == "copies"):
            if any(inner.family == "copies" and sources(inner) for inner in nodes(outer.args[1])):
                raise Unknown("no oracle for copies of copies that hold a process")
        return self.of(rewritten(tree, _plainer), {})

    def of(self, node: Node, given: dict[int, float]) -> Any:
        if node.key in given:
            return given[node.key]
        if node.key not in self.frailties:
            self.frailties[node.key] = [source for source in sources(node) if source.family == "Frailty"]
        state = (node.key, *(given.get(frailty.key) for frailty in self.frailties[node.key]))
        if state not in self.known:
            EFFORT.spend(0.15)
            self.known[state] = self._build(node, given)
        return self.known[state]

    def _build(self, node: Node, given: dict[int, float]) -> Any:
        family = FAMILIES[node.family]
        open_ = [frailty for frailty in self.frailties[node.key] if frailty.key not in given]
        if open_ and family.is_law and (not family.is_system or _shares(node)):
            frailty = open_[0]
            cuts = [
                float(switch.args[1].value)
                for switch in nodes(node)
                if switch.family == "frail switch" and switch.args[0] == frailty
            ]
            values, weights = self.of(frailty.args[0], {}).rule(cuts)
            return mixture([self.of(node, {**given, frailty.key: value}) for value in values], weights)

        def argument(arg: Any) -> Any:
            if isinstance(arg, Node):
                return self.of(arg, given)
            return float(arg.value) if isinstance(arg, Number) else arg

        return family.oracle(*mapped(argument, node.args))


def _plainer(part: Any) -> Any:
    same_as = isinstance(part, Node) and FAMILIES[part.family].same_as
    return same_as(part) if same_as else part


@cache
def _shares(system: Node) -> bool:
    def components(node: Node) -> list[Node]:
        return [c for child in children(node) for c in components(child)] if FAMILIES[node.family].is_system else [node]

    found = [source for component in components(system) for source in (component, *sources(component))]
    return len(set(found)) < len(found)
