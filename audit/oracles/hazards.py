"""E exp(−∫h) for a sum of weighted processes: by Campbell's formula, Riccati's equation and Feynman–Kac."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from audit.oracles.discrete import log_absorption
from audit.oracles.functions import Function, constant, total
from audit.oracles.law import Law, joined
from audit.oracles.quadrature import EFFORT, Array, Curve, Unknown, each, integrate, solve


@dataclass(frozen=True, eq=False)
class Term:
    """weight(t) times a function of the source, which `shape` gives in the source's own terms."""

    weight: Function
    source: Any = None
    shape: Any = None


def weighted(terms: Sequence[Term], weight: Function) -> list[Term]:
    return [replace(term, weight=term.weight.times(weight)) for term in terms]


def log_survival(terms: Sequence[Term], x: Array) -> Array:
    groups = defaultdict(list)
    for term in terms:
        groups[term.source].append(term)
    return sum(
        source.log_survival(own, x) if source else -sum(term.weight.integral(x) for term in own)
        for source, own in groups.items()
    )


def lifetime(terms: Sequence[Term]) -> Law:
    noises = [term for term in terms if isinstance(term.shape, Shots)]
    functions = [term.weight for term in terms] + [term.source.rate for term in noises]
    breaks = joined([f.breaks for f in functions] + [term.shape.breaks for term in noises])
    law = Law(lambda x: np.exp(log_survival(terms, x)), breaks, exposure=list(terms))
    if not any(term.source for term in terms):
        law.decay = total(functions).limit
    elif len(terms) == 1 and functions[0].is_constant and isinstance(terms[0].source, Chain):
        law.decay = -np.diff(log_survival(terms, np.array([2e4, 3e4])))[0] / 1e4
    law.settles = law.decay is not None
    return law


def _is_steady(terms: Sequence[Term]) -> bool:
    return all(term.weight.is_constant for term in terms)


def _zeros(terms: Sequence[Term], size: int) -> Array:
    return np.zeros(size, complex if any(np.iscomplexobj(term.weight.value(1.0)) for term in terms) else float)


def _backwards(rates: Any, size: int, terms: Sequence[Term], x: Array) -> Array:
    """Solve y′ = rates(time, y) in the time that is left until x."""
    start, breaks = _zeros(terms, size), joined(term.weight.breaks for term in terms)
    if _is_steady(terms):
        return solve(rates, start, x)

    def until(end: float) -> Array:
        return solve(lambda left, y: rates(end - left, y), start, np.array([end]), end - breaks(end))

    return np.hstack([until(end) for end in x])


@dataclass(frozen=True, eq=False)
class Gaussian:
    """dX = (push − pull·X)dt + sigma·dW, from a normal start. A term's shape c stands for (X + c)²."""

    push: float
    pull: float
    sigma: float
    mean: float
    variance: float = 0.0

    def log_survival(self, terms: Sequence[Term], x: Array) -> Array:
        noise = self.sigma**2

        def rates(time: float, y: Array) -> Any:
            (a, b, _), weights = y, [(term.weight.value(time), term.shape) for term in terms]
            return (
                sum(w for w, _ in weights) - 2 * self.pull * a - 2 * noise * a * a,
                sum(2 * w * c for w, c in weights) + 2 * self.push * a - self.pull * b - 2 * noise * a * b,
                sum(w * c * c for w, c in weights) + self.push * b + noise * (a - b * b / 2),
            )

        a, b, c = _backwards(rates, 3, terms, x)
        spread = 1 + 2 * a * self.variance
        return -c - np.log(spread) / 2 - (a * self.mean**2 + b * self.mean - b * b * self.variance / 2) / spread


@dataclass(frozen=True, eq=False)
class SquareRoot:
    rate: float
    mean: float
    sigma: float
    start: float | str

    def log_survival(self, terms: Sequence[Term], x: Array) -> Array:
        weight = total([term.weight for term in terms])

        def rates(time: float, y: Array) -> Any:
            return weight.value(time) - self.rate * y[0] - (self.sigma * y[0]) ** 2 / 2, self.rate * self.mean * y[0]

        b, c = _backwards(rates, 2, terms, x)
        scale = self.sigma**2 / (2 * self.rate)
        return -c - (self.mean / scale * np.log(1 + scale * b) if self.start == "stationary" else b * self.start)


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain. A term's shape is its level in each state."""

    generator: Array
    levels: Array
    initial: Array

    def log_survival(self, terms: Sequence[Term], x: Array) -> Array:
        def killed(time: float) -> Array:
            return self.generator - np.diag(sum(term.weight.value(time) * term.shape for term in terms))

        if _is_steady(terms):
            return log_absorption(self.initial, killed(0.0), x)
        breaks = joined(term.weight.breaks for term in terms)(x.max())
        start = self.initial + _zeros(terms, len(self.initial))
        alive = solve(lambda time, p: p @ killed(time), start, x, breaks).sum(axis=0)
        return np.log(np.where(np.abs(alive) < 1e-11, 0, alive))


@dataclass(frozen=True, eq=False)
class Shots:
    """What each shock adds to one shot noise. With no `response`, it is an impulse."""

    magnitude: Law | None
    response: Function | None
    duration: Law | None = None
    by_epoch: Curve = np.ones_like
    is_stationary: bool = False

    def breaks(self, upto: float) -> Array:
        return joined(part.breaks for part in (self.response, self.duration) if part)(upto)

    def dose(self, weight: Function, epochs: Array, x: float) -> Array:
        """The weighted response that a shock of unit size adds between time 0 and x."""
        if (response := self.response) is None:
            return weight.value(epochs)
        if weight.is_constant:
            felt = response.integral(x - epochs) - response.integral(np.maximum(-epochs, 0))
            return weight.limit * felt * self.by_epoch(epochs)

        def one(epoch: float) -> Any:
            breaks = weight.breaks(x), epoch + response.breaks(x - epoch)
            return integrate(lambda v: weight.value(v) * response.value(v - epoch), max(epoch, 0), x, *breaks)

        return each(one)(epochs) * self.by_epoch(epochs)

    def not_fatal(self, weight: Function, epochs: Array, x: float) -> Array:
        """The chance to survive until x what one shock adds."""
        transform = self.magnitude.transform if self.magnitude else lambda s: np.exp(-s)
        if (duration := self.duration) is None or (response := self.response) is None:
            return transform(self.dose(weight, epochs, x))
        if not weight.is_constant:
            raise Unknown("no oracle for a duration under a varying weight")
        lengths, chances = duration.rule(np.concatenate([x - epochs, response.breaks(x)]))
        EFFORT.spend(len(lengths) * len(epochs) / 10_000)
        ended = np.greater.outer(x - epochs, lengths) * chances
        within = ended @ transform(weight.limit * response.integral(np.minimum(lengths, x)))
        return within + (1 - ended.sum(axis=1)) * transform(self.dose(weight, epochs, x))


@dataclass(frozen=True, eq=False)
class Stream:
    """Poisson shocks at a rate; or a Lévy process with an exponent; or renewals with an interval."""

    rate: Function = constant(1.0)  # noqa: RUF009
    exponent: Curve | None = None
    interval: Law | None = None

    def log_survival(self, terms: Sequence[Term], x: Array) -> Array:
        if self.interval:
            raise Unknown("no oracle for shot noise on renewals")
        noises = {term.shape: total([each.weight for each in terms if each.shape is term.shape]) for term in terms}

        def until(end: float) -> Any:
            def harm(epochs: Array) -> Array:
                if self.exponent:
                    return self.exponent(sum(shots.dose(weight, epochs, end) for shots, weight in noises.items()))
                spared = [shots.not_fatal(weight, epochs, end) for shots, weight in noises.items()]
                return self.rate.value(epochs) * (1 - np.prod(spared, axis=0))

            if end > 1e7:
                raise Unknown("ages are lost to rounding")
            ages = np.concatenate([shots.breaks(end + 100) for shots in noises])
            marks = joined(f.breaks for f in (self.rate, *noises.values()))(end)
            first = -100.0 if terms[0].shape.is_stationary else 0.0
            laws = [shots.magnitude for shots in noises if shots.magnitude]
            if first and any(abs(1 - law.transform(np.array([1e-20]))[0]) > 1e-8 for law in laws):
                raise Unknown("shocks of infinite size are never forgotten")
            return -integrate(harm, first, end, marks, np.subtract.outer([0, end, *marks], ages).ravel(), [0.0])

        return each(until)(x)
