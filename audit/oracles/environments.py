"""Diffusions and Markov chains in a hazard: by Riccati's equation and Feynman–Kac."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from audit.oracles.discrete import log_absorption
from audit.oracles.functions import Function, total
from audit.oracles.hazards import Source, Term, backwards, breaks_of, is_steady, zeros
from audit.oracles.law import Breaks, joined
from audit.oracles.quadrature import Array, each, integrate, solution, solve


@dataclass(frozen=True, eq=False)
class Gaussian:
    """dX = (push − pull·X)dt + Σ loading·dW over standard Wiener processes, each known by a key."""

    push: float
    pull: float
    loadings: Mapping[Any, float]
    start: float | str

    @property
    def mean(self) -> float:
        return self.push / self.pull if isinstance(self.start, str) else self.start

    def covariance(self, other: Gaussian) -> float:
        return sum(loading * other.loadings.get(key, 0.0) for key, loading in self.loadings.items())

    def initial_covariance(self, other: Gaussian) -> float:
        return self.covariance(other) / (self.pull + other.pull) if self.start == other.start == "stationary" else 0.0


class Gaussians(Source):
    """All of them together. A term's shape is some pairs (X, factor) and a shift c, for (Σ factor·X + c)²."""

    def log_survival(self, terms: Sequence[Term], x: Array) -> Array:
        """With a last variable that stays at 1, the exponent is a quadratic form and a constant."""
        processes = list(dict.fromkeys(process for term in terms for process, _ in term.shape[0]))
        size = len(processes) + 1
        drift, noise, spread = np.zeros((3, size, size))
        for i, one in enumerate(processes):
            drift[i, i], drift[i, -1] = -one.pull, one.push
            noise[i, :-1] = [one.covariance(other) for other in processes]
            spread[i, :-1] = [one.initial_covariance(other) for other in processes]
        rows = [
            [*(sum(factor for own, factor in pairs if own is one) for one in processes), shift]
            for pairs, shift in (term.shape for term in terms)
        ]
        forms = [np.outer(row, row) for row in rows]

        def rates(time: float, y: Array) -> Any:
            a = y[1:].reshape(size, size)
            hazard = sum(term.weight.value(time) * form for term, form in zip(terms, forms, strict=True))
            return np.append((noise * a).sum(), hazard + a @ drift + drift.T @ a - 2 * a @ noise @ a)

        found, mean = backwards(rates, 1 + size * size, terms, x), np.array([*(one.mean for one in processes), 1])
        a = found[1:].T.reshape(-1, size, size)
        widening = np.eye(size) + 2 * a @ spread
        volume = np.log(np.linalg.eigvals(widening)).sum(axis=1)
        return (
            -found[0] - np.linalg.solve(widening, a) @ mean @ mean - (volume if np.iscomplexobj(a) else volume.real) / 2
        )


GAUSSIANS = Gaussians()


@dataclass(frozen=True, eq=False)
class SquareRoot(Source):
    """`jumps` are terms for the impulses that are added to it."""

    rate: float
    mean: float
    sigma: float
    start: float | str
    jumps: Sequence[Term] = field(default=())

    @property
    def inner(self) -> list[Source]:  # type: ignore[override]
        return [term.source for term in self.jumps]

    def breaks(self, terms: Sequence[Term]) -> Breaks:
        return breaks_of(self.jumps)

    def _rates(self, weight: Any, y: Array) -> Any:
        return weight - self.rate * y[0] - (self.sigma * y[0]) ** 2 / 2, self.rate * self.mean * y[0]

    def log_survival(self, terms: Sequence[Term], x: Array) -> Array:
        weight = total([term.weight for term in terms])
        b, c = backwards(lambda time, y: self._rates(weight.value(time), y), 2, terms, x)
        scale = self.sigma**2 / (2 * self.rate)
        return -c - (self.mean / scale * np.log(1 + scale * b) if self.start == "stationary" else b * self.start)

    def conditioned(self, terms: Sequence[Term], end: float) -> tuple[Any, list[Term]]:
        weight = total([term.weight for term in terms])
        path = solution(
            lambda left, y: self._rates(weight.value(end - left), y), zeros(terms, 2), end, end - weight.breaks(end)
        )

        def height(time: Array) -> Array:
            return path(np.clip(end - np.ravel(time), 0, end))[0].reshape(np.shape(time))

        effect = Function(height, each(lambda x: integrate(height, 0, x, weight.breaks(x))), weight.breaks)
        b, c = path(np.array([end]))[:, 0]
        return -c - b * self.start, [Term(effect, term.source, term.shape) for term in self.jumps]


@dataclass(frozen=True, eq=False)
class Chain(Source):
    """A Markov chain. A term's shape is its level in each state."""

    generator: Array
    levels: Array
    initial: Array
    has_one_decay = True

    def log_survival(self, terms: Sequence[Term], x: Array) -> Array:
        def killed(time: float) -> Array:
            return self.generator - np.diag(sum(term.weight.value(time) * term.shape for term in terms))

        if is_steady(terms):
            return log_absorption(self.initial, killed(0.0), x)
        breaks = joined(term.weight.breaks for term in terms)(x.max())
        start = self.initial + zeros(terms, len(self.initial))
        alive = solve(lambda time, p: p @ killed(time), start, x, breaks).sum(axis=0)
        return np.log(np.where(np.abs(alive) < 1e-11, 0, alive))
