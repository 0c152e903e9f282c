"""Numbers for a model's parameters, matched by name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symrel.algebra.sampling import holds, undefined_functions
from symrel.engine.working import AssumedSymbols
from symrel.errors import SymrelError, suggestion
from symrel.expressions import by_name, canonical, exact, name_of, substitute
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import checked, conditions_of, describe
from symrel.models.laws.templates import adopted
from symrel.models.maintenance.repairable import Repairable
from symrel.models.maintenance.replacement import Replacement
from symrel.models.trees.fault_tree import FaultTree
from symrel.printing import to_text

# For a model that is no law, its quantities of a time, the main one first.
_CURVES = {
    Repairable: ("availability", "mean_availability", "expected_failures"),
    Replacement: ("cost_rate",),
    FaultTree: ("probability",),
}


def own_curves(model: Any) -> tuple[str, ...]:
    """None for a law, whose curves are its survival function and the rest."""
    return _CURVES.get(type(model), ())


def require_numbers(model: Any, verb: str) -> Any:
    """A law or a model with curves of its own, in which every function is defined."""
    model = adopted(model)
    if not isinstance(model, Distribution) and not own_curves(model):
        advice = " For a hazard, state `Lifetime(hazard)`." if isinstance(model, sp.Expr) else ""
        raise SymrelError(f"`{verb}` needs a law, a lifetime or a system, not {describe(model)}.{advice}")
    for function in undefined_functions(model):
        raise SymrelError(f"`{verb}` needs numbers, but `{function}` is an undefined function.")
    return model


def require_model(model: Any, verb: str) -> Distribution:
    if own_curves(model):
        raise SymrelError(f"`{verb}` needs a law, a lifetime or a coherent system, not {describe(model)}.")
    return require_numbers(model, verb)


def given_values(model: sp.Basic, params: Mapping[Any, Any] | None, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The values by canonical name. A name that the model lacks is an error."""
    if params is not None and not isinstance(params, Mapping):
        raise SymrelError(f"`params` must be a dict from names or symbols to values, not {describe(params)}.")
    known, found = by_name(model.free_symbols), {}
    for key, value in (*(params or {}).items(), *keywords.items()):
        name = name_of(key) if isinstance(key, sp.Symbol) else canonical(str(key))
        if name not in known:
            listed = f" It has: {', '.join(known)}." if known else ""
            raise SymrelError(f"the model has no parameter `{key}`.{suggestion(name, known)}{listed}")
        if name in found:
            raise SymrelError(f"`{name}` is given twice.")
        found[name] = value
    return found


def number(value: Any, name: str) -> sp.Expr:
    found = exact(value, f"`{name}`")
    if not (isinstance(found, sp.Expr) and found.is_number and found.is_real):
        raise SymrelError(f"`{name}` must be a finite real number, not {describe(value)}.")
    return found


def with_values(model: Any, values: Mapping[str, Any], every: bool = False) -> Any:
    """The model with numbers for these parameters, checked again."""
    if every and (missing := [name for name in by_name(model.free_symbols) if name not in values]):
        raise SymrelError(f"no value is given for {', '.join(f'`{name}`' for name in missing)}.")
    point = {s: number(values[name_of(s)], name_of(s)) for s in model.free_symbols if name_of(s) in values}
    working = AssumedSymbols([model], conditions_of(model))
    stated = [c for c in working.conditions() if not {name_of(s) for s in c.free_symbols} <= working.defaulted]
    for condition in (*conditions_of(model), *stated):
        if condition.free_symbols and condition.free_symbols <= point.keys() and not satisfied(condition, point):
            raise SymrelError(complaint(condition, point))
    try:
        return checked(substitute(model, point))
    except SymrelError as problem:
        shown = ", ".join(f"{name} = {values[name]}" for name in sorted(values))
        raise SymrelError(f"with {shown}: {problem}") from None


def satisfied(condition: sp.Basic, point: Mapping[sp.Symbol, sp.Expr]) -> bool:
    if isinstance(condition, sp.Contains):
        subject, numbers = condition.args
        return numbers == sp.S.Reals or bool(substitute(subject, point).is_integer)
    return holds(condition, point)


def complaint(condition: sp.Basic, point: Mapping[sp.Symbol, Any]) -> str:
    symbols = sorted(condition.free_symbols, key=name_of)
    given = ", ".join(f"`{name_of(s)}` = {float(point[s]):.15g}" for s in symbols)
    need = (
        f"{to_text(condition.args[0])} to be a whole number"
        if isinstance(condition, sp.Contains)
        else to_text(condition)
    )
    return f"{given} is impossible: the model needs {need}."
