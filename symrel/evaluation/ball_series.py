"""Infinite sums of ball-valued functions. The radius returned includes an error estimate."""

from collections import deque
from collections.abc import Callable
from functools import cache
from itertools import pairwise

from flint import acb, arb, ctx, fmpq

from symrel.errors import SymrelError
from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.ball_quadrature import integrate, widened

Term = Callable[[fmpq | acb], acb]
MOST_TERMS = 20_000  # after the last hump
_LATEST_HUMP = 150_000
_BEFORE_A_TAIL = 512  # terms
_DIFFERENCES = 48


class TooManyTerms(SymrelError):
    """More precision would not help."""


class Unsettled(TooManyTerms):
    """The terms of a series show no sign of falling fast enough."""


def series(term: Term, first: int, bits: int, settled: float, may_vanish: bool, is_smooth: bool) -> acb:
    """The sum of term(k) for k ≥ first. Terms up to `settled` say nothing of those after it.

    A long run of zeros at the start is taken for a sum of zero only if it `may_vanish`. A term that
    `is_smooth` is an analytic function of k, whose tail can be had from its integral.
    """
    sizes: list[arb] = []  # of the terms whose numbers are powers of 2

    def watched(k: fmpq | acb) -> acb:
        value = term(k)
        if isinstance(k, fmpq) and k - first + 1 == 2 ** len(sizes):
            sizes.append(abs(value.mid()))
        return value

    try:
        return _summed(watched, first, bits, settled, may_vanish, is_smooth)
    except TooManyTerms as problem:
        raise Unsettled(str(problem)) if _keeps_rising(sizes) else problem from None


def _keeps_rising(sizes: list[arb]) -> bool:
    """Whether k times the term does not fall, and the ratio of terms is not falling as that of a Poisson law does."""
    if len(sizes) < 5:
        return False
    (a, b, c), steps = sizes[-3:], 2 ** (len(sizes) - 3)
    return bool(c > 0.49 * b and (c / b).log() / (2 * steps) > (b / a).log() / steps - 0.2)


def _summed(term: Term, first: int, bits: int, settled: float, may_vanish: bool, is_smooth: bool) -> acb:
    tolerance = arb(2) ** -bits
    total, mass, quiet = acb(0), arb(0), 0
    terms: list[acb] = []
    last: deque[arb] = deque(maxlen=4)
    before = 2 * max(int(min(settled - first, _LATEST_HUMP)) - 64, 0)
    next_look, most = _BEFORE_A_TAIL + before, MOST_TERMS + before if settled - first < _LATEST_HUMP else 0
    for count in range(1, most + 1):
        value = term(fmpq(first + count - 1))
        if not value.is_finite():
            return NAN
        total += value
        mass += abs(value.mid())
        terms.append(value)
        last.append(value.abs_upper() * count)
        quiet = quiet + 1 if abs(value.mid()) * count <= tolerance * mass and first + count > settled + 1 else 0
        if quiet >= 8 if mass > 0 else quiet >= 500 and may_vanish:
            return widened(total, 2 * sum(last))
        if count == next_look and mass > 0:
            next_look *= 4
            limit, change = _with_tail(term, first, terms, bits, is_smooth)
            # Where rounding hides the last change, the wide ball asks for more precision.
            if change <= tolerance * mass * 16 or change <= limit.rad() < arb.pos_inf():
                return widened(limit, 4 * change)
    raise TooManyTerms(f"a series needs more than {MOST_TERMS} terms, or diverges.")


def _with_tail(term: Term, first: int, terms: list[acb], bits: int, is_smooth: bool) -> tuple[acb, arb]:
    """The sum with its tail estimated, and how far that is from a second estimate that stops much earlier."""
    half, late = len(terms) // 2, [value.real for value in terms[len(terms) // 2 - _DIFFERENCES :]]
    is_falling = abs(terms[-1]) < 0.9 * abs(terms[half])
    if is_falling and all(a * b < 0 for a, b in pairwise(late)):
        one, other = _by_averaging(terms), _by_averaging(terms[:half])
    elif is_smooth and all(a * b > 0 for a, b in pairwise(late)) and term(acb(first + half + 0.5)).real * late[0] > 0:
        one, other = (_by_gregory(term, first, own, bits) for own in (terms, terms[:half]))
    elif is_falling:
        one, other = _by_richardson(terms), _by_richardson(terms[: 3 * half // 2])
    else:
        return NAN, arb.pos_inf()
    return one, abs((one - other).mid()) if one.is_finite() and other.is_finite() else arb.pos_inf()


def _partial_sums(terms: list[acb]) -> list[acb]:
    sums = [acb(0)]
    for value in terms:
        sums.append(sums[-1] + value)
    return sums[1:]


def _by_averaging(terms: list[acb]) -> acb:
    """Euler's method, for terms that alternate."""
    sums = _partial_sums(terms)[-2 * _DIFFERENCES :]
    while len(sums) > 1:
        sums = [(a + b) / 2 for a, b in pairwise(sums)]
    return sums[0]


@cache
def _gregory_weights() -> list[fmpq]:
    """The coefficients of x/log(1 + x), after the first."""
    weights = [fmpq(1)]
    for order in range(1, _DIFFERENCES + 1):
        weights.append(sum(fmpq((-1) ** (j + 1), j + 1) * weights[order - j] for j in range(1, order + 1)))
    return weights[1:]


def _by_gregory(term: Term, first: int, terms: list[acb], bits: int) -> acb:
    """The tail is the term's integral, corrected by its forward differences."""
    head, differences = terms[:-_DIFFERENCES], terms[-_DIFFERENCES:]
    start = acb(first + len(head))
    with ctx.workprec(ctx.prec + 3 * bits):  # a ratio of gamma functions far out loses as many bits as the index has
        total = sum(head, acb(0)) + start * integrate(lambda x: term(start * (1 + x)), acb(0), None, bits)
    for weight in _gregory_weights():
        total += weight * differences[0]
        if abs(differences[0]) < abs(total) * arb(2) ** -bits:
            break
        differences = [b - a for a, b in pairwise(differences)]
    return total


def _by_richardson(terms: list[acb]) -> acb:
    """For tails that are power series in 1/k."""
    sums, counts = _partial_sums(terms), range(len(terms), 0, -2 * (len(terms) // 64))[:24]
    table = [sums[count - 1] for count in counts]
    for width in range(1, len(table)):
        table = [
            (counts[i] * table[i] - counts[i + width] * table[i + 1]) / (counts[i] - counts[i + width])
            for i in range(len(table) - 1)
        ]
    return table[0]
