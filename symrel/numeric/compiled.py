"""`compile`: a model's quantities as NumPy functions, under SciPy's names."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, overload

import numpy as np

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.evaluation.columns import as_numbers, at_rows, flattened
from symrel.evaluation.matrix_functions import Numbers
from symrel.models import Distribution, FaultTree
from symrel.models.core.model import models_in
from symrel.models.values import given_values, own_curves, require_numbers, with_values
from symrel.numeric.binding import InOrder, OutsideTheDefault, Shortcut
from symrel.numeric.callables import Callables
from symrel.numeric.curves import Curves, curves_of
from symrel.numeric.gradients import Gradient
from symrel.numeric.moments import mean, variance
from symrel.numeric.quantiles import quantiles
from symrel.numeric.quantities import CompiledQuantities
from symrel.numeric.scipy_bridge import as_scipy
from symrel.simulation.simulate import generator

_CURVES = ("sf", "logsf", "cdf", "logcdf", "pdf", "logpdf", "pmf", "logpmf", "hf", "chf", "mrl")
_MOST_MASKED = 1 << 20  # points at a time, so that the masks stay small beside the result
_BEFORE_ZERO = {"sf": 1.0, "logcdf": -np.inf, "logpdf": -np.inf, "logpmf": -np.inf}
_FROM_SURVIVAL: dict[str, Callable[[Array], Array]] = {
    "sf": lambda s: s,
    "logsf": np.log,
    "chf": lambda s: -np.log(s),
    "cdf": lambda s: 1 - s,
    "logcdf": lambda s: np.log1p(-s),
}


class Compiled(Callables):
    """A law's functions. Times and parameters broadcast, and a parameter left open is a keyword of each call.

    It pickles, and may be called from several threads.
    """

    def __init__(self, model: Distribution, values: Mapping[str, Any]) -> None:
        self.model, self._values = model, dict(values)
        self._shortcuts = {name: Shortcut(getattr(self, name)) for name in _CURVES}
        vars(self).update(self._shortcuts)
        self._gradients: dict[tuple[str, bool], Gradient] = {}
        concrete = with_values(model, {name: value for name, value in values.items() if np.ndim(value) == 0})
        if model.has(Numbers) or any(getattr(part, "is_large", False) for part in models_in(model)):
            # Large matrices take no symbols, so their numbers go in first.
            self.model, self._values = concrete, {name: value for name, value in values.items() if np.ndim(value)}
        self._curves = curves_of(self.model)
        self._fixed = self._resolved(self._values) if len(self._values) == len(self._curves.symbols) else None
        self._order = InOrder(self._curves.parameters, self._values, is_checked=self._fixed is not None)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that are still open."""
        return tuple(name for name in self._curves.parameters.symbols if name not in self._values)

    def _resolved(self, values: Mapping[str, Any], model: Distribution | None = None) -> tuple[Curves, list[Array]]:
        curves = self._curves if model is None else curves_of(model)
        try:
            arrays = curves.parameters.checked(values)
        except OutsideTheDefault as outside:
            special = with_values(model or self.model, {outside.name: values[outside.name]})
            return self._resolved(values, special)
        if curves.parameters.has_open_shape and all(array.ndim == 0 for array in arrays):
            curves.parameters.check_shape(*map(float, arrays))
        return curves, arrays

    def _bound(self, keywords: dict[str, Any]) -> tuple[Curves, list[Array]]:
        if not keywords and self._fixed is not None:
            return self._fixed
        if keywords.keys() <= self._curves.parameters.symbols.keys():
            return self._resolved(self._values | keywords)
        return self._resolved(self._values | given_values(self.model, keywords.pop("params", None), keywords))

    def _by_position(self, name: str, t: Any, *values: Any) -> Array:
        given = zip(self._curves.parameters.symbols, values, strict=True)
        return self._checked_curve(name, t, {k: v for k, v in given if v is not self._order.fixed.get(k)})

    def _checked_curve(self, name: str, t: Any, keywords: dict[str, Any]) -> Array:
        curves, arrays = self._bound(keywords)
        if curves.is_discrete == name.endswith("pdf") and name.endswith(("pdf", "pmf")):
            own, other = ("pmf", "pdf") if curves.is_discrete else ("pdf", "pmf")
            raise SymrelError(f"this law has a `{own}`, and no `{other}`.")
        shape, (times, *columns) = flattened(
            [_real(t, "t"), *arrays], ["t", *curves.parameters.symbols], first_in_full=True
        )
        shortcut = self._shortcuts[name]
        if not shortcut.is_direct and curves is self._curves and (kernel := curves.formula(name).kernel):
            method = partial(getattr(type(self), name), self)
            shortcut.lead_to(self._order.route(kernel, partial(self._by_position, name), method))
        return self._flat(curves, name, times, columns).reshape(shape)[()]

    def _flat(self, curves: Curves, name: str, times: Array, columns: list[Array]) -> Array:
        formula = curves.formula(name)
        whole = np.floor(times) if curves.counts else times
        between = whole != times if curves.counts and name in ("pmf", "logpmf", "hf") else None
        first = -np.finfo(float).max if curves.is_signed else 0.0
        if between is None and (not times.size or (times.min() >= first and times.max() < np.inf)):
            out = formula.evaluate([whole, *columns], len(times)).real
            return out - (times - whole) if curves.counts and name == "mrl" else out

        def at(rows: Array | slice) -> list[Array]:
            return at_rows(columns, rows)

        if len(times) > _MOST_MASKED:
            out = np.empty(len(times))
            for rows in (slice(start, start + _MOST_MASKED) for start in range(0, len(times), _MOST_MASKED)):
                out[rows] = self._flat(curves, name, times[rows], at(rows))
            return out
        out = np.where(np.isnan(times), np.nan, _BEFORE_ZERO.get(name, 0.0))
        inside = (times >= first) & (times < np.inf) & (True if between is None else ~between)
        out[inside] = formula.evaluate([whole[inside], *at(inside)], int(inside.sum())).real
        if name == "mrl":
            out[inside] -= (times - whole)[inside]
            if (early := times < first).any():
                out[early] = mean(curves).evaluate(at(early), int(early.sum())) - times[early]
        if (last := times == np.inf).any():
            out[last] = self._at_infinity(curves, name, at(last), int(last.sum()))
        return out

    @staticmethod
    def _at_infinity(curves: Curves, name: str, columns: list[Array], count: int) -> Array:
        if name.endswith(("pdf", "pmf")):
            return _BEFORE_ZERO.get(name, 0.0)
        limit = None if name == "mrl" else curves.at_infinity("hazard" if name == "hf" else "survival")
        if limit is None:
            return curves.formula(name).evaluate([np.float64(np.inf), *columns], count)
        with np.errstate(divide="ignore"):
            return _FROM_SURVIVAL.get(name, lambda value: value)(limit.evaluate(columns, count))

    def sf(self, t: Any, **params: Any) -> Array:
        """The survival function, P(T > t)."""
        return self._checked_curve("sf", t, params)

    def logsf(self, t: Any, **params: Any) -> Array:
        return self._checked_curve("logsf", t, params)

    def cdf(self, t: Any, **params: Any) -> Array:
        """P(T ≤ t)."""
        return self._checked_curve("cdf", t, params)

    def logcdf(self, t: Any, **params: Any) -> Array:
        return self._checked_curve("logcdf", t, params)

    def pdf(self, t: Any, **params: Any) -> Array:
        """The density."""
        return self._checked_curve("pdf", t, params)

    def logpdf(self, t: Any, **params: Any) -> Array:
        return self._checked_curve("logpdf", t, params)

    def pmf(self, t: Any, **params: Any) -> Array:
        """P(N = t), for a discrete law."""
        return self._checked_curve("pmf", t, params)

    def logpmf(self, t: Any, **params: Any) -> Array:
        return self._checked_curve("logpmf", t, params)

    def hf(self, t: Any, **params: Any) -> Array:
        """The failure rate."""
        return self._checked_curve("hf", t, params)

    def chf(self, t: Any, **params: Any) -> Array:
        """The cumulative hazard, −logsf."""
        return self._checked_curve("chf", t, params)

    def mrl(self, t: Any, **params: Any) -> Array:
        """The mean residual life, E(T − t | T > t)."""
        return self._checked_curve("mrl", t, params)

    def mean(self, **params: Any) -> Array:
        curves, arrays = self._bound(params)
        return mean(curves)(*arrays)

    def var(self, **params: Any) -> Array:
        return variance(*self._bound(params))

    def ppf(self, q: Any, **params: Any) -> Array:
        """The least t with cdf(t) ≥ q."""
        return self._quantile(q, False, params)

    def isf(self, q: Any, **params: Any) -> Array:
        """The least t with sf(t) ≤ q."""
        return self._quantile(q, True, params)

    def _quantile(self, q: Any, upper: bool, keywords: dict[str, Any]) -> Array:
        curves, arrays = self._bound(keywords)
        shape, (levels, *columns) = flattened(
            [_real(q, "q"), *arrays], ["q", *curves.parameters.symbols], first_in_full=True
        )
        return quantiles(curves, partial(self._flat, curves), levels, columns, upper).reshape(shape)[()]

    def rvs(self, size: Any = None, rng: Any = None, random_state: Any = None, **params: Any) -> Array:
        """Draws by inverting the survival function. `simulate` draws from the process instead."""
        shape = np.broadcast_shapes(*(array.shape for array in self._bound(dict(params))[1])) if size is None else size
        try:
            levels = 1 - generator(random_state if rng is None else rng).random(shape)
        except (TypeError, ValueError):
            raise SymrelError(f"`size` must be a whole number or a shape, not {size!r:.40}.") from None
        return self._quantile(levels, True, params)

    def grad_logsf(self, t: Any, **params: Any) -> dict[str, Array]:
        """The derivative of `logsf` in each parameter that is not a count, by name."""
        return dict(zip(*self._slopes("logsf", False, t, params), strict=True))

    def grad_logpdf(self, t: Any, **params: Any) -> dict[str, Array]:
        """The derivative of `logpdf`, or for a discrete law of `logpmf`, in each parameter that is not a count."""
        return dict(zip(*self._slopes(self._log_density, False, t, params), strict=True))

    def log_likelihood(self, t: Any, censored: bool = False, **params: Any) -> tuple[float, dict[str, float]]:
        """The sums of `logpdf` and `grad_logpdf` over the times, in one pass; if `censored`, those of `logsf`."""
        if not isinstance(censored, bool | np.bool_):
            raise SymrelError("`censored` is True or False for all the times; make one call for each kind.")
        keys, table = self._slopes("logsf" if censored else self._log_density, True, t, params)
        *slopes, total = np.add.reduce(table if table.ndim == 2 else table.reshape(len(table), -1), 1).tolist()
        return total, dict(zip(keys, slopes, strict=True))

    @property
    def _log_density(self) -> str:
        return "logpmf" if self._curves.is_discrete else "logpdf"

    def _slopes(self, name: str, with_curve: bool, t: Any, keywords: dict[str, Any]) -> tuple[list[str], Array]:
        gradient = self._gradients.get((name, with_curve))
        if gradient is not None and (values := self._order.of(keywords)) is not None:
            table = gradient.directly(t, values)
            if table is not None:
                return gradient.keys, table
        curves, arrays = self._bound(dict(keywords))
        times = _real(t, "t")
        whole, early = np.floor(times) if curves.counts else times, times < (-np.inf if curves.is_signed else 0)
        gradient = curves.cached(("gradient", name, with_curve), lambda: Gradient(curves, name, with_curve))
        if curves is self._curves:
            self._gradients[name, with_curve] = gradient
        table = np.where(early, 0.0, gradient(np.where(early, 1.0, whole), arrays))
        if with_curve and np.any(early | (whole != times) | np.isinf(times)):  # the formula does not cover these
            table[-1] = self._checked_curve(name, t, keywords)
        return gradient.keys, table

    def to_scipy(self, **params: Any) -> Any:
        """The law as a SciPy distribution: one of the new kind, or for a discrete law a frozen `rv_discrete`."""
        law = Compiled(self.model, self._values | given_values(self.model, params.pop("params", None), params))
        if any(array.ndim for array in law._bound({})[1]):
            raise SymrelError("`to_scipy` needs one number for each parameter.")
        return as_scipy(law, self._curves.is_discrete, self._curves.counts)


class CompiledTree(Compiled):
    def probability(self, t: Any, **params: Any) -> Array:
        """The chance of the top event by the time t, which is the `cdf`."""
        return self.cdf(t, **params)


def _real(value: Any, name: str) -> Array:
    array = as_numbers(value, name)
    if array.dtype.kind == "c":
        raise SymrelError(f"`{name}` must be real, not {value!r:.60}.")
    return array


@overload
def compile(model: Distribution, params: Mapping[Any, Any] | None = None, **values: Any) -> Compiled: ...
@overload
def compile(model: Any, params: Mapping[Any, Any] | None = None, **values: Any) -> Any: ...
def compile(model: Any, params: Mapping[Any, Any] | None = None, **values: Any) -> Any:
    """A model as fast, accurate functions: `sf`, `cdf`, `pdf`, `hf`, `chf`, `ppf`, `mean` and the rest.

    A model that is no law, such as a `Repairable`, gives its own quantities under their own names.

    >>> print(round(compile(Weibull(2, 1)).chf(30), 9))
    900.0
    """
    model = require_numbers(model, "compile")
    kind = CompiledQuantities if own_curves(model) else CompiledTree if isinstance(model, FaultTree) else Compiled
    return kind(model, given_values(model, params, values))
