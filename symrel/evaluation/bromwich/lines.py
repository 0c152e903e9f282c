"""Trapezoidal sums along a Bromwich line, which are Fourier series of the damped function."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symrel.evaluation.array_functions import ROUNDOFF, TINY, Array, Bounded
from symrel.evaluation.columns import distinct

Transform = Callable[[Array, Array], Bounded]  # of rows and of s
_STEEPNESS = 11.0  # the filter is 1 at frequency zero and 0 at the top, both within 4e-15
_NARROWER = 1.5
_MOST_AT_ONCE = 2**19
# A filter up to this frequency blurs the function over less than a unit of time, as does the narrower one.
RESOLVING = 190.0


class Rule(NamedTuple):
    """The period in horizons. What lies a period later aliases into the point, times exp(−damping).

    The filter falls over the share `fall` of the frequencies. A long fall blurs least; a short one needs fewest terms.
    """

    period: int
    damping: float
    fall: float = 1.0


MAIN, SECOND = Rule(6, 33.0), Rule(5, 30.0)
LONG = Rule(20, 33.0), Rule(17, 30.0)  # their lines lie nearer the saddle, so they magnify rounding less


@dataclass(frozen=True)
class Sums:
    """`one_sided` is complex, with the function as its real part. `band` is its change under a narrower filter:
    being complex, it is large at a jump too, where the real series settles on the midpoint.
    """

    one_sided: Array
    band: Array
    slope: Array
    noise: Array

    @property
    def value(self) -> Array:
        return self.one_sided.real


def rounded_up(x: Array) -> Array:
    """To half an octave."""
    return 2.0 ** (np.ceil(2 * np.log2(x)) / 2)


def terms_for(top: float, rule: Rule = MAIN) -> int:
    return math.ceil(top * rule.period / (2 * math.pi))


def _filter(share: Array, fall: float) -> Array:
    from scipy.special import erfc

    return erfc(_STEEPNESS * ((share - 1) / fall + 0.5)) / 2


def filtered(
    transform: Transform, rows: Array, x: Array, horizon: Array, tilt: Array, top: float, rule: Rule = MAIN
) -> Sums:
    """The function at x ≤ horizon, without the frequencies above top/horizon.

    The filter is an entire function of s − tilt, so it blurs in the same way whatever the rule.
    """
    nodes = (rule.damping + 2j * np.pi * np.arange(terms_for(top, rule))) / rule.period
    wide, narrow = (_filter(-1j * stretch * nodes / top, rule.fall) for stretch in (1, _NARROWER))
    weights = np.array([wide, wide - narrow]) * 2 / rule.period
    weights[:, 0] /= 2
    return _summed(transform, rows, x, horizon, tilt, nodes, weights)


def around_circle(
    transform: Transform, rows: Array, x: Array, horizon: Array, tilt: Array, cells: int, rule: Rule
) -> Sums:
    """For a transform whose period is 2πi·cells/horizon: its impulse at x, over the length of a cell."""
    count = cells * rule.period
    nodes = (rule.damping + 2j * np.pi * np.arange(count // 2 + 1)) / rule.period
    weights = np.zeros((2, len(nodes)))
    weights[0] = np.where(2 * np.arange(len(nodes)) % count, 2, 1) / rule.period
    return _summed(transform, rows, x, horizon, tilt, nodes, weights)


def _summed(
    transform: Transform, rows: Array, x: Array, horizon: Array, tilt: Array, nodes: Array, weights: Array
) -> Sums:
    """Points with the same row, horizon and tilt share a line, on which the transform is evaluated once."""
    first, line_of = distinct(rows, horizon, tilt)
    members = np.split(np.argsort(line_of, kind="stable"), np.cumsum(np.bincount(line_of))[:-1])
    totals, noise = np.empty((3, len(x)), complex), np.empty(len(x))
    at_once = max(_MOST_AT_ONCE // len(nodes), 1)
    for start in range(0, len(first), at_once):
        chosen = first[start : start + at_once]
        s = tilt[chosen, None] + nodes / horizon[chosen, None]
        values, errors = transform(rows[chosen], s)
        size = np.maximum(abs(values).max(1), 1e-290)[:, None]  # so that the damping does not underflow alone
        values, errors = values / size, errors / size
        errors += 2 * ROUNDOFF * abs(values) * (1 + abs(s) * horizon[chosen, None])  # of the phases
        spread = np.sqrt(((errors * abs(weights[0])) ** 2).sum(1))
        for i, own in enumerate(members[start : start + at_once]):
            length = horizon[own[0]]
            scale = np.exp(s[i, 0].real * x[own] + np.log(size[i]) - np.log(length))
            terms = np.array([*weights, weights[0] * s[i]]) * values[i]
            totals[:, own] = scale * _fourier(terms, nodes[1].imag * (x[own] / length))
            noise[own] = scale * spread[i] + TINY
    return Sums(totals[0], totals[1], abs(totals[2].real), noise)


def _fourier(terms: Array, angles: Array) -> Array:
    """Each row's Σ terms[k]·exp(ik·angle). With k split in two digits, most of the work is a product of matrices."""
    base = math.isqrt(terms.shape[1] - 1) + 1
    square = np.zeros((len(terms), base * base), complex)
    square[:, : terms.shape[1]] = terms
    sums, at_once = [], _MOST_AT_ONCE // (4 * base)
    for start in range(0, len(angles), at_once):
        phases = 1j * np.outer(np.arange(base), angles[start : start + at_once])
        inner = (square.reshape(-1, base) @ np.exp(phases)).reshape(len(terms), base, -1)
        sums.append((inner * np.exp(base * phases)).sum(1))
    return np.concatenate(sums, axis=1)
