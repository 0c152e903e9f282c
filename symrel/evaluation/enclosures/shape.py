"""How a program depends on one variable."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

from symrel.evaluation.program import Op, operations, with_outlines

CONDITIONS = ("compare", "all", "any", "not")
BINDERS = frozenset(["integral", "sum", "product", "root_sum", "method"])


class Shape:
    """`moving` holds the operations of the variable's own scope that depend on it, each after its arguments."""

    def __init__(self, root: Op, depth: int, is_variable: Callable[[Op], bool]) -> None:
        self.root, self.depth, self.is_variable = root, depth, is_variable
        self.reached: set[Op] = set()  # in any scope
        for op in (every := with_outlines(root, depth, is_variable)):
            if is_variable(op) or not self.reached.isdisjoint(op.args):
                self.reached.add(op)
        self.moving = dict.fromkeys(op for op in every if op in self.reached and op.depth == depth)
        self.binders = [op for op in self.moving if op.kind in BINDERS]
        self._inlets: dict[Op, list[Op]] = {}

    def outlines(self, op: Op) -> list[Op]:
        return [line for line in op.outlines() if line in self.moving] if op.args[0] in self.reached else []

    def inlets(self, binder: Op) -> list[Op]:
        """The operations through which the variable enters an inner integral, sum or method."""
        if binder not in self._inlets:
            inner = [op for op in operations(binder) if op is binder or op.depth > self.depth]
            self._inlets[binder] = list(dict.fromkeys(arg for op in inner for arg in op.args if arg in self.moving))
        return self._inlets[binder]


@lru_cache(maxsize=1024)
def in_bound_variable(root: Op, depth: int) -> Shape:
    return Shape(root, depth, lambda op: op.kind == "bound" and op.depth == depth and op.data == 0)


@lru_cache(maxsize=256)
def in_argument(root: Op, index: int) -> Shape:
    return Shape(root, 0, lambda op: op.kind == "argument" and op.data == index)
