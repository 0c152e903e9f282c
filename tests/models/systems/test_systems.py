import itertools
import math
from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import Namespace, assert_simulation_agrees, close, seeded, value

import symrel as sr
from symrel import t

PARTS = 5
trees = st.recursive(
    st.integers(0, PARTS - 1),
    lambda inner: st.lists(inner, min_size=2, max_size=3, unique=True).flatmap(
        lambda children: st.tuples(st.integers(1, len(children)), st.just(tuple(children)))
    ),
    max_leaves=8,
).filter(lambda tree: isinstance(tree, tuple))
loads = st.lists(st.tuples(*[st.integers(0, 2)] * 3), min_size=PARTS, max_size=PARTS)


def works(tree, state):
    return state[tree] if isinstance(tree, int) else sum(works(child, state) for child in tree[1]) >= tree[0]


def system_of(tree, parts):
    if isinstance(tree, int):
        return parts[tree]
    k, children = tree[0], [system_of(child, parts) for child in tree[1]]
    return (
        sr.Parallel(*children) if k == 1 else sr.Series(*children) if k == len(children) else sr.KOutOfN(k, *children)
    )


def all_survive(chosen, time):
    """Under a frailty, and two impulse noises that share their epochs."""
    frail, first, second = (sum(load[i] for load in chosen) for i in range(3))
    spared = 2 / (2 + first) * 3 / (3 + second)
    return math.exp(-len(chosen) * time / 4 - time * (1 - spared)) / (1 + frail * time / 3) ** 2


def by_enumeration(tree, loads, time):
    total = 0.0
    for state in filter(lambda state: works(tree, state), itertools.product((0, 1), repeat=PARTS)):
        for more in itertools.product((0, 1), repeat=PARTS):
            if all(a <= b for a, b in zip(state, more, strict=True)):
                total += (-1) ** (sum(more) - sum(state)) * all_survive(list(itertools.compress(loads, more)), time)
    return total


@seeded(25)
@given(trees, loads)
def test_nested_systems_with_sharing(tree, loads):
    shocks = sr.PoissonProcess(1)
    noises = [sr.ShotNoise(shocks, magnitude=sr.Exponential(rate), response=sr.impulse) for rate in (2, 3)]
    processes = [sr.Frailty(sr.Gamma(2, 3)), *noises]
    parts = [sr.Lifetime(0.25 + sum(w * x for w, x in zip(load, processes, strict=True))) for load in loads]
    system = system_of(tree, parts)
    assert value(system.survival(t), t=0.7) == close(by_enumeration(tree, loads, 0.7), 1e-11)
    assert_simulation_agrees(system, 5000)


def bridge():
    a, b, c, d, e = parts = [sr.Exponential(rate) for rate in range(1, 6)]
    edges = [("s", "u", a), ("s", "v", b), ("u", "v", c), ("u", "e", d), ("v", "e", e)]
    return sr.Network(edges, "s", "e"), parts


def bridge_works(x):
    return x[0] * x[3] or x[1] * x[4] or x[0] * x[2] * x[4] or x[1] * x[2] * x[3]


def test_the_structure_of_a_bridge():
    network, parts = bridge()
    fatal = [
        next(i for i in range(5) if not bridge_works([order.index(j) > i for j in range(5)]))
        for order in itertools.permutations(range(5))
    ]
    assert network.signature() == tuple(Fraction(fatal.count(i), 120) for i in range(5))
    cuts = {frozenset(map(parts.index, cut)) for cut in network.minimal_cuts()}
    assert cuts == set(map(frozenset, [(0, 1), (3, 4), (0, 2, 4), (1, 2, 3)]))
    assert sorted(map(len, network.minimal_paths())) == [2, 2, 3, 3]


def test_importance_measures_by_enumeration():
    network, parts = bridge()
    chances = [math.exp(-0.3 * rate) for rate in range(1, 6)]

    def failure(first):
        up = [first, *chances[1:]]
        states = (x for x in itertools.product((0, 1), repeat=5) if not bridge_works(x))
        return sum(math.prod(p if on else 1 - p for p, on in zip(up, x, strict=True)) for x in states)

    whole, failed, perfect, own = failure(chances[0]), failure(0), failure(1), 1 - chances[0]
    expected = {
        "birnbaum": failed - perfect,
        "criticality": (failed - perfect) * own / whole,
        "diagnosis": failed * own / whole,
        "raw": failed / whole,
        "rrw": whole / perfect,
    }
    assert {kind: value(network.importance(parts[0], kind, t), t=0.3) for kind in expected} == close(expected)


def test_symbolic_copies_agree_with_listed_parts():
    names = Namespace("X = ShotNoise(PoissonProcess(1), Exponential(2), exp(-t))", m=sp.Symbol("m", integer=True))
    copies = names("Parallel(Lifetime(X), copies=m).survival(t)")
    listed = names("Parallel(Lifetime(X), Lifetime(X), Lifetime(X)).survival(t)")
    redrawn = names("Parallel(Lifetime(X), copies=3, redraw=[X]).survival(t)")
    assert value(copies, m=3, t=2) == close(value(listed, t=2))
    assert value(redrawn, t=2) > value(listed, t=2)


def test_one_part_twice_in_a_gate_warns():
    part = sr.Exponential(1)
    with pytest.warns(sr.SymrelWarning, match="copies"):
        assert sr.Parallel(part, part).mean() == 1


def test_too_many_monomials_point_to_simulate():
    shared = sr.Frailty(sr.Gamma(2, 1))
    with pytest.raises(sr.SymrelError, match="simulate"):
        sr.Parallel(*(sr.Lifetime(2**i * shared) for i in range(24))).survival(t)
