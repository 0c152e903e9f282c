"""The `symrel` command. Exit 0: all as expected. 1: an unexpected verdict. 2: bad input."""

import sys

import typer

from symrel.cli import derive, export, new, report, table, verify
from symrel.errors import SymrelError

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
        app(prog_name="symrel")
    except SymrelError as problem:
        print(problem, file=sys.stderr)
        sys.exit(2)
