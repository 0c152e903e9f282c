"""One model under examination: its derived formulas, and the right values to hold them against."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

import symrel
from audit.families import FAMILIES
from audit.findings import Log, Stopped
from audit.models.judging import Expected, Formula, Reference
from audit.models.oracle import Oracles
from audit.oracles.interpreter import heads, is_closed
from audit.oracles.law import Law, at, every, joined
from audit.oracles.quadrature import EFFORT, Array, Unknown, effort
from audit.tree import Node, children, nodes, numbers, parameters

Measure = Callable[[Law], Any]  # gives a value, or a value and its error


class Examination:
    def __init__(self, log: Log, tree: Node, times: tuple[Fraction, ...], seed: int) -> None:
        self.log, self.tree, self.times, self.seed = log, tree, times, seed
        self.parameters = parameters(tree)
        self.oracles = {False: Oracles(), True: Oracles()}
        self.formulas: dict[str, Formula | None] = {}
        self.has_oracle = True

    @property
    def keywords(self) -> str:
        return "".join(f", {name}={float(value)}" for name, value in self.parameters.items())

    @cached_property
    def breaks(self) -> list[float]:
        """Where an integrand in a formula may break: at the tree's numbers, and at the breaks of its functions."""
        found = [float(number.value) for number in numbers(self.tree)]
        for node in dict.fromkeys(nodes(self.tree)):
            if "function" in FAMILIES[node.family].sorts or (FAMILIES[node.family].is_law and not children(node)):
                with suppress(Unknown), effort(False):
                    found.extend(self.oracles[False].of_tree(node).breaks(30.0))
        return sorted(set(found))

    def formula(self, call: str) -> Formula:
        if call not in self.formulas:
            self.formulas[call] = None
            self.formulas[call] = Formula(self.log, call, self.parameters, self.breaks)
        if (formula := self.formulas[call]) is None:
            raise Stopped
        return formula

    @property
    def survival(self) -> Formula:
        return self.formula("model.survival(t)")

    def oracle(self, measure: Measure, fine: bool) -> Expected:
        with effort(fine):
            return _expected(measure(self.oracles[fine].of_tree(self.tree)), "the oracle")

    def reference(self, measure: Measure) -> Reference:
        """By the oracle. Failing that, from the derived survival, which every other quantity must agree with."""
        routes: list[Reference] = []

        def from_survival(fine: bool) -> Expected:
            law = self._derived_law()
            with effort(fine):
                return _expected(measure(law), "its own survival")

        def reference(fine: bool) -> Expected:
            if routes:
                return routes[0](fine)
            try:
                expected = self.oracle(measure, fine)
                routes.append(lambda fine: self.oracle(measure, fine))
            except Unknown:
                if self.has_oracle:
                    raise
                expected = from_survival(fine)
                routes.append(from_survival)
            return expected

        return reference

    def _derived_law(self) -> Law:
        survival = self.formulas.get("model.survival(t)")
        if not survival or not (is_closed(survival.expr) or heads(survival.expr).isdisjoint(COSTLY)):
            raise Unknown("no oracle, and survival is too costly to serve as one")
        function = symrel.lambdify([symrel.t, *map(self.log.names.get, self.parameters)], survival.expr)
        cost = 0.02 if is_closed(survival.expr) else 2.0

        def sf(x: Array) -> Array:
            EFFORT.spend(20 + cost * x.size)
            if x.max() > 1e3 and not is_closed(survival.expr):
                raise Unknown("survival is too costly at late times")
            try:
                return np.asarray(function(x, *map(float, self.parameters.values())), float) + 0 * x
            except symrel.SymrelError as refusal:
                raise Unknown("survival has no value there") from refusal

        steps = every(0.1 if any(n.value.denominator > 1 for n in numbers(self.tree)) else 1.0, last=60)
        return Law(sf, joined([at(*self.breaks), steps]))


COSTLY = {"Integral", "InverseLaplace", "ODESolution", "Product", "RenewalSolution", "CountMean"}


def _expected(result: Any, route: str) -> Expected:
    value, slack = result if isinstance(result, tuple) else (result, 0.0)
    if np.isnan(value):
        raise Unknown("the oracle has no value here")
    return Expected(value, slack, route)
