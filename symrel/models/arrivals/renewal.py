"""Shocks separated by independent intervals."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Self, cast

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.symbol import Str

from symrel.algebra.cases import lifted
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored
from symrel.algebra.matrices import solved
from symrel.engine import Prose, Rewrite, resolved, rule
from symrel.engine.prose import NameOf
from symrel.errors import SymrelError
from symrel.evaluation.matrix_functions import MatrixExponential, Numbers
from symrel.expressions import Closure, fresh, integral_of, over, substitute, t
from symrel.models.arrivals.counts import Count, by_epochs, by_factorial_moments, from_factorial, generating_function
from symrel.models.arrivals.killing import Killing
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.arrivals.poisson import PoissonProcess
from symrel.models.arrivals.renewal_equations import Intervals, by_first_interval
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.affine import AGO
from symrel.models.core.counting import index
from symrel.models.core.distribution import ByTransform, Distribution
from symrel.models.core.expectations import jumps_of_law
from symrel.models.core.matrices import MOST_SYMBOLIC_ORDER, Vector, as_array, order_of
from symrel.models.core.model import Demand, Parameter, Stored, describe
from symrel.models.core.parameters import TIME
from symrel.models.core.phases import Phases
from symrel.models.core.questions import worked
from symrel.models.laws.by_formula import FromSurvival
from symrel.models.laws.continuous import Exponential
from symrel.models.laws.discrete import Constant, Discrete, Geometric
from symrel.models.laws.phase_type import NEUTS, PhaseType
from symrel.models.laws.sums import SumOf
from symrel.models.laws.templates import Law

RENEWAL, STATIONARY = Str("renewal"), Str("stationary")


class Beginning(Vector):
    def __init__(self) -> None:
        super().__init__(total="1")
        self.default = "renewal"

    def read(self, value: Any, what: str) -> sp.Basic:
        if isinstance(value, str) and value not in ("renewal", "stationary"):
            raise SymrelError(f'{what} must be "renewal", "stationary" or a phase vector, not {value!r:.40}.')
        return Str(value) if isinstance(value, str) else super().read(value, what)

    def shown(self, stored: sp.Basic) -> Any:
        return stored.name if isinstance(stored, Str) else super().shown(stored)

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        return iter(()) if isinstance(stored, Str) else super().demands(stored, what)


class RenewalProcess(PointProcess):
    """Shocks whose intervals are independent draws from `interval`. Intervals of length zero make batches.

    Time starts just after a "renewal", with a first interval that is positive; or in the "stationary" state;
    or, for a phase-type interval, from a vector of phases.

    >>> RenewalProcess(Gamma(2, 2), start="stationary").count(t).mean()
    t
    """

    interval = Law()
    start = Beginning()
    law, beginning = Stored[Distribution](interval), Stored[sp.Basic](start)

    def __new__(cls, interval: Any, start: Any = "renewal") -> Self:
        return cls.stated(interval, start)

    def statement(self) -> Prose:
        starts = {
            RENEWAL: "just after a shock, and the first interval is positive",
            STATIONARY: "in the stationary state",
        }
        start = starts.get(self.beginning) or Prose("in the phases {}", self.beginning)
        words = "{} counts shocks, which come as a renewal process: each interval {}. Time starts {}."
        return Prose(words, self.at(t), say.drawn_from(self.law), start)

    def check(self) -> None:
        super().check()
        phases = self.law.phases()
        if (phases.mass if phases is not None else 1 if self.law.has_density else self._is_ever_positive()) == 0:
            raise SymrelError("RenewalProcess: the intervals cannot all be zero.")
        if not isinstance(self.beginning, Str) and (phases is None or phases.order != order_of(self.beginning)):
            raise SymrelError(
                "RenewalProcess: a phase vector as `start` needs a phase-type interval of its order, "
                f"not {describe(self.law)}."
            )

    def _is_ever_positive(self) -> sp.Expr:
        is_stated = isinstance(self.law, Discrete | Geometric | FromSurvival)
        return worked(q.Survival(self.law, 0), self.law) if is_stated else sp.S.One

    def demands(self) -> Iterator[Demand]:
        yield from super().demands()
        if self.beginning != STATIONARY or self.law.phases() is not None:
            return
        mean = lifted(worked(q.Moment(self.law, 1), self.law), Domain())
        finite = sp.true
        for value, test in reversed(mean.args if isinstance(mean, sp.Piecewise) else [(mean, sp.true)]):
            finite = sp.And(~test, finite) if value is sp.oo else sp.Or(test, finite)
        for condition in sp.And.make_args(finite):
            yield condition, 'RenewalProcess: a "stationary" start needs intervals with a finite mean.'

    def assumptions(self) -> tuple[str, ...]:
        if self.law.has_density or not self.law.has(AppliedUndef):
            return ()
        finite = ("the intervals have a finite mean",) if self.beginning == STATIONARY else ()
        return ("no interval is zero", *finite)

    def never_stops(self, domain: Domain) -> bool:
        return self.law.is_proper(domain)

    @property
    def chain(self) -> Phases:
        """Of an interval of phase type."""
        phases = self.law.phases()
        assert phases is not None
        return phases

    def first_phases(self) -> Any:
        """For a phase-type interval, the chances of its phases at time zero."""
        phases = self.chain
        if not isinstance(self.beginning, Str):
            return self.beginning
        if phases.is_numeric:
            vector = as_array(phases.initial, flat=True)
            vector = phases.chain().integrated(vector) if self.beginning == STATIONARY else vector
            return Numbers(np.maximum(vector, 0) / vector.sum(), phases.order)
        row = solved(-phases.matrix.T, phases.initial.T).T if self.beginning == STATIONARY else phases.initial
        return (row / sum(row)).applyfunc(factored)

    def _atom(self) -> sp.Expr:
        law = self.law
        least = [x for x, _ in law.masses] if isinstance(law, Discrete) else []
        least += [law.start] if isinstance(law, Geometric) else []
        is_positive = law.has_density or law.has(AppliedUndef) or (least and all(x.is_positive for x in least))
        return sp.S.Zero if is_positive else q.Cdf(law, sp.S.Zero)

    @property
    def is_plain(self) -> bool:
        """Whether the first interval has the law of the others."""
        return self.beginning == RENEWAL and (self._atom() == 0 or isinstance(self.law, Constant))

    def first_transform(self, s: sp.Expr) -> sp.Expr:
        """The Laplace transform of the time to the first shock."""
        transform = q.Laplace(self.law, s)
        if self.beginning == RENEWAL:
            return (transform - self._atom()) / (1 - self._atom())
        if self.beginning == STATIONARY:
            return (1 - transform) / (s * q.Moment(self.law, 1))
        return q.Laplace(self._from_the_vector(), s)

    def first_moment(self, order: int) -> sp.Expr:
        if order == 0:
            return sp.S.One
        if self.beginning == RENEWAL:
            return q.Moment(self.law, order) / (1 - self._atom())
        if self.beginning == STATIONARY:
            return q.Moment(self.law, order + 1) / ((order + 1) * q.Moment(self.law, 1))
        return q.Moment(self._from_the_vector(), order)

    def over_a_later(self, x: sp.Symbol, f: sp.Expr) -> sp.Expr:
        """The mean of an expression in x, which is any interval but the first."""
        return q.Clipped(self.law, Closure(x, f), 0, sp.oo)

    def over_the_first(self, x: sp.Symbol, f: sp.Expr) -> sp.Expr:
        if self.beginning == RENEWAL:
            return (self.over_a_later(x, f) - self._atom() * substitute(f, {x: sp.S.Zero})) / (1 - self._atom())
        if self.beginning == STATIONARY:
            return integral_of(f * q.Survival(self.law, x), (x, 0, sp.oo)) / q.Moment(self.law, 1)
        return q.Clipped(self._from_the_vector(), Closure(x, f), 0, sp.oo)

    def _from_the_vector(self) -> Distribution:
        return sp.Basic.__new__(PhaseType, self.identity.copy("first"), self.beginning, self.chain.matrix)

    @property
    def is_steady(self) -> bool:
        return isinstance(self.law, Exponential)

    def _as_poisson(self) -> PoissonProcess:
        """For exponential intervals, which alone give independent increments."""
        return sp.Basic.__new__(
            PoissonProcess, self.identity, self.time, Closure(TIME, 1 / self.law._moment(sp.S.One).expr)
        )

    def stays_bounded(self, part: sp.Expr, domain: Domain) -> bool:
        return self.is_steady and self._as_poisson().stays_bounded(part, domain)

    def _of_noises(self, part: sp.Expr, horizon: sp.Expr, accumulated: bool, domain: Domain) -> Rewrite:
        if not self.is_steady:
            return super()._of_noises(part, horizon, accumulated, domain)
        poisson = self._as_poisson()
        return poisson._explained(poisson._exponent(part, horizon, accumulated, domain))

    def _cumulant(self, part: sp.Expr, horizon: sp.Expr, order: int, accumulated: bool) -> Rewrite | None:
        return self._as_poisson()._cumulant(part, horizon, order, accumulated) if self.is_steady else None

    def _none_fatal(self, kills: Killing, horizon: sp.Expr, domain: Domain) -> Rewrite:
        if self.is_steady:
            return self._as_poisson()._none_fatal(kills, horizon, domain)
        if isinstance(self.law, Constant):
            return _on_the_dot(self, kills, horizon)
        phases, is_constant = self.law.phases(), kills.is_chance and not kills.chance.has(AGO)
        if is_constant and phases is not None and not phases.is_numeric and phases.order <= MOST_SYMBOLIC_ORDER:
            return _through_phases(self, 1 - kills.chance, horizon)
        return by_first_interval(self.intervals(domain), [[1 - kills.chance]], [1], horizon, domain)

    def intervals(self, domain: Domain) -> Intervals:
        """For a renewal equation, which needs a density apart from an atom at zero."""
        if not (self.law.is_atomless(domain) or _has_no_jumps(self.law, domain)):
            raise SymrelError(
                f"a renewal equation needs intervals with no atom above zero, which {describe(self.law)} may have. "
                "`simulate` can estimate this."
            )
        x = fresh("x", self)
        first = self._from_the_vector() if not isinstance(self.beginning, Str) else self.law
        later, (survival, density) = ([q.Survival(law, x), q.Density(law, x)] for law in (self.law, first))
        if self.beginning == STATIONARY:
            y, mean = fresh("y", self, x), q.Moment(self.law, 1)
            survival, density = integral_of(q.Survival(self.law, y), (y, x, sp.oo)) / mean, survival / mean
        elif self.beginning == RENEWAL:
            survival, density = survival / (1 - self._atom()), density / (1 - self._atom())
        found = (resolved(f, domain, x) for f in (*later, survival, density, self._atom()))
        return Intervals(*(substitute(f, {x: AGO}) for f in found))

    def epoch(self, number: sp.Expr) -> Distribution:
        """The law of the time of that shock."""
        if self.is_plain:
            return SumOf(self.law, number)
        return sp.Basic.__new__(Epoch, self.identity.copy("epoch"), self, number)

    def count_converges_at(self, z: sp.Expr, time: sp.Expr) -> sp.Basic | None:
        """A short chain's is inverted by residues."""
        phases = self.law.phases()
        return sp.true if phases is not None and phases.mass == 1 and phases.order <= 2 else None

    def _by_transform(self, count: Count, transform: Callable[..., sp.Expr], *around: sp.Basic) -> sp.Expr:
        """From the Laplace transform in t, as a function of s, the first interval's transform, and the others'."""
        s, time = fresh("s", count, *around), fresh("t", count, *around)
        image = transform(s, self.first_transform(s), q.Laplace(self.law, s))
        if count.t is sp.oo:
            return sp.Limit(deferred.inverted(image, s, time), time, sp.oo)
        return deferred.inverted(image, s, count.t)

    def _count_tail(self, count: Count, k: sp.Expr) -> Rewrite:
        return by_epochs(q.Cdf(self.epoch(k + 1), count.t))

    def _count_mass(self, count: Count, k: sp.Expr) -> None:
        """The fall of its tail serves better than a coefficient."""

    def _count_pgf(self, count: Count, z: sp.Expr) -> Rewrite:
        def image(s: sp.Expr, first: sp.Expr, later: sp.Expr) -> sp.Expr:
            return (1 - (1 - z) * first / (1 - z * later)) / s

        return generating_function(self._by_transform(count, image, z))

    def _count_moment(self, count: Count, j: sp.Expr) -> Rewrite:
        def image(s: sp.Expr, first: sp.Expr, later: sp.Expr) -> sp.Expr:
            return from_factorial(j, lambda i: sp.factorial(i) * first * later ** (i - 1) / (1 - later) ** i) / s

        if isinstance(self.law, Constant) and self.is_plain and count.t is not sp.oo:
            return _on_schedule(count.t / self.law.as_given, j)
        return by_factorial_moments(self._by_transform(count, image))


class Epoch(ByTransform):
    """The time of shock `number` of a renewal process."""

    letter = "S"
    process = Parameter()
    number = Parameter()

    @property
    def index(self) -> sp.Expr:
        return self.number

    def statement(self) -> Prose:
        return Prose("{} is the time of shock number {} of {}.", self.process.epoch(say.K), say.K, NameOf(self.process))

    @rule("Renewal epochs")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The epoch is the first interval and so many more, so its transform is a product."""
        return self.process.first_transform(s) * q.Laplace(self.process.law, s) ** (self.number - 1)


@rule("Evenly spaced shocks")
def _on_schedule(intervals: sp.Expr, j: sp.Expr) -> sp.Expr:
    """With equal intervals the count is not random: it is the number of whole intervals so far."""
    return sp.floor(intervals) ** j


def _has_no_jumps(law: Distribution, domain: Domain) -> bool:
    jumps = jumps_of_law(law, domain)
    return jumps is not None and not jumps.places and not jumps.floors


@rule("Evenly spaced shocks")
def _on_the_dot(stream: RenewalProcess, kills: Killing, horizon: sp.Expr) -> sp.Expr:
    """With equal intervals the epochs are known once the first is, and each shock gives its own factor."""
    gap, i = cast(Constant, stream.law).as_given, index(kills.chance, horizon, name="i")

    def given(first: sp.Expr) -> sp.Expr:
        count = sp.floor((horizon - first) / gap) + 1
        if not kills.chance.has(AGO):
            return (1 - kills.chance) ** count
        return over(sp.Product, 1 - kills.at(horizon - first - i * gap), (i, 0, count - 1))

    first = fresh("x", kills.chance, horizon)
    return given(gap) if stream.beginning == RENEWAL else integral_of(given(first), (first, 0, gap)) / gap


@rule("Renewal shocks keep phase type", cite=NEUTS)
def _through_phases(stream: RenewalProcess, spares: sp.Expr, horizon: sp.Expr) -> sp.Expr:
    """The phase of the interval is a chain, which starts afresh at each shock that does not kill."""
    chain = Phases.in_line([0], last_stays=spares).after_renewals(stream.first_phases(), stream.chain)
    return MatrixExponential(chain.initial, chain.matrix, chain.ones, horizon)
