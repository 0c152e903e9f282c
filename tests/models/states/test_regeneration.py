"""Models with one time of any law, against published forms and against the chains of Erlang times."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from support import Namespace, assert_simulation_agrees, build, close, value

import symrel as sr
from symrel import t


@pytest.mark.parametrize(
    ("repair", "law"),
    [
        ("Weibull(1.5, 1)", stats.weibull_min(1.5)),
        ("Uniform(1, 2)", stats.uniform(1)),
        ("LogNormal(0, 0.5)", stats.lognorm(0.5)),
    ],
)
def test_gavers_parallel_pair(repair, law):
    """Gaver (1963), in the chance that a repair ends before the other part fails."""
    plant, rate = build(f"Repairable(Parallel(Exponential(0.4), copies=2), {repair}, crews=1)"), 0.4
    in_time = law.expect(lambda x: math.exp(-rate * x))
    assert value(plant.first_failure().mean()) == close(1 / rate + 1 / (2 * rate * (1 - in_time)), 1e-8)
    assert value(plant.availability(sp.oo)) == close((2 - in_time) / (in_time + 2 * rate * law.mean()), 1e-8)


@pytest.mark.parametrize(
    "plant",
    [
        "Repairable(KOutOfN(2, Exponential(1), copies=3), X, crews=1)",
        "Repairable(Standby(X, copies=2), Exponential(2), crews=1)",
        "Repairable(Parallel(X, Exponential(1)), Exponential(3), crews=1)",
    ],
)
def test_an_erlang_time_gives_the_same_as_a_timer_and_as_phases(plant):
    phased, timed = (Namespace(f"X = {law}")(plant) for law in ("Gamma(2, 3)", "FromSurvival((1 + 3*t)*exp(-3*t))"))
    for ask in (
        lambda own: own.availability(t),
        lambda own: own.expected_failures(t),
        lambda own: own.mean_availability(sp.oo),
        lambda own: own.first_failure().density(t),
        lambda own: own.first_failure().variance(),
    ):
        assert value(ask(timed), t=1.3) == close(value(ask(phased), t=1.3), 1e-8)


def test_a_repair_of_fixed_length():
    """The part works at t if some number of repairs are over, and the lives before them fit in the rest."""
    exact = sum(stats.poisson.pmf(k, 2.2 - 0.5 * k) for k in range(5))
    assert value(build("Repairable(Exponential(1), 0.5)").availability(t), t=2.2) == close(exact, 1e-8)


def test_alternating_gamma_times():
    cycles = (stats.gamma.cdf(3, 2.5 * k) if k else 1 for k in range(30))
    exact = sum(begun - stats.gamma.cdf(3, 2.5 * k + 2) for k, begun in enumerate(cycles))
    unit = build("Repairable(Gamma(2, 1), Gamma(0.5, 1))")
    assert value(unit.availability(t), t=3) == close(exact, 1e-9)
    assert unit.availability(sp.oo) == sp.Rational(4, 5)


def test_independent_parts_of_any_laws():
    pair = build("Repairable(Parallel(Weibull(2, 1), copies=2), Uniform(0, 1))")
    one = sr.compile(build("Repairable(Weibull(2, 1), Uniform(0, 1))"))
    assert value(pair.availability(sp.oo)) == close(1 - (1 / (1 + math.sqrt(math.pi))) ** 2)
    times = np.linspace(0, 2, 401)
    both = integrate.simpson(1 - (1 - one.availability(times)) ** 2, x=times) / 2
    assert value(pair.mean_availability(2)) == close(both, 1e-7)
    each = sr.simulate(pair, 20_000, rng=1, until=2).expected_failures(2, each=True)
    assert abs(each.mean() - value(pair.expected_failures(2))) < 4.5 * each.std() / math.sqrt(20_000)


@pytest.mark.sweep
def test_a_timer_in_a_markov_environment():
    names = Namespace("X = MarkovModulated([[-1, 1], [2, -2]], [0.3, 3], [1, 0])")
    assert_simulation_agrees(names("Standby(Lifetime(X), Weibull(2, 1), Lifetime(X + 1))"))


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ("Repairable(Parallel(Weibull(2, 1), copies=2), 1, crews=1).availability(t)", "can run at once"),
        ("Repairable(Parallel(Exponential(1), copies=3), Uniform(0, 1), crews=2).availability(oo)", "can run at once"),
        ("Repairable(2, 1).availability(oo)", "may have no limit"),
        ("Repairable(Lifetime(exp(-t)), Uniform(0, 1)).availability(oo)", "may never end"),
    ],
)
def test_what_does_not_start_afresh_is_refused(question, words):
    with pytest.raises(sr.SymrelError, match=f"{words}.*`simulate`"):
        build(question)


def test_a_life_with_no_finite_mean():
    found = build("Repairable(Lomax(k, 1), Exponential(1)).availability(oo)")
    assert [value(found, k=k) for k in (0.5, 1, 3)] == [1, 1, close(1 / 3)]
    assert build("Repairable(Exponential(1), Lomax(0.5, 1)).availability(oo)") == 0
