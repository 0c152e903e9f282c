"""Shocks separated by independent intervals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.symbol import Str

from symrel.algebra.cases import lifted
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored
from symrel.algebra.matrices import solved
from symrel.engine import Prose, Rewrite
from symrel.errors import SymrelError
from symrel.evaluation.matrix_functions import Numbers
from symrel.expressions import t
from symrel.models import quantities as q
from symrel.models import statements as say
from symrel.models.base import Demand, describe
from symrel.models.continuous_laws import Exponential
from symrel.models.discrete_laws import Constant, Discrete, Geometric, Law
from symrel.models.distribution import Distribution
from symrel.models.drivers import Driver, Marks, PoissonProcess, spared
from symrel.models.matrices import Vector, as_array, order_of
from symrel.models.phase_type import PhaseType
from symrel.models.queries import worked
from symrel.models.user_laws import FromSurvival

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


class RenewalProcess(Driver):
    """Shocks whose intervals are independent draws from `interval`. Intervals of length zero make batches.

    Time starts just after a "renewal", with a first interval that is positive; or in the "stationary" state;
    or, for a phase-type interval, from a vector of phases.
    """

    letter = "N"
    offers = ("count",)
    interval = Law()
    start = Beginning()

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

    @property
    def law(self) -> Distribution:
        return self.args[2]

    @property
    def beginning(self) -> sp.Basic:
        return self.args[3]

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

    def count(self, t: Any) -> Any:
        """The law of N(t), the number of shocks by t."""
        return PoissonProcess.count(self, t)

    def never_stops(self, domain: Domain) -> bool:
        return self.law.is_proper(domain)

    def first_phases(self) -> Any:
        """For a phase-type interval, the chances of its phases at time zero."""
        phases = self.law.phases()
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

    def _from_the_vector(self) -> Distribution:
        return sp.Basic.__new__(PhaseType, self.identity.copy("first"), self.beginning, self.law.phases().matrix)

    def rate_at(self, time: sp.Expr) -> sp.Expr:
        """Only exponential intervals give independent increments."""
        if not isinstance(self.law, Exponential):
            raise SymrelError(
                "shot noise is derived on a PoissonProcess, GammaProcess or LevyProcess, not on renewals. "
                "`simulate` can draw it, and `ShockModel` takes any renewal process."
            )
        return self.law.rate

    def _killing(self, epoch: sp.Expr, marks: Marks, signed: Domain | None = None) -> sp.Expr:
        return self.rate_at(epoch) * (1 - spared(marks, signed))

    def _jump_moment(self, epoch: sp.Expr, order: int) -> sp.Expr:
        return self.rate_at(epoch)

    def _explained(self, exponent: sp.Expr) -> Rewrite:
        return PoissonProcess._explained(self, exponent)

    @property
    def is_steady(self) -> bool:
        return isinstance(self.law, Exponential)
