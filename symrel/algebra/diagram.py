"""Binary decision diagrams of Boolean functions."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from symrel.algebra.ratio import TooLarge

T = TypeVar("T")
FALSE, TRUE = 0, 1
MOST_STEPS = 1_000_000
_LAST = 10**9
_DEEPEST = 50_000


@contextmanager
def deep_recursion() -> Iterator[None]:
    """An operation descends once for each variable. Python's own calls take no room on the C stack."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, _DEEPEST))
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


class Nodes:
    """A node is a number, with a variable and two children that come before it. Keys are packed to save memory."""

    def __init__(self) -> None:
        self.variables, self.lows, self.highs = [_LAST, _LAST], [FALSE, TRUE], [FALSE, TRUE]
        self._numbers: dict[int, int] = {}

    def unique(self, variable: int, low: int, high: int) -> int:
        key = (variable << 26 | low) << 26 | high
        number = self._numbers.get(key)
        if number is None:
            number = self._numbers[key] = len(self.lows)
            self.variables.append(variable)
            self.lows.append(low)
            self.highs.append(high)
        return number

    def users(self, root: int) -> dict[int, int]:
        """How often each node below the root is a child."""
        found, waiting = {root: 1}, [root]
        while waiting:
            if (number := waiting.pop()) > TRUE:
                for child in (self.lows[number], self.highs[number]):
                    if child not in found:
                        waiting.append(child)
                    found[child] = found.get(child, 0) + 1
        return found

    def fold(self, root: int, ends: tuple[T, T], combine: Callable[[int, T, T], T]) -> T:
        """Evaluate from the leaves up, keeping only what is still needed."""
        users, values = self.users(root), dict(enumerate(ends))
        for number in sorted(users.keys() - {FALSE, TRUE}):
            low, high = self.lows[number], self.highs[number]
            values[number] = combine(self.variables[number], values[low], values[high])
            for child in (low, high):
                users[child] -= 1
                if not users[child]:
                    del values[child]
        return values[root]


class Diagram(Nodes):
    """A function is the number of its node. Work that passes `most_steps` stops, and goes on if that is raised."""

    def __init__(self, most_steps: int = MOST_STEPS) -> None:
        super().__init__()
        self.most_steps = most_steps
        self._known: dict[int, int] = {}

    def node(self, variable: int, low: int = FALSE, high: int = TRUE) -> int:
        return low if low == high else self.unique(variable, low, high)

    def both(self, a: int, b: int) -> int:
        return self._joined(a, b, FALSE)

    def either(self, a: int, b: int) -> int:
        return self._joined(a, b, TRUE)

    def _joined(self, a: int, b: int, decisive: int) -> int:
        if a > b:
            a, b = b, a
        if a <= TRUE or a == b:
            return a if a == decisive else b
        key = (a << 26 | b) << 2 | decisive
        found = self._known.get(key)
        if found is None:
            if len(self._known) > self.most_steps:
                raise TooLarge
            lows, highs, x, y = self.lows, self.highs, self.variables[a], self.variables[b]
            if x == y:
                low, high = self._joined(lows[a], lows[b], decisive), self._joined(highs[a], highs[b], decisive)
            elif x < y:
                low, high = self._joined(lows[a], b, decisive), self._joined(highs[a], b, decisive)
            else:
                x, low, high = y, self._joined(a, lows[b], decisive), self._joined(a, highs[b], decisive)
            found = self._known[key] = low if low == high else self.unique(x, low, high)
        return found

    def negation(self, a: int) -> int:
        if a <= TRUE:
            return TRUE - a
        if (key := a << 2 | 2) not in self._known:
            if len(self._known) > self.most_steps:
                raise TooLarge
            self._known[key] = self.unique(self.variables[a], self.negation(self.lows[a]), self.negation(self.highs[a]))
        return self._known[key]

    def choice(self, test: int, then: int, otherwise: int) -> int:
        if test <= TRUE or then == otherwise:
            return then if test else otherwise
        if (self.lows[test], self.highs[test]) == (FALSE, TRUE):
            variable = self.variables[test]
            if variable < min(self.variables[then], self.variables[otherwise]):
                return self.unique(variable, otherwise, then)
        return self.either(self.both(test, then), self.both(self.negation(test), otherwise))

    def at_least(self, k: int, functions: Sequence[int]) -> int:
        needing = {0: TRUE}  # of the functions seen so far, which are those with the last variables
        for seen, function in enumerate(sorted(functions, key=self.variables.__getitem__)[::-1], 1):
            wanted = range(max(1, k - len(functions) + seen), min(k, seen) + 1)
            needing = {0: TRUE} | {
                j: self.either(self.both(function, needing[j - 1]), needing.get(j, FALSE)) for j in wanted
            }
        return needing.get(k, FALSE)

    def value(self, root: int, is_true: Callable[[int], bool]) -> bool:
        while root > TRUE:
            root = self.highs[root] if is_true(self.variables[root]) else self.lows[root]
        return bool(root)

    def dual(self, root: int) -> int:
        """not f(not x)."""
        return self.fold(root, (TRUE, FALSE), lambda variable, low, high: self.node(variable, high, low))

    def upward(self, root: int) -> int:
        """The least monotone function that is true wherever this one is."""
        return self.fold(root, (FALSE, TRUE), lambda x, low, high: self.node(x, low, self.either(low, high)))

    def is_symmetric(self, root: int, a: int, b: int) -> bool:
        """Whether two variables can trade places."""

        def given(true: int, false: int) -> int:
            def combine(variable: int, low: int, high: int) -> int:
                return high if variable == true else low if variable == false else self.node(variable, low, high)

            return self.fold(root, (FALSE, TRUE), combine)

        return given(a, b) == given(b, a)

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
