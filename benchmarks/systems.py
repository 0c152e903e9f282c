"""Large systems, each from a cold start: build, derive and evaluate. Then an independent network beside RePyability."""

import numpy as np
import sympy as sp
from timing import apart, medians, once, row, table

import symrel as sr
from symrel import t

TIMES = np.linspace(0.05, 3, 1000)


def stress():
    return sr.ShotNoise(sr.PoissonProcess(0.8), magnitude=sr.Exponential(2), response=sp.exp(-1.5 * t))


def half_of_hundred():
    system = sr.KOutOfN(50, sr.Lifetime(0.1 + stress()), copies=100)
    system.survival(t)
    return f"R(2) = {sr.compile(system).sf(2.0):.12g}"


def twelve_different():
    shared = stress()
    parts = [sr.Lifetime(sp.Rational(1, i + 3) + sp.Rational(i + 1, sp.prime(i + 3)) * shared) for i in range(12)]
    system = sr.KOutOfN(6, *parts)
    system.survival(t)
    return f"R(2) = {sr.compile(system).sf(2.0):.12g}"


def ladder_edges(rungs=15):
    """Each part feeds both parts of the next rung, except that every third crossing is missing."""
    edges = [("source", 0), ("source", 1), (2 * rungs - 2, "sink"), (2 * rungs - 1, "sink")]
    for i in range(0, 2 * rungs - 2, 2):
        edges += [(i, i + 2), (i + 1, i + 3), (i, i + 3)] + [(i + 1, i + 2)] * (i % 3 != 0)
    return edges


def ladder_signature():
    rails = [(f"{side}{i}", f"{side}{i + 1}") for i in range(10) for side in "ab"]
    rungs = [(f"a{i}", f"b{i}") for i in range(10)]
    edges = [(*ends, sr.Exponential(1)) for ends in rails + rungs] + [("a10", "b10")]
    signature = sr.Network(edges, "a0", "b10").signature()
    return f"{len(signature)} entries, sum {sum(signature)}"


def beside_repyability():
    from repyability import NonRepairableRBD
    from surpyval import Weibull

    laws = {i: (3 + i / 4, 1 + i / 20) for i in range(30)}

    def ours():
        parts = {i: sr.Weibull(shape, scale) for i, (scale, shape) in laws.items()}
        edges = [(parts.get(u, u), parts.get(v, v)) for u, v in ladder_edges()]
        curve = sr.compile(sr.Network(edges, "source", "sink", directed=True))
        return curve, curve.sf(TIMES)

    def theirs():
        diagram = NonRepairableRBD(ladder_edges(), {i: Weibull.from_params(law) for i, law in laws.items()})
        return diagram, diagram.sf(TIMES)

    (first, (curve, values)), (peer, (diagram, expected)) = once(ours), once(theirs)
    again, peer_again = medians([lambda: curve.sf(TIMES), lambda: diagram.sf(TIMES)])
    table("30 independent parts, 1,000 times", "symrel, s", "RePyability, s", "Ratio")
    row("Build and first call", first, peer, peer / first)
    row("A later call", again, peer_again, peer_again / again)
    print(f"\nLargest relative difference: {np.max(abs(values / expected - 1)):.1e}")


if __name__ == "__main__":
    table("System", "Seconds", "Peak MB", "Result")
    for name, work in (
        ("50 of 100 identical parts, one environment", half_of_hundred),
        ("6 of 12 different parts, one environment", twelve_different),
        ("Signature of a ladder of 30 parts", ladder_signature),
    ):
        row(name, *apart(work))
    beside_repyability()
