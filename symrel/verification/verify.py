"""`verify`: look for a counterexample, then for a proof, then gather evidence."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from symrel.engine.working import Contradiction
from symrel.errors import SymrelError
from symrel.exposition import Derivation
from symrel.verification.question import Question
from symrel.verification.statement import (
    Rounding,
    alternatives,
    printed,
    read_conditions,
    read_side,
    roundings,
    unrounded,
)
from symrel.verification.verdict import CONFIRMED, PROVED, REFUTED, UNDECIDED, Verdict
from symrel.worker import attempt

SECONDS = 60.0
RELATIONS = {"=": "=", "==": "=", "<": "<", "<=": "<=", "≤": "<=", ">": ">", ">=": ">=", "≥": ">="}
_WORST_FIRST = (REFUTED, UNDECIDED, CONFIRMED, PROVED)


def verify(derived: Any, claimed: Any, assume: Any = (), relation: str = "=", *, seconds: float = SECONDS) -> Verdict:
    """Decide whether `derived relation claimed` holds wherever the symbols' assumptions and `assume` do.

    A `Derivation` brings its model's domain. Symbols match by name, and one of which nothing is known is positive.
    A side that is one float is judged to its precision. After `seconds` of CPU time, the verdict is "undecided".

    >>> verify(Exponential(2).survival(t), parse_text("exp(-2*t)")).status
    'proved'
    """
    conditions, quantity = read_conditions(assume), ""
    roles: dict[Any, Any] = {}
    for side in (claimed, derived):
        if isinstance(side, Derivation):
            conditions, roles, quantity = [*side.conditions, *conditions], roles | side.roles, side.quantity
    sides = [side.result if isinstance(side, Derivation) else side for side in (derived, claimed)]
    return judge(sides[0], sides[1], conditions, relation, roles, quantity, seconds)


def judge(
    derived: Any,
    claimed: Any,
    conditions: list[sp.Basic],
    relation: str = "=",
    roles: Mapping[str, str] | None = None,
    quantity: str = "",
    seconds: float = SECONDS,
    diagnose: bool = True,
    *,
    digits: int | None = None,
) -> Verdict:
    """The last of `verdicts` that a worker reaches in `seconds`. With no limit, it runs in this process."""
    if not (isinstance(seconds, numbers.Real) and seconds > 0):
        raise SymrelError(f"`seconds` must be a positive number, not {seconds!r:.20}.")
    sides = read_side(derived, "the derived side"), read_side(claimed, "the claimed side")
    work = partial(verdicts, derived, claimed, conditions, relation, roles, quantity, diagnose, digits=digits)
    if seconds == math.inf:
        return [*work()][-1]
    found = attempt(seconds, work)
    if found.value is not None:
        return found.value
    hint = f"No proof was found, and {found.stopped}."
    return Verdict(UNDECIDED, *sides, basis=found.stopped, conditions=tuple(conditions), hint=hint)


def verdicts(
    derived: Any,
    claimed: Any,
    conditions: list[sp.Basic],
    relation: str = "=",
    roles: Mapping[str, str] | None = None,
    quantity: str = "",
    diagnose: bool = True,
    *,
    digits: int | None = None,
) -> Iterator[Verdict]:
    """The verdict, and then a refutation again as its diagnosis grows.

    `digits` says that the claimed side is one decimal, printed to so many significant digits.
    """
    if not isinstance(relation, str) or relation not in RELATIONS:
        raise SymrelError(f"`relation` must be one of =, <, <=, > and >=, not {relation!r:.20}.")
    sides = read_side(derived, "the derived side"), read_side(claimed, "the claimed side")
    shapes = [side.shape if isinstance(side, sp.MatrixBase) else None for side in sides]
    if shapes[0] != shapes[1]:
        first, second = ("a number" if shape is None else "a {} by {} matrix".format(*shape) for shape in shapes)
        raise SymrelError(f"the derived side is {first}, but the claimed side is {second}.")
    pairs = list(zip(*sides, strict=True)) if shapes[0] else [sides]
    allowed = [*map(_coarser, roundings(derived, len(pairs)), roundings(claimed, len(pairs)))]
    if digits is not None and not shapes[0] and RELATIONS[relation] == "=":
        allowed = [printed(sides[1], digits)]
    questions = _questions(sides, conditions, RELATIONS[relation], roles)
    fractions = unrounded(derived), unrounded(claimed)
    meant = None if fractions[0] is derived and fractions[1] is claimed else fractions
    stated = questions[0].conditions if len(questions) == 1 else tuple(conditions)
    blank = Verdict(UNDECIDED, *sides, conditions=stated)
    worst = replace(blank, status=PROVED, basis="the matrices are empty") if not pairs else None
    for question in questions:
        for index, (pair, rounding) in enumerate(zip(pairs, allowed, strict=True)):
            for verdict in question.answers(blank, *pair, rounding, "" if shapes[0] else quantity):
                if len(questions) > 1:  # what mends one case may not mend the others
                    verdict = replace(verdict, holds_if=(), mended=None, edit=None)
                if shapes[0] and not verdict:
                    place = "This is in row {}, column {}.".format(*(i + 1 for i in divmod(index, shapes[0][1])))
                    verdict = replace(
                        verdict, hint=f"{place} {verdict.hint or ''}".strip(), holds_if=(), mended=None, edit=None
                    )
                if verdict.status == REFUTED:
                    if meant is not None and (other := [*verdicts(*meant, conditions, relation, roles, "", False)][-1]):
                        basis = f"with each float read as the fraction that it rounds, {other.basis}"
                        yield replace(blank, status=CONFIRMED, basis=basis)
                        return
                    meant = None
                    yield verdict
                    if not diagnose or len(questions) > 1:
                        return
            if verdict.status == REFUTED:
                return
            worst = min(verdict if worst is None else worst, verdict, key=_weakness)
    assert worst is not None
    yield worst


def _weakness(verdict: Verdict) -> tuple[int, bool]:
    return _WORST_FIRST.index(verdict.status), "provided" not in verdict.basis


def _coarser(first: Rounding, second: Rounding) -> Rounding:
    return max(first, second, key=lambda rounding: rounding.tolerance)


def _questions(
    sides: tuple[sp.Expr, sp.Expr], conditions: list[sp.Basic], relation: str, roles: Mapping[str, str] | None
) -> list[Question]:
    """One for each of the alternatives in the assumptions that some values satisfy."""
    found, problem = [], Contradiction("no values satisfy the assumptions.")
    for own in alternatives(conditions):
        try:
            found.append(Question(sides, own, relation, roles))
        except Contradiction as contradiction:
            problem = contradiction
    if not found:
        raise SymrelError(str(problem))
    return found
