"""A resistance that a system has by its structure."""

from __future__ import annotations

from typing import Any, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, rule
from symrel.models.core.matrices import MOST_SYMBOLIC_ORDER
from symrel.models.core.parameters import CHANCE, Number, Part
from symrel.models.core.phases import Phases
from symrel.models.lifetimes.resistances import CHA, Resistance
from symrel.models.systems.system import System
from symrel.printing.written import Written, listed


class ComponentShocks(Resistance):
    """With chance `p` a shock kills one of the working components of `system`, each being as likely.

    >>> ComponentShocks(Parallel(Exponential(1), copies=2), 0.5).mean()
    4
    """

    system = Part(System, "a system")
    p = Number(CHANCE)

    def __new__(cls, system: System, p: Any) -> Self:
        return cls.stated(system, p)

    def statement(self) -> Prose:
        words = (
            "With the chance {} a shock kills one working component, each being as likely, of a system with the "
            "signature {}. {} is the number of the shock at which the system fails."
        )
        return Prose(words, self.p, Written(r"\left({0}\right)", listed(*self.system.signature())), self)

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return self.p.free_symbols  # only the structure matters, not the parts' own laws

    def is_proper(self, domain: Domain) -> bool:
        return True

    def is_defective(self, domain: Domain) -> bool:
        return False

    def _still_working(self) -> list[sp.Expr]:
        """For each number of failed components, the chance that the system still works, while there is one."""
        signature = self.system.signature()
        return [chance for failed in range(len(signature)) if (chance := sum(signature[failed:]))]

    def steps(self) -> Phases | None:
        lasting = self._still_working()
        if len(lasting) > MOST_SYMBOLIC_ORDER:
            return None
        line = Phases.in_line(
            [self.p * after / before for before, after in zip(lasting, [*lasting[1:], 0], strict=True)]
        )
        return Phases(line.initial, line.matrix + (1 - self.p) * sp.eye(line.order))

    @rule("Signature", cite=CHA)
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """The number of components killed is binomial, and the signature says how many the system outlasts."""
        lasting = list(enumerate(self._still_working()))
        if self.p == 1:
            return sp.Piecewise(*((chance, k <= j) for j, chance in lasting), (0, True))
        return sp.Add(
            *(chance * sp.expand_func(sp.binomial(k, j)) * self.p**j * (1 - self.p) ** (k - j) for j, chance in lasting)
        )
