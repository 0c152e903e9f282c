"""Which of an equation's `where` values may go into a model before it is derived, which is far cheaper than after."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress

import sympy as sp
from lark import Token, Tree

from symrel.errors import SymrelError
from symrel.expressions import canonical
from symrel.parsing.latex_items import items_of
from symrel.parsing.source import Source
from symrel.studies.claims import claimed_text
from symrel.studies.contents import Equation
from symrel.studies.scope import Scope

_NEED_THE_GENERAL_FORMULA = ("Derivative", "Limit", "Subs")
_RANGES = ("Integral", "Sum", "Product")
_LATEX_OPERATORS = (r"\lim", r"\partial", r"\dd", r"\diff", r"\d", "d")
_LATEX_RANGES = (r"\sum", r"\prod")


def early_values(scope: Scope, equation: Equation, where: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    """None if anything is differentiated or approached, and never that of a variable that something binds."""
    texts = [equation.of, claimed_text(equation.text or "0"), *(text for _, text in scope.defined.values())]
    calls = [call for text in texts for call in _calls_in(text)]
    marks = set(_marks_in(equation.latex or "0"))
    if any(name in _NEED_THE_GENERAL_FORMULA for name, _ in calls) or not marks.isdisjoint(_LATEX_OPERATORS):
        return {}
    ranges = (limits for name, (_, *others) in calls if name in _RANGES for limits in others)
    bound = {"t", *(name for limits in ranges for name in _names_in(limits.children[0]))}
    bound.update(name for parameters, _ in scope.defined.values() for name in parameters or ())
    if not marks.isdisjoint(_LATEX_RANGES):
        bound.update(name for name in where if scope.kinds.get(name, "count" if name == "n" else "") == "count")
    return {name: value for name, value in where.items() if name not in bound}


def _calls_in(text: str) -> Iterator[tuple[str, list[Tree]]]:
    """Each with its arguments. A text that cannot be read is reported where it is used."""
    with suppress(SymrelError):
        for call in Source(text).parse("text.lark").find_data("call"):
            callee, *arguments = call.children
            if callee.data == "name" and arguments:
                yield str(callee.children[0]), arguments


def _names_in(node: Tree | Token) -> Iterator[str]:
    return (canonical(str(name.children[0])) for name in (node.find_data("name") if isinstance(node, Tree) else ()))


def _marks_in(latex: str) -> Iterator[str]:
    """Its commands and letters."""
    with suppress(SymrelError):
        waiting = list(items_of(Source(latex)))
        while waiting:
            yield (item := waiting.pop()).text
            waiting += item.inside
