"""The quantities of a model that is no law, as NumPy functions under their own names."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.evaluation.array_functions import Array
from symrel.evaluation.columns import as_numbers, at_rows, flattened
from symrel.models import Replacement, derive
from symrel.models.core.model import models_in
from symrel.models.values import given_values, own_curves, with_values
from symrel.numeric.binding import OutsideTheDefault, Parameters
from symrel.numeric.callables import Callables

_TIME = sp.Symbol("t", positive=True)


class CompiledQuantities(Callables):
    """Times and parameters broadcast, and a parameter left open is a keyword of each call. It pickles."""

    def __init__(self, model: Any, values: Mapping[str, Any]) -> None:
        self.model, self._values = model, dict(values)
        concrete = with_values(model, {name: value for name, value in values.items() if np.ndim(value) == 0})
        if any(getattr(part, "is_large", False) for part in models_in(model)):
            self.model, self._values = concrete, {name: value for name, value in values.items() if np.ndim(value)}
        self._parameters, self._formulas = Parameters(self.model), dict[tuple[Any, ...], Formula]()
        for name in own_curves(model):
            setattr(self, name, partial(self._curve, name))
        if isinstance(model, Replacement):
            self.best_interval: Callable[..., Array] = partial(self._curve, "best_interval", 0.0)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that are still open."""
        return tuple(name for name in self._parameters.symbols if name not in self._values)

    def _formula(self, name: str, *at: sp.Expr) -> Formula:
        if (name, *at) not in self._formulas:
            result = derive(self._parameters.model, name, *at).result
            self._formulas[name, *at] = Formula([_TIME, *self._parameters.symbols.values()], result)
        return self._formulas[name, *at]

    def _curve(self, name: str, /, t: Any, **keywords: Any) -> Array:
        values = self._values | given_values(self.model, keywords.pop("params", None), keywords)
        try:
            arrays = self._parameters.checked(values)
        except OutsideTheDefault as outside:
            special = with_values(self.model, {outside.name: values.pop(outside.name)})
            return CompiledQuantities(special, values)._curve(name, t)
        if self._parameters.has_open_shape and all(array.ndim == 0 for array in arrays):
            self._parameters.check_shape(*map(float, arrays))
        if (given := as_numbers(t, "t")).dtype.kind == "c" or (given < 0).any():
            raise SymrelError(f"`t` must be zero or more, not {t!r:.60}.")
        shape, (times, *columns) = flattened([given, *arrays], ["t", *self._parameters.symbols], first_in_full=True)
        out = np.full(len(times), np.nan)
        for rows, at in ((times == 0, sp.S.Zero), ((times > 0) & (times < np.inf), _TIME), (times == np.inf, sp.oo)):
            if rows.any():
                formula = self._formula(name, *[at] * (name != "best_interval"))
                own = times[rows] if at is _TIME else np.ones(rows.sum())
                out[rows] = formula.evaluate([own, *at_rows(columns, rows)], len(own)).real
        return out.reshape(shape)[()]
