"""The quantities of a system under repair, and the rules that lead to them."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import sympy as sp

from symrel.algebra.differentiation import differentiate
from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, resolved, rule
from symrel.expressions import fresh, integral_of, substitute
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution
from symrel.models.core.expectations import has_no_atoms
from symrel.models.core.functionals import given_the_frailty
from symrel.models.core.questions import worked
from symrel.models.laws.discrete import OnDemand
from symrel.models.states.chains import MarkovChain
from symrel.models.states.environment import environment_of, in_its_environment
from symrel.models.states.life import frailties_of
from symrel.models.states.model import NoStateModel
from symrel.models.states.regeneration import Regeneration
from symrel.models.systems.atoms import anonymous
from symrel.models.systems.system import System


@lru_cache(maxsize=32)
def _solver(plant: Any, domain: Domain) -> MarkovChain | Regeneration:
    model = in_its_environment(plant.states(stops=False))
    return MarkovChain(model) if model.is_markovian else Regeneration(model, domain)


def _has_independent_parts(plant: Any) -> bool:
    """Whether it has several, of which none ever waits for another."""
    parts = plant.parts
    environments = [own for part in parts for own in environment_of(part.life) | environment_of(part.repair)]
    is_apart = len(set(environments)) == len(environments) and all(part.group is None for part in parts)
    return isinstance(plant.system, System) and (plant.crews >= len(parts)) is sp.true and is_apart


class _OfRepair(q.Quantity):
    letter = "S"

    def rewritten(self, domain: Domain) -> Rewrite:
        plant, x = self.args
        for frailty in frailties_of(plant.lives):
            return given_the_frailty(frailty, self)
        return self.given_frailties(plant, x, domain)

    def given_frailties(self, plant: Any, x: sp.Expr, domain: Domain) -> Rewrite:
        raise NotImplementedError


class Availability(_OfRepair):
    notation = ("availability[{0}]({1})", r"A_{{{0}}}({1})")
    letters, meaning = ("A", "a"), "availability"

    def given_frailties(self, plant: Any, x: sp.Expr, domain: Domain) -> Rewrite:
        if _has_independent_parts(plant):
            return _independent_parts(plant, x)
        solver = _solver(plant, domain)
        if x is not sp.oo:
            return solver.at("up", x)
        if isinstance(solver, Regeneration) and not solver.settles:
            raise NoStateModel("all of its lives and repairs have atoms, so its availability may have no limit")
        return solver.long_run("up", domain)


class MeanAvailability(_OfRepair):
    notation = ("mean_availability[{0}]({1})", r"\bar{{A}}_{{{0}}}({1})")
    letters, meaning = ("Abar", "abar"), "mean availability"

    def given_frailties(self, plant: Any, x: sp.Expr, domain: Domain) -> Rewrite:
        if x is sp.oo and not _has_independent_parts(plant):
            return _solver(plant, domain).long_run("up", domain)
        return _mean_over_time(plant, x, domain)


@rule("Mean over time")
def _mean_over_time(plant: Any, x: sp.Expr, domain: Domain) -> sp.Expr:
    """The mean time at work is the integral of availability. Its share tends to availability at either end."""
    if x in (0, sp.oo):
        return Availability(plant, x)
    share = Uptime(plant, x) / x
    return share if domain.positive(x) else sp.Piecewise((Availability(plant, 0), sp.Eq(x, 0)), (share, True))


class Uptime(_OfRepair):
    notation = ("uptime[{0}]({1})", r"W_{{{0}}}({1})")
    letters, meaning = ("W", "V"), "mean time at work"

    def given_frailties(self, plant: Any, x: sp.Expr, domain: Domain) -> Rewrite:
        if _has_independent_parts(plant):
            return _integrated(Availability, plant, x)
        return _solver(plant, domain).total("up", x)


class FailureFrequency(_OfRepair):
    notation = ("failure_frequency[{0}]({1})", r"w_{{{0}}}({1})")
    letters, meaning = ("w", "v"), "rate of failures"

    def given_frailties(self, plant: Any, x: sp.Expr, domain: Domain) -> Rewrite:
        if not _has_independent_parts(plant):
            solver = _solver(plant, domain)
            return solver.long_run("failing", domain) if x is sp.oo else solver.at("failing", x)
        if not all(environment_of(law) or has_no_atoms(law, domain) for law in {part.life for part in plant.parts}):
            raise NoStateModel("its parts may fail at the same instant")
        return _while_critical(plant, x)


class Failures(_OfRepair):
    notation = ("expected_failures[{0}]({1})", r"M_{{{0}}}({1})")
    letters, meaning = ("M", "N"), "mean number of failures"

    def given_frailties(self, plant: Any, x: sp.Expr, domain: Domain) -> Rewrite:
        if x is sp.oo:
            return _for_ever(plant, domain)
        if _has_independent_parts(plant):
            return _integrated(FailureFrequency, plant, x)
        return _solver(plant, domain).total("failing", x)


@rule("Failures for ever")
def _for_ever(plant: Any, domain: Domain) -> sp.Expr:
    """Failures that come at a positive rate in the long run have no finite number."""
    rate = resolved(FailureFrequency(plant, sp.oo), domain)
    if not (domain.positive(rate) or (not rate.free_symbols and rate.evalf() > 0)):
        raise NoStateModel("its failures are not shown to go on for ever")
    return sp.oo


@rule("Definition")
def _integrated(kind: type[q.Quantity], plant: Any, x: sp.Expr) -> sp.Expr:
    """A mean total is the integral of the mean rate."""
    u = fresh("u", plant, x)
    return integral_of(kind(plant, u), (u, 0, x))


def _structure_function(plant: Any) -> tuple[sp.Expr, dict[sp.Symbol, Any]]:
    """In a symbol for the availability of each kind of part, and one such part alone for each symbol."""
    symbols: dict[sp.Basic, sp.Symbol] = {}
    alone, stand_ins = dict[sp.Symbol, Any](), {}
    for part in plant.parts:
        pair = sp.Tuple(part.life, part.repair)
        key = anonymous(pair, part.life.sources() | part.repair.sources())
        symbol = symbols.setdefault(key, fresh(f"A_{len(symbols) + 1}", plant))
        alone.setdefault(symbol, plant.alone(part))
        stand_ins[part.life] = part.life.relative(OnDemand, sp.Tuple(sp.Tuple(0, 1 - symbol), sp.Tuple(sp.oo, symbol)))

    def change(member: Distribution) -> Distribution:
        return member.with_members(change) if isinstance(member, System) else stand_ins[member]

    system = change(plant.system)
    return worked(q.Survival(system, sp.S.One), system), alone


@rule("Independent parts under repair", cite="barlow_proschan_1965")
def _independent_parts(plant: Any, x: sp.Expr) -> sp.Expr:
    """The system's availability is its structure function of the availabilities of its parts.

    Valid when no part waits for a crew, and the parts share no process.
    """
    function, alone = _structure_function(plant)
    return substitute(function, {symbol: Availability(part, x) for symbol, part in alone.items()})


@rule("Failures while critical")
def _while_critical(plant: Any, x: sp.Expr) -> sp.Expr:
    """The system fails at the rate at which each part does, times the chance that it works just if that part does.

    Valid when the parts are independent, and no two can fail at the same instant.
    """
    function, alone = _structure_function(plant)
    rate = sp.Add(*(differentiate(function, symbol) * FailureFrequency(part, x) for symbol, part in alone.items()))
    return substitute(rate, {symbol: Availability(part, x) for symbol, part in alone.items()})
