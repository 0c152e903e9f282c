"""Notation that models share in stating themselves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symrel.engine import Prose
from symrel.engine.prose import Auxiliary, NameOf
from symrel.expressions import fresh, t
from symrel.printing.written import Written, equation, mean_of

X = fresh("x")
S = fresh("s")
K = fresh("k", integer=True, nonnegative=True)
I = fresh("i", integer=True, positive=True)  # noqa: E741


def chance(template: str, *parts: Any) -> Written:
    """The probability of an event, which is given as a template of `Written`."""
    return Written(rf"\mathrm{{{{P}}}}\left\{{{{{template}\right\}}}}", *parts)


def with_survival(law: sp.Basic, words: str, *parts: Any, survival: sp.Expr, at: sp.Expr = X) -> Prose:
    """`survival` is an expression in `at`."""
    return Prose(f"{{}} is {words}: {{}}.", law, *parts, equation(chance("{0} > {1}", NameOf(law), at), survival))


def with_transform(law: sp.Basic, words: str, *parts: Any, transform: sp.Expr) -> Prose:
    """`transform` is an expression in S."""
    return Prose(f"{{}} is {words}: {{}}.", law, *parts, equation(mean_of(sp.exp(-S * NameOf(law))), transform))


def copy_of(law: Any, number: Any = I) -> sp.Expr:
    """One of many independent draws; a constant is itself."""
    return law.as_given if hasattr(law, "as_given") else Written("{0}^{{({1})}}", NameOf(law), number)


def drawn_from(law: Any) -> Prose:
    return Prose("is {}", law) if hasattr(law, "as_given") else Prose("is an independent draw from the law of {}", law)


def by_increments(
    process: Any, words: str, drift: sp.Expr, noise: sp.Expr | None, others: Sequence[tuple[sp.Expr, sp.Expr]] = ()
) -> Prose:
    """A diffusion. Its drift and any noise of its own are expressions in its value at t; `others` are further terms,
    each a weight and a process.
    """
    own = [] if noise is None else [(noise, Auxiliary("B", process.timeless, t))]
    terms = [Written(r"{0}\,\mathrm{{d}}{1}", _as_factor(weight), x) for weight, x in ((drift, t), *own, *others)]
    total = Written(" + ".join(f"{{{place}}}" for place in range(len(terms))), *terms)
    step = equation(Written(r"\mathrm{{d}}{0}", process.at(t)), total)
    start = Prose("in its stationary law") if isinstance(process.start, str) else Prose("at {}", process.start)
    wiener = Prose(", for a standard Wiener process {} of its own", Auxiliary("B", process.timeless)) if own else ""
    return Prose(f"{{}} is {words}: {{}}{{}}. It starts {{}}.", NameOf(process), step, wiener, start)


def _as_factor(expr: sp.Expr) -> sp.Expr:
    return (
        Written("", 0) if expr == 1 else Written(r"\left({0}\right)", expr) if expr.is_Add or _is_signed(expr) else expr
    )


def _is_signed(expr: sp.Expr) -> bool:
    return bool(expr.is_Number and expr < 0)
