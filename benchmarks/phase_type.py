"""Large phase-type shock models at 1,000 times, beside SciPy. The time to build and compile is included."""

import mpmath
import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import expm_multiply
from timing import apart, once, row, table

import symrel as sr

TIMES = np.linspace(0, 30, 1000)


def random_model(order):
    """Dense matrices: the interval's (alpha, T) and the resistance's (beta, S)."""
    rng = np.random.default_rng(order)
    moves = rng.random((order, order)) * (1 - np.eye(order)) / order * 4
    steps = rng.random((order, order))
    steps *= rng.uniform(0.6, 0.95, (order, 1)) / steps.sum(1, keepdims=True)
    alpha, beta = np.eye(order)[0], np.eye(order)[1]
    return alpha, moves - np.diag(moves.sum(1) + rng.uniform(0.5, 2, order)), beta, steps


def shock_model(order):
    alpha, generator, beta, steps = random_model(order)
    model = sr.ShockModel(sr.RenewalProcess(sr.PhaseType(alpha, generator)), sr.DiscretePhaseType(beta, steps))
    return sr.compile(model).sf(TIMES)


def chain(order):
    alpha, generator, beta, steps = random_model(order)
    whole = sparse.kron(generator, np.eye(order)) + sparse.kron(np.outer(-generator.sum(1), alpha), steps)
    return np.kron(alpha, beta), whole


def by_expm_multiply(order):
    initial, whole = chain(order)
    return expm_multiply(whole.T.tocsr(), initial, start=0, stop=TIMES[-1], num=len(TIMES)).sum(1)


def stiff_generator(order=80):
    rates = np.random.default_rng(0).permutation(np.logspace(-3, 4, order))
    return np.diag(-rates) + np.diag(0.75 * rates[:-1], 1) + np.diag(0.125 * rates[1:], -1)


def error(values, expected):
    return f"{np.max(abs(values / expected - 1)):.1e}"


def by_stepping(initial, generator, times):
    """Only for evenly spaced times that start one step in."""
    step, alive, values = linalg.expm(generator * times[0]), initial, []
    for _ in times:
        alive = alive @ step
        values.append(alive.sum())
    return np.array(values)


def stiff():
    generator, times, initial = stiff_generator(), np.linspace(20, 2e4, 1000), np.eye(80)[0]
    ours, values = once(lambda: sr.compile(sr.PhaseType(initial, generator)).sf(times))
    theirs, _ = once(lambda: [initial @ linalg.expm(generator * x).sum(1) for x in times])
    with mpmath.workdps(30):
        step, alive, expected = mpmath.expm(mpmath.matrix(generator.tolist()) * 2000), mpmath.ones(80, 1), []
        for _ in range(10):
            alive = step * alive
            expected.append(float(alive[0]))
    row("80 stiff states; `expm` at each time", ours, theirs, theirs / ours, error(values[99::100], expected))
    stepping, rough = once(lambda: by_stepping(initial, generator, times))
    theirs = f"the peer's: {error(rough[99::100], expected)}"
    row("The same; one `expm` with stepping", ours, stepping, stepping / ours, theirs)


if __name__ == "__main__":
    seconds, megabytes, _ = apart(shock_model, 300)  # first, since a child starts with its parent's peak
    shock_model(20)
    table("Model; peer", "symrel, s", "Peer, s", "Ratio", "Largest relative error")
    (ours, values), (theirs, expected) = once(lambda: shock_model(50)), once(lambda: by_expm_multiply(50))
    row("Orders (50, 50); `expm_multiply`", ours, theirs, theirs / ours, error(values, expected))
    initial, whole = chain(50)
    stepping, rough = once(lambda: by_stepping(initial, whole.toarray(), TIMES[1:]))
    row("The same; one `expm` with stepping", ours, stepping, stepping / ours, error(values[1:], rough))
    row(f"Orders (300, 300), cold, {megabytes:.0f} MB at the peak", seconds, "", "", "")
    stiff()
