"""One claim on one domain: from the caller's symbols to a verdict, and back."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.failures import BEYOND_ALGEBRA
from symrel.algebra.sampling import instantiated
from symrel.engine.working import AssumedSymbols, Contradiction
from symrel.errors import SymrelError
from symrel.evaluation import Precise
from symrel.expressions import substitute
from symrel.expressions.trees import has_infinite_value
from symrel.printing import to_text
from symrel.verification.claim import Claim
from symrel.verification.comparison import Counterexample
from symrel.verification.equations import BY_ITS_EQUATION, sufficient_claims
from symrel.verification.evidence import gather, glance
from symrel.verification.mending import Edit, smallest_edit
from symrel.verification.proof import proof_of
from symrel.verification.shape import impossibility
from symrel.verification.special_cases import special_cases
from symrel.verification.statement import Rounding, in_real_parts, with_impulses
from symrel.verification.verdict import CONFIRMED, PROVED, REFUTED, Verdict, Witness

T = TypeVar("T")
PROVISO = ", provided that the integrals, series and limits of the undefined functions exist"
_CONTINUITY = (
    "; the undefined functions are taken to be continuous where a limit is taken, at the ends of their range too"
)


class Question:
    def __init__(
        self, sides: tuple[sp.Expr, sp.Expr], conditions: list[sp.Basic], relation: str, roles: Mapping[str, str] | None
    ) -> None:
        self.relation, self.parts = relation, in_real_parts(sides, conditions)
        try:
            split = [substitute(expr, self.parts) for expr in (*sides, *conditions)]
            equations = [condition for condition in split[2:] if isinstance(condition, sp.Eq)]
            others = [condition for condition in split[2:] if condition not in equations]
            self.working = working = AssumedSymbols([*split[:2], *equations], others, roles)
        except BEYOND_ALGEBRA as problem:
            raise SymrelError(f"the assumptions cannot be used: {problem!s:.80}") from None
        self.conditions = tuple(conditions) if self.parts else (*working.conditions(), *equations)
        self.fixed: dict[sp.Symbol, sp.Expr] = {}  # each assumed equation removes a symbol
        self._solutions: list[tuple[sp.Symbol, sp.Expr]] = []
        domain = working.domain
        for equation in equations:
            if (gap := substitute(working.forward(equation.lhs - equation.rhs), self.fixed)) == 0:
                continue
            solution = domain.solve(gap)
            complaint = f"the assumption {to_text(working.back(gap))} = 0 cannot be solved within the domain."
            if solution is None or (gap.free_symbols and gap.has(sp.I)):
                raise (Contradiction if domain.nonzero(gap) else SymrelError)(complaint)
            symbol, value = solution
            if (domain := domain.where(symbol, value)).empty or (symbol.is_integer and value.is_integer is False):
                raise Contradiction(complaint)
            self._solutions.append(solution)
            self.fixed = {old: substitute(own, {symbol: value}) for old, own in self.fixed.items()} | {symbol: value}

    def answers(
        self, blank: Verdict, derived: sp.Expr, claimed: sp.Expr, rounding: Rounding, quantity: str
    ) -> Iterator[Verdict]:
        """The verdict, and then a refutation again after each step of its diagnosis."""
        try:
            written, claim = self._stated(derived, claimed, rounding)
            verdict = self._decided(blank, claim, rounding)
            if verdict and _rests_on_continuity(written):
                verdict = replace(verdict, basis=verdict.basis + _CONTINUITY)
        except SymrelError as problem:
            verdict = _undecided(blank, str(problem).rstrip("."))
        except BEYOND_ALGEBRA as problem:
            verdict = _undecided(
                blank, f"the sides could not be worked out ({type(problem).__name__}: {problem!s:.80})"
            )
        yield verdict
        if verdict.status == REFUTED and not self.parts:
            yield from self._diagnosed(verdict, written, claim, quantity)

    def _stated(self, derived: sp.Expr, claimed: sp.Expr, rounding: Rounding) -> tuple[Claim, Claim]:
        """The claim as written, and as worked out."""
        sides = [self.working.forward(substitute(with_impulses(side), self.parts)) for side in (derived, claimed)]
        states_infinity = any(map(has_infinite_value, sides))
        written = Claim(sides[0], self.relation, sides[1], self.working.domain, rounding.tolerance, states_infinity)
        claim = written.worked_out()
        for solution in self._solutions:
            if (special := claim.where(*solution)) is None:
                raise SymrelError("a side has no value where the assumed equations hold.")
            written = claim = special.worked_out()
        for condition in claim.domain.conditions:
            if not (condition.has(AppliedUndef) or isinstance(condition, sp.Contains)):
                Precise(claim.symbols, condition)  # one that cannot be tested must not be passed over
        return written, claim

    def _decided(self, blank: Verdict, claim: Claim, rounding: Rounding) -> Verdict:
        # The quick look comes first, so that it guards the proof too.
        if (found := glance(claim)) is not None:
            return self._refutation(blank, found, rounding)
        proof = None if rounding.recurs else proof_of(claim)
        argument = "the difference reduces to zero" if self.relation == "=" else "the sign of the difference is shown"
        if proof is not None and not proof.is_formal:
            return replace(blank, status=PROVED, basis=argument + PROVISO * proof.has_proviso)
        if proof is None and (verdict := self._by_its_equation(blank, claim, rounding)) is not None:
            return verdict
        evidence = gather(claim, is_formally_proved=proof is not None)
        if evidence.counterexample is not None:
            return self._refutation(blank, evidence.counterexample, rounding)
        if evidence.shortfall:
            return _undecided(blank, evidence.shortfall)
        if proof is not None:
            agreement = f"{argument} where its integrals and series converge, as they are seen to"
        elif rounding.tolerance:
            agreement = f"{'the sides agree' if self.relation == '=' else 'it holds'} {rounding.words}"
        else:
            agreement = "30 digits agree" if self.relation == "=" else "it holds"
        is_one_number = rounding.tolerance and len(evidence.agreed) == 1
        return replace(
            blank, status=CONFIRMED, basis=agreement if is_one_number else f"{agreement} {evidence.extent()}"
        )

    def _by_its_equation(self, blank: Verdict, claim: Claim, rounding: Rounding) -> Verdict | None:
        if (others := sufficient_claims(claim)) is None:
            return None
        verdicts = [self._decided(blank, other, rounding) for other in others]
        if not all(verdicts):
            return None
        weakest = min(verdicts, key=lambda verdict: verdict.status == PROVED)
        return replace(weakest, basis=f"{BY_ITS_EQUATION} {weakest.basis}")

    def _refutation(self, blank: Verdict, found: Counterexample, rounding: Rounding) -> Verdict:
        point = {s: sp.S.One for value in self.fixed.values() for s in value.free_symbols} | found.point
        functions = {f: value for f, value in point.items() if isinstance(value, sp.Lambda)}
        numbers = {symbol: value for symbol, value in point.items() if symbol not in functions}
        point |= {symbol: substitute(instantiated(value, functions), numbers) for symbol, value in self.fixed.items()}
        point = {self.working.callers(key): value for key, value in point.items()}
        for symbol, parts in self.parts.items():
            point[symbol] = substitute(parts, {part: point.get(part, sp.S.One) for part in parts.free_symbols})
        hidden = {part for parts in self.parts.values() for part in parts.free_symbols}
        witness = Witness((key, point[key]) for key in sorted(point.keys() - hidden, key=lambda key: key.name))
        basis = "by more than the estimated error of the evaluation" if found.estimated else "in ball arithmetic"
        if found.faint_gap is not None:
            basis += f", by {found.faint_gap.as_sympy(20)}"
        basis = (
            f"where {found.fault}" if found.fault else basis + f", judged {rounding.words}" * bool(rounding.tolerance)
        )
        return replace(blank, status=REFUTED, basis=f"it fails {basis}", witness=witness, values=found.values())

    def _diagnosed(self, verdict: Verdict, written: Claim, claim: Claim, quantity: str) -> Iterator[Verdict]:
        lacks_value = not all(value.is_real for value in verdict.values or ())
        cases = special_cases(claim, lacks_value)
        while (case := _if_possible(lambda: next(cases, None))) is not None:
            yield (verdict := replace(verdict, holds_if=(*verdict.holds_if, self.working.back(case))))
        if (shape := _if_possible(lambda: impossibility(claim, quantity))) is not None:
            yield (verdict := replace(verdict, hint=shape))
        if (edit := _if_possible(lambda: smallest_edit(replace(written, derived=claim.derived)))) is not None:
            yield replace(
                verdict,
                hint=f"{self._advice(edit)} {shape or ''}".strip(),
                mended=self.working.back(edit.mended),
                edit=(self.working.back(edit.old), self.working.back(edit.new)),
            )

    def _advice(self, edit: Edit) -> str:
        old, new = (to_text(self.working.back(part)) for part in (edit.old, edit.new))
        if edit.role == "formula" and not edit.old.is_Add and 0 not in (edit.old, edit.new):
            return f"The whole formula should be multiplied by {to_text(self.working.back(edit.new / edit.old))}."
        if edit.new == -edit.old:
            return f"The sign of the {edit.role} {old} should be reversed."
        return f"The {edit.role} {old} should " + (
            "be dropped." if edit.new == int(edit.role == "factor") else f"be {new}."
        )


def _rests_on_continuity(claim: Claim) -> bool:
    limits = sp.Tuple(*claim.sides).atoms(sp.Limit)
    return any(node.has(AppliedUndef) and not node.args[2].is_infinite for node in limits)


def _undecided(blank: Verdict, reason: str) -> Verdict:
    return replace(blank, basis=reason, hint=f"No proof was found, and {reason}.")


def _if_possible(work: Callable[[], T]) -> T | None:
    """A refutation stands without the part of its diagnosis that fails."""
    try:
        return work()
    except (SymrelError, *BEYOND_ALGEBRA):
        return None
