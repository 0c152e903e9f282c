"""Integrals of ball-valued functions. The radius returned includes an error estimate."""

from collections.abc import Callable
from functools import lru_cache

from flint import acb, arb, ctx

from symrel.evaluation.ball_functions import NAN

MOST_HALVINGS = 8
_FARTHEST_NODE = 32  # quarter steps; there a node is within exp(-4000) of the end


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
