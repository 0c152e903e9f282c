"""Laws on the whole numbers."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, rule
from symrel.errors import SymrelError
from symrel.expressions import Closure, called, fresh, sum_of
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution
from symrel.models.core.expectations import at_end
from symrel.models.core.questions import ANY_COUNT, POINT, Question, at_time, derive_quantity, quantity
from symrel.models.core.transforms import CheckedGenerating


def index(*around: sp.Basic, name: str = "k") -> sp.Dummy:
    return fresh(name, *around, integer=True, nonnegative=True)


class DiscreteDistribution(Distribution):
    """A law with masses in place of a density."""

    letter = "N"

    @quantity
    def survival(self, t: Any) -> Question:
        """P(N > t)."""
        return at_time(q.Survival, t, ANY_COUNT)

    @quantity
    def cdf(self, t: Any) -> Question:
        """P(N ≤ t)."""
        return at_time(q.Cdf, t, ANY_COUNT)

    @quantity
    def cumulative_hazard(self, t: Any) -> Question:
        """−log P(N > t)."""
        return at_time(q.CumulativeHazard, t, ANY_COUNT)

    def density(self, t: Any) -> sp.Expr:
        """An error, for it has a `pmf`."""
        return derive_quantity(self, "density", t)

    @quantity
    def pmf(self, n: Any) -> Question:
        """P(N = n)."""
        return at_time(q.Mass, n, ANY_COUNT)

    @quantity
    def pgf(self, z: Any) -> Question:
        """E zᴺ, which is `oo` beyond the radius of convergence. At 1 it is P(N < ∞)."""
        return Question(CheckedGenerating, (POINT, z))

    @quantity
    def hazard(self, n: Any, kind: str = "ratio") -> Question:
        """P(N = n)/P(N ≥ n); or, with kind "log", ln(P(N ≥ n)/P(N > n)), which adds over a series system."""
        if kind not in ("ratio", "log"):
            raise SymrelError(f'the kind of a discrete hazard is "ratio" or "log", not {kind!r:.40}.')
        return at_time(q.Hazard, n, ANY_COUNT) if kind == "ratio" else at_time(q.LogHazard, n, ANY_COUNT, "log_hazard")

    @quantity
    def log_hazard(self, n: Any) -> Question:
        """The `hazard` of the kind "log"."""
        return at_time(q.LogHazard, n, ANY_COUNT)

    def over_poisson(self, mean: sp.Expr) -> Rewrite | None:
        """P(N > K) for K Poisson with this mean, where the law has a better way to it than the series."""
        return None

    def pgf_converges_at(self, z: sp.Expr, domain: Domain) -> sp.Basic | None:
        """The condition on z ≥ 0 under which `_pgf` is the generating function, which is infinite elsewhere.

        None if that is known only for z ≤ 1.
        """
        return None

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return self.pgf_converges_at(sp.exp(-s), domain)

    def _laplace_from_survival(self, s: sp.Expr) -> Rewrite:
        return self._pgf_from_survival(sp.exp(-s))

    @abstractmethod
    def _pmf(self, x: sp.Expr) -> Rewrite:
        """P(N = x)."""
        raise NotImplementedError

    def _pgf(self, z: sp.Expr) -> Rewrite:
        return self._pgf_from_survival(z)

    @rule("Generating function from the tail")
    def _pgf_from_survival(self, z: sp.Expr) -> sp.Expr:
        """Summation by parts puts the generating function in terms of survival.

        Valid when the values are whole and the argument is not 1. The series diverges where the function does.
        """
        k = index(self, z)
        return 1 - (1 - z) * sum_of(z**k * q.Survival(self, k), (k, 0, sp.oo))

    def _at_least(self, x: sp.Expr) -> sp.Expr:
        return q.Survival(self, x) + q.Mass(self, x)

    @rule("Discrete failure rate")
    def _hazard(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The chance of failing at a step, given that it is reached."""
        reached = fresh("R", self, x)
        return deferred.AmongSurvivors(Closure(reached, q.Mass(self, x) / reached), self._at_least(x), 1)

    @rule("Logarithmic failure rate")
    def _log_hazard(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The rise of the cumulative hazard at a step."""
        alive = fresh("R", self, x)
        return deferred.AmongSurvivors(Closure(alive, sp.log(self._at_least(x) / alive)), q.Survival(self, x))

    @rule("Transform from the generating function")
    def _laplace(self, s: sp.Expr) -> sp.Expr | Rewrite:
        """The transform is the generating function at the exponential of minus its argument."""
        return q.Generating(self, sp.exp(-s))

    def _density(self, x: sp.Expr) -> Rewrite:
        raise SymrelError(f"{type(self).__name__} is discrete, so it has a `pmf` and no density.")


class Counting(DiscreteDistribution):
    """A law on 0, 1, 2, … that is given by its tail, P(N > k)."""

    @abstractmethod
    def _tail(self, k: sp.Expr) -> Rewrite:
        """P(N > k), for a whole k ≥ 0."""
        raise NotImplementedError

    def _survival(self, x: sp.Expr) -> Rewrite:
        return self._tail(sp.floor(x))

    def _at_least(self, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, x <= 0), (q.Survival(self, sp.ceiling(x) - 1), True))

    def _point(self, k: sp.Expr) -> sp.Expr:
        return self._at_least(k) - q.Survival(self, k)

    @rule("Mass function")
    def _pmf(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The mass at a whole number is the fall in survival there."""
        whole = sp.true if x.is_integer else sp.Eq(x, sp.floor(x))
        return sp.Piecewise((self._point(x), whole), (0, True))

    @rule("Moments from the tail")
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """A moment is the sum of survival against the steps of the power.

        Valid when the order is positive.
        """
        k = index(self, j)
        return sum_of(sp.expand((k + 1) ** j - k**j) * q.Survival(self, k), (k, 0, sp.oo))

    @rule("Quantile")
    def _quantile(self, p: sp.Expr) -> sp.Expr | Rewrite:
        """The quantile is the first count at which the chance of failure has reached the level."""
        k = index(self, p)
        return deferred.Solved(Closure(k, -q.Survival(self, k)), p - 1)

    @rule("Mean residual life")
    def _residual_life(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The count still to come is the sum of the tail, among those that survive."""
        k, alive = index(self, x), fresh("R", self, x)
        to_come = sum_of(q.Survival(self, k), (k, sp.floor(x), sp.oo)) / alive - (x - sp.floor(x))
        return deferred.AmongSurvivors(Closure(alive, to_come), q.Survival(self, x), 0)

    @rule("Expectation")
    def _expectation(self, f: sp.Lambda, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr | Rewrite:
        """The mean of a function is its sum against the masses.

        Valid when no mass lies at infinity, or none counts because the variable is held below a bound.
        """
        if high is sp.oo and not self.is_proper(domain):
            return self._by_parts(f, low)
        k = index(self, f, low, high)
        first, below = (0, 0) if low == 0 else (sp.floor(low) + 1, called(f, low) * q.Cdf(self, low))
        above = 0 if high is sp.oo else called(f, high) * q.Survival(self, high)
        if first == 0 and called(f, low).has(sp.nan, sp.zoo):
            first, below = 1, at_end(f, low) * q.Mass(self, low)
        return below + sum_of(called(f, k) * q.Mass(self, k), (k, first, sp.floor(high))) + above

    @rule("Expectation by parts")
    def _by_parts(self, f: sp.Lambda, low: sp.Expr) -> sp.Expr:
        """Each step of the function counts with the chance that the variable gets that far."""
        k, first = index(self, f, low), sp.floor(low) + 1
        onto_first = at_end(f, low) * q.Cdf(self, low) + called(f, first) * q.Survival(self, low)
        return onto_first + sum_of((called(f, k + 1) - called(f, k)) * q.Survival(self, k), (k, first, sp.oo))


def poisson_mass(mean: sp.Expr, k: sp.Expr) -> sp.Expr:
    return sp.exp(-mean) * mean**k / sp.factorial(k)
