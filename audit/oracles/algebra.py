"""Functions of laws, and laws given a range, from their survival functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from audit.oracles.law import AFTER, BEFORE, Law, at, joined
from audit.oracles.quadrature import Array, Curve, each, ladder, unknown_unless
from audit.oracles.systems import Entangled, are_apart, reach_of


def above(law: Law, x: Array) -> Array:
    """At any real x."""
    return np.where(x < 0, 1.0, law.sf(np.maximum(x, 0.0)))


def at_least(law: Law, x: Array) -> Array:
    return np.where(x <= 0, 1.0, law.sf(np.maximum(x, 0.0) * BEFORE))


def mean_over(law: Law, f: Curve, *kinks: Array) -> float:
    """Of a function that may be steep beside its kinks."""
    places = np.concatenate([[], *map(np.ravel, kinks)])
    near = np.outer(places[:4], 1 + np.concatenate([ladder(1e-9, 0.5), -ladder(1e-9, 0.5)])).ravel()
    points, weights = law.rule(np.concatenate([places, near]))
    return f(points) @ weights


def _of(operands: Sequence[Law], law: Law) -> Law:
    law.exposure = Entangled(set().union(*map(reach_of, operands)))
    return law


def rising(law: Law, g: Curve, inverse: Curve, decay: float | None = None) -> Law:
    """`inverse` is negative below g(0)."""

    def breaks(upto: float) -> Array:
        return np.append(g(law.breaks(min(float(inverse(np.float64(upto))), 1e30))), g(np.zeros(1)))

    return _of([law], Law(lambda x: above(law, inverse(x * AFTER)), breaks, decay=decay))


def linear(law: Law, scale: float, shift: float) -> Law:
    decay = None if law.decay is None else law.decay / scale
    return rising(law, lambda x: scale * x + shift, lambda x: (x - shift) / scale, decay)


def falling(law: Law, g: Curve, inverse: Curve) -> Law:
    """For a g that is 0 at infinity."""
    return _of([law], Law(lambda x: 1 - at_least(law, inverse(x)), lambda upto: g(np.append(law.breaks(1e3), 0.0))))


def total(first: Law, second: Law) -> Law:
    def sf(x: float) -> float:
        unknown_unless(are_apart([first, second]), "no oracle for a sum of laws that share a process")
        return mean_over(first, lambda y: above(second, x * AFTER - y), x, x - second.breaks(x))

    def breaks(upto: float) -> Array:
        own = [np.append(law.breaks(upto), 0.0) for law in (first, second)]
        unknown_unless(len(own[0]) * len(own[1]) < 3000, "too many breaks")
        return np.unique(np.add.outer(*own))

    law = Law(each(sf), breaks)
    if are_apart([first, second]):
        law.closed_transform = lambda s: first.transform(s) * second.transform(s)
        law.closed_transform = law.closed_transform if first.closed_transform and second.closed_transform else None
        law.decay = None if first.decay is None or second.decay is None else min(first.decay, second.decay)
    return _of([first, second], law)


def picked(laws: Sequence[Law], weights: Sequence[float]) -> Law:
    decays = [law.decay for law in laws if law.decay is not None]
    law = Law(
        lambda x: sum(w * own.sf(x) for w, own in zip(weights, laws, strict=True)), joined(own.breaks for own in laws)
    )
    law.decay = min(decays) if len(decays) == len(laws) else None
    return _of(laws, law)


def _given(chance: Callable[[], float], mass: Curve) -> Curve:
    def sf(x: Array) -> Array:
        unknown_unless((whole := chance()) > 1e-3, "what is given is too unlikely")
        return mass(x) / whole

    return sf


def truncated(law: Law, low: float, high: float) -> Law:
    def beyond() -> float:
        return 0.0 if high == np.inf else law.survival(high)

    def chance() -> float:
        return at_least(law, np.array([low]))[0] - beyond()

    sf = _given(chance, lambda x: np.where(x < low, chance(), np.where(x < high, law.sf(x) - beyond(), 0.0)))
    return Law(sf, joined([law.breaks, at(low, high)]), decay=law.decay if high == np.inf else np.inf)


def residual(law: Law, age: float) -> Law:
    def breaks(upto: float) -> Array:
        own = law.breaks(upto + age) - age
        return own[own > 0]

    sf = _given(lambda: law.survival(age), lambda x: law.sf((age + x) * AFTER))
    return Law(sf, breaks, decay=law.decay, settles=law.settles)
