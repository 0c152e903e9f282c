"""The `symrel` command. Exit 0: all as expected. 1: a refutation or an unexpected verdict. 2: bad input."""

import sys
import warnings
from importlib import metadata
from typing import Annotated, Any

import typer

from symrel.cli import check, derive, export, fit, new, report, table, verify
from symrel.errors import SymrelError, SymrelWarning, explanation

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (check.check, verify.verify, derive.derive, report.report, table.table, fit.fit, export.export, new.new):
    app.command()(command)


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"symrel {metadata.version('symrel')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Derive, verify, typeset and evaluate lifetime laws in random environments."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(action="default", category=SymrelWarning):
            warnings.showwarning = _show_warning
            app(prog_name="symrel")
    except Exception as problem:
        if sys.flags.dev_mode and not isinstance(problem, SymrelError):
            raise
        print(explanation(problem), file=sys.stderr)
        sys.exit(2)


def _show_warning(message: Any, *where: Any, **more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
