"""A report's matter piece by piece, with each step as the engine made it, for templates of a user's own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symrel.engine.steps import NO_CLOSED_FORM
from symrel.exposition import Derivation
from symrel.exposition.conditions import grouped
from symrel.exposition.layout import MOST_NODES, Layout
from symrel.exposition.names import Names, names_in
from symrel.exposition.text import Source
from symrel.expressions import size, without_dummies
from symrel.models.core.model import Model, models_in
from symrel.printing import to_latex
from symrel.printing.breaking import broken
from symrel.printing.latex import Printer, name_to_latex
from symrel.printing.measuring import width
from symrel.reporting.document import AssumedSymbols, Display, Document, Section, Step
from symrel.studies import Study
from symrel.studies.as_typed import Definition
from symrel.studies.scope import Scope

_ROOM = 400.0  # points
ModelNames = dict[sp.Basic, str]


class _WithModels(Layout):
    def __init__(self, expr: sp.Basic, models: ModelNames, taken: set[str]) -> None:
        symbols = {symbol.name for symbol in expr.atoms(sp.Symbol)}
        super().__init__(
            Names({*taken, *models.values(), *names_in(expr), *symbols}), expr.atoms(sp.Symbol) - expr.free_symbols
        )
        self.models = models

    def latex(self, expr: sp.Basic) -> str:
        return to_latex(expr, self.models)

    def lines(self, expr: sp.Basic, lead: str) -> tuple[str, ...]:
        return _lines(f"{lead} {self.latex(self.fitted(expr, _ROOM - width(lead)))}")


def _lines(latex: str) -> tuple[str, ...]:
    first, *rest = broken(latex, _ROOM)
    return first, *(rf"\qquad {line}" for line in rest)


class _Pieces:
    def __init__(self, document: Document, taken: set[str]) -> None:
        self.document, self.taken = document, taken
        self.seen: dict[Any, str] = {}
        self.explained: set[tuple[str, str]] = set()

    def shown(self, expr: sp.Basic, names: ModelNames, lead: str = "") -> Display:
        if size(expr) > MOST_NODES:
            return Display((rf"{lead} \text{{a formula of {size(expr)} parts, which is too long to print}}",))
        if isinstance(expr, sp.Eq):
            return self.shown(expr.rhs, names, f"{lead} {to_latex(expr.lhs, names)} =")
        layout = _WithModels(expr := without_dummies(expr), names, self.taken)
        lines, where = layout.lines(expr, lead), []
        while layout.definitions:
            name, value = layout.definitions.pop(0).parts
            where.append(layout.lines(value, f"{layout.latex(name)} ="))
        return Display(lines, tuple(where))

    def workings(self, number: int, derivations: Sequence[Derivation], own_names: ModelNames) -> list[AssumedSymbols]:
        names, count, found = dict(own_names), 0, []
        for derivation in {id(d.steps) if not d.steps else (d.start, d.result): d for d in derivations}.values():
            before, start, steps = set(names), self.shown(derivation.start, names), list[Step]()
            for step in derivation.steps:
                displays = [self.shown(equation, names) for equation in step.equations[:6]]
                displays += [self.shown(step.expression, names, "=")] if step.rule != NO_CLOSED_FORM else []
                key = (step.rule, to_latex(step.expression, names) if not displays else tuple(displays))
                if key in self.seen:
                    steps += [] if steps and steps[-1].repeats else [Step()]
                    steps[-1].repeats.append(self.seen[key])
                    continue
                count += 1
                self.seen[key] = f"{number}.{count}"
                is_new = (step.rule, step.reason) not in self.explained or step.reason.startswith("By ")
                cite = self.document.number_of(Source(step.cite)) if is_new and step.cite else None
                steps.append(Step(self.seen[key], step.rule, step.reason if is_new else "", cite, displays))
                self.explained.add((step.rule, step.reason))
            unnamed = [
                model
                for model in models_in(derivation.start)
                if model.identity in names.keys() - before and not hasattr(model, "as_given")
            ]
            legend = [_call(name_to_latex(names[model.identity]), model, names) for model in unnamed[-8:]]
            found.append(AssumedSymbols(start, legend, steps, derivation.assumptions))
        return found

    def of_outcome(self, section: Section) -> None:
        outcome = section.outcome
        assert outcome is not None
        verdict, names = outcome.verdict, outcome.names
        relation = {"=": "", "<=": r"\le", ">=": r"\ge"}.get(outcome.equation.relation, outcome.equation.relation)
        section.workings = self.workings(section.number, outcome.derivations, names)
        section.conditions = list(map(to_latex, grouped(verdict.conditions)))
        section.settings = list(map(to_latex, outcome.substitutions))
        section.holds_if = list(map(to_latex, verdict.holds_if))
        section.witness = list(map(to_latex, verdict.witness.equations() if verdict.witness else ()))
        section.result = None if verdict.derived is sp.nan else self.shown(verdict.derived, names)
        if outcome.read_as is not None:
            section.claim = self.shown(outcome.read_as, names, relation and rf"\text{{derived side}} {relation}")
        if verdict.mended is not None:
            section.mended = self.shown(verdict.mended, names)


def _call(left: str, model: Model, names: ModelNames) -> Display:
    """A model as its constructor."""
    others = {identity: own for identity, own in names.items() if identity != model.identity}
    return Display(_lines(f"{left} = {model.call(Printer(others))}"))


def add_to_derivations(document: Document, derivations: Sequence[Derivation]) -> None:
    pieces, names = _Pieces(document, set()), ModelNames()
    for section, derivation in zip(document.sections, derivations, strict=True):
        section.workings = pieces.workings(section.number, [derivation], names)
        section.conditions = list(map(to_latex, grouped(derivation.conditions)))
        section.result = pieces.shown(derivation.result, names)


def add_to_study(document: Document, study: Study, definitions: Sequence[Definition]) -> None:
    scope = Scope(study)
    pieces = _Pieces(document, {*scope.defined, *scope.kinds})
    for left, value, _, names in definitions:
        is_a_model = isinstance(value, Model)
        shown = _call(to_latex(left), value, names) if is_a_model else pieces.shown(value, names, f"{to_latex(left)} =")
        document.definitions.append(shown)
    for kind in dict.fromkeys(scope.kinds.values()):
        document.kinds.append((kind, [name_to_latex(name) for name, own in scope.kinds.items() if own == kind]))
    for section in document.sections:
        pieces.of_outcome(section)
