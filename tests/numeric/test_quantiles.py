"""A quantile is the least t with F(t) ≥ p. The expected values are worked out by hand."""

from math import inf, log

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from support import build, close

import symrel as sr

CASES = {
    "Gamma(2.5, 1)": {0.5: 2.1757300955477636, 1: inf},
    "Series(Discrete({1: 0.9, 100: 0.1}))": {0.5: 1, 0.9: 1, 0.9000000000001: 100, 1: 100},
    "Parallel(Discrete({0.2: 0.1, 0.7: 0.2, 5: 0.7}), Discrete({0.3: 0.5, 2: 0.5}))": {0.05: 0.3, 0.15: 0.7, 0.3: 2},
    "FromSurvival(0.5 + 0.5*exp(-t))": {0.25: log(2), 0.499999999999: log(5e11), 0.5: inf, 0.6: inf},
    "FromSurvival(0.3 + 0.7/(1 + t))": {0.35: 1, 0.7: inf, 0.8: inf},
    "Series(FromSurvival(0.5 + 0.5*exp(-t)), FromSurvival(0.2 + 0.8*exp(-t**2)))": {0.9: inf},
    "FromSurvival(Piecewise((1, t < 1), (0.3 + 0.7*exp(1 - t), True)))": {0.35: 1 + log(2), 0.7: inf},
    "FromSurvival(Piecewise((0.3 + 0.7*(1 - t)**2, t < 1), (0.3, t < 2), (0, True)))": {0.7: 1, 0.8: 2, 1: 2},
    "FromSurvival(Piecewise((0.3 + 0.7*exp(-t), t < 2000), (0, True)))": {0.7: 2000},
    "Lifetime(Piecewise((1, t < 1), (0, t < 2), (exp(t), True)))": {0.5: log(2), 1: inf},
    "PhaseType([0.3], [[-1]])": {0.5: 0, 0.7: 0, 0.85: log(2)},
    "Geometric(0.1)": {0.1: 1, 0.19: 2, 0.1900000001: 3, 0.3439: 4, 1: inf},
    "DiscretePhaseType([1, 0], [[0, 0.7], [0, 0]])": {0.3: 1, 0.5: 2, 1: 2},
}


@pytest.mark.parametrize("source", CASES)
def test_every_route_gives_the_least_time(source):
    model, p = build(source), sp.Symbol("p", positive=True)
    levels, expected = np.array(list(CASES[source])), close(list(CASES[source].values()), 1e-11)
    assert sr.compile(model).ppf(levels) == expected
    assert sr.compile(model).isf([float(1 - sp.Rational(str(level))) for level in levels]) == expected
    assert sr.lambdify([p], model.quantile(p))(levels) == expected


def test_a_level_that_was_computed_on_a_flat_stretch_leads_to_its_start():
    law = sr.compile(build("Lifetime(Piecewise((1, t < 1), (0, t < 2), (1, True)))"))
    assert (law.ppf(law.cdf(1.5)), law.isf(law.sf(1.5))) == close((1, 1))
    count, k = sr.compile(sr.Geometric(0.5)), np.arange(1, 51)
    assert count.ppf(count.cdf(k)).tolist() == k.tolist()


def test_parameters_broadcast_through_a_tie():
    law = sr.compile(build("FromSurvival(c + (1 - c)*exp(-t))"))
    assert law.ppf([[0.5], [0.7]], c=[0.3, 0.5]).ravel() == close([log(3.5), inf, inf, inf])


def test_draws_fall_exactly_on_atoms():
    law = sr.compile(build("Series(Discrete({0.3: 0.9, 100: 0.1}), FromSurvival(Piecewise((1, t < 7), (0.5, True))))"))
    values, counts = np.unique(law.rvs(2000, rng=1), return_counts=True)
    assert values.tolist() == [0.3, 7, 100]
    assert stats.chisquare(counts, [1800, 100, 100]).pvalue > 1e-3
