"""Put a report together, from derivations or from a study."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence

import sympy as sp

from symrel.exposition import Derivation
from symrel.exposition.derivation import tree, write
from symrel.exposition.names import names_in
from symrel.exposition.text import Block, Paragraph, Source, number_rows
from symrel.exposition.writer import Writer
from symrel.fitting import Fit
from symrel.printing import to_text
from symrel.reporting import figures, pieces
from symrel.reporting.document import Document, Section
from symrel.reporting.of_fits import figure_of
from symrel.reporting.study_text import StudyText
from symrel.studies import Outcome, Study
from symrel.studies.as_typed import Typed, definitions_of, typed_forms
from symrel.studies.scope import Scope, read_key
from symrel.worker import attempt

ROOM = 455.0  # the width of a report's line, in points
_SECONDS = 60.0  # of CPU time, for all the definitions or for the formulas of one equation
_ADVICE = re.compile(r"The (whole formula|sign of the \w+|formula|factor|term|exponent|part) .*?should .*?\.( |$)")


def of_derivations(derivations: Sequence[Derivation], in_pieces: bool) -> Document:
    document = Document("Derivations" if len(derivations) > 1 else "Derivation")
    writer = Writer(names_in(*(derivation.start for derivation in derivations)), ROOM)
    writer.expect(list(map(tree, derivations)), {})
    for number, derivation in enumerate(derivations, 1):
        write(writer, derivation)
        title = derivation.quantity.replace("_", " ").capitalize()
        document.sections.append(Section(number, title, writer.page.take()))
    if in_pieces:
        pieces.add_to_derivations(document, derivations)
    return _numbered(document)


def of_fit(fit: Fit, in_pieces: bool) -> Document:
    document = of_derivations(fit.derivations, in_pieces)
    document.title, document.tables = "Fit by maximum likelihood", [fit.estimates(), fit.uses()]
    document.warnings, document.summary = fit.problems, [f"The model is {to_text(fit.model)}.", *fit.summary()]
    document.figure = figure_of(fit)
    return document


def of_study(study: Study, in_pieces: bool) -> Document:
    document = Document(study.title, references=[study.source] if study.source else [], has_source=bool(study.source))
    outcomes, plain = study.verify(strict=False), study.without_equations()
    definitions = attempt(_SECONDS, definitions_of, plain).value or []
    typed = [Typed() if own.error else attempt(_SECONDS, typed_forms, plain, own).value or Typed() for own in outcomes]
    writer = Writer(names_of_users(study, outcomes, [own.value for own in definitions]), ROOM)
    text, document.figure = StudyText(writer, study), figures.of_study(study)
    for outcome in outcomes:
        text.expect(outcome)
    document.passage = text.notation(definitions, document.figure.name if document.figure else "")
    for number, (outcome, forms) in enumerate(zip(outcomes, typed, strict=True), 1):
        hint = outcome.verdict.hint or _for_print(outcome.error or "", study)
        hint = _ADVICE.sub("", hint, count=1) if outcome.verdict.edit else hint
        figure = figures.of_refutation(study, outcome) if outcome.verdict.witness is not None else None
        document.sections.append(
            Section(number, outcome.id, text.equation(outcome, forms, hint), outcome, figure, hint=hint)
        )
    by_id = {section.title: section for section in document.sections}
    for name, section in by_id.items():
        section.correction = by_id.get(f"{name}-corrected")
    if in_pieces:
        pieces.add_to_study(document, study, definitions)
    return _numbered(document)


def names_of_users(study: Study, outcomes: Sequence[Outcome], definitions: list[sp.Basic]) -> set[str]:
    scope = Scope(study)
    keys = (key for equation in study.equations for key in (*equation.where, *equation.symbols))
    formulas = [own for outcome in outcomes for own in (outcome.verdict.derived, outcome.read_as) if own is not None]
    starts = [derivation.start for outcome in outcomes for derivation in outcome.derivations]
    models = (value for value in definitions if hasattr(value, "statement"))
    return {*scope.defined, *scope.kinds, *(read_key(key)[0] for key in keys), *names_in(*formulas, *starts, *models)}


def _numbered(document: Document) -> Document:
    blocks = [*document.passage, *(block for section in document.sections for block in section.passage)]
    number_rows(blocks)
    for source in _sources_in(blocks):
        document.number_of(source)
    return document


def _sources_in(blocks: Sequence[Block]) -> Iterator[Source]:
    parts = (part for block in blocks if isinstance(block, Paragraph) for part in block.parts)
    return (part for part in parts if isinstance(part, Source))


def _for_print(error: str, study: Study) -> str:
    """Without the author's folder, and without the line that points at a column of a terminal."""
    if study.path.parent.name:
        error = error.replace(f"{study.path.parent}{os.sep}", "")
    return " At: ".join(line.strip() for line in error.split("\n")[:2])
