"""The law of a sum of independent draws."""

from __future__ import annotations

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.errors import SymrelError
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.counting import Counting
from symrel.models.core.distribution import ByTransform, Distribution
from symrel.models.core.model import Parameter, describe
from symrel.models.laws.discrete import Discrete


class SumOf(ByTransform):
    """The sum of `number` ≥ 1 draws from `law`."""

    letter = "S"
    law = Parameter()
    number = Parameter()

    def __new__(cls, law: Distribution, number: sp.Expr) -> SumOf:
        return sp.Basic.__new__(cls, law.identity.copy("sum"), law, sp.S(number))

    @property
    def index(self) -> sp.Expr:
        return self.number

    def statement(self) -> Prose:
        return Prose("{} is the sum of {} independent copies of {}.", SumOf(self.law, say.K), say.K, self.law)

    def is_proper(self, domain: Domain) -> bool:
        return bool(self.law.is_proper(domain))

    def is_atomless(self, domain: Domain) -> bool:
        return bool(self.law.is_atomless(domain))

    @property
    def has_density(self) -> bool:  # type: ignore[override]
        return bool(self.law.has_density)

    def _at_least(self, x: sp.Expr) -> sp.Expr | None:
        if isinstance(self.law, Discrete):
            return 1 - self.law.over_sums(self.number, lambda total: sp.Piecewise((0, x <= total), (1, True)), x)
        return self.above(sp.ceiling(x) - 1) if isinstance(self.law, Counting) else None

    @rule("Sum of independent draws")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The transform of a sum is the product of the transforms.

        Valid when the transform of one draw converges.
        """
        return q.Laplace(self.law, s) ** self.number

    @rule("Convolution")
    def _survival(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The sum's law is of the same family as its terms'."""
        if self.number == 1:
            return q.Survival(self.law, x)
        found = self.law.sum_survival(self.number, x)
        return super()._survival(x) if found is None else found


def added_up(law: Distribution, count: sp.Expr) -> Distribution:
    """The law of the sum of count ≥ 1 draws."""
    if (own := law.repeated(count)) is not None:
        return own
    if law.is_signed:
        raise SymrelError(
            f"symrel cannot add up draws of {describe(law)}, which can be negative. It can do so for a normal law."
        )
    return SumOf(law, count)
