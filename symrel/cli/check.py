"""`symrel check`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from symrel.checking import CheckedDocument, Entry, checked_document
from symrel.checking.entries import CONDITIONAL, FINDINGS, counts_of
from symrel.checking.running import SECONDS
from symrel.cli.terminal import Terminal, tracked
from symrel.errors import SymrelError
from symrel.reporting.checked import require_html, write_checked


def check(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help=".tex, .Rnw, .Rmd, .qmd or .md files.")],
    study: Annotated[
        str | None,
        typer.Option(metavar="MODEL.toml", help="A study, whose model gives meaning to R(t), E[T] and so on."),
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="List every link, and not only the findings.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print every verdict as JSON.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Write a page with each display beside its verdict.")
    ] = None,
    jobs: Annotated[int, typer.Option("--jobs", "-j", min=0, help="Processes to use; 0 for one a core.")] = 0,
    seconds: Annotated[float, typer.Option(min=1, help="The CPU time after which a link is undecided.")] = SECONDS,
) -> None:
    """Find the wrong equations in documents. Exits 1 if one is refuted."""
    if report is not None:
        require_html(report, files)
    documents, errors = [], []
    for file in dict.fromkeys(files):
        try:
            documents.append(checked_document(file, study, seconds, jobs, lambda *own: tracked("Checking", *own)))
        except SymrelError as problem:
            errors.append(str(problem))
    for warning in (warning for document in documents for warning in document.warnings):
        Terminal(stderr=True).line(f"warning: {warning}")
    if documents and as_json:
        print(json.dumps({"studies": [*map(_summary, documents)]}, indent=2))
    elif documents:
        _show(documents, every)
    if documents and report is not None:
        write_checked(documents, report)
    if errors:
        raise SymrelError("\n".join(dict.fromkeys(errors)))
    raise typer.Exit(int(not all(entry.ok for document in documents for entry in document.entries)))


def _summary(document: CheckedDocument) -> dict[str, object]:
    return {
        "name": Path(document.name).stem,
        "title": document.name,
        "error": None,
        "counts": counts_of(document.entries) | {"shown": 0, "restated": 0, "errors": 0},
        "warnings": document.warnings,
        "equations": [entry.summary() for entry in document.entries],
    }


def _show(documents: list[CheckedDocument], every: bool) -> None:
    terminal, entries = Terminal(), [entry for document in documents for entry in document.entries]
    for entry in entries:
        if entry.status in FINDINGS:
            terminal.line((f"{entry.place}: ", "bold"), terminal.status(entry.status))
            terminal.details([("source", entry.source), *_details(entry)])
        elif every:
            terminal.line(f"{entry.place}: ", terminal.status(entry.status), f": {entry.basis}")
            terminal.details([("source", entry.source)])
    displays = sum(len(document.displays) for document in documents)
    tally = ", ".join(f"{count} {status}" for status, count in counts_of(entries).items() if count)
    terminal.line(f"{displays} display{'s' * (displays != 1)}{': ' * bool(tally)}{tally}")


def _details(entry: Entry) -> Iterator[tuple[str, str]]:
    yield from (("" if place else "using", definition) for place, definition in enumerate(entry.definitions))
    if entry.values:
        point = ", ".join(f"{name} = {value}" for name, value in (entry.witness or {}).items())
        yield "witness", f"{point}{': ' * bool(point)}the left side is {entry.values[0]}, the right {entry.values[1]}"
    if entry.edit:
        yield from (("replace", entry.edit[0]), ("with", entry.edit[1]))
    if entry.status == CONDITIONAL:
        yield "holds if", str(entry.condition)
