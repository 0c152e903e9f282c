"""The arguments that several commands share."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from symrel.errors import SymrelError
from symrel.models import Distribution, FaultTree
from symrel.models.values import own_curves
from symrel.parsing.builtins import kind_of, scalar
from symrel.studies import Study, bundled_papers, load
from symrel.studies.scope import Scope, read_key, subject_of, values_for

Studies = Annotated[list[str] | None, typer.Argument(metavar="STUDY...", help="Study files.", show_default=False)]
Papers = Annotated[bool, typer.Option("--papers", help="Include the bundled papers.")]
Subject = Annotated[
    str,
    typer.Argument(
        metavar="STUDY_OR_MODEL", help='A study, an Open-PSA .xml file, or a model such as "Weibull(2, c)".'
    ),
]
ModelName = Annotated[
    str | None,
    typer.Option("--model", help="Which definition of the study, by default its last model; or a tree's top gate."),
]
Settings = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A parameter's value.")]
Output = Annotated[Path | None, typer.Option("--out", help="Write to this file, and not to the terminal.")]


def studies_of(paths: list[str] | None, papers: bool) -> list[Study]:
    for path in paths or ():
        if Path(path).suffix.lower() in (".tex", ".rnw", ".rmd", ".qmd", ".md"):
            raise SymrelError(f"{path} is a document, and this command takes studies. Use `symrel check {path}`.")
    studies = [load(path) for path in (*(paths or ()), *(bundled_papers() if papers else ()))]
    if not studies:
        raise SymrelError("name a study file, or give --papers. `symrel new FILE` writes one to start from.")
    for study in studies:
        if not study.equations:
            raise SymrelError(
                f'{study.path}: the study has no equations. Add [[equation]] with of = "life.survival(t)".'
            )
    return studies


def model_of(subject: str, name: str | None, settings: list[str] | None = None) -> tuple[Any, dict[str, Any]]:
    """The model, and the values that the study and --set give it."""
    values: dict[str, Any] = {}
    if subject.lower().endswith(".xml"):
        model = FaultTree(subject, top=name)
    elif _is_a_study(subject):
        study = load(subject)
        model = subject_of(study, name)
        values = values_for(study, model)
    else:
        model = Scope(Study(Path("the model"), "")).value(subject)
        if not isinstance(model, Distribution) and not own_curves(model):
            raise SymrelError(
                f'`{subject}` is neither a file nor a law: it is {kind_of(model)}. Try "Lifetime({subject})".'
            )
    return model, values | values_in(settings, "--set")


def _is_a_study(subject: str) -> bool:
    return subject.endswith(".toml") or os.path.isfile(subject) or subject in [paper.stem for paper in bundled_papers()]


def declared_in(subject: str) -> set[str]:
    """The symbols whose kinds a study states."""
    is_a_study = _is_a_study(subject) and not subject.lower().endswith(".xml")
    return {read_key(key)[0] for key in load(subject).symbols} if is_a_study else set()


def values_in(settings: list[str] | None, option: str) -> dict[str, Any]:
    values = {}
    for setting in settings or ():
        key, has_value, text = setting.partition("=")
        if not has_value:
            raise SymrelError(f"{option} takes NAME=VALUE, not `{setting}`.")
        values[read_key(key)[0]] = scalar(Scope(Study(Path(option), "")).value(text))
    return values
