"""The manual's examples, run as they stand."""

import doctest
import json
import re
import shlex

import matplotlib
import pytest
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "reports/README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)


def blocks(page, languages):
    return re.findall(rf"```(?:{languages})\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name)
def test_python_examples(page):
    names = {"__name__": "manual"}
    exec("\n".join(blocks(page, "python")), names)
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), names, page.name, None, 0)
    assert doctest.DocTestRunner().run(examples) == (0, len(examples.examples))


@pytest.mark.parametrize("name", ["tutorial", "manuscripts", "studies"])
def test_commands(name, run, tmp_path):
    page = ROOT / f"docs/{name}.md"
    for text in blocks(page, "toml|latex"):
        (tmp_path / text.split()[1]).write_text(text, "utf-8")
    lines = "".join(blocks(page, "sh")).splitlines()
    codes = [run(*shlex.split(line, comments=True)[1:]).code for line in lines]
    assert codes
    assert codes == [int(line.endswith("# exits 1")) for line in lines]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_notebook():
    cells, names = json.loads((ROOT / "examples/tour.ipynb").read_text("utf-8"))["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["verdict"].status == "refuted"
