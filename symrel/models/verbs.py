"""`derive`, and the functionals of a hazard."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy as sp

from symrel.errors import SymrelError, suggestion
from symrel.exposition import Derivation
from symrel.expressions import t
from symrel.models.core.distribution import Event
from symrel.models.core.functionals import Functional
from symrel.models.core.hazards import HazardExpression, check_processes
from symrel.models.core.model import Model, describe, models_in
from symrel.models.core.parameters import NONNEGATIVE, Horizon, bound, constant, expression
from symrel.models.core.process import Process, processes_in
from symrel.models.core.questions import ANY_TIME, PLACE, Argument, derivation, derive_quantity, quantities_of
from symrel.models.laws.composite import refuse_shared_spares
from symrel.models.laws.linear import outlasting
from symrel.models.laws.templates import adopted, as_law
from symrel.models.systems.incidence import Weaker
from symrel.models.systems.joint import Together
from symrel.models.systems.system import require_one_version

FINAL_LEVEL = Argument(PLACE.default, NONNEGATIVE)
FUNCTIONALS = {"laplace_functional": sp.S.One, "characteristic_functional": -sp.I}


def derive(model: Any, quantity: str = "survival", *args: Any, **options: Any) -> Derivation:
    """The step-by-step derivation of one of a model's quantities, which is named as its method is.

    An argument that is left out is a symbol, such as `t`. For a hazard, the quantities are the two functionals.
    `derive({X: x, Y: y}, "joint_survival")` and `derive(stress, "stress_strength", strength)` take several laws.

    >>> derive(Weibull(2, 1), "mean").result
    sqrt(pi)/2
    """
    if not isinstance(quantity, str):
        raise SymrelError(f'`quantity` must be a name, as in `derive(model, "survival", t)`, not {describe(quantity)}.')
    if quantity in OF_SEVERAL and quantity not in quantities_of(model):
        try:
            arguments = inspect.signature(OF_SEVERAL[quantity]).bind(model, *args, **options)
        except TypeError as problem:
            raise SymrelError(f"`{quantity}`: {problem}.") from None
        return OF_SEVERAL[quantity](*arguments.args)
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


def _several(values: Sequence[Any], what: str) -> sp.Tuple:
    laws = sp.Tuple(*(as_law(value, what) for value in values))
    for law in laws:
        law.warn()
    require_one_version(laws, what)
    refuse_shared_spares(*laws)
    return laws


def _joint_survival(times: Mapping[Any, Any]) -> Derivation:
    if not isinstance(times, Mapping) or not times:
        raise SymrelError(f"`joint_survival` needs a dict from laws to times, not {describe(times)}.")
    laws = _several(list(times), "joint_survival: each key")
    values = [expression(time, "joint_survival: each time") for time in times.values()]
    conditions = []
    for law, time in zip(laws, values, strict=True):
        if models_in(time) or time.is_real is False:
            raise SymrelError(f"joint_survival: each time must be a finite real number, but one is {describe(time)}.")
        conditions += (PLACE if law.is_signed else ANY_TIME).conditions(time, "")

    def node(laws: sp.Tuple, *times: sp.Expr) -> sp.Expr:
        def from_the(place: int, events: list[Event]) -> sp.Expr:
            if place == len(laws):
                return Together.of(events)
            return outlasting(laws[place], times[place], lambda more: from_the(place + 1, [*events, *more]))

        return from_the(0, [])

    return derivation(node, laws, tuple(values), tuple(conditions), "joint_survival")


def _stress_strength(stress: Any, strength: Any) -> Derivation:
    laws = _several([stress, strength], "stress_strength: each argument")
    return derivation(lambda pair: Weaker(*pair), laws, (), (), "stress_strength")


OF_SEVERAL: dict[str, Callable[..., Derivation]] = {
    "joint_survival": _joint_survival,
    "stress_strength": _stress_strength,
}


def joint_survival(times: Mapping[Any, Any]) -> sp.Expr:
    """P(X > x, Y > y, …) for `times` = {X: x, Y: y, …}, whatever the variables share.

    >>> quality = Frailty(Exponential(1))
    >>> joint_survival({Lifetime(quality): 1, Lifetime(quality): 2})
    1/4
    """
    return _joint_survival(times).result


def stress_strength(stress: Any, strength: Any) -> sp.Expr:
    """P(stress < strength), for two laws.

    >>> stress_strength(Exponential(3), Exponential(1))
    3/4
    """
    return _stress_strength(stress, strength).result
