"""A rule is a function with a name, whose docstring is the reason that it holds, and then its hypothesis."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import ParamSpec

import sympy as sp

from symrel.engine.prose import Prose

P = ParamSpec("P")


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


def rule(name: str, cite: str | None = None) -> Callable[[Callable[P, sp.Expr | Rewrite]], Callable[P, Rewrite]]:
    """Mark a function as a rule. If it hands back another rule's rewrite, that rule keeps the credit."""

    def decorate(function: Callable[P, sp.Expr | Rewrite]) -> Callable[P, Rewrite]:
        reason, *rest = (" ".join(part.split()) for part in (inspect.getdoc(function) or "").split("\n\n"))
        own = Rule(name, reason, cite, next((part for part in rest if part.startswith("Valid ")), ""))

        @wraps(function)
        def apply(*args: P.args, **kwargs: P.kwargs) -> Rewrite:
            result = function(*args, **kwargs)
            rewrite = result if isinstance(result, Rewrite) else Rewrite(sp.S(result))
            return replace(rewrite, rule=rewrite.rule or own)

        return apply

    return decorate
