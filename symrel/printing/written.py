"""A piece of notation, which can stand in an expression but is only ever printed."""

from __future__ import annotations

from typing import Any, Self

import sympy as sp
from sympy.core.symbol import Str

_EQUALS = "{0} = {1}"


class Written(sp.Expr):
    """Written(template, part, …). The template is LaTeX of symrel's own, with `str.format` fields for the parts."""

    is_commutative = True
    is_number = False

    def __new__(cls, template: str | Str, *parts: Any) -> Self:
        return sp.Expr.__new__(cls, Str(template) if isinstance(template, str) else template, *map(sp.S, parts))

    @property
    def template(self) -> str:
        return str(self.args[0].name)

    @property
    def parts(self) -> tuple[sp.Basic, ...]:
        return tuple(self.args[1:])

    @property
    def prints_as_call(self) -> bool:
        """Whether a power can follow it with no brackets."""
        return self.template == "{0}" or (self.template.endswith((")", "]", r"\}}")) and self.template[:4] != r"\sum")

    def _latex(self, printer: Any) -> str:
        return self.template.format(*map(printer._print, self.parts))

    def _sympystr(self, printer: Any) -> str:
        return f"Written({self.template!r}, {', '.join(map(printer._print, self.parts))})"


def equation(left: Any, right: Any) -> Written:
    """An equality that SymPy does not try to decide."""
    return Written(_EQUALS, left, right)


def sides_of(expr: sp.Basic) -> tuple[sp.Basic, ...]:
    """Those of an `equation`; none for anything else."""
    return expr.parts if isinstance(expr, Written) and expr.template == _EQUALS else ()


def mean_of(expr: sp.Basic, *given: sp.Basic) -> Written:
    fields = ", ".join(f"{{{number}}}" for number in range(1, len(given) + 1))
    return Written(r"\mathrm{{E}}\left[{0}" + (rf" \mid {fields}" if given else "") + r"\right]", expr, *given)


def listed(*parts: Any) -> Written:
    """With commas between them."""
    return Written(r",\ ".join(f"{{{number}}}" for number in range(len(parts))), *parts)


def literal(latex: str) -> Written:
    """With no fields."""
    return Written(latex.replace("{", "{{").replace("}", "}}"))
