"""Where to put the Bromwich line for a value in a tail: near the saddle of F(s)·exp(sx) on the real axis."""

from __future__ import annotations

import numpy as np

from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.bromwich.image import Image

_MOST_CIRCLES, _MOST_AT_ONCE = 2048, 16_384
_FAINT = 1e-8  # a term, as a share of its sum
_HALF_TURN = np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
_RADIUS, _APART = 1.3, 2.0


def saddle(transform: Image, rows: Array, x: Array) -> Array:
    tilt = _to_the_right(transform, rows, x)
    left = np.flatnonzero(tilt == 0)
    tilt[left] = _to_the_left(transform, rows[left], x[left])
    return tilt / x


def _to_the_right(transform: Image, rows: Array, x: Array) -> Array:
    steps = 2.0 ** (np.arange(48) / 4)
    values, errors = transform(rows, steps / x[:, None] + 0j)
    heights = np.where(errors < 1e-9 * abs(values), np.log(abs(values)) + steps, np.nan)
    return steps[np.cumprod(np.diff(heights) < 0, axis=1).sum(1)] - 1


def _to_the_left(transform: Image, rows: Array, x: Array) -> Array:
    """Only as far as a chain of circles shows no singularity: Cauchy's integral round each is lost in rounding.

    The transform of a function of one sign has its first singularity on the real axis.
    """
    # Where an integral diverges, each point of a circle would be slow to say so.
    exists = np.isfinite(transform(rows, -(_APART + _RADIUS) / x[:, None] + 0j)[1][:, 0])
    passed, going, start = np.zeros(len(rows)), np.flatnonzero(exists), 0
    while len(going) and start < _MOST_CIRCLES:
        centres = -_APART * np.arange(start, 2 * start + 8)
        s = (centres[:, None] + _RADIUS * _HALF_TURN).ravel() / x[going, None]
        at_once = max(_MOST_AT_ONCE // s.shape[1], 1)
        blocks = (slice(first, first + at_once) for first in range(0, len(going), at_once))
        found = (_circles(transform, rows[going[block]], s[block], centres) for block in blocks)
        centre, is_clear = map(np.concatenate, zip(*found, strict=True))
        growth = np.log(centre[:, 1:] / centre[:, :-1])
        good = np.cumprod(is_clear[:, :-1] & is_clear[:, 1:] & (growth > 0) & (growth < _APART), axis=1).sum(1)
        passed[going] += good
        going, start = going[good == growth.shape[1]], start + growth.shape[1]
    return np.where(passed > 0, -_APART * passed - _RADIUS, 0.0)


def _circles(transform: Image, rows: Array, s: Array, centres: Array) -> tuple[Array, Array]:
    """The value at each centre, and whether the circle is clear. A faint term, whose singularity would be lost in the
    rounding of the whole, must be clear on its own.
    """
    shape = len(rows), len(centres), -1

    def around(part: Bounded) -> tuple[Array, Array, Array]:
        values, errors = (own.reshape(shape) for own in part)
        noise = errors.mean(2) + 1e-15 * (1 + abs(centres)) * abs(values).max(2)
        return values.real.mean(2), abs((values * _HALF_TURN).real.mean(2)), noise

    whole, terms = transform.with_terms(rows, s)
    centre, residue, noise = around(whole)
    is_clear = (residue <= 2 * noise) & (noise < 1e-6 * abs(centre))
    for total, term in terms:
        is_faint = (abs(term[0]) < _FAINT * abs(total)).reshape(shape).all(2)
        _, residue, noise = around(term)
        is_clear &= ~(is_faint & (residue > 2 * noise))
    return centre, is_clear
