"""A state model: moves at constant rates, and at most one time of any other law that is running out."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import lcm
from typing import Any, NamedTuple, TypeVar

import sympy as sp

from symrel.errors import SymrelError
from symrel.models.core.distribution import Distribution

S = TypeVar("S", bound=Hashable)
MOST_STATES, MOST_STATES_MET = 2500, 20_000  # after those that are alike have been merged, and before


class NoStateModel(SymrelError):
    def __init__(self, reason: str) -> None:
        super().__init__(reason)

    def __str__(self) -> str:
        return f"symrel cannot derive this, because {self.args[0]}. `simulate` can estimate it."


def too_many_states() -> NoStateModel:
    return NoStateModel(f"its chain is past the limit of {MOST_STATES} states, or {MOST_STATES_MET} before merging")


@dataclass(frozen=True)
class Timer:
    """A time that is not of phase type. It runs on through the states that have a timer of the same `key`."""

    key: Hashable
    law: Distribution = field(compare=False)

    def within(self, *place: Hashable) -> Timer:
        return Timer((*place, self.key), self.law)


class Move(NamedTuple):
    """At the rate `weight`; or with that chance, when the timer runs out."""

    target: Any
    weight: sp.Expr
    timer: Timer | None = None


@dataclass(frozen=True)
class StateModel:
    """States are numbers. Two models are equal if they are those of parts that are alike."""

    start: tuple[tuple[int, sp.Expr], ...]
    moves: tuple[tuple[Move, ...], ...]
    works: tuple[bool, ...]
    words: tuple[str, ...] = field(compare=False)

    def __len__(self) -> int:
        return len(self.works)

    @cached_property
    def timers(self) -> tuple[Timer | None, ...]:
        return tuple(next((move.timer for move in moves if move.timer), None) for moves in self.moves)

    @property
    def is_markovian(self) -> bool:
        return not any(self.timers)

    @cached_property
    def entries(self) -> list[tuple[int | None, sp.Expr]]:
        """For a life: its start, with None for having ended."""
        return [(state if self.works[state] else None, chance) for state, chance in self.start]

    def onward(self, state: int) -> Iterator[Move]:
        """For a life: its moves, with None for its end."""
        return (move if self.works[move.target] else move._replace(target=None) for move in self.moves[state])

    @property
    def weights(self) -> list[sp.Expr]:
        return list(dict.fromkeys([*(p for _, p in self.start), *(move.weight for own in self.moves for move in own)]))


@lru_cache(maxsize=65536)
def times(a: Any, b: sp.Expr) -> sp.Expr:
    return a * b


def added(pairs: Iterable[tuple[S, sp.Expr]]) -> dict[S, sp.Expr]:
    """The weights of equal keys as one."""
    lists: dict[S, list[sp.Expr]] = {}
    for key, weight in pairs:
        lists.setdefault(key, []).append(weight)
        if len(lists) > MOST_STATES_MET:
            raise too_many_states()
    totals = ((key, own[0] if len(own) == 1 else _total(tuple(own))) for key, own in lists.items())
    return {key: weight for key, weight in totals if weight is not sp.S.Zero}


@lru_cache(maxsize=65536)
def _total(weights: tuple[sp.Expr, ...]) -> sp.Expr:
    return sp.Add(*weights)


def explored(
    start: Mapping[S, sp.Expr],
    moves: Callable[[S], Iterable[Move]],
    works: Callable[[S], bool],
    words: Callable[[S], str],
) -> StateModel:
    """The states that can be reached, with those merged from which the future looks the same."""
    states, table = sorted(start, key=lambda state: not works(state)), list[list[Move]]()
    numbers = {state: number for number, state in enumerate(states)}
    for state in states:
        own = added(((target, timer), weight) for target, weight, timer in _with_one_timer(moves(state)))
        for target, _ in own:
            if numbers.setdefault(target, len(states)) == len(states):
                states.append(target)
        table.append([Move(numbers[target], weight, timer) for (target, timer), weight in own.items()])
        if len(states) > MOST_STATES_MET:
            raise too_many_states()
    working = list(map(works, states))
    blocks = _alike(table, working)
    members: dict[int, list[int]] = {}
    for number, block in enumerate(blocks):
        members.setdefault(block, []).append(number)

    def merged(state: int) -> tuple[Move, ...]:
        own = (move for move in table[state] if move.timer or blocks[move.target] != blocks[state])
        weights = added(((blocks[target], timer), weight) for target, weight, timer in own)
        return tuple(Move(target, weight, timer) for (target, timer), weight in weights.items())

    def described(own: list[int]) -> str:
        first = words(states[own[0]])
        return first + ", or the like" * any(words(states[other]) != first for other in own[1:5])

    return StateModel(
        tuple(added((blocks[numbers[state]], chance) for state, chance in start.items()).items()),
        tuple(merged(own[0]) for own in members.values()),
        tuple(working[own[0]] for own in members.values()),
        tuple(map(described, members.values())),
    )


def two_timers(first: Timer, second: Timer) -> NoStateModel:
    laws = " and ".join(dict.fromkeys(f"{timer.law!s:.60}" for timer in (first, second)))
    return NoStateModel(f"two times that are not of phase type ({laws}) can run at once, so it never starts afresh")


def _with_one_timer(moves: Iterable[Move]) -> Iterator[Move]:
    running = None
    for move in moves:
        running = running or move.timer
        if running and move.timer and running != move.timer:
            raise two_timers(running, move.timer)
        yield move


def _as_integers(weights: Iterable[sp.Expr]) -> dict[sp.Expr, int]:
    """So that sums of the integers are equal just where the sums of the weights are."""
    terms = {weight: sp.expand_mul(weight).as_coefficients_dict() for weight in dict.fromkeys(weights)}
    factors = [factor for own in terms.values() for factor in own.values()]
    scale = lcm(*(factor.q for factor in factors))
    base = 2 * MOST_STATES_MET * int(max(map(abs, factors), default=0) * scale) + 1
    places = {term: base**i for i, term in enumerate(dict.fromkeys(term for own in terms.values() for term in own))}
    return {weight: sum(int(f * scale) * places[term] for term, f in own.items()) for weight, own in terms.items()}


def _alike(table: Sequence[Sequence[Move]], works: Sequence[bool]) -> list[int]:
    """The block of each state. Blocks are split until all of a block's states move to each other block alike."""
    packed = _as_integers(move.weight for moves in table for move in moves)
    plain = [[(target, packed[weight], timer is not None) for target, weight, timer in moves] for moves in table]
    marks: list[Any] = [(up, *{move.timer for move in own if move.timer}) for up, own in zip(works, table, strict=True)]
    count = 0
    while True:
        numbers: dict[Any, int] = {}
        blocks = [numbers.setdefault(mark, len(numbers)) for mark in marks]
        if len(numbers) > MOST_STATES:
            raise too_many_states()
        if len(numbers) in (count, len(table)):
            return blocks
        count, marks = len(numbers), []
        for block, moves in zip(blocks, plain, strict=True):
            flows: dict[int, int] = {}
            for target, weight, is_timed in moves:
                if is_timed or blocks[target] != block:
                    key = 2 * blocks[target] + is_timed
                    flows[key] = flows.get(key, 0) + weight
            marks.append((block, frozenset(flows.items())))
