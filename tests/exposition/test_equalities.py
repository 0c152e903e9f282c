"""Every printed equality that can be evaluated holds. The papers' reports get the same reading in `test_papers`."""

import re
import warnings
from collections import Counter

import pytest
import sympy as sp
from printed import Referee
from support import build

import symrel as sr
from audit.findings import prelude
from audit.models.source import source
from audit.run import drawn
from audit.tree import numbers, parameters
from symrel.exposition.names import names_in
from symrel.exposition.text import Display

QUANTITIES = ("survival", "hazard", "mean", "laplace", "density")
PUMP = "derive(Lifetime(k*ShotNoise(PoissonProcess(m), Exponential(b), exp(-a*t))), 'survival')"


def read(derivation, blocks=None, **options):
    return Referee(blocks or derivation._blocks(345), names_in(derivation.start), **options).read()


@pytest.mark.sweep
def test_a_sample_of_the_audits_models():
    tally = Counter()
    for number in range(24):
        case, names = drawn(14, f"model:{number}"), dict(prelude())
        try:
            with warnings.catch_warnings(action="ignore"):
                exec("\n".join(source(case.tree)), names)
                derivation = sr.derive(names["model"], QUANTITIES[number % len(QUANTITIES)])
        except sr.SymrelError:
            continue
        assert str(derivation)
        point = parameters(case.tree) | {"t": case.times[1]}
        referee = read(derivation, point=point, breaks=[float(own.value) for own in numbers(case.tree)])
        assert referee.faults == [], source(case.tree)
        tally += referee.tally
    assert tally["link"] >= 40
    assert tally["typesetting"] >= 40


@pytest.mark.parametrize(
    ("model", "kind", "least"),
    [
        ("Lifetime(k*ShotNoise(PoissonProcess(m), Exponential(b), exp(-a*t), start='stationary'))", "link", 5),
        ("Lifetime(c*OrnsteinUhlenbeck(a, b, mean=m, start=x)**2)", "side equation", 9),
        ("Lifetime(c*CIR(a, m, b, x))", "side equation", 9),
        ("Lifetime(c*(Wiener(b) + t)**2)", "side equation", 6),
        ("Parallel(Lifetime(a*(W := Wiener(c))**2), Lifetime(b*W**2))", "case", 2),
    ],
)
def test_substitutions_side_equations_and_cases(model, kind, least):
    referee = read(build(f"derive({model}, 'survival')"))
    assert referee.faults == []
    assert referee.tally[kind] >= least


def test_the_referee_finds_a_planted_slip_in_each_line():
    derivation = build(PUMP)
    rows = [row for block in derivation._blocks(345) if isinstance(block, Display) for row in block.rows]
    caught = 0
    for place in range(len(rows)):
        blocks = derivation._blocks(345)
        row = [row for block in blocks if isinstance(block, Display) for row in block.rows][place]
        row.equalities = tuple((left, right * 1.01) for left, right in row.equalities)
        caught += bool(read(derivation, blocks).faults)
    assert caught >= len(rows) - 3  # the model's statement and the lines with a mean in them have no value


def test_a_users_variable_of_integration_is_kept_apart_from_one_brought_in():
    x = sp.Symbol("x", positive=True)
    law = sr.FromSurvival(sp.Integral(sp.exp(-x - x**3 * sr.t), (x, 0, sp.oo)))
    assert re.findall(r"dx\W*dx", str(sr.derive(law, "laplace"))) == []
