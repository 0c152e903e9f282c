"""The state model of one life, given any frailty. Its rates may hold the levels of Markov chains."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symrel.algebra.diagram import Diagram
from symrel.algebra.field import factored
from symrel.errors import SymrelError
from symrel.evaluation.chains import dense
from symrel.evaluation.matrix_functions import Numbers
from symrel.expressions import exact, substitute
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import describe
from symrel.models.core.parameters import TIME
from symrel.models.core.phases import Phases
from symrel.models.core.process import processes_in
from symrel.models.laws.discrete import Discrete
from symrel.models.lifetimes.lifetime import Lifetime
from symrel.models.processes.markov import MarkovModulated
from symrel.models.states.environment import environment_of, require_own_processes
from symrel.models.states.model import MOST_STATES, Move, NoStateModel, StateModel, Timer, added, explored
from symrel.models.states.plant import Plant, Unit
from symrel.models.systems.atoms import anonymous
from symrel.models.systems.structure import Structure, structure_of
from symrel.models.systems.system import System

ONE = sp.S.One


def _life(start: Sequence[tuple[int | None, sp.Expr]], moves: Sequence[Sequence[Move]]) -> StateModel:
    """None is its end."""

    def words(state: int | None) -> str:
        return "failed" if state is None else f"in phase {state + 1}" if moves[1:] else "working"

    return explored(added(start), lambda i: () if i is None else moves[i], lambda i: i is not None, words)


ENDLESS = _life([(0, ONE)], [[]])


def timed(law: Distribution) -> StateModel:
    """As one time, whatever goes on within it."""
    if environment_of(law):
        raise NoStateModel(
            f"{describe(law)} lives in a process that goes on while it waits or is repaired, and its hazard is no "
            "function of a Markov chain alone. If each life has a process of its own, state the part as "
            "`FromSurvival(part.survival(t))`"
        )
    return _life([(0, ONE)], [[Move(None, ONE, Timer(anonymous(law, law.sources()), law))]])


def _in_phases(phases: Phases) -> StateModel:
    order = range(phases.order)
    if phases.is_numeric:
        chain = phases.chain()
        initial, matrix, exits = list(map(exact, chain.start.tolist())), dense(chain.generator), chain.exits.tolist()
        rows = [{int(j): exact(float(matrix[i, j])) for j in np.flatnonzero(matrix[i])} for i in order]
    else:
        initial, exits = list(phases.initial), list(phases.exits)
        rows = [{j: phases.matrix[i, j] for j in order} for i in order]
    moves = [[*(Move(j, rate) for j, rate in rows[i].items() if j != i), Move(None, exact(exits[i]))] for i in order]
    return _life([*enumerate(initial), (None, factored(1 - phases.mass))], moves)


def _is_steady(hazard: sp.Expr) -> bool:
    """Whether it is constant in each state of some Markov chains."""
    chains = processes_in(hazard)
    are_chains = all(isinstance(own, MarkovModulated) and not isinstance(own.matrix, Numbers) for own in chains)
    return are_chains and not substitute(hazard, {own: sp.Dummy() for own in chains}).has(TIME)


def _of_a_system(system: System) -> StateModel:
    found = structure_of(system)
    if any(isinstance(part, System) for part in (*found.parts, *[system] * system.is_opaque)):
        raise NoStateModel("a state model needs a number for `copies`")
    return _in_structure(found)


def _in_structure(structure: Structure) -> StateModel:
    try:
        require_own_processes(structure.parts, "")
    except SymrelError:
        raise NoStateModel("its parts share more than frailties and Markov chains") from None
    return Plant([Unit(states_of(part)) for part in structure.parts], structure.diagram, structure.root).model()


def in_series(parts: Sequence[Distribution]) -> StateModel:
    """A part that is listed twice stands for two that share only their environment."""
    diagram = Diagram()
    root = diagram.at_least(len(parts), [diagram.node(place) for place in range(len(parts))])
    return Plant([Unit(states_of(part)) for part in parts], diagram, root).model()


def _ways(law: Any) -> Iterator[StateModel]:
    if hasattr(law, "built_states"):
        yield law.built_states()
    if isinstance(law, System):
        yield _of_a_system(law)
    if isinstance(law, Lifetime) and _is_steady(law.rate):
        yield _life([(0, ONE)], [[Move(None, law.rate)]])
    if isinstance(law, Discrete) and all(x in (0, sp.oo) for x, _ in law.masses):
        yield _life([(0 if x else None, chance) for x, chance in law.masses], [[]])
    if not environment_of(law) and (phases := law.phases()) is not None and phases.order <= MOST_STATES:
        yield _in_phases(phases)


@lru_cache(maxsize=256)
def states_of(law: Distribution) -> StateModel:
    """What has no chain, and no environment, is one time that runs out."""
    try:
        found = None if _has_a_frailty(law) else next(_ways(law), None)
    except NoStateModel:
        if environment_of(law):
            raise
        found = None
    return found if found is not None and (found.is_markovian or environment_of(law)) else timed(law)


def _has_a_frailty(law: Distribution) -> bool:
    return bool(law.sources() - law.tied_by())


def positive_time(law: Distribution) -> StateModel:
    """For a time that starts again and again, and so must not end in the move that starts it."""
    found = states_of(law)
    return found if all(state is not None for state, _ in found.entries) else timed(law)
