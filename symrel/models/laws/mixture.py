"""One of several variables, picked at random."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.errors import SymrelError
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.counting import Counting, DiscreteDistribution
from symrel.models.core.distribution import Distribution, Event
from symrel.models.core.matrices import adding_to_one
from symrel.models.core.model import (
    Demand,
    Parameter,
    Stored,
    describe,
)
from symrel.models.core.parameters import (
    PROBABILITY,
    constant,
)
from symrel.models.core.phases import Phases, side_by_side
from symrel.models.core.transforms import CheckedLaplace, may_be_negative
from symrel.models.laws.composite import (
    Composite,
    Operands,
    Whole,
    held,
    is_whole,
)
from symrel.models.laws.discrete import require_total
from symrel.models.laws.linear import at_least, outlasting


class Weights(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        value = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(value, list | tuple):
            raise SymrelError(f"{what} must be a list of probabilities, not {describe(value)}.")
        return sp.Tuple(*adding_to_one([constant(weight, f"{what}: each") for weight in value]))

    def shown(self, stored: sp.Basic) -> Any:
        return list(stored)

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        for weight in stored:
            yield from PROBABILITY.demands(weight, f"{what}: each")

    def check(self, stored: sp.Basic, what: str) -> None:
        require_total(list(stored), what)


class Mixture(Composite):
    """One of the `laws`, picked independently with the chances in `weights`.

    >>> Mixture([Exponential(1), Exponential(2)], [0.25, 0.75]).mean()
    5/8
    """

    constructor = "Mixture"
    laws = Operands()
    weights = Weights()
    listed = Stored[sp.Tuple](laws)

    def __new__(cls, laws: Sequence[Any], weights: Sequence[Any]) -> Mixture:
        if (
            isinstance(laws, list | tuple)
            and isinstance(weights, list | tuple | np.ndarray)
            and len(laws) != len(weights)
        ):
            raise SymrelError(f"Mixture has {len(laws)} `laws`, but {len(weights)} `weights`.")
        mixture = Mixture.stated(laws, weights)
        return sp.Basic.__new__(WholeMixture, *mixture.args) if all(map(is_whole, mixture.operands)) else mixture

    @property
    def operands(self) -> tuple[Distribution, ...]:
        return tuple(self.listed)

    def with_operands(self, change: Callable[[Distribution], Distribution]) -> Distribution:
        return cast(Mixture, self.relative(Mixture, sp.Tuple(*map(change, self.operands)), sp.Tuple(*self.weights)))

    def statement(self) -> Prose:
        cases = (Prose("{} with the chance {}", law, weight) for weight, law in self.pairs)
        return Prose("{} is, by an independent choice, {}.", self, Prose.listing(cases))

    @property
    def pairs(self) -> list[tuple[sp.Expr, Distribution]]:
        return [(weight, law) for weight, law in zip(self.weights, self.operands, strict=True) if weight != 0]

    def _weighted(self, quantity: Callable[[Distribution], sp.Expr]) -> sp.Expr:
        return sp.Add(*(weight * quantity(law) for weight, law in self.pairs))

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        lows, highs = zip(*(law.support() for _, law in self.pairs), strict=True)
        if all(end.is_number for end in (*lows, *highs)):
            return sp.Min(*lows), sp.Max(*highs)
        return (-sp.oo if self.is_signed else sp.S.Zero), sp.oo

    @cached_property
    def is_signed(self) -> bool:
        return any(law.is_signed for _, law in self.pairs)

    @property
    def has_density(self) -> bool:  # type: ignore[override]
        return all(law.has_density for _, law in self.pairs)

    def is_proper(self, domain: Domain) -> bool:
        return all(law.is_proper(domain) for _, law in self.pairs)

    def is_defective(self, domain: Domain) -> bool:
        return any(domain.positive(weight) and law.is_defective(domain) for weight, law in self.pairs)

    def is_atomless(self, domain: Domain) -> bool:
        return all(law.is_atomless(domain) for _, law in self.pairs)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic:
        return sp.true  # the transform of each law is checked

    def phases(self) -> Phases | None:
        return _beside_each_other([(weight, law.phases()) for weight, law in self.pairs])

    def steps(self) -> Phases | None:
        return _beside_each_other([(weight, law.steps()) for weight, law in self.pairs])

    def by_operands(self, x: sp.Expr, together: Callable[[list[Event]], sp.Expr]) -> sp.Expr:
        return self._weighted(lambda law: outlasting(law, x, together) if self.is_signed else together([(law, x)]))

    @rule("Mixture")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """Each law counts with the chance that it is picked."""
        return self._weighted(lambda law: law.above(x) if self.is_signed else q.Survival(law, x))

    def _at_least(self, x: sp.Expr) -> sp.Expr:
        return self._weighted(lambda law: at_least(law, x))

    @rule("Mixture")
    def _density(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """Each law counts with the chance that it is picked."""
        if self.is_signed or any(isinstance(law, DiscreteDistribution) for law in self.operands):
            return super()._density(x)
        return self._weighted(lambda law: q.Density(law, x))

    def _may_be_infinite(self, quantity: Callable[[Distribution], sp.Expr]) -> sp.Expr:
        return sp.Add(*(deferred.Scaled(quantity(law), weight) for weight, law in self.pairs))

    @rule("Mixture")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """Each law counts with the chance that it is picked."""
        if self.is_signed or may_be_negative(s, Domain()):
            return self._may_be_infinite(lambda law: CheckedLaplace(law, s))
        return self._weighted(lambda law: q.Laplace(law, s))

    @rule("Mixture")
    def _generating(self, z: sp.Expr) -> sp.Expr:
        """Each law counts with the chance that it is picked."""
        return self._weighted(lambda law: q.Generating(law, z))

    def _mass(self, k: sp.Expr) -> sp.Expr:
        return self._weighted(lambda law: q.Mass(law, k))

    @rule("Mixture")
    def _moment(self, j: sp.Expr) -> sp.Expr:
        """Each law counts with the chance that it is picked."""
        return self._may_be_infinite(lambda law: q.Moment(law, j))

    @rule("Mixture")
    def _expectation(self, f: sp.Lambda, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr:
        """Each law counts with the chance that it is picked."""
        own = held(f, low, high, self)
        return self._weighted(lambda law: law.mean_of(own, f) if self.is_signed else q.Clipped(law, f, low, high))

    @rule("Mixture")
    def _lasting(self, domain: Domain) -> sp.Expr:
        """Each law counts with the chance that it is picked."""
        return self._weighted(lambda law: q.Survival(law, sp.oo))


class WholeMixture(Whole, Mixture, Counting):
    pass


def _beside_each_other(weighted: list[tuple[sp.Expr, Any]]) -> Phases | None:
    return None if any(own is None or own.is_numeric for _, own in weighted) else side_by_side(weighted)
