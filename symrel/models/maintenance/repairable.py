"""`Repairable`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import sympy as sp

from symrel.algebra.diagram import Diagram
from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.errors import SymrelError
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import Demand, Identity, Model, Parameter, Stored, describe
from symrel.models.core.parameters import POSITIVE_COUNT, Number
from symrel.models.core.questions import AGE, Question, public, quantity
from symrel.models.laws.composite import held_draws
from symrel.models.laws.discrete import OnDemand
from symrel.models.laws.templates import adopted
from symrel.models.maintenance.availability import Availability, Failures, MeanAvailability
from symrel.models.maintenance.group import Group
from symrel.models.maintenance.load_sharing import LoadSharing
from symrel.models.maintenance.standby import Standby
from symrel.models.states.environment import require_own_processes
from symrel.models.states.life import ByStates
from symrel.models.states.model import StateModel
from symrel.models.states.parts import ENDLESS, positive_time
from symrel.models.states.plant import Plant, Unit
from symrel.models.systems.gates import as_part
from symrel.models.systems.structure import structure_of
from symrel.models.systems.system import System, require_one_version
from symrel.printing import to_text


class Whole(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        return as_part(value, what)


class Repairs(Parameter):
    """One law, or pairs of a part and its law."""

    def read(self, value: Any, what: str) -> sp.Basic:
        if not isinstance(value, Mapping):
            return as_part(value, what)
        for key in (key for key in value if not isinstance(key, Distribution)):
            raise SymrelError(f"{what} must have parts as its keys, not {describe(key)}.")
        return sp.Tuple(*(sp.Tuple(part, as_part(law, f"{what}: each")) for part, law in value.items()))

    def shown(self, stored: sp.Basic) -> Any:
        return {part: law for part, law in stored} if isinstance(stored, sp.Tuple) else stored  # noqa: C416


def _by_part(repair: Mapping[Any, Any], events: Mapping[str, Distribution]) -> dict[Any, Distribution]:
    """Several names, and the part itself, may all stand for one part."""
    laws: dict[Any, Distribution] = {}
    for key, given in repair.items():
        law = as_part(given, "Repairable: `repair`: each")
        first = laws.setdefault(events.get(key, key) if isinstance(key, str) else adopted(key), law)
        if first != law and to_text(first) != to_text(law):
            raise SymrelError(f"Repairable: `repair` gives two laws for the one part {describe(key)}.")
    return laws


class Crews(Number):
    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        return iter(()) if stored is sp.oo else super().demands(stored, what)


@dataclass(frozen=True)
class Repaired:
    """A part that is repaired as one, with its place in any group that it belongs to."""

    life: Distribution
    repair: Distribution
    group: Group | None = None
    place: int = 0


class Repairable(Model):
    """A system whose parts are repaired as new by so many `crews`, in the order in which they failed.

    `repair` is the law of a repair's time, or a dict from parts to such laws. Parts go on ageing while the system
    is down.

    >>> from sympy import oo
    >>> Repairable(Parallel(Exponential(1), copies=2), Exponential(10), crews=1).availability(oo)
    60/61
    """

    letter = "S"
    system = Whole()
    repair = Repairs()
    crews = Crews(POSITIVE_COUNT, default=sp.oo)
    repairs = Stored[sp.Basic](repair)

    def __new__(cls, system: Any, repair: Any, crews: Any = sp.oo) -> Self:
        if isinstance(repair, Mapping):
            repair = _by_part(repair, getattr(system, "events", {}))
        model = cls.stated(system, repair, crews)
        model.warn()
        return model

    def statement(self) -> Prose:
        if isinstance(self.repair, dict):
            times = Prose.listing(Prose("{} for {}", law, part) for part, law in self.repair.items())
        else:
            times = Prose("{}", self.repair)
        crews = (
            "Each repair starts at once."
            if self.crews is sp.oo
            else Prose("Up to {} go on at once, in the order of failure.", self.crews)
        )
        words = "{} is {} under repair: a part that fails is made as new, in a time with the law of {}. {}"
        return Prose(words, self, self.system, times, crews)

    def letter_of(self, inner: Model) -> str:
        is_part = inner == self.system or inner in held_draws(self.system)
        return ("T" if inner.letter == "D" else inner.letter) if is_part else "D"

    def warn(self) -> None:
        self.system.warn()

    @property
    def is_large(self) -> bool:
        """Whether `compile` must put its numbers in before it derives anything."""
        counts = (getattr(own, name, sp.S.One) for own in self.system.atoms(System, Group) for name in ("copies", "k"))
        return any(count.free_symbols for count in (self.crews, *counts))

    def check(self) -> None:
        super().check()
        require_one_version(self.args, "Repairable")
        if self.is_large:
            return
        _refuse_chances_as_lives(self.system)
        inner = [own for part in self.components for own in (part, *(part.parts if isinstance(part, Group) else ()))]
        for key in self.repair if isinstance(self.repair, dict) else ():
            if not any(_stands_for(key, part) for part in inner):
                advice = " Give a law for each of its parts." if isinstance(key, System) else ""
                raise SymrelError(
                    f"Repairable: `repair` names {describe(key)}, which is not repaired as one part here.{advice}"
                )
        require_own_processes([part.life for part in self.parts], "Repairable")
        require_own_processes([law for law in self.lives if law.tied_by()], "Repairable")

    def _repair_of(self, part: Distribution) -> Distribution | None:
        if not isinstance(self.repair, dict):
            return self.repair
        return next((law for key, law in self.repair.items() if _stands_for(key, part)), None)

    @cached_property
    def components(self) -> list[Distribution]:
        return list(self.system.components) if isinstance(self.system, System) else [self.system]

    @cached_property
    def parts(self) -> list[Repaired]:
        found = []
        for component in self.components:
            is_whole = not isinstance(component, Group) or (
                isinstance(self.repair, dict) and self._repair_of(component)
            )
            group = None if is_whole else _repairable_group(component)
            for place, life in enumerate(group.units if group else [component]):
                if (repair := self._repair_of(life)) is None:
                    raise SymrelError(f"Repairable: `repair` has no law for {describe(life)}.")
                found.append(Repaired(life, repair, group, place))
        return found

    @property
    def lives(self) -> tuple[Distribution, ...]:
        """The law of each time in it."""
        waits = (getattr(part.group, "idle", None) for part in self.parts)
        found = (*(law for part in self.parts for law in (part.life, part.repair)), *waits)
        return tuple(dict.fromkeys(law for law in found if law is not None))

    @cached_property
    def structure(self) -> tuple[Diagram, int]:
        """Its structure function, of the `parts` by their places."""
        diagram, variables = Diagram(), dict[Distribution, list[int]]()
        for place, part in enumerate(self.parts):
            variables.setdefault(part.group or part.life, []).append(diagram.node(place))
        needed: dict[Distribution, int] = {
            part.group: int(part.group.k) for part in self.parts if isinstance(part.group, LoadSharing)
        }
        functions = {own: diagram.at_least(needed.get(own, 1), inner) for own, inner in variables.items()}
        if not isinstance(self.system, System):
            return diagram, functions[self.system]
        outer = structure_of(self.system)

        def combine(variable: int, low: int, high: int) -> int:
            return diagram.choice(functions[outer.parts[variable]], high, low)

        return diagram, outer.diagram.fold(outer.root, (0, 1), combine)

    def states(self, stops: bool) -> StateModel:
        if self.crews.free_symbols:
            raise SymrelError("this needs a number for `crews`, not a symbol.")
        groups = list(dict.fromkeys(part.group for part in self.parts))

        def unit(part: Repaired) -> Unit:
            group, own = part.group, (positive_time(part.life), positive_time(part.repair))
            if isinstance(group, LoadSharing):
                return Unit(*own, groups.index(group), speeds=group.speeds_of(part.place))
            if isinstance(group, Standby):
                return Unit(
                    *own, groups.index(group), idle=ENDLESS if group.idle is None else positive_time(group.idle)
                )
            return Unit(*own)

        crews = int(min(self.crews, len(self.parts)))
        return Plant([*map(unit, self.parts)], *self.structure, crews, stops).model()

    def alone(self, part: Repaired) -> Repairable:
        """One of its parts, with a crew of its own."""
        return self.func(Identity.derived(self, part.life), part.life, part.repair, sp.oo)

    @quantity
    def availability(self, t: Any) -> Question:
        """The chance that the system works at t. At `oo` it is the steady state's."""
        return Question(Availability, (AGE, t))

    @quantity
    def mean_availability(self, t: Any) -> Question:
        """The mean share of the time up to t for which the system works."""
        return Question(MeanAvailability, (AGE, t))

    @quantity
    def expected_failures(self, t: Any) -> Question:
        """The mean number of times that the system stops working by t."""
        return Question(Failures, (AGE, t))

    @public
    def first_failure(self) -> Distribution:
        """The law of the time at which the system first stops working."""
        return sp.Basic.__new__(FirstFailure, Identity.derived(self, "first failure"), self)


def _refuse_chances_as_lives(system: Distribution) -> None:
    """Drawn again and again, an event of a fault tree that may never occur would sooner or later stop for good."""
    for name, life in (pair for own in system.atoms(System) for pair in getattr(own, "events", {}).items()):
        if life.chance != 0 if isinstance(life, OnDemand) else life.is_defective(Domain()):
            raise SymrelError(
                f"Repairable: the event {name!r:.60} may never occur, as one with a constant chance or a beta factor "
                "does, so it has no life that repair can renew. Give it one in the tree's `parts`."
            )


def _stands_for(key: Distribution, part: Distribution) -> bool:
    return bool(key.identity == part.identity or part.identity.is_copy_of(key.identity))


def _repairable_group(group: Any) -> Group:
    whole = "To repair the group as one once it has failed, make it a key of `repair`."
    if isinstance(group, Standby) and group.switch != 1:
        raise SymrelError(f"Repairable: nothing says how the switch of {describe(group)} is repaired. {whole}")
    if isinstance(group, LoadSharing) and len(group.speeds) < len(group.units) - 1:
        raise SymrelError(
            f"Repairable: the parts of {describe(group)} age while it is down, so `speeds` needs "
            f"{len(group.units) - 1} entries. {whole}"
        )
    return group


class FirstFailure(ByStates):
    letter = "T"
    plant = Parameter()

    def statement(self) -> Prose:
        return Prose("{} is the time at which {} first stops working.", self, self.plant)

    def call(self, printer: Any) -> str:
        method = r"\operatorname{first\_failure}" if printer.printmethod == "_latex" else "first_failure"
        return f"{self.plant.call(printer)}.{method}()"

    @property
    def lives(self) -> tuple[Distribution, ...]:
        return (self.plant.system,) if self.plant.is_large else self.plant.lives * 2

    @property
    def reserved(self) -> tuple[Distribution, ...]:
        return (self.plant.system,)

    @cached_property
    def _is_beyond_repair(self) -> bool:
        """Whether the system stops at the first failure of any part."""
        diagram, root = self.plant.structure
        places = range(len(self.plant.parts))
        return not any(diagram.value(root, lambda own, failed=failed: own != failed) for failed in places)

    def is_proper(self, domain: Domain) -> bool:
        return self.plant.system.is_proper(domain) if self._is_beyond_repair else super().is_proper(domain)

    def directly(self, kind: type[q.Quantity], x: sp.Expr) -> Rewrite | None:
        return _before_any_repair(kind(self.plant.system, x)) if self._is_beyond_repair else None

    def built_states(self) -> StateModel:
        return self.plant.states(stops=True)


@rule("No repair before failure")
def _before_any_repair(quantity: sp.Expr) -> sp.Expr:
    """The system stops as soon as any part does, so repair does not change its first life."""
    return quantity
