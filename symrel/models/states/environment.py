"""What parts share when they start at different times, and the chain of a state model in its environment."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any

import sympy as sp

from symrel.errors import SymrelError
from symrel.expressions import substitute
from symrel.models.core.distribution import Distribution
from symrel.models.core.hazards import running_in
from symrel.models.core.model import Identity, describe, models_in
from symrel.models.core.process import processes_in
from symrel.models.laws.composite import held_draws
from symrel.models.lifetimes.lifetime import Lifetime
from symrel.models.processes.markov import MarkovModulated
from symrel.models.states.model import Move, StateModel, added, explored, times


def environment_of(law: Distribution) -> frozenset[Identity]:
    """The processes in its hazards, which run from time zero whenever the part itself starts.

    Any others, such as the shocks of a shock model, are the part's own and start with it.
    """
    if not law.tied_by():
        return frozenset()
    if isinstance(law, Lifetime):
        return frozenset(running_in(law.rate))
    return frozenset().union(*map(environment_of, getattr(law, "lives", None) or law.operands))


def require_own_processes(laws: Sequence[Distribution], what: str) -> None:
    """Of different parts, each of which may start more than once or later than another."""
    laws = list(dict.fromkeys(laws))
    for draw, count in Counter(draw for law in laws for draw in held_draws(law)).items():
        if count > 1:
            raise SymrelError(f"{what}: {describe(draw)} stands in two of its parts, which start at different times.")
    users = Counter(source for law in laws for source in law.tied_by())
    for law in laws:
        own = law.tied_by() - environment_of(law)
        for process in (model for model in models_in(law) if model.identity in own):
            if users[process.identity] > 1 or isinstance(process, MarkovModulated):
                raise SymrelError(
                    f"{what}: the processes of {describe(law)} start anew with the part, so it cannot share "
                    f"{describe(process)}. Only a `Frailty`, or a process in the hazard of a `Lifetime`, can be shared."
                )


def in_its_environment(model: StateModel) -> StateModel:
    """With the state of each Markov chain that its rates hold."""
    chains: list[Any] = list(dict.fromkeys(process for weight in model.weights for process in processes_in(weight)))
    if not chains:
        return model

    @cache
    def at(weight: sp.Expr, levels: tuple[int, ...]) -> sp.Expr:
        return substitute(weight, {chain: chain.levels[i] for chain, i in zip(chains, levels, strict=True)})

    def moves(state: tuple[int, tuple[int, ...]]) -> Iterator[Move]:
        own, levels = state
        for move in model.moves[own]:
            yield Move((move.target, levels), at(move.weight, levels), move.timer)
        for place, (chain, i) in enumerate(zip(chains, levels, strict=True)):
            for j in (j for j in range(len(chain.levels)) if j != i):
                yield Move((own, (*levels[:place], j, *levels[place + 1 :])), chain.generator[i, j])

    def words(state: tuple[int, tuple[int, ...]]) -> str:
        own, levels = state
        where = f", the environment in its state {'/'.join(str(i + 1) for i in levels)}"
        return model.words[own] + where * bool(model.moves[own])

    start = added(
        ((own, levels), times(chance, sp.Mul(*(chain.initial[i] for chain, i in zip(chains, levels, strict=True)))))
        for own, chance in model.start
        for levels in product(*([i for i, p in enumerate(chain.initial) if p != 0] for chain in chains))
    )
    return explored(start, moves, lambda state: model.works[state[0]], words)
