"""Integrals on arrays of doubles. Those that differ only in one limit are found together, as running sums."""

from __future__ import annotations

import numpy as np

from symrel.evaluation.array_functions import ROUNDOFF, Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.enclosures.body import Body
from symrel.evaluation.program import Op, inlets
from symrel.evaluation.quadrature import Quadrature


def varies(run: ArrayRun, binder: Op, bodies: tuple[Op, ...]) -> bool:
    """Whether anything that enters a binder's bodies from outside differs between the points."""
    values = (run(op)[0] for op in inlets(binder, bodies) if op.scopes)
    return any(np.ndim(value) and np.any(value != value[0]) for value in values)


def integral(run: ArrayRun, op: Op) -> Bounded:
    (low, low_error), (high, high_error) = (run.full(arg) for arg in op.args[1:3])
    start, end = np.minimum(low.real, high.real), np.maximum(low.real, high.real)
    value, error = np.zeros(run.length, complex), np.where(np.isnan(start), np.inf, 0.0)
    body, rows = Body(run, op, op.args[0]), np.flatnonzero(start < end)
    if len(rows):
        shares_start, shares_end = (np.all(limit[rows] == limit[rows[0]]) for limit in (start, end))
        if len(rows) > 1 and (shares_start or shares_end) and not varies(run, op, op.args[:1]):
            side, fixed, moving = (1, start, end) if shares_start else (-1, end, start)
            value[rows], error[rows] = _running(body, rows[0], fixed[rows[0]], moving[rows], side)
        else:
            quadrature = Quadrature(body, rows)
            found = quadrature.between(np.arange(len(rows)), start[rows], end[rows])
            value[rows], error[rows] = found.value + quadrature.infinite, found.error
    error += blur_of_limits(body, [(low, low_error), (high, high_error)], value, end - start)
    value = np.where(low.real <= high.real, value, -value)
    error[np.isinf(value) & np.isfinite(error)] = 0.0
    return value if value.imag.any() else value.real, error


def blur_of_limits(body: Body, limits: list[Bounded], integrals: Array, widths: Array) -> Array:
    """The error that the limits' own errors cause."""
    error = np.zeros(len(widths))
    for limit, slack in limits:
        if len(rows := np.flatnonzero((slack != 0) & np.isfinite(limit))):
            height = abs(body.values(rows, limit[rows].real, slack[rows])[0])
            # At a singular limit, its rounding counts as that of a point a little way in.
            mean = 4 * abs(integrals[rows]) / widths[rows]
            error[rows] += slack[rows] * np.where(np.isfinite(height), height, 1e8 * mean)
    return error


def _running(body: Body, row: int, fixed: float, limits: Array, side: int) -> Bounded:
    places, back = np.unique(side * limits, return_inverse=True)
    edges = side * np.append(side * fixed, places)
    left, right = (edges[:-1], edges[1:])[::side]
    quadrature = Quadrature(body, np.full(len(places), row), np.cumsum)
    found = quadrature.between(np.arange(len(places)), left, right)
    rounding = ROUNDOFF * np.cumsum(np.cumsum(found.mass))
    return np.cumsum(found.value + quadrature.infinite)[back], (np.cumsum(found.error) + rounding)[back]


def smooth_edges(run: ArrayRun, binder: Op, part: Op, row: int, end: float) -> Array | None:
    """Points of (0, end] between which a function of a binder's first variable has no break and no narrow feature."""
    quadrature = Quadrature(Body(run, binder, part), np.array([row]))
    quadrature.between(np.zeros(1, int), np.zeros(1), np.array([end]))
    return None if quadrature.has_given_up else np.concatenate(quadrature.edges)
