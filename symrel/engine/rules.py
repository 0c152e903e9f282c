"""A rule is a function with a name, whose docstring is the reason that it holds."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import ParamSpec

import sympy as sp

P = ParamSpec("P")


@dataclass(frozen=True)
class Rule:
    name: str
    reason: str
    cite: str | None = None


@dataclass(frozen=True)
class Rewrite:
    """What a node becomes. `equations` are stated alongside; `assumptions` are conditions that need words."""

    expr: sp.Expr
    equations: tuple[sp.Basic, ...] = ()
    conditions: tuple[sp.Basic, ...] = ()
    assumptions: tuple[str, ...] = ()
    rule: Rule | None = None


def rule(name: str, cite: str | None = None) -> Callable[[Callable[P, sp.Expr | Rewrite]], Callable[P, Rewrite]]:
    """Mark a function as a rule. If it hands back another rule's rewrite, that rule keeps the credit."""

    def decorate(function: Callable[P, sp.Expr | Rewrite]) -> Callable[P, Rewrite]:
        own = Rule(name, " ".join((inspect.getdoc(function) or "").split("\n\n")[0].split()), cite)

        @wraps(function)
        def apply(*args: P.args, **kwargs: P.kwargs) -> Rewrite:
            result = function(*args, **kwargs)
            rewrite = result if isinstance(result, Rewrite) else Rewrite(sp.S(result))
            return replace(rewrite, rule=rewrite.rule or own)

        return apply

    return decorate
