"""How far up the Bromwich line a sum must go before a quiet stretch means that nothing more is to come.

A part of the transform that acts like a delay d, exactly or nearly, makes it peak again at multiples of 2π/d.
Once the first peak is passed, the others follow without a gap in which the sum could seem to have settled.
"""

from __future__ import annotations

import numpy as np

from symrel.evaluation.array_functions import Array
from symrel.evaluation.bromwich.image import Image
from symrel.evaluation.program import Op

_FADED = 45.0  # the logarithm of a loss after which a peak is of no account
_MANY_PERIODS = 50


def first_peak(image: Image, rows: Array, horizon: Array, tilt: Array, least_delay: Array) -> Array:
    """The highest frequency at which some part of the transform may first peak again."""
    found = np.nan_to_num(2 * np.pi / least_delay)
    for wave in image.layout.waves(image.op):
        found = np.fmax(found, _of_wave(image, wave, rows, horizon, tilt))
    for part in image.layout.opaque(image.op):
        found = np.fmax(found, _of_opaque(image, part, rows, horizon))
    return found


def _of_wave(image: Image, wave: Op, rows: Array, horizon: Array, tilt: Array) -> Array:
    """The wave's slope is the mean of a delay. Its loss in one turn is paid for each such delay before the horizon."""
    start = (tilt + 1 / horizon)[:, None]
    near = image(rows, start + np.array([0, 0.01j]) / horizon[:, None], part=wave)[0]
    delay = abs(near[:, 1] - near[:, 0]) * horizon / 0.01
    peak = 2 * np.pi / delay
    far = image(rows, start + 1j * peak[:, None], start + 0j, wave)[0][:, 0]
    loss = abs((far - near[:, 0]).real) * np.maximum(horizon / delay, 1)
    return np.where(loss < _FADED, peak, 0.0)


def _of_opaque(image: Image, part: Op, rows: Array, horizon: Array) -> Array:
    """Its scale is where it stops being linear on the real axis. It can make a peak only if it dips up the line."""
    rates = 2.0 ** np.arange(24) / horizon[:, None]
    values, errors = image(rows, rates + 0j, part=part)
    steps = abs(np.diff(values))
    bends = (steps[:, 1:] < 1.5 * steps[:, :-1]) & (steps[:, :-1] > 100 * errors[:, :-2])
    rate = rates[np.arange(len(rows)), bends.argmax(1)]
    peak = 2 * np.pi * 4 * rate
    far = np.flatnonzero(peak * horizon > 2 * np.pi * _MANY_PERIODS)
    if len(far):
        line = 1 / horizon[far, None] + 2j * peak[far, None] * np.linspace(0, 1, 256)
        along = image(rows[far], line, part=part)[0]
        peak[far] *= _dips(abs(along)) | _dips(abs(along - along[:, :1]))
    return peak


def _dips(sizes: Array) -> Array:
    before, after = np.maximum.accumulate(sizes, axis=1), np.maximum.accumulate(sizes[:, ::-1], axis=1)[:, ::-1]
    return ~(sizes >= np.minimum(before, after) / 2).all(1)
