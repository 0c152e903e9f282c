"""A hazard as a sum of independent parts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.sampling import undefined_functions
from symrel.engine import Prose, Rewrite
from symrel.engine.prose import NameOf
from symrel.engine.working import AssumedSymbols
from symrel.errors import SymrelError
from symrel.expressions import called, substitute, t
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import Identity, Parameter, conditions_of, describe
from symrel.models.core.over_time import is_finite_total, is_infinite_total
from symrel.models.core.parameters import TIME, bound, goes_negative, refuse_signed
from symrel.models.core.process import Process, processes_in, shared_in, sources_in

SUPPORTED = (
    "A hazard may be a sum of: any expression in `t`; shot noise times a weight; a polynomial of degree two or less in "
    "Gaussian processes; a CIR process times a weight; any function of one Markov chain. A "
    "`Frailty` may enter anywhere."
)


@dataclass(frozen=True)
class Parts:
    """A hazard as a deterministic term and independent random ones, each under its source."""

    fixed: sp.Expr
    random: dict[Process, sp.Expr]

    @property
    def is_one_source(self) -> bool:
        return self.fixed == 0 and len(self.random) == 1


def tangled_frailties(hazard: sp.Expr) -> list[Process]:
    """Those that do more than scale a deterministic term, so that the sources are not independent."""
    terms = terms_of(hazard)
    return [
        frailty
        for frailty in shared_in(hazard)
        if frailty.is_drawn_once
        and any(frailty.identity in sources_in(term) and sources_in(term / frailty) for term in terms)
    ]


def terms_of(hazard: sp.Expr) -> list[sp.Expr]:
    """The hazard as a sum, multiplied out just far enough to separate the sources."""
    if hazard.is_Add:
        return [term for arg in hazard.args for term in terms_of(arg)]
    if len({process.source for process in processes_in(hazard)}) > 1 or not hazard.is_Pow:
        if (
            isinstance(hazard, sp.Piecewise)
            and processes_in(hazard)
            and not any(processes_in(c) for _, c in hazard.args)
        ):
            switch = range(len(hazard.args))
            return [
                sp.Piecewise(*((int(i == j), c) for j, (_, c) in zip(switch, hazard.args, strict=True))) * term
                for i in switch
                for term in terms_of(hazard.args[i].expr)
            ]
        for factor in hazard.args if hazard.is_Mul else ():
            if processes_in(factor) and len(inner := terms_of(factor)) > 1:
                return [term for part in inner for term in terms_of(hazard / factor * part)]
    return [hazard]


class Linked(Process):
    """Sources that are not independent, or that a hazard multiplies, as one: (identity, time, source, …)."""

    @classmethod
    def of(cls, sources: Sequence[Process]) -> Process:
        first, *others = sorted(sources, key=lambda source: source.identity.key)
        return sp.Basic.__new__(cls, first.identity.copy("linked"), sp.S.Zero, first, *others) if others else first

    def statement(self) -> Prose:
        return Prose("{} stands for {} together.", self, Prose.listing(map(NameOf, self.settings)))

    @property
    def _leader(self) -> Process:
        """The one whose rule comes first. Nothing depends on it, if it conditions on others."""
        return max(self.settings, key=lambda source: (source.is_conditional, len(shared_in(source))))

    def accept(self, part: sp.Expr) -> None:
        for sources, term in terms_by_sources(part).items():
            sources[0].accept(term)

    def _functional(self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr], domain: Domain) -> Rewrite:
        if given:
            raise SymrelError(
                "`given` cannot fix the final value of a process that is linked to another in the hazard."
            )
        return self._leader._linked(part, horizon, True, domain)

    def _marginal(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> Rewrite:
        return self._leader._linked(part, horizon, False, domain)


def terms_by_sources(hazard: sp.Expr) -> dict[tuple[Process, ...], sp.Expr]:
    """The sum of the terms that have the same sources. Only Gaussian ones may meet in a term."""
    found: dict[tuple[Process, ...], sp.Expr] = {}
    for term in terms_of(hazard):
        sources = tuple(sorted({process.source for process in processes_in(term)}, key=lambda own: own.identity.key))
        if len(sources) > 1 and not all(source.is_gaussian for source in sources):
            raise SymrelError(f"the hazard multiplies two processes in {shown(term)}. {SUPPORTED}")
        found[sources] = found.get(sources, sp.S.Zero) + term
    return found


def running_in(*holders: sp.Basic) -> set[Identity]:
    """The processes that reach them, other than frailties."""
    return {process.identity for holder in holders for process in shared_in(holder) if not process.is_drawn_once}


@lru_cache(maxsize=4096)
def parts_of(hazard: sp.Expr) -> Parts:
    terms = terms_by_sources(hazard)
    fixed, groups = terms.pop((), sp.S.Zero), list[tuple[set[Identity], set[Process], sp.Expr]]()
    for own, term in terms.items():
        reach, sources = running_in(*own), set(own)
        for group in [group for group in groups if not reach.isdisjoint(group[0])]:
            groups.remove(group)
            reach, sources, term = reach | group[0], sources | group[1], term + group[2]
        groups.append((reach, sources, term))
    random = {Linked.of(list(sources)): term for _, sources, term in groups}
    return Parts(fixed, dict(sorted(random.items(), key=lambda item: item[0].identity.key)))


def own_and_rest(hazard: sp.Expr, source: Process) -> tuple[sp.Expr, sp.Expr]:
    """The terms that come from a source, and the others."""
    terms = terms_by_sources(hazard)
    return terms.pop((source.timeless,), sp.S.Zero), sp.Add(*terms.values())


def shown(expr: sp.Expr) -> str:
    return describe(substitute(expr, {TIME: t}))


def polynomial_terms(part: sp.Expr, degree: int) -> dict[tuple[Process, int], sp.Expr]:
    """The weight of each power of each process; the power 0 goes with the first."""
    stand_ins = {process: sp.Dummy(real=True) for process in processes_in(part) if not process.is_drawn_once}
    plain, nothing = substitute(part, stand_ins), dict.fromkeys(stand_ins.values(), sp.S.Zero)
    weights = {(next(iter(stand_ins)), 0): substitute(plain, nothing)} if plain.is_polynomial(*nothing) else None
    for process, x in stand_ins.items():
        others = [other for other in nothing if other != x]
        if weights is None or sp.expand(plain.diff(x, degree + 1)) != 0 or (others and plain.diff(x).has(*others)):
            raise SymrelError(f"symrel cannot derive a hazard with the term {shown(part)}. {SUPPORTED}")
        for power in range(1, degree + 1):
            weights[process, power] = substitute(plain.diff(x, power), nothing) / sp.factorial(power)
    return {key: weight for key, weight in (weights or {}).items() if weight != 0}


def check_processes(hazard: sp.Expr, what: str) -> None:
    """Refuse at once a hazard whose randomness symrel cannot follow."""
    check_versions(hazard, what)
    refuse_signed(shared_in(hazard), what)
    frozen = {process: sp.Dummy("Z", positive=True) for process in shared_in(hazard) if process.is_drawn_once}
    for source, part in parts_of(substitute(hazard, frozen)).random.items():
        source.accept(part)


def check_versions(hazard: sp.Expr, what: str) -> None:
    """Each process must have one set of parameters, and be taken at the present time."""
    versions: dict[Identity, Process] = {}
    for process in shared_in(hazard):
        if versions.setdefault(process.identity, process) != process:
            raise SymrelError(f"{what} holds one process with two sets of parameters. Substitute in the whole model.")
    for process in processes_in(hazard):
        if not process.is_drawn_once and process.time != TIME:
            raise SymrelError(f"{what} takes a process at the time {shown(process.time)}; it must be taken at `t`.")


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
        for trial in at_extremes(hazard, ranges):
            if (where := goes_negative(trial, TIME)) is not None:
                raise SymrelError(
                    f"{what} cannot be negative, but {describe(self.shown(stored))} can be at t = {where:.4g}."
                )


def can_be_negative(hazard: sp.Expr) -> bool:
    """Whether a process that takes both signs is not shown to leave the hazard nonnegative."""
    signed = {process: sp.Dummy(real=True) for process in processes_in(hazard) if process.extremes() is None}
    if not signed:
        return False
    plain = substitute(hazard, {process: sp.Dummy(positive=True) for process in processes_in(hazard)} | signed)
    working = AssumedSymbols([plain], conditions_of(hazard))
    plain, domain = working.forward(plain), working.domain
    if domain.nonnegative(plain):
        return False
    for x in map(working.forward, signed.values()):  # the lowest point of each parabola
        curvature = plain.diff(x, 2)
        if not domain.nonnegative(curvature) or curvature == 0:
            return True
        plain = substitute(plain, {x: -substitute(plain.diff(x), {x: sp.S.Zero}) / curvature})
    return not domain.nonnegative(plain)


def at_extremes(hazard: sp.Expr, ranges: dict[Process, Any]) -> list[sp.Expr]:
    """The hazard with each process in turn at each of its extremes."""
    lowest = {process: values[0] for process, values in ranges.items()}
    trials = [lowest | {process: value} for process, values in ranges.items() for value in values]
    return [substitute(hazard, values) for values in trials or [{}]]


def _has_no_negative_term(parts: Parts, domain: Domain) -> bool:
    """Of those whose processes have a sign."""

    def trials(term: sp.Expr) -> list[sp.Expr]:
        ranges = {process: process.extremes() for process in processes_in(term)}
        return [] if None in ranges.values() else at_extremes(term, ranges)

    return all(domain.nonnegative(x) for term in (parts.fixed, *parts.random.values()) for x in trials(term))


def has_infinite_integral(hazard: sp.Expr, domain: Domain) -> bool:
    """Whether no term is negative, and one of them is shown to have an infinite integral for sure."""
    if tangled_frailties(hazard):
        return False
    parts = parts_of(hazard)
    if any(can_be_negative(term) for term in parts.random.values()) or not _has_no_negative_term(parts, domain):
        return False
    endless = any(source.grows_for_ever(part, domain) for source, part in parts.random.items())
    return endless or is_infinite_total(parts.fixed, domain)


def may_have_a_finite_integral(hazard: sp.Expr, domain: Domain) -> bool:
    """Whether that is shown to have a positive chance."""
    if tangled_frailties(hazard) or undefined_functions(hazard):
        return False
    parts = parts_of(hazard)
    bounded = all(source.stays_bounded(part, domain) for source, part in parts.random.items())
    return bounded and is_finite_total(parts.fixed, domain)
