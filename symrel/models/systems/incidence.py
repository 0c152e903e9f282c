"""The chance that a given part ends a system, and that one variable is less than another."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Node, Rewrite, resolved, rule
from symrel.engine.nodes import Slot
from symrel.engine.prose import NameOf
from symrel.errors import SymrelError
from symrel.expressions import Closure, fresh, integral_of
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.distribution import Distribution, Event
from symrel.models.core.expectations import at_end, jumps_of_law
from symrel.models.core.functionals import given_the_frailty
from symrel.models.core.hazards import running_in
from symrel.models.core.model import (
    Identity,
    describe,
)
from symrel.models.core.parameters import (
    IMPULSE,
)
from symrel.models.core.process import shared_in
from symrel.models.laws.arithmetic import linear_combination, terms_in
from symrel.models.laws.composite import (
    are_independent,
    draws_in,
    given_what_they_share,
    shared_draws,
    shared_frailties,
)
from symrel.models.laws.continuous import Exponential
from symrel.models.lifetimes.lifetime import Lifetime
from symrel.models.systems.joint import Together


def _leaves(law: Any) -> list[Distribution]:
    return [own for own in draws_in(law) if not own.operands]


def _strikes(law: Distribution) -> set[Identity]:
    """The streams at whose shocks it can fail."""
    hazard = law.as_hazard()
    if hazard is None:
        return set(law.tied_by())
    noises = (own for own in shared_in(hazard) if hasattr(own, "shot") and own.shot.response.expr.has(IMPULSE))
    return {identity for noise in noises for identity in running_in(noise.source)}


def _require_no_ties(part: Distribution, others: list[Distribution], domain: Domain) -> None:
    def has_atoms(law: Distribution) -> bool:
        if law.has_density or (
            isinstance(law, Lifetime) and not (_strikes(law) or law.may_end or law.has(sp.DiracDelta))
        ):
            return False
        atoms = None if law.is_signed else jumps_of_law(law, domain)
        return atoms is None or bool(atoms.places or atoms.floors) or resolved(q.Cdf(law, sp.S.Zero), domain) != 0

    strikes = set().union(*map(_strikes, _leaves(part)))
    for other in others:
        is_struck_too = any(not strikes.isdisjoint(_strikes(leaf)) for leaf in _leaves(other))
        if is_struck_too or shared_draws(part, other) or (has_atoms(part) and has_atoms(other)):
            raise SymrelError(
                f"{describe(part)} and {describe(other)} may end at the same instant, and then neither comes first."
            )


def _as_the_first(part: Distribution, others: Callable[..., sp.Expr], x: sp.Expr, *around: sp.Basic) -> sp.Expr:
    """Over the part's time of failure u ≤ x. others(u, event) is the chance of the event and of all else asked."""
    u, later = fresh("u", part, x, *around), fresh("h", part, x, *around)
    flow = -sp.Subs(sp.Derivative(others(u, (part, u + later)), later), later, 0)
    return integral_of(flow, (u, 0, x))


class Incidence(q.OfAPart):
    notation = ("incidence[{0}, {1}]({2})", r"F_{{{1}}}({2})")
    letters, meaning = ("C", "Fhat"), "cumulative incidence, in the system,"

    def rewritten(self, domain: Domain) -> Rewrite:
        system, part, x = self.args
        perfect, failed = (system.holding(part, life) for life in (sp.oo, sp.S.Zero))
        held = [own for own in perfect.components if own in system.components]
        _require_no_ties(part, held, domain)
        if are_independent([part, perfect]):
            return _while_critical(part, perfect, failed, x)
        is_frail = part.tied_by().isdisjoint(perfect.sources()) and perfect.tied_by().isdisjoint(part.sources())
        if is_frail and None in (own.as_hazard() for own in (part, *held) if own.sources()):
            return given_the_frailty(shared_frailties(part, perfect)[0], self)
        return _in_one_environment(part, perfect, failed, x)


@rule("Failure while critical")
def _while_critical(part: Distribution, perfect: Distribution, failed: Distribution, x: sp.Expr) -> sp.Expr:
    """A part ends the system if it fails at a time when the system works with it and not without it.

    Valid when the part is independent of the others, and none of them can fail at the same instant.
    """
    u = fresh("u", perfect, part, x, **({} if part.has_density else {"nonnegative": True}))
    critical = Closure(u, q.Survival(perfect, u) - q.Survival(failed, u))
    if part.has_density:
        return integral_of(q.Density(part, u) * critical.expr, (u, 0, x))
    return q.Clipped(part, critical, 0, x) - at_end(critical, x) * q.Survival(part, x)


@rule("Failure while critical, in one environment")
def _in_one_environment(part: Distribution, perfect: Distribution, failed: Distribution, x: sp.Expr) -> sp.Expr:
    """A part ends the system if it fails at a time when the system works with it and not without it. The rate of that
    is a derivative of their joint survival in the part's own time.

    Valid when no two of them can fail at the same instant.
    """

    def critical(u: sp.Expr, event: Event) -> sp.Expr:
        return Together.of([event, (perfect, u)]) - Together.of([event, (failed, u)])

    return _as_the_first(part, critical, x, perfect)


class Weaker(Node):
    """P(stress < strength)."""

    stress, strength = Slot(0), Slot(1)
    prints_as_call = False

    @property
    def shown_as(self) -> sp.Expr:
        return say.chance("{0} < {1}", NameOf(self.stress), NameOf(self.strength))

    def _sympystr(self, printer: Any) -> str:
        event = f"{self.stress.label(printer)} < {self.strength.label(printer)}"
        return rf"\mathrm{{P}}\left\{{{event}\right\}}" if printer.printmethod == "_latex" else f"P({event})"

    _latex = _sympystr

    def rewritten(self, domain: Domain) -> Rewrite:
        stress, strength = self.args
        if are_independent(self.args) and isinstance(strength, Exponential) and not stress.is_signed:
            return _against_no_memory(stress, strength)
        if are_independent(self.args):
            return _given_the_stress(stress, strength, domain)
        if shared_draws(stress, strength) and stress.is_proper(domain):
            weights, shift = terms_in((1, strength), (-1, stress))
            if not any(weights.values()):
                return _by_their_difference(sp.Piecewise((1, shift > 0), (0, True)))
            if are_independent([law for law, weight in weights.items() if weight != 0]):
                return _by_their_difference(linear_combination(weights, sp.S.Zero).above(-shift))
        if shared_draws(stress, strength) or stress.tied_by().isdisjoint(strength.sources()):
            return given_what_they_share(self.args, Weaker)
        _require_no_ties(stress, [strength], domain)
        return _first_to_fail(stress, strength)


@rule("Lack of memory")
def _against_no_memory(stress: Distribution, strength: Exponential) -> sp.Expr:
    """An exponential variable outlasts an independent one with the chance that is that one's transform at its rate."""
    return q.Laplace(stress, strength.rate)


@rule("Difference")
def _by_their_difference(chance: sp.Expr) -> sp.Expr:
    """What the two have in common drops out of their difference."""
    return chance


@rule("Condition on the stress")
def _given_the_stress(stress: Distribution, strength: Distribution, domain: Domain) -> sp.Expr:
    """The chance that the strength exceeds a given stress is averaged over the law of the stress.

    Valid when the two are independent. An infinite stress is below no strength.
    """
    facts = {} if stress.has_density else {"nonnegative": True}
    is_finite = stress.is_proper(domain) or strength.is_proper(domain)
    both_infinite = 0 if is_finite else q.Survival(stress, sp.oo) * q.Survival(strength, sp.oo)
    return stress.mean_of(strength.above, strength, **facts) - both_infinite


@rule("First of two failures")
def _first_to_fail(first: Distribution, second: Distribution) -> sp.Expr:
    """The rate at which one fails while the other lasts is a derivative of their joint survival in its own time.

    Valid when they cannot fail at the same instant.
    """
    return _as_the_first(first, lambda u, event: Together.of([event, (second, u)]), sp.oo, second)
