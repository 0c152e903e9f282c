"""Read and derive the two sides of an equation, and compare them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy as sp

from symrel.algebra.calculus import worked_out
from symrel.algebra.cases import pruned
from symrel.algebra.limits import specialised
from symrel.algebra.tidy import tidy
from symrel.engine.working import AssumedSymbols
from symrel.errors import SymrelError, suggestion
from symrel.exposition import Derivation
from symrel.expressions import name_of, outermost, substitute, without_dummies
from symrel.models.core.model import models_in
from symrel.parsing import Reading
from symrel.parsing.builtins import condition, kind_of, scalar
from symrel.parsing.decimals import Printed, printed_in_text
from symrel.printing import to_text
from symrel.studies.claims import Claims, claims_of
from symrel.studies.contents import Contents, Equation
from symrel.studies.early_values import early_values
from symrel.studies.manuscript import Excerpt
from symrel.studies.outcome import Outcome
from symrel.studies.restating import restatement
from symrel.studies.scope import Scope, StudyError, read_key
from symrel.verification import Verdict
from symrel.verification.verdict import CONFIRMED, PROVED, REFUTED, SHOWN, UNDECIDED
from symrel.verification.verify import verdicts

_WORST_FIRST = (REFUTED, UNDECIDED, CONFIRMED, PROVED)


class Comparison:
    """Everything is read and derived on construction."""

    def __init__(self, study: Contents, equation: Equation, source: Excerpt | None) -> None:
        scope, self.equation = Scope(study, equation.symbols, equation.where), equation
        self.where = _values_of_where(scope)
        # A symbol that is set below zero must not have been simplified as a positive one.
        if signed := {name: "real" for name, value in self.where.items() if value.is_negative and name != "t"}:
            scope = Scope(study, equation.symbols | signed, equation.where)
            self.where = _values_of_where(scope)
        self.scope = scope
        self.refers_back = any(name_of(s) in self.where for value in self.where.values() for s in value.free_symbols)
        if self.where and not (self.refers_back or source):
            scope.substitutions = early_values(scope, equation, self.where)
        with _part("`of`"), scope.recording() as self.left_uses:
            self.derived = _formula(scope.value(equation.of))
        self.own_derivations = len(scope.derivations)
        with _part("`assume`"):
            self.assumed = [condition(scope.value(text)) for text in equation.assume]
        self.known = {name_of(s) for expr in (self.derived, *self.where.values()) for s in expr.free_symbols}
        self.known |= {name_of(s) for d in scope.derivations for s in d.model.free_symbols} | scope.kinds.keys() | {"t"}
        self.known |= scope.used - {name_of(s) for c in self.assumed for s in c.free_symbols} | self.where.keys()
        with scope.recording() as self.right_uses:
            self.claims: Claims = claims_of(scope, equation, source, self.known)
        for reading in self.claims.sides:
            self._refuse_strangers(_formula(reading.value), "the formula")
        for expr in self.assumed:
            self._refuse_strangers(expr, "`assume`")
        for name in sorted(self.where.keys() - scope.used):
            raise SymrelError(
                f"`where` sets `{name}`, which occurs on neither side.{suggestion(name, scope.used - {name})}"
            )

    def _refuse_strangers(self, expr: sp.Basic, what: str) -> None:
        for name in sorted({name_of(s) for s in expr.free_symbols} - self.known):
            advice = " For Euler's number, write exp(...)." if name == "e" else suggestion(name, self.known - {"t"})
            where = f"{self.claims.place}: " if self.claims.place and what != "`assume`" else ""
            raise SymrelError(f"{where}{what} uses `{name}`, which the model does not have.{advice}")

    def _specialised(self, expr: sp.Basic, conditions: list[sp.Basic]) -> sp.Basic:
        """With the values of `where`, by a limit where the formula is singular at them."""
        if isinstance(expr, sp.MatrixBase):
            return expr.applyfunc(lambda entry: self._specialised(entry, conditions))
        mapping = {s: self.where[name_of(s)] for s in expr.free_symbols if name_of(s) in self.where}
        if not mapping:
            return expr
        if not isinstance(expr, sp.Expr):
            return sp.true if isinstance(expr, sp.Contains) else substitute(expr, mapping)
        working = AssumedSymbols([expr, *mapping.values()], conditions, self.roles)
        inner = working.forward(expr)
        inner = worked_out(inner, working.domain, ask_sympy=False) if inner.has(sp.Derivative, sp.Limit) else inner
        found = specialised(inner, {working.forward(s): working.forward(v) for s, v in mapping.items()}, working.domain)
        if found is None:
            raise SymrelError(f"{to_text(expr):.80} has no value under `where`.")
        return working.back(found)

    def at_its_values(self, expr: sp.Basic) -> sp.Basic:
        """With the values of `where` put in as they stand."""
        return substitute(expr, {s: self.where[name_of(s)] for s in expr.free_symbols if name_of(s) in self.where})

    def outcomes(self) -> Iterator[Outcome]:
        """Each is better informed than the last. A verdict with no basis stands for one that is still to come."""
        scope, claims = self.scope, self.claims
        self.roles = {name: role for derivation in scope.derivations for name, role in derivation.roles.items()}
        everything = [self.derived, *(_formula(reading.value) for reading in claims.sides), *self.where.values()]
        symbols = set().union(*(expr.free_symbols for expr in everything))
        general = [c for d in scope.derivations for c in d.conditions if not _of_bound_variable(c, symbols, d)]
        general += [*scope.conditions(symbols), *self.assumed, *claims.conditions]
        conditions = [self._specialised(c, []) for c in general]
        if sp.false in general:
            raise SymrelError("a condition is false as it stands, for the symbols as they are declared.")
        for stated, special in zip(general, conditions, strict=True):
            if special is sp.false and (stated in self.assumed or not _is_mere_sign(stated, self.where)):
                raise SymrelError(f"`where` contradicts {to_text(stated)}.")
        conditions = [c for c in conditions if c not in (sp.true, sp.false)]
        general = [c for c in general if not isinstance(c, sp.Eq)]
        derived = self._presentable(self._specialised(self.derived, general), conditions)
        own = scope.derivations[: self.own_derivations]
        quantity = own[0].quantity if len(own) == 1 and own[0].result == self.derived else ""

        self.general, self.conditions, self.quantity = general, conditions, quantity
        pending = Verdict(UNDECIDED, derived, conditions=tuple(conditions))
        outcome = Outcome(self.equation, pending, tuple(own), None, claims.place, self._settings(), names=scope.names())
        if not claims.sides:
            yield replace(outcome, verdict=replace(pending, status=SHOWN, basis="there is no formula to compare"))
            return
        yield replace(outcome, read_as=_formula(claims.sides[0].value))
        yield from map(self._with_restatement, self._along_chain(outcome))

    def _settings(self) -> tuple[sp.Eq, ...]:
        pairs = [(sp.Symbol(name), value) for name, value in self.where.items()]
        pairs += [
            self.scope.statement(name) for key in self.equation.where if (name := read_key(key)[0]) not in self.where
        ]
        return tuple(sp.Eq(*pair, evaluate=False) for pair in pairs if isinstance(pair[1], sp.Expr))

    def _along_chain(self, outcome: Outcome) -> Iterator[Outcome]:
        """The worst link so far, whenever no later link could change the status."""
        claims, derived = self.claims, outcome.verdict.derived
        left, left_printed, count = derived, printed_in_text(self.equation.of), len(claims.sides)
        for index, (reading, relation) in enumerate(zip(claims.sides, claims.relations, strict=True)):
            worst, is_last = outcome, index == count - 1
            for link in self._link(left, relation, reading, left_printed):
                hint = link.hint
                if count > 1 and not link:
                    hint = f"Link {index + 1} of {count} is the first that breaks. {hint or ''}".strip()
                if index == 0 or _WORST_FIRST.index(link.status) <= _WORST_FIRST.index(outcome.status):
                    worst = replace(
                        outcome,
                        verdict=replace(link, derived=derived, hint=hint),
                        read_as=_formula(reading.value),
                        place=claims.places[index] if claims.places and not link else claims.place,
                    )
                if is_last or link.status == REFUTED:
                    yield worst
            if link.status == REFUTED:
                return
            outcome = worst
            if relation != "=" or not link or left_printed:
                left, left_printed = link.claimed, reading.printed

    def _link(self, left: sp.Basic, relation: str, reading: Reading, left_printed: Printed | None) -> Iterator[Verdict]:
        def compared(value: Any, diagnose: bool) -> Iterator[Verdict]:
            right = self._specialised(_formula(value), self.general)
            if relation == "=" and reading.printed:
                return self._rounded(left, right, reading.printed, diagnose)
            if relation == "=" and left_printed:
                return map(_mirrored, self._rounded(right, left, left_printed, False))
            return verdicts(left, right, self.conditions, relation, self.roles, self.quantity, diagnose)

        for verdict in compared(reading.value, True):
            yield verdict
        for description, value in reading.alternatives:
            try:
                *_, other = compared(value, False)
            except SymrelError:
                continue
            if other.status != UNDECIDED and bool(other) != bool(verdict):
                hint = f"With {description}, it would be {other.status}. Brackets would settle that."
                yield replace(verdict, hint=f"{verdict.hint or ''} {hint}".strip())
                return

    def _rounded(self, value: sp.Basic, decimal: sp.Basic, printed: Printed, diagnose: bool) -> Iterator[Verdict]:
        setting = self.conditions, "=", self.roles, self.quantity, diagnose
        if printed.digits:
            yield from verdicts(value, decimal, *setting, digits=printed.digits)
            return
        # 0.000 has no significant digit, and says only that the value is small.
        *_, exactly = verdicts(value, decimal, *setting)
        half = sp.Integer(10) ** -printed.places / 2
        *_, small = [exactly] if exactly else verdicts(abs(value), half, self.conditions, "<=", self.roles, "", False)
        basis = f"it rounds to the printed digits: zero, to {printed.places} decimal places"
        yield replace(small, status=CONFIRMED, claimed=decimal, basis=basis) if small and not exactly else exactly

    def _with_restatement(self, outcome: Outcome) -> Outcome:
        if not (verdict := outcome.verdict):
            return outcome
        own, borrowed = self.left_uses.derivations, self.right_uses.derivations
        rules, remark = restatement(self.equation, self.derived, own, verdict.claimed, borrowed)
        return replace(outcome, verdict=replace(verdict, basis=verdict.basis + remark), restates=rules)

    def _presentable(self, derived: sp.Basic, conditions: list[sp.Basic]) -> sp.Basic:
        """`of` may do calculus or arithmetic on its quantities, which is carried out here."""
        if isinstance(derived, sp.MatrixBase):
            return derived.applyfunc(lambda entry: self._presentable(entry, conditions))
        working = AssumedSymbols([derived], [c for c in conditions if not isinstance(c, sp.Eq)], self.roles)
        if any(derived == derivation.result for derivation in self.scope.derivations):
            return working.back(pruned(working.forward(derived), working.domain))
        found = worked_out(working.forward(derived), working.domain, False)
        return without_dummies(working.back(tidy(found, working.domain, working.by_name.get("t"))))


def _values_of_where(scope: Scope) -> dict[str, sp.Expr]:
    with _part("`where`"):
        return {name: scalar(scope.value(text), f"the value of `{name}`") for name, text in scope.pending.items()}


def _mirrored(verdict: Verdict) -> Verdict:
    values = verdict.values and (verdict.values[1], verdict.values[0])
    return replace(verdict, derived=verdict.claimed, claimed=verdict.derived, values=values)


def _is_mere_sign(stated: sp.Basic, where: dict[str, sp.Expr]) -> bool:
    """Whether a condition only says that a symbol is positive, or below 1, and `where` puts it on that edge."""
    return (
        stated.lhs.is_Symbol and stated.rhs == where.get(name_of(stated.lhs)) if isinstance(stated, sp.Rel) else False
    )


def _of_bound_variable(stated: sp.Basic, symbols: set[sp.Symbol], derivation: Derivation) -> bool:
    names = {name_of(s) for s in (*symbols, *derivation.model.free_symbols)}
    return any(name_of(s) not in names for s in stated.free_symbols)


def _formula(value: Any) -> sp.Basic:
    if isinstance(value, list | tuple) and value:
        value = sp.ImmutableMatrix(
            [[scalar(entry) for entry in row] if isinstance(row, list | tuple) else scalar(row) for row in value]
        )
    if not isinstance(value, sp.Expr):
        raise SymrelError(f"this is {kind_of(value)}, not a formula. Ask for a quantity, such as `.survival(t)`.")
    if models_in(*outermost(value, sp.Basic)):
        raise SymrelError("this is random, not a formula. Ask for a quantity, such as `Lifetime(hazard).survival(t)`.")
    return value


class _part:
    """Names the key of the equation in any error."""

    def __init__(self, key: str) -> None:
        self.key = key

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: Any, problem: Any, trace: Any) -> None:
        if isinstance(problem, SymrelError) and not isinstance(problem, StudyError):
            raise SymrelError(f"in {self.key}, {problem}") from None
