"""Questions about two lives. Each answer falls with a time, so it is examined as the survival function of a law."""

from __future__ import annotations

from audit.families.table import Draw, family
from audit.oracles.joint import margin, not_ended_by, staggered
from audit.tree import Node


def _pair(g: Draw) -> tuple[Node, Node]:
    sort = g.pick("law", "exposed")
    return g.child(sort), g.child(sort)


family(
    "joint survival",
    lambda g: (*_pair(g), g.number("1/2 3/2 2")),
    "FromSurvival(joint_survival({{Series({0}): t, Series({1}): {2}*t}}))",
    oracle=staggered,
    nests=True,
    is_system=True,
    model=1,
)
family(
    "incidence",
    _pair,
    "(lambda part: FromSurvival(1 - Series(part, {1}).incidence(part, t)))(Series({0}))",
    oracle=not_ended_by,
    nests=True,
    is_system=True,
    model=1,
)
family(
    "stress and strength",
    lambda g: (g.child("law"), g.child("law")),
    "FromSurvival(stress_strength(s*Series({0}), {1}).subs(s, t))",
    oracle=margin,
    nests=True,
    is_system=True,
    model=1,
)
