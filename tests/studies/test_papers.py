import os
import re
import subprocess
from functools import cache
from unittest import mock

import numpy as np
import pytest
import sympy as sp
from concrete_models import checks_of
from printed import Referee
from support import ROOT, tool
from sympy.core.function import AppliedUndef

import symrel as sr
from symrel.expressions import size
from symrel.reporting import assembly
from symrel.studies import Study
from symrel.studies.as_typed import definitions_of
from symrel.worker import limited

ERRORS = {
    "lemoine_wenocur_1984": {"20-step": [], "28": ["a = 1"], "31": ["a*b = 1"]},
    "rockower_1986": {"34": [], "37": [], "38": [], "46b": []},
    "rockower_1988": {},
    "neuts_bhattacharjee_1980": {"mean-batches": []},
    "cha_finkelstein_2016": {},
}
DOCUMENTS = {}


# A paper is verified once, so its tests must share a process.
each_paper = pytest.mark.parametrize("name", [pytest.param(n, marks=pytest.mark.xdist_group(n)) for n in ERRORS])


@cache
def outcomes_of(name):
    def verified(study):
        with mock.patch("sympy.integrate", side_effect=sp.integrate) as integrator:
            return study.verify(), integrator.call_count

    outcomes, calls = limited(600, verified, sr.load(ROOT / f"derivations/{name}.toml"))
    assert calls == 0, "a study needs sympy.integrate"
    return outcomes


@each_paper
def test_a_paper_has_exactly_its_known_errors_without_sympys_integrator(name):
    outcomes = outcomes_of(name)
    assert {o.id: o.summary()["holds_if"] for o in outcomes if o.status == "refuted"} == ERRORS[name]
    assert [o for o in outcomes if not o.ok] == []


def values_of(side, at):
    for function in {call.func for call in side.atoms(AppliedUndef)}:
        side = side.replace(function, at[function.name])
    side = side.replace(lambda node: isinstance(node, sp.Derivative | sp.Subs), lambda node: node.doit(deep=False))
    side = side.replace(
        lambda node: isinstance(node, sp.Integral) and node.function.func is sp.exp and size(node) < 10,
        sp.Integral.doit,
    )
    symbols = sorted(side.free_symbols, key=str)
    entries = side if isinstance(side, sp.MatrixBase) else [side]
    return [complex(sr.lambdify(symbols, entry)(*(at[symbol.name] for symbol in symbols))) for entry in entries]


def assert_agrees(side, truth, check, label):
    for value, true in zip(values_of(side, check.at), truth if isinstance(truth, list) else [truth], strict=True):
        slack = 4 * np.std(true) / np.sqrt(np.size(true)) + check.tolerance * abs(np.mean(true))
        assert abs(value - np.mean(true)) <= slack < 0.06 * abs(value), label


@each_paper
def test_each_equation_that_restates_a_rule_holds_on_a_concrete_model(name):
    restated, checks = [outcome for outcome in outcomes_of(name) if outcome.restates], checks_of(name)
    assert {outcome.id for outcome in restated} == checks.keys()
    for outcome in restated:
        check, verdict = checks[outcome.id], outcome.verdict
        assert "symrel's own rule" in verdict.basis
        assert_agrees(verdict.claimed, check.claimed, check, outcome.id)
        if outcome.equation.relation != "=":
            assert_agrees(verdict.derived, check.derived, check, outcome.id)


def page_in_browser(path):
    quiet = "gpu quic background-networking component-update sync".split()
    flags = ["--headless", "--no-first-run", *(f"--disable-{feature}" for feature in quiet)]
    flags += [f"--user-data-dir={path.parent / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    command = [tool("chromium"), *flags, "--dump-dom", path.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


@pytest.fixture
def study(name, monkeypatch):
    """With the outcomes and the report that are known already."""
    outcomes = outcomes_of(name)
    monkeypatch.setattr(Study, "verify", lambda *_, **__: outcomes)
    study = sr.load(ROOT / f"derivations/{name}.toml")
    if name not in DOCUMENTS:
        DOCUMENTS[name] = assembly.of_study(study, in_pieces=False)
    monkeypatch.setattr(assembly, "of_study", lambda *_: DOCUMENTS[name])
    return study


@each_paper
@pytest.mark.sweep
def test_every_equality_in_a_report_holds(name, study):
    document, outcomes = DOCUMENTS[name], outcomes_of(name)
    blocks = [*document.passage, *(block for section in document.sections for block in section.passage)]
    definitions = list(definitions_of(study))[-1]
    integrals = {own.left.name: (own.left, own.value) for own in definitions if isinstance(own.value, sp.Integral)}
    users = assembly.names_of_users(study, outcomes, [own.value for own in definitions])
    referee = Referee(blocks, users, given=integrals).read()
    assert referee.faults == []
    assert referee.tally["link"] >= 4
    assert referee.tally.total() >= len(study.equations)


@each_paper
@pytest.mark.sweep
def test_a_bundled_report_is_current(name, study, tmp_path):
    sr.report(study, tmp_path / "new.tex")
    assert (tmp_path / "new.tex").read_text() == (ROOT / f"reports/{name}.tex").read_text(), "run `make reports`"


@each_paper
@pytest.mark.sweep
def test_a_paper_opens_in_the_browser(study, tmp_path):
    tool("chromium")
    sr.report(study, tmp_path / "paper.html")
    page = page_in_browser(tmp_path / "paper.html")
    assert page.count("<math") > len(study.equations)
    assert not re.search(r'(src|href)="(?!#|data:)|<script|<m[ion]>\\[a-zA-Z]', page)
