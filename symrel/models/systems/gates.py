"""Series, parallel and k-out-of-n systems."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, Self

import sympy as sp

from symrel.algebra.diagram import Diagram
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import NameOf
from symrel.errors import SymrelError, SymrelWarning
from symrel.expressions import by_name, fresh, sum_of, t
from symrel.models.arrivals.marks import warn_of_sizes_drawn_twice
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import Demand, Identity, Parameter, describe, models_in
from symrel.models.core.parameters import POSITIVE_COUNT, Number
from symrel.models.core.process import Process, renewed, sources_in
from symrel.models.laws.discrete import Constant
from symrel.models.laws.templates import adopted, refuse_marks, require_no_negative_values
from symrel.models.systems.monomials import independent_groups
from symrel.models.systems.system import System, changed_mark
from symrel.printing.written import Written, equation, listed

MOST_COPIES_WRITTEN_OUT = 5000


def as_part(value: Any, what: str) -> Distribution:
    """A number or symbol is a constant lifetime."""
    value = adopted(value)
    if isinstance(value, Distribution):
        refuse_marks(value, what)
        require_no_negative_values(value, what)
        return value
    is_hazard = isinstance(value, sp.Expr) and (value.has(Process) or "t" in by_name(value.free_symbols))
    if is_hazard or not isinstance(value, sp.Expr | Real | Decimal):
        advice = " For a hazard, state `Lifetime(hazard)`." if is_hazard else ""
        advice = " Pass the parts one by one: `*parts`." if isinstance(value, list | tuple) else advice
        advice = advice if getattr(value, "is_coherent", True) else " This tree is not coherent, so it has no lifetime."
        advice = " For its life, ask for `.first_failure()`." if hasattr(value, "first_failure") else advice
        raise SymrelError(f"{what} must be a law, a lifetime, a system or a number, not {describe(value)}.{advice}")
    return Constant(value, what)


class PartList(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        if not value:
            raise SymrelError(f"{what} needs at least one part.")
        return sp.Tuple(*(as_part(part, f"{what}: each") for part in value))

    def shown(self, stored: sp.Basic) -> Any:
        return tuple(stored)


class Redrawn(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        listed = [value] if isinstance(value, Process) else value or []
        if not isinstance(listed, list | tuple | set) or not all(isinstance(process, Process) for process in listed):
            raise SymrelError(f"{what} must be a list of processes, not {describe(value)}.")
        return sp.Tuple(*sorted((process.timeless for process in listed), key=lambda process: process.identity.key))

    def shown(self, stored: sp.Basic) -> Any:
        return [process.at(t) for process in stored]


class Gate(System):
    """It works while `needed` of its parts do."""

    parts = PartList()
    copies = Number(POSITIVE_COUNT, default=1)
    redraw = Redrawn(default=[])

    def __new__(cls, *parts: Distribution, copies: Any = 1, redraw: Sequence[Process] = ()) -> Self:
        return cls._stated(parts, copies, redraw)

    def statement(self) -> Prose:
        if self.copies == 1:
            lives, copies = listed(*self.parts), Prose("")
        else:
            (part,), fresh_ones = self.parts, Prose.listing(map(NameOf, self.redraw)) if self.redraw else None
            lives = Written(r"{0}, \dots, {1}", say.copy_of(part, 1), say.copy_of(part, self.copies))
            if self.copies in (2, 3):
                lives = listed(*(say.copy_of(part, number + 1) for number in range(self.copies)))
            sharing = "share its processes" if part.sources() else "are independent"
            own = Prose(", except that each draws {} anew", fresh_ones) if fresh_ones else ""
            copies = Prose(" These are copies of {}, which {}{}.", part, sharing, own)
        return Prose("{}{}", self._in_words(lives), copies)

    @classmethod
    def _stated(cls, parts: Sequence[Distribution], *rest: Any) -> Self:
        gate = cls.stated(parts, *rest)
        warn_of_sizes_drawn_twice(gate)
        if len(set(gate.parts)) < len(parts):
            message = f"{cls.__name__} has one part twice, and that is one component. For two alike, use `copies=2`."
            warnings.warn(message, SymrelWarning, stacklevel=3)
        return gate

    def check(self) -> None:
        super().check()
        name = type(self).__name__
        if (self.copies != 1 or self.redraw) and len(self.parts) != 1:
            raise SymrelError(f"{name}: `copies` and `redraw` go with a single part, not {len(self.parts)}.")
        for process in self.redraw:
            if process.identity not in self.parts[0].sources():
                raise SymrelError(f"{name}: `redraw` lists {describe(process)}, which the part does not use.")

    def arguments(self) -> list[tuple[str, Any]]:
        return [*(("", part) for part in self.parts), *(pair for pair in super().arguments() if pair[0])]

    @property
    @abstractmethod
    def needed(self) -> sp.Expr:
        raise NotImplementedError

    def _in_words(self, lives: sp.Expr) -> Prose:
        return Prose("{} is the life of a system that works while at least {} of {} last.", self, self.needed, lives)

    @property
    def total(self) -> sp.Expr:
        return self.copies * len(self.parts)

    @property
    def is_opaque(self) -> bool:
        return not (self.copies.is_Integer and self.needed.is_Integer and self.copies <= MOST_COPIES_WRITTEN_OUT)

    @cached_property
    def private(self) -> frozenset[Identity]:
        """What each copy draws anew: the listed processes, and all that they drive."""
        listed = {process.identity for process in self.redraw}
        reached = (model for model in models_in(self.parts[0]) if isinstance(model, Process))
        return frozenset(p.identity for p in reached if sources_in(p) & listed) & self.parts[0].sources()

    def copy_of_part(self, number: int) -> Distribution:
        part = self.parts[0]
        own = {member.identity for member in (part, *_parts_within(part))} | self.private
        return renewed(part, own, f"{self.identity.key}.{number}")

    @cached_property
    def members(self) -> tuple[Distribution, ...]:
        if self.copies == 1 and not self.redraw:
            return self.parts
        return tuple(self.copy_of_part(number) for number in range(1 if self.is_opaque else self.copies))

    def function(self, diagram: Diagram, members: Sequence[int]) -> int:
        return members[0] if self.is_opaque else diagram.at_least(int(self.needed), members)

    def in_parallel_with(self, part: Distribution) -> System:
        return Parallel(self, part)

    def _of(self, parts: Sequence[Distribution], mark: str) -> Self:
        return self.func(
            self.identity.copy(mark),
            sp.Tuple(*parts),
            sp.S.One,
            sp.Tuple(),
            *(p.stored(self) for p in self.parameters[3:]),
        )

    def with_copies_listed(self) -> Self:
        if self.redraw and self.is_opaque:
            raise SymrelError(f"this needs a number for the `copies` of {describe(self)}, not a symbol.")
        return self._of([part.with_copies_listed() for part in self.members], "listed") if self.redraw else self

    def with_members(self, change: Callable[[Distribution], Distribution]) -> Self:
        changed = tuple(map(change, self.members))
        return self if changed == self.members else self._of(changed, changed_mark(changed))

    def _survival(self, x: sp.Expr) -> Rewrite:
        if len(self.parts) == 1 and not self.parts[0].sources() - self.private:
            return self._of_independent_copies(q.Survival(self.parts[0], x))
        groups = [] if self.is_opaque else independent_groups(self.members)
        if len(groups) < 2 or self.needed not in (1, self.total):
            return super()._survival(x)
        kind = Parallel if self.needed == 1 else Series
        merged = [
            g[0] if len(g) == 1 else kind._restated(self.identity.copy(f"group{i}"), g) for i, g in enumerate(groups)
        ]
        return kind._of_independent([q.Survival(part, x) for part in merged])

    @classmethod
    def _restated(cls, identity: Identity, parts: Sequence[Distribution]) -> Self:
        return sp.Basic.__new__(cls, identity, sp.Tuple(*parts), sp.S.One, sp.Tuple())

    @rule("Independent copies")
    def _of_independent_copies(self, p: sp.Expr) -> sp.Expr:
        """Copies that share nothing work in a binomial number.

        Valid when each copy draws all of its processes anew.
        """
        m = self.copies
        if self.needed in (m, 1):
            return p**m if self.needed == m else 1 - (1 - p) ** m
        j = fresh("j", p, self, integer=True, positive=True)
        return sum_of(sp.binomial(m, j) * p**j * (1 - p) ** (m - j), (j, self.needed, m))

    def by_powers(self, j: sp.Symbol) -> tuple[sp.Expr, sp.Expr, tuple[sp.Expr, ...]]:
        """Its conditional survival as Σ weight·p^power in a copy's own: the weight, the power, and the range of j."""
        k, m = self.needed, self.copies
        if k == m:
            return sp.S.One, m, ()
        return (-1) ** (j - k) * sp.binomial(j - 1, k - 1) * sp.binomial(m, j), j, (j, k, m)


def _parts_within(part: Distribution) -> Iterator[Distribution]:
    """As they were stated, with no copies written out."""
    for member in part.parts if isinstance(part, Gate) else part.operands or part.reserved:
        yield member
        yield from _parts_within(member)


class Series(Gate):
    """A system that works while all of its parts do.

    With one part and `copies=m`, it has m components that share the part's processes, except those in `redraw`.

    >>> Series(Exponential(1), Exponential(2)).survival(t)
    exp(-3*t)
    """

    def _in_words(self, lives: sp.Expr) -> Prose:
        life = equation(self, Written(r"\min\left({0}\right)", lives))
        return Prose("{} is the life of parts in series: {}.", self, life)

    @property
    def needed(self) -> sp.Expr:
        return self.total

    @staticmethod
    @rule("Independent parts in series")
    def _of_independent(survivals: list[sp.Expr]) -> sp.Expr:
        """Parts that share nothing all survive with the product of their chances.

        Valid when they share no component and no process.
        """
        return sp.Mul(*survivals)


class Parallel(Gate):
    """A system that works while any of its parts does. `copies` and `redraw` are as for `Series`.

    >>> Parallel(Exponential(1), copies=2).mean()
    3/2
    """

    def _in_words(self, lives: sp.Expr) -> Prose:
        life = equation(self, Written(r"\max\left({0}\right)", lives))
        return Prose("{} is the life of parts in parallel: {}.", self, life)

    @property
    def needed(self) -> sp.Expr:
        return sp.S.One

    @staticmethod
    @rule("Independent parts in parallel")
    def _of_independent(survivals: list[sp.Expr]) -> sp.Expr:
        """Parts that share nothing all fail with the product of their chances.

        Valid when they share no component and no process.
        """
        return 1 - sp.Mul(*(1 - survival for survival in survivals))


class KOutOfN(Gate):
    """A system that works while at least `k` of its parts do. `copies` and `redraw` are as for `Series`.

    >>> KOutOfN(2, Exponential(1), copies=3).mean()
    5/6
    """

    k = Number(POSITIVE_COUNT)

    def __new__(cls, k: Any, *parts: Distribution, copies: Any = 1, redraw: Sequence[Process] = ()) -> Self:
        if isinstance(k, Distribution):
            raise SymrelError("KOutOfN takes `k` first, and then the parts.")
        return cls._stated(parts, copies, redraw, k)

    def arguments(self) -> list[tuple[str, Any]]:
        return [("", self.k), *super().arguments()]

    def demands(self) -> Iterator[Demand]:
        yield from super().demands()
        yield (
            sp.Le(self.k, self.total, evaluate=False),
            f"KOutOfN: `k` is {self.k}, but there are only {self.total} parts.",
        )

    def check(self) -> None:
        super().check()
        if not self.k.is_Integer and len(self.parts) > 1:
            raise SymrelError("KOutOfN: a symbolic `k` goes with one part and `copies`.")

    @property
    def needed(self) -> sp.Expr:
        return self.k
