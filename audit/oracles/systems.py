"""Systems by enumeration of their components' states, and shock models by conditioning on the number of shocks."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from audit.oracles.discrete import NEGLIGIBLE, count_tails
from audit.oracles.hazards import Source, Term, log_survival
from audit.oracles.law import Law, every, joined
from audit.oracles.quadrature import EFFORT, Array, Unknown, each
from audit.oracles.renewals import too_close
from audit.oracles.streams import Poisson, Renewals, Stream


@dataclass(frozen=True)
class Shocked:
    stream: Stream
    resistance: Law


@dataclass(frozen=True)
class Structure:
    components: tuple[Law, ...]
    works: Callable[[Collection[Law]], bool]


@dataclass(frozen=True)
class Entangled:
    """What a function of other laws has in common with the parts beside it."""

    reach: set[Source]


def reach_of(law: Law) -> set[Source]:
    own = law.exposure
    if isinstance(own, Structure):
        return set().union(*map(reach_of, own.components))
    if isinstance(own, list):
        return _reach_of(own)
    return set() if own is None else set(getattr(own, "stream", own).reach)


def are_apart(laws: Sequence[Law]) -> bool:
    return not _overlap(list(map(reach_of, laws)))


def shocks_survived(stream: Stream, resistances: Sequence[Law], x: Array) -> Array:
    """The chance that several parts, each with its own resistance, all outlast one stream."""
    for size in (16, 64, 256, 1024):
        tails = np.prod([count_tails(law, size) for law in resistances], axis=0)
        EFFORT.spend(size * np.size(x) / 1000)
        if stream.counts_are_costly and np.allclose(tails, tails[1] ** np.arange(size), 1e-12, 0):
            return each(lambda end: stream.generating(tails[1:2], end)[0])(x)  # noqa: B023
        chances, rest = stream.counts(size, x)
        if tails[-1] * rest.max() < (1e-8 if stream.counts_are_costly else 100 * NEGLIGIBLE):
            return chances @ tails
    raise Unknown("too many shocks")


def shock_model(stream: Stream, resistance: Law) -> Law:
    exposure = Shocked(stream, resistance)
    law = Law(lambda x: shocks_survived(stream, [resistance], x), stream.own_breaks, exposure=exposure)
    if isinstance(stream, Renewals) and (interval := stream.interval).survival(0) > 1 - 1e-12:
        law.closed_transform = lambda s: resistance.transform(-np.log(np.maximum(interval.transform(s), 1e-300)))
    if isinstance(stream, Poisson) and stream.rate.is_constant and stream.rate.limit and resistance.decay is not None:
        law.decay = stream.rate.limit * -np.expm1(-resistance.decay)
    return law


def delta_shock_model(stream: Stream, gap: float) -> Law:
    """It has a value alone on its stream, if the intervals are independent and alike."""
    law = Law(breaks=every(gap))
    if isinstance(stream, Renewals):
        law = too_close(stream.interval, gap)
    elif isinstance(stream, Poisson) and stream.rate.is_constant and (rate := stream.rate.limit):
        law = too_close(Law(lambda x: np.exp(-rate * x)), gap)
    law.exposure = Shocked(stream, Law())
    return law


def _all_survive(parts: Sequence[Law], alone: Callable[[Law], Array], x: Array) -> Array:
    if not _are_tied(parts):
        return np.prod([alone(part) for part in parts], axis=0)
    terms = [term for part in parts if isinstance(part.exposure, list) for term in part.exposure]
    shocked = [part.exposure for part in parts if isinstance(part.exposure, Shocked)]
    streams = list(dict.fromkeys(one.stream for one in shocked))
    if _overlap([*(stream.reach for stream in streams), _reach_of(terms)]):
        raise Unknown("no oracle for a shock model whose stream is tied to another process")
    chances = [alone(part) for part in parts if not isinstance(part.exposure, list | Shocked)]
    chances += [shocks_survived(s, [one.resistance for one in shocked if one.stream is s], x) for s in streams]
    return np.prod(chances, axis=0) * np.exp(log_survival(terms, x))


def _reach_of(terms: Sequence[Term]) -> set[Source]:
    return set().union(*(term.source.reach for term in terms if term.source))


def _overlap(groups: Sequence[set[Source]]) -> bool:
    return len(set().union(*groups)) < sum(map(len, groups))


def _are_tied(parts: Sequence[Law]) -> bool:
    for part in (own for own in parts if isinstance(own.exposure, Entangled)):
        if not all(are_apart([part, other]) for other in parts if other is not part):
            raise Unknown("no oracle for a function of laws beside a part that shares their processes")
    streams = [part.exposure.stream.reach for part in parts if isinstance(part.exposure, Shocked)]
    return _overlap(streams + [_reach_of(part.exposure) for part in parts if isinstance(part.exposure, list)])


def system(parts: Sequence[Law], works: Callable[[Sequence[bool]], bool]) -> Law:
    """The law of a system that `works` given the states of its parts, which may be systems or occur twice."""
    inner = [
        part.exposure if isinstance(part.exposure, Structure) else Structure((part,), lambda up, part=part: part in up)  # type: ignore[misc]
        for part in parts
    ]
    components = tuple(dict.fromkeys(component for one in inner for component in one.components))
    if len(components) > 8:
        raise Unknown("too many components")
    structure = Structure(components, lambda up: works([one.works(up) for one in inner]))
    EFFORT.spend(2 ** len(components) / 10)
    subsets = [up for size in range(len(components) + 1) for up in combinations(components, size)]
    polynomial = {frozenset(up): int(structure.works(up)) for up in subsets}
    for component in components:  # Möbius inversion gives each monomial's coefficient
        for up in polynomial:
            if component in up:
                polynomial[up] -= polynomial[up - {component}]
    monomials = {up: polynomial[frozenset(up)] for up in subsets if polynomial[frozenset(up)]}

    def sf(x: Array) -> Array:
        EFFORT.spend(len(monomials) / 4)
        alone = cache(lambda part: part.sf(x))
        return sum(factor * _all_survive(up, alone, x) for up, factor in monomials.items())

    law = Law(sf, joined(part.breaks for part in components), exposure=structure)
    if not _are_tied(components) and all(part.decay is not None for part in components):
        law.decay = min(sum(part.decay or 0.0 for part in up) for up in monomials)
        law.settles = all(part.settles for part in components)
    return law
