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
from symrel.engine.working import Working
from symrel.errors import SymrelError, SymrelWarning
from symrel.expressions import Closure, called, fresh, substitute, t
from symrel.models import quantities as q
from symrel.models.base import Demand, Identity, Parameter, conditions_of, describe, models_in
from symrel.models.distribution import Distribution, slope
from symrel.models.drivers import PoissonProcess, is_finite_total, is_infinite_total
from symrel.models.functionals import Functional, may_have_poles
from symrel.models.parameters import CLOCK, NONNEGATIVE, bound, goes_negative
from symrel.models.process import (
    Parts,
    Process,
    check_processes,
    parts_of,
    processes_in,
    shared_in,
    sources_in,
    tangled_frailties,
)
from symrel.models.shock_count import ShockCount
from symrel.models.slow_tails import is_too_slow


class HazardExpression(Parameter):
    """An expression in `t` and in processes."""

    def read(self, value: Any, what: str) -> sp.Basic:
        if isinstance(value, Distribution):
            raise SymrelError(
                f"{what} must be a hazard, not the law {describe(value)}. `Frailty(law)` is one draw from it."
            )
        return bound(value, [t], what)

    def shown(self, stored: sp.Basic) -> Any:
        return called(stored, t)

    def check(self, stored: sp.Basic, what: str) -> None:
        hazard = stored.expr
        check_processes(hazard, what)
        if hazard.has(sp.I, sp.oo) and not hazard.has(sp.Integral, sp.Sum, sp.Product) and not processes_in(hazard):
            raise SymrelError(f"{what} must be real and finite, but it is {describe(self.shown(stored))}.")
        ranges = {process: process.extremes() for process in processes_in(hazard)}
        if None in ranges.values():
            return
        for trial in _trials(hazard, ranges):
            if (where := goes_negative(trial, CLOCK)) is not None:
                raise SymrelError(
                    f"{what} cannot be negative, but {describe(self.shown(stored))} can be at t = {where:.4g}."
                )


def can_be_negative(hazard: sp.Expr) -> bool:
    """Whether a process that takes both signs is not shown to leave the hazard nonnegative."""
    signed = {process: sp.Dummy(real=True) for process in processes_in(hazard) if process.extremes() is None}
    if not signed:
        return False
    plain = substitute(hazard, {process: sp.Dummy(positive=True) for process in processes_in(hazard)} | signed)
    working = Working([plain], conditions_of(hazard))
    plain, domain = working.forward(plain), working.domain
    if domain.nonnegative(plain):
        return False
    for x in map(working.forward, signed.values()):  # the lowest point of each parabola
        curvature = plain.diff(x, 2)
        if not domain.nonnegative(curvature) or curvature == 0:
            return True
        plain = substitute(plain, {x: -substitute(plain.diff(x), {x: sp.S.Zero}) / curvature})
    return not domain.nonnegative(plain)


def _has_no_negative_term(parts: Parts, domain: Domain) -> bool:
    """Of those whose processes have a sign."""

    def at_extremes(term: sp.Expr) -> list[sp.Expr]:
        ranges = {process: process.extremes() for process in processes_in(term)}
        return [] if None in ranges.values() else _trials(term, ranges)

    return all(domain.nonnegative(x) for term in (parts.fixed, *parts.random.values()) for x in at_extremes(term))


def _trials(hazard: sp.Expr, ranges: dict[Process, Any]) -> list[sp.Expr]:
    """The hazard with each process in turn at each of its extremes."""
    lowest = {process: values[0] for process, values in ranges.items()}
    trials = [lowest | {process: value} for process, values in ranges.items() for value in values]
    return [substitute(hazard, values) for values in trials or [{}]]


@lru_cache(maxsize=256)
def _is_negative_for_some_values(life: Lifetime) -> bool:
    """Whether values that its conditions admit are found at which the hazard is negative."""
    ranges = {process: process.extremes() for process in processes_in(life.rate)}
    if None in ranges.values() or not life.free_symbols:
        return False
    trials, conditions = _trials(life.rate, ranges), conditions_of(life)
    return any(goes_negative(trial, CLOCK, admitted=conditions) is not None for trial in trials)


@rule("Competing risks")
def _competing_risks(life: Distribution, x: sp.Expr, hazards: list[sp.Expr]) -> sp.Expr:
    """Independent hazards multiply the survival functions, so their effective failure rates add.

    Valid when the hazards share no process, and some survive.
    """

    def rate(hazard: sp.Expr) -> sp.Expr:
        return slope(lambda y: -sp.log(Functional(hazard, y)), x, life)

    return sp.Add(*(rate(hazard) for hazard in hazards if hazard != 0))


class Lifetime(Distribution):
    """The time of failure of a part whose hazard is `h`: P(T > t) = E exp(−∫₀ᵗ h)."""

    offers = ("shocks",)
    h = HazardExpression()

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
        factor, rest = self.rate.as_independent(CLOCK, Process, as_Add=False)
        is_open = factor.free_symbols and any(
            part.could_extract_minus_sign() for part in factor.atoms(sp.Mul, sp.Number)
        )
        if is_open and rest.is_nonnegative and not undefined_functions(factor):
            yield from NONNEGATIVE.demands(factor, "Lifetime: `h`")

    def warn(self) -> None:
        if can_be_negative(self.rate) or _is_negative_for_some_values(self):
            message = f"the hazard {describe(self.h)} can be negative, so its survival function may rise, even above 1."
            warnings.warn(message, SymrelWarning, stacklevel=3)

    @property
    def rate(self) -> sp.Expr:
        """The hazard, as an expression in CLOCK."""
        return self.args[1].expr

    @property
    def may_end(self) -> bool:
        """Whether the hazard may have a pole, past which none survive."""
        return may_have_poles(self.rate, Domain())

    def sources(self) -> frozenset[Identity]:
        return sources_in(self.rate)

    def as_hazard(self) -> sp.Expr:
        return self.rate

    def shocks(self) -> ShockCount:
        """The law of the number of shocks up to the failure, a fatal one included."""
        return ShockCount.of(self)

    def is_defective(self, domain: Domain) -> bool:
        if tangled_frailties(self.rate) or undefined_functions(self.rate):
            return False
        parts = parts_of(self.rate)
        bounded = all(source.stays_bounded(part, domain) for source, part in parts.random.items())
        return bounded and is_finite_total(parts.fixed, domain)

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        return is_too_slow(self.rate, order, domain)

    def is_proper(self, domain: Domain) -> bool:
        """If no term of the hazard is negative, and one of them has an infinite integral."""
        if tangled_frailties(self.rate):
            return False
        parts = parts_of(self.rate)
        if any(can_be_negative(term) for term in parts.random.values()) or not _has_no_negative_term(parts, domain):
            return False
        endless = any(source.grows_for_ever(part, domain) for source, part in parts.random.items())
        return endless or is_infinite_total(parts.fixed, domain)

    def is_markovian(self, domain: Domain) -> bool:
        return bool(chains := self._chains(domain)) and not (self.rate - sp.Add(*chains.values())).has(CLOCK, Process)

    def _chains(self, domain: Domain) -> dict[Any, sp.Expr]:
        """The parts of the hazard that are constant in each state of a Markov chain."""
        parts = {} if tangled_frailties(self.rate) else parts_of(self.rate).random
        return {source: part for source, part in parts.items() if source.settles(part, True, domain)}

    def _lasting(self, domain: Domain) -> Rewrite | None:
        return self._survival(sp.oo) if self._chains(domain) else None

    def _switched_off(self, domain: Domain) -> list[tuple[sp.Expr, Distribution | None]]:
        cases: list[tuple[sp.Expr, Distribution | None]] = []
        for term in filter(models_in, sp.Add.make_args(self.rate)):
            weight = sp.Mul(*(f for f in sp.Mul.make_args(term) if not (f.has(CLOCK) or models_in(f))))
            if not (weight.has(AppliedUndef) or domain.nonzero(weight)):
                rest = self.rate - term
                cases.append(
                    (weight, self.func(self.identity.copy("off"), Closure(CLOCK, rest)) if rest != 0 else None)
                )
        return cases

    def _final_hazard(self, domain: Domain) -> Rewrite | None:
        if not (chains := self._chains(domain)):
            return None
        parts = parts_of(self.rate)
        rest = sp.Add(parts.fixed, *(part for source, part in parts.random.items() if source not in chains))
        others = q.Hazard(self.func(self.identity.copy("rest"), Closure(CLOCK, rest)), sp.oo) if rest != 0 else 0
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
        rates = [p.args[2] for p in shared_in(self.rate) if isinstance(p, PoissonProcess) and not p.is_steady]
        return replace(found, assumptions=tuple(f"{f.name} has no jumps" for f in undefined_functions(*rates)))

    @rule("Density")
    def _density(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The density is the failure rate times survival.

        Valid when the failure rate is finite.
        """
        if self.may_end:
            return super()._density(x)
        return q.Hazard(self, x) * q.Survival(self, x)
