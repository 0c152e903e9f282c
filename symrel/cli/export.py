"""`symrel export`."""

from __future__ import annotations

from typing import Annotated

import typer

from symrel.cli.inputs import ModelName, Output, Settings, Subject, model_of
from symrel.documents.files import write_file
from symrel.numeric.export import source_code


def export(
    subject: Subject,
    to: Annotated[str, typer.Option("--to", help="python or c.")],
    settings: Settings = None,
    name: ModelName = None,
    out: Output = None,
) -> None:
    """Print a model's functions as source code that needs no symrel."""
    text = source_code(*model_of(subject, name, settings), to)
    write_file(out, text) if out else print(text, end="")
