"""The base of every quantity that has yet to be worked out."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, ClassVar, Self

import sympy as sp
from sympy.core.expr import Expr

from symrel.algebra.domain import Domain
from symrel.engine.rules import Rewrite


class Slot:
    """A name for one argument of a SymPy node, or for a run of them."""

    def __init__(self, place: int | slice) -> None:
        self.place = place

    def __get__(self, node: sp.Basic | None, owner: type) -> Any:
        return self if node is None else node.args[self.place]


class Node(Expr):
    """A number that a rule will rewrite. A deferred node waits until its arguments are in their final form."""

    is_commutative = True
    is_number = False
    keeps_its_variables = True
    is_deferred: ClassVar[bool] = False
    prints_as_call: ClassVar[bool] = True

    def __new__(cls, *args: Any) -> Self:
        return sp.Expr.__new__(cls, *(sp.Integer(arg) if isinstance(arg, int) else arg for arg in args))

    @abstractmethod
    def rewritten(self, domain: Domain) -> Rewrite:
        """What its rule makes of it."""
        raise NotImplementedError
