"""Resistances that give way to a pattern of shocks: two close together, or a run of critical ones."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.errors import SymrelError
from symrel.expressions import sum_of
from symrel.models.core import quantities as q
from symrel.models.core.counting import index
from symrel.models.core.distribution import moment_by_transform
from symrel.models.core.matrices import MOST_SYMBOLIC_ORDER
from symrel.models.core.parameters import CHANCE, POSITIVE, POSITIVE_COUNT, Number
from symrel.models.core.phases import Phases
from symrel.models.lifetimes.resistances import Resistance


class RunShock(Resistance):
    """Each shock is critical with chance `p`, and `length` critical ones in a row kill.

    >>> RunShock(0.5, 2).mean()
    6
    """

    p = Number(CHANCE)
    length = Number(POSITIVE_COUNT)

    def __new__(cls, p: Any, length: Any) -> Self:
        return cls.stated(p, length)

    def statement(self) -> Prose:
        words = "Each shock is critical with the chance {}, and {} is the number of the one that ends a run of {} such."
        return Prose(words, self.p, self, self.length)

    def is_proper(self, domain: Domain) -> bool:
        return True

    def is_defective(self, domain: Domain) -> bool:
        return False

    def steps(self) -> Phases | None:
        """The state is the length of the present run."""
        if not self.length.is_Integer or self.length > MOST_SYMBOLIC_ORDER:
            return None
        line = Phases.in_line([self.p] * int(self.length))
        return Phases(line.initial, line.matrix + (1 - self.p) * line.ones * line.initial)

    @rule("Runs")
    def _tail(self, k: sp.Expr) -> sp.Expr | Rewrite:
        """Inclusion and exclusion over the runs that are complete gives an alternating sum."""
        if self.steps() is not None:
            found = super()._tail(k)
            return replace(found, expr=sp.Piecewise((1, k < self.length), (found.expr, True)))
        j, step = index(self, k, name="j"), (self.p - 1) * self.p**self.length

        def coefficient(m: sp.Expr) -> sp.Expr:
            return sum_of(sp.binomial(m - j * self.length, j) * step**j, (j, 0, sp.floor(m / (self.length + 1))))

        return sp.Piecewise(
            (1, k < self.length), (coefficient(k) - self.p**self.length * coefficient(k - self.length), True)
        )

    def _point(self, k: sp.Expr) -> sp.Expr:
        return self._at_least(k) - q.Survival(self, k)

    @rule("Generating function of a run")
    def _pgf(self, z: sp.Expr) -> sp.Expr:
        """Either the first shocks complete the run, or one of them is not critical and all starts afresh.

        Valid when the argument is within the radius of convergence.
        """
        run = (self.p * z) ** self.length
        if self.length.is_Integer and self.length <= MOST_SYMBOLIC_ORDER:
            return run / (1 - (1 - self.p) * z * sum((self.p * z) ** i for i in range(self.length)))
        return sp.Piecewise(
            (z**self.length, sp.Eq(self.p, 1)), (run * (1 - self.p * z) / (1 - z + (1 - self.p) * z * run), True)
        )

    def _moment(self, j: sp.Expr) -> Rewrite:
        return moment_by_transform(self, j) if j.is_Integer else super()._moment(j)


class DeltaShock(Resistance):
    """The first shock that ends an interval shorter than `gap` kills. The first interval counts.

    Which shock that is depends on the arrivals, so it has a law only in a `ShockModel`.

    >>> ShockModel(RenewalProcess(Uniform(0, 4)), DeltaShock(1)).mean()
    8
    """

    gap = Number(POSITIVE)

    def __new__(cls, gap: Any) -> Self:
        return cls.stated(gap)

    def statement(self) -> Prose:
        words = "{} is the number of the first shock that comes less than {} after the one before, or after time zero."
        return Prose(words, self, self.gap)

    def _tail(self, k: sp.Expr) -> Rewrite:
        raise SymrelError("the law of a DeltaShock depends on the arrivals. Use `ShockModel(arrivals, ...).shocks()`.")
