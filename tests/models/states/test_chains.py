"""State models against a chain in which every part has its own label, and their limits."""

import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from support import build, close, value

import symrel as sr
from audit.oracles.maintenance import LabelledChain
from symrel import t

STRUCTURES = [
    (lambda p: sr.KOutOfN(2, *p), lambda up: sum(up) >= 2),
    (lambda p: sr.Parallel(*p), any),
    (lambda p: sr.Series(p[0], sr.Parallel(*p[1:])), lambda up: up[0] and any(up[1:])),
    (lambda p: sr.Parallel(sr.Series(p[0], p[1]), sr.Series(*p[1:])), lambda up: up[1] and (up[0] or all(up[2:]))),
]


def assert_same(plant, chain):
    curves, first = sr.compile(plant), chain.first_failure()
    for x in (0.4, 3.0):
        assert curves.availability(x) == close(chain.availability(x), 1e-9)
        assert curves.mean_availability(x) == close(chain.uptime(x) / x, 1e-9)
        assert curves.expected_failures(x) == close(chain.failures(x), 1e-9)
        assert value(plant.first_failure().survival(t), t=x) == close(first.survival(x), 1e-9)
    assert curves.availability(np.inf) == close(chain.availability(np.inf), 1e-9)


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(4, 24))])
def test_random_plants(seed):
    rng = random.Random(seed)
    count, crews = rng.choice([3, 3, 4]), rng.choice([1, 1, 2, 4])
    lives, repairs = (
        [(rng.choice([1, 1, 1, 2]), rng.choice(rates)) for _ in range(count)] for rates in ([1, 0.5], [2, 3])
    )
    system, works = STRUCTURES[seed % 4]
    parts = [sr.Gamma(*life) for life in lives]
    plant = sr.Repairable(
        system(parts), {part: sr.Gamma(*own) for part, own in zip(parts, repairs, strict=True)}, crews
    )
    chain = LabelledChain(lives, repairs, crews, works)
    assert_same(plant, chain)
    each = sr.simulate(plant, 5000, rng=seed, until=3).mean_availability(3, each=True)
    assert abs(each.mean() - chain.uptime(3) / 3) < 4.5 * each.std() / math.sqrt(5000)


def test_parts_that_share_a_load_are_repaired_one_by_one():
    speeds = [[1, 1, 1], [2, 3, 1.5], [4, 4, 5]]
    group = sr.LoadSharing(sr.Gamma(2, 1), sr.Exponential(1), sr.Exponential(1), speeds=speeds[1:], k=2)
    chain = LabelledChain(
        [(2, 1), (1, 1), (1, 1)], [(1, 3)] * 3, 1, lambda up: sum(up) >= 2, lambda part, out: speeds[len(out)][part]
    )
    assert_same(sr.Repairable(group, sr.Exponential(3), crews=1), chain)


def test_a_hundred_parts_alike_follow_the_product_form():
    weights = [Fraction(1)]
    for failed in range(100):
        weights.append(weights[-1] * Fraction(100 - failed, 100) / min(failed + 1, 2))
    plant = build("Repairable(KOutOfN(95, Exponential(0.01), copies=100), Exponential(1), crews=2)")
    assert plant.availability(sp.oo) == sum(weights[:6]) / sum(weights)
    assert sr.compile(plant).availability(1e7) == close(float(sum(weights[:6]) / sum(weights)), 1e-10)


def test_a_large_chain_keeps_its_symbols_and_a_tiny_unavailability():
    rates = sp.symbols("a:5", positive=True)
    plant = sr.Repairable(sr.Parallel(*map(sr.Exponential, rates)), sr.Exponential(1), crews=1)
    at = {rate.name: 1e-9 * (i + 1) for i, rate in enumerate(rates)}
    # Every order of failure leads there, with the product of the rates.
    assert value(1 - plant.availability(sp.oo), **at) == close(120 * 120e-45, 1e-7)
    assert value(1 - plant.availability(t), t=200, **at) == close(120 * 120e-45, 1e-7)
    assert value(plant.first_failure().mean(), **at) == close(1 / (120 * 120e-45), 1e-7)


def test_states_that_are_alike_are_merged_though_no_parts_can_trade_places():
    plant = build("Repairable(Series(Parallel(Exponential(a), copies=2), copies=3), Exponential(m), crews=1)")
    assert "The states are 0: no part failed; 1: part 1 failed, or the like;" in " ".join(
        str(
            sr.derive(
                build(
                    "Repairable(Series(Parallel(Exponential(a), copies=2), copies=2), Exponential(m), 2)"
                ).first_failure(),
                "mean",
            )
        ).split()
    )
    works = lambda up: all(up[i] or up[i + 1] for i in (0, 2, 4))  # noqa: E731
    chain = LabelledChain([(1, 0.3)] * 6, [(1, 2)] * 6, 1, works)
    assert value(plant.availability(sp.oo), a=0.3, m=2) == close(chain.availability(np.inf), 1e-9)


def test_too_many_states_are_refused():
    plant = sr.Repairable(sr.KOutOfN(4, *(sr.Exponential(i + 1) for i in range(12))), sr.Exponential(1), crews=2)
    with pytest.raises(sr.SymrelError, match=r"limit of 2500 states.*`simulate`"):
        plant.availability(sp.oo)


def test_an_environment_that_settles_in_either_of_two_ways():
    plant = build(
        "Repairable(Lifetime(MarkovModulated([[-3, 1, 2], [0, 0, 0], [0, 0, 0]], [9, a, b], [1, 0, 0])), Gamma(1, m))"
    )
    assert value(plant.availability(sp.oo), a=1, b=4, m=2) == close(2 / 9 + 2 / 9)


def test_float_of_a_sum_over_roots():
    life = build("Repairable(Parallel(Exponential(1e-6), copies=3), Exponential(1), crews=1).first_failure()")
    assert float(life.survival(life.mean())) == close(math.exp(-1), 1e-10)
    found = build("Repairable(Parallel(Exponential(1), Exponential(2)), Exponential(5), crews=1).availability(1)")
    exact = LabelledChain([(1, 1), (1, 2)], [(1, 5)] * 2, 1, any).availability(1)
    assert float(found) == close(exact)
    assert pickle.loads(pickle.dumps(found)) == found


def test_tails_of_stiff_chains():
    """The right values are from mpmath's matrix exponential, to 120 digits."""
    plant = "Repairable(Parallel(Exponential(1e-9), copies={}), Exponential(1), crews=1)".format
    assert float(1 - build(plant(4)).availability(1)) == close(4.557e-37, 2e-4)
    assert float(build(plant(4)).expected_failures(0.001)) == close(9.99e-49, 1e-3)
    assert float(build(plant(20)).first_failure().cdf(10**4)) == close(2.42828e-158, 1e-5)


def test_the_final_failure_rate_of_a_large_chain():
    life = build("Repairable(KOutOfN(2, Exponential(0.1), copies=18), Exponential(1), crews=1).first_failure()")
    wear, mend = np.arange(18, 1, -1) / 10, np.ones(16)
    generator = np.diag(wear[:-1], 1) + np.diag(mend, -1) - np.diag(wear + np.append(0, mend))
    assert float(life.hazard(sp.oo)) == close(-np.linalg.eigvals(generator).real.max(), 1e-9)
