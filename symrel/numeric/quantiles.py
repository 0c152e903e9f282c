"""Quantiles by search, from whichever tail is the smaller."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp

from symrel.evaluation.array_functions import Array
from symrel.evaluation.crossing import first_reaching
from symrel.numeric.curves import Curves, Flat

Curve = Callable[[Array, Array], Array]  # (rows, times)
_TIE = 2e-15  # a level this close to a jump's own is that level


def quantiles(curves: Curves, flat: Flat, levels: Array, columns: list[Array], upper: bool) -> Array:
    out = np.full(len(levels), np.nan)

    def curve(name: str, chosen: Array) -> Curve:
        return lambda rows, x: flat(name, x, [c[chosen[rows]] if c.ndim else c for c in columns])

    inside, closed = np.flatnonzero((levels > 0) & (levels < 1)), None if curves.counts else curves.quantile(upper)
    if closed is not None:
        out[inside] = closed.evaluate([levels[inside], *(c[inside] if c.ndim else c for c in columns)], len(inside))
    elif len(inside):
        tails = curve("cdf", inside), curve("sf", inside)
        out[inside] = search(*tails, levels[inside], upper, curves.counts)
    for top in (False, True):
        rows = np.flatnonzero(levels == float(top != upper))
        if (len(rows) and curves.formula("sf").expr.has(sp.Piecewise, sp.Min, sp.Max)) or (
            len(rows) and curves.counts and not top
        ):
            out[rows] = end_of_support(curve("logsf" if top else "logcdf", rows), len(rows), top, curves.counts)
        else:
            out[rows] = np.inf if top else 0.0
    return out


def search(cdf: Curve, sf: Curve, levels: Array, upper: bool, whole: bool) -> Array:
    """The least x with cdf(x) ≥ level; or, if `upper`, with sf(x) ≤ level. Levels are inside (0, 1)."""
    by_survival = (levels <= 0.5) == upper
    target = np.log(np.minimum(levels, 1 - levels))
    slack = _TIE * (1 - target + (levels > 0.5) / (1 - levels)) if whole else np.zeros(len(levels))

    def gap(rows: Array, x: Array) -> Array:
        out, high = np.empty(len(rows)), by_survival[rows]
        if high.any():
            out[high] = target[rows[high]] - np.log(sf(rows[high], x[high]))
        if not high.all():
            out[~high] = np.log(cdf(rows[~high], x[~high])) - target[rows[~high]]
        return out + slack[rows]

    with np.errstate(all="ignore"):
        return first_reaching(gap, len(levels), whole, tolerance=2e-15)


def end_of_support(log_tail: Curve, count: int, upper: bool, whole: bool) -> Array:
    """Where the distribution function leaves 0, or reaches 1."""

    def gap(rows: Array, x: Array) -> Array:
        near = (x > 1e-100) | upper | whole
        out = np.full(len(rows), -1.0)
        out[near] = np.where(np.isinf(log_tail(rows[near], np.minimum(x[near], 1e100))) == upper, 1.0, -1.0)
        return out

    with np.errstate(all="ignore"):
        found = first_reaching(gap, count, whole)
    return np.where(found < 1e-99, 0.0, found)
