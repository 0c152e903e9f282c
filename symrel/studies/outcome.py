"""What became of one equation of a study."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symrel.errors import SymrelError
from symrel.exposition import Derivation
from symrel.printing import to_text
from symrel.studies.contents import Equation
from symrel.verification import Verdict
from symrel.verification.verdict import CONFIRMED, PROVED, SHOWN


@dataclass(frozen=True)
class Outcome:
    """`read_as` is the formula as it was understood, and `place` is where the manuscript has it.

    `error` says why the equation could not be read or derived. `restates` names the rules of symrel's own that a
    true equation only repeats, or uses on both sides.
    """

    equation: Equation
    verdict: Verdict
    derivations: tuple[Derivation, ...] = ()
    read_as: sp.Basic | None = None
    place: str | None = None
    substitutions: tuple[sp.Eq, ...] = ()
    warnings: tuple[str, ...] = ()
    names: dict[sp.Basic, str] = field(default_factory=dict)
    error: str | None = None
    restates: tuple[str, ...] = ()

    @property
    def id(self) -> str:
        return self.equation.id

    @property
    def status(self) -> str:
        return self.verdict.status

    @property
    def ok(self) -> bool:
        """Whether it came out as the study expects."""
        if self.error:
            return False
        expect = self.equation.expect
        return self.status == expect or (
            expect in (None, CONFIRMED) and self.status in (PROVED, CONFIRMED, expect or SHOWN)
        )

    def __repr__(self) -> str:
        return f"<Outcome {self.id}: {self.error or self.verdict}>"

    def summary(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        verdict = self.verdict
        return {
            "id": self.id,
            "status": self.status,
            "expected": self.equation.expect,
            "ok": self.ok,
            "read_as": None if self.read_as is None else to_text(self.read_as),
            "derived": None if verdict.derived is sp.nan else to_text(verdict.derived),
            "witness": verdict.witness and {key.name: plain_value(value) for key, value in verdict.witness.items()},
            "values": verdict.values and [str(value) for value in verdict.values],
            "holds_if": [to_text(condition) for condition in verdict.holds_if],
            "hint": verdict.hint,
            "basis": verdict.basis,
            "place": self.place,
            "warnings": list(self.warnings),
            "error": self.error,
            "restates": list(self.restates),
        }


def plain_value(value: sp.Basic) -> int | float | str:
    """A number where JSON holds it exactly, and otherwise text."""
    if value.is_Integer:
        return int(value)
    if value.is_Rational and sp.Rational(repr(float(value))) == value:
        return float(value)
    return to_text(value.expr if isinstance(value, sp.Lambda) else value)


class IncompleteStudy(SymrelError):
    """Some equations could not be read or derived. `outcomes` has one for every equation, those included."""

    def __init__(self, message: str, outcomes: Sequence[Outcome] = ()) -> None:
        super().__init__(message)
        self.outcomes = list(outcomes)


def raise_errors(outcomes: Sequence[Outcome], *remarks: str) -> None:
    if errors := dict.fromkeys(outcome.error for outcome in outcomes if outcome.error):
        raise IncompleteStudy("\n".join([*errors, *remarks]), outcomes)
