"""Fits and profiles with a break that moves, held against likelihoods written out and maximised on a grid of breaks."""

import numpy as np
import pytest
import sympy as sp
from scipy import optimize, stats

import symrel as sr
from symrel import t

a, b, c, k = sp.symbols("a b c k", positive=True)
x = sp.Symbol("x", real=True)
FALL = stats.chi2.ppf(0.95, 1) / 2


def best_of(loglik, start):
    return -optimize.minimize(lambda logs: -loglik(*np.exp(logs)), np.log(start), bounds=[(-12, 4)] * len(start)).fun


def bent(seed):
    draws = np.random.default_rng(seed).exponential(size=80)
    lives = np.where(draws < 0.5, 2 * draws, 1 + (draws - 0.5) / 2)
    time, has_failed = np.minimum(lives, 2), lives <= 2

    def loglik(level, slope, bend):
        late = np.maximum(time - bend, 0)
        return (has_failed * np.log(level + slope * late) - level * time - slope * late**2 / 2).sum()

    return sr.fit(sr.Lifetime(a + b * sp.Max(t - c, 0)), {"time": time, "status": has_failed}), loglik


@pytest.mark.parametrize("seed", [0, 2, 6])
def test_a_profile_crosses_to_the_ridge_of_another_stretch(seed):
    found, loglik = bent(seed)
    for end in found.interval("a"):
        best = max(best_of(lambda b: loglik(end, b, bend), [2]) for bend in np.linspace(0, 1.2, 121))  # noqa: B023
        assert found.loglik - best == pytest.approx(FALL, abs=0.005)


def test_an_interval_spans_every_piece_that_is_not_rejected():
    found, loglik = bent(2)
    falls = [found.loglik - best_of(lambda a, b: loglik(a, b, bend), [0.2, 1]) for bend in (0, 0.16)]  # noqa: B023
    assert falls[0] < FALL < falls[1]
    assert found.interval("c")[0] == 0
    assert found.interval("a")[0] < 0.04


@pytest.mark.parametrize("unit", [1, 0.2])
def test_a_corner_is_not_passed_over_as_a_spike(unit):
    left, count = unit * np.arange(11), np.array([6, 7, 7, 6, 2, 20, 11, 5, 6, 3, 7])
    right = np.append(left[1:], np.inf)

    def loglik(early, late):
        survival = lambda t: np.exp(-early * np.minimum(t, 5 * unit) - late * np.maximum(t - 5 * unit, 0))  # noqa: E731
        return count @ np.log(survival(left) - survival(right))

    with pytest.warns(sr.SymrelWarning, match="come onto a row.*Fix `c`"):
        found = sr.fit(sr.Lifetime(sp.Piecewise((a, t < c), (b, True))), {"left": left, "right": right, "count": count})
    assert (found.params["c"], found.loglik) == pytest.approx((5 * unit, best_of(loglik, [0.2, 0.5])), rel=1e-6)
    assert np.isnan(found.covariance).all()


@pytest.mark.filterwarnings("ignore::symrel.SymrelWarning")
@pytest.mark.parametrize("seed", [1, 2])
def test_a_bend_in_a_covariate_is_tried_all_through_the_data(seed):
    rng = np.random.default_rng(seed)
    load = rng.uniform(0, 1, 30).round(2)
    time = np.exp(-2 * np.maximum(load - 0.5, 0)) * rng.weibull(2, 30)

    def best_for(bend):
        scales = lambda a, b: a * np.exp(-b * np.maximum(load - bend, 0))  # noqa: E731
        return best_of(lambda a, b: stats.weibull_min.logpdf(time, 2, 0, scales(a, b)).sum(), [1, 2])

    found = sr.fit(sr.Weibull(2, a * sp.exp(-b * sp.Max(x - c, 0))), {"time": time, "x": load})
    assert found.loglik == pytest.approx(max(map(best_for, np.unique(load)[:-1])), abs=0.02)
