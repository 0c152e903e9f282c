"""A fit as a derivation, a plot, a report and a command."""

import json

import matplotlib
import numpy as np
import pytest
import sympy as sp
from scipy import stats
from support import build, close, compiled_log, value

import symrel as sr

RANGES = {"left": [None, 1, 0.5, 2, 3], "right": [1, 2, 2, 2, None], "entry": [0, 0, 0.2, 0, 1]}
CSV = "time,status,load,<b>$_&\n31,1,0,a\n58,1,0,a\n70,0,0,b\n9,1,1,b\n14,1,1,c\n35,0,1,c\n"


def test_the_derivation_is_the_likelihood_that_was_maximised():
    found = sr.fit(build("Weibull(k, c)"), RANGES)
    (derivation,) = found.derivations

    def row(marks, t, u=9, v=1):
        deltas = {f"delta_{i}": float(i in marks) for i in range(1, 6)}
        return value(derivation.result, t=t, u=u, v=v, **deltas, **found.params)

    total = row([3], 1) + row([4], 1, 2) + row([4, 5], 0.5, 2, 0.2) + row([1], 2) + row([2, 5], 3)
    assert total == close(found.loglik, 1e-9)
    assert "failed between t and u" in " ".join(str(derivation).split())


def test_the_plot_has_kaplan_and_meiers_steps_and_a_band():
    matplotlib.use("Agg")
    time, status = np.array([1, 2, 2, 3, 5, 6, 8.0]), np.array([1, 1, 0, 1, 0, 1, 0], bool)
    ax = sr.plot(sr.fit(build("Exponential(a)"), {"time": time, "status": status}))
    curve, steps = (line.get_data() for line in ax.lines)
    assert curve[1] == close(np.exp(-4 / 27 * curve[0]), 1e-8)
    assert steps[1] == close(stats.ecdf(stats.CensoredData.right_censored(time, ~status)).sf.evaluate(steps[0]))
    at_the_end = {y for x, y in ax.collections[0].get_paths()[0].vertices if x == 8}
    assert sorted(at_the_end) == close(np.exp(-4 / 27 * 8 * np.exp([0.98, -0.98])), 1e-6)


@pytest.mark.parametrize(
    ("data", "name", "heights"),
    [
        ({"left": [0, 1, 0, 2], "right": [1, 2, 2, None]}, "Turnbull", [1, 5 / 8, 1 / 4, 1 / 4]),
        ({"time": [1, 2, 3, 4], "entry": [0, 0, 1.5, 1.5]}, "Kaplan–Meier", [1, 1 / 2, 1 / 3, 1 / 6, 0, 0]),
        (
            {"left": [0.9, 2, 3, 4], "right": [1, 2, 3, 4], "entry": [0, 0, 1.5, 1.5]},
            "Turnbull",
            [1, 1 / 2, 1 / 3, 1 / 6, 0, 0],
        ),
    ],
)
def test_the_datas_own_estimate(data, name, heights):
    matplotlib.use("Agg")
    steps = sr.plot(sr.fit(build("Exponential(a)"), data)).lines[1]
    assert steps.get_label() == name
    assert steps.get_ydata()[np.append(True, np.diff(steps.get_ydata()) < -1e-6)] == pytest.approx(
        sorted(set(heights))[::-1], abs=1e-6
    )


@pytest.mark.sweep
def test_the_command_and_its_reports(tmp_path, run):
    (path := tmp_path / "lives.csv").write_text(CSV)
    done = run("fit", "Exponential(exp(b0 + b1*load))", path, "--json", "--out", tmp_path / "fit.html")
    record = json.loads(done.out)
    assert (done.code, record["problems"], record["columns"]["<b>$_&"]) == (0, [], "not used")
    assert record["params"] == close({"b_0": np.log(2 / 159), "b_1": np.log(159 / 58)}, 1e-8)
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert "&lt;b&gt;$_&amp;" in page
    assert "Likelihood of a row" in page
    frail = "Lifetime(a*Frailty(Gamma(1/theta, 1/theta)))"
    done = run("fit", frail, path, "--cluster", "<b>$_&", "--out", tmp_path / "fit.tex")
    assert (done.code, done.out.splitlines()[1][:40]) == (1, "NOT SOUND: `theta` lies on its boundary:")
    assert "Likelihood of a cluster" in (tmp_path / "fit.tex").read_text("utf-8")
    assert "Overfull" not in compiled_log(tmp_path / "fit.tex")
    assert run("fit", "Weibull(k, c)", path, "--set", "k=1", "--time", "nothing").code == 2
    assert sp.S(run("fit", "Weibull(k, c)", path, "--set", "k=1").out.splitlines()[3].split()[1]) == 54.25
