"""The chance that several variables each outlast a time of their own, whatever they share."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice, pairwise, permutations
from math import factorial
from typing import Any, cast

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Node, Rewrite, rule
from symrel.engine.prose import NameOf
from symrel.engine.rules import RuleTable
from symrel.errors import SymrelError
from symrel.expressions import fresh
from symrel.models.arrivals.marks import marks_in
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.distribution import Distribution, Event
from symrel.models.core.functionals import Functional
from symrel.models.core.parameters import (
    TIME,
)
from symrel.models.core.phases import Phases
from symrel.models.laws.composite import draws_in, given_what_they_share
from symrel.models.lifetimes.shock_model import ShockModel
from symrel.models.lifetimes.shock_rules.general import has_no_memory, impulses
from symrel.models.systems.atoms import all_survive, vector_of
from symrel.models.systems.monomials import independent_groups
from symrel.printing.written import Written, listed

_MOST_ORDERS = 24


class Together(Node):
    """P(X > x, Y > y, …): ((X, x), (Y, y), …). Only the time of a law that can be negative may be negative."""

    prints_as_call = False

    @staticmethod
    def of(events: Sequence[Event]) -> sp.Expr:
        """One variable outlasts two times if it outlasts the later."""
        times: dict[Distribution, list[sp.Expr]] = {}
        for law, time in events:
            times.setdefault(law, []).append(time)
        merged = [(law, sp.Max(*own)) for law, own in times.items()]
        if len(merged) < 2:
            return q.Survival(*merged[0]) if merged else sp.S.One
        return Together(*(sp.Tuple(*event) for event in merged))

    @property
    def events(self) -> list[Event]:
        return [(law, time) for law, time in self.args]

    @property
    def shown_as(self) -> sp.Expr:
        return say.chance("{0}", listed(*(Written("{0} > {1}", NameOf(law), time) for law, time in self.events)))

    def _sympystr(self, printer: Any) -> str:
        events = ", ".join(f"{law.label(printer)} > {printer._print(time)}" for law, time in self.events)
        return rf"\mathrm{{P}}\left\{{{events}\right\}}" if printer.printmethod == "_latex" else f"P({events})"

    _latex = _sympystr

    def rewritten(self, domain: Domain) -> Rewrite:
        return _TOGETHER(self.events, domain)


def _groups(events: list[Event]) -> list[list[Event]]:
    times = dict(events)
    return [[(law, times[law]) for law in group] for group in independent_groups(list(times))]


@rule("Independence", when=lambda events, domain: len(_groups(events)) > 1)
def _apart(events: list[Event], domain: Domain) -> sp.Expr:
    """Variables that share nothing give a factor each."""
    return sp.Mul(*map(Together.of, _groups(events)))


def _opens(law: Distribution) -> bool:
    """Whether to outlast a time is, for it, a matter of its operands outlasting times."""
    return bool(law.operands) and law.by_operands(fresh("x", law), lambda events: sp.S.One) is not None


def _given_what_is_shared(events: list[Event]) -> Rewrite:
    laws, times = zip(*events, strict=True)

    def again(*own: Distribution) -> sp.Expr:
        return Together.of(list(zip(own, times, strict=True)))

    return given_what_they_share(laws, again, *times)


def _outermost_first(events: list[Event], domain: Domain) -> Rewrite | None:
    laws = [law for law, _ in events]
    free = [law for law in laws if _opens(law) and not any(law in draws_in(other)[1:] for other in laws)]
    return term_by_term(events, free[0]) if free else None


@rule("Term by term")
def term_by_term(events: list[Event], law: Distribution) -> sp.Expr:
    """That a system, a mixture or a rising function outlasts a time is written in the same for the variables within."""
    rest = [event for event in events if event[0] != law]
    return cast(sp.Expr, law.by_operands(dict(events)[law], lambda more: Together.of([*rest, *more])))


def _hazard_of(law: Distribution) -> sp.Expr | None:
    """A shock that kills with a fixed chance is an impulse of hazard."""
    if isinstance(law, ShockModel) and has_no_memory(law.fatal) and not marks_in(law.fatal):
        steps = cast(Phases, law.fatal.steps())
        if steps.mass == 1 and steps.matrix[0] != 0:
            return impulses(law.stream, law.stream.shot.magnitude, -sp.log(steps.matrix[0]), law)
    return law.as_hazard()


def _are_hazards(events: list[Event], domain: Domain) -> bool:
    read = _hazard_of if len({time for _, time in events}) > 1 else lambda law: law.as_hazard()
    return all(read(law) is not None for law, _ in events)


@rule("Add the hazards", when=_are_hazards)
def _of_hazards(events: list[Event], domain: Domain) -> sp.Expr:
    """Given the environment the parts fail independently, so their hazards add, each up to its own time."""
    hazards: dict[sp.Expr, sp.Expr] = {}
    for law, time in events:
        hazards[time] = hazards.get(time, sp.S.Zero) + _hazard_of(law)
    cases = []
    if all(time.is_number for time in hazards):
        hazards = dict(sorted(hazards.items(), key=lambda item: item[0].evalf(30)))
    for order in islice(permutations(hazards), _MOST_ORDERS + 1):
        holds = sp.And(*(earlier <= later for earlier, later in pairwise(order)))
        if (known := domain.decide(holds)) is not False:
            stages = [(sp.Add(*(hazards[own] for own in order[i:])), time >= TIME) for i, time in enumerate(order)]
            cases.append((Functional(sp.Piecewise(*stages[:-1], (stages[-1][0], True)), order[-1]), holds))
        if known:
            return cases[-1][0]
    if factorial(len(hazards)) > _MOST_ORDERS:
        raise SymrelError("these times can come in too many orders. Give numbers for some of them.")
    return sp.Piecewise(*cases[:-1], (cases[-1][0], True))


@rule("Parts in series", when=lambda events, domain: len({time for _, time in events}) == 1)
def _at_one_time(events: list[Event], domain: Domain) -> sp.Expr | Rewrite:
    """To outlast one time together is to last as parts in series do."""
    if any(law.operands for law, _ in events):
        return _given_what_is_shared(events)
    return all_survive(vector_of([law for law, _ in events], frozenset()), events[0][1])


def _otherwise(events: list[Event], domain: Domain) -> Rewrite:
    return _given_what_is_shared(events)


_TOGETHER = RuleTable(_apart, _outermost_first, _of_hazards, _at_one_time, _otherwise)
