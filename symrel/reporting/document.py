"""What a report says, apart from its format. Templates get a `Document` as `report`.

Text is plain and is escaped by the template. A string called `math` and a `Display` hold LaTeX that symrel printed.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Derivation
from symrel.errors import SymrelError
from symrel.expressions import size
from symrel.models.base import Model, models_in
from symrel.printing import to_latex
from symrel.printing.latex import Printer, name_to_latex
from symrel.reporting import figures
from symrel.reporting.layout import Display, display, display_call
from symrel.reporting.references import REFERENCES
from symrel.studies import Outcome, Study
from symrel.studies.scope import Scope
from symrel.verification.verdict import REFUTED, STATUSES
from symrel.worker import attempt

_SECONDS = 60.0  # of CPU time, for all the definitions


@dataclass
class Step:
    """A step, or with `repeats` a run of steps that stand elsewhere under those numbers."""

    number: str = ""
    rule: str = ""
    reason: str = ""
    cite: int | None = None
    displays: list[Display] = field(default_factory=list)
    repeats: list[str] = field(default_factory=list)


@dataclass
class Working:
    start: Display
    legend: list[Display]
    steps: list[Step]
    assumptions: tuple[str, ...]


@dataclass
class Section:
    number: int
    title: str
    workings: list[Working]
    conditions: list[str]
    result: Display | None = None
    outcome: Outcome | None = None
    claim: Display | None = None
    settings: list[str] = field(default_factory=list)
    witness: list[str] = field(default_factory=list)
    holds_if: list[str] = field(default_factory=list)
    mended: Display | None = None
    hint: str = ""
    figure: figures.Figure | None = None
    correction: Section | None = None


@dataclass
class Document:
    title: str
    sections: list[Section] = field(default_factory=list)
    definitions: list[Display] = field(default_factory=list)
    kinds: list[tuple[str, list[str]]] = field(default_factory=list)
    figure: figures.Figure | None = None
    references: list[str] = field(default_factory=list)
    has_source: bool = False

    @property
    def findings(self) -> list[tuple[str, list[Section]]]:
        groups = [
            (status, [s for s in self.sections if s.outcome and s.outcome.status == status]) for status in STATUSES
        ]
        return [(status, sections) for status, sections in groups if sections]

    @property
    def refuted(self) -> list[Section]:
        return dict(self.findings).get(REFUTED, [])

    @property
    def restated(self) -> list[Section]:
        """Those that hold, but only repeat one of symrel's rules or use it on both sides."""
        return [section for section in self.sections if section.outcome and section.outcome.restates]

    @property
    def errors(self) -> list[Section]:
        """Those that could not be read or derived."""
        return [section for section in self.sections if section.outcome and section.outcome.error]


class _Builder:
    def __init__(self, title: str, source: str = "") -> None:
        self.document = Document(title, references=[source] if source else [], has_source=bool(source))
        self.seen: dict[Any, str] = {}
        self.explained: set[tuple[str, str]] = set()
        self.taken: set[str] = set()

    def cite(self, key: str | None) -> int | None:
        if key is None:
            return None
        known = self.document.references
        if not any(entry.startswith(REFERENCES[key]) for entry in known):
            known.append(REFERENCES[key])
        return next(number for number, entry in enumerate(known, 1) if entry.startswith(REFERENCES[key]))

    def shown(self, expr: sp.Basic, names: dict[sp.Basic, str], lead: str = "") -> Display:
        return display(expr, names, lead, self.taken)

    def workings(self, number: int, derivations: Sequence[Derivation], own_names: dict[sp.Basic, str]) -> list[Working]:
        names, count, found = dict(own_names), 0, []
        for derivation in {id(d.steps) if not d.steps else (d.start, d.result): d for d in derivations}.values():
            before, start, steps = set(names), self.shown(derivation.start, names), list[Step]()
            for step in derivation.steps:
                displays = [self.shown(equation, names) for equation in step.equations[:6]]
                displays += [self.shown(step.expression, names, "=")] if step.rule != "No closed form" else []
                key = (step.rule, to_latex(step.expression, names) if not displays else tuple(displays))
                if key in self.seen:
                    steps += [] if steps and steps[-1].repeats else [Step()]
                    steps[-1].repeats.append(self.seen[key])
                    continue
                count += 1
                self.seen[key] = f"{number}.{count}"
                is_new = (step.rule, step.reason) not in self.explained or step.reason.startswith("By ")
                steps.append(
                    Step(
                        self.seen[key],
                        step.rule,
                        step.reason if is_new else "",
                        self.cite(step.cite) if is_new else None,
                        displays,
                    )
                )
                self.explained.add((step.rule, step.reason))
            unnamed = [
                m
                for m in models_in(derivation.start)
                if m.identity in names.keys() - before and not hasattr(m, "as_given")
            ]
            found.append(Working(start, [_definition(m, names) for m in unnamed[-8:]], steps, derivation.assumptions))
        return found


def _definition(model: Model, names: dict[sp.Basic, str], name: str = "") -> Display:
    """A model as its constructor, on as many lines as it needs."""
    others = {identity: own for identity, own in names.items() if identity != model.identity}
    return display_call(name_to_latex(name or names[model.identity]), model.call(Printer(others)))


def _conditions(conditions: Sequence[sp.Basic]) -> list[str]:
    """Those that the others do not imply. Symbols with the same bound share it."""
    groups: dict[Any, list[str]] = {}
    kept = list(dict.fromkeys(conditions))
    for condition in sorted(kept, key=lambda c: (isinstance(c, sp.Ne), size(c)), reverse=True):
        is_a_bound = isinstance(condition, sp.Ge | sp.Gt | sp.Le | sp.Lt | sp.Ne)
        if is_a_bound and not (condition.lhs.is_Symbol and condition.rhs == 0):
            others = [other for other in kept if other is not condition]
            kept = others if Domain(c for c in others if c.is_Relational).decide(condition) else kept
    for condition in kept:
        if isinstance(condition, sp.Contains):
            groups.setdefault(rf"\in \mathbb{{{'Z' if condition.args[1] == sp.S.Integers else 'R'}}}", []).append(
                to_latex(condition.args[0])
            )
        elif isinstance(condition, sp.Gt | sp.Ge) and condition.lhs.is_Symbol and condition.rhs == 0:
            groups.setdefault("> 0" if isinstance(condition, sp.Gt) else r"\ge 0", []).append(to_latex(condition.lhs))
        else:
            groups[to_latex(condition)] = []
    return [f"{', '.join(dict.fromkeys(symbols))} {bound}".strip() for bound, symbols in groups.items()]


def of_derivations(derivations: Sequence[Derivation]) -> Document:
    builder = _Builder("Derivations" if len(derivations) > 1 else "Derivation")
    names: dict[sp.Basic, str] = {}
    for number, derivation in enumerate(derivations, 1):
        workings = builder.workings(number, [derivation], names)
        title = derivation.quantity.replace("_", " ").capitalize()
        builder.document.sections.append(
            Section(
                number, title, workings, _conditions(derivation.conditions), builder.shown(derivation.result, names)
            )
        )
    return builder.document


def _statements(study: Study) -> Iterator[list[tuple[sp.Expr, sp.Basic, dict[sp.Basic, str]]]]:
    """The definitions so far, each with the names of the models up to it."""
    scope, found = Scope(study), []
    for name in scope.defined:
        try:
            with warnings.catch_warnings(action="ignore"):  # the equations report them
                left, value = scope.statement(name)
        except SymrelError:
            continue  # it has a meaning only under some equation's own symbols
        if isinstance(value, sp.Basic):
            found.append((left, value, scope.names()))
            yield found


def of_study(study: Study) -> Document:
    builder, scope = _Builder(study.title, study.source), Scope(study)
    document, outcomes = builder.document, study.verify(strict=False)
    builder.taken = {*scope.defined, *scope.kinds}
    for left, value, names in attempt(_SECONDS, _statements, study.without_equations()).value or ():
        if isinstance(value, Model):
            document.definitions.append(
                _definition(value, names, left.name)
                if left.is_Symbol
                else display_call(to_latex(left), value.call(Printer(names)))
            )
        else:
            document.definitions.append(builder.shown(value, names, to_latex(left) + " ="))
    for kind in dict.fromkeys(scope.kinds.values()):
        document.kinds.append((kind, [name_to_latex(name) for name, own in scope.kinds.items() if own == kind]))
    document.figure = figures.of_study(study)
    document.sections = [_section(builder, study, number, outcome) for number, outcome in enumerate(outcomes, 1)]
    by_id = {section.outcome.id: section for section in document.sections if section.outcome}
    for name, section in by_id.items():
        section.correction = by_id.get(f"{name}-corrected")
    return document


def _for_print(error: str, study: Study) -> str:
    """Without the author's folder, and without the line that points at a column of a terminal."""
    if study.path.parent.name:
        error = error.replace(f"{study.path.parent}{os.sep}", "")
    return " At: ".join(line.strip() for line in error.split("\n")[:2])


def _section(builder: _Builder, study: Study, number: int, outcome: Outcome) -> Section:
    verdict, names = outcome.verdict, outcome.names
    relation = {"=": "", "<=": r"\le", ">=": r"\ge"}.get(outcome.equation.relation, outcome.equation.relation)
    section = Section(
        number,
        outcome.id,
        builder.workings(number, outcome.derivations, names),
        _conditions(verdict.conditions),
        outcome=outcome,
    )
    section.settings = [to_latex(equation) for equation in outcome.substitutions]
    section.result = None if verdict.derived is sp.nan else builder.shown(verdict.derived, names)
    section.claim = (
        None
        if outcome.read_as is None
        else builder.shown(outcome.read_as, names, relation and rf"\text{{derived side}} {relation}")
    )
    section.holds_if = [to_latex(condition) for condition in verdict.holds_if]
    section.hint = verdict.hint or _for_print(outcome.error or "", study)
    if verdict.mended is not None:
        section.mended, section.hint = builder.shown(verdict.mended, names), section.hint.partition(". ")[2]
    if verdict.witness is not None:
        section.witness = [to_latex(equation) for equation in verdict.witness.equations()]
        section.figure = figures.of_refutation(study, outcome)
    return section
