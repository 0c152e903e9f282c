"""The formula behind each callable of a model, derived when it is first needed."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from symrel.algebra.cases import piecewise
from symrel.algebra.contour import may_leave_branch
from symrel.algebra.differentiation import differentiate
from symrel.engine import Node
from symrel.engine.steps import is_closed_form
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.evaluation.array_functions import Array
from symrel.evaluation.inversion import InverseLaplace
from symrel.exposition import Derivation
from symrel.expressions import Closure, choice, substitute, transform
from symrel.models import Lifetime, RenewalProcess, derive
from symrel.models.core.counting import Counting, DiscreteDistribution
from symrel.models.core.hazards import can_be_negative
from symrel.models.core.model import models_in
from symrel.numeric.binding import Parameters
from symrel.numeric.horizon import Horizon

Flat = Callable[[str, Array, list[Array]], Array]  # a curve by name, at flat times and parameters
Form = Callable[[Derivation], sp.Expr]
_STEP = sp.Rational(1, 10**25)
_MONOTONE = ("sf", "cdf", "chf", "logsf", "logcdf")
_ANTIDERIVATIVES = {"pdf": ("sf", -1), "hf": ("chf", 1)}
_ONCE_NONE_SURVIVE = {"sf": 0.0, "cdf": 1.0, "logcdf": 0.0, "pdf": 0.0, "pmf": 0.0}
_AT_ZERO: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "sf": ("cdf", lambda value: 1 - value),
    "logsf": ("cdf", lambda value: np.log1p(-value)),
    "chf": ("cdf", lambda value: -np.log1p(-value)),
    "cdf": ("cdf", float),
    "logcdf": ("cdf", np.log),
    "pdf": ("density", float),
    "logpdf": ("density", np.log),
    "hf": ("hazard", float),
}


def _result(derivation: Derivation) -> sp.Expr:
    return derivation.result


def as_integrals(derivation: Derivation) -> sp.Expr:
    """The last form in which some of the integrals that were taken still stood."""
    left = len(derivation.result.atoms(sp.Integral))
    forms = [step.expression for step in derivation.steps if not step.expression.has(Node, sp.Limit)]
    return next((form for form in reversed(forms) if len(form.atoms(sp.Integral)) > left), derivation.result)


def _by_another_route(derivation: Derivation) -> sp.Expr:
    """An equal expression, for the points at which the result cannot be evaluated."""
    model, x = derivation.model, derivation.start.args[-1]
    if derivation.quantity == "cumulative_hazard":
        survival = derive(model, "survival", x)
        other = _by_another_route(survival)
        return derivation.result if other == survival.result else -_plain_logarithm(other)
    is_series = derivation.result.has(sp.Sum) and not derivation.result.has(InverseLaplace)
    if not (is_series and isinstance(getattr(model, "stream", None), RenewalProcess)):
        return as_integrals(derivation)
    # Late on, a series over renewals is long and cancels, while the law has grown smooth enough to invert.
    s, anywhere = sp.Dummy("s", positive=True), sp.Dummy("s")
    transform = substitute(derive(model, "laplace", s).result, {s: anywhere})
    if may_leave_branch(transform, anywhere):
        return derivation.result
    survival, density = (InverseLaplace(Closure(anywhere, f), x) for f in ((1 - transform) / anywhere, transform))
    forms = {"survival": survival, "density": density, "hazard": density / survival}
    return forms.get(derivation.quantity, derivation.result)


def _plain_logarithm(survival: sp.Expr) -> sp.Expr:
    if all(isinstance(factor, sp.exp) for factor in sp.Mul.make_args(survival)):
        return sp.Add(*(factor.args[0] for factor in sp.Mul.make_args(survival)))
    return sp.log(survival, evaluate=False)


class Curves:
    """Shared by every compilation of one model, whatever the values of its parameters."""

    def __init__(self, model: Any) -> None:
        self.parameters = Parameters(model)
        self.model, self.symbols = self.parameters.model, list(self.parameters.symbols.values())
        self.is_discrete, self.counts = isinstance(model, DiscreteDistribution), isinstance(model, Counting)
        self.is_signed = self.model.is_signed
        facts = {"real": True} if self.is_signed else {"nonnegative": True} | ({"integer": True} if self.counts else {})
        self.x = sp.Dummy("t", **facts)
        self._formulas: dict[Any, Any] = {}
        self._locks: dict[int, Any] = {}  # by process, since a fork may copy one that another thread holds
        self._horizon = lru_cache(maxsize=16)(self._horizon_for)

    def cached(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._formulas:
            with self._locks.setdefault(os.getpid(), threading.RLock()):
                if key not in self._formulas:
                    self._formulas[key] = make()
        return self._formulas[key]

    def derived(self, quantity: str, *args: Any) -> Derivation:
        return self.cached(("derived", quantity, args), lambda: derive(self.model, quantity, *args))

    def expression(self, name: str, form: Form = _result) -> sp.Expr:
        """Each curve is written from whichever of survival and cumulative hazard keeps its digits."""

        def of(quantity: str) -> sp.Expr:
            return form(self.derived(quantity, self.x))

        if name in ("hf", "pmf", "mrl", "logpmf"):
            found = of({"hf": "hazard", "mrl": "mean_residual_life"}.get(name, "pmf"))
            return sp.log(found, evaluate=False) if name == "logpmf" else found
        chf = of("cumulative_hazard") if isinstance(self.model, Lifetime) else None
        if chf is None and isinstance(survival := of("survival"), sp.exp):
            chf = -survival.args[0]
        if chf is None and name == "logcdf" and is_closed_form(survival) and not isinstance(survival, sp.Piecewise):
            is_late = sp.Lt(survival, sp.S.Half, evaluate=False)
            late = log1p(sp.Mul(-1, survival, evaluate=False), evaluate=False)
            return choice((late, is_late), (_logarithm(1 - survival, 1), True))
        if chf is None:
            base = (
                of("density")
                if name.endswith("pdf")
                else 1 - of("survival")
                if name.endswith("cdf")
                else of("survival")
            )
            return _logarithm(base, -1 if name == "chf" else 1) if name.startswith("log") or name == "chf" else base
        cdf = -expm1(-chf, evaluate=False)
        forms = {
            "chf": lambda: chf,
            "logsf": lambda: -chf,
            "sf": lambda: sp.exp(-chf, evaluate=False),
            "cdf": lambda: cdf,
            "logcdf": lambda: choice(
                (sp.log(cdf, evaluate=False), sp.Lt(chf, 1, evaluate=False)),
                (log1p(-sp.exp(-chf, evaluate=False), evaluate=False), True),
            ),
            "pdf": lambda: sp.Mul(of("hazard"), sp.exp(-chf, evaluate=False), evaluate=False),
            "logpdf": lambda: sp.Add(sp.log(of("hazard"), evaluate=False), -chf, evaluate=False),
        }
        return forms[name]()

    def formula(self, name: str) -> Formula:
        def make() -> Formula:
            expr, spare = self.expression(name), self.expression(name, _by_another_route)
            formula = Formula([self.x, *self.symbols], expr, spare if spare != expr else None)
            formula.is_chance = name in ("sf", "cdf") and not self._may_rise
            formula.is_monotone = name in _MONOTONE and not self._may_rise
            if name in _ANTIDERIVATIVES and not self.is_discrete:
                formula.antiderivative = partial(self._antiderivative, *_ANTIDERIVATIVES[name])
            formula.conditions = self.parameters.domain.conditions
            formula.shortcut = partial(self._at_an_end, name)
            return formula

        return self.cached(name, make)

    def _antiderivative(self, name: str, sign: int, columns: Sequence[Array], length: int) -> Array:
        return sign * self.formula(name).pointwise(columns, length)

    @cached_property
    def _may_rise(self) -> bool:
        return any(isinstance(part, Lifetime) and can_be_negative(part.rate) for part in models_in(self.model))

    def _at_an_end(self, name: str, point: Sequence[Any], has_failed: bool) -> float | None:
        """A value that no series or quadrature can give: exact at zero, or long after survival has underflowed."""
        x, *values = point
        if self.is_signed:
            return None
        if x == 0:
            return self._at_zero(name, values)
        is_over = name in _ONCE_NONE_SURVIVE and self._horizon(*values).is_past(x, has_failed)
        return _ONCE_NONE_SURVIVE[name] if is_over else None

    def _at_zero(self, name: str, values: Sequence[float]) -> float | None:
        if name not in _AT_ZERO:
            return None
        quantity, form = _AT_ZERO[name]
        try:
            value = self.constant(quantity, sp.S.Zero)(*values)
        except SymrelError:
            return None
        with np.errstate(divide="ignore"):
            return float(form(value)) + 0.0

    def _horizon_for(self, *values: float) -> Horizon:
        def survival(x: float) -> float:
            point = (math.floor(x) if self.counts else x, *values)
            return float(self.formula("sf").pointwise([*map(np.float64, point)], 1)[0])

        return Horizon(survival)

    def constant(self, quantity: str, *args: Any) -> Formula:
        def make() -> Formula:
            derivation = self.derived(quantity, *args)
            return Formula(self.symbols, derivation.result, None if derivation.closed else as_integrals(derivation))

        return self.cached((quantity, args), make)

    def at_infinity(self, quantity: str) -> Formula | None:
        """The limit, if it can be derived."""

        def make() -> Formula | None:
            return None if self.derived(quantity, sp.oo).result.has(sp.Limit) else self.constant(quantity, sp.oo)

        return self.cached(("at infinity", quantity), make)

    def quantile(self, upper: bool) -> Formula | None:
        """In closed form, where there is one."""

        def make() -> Formula | None:
            p = sp.Dummy("p")
            found = self.derived("quantile", p).result
            return (
                Formula([p, *self.symbols], substitute(found, {p: 1 - p}) if upper else found)
                if is_closed_form(found) or self.is_signed
                else None
            )

        return self.cached(("quantile", upper), make)

    def general(self, name: str, form: Form = _result) -> sp.Expr:
        """To differentiate. A special value's own branch has lost the parameter; the general one has the limit."""
        return in_general(self.expression(name, form), self.symbols)

    def gradient(self, name: str, symbol: sp.Symbol) -> Formula:
        def make() -> Formula:
            for form in (_result, as_integrals):
                slope = differentiate(self.general(name, form), symbol)
                try:
                    return Formula([self.x, *self.symbols], slope)
                except SymrelError:
                    continue
            # A difference this fine cancels entirely in doubles, so it is always taken in ball arithmetic.
            step = _STEP * (symbol if symbol.is_positive else 1)
            above, below = (substitute(self.expression(name), {symbol: symbol + side * step}) for side in (1, -1))
            return Formula([self.x, *self.symbols], (above - below) / (2 * step))

        return self.cached((name, symbol), make)


def _logarithm(expr: sp.Expr, sign: int) -> sp.Expr:
    if isinstance(expr, sp.Piecewise):
        return piecewise([(_logarithm(value, sign), condition) for value, condition in expr.args])
    if isinstance(expr, InverseLaplace):
        is_large = sp.Gt(expr, sp.S.Half, evaluate=False)
        return sign * choice(
            (log1p(-expr.complement(), evaluate=False), is_large), (sp.log(expr, evaluate=False), True)
        )
    return -sign * sp.oo if expr == 0 else sign * sp.log(expr, evaluate=expr.is_number)


def in_general(expr: sp.Expr, symbols: Sequence[sp.Symbol]) -> sp.Expr:
    """Without the branches for special values of these symbols. One for a special time is no less general."""

    def is_special(condition: sp.Basic) -> bool:
        return any(isinstance(own, sp.Eq) and own.has(*symbols) for own in sp.And.make_args(condition))

    def change(node: sp.Basic) -> sp.Basic:
        is_cases = isinstance(node, sp.Piecewise)
        return piecewise([pair for pair in node.args if not is_special(pair.cond)]) if is_cases else node

    return transform(expr, change)


@lru_cache(maxsize=128)
def curves_of(model: Any) -> Curves:
    return Curves(model)
