"""Notation that models share in stating themselves."""

from __future__ import annotations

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


def by_increments(process: Any, words: str, drift: sp.Expr, noise: sp.Expr) -> Prose:
    """A diffusion. Its drift and noise are expressions in its value at t."""
    wiener = Auxiliary("B", process.timeless, t)
    terms = [Written(r"{0}\,\mathrm{{d}}{1}", _as_factor(weight), x) for weight, x in ((drift, t), (noise, wiener))]
    step = equation(Written(r"\mathrm{{d}}{0}", process.at(t)), Written("{0} + {1}", *terms))
    start = Prose("in its stationary law") if isinstance(process.start, str) else Prose("at {}", process.start)
    text = f"{{}} is {words}: {{}}, for a standard Wiener process {{}} of its own. It starts {{}}."
    return Prose(text, NameOf(process), step, Auxiliary("B", process.timeless), start)


def _as_factor(expr: sp.Expr) -> sp.Expr:
    return Written("", 0) if expr == 1 else Written(r"\left({0}\right)", expr) if expr.is_Add else expr
