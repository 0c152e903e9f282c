"""What has been said so far: the definitions, the provisos, and the equations that tie symbols together."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from symrel.checking.definitions import Definition, Setting, family_of
from symrel.checking.reading.notation import DERIVATIVE, NAME, QUANTITIES, Notation, notations

_REMEMBERED, _QUANTITIES_REMEMBERED = 6, 40  # of each family
_MOST_DEFINITIONS, _MOST_TIES, _MOST_PROVISOS = 40, 8, 200
_SECTIONS_REMEMBERED = 8


@dataclass(frozen=True)
class Proviso:
    conditions: tuple[sp.Basic, ...]
    setting: Setting


class Ledger:
    def __init__(self) -> None:
        self._definitions: dict[tuple[str, str], deque[Definition]] = {}
        self._provisos: dict[frozenset[sp.Basic], Proviso] = {}
        self._ties: deque[tuple[sp.Expr, Setting]] = deque(maxlen=_MOST_TIES)

    def define(self, definition: Definition) -> None:
        family = family_of(definition.head)
        most = _QUANTITIES_REMEMBERED if family[0] in QUANTITIES else _REMEMBERED
        self._definitions.setdefault(family, deque(maxlen=most)).appendleft(definition)

    def provide(self, conditions: Iterable[sp.Basic], setting: Setting) -> None:
        """What is said of some symbols replaces what was said of just those before."""
        groups = defaultdict(list)
        for condition in conditions:
            if not isinstance(condition, sp.Eq):
                groups[frozenset(condition.free_symbols)].append(condition)
        for symbols, own in groups.items():
            before = self._provisos.pop(symbols, None)
            is_same_place = before is not None and before.setting == setting
            is_kept = [c for c in before.conditions if is_same_place or isinstance(c, sp.Contains)] if before else []
            is_compatible = before is not None and before.setting.section == setting.section
            self._provisos[symbols] = Proviso(tuple(dict.fromkeys([*own, *is_kept * is_compatible])), setting)
        while len(self._provisos) > _MOST_PROVISOS:
            del self._provisos[next(iter(self._provisos))]

    def tie(self, gap: sp.Expr, setting: Setting) -> None:
        """An equation such as p + q = 1, which defines nothing."""
        self._ties.appendleft((gap, setting))

    def latest(self, name: sp.Expr) -> Definition | None:
        return next((d for d in self._definitions.get(family_of(name), ()) if d.fitted_to(name) is not None), None)

    def definitions_for(self, exprs: Iterable[sp.Basic], setting: Setting) -> list[Definition]:
        """Those that these may come to rest on. Within a family, the latest comes first."""
        found: dict[int, Definition] = {}
        waiting = deque(exprs)
        while waiting and len(found) < _MOST_DEFINITIONS:
            for name in _names_in(waiting.popleft()):
                for definition in self._definitions.get(family_of(name), ()):
                    is_of_others = family_of(name)[0] in QUANTITIES and _capitals(definition.head) != _capitals(name)
                    if id(definition) not in found and not is_of_others and _lasts(definition, setting):
                        found[id(definition)] = definition
                        waiting.extend(definition.bodies)
        order = {id(d): place for d in found.values() for place, own in enumerate(self._family(d)) if own is d}
        return sorted(found.values(), key=lambda definition: order[id(definition)])

    def _family(self, definition: Definition) -> deque[Definition]:
        return self._definitions[family_of(definition.head)]

    def provisos_for(self, symbols: set[sp.Basic], setting: Setting) -> list[Proviso]:
        """The range of one symbol lasts. A condition between several ends with its section."""
        own = ((key, proviso) for key, proviso in self._provisos.items() if key and key <= symbols)
        return [proviso for key, proviso in own if len(key) == 1 or proviso.setting.section == setting.section]

    def ties_for(self, symbols: set[sp.Basic], setting: Setting) -> list[sp.Expr]:
        return [gap for gap, own in self._ties if own.section == setting.section and gap.free_symbols & symbols]


def _lasts(definition: Definition, setting: Setting) -> bool:
    """What is said of a random variable, or only in passing, is soon said of another. A named formula lasts longer."""
    sections = setting.section - definition.setting.section
    if definition.is_vague:
        return definition.setting.turn == setting.turn
    return sections == 0 if family_of(definition.head)[0] in QUANTITIES else sections <= _SECTIONS_REMEMBERED


def _names_in(expr: sp.Basic) -> list[sp.Expr]:
    return [
        *sorted(expr.atoms(sp.Symbol), key=lambda symbol: symbol.name),
        *notations(expr, NAME, DERIVATIVE, *QUANTITIES),
    ]


@lru_cache(maxsize=4096)
def _capitals(quantity: Notation) -> frozenset[str]:
    """The letters of its random variables."""
    names = [symbol.name for symbol in quantity.free_symbols] + [own.stem for own in notations(quantity, NAME)]
    return frozenset(name[0] for name in names if name[0].isupper())
