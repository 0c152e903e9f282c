"""The audit can fail. Workers are forked, so they inherit what is planted here."""

import io
import json
from dataclasses import replace
from fractions import Fraction

import pytest

import symrel
from audit import findings
from audit.claims.case import WIDENED, ClaimCase
from audit.claims.table import Template
from audit.models.case import ModelCase
from audit.run import audit
from audit.summary import summary
from audit.tree import Node, Number


def number(text):
    return Number(Fraction(text), simplest=Fraction(1))


GAMMA = Node("Gamma", (number("3"), number("6/5")), 1)
SYSTEM = Node("Parallel", ((Node("Weibull", (number("2"), number("3/2")), 2), GAMMA),), 3)
TIMES = (Fraction(317, 1000), Fraction(1237, 1000))
GEOMETRIC = Template("series", "Sum(({c}*p)**k, (k, 0, oo))", "1/(1 - {c}*p)", where="p < 1/{c}")
BLANKS = (("c", "Rational(7, 5)"),)


@pytest.fixture
def plant(monkeypatch):
    return lambda name, value: monkeypatch.setitem(findings.prelude(), name, value)


def examined(tree, check="survival", **options):
    return audit([("model:0", ModelCase(tree, TIMES, 0, check))], **options)


def judged(edit):
    return audit([("claim:0", ClaimCase(GEOMETRIC, BLANKS, edit))])


def test_with_nothing_planted_all_is_right():
    done = examined(SYSTEM, "simulation")
    assert {finding.outcome for finding in done.results["model:0"].findings} == {"right"}
    assert not done.has_failed()


def test_a_wrong_formula_is_caught_and_shrunk(plant):
    plant("Gamma", lambda shape, rate: symrel.Gamma(shape, rate * 1.001))
    done = examined(SYSTEM, stream=(stream := io.StringIO()))
    (failure,) = done.failures
    assert done.has_failed()
    assert (failure.finding.outcome, failure.finding.source[0]) == ("wrong formula", "model = Gamma(1, 1)")
    assert "model = Gamma(1, 1)" in summary(done)
    assert [json.loads(line)["outcome"] for line in stream.getvalue().splitlines()] == ["wrong formula"] * 2


def test_without_an_oracle_simulation_catches_a_wrong_formula(plant):
    plant("simulate", lambda *args, **options: 1.5 * symrel.simulate(*args, **options))
    shocks = Node("stationary RenewalProcess", (Node("Gamma", (number("2"), number("3")), 1),), 2)
    tree = Node("ShockModel", (shocks, Node("Geometric", (number("1/2"), 1), 3)), 4)
    (failure,) = examined(tree, "simulation", shrink=0).failures
    assert failure.finding.outcome == "wrong formula"
    assert "simulate gives" in failure.finding.detail


@pytest.mark.parametrize(
    ("name", "fault", "check"),
    [
        ("lambdify", lambda *_: lambda *_: 0.5, "survival"),
        ("simulate", lambda *args, **options: 1.2 * symrel.simulate(*args, **options), "simulation"),
        ("compile", lambda _: symrel.compile(symrel.Gamma(3, 1.2 + 1e-7)), "compiled curves"),
        ("compile", lambda _: symrel.compile(symrel.Gamma(3, 1.21)), "compiled quantity"),
    ],
)
def test_a_wrong_number_fails_the_run(plant, name, fault, check):
    plant(name, fault)
    done = examined(GAMMA, check, shrink=0)
    assert done.results["model:0"].outcome == "wrong number"
    assert done.has_failed()


def misfit(field, change):
    def fit(*args):
        found = symrel.fit(*args)
        setattr(found, field, change(getattr(found, field)))
        return found

    return fit


@pytest.mark.parametrize(
    ("fit", "words"),
    [
        (symrel.fit, None),
        (misfit("loglik", lambda value: value + 0.01), "by the oracle"),
        (misfit("covariance", lambda value: value * 1.3), "curvature of 1.3"),
        (misfit("params", lambda values: {name: value * 1.1 for name, value in values.items()}), "by the oracle"),
    ],
)
def test_a_wrong_fit_fails_the_run(plant, fit, words):
    plant("fit", fit)
    done = examined(SYSTEM.args[0][0], "fit", shrink=0)
    (finding,) = (own for own in done.results["model:0"].findings if own.check == "fit")
    assert finding.outcome == ("wrong number" if words else "right")
    assert (words or "") in finding.detail


def spin(*_):
    while True:
        pass


@pytest.mark.parametrize(
    ("fault", "outcome"),
    [
        (lambda *_: symrel.Gamma(-1, 1), "refused"),
        (lambda *_: symrel.Derivation.latex(None), "traceback"),
        (lambda *_: 1 / 0, "unjudged"),
        (spin, "slow"),
    ],
)
def test_other_endings_are_told_apart_and_the_run_goes_on(plant, fault, outcome):
    plant("Gamma", fault)
    cases = [ModelCase(tree, TIMES, 0, "survival") for tree in (GAMMA, SYSTEM.args[0][0])]
    done = audit([(f"model:{index}", case) for index, case in enumerate(cases)], limit=1, shrink=0)
    assert [result.outcome for result in done.results.values()] == [outcome, "right"]
    assert done.has_failed() == (outcome == "traceback")


def verdict(status, **fields):
    return lambda left, right, **_: replace(symrel.Verdict(status, left, right), **fields)


@pytest.mark.parametrize(
    ("status", "edit", "outcome"),
    [
        ("proved", "", "right"),
        ("refuted", "", "wrong verdict"),
        ("confirmed", WIDENED, "wrong verdict"),
        ("confirmed", "({})*(1 + Rational(1, 10**11))", "wrong verdict"),
        ("confirmed", "1*({})", "right"),
        ("undecided", WIDENED, "refused"),
    ],
)
def test_verdicts(plant, status, edit, outcome):
    plant("verify", verdict(status))
    assert judged(edit).results["claim:0"].outcome == outcome


def test_a_wrong_verdict_is_shrunk(plant):
    plant("verify", verdict("proved"))
    (failure,) = judged("literal").failures
    assert failure.finding.source[1] == "left, right = Sum((S(1)*p)**k, (k, 0, oo)), 2*(1/(1 - S(1)*p))"


def test_a_refutation_must_have_a_true_witness_and_true_conditions(plant):
    p = findings.prelude()["p"]
    for fields, outcome in [
        ({"witness": {p: 3}, "holds_if": (7 * p < 5,)}, "right"),
        ({"witness": {p: 0.1}}, "wrong verdict"),
        ({"witness": {p: 3}, "holds_if": (p < 2,)}, "wrong verdict"),
    ]:
        plant("verify", verdict("refuted", **fields))
        assert judged(WIDENED).results["claim:0"].outcome == outcome
