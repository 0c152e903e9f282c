"""`check`: read a document, and judge its links in workers, each under its own limit."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from symrel.checking.entries import UNCHECKED, CheckedDisplay, CheckedDocument, Entry
from symrel.checking.judging import judged
from symrel.checking.links import Link
from symrel.checking.readings import why_unread
from symrel.checking.walk import Display, Walk
from symrel.documents import read_document
from symrel.errors import SymrelError, SymrelWarning, explanation
from symrel.evaluation.threads import cores
from symrel.printing import to_text
from symrel.studies import Study, load
from symrel.studies.running import error_in_definitions
from symrel.verification.verdict import UNDECIDED
from symrel.worker import attempt, in_parallel

SECONDS = 10.0
_LINKS_WORTH_A_PROCESS = 6
_IN_LATEX = {"<=": r"\le", ">=": r"\ge", "!=": r"\ne"}
Progress = Callable[[Iterable[Any], int], Iterable[Any]]


def check(path: str | os.PathLike[str], study: Any = None) -> list[Entry]:
    """Check every display of a .tex, .Rnw, .Rmd, .qmd or .md file. There is an entry for each link of each chain.

    `study` is a study or its path. Its model gives meaning to R(t), P(T > t), E[T] and the like.

    >>> from pathlib import Path
    >>> _ = Path("notes.tex").write_text("$$(1 + x)^2 = 1 + 2x + x^2$$")
    >>> [entry.status for entry in check("notes.tex")]
    ['proved']
    """
    document = checked_document(path, study)
    for warning in document.warnings:
        warnings.warn(warning, SymrelWarning, stacklevel=2)
    return document.entries


def checked_document(
    path: str | os.PathLike[str],
    study: Any = None,
    seconds: float = SECONDS,
    jobs: int | None = None,
    progress: Progress = lambda results, count: results,
) -> CheckedDocument:
    if not isinstance(path, str | os.PathLike):
        raise SymrelError(f"`check` needs the path of a document, not {path!r:.60}.")
    file = Path(path)
    if file.suffix.lower() in (".toml", ".pdf", ".docx", ".ipynb"):
        advice = "For a study, use `symrel verify`." if file.suffix.lower() == ".toml" else "Give it the source."
        raise SymrelError(f"{file}: `check` reads .tex, .Rnw, .Rmd, .qmd and .md files. {advice}")
    model = None if study is None else _model_of(study)
    document = read_document(file.parent, file.name, file.parent)
    displays = list(Walk(document).displays())
    tasks = [(link, model, seconds) for display in displays if not display.is_ignored for link in display.links]
    results = iter(
        list(
            progress(
                in_parallel(entry_for, tasks, jobs or min(cores(), len(tasks) // _LINKS_WORTH_A_PROCESS)), len(tasks)
            )
        )
    )
    checked = [_checked(display, results) for display in displays]
    files = frozenset(map(str, document.files))
    return CheckedDocument(file.as_posix(), checked, [*document.warnings, *document.refused], files)


def _model_of(study: Any) -> Study:
    own = (study if isinstance(study, Study) else load(study)).without_equations()
    if (error := error_in_definitions(own)) is not None:
        raise SymrelError(error)
    if not own.definitions:
        raise SymrelError(f'{own.path}: the study defines nothing. Add [define], with life = "Lifetime(...)".')
    return own


def entry_for(link: Link, study: Study | None, seconds: float) -> Entry:
    """No fault in one link stops the rest."""
    if why_unread(link) is not None:
        return next(judged(link, None))
    try:
        found = attempt(seconds, _quietly, link, study)
    except Exception as problem:
        return Entry(UNCHECKED, explanation(problem).rstrip("."))
    if found.value is None or (found.stopped and found.value.status == UNDECIDED):
        return replace(found.value or Entry(UNDECIDED), basis=found.stopped)
    return found.value


def _quietly(link: Link, study: Study | None) -> Iterator[Entry]:
    with warnings.catch_warnings(action="ignore"):
        yield from judged(link, study)


def _checked(display: Display, results: Iterator[Entry]) -> CheckedDisplay:
    entries = []
    for link in display.links:
        entry = Entry(UNCHECKED, "a comment says to ignore it") if display.is_ignored else next(results)
        left, right = (None if side.value is None else to_text(side.value) for side in (link.left, link.right))
        source = f"{link.left.text} {_IN_LATEX.get(link.relation, link.relation)} {link.right.text}".strip()
        entries.append(replace(entry, place=link.right.place, source=source, derived=left, read_as=right))
    for place, source, problem in display.remarks:
        basis = f"it could not be read: {problem.rstrip('.')}" if problem else "it is no equation"
        entries.append(Entry(UNCHECKED, basis, place=place or display.place, source=" ".join(source.split())[:2000]))
    numbered = [
        replace(entry, display=display.number, id=f"{display.number}.{index}") for index, entry in enumerate(entries, 1)
    ]
    return CheckedDisplay(display.number, display.place, display.latex, numbered)
