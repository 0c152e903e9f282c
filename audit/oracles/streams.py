"""Streams of shocks, and shot noise on them. Each gives the chance that no shock kills."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from audit.oracles.functions import Function, constant, total
from audit.oracles.hazards import Source, Term, breaks_of, log_survival, weighted
from audit.oracles.law import Breaks, Law, joined
from audit.oracles.quadrature import EFFORT, Array, Curve, Unknown, each, integrate, solve, unknown_unless
from audit.oracles.renewals import none_fatal

_PAST = 200.0  # of a stationary noise; with heavy-tailed sizes, old shocks fade at half their rate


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


class Stream(Source):
    """A family gives `log_none_fatal`, unless it is `conditioned`. A term's shape is its `Shots`."""

    counts_are_costly = True

    def own_breaks(self, upto: float) -> Array:
        return np.zeros(0)

    def breaks(self, terms: Sequence[Term]) -> Breaks:
        return joined([self.own_breaks, *(term.shape.breaks for term in terms)])

    def log_none_fatal(self, kills: Function, end: float) -> Any:
        raise NotImplementedError

    def kills(self, terms: Sequence[Term], end: float) -> Function:
        """The chance that a shock at a given epoch kills by the end."""
        unknown_unless(end < 1e7, "ages are lost to rounding")
        noises = {term.shape: total([each.weight for each in terms if each.shape is term.shape]) for term in terms}
        ages = np.concatenate([shots.breaks(end + _PAST) for shots in noises])
        marks = joined(f.breaks for f in noises.values())(end)
        breaks = np.concatenate([marks, np.subtract.outer([0, end, *marks], ages).ravel(), [0.0]])

        def chance(epochs: Array) -> Array:
            return self._harm(noises, np.ravel(epochs), end).reshape(np.shape(epochs))

        return Function(chance, each(lambda x: integrate(chance, 0, x, breaks)), lambda _: breaks)

    def _harm(self, noises: dict[Shots, Function], epochs: Array, end: float) -> Array:
        return 1 - np.prod([shots.not_fatal(weight, epochs, end) for shots, weight in noises.items()], axis=0)

    def log_survival(self, terms: Sequence[Term], x: Array) -> Array:
        return each(lambda end: self.log_none_fatal(self.kills(terms, end), end))(x)

    def counts(self, size: int, x: Array) -> tuple[Array, Array]:
        """For each time, the chances of up to `size` shocks, and that of more. From the generating function."""
        unknown_unless(size < 100, "too many shocks")
        nodes = 1e-8 ** (1 / (2 * size)) * np.exp(1j * np.pi * np.arange(size + 1) / size)
        values = np.array([self.generating(nodes, end) for end in x])
        chances = np.fft.irfft(values.conj())[:, :size] / abs(nodes[0]) ** np.arange(size)
        return chances, np.abs(1 - chances.sum(axis=1))

    def generating(self, z: Array, end: float) -> Array:
        return np.exp(each(lambda one: self.log_none_fatal(constant(1 - one), end))(z))


@dataclass(frozen=True, eq=False)
class Poisson(Stream):
    rate: Function
    counts_are_costly = False

    def own_breaks(self, upto: float) -> Array:
        return self.rate.breaks(upto)

    def log_none_fatal(self, kills: Function, end: float, first: float = 0.0) -> Any:
        breaks = self.rate.breaks(end), kills.breaks(end)
        return -integrate(lambda epochs: self.rate.value(epochs) * kills.value(epochs), first, end, *breaks)

    def log_survival(self, terms: Sequence[Term], x: Array) -> Array:
        first = -_PAST if terms[0].shape.is_stationary else 0.0
        laws = [term.shape.magnitude for term in terms if term.shape.magnitude]
        if first and any(abs(1 - law.transform(np.array([1e-20]))[0]) > 1e-8 for law in laws):
            raise Unknown("shocks of infinite size are never forgotten")
        return each(lambda end: self.log_none_fatal(self.kills(terms, end), end, first))(x)

    def counts(self, size: int, x: Array) -> tuple[Array, Array]:
        mean, counts = np.minimum(self.rate.integral(x), 1e300)[:, None], np.arange(size)
        chances = np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
        return chances, special.gammainc(size, mean[:, 0])


@dataclass(frozen=True, eq=False)
class Subordinator(Stream):
    exponent: Curve

    def _harm(self, noises: dict[Shots, Function], epochs: Array, end: float) -> Array:
        return self.exponent(sum(shots.dose(weight, epochs, end) for shots, weight in noises.items()))

    def log_none_fatal(self, kills: Function, end: float) -> Any:
        return -kills.integral(end)


@dataclass(frozen=True, eq=False)
class Renewals(Stream):
    interval: Law
    counts_are_costly = False

    def own_breaks(self, upto: float) -> Array:
        return self.interval.sum_breaks(upto)

    def log_none_fatal(self, kills: Function, end: float) -> Any:
        return np.log(none_fatal(self.interval, kills, end))

    def counts(self, size: int, x: Array) -> tuple[Array, Array]:
        unknown_unless(self.interval.survival(0) > 1 - 1e-12, "no oracle for batches of shocks")
        EFFORT.spend(size / 4)
        reached = np.array([self.interval.sum_cdf(k, x) for k in range(1, size + 1)]).T
        return -np.diff(reached, prepend=1.0), reached[:, -1]


@dataclass(frozen=True, eq=False)
class SelfExciting(Stream):
    """The intensity is base + gain·Y, where Y rises by `jump` at each shock and fades at the rate `decay`."""

    base: Function
    gain: Function
    jump: float
    decay: float

    def own_breaks(self, upto: float) -> Array:
        return joined([self.base.breaks, self.gain.breaks])(upto)

    def _exponents(self, spares: Curve, end: float, breaks: Array) -> Array:
        """By the clusters that shocks set off, each of which must spare the part."""

        def rates(left: float, y: Array) -> Array:
            time, brood = end - left, y[: len(y) // 2]
            fatal = 1 - spares(time) * np.exp(-self.jump * brood)
            return np.append(self.gain.value(time) * fatal - self.decay * brood, self.base.value(time) * fatal)

        start = np.zeros(2 * np.size(sample := spares(end / 2)), np.result_type(sample, float))
        found = solve(rates, start, np.array([end]), end - np.append(breaks, self.own_breaks(end)))
        return -found[len(start) // 2 :, 0]

    def log_none_fatal(self, kills: Function, end: float) -> Any:
        def spares(time: float) -> Any:
            EFFORT.spend(0.5)
            return 1 - kills.value(np.array([time]))

        return self._exponents(spares, end, kills.breaks(end))[0]

    def generating(self, z: Array, end: float) -> Array:
        return np.exp(self._exponents(lambda _: z, end, np.zeros(0)))


@dataclass(frozen=True, eq=False)
class Cox(Stream):
    intensity: Sequence[Term]

    @property
    def inner(self) -> list[Source]:  # type: ignore[override]
        return [term.source for term in self.intensity if term.source]

    def own_breaks(self, upto: float) -> Array:
        return breaks_of(self.intensity)(upto)

    def conditioned(self, terms: Sequence[Term], end: float) -> tuple[Any, list[Term]]:
        return 0.0, weighted(self.intensity, self.kills(terms, end))

    def log_none_fatal(self, kills: Function, end: float) -> Any:
        return log_survival(weighted(self.intensity, kills), np.array([end]))[0]
