"""`symrel fit`."""

from __future__ import annotations

import json
import math
import warnings
from pathlib import Path
from typing import Annotated, Any

import sympy as sp
import typer

from symrel import fitting, reporting
from symrel.cli.inputs import ModelName, Settings, Subject, declared_in, model_of, values_in
from symrel.errors import SymrelWarning
from symrel.expressions import name_of, substitute
from symrel.fitting.sample import ROLES

Column = Annotated[str | None, typer.Option(metavar="COLUMN", help="By default a column of this name; or none.")]


def fit(
    subject: Subject,
    data: Annotated[Path, typer.Argument(metavar="DATA.csv", help="The lives, and any covariates.")],
    time: Column = None,
    status: Column = None,
    left: Column = None,
    right: Column = None,
    entry: Column = None,
    count: Column = None,
    cluster: Annotated[str | None, typer.Option(metavar="COLUMN", help="Its rows share the processes.")] = None,
    settings: Settings = None,
    start: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="A value to try first.")] = None,
    name: ModelName = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the estimates as JSON.")] = False,
    out: Annotated[Path | None, typer.Option(help="Also write a report: .tex, .html or .pdf.")] = None,
) -> None:
    """Estimate a model's symbols from data, except those that --set fixes. A fit that is not sound exits with 1."""
    model, declared = model_of(subject, name)[0], declared_in(subject)
    # A study takes a name that it does not declare to be positive, which would not do for a coefficient.
    model = substitute(
        model, {s: sp.Symbol(s.name) for s in model.free_symbols if name_of(s) not in declared and s.name != "t"}
    )
    columns = [False if own == "none" else own for own in (time, status, left, right, entry, count, cluster)]
    with warnings.catch_warnings(record=True, action="always", category=SymrelWarning) as caught:
        options: dict[str, Any] = dict(zip(ROLES, columns, strict=True))
        found = fitting.fit(
            model, data, start=values_in(start, "--start"), params=values_in(settings, "--set"), **options
        )
    for warning in (own for own in caught if str(own.message) not in found.problems):
        typer.echo(f"warning: {warning.message}", err=True)
    print(json.dumps(_record(found), indent=2) if as_json else found)
    if out is not None:
        reporting.report(found, out)
    if found.problems:
        raise typer.Exit(1)


def _record(found: fitting.Fit) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(own) for key, own in value.items()}
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        return None if isinstance(value, float) and not math.isfinite(value) else value

    keys = ("params", "errors", "intervals", "loglik", "aic", "columns", "problems")
    return dict(plain({key: getattr(found, key) for key in keys} | {"covariance": found.covariance.tolist()}))
