import json
import re
import shlex

import pytest
from support import ROOT

DRAFT = r"""\newcommand{\rate}{\lambda} \def\loop{\loop\loop}
Let $S(t) = e^{-\rate t}$.
\[ \int_0^\infty S(t)\,dt = \frac{1}{\rate} \]
\[ \loop = \frac{ \]
\begin{align} -S'(t) &= \rate S(t) \\
  &= \rate^2 e^{-\rate t} \end{align}
\[ \text{<script>alert(1)</script>} = 1 \]
"""


@pytest.fixture
def paper(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paper.tex").write_text(DRAFT)
    return tmp_path / "paper.tex"


def test_only_the_findings_are_printed(run, paper):
    result = run("check", "paper.tex")
    first, source, using, witness, *edit, counts = result.out.splitlines()
    assert (result.code, first, counts[:12]) == (1, "paper.tex:6: refuted", "4 displays: ")
    assert r"\rate S(t) = \rate^2 e^{-\rate t}" in source and "paper.tex:2" in using and "lambda = " in witness
    assert [line.split()[0] for line in edit] == ["replace", "with"]
    assert "paper.tex:3: proved" in run("check", "paper.tex", "--all").out


def test_json_has_the_keys_of_verify(run, paper, starter):
    (verified,), (checked,) = (
        json.loads(run(*own, "--json").out)["studies"] for own in (("verify", starter), ("check", paper.name))
    )
    assert checked.keys() >= verified.keys() and checked["counts"].keys() >= verified["counts"].keys()
    assert all(entry.keys() >= verified["equations"][0].keys() for entry in checked["equations"])
    assert [(e["display"], e["place"][10:], e["status"]) for e in checked["equations"][:4]] == [
        (1, "3", "proved"),
        (2, "4", "unchecked"),
        (3, "5", "proved"),
        (3, "6", "refuted"),
    ]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\\begin{align}", "% symrel: ignore\n\\begin{align}"),
        ("\\\\\n", "\\\\ % symrel: ignore\n"),
        ("\\end{align}", "\\end{align} %symrel: ignore"),
    ],
)
def test_a_comment_silences_one_display(run, paper, old, new):
    paper.write_text(DRAFT.replace(old, new) + "\\[ 2 + 2 = 4 \\]")
    result = run("check", "paper.tex")
    assert (result.code, result.out.split(",")[0]) == (0, "5 displays: 2 proved")


def test_the_report_typesets_each_display_and_runs_nothing(run, paper):
    run("check", "paper.tex", "--report", "out.html")
    page = paper.with_name("out.html").read_text("utf-8")
    assert page.count("<section") == 4 and "<mfrac>" in page and 'class="refuted"' in page
    assert "<script" not in page


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("verify paper.tex", "symrel check paper.tex"),
        ("check lost.tex", "no such file"),
        ("check paper.toml", "symrel verify"),
        ("check paper.tex --report paper.tex", ".html"),
        ("check paper.tex --study lost.toml", "no such file"),
    ],
)
def test_bad_input(run, paper, arguments, advice):
    result = run(*arguments.split())
    assert result.code == 2 and advice in result.err
    assert paper.read_text() == DRAFT


def test_a_missing_input_is_only_a_warning(run, paper):
    paper.write_text(r"\input{lost} \[ 1 + 1 = 2 \]")
    result = run("check", "paper.tex")
    assert (result.code, result.err.strip()) == (0, "warning: paper.tex:1: there is no file lost.tex.")


def test_verify_is_quiet_and_has_a_version(run, starter):
    assert len(run("verify", starter).out.splitlines()) == 1
    assert "proved" in run("verify", starter, "--all").out.splitlines()[1]
    assert re.fullmatch(r"symrel \d\S+\n", run("--version").out)


def test_a_study_takes_a_display_by_its_line(run, paper):
    head = 'manuscript = "paper.tex"\n[define]\nlife = "Exponential(lambda)"\n[[equation]]\nof = "life.mean()"\n'
    paper.write_text("Hence\n\\[ m = \\frac{1}{\\lambda} \\]\n$$\nm = \\lambda\n$$")
    for line, code in (("2", 0), ("4", 1), ('"paper.tex:3"', 1), ("1", 2)):
        paper.with_name("s.toml").write_text(f"{head}line = {line}")
        assert run("verify", "s.toml").code == code


def test_the_readme_shows_real_output(run, monkeypatch):
    monkeypatch.chdir(ROOT)
    command, *shown = re.search(r"```console\n\$ (.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[
        1
    ].splitlines()
    assert run(*shlex.split(command)[1:]).out.splitlines() == shown


def test_the_hook_runs_the_command(run, paper):
    hook = dict(re.findall(r"(\w+): (.*)", (ROOT / ".pre-commit-hooks.yaml").read_text()))
    assert re.search(hook["files"], "a/b.Rmd") and run(*hook["entry"].split()[1:], "paper.tex").code == 1
