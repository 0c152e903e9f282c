"""Spares and shared loads by quadrature, and repair by a chain in which every part has its own label."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from audit.oracles.algebra import above, mean_over
from audit.oracles.law import AFTER, Law
from audit.oracles.quadrature import Array, each, unknown_unless
from audit.oracles.systems import Entangled, reach_of

State = tuple[tuple[int, ...], tuple[int, ...]]  # each part's stage, and the failed parts in their order


def _sum_breaks(first: Law, second: Law, *others: Law) -> Callable[[float], Array]:
    def breaks(upto: float) -> Array:
        starts = np.concatenate([[0.0], *(law.breaks(upto) for law in (first, *others))])
        unknown_unless(len(starts) * len(second.breaks(upto)) < 3000, "too many breaks")
        return np.unique(np.add.outer(starts, np.append(second.breaks(upto), 0.0)))

    return breaks


def standby(first: Law, spare: Law, chance: float, waiting: Law | None = None) -> Law:
    """`waiting` is the spare's life while idle, or the switch's, which with one spare come to the same."""
    waits = [] if waiting is None else [waiting]
    reach = set().union(*map(reach_of, (first, spare, *waits)))

    def sf(x: float) -> float:
        unknown_unless(not reach, "no oracle for a spare in a process")

        def given(y: Array) -> Array:
            is_called = chance * (above(waits[0], y * AFTER) if waits else 1)
            return np.where(y > x * AFTER, 1.0, is_called * above(spare, x * AFTER - y))

        return mean_over(first, given, x, x - spare.breaks(x), *(law.breaks(x) for law in waits))

    return Law(each(sf), _sum_breaks(first, spare, *waits), exposure=Entangled(reach))


def shared_load(first: Law, second: Law, speeds: Sequence[float]) -> Law:
    """For two independent laws that are smooth."""

    def sf(x: float) -> float:
        def after(failed: Law, other: Law, speed: float) -> float:
            return mean_over(failed, lambda y: (y <= x) * above(other, y + speed * (x - y)), x)

        return (
            first.survival(x) * second.survival(x) + after(first, second, speeds[1]) + after(second, first, speeds[0])
        )

    return Law(each(sf))


@dataclass
class LabelledChain:
    """Each life and each repair is so many stages at a rate. A part's stages count through its life, then its repair.

    `pace(part, failed parts)` is the factor on the rate of a part that has not failed.
    """

    lives: Sequence[tuple[int, float]]
    repairs: Sequence[tuple[int, float]]
    crews: int
    works: Callable[[Sequence[bool]], bool]
    pace: Callable[[int, tuple[int, ...]], float] = lambda part, failed: 1.0

    def _moves(self, state: State) -> Iterator[tuple[State, float]]:
        stages, failed = state
        for part, ((life, wear), (repair, mend)) in enumerate(zip(self.lives, self.repairs, strict=True)):
            stage = (stages[part] + 1) % (life + repair)
            after = (*stages[:part], stage, *stages[part + 1 :])
            if part not in failed:
                yield (after, (*failed, part) if stage == life else failed), wear * self.pace(part, failed)
            elif part in failed[: self.crews]:
                yield (after, failed if stage else tuple(other for other in failed if other != part)), mend

    @cached_property
    def _parts(self) -> tuple[Array, Array]:
        """The generator, and which states work."""
        first: State = (0,) * len(self.lives), ()
        places, moves = {first: 0}, []
        for state in (states := [first]):
            for target, rate in self._moves(state):
                if places.setdefault(target, len(states)) == len(states):
                    states.append(target)
                moves.append((places[state], places[target], rate))
        generator = np.zeros((len(states), len(states)))
        for i, j, rate in moves:
            generator[i, [i, j]] += -rate, rate
        return generator, np.array([self.works([i not in out for i in range(len(self.lives))]) for _, out in states])

    def availability(self, x: float) -> float:
        generator, up = self._parts
        if x == np.inf:
            return np.linalg.solve(np.vstack([generator.T[1:], np.ones(len(up))]), np.eye(len(up))[-1]) @ up
        return expm(generator * x)[0] @ up

    def _total(self, rewards: Array, x: float) -> float:
        return expm(np.pad(np.column_stack([self._parts[0], rewards]), [(0, 1), (0, 0)]) * x)[0, -1]

    def uptime(self, x: float) -> float:
        return self._total(self._parts[1], x)

    def failures(self, x: float) -> float:
        generator, up = self._parts
        return self._total(up * (generator @ ~up), x)

    def first_failure(self) -> Law:
        generator, up = self._parts
        inside = generator[np.ix_(up, up)]
        return Law(each(lambda x: expm(inside * min(x, 1e9))[0].sum()))
