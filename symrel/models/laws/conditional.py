"""A law given that its variable lies in a range."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, resolved, rule
from symrel.engine.prose import NameOf
from symrel.engine.steps import is_closed_form
from symrel.errors import SymrelError
from symrel.expressions import Closure, fresh, integral_of, sum_of
from symrel.expressions.trees import gamma_tail
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.counting import Counting, DiscreteDistribution, index
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import (
    Demand,
    Identity,
    Parameter,
    Stored,
    conditions_of,
    describe,
    is_shown_nonnegative,
)
from symrel.models.core.parameters import (
    NONNEGATIVE,
    Number,
    constant,
)
from symrel.models.core.questions import worked
from symrel.models.core.transforms import CheckedGenerating
from symrel.models.laws.composite import (
    Whole,
    is_whole,
)
from symrel.models.laws.continuous import Exponential
from symrel.models.laws.linear import at_least
from symrel.models.laws.templates import Law
from symrel.printing.written import Written


class Bound(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        if (found := constant(value, what)).is_extended_real is False:
            raise SymrelError(f"{what} must be a real number or infinite, but it is {describe(found)}.")
        return found


class Conditional(Distribution):
    """It is a law of its own, and no function of the first. What is known of that one's life changes the law of its
    environment, so no other part may share that.
    """

    law = Law(signed=True)
    inner = Stored[Distribution](law)

    def sources(self) -> frozenset[Identity]:
        return self.inner.sources()

    def warn(self) -> None:
        self.inner.warn()

    @property
    @abstractmethod
    def _chance(self) -> sp.Expr:
        """Of what is given."""
        raise NotImplementedError

    @property
    def has_density(self) -> bool:  # type: ignore[override]
        return self.inner.has_density

    def _generating(self, z: sp.Expr) -> Rewrite | None:
        return None

    def _require_a_chance(self, complaint: str) -> None:
        if not self.free_symbols and worked(self._chance, self) == 0:
            raise SymrelError(complaint)


class Truncated(Conditional):
    """The law of X given that low ≤ X ≤ high.

    >>> Truncated(Exponential(1), 2).mean()
    3
    """

    constructor = "Truncated"
    low = Bound(default=0)
    high = Bound(default=sp.oo)

    def __new__(cls, law: Any, low: Any = 0, high: Any = sp.oo) -> Truncated:
        made = Truncated.stated(law, low, high)
        return sp.Basic.__new__(WholeTruncated, *made.args) if is_whole(made.inner) else made

    def statement(self) -> Prose:
        inner = NameOf(self.inner)
        ends = ([] if self.low is -sp.oo else [self.low]) + [inner] + ([] if self.high is sp.oo else [self.high])
        between = Written(r" \le ".join(f"{{{place}}}" for place in range(len(ends))), *ends)
        return Prose("{} has the law of {} given that {}.", self, inner, between)

    def demands(self) -> Iterator[Demand]:
        if not self.low.is_infinite and not self.high.is_infinite:
            ends = f"{describe(self.low)} and {describe(self.high)}"
            yield sp.Lt(self.low, self.high, evaluate=False), f"Truncated: `low` must be below `high`, not {ends}."
        if self.inner.is_signed and self.low.free_symbols and not self.is_signed:
            yield from NONNEGATIVE.demands(self.low, "Truncated: `low`")

    def check(self) -> None:
        super().check()
        complaint = f"Truncated: {describe(self.law)} has no chance to lie between `low` and `high`."
        if self.low is sp.oo or self.high is -sp.oo:
            raise SymrelError(complaint)
        self._require_a_chance(complaint)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.inner.support()
        is_cut = low is -sp.oo or is_shown_nonnegative(self.low - low, self.inner)
        return (self.low if is_cut else low), (self.high if high is sp.oo else sp.Min(self.high, high))

    @cached_property
    def is_signed(self) -> bool:
        return self.inner.is_signed and not is_shown_nonnegative(self.low, self.inner)

    @property
    def _beyond(self) -> sp.Expr:
        return sp.S.Zero if self.high is sp.oo else self.inner.above(self.high)

    @property
    def _reaching(self) -> sp.Expr:
        return sp.S.One if self.low is -sp.oo else at_least(self.inner, self.low)

    @property
    def _chance(self) -> sp.Expr:
        return self._reaching - self._beyond

    def is_proper(self, domain: Domain) -> bool:
        return self.high is not sp.oo or self.inner.is_proper(domain)

    def is_defective(self, domain: Domain) -> bool:
        return self.high is sp.oo and self.inner.is_defective(domain)

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        return self.high is sp.oo and self.inner.falls_too_slowly(order, domain)

    def is_atomless(self, domain: Domain) -> bool:
        return self.inner.is_atomless(domain)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return sp.true if self.is_signed or self.high is not sp.oo else None

    def _between(self, x: sp.Expr, before: int, inside: sp.Expr) -> sp.Expr:
        return sp.Piecewise((before, x < self.low), (inside / self._chance, x < self.high), (0, True))

    @rule("Truncation")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """The mass between the time and the upper end is divided by that of the whole range."""
        return self._between(x, 1, self.inner.above(x) - self._beyond)

    def _at_least(self, x: sp.Expr) -> sp.Expr | None:
        if self.has_density:
            return None
        share = (at_least(self.inner, x) - self._beyond) / self._chance
        return sp.Piecewise((1, x <= self.low), (share, x <= self.high), (0, True))

    @rule("Truncation")
    def _density(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """Within the range, the density is divided by the mass there."""
        if isinstance(self.inner, DiscreteDistribution):
            return super()._density(x)
        return self._between(x, 0, q.Density(self.inner, x))

    def _mass(self, k: sp.Expr) -> sp.Expr:
        return sp.Piecewise((0, k < self.low), (q.Mass(self.inner, k) / self._chance, k <= self.high), (0, True))

    def _mean_within(self, f: Callable[[sp.Expr], sp.Expr], *around: sp.Basic) -> Rewrite:
        x = fresh("x", self, *around, **({"real": True} if self.is_signed else {}))
        low = self.low if self.inner.is_signed else sp.Max(self.low, 0)
        return _over_the_range(integral_of(f(x) * q.Density(self.inner, x), (x, low, self.high)), self._chance)

    @rule("Truncation")
    def _sum_within(self, f: Callable[[sp.Expr], sp.Expr], whole: sp.Expr) -> sp.Expr:
        """The mean is a sum against the masses in the range, divided by their total."""
        k, first = index(self, whole), sp.ceiling(sp.Max(self.low, 0))
        term = f(k) * q.Mass(self.inner, k)
        if self.high is sp.oo:
            return (whole - (sum_of(term, (k, 0, first - 1)) if first != 0 else 0)) / self._chance
        return sum_of(term, (k, first, sp.floor(self.high))) / self._chance

    def _generating(self, z: sp.Expr) -> Rewrite:
        return self._sum_within(lambda k: z**k, CheckedGenerating(self.inner, z))

    def pgf_converges_at(self, z: sp.Expr, domain: Domain) -> sp.Basic:
        return sp.true  # that of the whole law is checked

    def _moment(self, j: sp.Expr) -> Rewrite:
        if is_whole(self.inner):
            return self._sum_within(lambda k: k**j, q.Moment(self.inner, j))
        return self._mean_within(lambda x: x**j, j) if self.has_density else super()._moment(j)

    def _laplace(self, s: sp.Expr) -> Rewrite:
        return self._mean_within(lambda x: sp.exp(-s * x), s) if self.has_density else super()._laplace(s)

    @rule("Quantile of a truncated law")
    def _quantile(self, p: sp.Expr) -> sp.Expr | Rewrite:
        """The level is moved to its place between those of the ends.

        Valid when the law has a density.
        """
        if not self.has_density or p in (0, 1):
            return super()._quantile(p)
        level = fresh("p", self, p)
        own = resolved(q.Quantile(self.inner, level), Domain(conditions_of(self.inner)).given(level < 1))
        if not is_closed_form(own):
            return super()._quantile(p)
        return deferred.Applied(Closure(level, own), 1 - self._reaching + p * self._chance)

    @rule("Truncation")
    def _lasting(self, domain: Domain) -> sp.Expr:
        """The mass at infinity is divided by that of the whole range."""
        return q.Survival(self.inner, sp.oo) / self._chance

    def _final_hazard(self, domain: Domain) -> Rewrite | None:
        return self.inner._final_hazard(domain) if self.high is sp.oo else None

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        """By inclusion and exclusion over the draws that pass the upper end, which an exponential law forgets."""
        if not isinstance(self.inner, Exponential) or self.low != 0 or self.high is sp.oo:
            return None
        rate, j = self.inner.rate, index(self, count, x, name="j")
        within = sp.binomial(count, j) * (-sp.exp(-rate * self.high)) ** j
        within *= 1 - gamma_tail(count, rate * (x - j * self.high))
        below = sum_of(within, (j, 0, sp.floor(x / self.high))) / (1 - sp.exp(-rate * self.high)) ** count
        return sp.Piecewise((1 - below, x < count * self.high), (0, True))


class WholeTruncated(Whole, Truncated, Counting):
    pass


@rule("Truncation")
def _over_the_range(integral: sp.Expr, chance: sp.Expr) -> sp.Expr:
    """The mean is an integral against the density over the range, divided by the mass there."""
    return integral / chance


class Residual(Conditional):
    """The law of T − age, given that T > age: the remaining life of a part that has lasted so long.

    >>> Residual(Weibull(2, 1), 3).hazard(t)
    2*t + 6
    """

    constructor = "Residual"
    age = Number(NONNEGATIVE)

    def __new__(cls, law: Any, age: Any) -> Residual:
        made = Residual.stated(law, age)
        return sp.Basic.__new__(WholeResidual, *made.args) if is_whole(made.inner) and made.age.is_integer else made

    def statement(self) -> Prose:
        inner = NameOf(self.inner)
        return Prose(
            "{} has the law of {} given that {}.", self, inner - self.age, Written("{0} > {1}", inner, self.age)
        )

    def check(self) -> None:
        super().check()
        self._require_a_chance(f"Residual: {describe(self.law)} never outlasts the `age` {describe(self.age)}.")

    @property
    def _chance(self) -> sp.Expr:
        return q.Survival(self.inner, self.age)

    def is_proper(self, domain: Domain) -> bool:
        return self.inner.is_proper(domain)

    def is_defective(self, domain: Domain) -> bool:
        return self.inner.is_defective(domain)

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        return self.inner.falls_too_slowly(order, domain)

    def is_atomless(self, domain: Domain) -> bool:
        return self.inner.is_atomless(domain)

    @rule("Remaining life")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """The chance to last so much longer is the ratio of the survival function at the two ages.

        Valid when some survive the first.
        """
        return q.Survival(self.inner, self.age + x) / self._chance

    @rule("Remaining life")
    def _density(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The density at the later age is divided by the chance to reach the first."""
        if isinstance(self.inner, DiscreteDistribution):
            return super()._density(x)
        return q.Density(self.inner, self.age + x) / self._chance

    @rule("Remaining life")
    def _hazard(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The failure rate is that at the later age."""
        return (
            super()._hazard(x) if isinstance(self.inner, DiscreteDistribution) else q.Hazard(self.inner, self.age + x)
        )

    def _mass(self, k: sp.Expr) -> sp.Expr:
        return sp.Piecewise((0, k < 1), (q.Mass(self.inner, self.age + k) / self._chance, True))

    @rule("Remaining life")
    def _lasting(self, domain: Domain) -> sp.Expr:
        """The mass at infinity is divided by the chance to reach the age."""
        return q.Survival(self.inner, sp.oo) / self._chance

    def _final_hazard(self, domain: Domain) -> Rewrite | None:
        return None if isinstance(self.inner, DiscreteDistribution) else self.inner._final_hazard(domain)


class WholeResidual(Whole, Residual, Counting):
    pass
