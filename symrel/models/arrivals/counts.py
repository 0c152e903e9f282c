"""The number of shocks by a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.models.arrivals.arrivals import Arrivals
from symrel.models.core.counting import Counting
from symrel.models.core.model import Identity, Stored
from symrel.models.core.parameters import Horizon, Part
from symrel.models.core.process import sources_in
from symrel.printing.written import equation


class Count(Counting):
    """The law of N(t). Its stream has the rules."""

    process = Part(Arrivals, "a stream of shocks")
    t = Horizon()
    stream = Stored[Any](process)

    def __new__(cls, process: Arrivals, t: Any) -> Self:
        return cls.stated(process, t)

    def statement(self) -> Prose:
        return Prose("{} is the number of shocks by a time: {}.", self, equation(self, self.stream.at(self.t)))

    def sources(self) -> frozenset[Identity]:
        return sources_in(self.stream)

    def is_proper(self, domain: Domain) -> bool:
        return bool(self.stream.is_finite_by(self.t, domain))

    def is_defective(self, domain: Domain) -> bool:
        return self.t is sp.oo and bool(self.stream.never_stops(domain))

    def pgf_converges_at(self, z: sp.Expr, domain: Domain) -> sp.Basic | None:
        return self.stream.count_converges_at(z, self.t)

    def _tail(self, k: sp.Expr) -> Rewrite:
        return self.stream._count_tail(self, k)

    def _point(self, k: sp.Expr) -> sp.Expr:
        found = self.stream._count_mass(self, k)
        return super()._point(k) if found is None else found

    def _pgf(self, z: sp.Expr) -> Rewrite:
        return self.stream._count_pgf(self, z)

    def _moment(self, j: sp.Expr) -> Rewrite:
        return self.stream._count_moment(self, j) if j.is_Integer else super()._moment(j)


@rule("Counts and epochs")
def by_epochs(tail: sp.Expr) -> sp.Expr:
    """The count has passed a number by a time just when the next shock has come by then."""
    return tail


@rule("Generating function of the count")
def generating_function(pgf: sp.Expr) -> sp.Expr:
    """A Poisson count's is an exponential; a renewal count's has a geometric series as its transform in time."""
    return pgf


@rule("Moments of the count")
def by_factorial_moments(moment: sp.Expr) -> sp.Expr:
    """They follow from the factorial moments: powers of a Poisson mean, or convolutions of the renewal function."""
    return moment


def from_factorial(j: sp.Expr, factorial_moment: Callable[[int], sp.Expr]) -> sp.Expr:
    return sp.Add(*(stirling(j, i) * factorial_moment(i) for i in range(1, j + 1)))
