"""`derive`, and the functionals of a hazard."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symrel.errors import SymrelError, suggestion
from symrel.exposition import Derivation
from symrel.expressions import t
from symrel.models.base import Model, describe
from symrel.models.distribution import adopted
from symrel.models.functionals import Functional
from symrel.models.lifetime import HazardExpression
from symrel.models.observables import Horizon
from symrel.models.parameters import NONNEGATIVE, bound, constant
from symrel.models.process import Process, check_processes, processes_in
from symrel.models.queries import ANY_TIME, PLACE, Argument, derivation, derive_quantity

LEVEL = Argument(PLACE.default, NONNEGATIVE)
FUNCTIONALS = {"laplace_functional": sp.S.One, "characteristic_functional": -sp.I}


def derive(model: Any, quantity: str = "survival", *args: Any, **options: Any) -> Derivation:
    """The step-by-step derivation of one of a model's quantities, which is named as its method is.

    An argument that is left out is a symbol, such as `t`. For a hazard, the quantities are the two functionals.
    """
    if quantity in FUNCTIONALS:
        return _functional(quantity, model, *args, **options)
    model = adopted(model)
    if not hasattr(model, "queries"):
        advice = " For a hazard, state `Lifetime(hazard)`." if isinstance(model, sp.Expr) else ""
        raise SymrelError(f"{describe(model)} has no quantity `{quantity}`.{suggestion(quantity, FUNCTIONALS)}{advice}")
    if hasattr(model, "derivation_of") and (found := model.derivation_of(quantity, *args, **options)) is not None:
        return found
    kind = options.pop("kind", args[1] if quantity == "hazard" and len(args) == 2 else None)
    if options:
        raise SymrelError(f"`{quantity}` takes no argument `{next(iter(options))}`.")
    if kind is None:
        return derive_quantity(model, quantity, args)
    if quantity != "hazard" or "log_hazard" not in model.queries() or kind not in ("ratio", "log"):
        raise SymrelError(f'only the hazard of a discrete law has a kind, which is "ratio" or "log", not {kind!r:.40}.')
    return derive_quantity(model, "hazard" if kind == "ratio" else "log_hazard", args[:1])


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
        ends.append(sp.Tuple(process.timeless, constant(value, f"{name}: a final value")))
        conditions += (LEVEL if process.is_nonnegative else PLACE).conditions(ends[-1][1], f"{name}: a final value")

    def node(hazard: sp.Lambda, weight: sp.Lambda, ends: sp.Tuple, horizon: sp.Expr) -> sp.Expr:
        return Functional(FUNCTIONALS[name] * weight.expr * hazard.expr, horizon, *ends)

    return derivation(node, hazard, (weight, sp.Tuple(*ends), horizon), tuple(conditions), name)


def laplace_functional(h: Any, eta: Any, t: Any, given: Mapping[Any, Any] | None = None) -> sp.Expr:
    """E exp(−∫₀ᵗ η(s)h(s)ds), for `eta` an expression in `t`. `given={X: x}` conditions on X(t) = x."""
    return _functional("laplace_functional", h, eta, t, given).result


def characteristic_functional(h: Any, eta: Any, t: Any) -> sp.Expr:
    """E exp(i∫₀ᵗ η(s)h(s)ds), for `eta` an expression in `t`."""
    return _functional("characteristic_functional", h, eta, t).result
