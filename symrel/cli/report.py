"""`symrel report`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from symrel import reporting
from symrel.cli.inputs import Papers, Studies, studies_of
from symrel.errors import SymrelError
from symrel.studies.outcome import IncompleteStudy


def report(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")],
    studies: Studies = None,
    papers: Papers = False,
    kind: Annotated[str, typer.Option("--format", help="tex, html or pdf.")] = "tex",
    template: Annotated[Path | None, typer.Option(help="Your own Jinja2 template.")] = None,
) -> None:
    """Write a report on each study: findings, model, derivations and verdicts."""
    loaded = studies_of(studies, papers)
    names = [study.name for study in loaded]
    for name in {name for name in names if names.count(name) > 1}:
        raise SymrelError(f"two studies are called {name}, so one report would replace the other.")
    errors = []
    for study in loaded:
        try:
            print(reporting.report(study, out / f"{study.name}.{kind}", template=template))
        except IncompleteStudy as problem:
            errors.append(str(problem))
    if errors:
        raise SymrelError("\n".join(errors))
