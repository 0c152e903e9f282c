"""A model as a tree of families, which can be drawn, written as Python, given an oracle and shrunk."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any


@dataclass(frozen=True)
class Number:
    value: Fraction
    is_float: bool = False
    symbol: str = ""  # if named, the model is derived with the symbol, and the value is put in afterwards
    simplest: Fraction | None = None  # what shrinking may put in its place

    def __str__(self) -> str:
        if self.symbol:
            return self.symbol
        return repr(float(self.value)) if self.is_float else exact(self.value)


@dataclass(frozen=True)
class Node:
    """One object. Equal nodes are the same randomness, and `key` tells apart those that only look alike."""

    family: str
    args: tuple[Any, ...]
    key: int
    wording: int = 0


def exact(value: Fraction) -> str:
    return str(value) if value.denominator == 1 else f"Rational({value.numerator}, {value.denominator})"


def leaves(args: Any) -> Iterator[Any]:
    """The members of nested tuples."""
    if isinstance(args, tuple):
        for arg in args:
            yield from leaves(arg)
    else:
        yield args


def mapped(change: Callable[[Any], Any], args: Any) -> Any:
    return tuple(mapped(change, arg) for arg in args) if isinstance(args, tuple) else change(args)


def children(node: Node) -> list[Node]:
    return [arg for arg in leaves(node.args) if isinstance(arg, Node)]


def nodes(tree: Node) -> Iterator[Node]:
    """Each occurrence of a node, parents first."""
    yield tree
    for child in children(tree):
        yield from nodes(child)


def numbers(tree: Node) -> list[Number]:
    return list(dict.fromkeys(arg for node in nodes(tree) for arg in leaves(node.args) if isinstance(arg, Number)))


def rewritten(tree: Any, change: Callable[[Any], Any]) -> Any:
    """The tree with `change` applied to each node and number, children first."""
    if isinstance(tree, Node):
        tree = replace(tree, args=mapped(lambda arg: rewritten(arg, change), tree.args))
    return change(tree)


def swapped(tree: Node, old: Node | Number, new: Node | Number) -> Node:
    return rewritten(tree, lambda part: new if part == old else part)


def parameters(tree: Node) -> dict[str, Fraction]:
    return {number.symbol: number.value for number in numbers(tree) if number.symbol}


def without_symbols(tree: Node) -> Node:
    return rewritten(tree, lambda part: replace(part, symbol="") if isinstance(part, Number) else part)
