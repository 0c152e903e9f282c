"""Repair from a cold start, and beside RePyability. With a folder of Open-PSA files as its argument, those too.

python benchmarks/repair.py aralia-fault-tree-dataset/data/openpsa
"""

import statistics
import sys
from pathlib import Path

import numpy as np
import sympy as sp
from timing import apart, once, row, table

import symrel as sr

TIMES = np.linspace(0, 100, 101)
RATES, MENDS = [0.01 * i for i in range(1, 7)], [i / 3 for i in range(1, 7)]
MINUTE = 60


def different(count=6):
    parts = [sr.Exponential(0.01 * (i + 1)) for i in range(count)]
    repair = {part: sr.Exponential((i + 1) / 3) for i, part in enumerate(parts)}
    return sr.Repairable(sr.KOutOfN(count - 2, *parts), repair, crews=2)


def all_of(plant):
    curves = sr.compile(plant)
    curves.availability(TIMES), curves.mean_availability(TIMES), curves.expected_failures(TIMES)
    return f"A(∞) = {curves.availability(np.inf):.12g}, MTTF = {float(plant.first_failure().mean()):.12g}"


def six_different():
    return all_of(different())


def hundred_alike():
    return all_of(sr.Repairable(sr.KOutOfN(95, sr.Exponential(0.01), copies=100), sr.Exponential(1), crews=2))


def past_the_limit():
    try:
        return str(different(12).availability(sp.oo))
    except sr.SymrelError:
        return "refused"


def beside_repyability():
    from repyability import NonRepairable, RepairableRBD, StandbyModel
    from surpyval import Exponential, Weibull

    def crews():
        edges = [edge for i in range(6) for edge in (("in", i), (i, "out"))]
        laws = [[Exponential.from_params([rate]) for rate in rates] for rates in (RATES, MENDS)]
        parts = {i: {"reliability": a, "repairability": b} for i, (a, b) in enumerate(zip(*laws, strict=True))}
        return RepairableRBD(edges, parts, k={"out": 4}, repair_crews=2).mean_availability()

    def standby():
        parts = [Weibull.from_params([1, 2]), Weibull.from_params([2, 1.5])]
        return np.ravel(StandbyModel(parts, switching_probability=0.9).sf(2.0))[0]

    def replacement():
        return NonRepairable(
            Weibull.from_params([1000, 2.5]), planned_cost=1, unplanned_cost=5
        ).find_optimal_replacement()

    table("Beside RePyability", "symrel, s", "RePyability, s", "Ratio", "Relative difference")
    for name, ours, theirs in (
        ("Steady availability, 6 parts and 2 crews", lambda: different().availability(sp.oo), crews),
        (
            "Cold standby of Weibull parts",
            lambda: sr.Standby(sr.Weibull(2, 1), sr.Weibull(1.5, 2), switch=0.9).survival(2),
            standby,
        ),
        ("Best age", lambda: sr.Replacement(sr.Weibull(2.5, 1000), "age", 1, 5).best_interval(), replacement),
    ):
        (seconds, found), (peer, expected) = once(lambda ours=ours: float(ours())), once(theirs)
        row(name, seconds, peer, peer / seconds, abs(found / expected - 1))


def top_event(path):
    try:
        return f"{sr.lambdify([], sr.FaultTree(path).probability(8760))():.9g}"
    except sr.SymrelError:
        return "refused"


def trees(folder):
    table("Tree", "Seconds", "Peak MB", "Probability")
    finished, paths = [], sorted(folder.glob("*.xml"))
    for path in paths:
        seconds, megabytes, result = apart(top_event, path)
        row(path.stem, seconds, round(megabytes), result)
        finished += [seconds] * (result != "refused" and seconds < MINUTE)
    print(f"\n{len(finished)} of {len(paths)} within a minute; the median takes {statistics.median(finished):.2g} s.")


if __name__ == "__main__":
    table("Every quantity, at 101 times", "Seconds", "Peak MB", "Result")
    for title, work in (
        ("4 of 6 different parts, 2 crews", six_different),
        ("95 of 100 parts alike, 2 crews", hundred_alike),
        ("12 different parts", past_the_limit),
    ):
        row(title, *apart(work))
    for argument in sys.argv[1:]:
        trees(Path(argument))
    beside_repyability()
