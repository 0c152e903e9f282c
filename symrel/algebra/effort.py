"""The limit on the work of one integral.

It counts the nodes of what is handed to each step, whether or not a cache has the answer. So it depends on the integral
alone. A unit is roughly a millisecond.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.expressions import size

FULL_EFFORT = 4500
LEAST_EFFORT = 600


def bulk(expr: sp.Basic) -> int:
    """Its nodes, of which those that recur cost less."""
    seen: set[sp.Basic] = set()
    stack = [expr]
    while stack:
        if (node := stack.pop()) not in seen:
            seen.add(node)
            stack += node.args
    return min(size(expr), 2 * len(seen) + size(expr) // 8)


class Spent(Exception):
    """The integral stays as it is. Half of it done is harder to read and to evaluate than none."""


@dataclass
class Effort:
    most: float
    spent: int = 0

    def spend(self, units: int, domain: Domain) -> None:
        units += units * min(domain.hardness, 2) * 3 // 4
        if self.spent + units > self.most:
            raise Spent
        self.spent += units
