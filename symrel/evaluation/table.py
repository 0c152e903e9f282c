"""A costly function of one positive variable, as piecewise polynomials in its logarithm.

Panels are halved until their Chebyshev series have converged. One that holds few of the points that are
wanted is left out, and its points are evaluated directly.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from symrel.evaluation.array_functions import Array
from symrel.evaluation.kernel import in_parts

_DEGREE = 16
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, _DEGREE - k)) for k in range(_DEGREE + 1)])
_CELL_BITS, _CELL_DEGREE = 46, 5  # 64 cells to an octave
_CELL_NODES = (1 - np.cos(np.pi * (np.arange(_CELL_DEGREE + 1) + 0.5) / (_CELL_DEGREE + 1))) / 2
_CELL_FIT = np.linalg.inv(np.vander(_CELL_NODES, increasing=True))
_WITHIN_CELL = (1 << _CELL_BITS) - 1
_BLOCK = 32768
_NO_ROWS = np.zeros(0, int)


class Table:
    """On each panel, f(x) = level·exp(polynomial)·(x/left)^power. Where it does not know, it gives nan."""

    def __init__(
        self, f: Callable[[Array], Array], edges: Array, count: Callable[[float, float], float], tolerance: float
    ) -> None:
        self.low, self.high, self.tolerance = edges[0], edges[-1], tolerance
        rows, waiting = [], list(pairwise(edges))
        while waiting:
            left, right = np.array(waiting).T
            # The ends are drawn in a little, since the function may jump there.
            x = (left + right)[:, None] / 2 + (right - left)[:, None] / 2 * _NODES
            x[:, 0], x[:, -1] = left * (1 + 4e-16), right * (1 - 4e-16)
            waiting = []
            for a, b, own, values in zip(left, right, x, f(x.ravel()).reshape(x.shape), strict=True):
                row = self._fitted(own, values, a)
                if row is None and count(a, b) > 4 * _DEGREE and b > a * (1 + 1e-9):
                    middle = np.sqrt(a) * np.sqrt(b) if b > 3 * a else (a + b) / 2
                    waiting += [(a, middle), (middle, b)]
                else:
                    rows.append([a, b, *(np.full(_DEGREE + 3, np.nan) if row is None else row)])
        self._left, right, self._level, self._power, *self._coefficients = np.array(
            sorted(rows, key=lambda row: row[0])
        ).T.copy()
        self._scale = 2 / (right - self._left)

    def _fitted(self, x: Array, values: Array, left: float) -> list[float] | None:
        if not values.any():
            return [0.0] * (_DEGREE + 3)
        level = values[0]
        if not np.all((values / level > 0) & (abs(values) > 1e-305) & (abs(values) < 1e305)):
            return None
        logs, stretch = np.log(values / level), np.log(x / left)
        for power in (0, np.round(logs[1] / stretch[1] * 2) / 2):
            series = _TO_CHEBYSHEV @ (np.log(values / level / (x / left) ** power) if power else logs)
            if abs(series[-3:]).sum() < self.tolerance / 5 and abs(series).sum() < 200:
                return [level, power, *(series @ _TO_POWERS)]
        return None

    def by_panels(self, x: Array) -> Array:
        panel = np.maximum(np.searchsorted(self._left, x, side="right") - 1, 0)
        left = self._left[panel]
        y = (x - left) * self._scale[panel] - 1
        total = self._coefficients[-1][panel]
        for coefficients in self._coefficients[-2::-1]:
            total *= y
            total += coefficients[panel]
        return np.where(
            (x >= self.low) & (x < self.high),
            np.exp(total) * self._level[panel] * (x / left) ** self._power[panel],
            np.nan,
        )

    @cached_property
    def _cells(self) -> tuple[int, Array, list[Array]]:
        """The same function on cells that a double's leading bits pick out, which spares the search."""
        first, last = _cell_of(self.low) - 1, _cell_of(self.high)  # the outermost two hold nan
        edges = (np.arange(first, last + 2) << _CELL_BITS).view(np.float64)
        shares = np.append(_CELL_NODES, [1e-9, 1 - 1e-9])
        x = edges[:-1, None] + np.diff(edges)[:, None] * shares
        with np.errstate(all="ignore"):
            values = self.by_panels(x.ravel()).reshape(x.shape)
            level = values[:, 0].copy()
            logs = np.where(values == level[:, None], 0.0, np.log(values / level[:, None]))
            coefficients = logs[:, :-2] @ _CELL_FIT.T
            misfit = abs(coefficients @ np.vander(shares[-2:], _CELL_DEGREE + 1, increasing=True).T - logs[:, -2:]).max(
                1
            )
        unfit = ~(misfit < self.tolerance / 4)
        level[unfit], coefficients[unfit] = np.nan, 0.0
        return first, level, [np.ascontiguousarray(c) * 2.0 ** (-_CELL_BITS * k) for k, c in enumerate(coefficients.T)]

    def fill(self, x: Array, out: Array) -> Array:
        """Write what it knows into `out`, and give the rows of the other points."""
        first, level, coefficients = self._cells
        bits = np.ascontiguousarray(x).view(np.int64)

        def part(start: int, stop: int) -> list[Array]:
            missed = []
            for begin in range(start, stop, _BLOCK):
                block = bits[begin : min(begin + _BLOCK, stop)]
                cell, y = block >> _CELL_BITS, (block & _WITHIN_CELL).astype(float)
                cell -= first
                total, spare = coefficients[-1].take(cell, mode="clip"), out[begin : begin + len(block)]
                for column in coefficients[-2::-1]:
                    total *= y
                    total += column.take(cell, out=spare, mode="clip")
                np.multiply(np.exp(total, total), level.take(cell, out=spare, mode="clip"), spare)
                if np.isnan(np.minimum.reduce(spare)):
                    missed.append(begin + np.flatnonzero(np.isnan(spare)))
            return missed

        rows = np.concatenate([_NO_ROWS, *in_parts(part, len(x))])
        if len(rows):
            with np.errstate(all="ignore"):
                out[rows] = self.by_panels(x[rows])
            rows = rows[np.isnan(out[rows])]
        return rows


def _cell_of(x: float) -> int:
    return int(np.float64(x).view(np.int64)) >> _CELL_BITS


def whole_cells(low: float, high: float) -> tuple[float, float]:
    """The range, widened to the edges of its cells."""
    first, last = (np.array([_cell_of(low), _cell_of(high) + 1]) << _CELL_BITS).view(np.float64)
    return first, last
