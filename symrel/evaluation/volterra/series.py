"""Functions as Legendre series on panels, each with a bound on its error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from symrel.evaluation.array_functions import ROUNDOFF, Array, Bounded

ORDER = 16
TOLERANCE = 1e-13
ROOTS, GAUSS_WEIGHTS = legendre.leggauss(ORDER)
NODES = (ROOTS + 1) / 2
TO_SERIES = np.linalg.inv(legendre.legvander(ROOTS, ORDER - 1))
NARROWEST = 2e-14  # as a share of a panel's own place
_MOST_PANELS = 4000
_LEAST_TIME = 1e-250
_TOWARD_ZERO = 3.0 ** np.arange(-8, 0)


class Unresolved(Exception):
    """A function or a solution needs too many panels, or has no value somewhere."""


def tail_of(series: Array) -> Array:
    """What is lost by cutting the series off, judged by its last terms."""
    return abs(series[..., -2:]).sum(-1)


def size_of(values: Array) -> Array:
    """On a panel. A function that falls across it must keep its digits at the low end."""
    return np.maximum(abs(values).min(-1), 0.05 * abs(values).max(-1))


def basis_at(edges: Array, panels: Array, x: Array) -> Array:
    left, right = edges[panels], edges[panels + 1]
    return legendre.legvander(np.clip(2 * (x - left) / (right - left) - 1, -1, 1), ORDER - 1)


@dataclass(frozen=True)
class Table:
    """Several functions on common panels: `series` by function, panel and order, `errors` by function and panel."""

    edges: Array
    series: Array
    errors: Array

    def panels_of(self, x: Array) -> Array:
        return np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.edges) - 2)

    def at(self, panels: Array, x: Array) -> Bounded:
        """`x` has a row of points for each of the panels."""
        basis = basis_at(self.edges, panels[:, None], x)
        return (basis @ self.series[:, panels, :, None])[..., 0], self.errors[:, panels, None]

    def masses(self, end: float) -> Array:
        """Roughly, the integral of each function's size up to there."""
        return abs(self.series[:, :, 0]) @ np.diff(np.minimum(self.edges, end))


def tabulated(sample: Callable[[Array], Bounded], edges: Array, earliest: float, depth: float) -> Table:
    """Before `earliest` only integrals matter, which lets a singular start pass. Values below `depth` times the
    greatest need no digits of their own.
    """
    left, right, done = edges[:-1], edges[1:], list[tuple[Array, ...]]()
    while len(left):
        width = right - left
        found = sample((left[:, None] + width[:, None] * NODES).ravel())
        values, errors = (part.reshape(-1, len(left), ORDER) for part in found)
        if sum(len(own[0]) for own in done) + len(left) > _MOST_PANELS or not np.isfinite(values + errors).all():
            raise Unresolved
        series, noise = values @ TO_SERIES.T, errors.max(-1) + 8 * ROUNDOFF * abs(values).max(-1)
        noise += 4 * ROUNDOFF * right / width * abs(values - values[..., :1]).max(-1)  # the nodes are rounded too
        tail, means = tail_of(series), abs(values).mean(-1)
        if not done:
            early = means @ (np.minimum(right, earliest) - np.minimum(left, earliest))
            least = depth * (means @ width) / edges[-1]
        allowed = TOLERANCE * np.maximum(size_of(values), least[:, None]) + 4 * noise + 1e-305
        is_light = (tail * width <= 0.03 * TOLERANCE * early[:, None]) & (right < earliest / 2)
        is_done = ((tail <= allowed) | is_light).all(0) | (width < NARROWEST * right) | (right < _LEAST_TIME)
        done.append((left[is_done], series[:, is_done], (tail + noise)[:, is_done]))
        left, right = _split(left[~is_done], right[~is_done])
    starts = np.concatenate([own[0] for own in done])
    order = np.argsort(starts)
    series, errors = (np.concatenate([own[part] for own in done], axis=1)[:, order] for part in (1, 2))
    return Table(np.append(starts[order], edges[-1]), series, errors)


def _split(left: Array, right: Array) -> tuple[Array, Array]:
    """In halves, or next to zero, in pieces that shrink toward it."""
    cuts = [
        np.array([0, *b * _TOWARD_ZERO, b] if a == 0 else [a, (a + b) / 2, b]) for a, b in zip(left, right, strict=True)
    ]
    return np.concatenate([[], *(own[:-1] for own in cuts)]), np.concatenate([[], *(own[1:] for own in cuts)])
