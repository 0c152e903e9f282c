"""A law as a parameter of another model, from which that draws afresh."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symrel.errors import SymrelError
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import Parameter, describe
from symrel.models.laws.discrete import Constant


class Law(Parameter):
    """A law that serves as a template for fresh draws. A number or symbol is a constant.

    Only where it is said may the law be `signed`, or be the `Marks` of a stream.
    """

    is_template = True

    def __init__(self, name: str = "", default: Any = None, signed: bool = False, marks: bool = False) -> None:
        super().__init__(name, default)
        self.signed, self.marks = signed, marks

    def read(self, value: Any, what: str) -> sp.Basic:
        return as_law(value, what, self.marks)

    def check(self, stored: sp.Basic, what: str) -> None:
        if not self.signed:
            require_no_negative_values(stored, what)

    def shown(self, stored: sp.Basic) -> Any:
        return getattr(stored, "as_given", stored)


def require_no_negative_values(law: Any, what: str) -> None:
    if law.is_signed:
        raise SymrelError(f"{what} cannot be negative, but {describe(law)} can be. `Truncated(law)` cuts it at zero.")


def refuse_marks(value: Any, what: str) -> None:
    if hasattr(value, "origin"):
        raise SymrelError(
            f"{what} cannot be `Marks`. They serve as the magnitude of a ShotNoise or a MaximumShock, or as a damage, "
            "and may be multiplied by a constant."
        )


def as_law(value: Any, what: str, marks: bool = False) -> Distribution:
    value = adopted(value)
    if not isinstance(value, Distribution):
        return Constant(value, what)
    if not marks:
        refuse_marks(value, what)
    if any(symbol.name == "t" for symbol in value.free_symbols):
        raise SymrelError(f"{what} cannot depend on the time `t`, but it is {describe(value)}.")
    return value


_ADOPTERS: dict[str, Callable[[Any], Distribution]] = {}


def adopts(package: str) -> Callable[[Callable[[Any], Distribution]], Callable[[Any], Distribution]]:
    """Register the function that makes a law of another package's object."""
    return lambda function: _ADOPTERS.setdefault(package, function)


def adopted(value: Any) -> Any:
    """A `sympy.stats` variable or a frozen `scipy.stats` law as a law; anything else as it is."""
    adopter = _ADOPTERS.get(".".join(type(value).__module__.split(".")[:2]))
    return value if adopter is None else adopter(value)
