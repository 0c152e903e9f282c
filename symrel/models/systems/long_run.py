"""A system in the long run: its failure rate, and whether a moment is infinite."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.minimal_sets import MinimalSets
from symrel.algebra.ratio import TooLarge
from symrel.engine import Rewrite, resolved, rule
from symrel.expressions import Closure
from symrel.models.core import quantities as q
from symrel.models.core.counting import DiscreteDistribution
from symrel.models.core.distribution import Distribution
from symrel.models.core.parameters import TIME
from symrel.models.laws.discrete import Discrete
from symrel.models.lifetimes.lifetime import Lifetime
from symrel.models.lifetimes.slow_tails import is_too_slow
from symrel.models.systems.monomials import independent_groups
from symrel.models.systems.structure import structure_of

_MOST_PATHS = 2000
_MOST_SLOW_PATHS = 12


def _together(group: list[Distribution], domain: Domain) -> sp.Expr | None:
    """The limit of the failure rate of some dependent parts in series, if it is found."""
    first = group[0]
    if isinstance(first, Discrete):
        return sp.oo if first.is_proper(domain) else sp.S.Zero if first.is_defective(domain) else None
    if isinstance(first, DiscreteDistribution):
        return None
    if len(group) > 1:
        hazards = [part.as_hazard() for part in group]
        if None in hazards:
            return None
        first = sp.Basic.__new__(Lifetime, first.identity.copy("together"), Closure(TIME, sp.Add(*hazards)))
    rate = resolved(q.Hazard(first, sp.oo), domain)
    return None if rate.has(sp.Limit) else rate


def final_hazard(system: Any, domain: Domain) -> Rewrite | None:
    """None unless the failure rate of each minimal path is found to have a limit."""
    if hasattr(system, "needed") and len(system.parts) == 1 and not system.parts[0].sources() - system.private:
        rate = _together([system.parts[0]], domain)
        return None if rate is None else _slowest_path([system.needed * rate])
    found = structure_of(system)
    if any(hasattr(part, "members") and len(group) > 1 for group in independent_groups(found.parts) for part in group):
        return None
    try:
        paths = [] if system.is_opaque else MinimalSets(found.diagram, found.root).listed(_MOST_PATHS)
    except TooLarge:
        return None
    rates = []
    for path in paths:
        own = [_together(group, domain) for group in independent_groups([found.parts[i] for i in sorted(path)])]
        if None in own:
            return None
        rates.append(sp.Add(*own))
    return _slowest_path(rates) if rates else None


def has_a_slow_path(system: Any, order: sp.Expr, domain: Domain) -> bool:
    """The system outlives each of its minimal paths, whose hazards add."""
    if system.is_opaque or not system.sources():
        return False
    found = structure_of(system)
    try:
        paths = MinimalSets(found.diagram, found.root).listed(_MOST_SLOW_PATHS)
    except TooLarge:
        return False
    hazards = [[found.parts[i].as_hazard() for i in sorted(path)] for path in paths]
    totals = dict.fromkeys(sp.Add(*own) for own in hazards if None not in own)
    return any(is_too_slow(total, order, domain) for total in totals)


@rule("Slowest path")
def _slowest_path(rates: list[sp.Expr]) -> sp.Expr:
    """A system that has lasted long works by the minimal path whose failure rate settles lowest.

    Valid when the failure rate of each minimal path has a limit, finite or not.
    """
    return sp.Min(*rates)
