"""Repair and fault trees in reports, plots, studies and commands."""

import json
import shutil

import matplotlib
import pytest
import sympy as sp
from support import ROOT, build, close, compiled_log

import symrel as sr

PAIR = "Repairable(Parallel(Exponential(a), copies=2), Exponential(m), crews=1)"
STUDY = f"""
[define]
tree = 'FaultTree("cooling.xml", top="pumps-fail")'
pair = "{PAIR}"
[values]
a = 1
m = 10
[[equation]]
id = "in time"
of = "Repairable(Exponential(a), Exponential(m)).availability(t)"
text = "m/(a + m) + a*exp(-(a + m)*t)/(a + m)"
[[equation]]
id = "steady"
of = "pair.availability(oo)"
text = "1 - a^2/(a + m)^2"
expect = "refuted"
[[equation]]
id = "top"
of = "tree.probability(oo)"
text = "0.9748"
"""


@pytest.fixture
def study(tmp_path):
    shutil.copy(ROOT / "examples/cooling.xml", tmp_path)
    (path := tmp_path / "plant.toml").write_text(STUDY)
    return path


def test_a_report_draws_the_states_and_keeps_names_as_text(tmp_path):
    name = r"\input{x}$_%&lt;b&gt;"
    (path := tmp_path / "a_b.xml").write_text((ROOT / "examples/cooling.xml").read_text().replace("valve", name))
    derivations = [
        sr.derive(build(PAIR), "availability", sp.oo),
        sr.derive(build("Repairable(Parallel(Exponential(a), copies=2), d, crews=1).first_failure()"), "mean"),
        sr.derive(build("Replacement(Weibull(3, 1), 'age', 1, c)"), "best_interval"),
        sr.derive(build("Repairable(KOutOfN(20, Exponential(1), copies=30), Exponential(9), 2)"), "availability"),
        sr.derive(sr.FaultTree(path), "probability"),
    ]
    assert "0 → 1 at 2a, 1 → 2 at a, 1 → 0 at m and 2 → 1 at m" in " ".join(str(derivations[0]).split())
    sr.report(derivations, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.count('class="states"') == 2
    assert "$_%&lt;b&gt;" in page
    sr.report(derivations, tmp_path / "r.tex")
    assert (tmp_path / "r.tex").read_text("utf-8").count(r"\begin{picture}") == 2
    assert "Overfull" not in compiled_log(tmp_path / "r.tex")


def test_a_study(study, run):
    done = run("verify", study, "--json", "--simulate")
    in_time, steady, top = json.loads(done.out)["studies"][0]["equations"]
    assert (done.code, in_time["status"], steady["status"], top["ok"]) == (0, "proved", "refuted", True)
    low, high = in_time["simulated"]["interval"]
    assert low < in_time["simulated"]["derived"] < high
    assert run("derive", study, "--set", "a=1", "--model", "pair", "--quantity", "mean_availability").code == 0
    rows = run("table", study, "--times", "inf", "--columns", "availability").out
    assert float(rows.removeprefix("t,availability\ninf,")) == close(60 / 61)
    assert run("report", study, "--out", study.parent, "--format", "html").code == 0


def test_a_study_opens_no_tree_outside_its_folder(study, tmp_path):
    (inner := tmp_path / "inner").mkdir()
    (inner / "link.xml").symlink_to(tmp_path / "cooling.xml")
    for name in ("../cooling.xml", "link.xml", (tmp_path / "cooling.xml").as_posix()):
        (inner / "s.toml").write_text(STUDY.replace("cooling.xml", name))
        with pytest.raises(sr.SymrelError, match="outside the study's folder"):
            sr.load(inner / "s.toml")["tree"]


def test_commands_take_a_tree(run):
    path = ROOT / "examples/cooling.xml"
    rows = run("table", path, "--times", "0,inf", "--model", "pumps-fail").out.splitlines()
    assert rows[:2] == ["t,probability,sf,cdf", "0.0,0.0,1.0,0.0"]
    assert float(rows[2].split(",")[1]) == close(1 - 0.9 * 0.028)
    assert json.loads(run("derive", path, "--json").out)["quantity"] == "probability"


def test_plots():
    matplotlib.use("Agg")
    ax = sr.plot(build(PAIR), a=1, m=10, simulate=500)
    assert (ax.get_ylabel(), len(ax.lines)) == ("availability", 2)
    assert ax.lines[0].get_ydata()[-1] == close(60 / 61, 1e-6)
    times, costs = sr.plot(build("Replacement(Weibull(2, 10), 'minimal repair', 1, 4)")).lines[0].get_data()
    assert times[costs.argmin()] == close(5, 0.02)
