import sys
from types import SimpleNamespace

import pytest

from symrel.cli import main


@pytest.fixture
def run(monkeypatch, capsys):
    """Run the command line in this process."""

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["symrel", *map(str, arguments)])
        code = 0
        try:
            main()
        except SystemExit as end:
            code = end.code or 0
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return command


@pytest.fixture
def starter(tmp_path, run):
    path = tmp_path / "pump.toml"
    assert run("new", path).code == 0
    return path
