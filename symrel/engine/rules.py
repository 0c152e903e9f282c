"""A rule is a function with a name, whose docstring is the reason that it holds, and then its hypothesis."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Generic, ParamSpec, TypeVar

import sympy as sp

from symrel.engine.prose import Prose

P = ParamSpec("P")
F = TypeVar("F", bound=Callable[..., Any])
Hypothesis = Callable[..., Any]


@dataclass(frozen=True)
class Rule:
    name: str
    reason: str
    cite: str | None = None
    hypothesis: str = ""


@dataclass(frozen=True)
class Rewrite:
    """What a node becomes. `equations` are stated alongside; `assumptions` are conditions that need words.

    `workings` tell how a solver got there. `rests_on` lists the quantities that the rule derived for its own use.
    """

    expr: sp.Expr
    equations: tuple[sp.Basic, ...] = ()
    conditions: tuple[sp.Basic, ...] = ()
    assumptions: tuple[str, ...] = ()
    rule: Rule | None = None
    workings: tuple[Prose, ...] = ()
    rests_on: tuple[sp.Expr, ...] = ()


def rule(
    name: str, cite: str | None = None, when: Hypothesis | None = None
) -> Callable[[Callable[P, sp.Expr | Rewrite]], Callable[P, Rewrite]]:
    """Mark a function as a rule. If it hands back another rule's rewrite, that rule keeps the credit.

    In a `RuleTable` it applies `when` that test of its arguments holds.
    """

    def decorate(function: Callable[P, sp.Expr | Rewrite]) -> Callable[P, Rewrite]:
        reason, *rest = (" ".join(part.split()) for part in (inspect.getdoc(function) or "").split("\n\n"))
        own = Rule(name, reason, cite, next((part for part in rest if part.startswith("Valid ")), ""))

        @wraps(function)
        def apply(*args: P.args, **kwargs: P.kwargs) -> Rewrite:
            result = function(*args, **kwargs)
            rewrite = result if isinstance(result, Rewrite) else Rewrite(sp.S(result))
            return replace(rewrite, rule=rewrite.rule or own)

        return apply if when is None else route(when)(apply)

    return decorate


def route(when: Hypothesis) -> Callable[[F], F]:
    """Give its hypothesis to an entry of a `RuleTable` that only hands over to other rules."""

    def decorate(function: F) -> F:
        vars(function)["hypothesis"] = when
        return function

    return decorate


class RuleTable(Generic[P]):
    """Rules for one quantity, the best first. The first whose hypothesis holds is applied, and the last has none.

    An entry whose hypothesis shows only in the attempt declines by giving None.
    """

    def __init__(self, *entries: Callable[P, Rewrite | None]) -> None:
        self.entries = entries

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> Rewrite:
        for entry in self.entries:
            holds = getattr(entry, "hypothesis", None)
            if (holds is None or holds(*args, **kwargs)) and (found := entry(*args, **kwargs)) is not None:
                return found
        raise LookupError("the last entry of a table of rules must always apply")
