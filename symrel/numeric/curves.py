"""The formula behind each callable of a model, derived when it is first needed."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from symrel.algebra.differentiation import differentiate
from symrel.engine import Derivation, Node
from symrel.engine.derivation import is_closed_form
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.expressions import substitute, transform
from symrel.models import Lifetime, derive
from symrel.models.counting import Counting, DiscreteDistribution
from symrel.numeric.binding import Parameters

Form = Callable[[Derivation], sp.Expr]
_STEP = sp.Rational(1, 10**25)


def _result(derivation: Derivation) -> sp.Expr:
    return derivation.result


def as_integrals(derivation: Derivation) -> sp.Expr:
    """The last form in which the integrals had not all been taken."""
    forms = [
        s.expression for s in derivation.steps if s.expression.has(sp.Integral) and not s.expression.has(Node, sp.Limit)
    ]
    return forms[-1] if forms else derivation.result


class Curves:
    """Shared by every compilation of one model, whatever the values of its parameters."""

    def __init__(self, model: Any) -> None:
        self.parameters = Parameters(model)
        self.model, self.symbols = self.parameters.model, list(self.parameters.symbols.values())
        self.is_discrete, self.counts = isinstance(model, DiscreteDistribution), isinstance(model, Counting)
        self.x = sp.Dummy("t", nonnegative=True, **({"integer": True} if self.counts else {}))
        self._formulas: dict[Any, Any] = {}
        self._lock = threading.RLock()

    def cached(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._formulas:
            with self._lock:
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
            "logcdf": lambda: sp.Piecewise(
                (sp.log(cdf, evaluate=False), sp.Lt(chf, 1, evaluate=False)),
                (log1p(-sp.exp(-chf, evaluate=False), evaluate=False), True),
                evaluate=False,
            ),
            "pdf": lambda: sp.Mul(of("hazard"), sp.exp(-chf, evaluate=False), evaluate=False),
            "logpdf": lambda: sp.Add(sp.log(of("hazard"), evaluate=False), -chf, evaluate=False),
        }
        return forms[name]()

    def formula(self, name: str) -> Formula:
        def make() -> Formula:
            expr, spare = self.expression(name), self.expression(name, as_integrals)
            return Formula([self.x, *self.symbols], expr, spare if spare != expr else None)

        return self.cached(name, make)

    def constant(self, quantity: str, *args: Any) -> Formula:
        def make() -> Formula:
            derivation = self.derived(quantity, *args)
            return Formula(self.symbols, derivation.result, None if derivation.closed else as_integrals(derivation))

        return self.cached((quantity, args), make)

    def at_infinity(self, quantity: str) -> Formula | None:
        """The limit, if it can be derived."""
        return None if self.derived(quantity, sp.oo).result.has(sp.Limit) else self.constant(quantity, sp.oo)

    def quantile(self, upper: bool) -> Formula | None:
        """In closed form, where there is one."""

        def make() -> Formula | None:
            p = sp.Dummy("p")
            found = self.derived("quantile", p).result
            return (
                Formula([p, *self.symbols], substitute(found, {p: 1 - p}) if upper else found)
                if is_closed_form(found)
                else None
            )

        return self.cached(("quantile", upper), make)

    def gradient(self, name: str, symbol: sp.Symbol) -> Formula:
        def make() -> Formula:
            for form in (_result, as_integrals):
                # A special value's own branch has lost the parameter; the general one has the right limit.
                slope = differentiate(transform(self.expression(name, form), _general_branch), symbol)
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
        return sp.Piecewise(*((_logarithm(value, sign), condition) for value, condition in expr.args))
    return -sign * sp.oo if expr == 0 else sign * sp.log(expr, evaluate=expr.is_number)


def _general_branch(node: sp.Basic) -> sp.Basic:
    if not isinstance(node, sp.Piecewise):
        return node
    return sp.Piecewise(
        *(pair for pair in node.args if not any(isinstance(c, sp.Eq) for c in sp.And.make_args(pair.cond)))
    )


@lru_cache(maxsize=128)
def curves_of(model: Any) -> Curves:
    return Curves(model)
