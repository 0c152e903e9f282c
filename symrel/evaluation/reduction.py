"""A chain's long run and its mean times, by state reduction (Grassmann, Taksar and Heyman, 1985).

Nothing is subtracted, so doubles keep their digits however rare a state is. The entries may also be exact ratios.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from symrel.evaluation.array_functions import Array


class Reduction:
    """Takes the states out one by one, the last first. One of each closed class is left, as its root.

    `rates` may as well be the chances of a semi-Markov chain. Its diagonal is ignored, and it is overwritten.
    """

    def __init__(self, rates: Array, watch: Callable[[Array], None] = lambda block: None) -> None:
        self.rates, self.roots = rates, list[int]()
        self.steps: list[tuple[int, Array, Array, Any]] = []  # a state, those that lead to it and from it, its outflow
        is_left = np.ones(len(rates), bool)
        for state in reversed(range(len(rates))):
            is_left[state] = False
            sources, targets = (np.flatnonzero(line.astype(bool) & is_left) for line in (rates[:, state], rates[state]))
            if not len(targets):
                is_left[state] = True
                self.roots.append(state)
                continue
            outflow, block = rates[state, targets].sum(), np.ix_(sources, targets)
            rates[block] += np.outer(rates[sources, state], rates[state, targets] / outflow)
            watch(rates[block])
            self.steps.append((state, sources, targets, outflow))

    def _gathered(self, column: Array) -> Array:
        """What each state earns, along with the states that were taken out before it."""
        column = column.copy()
        for state, sources, _, outflow in self.steps:
            column[sources] += self.rates[sources, state] * (column[state] / outflow)
        return column

    def _spread(self, earned: Array, values: Array) -> Array:
        for state, _, targets, outflow in reversed(self.steps):
            values[state] = (earned[state] + (self.rates[state, targets] * values[targets]).sum()) / outflow
        return values

    def total(self, rewards: Array) -> Array:
        """From each state, all that is earned before a root is reached."""
        return self._spread(self._gathered(rewards), rewards * 0)

    def long_run(self, rewards: Array, times: Array) -> Array:
        """From each state, what is earned in a unit of time in the end."""
        values = rewards * 0
        values[self.roots] = self._gathered(rewards)[self.roots] / self._gathered(times)[self.roots]
        return self._spread(rewards * 0, values)
