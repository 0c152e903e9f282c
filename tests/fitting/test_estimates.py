"""Estimates against likelihoods that are written out with SciPy, and against closed forms."""

import math
import pickle
import warnings

import fitting as benchmark
import numpy as np
import pytest
import sympy as sp
from scipy import optimize, special, stats
from support import build, close

import symrel as sr
from symrel import t
from symrel.fitting.fit import _has_atoms
from symrel.fitting.unknowns import unknowns_of

k, c, a, theta = sp.symbols("k c a theta", positive=True)
b0, b1, x, mu = sp.symbols("b0 b1 x mu", real=True)
LIVES = 3 * np.random.default_rng(1).weibull(1.6, 60)
CENSORED = {"time": np.minimum(LIVES, 4), "status": LIVES <= 4}


def assert_is_the_maximum(found, loglik, tolerance=1e-4):
    """The value, a vanishing gradient, and the information, of a function of the parameters by name."""
    point, errors = (np.array(list(own.values())) for own in (found.params, found.errors))

    def at(shift):
        return loglik(**dict(zip(found.params, point + shift * errors, strict=True)))

    steps = 1e-3 * np.eye(len(point))
    assert found.problems == []
    assert found.loglik == close(at(0), 1e-9)
    assert max(abs(at(step) - at(-step)) for step in steps) < 2e-8
    hessian = [[(at(u + v) - at(u - v) - at(v - u) + at(-u - v)) / 4e-6 for u in steps] for v in steps]
    assert np.linalg.inv(-np.array(hessian)) == pytest.approx(
        found.covariance / np.outer(errors, errors), abs=tolerance
    )


def censored_loglik(law, time, status):
    return np.where(status, law.logpdf(time), law.logsf(time)).sum()


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
@pytest.mark.parametrize(
    ("model", "law"),
    [
        (sr.Weibull(k, c), lambda k, c: stats.weibull_min(k, scale=c)),
        (sr.Gamma(k, c), lambda k, c: stats.gamma(k, scale=1 / c)),
        (sr.LogNormal(mu, c), lambda mu, c: stats.lognorm(c, scale=math.exp(mu))),
        (sr.Normal(mu, c), lambda mu, c: stats.norm(mu, c)),
        (sr.Gompertz(a, c), lambda a, c: stats.gompertz(a / c, scale=1 / c)),
    ],
    ids=["Weibull", "Gamma", "LogNormal", "Normal", "Gompertz"],
)
def test_named_laws_in_any_unit(model, law, unit):
    data = CENSORED | {"time": CENSORED["time"] * unit}
    assert_is_the_maximum(sr.fit(model, data), lambda **at: censored_loglik(law(**at), **data))


def test_every_kind_of_row_with_entry_counts_and_a_covariate():
    rng = np.random.default_rng(2)
    load, kind, count = 2000 + rng.normal(size=60), np.arange(60) % 4, rng.integers(0, 4, 60)
    left = np.choose(kind, [LIVES, 0.7 * LIVES, np.nan, 0.8 * LIVES])
    right = np.choose(kind, [LIVES, np.nan, 1.5 * LIVES, 1.3 * LIVES])
    entry = np.where(np.arange(60) % 3, 0, 0.4 * LIVES)

    def loglik(k, b0, b1):
        law = stats.weibull_min(k, scale=np.exp(b0 + b1 * (load - 2000)))
        within = law.sf(np.fmax(left, entry)) - np.nan_to_num(law.sf(right))
        return count @ (np.log(np.where(kind == 0, law.pdf(LIVES), within)) - law.logsf(entry))

    data = {"left": left, "right": right, "entry": entry, "count": count, "x": load}
    centred, raw = (sr.fit(sr.Weibull(k, sp.exp(b0 + b1 * own)), data) for own in (x - 2000, x))
    assert_is_the_maximum(centred, loglik)
    assert (raw.params["b1"], raw.errors["b1"]) == close((centred.params["b1"], centred.errors["b1"]), 1e-6)
    assert "watched from a later age" in str(raw)


def test_a_count():
    counts = np.random.default_rng(3).geometric(0.2, 50)
    found = sr.fit(sr.Geometric(a), {"time": np.minimum(counts, 8), "status": counts <= 8})
    assert found.params["a"] == close((counts <= 8).sum() / np.minimum(counts, 8).sum(), 1e-9)


def test_the_lifetime_of_cameron_and_martin():
    def loglik(c):
        root, time = math.sqrt(2 * c), CENSORED["time"]
        return (CENSORED["status"] * np.log(root * np.tanh(root * time) / 2) - np.log(np.cosh(root * time)) / 2).sum()

    assert_is_the_maximum(sr.fit(sr.Lifetime(c * sr.Wiener() ** 2), CENSORED), loglik)


def test_a_profile_interval_and_the_law():
    found, failures, exposure = sr.fit(sr.Exponential(a), CENSORED), CENSORED["status"].sum(), CENSORED["time"].sum()
    assert found.aic == close(2 - 2 * (failures * math.log(failures / exposure) - failures))
    assert found.law.mean() == close(exposure / failures, 1e-9)
    weibull = pickle.loads(pickle.dumps(sr.fit(sr.Weibull(k, c), CENSORED)))
    for shape in weibull.interval(k, level=0.9):
        scale = ((CENSORED["time"] ** shape).sum() / failures) ** (1 / shape)
        fall = weibull.loglik - censored_loglik(stats.weibull_min(shape, scale=scale), **CENSORED)
        assert 2 * fall == close(stats.chi2.ppf(0.9, 1), 1e-6)


def test_many_rows_are_searched_by_some_and_fitted_by_all():
    data = benchmark.regression_data(20_000)

    def loglik(k, b0, b1, b2):
        law = stats.weibull_min(k, scale=np.exp(b0 + b1 * data["x1"] + b2 * data["x2"]))
        return censored_loglik(law, data["time"], data["status"])

    assert_is_the_maximum(sr.fit(benchmark.REGRESSION, data), loglik)


def test_a_coefficient_with_no_assumptions_may_be_negative():
    rate, slope, dose = sp.symbols("rate slope dose")
    found = sr.fit(sr.Lifetime(rate * sp.exp(slope * dose)), {"time": [1, 3, 4, 12], "Dose": [-1, -1, 1, 1]})
    assert found.params == close({"rate": 0.25, "slope": -math.log(2)}, 1e-8)
    assert found.law.mean(dose=-1) == close(2, 1e-8)


def clustered(size, clusters=25, seed=4):
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(clusters), size)
    lives = rng.exponential(1 / rng.gamma(1, 1, clusters)[unit])
    return {"time": np.minimum(lives, 3), "status": lives <= 3, "unit": unit}


def test_a_gamma_frailty_in_large_clusters():
    data = clustered(250, clusters=12)
    failures, exposure = (np.bincount(data["unit"], data[name]) for name in ("status", "time"))

    def loglik(a, theta):
        rising = special.gammaln(1 / theta + failures) - special.gammaln(1 / theta)
        return (rising + failures * np.log(a * theta) - (1 / theta + failures) * np.log1p(theta * a * exposure)).sum()

    assert_is_the_maximum(
        sr.fit(sr.Lifetime(a * sr.Frailty(sr.Gamma(1 / theta, 1 / theta))), data, cluster="unit"), loglik
    )


def test_a_frailty_by_its_transform_with_ranges_and_entry():
    data, rng = clustered(3), np.random.default_rng(5)
    is_range, entry = data["status"] & (rng.random(75) < 0.4), data["time"] * rng.choice([0, 0.3], 75)
    left, right = data["time"], np.where(data["status"], data["time"] * (1 + is_range), np.inf)
    z, weights = np.exp(grid := np.linspace(-9, 7, 801)), grid[1] - grid[0]

    def loglik(a, theta):
        rate, chances = a * z[:, None], stats.invgauss.pdf(z, theta, scale=1 / theta) * z * weights
        rows = np.where(left == right, rate * np.exp(-rate * left), np.exp(-rate * left) - np.exp(-rate * right))
        seen, watched = (chances @ own.reshape(-1, 25, 3).prod(2) for own in (rows, np.exp(-rate * entry)))
        return np.log(seen / watched).sum()

    law = build("FromLaplace(exp((1 - sqrt(1 + 2*theta*s))/theta), s)")
    columns = {"left": left, "right": right, "entry": entry, "unit": data["unit"]}
    assert_is_the_maximum(sr.fit(sr.Lifetime(a * sr.Frailty(law)), columns, cluster="unit"), loglik)


@pytest.mark.sweep
def test_pairs_in_one_shot_noise():
    data, (nodes, weights) = clustered(2, clusters=15), special.roots_sh_legendre(40)

    def loglik(k):
        total = 0
        for times, failed in zip(data["time"].reshape(-1, 2), data["status"].reshape(-1, 2), strict=True):
            starts, widths = np.array([0, times.min()]), np.array([times.min(), np.ptp(times)])
            shots, spans = (starts[:, None] + np.outer(widths, nodes)).ravel(), np.outer(widths, weights).ravel()
            ages = np.maximum(times[:, None] - shots, 0)
            spared, hazards = 1 / (1 - k * np.expm1(-ages).sum(0)), k * np.exp(-ages) * (ages > 0)
            by_one_shot = failed.all() * 2 * (hazards.prod(0) * spared**3) @ spans
            total += math.log(((hazards * spared**2) @ spans)[failed].prod() + by_one_shot) - (1 - spared) @ spans
        return total

    model = sr.Lifetime(k * sr.ShotNoise(sr.PoissonProcess(1), sr.Exponential(1), sp.exp(-t)))
    assert_is_the_maximum(sr.fit(model, data, cluster="unit"), loglik)
    with pytest.raises(sr.SymrelError, match="clusters of up to 4 rows"):
        sr.fit(model, clustered(5), cluster="unit")


def test_an_environment_whose_mixed_derivative_is_not_found():
    model = sr.Lifetime(a * sr.MarkovModulated([[-1, 1], [0, 0]], [1, 3], [1, 0]))
    with pytest.raises(sr.SymrelError, match="cannot derive the likelihood of a cluster"):
        sr.fit(model, clustered(2), cluster="unit")


@pytest.mark.parametrize(
    ("model", "data", "words", "sound"),
    [
        (
            "Lifetime(k*ShotNoise(PoissonProcess(m), Exponential(b), exp(-t)))",
            {},
            "`b` and `k` cannot be told apart",
            "m",
        ),
        ("Weibull(k, a + b)", {}, "`a` and `b` cannot be told apart", "k"),
        ("Weibull(k, a*exp(b*x))", {"x": [2] * 60}, "`a` and `b` cannot be told apart", "k"),
        ("Weibull(k, a*exp(b*x))", {"x": [0] * 60}, "`b` cannot be estimated", "ak"),
        ("Weibull(k, a*exp(b*x))", {"x": LIVES > 4}, "`b` lies on its boundary.*to inf", "ak"),
        ("Lifetime(a + c*t)", {"time": LIVES**4}, "`c` lies on its boundary.*to 0", "a"),
        ("Uniform(0, c)", {"time": LIVES, "status": [1] * 60}, "`c` lies on its boundary.*needs t < c", ""),
        (
            "Weibull(k, a) + c",
            {"time": 1 + LIVES**2, "status": [1] * 60},
            "did not converge in `c`, so no estimate",
            "",
        ),
    ],
)
def test_a_fit_that_is_not_sound_says_so(model, data, words, sound):
    model = build(model).subs(sp.Symbol("x", positive=True), x)
    lives = sr.simulate(model, 400, rng=1, k=1, m=1, b=1) if "ShotNoise" in str(model) else None
    with pytest.warns(sr.SymrelWarning, match=words):
        found = sr.fit(model, CENSORED | data if lives is None else {"time": lives})
    assert "NOT SOUND" in repr(found)
    assert str(found).splitlines()[1].startswith("NOT SOUND")
    assert [name for name, error in found.errors.items() if error > 0] == list(sound)


def test_a_break_whose_sides_meet_is_no_atom():
    """The sizes have an atom, and the life has none."""
    size = sr.FromSurvival(sp.exp(-sr.t / 4) * sp.Piecewise((1, sr.t < 1.5), (a, True)))
    noise = sr.ShotNoise(sr.PoissonProcess(1), size, sp.Heaviside(1 - sr.t), start="stationary")
    assert not _has_atoms(unknowns_of(sr.Lifetime(c * noise), ()))


def test_an_interval_from_the_boundary():
    time = LIVES**4
    with pytest.warns(sr.SymrelWarning, match="boundary"):
        found = sr.fit(sr.Lifetime(a + c * t), {"time": time})
    low, high = found.interval("c")
    loss = lambda a: -(np.log(a + high * time) - a * time - high * time**2 / 2).sum()  # noqa: E731
    best = optimize.minimize_scalar(loss, bounds=(1e-4, 1), options={"xatol": 1e-12})
    assert (low, 2 * (found.loglik + best.fun)) == (0, close(stats.chi2.ppf(0.95, 1), 1e-5))


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: sr.fit(sr.Exponential(1), CENSORED), "no symbol left"),
        (lambda: sr.fit(sr.Exponential(a), CENSORED, b=1), "no parameter `b`"),
        (lambda: sr.fit(sr.Exponential(a), CENSORED, start={"a": -1}), "strictly between"),
        (lambda: sr.fit(sr.Parallel(sr.Exponential(a), copies=k), CENSORED), "`k` is a whole number"),
        (lambda: sr.fit(sr.Series(sr.Exponential(a), 4), CENSORED), "has atoms"),
        (lambda: sr.fit(sr.Exponential(a), {"time": [1], "status": [0]}), "no unit failed"),
        (lambda: sr.fit(sr.Exponential(a * c), {"time": [1, 2], "c": [1, 0]}), "row 2.*needs c > 0"),
        (lambda: sr.fit(sr.Gamma(2, a), {"time": [1, 2, 0]}), "row 3.*zero or infinite"),
        (lambda: sr.fit(sr.Exponential(a), CENSORED).interval("b"), "`b` is not estimated"),
    ],
)
def test_refusals(ask, words):
    with pytest.raises(sr.SymrelError, match=words):
        ask()


@pytest.mark.sweep
@pytest.mark.parametrize("case", benchmark.CASES)
def test_intervals_cover(case):
    """Of 100 intervals at 95%, fewer than 87 hold the truth once in 2,000 seeds."""
    assert min(benchmark.coverage(case, 100).values()) >= 0.87


def test_a_column_in_the_index_of_a_frame():
    import pandas as pd

    frame = pd.DataFrame({"time": [1, 3, 4], "status": [1, 1, 0]}).set_index("status")
    assert sr.fit(sr.Exponential(a), frame).params["a"] == close(0.25, 1e-9)


def test_a_status_under_any_name_is_pointed_out():
    with pytest.warns(sr.SymrelWarning, match="give status='E'"):
        sr.fit(sr.Exponential(a), {"time": [1, 3, 4], "E": ["F", "F", "S"]})


def test_series_in_two_orders_get_a_question():
    import pandas as pd

    with pytest.raises(sr.SymrelError, match="different indexes"):
        sr.fit(sr.Exponential(a), {"time": pd.Series([1, 3]), "status": pd.Series([1, 0], index=[1, 0])})


def test_a_reference_group_with_no_failure():
    data = {"time": [5, 6, 7, 8, 1, 2, 3, 4], "status": [0] * 4 + [1] * 4, "x": [0] * 4 + [1] * 4}
    with pytest.warns(sr.SymrelWarning, match="boundary"):
        found = sr.fit(sr.Exponential(sp.exp(b0 + b1 * x)), data)
    assert found.loglik == close(4 * math.log(0.4) - 4, 1e-6)
    assert np.isnan(list(found.errors.values())).all()
    assert found.interval(b1) == (close(-math.log(10 / 26 * math.expm1(stats.chi2.ppf(0.95, 1) / 8)), 1e-5), np.inf)


def test_competing_risks_reach_the_higher_of_two_peaks():
    rng = np.random.default_rng(11)
    time = np.minimum(30 * rng.weibull(8, 200), rng.exponential(10, 200))
    with warnings.catch_warnings(action="ignore", category=sr.SymrelWarning):
        found = sr.fit(sr.Series(sr.Weibull(k, c), sr.Exponential(a)), {"time": time})
    assert found.params["k"] > 5
    assert_is_the_maximum(
        found, lambda a, c, k: (np.log(a + k / c * (time / c) ** (k - 1)) - a * time - (time / c) ** k).sum(), 1e-3
    )


def test_a_spike_is_not_taken_for_the_maximum():
    with pytest.warns(sr.SymrelWarning, match="higher, with no peak"):
        found = sr.fit(sr.Weibull(k, c) + a, {"time": 5 + LIVES[:20]}, start={"k": 0.2, "a": 4.999 + LIVES[:20].min()})
    assert_is_the_maximum(found, lambda a, c, k: stats.weibull_min.logpdf(5 + LIVES[:20], k, a, c).sum(), 1e-2)


def test_what_is_not_determined_has_no_interval():
    with pytest.warns(sr.SymrelWarning, match="told apart"):
        found = sr.fit(sr.Weibull(k, a + c), CENSORED)
    assert [name for name, ends in found.intervals.items() if ends] == ["k"]


def test_a_profile_brings_another_parameter_back_from_its_boundary():
    lives = (8 * np.random.default_rng(75).weibull(2, 40)).round(1) + 0.1
    time, has_failed = np.minimum(lives, 10), lives <= 10
    with pytest.warns(sr.SymrelWarning, match="`c` lies on its boundary"):
        found = sr.fit(build("Series(Weibull(k, a), Exponential(c))"), {"time": time, "status": has_failed})

    def loss(others, shape):
        worn = (time / others[0]) ** shape
        return (others[1] * time + worn - has_failed * np.log(others[1] + shape * worn / time)).sum()

    for end in found.interval("k"):
        best = optimize.differential_evolution(loss, [(1, 40), (0, 1)], args=(end,), tol=1e-8, seed=1)
        assert 2 * (found.loglik + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


def test_the_weight_of_a_mixture_whose_parts_turn_out_alike():
    with pytest.warns(sr.SymrelWarning, match="`p` cannot be estimated"):
        found = sr.fit(build("Mixture([Exponential(a), Exponential(b)], [p, 1 - p])"), {"time": range(1, 10)})
    assert found.loglik == pytest.approx(-9 * (1 + np.log(5)))


def test_what_is_tied_only_at_a_start_is_told_apart():
    lives = np.random.default_rng(2).weibull(2.5, 40)
    data = {"time": np.minimum(lives, 1.5), "status": lives <= 1.5}
    with pytest.warns(sr.SymrelWarning, match="`c` lies on its boundary"):
        found = sr.fit(sr.Lifetime(c + k / a * (t / a) ** (k - 1)), data)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(data["time"], lives > 1.5), floc=0)
    assert len(found.problems) == 1
    assert (found.params["k"], found.params["a"]) == close((shape, scale), 1e-3)
    assert found.errors["k"] > 0


def test_like_parts_do_not_stop_at_the_saddle_where_they_are_equal():
    rng = np.random.default_rng(2)
    _, lives = rng.exponential(size=30), rng.gamma(2, 1, 40)
    found = sr.fit(sr.Exponential(a) + sr.Exponential(c), {"time": lives})
    assert_is_the_maximum(found, lambda a, c: np.log(a * c / (c - a) * (np.exp(-a * lives) - np.exp(-c * lives))).sum())
