"""A law as a parameter of another model, from which that draws afresh."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symrel.errors import SymrelError
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import Parameter, describe
from symrel.models.laws.discrete import Constant
from symrel.models.laws.sympy_stats import law_of


class Law(Parameter):
    """A law that serves as a template for fresh draws. A number or symbol is a constant."""

    is_template = True

    def read(self, value: Any, what: str) -> sp.Basic:
        return as_law(value, what)

    def shown(self, stored: sp.Basic) -> Any:
        return getattr(stored, "as_given", stored)


def as_law(value: Any, what: str) -> Distribution:
    value = adopted(value)
    if not isinstance(value, Distribution):
        return Constant(value, what)
    if any(symbol.name == "t" for symbol in value.free_symbols):
        raise SymrelError(f"{what} cannot depend on the time `t`, but it is {describe(value)}.")
    return value


def adopted(value: Any) -> Any:
    """A `sympy.stats` random variable as a law; anything else as it is."""
    if not type(value).__module__.startswith("sympy.stats"):
        return value
    return law_of(value)
