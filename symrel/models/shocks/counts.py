"""The number of shocks by a time, and the time of a given shock."""

from __future__ import annotations

from typing import Any, Self

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import NameOf
from symrel.expressions import fresh, substitute
from symrel.models import late
from symrel.models import quantities as q
from symrel.models import statements as say
from symrel.models.base import Identity, Parameter
from symrel.models.counting import Counting
from symrel.models.discrete_laws import Constant
from symrel.models.distribution import ByTransform, Distribution
from symrel.models.drivers import Driver, PoissonProcess, is_finite_total
from symrel.models.functionals import at_total, may_have_poles
from symrel.models.observables import Horizon
from symrel.models.parameters import Part
from symrel.models.process import sources_in
from symrel.models.shock_count import poisson_mass
from symrel.models.shocks.sums import SumOf
from symrel.models.systems.atoms import frailties_in, given_frailties
from symrel.printing.written import equation


class Epoch(ByTransform):
    """The time of shock `number` of a renewal process."""

    letter = "S"
    process = Parameter()
    number = Parameter()

    @property
    def index(self) -> sp.Expr:
        return self.number

    def statement(self) -> Prose:
        return Prose(
            "{} is the time of shock number {} of {}.", self.func(*self.args[:-1], say.K), say.K, NameOf(self.process)
        )

    @rule("Renewal epochs")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The epoch is the first interval and so many more, so its transform is a product."""
        return self.process.first_transform(s) * q.Laplace(self.process.law, s) ** (self.number - 1)


def epoch_of(process: Any, number: sp.Expr) -> Distribution:
    return (
        SumOf(process.law, number)
        if process.is_plain
        else sp.Basic.__new__(Epoch, process.identity.copy("epoch"), process, number)
    )


@rule("Evenly spaced shocks")
def _on_schedule(intervals: sp.Expr, j: sp.Expr) -> sp.Expr:
    """With equal intervals the count is not random: it is the number of whole intervals so far."""
    return sp.floor(intervals) ** j


class Count(Counting):
    """The law of N(t)."""

    process = Part(Driver, "a stream of shocks")
    t = Horizon()

    def __new__(cls, process: Driver, t: Any) -> Self:
        return cls.stated(process, t)

    def statement(self) -> Prose:
        return Prose("{} is the number of shocks by a time: {}.", self, equation(self, self.args[1].at(self.t)))

    def sources(self) -> frozenset[Identity]:
        return sources_in(self.args[1])

    def is_proper(self, domain: Domain) -> bool:
        process = self.args[1]
        if not isinstance(process, PoissonProcess):
            return self.t is not sp.oo
        rate = process.args[2].expr
        if may_have_poles(rate, domain) or not all(z.template.is_proper(domain) for z in frailties_in(process)):
            return False
        return self.t is not sp.oo or (len(self.sources()) == 1 and is_finite_total(rate, domain))

    def is_defective(self, domain: Domain) -> bool:
        return self.t is sp.oo and bool(self.args[1].never_stops(domain))

    def pgf_converges_at(self, z: sp.Expr, domain: Domain) -> sp.Basic | None:
        """A Poisson count's formula is its defining mean. A short chain's is inverted by residues, at any z."""
        if isinstance(self.args[1], PoissonProcess):
            return sp.true
        phases = self.args[1].law.phases()
        return sp.true if phases is not None and phases.mass == 1 and phases.order <= 2 else None

    def _poisson(self, f: Any) -> sp.Expr | None:
        """A function of the mean, averaged over any frailty in the rate."""
        process = self.args[1]
        if not isinstance(process, PoissonProcess):
            return None
        names = {frailty: fresh(f"z{i}", self) for i, frailty in enumerate(frailties_in(process))}
        mean, rate = fresh("m", self, f(sp.S.One)), substitute(process.args[2].expr, names)
        given = at_total(f, rate, self.t, sp.Limit(f(mean), mean, sp.oo))
        return given_frailties(substitute(given, {name: frailty for frailty, name in names.items()}), process)

    def _by_transform(self, transform: Any, *around: sp.Basic) -> sp.Expr:
        """From the Laplace transform in t, as a function of s, the first interval's transform, and the others'."""
        process, s, time = self.args[1], fresh("s", self, *around), fresh("t", self, *around)
        image = transform(s, process.first_transform(s), q.Laplace(process.law, s))
        return (
            sp.Limit(late.inverted(image, s, time), time, sp.oo) if self.t is sp.oo else late.inverted(image, s, self.t)
        )

    @rule("Counts and epochs")
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """The count has passed a number by a time just when the next shock has come by then."""
        found = self._poisson(lambda mean: 1 - sp.uppergamma(k + 1, mean) / sp.factorial(k))
        return q.Cdf(epoch_of(self.args[1], k + 1), self.t) if found is None else found

    def _point(self, k: sp.Expr) -> sp.Expr:
        found = self._poisson(lambda mean: poisson_mass(mean, k))
        return super()._point(k) if found is None else found

    @rule("Generating function of the count")
    def _pgf(self, z: sp.Expr) -> sp.Expr:
        """A Poisson count's is an exponential; a renewal count's has a geometric series as its transform in time."""
        found = self._poisson(lambda mean: sp.exp((z - 1) * mean))
        return (
            self._by_transform(lambda s, first, later: (1 - (1 - z) * first / (1 - z * later)) / s, z)
            if found is None
            else found
        )

    @rule("Moments of the count")
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """They follow from the factorial moments: powers of a Poisson mean, or convolutions of the renewal function."""
        if not j.is_Integer:
            return super()._moment(j)
        orders = [(i, stirling(j, i)) for i in range(1, j + 1)]
        found = self._poisson(lambda mean: sum(count * mean**i for i, count in orders))
        if found is not None:
            return found
        process = self.args[1]
        if isinstance(process.law, Constant) and process.is_plain and self.t is not sp.oo:
            return _on_schedule(self.t / process.law.as_given, j)
        return self._by_transform(
            lambda s, first, later: (
                sum(c * sp.factorial(i) * first * later ** (i - 1) / (1 - later) ** i for i, c in orders) / s
            )
        )
