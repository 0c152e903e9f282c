"""The states of parts in a structure, which may share a load, wait as spares, and be repaired.

Parts that can trade places are only counted, so that a hundred alike have a hundred and one states.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import sympy as sp

from symrel.algebra.diagram import Diagram
from symrel.models.states.model import Move, NoStateModel, StateModel, added, explored, times, two_timers

Counts = tuple[tuple[tuple[int, int], int], ...]  # how many are of each (kind, phase), in order
Line = tuple[tuple[int, int], ...]  # the kind and phase of each spare that waits, in turn
Chances = list[tuple["State", sp.Expr]]


@dataclass(frozen=True)
class Unit:
    """With `speeds`, it ages by the number that have failed in its group. With `idle`, one of its group runs."""

    life: StateModel
    repair: StateModel | None = None
    group: int | None = None
    speeds: tuple[sp.Expr, ...] = ()
    idle: StateModel | None = None

    @property
    def can_be_counted(self) -> bool:
        """Not if a timer could end by a move that also starts another unit's, which would look as if it ran on."""
        models = [own for own in (self.life, self.repair, self.idle) if own is not None and not own.is_markovian]
        return all(move.timer for own in models for moves in own.moves for move in moves)


class State(NamedTuple):
    running: Counts = ()
    waiting: Line = ()
    repairing: Counts = ()
    queue: tuple[int, ...] = ()


def _changed(counts: Counts, key: tuple[int, int], change: int) -> Counts:
    found = dict(counts)
    found[key] = found.get(key, 0) + change
    return tuple(sorted(pair for pair in found.items() if pair[1]))


class Plant:
    """`root` is the structure function of the units, by their places. With `stops`, its first failure is its end."""

    def __init__(self, units: Sequence[Unit], diagram: Diagram, root: int, crews: Any = 0, stops: bool = True) -> None:
        self.units, self.diagram, self.root, self.crews, self.stops = units, diagram, root, crews, stops
        self.places: list[list[int]] = []  # of the units of each kind
        similar: dict[Unit, list[list[int]]] = {}
        for place, unit in enumerate(units):
            kinds = similar.setdefault(unit, []) if unit.can_be_counted else []
            own = next((own for own in kinds if self._can_trade(own[-1], place)), None)
            if own is None:
                kinds.append(own := [])
                self.places.append(own)
            own.append(place)
        self.kinds = [units[places[0]] for places in self.places]
        self.kind_of = {place: kind for kind, places in enumerate(self.places) for place in places}
        self._holds = cache(self._structure_holds)

    def _can_trade(self, a: int, b: int) -> bool:
        return self.diagram.is_symmetric(self.root, a, b)

    def _failed(self, state: State) -> tuple[int, ...]:
        """How many of each kind."""
        failed = list(map(len, self.places))
        for (kind, _), count in state.running:
            failed[kind] -= count
        for kind, _ in state.waiting:
            failed[kind] -= 1
        return tuple(failed)

    def _structure_holds(self, failed: tuple[int, ...]) -> bool:
        out = {place for places, count in zip(self.places, failed, strict=True) for place in places[:count]}
        return self.diagram.value(self.root, lambda place: place not in out)

    def _works(self, state: State | None) -> bool:
        return state is not None and self._holds(self._failed(state))

    def _ended(self, state: State) -> State | None:
        return None if self.stops and not self._works(state) else state

    def _put_to_work(self, state: State, kind: int) -> Chances:
        unit = self.kinds[kind]
        if unit.idle is not None and any(self.kinds[other].group == unit.group for (other, _), _ in state.running):
            return [(state._replace(waiting=self._lined_up(state.waiting, kind, i)), p) for i, p in unit.idle.start]
        return [
            (state if phase is None else state._replace(running=_changed(state.running, (kind, phase), 1)), chance)
            for phase, chance in unit.life.entries
        ]

    def _lined_up(self, line: Line, kind: int, phase: int) -> Line:
        """Last among those of its group."""
        return tuple(sorted((*line, (kind, phase)), key=lambda spare: self.kinds[spare[0]].group or 0))

    def _sent_to_repair(self, state: State, kind: int) -> Chances:
        if (repair := self.kinds[kind].repair) is None:
            return [(state, sp.S.One)]
        if sum(count for _, count in state.repairing) >= self.crews:
            return [(state._replace(queue=(*state.queue, kind)), sp.S.One)]
        return [(state._replace(repairing=_changed(state.repairing, (kind, i), 1)), p) for i, p in repair.start]

    def _after_a_failure(self, state: State, kind: int) -> Chances:
        unit, called = self.kinds[kind], [(state, sp.S.One)]
        spares = (i for i, (other, _) in enumerate(state.waiting) if self.kinds[other].group == unit.group)
        if unit.idle is not None and (i := next(spares, None)) is not None:
            rest = state._replace(waiting=state.waiting[:i] + state.waiting[i + 1 :])
            called = self._put_to_work(rest, state.waiting[i][0])
        return [(after, times(p, chance)) for own, p in called for after, chance in self._sent_to_repair(own, kind)]

    def _after_a_repair(self, state: State, kind: int) -> Chances:
        begun = [(state, sp.S.One)]
        if state.queue:
            begun = self._sent_to_repair(state._replace(queue=state.queue[1:]), state.queue[0])
        return [(after, times(p, chance)) for own, p in begun for after, chance in self._put_to_work(own, kind)]

    def _speed(self, unit: Unit, failed: Sequence[int]) -> sp.Expr:
        if not unit.speeds:
            return sp.S.One
        if not unit.life.is_markovian and set(unit.speeds) != {1}:
            raise NoStateModel("parts that share a load are not of phase type, so it never starts afresh")
        return unit.speeds[sum(n for other, n in zip(self.kinds, failed, strict=True) if other.group == unit.group)]

    def _moves(self, state: State | None) -> Iterator[Move]:
        for outcomes, move, factor, place in () if state is None else self._events(state):
            timer = move.timer and move.timer.within(*place)
            if timer and factor != 1:
                raise two_timers(timer, timer)
            for after, chance in outcomes:
                yield Move(self._ended(after), times(times(factor, move.weight), chance), timer)

    def _events(self, state: State) -> Iterator[tuple[Chances, Move, Any, tuple[Any, ...]]]:
        """Each move of a unit, with what comes of it, how many times over it counts, and whose it is."""
        failed, sure = self._failed(state), sp.S.One
        for (kind, phase), count in state.running:
            unit, rest = self.kinds[kind], _changed(state.running, (kind, phase), -1)
            for move in unit.life.onward(phase):
                if move.target is None:
                    outcomes = self._after_a_failure(state._replace(running=rest), kind)
                else:
                    outcomes = [(state._replace(running=_changed(rest, (kind, move.target), 1)), sure)]
                yield outcomes, move, times(count, self._speed(unit, failed)), ("life", kind)
        for (kind, phase), count in state.repairing:
            repair, rest = self.kinds[kind].repair, _changed(state.repairing, (kind, phase), -1)
            for move in repair.onward(phase) if repair else ():
                if move.target is None:
                    outcomes = self._after_a_repair(state._replace(repairing=rest), kind)
                else:
                    outcomes = [(state._replace(repairing=_changed(rest, (kind, move.target), 1)), sure)]
                yield outcomes, move, count, ("repair", kind)
        for i, (kind, phase) in enumerate(state.waiting):
            idle, before, after = self.kinds[kind].idle, state.waiting[:i], state.waiting[i + 1 :]
            for move in idle.onward(phase) if idle else ():
                if move.target is None:
                    outcomes = self._sent_to_repair(state._replace(waiting=before + after), kind)
                else:
                    outcomes = [(state._replace(waiting=(*before, (kind, move.target), *after)), sure)]
                alike = sum(other == kind for other, _ in state.waiting) if move.timer else 1
                yield outcomes, move, alike, ("idle", kind)

    def _words(self, state: State | None) -> str:
        if state is None:
            return "failed"
        counts = self._failed(state)
        order = [*(kind for (kind, _), count in state.repairing for _ in range(count)), *state.queue]
        order = order or [kind for kind, count in enumerate(counts) for _ in range(count)]
        if len(self.kinds) == 1 or not order:
            return f"{len(order) or 'no'} part{'s' * (len(order) > 1)} failed"
        places = list(map(iter, self.places))
        numbers = [str(next(places[kind]) + 1) for kind in order]
        return f"part{'s' * (len(order) > 1)} {' and '.join(numbers)} failed"

    def model(self) -> StateModel:
        start = {State(): sp.S.One}
        for place in range(len(self.units)):
            kind = self.kind_of[place]
            start = added((own, times(p, q)) for state, p in start.items() for own, q in self._put_to_work(state, kind))
        return explored(added((self._ended(own), p) for own, p in start.items()), self._moves, self._works, self._words)
