"""The lifetime that a random hazard gives."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, Self

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.domain import Domain
from symrel.algebra.sampling import undefined_functions
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import NameOf
from symrel.errors import SymrelWarning
from symrel.expressions import Closure, fresh
from symrel.models.arrivals.marks import warn_of_sizes_drawn_twice
from symrel.models.arrivals.poisson import PoissonProcess
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution, slope
from symrel.models.core.functionals import Functional
from symrel.models.core.hazards import (
    HazardExpression,
    at_extremes,
    can_be_negative,
    has_infinite_integral,
    may_have_a_finite_integral,
    parts_of,
    running_in,
    tangled_frailties,
)
from symrel.models.core.model import Demand, Identity, Stored, conditions_of, describe, models_in
from symrel.models.core.over_time import may_have_poles
from symrel.models.core.parameters import NONNEGATIVE, TIME, goes_negative
from symrel.models.core.process import Process, processes_in, shared_in, sources_in
from symrel.models.core.questions import public
from symrel.models.lifetimes.shock_count import ShockCount
from symrel.models.lifetimes.slow_tails import is_too_slow


@lru_cache(maxsize=256)
def _is_negative_for_some_values(life: Lifetime) -> bool:
    """Whether values that its conditions admit are found at which the hazard is negative."""
    ranges = {process: process.extremes() for process in processes_in(life.rate)}
    if None in ranges.values() or not life.free_symbols:
        return False
    trials, conditions = at_extremes(life.rate, ranges), conditions_of(life)
    return any(goes_negative(trial, TIME, admitted=conditions) is not None for trial in trials)


@rule("Competing risks")
def _competing_risks(life: Distribution, x: sp.Expr, hazards: list[sp.Expr]) -> sp.Expr:
    """Independent hazards multiply the survival functions, so their effective failure rates add.

    Valid when the hazards share no process, and some survive.
    """

    def rate(hazard: sp.Expr) -> sp.Expr:
        return slope(lambda y: -sp.log(Functional(hazard, y)), x, life)

    return sp.Add(*(rate(hazard) for hazard in hazards if hazard != 0))


class Lifetime(Distribution):
    """The time of failure of a part whose hazard is `h`: P(T > t) = E exp(−∫₀ᵗ h).

    >>> Lifetime(2 * t).survival(t)
    exp(-t**2)
    """

    h = HazardExpression()
    function = Stored[sp.Lambda](h)

    def __new__(cls, h: Any) -> Self:
        life = cls.stated(h)
        life.warn()
        return life

    def statement(self) -> Prose:
        given = Prose.listing(map(NameOf, sources)) if (sources := processes_in(self.rate)) else None
        if given is None:
            return Prose("{} is the life of a part that fails at the rate {}.", self, self.h)
        return Prose("{} is the life of a part that, given {}, fails at the rate {}.", self, given, self.h)

    def demands(self) -> Iterator[Demand]:
        """A constant factor whose sign is open, such as a − b, must not be negative."""
        yield from super().demands()
        factor, rest = self.rate.as_independent(TIME, Process, as_Add=False)
        is_open = factor.free_symbols and any(
            part.could_extract_minus_sign() for part in factor.atoms(sp.Mul, sp.Number)
        )
        if is_open and rest.is_nonnegative and not undefined_functions(factor):
            yield from NONNEGATIVE.demands(factor, "Lifetime: `h`")

    def warn(self) -> None:
        warn_of_sizes_drawn_twice(self)
        if can_be_negative(self.rate) or _is_negative_for_some_values(self):
            message = f"the hazard {describe(self.h)} can be negative, so its survival function may rise, even above 1."
            warnings.warn(message, SymrelWarning, stacklevel=3)

    @property
    def rate(self) -> sp.Expr:
        """The hazard, as an expression in TIME."""
        return self.function.expr

    @property
    def may_end(self) -> bool:
        """Whether the hazard may have a pole, past which none survive."""
        return may_have_poles(self.rate, Domain())

    def sources(self) -> frozenset[Identity]:
        return sources_in(self.rate)

    def tied_by(self) -> frozenset[Identity]:
        return frozenset(running_in(self.rate))

    def as_hazard(self) -> sp.Expr:
        return self.rate

    @public
    def shocks(self) -> ShockCount:
        """The law of the number of shocks up to the failure, a fatal one included."""
        return ShockCount.of(self)

    def is_defective(self, domain: Domain) -> bool:
        return may_have_a_finite_integral(self.rate, domain)

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        return is_too_slow(self.rate, order, domain)

    def is_proper(self, domain: Domain) -> bool:
        return has_infinite_integral(self.rate, domain)

    def is_markovian(self, domain: Domain) -> bool:
        return bool(chains := self._chains(domain)) and not (self.rate - sp.Add(*chains.values())).has(TIME, Process)

    def _chains(self, domain: Domain) -> dict[Any, sp.Expr]:
        """The parts of the hazard that are constant in each state of a Markov chain."""
        parts = {} if tangled_frailties(self.rate) else parts_of(self.rate).random
        return {source: part for source, part in parts.items() if source.settles(part, True, domain)}

    def _lasting(self, domain: Domain) -> Rewrite | None:
        return self._survival(sp.oo) if self._chains(domain) else None

    def _switched_off(self, domain: Domain) -> list[tuple[sp.Expr, Distribution | None]]:
        cases: list[tuple[sp.Expr, Distribution | None]] = []
        for term in filter(models_in, sp.Add.make_args(self.rate)):
            weight = sp.Mul(*(f for f in sp.Mul.make_args(term) if not (f.has(TIME) or models_in(f))))
            if not (weight.has(AppliedUndef) or domain.nonzero(weight)):
                rest = self.rate - term
                cases.append((weight, self.func(self.identity.copy("off"), Closure(TIME, rest)) if rest != 0 else None))
        return cases

    def _final_hazard(self, domain: Domain) -> Rewrite | None:
        if not (chains := self._chains(domain)):
            return None
        parts = parts_of(self.rate)
        rest = sp.Add(parts.fixed, *(part for source, part in parts.random.items() if source not in chains))
        others = q.Hazard(self.func(self.identity.copy("rest"), Closure(TIME, rest)), sp.oo) if rest != 0 else 0
        rates = [source.killed_by(part).decay_rate(domain) for source, part in chains.items()]
        return replace(rates[0], expr=sp.Add(others, *(rate.expr for rate in rates)))

    @rule("Condition on the hazard")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Given the hazard's path, failure is the first event of a Poisson process with that rate.

        Valid when the hazard is not negative.
        """
        if x == 0 and self.may_end:  # a pole at zero ends the life at once
            soon = fresh("t", self)
            return sp.Limit(Functional(self.rate, soon), soon, 0)
        return Functional(self.rate, x)

    @rule("Effective hazard")
    def _hazard(self, x: sp.Expr) -> Rewrite:
        """The failure rate is the derivative of minus the logarithm of survival, not the mean of the hazard.

        Valid when some survive.
        """
        parts = None if tangled_frailties(self.rate) else parts_of(self.rate)
        if self.may_end:
            found = super()._hazard(x)
        elif parts is not None and len(parts.random) > 1:
            found = _competing_risks(self, x, [parts.fixed, *parts.random.values()])
        else:
            found = Rewrite(slope(lambda y: -sp.log(q.Survival(self, y)), x, self))
        rates = [p.intensity for p in shared_in(self.rate) if isinstance(p, PoissonProcess) and not p.is_steady]
        return replace(found, assumptions=tuple(f"{f.name} has no jumps" for f in undefined_functions(*rates)))

    @rule("Density")
    def _density(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The density is the failure rate times survival.

        Valid when the failure rate is finite.
        """
        if self.may_end:
            return super()._density(x)
        return q.Hazard(self, x) * q.Survival(self, x)
