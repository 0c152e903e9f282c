"""The check of `fit`: lives are drawn from the model, and the oracle gives their likelihood around the estimates."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from audit.findings import REFUSED, RIGHT, WRONG_NUMBER
from audit.models.examination import Examination
from audit.models.oracle import Oracles
from audit.models.source import source
from audit.oracles.law import Law
from audit.oracles.quadrature import Array, effort, unknown_unless
from audit.tree import Node, Number, numbers, parameters, rewritten, swapped

ROWS = 40
STEP = 0.02  # in standard errors
REACH = 5  # the oracles are made for numbers within this factor of those that are drawn


@dataclass(frozen=True)
class Lives:
    """Each is in (left, right], or exact where they are equal. An end or an entry that is open is infinite."""

    left: Array
    right: Array
    entry: Array

    def __str__(self) -> str:
        ends = {end: [x if np.isfinite(x) else None for x in getattr(self, end).tolist()] for end in ("left", "right")}
        return str(ends | {"entry": np.maximum(self.entry, 0).tolist()})

    def loglik(self, law: Law) -> float:
        is_exact, times = self.left == self.right, np.concatenate([self.left, self.right, self.entry])
        alive = {x: float(x < 0) if np.isinf(x) else law.survival(x) for x in np.unique(times)}
        chances = [
            law.density(left) if exact else alive[left] - alive[right]
            for left, right, exact in zip(self.left, self.right, is_exact, strict=True)
        ]
        unknown_unless(min(chances) > 1e-5, "a row is too unlikely for the oracle's digits")
        return float(np.log(chances).sum() - np.log([alive[x] for x in self.entry]).sum())


def _opened(tree: Node, rng: random.Random) -> Node:
    """With symbols for one or two of its numbers, unless it has some."""
    free = [number for number in numbers(tree) if number.simplest is not None]
    unknown_unless(bool(free), "the model has no parameter")
    for name, number in zip("ab", () if parameters(tree) else rng.sample(free, len(free)), strict=False):
        tree = swapped(tree, number, replace(number, symbol=name))
    return tree


def _observed(draws: Array, visits: Array, law: Law, rng: random.Random) -> Lives:
    """Failures are seen at the next visit, or in some samples at once. A third of the units is watched late."""
    ends = np.array([-np.inf, *visits, np.inf])
    place = np.searchsorted(visits, draws)
    left, right = ends[place], ends[place + 1]
    jumps = [law.mass(x) for x in np.append(0, law.breaks(visits[-1]))]
    if max(jumps) < 1e-9 and rng.random() < 0.6:
        is_seen = (draws > 0.01) & (draws < visits[-1])
        left, right = (np.where(is_seen, draws.round(5), end) for end in (left, right))
    entry = np.where(np.arange(len(draws)) % 3 == 0, visits[0] / 2, -np.inf)
    entry[(left < entry) & (draws > entry)] = -np.inf
    kept = draws > entry
    return Lives(left[kept], right[kept], entry[kept])


def _faults(found: Any, truth: Array, loglik: Callable[[Array], float]) -> Iterator[str]:
    point = np.array(list(found.params.values()))
    if not found.problems and (height := loglik(truth)) > found.loglik + 1e-3:
        yield f"the fit has a log-likelihood of {found.loglik}, and the true values one of {height}"
    unknown_unless(abs(np.log(point / truth)).max() < np.log(REACH), "the estimates are beyond the oracle's range")
    if abs((top := loglik(point)) - found.loglik) > 1e-3:
        yield f"the log-likelihood is {found.loglik}, and by the oracle {top}"
    for axis in () if found.problems else np.linalg.cholesky(found.covariance).T:
        unknown_unless(abs(STEP * axis / point).max() < 0.1, "the errors are too wide for a difference")
        up, down = (loglik(point + side * STEP * axis) - top for side in (1, -1))
        slope, curvature = (up - down) / (2 * STEP), -(up + down) / STEP**2
        if abs(slope) > 0.05 or abs(curvature - 1) > 0.1:
            yield f"in standard errors, the oracle has a slope of {slope:.3g} and a curvature of {curvature:.3g}"


def fitting(exam: Examination, rng: random.Random) -> None:
    """The log-likelihood is the oracle's. A sound fit is its peak, with its curvature, and no lower than the truth."""
    unknown_unless(exam.has_oracle, "no oracle")
    tree, visits = _opened(exam.tree, rng), np.array([float(x) for x in exam.times])
    values = {name: float(value) for name, value in sorted(parameters(tree).items())}
    draws = exam.log.run(f"simulate(model, {ROWS}, rng={rng.randrange(10**6)}, until={visits[-1] + 1}{exam.keywords})")
    with effort(False):
        lives = _observed(np.asarray(draws, float), visits, exam.oracles[False].of_tree(exam.tree), rng)
    unknown_unless(np.isfinite(lives.right).sum() >= 5 and np.isfinite(lives.left).sum() >= 5, "few rows say anything")
    exam.log.define(source(tree, "opened", "Z"))
    found = exam.log.run(line := f"fit(opened, {lives})")
    unknown_unless(list(found.params) == list(values), "a symbol has dropped out of the model")

    def faults(fine: bool) -> Iterator[str]:
        def loglik(point: Array) -> float:
            own = dict(zip(values, map(Fraction, point), strict=True))
            moved = rewritten(tree, lambda x: Number(own[x.symbol]) if isinstance(x, Number) and x.symbol else x)
            with effort(fine):
                return lives.loglik(Oracles().of_tree(moved))

        return _faults(found, np.array(list(values.values())), loglik)

    if any(faults(False)) and (fault := next(faults(True), None)):
        exam.log.record(WRONG_NUMBER, fault, [line])
    elif any("did not converge" in problem for problem in found.problems):
        exam.log.record(REFUSED, "the optimiser did not converge", [line])
    else:
        exam.log.record(RIGHT)
