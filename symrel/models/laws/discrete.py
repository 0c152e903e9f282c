"""The named discrete laws, and constants."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.field import factored
from symrel.algebra.zero import vanishes
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import NameOf
from symrel.errors import SymrelError
from symrel.expressions import fresh, sum_of
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.counting import Counting, DiscreteDistribution, index
from symrel.models.core.distribution import moment_by_transform
from symrel.models.core.expectations import at_end
from symrel.models.core.matrices import MOST_EXACT_ORDER, MOST_SYMBOLIC_ORDER, adding_to_one
from symrel.models.core.model import Demand, Parameter, Stored, describe
from symrel.models.core.parameters import CHANCE, COUNT, NONNEGATIVE, PROBABILITY, Number, constant
from symrel.models.core.phases import Phases
from symrel.printing.written import equation


class Geometric(Counting):
    """The law with P(N = start + k) = p·(1 − p)ᵏ.

    >>> Geometric(0.25).pmf(2)
    3/16
    """

    p = Number(CHANCE)
    start = Number(COUNT, default=1)

    def __new__(cls, p: Any, start: Any = 1) -> Self:
        return cls.stated(p, start)

    def statement(self) -> Prose:
        mass = equation(say.chance("{0} = {1}", NameOf(self), self.start + say.K), self.p * (1 - self.p) ** say.K)
        return Prose("{} is geometric from {}: {}, for {} = 0, 1, 2, …", self, self.start, mass, say.K)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.start, sp.oo

    def is_proper(self, domain: Domain) -> bool:
        return True

    def pgf_converges_at(self, z: sp.Expr, domain: Domain) -> sp.Basic | None:
        return (1 - self.p) * z < 1

    def steps(self) -> Phases | None:
        if not self.start.is_Integer or self.start > MOST_SYMBOLIC_ORDER:
            return None
        return Phases.in_line(
            [1] * (self.start - 1) + [0], last_stays=1 - self.p, entry=1 if self.start else 1 - self.p
        )

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        """The sum passes x if fewer than `count` of the trials that fit into x succeed."""
        trials, j = sp.floor(x) - count * (self.start - 1), index(self, count, x)
        enough = sum_of(sp.binomial(trials, j) * self.p**j * (1 - self.p) ** (trials - j), (j, count, trials))
        return sp.Piecewise((1, x < count * self.start), (1 - enough, True))

    @rule("Geometric law")
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """Each step is passed with the same chance."""
        if self.p == 1:
            return sp.Piecewise((1, k < self.start), (0, True))
        return sp.Piecewise((1, k < self.start - 1), ((1 - self.p) ** (k - self.start + 1), True))

    def _point(self, k: sp.Expr) -> sp.Expr:
        if self.p == 1:
            return sp.Piecewise((1, sp.Eq(k, self.start)), (0, True))
        return sp.Piecewise((0, k < self.start), (self.p * (1 - self.p) ** (k - self.start), True))

    @rule("Geometric generating function")
    def _pgf(self, z: sp.Expr) -> sp.Expr:
        """Its masses form a geometric series.

        Valid when the ratio of the series' terms is below 1 in size.
        """
        return self.p * z**self.start / (1 - (1 - self.p) * z)

    @rule("Geometric quantile")
    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """The quantile is the first count at which the chance of failure has reached the level."""
        if self.p == 1 or p == 0:
            return self.start
        steps = sp.oo if p == 1 else sp.ceiling(sp.log(1 - p) / sp.log(1 - self.p))
        if steps.is_number and not steps.is_Number:  # on a jump, which SymPy cannot see through the logarithms
            nearest = round(float(sp.log(1 - p) / sp.log(1 - self.p)))
            steps = sp.Integer(nearest + int(bool((1 - self.p) ** nearest > 1 - p)))
        return sp.Piecewise((self.start, sp.Eq(self.p, 1)), (self.start - 1 + steps, True))

    def _moment(self, j: sp.Expr) -> Rewrite:
        return moment_by_transform(self, j) if j.is_Integer else super()._moment(j)


class Table(Parameter):
    """Values with their probabilities."""

    def read(self, value: Any, what: str) -> sp.Basic:
        if not isinstance(value, Mapping) or not value:
            raise SymrelError(f"{what} must be a dict from values to probabilities, not {describe(value)}.")
        chances = adding_to_one([constant(p, f"{what}: a probability") for p in value.values()])
        return sp.Tuple(*(sp.Tuple(constant(x, f"{what}: a value"), p) for x, p in zip(value, chances, strict=True)))

    def shown(self, stored: sp.Basic) -> Any:
        return {x: p for x, p in stored}  # noqa: C416

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        for x, p in stored:
            yield from (
                () if x is sp.oo or (x.is_Symbol and x.is_real is None) else NONNEGATIVE.demands(x, f"{what}: a value")
            )
            yield from PROBABILITY.demands(p, f"{what}: the probability of {describe(x)}")

    def check(self, stored: sp.Basic, what: str) -> None:
        require_total([p for _, p in stored], what)


def require_total(probabilities: list[sp.Expr], what: str) -> None:
    total = factored(sp.Add(*probabilities))
    if total != 1 and not (total.is_number and vanishes(total - 1, Domain())):
        advice = " Write the last as 1 less the others." if total.free_symbols else ""
        raise SymrelError(f"{what} must add up to 1, but the sum is {describe(total)}.{advice}")


class Discrete(DiscreteDistribution):
    """The law that takes each of a few values, not necessarily whole, with a given probability.

    >>> Discrete({1: 0.25, 3: 0.75}).mean()
    5/2
    """

    probabilities = Table()
    table = Stored[sp.Tuple](probabilities)

    def __new__(cls, probabilities: Mapping[Any, Any]) -> Self:
        return cls.stated(probabilities)

    def statement(self) -> Prose:
        masses = (equation(say.chance("{0} = {1}", NameOf(self), value), mass) for value, mass in self.masses)
        return Prose("{} takes a few values: {}.", self, Prose.listing(masses))

    @property
    def masses(self) -> list[tuple[sp.Expr, sp.Expr]]:
        return [(x, p) for x, p in self.table]

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        values = [x for x, _ in self.masses]
        return (sp.Min(*values), sp.Max(*values)) if all(x.is_number for x in values) else super().support()

    def is_defective(self, domain: Domain) -> bool:
        return any(x is sp.oo and domain.positive(p) for x, p in self.masses)

    def is_proper(self, domain: Domain) -> bool:
        return not any(x is sp.oo and p != 0 for x, p in self.masses)

    def pgf_converges_at(self, z: sp.Expr, domain: Domain) -> sp.Basic | None:
        return sp.Or(z <= 1, sp.Eq(sp.Add(*(p for x, p in self.masses if x is sp.oo)), 0))

    def steps(self) -> Phases | None:
        if not all(x.is_Integer and x <= MOST_EXACT_ORDER for x, _ in self.masses):
            return None
        top = max(1, *(x for x, _ in self.masses))
        return Phases(
            sp.ImmutableMatrix([[self._mean_of(lambda x, i=i: int(x == top - i)) for i in range(top)]]),
            Phases.in_line([1] * (top - 1) + [0]).matrix,
        )

    def _mean_of(self, f: Any) -> sp.Expr:
        return sp.Add(*(p * f(x) for x, p in self.masses if p != 0))

    def over_sums(self, count: sp.Expr, f: Callable[[sp.Expr], sp.Expr], *around: sp.Basic) -> sp.Expr:
        """The mean of f(the sum of so many draws), by the multinomial law of how often each value is drawn.

        An infinite sum counts as zero.
        """

        def within(masses: list[tuple[sp.Expr, sp.Expr]], draws: sp.Expr, total: sp.Expr) -> sp.Expr:
            (value, p), *rest = masses
            if not rest:
                return p**draws * f(total + draws * value)
            j = fresh(f"j_{len(rest)}", self, count, *around, integer=True, nonnegative=True)
            return sum_of(sp.binomial(draws, j) * p**j * within(rest, draws - j, total + j * value), (j, 0, draws))

        finite = [(value, p) for value, p in self.masses if value is not sp.oo and p != 0]
        return within(finite, count, sp.S.Zero) if finite else sp.S.Zero

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        least = sp.Min(*(value for value, _ in self.masses))
        within = self.over_sums(count, lambda total: sp.Piecewise((0, x < total), (1, True)), x)
        return sp.Piecewise((1, x < count * least), (1 - within, True))

    @rule("Finite law")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Survival is the total mass of the larger values."""
        return self._mean_of(lambda value: sp.Piecewise((1, x < value), (0, True)))

    @rule("Finite law")
    def _pmf(self, x: sp.Expr) -> sp.Expr:
        """The masses are as given."""
        return self._mean_of(lambda value: sp.Piecewise((1, sp.Eq(x, value)), (0, True)))

    @rule("Finite sum")
    def _expectation(self, f: sp.Lambda, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr:
        """A mean over a few values is their weighted sum."""
        return self._mean_of(lambda x: at_end(f, sp.Min(sp.Max(x, low), high)))

    @rule("Finite law")
    def _lasting(self, domain: Domain) -> sp.Expr:
        """Only an infinite value outlasts every time."""
        return self._mean_of(lambda x: int(x is sp.oo))

    @rule("Finite sum")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """A mean over a few values is their weighted sum."""
        return self._mean_of(lambda x: 0 if x is sp.oo else sp.exp(-s * x))

    @rule("Finite sum")
    def _pgf(self, z: sp.Expr) -> sp.Expr:
        """A mean over a few values is their weighted sum."""
        return self._mean_of(lambda x: 0 if x is sp.oo else z**x)

    @rule("Finite sum")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """A mean over a few values is their weighted sum."""
        return self._mean_of(lambda x: x**j)

    @rule("Quantile")
    def _quantile(self, p: sp.Expr) -> sp.Expr:
        """The quantile is the least value at which the masses so far add up to the level."""
        values = [x for x, _ in self.masses]
        if all(x.is_number for x in values):
            *first, last = sorted(x for x, chance in self.masses if chance != 0)
            return sp.Piecewise(*((x, self._mean_of(lambda y: int(bool(y <= x))) >= p) for x in first), (last, True))  # noqa: B023
        return deferred.Least(*(sp.Tuple(x, q.Cdf(self, x) - p) for x in values))


class Constant(Discrete):
    """A variable that has one value. A number or symbol stands for it wherever a law is wanted."""

    def __new__(cls, value: Any, what: str = "a constant") -> Self:
        number = constant(value, what)
        for condition, complaint in () if number is sp.oo else NONNEGATIVE.demands(number, what):
            if Domain().decide(condition) is False:
                raise SymrelError(complaint)
        return cls.stated({number: 1})

    @property
    def as_given(self) -> sp.Expr:
        return self.masses[0][0]

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, x < count * self.as_given), (0, True))

    @rule("Constant")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The transform of a constant is an exponential."""
        return super()._laplace(s).expr

    def label(self, printer: Any, letter: str = "") -> str:
        super().label(printer, letter)
        return str(printer._print(self.as_given))


class OnDemand(Discrete):
    """A part that has failed from the start with some chance, and otherwise never does."""

    constructor, letter = "Discrete", "T"

    def __new__(cls, chance: sp.Expr) -> Self:
        return cls.stated({0: chance, sp.oo: 1 - chance})

    @property
    def chance(self) -> sp.Expr:
        return self.masses[0][1]

    def statement(self) -> Prose:
        return Prose("{} is 0 or infinite, and {}.", self, equation(say.chance("{0} = 0", NameOf(self)), self.chance))

    @rule("Constant chance")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Whether it has failed does not change with time."""
        return 1 - self.chance
