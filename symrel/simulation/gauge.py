"""One hazard along stepped paths, on a grid that is fine wherever the hazard itself moves quickly with time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.expressions import substitute
from symrel.models.core.hazards import shown
from symrel.models.core.parameters import TIME
from symrel.models.core.process import processes_in
from symrel.simulation.cells import split
from symrel.simulation.cumulative import signed_parts
from symrel.simulation.functions import Array, numeric
from symrel.simulation.ranges import range_of

_UNEVEN_WEIGHT = 0.02  # how much of a weight's integral may lie unevenly within one step
_UNEVEN_HAZARD = 0.002  # the same for a term that is only sampled, at the middle of each step
_NEGLIGIBLE = 1e-7
_MOST_STEPS_A_WINDOW = 300_000


class Gauge:
    """Follows one hazard along the paths: its value, its integral, and when that passes a threshold.

    A weight, which is a factor in time alone, enters each step by its exact mean over that step.
    """

    def __init__(self, hazard: sp.Expr, size: int) -> None:
        self.hazard, self.processes = hazard, processes_in(hazard)
        self._symbols = tuple(sp.Dummy(real=True) for _ in self.processes)
        plain = substitute(hazard, dict(zip(self.processes, self._symbols, strict=True)))
        self.f = numeric(plain, (TIME, *self._symbols))
        terms = _by_weight(plain)
        self._mixed = sp.Add(*(weight * rest for weight, rest in terms if rest.has(TIME)))
        means = {weight: sp.Dummy() for weight, rest in terms if weight.has(TIME) and not rest.has(TIME)}
        self._tables = {weight: signed_parts(weight) for weight in means}
        stepped = sp.Add(*(means.get(weight, weight) * rest for weight, rest in terms if not rest.has(TIME)))
        self._stepped = numeric(stepped + self._mixed, (TIME, *means.values(), *self._symbols))
        self.listeners: list[Callable[[Array, float, float, Array], None]] = []  # of each step and its rises
        self.totals, self.thresholds, self.deaths = np.zeros(size), np.full(size, np.inf), np.full(size, np.inf)

    def mean_weights(self, edges: Array) -> Array:
        """A row for each step."""
        masses = [np.diff(above.finite(edges) - below.finite(edges)) for above, below in self._tables.values()]
        return (np.reshape(masses, (-1, len(edges) - 1)) / np.diff(edges)).T

    def mean(self, time: float, weights: Array, before: list[Array], after: list[Array]) -> Array:
        return self._stepped(time, *weights, *np.stack([before, after], axis=1)).mean(0)

    def refined(self, edges: Array, likely_values: Callable[[], list[Array]]) -> Array:
        states = dict(zip(self._symbols, likely_values(), strict=True)) if self._mixed != 0 else {}
        while True:
            edges = np.unique(edges)
            left, right = edges[:-1], edges[1:]
            is_uneven = self._is_mixed_uneven(left, right, states)
            for weight in self._tables:
                is_uneven |= self._is_weight_uneven(weight, edges) & (right - left > 1e-12 * edges[-1])
            if not is_uneven.any():
                return edges
            if len(edges) > _MOST_STEPS_A_WINDOW or (right - left)[is_uneven].min() < 1e-14 * edges[-1]:
                where = left[is_uneven.argmax()]
                raise SymrelError(f"{shown(self.hazard)} varies too fast near t = {where:.4g} to be simulated.")
            edges = np.append(edges[0], split(left, right, 1 + is_uneven)[2])

    def _is_weight_uneven(self, weight: sp.Expr, edges: Array) -> Array:
        low, high = range_of(weight, {TIME: (edges[:-1], edges[1:])})
        totals = np.sum([table.finite(edges) for table in self._tables[weight]], axis=0)
        doubt = np.fmin((high - low) * np.diff(edges), np.diff(totals))
        return doubt > _UNEVEN_WEIGHT * np.maximum(totals[1:], min(totals[-1], 1.0))

    def _is_mixed_uneven(self, left: Array, right: Array, states: dict[sp.Symbol, Array]) -> Array:
        if not states:
            return np.zeros(len(left), bool)
        cells = {TIME: (left[:, None], right[:, None])} | {x: (values, values) for x, values in states.items()}
        low, high = range_of(self._mixed, cells)
        width = (right - left)[:, None]
        surely = np.cumsum(np.maximum(np.maximum(low, -high), 0) * width, axis=0).mean(1)
        allowed = _UNEVEN_HAZARD * np.maximum(surely, min(surely[-1], 1.0)) + _NEGLIGIBLE
        return ~(((high - low) * width).mean(1) <= allowed)


def _by_weight(expr: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """A sum of products: of a function of time alone, and of a rest that is free of time where it can be."""
    if expr.free_symbols <= {TIME}:
        return [(expr, sp.S.One)]
    if not expr.has(TIME):
        return [(sp.S.One, expr)]
    if expr.is_Add:
        weight, rest = expr.as_independent(*(expr.free_symbols - {TIME}), as_Add=True)
        return [(weight, sp.S.One), *(term for arg in sp.Add.make_args(rest) for term in _by_weight(arg))]
    if not (expr.is_Mul or (expr.is_Pow and expr.exp in (2, 3, 4))):
        return [(sp.S.One, expr)]
    terms = [(sp.S.One, sp.S.One)]
    for factor in expr.args if expr.is_Mul else [expr.base] * int(expr.exp):
        terms = [(weight * other, rest * more) for weight, rest in terms for other, more in _by_weight(factor)]
    return terms
