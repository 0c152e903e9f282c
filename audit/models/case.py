"""A model with the times at which it is examined."""

from __future__ import annotations

import random
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from audit.families import FAMILIES, Draw
from audit.findings import Log
from audit.models.checks import CHECKS, chosen
from audit.models.examination import Examination
from audit.models.source import source
from audit.tree import Node, Number, children, nodes, numbers, swapped

ONE = Number(Fraction(1))
PLAINEST = [
    Node("Exponential", (ONE,), 0),
    Node("Geometric", (Number(Fraction(1, 2)), 1), 0),
    Node("constant", (ONE,), 0),
    Node("steady PoissonProcess", (ONE,), 0),
    Node("plain", (Node("constant", (ONE,), -1),), 0),
]
# What may take the place of a node, judged by the sorts of the node alone.
KINDS = [{"count"}, {"law"}, {"term", "random", "hazard"}, {"function", "weight", "response"}, {"poisson"}]


@dataclass(frozen=True)
class ModelCase:
    tree: Node
    times: tuple[Fraction, ...]
    seed: int
    only: str = ""  # a single check to make

    @classmethod
    def drawn(cls, rng: random.Random) -> ModelCase:
        ranges = (11, 90), (101, 190), (201, 420)  # no time is a multiple of a period or a step
        times = tuple(Fraction(10 * rng.randrange(*ends) + 7, 1000) for ends in ranges)
        return cls(Draw(rng).child("model"), times, rng.randrange(2**32))

    @property
    def label(self) -> str:
        return ", ".join(sorted({node.family for node in nodes(self.tree)} - {"plain", "constant"}))

    def run(self, log: Log) -> None:
        with log.checking("definition"):
            log.define(source(self.tree))
        if not (lines := log.lines):
            return
        exam = Examination(log, self.tree, self.times, self.seed)

        def make(name: str) -> None:
            log.lines = lines
            with log.checking(name):
                CHECKS[name](exam, random.Random(f"{self.seed} {name}"))

        make("survival")
        for name in [self.only] if self.only else chosen(exam):
            if name not in ("definition", "survival") and (self.only or not log.is_spent):
                make(name)

    def smaller(self, check: str) -> Iterator[ModelCase]:
        for tree in dict.fromkeys(_smaller(self.tree)):
            if tree != self.tree:
                yield replace(self, tree=tree, only=check)


def _fits(new: Node, old: Node, is_root: bool) -> bool:
    if is_root:
        return FAMILIES[new.family].is_law
    ours, theirs = FAMILIES[new.family].sorts, FAMILIES[old.family].sorts
    if "exposed" in theirs:
        theirs = {"law": 1}
    kind = next((kind for kind in KINDS if not kind.isdisjoint(theirs)), set())
    return not kind.isdisjoint(ours)


def _smaller(tree: Node) -> Iterator[Node]:
    distinct = list(dict.fromkeys(nodes(tree)))
    for node in distinct:
        for inner in list(nodes(node))[1:]:
            if _fits(inner, node, node == tree):
                yield swapped(tree, node, inner)
        if node.family in ("Series", "Parallel") and len(parts := node.args[0]) > 2:
            yield from (swapped(tree, node, replace(node, args=(parts[:i] + parts[i + 1 :],))) for i in range(3))
        for plain in PLAINEST:
            is_plainer = node.family != plain.family and node != tree and len(children(node)) >= len(children(plain))
            if is_plainer and _fits(plain, node, False):
                yield swapped(tree, node, replace(plain, key=node.key))
    for node in distinct:
        yield swapped(tree, node, replace(node, wording=0))
    for number in numbers(tree):
        yield swapped(tree, number, Number(number.simplest or number.value))
        yield swapped(tree, number, replace(number, symbol="", is_float=False))
