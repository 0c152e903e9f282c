"""`Standby`."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import NOT_GIVEN, Demand, Parameter
from symrel.models.core.parameters import PROBABILITY, constant
from symrel.models.laws.templates import adopted
from symrel.models.maintenance.change_overs import by_change_overs
from symrel.models.maintenance.group import Group
from symrel.models.states.environment import environment_of
from symrel.models.states.model import Move, StateModel, added, explored, times, two_timers
from symrel.models.states.parts import ENDLESS, states_of
from symrel.models.systems.gates import as_part

_MOST_STATES_BEFORE_SUMS = 8


class Switch(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        value = adopted(value)
        return as_part(value, what) if isinstance(value, Distribution) else constant(value, what)

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        return iter(()) if isinstance(stored, Distribution) else PROBABILITY.demands(stored, what)


class Idle(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        return sp.Tuple() if value is None else sp.Tuple(as_part(value, what))

    def shown(self, stored: sp.Basic) -> Any:
        return stored[0] if stored else None


class Standby(Group):
    """One part runs at a time. When it fails, the next spare that has not failed starts as new.

    `switch` is the chance that each change-over works, or the law of the switch's life. `idle` is the law of a
    spare's life while it waits.

    >>> Standby(Exponential(1), copies=2, switch=0.5).mean()
    3/2
    """

    switch = Switch(default=1)
    idle = Idle(default=NOT_GIVEN)

    def __new__(cls, *parts: Distribution, copies: Any = 1, switch: Any = 1, idle: Any = None) -> Self:
        group = cls.stated(parts, copies, switch, idle)
        group.warn()
        return group

    def statement(self) -> Prose:
        how = "with the chance {}" if self.switch_life is None else "while the switch does, whose life is {}"
        switch = "" if self.switch == 1 else Prose(f" Each change-over works {how}.", self.switch)
        idle = "" if self.idle is None else Prose(" A spare that waits has a life with the law of {}.", self.idle)
        words = "{} is the life of {} in standby: each starts as new when the one before it has failed.{}{}"
        return Prose(words, self, self._of_parts(), switch, idle)

    @property
    def switch_life(self) -> Distribution | None:
        return self.switch if isinstance(self.switch, Distribution) else None

    @property
    def chance(self) -> sp.Expr:
        """That a change-over works, while the switch does."""
        return self.switch if self.switch_life is None else sp.S.One

    @property
    def lives(self) -> tuple[Distribution, ...]:
        others = [*[self.switch_life], *[self.idle] * (1 if self.copies * len(self.parts) == 2 else 2)]
        return (*super().lives, *(law for law in others if law is not None))

    def is_defective(self, domain: Domain) -> bool:
        return self.parts[0].is_defective(domain) or super().is_defective(domain)

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        return bool(self.parts[0].falls_too_slowly(order, domain))

    @cached_property
    def _is_of_independent_times(self) -> bool:
        """The first part, the switch and a lone spare's wait begin at zero, so each may have an environment."""
        others = list(self.lives[len(super().lives) :])
        spares = self.parts[1:] if self.copies == 1 else self.parts
        environments = [own for law in (self.parts[0], *others) for own in environment_of(law)]
        return not any(map(environment_of, spares)) and len(set(environments)) == len(environments)

    @property
    def is_cold(self) -> bool:
        return self.idle is None and self.switch_life is None

    @cached_property
    def chain(self) -> Any:
        count = self.copies * len(self.parts)
        if not count.is_Integer or (self.is_cold and self._is_of_independent_times and count > 64):
            return None
        return super().chain

    def directly(self, kind: type[q.Quantity], x: sp.Expr) -> Rewrite | None:
        if not self._is_of_independent_times:
            return None
        if self.chain and not (self.is_cold and len(self.chain.model) > _MOST_STATES_BEFORE_SUMS):
            return None
        return by_change_overs(self, kind, x)

    def built_states(self) -> StateModel:
        return _Line(self).model()


class _State(NamedTuple):
    kind: int
    phase: int
    spares: tuple[tuple[int, int], ...]  # the kind of each that waits, and the phase of its wait
    switch: int


class _Line:
    """Spares that are alike are of one kind, so it does not matter which of them have failed. None is the end."""

    def __init__(self, standby: Standby) -> None:
        self.chance, self.models, self.order = standby.chance, list[StateModel](), list[int]()
        self.idle, self.switch = (
            ENDLESS if law is None else states_of(law) for law in (standby.idle, standby.switch_life)
        )
        for model in map(states_of, standby.units):
            if model not in self.models or not model.is_markovian:
                self.models.append(model)
            self.order.append(self.models.index(model) if model.is_markovian else len(self.models) - 1)

    def _started(self, kind: int, spares: Any, switch: int | None) -> Iterator[tuple[_State | None, sp.Expr]]:
        """A part that fails at once calls the next."""
        chance = sp.S.One
        while chance != 0:
            if switch is None or not spares:
                spares, switch = (), 0
            entries = dict(self.models[kind].entries)
            for phase in (own for own in entries if own is not None):
                yield _State(kind, phase, spares, switch), times(chance, entries[phase])
            chance = times(chance, entries.get(None, sp.S.Zero))
            yield None, times(chance, 1 - self.chance) if spares else chance
            if not spares:
                return
            kind, spares, chance = spares[0][0], spares[1:], times(chance, self.chance)

    def _moves(self, state: _State | None) -> Iterator[Move]:
        if state is None:
            return
        kind, phase, spares, switch = state
        for target, weight, timer in self.models[kind].onward(phase):
            timer = timer and timer.within("life", kind)
            if target is not None or not spares:
                yield Move(None if target is None else state._replace(phase=target), weight, timer)
                continue
            yield Move(None, times(weight, 1 - self.chance), timer)
            for after, chance in self._started(spares[0][0], spares[1:], switch):
                yield Move(after, times(times(weight, self.chance), chance), timer)
        for i, (spare, waited) in enumerate(spares):
            for target, weight, timer in self.idle.onward(waited):
                if timer and spares[1:]:
                    raise two_timers(timer, timer)
                rest = (*spares[:i], *([] if target is None else [(spare, target)]), *spares[i + 1 :])
                yield Move(_State(kind, phase, rest, switch if rest else 0), weight, timer and timer.within("idle"))
        for target, weight, timer in self.switch.onward(switch) if spares else ():
            after = _State(kind, phase, (), 0) if target is None else state._replace(switch=target)
            yield Move(after, weight, timer and timer.within("switch"))

    def _words(self, state: _State | None) -> str:
        if state is None:
            return "failed"
        part = "a part" if self.order.count(state.kind) > 1 else f"part {self.order.index(state.kind) + 1}"
        phase = f" in phase {state.phase + 1}" if sum(self.models[state.kind].works) > 1 else ""
        return f"{part} runs{phase} with {len(state.spares) or 'no'} spare{'s' * (len(state.spares) > 1)}"

    def model(self) -> StateModel:
        lines: dict[Any, sp.Expr] = {(): sp.S.One}
        for kind in self.order[1:]:
            lines = added(
                (line if phase is None else (*line, (kind, phase)), times(p, chance))
                for line, p in lines.items()
                for phase, chance in self.idle.entries
            )
        start = added(
            (state, p * chance * own)
            for line, p in lines.items()
            for switch, chance in self.switch.entries
            for state, own in self._started(self.order[0], line, switch)
        )
        return explored(start, self._moves, lambda state: state is not None, self._words)
