"""`LoadSharing`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any, Self

import sympy as sp

from symrel.algebra.diagram import Diagram
from symrel.engine import Prose, Rewrite, rule
from symrel.errors import SymrelError
from symrel.expressions import fresh, integral_of
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution
from symrel.models.core.expectations import has_no_atoms
from symrel.models.core.model import NOT_GIVEN, Demand, Parameter, describe
from symrel.models.core.parameters import POSITIVE, POSITIVE_COUNT, Number, constant
from symrel.models.maintenance.group import Group
from symrel.models.states.environment import environment_of
from symrel.models.states.model import NoStateModel, StateModel
from symrel.models.states.parts import states_of
from symrel.models.states.plant import Plant, Unit
from symrel.printing.written import Written, listed

_MOST_FAILURES = 2  # that are outlasted, each of which is one more integral within the others


class Speeds(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        def entry(own: Any) -> sp.Basic:
            if isinstance(own, list | tuple):
                return sp.Tuple(*(constant(speed, f"{what}: each") for speed in own))
            return constant(own, f"{what}: each")

        value = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(value, list | tuple):
            raise SymrelError(f"{what} must be a list, with an entry for each failure, not {describe(value)}.")
        return sp.Tuple(*(entry(own.tolist() if hasattr(own, "tolist") else own) for own in value))

    def shown(self, stored: sp.Basic) -> Any:
        return [list(own) if isinstance(own, sp.Tuple) else own for own in stored]

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        for speed in dict.fromkeys(sp.flatten(stored)):
            yield from POSITIVE.demands(speed, f"{what}: each")


class LoadSharing(Group):
    """Parts that run together, and work while `k` of them do. After j failures the others age `speeds[j-1]` times as
    fast as at first. An entry may be a list, with a speed for each part.

    >>> LoadSharing(Exponential(1), copies=2, speeds=[4]).mean()
    3/4
    """

    speeds = Speeds(default=NOT_GIVEN)
    k = Number(POSITIVE_COUNT, default=1)

    def __new__(cls, *parts: Distribution, speeds: Any, k: Any = 1, copies: Any = 1) -> Self:
        group = cls.stated(parts, copies, speeds, k)
        group.warn()
        return group

    def statement(self) -> Prose:
        speeds = [Written("({0})", listed(*own)) if isinstance(own, list) else own for own in self.speeds]
        faster = (
            Prose(" After each failure in turn, the others age at the speeds {}.", listed(*speeds)) if speeds else ""
        )
        return Prose(
            "{} is the life of {}, which share a load, while {} last.{}", self, self._of_parts(), self.k, faster
        )

    def check(self) -> None:
        super().check()
        count = self.copies * len(self.parts)
        if not (count.is_Integer and self.k.is_Integer):
            raise SymrelError("LoadSharing: `k` and `copies` must be numbers, since they set the length of `speeds`.")
        if self.k > count:
            raise SymrelError(f"LoadSharing: `k` is {self.k}, but there are only {count} parts.")
        if not count - self.k <= len(self.speeds) < count:
            raise SymrelError(
                f"LoadSharing: `speeds` needs an entry for each of the {count - self.k} failures that it outlasts, "
                f"and has {len(self.speeds)}. The speed before any failure is 1, and is not listed."
            )
        for own in (own for own in self.speeds if isinstance(own, list) and len(own) != count):
            raise SymrelError(f"LoadSharing: a list in `speeds` needs one for each of {count} parts, not {len(own)}.")

    def speeds_of(self, place: int) -> tuple[sp.Expr, ...]:
        """By the number of failures, from none."""
        return (sp.S.One, *(own[place] if isinstance(own, list) else own for own in self.speeds))

    def built_states(self) -> StateModel:
        units = [Unit(states_of(part), group=0, speeds=self.speeds_of(i)) for i, part in enumerate(self.units)]
        diagram = Diagram()
        return Plant(units, diagram, diagram.at_least(int(self.k), [*map(diagram.node, range(len(units)))])).model()

    def directly(self, kind: type[q.Quantity], x: sp.Expr) -> Rewrite | None:
        if self.chain or environment_of(self) or kind is q.Density:
            return None
        if kind is not q.Survival:
            return Distribution._moment(self, x) if kind is q.Moment else self._laplace_from_survival(x)
        if all(states_of(part).is_markovian for part in set(self.parts)) and len(self.units) - self.k > _MOST_FAILURES:
            return None
        if len(self.units) - self.k > _MOST_FAILURES:
            raise NoStateModel(f"its parts are not of phase type, and it outlasts more than {_MOST_FAILURES} failures")
        if len(self.units) > self.k and not all(has_no_atoms(part, self.own_domain) for part in set(self.parts)):
            raise NoStateModel("parts that share a load may fail at the same instant")
        return _failure_by_failure(self, x)


@rule("Condition on each failure, under load")
def _failure_by_failure(group: LoadSharing, x: sp.Expr) -> sp.Expr:
    """A part fails when its age reaches its life, and each failure changes the speed at which the others' ages grow.

    Valid when the lives are independent, and have densities.
    """
    Member = tuple[Distribution, tuple[sp.Expr, ...]]
    members = Counter((part, group.speeds_of(place)) for place, part in enumerate(group.units))

    def outlasting(left: Counter[Member], times: list[sp.Expr]) -> sp.Expr:
        """Along with the failures so far, whose times follow a zero."""
        failed = len(times) - 1

        def age(speeds: tuple[sp.Expr, ...], now: sp.Expr) -> sp.Expr:
            return sp.Add(*(speed * (end - start) for speed, start, end in zip(speeds, times, [*times[1:], now])))  # noqa: B905

        total = sp.Mul(*(q.Survival(part, age(speeds, x)) ** count for (part, speeds), count in left.items()))
        if left.total() == group.k:
            return total
        s = fresh("s", group, x, *times)
        flows = (
            count
            * speeds[failed]
            * q.Density(part, age(speeds, s))
            * outlasting(left - Counter([(part, speeds)]), [*times, s])
            for (part, speeds), count in left.items()
        )
        return total + integral_of(sp.Add(*flows), (s, times[-1], x))

    return outlasting(members, [sp.S.Zero])
