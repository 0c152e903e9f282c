"""The law of a nonnegative random variable: its quantities, and the rules by which one follows from another."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, resolved, rule
from symrel.errors import SymrelError
from symrel.expressions import Closure, fresh, integral_of
from symrel.models import late
from symrel.models import quantities as q
from symrel.models.base import Identity, Model
from symrel.models.expectations import expectation
from symrel.models.queries import AGE, LEVEL, ORDER, RATE, Query, at_time, derive_quantity
from symrel.models.transforms import laplace_at


def slope(f: Callable[[sp.Expr], sp.Expr], x: sp.Expr, *around: sp.Basic, order: Any = 1) -> sp.Expr:
    """f′(x), unevaluated."""
    if x.is_Symbol and not any(x in expr.free_symbols for expr in around):
        return sp.Derivative(f(x), (x, order))
    y = fresh("x", x, *around)
    return sp.Subs(sp.Derivative(f(y), (y, order)), y, x)


class Distribution(Model):
    """The law of a lifetime, magnitude, duration or interval. Each quantity is a plain SymPy expression."""

    has_density: ClassVar[bool] = False  # whether all of its mass has one

    def queries(self) -> dict[str, Query]:
        return {
            "survival": at_time(q.Survival),
            "cdf": at_time(q.Cdf),
            "density": at_time(q.Density),
            "hazard": at_time(q.Hazard),
            "cumulative_hazard": at_time(q.CumulativeHazard),
            "mean": Query(lambda law: q.Moment(law, 1)),
            "variance": Query(q.Variance),
            "moment": Query(q.Moment, (ORDER,)),
            "laplace": Query(laplace_at, (RATE,)),
            "quantile": Query(q.Quantile, (LEVEL,)),
            "mean_residual_life": Query(q.ResidualLife, (AGE,)),
        }

    def _result(self, quantity: str, *args: Any) -> sp.Expr:
        return derive_quantity(self, quantity, args).result

    def survival(self, t: Any) -> sp.Expr:
        """P(T > t)."""
        return self._result("survival", t)

    def cdf(self, t: Any) -> sp.Expr:
        """P(T ≤ t)."""
        return self._result("cdf", t)

    def density(self, t: Any) -> sp.Expr:
        """The derivative of `cdf`. Atoms do not show in it."""
        return self._result("density", t)

    def hazard(self, t: Any) -> sp.Expr:
        """The density over the survival."""
        return self._result("hazard", t)

    def cumulative_hazard(self, t: Any) -> sp.Expr:
        """−log P(T > t)."""
        return self._result("cumulative_hazard", t)

    def mean(self) -> sp.Expr:
        """E T, which is `oo` if T may be infinite."""
        return self._result("mean")

    def variance(self) -> sp.Expr:
        """E T² − (E T)²."""
        return self._result("variance")

    def moment(self, j: Any) -> sp.Expr:
        """E Tʲ."""
        return self._result("moment", j)

    def laplace(self, s: Any) -> sp.Expr:
        """E exp(−sT), which is `oo` where it diverges. At zero it is P(T < ∞)."""
        return self._result("laplace", s)

    def quantile(self, p: Any) -> sp.Expr:
        """The least t with P(T ≤ t) ≥ p."""
        return self._result("quantile", p)

    def mean_residual_life(self, t: Any) -> sp.Expr:
        """E(T − t | T > t), which is 0 where none survive."""
        return self._result("mean_residual_life", t)

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        """Whether the model alone shows that the tail is too heavy for a moment of this order."""
        return False

    def is_defective(self, domain: Domain) -> bool:
        """Whether the model itself shows that the variable may be infinite."""
        return False

    def is_proper(self, domain: Domain) -> bool:
        """Whether the model itself shows that the variable is finite."""
        return self.has_density

    def can_be_positive(self, domain: Domain) -> bool:
        """Whether the variable is shown not to be zero for sure."""
        return self.has_density or domain.positive(resolved(q.Survival(self, 0), domain))

    def is_atomless(self, domain: Domain) -> bool:
        """Whether the model itself shows that no finite value above zero has a chance of its own."""
        return self.has_density

    def is_markovian(self, domain: Domain) -> bool:
        """Whether the variable is the time at which a finite chain ends."""
        return self.phases() is not None

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        """The condition on a real s under which `_laplace` is the transform, which is infinite elsewhere.

        None if that is known only for s ≥ 0.
        """
        rate = self._final_hazard(domain) if self.is_markovian(domain) else None
        return None if rate is None else sp.Or(s >= 0, s > -resolved(rate.expr, domain))

    def sources(self) -> frozenset[Identity]:
        """The randomness that the law can share with other parts of a system."""
        return frozenset()

    def phases(self) -> Any:
        """Its representation as a continuous phase-type law, if it has one."""
        return None

    def steps(self) -> Any:
        """Its representation as a discrete phase-type law, if it has one."""
        return None

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        """P(X₁ + … + X_count > x) for count ≥ 1, where that has a closed form."""
        return None

    def as_hazard(self) -> sp.Expr | None:
        """A hazard, in CLOCK, that gives the same law and the same dependence on the sources."""
        return None

    def jointly(self, parts: list[tuple[Any, sp.Expr]], hazard: sp.Expr, x: sp.Expr) -> sp.Expr:
        """The chance that so many of each of some parts like this one, and a part with this hazard, all survive x,
        given their frailties.
        """
        raise SymrelError(
            f"symrel cannot derive how {type(self).__name__} depends on the parts that share its processes."
        )

    def warn(self) -> None:
        """Say anything that the user should know about the model."""

    def _survival(self, x: sp.Expr) -> Rewrite:
        raise SymrelError(f"{type(self).__name__} is a base class. State a law such as `Exponential(rate)`.")

    @rule("Complement")
    def _cdf(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """To fail by a time is not to survive it."""
        return 1 - q.Survival(self, x)

    @rule("Density")
    def _density(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The density is the rate at which survival falls.

        Valid when survival has a derivative there. Its jumps are atoms, which a density does not show.
        """
        return -slope(lambda y: q.Survival(self, y), x, self)

    @rule("Failure rate")
    def _hazard(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The failure rate is the density among those that survive."""
        alive = fresh("R", self, x)
        return late.AmongSurvivors(Closure(alive, q.Density(self, x) / alive), q.Survival(self, x))

    @rule("Cumulative hazard")
    def _cumulative_hazard(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The cumulative hazard is minus the logarithm of survival."""
        alive = fresh("R", self, x)
        return late.AmongSurvivors(Closure(alive, -sp.log(alive)), q.Survival(self, x))

    @rule("Moments from survival")
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """A moment is the integral of survival against the derivative of the power.

        Valid when the order is positive.
        """
        x = fresh("x", self, j)
        return integral_of(j * x ** (j - 1) * q.Survival(self, x), (x, 0, sp.oo))

    @rule("Variance")
    def _variance(self) -> sp.Expr | Rewrite:
        """The variance is the second moment less the squared mean.

        Valid when the second moment is finite. Elsewhere the variance is infinite.
        """
        return late.Spread(q.Moment(self, 2), q.Moment(self, 1))

    def _laplace(self, s: sp.Expr) -> Rewrite:
        return self._laplace_from_survival(s)

    @rule("Transform from survival")
    def _laplace_from_survival(self, s: sp.Expr) -> sp.Expr:
        """Integration by parts puts the transform in terms of survival.

        Valid when the argument is not zero. The integral diverges where the transform does.
        """
        x = fresh("x", self, s)
        return 1 - s * integral_of(sp.exp(-s * x) * q.Survival(self, x), (x, 0, sp.oo))

    @rule("Quantile")
    def _quantile(self, p: sp.Expr) -> sp.Expr | Rewrite:
        """The quantile is where the cumulative hazard reaches the value that the level demands."""
        x = fresh("x", self, p)
        if p == 0:
            return sp.S.Zero
        if p == 1:
            return late.Solved(Closure(x, -q.Survival(self, x)), sp.S.Zero)
        return late.Solved(Closure(x, q.CumulativeHazard(self, x)), -sp.log(1 - p))

    @rule("Mean residual life")
    def _residual_life(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The time still to come is the area under the survival curve beyond now, among those that survive."""
        y, alive = fresh("x", self, x), fresh("R", self, x)
        area = integral_of(q.Survival(self, y), (y, x, sp.oo))
        return late.AmongSurvivors(Closure(alive, area / alive), q.Survival(self, x), 0)

    def _expectation(self, f: sp.Lambda, low: sp.Expr, high: sp.Expr, domain: Domain) -> Rewrite:
        return expectation(self, f, low, high, domain)

    def _lasting(self, domain: Domain) -> Rewrite | None:
        """P(X = ∞), where there is a better way to it than the limit of survival."""
        phases = self.phases()
        return None if phases is None else phases.lasting(domain)

    def _switched_off(self, domain: Domain) -> list[tuple[sp.Expr, Distribution | None]]:
        """Each weight of a random term that may be zero, and the law without that term, if any hazard is left."""
        return []

    def _final_hazard(self, domain: Domain) -> Rewrite | None:
        """The limit of the failure rate, where the model shows that there is one."""
        phases = self.phases()
        return None if phases is None else phases.decay_rate(domain)


class ByTransform(Distribution):
    """A law that is known by its Laplace transform."""

    def _inverted(self, factor: Callable[[sp.Expr, sp.Expr], sp.Expr], x: sp.Expr) -> sp.Expr:
        s = fresh("s", self, x)
        return late.inverted(factor(s, q.Laplace(self, s)), s, x)

    @rule("Survival from the transform")
    def _survival(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """Integration by parts gives the transform of the survival function from that of the law."""
        if x == 0:
            s = fresh("s", self)
            return 1 - sp.Limit(q.Laplace(self, s), s, sp.oo)
        return self._inverted(lambda s, transform: (1 - transform) / s, x)

    @rule("Final value")
    def _lasting(self, domain: Domain) -> sp.Expr:
        """Near zero, the transform tends to the chance of a finite value."""
        s = fresh("s", self)
        return 1 - sp.Limit(q.Laplace(self, s), s, 0)

    @rule("Density from the transform")
    def _density(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The density is the inverse of the transform."""
        if x == 0:
            s, z = fresh("s", self), fresh("z", self)
            return sp.Limit(s * (q.Laplace(self, s) - sp.Limit(q.Laplace(self, z), z, sp.oo)), s, sp.oo)
        return self._inverted(lambda s, transform: transform, x)

    @rule("Moments from the transform")
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """Moments are the derivatives of the transform at zero, with alternating sign.

        Valid when the variable is finite. The derivatives are limits from the right, and so may be infinite.
        """
        if not j.is_Integer:
            return Distribution._moment(self, j)
        return (-1) ** j * slope(lambda s: q.Laplace(self, s), sp.S.Zero, self, order=j)


def adopted(value: Any) -> Any:
    """A `sympy.stats` random variable as a law; anything else as it is."""
    if not type(value).__module__.startswith("sympy.stats"):
        return value
    from symrel.models.sympy_stats import law_of

    return law_of(value)
