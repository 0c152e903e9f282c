"""Two lives at once: their joint survival, and which of them ends first."""

from __future__ import annotations

import numpy as np

from audit.oracles.algebra import above, at_least, mean_over
from audit.oracles.functions import Function
from audit.oracles.hazards import log_survival, weighted
from audit.oracles.law import AFTER, Law, at, joined
from audit.oracles.quadrature import Array, each, integrate, unknown_unless
from audit.oracles.systems import Structure, are_apart

_STEP = 1e-4  # as a share of the time


def _components(law: Law) -> set[Law]:
    return set(law.exposure.components) if isinstance(law.exposure, Structure) else {law}


def _are_independent(first: Law, second: Law) -> bool:
    return are_apart([first, second]) and _components(first).isdisjoint(_components(second))


def _until(end: float) -> Function:
    return Function(lambda x: 1.0 * (x < end), lambda x: np.minimum(x, end), at(end))


def _both_outlast(first: Law, x: float, second: Law, y: float) -> float:
    if first is second:
        return first.survival(max(x, y))
    if _are_independent(first, second):
        return first.survival(x) * second.survival(y)
    are_hazards = isinstance(first.exposure, list) and isinstance(second.exposure, list)
    unknown_unless(are_hazards, "no oracle for two times of lives that share more than hazards")
    terms = weighted(first.exposure, _until(x)) + weighted(second.exposure, _until(y))
    return np.exp(log_survival(terms, np.array([max(x, y)]))[0])


def staggered(first: Law, second: Law, pace: float) -> Law:
    """P(first > x, second > pace·x), as a function of x."""
    breaks = joined([first.breaks, lambda upto: second.breaks(pace * upto) / pace])
    return Law(each(lambda x: _both_outlast(first, x, second, pace * x)), breaks)


def not_ended_by(part: Law, other: Law) -> Law:
    """One less the chance that the part has failed by x, with the other still working."""
    breaks = joined([part.breaks, other.breaks])

    def apart(x: float) -> float:
        cuts = x, other.breaks(x)
        before = mean_over(part, lambda y: (y <= x * AFTER) * above(other, y * AFTER), *cuts)
        not_after = mean_over(part, lambda y: (y <= x * AFTER) * at_least(other, y), *cuts)
        unknown_unless(not_after - before < 1e-8, "the two may fail at one instant")
        return 1 - before

    def rate(u: float) -> float:
        now, next_, last = (_both_outlast(part, u * (1 + k * _STEP), other, u) for k in range(3))
        return (3 * now - 4 * next_ + last) / (2 * _STEP * u)

    def tied(x: float) -> float:
        unknown_unless(part is not other and not (breaks(2 * x) > 0).any(), "no oracle for a rate that may jump")
        return 1 - integrate(each(rate), 0, x)

    return Law(each(apart if _are_independent(part, other) else tied), breaks)


def margin(stress: Law, strength: Law) -> Law:
    """P(x·stress < strength), as a function of x."""

    def sf(x: float) -> float:
        unknown_unless(_are_independent(stress, strength), "no oracle for a stress that is tied to the strength")
        unknown_unless(stress.final() == 0, "the stress may be infinite")
        return mean_over(stress, lambda y: above(strength, x * y * AFTER), strength.breaks(30.0) / max(x, 1e-30))

    def breaks(upto: float) -> Array:
        own = [law.breaks(30.0) for law in (strength, stress)]
        unknown_unless(len(own[0]) * len(own[1]) < 3000, "too many breaks")
        return np.divide.outer(own[0], own[1][own[1] > 0]).ravel()

    return Law(each(sf), breaks)
