"""Phase-type laws: the time, or the number of steps, until a Markov chain ends."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symrel.algebra.domain import Domain
from symrel.algebra.field import factored
from symrel.algebra.matrices import solved
from symrel.engine import Prose, Rewrite, resolved, rule
from symrel.evaluation.chains import left_solver, plus_identity
from symrel.evaluation.matrix_functions import LargePower, MatrixPower, Numbers
from symrel.expressions import exact
from symrel.models.core import statements as say
from symrel.models.core.counting import Counting
from symrel.models.core.distribution import Distribution
from symrel.models.core.matrices import Square, Vector, as_array, require_same_order
from symrel.models.core.model import Identity, Stored
from symrel.models.core.phases import Phases

NEUTS = "neuts_bhattacharjee_1980"


class PhaseType(Distribution):
    """The law with survival function initial·exp(generator·t)·1. If `initial` adds to less than 1, the rest is
    an atom at 0.

    >>> PhaseType([1, 0], [[-1, 1], [0, -2]]).mean()
    3/2
    """

    initial = Vector(total="at most 1")
    generator = Square(row_total=0, leaks=True)
    start, matrix = Stored[Any](initial), Stored[Any](generator)

    def __new__(cls, initial: Any, generator: Any) -> Self:
        return cls.stated(initial, generator)

    def statement(self) -> Prose:
        return say.with_survival(self, "of phase type", survival=self.phases().survival(say.X))

    @classmethod
    def of(cls, phases: Phases) -> Self:
        return sp.Basic.__new__(cls, Identity(), phases.initial, phases.matrix)

    def check(self) -> None:
        require_same_order("PhaseType", initial=self.start, generator=self.matrix)
        super().check()

    @property
    def has_density(self) -> bool:  # type: ignore[override]
        return bool(self.phases().mass == 1)

    def phases(self) -> Phases:
        return Phases(self.start, self.matrix)

    def is_proper(self, domain: Domain) -> bool:
        return True

    def is_atomless(self, domain: Domain) -> bool:
        return True

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return self.phases().outlasted_by(-s, domain)

    @rule("Phase-type law", cite=NEUTS)
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Survival is the mass that is still in the chain."""
        return self.phases().survival(x)

    @rule("Phase-type law", cite=NEUTS)
    def _density(self, x: sp.Expr) -> sp.Expr:
        """The density is the flow out of the chain."""
        return self.phases().density(x)

    @rule("Phase-type moments", cite=NEUTS)
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """A moment comes from a power of the matrix of mean times in the states, times a factorial."""
        return self.phases().moment(int(j)) if j.is_Integer else super()._moment(j)

    @rule("Phase-type transform", cite=NEUTS)
    def _laplace(self, s: sp.Expr) -> sp.Expr | Rewrite:
        """The transform is the resolvent of the generator, between the initial vector and the exits.

        Valid when the argument lies to the right of the eigenvalues of the states that can be reached.
        """
        phases = self.phases()
        return super()._laplace(s) if phases.is_numeric else 1 - phases.mass + phases.resolvent(s, phases.exits)


class Stepped(Counting):
    """A counting law that uses its phase-type representation wherever it has one."""

    def is_proper(self, domain: Domain) -> bool:
        return (lasting := self._lasting(domain)) is not None and resolved(lasting.expr, domain) == 0

    def is_defective(self, domain: Domain) -> bool:
        return (lasting := self._lasting(domain)) is not None and domain.positive(resolved(lasting.expr, domain))

    def pgf_converges_at(self, z: sp.Expr, domain: Domain) -> sp.Basic | None:
        steps = self.steps()
        return None if steps is None else sp.Or(z <= 1, steps.paced(sp.S.One).outlasted_by(1 - 1 / z, domain))

    def _lasting(self, domain: Domain) -> Rewrite | None:
        steps = self.steps()
        return None if steps is None else steps.paced(sp.S.One).lasting(domain)

    def _final_hazard(self, domain: Domain) -> Rewrite | None:
        """A chain that can stay in each of its states has no period, so its failure rate settles."""
        steps = self.steps()
        if steps is None:
            return None
        stays = as_array(steps.matrix).diagonal() if steps.is_numeric else steps.matrix.diagonal()
        if not all(domain.positive(exact(stay)) for stay in stays) or steps.mass == 0:
            return None
        return steps.paced(sp.S.One).decay_rate(domain)

    @rule("Discrete phase type", cite=NEUTS)
    def _tail(self, k: sp.Expr) -> sp.Expr | Rewrite:
        """The tail is the mass that is still in the chain after so many steps."""
        steps = self.steps()
        assert steps is not None
        return _after(steps, k, exiting=False)

    def _point(self, k: sp.Expr) -> sp.Expr:
        steps = self.steps()
        if steps is None or type(self)._tail is not Stepped._tail:
            return super()._point(k)
        return sp.Piecewise((1 - steps.mass, k < 1), (_after(steps, k - 1, exiting=True) if k != 0 else 0, True))

    @rule("Discrete phase-type generating function", cite=NEUTS)
    def _pgf(self, z: sp.Expr) -> sp.Expr | Rewrite:
        """The powers of the transition matrix sum as a geometric series.

        Valid when the argument's size times the spectral radius of the states that can be reached is below 1.
        """
        steps = self.steps()
        if steps is None or steps.is_numeric:
            return super()._pgf(z)
        y = sp.Dummy()
        return factored(1 - steps.mass + steps.resolvent(1 / y, steps.ones - steps.matrix * steps.ones)).xreplace(
            {y: z}
        )

    @rule("Discrete phase-type moments", cite=NEUTS)
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """The factorial moments come from powers of the matrix of mean visits to the states.

        Valid when the chain ends from every state.
        """
        steps = self.steps()
        if steps is None or not j.is_Integer:
            return super()._moment(j)
        total = sp.S.Zero
        if steps.is_numeric:
            matrix, row = as_array(steps.matrix), as_array(steps.initial, flat=True)
            visits = left_solver(plus_identity(-matrix, 1))
        else:
            matrix, row = steps.matrix, steps.initial

            def visits(v: Any) -> Any:
                return solved((sp.eye(steps.order) - matrix).T, v.T).T

        for i in range(1, j + 1):
            row = visits(row @ matrix if i > 1 else row)
            total += stirling(j, i) * sp.factorial(i) * exact(np.sum(row) if steps.is_numeric else sum(row))
        return factored(total)


def _after(steps: Phases, k: sp.Expr, exiting: bool) -> sp.Expr:
    if steps.is_numeric:
        pair = as_array(steps.initial, flat=True), as_array(steps.matrix)
        return LargePower(Numbers(pair, steps.order), k, int(exiting))
    return MatrixPower(
        steps.initial, steps.matrix, steps.ones - steps.matrix * steps.ones if exiting else steps.ones, k
    )


class DiscretePhaseType(Stepped):
    """The law with P(N > n) = initial·transitionsⁿ·1. If `initial` adds to less than 1, the rest is an atom at 0.

    >>> DiscretePhaseType([1, 0], [[0.5, 0.5], [0, 0.5]]).mean()
    4
    """

    initial = Vector(total="at most 1")
    transitions = Square(row_total=1, leaks=True)
    start, matrix = Stored[Any](initial), Stored[Any](transitions)

    def __new__(cls, initial: Any, transitions: Any) -> Self:
        return cls.stated(initial, transitions)

    def statement(self) -> Prose:
        tail = _after(self.steps(), say.K, exiting=False)
        return say.with_survival(self, "of discrete phase type", survival=tail, at=say.K)

    @classmethod
    def of(cls, steps: Phases) -> Self:
        return sp.Basic.__new__(cls, Identity(), steps.initial, steps.matrix)

    def check(self) -> None:
        require_same_order("DiscretePhaseType", initial=self.start, transitions=self.matrix)
        super().check()

    def is_proper(self, domain: Domain) -> bool:
        return True

    def is_defective(self, domain: Domain) -> bool:
        return False

    def steps(self) -> Phases:
        return Phases(self.start, self.matrix)
