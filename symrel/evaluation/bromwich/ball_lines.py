"""The sums of `lines` in ball arithmetic, to any precision. Their radii hold estimates of what is left out."""

from __future__ import annotations

import math
from collections.abc import Callable

from flint import acb, arb, ctx

from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.ball_quadrature import widened
from symrel.evaluation.balls import Value

Transform = Callable[[acb, acb], acb]  # of s and of the lag
_NARROWER = 1.5
_PERIODS = (2.5, 2.25)  # in multiples of the point
_NEGLIGIBLE = arb(2) ** -1100
_START_BITS = 2400


def working_bits(bits: int) -> int:
    """Undoing the damping magnifies every error."""
    return bits * 3 // 2 + 24


def before_the_start(transform: Transform, x: Value) -> acb:
    """Nearly zero if Chernoff's bound, s·F(s)·exp(sx), shows that the function has yet to rise; otherwise unknown."""
    with ctx.workprec(_START_BITS + 200):
        for s in (acb(2) ** 60, acb(2) ** _START_BITS):
            if abs(s * transform(s, s) * (s * x).exp()) < _NEGLIGIBLE:
                return widened(acb(0), _NEGLIGIBLE)
    return NAN


def term_of(transform: Transform, cell: int, span: arb, bits: int) -> Transform:
    """The coefficient of exp(−lag·span·cell)."""
    count = 2 * cell + 2
    angles = [acb((bits + 8) * arb(2).log(), 2 * k * arb.pi()) / count for k in range(count)]
    nodes = [(angle / span, (angle * cell).exp() / count) for angle in angles]
    return lambda s, _: sum((weight * transform(s, lag) for lag, weight in nodes), acb(0))


def at_the_start(transform: Transform, span: arb, bits: int) -> acb:
    """The initial value. The transform's own limit is an impulse, and is taken off."""
    far, near = (acb(arb(2) ** (bits * share // 8) / span.mid()) for share in (4, 3))
    value, other = (s * (transform(s, s) - transform(s * s, s * s)) for s in (far, near))
    return widened(acb(value.real), abs((value - other).mid()))


def step(transform: Transform, cell: int, span: arb, bits: int) -> acb:
    """The value of a step function on one cell of its lattice, from two circles of different radius."""

    def around(count: int, damping: arb) -> arb:
        total = arb(0)
        for k in range(count // 2 + 1):
            angle = acb(damping, 2 * k * arb.pi()) / count
            s = angle / span
            term = (s * transform(s, s) / -(-angle).expm1() * (angle * cell).exp()).real
            total += 2 * term if 2 * k % count else term
        return total / count

    value, other = (around(2 * cell + 2 + more, (bits + 8 - 4 * more) * arb(2).log()) for more in (0, 1))
    return widened(acb(value), abs((value - other).mid()))


def lowest_top(bits: int) -> float:
    """The frequency, times the point, at which the narrower filter no longer blurs the origin into the point."""
    return _NARROWER * 4 * _steepness(bits) ** 2


def terms_for(top: float) -> int:
    return math.ceil(top * sum(_PERIODS) / (2 * math.pi))


def _steepness(bits: int) -> float:
    return math.sqrt(1.45 * (bits + 8) * math.log(2))


def series(transform: Transform, x: arb, top: float, bits: int, may_recur: bool) -> tuple[acb, bool]:
    """The filtered series, and whether a wider filter would be of no use."""
    steepness = arb(_steepness(bits))

    def sums(period: float, damping: arb, lift: float = 0) -> tuple[acb, acb]:
        wide, band, length = acb(0), acb(0), period * x.mid()
        for k in range(math.ceil(top * period / (2 * math.pi))):
            lag, share = acb(damping, 2 * k * arb.pi()) / length, 2 * k * arb.pi() / period / top
            term = transform(lag + acb(0, lift) / x, lag) * (lag * x).exp() / length / (1 if k else 2)
            weight = (steepness * (2 * share - 1)).erfc()
            wide += term * weight
            band += term * (weight - (steepness * (2 * _NARROWER * share - 1)).erfc())
            if not wide.is_finite():
                break
        return wide, band

    damping = (bits + 8) * arb(2).log()
    total, band = sums(_PERIODS[0], damping)
    if not total.is_finite():
        return NAN, True
    rough = abs(band.mid())
    if may_recur:
        above, below = (sums(_PERIODS[0], damping, side * 2 * top)[0] for side in (1, -1))
        rough += abs((above + below.conjugate()).mid()) / 2
    value = total.real
    gap = abs((value - sums(_PERIODS[1], damping - 3)[0].real).mid())
    is_settled = rough <= (abs(value.mid()) + size_of(transform, x)) * arb(2) ** -bits + value.rad()
    return widened(acb(value), 8 * rough + gap), bool(is_settled)


def size_of(transform: Transform, x: arb) -> arb:
    """The order of the function over times like x, against which the damping is measured."""
    return abs((transform(acb(1 / x), acb(1 / x)) / x).mid())
