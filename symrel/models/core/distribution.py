"""The law of a random variable: its quantities, and the rules by which one follows from another."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, resolved, rule
from symrel.errors import SymrelError
from symrel.expressions import Closure, fresh, integral_of
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.expectations import expectation
from symrel.models.core.model import Identity, Model, describe, is_shown_nonnegative
from symrel.models.core.parameters import constant
from symrel.models.core.phases import Phases
from symrel.models.core.questions import AGE, LEVEL, ORDER, RATE, Question, at_time, quantity
from symrel.models.core.transforms import laplace_at


def slope(f: Callable[[sp.Expr], sp.Expr], x: sp.Expr, *around: sp.Basic, order: Any = 1) -> sp.Expr:
    """f′(x), unevaluated."""
    if x.is_Symbol and not any(x in expr.free_symbols for expr in around):
        return sp.Derivative(f(x), (x, order))
    y = fresh("x", x, *around)
    return sp.Subs(sp.Derivative(f(y), (y, order)), y, x)


class Distribution(Model):
    """The law of a lifetime, magnitude, duration or interval. Each quantity is a plain SymPy expression.

    >>> isinstance(Series(Exponential(1), Weibull(2, 1)), Distribution)
    True

    A family must supply `statement` and the rule `_survival`. One that is known by its transform derives from
    `ByTransform` and supplies `_laplace`; one on the whole numbers derives from `Counting` and supplies `_tail`.

    It may supply a better rule for any quantity, named as that is with an underscore. It may also state facts, such
    as `is_proper`, which answer True only where that is shown, and structure, such as `phases`, or else None.
    """

    has_density: ClassVar[bool] = False  # whether all of its mass has one
    combined: ClassVar[Callable[..., Distribution]]  # Σ weight·term, which `laws.arithmetic` supplies
    __array_ufunc__ = None  # so that a NumPy number leaves a product to the law

    def __add__(self, other: Any) -> Distribution:
        return Distribution.combined((1, self), (1, other))

    def __sub__(self, other: Any) -> Distribution:
        return Distribution.combined((1, self), (-1, other))

    def __rsub__(self, other: Any) -> Distribution:
        return Distribution.combined((-1, self), (1, other))

    def __mul__(self, factor: Any) -> Distribution:
        return Distribution.combined((factor, self))

    def __truediv__(self, divisor: Any) -> Distribution:
        return self * (1 / constant(divisor, "the divisor of a law"))

    def __neg__(self) -> Distribution:
        return self * -1

    __radd__, __rmul__ = __add__, __mul__

    @quantity
    def survival(self, t: Any) -> Question:
        """P(T > t)."""
        return at_time(q.Survival, t)

    @quantity
    def cdf(self, t: Any) -> Question:
        """P(T ≤ t)."""
        return at_time(q.Cdf, t)

    @quantity
    def density(self, t: Any) -> Question:
        """The derivative of `cdf`. Atoms do not show in it."""
        return at_time(q.Density, t)

    @quantity
    def hazard(self, t: Any) -> Question:
        """The density over the survival."""
        return at_time(q.Hazard, t)

    @quantity
    def cumulative_hazard(self, t: Any) -> Question:
        """−log P(T > t)."""
        return at_time(q.CumulativeHazard, t)

    @quantity
    def mean(self) -> Question:
        """E T, which is `oo` if T may be infinite."""
        return Question(lambda law: q.Moment(law, 1))

    @quantity
    def variance(self) -> Question:
        """E T² − (E T)²."""
        return Question(q.Variance)

    @quantity
    def moment(self, j: Any) -> Question:
        """E Tʲ."""
        return Question(q.Moment, (ORDER, j))

    @quantity
    def laplace(self, s: Any) -> Question:
        """E exp(−sT), which is `oo` where it diverges. At zero it is P(T < ∞)."""
        return Question(laplace_at, (RATE, s))

    @quantity
    def quantile(self, p: Any) -> Question:
        """The least t with P(T ≤ t) ≥ p."""
        return Question(q.Quantile, (LEVEL, p))

    @quantity
    def mean_residual_life(self, t: Any) -> Question:
        """E(T − t | T > t), which is 0 where none survive."""
        return Question(q.ResidualLife, (AGE, t))

    # Facts

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        """Bounds between which it lies."""
        return sp.S.Zero, sp.oo

    @cached_property
    def is_signed(self) -> bool:
        """Whether it may be negative. Its rules then hold on the whole line, and it is no lifetime."""
        return (low := self.support()[0]) != 0 and not is_shown_nonnegative(low, self)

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

    # Structure

    def sources(self) -> frozenset[Identity]:
        """The randomness that the law can share with other parts of a system."""
        return frozenset()

    def tied_by(self) -> frozenset[Identity]:
        """The sources that still tie it to other parts once every frailty is held fixed."""
        return self.sources()

    @property
    def operands(self) -> tuple[Distribution, ...]:
        """The variables of which it is a function. Unlike a template, each is the same draw wherever it stands."""
        return ()

    @property
    def reserved(self) -> tuple[Distribution, ...]:
        """Parts whose lives it changes, as by keeping them waiting, and which can therefore stand nowhere else."""
        return ()

    def with_operands(self, change: Callable[[Distribution], Distribution]) -> Distribution:
        return self

    def by_operands(self, x: sp.Expr, together: Callable[[list[Event]], sp.Expr]) -> sp.Expr | None:
        """The chance that it outlasts x, along with whatever else `together` asks, from the same for its operands."""
        return None

    def times(self, factor: sp.Expr) -> Distribution | None:
        """The law of a multiple, if that is of its own family."""
        return None

    def plus(self, other: Distribution) -> Distribution | None:
        """The law of its sum with an independent variable, if that is of its own family."""
        return None

    def repeated(self, count: sp.Expr) -> Distribution | None:
        """The law of the sum of count ≥ 1 draws, if that is of its own family."""
        return None

    def relative(self, family: type[Distribution], *values: sp.Basic) -> Any:
        """A law that a rule makes from it, with the parameters as they are stored."""
        return sp.Basic.__new__(family, Identity.derived(self, family.__name__, *values), *values)

    def phases(self) -> Phases | None:
        """Its representation as a continuous phase-type law, if it has one."""
        return None

    def steps(self) -> Phases | None:
        """Its representation as a discrete phase-type law, if it has one."""
        return None

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        """P(X₁ + … + X_count > x) for count ≥ 1, where that has a closed form."""
        return None

    def as_hazard(self) -> sp.Expr | None:
        """A hazard, in TIME, that gives the same law and the same dependence on the sources."""
        return None

    def jointly(self, parts: list[tuple[Any, sp.Expr]], hazard: sp.Expr, x: sp.Expr) -> sp.Expr:
        """The chance that so many of each of some parts like this one, and a part with this hazard, all survive x,
        given their frailties.
        """
        raise SymrelError(
            f"symrel cannot derive how {type(self).__name__} depends on the parts that share its processes."
        )

    # At any real argument

    def above(self, x: sp.Expr) -> sp.Expr:
        """P(X > x)."""
        return q.Survival(self, x) if self.is_signed else sp.Piecewise((1, x < 0), (q.Survival(self, x), True))

    def mean_of(self, f: Callable[[sp.Expr], sp.Expr], *around: sp.Basic, name: Any = "y", **facts: bool) -> sp.Expr:
        """E f(X)."""
        y = fresh(name, self, *around, **({"real": True} if self.is_signed else facts))
        return q.Clipped(self, Closure(y, f(y)), -sp.oo if self.is_signed else 0, sp.oo)

    # Rules

    @abstractmethod
    def _survival(self, x: sp.Expr) -> Rewrite:
        """P(X > x), for x ≥ 0."""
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
        return deferred.AmongSurvivors(Closure(alive, q.Density(self, x) / alive), q.Survival(self, x))

    @rule("Cumulative hazard")
    def _cumulative_hazard(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The cumulative hazard is minus the logarithm of survival."""
        alive = fresh("R", self, x)
        return deferred.AmongSurvivors(Closure(alive, -sp.log(alive)), q.Survival(self, x))

    @rule("Moments from survival")
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """A moment is the integral of survival against the derivative of the power.

        Valid when the order is positive.
        """
        if self.is_signed:
            return _defining_mean(self.mean_of(lambda y: y**j, j))
        x = fresh("x", self, j)
        return integral_of(j * x ** (j - 1) * q.Survival(self, x), (x, 0, sp.oo))

    @rule("Variance")
    def _variance(self) -> sp.Expr | Rewrite:
        """The variance is the second moment less the squared mean.

        Valid when the second moment is finite. Elsewhere the variance is infinite.
        """
        return deferred.Spread(q.Moment(self, 2), q.Moment(self, 1))

    def _laplace(self, s: sp.Expr) -> Rewrite:
        return self._laplace_from_survival(s)

    @rule("Transform from survival")
    def _laplace_from_survival(self, s: sp.Expr) -> sp.Expr | Rewrite:
        """Integration by parts puts the transform in terms of survival.

        Valid when the argument is not zero. The integral diverges where the transform does.
        """
        if self.is_signed:
            return _defining_mean(self.mean_of(lambda y: sp.exp(-s * y), s))
        x = fresh("x", self, s)
        return 1 - s * integral_of(sp.exp(-s * x) * q.Survival(self, x), (x, 0, sp.oo))

    @rule("Quantile")
    def _quantile(self, p: sp.Expr) -> sp.Expr | Rewrite:
        """The quantile is where the cumulative hazard reaches the value that the level demands."""
        x = fresh("x", self, p)
        if p == 0:
            return self.support()[0] if self.is_signed else sp.S.Zero
        if self.is_signed:
            return self.support()[1] if p == 1 else _on_either_side(self, p, x)
        if p == 1:
            return deferred.Solved(Closure(x, -q.Survival(self, x)), sp.S.Zero)
        return deferred.Solved(Closure(x, q.CumulativeHazard(self, x)), -sp.log(1 - p))

    @rule("Mean residual life")
    def _residual_life(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The time still to come is the area under the survival curve beyond now, among those that survive."""
        y, alive = fresh("x", self, x, **({"real": True} if self.is_signed else {})), fresh("R", self, x)
        area = integral_of(q.Survival(self, y), (y, x, sp.oo))
        return deferred.AmongSurvivors(Closure(alive, area / alive), q.Survival(self, x), 0)

    def _at_least(self, x: sp.Expr) -> sp.Expr | None:
        """P(X ≥ x) at any real x, where there is a better way to it than by the jumps of survival."""
        return None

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


Event = tuple[Distribution, sp.Expr]  # that a variable outlasts a time


@rule("Definition")
def _defining_mean(mean: sp.Expr) -> sp.Expr:
    """The mean is taken over the whole line."""
    return mean


@rule("Quantile")
def _on_either_side(law: Distribution, p: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The quantile is where the distribution function reaches the level, to the right of zero or to its left.

    Valid when that function is continuous, and is not flat at the level.
    """
    if not law.has_density:
        raise SymrelError(f"symrel cannot find the quantiles of {describe(law)}, which has atoms and can be negative.")
    right = deferred.Solved(Closure(x, -q.Survival(law, x)), p - 1)
    return right - deferred.Solved(Closure(x, -q.Cdf(law, -x)), -p)


def inverted_from(law: Distribution, image: Callable[[sp.Expr, sp.Expr], sp.Expr], x: sp.Expr) -> sp.Expr:
    """The function at x whose transform is image(s, the law's transform)."""
    s = fresh("s", law, x)
    return deferred.inverted(image(s, q.Laplace(law, s)), s, x)


@rule("Moments from the transform")
def moment_by_transform(law: Distribution, j: sp.Expr) -> sp.Expr | Rewrite:
    """Moments are the derivatives of the transform at zero, with alternating sign.

    Valid when the variable is finite. The derivatives are limits from the right, and so may be infinite.
    """
    if not j.is_Integer:
        return Distribution._moment(law, j)
    return (-1) ** j * slope(lambda s: q.Laplace(law, s), sp.S.Zero, law, order=j)


class ByTransform(Distribution):
    """A law that is known by its Laplace transform."""

    @abstractmethod
    def _laplace(self, s: sp.Expr) -> Rewrite:
        """E exp(−sX), where that converges."""
        raise NotImplementedError

    @rule("Survival from the transform")
    def _survival(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """Integration by parts gives the transform of the survival function from that of the law."""
        if x == 0:
            s = fresh("s", self)
            return 1 - sp.Limit(q.Laplace(self, s), s, sp.oo)
        return inverted_from(self, lambda s, transform: (1 - transform) / s, x)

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
        return inverted_from(self, lambda s, transform: transform, x)

    def _moment(self, j: sp.Expr) -> Rewrite:
        return moment_by_transform(self, j)
