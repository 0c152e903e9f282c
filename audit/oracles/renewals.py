"""Renewal equations on even grids, by the trapezium rule against the interval's law, with Richardson's step."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_triangular, toeplitz

from audit.oracles.functions import Function
from audit.oracles.law import AFTER, Law, every
from audit.oracles.quadrature import EFFORT, Array, unknown_unless

_MOST_CELLS = 1500


def _on_a_grid(interval: Law, step: float, spares: Array, skipped: int = 0) -> Array:
    """U(x) = S(x) + ∫spares(x − y)·U(x − y)dF(y), over intervals y of at least so many cells."""
    unknown_unless(len(spares) < _MOST_CELLS, "the grid is too long")
    EFFORT.spend(len(spares) ** 2 / 4000)
    tails = interval.sf(step * np.arange(len(spares) + 1) * AFTER)
    halves = -np.diff(tails) / 2 * (np.arange(len(spares)) >= skipped)
    weights = toeplitz(halves + np.append(0, halves[:-1]), np.zeros(len(spares)))
    weights[:, 0] -= halves
    return solve_triangular(np.eye(len(spares)) - weights * spares, tails[:-1], lower=True)


def _extrapolated(values: Callable[[int], Array], cells: int) -> Array:
    return (4 * values(2 * cells)[::2] - values(cells)) / 3


def _require_smooth(interval: Law, end: float, *breaks: Array) -> None:
    marks = np.concatenate([interval.breaks(end), *breaks])
    is_smooth = interval.survival(1e-9) > 1 - 1e-7 and not ((marks > 1e-9) & (marks < end - 1e-9)).any()
    unknown_unless(is_smooth, "no oracle for a renewal equation that is not smooth")


def none_fatal(interval: Law, kills: Function, end: float) -> Array:
    _require_smooth(interval, end, kills.breaks(end))

    def values(cells: int) -> Array:
        return _on_a_grid(interval, end / cells, 1 - kills.value(np.linspace(end, 0, cells + 1)))

    return _extrapolated(values, 16 * EFFORT.order)[-1]


def too_close(interval: Law, gap: float) -> Law:
    """The time of the first shock that ends an interval shorter than the gap."""

    def sf(x: Array) -> Array:
        _require_smooth(interval, x.max())
        spans = int(x.max() / gap) + 1
        cells = max(EFFORT.order, 16 * EFFORT.order // spans)
        values = _extrapolated(lambda n: _on_a_grid(interval, gap / n, np.ones(n * spans + 1), n), cells)
        which, found = (x / gap).astype(int), np.zeros(len(x))
        for span in np.unique(which):  # it has a corner at each multiple of the gap
            curve = CubicSpline(np.linspace(span, span + 1, cells + 1) * gap, values[span * cells :][: cells + 1])
            found[which == span] = curve(x[which == span])
        return found

    def transform(s: Array) -> Array:
        unknown_unless(interval.survival(0) > 1 - 1e-12, "no oracle for batches of shocks")
        points, weights = interval.rule(np.array([gap]))
        terms, is_short = np.exp(-np.multiply.outer(s, points)) * weights, points < gap * (1 - 1e-10)
        return terms @ is_short / (1 - terms @ ~is_short)

    return Law(sf, every(gap), transform)
