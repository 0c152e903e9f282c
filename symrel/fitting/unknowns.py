"""Which symbols of a model are estimated, and coordinates in which each of them ranges over the whole line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symrel.algebra.domain import assumed
from symrel.algebra.field import linear_in
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.evaluation.array_functions import Array
from symrel.expressions import name_of, substitute, transform
from symrel.models import Distribution
from symrel.models.core.model import checked
from symrel.numeric.curves import curves_of

Signs = tuple[tuple[str, str], ...]  # of each covariate, the most that its values show


def sign_of(column: Array) -> str:
    least = column.min()
    return "positive" if least > 0 else "nonnegative" if least == 0 else "real"


def _with_signs(model: Distribution, signs: Mapping[str, str]) -> Any:
    """A covariate with no assumptions has the sign of its data, and such a coefficient may have either."""
    plain = {symbol for symbol in model.free_symbols if symbol.is_real is None}

    def without_coefficients(node: sp.Basic) -> sp.Basic:
        base, power = node.as_base_exp() if isinstance(node, sp.exp | sp.Pow) else (node, None)
        is_a_factor = base is sp.E or (base.free_symbols and {name_of(s) for s in base.free_symbols} <= signs.keys())
        return sp.Dummy() if power is not None and is_a_factor and not power.atoms(sp.Dummy) else node

    elsewhere = transform(model, without_coefficients).free_symbols if plain else set()
    facts = {s: signs.get(name_of(s), "" if s in elsewhere else "real") for s in plain}
    changes = {s: sp.Symbol(s.name, **{**s.assumptions0, fact: True}) for s, fact in facts.items() if fact}
    return checked(substitute(model, changes)) if changes else model


class Unknowns:
    """`symbols` are estimated, in order of name. A point is their values, and a place their coordinates."""

    def __init__(self, model: Distribution, signs: Signs) -> None:
        self.model = _with_signs(model, dict(signs))
        self.curves = curves_of(self.model)
        known = self.curves.parameters.symbols
        self.covariates = [known[name] for name, _ in signs]
        self.symbols = [symbol for symbol in known.values() if symbol not in self.covariates]
        self.names = [symbol.name for symbol in self.symbols]
        self.keys = list(map(name_of, self.symbols))
        if not self.symbols:
            raise SymrelError("the model has no symbol left to estimate.")
        for symbol in (symbol for symbol in self.symbols if symbol.is_integer):
            raise SymrelError(
                f"`{symbol}` is a whole number, which cannot be estimated. Give its value, as in {symbol}=2."
            )
        self.low, self.high = np.full(len(self.names), -np.inf), np.full(len(self.names), np.inf)
        conditions = [*(c for s in self.symbols for c in assumed(s)), *self.curves.parameters.domain.conditions]
        others = [condition for condition in conditions if not self._is_a_bound(condition)]
        self.tests = [(c, Formula([*self.covariates, *self.symbols], sp.Piecewise((1, c), (0, True)))) for c in others]
        self.is_free = np.isinf(self.low) & np.isinf(self.high)
        self._is_between = np.isfinite(self.low) & np.isfinite(self.high)
        self._sign = np.where(np.isfinite(self.low), 1.0, -1.0)
        self._origin = np.where(self.is_free, 0, np.where(np.isfinite(self.low), self.low, self.high))
        self._width = np.where(self._is_between, self.high - self.low, 1.0)

    def _is_a_bound(self, condition: sp.Basic) -> bool:
        """If so, it is noted."""
        if getattr(condition, "rel_op", "") not in ("<", "<=", ">", ">=") or len(condition.free_symbols) != 1:
            return False
        (symbol,) = condition.free_symbols
        if symbol not in self.symbols or (line := linear_in(condition.gts - condition.lts, symbol)) is None:
            return False
        place, end = self.symbols.index(symbol), float(-line[1] / line[0]) + 0.0
        if line[0] > 0:
            self.low[place] = max(self.low[place], end)
        else:
            self.high[place] = min(self.high[place], end)
        return True

    def point(self, place: Array) -> tuple[Array, Array]:
        """With the derivative of each value in its own coordinate."""
        grown = np.exp(np.where(self.is_free, 0, place))
        damped = 1 + grown * self._is_between
        offset = self._sign * self._width * grown / damped
        return np.where(self.is_free, place, self._origin + offset), np.where(self.is_free, 1, offset / damped)

    def place(self, point: Array) -> Array:
        share = self._sign * (point - self._origin) / self._width
        return np.where(self.is_free, point, np.log(share / (1 - share * self._is_between)))

    def is_inside(self, point: Array) -> bool:
        return bool(((self.low < point) & (point < self.high)).all())

    def broken(self, covariates: Sequence[Array], point: Array) -> sp.Basic | None:
        """A condition of the model that fails, other than the bounds."""
        return next((condition for condition, test in self.tests if not np.all(test(*covariates, *point))), None)


unknowns_of = lru_cache(maxsize=32)(Unknowns)
