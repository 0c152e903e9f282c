"""A phase-type representation: where a chain starts, and how it moves until it ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial
from typing import Any

import numpy as np
import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.field import factored
from symrel.algebra.generators import decay_rate, outlasted_by, settled
from symrel.algebra.matrices import solved
from symrel.engine import rule
from symrel.evaluation.chains import Chain, KroneckerChain, plus_identity
from symrel.evaluation.decay import lasting_mass, rate_of_decay
from symrel.evaluation.matrix_functions import ChainHazard, MatrixExponential, Numbers
from symrel.expressions import exact
from symrel.models.core.matrices import MOST_EXACT_ORDER, MOST_SYMBOLIC_ORDER, as_array, order_of

_HIGHEST_ERLANG = 100_000


@dataclass(frozen=True)
class Phases:
    """Each part is a SymPy matrix, or Numbers. The same class serves continuous and discrete time."""

    initial: Any
    matrix: Any

    @classmethod
    def erlang(cls, order: int, rate: sp.Expr) -> Phases | None:
        if order <= MOST_EXACT_ORDER or (rate.free_symbols and order <= MOST_SYMBOLIC_ORDER):
            line = cls.in_line([1] * (order - 1) + [0])
            return cls(line.initial, rate * (line.matrix - sp.eye(order)))
        if rate.free_symbols or order > _HIGHEST_ERLANG:
            return None
        from scipy import sparse

        matrix = sparse.csr_array(sparse.eye_array(order, k=1) - sparse.eye_array(order)) * float(rate)
        return cls(Numbers(np.eye(1, order)[0], order), Numbers(matrix, order))

    @classmethod
    def in_line(cls, onward: Sequence[Any], last_stays: Any = 0, entry: Any = 1) -> Phases:
        """States in a row, each passed with its chance in `onward`."""
        order = len(onward)
        matrix = sp.Matrix(order, order, lambda i, j: onward[i] if j == i + 1 else 0)
        matrix[-1, -1] = last_stays
        return cls(sp.ImmutableMatrix([[entry] + [0] * (order - 1)]), matrix.as_immutable())

    @property
    def order(self) -> int:
        return order_of(self.matrix)

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.matrix, Numbers)

    @property
    def ones(self) -> sp.ImmutableMatrix:
        return sp.ones(self.order, 1).as_immutable()

    @property
    def exits(self) -> sp.ImmutableMatrix:
        """In continuous time."""
        return (-self.matrix * self.ones).applyfunc(factored)

    @property
    def mass(self) -> sp.Expr:
        """The chance that the variable is not zero."""
        if isinstance(self.initial, Numbers):
            total = float(self.initial.content.sum())
            return sp.S.One if abs(total - 1) < 1e-12 else exact(total)
        return factored(sp.Add(*self.initial))

    def chain(self) -> Chain:
        content = getattr(self.matrix, "content", None)
        return (
            content if isinstance(content, Chain) else Chain(as_array(self.initial, flat=True), as_array(self.matrix))
        )

    def survival(self, x: sp.Expr) -> sp.Expr:
        if self.is_numeric:
            return sp.exp(-ChainHazard(Numbers(self.chain(), self.order), x, 0))
        return MatrixExponential(self.initial, self.matrix, self.ones, x)

    def density(self, x: sp.Expr) -> sp.Expr:
        if self.is_numeric:
            return ChainHazard(Numbers(self.chain(), self.order), x, 1) * self.survival(x)
        return MatrixExponential(self.initial, self.matrix, self.exits, x)

    def moment(self, order: int) -> sp.Expr:
        if self.is_numeric:
            return exact(self.chain().moment(order))
        column = self.ones
        for _ in range(order):
            column = solved(-self.matrix, column)
        return factored(factorial(order) * (self.initial * column)[0])

    def resolvent(self, s: sp.Expr, column: sp.Matrix) -> sp.Expr:
        """initial·(sI − matrix)⁻¹·column."""
        z = sp.Dummy()
        return factored((self.initial * solved(z * sp.eye(self.order) - self.matrix, column))[0]).xreplace({z: s})

    @rule("Closed classes of a chain")
    def lasting(self, domain: Domain) -> sp.Expr:
        """The mass that is never lost is what reaches a class of states with no way out."""
        return (
            exact(lasting_mass(self.chain()))
            if self.is_numeric
            else settled(self.initial, self.matrix, self.ones, domain)
        )

    @rule("Dominant eigenvalue")
    def decay_rate(self, domain: Domain) -> sp.Expr:
        """Survivors gather in the class of states, among those that can be reached, whose mass decays most slowly."""
        return exact(rate_of_decay(self.chain())) if self.is_numeric else decay_rate(self.initial, self.matrix, domain)

    def outlasted_by(self, rate: sp.Expr, domain: Domain) -> sp.Basic:
        """The condition that survival falls faster than exp(−rate·t)."""
        if self.is_numeric:
            return rate < self.decay_rate(domain).expr
        return outlasted_by(self.initial, self.matrix, rate, domain)

    def paced(self, rate: sp.Expr) -> Phases:
        """A discrete chain whose steps come at the events of a Poisson process: rate·(S − I)."""
        if self.is_numeric:
            scale = as_array(sp.Matrix([rate]), flat=True)[0]
            return Phases(self.initial, Numbers(scale * plus_identity(as_array(self.matrix), -1), self.order))
        return Phases(self.initial, (rate * (self.matrix - sp.eye(self.order))).applyfunc(factored))

    def after_renewals(self, first: Any, interval: Phases) -> Phases:
        """A discrete chain whose steps come at renewals: γ ⊗ β, and T ⊗ I + T°α ⊗ (I − α₀S)⁻¹S."""
        order = self.order * interval.order
        symbols = set().union(
            *(part.free_symbols for part in (self.initial, self.matrix, first, interval.initial, interval.matrix))
        )
        if self.is_numeric or interval.is_numeric or order > (MOST_SYMBOLIC_ORDER if symbols else MOST_EXACT_ORDER):
            start, restart = (as_array(vector, flat=True) for vector in (first, interval.initial))
            chain = KroneckerChain(
                start, restart, as_array(interval.matrix), as_array(self.initial, flat=True), as_array(self.matrix)
            )
            return Phases(Numbers(chain.start, order), Numbers(chain, order))
        unit = sp.eye(self.order)
        batch = solved(unit - (1 - interval.mass) * self.matrix, self.matrix)
        matrix = kron(interval.matrix, unit) + kron(interval.exits * interval.initial, batch)
        return Phases(kron(first, self.initial), matrix.applyfunc(factored))


def kron(a: sp.Matrix, b: sp.Matrix) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix(
        a.rows * b.rows, a.cols * b.cols, lambda i, j: a[i // b.rows, j // b.cols] * b[i % b.rows, j % b.cols]
    )


def side_by_side(weighted: Sequence[tuple[sp.Expr, Phases]]) -> Phases:
    """A mixture."""
    initial = sp.Matrix.hstack(*(weight * phases.initial for weight, phases in weighted))
    return Phases(sp.ImmutableMatrix(initial), sp.diag(*(phases.matrix for _, phases in weighted)).as_immutable())
