"""Derivations with constant weights, each from a cold start with every parameter a symbol."""

import sympy as sp
from timing import apart, row, table

import symrel as sr
from symrel import t

a, b, c, k, sigma, x, y = sp.symbols("a b c k sigma x y", positive=True)


def pinned(process):
    return sr.laplace_functional(k * process**2, 1, t, given={process: y})


def survival(hazard):
    return sr.Lifetime(hazard).survival(t)


CASES = {
    "Squared Wiener": lambda: survival(k * sr.Wiener(sigma) ** 2),
    "with drift, start and offset": lambda: survival(k * (sr.Wiener(sigma, b, x) + c) ** 2),
    "with both ends pinned": lambda: pinned(sr.Wiener(sigma, start=x)),
    "Squared Ornstein-Uhlenbeck": lambda: survival(k * sr.OrnsteinUhlenbeck(a, sigma) ** 2),
    "with mean and start": lambda: survival(k * sr.OrnsteinUhlenbeck(a, sigma, b, x) ** 2),
    "stationary, with mean": lambda: survival(k * sr.OrnsteinUhlenbeck(a, sigma, b, "stationary") ** 2),
    "pinned": lambda: pinned(sr.OrnsteinUhlenbeck(a, sigma, start=x)),
    "by the change of measure": lambda: survival(k * sr.Diffusion(-a * y, y, sigma) ** 2),
    "CIR": lambda: survival(k * sr.CIR(a, b, sigma, x)),
    "stationary CIR": lambda: survival(k * sr.CIR(a, b, sigma, "stationary")),
    "Two-state Markov chain": lambda: survival(sr.MarkovModulated([[-a, a], [b, -b]], [c, k], [1, 0])),
}


def derive(name):
    return not CASES[name]().has(sp.Integral)


if __name__ == "__main__":
    table("Hazard", "Seconds", "Closed form")
    for case in CASES:
        seconds, _, closed = apart(derive, case)
        row(case, seconds, closed)
