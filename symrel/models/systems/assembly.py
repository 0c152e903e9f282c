"""Parts in a structure, coherent or not: its components, and the importance of each."""

from __future__ import annotations

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import sympy as sp

from symrel.algebra.diagram import Diagram
from symrel.errors import SymrelError
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import Model, describe
from symrel.models.core.questions import AGE, OPEN, Question, quantity
from symrel.models.laws.composite import draws_in
from symrel.models.laws.discrete import Constant
from symrel.models.laws.templates import adopted
from symrel.models.systems.importance import Importance, measure_named


class Assembly(Model):
    """It works or not, by which of its parts do."""

    is_coherent = True  # whether no failure ever mends it

    @property
    @abstractmethod
    def members(self) -> tuple[Distribution, ...]:
        """Its direct parts, with a known number of copies written out."""
        raise NotImplementedError

    def letter_of(self, inner: Any) -> str:
        return "T" if inner.letter == "D" else str(inner.letter)

    @abstractmethod
    def function(self, diagram: Diagram, members: Sequence[int]) -> int:
        """Its structure function, from those of its members."""
        raise NotImplementedError

    @abstractmethod
    def with_members(self, change: Callable[[Distribution], Distribution]) -> Self:
        """The same structure on other parts."""
        raise NotImplementedError

    @property
    def is_opaque(self) -> bool:
        """Whether it has a symbolic number of copies, which cannot be written out."""
        return False

    def walk(self) -> Iterator[Distribution]:
        """Every part at every depth, each before its own."""
        for member in self.members:
            yield member
            if isinstance(member, Assembly) and not member.is_opaque:
                yield from member.walk()

    @cached_property
    def components(self) -> tuple[Distribution, ...]:
        """The parts that are not systems themselves, each once."""
        if self.is_opaque or any(isinstance(part, Assembly) and part.is_opaque for part in self.walk()):
            raise SymrelError("this needs a number for `copies`, not a symbol.")
        return tuple(dict.fromkeys(part for part in self.walk() if not isinstance(part, Assembly)))

    @cached_property
    def has_tied_functions(self) -> bool:
        """Whether a part that is a function of other variables shares them, or more than a frailty, with another."""
        leaves = list(dict.fromkeys(part for part in self.walk() if not isinstance(part, Assembly) or part.is_opaque))
        users = Counter(own for part in leaves for own in (*draws_in(part), *part.sources()))
        return not self.is_opaque and any(
            users[own] > 1 for part in leaves if part.operands for own in (*draws_in(part), *part.tied_by())
        )

    def found(self, part: Any) -> list[Distribution]:
        """The part, or else its copies."""
        part = adopted(part)
        if part is None:
            raise SymrelError("this quantity needs a part. Ask for it in Python or in a study.")
        if not isinstance(part, Distribution):
            raise SymrelError(f"{describe(part)} is not a part.")
        everything = list(dict.fromkeys(self.walk())) if self.components else []
        found = [own for own in everything if own == part] or [
            own for own in everything if own.identity.is_copy_of(part.identity)
        ]
        if not found:
            raise SymrelError(
                f"{describe(part)} is not in this system. A part is the same object, not one that looks alike."
            )
        return found

    def holding(self, part: Distribution, lifetime: sp.Expr) -> Self:
        """The system with the part's lifetime fixed."""
        fixed = Constant(lifetime)

        def change(member: Distribution) -> Distribution:
            return fixed if member == part else member.with_members(change) if isinstance(member, Assembly) else member

        return self.with_members(change)

    def members_in_order(self) -> Sequence[Distribution]:
        """In an order that keeps its decision diagram small."""
        return self.members

    @abstractmethod
    def failure_by(self, x: sp.Expr) -> sp.Expr:
        """The chance that it does not work at x."""
        raise NotImplementedError

    @abstractmethod
    def failure_with(self, part: Distribution, x: sp.Expr) -> sp.Expr:
        """The chance that neither it nor the part works at x."""
        raise NotImplementedError

    @quantity
    def importance(self, part: Any, kind: str = "birnbaum", t: Any = AGE.default) -> Question:
        """How much a part matters to failure by t.

        `kind` is "birnbaum", "criticality", "diagnosis", "fussell-vesely", "raw" or "rrw".
        """
        word, found = measure_named(kind), self.found(None if part is OPEN else part)[0]
        return Question(lambda system, own, x: Importance(system, own, word, x), (AGE, t), fixed=(found,))
