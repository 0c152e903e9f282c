"""An environment that jumps between levels."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.generators import settled
from symrel.algebra.matrices import reachable
from symrel.engine import Prose, Rewrite, rule
from symrel.errors import SymrelError
from symrel.evaluation.chains import Chain, dense
from symrel.evaluation.formula import Formula
from symrel.evaluation.matrix_functions import MatrixExponential, Numbers
from symrel.evaluation.ode import ODESolution
from symrel.expressions import Closure, exact, substitute, t
from symrel.models.core.affine import AGO, by_age
from symrel.models.core.hazards import shown
from symrel.models.core.matrices import MOST_EXACT_ORDER, Square, Vector, as_array, require_same_order
from symrel.models.core.model import Stored, describe
from symrel.models.core.over_time import is_finite_total
from symrel.models.core.parameters import TIME
from symrel.models.core.phases import Phases
from symrel.models.core.process import Process
from symrel.printing.written import listed


class MarkovModulated(Process):
    """X(t) is the level of the state that a Markov chain is in. A hazard may be any function of it.

    >>> Lifetime(MarkovModulated([[-1, 1], [0, 0]], [0, 2], [1, 0])).mean()
    3/2
    """

    generator = Square(row_total=0, leaks=False)
    levels = Vector(signed=True)
    initial = Vector(total="1")
    matrix, values, start = Stored[Any](generator), Stored[Any](levels), Stored[Any](initial)

    def __new__(cls, generator: Any, levels: Any, initial: Any) -> Self:
        return cls.stated(generator, levels, initial)

    def statement(self) -> Prose:
        words = "{} is the level of a Markov chain, with the generator, the levels and the initial chances {}."
        return Prose(words, self.at(t), listed(*self.settings))

    def check(self) -> None:
        require_same_order("MarkovModulated", generator=self.matrix, levels=self.values, initial=self.start)
        super().check()

    def extremes(self) -> tuple[sp.Expr, ...]:
        if isinstance(self.values, Numbers):
            return exact(self.levels.min()), exact(self.levels.max())
        return tuple(self.levels)

    def stays_bounded(self, part: sp.Expr, domain: Domain) -> bool:
        if isinstance(self.matrix, Numbers):
            return False
        return all(h == 0 or (h.has(TIME) and is_finite_total(h, domain)) for h in self._by_state(part))

    def _by_state(self, part: sp.Expr) -> list[sp.Expr]:
        if isinstance(self.matrix, Numbers):
            raise SymrelError(
                f"above order {MOST_EXACT_ORDER}, a Markov chain gives lifetimes only, under a "
                "numeric hazard that is constant in time."
            )
        return [substitute(part, {self.at(TIME): level}) for level in self.levels]

    def settles(self, part: sp.Expr, accumulated: bool, domain: Domain) -> bool:
        """If the part does not change with time, and only takes mass away."""
        if substitute(part, {self.at(TIME): sp.Dummy()}).has(TIME):
            return False
        if isinstance(self.matrix, Numbers):
            return self._large(part) is not None
        return not accumulated or all(map(domain.nonnegative, self._by_state(part)))

    def killed_by(self, part: sp.Expr) -> Phases:
        """The chain that also ends, at a hazard that is constant in each state."""
        return self._large(part) or Phases(self.initial, self.generator - sp.diag(*self._by_state(part)))

    def as_chain(self, part: sp.Expr) -> tuple[sp.Matrix, sp.Matrix, list[sp.Expr]] | None:
        if isinstance(self.matrix, Numbers) or sp.Tuple(*(values := self._by_state(part))).has(TIME):
            return None
        return self.initial, self.generator, values

    def _large(self, part: sp.Expr) -> Phases | None:
        x = sp.Dummy()
        hazard = substitute(part, {self.at(TIME): x})
        if not isinstance(self.matrix, Numbers) or hazard.free_symbols != {x}:
            return None
        rates = Formula([x], hazard)(as_array(self.values, flat=True))
        if rates.dtype.kind == "c" or rates.min() < 0:
            raise SymrelError(f"the hazard {shown(part)} must be zero or more in every state.")
        chain = Chain(as_array(self.start, flat=True), dense(self.generator) - np.diag(rates), rates)
        return Phases(Numbers(chain.start, len(rates)), Numbers(chain, len(rates)))

    def _mass(self, hazards: list[sp.Expr], horizon: sp.Expr, column: sp.Matrix) -> sp.Expr:
        matrix = self.generator - sp.diag(*hazards)
        if not matrix.has(TIME):
            return MatrixExponential(self.initial, matrix, column, horizon)
        if (aged := by_age(sp.Tuple(*hazards), horizon)) is not None:
            return _followed(column.T, self.generator.T, list(aged), self.initial.T, AGO, horizon)
        return _followed(self.initial, self.generator, hazards, column, TIME, horizon)

    def _at_level(self, hazards: list[sp.Expr], horizon: sp.Expr, end: sp.Expr) -> sp.Expr:
        """The mass in every state of that level, which may have other symbols for its name."""
        total = sp.S.Zero
        for level in dict.fromkeys(self.levels):
            if (is_same := sp.Eq(level, end)) is not sp.false:
                mass = self._mass(hazards, horizon, sp.Matrix([int(own == level) for own in self.levels]))
                total += sp.Piecewise((mass, is_same), (0, True))
        return total

    @rule("Feynman–Kac for a chain")
    def _functional(
        self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr], domain: Domain
    ) -> sp.Expr | Rewrite:
        """The mass that survives in each state moves by the generator, and is lost at that state's hazard.

        Valid when that hazard is finite up to the horizon. Its equations are not followed past a pole.
        """
        if horizon is sp.oo:
            return self.killed_by(part).lasting(domain)
        if not given and (large := self._large(part)) is not None:
            return large.survival(horizon)
        hazards = self._by_state(part)
        for end in given.values():
            if end not in list(self.levels):
                raise SymrelError(f"`given` must be one of the chain's levels, not {describe(end)}.")
            entered = [i for i in range(len(hazards)) if self.initial[i] != 0]
            possible = entered if horizon == 0 else reachable(self.initial, self.generator)
            if all(self.levels[i] != end for i in possible):
                raise SymrelError(f"`given` fixes the level {describe(end)}, at which the chain cannot be by then.")
            return self._at_level(hazards, horizon, end) / self._at_level([sp.S.Zero] * len(hazards), horizon, end)
        return self._mass(hazards, horizon, sp.ones(len(hazards), 1))

    @rule("Law of a chain")
    def _marginal(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> sp.Expr | Rewrite:
        """The chances of the states are a matrix exponential of the generator."""
        values = [sp.exp(-substitute(hazard, {TIME: horizon})) for hazard in self._by_state(part)]
        if horizon is sp.oo:
            return self._steady_state(sp.Matrix(values), domain)
        return self._mass([sp.S.Zero] * len(values), horizon, sp.Matrix(values))

    @rule("Steady state")
    def _steady_state(self, values: sp.Matrix, domain: Domain) -> sp.Expr:
        """Each closed class of states keeps the mass that reaches it, spread by the solution of πQ = 0."""
        return settled(self.initial, self.generator, values, domain)


def _followed(
    row: sp.Matrix, generator: sp.Matrix, hazards: list[sp.Expr], column: sp.Matrix, time: sp.Symbol, end: sp.Expr
) -> sp.Expr:
    """A row that the generator moves and the hazards wear down, times a column.

    Its shares, and what it has lost by its logarithm, never underflow.
    """
    shares, loss = sp.Matrix([[sp.Dummy(f"p_{i + 1}") for i in range(len(hazards))]]), sp.Dummy("Lambda")
    variables, rate = (time, loss, *shares), (shares.dot(hazards) - sp.expand(sum(shares * generator))) / sum(shares)
    system = Closure(variables, sp.Tuple(rate, *(shares * (generator - sp.diag(*hazards)) + rate * shares)))

    def solution(output: sp.Expr) -> sp.Expr:
        return ODESolution(Closure(variables, output), system, [0, *row], end)

    is_total = set(column) == {1} and time == TIME
    return sp.exp(-solution(loss)) * (1 if is_total else solution((shares * column)[0]))
