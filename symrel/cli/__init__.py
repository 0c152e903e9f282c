"""The `symrel` command. Exit 0: all as expected. 1: an unexpected verdict. 2: bad input."""

import sys
import warnings
from typing import Any

import typer

from symrel.cli import derive, export, new, report, table, verify
from symrel.errors import SymrelError, SymrelWarning, explanation

app = typer.Typer(
    help="Derive, verify, typeset and evaluate lifetime laws in random environments.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (verify.verify, derive.derive, report.report, table.table, export.export, new.new):
    app.command()(command)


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
