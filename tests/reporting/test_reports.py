import re
import shutil

import numpy as np
import pytest
from support import ROOT, build, close, compiled_log, tool

import symrel as sr

PAPERS = sorted(path.stem for path in (ROOT / "derivations").glob("*.toml"))
HOSTILE = r"50% of a_b & \input{secret} <script>alert(1)</script> Café λ"


def test_the_bundled_reports_are_short_with_no_overfull_line(tmp_path):
    pages = 0
    for name in PAPERS:
        shutil.copy(ROOT / f"reports/{name}.tex", tmp_path)
        log = compiled_log(tmp_path / f"{name}.tex")
        assert "Overfull" not in log
        pages += int(re.search(r"\((\d+)pages", "".join(log.split()))[1])
    assert pages <= 60


@pytest.mark.parametrize("name", PAPERS)
def test_a_bundled_report_holds_no_code(name):
    text = (ROOT / f"reports/{name}.tex").read_text()
    models = "|".join(name for name in sr.models.__all__ if name[0].isupper())
    assert not re.findall(
        rf"(?:name|mathit){{({models}|survival|Derivative|Integral|Piecewise|kron|expm)}}|\*\*|\\_|textbackslash", text
    )


@pytest.mark.sweep
def test_check_finds_no_fault_in_a_bundled_report(run):
    done = run("check", ROOT / "reports/lemoine_wenocur_1984.tex")
    assert done.code == 0
    assert int(re.search(r"(\d+) proved", done.out)[1]) >= 30
    assert "conditional" not in done.out


@pytest.mark.parametrize(
    ("claim", "boxed", "advice"),
    [
        (r"latex = 'm - \frac{mabk}{ab + k - k e^{-at}}'", "k", "should be dropped"),
        (r"latex = 'm - \frac{mab}{ab + k + k e^{-at}}'", "+ k e^{- a t}", "has the wrong sign"),
        (r"latex = 'm - \frac{mab}{ab + k - k e^{-bt}}'", "b", "should be $a$"),
        ("text = 'm - m*a*b/(a*b + k - 2*k*exp(-a*t))'", "2", "should be dropped"),
        ("text = 'm + m*a*b/(a*b + k - k*exp(-a*t))'", "+ m a b", "has the wrong sign"),
    ],
)
def test_a_refuted_claim_is_shown_as_typed_with_its_fault_boxed(starter, tmp_path, claim, boxed, advice):
    model = starter.read_text().partition("# LaTeX goes")[0]
    starter.write_text(f'{model}[[equation]]\nid = "1"\nof = "pump.hazard(t)"\n{claim}\n')
    text = sr.report(sr.load(starter), tmp_path / "out.tex").read_text()
    assert rf"\boxed{{{boxed}" in text
    assert text.count(r"\boxed") == 1
    assert f"The boxed part {advice}." in text
    assert r"\addplot[band]" in text


def on_a_weibull(tmp_path, lines):
    study = tmp_path / "own.toml"
    study.write_text(f'[define]\nT = "Weibull(2, 1/a)"\n[[equation]]\nid = "1"\nof = "T.hazard(t)"\n{lines}\n')
    return sr.report(sr.load(study), tmp_path / "out.tex").read_text()


@pytest.mark.parametrize("claim", ["2*a^2*t*b^2", "2*a^2*t*sqrt(b)", "2*a^2*t*exp(b)"])
def test_only_what_can_be_struck_out_is_said_to_be_dropped(tmp_path, claim):
    text = on_a_weibull(tmp_path, f"text = '{claim}'\nsymbols = {{b = 'positive'}}")
    assert r"\boxed{b}" not in text or "should be dropped" not in text
    assert "The boxed part" in text


def test_a_setting_that_refers_back_is_no_equation(tmp_path):
    text = on_a_weibull(tmp_path, "text = '2*a^2*t'\nwhere = {a = '2*a'}")
    assert r"Both sides are read with $a \mapsto 2 a$" in text
    assert "a = 2 a" not in text


@pytest.mark.parametrize("kind", ["tex", "html"])
def test_the_templates_of_the_first_release_keep_working(kind, starter, tmp_path):
    starter.write_text(starter.read_text().replace("m*k/(a*b + k)", "m*k/(a*b - k)"))
    template, target = ROOT / f"tests/reporting/released.{kind}.jinja", tmp_path / f"out.{kind}"
    text = sr.report(sr.load(starter), target, template=template).read_text()
    assert all(words in text for words in ("Campbell", "PoissonProcess", "Derived", "Claimed", "smallest change"))
    assert kind == "html" or "Overfull" not in compiled_log(target)
    derivation = build("derive(Lifetime(a*Wiener()**2), 'survival')")
    assert "Feynman" in sr.report([derivation], target, template=template).read_text()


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


def test_a_simulated_curve_has_a_band_of_the_binomial_width():
    from matplotlib.figure import Figure

    ax = sr.plot(sr.Exponential(1), times=[0.7, 1.0], ax=Figure().subplots(), simulate=10_000)
    heights = [y for x, y in ax.collections[0].get_paths()[0].vertices if x == 1.0]
    assert max(heights) - min(heights) == close(2 * 1.96 * np.sqrt(np.exp(-1) * (1 - np.exp(-1)) / 10_000), 0.02)
