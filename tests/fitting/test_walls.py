"""Maxima at the end of a law's range or against a condition of the model, held against their textbook forms."""

import numpy as np
import pytest
import sympy as sp
from scipy import optimize, stats

import symrel as sr

a, c, k = sp.symbols("a c k", positive=True)
g, h, x = sp.symbols("g h x", real=True)


def at_a_wall(model, data, names, **options):
    with pytest.warns(sr.SymrelWarning, match=f"{names} lies? on (its|their) boundary"):
        found = sr.fit(model, data, **options)
    assert len(found.problems) == 1
    return found


@pytest.mark.parametrize(("rows", "unit"), [(3, 1), (60, 1e-6), (60, 1e6), (20_000, 1)])
def test_the_ends_of_a_uniform_law(rows, unit):
    lives = unit * np.random.default_rng(1).uniform(2, 7, rows)
    found = at_a_wall(sr.Uniform(a, a + c), {"time": lives}, "`a` and `c`")
    assert found.params == pytest.approx({"a": lives.min(), "c": np.ptp(lives)}, rel=1e-6)
    assert found.loglik == pytest.approx(-rows * np.log(np.ptp(lives)), abs=1e-4)
    assert np.isnan(found.covariance).all()
    assert found.intervals == {"a": None, "c": None}


@pytest.mark.parametrize("model", [sr.Exponential(a) + c, sr.Lifetime(a * sp.Heaviside(sr.t - c))])
def test_a_guarantee_time_leaves_the_rate_its_error_and_interval(model):
    lives = 5 + np.random.default_rng(2).exponential(2, 50)
    time, failures = np.minimum(lives, 8), (lives < 8).sum()
    found = at_a_wall(model, {"time": time, "status": lives < 8}, "`c`")
    rate = failures / (time - time.min()).sum()
    assert found.params == pytest.approx({"a": rate, "c": time.min()}, rel=1e-6)
    assert found.errors["a"] == pytest.approx(rate / np.sqrt(failures), rel=1e-4)
    ratios = np.array(found.interval("a")) / rate
    assert ratios[0] < 1 < ratios[1]
    assert 2 * failures * (ratios - 1 - np.log(ratios)) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-4)
    with pytest.raises(sr.SymrelError, match="no interval"):
        found.interval("c")


def test_a_pareto_regression_is_a_linear_programme():
    rng = np.random.default_rng(3)
    load = rng.normal(size=60)
    logs = 1 + load / 2 + rng.exponential(0.4, 60)
    design = np.column_stack([np.ones(60), load])
    line = optimize.linprog(-design.sum(0), design, logs, bounds=(None, None)).x
    found = at_a_wall(sr.Pareto(k, sp.exp(g + h * x)), {"time": np.exp(logs), "x": load}, "`g` and `h`")
    assert found.params == pytest.approx({"g": line[0], "h": line[1], "k": 1 / (logs - design @ line).mean()}, rel=1e-6)


def test_a_condition_of_the_model():
    """The first two shares would add up to more than 1."""
    lives = np.repeat([0.5, 1.5], [30, 10])
    model = sr.Mixture([sr.Uniform(0, 1), sr.Uniform(1, 2), sr.Uniform(2, 3)], [a, c, 1 - a - c])
    found = at_a_wall(model, {"time": lives}, "`a` and `c`")
    assert found.params == pytest.approx({"a": 0.75, "c": 0.25}, rel=1e-5)
    assert "the model needs" in found.problems[0]


def test_a_peak_short_of_the_wall_is_sound():
    lives = 5 + 2 * np.random.default_rng(4).weibull(3, 200)
    found = sr.fit(sr.Weibull(k, a) + c, {"time": lives})
    shape, start, scale = stats.weibull_min.fit(lives, 3, loc=5, scale=2)
    assert found.params == pytest.approx({"a": scale, "c": start, "k": shape}, rel=1e-3)


def test_an_end_that_the_likelihood_forgets_far_out():
    lives = (5 + np.random.default_rng(4).exponential(3, 40)).round(1)
    found = at_a_wall(sr.Truncated(sr.Exponential(a), c, k), {"time": lives}, "`c` and `k`")
    gaps = lives - lives.min()
    rate = optimize.brentq(lambda r: 1 / r - gaps.max() / np.expm1(r * gaps.max()) - gaps.mean(), 0.01, 2)
    assert found.params == pytest.approx({"a": rate, "c": lives.min(), "k": lives.max()}, rel=1e-5)


def test_no_interval_where_the_profile_slides_off_a_corner():
    rng = np.random.default_rng(3)
    load, _ = rng.uniform(0, 2, 15).round(2), rng.uniform(size=30)
    data = {"time": (5 + rng.exponential(3, 15)).round(1), "x": load}
    with pytest.raises(sr.SymrelError, match="leaves the boundary"):
        at_a_wall((sr.Exponential(a) + c) * sp.exp(g * x), data, "`c` and `g`").interval("a")


def test_a_bend_in_the_hazard_is_tried_all_through_the_data():
    rng = np.random.default_rng(50)
    lives = np.minimum(20 * rng.weibull(0.8, 15), 8 * rng.weibull(4, 15)).round(2) + 0.01
    time = np.minimum(lives, rng.uniform(4, 14, 15).round(1))

    def best_for(bend):
        def loss(logs):
            (level, slope), late = np.exp(logs), np.maximum(time - bend, 0)
            return (level * time + slope * late**2 / 2 - (time == lives) * np.log(level + slope * late)).sum()

        return -optimize.minimize(loss, [-2, -2]).fun

    found = sr.fit(sr.Lifetime(a + k * sp.Max(sr.t - c, 0)), {"time": time, "status": time == lives})
    assert found.loglik == pytest.approx(max(map(best_for, np.linspace(0.1, 9.5, 95))), abs=0.005)
