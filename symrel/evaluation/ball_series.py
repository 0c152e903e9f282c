"""Integrals and infinite sums of ball-valued functions. The radius returned includes an error estimate."""

from collections import deque
from collections.abc import Callable
from functools import lru_cache

from flint import acb, arb, ctx, fmpq

from symrel.errors import SymrelError
from symrel.evaluation.ball_functions import NAN

MOST_HALVINGS = 8
MOST_TERMS = 20_000
_FARTHEST_NODE = 32  # quarter steps; there a node is within exp(-4000) of the end


class TooManyTerms(SymrelError):
    """More precision would not help."""


class Unsettled(TooManyTerms):
    """The terms of a series show no sign of falling fast enough."""


def widened(value: acb, error: arb) -> acb:
    spread = arb(0, error.abs_upper())
    return value + (acb(spread) if value.imag.is_zero() else acb(spread, spread))


@lru_cache(maxsize=200_000)
def _node(x: float, infinite: bool, prec: int) -> tuple[arb, arb]:
    """Distance from the nearer end and weight, for the double-exponential map of x."""
    sinh, cosh = arb(x).sinh_cosh()
    if infinite:
        distance = (arb.pi() / 2 * sinh).exp().mid()
        return distance, arb.pi() / 2 * cosh * distance
    distance = (1 / (1 + (arb.pi() * abs(sinh)).exp())).mid()
    return distance, arb.pi() * cosh * distance * (1 - distance)


def integrate(f: Callable[[acb], acb], low: acb, high: acb | None, bits: int) -> acb:
    """∫f by the double-exponential rule; `high` is None for infinity."""
    tolerance = arb(2) ** -bits

    def term(x: float) -> acb:
        distance, weight = _node(x, high is None, ctx.prec)
        if high is None:
            return f(low + distance) * weight
        width = high - low
        return f(low + width * distance if x < 0 else high - width * distance) * weight * width

    # On a very long range, all of the mass may lie within a unit of one end.
    nearest = tolerance if high is None else tolerance / abs((high - low).mid()).max(1)
    total = term(0.0)
    mass = abs(total.mid())
    reach = []
    for side in (-1, 1):
        for index in range(1, _FARTHEST_NODE):
            value = term(side * index / 4)
            if not value.is_finite():
                return NAN
            total += value
            mass += abs(value.mid())
            outward = high is None and side == 1
            far = index >= 6 if outward else _node(side * index / 4, high is None, 64)[0] < nearest
            if index > (24 if outward else 30) if mass.is_zero() else far and abs(value.mid()) <= tolerance * mass:
                break
        else:
            return NAN
        reach.append(index)

    estimate, mass, previous = total / 4, mass / 4, arb(0)
    for level in range(1, MOST_HALVINGS + 1):
        steps = 4 << level
        for index in range(1 - (reach[0] << level), reach[1] << level, 2):
            total += term(index / steps)
        change = abs((total / steps - estimate).mid())
        estimate = total / steps
        if not estimate.is_finite():
            return NAN
        # The digits double with each halving, so the last gain is a safe guess at the next.
        error = change * change / previous if change < previous / 1000 else 4 * (change + previous)
        if error <= tolerance * mass or change <= estimate.rad():
            return widened(estimate, error.min(4 * change) + tolerance * mass)
        previous = change
    return widened(estimate, error)


def series(term: Callable[[fmpq], acb], first: int, bits: int, settled: float, may_vanish: bool) -> acb:
    """The sum of term(k) for k ≥ first. Terms up to `settled` say nothing of those after it.

    A long run of zeros at the start is taken for a sum of zero only if it `may_vanish`.
    """
    sizes: list[arb] = []  # of the terms whose numbers are powers of 2

    def watched(k: fmpq) -> acb:
        value = term(k)
        if k - first + 1 == 2 ** len(sizes):
            sizes.append(abs(value.mid()))
        return value

    try:
        return _summed(watched, first, bits, settled, may_vanish)
    except TooManyTerms as problem:
        raise Unsettled(str(problem)) if _keeps_rising(sizes) else problem from None


def _keeps_rising(sizes: list[arb]) -> bool:
    """Whether k times the term does not fall, and the ratio of terms is not falling as that of a Poisson law does."""
    if len(sizes) < 5:
        return False
    (a, b, c), steps = sizes[-3:], 2 ** (len(sizes) - 3)
    return bool(c > 0.49 * b and (c / b).log() / (2 * steps) > (b / a).log() / steps - 0.2)


def _summed(term: Callable[[fmpq], acb], first: int, bits: int, settled: float, may_vanish: bool) -> acb:
    tolerance = arb(2) ** -bits
    total, mass, quiet = acb(0), arb(0), 0
    partial_sums: list[acb] = []
    last: deque[arb] = deque(maxlen=4)
    for count in range(1, MOST_TERMS + 1 if settled - first < MOST_TERMS else 0):
        value = term(fmpq(first + count - 1))
        if not value.is_finite():
            return NAN
        total += value
        mass += abs(value.mid())
        last.append(value.abs_upper() * count)
        quiet = quiet + 1 if abs(value.mid()) * count <= tolerance * mass and first + count > settled + 1 else 0
        if quiet >= 8 if mass > 0 else quiet >= 500 and may_vanish:
            return widened(total, 2 * sum(last))
        partial_sums.append(total)
        if count == 1024 and mass > 0 and settled - first < 256:
            limit, change = _extrapolated(partial_sums)
            # Where rounding hides the last change, the wide ball asks for more precision.
            is_settled = change <= tolerance * mass * 2**16 or change <= limit.rad() < mass * 2.0**-30
            if is_settled and abs(value) < 0.9 * abs(term(fmpq(first + 511))):
                return widened(limit, 10 * change)
    raise TooManyTerms(f"a series needs more than {MOST_TERMS} terms, or diverges.")


def _extrapolated(partial_sums: list[acb]) -> tuple[acb, arb]:
    """Richardson's limit, for tails that are power series in 1/k, and its last change."""
    counts = range(len(partial_sums), 0, -32)
    table = [partial_sums[count - 1] for count in counts[:24]]
    best = table[0]
    for width in range(1, len(table)):
        best = table[0]
        table = [
            (counts[i] * table[i] - counts[i + width] * table[i + 1]) / (counts[i] - counts[i + width])
            for i in range(len(table) - 1)
        ]
    return table[0], abs((table[0] - best).mid())
