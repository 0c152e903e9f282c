"""What `verify` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from symrel.expressions import canonical, name_of
from symrel.printing import escape, to_latex, to_text

PROVED, CONFIRMED, REFUTED, UNDECIDED, SHOWN = STATUSES = ("proved", "confirmed", "refuted", "undecided", "shown")


class Witness(dict[Any, sp.Basic]):
    """A value for each symbol, and a Lambda for each undefined function. A name works as a key too."""

    def __missing__(self, key: Any) -> sp.Basic:
        name = canonical(key) if isinstance(key, str) else name_of(key)
        for own, value in self.items():
            if name_of(own) == name:
                return value
        raise KeyError(key)

    def equations(self) -> list[sp.Eq]:
        pairs = ((key(*v.variables), v.expr) if isinstance(v, sp.Lambda) else (key, v) for key, v in self.items())
        return [sp.Eq(left, right, evaluate=False) for left, right in pairs]


@dataclass(frozen=True)
class Verdict:
    """`status` is "proved", "confirmed", "refuted" or "undecided", and `basis` says on what it rests.

    A refutation has a `witness`, at which the two sides have `values`; `holds_if` lists conditions, each of
    which alone makes the claim true.

    >>> verdict = verify(Exponential(2).survival(t), parse_text("exp(-3*t)"))
    >>> verdict.status, verdict.mended
    ('refuted', exp(-2*t))
    """

    status: str
    derived: sp.Basic
    claimed: sp.Basic | None = None
    basis: str = ""
    conditions: tuple[sp.Basic, ...] = ()
    witness: Witness | None = None
    values: tuple[sp.Expr, sp.Expr] | None = None
    holds_if: tuple[sp.Basic, ...] = ()
    hint: str | None = None
    mended: sp.Expr | None = None
    edit: tuple[sp.Expr, sp.Expr] | None = None  # the part of the claim that `mended` replaces, and what with

    def __bool__(self) -> bool:
        return self.status in (PROVED, CONFIRMED)

    def against(self) -> str:
        """The witness in words."""
        if self.witness is None or self.values is None:
            return ""
        where = ", ".join(map(to_text, self.witness.equations()))
        opening = f"At {where}, the" if where else "The"
        first, second = ("does not exist" if value is sp.nan else f"is {value}" for value in self.values)
        return f"{opening} derived value {first} and the claimed one {second}."

    def __str__(self) -> str:
        holds = "It holds if " + ", or if ".join(map(to_text, self.holds_if)) + "." if self.holds_if else ""
        return " ".join(filter(None, (f"{self.status}: {self.basis}.", self.against(), holds, self.hint)))

    def __repr__(self) -> str:
        return f"<Verdict {self}>"

    def _repr_latex_(self) -> str:
        rows = [
            rf"&\textbf{{{self.status}}}\text{{: {escape(self.basis)}}}",
            rf"\text{{derived: }} & {to_latex(self.derived)}",
        ]
        rows += [] if self.claimed is None else [rf"\text{{claimed: }} & {to_latex(self.claimed)}"]
        rows += [rf"\text{{holds if: }} & {to_latex(condition)}" for condition in self.holds_if]
        rows += [rf"& \text{{{escape(text)}}}" for text in (self.against(), self.hint) if text]
        return "\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}"
