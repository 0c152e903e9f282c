"""A censored Weibull regression beside lifelines and SurPyval, its growth, and the coverage of intervals."""

import statistics
import sys
import warnings

import numpy as np
import sympy as sp
from timing import apart, once, row, table

import symrel as sr

k, theta, rate, m = sp.symbols("k theta rate m", positive=True)
b0, b1, b2, x1, x2 = sp.symbols("b0 b1 b2 x1 x2", real=True)
REGRESSION = sr.Weibull(k, sp.exp(b0 + b1 * x1 + b2 * x2))
PUMP = sr.Lifetime(sr.ShotNoise(sr.PoissonProcess(m), sr.Exponential(1 / k), sp.exp(-sr.t)))


def censored(lives, end, **columns):
    return {"time": np.minimum(lives, end), "status": (lives <= end).astype(int), **columns}


def regression_data(rows, seed=1):
    rng = np.random.default_rng(seed)
    first, second = rng.normal(size=rows), rng.integers(2, size=rows) * 1.0
    lives = np.exp(3 + 0.5 * first - 0.3 * second) * rng.weibull(1.5, rows)
    return censored(lives, rng.uniform(0, 60, rows), x1=first, x2=second)


def first_call(rows):
    data = regression_data(rows)
    return once(lambda: sr.fit(REGRESSION, data))[0]


def once_compiled(rows):
    data = regression_data(rows)
    return min(once(lambda: sr.fit(REGRESSION, data))[0] for _ in range(3))


def beside_the_peers():
    import pandas as pd
    from lifelines import WeibullAFTFitter
    from surpyval import WeibullAFT

    def ours(frame):
        found = sr.fit(REGRESSION, frame).params
        return [found["k"], found["b1"], found["b2"]]

    def lifelines(frame):
        found = WeibullAFTFitter().fit(frame, "time", "status").params_
        return [np.exp(found["rho_"]["Intercept"]), found["lambda_"]["x1"], found["lambda_"]["x2"]]

    def surpyval(frame):
        found = WeibullAFT.fit(
            x=frame["time"].to_numpy(), Z=frame[["x1", "x2"]].to_numpy(), c=1 - frame["status"].to_numpy()
        ).params
        return [found[1], -found[2], -found[3]]

    table(
        "Rows", "symrel, s", "lifelines, s", "SurPyval, s", "Ratio to the faster", "Largest difference", "First call, s"
    )
    for rows, rounds in ((1000, 15), (100_000, 5)):
        frame, works = pd.DataFrame(regression_data(rows)), (ours, lifelines, surpyval)
        own, *others = (np.array(work(frame)) for work in works)
        for _ in range(5):
            ours(frame)
        times = [[once(lambda: work(frame))[0] for work in works] for _ in range(rounds)]  # noqa: B023
        mine, *theirs = map(statistics.median, zip(*times, strict=True))
        row(
            rows,
            mine,
            *theirs,
            min(theirs) / mine,
            max(abs(other / own - 1).max() for other in others),
            apart(first_call, rows)[2],
        )


def frailty_data(seed):
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(80), 4)
    return censored(rng.exponential(1 / rng.gamma(2, 0.5, 80)[unit]), 3, unit=unit)


CASES = {
    "Weibull regression, 100 rows": (REGRESSION, lambda seed: regression_data(100, seed), {}, {"k": 1.5, "b1": 0.5}),
    "Gamma frailty, 80 clusters of 4": (
        sr.Lifetime(rate * sr.Frailty(sr.Gamma(1 / theta, 1 / theta))),
        frailty_data,
        {"cluster": "unit"},
        {"theta": 0.5, "rate": 1},
    ),
    "Shot noise, 600 rows": (
        PUMP,
        lambda seed: censored(sr.simulate(PUMP, 600, rng=seed, m=0.8, k=2), 6),
        {},
        {"m": 0.8, "k": 2},
    ),
}


def coverage(case, samples):
    """For each parameter, the share of seeded samples whose 95% interval holds its true value."""
    model, draw, options, truth = CASES[case]
    hits = dict.fromkeys(truth, 0)
    for seed in range(samples):
        with warnings.catch_warnings(action="ignore", category=sr.SymrelWarning):
            found = sr.fit(model, draw(seed), **options)
        for name, value in truth.items():
            low, high = found.interval(name)
            hits[name] += low <= value <= high
    return {name: count / samples for name, count in hits.items()}


if __name__ == "__main__":
    table("Rows", "Once compiled, s", "Peak MB")  # first, since a new process inherits this one's peak
    for size in (10_000, 100_000, 1_000_000):
        row(size, *apart(once_compiled, size)[:0:-1])
    beside_the_peers()
    table("Model", "Coverage")
    for title in CASES:
        row(title, coverage(title, int(sys.argv[1]) if sys.argv[1:] else 500))
