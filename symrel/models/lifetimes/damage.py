"""Damage that adds up until it passes a threshold."""

from __future__ import annotations

import warnings
from typing import Any, Self, cast

import numpy as np
import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symrel.algebra.domain import Domain
from symrel.algebra.field import factored
from symrel.algebra.matrices import solved
from symrel.engine import Prose, Rewrite, resolved, rule
from symrel.errors import SymrelError, SymrelWarning
from symrel.evaluation.chains import Chain, dense, left_solver, plus_identity
from symrel.evaluation.matrix_functions import MatrixExponential, Numbers
from symrel.expressions import Closure, fresh
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.distribution import Distribution
from symrel.models.core.expectations import AtLeast
from symrel.models.core.matrices import MOST_SYMBOLIC_ORDER, as_array
from symrel.models.core.model import Stored, describe
from symrel.models.core.phases import Phases, kron, side_by_side
from symrel.models.core.questions import public, worked
from symrel.models.core.transforms import CheckedLaplace
from symrel.models.laws.composite import is_whole
from symrel.models.laws.continuous import Exponential
from symrel.models.laws.discrete import Constant, Discrete
from symrel.models.laws.phase_type import NEUTS, Stepped
from symrel.models.laws.sums import SumOf, added_up
from symrel.models.laws.templates import Law
from symrel.models.lifetimes.resistances import Resistance

_MOST_TERMS = 100_000


class CumulativeDamage(Resistance):
    """Each shock adds `damage`, and the one that takes the total past the `threshold`, drawn once, kills.

    >>> CumulativeDamage(Exponential(1), Exponential(1)).survival(3)
    1/8
    """

    damage = Law(signed=True, marks=True)
    threshold = Law(signed=True)
    damage_law, threshold_law = Stored[Distribution](damage), Stored[Distribution](threshold)

    def __new__(cls, damage: Any, threshold: Any) -> Self:
        resistance = cls.stated(damage, threshold)
        resistance.warn()
        return resistance

    @property
    def sizes(self) -> tuple[Distribution, ...]:
        return (self.damage_law,)

    def assumptions(self) -> tuple[str, ...]:
        return ("the total damage never falls back below the threshold",) if self.damage_law.is_signed else ()

    def warn(self) -> None:
        if self.damage_law.is_signed:
            message = (
                f"the damage {describe(self.damage)} can be negative. The formulas take the total never to fall back "
                "below the threshold, as the literature does; `simulate` does not."
            )
            warnings.warn(message, SymrelWarning, stacklevel=3)

    @property
    def _threshold_phases(self) -> Phases | None:
        return None if self.damage_law.is_signed else self.threshold_law.phases()

    def statement(self) -> Prose:
        words = (
            "{} is the number of the shock that takes the total damage past the threshold {}, which is drawn "
            "once. The damage of each shock {}."
        )
        return Prose(words, self, self.threshold_law, say.drawn_from(self.damage_law))

    @public
    def matrix(self) -> Any:
        """A = E exp(L·damage), for a phase-type threshold with generator L: how one shock moves it through its
        phases.
        """
        threshold, damage = self._threshold_phases, self.damage_law.phases()
        if threshold is None:
            raise SymrelError("the matrix A needs a threshold of phase type.")
        if damage is not None and (
            threshold.is_numeric or damage.is_numeric or threshold.order * damage.order > MOST_SYMBOLIC_ORDER
        ):
            return _by_uniformization(threshold.chain(), damage.chain())
        if threshold.is_numeric:
            raise SymrelError("a large phase-type threshold needs a damage of phase type too.")
        unit = sp.eye(threshold.order)
        if damage is not None:
            both = kron(threshold.matrix, sp.eye(damage.order)) + kron(unit, damage.matrix)
            return (
                kron(unit, damage.initial) * solved(-both, kron(unit, damage.exits)) + (1 - damage.mass) * unit
            ).applyfunc(factored)
        x = fresh("x", self)

        def entry(i: int, j: int) -> sp.Expr:
            if i == j and threshold.matrix.is_upper:
                return worked(q.Laplace(self.damage_law, -threshold.matrix[i, i]), self)
            moved = worked(MatrixExponential(unit.row(i), threshold.matrix, unit.col(j), x), sp.Tuple(self, x))
            return worked(q.Clipped(self.damage_law, Closure(x, moved), 0, sp.oo), self) if moved != 0 else moved

        return sp.ImmutableMatrix(threshold.order, threshold.order, entry)

    @property
    def _levels(self) -> Phases | None:
        """With the total damage as the state, where that has few values up to the threshold."""
        damage, threshold = self.damage_law, self.threshold_law
        if not isinstance(damage, Discrete) or len(damage.masses) < 2 or not isinstance(threshold, Constant):
            return None
        step, top = lattice_step(damage), threshold.as_given
        if damage.is_signed or step is None or not top.is_Rational or not 0 <= top < MOST_SYMBOLIC_ORDER * step:
            return None
        order, chances = int(top / step) + 1, dict(damage.masses)
        moves = sp.ImmutableMatrix(order, order, lambda i, j: chances.get((j - i) * step, 0))
        return Phases(sp.ImmutableMatrix(sp.eye(order).row(0)), moves)

    def steps(self) -> Phases | None:
        threshold = self._threshold_phases
        if threshold is None:
            return self._levels
        matrix = self.matrix()
        if not isinstance(matrix, sp.MatrixBase):
            if threshold.mass != 1:
                raise SymrelError("a large phase-type threshold cannot have an atom at zero.")
            return Phases(Numbers(as_array(threshold.initial, flat=True), len(matrix)), Numbers(matrix, len(matrix)))
        steps = Phases(threshold.initial, sp.ImmutableMatrix(matrix))
        if threshold.mass == 1:
            return steps
        # A threshold of zero is passed by the first damage that is not zero.
        harmless = worked(q.Cdf(self.damage_law, sp.S.Zero), self)
        return side_by_side([(sp.S.One, steps), (1 - threshold.mass, Phases.in_line([0], last_stays=harmless))])

    def is_proper(self, domain: Domain) -> bool:
        return self.threshold_law.is_proper(domain) and self._grows(domain)

    def _grows(self, domain: Domain) -> bool:
        damage = self.damage_law
        return (
            domain.positive(resolved(q.Moment(damage, 1), domain))
            if damage.is_signed
            else damage.can_be_positive(domain)
        )

    def is_defective(self, domain: Domain) -> bool:
        damage, threshold = self.damage_law, self.threshold_law
        if isinstance(damage, Discrete) and damage._mean_of(lambda x: x) == 0:
            return True
        return threshold.is_defective(domain) and damage.is_proper(domain)

    @property
    def _is_a_poisson_count(self) -> bool:
        is_plain = self._threshold_phases is None and not self.threshold_law.is_signed
        return is_plain and isinstance(self.damage_law, Exponential)

    def pgf_converges_at(self, z: sp.Expr, domain: Domain) -> sp.Basic | None:
        return sp.true if self._is_a_poisson_count else super().pgf_converges_at(z, domain)

    @rule("Exponential damage")
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """The totals of exponential damages are the points of a Poisson process. So the number of shocks that are
        survived is a Poisson count, whose mean is the threshold times the damage's rate.
        """
        if not (self._is_a_poisson_count and j.is_Integer):
            return super()._moment(j)
        rate = cast(Exponential, self.damage_law).rate
        terms = (stirling(j + 1, i + 1) * rate**i * q.Moment(self.threshold_law, i) for i in range(1, j + 1))
        return 1 + sp.Add(*terms)

    @rule("Exponential damage")
    def _pgf(self, z: sp.Expr) -> sp.Expr | Rewrite:
        """The totals of exponential damages are the points of a Poisson process. So the number of shocks that are
        survived is a Poisson count, whose mean is the threshold times the damage's rate.
        """
        if not self._is_a_poisson_count:
            return super()._pgf(z)
        return z * CheckedLaplace(self.threshold_law, cast(Exponential, self.damage_law).rate * (1 - z))

    def _lasting(self, domain: Domain) -> Rewrite | None:
        damage = self.damage_law
        return self._endless_damage() if damage.is_proper(domain) and self._grows(domain) else None

    @rule("Endless damage")
    def _endless_damage(self) -> sp.Expr:
        """The total damage passes every finite threshold in the end.

        Valid when each damage is finite, and not zero for sure.
        """
        return q.Survival(self.threshold_law, sp.oo)

    @rule("Cumulative damage", cite=NEUTS)
    def _tail(self, k: sp.Expr) -> sp.Expr | Rewrite:
        """The total damage so far must not exceed the threshold."""
        if self._threshold_phases is not None:
            return self._by_the_matrix(k)
        if k == 0:
            return sp.S.One
        damage, threshold = self.damage_law, self.threshold_law
        if isinstance(damage, Discrete) and not isinstance(threshold, Discrete):
            later = damage.over_sums(k, lambda total: AtLeast(threshold, total), self)
        else:
            total = added_up(damage, k) if damage.is_signed else SumOf(damage, k)
            later = threshold.mean_of(lambda y: 1 - total.above(y) if threshold.is_signed else q.Cdf(total, y), self, k)
        return sp.Piecewise((1, k < 1), (later, True))

    @rule("Cumulative damage, phase-type threshold", cite=NEUTS)
    def _by_the_matrix(self, k: sp.Expr) -> sp.Expr:
        """Each damage moves the threshold's chain by the same matrix, the mean of the exponential of its generator
        times the damage. So the tail is a power of that matrix.
        """
        return Stepped._tail(self, k).expr


def lattice_step(sizes: Distribution) -> sp.Expr | None:
    """A number of which every size is a whole multiple."""
    if isinstance(sizes, Discrete) and all(size.is_Rational for size, _ in sizes.masses):
        return sp.gcd([size for size, _ in sizes.masses]) or None
    return sp.S.One if is_whole(sizes) else None


def _by_uniformization(threshold: Chain, damage: Chain) -> Any:
    """The powers of the threshold's jump matrix, each by the chance of so many jumps during one damage."""
    rate, size = threshold.rate, len(threshold.start)
    jump = dense(plus_identity(threshold.generator, rate)) / rate
    delayed, row = left_solver(plus_identity(-damage.generator, rate)), damage.start
    power, total = np.eye(size), max(1 - damage.start.sum(), 0.0) * np.eye(size)
    for _ in range(_MOST_TERMS):
        row = delayed(row)
        total += (row @ damage.exits) * power
        row, power = rate * row, power @ jump
        if row.sum() * power.sum(1).max() < 1e-18:
            return total
    raise SymrelError("the threshold's rates are too far above the damage's for the matrix A to be summed.")
