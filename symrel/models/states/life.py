"""A life that is derived from the state model of its parts."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.expressions import Closure, fresh, substitute
from symrel.models.arrivals.marks import warn_of_sizes_drawn_twice
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution, moment_by_transform
from symrel.models.core.functionals import Functional, given_the_frailty
from symrel.models.core.hazards import running_in
from symrel.models.core.model import Identity, Parameter, conditions_of
from symrel.models.core.parameters import TIME
from symrel.models.core.phases import Phases
from symrel.models.core.process import Process
from symrel.models.laws.composite import shared_frailties
from symrel.models.lifetimes.lifetime import Lifetime
from symrel.models.states.chains import MarkovChain
from symrel.models.states.environment import environment_of, in_its_environment
from symrel.models.states.model import NoStateModel, StateModel
from symrel.models.states.parts import in_series
from symrel.models.states.regeneration import Regeneration
from symrel.models.states.telling import told


def frailties_of(laws: Iterable[Distribution]) -> list[Process]:
    laws = list(laws)
    return shared_frailties(*laws, *laws)


class ByStates(Distribution):
    """A family supplies `lives` and `built_states`. It may know a way of its own to some quantities, in `directly`."""

    letter = "S"

    @property
    @abstractmethod
    def lives(self) -> tuple[Distribution, ...]:
        """The law of each time in it. One that is drawn more than once stands at least twice."""
        raise NotImplementedError

    @abstractmethod
    def built_states(self) -> StateModel:
        """Given its frailties, and with the levels of any Markov chains in its rates."""
        raise NotImplementedError

    def directly(self, kind: type[q.Quantity], x: sp.Expr) -> Rewrite | None:
        """Its survival, a moment or its transform, by a rule that needs no states."""
        return None

    def letter_of(self, inner: Any) -> str:
        return "T" if inner.letter == "D" else str(inner.letter)

    def sources(self) -> frozenset[Identity]:
        return frozenset().union(*(law.sources() for law in set(self.lives)))

    def tied_by(self) -> frozenset[Identity]:
        return frozenset().union(*(law.tied_by() for law in set(self.lives)))

    def warn(self) -> None:
        warn_of_sizes_drawn_twice(self)
        for law in dict.fromkeys(self.lives):
            law.warn()

    @cached_property
    def own_domain(self) -> Domain:
        return Domain(conditions_of(self)).given()

    @cached_property
    def _frailty(self) -> Process | None:
        """One to hold fixed. One that a single time has to itself is part of that time's law."""
        found = frailties_of(self.lives) if environment_of(self) else shared_frailties(*self.lives)
        return found[0] if found else None

    @cached_property
    def _states(self) -> StateModel | NoStateModel:
        try:
            return in_its_environment(self.built_states())
        except NoStateModel as refusal:
            return refusal

    @property
    def states(self) -> StateModel:
        if isinstance(self._states, NoStateModel):
            raise NoStateModel(*self._states.args)
        return self._states

    @cached_property
    def chain(self) -> MarkovChain | None:
        found = None if self._frailty else self._states
        return MarkovChain(found) if isinstance(found, StateModel) and found.is_markovian else None

    def _regeneration(self) -> Regeneration:
        return Regeneration(self.states, self.own_domain)

    def _derived(
        self,
        kind: type[q.Quantity],
        x: sp.Expr,
        of_chain: Callable[[MarkovChain], Rewrite],
        other: Callable[[], Rewrite],
    ) -> Rewrite:
        if self._frailty is not None:
            return given_the_frailty(self._frailty, kind(self, x))
        return self.directly(kind, x) or (of_chain(self.chain) if self.chain else other())

    def phases(self) -> Phases | None:
        return self.chain.phases() if self.chain and not self.chain.can_last() else None

    def is_markovian(self, domain: Domain) -> bool:
        return self.chain is not None and self.chain.is_small and self.phases() is not None

    def is_proper(self, domain: Domain) -> bool:
        return self.chain is not None and not self.chain.can_last(domain)

    def is_defective(self, domain: Domain) -> bool:
        if self.is_proper(domain) or self.chain is None or not self.chain.can_last():
            return False
        return all(map(domain.positive, self.chain.model.weights))

    def is_atomless(self, domain: Domain) -> bool:
        return self.chain is not None

    def _survival(self, x: sp.Expr) -> Rewrite:
        return self._derived(q.Survival, x, lambda chain: chain.survival(x), lambda: self._regeneration().at("up", x))

    def _cdf(self, x: sp.Expr) -> Rewrite:
        is_numeric = x is not sp.oo and self.chain and not self.chain.is_small and self.directly(q.Survival, x) is None
        return self.chain.failure(x) if self.chain and is_numeric else super()._cdf(x)

    def _density(self, x: sp.Expr) -> Rewrite:
        def otherwise() -> Rewrite:
            found = self._regeneration()
            return found.at("failing", x) if found.has_kernels("failing") else Distribution._density(self, x)

        if self._frailty is None and self.directly(q.Survival, x) is not None:
            return self.directly(q.Density, x) or super()._density(x)
        return self._derived(q.Density, x, lambda chain: chain.density(x), otherwise)

    def _moment(self, j: sp.Expr) -> Rewrite:
        def of_chain(chain: MarkovChain) -> Rewrite:
            return chain.moment(int(j)) if j.is_Integer and not chain.can_last() else Distribution._moment(self, j)

        def otherwise() -> Rewrite:
            return self._regeneration().mean() if j == 1 else moment_by_transform(self, j)

        return self._derived(q.Moment, j, of_chain, otherwise)

    def _laplace(self, s: sp.Expr) -> Rewrite:
        def of_chain(chain: MarkovChain) -> Rewrite:
            phases = chain.phases() if chain.is_small else None
            return self._laplace_from_survival(s) if phases is None else _resolvent(chain, phases, s)

        return self._derived(q.Laplace, s, of_chain, lambda: _over_fresh_starts(self._regeneration(), s))

    def _lasting(self, domain: Domain) -> Rewrite | None:
        if self._frailty is not None:
            return given_the_frailty(self._frailty, q.Survival(self, sp.oo))
        if (found := self.directly(q.Survival, sp.oo)) is not None:
            return found
        return (self.chain or self._regeneration()).long_run("up", domain)

    def _final_hazard(self, domain: Domain) -> Rewrite | None:
        return self.chain.final_hazard(domain) if self.chain and any(self.chain.model.works) else None

    def jointly(self, parts: list[tuple[Any, sp.Expr]], hazard: sp.Expr, x: sp.Expr) -> sp.Expr:
        def is_alone(part: Distribution, count: sp.Expr) -> bool:
            others = running_in(hazard).union(*(other.tied_by() for other, _ in parts if other is not part))
            return not part.tied_by() or (count == 1 and part.tied_by().isdisjoint(others))

        alone = [pair for pair in parts if isinstance(pair[0], ByStates) and is_alone(*pair)]
        factor, rest = sp.Mul(*(q.Survival(part, x) ** n for part, n in alone)), [p for p in parts if p not in alone]
        if not rest:
            return factor * (Functional(hazard, x) if hazard != 0 else 1)
        if not any(isinstance(part, ByStates) for part, _ in rest):
            return factor * rest[0][0].jointly(rest, hazard, x)
        if not all(count.is_Integer and part.tied_by() == environment_of(part) for part, count in rest):
            raise NoStateModel("spares or repairs share more than a frailty or a Markov chain with other parts")
        laws = [part for part, count in rest for _ in range(count)]
        running = sp.Add(*(term for term in sp.Add.make_args(hazard) if running_in(term)))
        if running != 0:
            laws.append(self.relative(Lifetime, Closure(TIME, running)))
        fixed = Functional(hazard - running, x) if hazard != running else 1
        return factor * fixed * q.Survival(self.relative(InOneEnvironment, sp.Tuple(*laws)), x)


@rule("Transform of a chain")
def _resolvent(chain: MarkovChain, phases: Phases, s: sp.Expr) -> Rewrite:
    """The transform is the resolvent of the generator, between the initial chances and the rates of failure.

    Valid when the argument lies to the right of the generator's eigenvalues.
    """
    return Rewrite(1 - phases.mass + phases.resolvent(s, phases.exits), workings=told(chain.model))


@rule("Markov renewal equations, transformed")
def _over_fresh_starts(regeneration: Regeneration, s: sp.Expr) -> Rewrite:
    """The model starts afresh whenever a timer starts or none runs, which makes a linear system in transforms."""
    z = fresh("z", s, regeneration.y, *regeneration.model.weights, *regeneration.laws)
    at_once = sp.Add(*(chance for state, chance in regeneration.model.entries if state is None))
    found = substitute(at_once + regeneration.transform("failing", z), {z: s})
    return Rewrite(found, workings=told(regeneration.model))


class InOneEnvironment(ByStates):
    """The first failure among parts that are independent once the path of their environment is known."""

    parts = Parameter()

    def statement(self) -> Prose:
        return Prose("{} is the first failure among {}.", self, Prose.listing(self.parts))

    @property
    def lives(self) -> tuple[Distribution, ...]:
        return tuple(self.parts)

    def built_states(self) -> StateModel:
        return in_series(self.parts)
