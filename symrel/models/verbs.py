"""`derive`, and the functionals of a hazard."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symrel.errors import SymrelError, suggestion
from symrel.exposition import Derivation
from symrel.expressions import t
from symrel.models.core.functionals import Functional
from symrel.models.core.hazards import HazardExpression, check_processes
from symrel.models.core.model import Model, describe
from symrel.models.core.parameters import NONNEGATIVE, Horizon, bound, constant
from symrel.models.core.process import Process, processes_in
from symrel.models.core.questions import ANY_TIME, PLACE, Argument, derivation, derive_quantity, quantities_of
from symrel.models.laws.templates import adopted

FINAL_LEVEL = Argument(PLACE.default, NONNEGATIVE)
FUNCTIONALS = {"laplace_functional": sp.S.One, "characteristic_functional": -sp.I}


def derive(model: Any, quantity: str = "survival", *args: Any, **options: Any) -> Derivation:
    """The step-by-step derivation of one of a model's quantities, which is named as its method is.

    An argument that is left out is a symbol, such as `t`. For a hazard, the quantities are the two functionals.

    >>> derive(Weibull(2, 1), "mean").result
    sqrt(pi)/2
    """
    if quantity in FUNCTIONALS:
        return _functional(quantity, model, *args, **options)
    model = adopted(model)
    if not quantities_of(model):
        advice = " For a hazard, state `Lifetime(hazard)`." if isinstance(model, sp.Expr) else ""
        raise SymrelError(f"{describe(model)} has no quantity `{quantity}`.{suggestion(quantity, FUNCTIONALS)}{advice}")
    return derive_quantity(model, quantity, *args, **options)


def _functional(
    name: str, h: Any, eta: Any = 1, horizon: Any = t, given: Mapping[Any, Any] | None = None
) -> Derivation:
    hazard = HazardExpression().read(h, f"{name}: `h`")
    check_processes(hazard.expr, f"{name}: `h`")
    weight = bound(eta, [t], f"{name}: `eta`")
    if weight.has(Model):
        raise SymrelError(f"{name}: `eta` cannot be random, but it is {describe(eta)}.")
    horizon = Horizon().read(horizon, f"{name}: `t`")
    if horizon.is_extended_nonnegative is False:
        raise SymrelError(f"{name}: `t` must be zero or more, but it is {describe(horizon)}.")
    ends, conditions = [], ANY_TIME.conditions(horizon, "")
    if not isinstance(given or {}, Mapping):
        raise SymrelError(f"{name}: `given` must be a dict from processes to their final values.")
    for process, value in (given or {}).items():
        if not isinstance(process, Process) or process.identity not in {p.identity for p in processes_in(hazard)}:
            raise SymrelError(f"{name}: `given` names {describe(process)}, which is not a process in the hazard.")
        ends.append(sp.Tuple(process.timeless, end := constant(value, f"{name}: a final value")))
        conditions += (FINAL_LEVEL if process.is_nonnegative else PLACE).conditions(end, f"{name}: a final value")

    def node(hazard: sp.Lambda, weight: sp.Lambda, ends: sp.Tuple, horizon: sp.Expr) -> sp.Expr:
        return Functional(FUNCTIONALS[name] * weight.expr * hazard.expr, horizon, *ends)

    return derivation(node, hazard, (weight, sp.Tuple(*ends), horizon), tuple(conditions), name)


def laplace_functional(h: Any, eta: Any, t: Any, given: Mapping[Any, Any] | None = None) -> sp.Expr:
    """E exp(−∫₀ᵗ η(s)h(s)ds), for `eta` an expression in `t`. `given={X: x}` conditions on X(t) = x.

    >>> laplace_functional(Wiener(), 1, t)
    exp(t**3/6)
    """
    return _functional("laplace_functional", h, eta, t, given).result


def characteristic_functional(h: Any, eta: Any, t: Any) -> sp.Expr:
    """E exp(i∫₀ᵗ η(s)h(s)ds), for `eta` an expression in `t`.

    >>> characteristic_functional(Wiener(), 1, t)
    exp(-t**3/6)
    """
    return _functional("characteristic_functional", h, eta, t).result
