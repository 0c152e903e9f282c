"""What every system has: its components, its structure, and the importance of each part."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from symrel.algebra.diagram import Diagram
from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, rule
from symrel.engine.nodes import Slot
from symrel.engine.prose import Lettered
from symrel.errors import SymrelError, suggestion
from symrel.expressions import Closure
from symrel.models.arrivals.marks import warn_of_sizes_drawn_twice
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution, Event
from symrel.models.core.model import Identity, describe
from symrel.models.core.process import shared_in
from symrel.models.core.questions import AGE, FROM_ZERO, OPEN, Question, public, quantity
from symrel.models.laws.composite import shared_draws
from symrel.models.laws.discrete import Constant
from symrel.models.laws.templates import adopted
from symrel.models.systems import structure
from symrel.models.systems.incidence import Incidence
from symrel.models.systems.joint import term_by_term
from symrel.models.systems.long_run import final_hazard, has_a_slow_path
from symrel.models.systems.monomials import Joint

_MOST_JOINT_TERMS = 300
IMPORTANCES = ("birnbaum", "criticality", "diagnosis", "raw", "rrw")


class System(Distribution):
    """A coherent system. Its lifetime is the time at which its working parts no longer suffice."""

    letter = "S"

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
    def with_members(self, change: Callable[[Distribution], Distribution]) -> System:
        """The same structure on other parts."""
        raise NotImplementedError

    @abstractmethod
    def in_parallel_with(self, part: Distribution) -> System:
        """The system that has failed once both have."""
        raise NotImplementedError

    @property
    def is_opaque(self) -> bool:
        """Whether it has a symbolic number of copies, which cannot be written out."""
        return False

    def walk(self) -> Iterator[Distribution]:
        """Every part at every depth, each before its own."""
        for member in self.members:
            yield member
            if isinstance(member, System) and not member.is_opaque:
                yield from member.walk()

    @cached_property
    def components(self) -> tuple[Distribution, ...]:
        """The parts that are not systems themselves, each once."""
        if self.is_opaque or any(isinstance(part, System) and part.is_opaque for part in self.walk()):
            raise SymrelError("this needs a number for `copies`, not a symbol.")
        return tuple(dict.fromkeys(part for part in self.walk() if not isinstance(part, System)))

    def sources(self) -> frozenset[Identity]:
        return frozenset().union(*(member.sources() for member in self.members))

    def tied_by(self) -> frozenset[Identity]:
        return frozenset().union(*(member.tied_by() for member in self.members))

    @property
    def operands(self) -> tuple[Distribution, ...]:
        return () if self.is_opaque else self.members

    def with_operands(self, change: Callable[[Distribution], Distribution]) -> Distribution:
        return self.with_members(change)

    def by_operands(self, x: sp.Expr, together: Callable[[list[Event]], sp.Expr]) -> sp.Expr | None:
        if self.is_opaque:
            return None
        found = structure.structure_of(self, lambda part: True)
        with structure.refusing(
            f"{_MOST_JOINT_TERMS} monomials in a system whose parts are followed to different times"
        ):
            terms = found.diagram.polynomial(found.root, [1 << i for i in range(len(found.parts))], _MOST_JOINT_TERMS)
        chosen = {key: [(part, x) for i, part in enumerate(found.parts) if key >> i & 1] for key in terms}
        return sp.Add(*(weight * together(chosen[key]) for key, weight in terms.items()))

    def warn(self) -> None:
        warn_of_sizes_drawn_twice(self)
        for member in dict.fromkeys(self.members):
            member.warn()

    def is_defective(self, domain: Domain) -> bool:
        """Parts are shown to last by events that can happen together: sure ones, their own, or that no shock comes."""
        lasting = {member: member.is_defective(domain) for member in dict.fromkeys(self.members)}
        return bool(self.function(Diagram(), [int(lasting[member]) for member in self.members]))

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        return has_a_slow_path(self, order, domain)

    def is_proper(self, domain: Domain) -> bool:
        endless = {member: not member.is_proper(domain) for member in dict.fromkeys(self.members)}
        return not self.function(Diagram(), [int(endless[member]) for member in self.members])

    def is_atomless(self, domain: Domain) -> bool:
        return all(member.is_atomless(domain) for member in dict.fromkeys(self.members))

    def is_markovian(self, domain: Domain) -> bool:
        return all(member.is_markovian(domain) for member in dict.fromkeys(self.members))

    def _lasting(self, domain: Domain) -> Rewrite | None:
        return self._survival(sp.oo)

    def _final_hazard(self, domain: Domain) -> Rewrite | None:
        return final_hazard(self, domain)

    def check(self) -> None:
        super().check()
        require_one_version(self.args, type(self).__name__)

    def _survival(self, x: sp.Expr) -> Rewrite:
        return term_by_term([(self, x)], self) if self._has_tied_functions else _structure_function(self, x)

    @cached_property
    def _has_tied_functions(self) -> bool:
        """Whether a part that is a function of other variables shares them, or more than a frailty, with another."""
        leaves = list(dict.fromkeys(part for part in self.walk() if not isinstance(part, System) or part.is_opaque))
        return not self.is_opaque and any(
            shared_draws(part, other) or not part.tied_by().isdisjoint(other.sources())
            for part in leaves
            if part.operands
            for other in leaves
            if other is not part
        )

    @public
    def signature(self) -> tuple[sp.Rational, ...]:
        """For each i, the chance that the i-th failure among exchangeable components is the system's."""
        return structure.signature(self)

    @public
    def survival_signature(self, types: Iterable[Iterable[Distribution]]) -> dict[tuple[int, ...], sp.Rational]:
        """For each count of working components of each type, the share of such states in which the system works."""
        if not isinstance(types, list | tuple) or not all(
            isinstance(kind, list | tuple | set | frozenset) for kind in types
        ):
            raise SymrelError("`types` must be a list of lists of parts.")
        return structure.survival_signature(
            self, [[found for part in kind for found in self._found(part)] for kind in types]
        )

    @public
    def minimal_paths(self) -> list[frozenset[Distribution]]:
        """The smallest sets of components whose working is enough."""
        return structure.minimal_sets(self, cuts=False)

    @public
    def minimal_cuts(self) -> list[frozenset[Distribution]]:
        """The smallest sets of components whose failure is fatal."""
        return structure.minimal_sets(self, cuts=True)

    def _found(self, part: Any) -> list[Distribution]:
        """The part, or else its copies."""
        part = adopted(part)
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

    @public
    def independent(self) -> System:
        """The same system, with each component in an environment of its own."""

        def apart(part: Distribution) -> Distribution:
            if isinstance(part, System):
                return part.with_members(apart)
            mark = f"alone{part.identity.key}"
            return part.xreplace({own: own.copy(mark) for own in part.sources()})

        return self.with_members(apart) if self.components else self

    @quantity
    def importance(self, part: Distribution, kind: str = "birnbaum", t: Any = FROM_ZERO.default) -> Question:
        """How much a part matters to failure by t: "birnbaum", "criticality", "diagnosis", "raw" or "rrw"."""
        if kind not in IMPORTANCES:
            near = suggestion(str(kind), IMPORTANCES)
            raise SymrelError(f"there is no importance {kind!r:.40}.{near} There are: {', '.join(IMPORTANCES)}.")
        found, word = self._found(None if part is OPEN else part)[0], sp.core.symbol.Str(kind)
        return Question(lambda system, own, x: Importance(system, own, word, x), (FROM_ZERO, t), fixed=(found,))

    @quantity
    def incidence(self, part: Distribution, t: Any = AGE.default) -> Question:
        """The chance that the system has failed by t, and that this part's failure ended it."""
        found = self._found(None if part is OPEN else part)[0]
        return Question(Incidence, (AGE, t), fixed=(found,))

    def holding(self, part: Distribution, lifetime: sp.Expr) -> Distribution:
        """The system with the part's lifetime fixed."""
        fixed = Constant(lifetime)

        def change(member: Distribution) -> Distribution:
            return fixed if member == part else member.with_members(change) if isinstance(member, System) else member

        return change(self)


def require_one_version(holders: Iterable[sp.Basic], what: str) -> None:
    laws = (law for holder in holders for law in holder.atoms(Distribution) if law.sources())
    versions: dict[Identity, sp.Basic] = {}
    for process in (process for law in laws for arg in law.args for process in shared_in(arg)):
        if versions.setdefault(process.identity, process) != process:
            raise SymrelError(f"{what} holds one process with two sets of parameters. Substitute in the whole system.")


def changed_mark(members: Iterable[Distribution]) -> str:
    """What tells a system with these members from the one that it was made from."""
    return "with" + Identity.derived(*members).key[1]


@rule("Structure function", cite="rockower_1986")
def _structure_function(system: System, x: sp.Expr) -> sp.Expr:
    """Given the environment the parts fail independently, so the system's survival is a polynomial in theirs."""
    return Joint(system, x)


class Importance(q.Quantity):
    notation = ("importance[{0}, {1}, {2}]({3})", r"I^{{{2}}}_{{{1}}}({3})")
    letters = ("I", "J")
    part, measure, time = Slot(1), Slot(2), Slot(3)

    @property
    def meaning(self) -> str:
        names = (
            "Birnbaum importance",
            "criticality",
            "diagnostic importance",
            "risk achievement worth",
            "risk reduction worth",
        )
        return f"{names[IMPORTANCES.index(self.measure.name)]}, in the system,"

    @property
    def shown_as(self) -> sp.Expr:
        return Lettered(self, self.part, self.time)

    def _shown(self, printer: Any) -> list[str]:
        return [self.law.label(printer), self.part.label(printer), *map(printer._print, (self.measure, self.time))]

    @rule("Importance")
    def rewritten(self, domain: Domain) -> sp.Expr:
        """The part is held failed, or held perfect, while the environment and the other parts keep their laws."""
        system, part, kind, x = self.args
        failure, own = q.Cdf(system, x), q.Cdf(part, x)
        failed, perfect = (q.Cdf(system.holding(part, life), x) for life in (sp.S.Zero, sp.oo))
        return {
            "birnbaum": lambda: failed - perfect,
            "criticality": lambda: (failed - perfect) * own / failure,
            "diagnosis": lambda: q.Cdf(system.in_parallel_with(part), x) / failure,
            "raw": lambda: failed / failure,
            "rrw": lambda: deferred.AmongSurvivors(Closure(z := sp.Dummy("Q"), failure / z), perfect),
        }[kind.name]()
