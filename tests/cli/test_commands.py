import csv
import json
import math
import subprocess
import sys

import pytest
from support import close

KEYS = {"id", "status", "expected", "read_as", "derived", "witness", "holds_if", "hint"}


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_starter_study_verifies(run, starter, jobs):
    result = run("verify", starter, "--json", "--jobs", jobs)
    (study,) = json.loads(result.out)["studies"]
    assert (result.code, study["name"]) == (0, "pump")
    assert [equation["status"] for equation in study["equations"]] == ["proved", "proved", "shown"]
    assert all(equation.keys() >= KEYS for equation in study["equations"])


@pytest.mark.parametrize(
    ("text", "code"),
    [('"m*k/(b + k)"', 1), ('"m*k/(b + k)"\nexpect = "refuted"', 0), ('"m*k/(a*b + k)"\nexpect = "refuted"', 1)],
)
def test_the_exit_code_follows_what_was_expected(run, starter, text, code):
    starter.write_text(starter.read_text().replace('"m*k/(a*b + k)"', text))
    assert run("verify", starter).code == code


def test_simulation_beside_a_verdict(run, starter):
    estimate = json.loads(run("verify", starter, "--simulate", "--json").out)["studies"][0]["equations"][2]["simulated"]
    low, high = estimate["interval"]
    assert low < estimate["derived"] < high < low + 0.05


def test_new_keeps_an_existing_file(run, starter):
    starter.write_text("mine")
    assert (run("new", starter).code, starter.read_text()) == (2, "mine")


def test_derive(run, starter):
    assert "Campbell" in run("derive", starter, "--steps").out
    assert run("derive", "Exponential(a)", "--quantity", "mean", "--latex").out.strip().endswith(r"\frac{1}{a}")


def test_table(run):
    rows = list(csv.DictReader(run("table", "Exponential(a)", "--times", "0:2:3", "--set", "a=3").out.splitlines()))
    assert [float(row["sf"]) for row in rows] == close([1, math.exp(-3), math.exp(-6)])


def test_starting_loads_neither_scipy_nor_matplotlib():
    found = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "symrel", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in found.stderr.splitlines()}
    assert "verify" in found.stdout
    assert loaded & {"sympy", "scipy", "matplotlib"} == {"sympy"}


@pytest.mark.parametrize("command", ["verify", "check", "derive", "report", "table", "export", "new"])
def test_each_command_has_its_help(run, command):
    done = run(command, "--help")
    assert (done.code, "Usage" in done.out) == (0, True)
