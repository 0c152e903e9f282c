"""The quantities of a state model in which every time is of phase type, so that it is a Markov chain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.field import Field, factored
from symrel.algebra.generators import settled
from symrel.algebra.ratio import TooLarge
from symrel.engine import Rewrite, rule
from symrel.evaluation.array_functions import Array
from symrel.evaluation.large_chains import ChainValue
from symrel.evaluation.matrix_functions import MatrixExponential, Numbers
from symrel.evaluation.reduction import Reduction
from symrel.models.core.matrices import MOST_EXACT_ORDER, MOST_SYMBOLIC_ORDER
from symrel.models.core.phases import Phases
from symrel.models.states.model import StateModel
from symrel.models.states.telling import told

_MOST_STATES_REDUCED, _MOST_TERMS, _MOST_WORK = 128, 400, 400_000  # in exact arithmetic
Entries = dict[tuple[int, int], sp.Expr]


def exactly(
    entries: Entries, start: Sequence[sp.Expr], columns: Sequence[Sequence[sp.Expr]], solve: Callable[..., Array]
) -> sp.Expr | None:
    """start·solve(the reduction of the entries, columns…) in lowest terms, if that is short."""
    field, size, work = Field(), len(start), 0

    def watch(block: Array) -> None:
        nonlocal work
        lengths = [len(ratio.num) + len(ratio.den) for ratio in block.flat]
        work += sum(lengths) + 10 * len(lengths)
        if work > _MOST_WORK or max(lengths, default=0) > _MOST_TERMS:
            raise TooLarge

    try:
        ratios = iter(field.convert(sp.S.Zero, *entries.values(), *start, *(x for own in columns for x in own)))
        rates = np.full((size, size), next(ratios), object)
        for place in entries:
            rates[place] = next(ratios)
        row, *own = (np.array([next(ratios) for _ in start], object) for _ in range(1 + len(columns)))
        found = (row * solve(Reduction(rates, watch), *own)).sum()
        watch(np.array([found], object))
        return field.expr(found)
    except TooLarge:
        return None


@dataclass(frozen=True)
class MarkovChain:
    """A `reward` is "up", "down" or "failing"."""

    model: StateModel

    @cached_property
    def start(self) -> list[sp.Expr]:
        chances = dict(self.model.start)
        return [chances.get(state, sp.S.Zero) for state in range(len(self.model))]

    @cached_property
    def rates(self) -> Entries:
        return {(state, move.target): move.weight for state, moves in enumerate(self.model.moves) for move in moves}

    @cached_property
    def generator(self) -> sp.ImmutableMatrix:
        matrix = sp.SparseMatrix(len(self.model), len(self.model), {k: factored(x) for k, x in self.rates.items()})
        return sp.ImmutableMatrix(matrix - sp.diag(*(factored(sum(row)) for row in matrix.tolist())))

    @property
    def is_small(self) -> bool:
        return len(self.model) <= MOST_EXACT_ORDER

    def column(self, reward: str) -> list[sp.Expr]:
        works = self.model.works
        if reward != "failing":
            return [sp.S(int(own == (reward == "up"))) for own in works]
        exits = (sp.Add(*(move.weight for move in own if not works[move.target])) for own in self.model.moves)
        return [rate if own else sp.S.Zero for own, rate in zip(works, exits, strict=True)]

    def phases(self) -> Phases | None:
        """Of the life that ends at its first failure."""
        alive = [state for state, works in enumerate(self.model.works) if works]
        if not 0 < len(alive) <= MOST_SYMBOLIC_ORDER:
            return None
        return Phases(sp.ImmutableMatrix([[self.start[i] for i in alive]]), self.generator.extract(alive, alive))

    def _in_doubles(self, kind: str, x: sp.Expr) -> sp.Expr:
        places = {weight: place for place, weight in enumerate(self.model.weights)}
        moves = np.array([(*pair, places[rate]) for pair, rate in self.rates.items()], int).reshape(-1, 3)
        starts = np.array([(state, places[chance]) for state, chance in self.model.start])
        return ChainValue(Numbers((np.array(self.model.works), moves, starts), len(self.model)), kind, x, [*places])

    def _told(self, expr: sp.Expr) -> Rewrite:
        return Rewrite(expr, workings=told(self.model))

    def _is_sure_of_its_moves(self, domain: Domain) -> bool:
        return all(map(domain.positive, dict.fromkeys(self.rates.values())))

    def _reduced(self, columns: Sequence[Sequence[sp.Expr]], solve: Callable[..., Array]) -> sp.Expr | None:
        return exactly(self.rates, self.start, columns, solve) if len(self.model) <= _MOST_STATES_REDUCED else None

    @rule("Chain until failure")
    def survival(self, x: sp.Expr) -> Rewrite:
        """The parts move by a generator, and survival is the mass that is still in the states that work."""
        if not any(self.model.works):
            return self._told(sp.S.Zero)
        phases = self.phases() if self.is_small else None
        return self._told(phases.survival(x) if phases else sp.exp(-self._in_doubles("chf", x)))

    @rule("Flow of a chain into failure")
    def density(self, x: sp.Expr) -> Rewrite:
        """The density is the flow out of the states that work."""
        if not any(self.model.works):
            return self._told(sp.S.Zero)
        phases = self.phases() if self.is_small else None
        return self._told(phases.density(x) if phases else self._in_doubles("hazard", x) * self.survival(x).expr)

    @rule("Chain until failure")
    def failure(self, x: sp.Expr) -> Rewrite:
        """The parts move by a generator, and the chance of failure is the mass that has left the states that work."""
        return self._told(self._in_doubles("down", x))

    @rule("Dominant eigenvalue")
    def final_hazard(self, domain: Domain) -> Rewrite:
        """Survivors gather in the class of states, among those that can be reached, whose mass decays most slowly."""
        phases = self.phases() if self.is_small else None
        return self._told(phases.decay_rate(domain).expr if phases else self._in_doubles("hazard", sp.oo))

    def can_last(self, domain: Domain | None = None) -> bool:
        """Whether from some state no way leads to failure; with a domain, no way whose rates are shown positive."""
        is_open = {rate: domain is None or domain.positive(rate) for rate in self.rates.values()}
        sources: dict[int, list[int]] = {}
        for (state, target), rate in self.rates.items():
            sources.setdefault(target, []).extend([state] * is_open[rate])
        doomed = [state for state, works in enumerate(self.model.works) if not works]
        seen = set(doomed)
        for state in doomed:
            doomed += (new := [own for own in sources.get(state, ()) if own not in seen])
            seen.update(new)
        return len(seen) < len(self.model)

    @rule("Mean times of a chain")
    def moment(self, order: int) -> Rewrite:
        """Each moment solves a linear system in the generator, with the moment before it on the right.

        Valid when failure can be reached from every state.
        """

        def solve(reduction: Reduction, column: Array) -> Array:
            for power in range(1, order + 1):
                column = reduction.total(column) * power
            return column

        found = self._reduced([self.column("up")], solve)
        return self._told(self._in_doubles("moment", sp.S(order)) if found is None else found)

    @rule("Forward equations")
    def at(self, reward: str, x: sp.Expr) -> Rewrite:
        """The chances of the states are the initial ones times the exponential of the generator."""
        if not self.is_small:
            return self._told(self._in_doubles(reward, x))
        return self._told(MatrixExponential([self.start], self.generator, self.column(reward), x))

    @rule("Forward equations, integrated")
    def total(self, reward: str, x: sp.Expr) -> Rewrite:
        """The integral over time is one more unknown of the same linear equations."""
        if not self.is_small:
            return self._told(self._in_doubles(f"total {reward}", x))
        size = len(self.model)
        matrix = self.generator.row_join(sp.Matrix(self.column(reward))).col_join(sp.zeros(1, size + 1))
        return self._told(MatrixExponential([[*self.start, 0]], matrix, [0] * size + [1], x))

    @rule("Balance equations")
    def long_run(self, reward: str, domain: Domain) -> Rewrite:
        """Each closed class of states keeps the mass that reaches it, spread by the solution of πQ = 0."""
        column, found = self.column(reward), None
        if self._is_sure_of_its_moves(domain):
            found = self._reduced([column, [sp.S.One] * len(column)], Reduction.long_run)
        elif self.is_small:
            found = settled(sp.Matrix([self.start]), self.generator, sp.Matrix(column), domain)
        return self._told(self._in_doubles(reward, sp.oo) if found is None else found)
