"""The values of a model's parameters for one call, checked against its domain."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from operator import itemgetter
from typing import Any

import numpy as np
import sympy as sp

from symrel.algebra.domain import assumed
from symrel.engine.working import AssumedSymbols
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.evaluation.array_functions import Array
from symrel.evaluation.columns import as_numbers
from symrel.evaluation.kernels.kernel import Kernel
from symrel.expressions import name_of, outermost, substitute
from symrel.models.core.model import Model, conditions_of, models_in
from symrel.models.values import complaint, with_values

SIGN_TESTS = {">": np.greater, ">=": np.greater_equal, "<": np.less, "<=": np.less_equal}

Route = Callable[..., Array]  # a curve, of the times and of the parameters by name


class OutsideTheDefault(Exception):
    """A value is allowed by the model, but not by the positivity that was presumed of its symbol."""

    def __init__(self, name: str) -> None:
        self.name = name


class Parameters:
    """A model in working symbols, which are its parameters in order of name."""

    def __init__(self, model: Any) -> None:
        working = AssumedSymbols([model], conditions_of(model))
        self.model, self.domain = working.forward(model), working.domain
        self.symbols = dict(sorted(working.by_name.items()))
        self._plain = {symbol for symbol in self.symbols.values() if not (symbol.is_integer or symbol.is_nonpositive)}
        self._presumed = working.defaulted
        self._tests = [
            (c, Formula(list(self.symbols.values()), sp.Piecewise((1, c), (0, True)))) for c in self.domain.conditions
        ]
        self.check_shape = lru_cache(maxsize=32)(self._check_shape)

    def _check_shape(self, *values: float) -> None:
        with_values(self.model, dict(zip(self.symbols, values, strict=True)))

    @cached_property
    def has_open_shape(self) -> bool:
        """Whether some values could take a rate, response or hazard below zero, so that each set needs a look."""
        functions = (
            arg.expr
            for model in models_in(self.model)
            for arg in model.args
            if isinstance(arg, sp.Lambda) and arg.free_symbols
        )
        plain = (
            substitute(f, {process: sp.Dummy(positive=True) for process in outermost(f, Model)}) for f in functions
        )
        return not all(map(self.domain.nonnegative, plain))

    def checked(self, values: Mapping[str, Any]) -> list[Array]:
        if missing := [name for name in self.symbols if name not in values]:
            names = ", ".join(f"`{name}`" for name in missing)
            raise SymrelError(f"no value is given for {names}. Give it to `compile`, or as a keyword of this call.")
        arrays = [self._one(symbol, values[name]) for name, symbol in self.symbols.items()]
        for condition, test in self._tests:
            failed = np.flatnonzero(np.ravel(test(*arrays)) == 0)
            if len(failed):
                columns = np.broadcast_arrays(*arrays)
                raise SymrelError(
                    complaint(
                        condition, {s: c.flat[failed[0]] for s, c in zip(self.symbols.values(), columns, strict=True)}
                    )
                )
        return arrays

    def _one(self, symbol: sp.Symbol, value: Any) -> Array:
        if symbol in self._plain and isinstance(value, float) and 0 < value < np.inf:
            return np.float64(value)
        name = name_of(symbol)
        array = as_numbers(value, name)
        if array.dtype.kind == "c" or not np.isfinite(array).all():
            raise SymrelError(f"`{name}` must be a finite real number, not {value!r:.60}.")
        for relation in assumed(symbol):
            if (bad := ~SIGN_TESTS[relation.rel_op](array, 0)).any():
                if name in self._presumed and array.ndim == 0:
                    raise OutsideTheDefault(name)
                raise SymrelError(complaint(relation, {symbol: array[bad].flat[0]}))
        if symbol.is_integer and (bad := array % 1 != 0).any():
            raise SymrelError(
                complaint(sp.Contains(symbol, sp.S.Integers, evaluate=False), {symbol: array[bad].flat[0]})
            )
        return array


class InOrder:
    """Lines up the values of a call for a kernel, which checks them itself."""

    def __init__(self, parameters: Parameters, values: Mapping[str, Any], is_checked: bool) -> None:
        self._parameters, self._names = parameters, tuple(parameters.symbols)
        self.fixed = {name: _plain(value) for name, value in values.items()}
        self._all = tuple(self.fixed[name] for name in self._names) if is_checked else None
        self._pick = itemgetter(*self._names) if len(self._names) > 1 else self._listed

    def _listed(self, values: Mapping[str, Any]) -> list[Any]:
        return [values[name] for name in self._names]

    def of(self, keywords: dict[str, Any]) -> Sequence[Any] | None:
        """None if the names are not simply the parameters', or the values need a closer look."""
        if not keywords:
            return self._all
        values = self.fixed | keywords if self.fixed else keywords
        if len(values) != len(self._names) or self._parameters.has_open_shape:
            return None
        try:
            return self._pick(values)
        except KeyError:
            return None

    def route(self, kernel: Kernel, by_position: Callable[..., Array], checked: Route) -> Route:
        """The shortest way from a call's keywords into a kernel."""
        has_open_shape = self._parameters.has_open_shape
        if has_open_shape and self._all is None:
            return checked
        direct, of = kernel.direct(by_position), self.of

        def call(t: Any, **keywords: Any) -> Array:
            values = of(keywords)
            return checked(t, **keywords) if values is None else direct(t, *values)

        # Values that need a closer look get keys that no keyword has.
        keys = range(len(self._names)) if has_open_shape else self._names
        return kernel.by_name(dict(zip(keys, map(self.fixed.get, self._names), strict=True)), call)


class Shortcut(partial):
    """Stands for a method, until it is led into a kernel. A method's frame would cost more than one point does."""

    def __new__(cls, method: Any) -> Shortcut:
        shortcut = super().__new__(cls, method)
        # `__wrapped__` also keeps the method alive for any thread that is in it when the route changes.
        vars(shortcut).update(__wrapped__=method, __name__=method.__name__, __doc__=method.__doc__)
        return shortcut

    def lead_to(self, route: Route) -> None:
        if vars(self).setdefault("route", route) is route:
            self.__setstate__((route, (), None, vars(self)))  # type: ignore[attr-defined]

    @property
    def is_direct(self) -> bool:
        return "route" in vars(self)

    def __reduce__(self) -> Any:
        return vars(self)["__wrapped__"].__reduce__()

    def __repr__(self) -> str:
        return repr(vars(self)["__wrapped__"])


def _plain(value: Any) -> Any:
    """A fraction or the like as the float that every call would turn it into."""
    return float(value) if isinstance(value, Fraction | sp.Rational | sp.Float) and abs(value) < 1e300 else value
