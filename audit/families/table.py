"""The table of families, and the drawing of a tree from it."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import Any

from audit.oracles.law import Law
from audit.tree import Node, Number

Text = str | Callable[..., str]
STREAMS = {"poisson", "renewal", "clustered", "subordinator"}
SOURCES = STREAMS | {"frailty", "noise", "jumps", "gaussian", "wiener", "driven", "cir", "chain"}
LAWS = {"law", "count", "exposed", "model"}


@dataclass(frozen=True)
class Family:
    name: str
    sorts: dict[str, float]  # the places that it can fill, each with its weight there
    draw: Callable[[Draw], tuple[Any, ...]]
    texts: tuple[Text, ...]  # its source, then restatements: a template, or a function of the arguments' texts
    oracle: Callable[..., Any]  # of the arguments, with numbers as floats and children as their oracles
    nests: bool  # whether it uses up one of the three levels
    is_system: bool  # whether the laws among its arguments are parts, and not templates for fresh draws
    same_as: Callable[[Node], Node] | None  # a plainer tree, whose oracle serves

    @property
    def is_source(self) -> bool:
        return not SOURCES.isdisjoint(self.sorts)

    @property
    def is_law(self) -> bool:
        return not LAWS.isdisjoint(self.sorts)


FAMILIES: dict[str, Family] = {}


def family(
    name: str,
    draw: Callable[[Draw], tuple[Any, ...]],
    *texts: Text,
    oracle: Callable[..., Any] = lambda *_: Law(),
    nests: bool = False,
    is_system: bool = False,
    same_as: Callable[[Node], Node] | None = None,
    **sorts: float,
) -> None:
    FAMILIES[name] = Family(name, sorts, draw, texts, oracle, nests, is_system, same_as)


class Draw:
    """The choices of one case. Within a scope, a source or a part that was drawn may come up again."""

    def __init__(self, rng: random.Random, depth: int = 3) -> None:
        self.rng, self.levels, self.depth = rng, depth, depth
        self.keys = count(1)
        self.scope: dict[str, list[Node]] = defaultdict(list)
        self.float_share = rng.choice([0, 0, 0, 0.5, 1])
        self.symbols = list(rng.choice(["", "", "", "", "a", "ba"]))

    def pick(self, *options: Any) -> Any:
        return self.rng.choice(options)

    def number(self, options: str, simplest: str | None = None) -> Number:
        """One of the numbers in `options`. With a `simplest` value it is a free parameter, and may be a symbol."""
        value, is_float = Fraction(self.pick(*options.split())), self.rng.random() < self.float_share
        if simplest is None:
            return Number(value, is_float)
        symbol = self.symbols.pop() if self.symbols and self.rng.random() < 0.6 else ""
        return Number(value, is_float, symbol, Fraction(simplest))

    def rate(self) -> Number:
        return self.number("1/4 3/10 1/2 1 1 6/5 3/2 2 3", "1")

    def time(self) -> Number:
        return self.number("3/10 1/2 1 1 3/2 2 5/2", "1")

    def shape(self) -> Number:
        return self.number("1/2 1 3/2 2 2 3", "2")

    def chance(self) -> Number:
        return self.number("1/10 1/4 1/3 1/2 7/10 9/10", "1/2")

    def chances(self, size: int, total: Fraction = Fraction(1)) -> tuple[Number, ...]:
        whole = self.pick(4, 6, 7, 10)
        cuts = sorted(self.rng.sample(range(1, whole), size - 1))
        is_float = self.rng.random() < self.float_share
        return tuple(Number(total * (b - a) / whole, is_float) for a, b in zip([0, *cuts], [*cuts, whole], strict=True))

    def constants(self, values: Sequence[Any]) -> tuple[Number, ...]:
        is_float = self.rng.random() < self.float_share
        return tuple(Number(Fraction(value), is_float) for value in values)

    def child(self, *sorts: str) -> Node:
        sort = self.pick(*sorts)
        if sort in SOURCES and self.scope[sort] and self.rng.random() < 0.6:
            return self.pick(*self.scope[sort])
        # Deep trees are costly and mostly refused, so each level makes another less likely.
        nesting = 0.0 if self.levels <= 1 else 0.3 ** (self.depth - self.levels)
        options = [one for one in FAMILIES.values() if sort in one.sorts]
        weights = [one.sorts[sort] * (nesting if one.nests else 1) for one in options]
        node = self.member(self.rng.choices(options, weights)[0])
        self.scope[sort].append(node)
        return node

    def member(self, chosen: Family) -> Node:
        self.levels -= chosen.nests
        args = chosen.draw(self)
        self.levels += chosen.nests
        wording = self.rng.randrange(len(chosen.texts)) if self.rng.random() < 0.35 else 0
        return Node(chosen.name, args, next(self.keys), wording)

    def fresh(self, *sorts: str) -> Node:
        """A child that shares nothing with the rest of the tree."""
        outer, self.scope = self.scope, defaultdict(list)
        node = self.child(*sorts)
        self.scope = outer
        return node

    def part(self) -> Node:
        if self.scope["part"] and self.rng.random() < 0.1:
            return self.pick(*self.scope["part"])
        node = self.child("law", "law", "exposed") if self.levels > 1 else self.child("law")
        if not FAMILIES[node.family].is_system:
            self.scope["part"].append(node)
        return node
