"""`symrel table`."""

from __future__ import annotations

from typing import Annotated

import numpy as np
import typer

from symrel import numeric
from symrel.cli.inputs import ModelName, Output, Settings, Subject, model_of
from symrel.documents.files import write_file
from symrel.errors import SymrelError, suggestion
from symrel.models.core.counting import DiscreteDistribution
from symrel.models.trees.fault_tree import CoherentTree
from symrel.models.values import own_curves

MOST_ROWS = 10_000_000
_COLUMNS = ("sf", "cdf", "pdf", "pmf", "hf", "chf", "logsf", "logcdf", "logpdf", "logpmf", "mrl")


def table(
    subject: Subject,
    times: Annotated[str, typer.Option(metavar="START:STOP:COUNT", help="Evenly spaced, or a list such as 1,10,100.")],
    settings: Settings = None,
    columns: Annotated[
        str | None, typer.Option(help="Such as sf,hf. For a law the default is sf,cdf,pdf,hf,chf.")
    ] = None,
    name: ModelName = None,
    out: Output = None,
) -> None:
    """Print a model's functions at some times, as CSV."""
    model, values = model_of(subject, name, settings)
    law = numeric.compile(model, values)
    if law.parameters:
        raise SymrelError(f"no value is given for `{law.parameters[0]}`. Add --set {law.parameters[0]}=VALUE.")
    default = f"sf,cdf,{'pmf' if isinstance(model, DiscreteDistribution) else 'pdf'},hf,chf"
    known = own_curves(model) or _COLUMNS
    if isinstance(model, CoherentTree):
        default, known = "probability,sf,cdf", (*known, "probability")
    default = ",".join(own_curves(model)) or default
    names = [column.strip() for column in (columns or default).split(",")]
    for column in (column for column in names if column not in known):
        raise SymrelError(f"there is no column `{column}`.{suggestion(column, known)} There are: {', '.join(known)}.")
    grid = _times(times)
    rows = np.column_stack([grid, *(getattr(law, column)(grid) for column in names)]) + 0.0
    text = "\n".join([",".join(["t", *names]), *(",".join(map(repr, row)) for row in rows.tolist())]) + "\n"
    write_file(out, text) if out else print(text, end="")


def _times(text: str) -> np.ndarray:
    try:
        if ":" not in text:
            return np.array([float(part) for part in text.split(",")])
        start, stop, count = text.split(":")
        if not (0 < int(count) <= MOST_ROWS and np.isfinite([float(start), float(stop)]).all()):
            raise ValueError
        return np.array([float(f"{x:.15g}") for x in np.linspace(float(start), float(stop), int(count))])
    except ValueError:
        raise SymrelError(
            f"--times takes START:STOP:COUNT, with a count from 1 to {MOST_ROWS}, or a list; not `{text}`."
        ) from None
