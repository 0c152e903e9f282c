import shutil
import subprocess

import numpy as np
import pytest
from support import ROOT, build, close, tool

import symrel as sr

PAPERS = sorted(path.stem for path in (ROOT / "derivations").glob("*.toml"))
HOSTILE = r"50% of a_b & \input{secret} <script>alert(1)</script> Café λ"


def compiled_log(path):
    command = [tool("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", path.name]
    for _ in range(2):
        done = subprocess.run(command, cwd=path.parent, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return path.with_suffix(".log").read_text(errors="replace")


@pytest.mark.parametrize("name", PAPERS)
def test_a_bundled_report_compiles_with_no_overfull_line(name, tmp_path):
    shutil.copy(ROOT / f"reports/{name}.tex", tmp_path)
    assert "Overfull" not in compiled_log(tmp_path / f"{name}.tex")


@pytest.fixture
def hostile(starter):
    starter.write_text(starter.read_text().replace('"Pump under power surges"', f"'{HOSTILE}'") + f"note = '{HOSTILE}'")
    return sr.load(starter)


def test_text_stays_text_in_tex(hostile, tmp_path):
    sr.report(hostile, tmp_path / "out.tex")
    assert r"\input{" not in (tmp_path / "out.tex").read_text()
    assert "Overfull" not in compiled_log(tmp_path / "out.tex")


def test_text_stays_text_in_html(hostile, tmp_path):
    sr.report(hostile, tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page


def test_a_pdf_of_derivations(tmp_path):
    tool("pdflatex")
    sr.report([build("derive(Lifetime(a*Wiener()**2), 'survival')")], tmp_path / "out.pdf")
    assert (tmp_path / "out.pdf").read_bytes().startswith(b"%PDF")


def test_without_tex_a_pdf_says_what_to_install(starter, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(sr.SymrelError, match="texlive"):
        sr.report(sr.load(starter), tmp_path / "out.pdf")


def test_own_templates_and_a_failed_run(run, starter, tmp_path):
    template, command = tmp_path / "own.jinja", ("report", starter, "--out", tmp_path, "--format", "html", "--template")
    template.write_text("{{ report.title }}")
    assert run(*command, template).code == 0
    template.write_text("{{ report.missing.part }}")
    assert run(*command, template).code == 2
    assert (tmp_path / "pump.html").read_text() == "Pump under power surges"


def test_a_plot_beside_the_independent_system():
    from matplotlib.figure import Figure

    system = build("Parallel(Lifetime(Frailty(Exponential(1))), copies=2)")
    shared, apart = sr.plot(system, "survival", [1.0, 2.0], ax=Figure().subplots(), independent=True).lines
    x = np.array([1.0, 2.0])
    assert shared.get_ydata() == close(2 / (1 + x) - 1 / (1 + 2 * x))
    assert apart.get_ydata() == close(2 / (1 + x) - 1 / (1 + x) ** 2)
