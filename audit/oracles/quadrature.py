"""Adaptive Gauss panels and differential equations in doubles, at two resolutions and within a counted budget."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy.integrate import solve_ivp

Array = Any
Curve = Callable[[Array], Array]


class Unknown(Exception):
    """The audit has no value here, which says nothing about symrel."""


def unknown_unless(condition: Any, reason: str) -> None:
    if not condition:
        raise Unknown(reason)


@dataclass
class Effort:
    order: int = 10
    tolerance: float = 1e-8
    ratio: float = 4.0  # between the ends of a panel, on a range of many magnitudes
    floor: float = 1e-12
    budget: float = np.inf  # a unit is about a tenth of a millisecond

    def spend(self, units: float) -> None:
        self.budget -= units
        if self.budget < 0:
            raise Unknown("the oracle would cost too much")


EFFORT = Effort()


@contextmanager
def effort(fine: bool) -> Iterator[None]:
    """A new budget. The fine resolution shares no node with the rough one, so their gap shows the error."""
    before = dict(vars(EFFORT))
    vars(EFFORT).update(vars(Effort(15, 1e-10, 3.0, 1e-14, 12_000) if fine else Effort(budget=2_500)))
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        vars(EFFORT).update(before)


@cache
def gauss(order: int) -> tuple[Array, Array, Array]:
    """Nodes and weights on [−1, 1], and the matrix that takes values there to Legendre coefficients."""
    nodes, weights = legendre.leggauss(order)
    return nodes, weights, np.linalg.inv(legendre.legvander(nodes, order - 1)).T


def ladder(low: float, high: float) -> Array:
    """Points in geometric progression between two positive numbers."""
    return low * EFFORT.ratio ** np.arange(max(0.0, np.log(high / low) / np.log(EFFORT.ratio)))


def edges_of(low: float, high: float, *breaks: Iterable[float]) -> Array:
    inner = np.unique(np.concatenate([[], *(np.asarray(each, float) for each in breaks)]))
    inner = inner[(inner > low + 1e-11 * abs(low)) & (inner < high - 1e-11 * abs(high))]
    distinct = np.diff(inner, prepend=-np.inf) > 1e-11 * np.abs(inner)
    return np.concatenate([[low], inner[distinct], [high]])


def panels(f: Curve, edges: Array, importance: Callable[[Array, Array, Array], Array]) -> tuple[Array, Array, Array]:
    """The ends of panels on which f is a polynomial, as nearly as `importance` asks, and its values at the nodes."""
    nodes, _, to_series = gauss(EFFORT.order)
    low, high, done = edges[:-1], edges[1:], []
    for _ in range(80):
        points = (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * nodes
        EFFORT.spend(1 + points.size / 2000)
        values = (f(points.ravel()) + np.zeros(points.size)).reshape(points.shape)
        if not np.isfinite(values).all():
            raise Unknown("an integrand is not finite")
        rough = np.abs(values @ to_series[:, -2:]).sum(axis=1) * importance(low, high, values) > EFFORT.tolerance
        done.append((low[~rough], high[~rough], values[~rough]))
        if not rough.any():
            low, high, values = (np.concatenate(column) for column in zip(*done, strict=True))
            return low, high, values
        middle = (low + high)[rough] / 2
        low, high = np.concatenate([low[rough], middle]), np.concatenate([middle, high[rough]])
    raise Unknown("quadrature does not settle")


def integrate(f: Curve, low: float, high: float, *breaks: Iterable[float]) -> Any:
    if high <= low:
        return 0.0
    weights, size = gauss(EFFORT.order)[1], 1e-300

    def importance(left: Array, right: Array, values: Array) -> Array:
        nonlocal size
        size = max(size, (np.abs(values) @ weights) @ (right - left) / 2)
        return (right - left) / size

    edges = edges_of(low, high, low + ladder(1.0, high - low), high - ladder(1.0, min(high - low, 1e6)), *breaks)
    left, right, values = panels(f, edges, importance)
    return (values @ weights) @ (right - left) / 2


def each(f: Callable[[float], Any]) -> Curve:
    """A function of one number, as a function of an array."""
    return lambda x: np.array([f(one) for one in np.ravel(x)]).reshape(np.shape(x))


def solution(rates: Callable[[float, Array], Any], start: Array, end: float, breaks: Sequence[float] = ()) -> Curve:
    """That of y′ = rates(x, y) from y(0) = start, as a function that gives a column for each time up to the end."""
    state, pieces = np.asarray(start), []
    for low, high in pairwise(edges_of(0.0, end, breaks) if end > 0 else ()):

        def inside(x: float, y: Array, low: float = low, high: float = high) -> Any:
            EFFORT.spend(0.25)
            margin = 1e-12 * (high - low)
            return rates(min(max(x, low + margin), high - margin), y)

        tolerance = EFFORT.tolerance / 10
        piece = solve_ivp(inside, (low, high), state, "DOP853", dense_output=True, rtol=tolerance, atol=tolerance / 1e3)
        if not piece.success:
            raise Unknown("a differential equation does not settle")
        pieces.append((low, high, piece.sol))
        state = piece.y[:, -1]

    def at(times: Array) -> Array:
        result = np.repeat(np.asarray(start)[:, None], len(times), axis=1)
        for low, high, curve in pieces:
            if (here := (times > low) & (times <= high)).any():
                result[:, here] = curve(times[here])
        return result

    return at


def solve(rates: Callable[[float, Array], Any], start: Array, times: Array, breaks: Sequence[float] = ()) -> Array:
    return solution(rates, start, times.max(), breaks)(times)


def limit_at_zero(f: Curve) -> tuple[float, float]:
    """The limit from the right of a function with a power series there, and a bound on its error."""
    values = f(2e-3 / 2.0 ** np.arange(4))
    once = 2 * values[1:] - values[:-1]
    twice = (4 * once[1:] - once[:-1]) / 3
    error = abs(twice[1] - twice[0])
    if not error < 1e-6 * max(abs(twice[1]), 1e-2):
        raise Unknown("the limit at zero is approached too slowly")
    return twice[1], 1e-5 + 100 * error
