"""Fault trees against the enumeration of their states."""

import math
import pickle
import random
from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from support import ROOT, assert_simulation_agrees, close, value

import symrel as sr
from symrel import t

COOLING = ROOT / "examples/cooling.xml"


def random_tree(seed, count, kinds):
    """Its lines; each event's state, for every state of all; and the top's."""
    rng, states = random.Random(seed), np.arange(2**count) >> np.arange(count)[:, None] & 1 > 0
    values, lines = {f"e{i}": states[i] for i in range(count)}, []
    unused = list(values)
    while len(unused) > 1 or not lines:
        names = list(dict.fromkeys([*unused[:2], *rng.sample(sorted(values), 3)]))
        kind, k = rng.choice(kinds), rng.randint(2, len(names) - 1)
        total, inside = np.sum([values[name] for name in names], axis=0), "".join(f'<event name="{x}"/>' for x in names)
        gate, unused = f"g{len(lines)}", [name for name in unused if name not in names]
        values[gate] = {
            "and": total == len(names),
            "or": total > 0,
            "atleast": total >= k,
            "xor": total % 2 > 0,
            "nor": total == 0,
        }[kind]
        lines.append(f'<define-gate name="{gate}"><{kind} min="{k}">{inside}</{kind}></define-gate>')
        unused.append(gate)
    return lines, states, values[gate]


def weights(states, chances):
    return np.prod(np.where(states, np.array(chances)[:, None], 1 - np.array(chances)[:, None]), axis=0)


def cuts_of(top):
    found = []
    for state in sorted(np.flatnonzero(top).tolist(), key=int.bit_count):
        if not any(cut & state == cut for cut in found):
            found.append(state)
    return found


@pytest.mark.parametrize("seed", range(10))
def test_random_trees(seed, tree_of):
    count = (6, 14)[seed % 2]
    lines, states, top = random_tree(seed, count, ["and", "or", "atleast", "atleast", *["xor", "nor"] * (seed > 5)])
    chances = [random.Random(i).randint(1, 60) / 100 for i in range(count)]
    tree, each = tree_of(*lines, parts={f"e{i}": p for i, p in enumerate(chances)}), weights(states, chances)
    assert value(tree.probability(1)) == close(each @ top)
    cuts = cuts_of(top)
    assert set(tree.cut_sets()) == {frozenset(f"e{i}" for i in range(count) if cut >> i & 1) for cut in cuts}
    assert tree.cut_sets(order=2) == [cut for cut in tree.cut_sets() if len(cut) <= 2]
    failed, sound = (each @ (top & own) / (each @ own) for own in (states[0], ~states[0]))
    assert value(tree.importance("e0", "birnbaum", 1)) == pytest.approx(failed - sound, abs=1e-13)
    assert value(tree.importance("e0", "diagnosis", 1)) == close(each @ (top & states[0]) / (each @ top))
    if isinstance(tree, sr.Distribution):
        through = np.any([np.zeros(2**count), *(np.arange(2**count) & cut == cut for cut in cuts if cut & 1)], axis=0)
        assert value(tree.importance("e0", "fussell-vesely", 1)) == close(each @ through / (each @ top))


@pytest.mark.parametrize("kinds", [["and", "or", "atleast"], ["or", "xor", "nor"]])
def test_events_that_share_an_environment(kinds, tree_of):
    lines, states, top = random_tree(3, 5, kinds)
    storm = sr.Frailty(sr.Gamma(2, 2))
    tree = tree_of(*lines, parts={f"e{i}": sr.Lifetime((i + 1) * storm / 5) for i in range(5)})
    given = lambda z: weights(states, -np.expm1(-np.arange(1, 6) * z / 5)) @ top  # noqa: E731
    exact = stats.gamma(2, scale=0.5).expect(given)
    assert value(tree.probability(1)) == close(exact, 1e-8)
    found = sr.simulate(tree, 20_000, rng=1, until=1)
    share = (found <= 1).mean() if isinstance(tree, sr.Distribution) else found.probability(1)
    assert abs(share - exact) < 4.5 * math.sqrt(0.25 / 20_000)


def test_a_large_diagram_has_curves_gradients_and_tails(tree_of):
    inside = "".join(f'<event name="e{i}"/>' for i in range(30))
    rate = sp.Symbol("a", positive=True)
    tree = tree_of(
        f'<define-gate name="top"><atleast min="10">{inside}</atleast></define-gate>',
        parts={f"e{i}": sr.Exponential(rate) for i in range(30)},
    )
    assert "decision diagram" in str(tree.probability(t))
    law, times, tenth = sr.compile(tree, a=2), np.array([1e-9, 0.2, 9]), stats.beta(10, 21)
    assert law.cdf(times[:2]) == close(tenth.cdf(-np.expm1(-2 * times[:2])), 1e-10)
    assert law.sf(times) == close(stats.beta(21, 10).cdf(np.exp(-2 * times)), 1e-10)
    assert law.logsf(1e-9) == close(-law.cdf(1e-9), 1e-10)
    assert law.pdf(0.2) == close(tenth.pdf(-math.expm1(-0.4)) * 2 * math.exp(-0.4), 1e-10)
    assert law.grad_logsf(0.2)["a"] == close(-law.hf(0.2) * 0.1, 1e-9)
    assert law.mean() == close(sum(0.5 / n for n in range(21, 31)), 1e-9)
    chance = tree.probability(t).subs(rate, 2)
    assert float(chance.subs(t, 0.2)) == close(law.cdf(0.2), 1e-10)
    assert (tree.probability(0), sr.verify(chance, 2 * chance).status) == (0, "refuted")
    exact = sum(sp.binomial(30, k) * (1 - sp.exp(-1)) ** k * sp.exp(k - 30) for k in range(10, 31))
    assert abs(tree.probability(1).subs(rate, 1).evalf(40) - exact.evalf(50)) < 1e-38


def test_the_example_with_its_common_cause():
    pump, valve, power = -math.expm1(-0.2), -math.expm1(-(0.05**2)), -0.03 * math.expm1(-0.1)
    exact = 1 - (1 - valve) * (1 - power) * (1 - 0.1 * pump) * stats.binom.cdf(1, 3, 0.9 * pump)
    tree = sr.FaultTree(COOLING)
    assert value(tree.probability(10_000)) == close(exact)
    assert set(tree.cut_sets()) == set(
        map(frozenset, [["valve"], ["pumps"], ["grid", "diesel"], *combinations(["pump-a", "pump-b", "pump-c"], 2)])
    )
    assert_simulation_agrees(sr.Parallel(tree, sr.Exponential(1e-4)), size=5000)


def test_one_part_for_two_events_is_one_component(tree_of):
    part = sr.Exponential(1)
    tree = tree_of(
        '<define-gate name="g"><and><event name="a"/><event name="b"/></and></define-gate>',
        parts={"a": part, "b": part},
    )
    assert tree.survival(t) == sp.exp(-t)
    assert tree.cut_sets(order=1) == [{"a", "b"}]


def test_importance_where_the_top_event_cannot_have_occurred(tree_of):
    line = '<define-gate name="g"><or><event name="a"/><event name="b"/></or></define-gate>'
    tree = tree_of(line, parts={"a": sr.Exponential(1), "b": sr.Exponential(1)})
    kinds = ("criticality", "diagnosis", "fussell-vesely", "rrw")
    assert [tree.importance("a", kind, 0) for kind in kinds] == [sp.S.Half] * 3 + [2]
    assert tree.importance("a", "diagnosis", sp.oo) == 1
    with pytest.raises(sr.SymrelError, match="0/0"):
        tree_of(line, parts={"a": sr.Uniform(5, 6), "b": sr.Uniform(5, 6)}).importance("a", "criticality", 1)


def test_an_event_that_may_never_occur_is_not_repaired():
    with pytest.raises(sr.SymrelError, match="no life that repair can renew"):
        sr.Repairable(sr.FaultTree(COOLING, top="pumps-fail"), sr.Exponential(0.1))


def test_a_tree_that_is_not_coherent_is_no_law(tree_of):
    tree = tree_of(
        '<define-gate name="g"><xor><event name="a"/><event name="b"/></xor></define-gate>',
        parts={"a": 0.1, "b": sr.Exponential(1)},
    )
    assert sr.compile(tree).probability([0, np.inf]) == close([0.1, 0.9])
    for ask in (lambda: tree.survival(t), lambda: sr.Series(tree), lambda: tree.importance("a", "fussell-vesely")):
        with pytest.raises(sr.SymrelError):
            ask()


def test_fussell_vesely_importance_of_parts_in_one_environment():
    climate = sr.Frailty(sr.Exponential(1))
    a, b, c = (sr.Lifetime(climate) for _ in range(3))
    # Both of two have failed with the chance 1/3, and the system with 1 − (2/3 − 1/4).
    assert sr.Series(sr.Parallel(a, b), c).importance(a, "Fussell–Vesely", 1) == sp.Rational(4, 7)


def test_a_coherent_tree_compiles_its_probability(tree_of):
    line = '<define-gate name="g"><and><event name="a"/><event name="b"/></and></define-gate>'
    curves = pickle.loads(pickle.dumps(sr.compile(tree_of(line, parts={"a": 0.1, "b": sr.Exponential(1)}))))
    assert curves.probability([0, 1, np.inf]) == close([0, 0.1 - 0.1 / math.e, 0.1])


def test_one_part_under_two_names_has_one_repair(tree_of):
    line, part = '<define-gate name="g"><and><event name="a"/><event name="b"/></and></define-gate>', sr.Exponential(1)
    tree = tree_of(line, parts={"a": part, "b": part})
    assert sr.Repairable(tree, {name: sr.Exponential(3) for name in "ab"}).availability(sp.oo) == sp.Rational(3, 4)
    with pytest.raises(sr.SymrelError, match="two laws for the one part"):
        sr.Repairable(tree, {"a": sr.Exponential(3), part: sr.Exponential(4)})
