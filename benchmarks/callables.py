"""Compiled callables beside sympy.lambdify, numexpr, numba, quad and mpmath. A ratio above 1 favours symrel."""

import itertools
import math
import statistics
import tracemalloc

import mpmath
import numpy as np
import sympy as sp
from scipy.integrate import quad
from timing import medians, once, row, table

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
rng = np.random.default_rng(0)


def peers(expr, values):
    symbols = sorted(expr.free_symbols - {t}, key=str)
    numbers = [values[symbol.name] for symbol in symbols]
    plain, shared = (sp.lambdify([t, *symbols], expr, "numpy", cse=cse) for cse in (False, True))
    found = {"lambdify": lambda x: plain(x, *numbers), "cse": lambda x: shared(x, *numbers)}
    try:
        import numba

        fixed = expr.subs(dict(zip(symbols, numbers, strict=True))).evalf()
        found["numexpr"] = sp.lambdify(t, fixed, "numexpr")
        found["numba"] = numba.vectorize(["f8(f8)"], target="parallel")(sp.lambdify(t, fixed, "math", cse=True))
    except ImportError:
        pass
    return found


def closed_forms():
    table(
        "Formula",
        "1e6: lambdify",
        "cse=True",
        "numexpr",
        "numba",
        "np.exp passes",
        "1e3: lambdify",
        "scalar: lambdify",
        "1e3, new parameters",
    )
    ratios = []
    for name, (model, method, values) in CASES.items():
        ours = getattr(sr.compile(model, **values), method)
        others = peers(model.survival(t) if method == "sf" else model.density(t), values)
        plain, large, small = others["lambdify"], rng.uniform(0, 20, 10**6), rng.uniform(0, 20, 1000)
        assert np.allclose(ours(large[large > 2]), plain(large[large > 2]), rtol=1e-9)
        # One peer at a time, since numba's and numexpr's threads go on spinning after a call.
        pairs = [medians([lambda f=f, x=large: f(x) for f in (peer, ours)]) for peer in (np.exp, *others.values())]
        one_pass, *theirs = (peer / own for peer, own in pairs)
        by_size = [medians([lambda f=f, x=x: f(x) for f in (plain, ours)]) for x in (small, 3.7)]
        unbound, key, steps = getattr(sr.compile(model), method), next(iter(values)), itertools.count()
        fitting = medians(
            [
                lambda f=plain, x=small: f(x),
                lambda f=unbound, x=small, v=values, p=key, s=steps: f(x, **v | {p: 0.8 + 1e-6 * next(s)}),
            ]
        )
        ratios.append(theirs[0])
        row(
            name,
            *theirs,
            *["not installed"] * (4 - len(theirs)),
            1 / one_pass,
            *(first / second for first, second in (*by_size, fitting)),
        )
    print(f"\nGeometric mean at 1e6 points: {statistics.geometric_mean(ratios):.2f}")


def costly_routes():
    table("Work", "Against", "Ratio", "Largest relative difference")
    noise = sr.ShotNoise(sr.PoissonProcess(m), sr.Geometric(c, start=0), sp.exp(-a * t))
    law, times = sr.compile(sr.Lifetime(k * noise)), rng.uniform(0, 20, 10**6)
    law.sf(1.0, m=1.0, a=1.0, k=1.0, c=0.5)
    rounds = [once(lambda i=i: law.sf(times, m=0.8 + 0.01 * i, a=0.9, k=0.7, c=0.7)) for i in range(4, -1, -1)]

    def by_quad(x):
        return math.exp(
            -0.8
            * quad(
                lambda u: 1 - 0.7 / (1 - 0.3 * math.exp(0.7 * math.expm1(-0.9 * u) / 0.9)), 0, x, epsabs=0, epsrel=1e-10
            )[0]
        )

    seconds, want = once(lambda: [by_quad(x) for x in times[:3000]])
    ratio = seconds / 3000 * len(times) / statistics.median(own for own, _ in rounds)
    row(
        "No closed form, 1e6 points, new parameters",
        "`quad` at each point",
        f"{ratio:.0f}",
        float(abs(rounds[-1][1][:3000] / want - 1).max()),
    )

    law, times = sr.compile(pump), 10 ** rng.uniform(-12, -4, 10**5)
    law.cdf(times[:200], **SHOT | {"m": 1.0})
    rounds = [once(lambda i=i: law.cdf(times, **SHOT | {"m": 0.8 + 0.01 * i})) for i in range(4, -1, -1)]
    exact = sp.lambdify(
        t, pump.cdf(t).subs({m: sp.Rational(4, 5), a: sp.Rational(3, 2), b: 2, k: sp.Rational(7, 10)}), "mpmath"
    )
    with mpmath.workdps(45):
        seconds, want = once(lambda: [float(exact(mpmath.mpf(x))) for x in times[:3000]])
    ratio = seconds / 3000 * len(times) / statistics.median(own for own, _ in rounds)
    row(
        "`cdf` at tiny t, 1e5 points, new parameters",
        "mpmath at each point",
        f"{ratio:.0f}",
        float(abs(rounds[-1][1][:3000] / want - 1).max()),
    )


def scaling():
    table("Formula", "Time at 1e7 over time at 1e6", "Peak memory at 1e7 over the output's size")
    for name, (model, method, values) in CASES.items():
        f, times = getattr(sr.compile(model, **values), method), rng.uniform(0, 20, 10**7)
        large, small = medians([lambda f=f, x=x: f(x) for x in (times, times[: 10**6])], rounds=5)
        tracemalloc.start()
        f(times)
        row(name, large / small, tracemalloc.get_traced_memory()[1] / times.nbytes)
        tracemalloc.stop()


if __name__ == "__main__":
    closed_forms()
    costly_routes()
    scaling()
