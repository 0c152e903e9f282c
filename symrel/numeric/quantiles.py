"""Quantiles by search, from whichever tail is the smaller."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal

import numpy as np
import sympy as sp

from symrel.evaluation import Formula
from symrel.evaluation.array_functions import Array
from symrel.evaluation.crossing import Crossing, first_reaching
from symrel.expressions import Closure
from symrel.numeric.curves import Curves, Flat

Curve = Callable[[Array, Array], Array]  # (rows, times)
_TIE = 2e-15  # a level this close to that of a flat stretch is that level, so that ppf(cdf(t)) is at most t
_LAST_BIT = 1.2e-16  # of a level near 1
_FARTHEST = 1e300
_STEPS = (sp.Piecewise, sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.KroneckerDelta)
_MAY_END = (*_STEPS, sp.Min, sp.Max, sp.Abs)


def quantiles(curves: Curves, flat: Flat, levels: Array, columns: list[Array], upper: bool) -> Array:
    out, survival = np.full(len(levels), np.nan), curves.formula("sf")

    def at(rows: Array) -> list[Array]:
        return [column[rows] if column.ndim else column for column in columns]

    def curve(name: str, chosen: Array) -> Curve:
        if any(column.ndim for column in columns) or not (curves.counts or survival.expr.has(*_STEPS)):
            return lambda rows, x: flat(name, x, at(chosen[rows]))

        def at_each_time_once(rows: Array, x: Array) -> Array:  # many searches close in on one jump, which is costly
            times, places = np.unique(x, return_inverse=True)
            return flat(name, times, columns)[places]

        return at_each_time_once

    inside, closed = np.flatnonzero((levels > 0) & (levels < 1)), None if curves.counts else curves.quantile(upper)
    if closed is not None:
        out[inside] = closed.evaluate([levels[inside], *at(inside)], len(inside))
    elif len(inside):
        search = _Search(curve("cdf", inside), curve("sf", inside), levels[inside], upper, curves.counts)
        with np.errstate(all="ignore"):
            out[inside] = search.quantiles(survival.tolerance, _may_end(survival.expr))
        if len(tied := inside[np.isnan(out[inside])]):
            out[tied] = _exact_quantile(curves, upper).evaluate([levels[tied], *at(tied)], len(tied))
    for top in (False, True):
        if len(rows := np.flatnonzero(levels == float(top != upper))):
            out[rows] = np.inf if top else 0.0
            if curves.is_signed:
                out[rows] = curves.constant("quantile", sp.Integer(top)).evaluate(at(rows), len(rows))
            elif _may_end(survival.expr) or (curves.counts and not top):
                out[rows] = _end_of_support(curve("logsf" if top else "logcdf", rows), len(rows), top, curves.counts)
    return out


def _may_end(survival: sp.Expr) -> bool:
    return survival.has(*_MAY_END) or any(power.base == 0 for power in survival.atoms(sp.Pow))


def _exact_quantile(curves: Curves, upper: bool) -> Formula:
    def make() -> Formula:
        p, falling = sp.Dummy("p"), curves.derived("survival", curves.x).result
        return Formula([p, *curves.symbols], Crossing(Closure(curves.x, -falling), -p if upper else p - 1))

    return curves.cached(("exact quantile", upper), make)


class _Search:
    """For the least x with cdf(x) ≥ level; or, if `upper`, with sf(x) ≤ level. Levels are inside (0, 1)."""

    def __init__(self, cdf: Curve, sf: Curve, levels: Array, upper: bool, whole: bool) -> None:
        self.cdf, self.sf, self.whole = cdf, sf, whole
        self.by_survival = (levels <= 0.5) == upper
        tails, near_one = np.minimum(levels, 1 - levels), levels > 0.999
        tails[near_one] = [1 - Decimal(repr(level)) for level in levels[near_one].tolist()]  # as they print
        self.target = np.log(tails)
        self.tie = _TIE * (1 - self.target) + _LAST_BIT * (levels > 0.5) / (1 - levels)

    def gap(self, rows: Array, x: Array) -> Array:
        """In the logarithm of the smaller tail."""
        out, high = np.empty(len(rows)), self.by_survival[rows]
        if high.any():
            out[high] = self.target[rows[high]] - np.log(self.sf(rows[high], x[high]))
        if not high.all():
            out[~high] = np.log(self.cdf(rows[~high], x[~high])) - self.target[rows[~high]]
        return out

    def reaching(self, rows: Array, slack: Array) -> Array:
        return first_reaching(lambda some, x: self.gap(rows[some], x) + slack[some], len(rows), self.whole, 2e-15)

    def quantiles(self, tolerance: float, may_halt: bool) -> Array:
        """nan where the curve, known to this tolerance, is too flat about the level to tell."""
        rows, blur, step = np.arange(len(self.target)), self.tie + 2 * tolerance, max(1e-7, 1e4 * tolerance)
        found = self.reaching(rows, np.zeros(len(rows)))
        before = np.minimum(found, _FARTHEST)
        before = before - np.where(self.whole & (before < 1e9), 1.0, step * before)
        rows = rows[found > 0]
        rows = rows[self.gap(rows, before[rows]) >= -blur[rows]]
        if not len(rows):
            return found
        tied, earliest = self.reaching(rows, self.tie[rows]), self.reaching(rows, blur[rows])
        is_clear = tied - earliest <= (1e-9 if self.whole else step) * earliest
        rise = self.gap(rows, tied * (1 + 2 * step)) - self.gap(rows, tied * (1 + step))
        is_flat = self.whole | (rise <= 2 * tolerance)
        found[rows] = np.where(is_clear, np.where(is_flat, tied, found[rows]), np.nan)
        if not may_halt and len(rows := rows[~is_clear]):  # such a curve never reaches its limit
            found[rows[abs(self.gap(rows, np.full(len(rows), _FARTHEST))) <= self.tie[rows]]] = np.inf
        return found


def _end_of_support(log_tail: Curve, count: int, upper: bool, whole: bool) -> Array:
    """Where the distribution function leaves 0, or reaches 1."""

    def gap(rows: Array, x: Array) -> Array:
        near = (x > 1e-100) | upper | whole
        out = np.full(len(rows), -1.0)
        out[near] = np.where(np.isinf(log_tail(rows[near], np.minimum(x[near], 1e100))) == upper, 1.0, -1.0)
        return out

    with np.errstate(all="ignore"):
        found = first_reaching(gap, count, whole)
        rows = np.flatnonzero((found > 1e-99) & np.isfinite(found))
        before = np.nextafter(found[rows], 0)
        last = log_tail(rows, before if upper else found[rows])
    if not (upper or whole):  # a continuous rise starts at the last time with a chance of zero
        found[rows] = np.where(last < -25, before, found[rows])
    found[rows[last < -1e200]] = np.inf if upper else 0.0  # the logarithm merely overflowed
    return np.where(found < 1e-99, 0.0, found)
