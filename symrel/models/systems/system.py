"""The lifetime of a coherent system, and what its structure says of that."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import sympy as sp

from symrel.algebra.diagram import Diagram
from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, rule
from symrel.errors import SymrelError
from symrel.expressions import outermost
from symrel.models.arrivals.marks import warn_of_sizes_drawn_twice
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution, Event
from symrel.models.core.model import Identity
from symrel.models.core.process import shared_in
from symrel.models.core.questions import AGE, OPEN, Question, public, quantity
from symrel.models.laws.composite import refuse_shared_spares
from symrel.models.systems import structure
from symrel.models.systems.assembly import Assembly
from symrel.models.systems.incidence import Incidence
from symrel.models.systems.joint import term_by_term
from symrel.models.systems.long_run import final_hazard, has_a_slow_path
from symrel.models.systems.monomials import Joint

_MOST_JOINT_TERMS = 300


class System(Assembly, Distribution):
    """A coherent system. Its lifetime is the time at which its working parts no longer suffice."""

    letter = "S"

    @abstractmethod
    def in_parallel_with(self, part: Distribution) -> System:
        """The system that has failed once both have."""
        raise NotImplementedError

    def failure_by(self, x: sp.Expr) -> sp.Expr:
        return q.Cdf(self, x)

    def failure_with(self, part: Distribution, x: sp.Expr) -> sp.Expr:
        return q.Cdf(self.in_parallel_with(part), x)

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
        refuse_shared_spares(*outermost(sp.Tuple(*self.args), Distribution))

    def _survival(self, x: sp.Expr) -> Rewrite:
        return term_by_term([(self, x)], self) if self.has_tied_functions else _structure_function(self, x)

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
            self, [[found for part in kind for found in self.found(part)] for kind in types]
        )

    @public
    def minimal_paths(self) -> list[frozenset[Distribution]]:
        """The smallest sets of components whose working is enough."""
        return structure.minimal_sets(self, cuts=False)

    @public
    def minimal_cuts(self) -> list[frozenset[Distribution]]:
        """The smallest sets of components whose failure is fatal."""
        return structure.minimal_sets(self, cuts=True)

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
    def incidence(self, part: Distribution, t: Any = AGE.default) -> Question:
        """The chance that the system has failed by t, and that this part's failure ended it."""
        found = self.found(None if part is OPEN else part)[0]
        return Question(Incidence, (AGE, t), fixed=(found,))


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
