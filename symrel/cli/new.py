"""`symrel new`."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from symrel.documents.files import write_file
from symrel.errors import SymrelError


def new(file: Annotated[Path, typer.Argument(metavar="FILE", help="The study to write, such as pump.toml.")]) -> None:
    """Write a starter study."""
    if file.exists() or file.is_symlink():
        raise SymrelError(f"{file} exists already. Choose another name.")
    write_file(file, resources.files("symrel.cli").joinpath("starter.toml").read_text(encoding="utf-8"))
    print(f"Wrote {file}. Check it with: symrel verify {file}")
