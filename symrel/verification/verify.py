"""`verify`: look for a counterexample, then for a proof, then gather evidence."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import sympy as sp

from symrel.algebra.timelimit import within
from symrel.engine import Derivation
from symrel.engine.working import Working
from symrel.errors import SymrelError
from symrel.expressions import exact, substitute
from symrel.models.base import describe, models_in
from symrel.parsing import parse_text
from symrel.printing import to_text
from symrel.verification.claim import Claim
from symrel.verification.evidence import Counterexample, gather
from symrel.verification.mending import Edit, smallest_edit
from symrel.verification.shape import impossibility
from symrel.verification.special_cases import special_cases
from symrel.verification.verdict import CONFIRMED, PROVED, REFUTED, UNDECIDED, Verdict, Witness

T = TypeVar("T")
SECONDS = 60.0
RELATIONS = {"=": "=", "==": "=", "<": "<", "<=": "<=", "≤": "<=", ">": ">", ">=": ">=", "≥": ">="}


def verify(derived: Any, claimed: Any, assume: Any = (), relation: str = "=", *, seconds: float = SECONDS) -> Verdict:
    """Decide whether `derived relation claimed` holds wherever the symbols' assumptions and `assume` do.

    A `Derivation` brings its model's domain. Symbols match by name, and one of which nothing is known is positive.
    After `seconds`, the verdict is "undecided".
    """
    conditions, quantity = read_conditions(assume), ""
    roles: dict[Any, Any] = {}
    for side in (claimed, derived):
        if isinstance(side, Derivation):
            conditions, roles, quantity = [*side.conditions, *conditions], roles | side.roles, side.quantity
    sides = [side.result if isinstance(side, Derivation) else side for side in (derived, claimed)]
    return judge(sides[0], sides[1], conditions, relation, roles, quantity, seconds)


def read_conditions(assume: Any) -> list[sp.Basic]:
    given = assume if isinstance(assume, Iterable) and not isinstance(assume, str | sp.Basic) else [assume]
    found = [parse_text(item) if isinstance(item, str) else exact(item, "an assumption") for item in given]
    for condition in found:
        if not isinstance(condition, sp.logic.boolalg.Boolean) or isinstance(condition, sp.Symbol):
            raise SymrelError(f"`assume` must hold conditions such as t > 0, not {describe(condition)}.")
        if condition is sp.false:
            raise SymrelError("an assumption is false as it stands. For an equation write Eq(a, b), not a == b.")
    return [part for condition in found for part in sp.And.make_args(condition)]


def _side(value: Any, role: str) -> sp.Expr:
    side = exact(
        sp.Matrix(value)
        if isinstance(value, list | tuple) and value and not any(isinstance(v, str) for v in sp.flatten(value))
        else value,
        role,
    )
    if not isinstance(side, sp.Expr) or models_in(side):
        raise SymrelError(f"{role} must be a formula, not {describe(side)}.")
    side = side.as_explicit() if isinstance(side, sp.MatrixExpr) and not isinstance(side, sp.MatrixBase) else side
    return side[0] if isinstance(side, sp.MatrixBase) and side.shape == (1, 1) else side


def judge(
    derived: Any,
    claimed: Any,
    conditions: list[sp.Basic],
    relation: str = "=",
    roles: Mapping[str, str] | None = None,
    quantity: str = "",
    seconds: float = SECONDS,
    diagnose: bool = True,
) -> Verdict:
    if relation not in RELATIONS:
        raise SymrelError(f"`relation` must be one of =, <, <=, > and >=, not {relation!r:.20}.")
    derived, claimed = _side(derived, "the derived side"), _side(claimed, "the claimed side")
    equations = [condition for condition in conditions if isinstance(condition, sp.Eq)]
    working = Working([derived, claimed, *equations], [c for c in conditions if c not in equations], roles)
    verdict = Verdict(UNDECIDED, derived, claimed, conditions=(*working.conditions(), *equations))
    case = _Case(
        working, [working.forward(e.lhs - e.rhs) for e in equations], RELATIONS[relation], time.monotonic() + seconds
    )
    shapes = [side.shape if isinstance(side, sp.MatrixBase) else None for side in (derived, claimed)]
    if shapes[0] != shapes[1]:
        first, second = ("a number" if shape is None else "a {} by {} matrix".format(*shape) for shape in shapes)
        raise SymrelError(f"the derived side is {first}, but the claimed side is {second}.")
    if shapes[0] is None:
        return case.decide(verdict, derived, claimed, quantity, diagnose)
    found = []
    for index, pair in enumerate(zip(derived, claimed, strict=True)):
        found.append(entry := case.decide(verdict, *pair, "", diagnose))
        if entry.status in (REFUTED, UNDECIDED):
            place = "This is in row {}, column {}.".format(*(i + 1 for i in divmod(index, shapes[0][1])))
            found[-1] = replace(entry, hint=f"{place} {entry.hint or ''}".strip(), holds_if=(), mended=None)
            if entry.status == REFUTED:
                break
    return min(found, key=lambda entry: (REFUTED, UNDECIDED, CONFIRMED, PROVED).index(entry.status))


class _Case:
    def __init__(self, working: Working, gaps: list[sp.Expr], relation: str, deadline: float) -> None:
        self.working, self.gaps, self.relation, self.deadline = working, gaps, relation, deadline
        self.fixed: dict[sp.Symbol, sp.Expr] = {}

    def limited(self, share: float, work: Callable[[], T]) -> T | None:
        """`work`, within a share of the time that is left."""
        return within(max(share * (self.deadline - time.monotonic()), 0.001), work)

    def stated(self, derived: sp.Expr, claimed: sp.Expr) -> tuple[Claim, Claim] | None:
        """The claim as written and as worked out, with each assumed equation used to remove a symbol."""
        written = Claim(
            self.working.forward(derived), self.relation, self.working.forward(claimed), self.working.domain
        )
        claim, self.fixed = written.worked_out(), {}
        for gap in self.gaps:
            gap = substitute(gap, self.fixed)
            if gap == 0:
                continue
            solution = claim.domain.solve(gap)
            if solution is None or claim.domain.where(*solution).empty:
                raise SymrelError(
                    f"the assumption {to_text(self.working.back(gap))} = 0 cannot be solved within the domain."
                )
            special = claim.where(*solution)
            if special is None:
                return None
            written = claim = special.worked_out()
            self.fixed = {symbol: substitute(value, dict([solution])) for symbol, value in self.fixed.items()} | dict(
                [solution]
            )
        return written, claim

    def decide(self, verdict: Verdict, derived: sp.Expr, claimed: sp.Expr, quantity: str, diagnose: bool) -> Verdict:
        def undecided(reason: str) -> Verdict:
            return replace(verdict, basis=reason, hint=f"No proof was found, and {reason}.")

        stated = self.limited(0.5, lambda: self.stated(derived, claimed))
        if stated is None:
            return undecided("the sides could not be worked out within the limits")
        written, claim = stated
        basis = "the difference reduces to zero" if self.relation == "=" else "the sign of the difference is shown"
        # A quick look at some points comes first, and guards the proof too, unless it would not be quick.
        is_slow = any(
            node.function.has(sp.Integral) and node.has(sp.oo)
            for side in (claim.derived, claim.claimed)
            for node in side.atoms(sp.Integral)
        )
        if is_slow and self.limited(0.3, claim.is_proved):
            return replace(verdict, status=PROVED, basis=basis)
        evidence = self.limited(0.3, lambda: gather(claim, thorough=False))
        if evidence is None or evidence.counterexample is None:
            if not is_slow and self.limited(0.4, claim.is_proved):
                return replace(verdict, status=PROVED, basis=basis)
            evidence = self.limited(1.0, lambda: gather(claim, thorough=True))
        if evidence is None:
            return undecided("the time limit was reached")
        if evidence.counterexample is not None:
            refuted = self.refutation(verdict, evidence.counterexample)
            return self.diagnosed(refuted, written, claim, quantity) if diagnose else refuted
        if evidence.shortfall:
            return undecided(evidence.shortfall[0])
        agreement = "30 digits agree" if self.relation == "=" else "it holds"
        return replace(
            verdict, status=CONFIRMED, basis=f"{agreement} at {evidence.agreed} point{'s' * (evidence.agreed != 1)}"
        )

    def refutation(self, verdict: Verdict, found: Counterexample) -> Verdict:
        point = {s: sp.S.One for value in self.fixed.values() for s in value.free_symbols} | found.point
        point |= {symbol: substitute(value, point) for symbol, value in self.fixed.items()}
        witness = Witness((self.working.callers(key), point[key]) for key in sorted(point, key=lambda key: key.name))
        basis = "by more than the estimated error of the evaluation" if found.estimated else "in ball arithmetic"
        if found.faint_gap is not None:
            basis += f", by {found.faint_gap.as_sympy(20)}"
        return replace(verdict, status=REFUTED, basis=f"it fails {basis}", witness=witness, values=found.values())

    def diagnosed(self, verdict: Verdict, written: Claim, claim: Claim, quantity: str) -> Verdict:
        def attempt(work: Callable[[], T]) -> T | None:
            try:
                return self.limited(0.25, work)
            except SymrelError:
                return None

        cases: list[sp.Basic] = []
        attempt(lambda: cases.extend(special_cases(claim)))
        edit = attempt(lambda: smallest_edit(replace(written, derived=claim.derived)))
        hints = [self.advice(edit) if edit else None, attempt(lambda: impossibility(claim, quantity))]
        return replace(
            verdict,
            holds_if=tuple(map(self.working.back, cases)),
            hint=" ".join(filter(None, hints)) or None,
            mended=edit and self.working.back(edit.mended),
        )

    def advice(self, edit: Edit) -> str:
        old, new = (to_text(self.working.back(part)) for part in (edit.old, edit.new))
        if edit.role == "formula" and not edit.old.is_Add:
            return f"The whole formula should be multiplied by {to_text(self.working.back(edit.new / edit.old))}."
        if edit.new == -edit.old:
            return f"The sign of the {edit.role} {old} should be reversed."
        return f"The {edit.role} {old} should " + (
            "be dropped." if edit.new == int(edit.role == "factor") else f"be {new}."
        )
