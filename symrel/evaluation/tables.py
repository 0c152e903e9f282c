"""A costly formula on a long array, as piecewise polynomials that serve that one call.

If f strays at most M from its central value within the Bernstein ellipse ρ, its Chebyshev interpolant of degree n is
within 4·M·ρ⁻ⁿ/(ρ − 1) of it (Trefethen, 2013). A panel is accepted on such a bound over a disc. Where an inner sum,
integral or method has none, the series must also have converged, and the formula must be monotone or agree with its
own antiderivative, so that no bump can lie between the nodes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.evaluation.enclosures.discs import Discs, held_still
from symrel.evaluation.enclosures.shape import BINDERS, Shape, in_argument, in_bound_variable
from symrel.evaluation.interpreter import interpreter
from symrel.evaluation.program import Op

_DEGREE = 16
_NODES = np.sin(np.pi * (np.arange(_DEGREE + 1) / _DEGREE - 0.5))
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, _DEGREE - k)) for k in range(_DEGREE + 1)])
_AREAS = np.array([0 if k % 2 else 2 / (1 - k * k) for k in range(_DEGREE + 1)])
_DISC = 4.0  # its radius, in half-widths
_RHO = _DISC + np.sqrt(_DISC**2 - 1)
_FACTOR = 4 * _RHO**-_DEGREE / (_RHO - 1)
_FIRST_RATIO = 2 ** (1 / 3)  # between the ends of a first panel
_MOST_SPREAD = 2.0  # between the values on one panel, so that the least keeps its digits
_FEWEST_POINTS = 2 * _DEGREE
_SAMPLE = 4096
_BLOCK = 16384


class Source(Protocol):
    root: Op
    tolerance: float
    is_monotone: bool
    antiderivative: Callable[[Sequence[Array], int], Array] | None

    def pointwise(self, columns: Sequence[Array], length: int, tolerance: float | None = None) -> Array: ...


@dataclass(frozen=True)
class Table:
    """Row i holds the powers of (x − centre)/half-width on panel i, lowest first, or nan if that is not covered."""

    edges: Array
    coefficients: Array

    def fill(self, x: Array, out: Array) -> None:
        """With nan where it does not know."""
        centres, scales = (self.edges[1:] + self.edges[:-1]) / 2, 2 / np.diff(self.edges)
        columns = np.ascontiguousarray(self.coefficients.T)
        for block in (slice(start, start + _BLOCK) for start in range(0, len(x), _BLOCK)):
            own = np.where((x[block] >= self.edges[0]) & (x[block] < self.edges[-1]), x[block], np.nan)
            panel = np.minimum(np.searchsorted(self.edges, own, side="right"), len(centres)) - 1
            y, total = (own - centres[panel]) * scales[panel], columns[-1][panel]
            for column in columns[-2::-1]:
                total *= y
                total += column[panel]
            out[block] = total


def _is_running_integral(shape: Shape, op: Op) -> bool:
    """Whether the variable is only in its limits, and its integrand has a bound."""
    if op.kind != "integral" or op.args[0] in shape.reached:
        return False
    return not held_still(in_bound_variable(op.args[0], op.data[0]))


class _WithIntegrals(Discs):
    """An integral moves by at most the way that its limit goes, times the most that its integrand is there."""

    def without_rule(self, op: Op) -> Array:
        if not _is_running_integral(self.shape, op):
            return super().without_rule(op)
        found: Array = np.float64(0)
        body = in_bound_variable(op.args[0], op.data[0])
        for limit in (limit for limit in op.args[1:3] if limit in self.shape.moving):
            radius = np.broadcast_to(self(limit), self.at.length)
            at = self.at.inside(op, np.arange(self.at.length), (self.at.full(limit)[0], np.float64(0)))
            most = abs(at(body.root)[0]) + Discs(body, at, radius, breaks_are_known=False)(body.root)
            found = found + np.where(radius == 0, 0.0, radius * most)
        return found


class _Builder:
    def __init__(self, source: Source, columns: Sequence[Array], index: int) -> None:
        self.source, self.columns, self.index = source, columns, index
        self.shape = in_argument(source.root, index)
        held = [op for op in held_still(self.shape) if not _is_running_integral(self.shape, op)]
        self.is_enclosed = not held
        self.needs_witness = any(op.kind in BINDERS for op in held) and not source.is_monotone

    def _with(self, x: Array) -> list[Array]:
        return [x if i == self.index else column for i, column in enumerate(self.columns)]

    def fitted(self, left: Array, right: Array) -> Array:
        """The Chebyshev series of each panel, or nan where it is not accepted."""
        centre, half, tolerance = (left + right) / 2, (right - left) / 2, self.source.tolerance
        at = interpreter([(column, np.float64(0)) for column in self._with(centre)], len(centre))
        height = abs(at.full(self.source.root)[0])
        bound = np.broadcast_to(
            _FACTOR * _WithIntegrals(self.shape, at, _DISC * half, False)(self.source.root), len(half)
        )
        # Where doubles overflow there is no bound, and all rests on the nodes and the witness.
        is_blind = ~np.isfinite(height) & (self.source.is_monotone or self.source.antiderivative is not None)
        rows = np.flatnonzero((bound <= tolerance / 4 * height) | is_blind)
        found, is_blind, bound = np.full((len(half), _DEGREE + 1), np.nan), is_blind[rows], bound[rows]
        if not len(rows):
            return found
        x = centre[rows, None] + half[rows, None] * _NODES
        x[:, 0], x[:, -1] = left[rows], right[rows]
        values = self.source.pointwise(self._with(x.ravel()), x.size, tolerance / 8).reshape(x.shape)
        level = values[:, [_DEGREE // 2]]
        series, least = (values - level) @ _TO_CHEBYSHEV.T, abs(values).min(1)
        series[:, :1] += level
        fits = (abs(values - level).max(1) <= (_MOST_SPREAD - 1) * least) & (
            is_blind | (bound <= tolerance / 4 * least)
        )
        fits &= (least > 1e-290) | ~values.any(1)
        fits &= (self.is_enclosed & ~is_blind) | (abs(series[:, -3:]).sum(1) <= tolerance / 4 * least)
        if (self.needs_witness or is_blind.any()) and self.source.antiderivative is not None:
            ends = self.source.antiderivative(self._with(x[:, [0, -1]].ravel()), 2 * len(rows)).reshape(-1, 2)
            area, slack = series @ _AREAS * half[rows], 2 * tolerance * abs(ends).sum(1)
            agrees = (abs(ends[:, 1] - ends[:, 0] - area) <= slack) & (slack <= 1e4 * tolerance * abs(area))
            fits &= agrees | ~(self.needs_witness | is_blind)
        found[rows[fits]] = series[fits]
        return found


def tabulated(source: Source, columns: Sequence[Array], index: int) -> Table | None:
    """For the panels that hold enough of the points of columns[index] to pay for themselves."""
    builder, x = _Builder(source, columns, index), columns[index]
    sample = np.sort(x[:: 1 + len(x) // _SAMPLE])
    weight, sample = len(x) / len(sample), sample[(sample > 1e-290) & (sample < 1e290)]
    if not len(sample) or (builder.needs_witness and source.antiderivative is None):
        return None
    # A sample misses the extremes, near which the points are taken to be as dense as at its own ends.
    first, last = np.log([sample[0] / min(weight, 16) / 1.01, sample[-1] * 1.01]) / np.log(_FIRST_RATIO)
    edges = _FIRST_RATIO ** np.arange(np.floor(first), np.ceil(last) + 1)
    left, right, panels = edges[:-1], edges[1:], []
    try:
        with np.errstate(all="ignore"):
            while len(left):
                counts = np.diff(np.interp([left, right], [0, *sample], np.arange(len(sample) + 1)), axis=0)[0]
                series = np.full((len(left), _DEGREE + 1), np.nan)
                if (pays := weight * counts >= _FEWEST_POINTS).any():
                    series[pays] = builder.fitted(left[pays], right[pays])
                splits = np.isnan(series[:, 0]) & (weight * counts >= 3 * _FEWEST_POINTS) & (right > left * (1 + 1e-6))
                panels.append(np.column_stack([left, series])[~splits])
                cuts = np.linspace(left[splits], right[splits], 4)
                left, right = cuts[:-1].ravel(), cuts[1:].ravel()
    except SymrelError:  # at a node, which need not be among the points
        return None
    rows = np.concatenate(panels)
    rows = rows[np.argsort(rows[:, 0])]
    return Table(np.append(rows[:, 0], edges[-1]), rows[:, 1:] @ _TO_POWERS)
