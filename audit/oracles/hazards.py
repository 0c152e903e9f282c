"""E exp(−∫h) for a sum of weighted processes. Each source has its own way to find its factor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from audit.oracles.functions import Function, total
from audit.oracles.law import Breaks, Law, at, joined
from audit.oracles.quadrature import Array, each, solve


class Source:
    """One whose randomness rests on others has `inner` ones, and is `conditioned` on them."""

    inner: Sequence[Source] = ()
    has_one_decay = False  # whether a steady hazard in it has a survival function that ends as an exponential

    def breaks(self, terms: Sequence[Term]) -> Breaks:
        return at()

    def log_survival(self, terms: Sequence[Term], x: Array) -> Array:
        raise NotImplementedError

    def conditioned(self, terms: Sequence[Term], end: float) -> tuple[Any, list[Term]]:
        """Given the inner sources: the logarithm of a factor, and what is added to the hazard."""
        raise NotImplementedError

    @property
    def reach(self) -> set[Source]:
        return {self}.union(*(source.reach for source in self.inner))


@dataclass(frozen=True, eq=False)
class Term:
    """weight(t) times a function of the source, which `shape` gives in the source's own terms."""

    weight: Function
    source: Any = None
    shape: Any = None


def weighted(terms: Sequence[Term], weight: Function) -> list[Term]:
    return [replace(term, weight=term.weight.times(weight)) for term in terms]


def log_survival(terms: Sequence[Term], x: Array) -> Array:
    groups: dict[Any, list[Term]] = {}
    for term in terms:
        groups.setdefault(term.source, []).append(term)
    if outer := [source for source in groups if source and source.inner]:
        first = max(outer, key=lambda source: len(source.reach))

        def until(end: float) -> Any:
            factor, added = first.conditioned(groups[first], end)
            return factor + log_survival([t for t in terms if t.source is not first] + added, np.array([end]))[0]

        return each(until)(x)
    return sum(
        source.log_survival(own, x) if source else -sum(term.weight.integral(x) for term in own)
        for source, own in groups.items()
    )


def breaks_of(terms: Sequence[Term]) -> Breaks:
    own = [term.source.breaks([term]) for term in terms if term.source]
    return joined([term.weight.breaks for term in terms] + own)


def lifetime(terms: Sequence[Term]) -> Law:
    law = Law(lambda x: np.exp(log_survival(terms, x)), breaks_of(terms), exposure=list(terms))
    if not any(term.source for term in terms):
        law.decay = total([term.weight for term in terms]).limit
    elif len(terms) == 1 and is_steady(terms) and terms[0].source.has_one_decay:
        law.decay = -np.diff(log_survival(terms, np.array([2e4, 3e4])))[0] / 1e4
    law.settles = law.decay is not None
    return law


def is_steady(terms: Sequence[Term]) -> bool:
    return all(term.weight.is_constant for term in terms)


def zeros(terms: Sequence[Term], size: int) -> Array:
    return np.zeros(size, complex if any(np.iscomplexobj(term.weight.value(1.0)) for term in terms) else float)


def backwards(rates: Any, size: int, terms: Sequence[Term], x: Array) -> Array:
    """Solve y′ = rates(time, y) in the time that is left until x."""
    start, breaks = zeros(terms, size), joined(term.weight.breaks for term in terms)
    if is_steady(terms):
        return solve(rates, start, x)

    def until(end: float) -> Array:
        return solve(lambda left, y: rates(end - left, y), start, np.array([end]), end - breaks(end))

    return np.hstack([until(end) for end in x])
