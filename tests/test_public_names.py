"""Each public name defines itself, with an example that runs; and the layout keeps its promises."""

import ast
import doctest
import inspect

import matplotlib
import pytest
import sympy as sp
from support import ROOT

import symrel as sr

PUBLIC = {name: getattr(sr, name) for name in sr.__all__}


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if not isinstance(value, sp.Symbol)])
def test_the_example_of_a_public_name(name, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    text = inspect.cleandoc(PUBLIC[name].__doc__)
    examples = doctest.DocTestParser().get_doctest(text, dict(PUBLIC), name, None, 0)
    assert not text.startswith(">>>")
    assert any(name in example.source + example.want for example in examples.examples) or name in (
        "Derivation",
        "Verdict",
    )
    assert doctest.DocTestRunner().run(examples) == (0, len(examples.examples))


def test_no_import_of_symrel_hides_in_a_function_or_a_branch():
    hidden = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "symrel").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("symrel") and node.col_offset
    ]
    assert hidden == []


def test_the_tests_mirror_the_package():
    def folders(root, pattern):
        return {path.parent.relative_to(root).parts[:2] for path in root.rglob(pattern)}

    tested, packages = folders(ROOT / "tests", "test_*.py") - {("audit",)}, folders(ROOT / "symrel", "__init__.py")
    assert tested <= packages
    assert {own for own in packages if len(own) == 1 or own[:1] == ("models",)} <= tested
