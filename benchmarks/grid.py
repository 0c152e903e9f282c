"""Forty shot-noise survival functions: the whole derivation, beside `sympy.integrate` on its integral alone."""

import multiprocessing
import statistics
import sys

import sympy as sp
from sympy import exp, log
from timing import apart, once, row, table

import symrel as sr
from symrel import t

LIMIT = 20.0
m, a, b, c, d, k, q, tau, u = sp.symbols("m a b c d k q tau u", positive=True)
# Each magnitude, and 1 - L(s) or the Levy exponent that goes into SymPy's integral.
MAGNITUDES = {
    "constant": (lambda: d, lambda s: 1 - exp(-d * s)),
    "exponential": (lambda: sr.Exponential(b), lambda s: 1 - b / (b + s)),
    "Erlang": (lambda: sr.Gamma(2, b), lambda s: 1 - (b / (b + s)) ** 2),
    "gamma": (lambda: sr.Gamma(c, b), lambda s: 1 - (b / (b + s)) ** c),
    "geometric": (lambda: sr.Geometric(q, start=0), lambda s: 1 - q / (1 - (1 - q) * exp(-s))),
    "Levy": (lambda: sr.Levy(b**2), lambda s: 1 - exp(-b * sp.sqrt(2 * s))),
    "uniform": (lambda: sr.Uniform(0, c), lambda s: 1 - (1 - exp(-c * s)) / (c * s)),
    "gamma process": (None, lambda s: log(1 + s / b)),
}
# Each response, and its integral from 0 to u.
RESPONSES = {
    "exponential": (exp(-a * t), (1 - exp(-a * u)) / a),
    "slow": (1 / (1 + t), log(1 + u)),
    "lasting": (1, u),
    "box": (sp.Piecewise((1, t < tau), (0, True)), sp.Min(u, tau)),
    "hump": (log(1 + a * t) / (1 + a * t), log(1 + a * u) ** 2 / (2 * a)),
}


def derive(magnitude, response):
    law, shape = MAGNITUDES[magnitude][0], RESPONSES[response][0]
    driver = sr.PoissonProcess(m) if law else sr.GammaProcess(b)
    noise = sr.ShotNoise(driver, magnitude=law() if law else 1, response=shape)
    return not sr.Lifetime(k * noise).survival(t).has(sp.Integral)


def integrate(magnitude, response):
    integrand = MAGNITUDES[magnitude][1](k * RESPONSES[response][1])
    try:
        return not sp.integrate(integrand, (u, 0, sp.Symbol("t", positive=True))).has(sp.Integral)
    except Exception:
        return False


def timed_integral(*case):
    return once(lambda: integrate(*case))


def with_limit(case):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(int)
        try:
            return pool.apply_async(timed_integral, case).get(LIMIT)
        except multiprocessing.TimeoutError:
            return LIMIT, False


def main():
    ours, theirs = [], []
    for case in [(magnitude, response) for magnitude in MAGNITUDES for response in RESPONSES]:
        seconds, _, closed = apart(derive, *case)
        ours.append((seconds, closed))
        theirs.append(with_limit(case))
        print(case, ours[-1], theirs[-1], file=sys.stderr)
    table("Tool", "Without an integral", "Total, s", "Median, s", "Slowest, s")
    for name, found in (("symrel", ours), (f"sympy.integrate, stopped at {LIMIT:g} s", theirs)):
        times = [seconds for seconds, _ in found]
        row(name, sum(closed for _, closed in found), sum(times), statistics.median(times), max(times))
    print(f"\nRatio of the totals: {sum(s for s, _ in theirs) / sum(s for s, _ in ours):.1f}")


if __name__ == "__main__":
    main()
