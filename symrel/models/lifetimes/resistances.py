"""Laws of the number of the fatal shock."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any, Self

import sympy as sp

from symrel.algebra.cases import as_piecewise
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored
from symrel.algebra.jumps import jumps_of
from symrel.engine import Prose, Rewrite, resolved, rule
from symrel.errors import SymrelError
from symrel.expressions import called, fresh, n, over, substitute, sum_of, t
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.counting import index
from symrel.models.core.distribution import Distribution
from symrel.models.core.expectations import AtLeast
from symrel.models.core.model import Identity, Parameter, Stored, describe
from symrel.models.core.parameters import CHANCE, INDEX, PROBABILITY, TIME, Function, Number
from symrel.models.core.phases import Phases, kron, side_by_side
from symrel.models.core.questions import public, worked
from symrel.models.laws.discrete import Discrete, Geometric
from symrel.models.laws.normal import Normal
from symrel.models.laws.phase_type import DiscretePhaseType, Stepped
from symrel.models.laws.templates import Law

CHA = "cha_finkelstein_2016"


def product_to(k: sp.Expr, factor: Callable[[sp.Symbol], sp.Expr], *around: sp.Basic) -> sp.Expr:
    i = fresh("i", k, *around, integer=True, positive=True)
    return over(sp.Product, factor(i), (i, 1, k))


@rule("Threshold out of reach")
def _out_of_reach(threshold: Distribution, greatest: sp.Expr) -> sp.Expr:
    """In the end a shock exceeds any threshold that lies below the greatest magnitude."""
    return q.Survival(threshold, sp.oo) if greatest is sp.oo else AtLeast(threshold, greatest)


class Resistance(Stepped):
    @public
    def phase_type(self) -> DiscretePhaseType:
        """The same law as a `DiscretePhaseType`, where it is one."""
        steps = self.steps()
        if steps is None:
            raise SymrelError(f"{describe(self)} is not of phase type.")
        return DiscretePhaseType.of(steps)


class ExtremeShock(Resistance):
    """Each shock kills with chance `p`, which may be an expression in its number `n`, or in the time `t`.

    >>> ExtremeShock(n / (n + 1)).survival(2)
    1/6
    """

    p = Function(n, t, allowed=PROBABILITY)
    function = Stored[sp.Lambda](p)

    def __new__(cls, p: Any) -> Self:
        return cls.stated(p)

    def statement(self) -> Prose:
        when = (
            Prose("Shock number {}", say.I)
            if self.chance.has(INDEX)
            else Prose("A shock at {}", t)
            if self.chance.has(TIME)
            else "Each shock"
        )
        return Prose(
            "{} kills with the chance {}, and {} is the number of the fatal one.",
            when,
            called(self.function, say.I, t),
            self,
        )

    def check(self) -> None:
        if self.chance.has(TIME) and self.chance.has(INDEX):
            raise SymrelError("ExtremeShock: `p` may depend on `n` or on `t`, but not on both.")
        if self.function.has(Identity):
            raise SymrelError("ExtremeShock: `p` cannot be random. `MaximumShock` has a threshold that is drawn once.")
        super().check()

    @property
    def chance(self) -> sp.Expr:
        return self.function.expr

    def steps(self) -> Phases | None:
        return None if self.chance.has(TIME, INDEX) else Phases.in_line([0], last_stays=1 - self.chance)

    def is_defective(self, domain: Domain) -> bool:
        return bool(self.chance == 0)

    def is_proper(self, domain: Domain) -> bool:
        """By the second Borel–Cantelli lemma, if the chances have an infinite sum."""
        if not self.chance.has(INDEX):
            return super().is_proper(domain)
        i = index(self, name="i")
        return resolved(sum_of(substitute(self.chance, {INDEX: i + 1}), (i, 0, sp.oo)), domain) is sp.oo

    @rule("Extreme shocks", cite=CHA)
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """Each shock is survived independently."""
        if self.chance.has(TIME):
            raise SymrelError(
                "with `p` a function of time, the law of the fatal shock depends on the arrivals. "
                "Use `ShockModel(...).shocks()`."
            )
        if not self.chance.has(INDEX):
            return sp.Piecewise((1, k < 1), (0, True)) if self.chance == 1 else (1 - self.chance) ** k
        return product_to(k, lambda i: 1 - substitute(self.chance, {INDEX: i}), self)

    def _point(self, k: sp.Expr) -> sp.Expr:
        later = substitute(self.chance, {INDEX: k}) * q.Survival(self, k - 1) if k != 0 else 0
        return sp.Piecewise((0, k < 1), (later, True))


class MaximumShock(Resistance):
    """The first shock whose `magnitude` exceeds the `threshold`, which is drawn once, kills.

    >>> MaximumShock(Exponential(1), Exponential(1)).survival(n)
    1/(n + 1)
    """

    magnitude = Law(signed=True, marks=True)
    threshold = Law(signed=True)
    magnitude_law, threshold_law = Stored[Distribution](magnitude), Stored[Distribution](threshold)

    def __new__(cls, magnitude: Any, threshold: Any) -> Self:
        return cls.stated(magnitude, threshold)

    def statement(self) -> Prose:
        words = (
            "{} is the number of the first shock whose size exceeds the threshold {}, which "
            "is drawn once. Each size {}."
        )
        return Prose(words, self, self.threshold_law, say.drawn_from(self.magnitude_law))

    def given_threshold(self, f: Callable[[sp.Expr], sp.Expr], *around: sp.Basic) -> sp.Expr:
        """The mean, over the threshold, of f(the chance that one shock kills)."""
        return self.threshold_law.mean_of(lambda y: f(self.magnitude_law.above(y)), self, *around)

    @property
    def sizes(self) -> tuple[Distribution, ...]:
        """The laws that it draws for each shock."""
        return (self.magnitude_law,)

    def steps(self) -> Phases | None:
        if not isinstance(self.threshold_law, Discrete):
            return None
        chances = [(weight, worked(q.Cdf(self.magnitude_law, y), self)) for y, weight in self.threshold_law.masses]
        return side_by_side([(weight, Phases.in_line([0], last_stays=spared)) for weight, spared in chances])

    def _greatest_magnitude(self, domain: Domain) -> sp.Expr | None:
        magnitude, y = self.magnitude_law, fresh("y", self)
        if magnitude.phases() is not None and magnitude.has_density:
            return sp.oo
        survival = resolved(q.Survival(magnitude, y), domain)
        if domain.positive(survival):
            return sp.oo
        jumps = jumps_of(as_piecewise(survival, y), y, domain)
        for end in jumps.places if jumps is not None and not jumps.floors else ():
            if jumps and jumps.near(end, 1) == 0 and jumps.near(end, -1) != 0:
                return end
        return None

    def _lasting(self, domain: Domain) -> Rewrite | None:
        if isinstance(self.threshold_law, Discrete):
            return super()._lasting(domain)
        if self.magnitude_law.is_signed:
            is_unbounded = isinstance(self.magnitude_law, Normal)
            return _out_of_reach(self.threshold_law, sp.oo) if is_unbounded else None
        greatest = self._greatest_magnitude(domain) if self.magnitude_law.is_proper(domain) else None
        return None if greatest is None else _out_of_reach(self.threshold_law, greatest)

    def pgf_converges_at(self, z: sp.Expr, domain: Domain) -> sp.Basic | None:
        """An unbounded threshold makes the chance of killing as small as one likes."""
        y = fresh("y", self)
        if self.magnitude_law.is_proper(domain) and domain.positive(
            resolved(q.Survival(self.threshold_law, y), domain)
        ):
            return z <= 1
        return super().pgf_converges_at(z, domain)

    @rule("Maximum shock", cite="neuts_bhattacharjee_1980")
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """Given the threshold, each shock stays below it independently."""
        return self.given_threshold(lambda kills: (1 - kills) ** k, k)

    @rule("Maximum shock", cite="neuts_bhattacharjee_1980")
    def _pgf(self, z: sp.Expr) -> sp.Expr:
        """Given the threshold, the number of the fatal shock is geometric.

        Valid when the argument's size times the chance to be spared is below 1 for every threshold.
        """
        return self.given_threshold(lambda kills: kills * z / (1 - (1 - kills) * z), z)

    @rule("Maximum shock", cite="neuts_bhattacharjee_1980")
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """Given the threshold, the number of the fatal shock is geometric."""
        if not j.is_Integer:
            return super()._moment(j)
        p = sp.Dummy(positive=True)
        moment = resolved(q.Moment(Geometric(p), j), Domain([p < 1]))
        return self.given_threshold(lambda kills: substitute(moment, {p: kills}))

    @rule("Mixture of extreme shocks", cite="neuts_bhattacharjee_1980")
    def over_poisson(self, mean: sp.Expr) -> sp.Expr:
        """Given the threshold, the shocks that exceed it form a Poisson process."""
        return self.given_threshold(lambda kills: sp.exp(-mean * kills), mean)


class DelayedShock(Resistance):
    """Each shock is harmful with chance `p`, and then kills after a `delay` that is counted in shocks.

    >>> DelayedShock(0.5, delay=2).survival(3)
    1/2
    """

    p = Number(CHANCE)
    delay = Law()
    delay_law = Stored[Distribution](delay)

    def __new__(cls, p: Any, delay: Any) -> Self:
        return cls.stated(p, delay)

    def statement(self) -> Prose:
        words = (
            "Each shock is harmful with the chance {}, and then kills so many shocks later, a number that {}. {} is "
            "the number of the shock at which the part fails."
        )
        return Prose(words, self.p, say.drawn_from(self.delay_law), self)

    def is_proper(self, domain: Domain) -> bool:
        return self.delay_law.is_proper(domain)

    @rule("Delayed shocks", cite=CHA)
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """Each shock must be harmless, or its delay not yet over."""
        return product_to(k, lambda i: 1 - self.p * q.Cdf(self.delay_law, i - 1), self)


class DiscreteShotNoise(Resistance):
    """A shock adds magnitude·response(n) to the hazard n shocks later; `response` is an expression in `n`.

    >>> DiscreteShotNoise(Exponential(1), 1).survival(2)
    1/6
    """

    magnitude = Law()
    response = Function(n)
    magnitude_law, function = Stored[Distribution](magnitude), Stored[sp.Lambda](response)

    def __new__(cls, magnitude: Any, response: Any) -> Self:
        return cls.stated(magnitude, response)

    def statement(self) -> Prose:
        words = (
            "A shock adds {} times its size to the hazard {} shocks later, and each size {}. {} is the number "
            "of the shock at which the part fails."
        )
        return Prose(words, called(self.function, say.K), say.K, say.drawn_from(self.magnitude_law), self)

    def is_proper(self, domain: Domain) -> bool:
        responds = any(domain.positive(called(self.function, sp.Integer(age))) for age in range(3))
        return responds and self.magnitude_law.can_be_positive(domain)

    @rule("Discrete shot noise", cite=CHA)
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """Each shock gives the transform of its magnitude, at the sum of its response so far."""
        j = index(self, k, name="j")
        return product_to(
            k, lambda i: q.Laplace(self.magnitude_law, sum_of(called(self.function, j), (j, 0, i - 1))), self
        )


class Weakest(Stepped):
    """The least of several independent resistances: pairs of a law and how many there are of it."""

    laws = Parameter()

    def __new__(cls, laws: list[tuple[Distribution, sp.Expr]]) -> Self:
        return sp.Basic.__new__(cls, laws[0][0].identity.copy("weakest"), sp.Tuple(*(sp.Tuple(*pair) for pair in laws)))

    def statement(self) -> Prose:
        draws = (Prose("{} with the law of {}", "one" if count == 1 else count, law) for law, count in self.laws)
        return Prose("{} is the least of independent resistances: {}.", self, Prose.listing(draws))

    def steps(self) -> Phases | None:
        factors = []
        for law, count in self.laws:
            steps = law.steps()
            if steps is None or steps.is_numeric or (steps.order > 1 and not (count.is_Integer and count <= 4)):
                return None
            factors += (
                [steps] * count
                if steps.order > 1
                else [
                    Phases(*(part.applyfunc(lambda x, count=count: x**count) for part in (steps.initial, steps.matrix)))
                ]
            )
        if sp.prod(steps.order for steps in factors) > 16:
            return None
        return Phases(
            reduce(kron, (f.initial for f in factors)), reduce(kron, (f.matrix for f in factors)).applyfunc(factored)
        )

    def is_proper(self, domain: Domain) -> bool:
        return any(law.is_proper(domain) for law, _ in self.laws)

    @rule("Independent resistances")
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """The parts meet the same shocks, and each resists them on its own.

        Valid when the resistances are separate draws.
        """
        return sp.Mul(*(q.Survival(law, k) ** count for law, count in self.laws))
