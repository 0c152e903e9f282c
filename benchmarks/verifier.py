"""Verdicts on wrong variants and equivalent rewrites, beside `sympy.simplify` and Math-Verify."""

import logging
import statistics
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import math_verify
import sympy as sp
from mutants import cases, right_formulas
from timing import once, row, table

import symrel as sr
from symrel.worker import limited

PEER_SECONDS = 5


def by_symrel(case):
    status = sr.verify(case.derived, case.claimed, assume=case.conditions).status
    return {"proved": "equal", "refuted": "different"}.get(status, status)


def by_simplify(case):
    """As it is commonly used: whatever does not come out as zero counts as different."""
    try:
        difference = limited(PEER_SECONDS, lambda: sp.simplify(case.derived - case.claimed))
    except Exception:
        difference = None
    return "undecided" if difference is None else "equal" if difference == 0 else "different"


def by_math_verify(case):
    logging.disable()
    return "equal" if math_verify.verify(case.derived, case.claimed, timeout_seconds=PEER_SECONDS) else "different"


def judged(tool, case):
    return once(lambda: tool(case))


def main():
    formulas = list(right_formulas())
    wrong, rewrites = cases(formulas, 500, 200)
    print(f"{len(wrong)} wrong variants and {len(rewrites)} rewrites of {len(formulas)} formulas")
    table("Tool", "Wrong accepted", "Rewrites refuted", "Rewrites proved or equal", "Undecided", "Median, s")
    for name, tool in (("symrel", by_symrel), ("sympy.simplify", by_simplify), ("Math-Verify", by_math_verify)):
        with ProcessPoolExecutor() as pool:
            seconds, said = zip(*pool.map(judged, [tool] * len(wrong + rewrites), wrong + rewrites), strict=True)
        bad, good = Counter(said[: len(wrong)]), Counter(said[len(wrong) :])
        accepted = bad["equal"] + bad["confirmed"]
        row(name, accepted, good["different"], good["equal"], said.count("undecided"), statistics.median(seconds))
        for index, (case, answer) in enumerate(zip(wrong + rewrites, said, strict=True)):
            if tool is by_symrel and answer != ("different" if index < len(wrong) else "equal"):
                print(answer, case, file=sys.stderr)


if __name__ == "__main__":
    main()
