"""Compiled callables beside sympy.lambdify, quad and mpmath. A ratio above 1 favours symrel.

Every call has new parameter values, as in a likelihood, and every value is guarded by its error bound.
"""

import itertools
import math
import statistics
import tracemalloc

import mpmath
import numpy as np
import sympy as sp
from numpy.polynomial import Chebyshev
from scipy.integrate import quad
from timing import apart, medians, once, row, table

import symrel as sr
from symrel import t

m, a, b, k, alpha, rate, sigma, c = sp.symbols("m a b k alpha rate sigma c", positive=True)
SHOT = {"m": 0.8, "a": 1.5, "b": 2.0, "k": 0.7}
pump = sr.Lifetime(k * sr.ShotNoise(sr.PoissonProcess(m), sr.Exponential(b), sp.exp(-a * t)))
five = sr.Parallel(pump, copies=5)
squared = sr.Lifetime(alpha * sr.OrnsteinUhlenbeck(rate, sigma) ** 2)
CASES = {
    "F1, exponential shot noise": (pump, "sf", SHOT),
    "F2, squared Ornstein–Uhlenbeck": (squared, "sf", {"alpha": 0.9, "rate": 0.8, "sigma": 1.2}),
    "F3, five of F1 in parallel": (five, "sf", SHOT),
    "F4, the density of F3": (five, "pdf", SHOT),
}
SIZES = {"1e2": 100, "1e3": 1000, "1e4": 10**4, "1e6": 10**6}
rng = np.random.default_rng(0)


def wandering(values):
    """Sets of values near these, all different, made ahead so that making them is not timed."""
    factors = rng.uniform(0.95, 1.05, (20_000, len(values))) * list(values.values())
    return [dict(zip(values, line, strict=True)) for line in factors.tolist()]


def by_name(f, x, sets):
    sets = itertools.cycle(sets)
    return lambda: f(x, **next(sets))


def by_position(f, x, sets):
    sets = itertools.cycle([(x, *values.values()) for values in sets])
    return lambda: f(*next(sets))


def ratio(theirs, ours, rounds=11):
    for _ in range(100):  # past the calls that the interpreter takes
        if once(ours)[0] > 0.005:
            break
    first, second = medians([theirs, ours], rounds)
    return first / second


def arguments(values):
    return [t, *(sp.Symbol(name, positive=True) for name in values)]


def closed_forms():
    table("Against `sympy.lambdify`", *SIZES, "One scalar", "One scalar, by `symrel.lambdify`")
    ratios = []
    for name, (model, method, values) in CASES.items():
        expr = model.survival(t) if method == "sf" else model.density(t)
        ours, theirs = getattr(sr.compile(model), method), sp.lambdify(arguments(values), expr, "numpy")
        sets, own = wandering(values), sr.lambdify(arguments(values), expr)
        x = rng.uniform(0, 20, 10**6)
        assert np.allclose(ours(x, **values)[x > 2], theirs(x[x > 2], *values.values()), rtol=1e-9, atol=0)
        own(x, *values.values())
        points = [*(x[:size] for size in SIZES.values()), 3.7]
        line = [ratio(by_position(theirs, p, sets), by_name(ours, p, sets)) for p in points]
        ratios.append([*line, ratio(by_position(theirs, 3.7, sets), by_position(own, 3.7, sets))])
        row(name, *ratios[-1])
    row("Geometric mean", *map(statistics.geometric_mean, zip(*ratios, strict=True)))


def likelihoods():
    table("Against `lambdify(cse=True)`, 1e3 points", "`log_likelihood`", "`logpdf` and `grad_logpdf`")
    for name, (model, _, values) in list(CASES.items())[:3]:
        law, x, sets = sr.compile(model), rng.uniform(0, 20, 1000), wandering(values)
        is_part = isinstance(model, sr.Lifetime)
        log_density = sp.log(model.hazard(t)) - model.cumulative_hazard(t) if is_part else sp.log(model.density(t))
        exprs = [log_density, *(log_density.diff(symbol) for symbol in arguments(values)[1:])]
        peer = sp.lambdify(arguments(values), exprs, "numpy", cse=True)

        def theirs(*args, peer=peer):
            return [part.sum() for part in peer(*args)]

        def in_two(x, law=law, **values):
            return law.logpdf(x, **values).sum(), {k: v.sum() for k, v in law.grad_logpdf(x, **values).items()}

        for ours in (law.log_likelihood, in_two):
            ours(np.tile(x, 100), **values)
            total, slopes = ours(x[x > 2], **values)
            assert np.allclose([total, *map(slopes.get, values)], theirs(x[x > 2], *values.values()), rtol=1e-7)
        with np.errstate(all="ignore"):  # the peer's density cancels to 0 at small times
            row(name, *(ratio(by_position(theirs, x, sets), by_name(f, x, sets)) for f in (law.log_likelihood, in_two)))


def no_closed_form():
    noise = sr.ShotNoise(sr.PoissonProcess(m), sr.Geometric(c, start=0), sp.exp(-a * t))
    law, times = sr.compile(sr.Lifetime(k * noise)), rng.uniform(0, 20, 10**6)
    sets = wandering({"m": 0.8, "a": 0.9, "k": 0.7, "c": 0.7})

    def hazard(u, xp, m, a, k, c):
        return m * (1 - c / (1 - (1 - c) * xp.exp(k * xp.expm1(-a * u) / a)))

    def by_quad(x, **values):
        extra = (math, *values.values())
        return np.exp([-quad(hazard, 0, end, extra, epsabs=0, epsrel=1e-10)[0] for end in x])

    def by_chebyshev(x, **values):
        return np.exp(-Chebyshev.interpolate(hazard, 64, [0, 20], (np, *values.values())).integ(lbnd=0)(x))

    works = [by_name(law.sf, times, sets), by_name(by_quad, times[:1000], sets), by_name(by_chebyshev, times, sets)]
    ours, *theirs = medians(works, rounds=5)
    got = law.sf(times, **sets[0])[:1000]
    peers = (("`quad` at each point", by_quad, 1000), ("a Chebyshev integral by hand, unguarded", by_chebyshev, 1))
    for (name, peer, scale), seconds in zip(peers, theirs, strict=True):
        difference = float(abs(got / peer(times[:1000], **sets[0]) - 1).max())
        row("No closed form, 1e6 points", name, f"{scale * seconds / ours:.4g}", difference)


def tiny_times():
    law, times = sr.compile(pump), 10 ** rng.uniform(-12, -4, 10**5)
    (ours,) = medians([by_name(law.cdf, times, wandering(SHOT))], rounds=5)
    exact = sp.lambdify(arguments(SHOT), pump.cdf(t), "mpmath")
    with mpmath.workdps(45):
        values = [mpmath.mpf(str(value)) for value in SHOT.values()]
        seconds, want = once(lambda: [float(exact(mpmath.mpf(x), *values)) for x in times[:1000]])
    difference = float(abs(law.cdf(times, **SHOT)[:1000] / want - 1).max())
    row("`cdf` at tiny t, 1e5 points", "mpmath at each point", f"{100 * seconds / ours:.4g}", difference)


def first_calls(name):
    """Milliseconds, in a new process."""
    model, method, values = CASES[name]
    f, x = getattr(sr.compile(model), method), rng.uniform(0, 20, 10**5)
    return [1e3 * once(lambda n=n: f(x[:n], **values))[0] for n in (100, 100, 10**5, 10**5)]


def costs():
    table(
        "Formula",
        "First call at 1e2, which derives, ms",
        "Second, ms",
        "First at 1e5, which compiles, ms",
        "Second, ms",
        "Peak memory at 1e7 over the output's size",
    )
    times = rng.uniform(0, 20, 10**7)
    for name, (model, method, values) in CASES.items():
        tracemalloc.start()
        getattr(sr.compile(model), method)(times, **values)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(name, *(f"{cost:.1f}" for cost in apart(first_calls, name)[2]), peak / times.nbytes)


if __name__ == "__main__":
    closed_forms()
    likelihoods()
    table("Work", "Against", "Ratio", "Largest relative difference")
    no_closed_form()
    tiny_times()
    costs()
