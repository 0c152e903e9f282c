"""The base of every quantity that has yet to be worked out."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine.rules import Rewrite


class Node(sp.Expr):
    """A number that a rule will rewrite. A `late` node waits until its arguments are in their final form."""

    is_commutative = True
    is_number = False
    keeps_its_variables = True
    late: ClassVar[bool] = False
    prints_as_call: ClassVar[bool] = True

    def __new__(cls, *args: Any) -> Self:
        return sp.Expr.__new__(cls, *(sp.Integer(arg) if isinstance(arg, int) else arg for arg in args))

    def rewritten(self, domain: Domain) -> Rewrite:
        raise NotImplementedError
