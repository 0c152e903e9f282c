"""Binary decision diagrams of monotone Boolean functions."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from typing import TypeVar

from symrel.algebra.ratio import TooLarge

T = TypeVar("T")
FALSE, TRUE = 0, 1
MOST_STEPS = 1_000_000
_LAST = 10**9


class Diagram:
    """A function is the number of its node. A node is (variable, if false, if true), and comes after its children."""

    def __init__(self) -> None:
        self.nodes: list[tuple[int, int, int]] = [(_LAST, FALSE, FALSE), (_LAST, TRUE, TRUE)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._known: dict[tuple[int, int, int], int] = {}

    def node(self, variable: int, low: int = FALSE, high: int = TRUE) -> int:
        if low == high:
            return low
        key = (variable, low, high)
        if key not in self._numbers:
            self._numbers[key] = len(self.nodes)
            self.nodes.append(key)
        return self._numbers[key]

    def choice(self, test: int, then: int, otherwise: int) -> int:
        if test <= TRUE or then == otherwise:
            return then if test else otherwise
        if (then, otherwise) == (TRUE, FALSE):
            return test
        key = (test, then, otherwise)
        if key not in self._known:
            if len(self._known) > MOST_STEPS:
                raise TooLarge
            (a, a0, a1), (b, b0, b1), (c, c0, c1) = self.nodes[test], self.nodes[then], self.nodes[otherwise]
            top = min(a, b, c)
            low = self.choice(a0 if a == top else test, b0 if b == top else then, c0 if c == top else otherwise)
            high = self.choice(a1 if a == top else test, b1 if b == top else then, c1 if c == top else otherwise)
            self._known[key] = self.node(top, low, high)
        return self._known[key]

    def both(self, a: int, b: int) -> int:
        return self.choice(a, b, FALSE)

    def either(self, a: int, b: int) -> int:
        return self.choice(a, TRUE, b)

    def at_least(self, k: int, functions: Sequence[int]) -> int:
        needing = {0: TRUE}  # of the functions seen so far, which are the last ones
        for seen, function in enumerate(reversed(functions), 1):
            wanted = range(max(1, k - len(functions) + seen), min(k, seen) + 1)
            needing = {0: TRUE} | {j: self.choice(function, needing[j - 1], needing.get(j, FALSE)) for j in wanted}
        return needing.get(k, FALSE)

    def fold(self, root: int, ends: tuple[T, T], combine: Callable[[int, T, T], T]) -> T:
        """Evaluate from the leaves up, keeping only what is still needed."""
        users: dict[int, int] = {root: 1}
        for number in range(root, TRUE, -1):
            for child in self.nodes[number][1:] if number in users else ():
                users[child] = users.get(child, 0) + 1
        values = dict(enumerate(ends))
        for number in sorted(users.keys() - {FALSE, TRUE}):
            variable, low, high = self.nodes[number]
            values[number] = combine(variable, values[low], values[high])
            for child in (low, high):
                users[child] -= 1
                if not users[child]:
                    del values[child]
        return values[root]

    def value(self, root: int, true: Container[int]) -> bool:
        while root > TRUE:
            variable, low, high = self.nodes[root]
            root = high if variable in true else low
        return bool(root)

    def dual(self, root: int) -> int:
        """not f(not x)."""
        return self.fold(root, (TRUE, FALSE), lambda variable, low, high: self.node(variable, high, low))

    def minimal_sets(self, root: int, most: int) -> list[frozenset[int]]:
        """The smallest sets of variables that make the function true."""
        Found = tuple[int, list[frozenset[int]]]

        def combine(variable: int, low: Found, high: Found) -> Found:
            sets = low[1] + [chosen | {variable} for chosen in high[1] if not self.value(low[0], chosen)]
            if len(sets) > most:
                raise TooLarge
            return self.node(variable, low[0], high[0]), sets

        return self.fold(root, ((FALSE, []), (TRUE, [frozenset[int]()])), combine)[1]

    def polynomial(self, root: int, exponents: Sequence[int], most: int) -> dict[int, int]:
        """The function as a polynomial in which variable i is z to the power exponents[i]."""

        def combine(variable: int, low: dict[int, int], high: dict[int, int]) -> dict[int, int]:
            shift, total = exponents[variable], dict(low)
            for part, sign in ((high, 1), (low, -1)):
                for power, coefficient in part.items():
                    total[power + shift] = total.get(power + shift, 0) + sign * coefficient
            total = {power: coefficient for power, coefficient in total.items() if coefficient}
            if len(total) > most:
                raise TooLarge
            return total

        return self.fold(root, ({}, {0: 1}), combine)
