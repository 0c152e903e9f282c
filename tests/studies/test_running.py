import json
import os
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import symrel as sr

LIFE = 'life = "Lifetime(a*t)"'
ENDLESS = {"of": "Derivative(exp(exp(exp(x*sin(x*exp(x)))))*tan(x)^x, (x, 20))", "text": "x"}


@pytest.fixture
def write(tmp_path):
    def written(*equations, define=LIFE, symbols="", head=""):
        def entry(key, value):
            return f"{key} = {value if key == 'where' else json.dumps(value)}"

        tables = ["\n".join(["[[equation]]", *(entry(*item) for item in equation.items())]) for equation in equations]
        (tmp_path / "s.toml").write_text("\n".join([head, "[symbols]", symbols, "[define]", define, *tables]), "utf-8")
        return tmp_path / "s.toml"

    return written


@pytest.fixture
def judged(write):
    def outcome(of, define=LIFE, declared="", **keys):
        return sr.load(write({"of": of, **keys}, define=define, symbols=declared)).verify(strict=False)[0]

    return outcome


@pytest.fixture
def mixed(write):
    return write(
        {"of": "life.survival(t)", "latex": r"\exp(-\mystery t)", "expect": "undecided"},
        {"of": "life.survival(t)", "text": "exp(-a t^2/2)"},
        {"of": "Zipf(2).mean()"},
        {"of": "life.hazard(t)", "text": "a"},
        {"of": "life.hazard(t)", "label": "eq:r"},
        head='manuscript = "missing.tex"',
    )


def test_a_bad_equation_does_not_stop_the_command(run, mixed):
    result = run("verify", mixed, "--json")
    (study,) = json.loads(result.out)["studies"]
    found = [(e["status"], e["ok"], bool(e["error"])) for e in study["equations"]]
    bad = ("undecided", False, True)
    assert found == [bad, ("proved", True, False), bad, ("refuted", False, False), bad]
    assert (result.code, study["counts"]["errors"]) == (2, 3)
    assert 's.toml, equation "1"' in result.err and "missing.tex" in result.err
    assert "`Zipf` is not a law" in result.err and "Weibull" in result.err
    result = run("verify", mixed)
    assert result.code == 2 and "1 proved, 1 refuted, 3 undecided; 3 could not be read" in result.out


def test_a_bad_equation_is_raised_once_the_rest_are_judged(mixed):
    with pytest.raises(sr.SymrelError, match="mystery") as caught:
        sr.load(mixed).verify()
    assert caught.value.outcomes[1].status == "proved"


def test_a_bad_equation_is_in_the_report_which_replaces_no_other(run, mixed, tmp_path):
    command = "report", mixed, "--out", tmp_path, "--format", "html"
    assert run(*command).code == 2
    page = (tmp_path / "s.html").read_text("utf-8")
    assert "mystery" in page and "the difference reduces to zero" in page and str(tmp_path) not in page
    (tmp_path / "s.html").write_text("older")
    assert "s.incomplete.html" in run(*command).err
    assert ((tmp_path / "s.html").read_text(), (tmp_path / "s.incomplete.html").read_text("utf-8")) == ("older", page)


def test_a_bad_definition_that_nothing_uses(run, write):
    result = run("verify", write({"of": "life.hazard(t)", "text": "a t"}, define=LIFE + '\nx = "Weibul(2, 1)"'))
    assert result.code == 2 and "1 proved" in result.out and "Did you mean `Weibull`" in result.err


def test_the_limit_is_for_one_equation(write):
    slow, quick = sr.load(write(ENDLESS, {"of": "life.hazard(t)", "text": "a t"})).verify(seconds=1)
    assert (slow.status, slow.verdict.basis, quick.status) == ("undecided", "the time limit was reached", "proved")


def test_threads_leave_the_warning_filters_alone(write):
    study = sr.load(write({"of": "Lifetime(Wiener()).survival(t)"}, {"of": "life.hazard(t)", "text": "a t"}))
    filters = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(lambda _: [outcome.summary() for outcome in study.verify()], range(6)))
    assert warnings.filters == filters and found == [found[0]] * 6
    assert [bool(summary["warnings"]) for summary in found[0]] == [True, False]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_ctrl_c_ends_the_command_and_its_workers(write):
    command = [sys.executable, "-m", "symrel", "verify", write(*[ENDLESS] * 4), "-j", "2", "--seconds", "900"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        workers, tasks = [], f"/proc/{process.pid}/task"
        while len(workers) < 2 and process.poll() is None:
            time.sleep(0.05)
            workers = [pid for task in Path(tasks).iterdir() for pid in (task / "children").read_text().split()]
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode in (1, 130) and not any(os.path.exists(f"/proc/{pid}") for pid in workers)


@pytest.mark.parametrize(
    ("of", "keys", "status"),
    [
        ("exp(-5/7)", {"text": "0.490"}, "confirmed"),
        ("exp(-5/7)", {"text": "0.4900"}, "refuted"),
        ("exp(-5/7)", {"text": "49/100"}, "refuted"),
        ("exp(-5/7)", {"text": "0.49 + 0"}, "refuted"),
        ("exp(-5/7)", {"latex": r"R = e^{-5/7} = 0.4895 = 0.49."}, "confirmed"),
        ("exp(-5/7)", {"latex": r"R(1) \approx 0.490."}, "confirmed"),
        ("exp(-5/7)", {"latex": "R(1) = e^{-5/7} ≈ 0.491"}, "refuted"),
        ("exp(-5/7)", {"latex": r"R(1) \approx 1/2"}, "undecided"),
        ("-0.504 + 0", {"latex": "-0.50"}, "confirmed"),
        ("1/811", {"text": "1.2e-3"}, "confirmed"),
        ("1/811", {"latex": r"1.2\times10^{-3}"}, "confirmed"),
        ("1/811", {"latex": r"1.20 \cdot 10^{-3}"}, "refuted"),
        ("1/2", {"text": "0.5"}, "proved"),
        ("2.4 + 0", {"text": "2"}, "refuted"),
        ("exp(-9)", {"text": "0.000"}, "confirmed"),
        ("exp(-9)", {"text": "0.0000"}, "refuted"),
        ("0.333", {"text": "1/3"}, "confirmed"),
        ("1/3", {"text": "0.33", "relation": "<="}, "refuted"),
    ],
)
def test_a_lone_decimal_is_judged_to_its_digits(judged, of, keys, status):
    outcome = judged(of, **keys)
    assert outcome.status == status
    assert status != "confirmed" or "printed" in outcome.verdict.basis


@pytest.mark.parametrize(
    ("of", "keys"),
    [
        ("Weibull(k, b).mean()", {"latex": r"b\,\Gamma(1+1/k)"}),
        ("uppergamma(k, t)", {"latex": r"\Gamma(k, t)"}),
        ("Gamma(2, b).mean()", {"latex": r"2\Gamma(2)/b"}),
        ("Exponential(Gamma).mean()", {"latex": r"1/\Gamma"}),
        ("Gamma(2, Gamma).mean()*Gamma(1 + t)", {"text": "2 + 2t", "declared": 'Gamma = "positive"'}),
        ("Exponential(Series).mean()", {"text": "1/Series", "declared": 'Series = "positive"'}),
        ("Geometric(pi).mean()", {"latex": r"1/\pi", "declared": 'pi = "probability"'}),
        ("e^2*exp(-t) + e", {"latex": r"e^2 e^{-t} + e", "declared": 'e = "positive"'}),
        ("2*t", {"latex": r"\pi t", "where": "{ pi = 2 }"}),
        ("Integral(f, (x, -1, 1))", {"text": "1", "define": 'f = "Abs(x)"'}),
        ("1", {"latex": r"\int_{-1}^1 f(1) dx", "define": '"f(y)" = "y*g"\ng = "sqrt(x^2)"'}),
        ("Sum(f(k), (k, -2, 2))", {"text": "6", "define": '"f(j)" = "Abs(j)"'}),
        ("Sum(f, (k, 0, 3))", {"text": "3", "define": 'f = "Piecewise((1, k > 0), (0, True))"'}),
        ("Integral(f, (n, 0, 1))", {"text": "1", "define": 'f = "cos(2*pi*n) + 1"'}),
        ("Integral(Exponential(1).survival(u), (u, -1, oo))", {"text": "2"}),
        ("R(-1)", {"text": "1", "define": '"R(x)" = "law.survival(x)"\nlaw = "Exponential(1)"'}),
        ("Limit(Abs(x)/x, x, 0, '-')", {"latex": r"\lim_{y \to -2} |y|/y"}),
        ("Abs(x)", {"text": "1", "where": "{ x = -1 }"}),
    ],
)
def test_names_and_variables_mean_what_the_author_meant(judged, of, keys):
    outcome = judged(of, **keys)
    assert outcome.status in ("proved", "confirmed"), outcome


def test_an_equation_that_only_restates_a_rule_says_so(run, write):
    path = write(
        {"of": "Exponential(a).laplace(s)", "text": "a/(a + s)"},
        {"of": "R", "text": "R^2/R"},
        {"of": "R", "text": "exp(-a t^2/2)"},
        {"of": "R", "text": "exp(-a t^2/2)", "restates": "the definition"},
        {"of": "Exponential(a).laplace(s)", "text": "1/(a + s)"},
        define=LIFE + '\nR = "life.survival(t)"',
    )
    (study,) = json.loads(run("verify", path, "--json").out)["studies"]
    assert [bool(e["restates"]) for e in study["equations"]] == [True, True, False, True, False]
    assert ["symrel's own" in e["basis"] for e in study["equations"]] == [True, True, False, True, False]
    assert study["counts"]["restated"] == 3 and "3 of the 4 that hold" in run("verify", path).out


def test_a_left_side_that_the_formula_uses_is_checked_and_not_taken_for_a_name(judged):
    assert judged("1/a", latex=r"a = \frac{1}{a}").status == "refuted"
    assert judged("1/a", latex=r"\mu = \frac{1}{a}").status == "proved"


@pytest.mark.parametrize(
    ("of", "claim"),
    [("Integral(T.survival(t), (a, 0, 1)) + a", "(1 - exp(-t))/t + 2"), ("R(3) + a", "exp(-3*t) + 2")],
)
def test_where_does_not_reach_a_variable_that_something_binds(tmp_path, of, claim):
    study = tmp_path / "bound.toml"
    study.write_text(
        f'[define]\nT = "Exponential(a)"\n"R(a)" = "T.survival(t)"\n[[equation]]\nid = "1"\nof = "{of}"\n'
        f'text = "{claim}"\nwhere = {{a = 2}}\nassume = ["t > 0"]\n'
    )
    assert sr.load(study).verify()[0].verdict.status == "proved"
