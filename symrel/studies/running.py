"""Check one equation of a study."""

from __future__ import annotations

import re
import time
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from symrel.algebra.calculus import worked_out
from symrel.algebra.cases import pruned
from symrel.algebra.limits import specialised
from symrel.algebra.tidy import tidy
from symrel.algebra.timelimit import within
from symrel.engine import Derivation
from symrel.engine.working import Working
from symrel.errors import SymrelError, SymrelWarning, suggestion
from symrel.expressions import name_of, outermost, substitute, without_dummies
from symrel.models.base import models_in
from symrel.parsing import Reading
from symrel.parsing.builtins import condition, kind_of, scalar
from symrel.printing import to_text
from symrel.studies.claims import Claims, claims_of
from symrel.studies.scope import Scope, StudyError, read_key, shared_scope
from symrel.studies.study import Equation, Study
from symrel.verification import Verdict
from symrel.verification.verdict import CONFIRMED, PROVED, REFUTED, SHOWN, UNDECIDED
from symrel.verification.verify import judge

_WORST_FIRST = (REFUTED, UNDECIDED, CONFIRMED, PROVED)


@dataclass(frozen=True)
class Outcome:
    """`read_as` is the formula as it was understood, and `place` is where the manuscript has it."""

    equation: Equation
    verdict: Verdict
    derivations: tuple[Derivation, ...] = ()
    read_as: sp.Basic | None = None
    place: str | None = None
    substitutions: tuple[sp.Eq, ...] = ()
    warnings: tuple[str, ...] = ()
    names: dict[sp.Basic, str] = field(default_factory=dict)

    @property
    def id(self) -> str:
        return self.equation.id

    @property
    def status(self) -> str:
        return self.verdict.status

    @property
    def ok(self) -> bool:
        """Whether it came out as the study expects."""
        expect = self.equation.expect
        return self.status == expect or (
            expect in (None, CONFIRMED) and self.status in (PROVED, CONFIRMED, expect or SHOWN)
        )

    def __repr__(self) -> str:
        return f"<Outcome {self.id}: {self.verdict}>"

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
            "witness": verdict.witness and {key.name: _plain(value) for key, value in verdict.witness.items()},
            "values": verdict.values and [str(value) for value in verdict.values],
            "holds_if": [to_text(condition) for condition in verdict.holds_if],
            "hint": verdict.hint,
            "basis": verdict.basis,
            "place": self.place,
            "warnings": list(self.warnings),
        }


def _plain(value: sp.Basic) -> int | float | str:
    """A number where JSON holds it exactly, and otherwise text."""
    if value.is_Integer:
        return int(value)
    if value.is_Rational and sp.Rational(repr(float(value))) == value:
        return float(value)
    return to_text(value.expr if isinstance(value, sp.Lambda) else value)


def run_equation(study: Study, equation: Equation, seconds: float = 60.0) -> Outcome:
    deadline = time.monotonic() + seconds
    scope = Scope(study, equation.symbols, equation.where)
    with scope.located(f'equation "{equation.id}"'), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SymrelWarning)
        run = within(0.75 * seconds, lambda: _Run(scope, equation))
        if run is None:
            hint = f"It could not be derived within {0.75 * seconds:g} s."
            return Outcome(equation, Verdict(UNDECIDED, sp.nan, basis="the time limit was reached", hint=hint))
        outcome = run.outcome(deadline)
    return replace(
        outcome, warnings=tuple(dict.fromkeys(str(w.message) for w in caught if w.category is SymrelWarning))
    )


def check_definitions(study: Study, seconds: float = 60.0) -> None:
    """Raise the errors of definitions that no equation happens to use."""
    scope = shared_scope(study)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymrelWarning)
        overridden = {read_key(key)[0] for equation in study.equations for key in (*equation.symbols, *equation.where)}
        used = set(re.findall(r"\w+", " ".join([*(e.of for e in study.equations), *study.definitions.values()])))
        within(
            seconds / 4,
            lambda: [scope.definition(name) for name in scope.defined if not overridden and name not in used],
        )


class _Run:
    """Everything is read and derived on construction."""

    def __init__(self, scope: Scope, equation: Equation) -> None:
        self.scope, self.equation = scope, equation
        with _part("`where`"):
            self.where = {
                name: scalar(scope.value(text), f"the value of `{name}`") for name, text in scope.pending.items()
            }
        # A model takes a value before it is derived, unless the symbol is still to be differentiated or summed over.
        keep = {name_of(s) for value in self.where.values() for s in value.free_symbols} & self.where.keys()
        texts = " ".join([equation.of, equation.text or "", *scope.study.definitions.values()])
        operates = re.search(r"\b(Derivative|Limit|Subs)\b", texts) or re.search(
            r"\\(lim|partial)|\bd\b", equation.latex or ""
        )
        scope.substitutions = (
            {} if keep or operates or equation.label else {k: v for k, v in self.where.items() if k != "t"}
        )
        with _part("`of`"):
            self.derived = _formula(scope.value(equation.of))
        self.own_derivations = len(scope.derivations)
        with _part("`assume`"):
            self.assumed = [condition(scope.value(text)) for text in equation.assume]
        self.known = {name_of(s) for expr in (self.derived, *self.where.values()) for s in expr.free_symbols}
        self.known |= {name_of(s) for d in scope.derivations for s in d.model.free_symbols} | scope.kinds.keys() | {"t"}
        self.known |= scope.used - {name_of(s) for c in self.assumed for s in c.free_symbols} | self.where.keys()
        self.claims: Claims = claims_of(scope, equation, self.known)
        for reading in self.claims.sides:
            self._refuse_strangers(_formula(reading.value), "the formula")
        for expr in self.assumed:
            self._refuse_strangers(expr, "`assume`")
        for name in self.where.keys() - scope.used:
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
        working = Working([expr, *mapping.values()], conditions, self.roles)
        inner = working.forward(expr)
        inner = worked_out(inner, working.domain, ask_sympy=False) if inner.has(sp.Derivative, sp.Limit) else inner
        found = specialised(inner, {working.forward(s): working.forward(v) for s, v in mapping.items()}, working.domain)
        if found is None:
            raise SymrelError(f"{to_text(expr):.80} has no value under `where`.")
        return working.back(found)

    def outcome(self, deadline: float) -> Outcome:
        scope, claims = self.scope, self.claims
        self.roles = {name: role for derivation in scope.derivations for name, role in derivation.roles.items()}
        everything = [self.derived, *(_formula(reading.value) for reading in claims.sides), *self.where.values()]
        symbols = set().union(*(expr.free_symbols for expr in everything))
        general = [c for d in scope.derivations for c in d.conditions if not _of_bound_variable(c, symbols, d)]
        general += [*scope.conditions(symbols), *self.assumed, *claims.conditions]
        conditions = [self._specialised(c, []) for c in general]
        for stated, special in zip(general, conditions, strict=True):
            if special is sp.false and (stated in self.assumed or not _is_mere_sign(stated, self.where)):
                raise SymrelError(f"`where` contradicts {to_text(stated)}.")
        conditions = [c for c in conditions if c not in (sp.true, sp.false)]
        general = [c for c in general if not isinstance(c, sp.Eq)]
        derived = self._presentable(self._specialised(self.derived, general), conditions)
        own = scope.derivations[: self.own_derivations]
        quantity = own[0].quantity if len(own) == 1 and own[0].result == self.derived else ""

        def compare(left: sp.Basic, right: Any, relation: str, diagnose: bool = True) -> Verdict:
            seconds = max(deadline - time.monotonic(), 1.0)
            return judge(
                left,
                self._specialised(_formula(right), general),
                conditions,
                relation,
                self.roles,
                quantity,
                seconds,
                diagnose,
            )

        verdict, shown = (
            Verdict(SHOWN, derived, basis="there is no formula to compare", conditions=tuple(conditions)),
            None,
        )
        left, place = derived, claims.place
        for index, (reading, relation) in enumerate(zip(claims.sides, claims.relations, strict=True)):
            link = _with_other_readings(
                compare(left, reading.value, relation),
                reading,
                lambda value, left=left, relation=relation: compare(left, value, relation, False),
            )
            if len(claims.sides) > 1 and not link:
                link = replace(
                    link,
                    hint=f"Link {index + 1} of {len(claims.sides)} is the first that breaks. {link.hint or ''}".strip(),
                )
            if index == 0 or _WORST_FIRST.index(link.status) <= _WORST_FIRST.index(verdict.status):
                verdict, shown = replace(link, derived=derived), _formula(reading.value)
                place = claims.places[index] if claims.places and not link else claims.place
            if link.status == REFUTED:
                break
            left = left if relation == "=" and link else link.claimed
        settings = tuple(sp.Eq(sp.Symbol(name), value, evaluate=False) for name, value in self.where.items())
        replaced = [
            scope.statement(name) for key in self.equation.where if (name := read_key(key)[0]) not in self.where
        ]
        settings += tuple(sp.Eq(*pair, evaluate=False) for pair in replaced if isinstance(pair[1], sp.Expr))
        return Outcome(self.equation, verdict, tuple(own), shown, place, settings, names=scope.names())

    def _presentable(self, derived: sp.Basic, conditions: list[sp.Basic]) -> sp.Basic:
        """`of` may do calculus or arithmetic on its quantities, which is carried out here."""
        if isinstance(derived, sp.MatrixBase):
            return derived.applyfunc(lambda entry: self._presentable(entry, conditions))
        working = Working([derived], [c for c in conditions if not isinstance(c, sp.Eq)], self.roles)
        if any(derived == derivation.result for derivation in self.scope.derivations):
            return working.back(pruned(working.forward(derived), working.domain))
        found = within(
            10,
            lambda: tidy(
                worked_out(working.forward(derived), working.domain, False), working.domain, working.by_name.get("t")
            ),
        )
        return derived if found is None else without_dummies(working.back(found))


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


def _with_other_readings(verdict: Verdict, reading: Reading, compare: Any) -> Verdict:
    for description, value in reading.alternatives:
        other = compare(value)
        if other.status != UNDECIDED and bool(other) != bool(verdict):
            hint = f"With {description}, it would be {other.status}. Brackets would settle that."
            return replace(verdict, hint=f"{verdict.hint or ''} {hint}".strip())
    return verdict


class _part:
    """Names the key of the equation in any error."""

    def __init__(self, key: str) -> None:
        self.key = key

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: Any, problem: Any, trace: Any) -> None:
        if isinstance(problem, SymrelError) and not isinstance(problem, StudyError):
            raise SymrelError(f"in {self.key}, {problem}") from None
