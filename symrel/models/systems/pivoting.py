"""The chance that a structure of independent parts works, or fails, node by node of its decision diagram."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import sympy as sp

from symrel.engine import rule
from symrel.evaluation.decisions import Decisions, DiagramChance
from symrel.evaluation.shared import with_names
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution
from symrel.models.core.questions import worked
from symrel.models.systems.atoms import anonymous

_MOST_NODES_WRITTEN_OUT = 60


def _pivoted(decisions: Decisions, chances: Sequence[sp.Expr], fails: bool) -> sp.Expr:
    """For a diagram of failure, and the chances that its parts have failed."""
    definitions: list[tuple[sp.Symbol, sp.Expr]] = []

    def combine(p: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        value = 1 - (1 - p) * (1 - low) if high == 1 else p * high + (1 - p) * low
        if value.is_Atom or sp.count_ops(value) < 40:
            return value
        definitions.append((sp.Dummy(f"p_{len(definitions) + 1}", real=True), value))
        return definitions[-1][0]

    names = [p if p.is_Rational else sp.Dummy("q", real=True) for p in chances]
    failure = decisions.fold(names, (sp.S.Zero, sp.S.One), combine)
    given = [(name, p) for name, p in zip(names, chances, strict=True) if name != p]
    return with_names(failure if fails else 1 - failure, given + definitions)


@rule("Pivotal decomposition", cite="rauzy_1993")
def by_decisions(decisions: Decisions, parts: Sequence[Distribution], x: sp.Expr, fails: bool) -> sp.Expr:
    """Each node of the decision diagram weighs its two branches by the chances that its part has failed and has not.

    Valid when the parts are independent.
    """
    if decisions.size <= _MOST_NODES_WRITTEN_OUT:
        return _pivoted(decisions, [q.Cdf(part, x) for part in parts], fails)
    chance = cache(lambda part: worked(q.Cdf(part, x), sp.Tuple(part, x)))
    return DiagramChance(decisions, fails, [chance(anonymous(part, part.sources())) for part in parts])
