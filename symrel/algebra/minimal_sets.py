"""The smallest sets of variables that make a monotone function true, as a zero-suppressed diagram (Rauzy, 1993)."""

from __future__ import annotations

from symrel.algebra.diagram import FALSE, MOST_STEPS, TRUE, Diagram, Nodes, deep_recursion
from symrel.algebra.ratio import TooLarge


class MinimalSets(Nodes):
    """A node is a family of sets: those of its low child, and those of its high child with its variable added."""

    def __init__(self, diagram: Diagram, function: int) -> None:
        super().__init__()
        self._differences: dict[int, int] = {}
        with deep_recursion():
            self.root = diagram.fold(
                function, (FALSE, TRUE), lambda x, low, high: self._family(x, low, self._without(high, low))
            )

    def _family(self, variable: int, low: int, high: int) -> int:
        return low if high == FALSE else self.unique(variable, low, high)

    def _without(self, a: int, b: int) -> int:
        if a == b or FALSE in (a, b):
            return FALSE if a == b else a
        if (key := a << 26 | b) not in self._differences:
            if len(self._differences) > 4 * MOST_STEPS:
                raise TooLarge
            lows, highs, x, y = self.lows, self.highs, self.variables[a], self.variables[b]
            if x > y:
                found = self._without(a, lows[b])
            elif x < y:
                found = self._family(x, self._without(lows[a], b), highs[a])
            else:
                found = self._family(x, self._without(lows[a], lows[b]), self._without(highs[a], highs[b]))
            self._differences[key] = found
        return self._differences[key]

    def listed(self, most: int, largest: int | None = None) -> list[frozenset[int]]:
        """Those of no more than `largest` variables, the smallest first."""
        least = [len(self.lows), 0]  # the size of each family's smallest set
        for low, high in zip(self.lows[2:], self.highs[2:], strict=True):
            least.append(min(least[low], least[high] + 1))
        found, waiting = [], [(self.root, tuple[int, ...]())]
        while waiting:
            family, chosen = waiting.pop()
            if family == FALSE or (largest is not None and len(chosen) + least[family] > largest):
                continue
            if family != TRUE:
                waiting += [(self.lows[family], chosen), (self.highs[family], (*chosen, self.variables[family]))]
                continue
            found.append(chosen)
            if len(found) > most:
                raise TooLarge
        return [frozenset(chosen) for chosen in sorted(found, key=lambda chosen: (len(chosen), chosen))]

    def holding(self, variable: int, diagram: Diagram) -> int:
        """The function that is true where all the variables of some set that holds this one are."""

        def combine(x: int, low: int, high: int) -> int:
            if x == variable:
                return diagram.node(x, FALSE, high)
            return diagram.node(x, low, diagram.either(low, high))

        def keep(x: int, low: tuple[int, int], high: tuple[int, int]) -> tuple[int, int]:
            """For all of a family's sets, while the variable is still above; and for those that hold it."""
            if x > variable:
                return combine(x, low[0], high[0]), FALSE
            return FALSE, combine(x, low[1], high[0 if x == variable else 1])

        with deep_recursion():
            return self.fold(self.root, ((FALSE, FALSE), (TRUE, FALSE)), keep)[1]
