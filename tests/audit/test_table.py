"""The audit covers what is public, and its oracles agree with routes of their own."""

import random
import re
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import symrel
from audit.families import FAMILIES, Draw
from audit.findings import Log
from audit.models.oracle import Oracles
from audit.models.source import source
from audit.oracles.interpreter import evaluate
from audit.oracles.quadrature import Unknown, effort, integrate
from audit.run import drawn
from audit.tree import Node, Number, without_symbols


def member(name, seed=0):
    return without_symbols(Draw(random.Random(seed)).member(FAMILIES[name]))


def test_every_public_model_has_an_entry():
    text = "\n".join(line for name in FAMILIES for seed in range(3) for line in source(member(name, seed)))
    text += "".join(wording for family in FAMILIES.values() for wording in family.texts if isinstance(wording, str))
    public = {name: getattr(symrel, name) for name in symrel.__all__}
    models = {name for name, value in public.items() if isinstance(value, type) and issubclass(value, sp.Basic)}
    assert len(models) > 30
    assert models - set(re.findall(r"(?<!st\.)\b(\w+)\(", text)) == {"Distribution"}


def test_a_case_depends_on_its_seed_and_name_alone():
    for name in ("model:7", "claim:7"):
        assert drawn(1, name) == drawn(1, name) != drawn(2, name)


@pytest.mark.parametrize("name", [name for name, family in FAMILIES.items() if "function" in family.sorts])
def test_a_function_has_the_values_of_its_texts_and_their_integral(name):
    for seed in range(3):
        node = member(name, seed)
        function, times = Oracles().of_tree(node), np.array([0.117, 0.293, 1.237, 3.117])
        for wording in range(len(FAMILIES[name].texts)):
            expr = sp.S(Log(lambda _: None, 1).run(*source(Node(name, node.args, 1, wording)), "model"))
            assert [complex(evaluate(expr, {"t": x})) for x in times] == pytest.approx(function.value(times))
        with effort(True):
            end = 0.29 if name == "pole" else 3.117
            area = integrate(function.value, 0.01, end, function.breaks(end))
            assert np.diff(function.integral(np.array([0.01, end]))) == pytest.approx(area)


def node(family, *args, key):
    return Node(family, tuple(Number(Fraction(arg)) if isinstance(arg, float) else arg for arg in args), key)


def test_oracles_against_known_values():
    one, exponential = node("constant", 1.0, key=1), node("Exponential", 1.0, key=2)
    frailty = node("Frailty", exponential, key=3)
    frail = node("Lifetime", node("frail", frailty, node("plain", one, key=4), key=5), key=6)
    noise = node("ShotNoise", node("steady PoissonProcess", 1.0, key=7), exponential, one, key=8)
    square = node("square", one, node("Wiener", 1.0, 0.0, 0.0, key=9), 0.0, key=10)
    survivals = {
        node("copies", 2, frail, 2, 0, key=11): 1 / 3,
        node("copies", 2, frail, 2, 1, key=11): 1 / 4,
        node("Lifetime", node("weighted noise", noise, one, key=12), key=13): 2 / np.e,
        node("Lifetime", square, key=13): np.cosh(np.sqrt(2)) ** -0.5,  # Cameron and Martin
    }
    for fine in (False, True):
        for tree, value in survivals.items():
            with effort(fine):
                assert Oracles().of_tree(tree).survival(1.0) == pytest.approx(value, rel=1e-7)
        with effort(fine):
            lomax = Oracles().of_tree(node("Lomax", 1.5, 1.0, key=1))
            assert [lomax.moment(1), lomax.moment(2), lomax.laplace(-0.1)] == pytest.approx([2, np.inf, np.inf])
            assert lomax.quantile(7 / 8) == pytest.approx(3)


def test_the_interpreter_gives_a_value_or_says_that_it_has_none():
    u, k = sp.symbols("u k")
    assert evaluate(sp.floor(u / sp.Rational(1, 10)), {"u": Fraction(3, 10)}) == 3
    assert abs(evaluate(sp.Integral(sp.Sum(u**k / sp.factorial(k), (k, 0, sp.oo)), (u, 0, 1)), {}) - mp.e + 1) < 1e-9
    cancelling = (1 - sp.erf(u)) * sp.exp(u**2)
    assert float(evaluate(cancelling, {"u": 30})) == pytest.approx(float(mp.erfc(30) * mp.exp(900)))
    beside_a_constant = sp.expand(1 + cancelling)
    assert float(evaluate(beside_a_constant, {"u": 30})) == pytest.approx(float(1 + mp.erfc(30) * mp.exp(900)))
    magnified = (sp.gamma(u) - sp.uppergamma(u, k) + (sp.gamma(5 * u) - sp.uppergamma(5 * u, k)) / k**8) / k**2
    assert float(evaluate(magnified, {"u": 2, "k": Fraction(1, 10**50)})) == pytest.approx(1 / 2 + 1 / 10)
    exposure = u - sp.log(1 + u)
    stacked = (sp.exp(-exposure / 2) - sp.exp(-exposure)) / (exposure / 2)
    assert abs(evaluate(sp.Piecewise((1, sp.Eq(exposure, 0)), (stacked, True)), {"u": Fraction(1, 10**25)}) - 1) < 1e-45
    for divergent in (sp.Integral(1 / u, (u, 0, 1)), sp.Integral(1 / u, (u, 1, sp.oo)), sp.Sum(1 / k, (k, 1, sp.oo))):
        with pytest.raises(Unknown):
            evaluate(divergent, {})
