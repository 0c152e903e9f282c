"""The law of a sum of independent draws."""

from __future__ import annotations

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.distribution import ByTransform, Distribution
from symrel.models.core.model import Parameter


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
