"""A law as its survival function and the points where that is not smooth. The other quantities follow by quadrature."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from audit.oracles.quadrature import EFFORT, Array, Curve, Unknown, edges_of, gauss, integrate, ladder, panels

Breaks = Callable[[float], Array]
AFTER, BEFORE = 1 + 1e-13, 1 - 1e-13  # the two sides of a jump, whose place is rounded
FAR = 1e30


def at(*points: float) -> Breaks:
    return lambda upto: np.array([point for point in points if point <= upto], float)


def every(period: float, *offsets: float, last: float = np.inf) -> Breaks:
    def breaks(upto: float) -> Array:
        if (count := min(upto, last) / period + 1) > 3000:
            raise Unknown("too many breaks")
        return np.add.outer(period * np.arange(int(count) + 1), offsets or [0.0]).ravel()

    return breaks


def joined(breaks: Iterable[Breaks]) -> Breaks:
    parts = list(breaks)
    return lambda upto: np.concatenate([[], *(part(upto) for part in parts)])


def unknown(*_: Any) -> Any:
    raise Unknown("no oracle")


@dataclass(eq=False)
class Law:
    sf: Curve = unknown
    breaks: Breaks = field(default_factory=at)
    closed_transform: Curve | None = None
    decay: float | None = None  # the limit of −log S(t)/t
    settles: bool = False  # whether the hazard tends to `decay` too
    sum_cdf: Callable[[int, Array], Array] = unknown  # P(X₁ + … + Xₖ ≤ x), for k ≥ 1
    sum_breaks: Breaks = field(default_factory=at)
    exposure: Any = None  # what ties it to other parts: a hazard's terms, a stream of shocks, or a structure

    def survival(self, x: float) -> float:
        return self.final() if x == np.inf else self.sf(np.array([x * AFTER]))[0]

    def walk(self) -> Iterable[tuple[float, float]]:
        """Ever later times with their survival, a few at a time, because late ones may be costly."""
        times = ladder(1.1, FAR)
        for chunk in np.split(times, [2, 3, 4, 5, 6, 8, 12, 20]):
            yield from zip(chunk, self.sf(chunk), strict=True)

    def final(self) -> float:
        seen = []
        for _, value in self.walk():
            if value < 1e-11:
                return 0.0
            seen.append(value)
        if seen[-8] - seen[-1] > 1e-10:
            raise Unknown("survival falls too slowly")
        return seen[-1]

    @cached_property
    def horizon(self) -> float:
        return next((x for x, value in self.walk() if value < EFFORT.floor), FAR)

    def rule(self, breaks: Array = ()) -> tuple[Array, Array]:
        """Points and weights for the mean of a function that is smooth between the breaks, atoms included."""
        end = self.horizon
        marks = np.concatenate([self.breaks(end), breaks])
        edges = edges_of(0.0, end, ladder(EFFORT.floor, end), marks)
        low, high, values = panels(self.sf, edges, lambda low, high, _: (low > 0) * (high - low) / high)
        order = np.argsort(low)
        low, high, values = low[order], high[order], values[order]
        left, right = self.sf(low * AFTER), self.sf(high * BEFORE)
        nodes, first, last, slopes = _by_parts(EFFORT.order)
        weights = np.outer(left, first) - np.outer(right, last) + values @ slopes
        points = (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * nodes
        atoms = np.concatenate([[1.0], right]) - np.concatenate([left, [0.0]])
        weights[np.abs(left - right) < 1e-15] = 0
        points, weights = np.concatenate([points.ravel(), low, [end]]), np.concatenate([weights.ravel(), atoms])
        kept = np.abs(weights) > 1e-15
        return points[kept], weights[kept]

    @cached_property
    def smooth_rule(self) -> tuple[Array, Array]:
        return self.rule()

    def transform(self, s: Array) -> Array:
        if self.closed_transform:
            return self.closed_transform(s)
        points, weights = self.smooth_rule
        EFFORT.spend(np.size(s) * points.size / 10_000)
        return np.exp(-np.multiply.outer(s, points)) @ weights

    def laplace(self, s: float) -> float:
        if s < 0 and self.decay is not None and -s > self.decay * (1 + 1e-6):
            return np.inf
        if s < 0 and (self.decay is None or -s > self.decay * 0.6):
            raise Unknown("the abscissa is unknown or near")
        if self.closed_transform:
            return self.closed_transform(np.array([s]))[0]
        for end, value in self.walk():
            if np.log(max(value, 0)) - s * end < -30:
                if value <= 0 and -s * end / EFFORT.ratio > 300:
                    break
                body = lambda x: np.exp(np.log(np.maximum(self.sf(x), 0)) - s * x)  # noqa: E731
                return 1 - s * integrate(body, 0, end, self.breaks(end))
        raise Unknown("the transform's tail is too long")

    def moment(self, j: float, beyond: float = 0.0) -> float:
        """∫ j·xʲ⁻¹·S(x)dx from `beyond`. A tail that has become a power is added in closed form."""
        seen: list[float] = []
        for end, value in self.walk():
            seen.append(value)
            if end <= beyond:
                continue
            if value * end**j < 1e-12:
                rest = 0.0
                break
            if end > 1e5:
                earlier, index = -np.diff(np.log(seen[-3:])) / np.log(EFFORT.ratio)
                if abs(earlier - index) < 1e-4 and index < j + 1e-3:
                    return np.inf
                rest = j * value * end**j / (index - j)
                if index > j + 0.05 and rest * abs(earlier - index) < 1e-9:
                    break
        else:
            raise Unknown("the tail is neither light nor a power")
        # In y = xʲ the integrand has no pole at 0.
        marks = np.concatenate([self.breaks(end), ladder(1e-3, end)])
        return rest + integrate(lambda y: self.sf(y ** (1 / j)), beyond**j, end**j, marks**j)

    def density(self, x: float) -> float:
        gap = np.abs(self.breaks(2 * x + 1) - x).min(initial=x)
        if gap < 1e-4:
            raise Unknown("a break is too near")
        step = min(gap, 1.0) / (10 * EFFORT.order)
        return self.sf(x + step * np.array([-3, -2, -1, 1, 2, 3])) @ np.array([1, -9, 45, -45, 9, -1]) / (60 * step)

    def mass(self, x: float) -> float:
        return (self.sf(np.array([x * (1 - 1e-11)]))[0] if x > 0 else 1.0) - self.survival(x)

    def quantile(self, p: float) -> float:
        level = 1 - p + 1e-13  # at a tie, the start of the flat stretch
        if self.survival(0) <= level:
            return 0.0
        low, high = 0.0, next((x for x, value in self.walk() if value <= level), np.inf)
        if high == np.inf:
            if self.final() < level + 1e-6:
                raise Unknown("the level is reached late or never")
            return np.inf
        while high - low > 1e-9 * high + 1e-14:
            grid = np.linspace(low, high, 9)
            index = 1 + np.count_nonzero(self.sf(grid[1:-1]) > level)
            low, high = grid[index - 1], grid[index]
        if self.sf(np.array([high * (1 - 1e-6)]))[0] - level < 1e-11:
            raise Unknown("survival is too flat at the level")
        return high


@cache
def _by_parts(order: int) -> tuple[Array, Array, Array, Array]:
    """For −∫ℓ dS = −[ℓS] + ∫ℓ′S: the nodes, each Lagrange polynomial ℓ at −1 and 1, and its weighted slopes."""
    nodes, weights, to_series = gauss(order)
    slopes = legendre.legval(nodes, legendre.legder(to_series.T)).T * weights[:, None]
    return nodes, legendre.legval(-1, to_series.T), legendre.legval(1, to_series.T), slopes


def mixture(laws: Sequence[Law], weights: Array) -> Law:
    def mean_of(curves: Sequence[Curve]) -> Curve:
        def mean(x: Array) -> Array:
            EFFORT.spend(len(laws) * (0.3 + np.size(x) / 3000))
            return sum(weight * curve(x) for weight, curve in zip(weights, curves, strict=True))

        return mean

    transform = mean_of([law.transform for law in laws]) if laws[0].sf is unknown else None
    return Law(mean_of([law.sf for law in laws]), joined([laws[0].breaks, laws[-1].breaks]), transform)
