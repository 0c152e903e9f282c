"""The papers' models with numbers and functions put in, worked from their definitions. Nothing here uses symrel.

Each check gives what its symbols stand for, and the true value of the claimed side: exact, or as draws of that mean.
An inequality has a value for each side.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import mpmath
import numpy as np
import sympy as sp

PATHS = 60_000


@dataclass(frozen=True)
class Check:
    at: dict
    claimed: object
    derived: object = None
    tolerance: float = 1e-9


def epochs(rng, count, level=1.0, slope=0.0):
    """The first shocks of a Poisson stream with the rate level + slope·t, a row for each path."""
    unit = rng.exponential(size=(PATHS, count)).cumsum(1)
    return 2 * unit / (level + np.sqrt(level**2 + 2 * slope * unit))


def cha_finkelstein_2016(rng):
    p, c, b, k = 0.3, 0.4, 2.0, 4
    at = {"p": p, "c": c, "b": b, "k": k, "n": k}

    def chance(event, *chances):
        """Over every way in which k shocks can be fatal or not, to each part."""
        ways = np.array(list(itertools.product([0, 1], repeat=k * len(chances)))).reshape(-1, len(chances), k)
        weights = np.where(ways, np.array(chances)[:, None], 1 - np.array(chances)[:, None]).prod((1, 2))
        first = np.where(ways.any((1, 2)), ways.any(1).argmax(1) + 1, k + 1)
        return weights[event(first)].sum()

    times = epochs(rng, 20, 1, 0.5)
    kills = (rng.random(times.shape) < 1 / (2 + times)) & (times < 1.5)
    rare, rate = 1e-8, 1.3
    erlang = mpmath.expm(mpmath.matrix([[-rate, rate], [(1 - rare) * rate, -rate]]) * (0.7 / rare))
    shocks = np.arange(1, k + 1)
    deaths = np.where(rng.random((PATHS, k)) < p, shocks + rng.geometric(c, (PATHS, k)) - 1, np.inf)
    sizes = rng.exponential(1 / b, (PATHS, k))
    stress = [sum(sizes[:, i - 1] * c ** (j - i) for i in range(1, j + 1)) for j in shocks]
    return {
        "2": Check({"t": 1.5, "p": lambda u: 1 / (2 + u), "lambda": lambda u: 1 + u / 2}, ~kills.any(1)),
        "4": Check(
            {"p": rare, "t": 0.7 / rare, "L": lambda s: (rate / (rate + s)) ** 2},
            float(erlang[0, 0] + erlang[0, 1]),
            tolerance=1e-6,
        ),
        "5": Check(at, chance(lambda n: n > k, p)),
        "6": Check(at, [chance(lambda n: n == k, p), chance(lambda n: n <= k, p)]),
        "rate": Check(at, chance(lambda n: n == k, p) / chance(lambda n: n >= k, p)),
        "rate-log": Check(at, np.log(chance(lambda n: n >= k, p, c) / chance(lambda n: n > k, p, c))),
        "delay": Check(at, deaths.min(1) > k),
        "shot-noise": Check(at, np.exp(-sum(stress))),
    }


def lemoine_wenocur_1984(rng):
    k, t, s, n, theta, b = 0.7, 1.5, 0.6, 2, 0.8, 2.0
    at = {"k": k, "t": t, "s": s, "n": n, "theta": theta, "b": b, "u": t, "m_0": 0.8}
    at |= {"m": lambda u: 1 + u / 2, "h": lambda u: sp.exp(-u), "L": lambda s: 1 / (1 + s)}

    def reaches(times, sizes, fading):
        """The chance of living to each shock, given the shocks."""
        stress, exposure, found = np.zeros(PATHS), np.zeros(PATHS), []
        for gap, size in zip(np.diff(times, prepend=0).T, sizes.T, strict=True):
            exposure += k * stress * (1 - np.exp(-gap) if fading else gap)
            stress = stress * np.exp(-gap * fading) + size
            found.append(np.exp(-exposure))
        return np.array(found).T

    times, sizes = epochs(rng, 60, 1, 0.5), rng.exponential(size=(PATHS, 60))
    ages, past = np.maximum(t - times, 0), times < t
    exposure, hazard = k * (sizes * (1 - np.exp(-ages))).sum(1), k * (sizes * np.exp(-ages) * past).sum(1)
    joint, alive = np.exp(-exposure) * (past.sum(1) == n), reaches(times, sizes, True)
    step = t / 50
    increments = rng.gamma(step, 1 / b, (PATHS, 50))
    return {
        "8": Check(at, np.exp(-s * exposure)),
        "9": Check(at, np.exp(-exposure)),
        "13": Check(at, hazard * joint),
        "14": Check(at, joint),
        "15": Check(at, hazard * joint),
        "16": Check(at, -np.diff(alive) @ theta ** np.arange(1, 60)),
        "17": Check(at, alive.sum(1)),
        "17-wald": Check(at, reaches(epochs(rng, 60, 0.8), sizes, False).sum(1)),
        "18": Check(at, exposure),
        "19": Check(at, (exposure - exposure.mean()) ** 2),
        "33": Check(at, np.exp(-s * increments.sum(1))),
        "38": Check(at, np.exp(-k * increments @ (1 - np.exp(-step * (np.arange(50) + 0.5))))),
    }


def neuts_bhattacharjee_1980(rng):
    p, q, w, g, positive, a, b, rate = 0.5, 0.6, 0.6, 0.3, 0.7, 2.0, 3.0, 1.3
    row = [0.3, 1.1, 0.7, 1.9]
    at = {"p": p, "q": q, "w": w, "g": g, "alpha_1": positive, "a": a, "b": b, "lambda": rate}
    at |= dict(zip(("v_11", "v_12", "v_21", "v_22"), row, strict=True))
    count = (rng.random(PATHS) < w) * rng.geometric(1 - p, PATHS) + rng.geometric(1 - q, PATHS)
    later = rng.binomial(count - 1, positive)
    rest = rng.gamma(later, 1 / a) + rng.gamma(later, 1 / b)
    first, second = rng.exponential(1 / a, PATHS), rng.exponential(1 / b, PATHS)
    life = rng.gamma(count, 1 / rate)
    # The states are (the interval's phase, the resistance's phase). The second phase ends in a batch of shocks.
    step, rates = np.array([[p, 1 - p], [0, q]]), np.diag([-a, -a, -b, -b])
    for old, new in itertools.product(range(2), repeat=2):
        rates[old, 2 + new] += a * (old == new)
        for size in range(1, 60):
            rates[2 + old, new] += (
                b * positive * (1 - positive) ** (size - 1) * np.linalg.matrix_power(step, size)[old, new]
            )
    return {
        "4": Check(at, [life, life**2, life**3]),
        "mean": Check(at, (rng.random(PATHS) < g) * first + second + rest),
        "mean-batches-corrected": Check(at, first + second + rest),
        "16": Check(at, list(row @ rates)),
    }


def rockower_1986(rng):
    t, gamma, delta, k, m, nu, start, base, one, two = 1.2, 0.9, 1.3, 2.0, 3, 1.7, 0.4, 0.2, 0.1, 0.3
    at = {"t": t, "gamma": gamma, "delta": delta, "k": k, "m": m, "nu": nu, "x_0": start, "omega": 0.8}
    at |= {"lambda": base, "lambda_0": base, "lambda_1": one, "lambda_2": two}
    at |= {"eta": lambda u: u, "L": lambda s: (3 / (3 + s)) ** 2}
    varying = at | {"gamma": lambda u: 1 + u / 2}
    x, y, z = rng.exponential(1 / delta, (3, PATHS, 16))
    general, rising, steady, fast = (
        rng.gamma(2, 1 / 3, x.shape),
        *(epochs(rng, 16, *rate) for rate in ((1, 0.5), (gamma,), (nu * gamma,))),
    )

    def total(sizes, times):
        return (sizes * (times < t)).sum(1)

    def characteristic(level, sizes):
        return np.exp(1j * (level * t**2 / 2 + total(sizes * rising, rising)))

    def weight(birth):
        """The integral of u·exp(−γ(u − birth)) from birth to t."""
        return (birth + 1 / gamma - np.exp(-gamma * (t - birth)) * (t + 1 / gamma)) / gamma

    first, second = np.exp(-one * t - total(x, steady)), np.exp(-two * t - k * total(y, steady))
    return {
        "7": Check(varying, characteristic(base, general)),
        "8": Check(at, complex(mpmath.quad(lambda v: delta * mpmath.exp((0.8j - delta) * v), [0, 5, 40]))),
        "9": Check(varying, characteristic(base, x)),
        "10": Check(varying, np.exp(-base * t - total(x, rising))),
        "14": Check(at, 1 - (1 - first) * (1 - second)),
        "17": Check(varying, characteristic(one + two, x + k * y)),
        "19": Check(at, 1 - (1 - first) * (1 - second)),
        "21": Check(varying, characteristic(one + two, x + k * x)),
        "ordering": Check(at, *(np.exp(-m * base * t - total(sizes, steady)) for sizes in (m * x, x + y + z))),
        "31": Check(at | {"lambda_0": lambda u: u}, 1 - (1 - np.exp(-(t**2) / 2 - total(general, steady))) ** m),
        "32": Check(at, np.exp(1j * total(x * weight(fast), fast))),
        "B5": Check(at, np.exp(1j * (start * weight(0) + total(x * weight(fast), fast)))),
    }


def rockower_1988(rng):
    t, sigma, alpha, rate, start, x, steps = 0.9, 0.7, 0.4, 0.8, 0.5, 0.2, 400
    at = {"t": t, "sigma": sigma, "alpha": alpha, "lambda": rate, "x_0": start, "x": x}
    at |= {"lambda_1": 0.1, "lambda_2": 0.3, "alpha_1": 2.0, "alpha_2": 5.0}
    at |= {"gamma": lambda u: 1 + u, "g": lambda u: u + u**3, "y": lambda u: sp.sin(u + 1)}
    step = t / steps
    times = step * (np.arange(steps) + 0.5)
    # The mean of exp(−∫cX²) for a Gaussian X is a determinant of its covariance. X adds up noise that fades.
    early, apart = np.minimum.outer(times, times), abs(np.subtract.outer(times, times))
    wiener = sigma**2 * early
    fading = sigma**2 * np.exp(-rate * apart) * -np.expm1(-2 * rate * early) / (2 * rate)

    def survival(covariance, c, level=0.0):
        return np.exp(-level * t) / np.sqrt(np.linalg.det(np.eye(steps) + 2 * step * covariance * c))

    mean, variance, tick = start, 0.0, t / 100_000
    for _ in range(100_000):
        mean, variance = mean * (1 - rate * tick), variance * (1 - rate * tick) ** 2 + sigma**2 * tick
    # The density of a path's steps under the midpoint scheme, over their density with no drift.
    moves, middle = np.diff(np.sin(1 + step * np.arange(steps + 1))), np.sin(1 + times)
    noise = moves + (middle + middle**3) * step
    ratios = np.exp((moves**2 - noise**2) / (2 * sigma**2 * step)) * (1 + (1 + 3 * middle**2) * step / 2)
    first, second, both = survival(wiener, 2, 0.1), survival(wiener, 5, 0.3), survival(wiener, 7, 0.4)
    return {
        "sturm-liouville": Check(at, survival(wiener, -alpha * (1 + times)), tolerance=1e-5),
        "parallel": Check(at, first + second - both, tolerance=1e-5),
        "parallel-dependence": Check(at, first + second - first * second, first + second - both, 1e-5),
        "ou-density": Check(at, float(mpmath.npdf(x, mean, variance**0.5)), tolerance=1e-4),
        "transformation": Check(at, ratios.prod(), tolerance=1e-2),
        "ou-squared-by-transformation": Check(at, survival(fading, alpha), tolerance=1e-5),
    }


@cache
def checks_of(paper):
    return globals()[paper](np.random.default_rng(1))
