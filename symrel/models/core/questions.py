"""From a user's question to its derivation: read the arguments, match the symbols, rewrite, and translate back."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from functools import lru_cache, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import sympy as sp

from symrel.algebra.cases import pruned
from symrel.algebra.domain import Domain
from symrel.algebra.failures import BEYOND_ALGEBRA
from symrel.engine import Step, resolved
from symrel.engine.rewriting import named, steps_from
from symrel.engine.steps import Record
from symrel.engine.working import AssumedSymbols
from symrel.errors import SymrelError, explanation, suggestion
from symrel.exposition import Derivation
from symrel.expressions import n, name_of, t, without_dummies
from symrel.expressions.trees import with_own_evalf
from symrel.models.core.model import (
    Model,
    checked,
    conditions_of,
    describe,
    is_impossible,
    marked_members,
    models_in,
    roles_of,
)
from symrel.models.core.parameters import COUNT, NONNEGATIVE, POSITIVE, PROBABILITY, Range, expression

P = ParamSpec("P")
M = TypeVar("M", bound=Model)
F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Argument:
    """`demanded` holds for any value; `presumed` is what a bare symbol is taken to satisfy as well."""

    default: sp.Expr
    demanded: Range | None = None
    presumed: Range | None = None
    may_be_infinite: bool = False

    def conditions(self, value: sp.Expr, what: str) -> list[sp.Basic]:
        if value is sp.oo and self.may_be_infinite:
            return []
        found = []
        for condition, complaint in self.demanded.demands(value, what) if self.demanded else ():
            if is_impossible(condition):
                raise SymrelError(complaint)
            found.append(condition)
        if value.is_Symbol and self.presumed is not None:
            known = value.is_real is not None and name_of(value) not in ("t", "n")
            found += [] if known or (self.presumed.whole and name_of(value) == "t") else self.presumed.conditions(value)
        return found


FROM_ZERO = Argument(t, NONNEGATIVE)
AGE = Argument(t, NONNEGATIVE, may_be_infinite=True)
ANY_TIME = Argument(t, presumed=NONNEGATIVE)
ANY_COUNT = Argument(n, presumed=COUNT)
WHOLE = Argument(n, COUNT)
ORDER = Argument(sp.Symbol("j"), NONNEGATIVE, POSITIVE)
RATE = Argument(sp.Symbol("s"))
LEVEL = Argument(sp.Symbol("p"), PROBABILITY, Range("inside (0, 1)", ((sp.Gt, 0), (sp.Lt, 1))))
POINT = Argument(sp.Symbol("z"), presumed=Range("inside (0, 1]", ((sp.Gt, 0), (sp.Le, 1))))
PLACE = Argument(sp.Symbol("x"), presumed=Range("real"))


OPEN = object()  # an argument that was left out, and so is a symbol


class Question:
    """What a user asks. `node` makes the unevaluated quantity from the model, the `fixed` parts and the arguments."""

    def __init__(
        self,
        node: Callable[..., sp.Expr],
        *arguments: tuple[Argument, Any],
        fixed: tuple[sp.Basic, ...] = (),
        name: str = "",
    ) -> None:
        self.node, self.arguments, self.fixed, self.name = node, arguments, fixed, name

    def derived(self, model: Model, name: str) -> Derivation:
        values, conditions, what = [], [], f"the argument of `{name}`"
        for argument, given in self.arguments:
            if argument in (ANY_TIME, AGE) and getattr(model, "is_signed", False):
                argument = replace(PLACE, default=t, may_be_infinite=True)
            value = _unused(argument.default, model) if given is OPEN else expression(given, what)
            if models_in(value):
                raise SymrelError(f"{what} cannot be random, but it is {describe(value)}.")
            values.append(value)
            conditions += argument.conditions(value, what)
        return derivation(self.node, model, (*self.fixed, *values), tuple(conditions), self.name or name)


def at_time(kind: Any, time: Any, argument: Argument = ANY_TIME, name: str = "") -> Question:
    """For a quantity that is also defined before time zero."""

    def node(law: Any, x: sp.Expr) -> sp.Expr:
        if x.is_extended_real is False:
            raise SymrelError(f"a time must be real, but it is {describe(x)}.")
        return kind(law, x) if law.is_signed else sp.Piecewise((kind.before_zero, x < 0), (kind(law, x), True))

    return Question(node, (argument, time), name=name)


def public(method: F) -> F:
    """Mark a method that a study may call."""
    vars(method)["is_public"] = True
    return method


def quantity(ask: Callable[Concatenate[M, P], Question]) -> Callable[Concatenate[M, P], sp.Expr]:
    """Make a method of a question. It gives the result; `derive` and studies find it by its name."""

    @wraps(ask)
    def result(model: M, /, *args: P.args, **keywords: P.kwargs) -> sp.Expr:
        return ask(model, *args, **keywords).derived(model, ask.__name__).result

    vars(result)["ask"] = ask
    return public(result)


def quantities_of(model: Any) -> dict[str, Callable[..., Question]]:
    return {name: method.ask for name, method in marked_members(type(model), "ask").items()}


def derive_quantity(model: Model, name: str, *args: Any, **options: Any) -> Derivation:
    known = quantities_of(model)
    if name not in known:
        near = suggestion(str(name), known)
        raise SymrelError(
            f"{model.constructor or type(model).__name__} has no quantity `{name}`.{near} It has: {', '.join(known)}."
        )
    _, *parameters = inspect.signature(known[name]).parameters.values()
    if len(args) > len(parameters):
        raise SymrelError(f"`{name}` takes {len(parameters)} argument(s), but got {len(args)}.")
    later = parameters[len(args) :]
    for key in sorted(options.keys() - {parameter.name for parameter in later}):
        raise SymrelError(f"`{name}` takes no argument `{key}`.")
    left_out = {parameter.name: OPEN for parameter in later if parameter.default is parameter.empty}
    return known[name](model, *args, **left_out | options).derived(model, name)


def _unused(symbol: sp.Symbol, model: sp.Basic) -> sp.Symbol:
    """A default argument, renamed if the model has a parameter of that name."""
    taken = {name_of(s) for s in model.free_symbols} - {"t"}
    while name_of(symbol) in taken:
        symbol = sp.Symbol(symbol.name + "prime", **symbol.assumptions0)
    return symbol


def derivation(
    node: Callable[..., sp.Expr],
    model: sp.Basic,
    args: tuple[sp.Basic, ...],
    conditions: tuple[sp.Basic, ...],
    name: str,
) -> Derivation:
    """Derive node(model, *args) in working symbols, and give the record in the caller's."""
    roles = roles_of(model, *args)
    if isinstance(model, Model):
        model.warn()
    if getattr(model, "_was_checked", False) is False and models_in(model):
        checked(model)  # `subs` makes models without checking them
        if hasattr(model, "__dict__"):
            model._was_checked = True
    working = AssumedSymbols([*args, model], [*conditions_of(model, *args), *conditions], roles)
    start = pruned(node(*map(working.forward, (model, *args))), working.domain)
    main = next((working.forward(arg) for arg in reversed(args) if arg.is_Symbol), None)
    steps = _steps(start, working.domain, main)
    translated = [
        replace(
            step,
            expression=working.back(step.expression),
            conditions=tuple(map(working.back, step.conditions)),
            equations=tuple(_apart_from(working.back(equation), working.by_name) for equation in step.equations),
            rewrites=(),
            calculations=(),
        )
        for step in named(steps)
    ]
    if translated:
        taken = [text for inner in models_in(model) for text in inner.assumptions()]
        translated[0] = replace(translated[0], assumptions=tuple(dict.fromkeys([*translated[0].assumptions, *taken])))
        translated[-1] = replace(translated[-1], expression=with_own_evalf(without_dummies(translated[-1].expression)))
    all_conditions = (*working.conditions(), *(condition for step in translated for condition in step.conditions))
    record = Record(start, steps, working.domain.conditions, main)
    return Derivation(
        working.back(start), tuple(translated), tuple(dict.fromkeys(all_conditions)), name, model, roles, record
    )


def _apart_from(equation: sp.Basic, taken: Container[str]) -> sp.Basic:
    """With plain symbols for a solver's own variables, under names that the user's do not have."""
    own = {s: sp.Symbol(s.name + "tilde" * (s.name in taken)) for s in equation.free_symbols if s.is_Dummy}
    sides = (side.xreplace(own) for side in (equation.lhs, equation.rhs))
    return sp.Eq(*sides, evaluate=False) if own else equation


def worked(expr: sp.Expr, model: sp.Basic) -> sp.Expr:
    """The value of a quantity of a model, outside any derivation."""
    working = AssumedSymbols([model], conditions_of(model))
    return working.back(resolved(working.forward(expr), working.domain))


@lru_cache(maxsize=512)
def _steps(start: sp.Expr, domain: Domain, main: sp.Symbol | None) -> tuple[Step, ...]:
    try:
        return tuple(steps_from(start, domain, main))
    except BEYOND_ALGEBRA as problem:
        raise SymrelError(explanation(problem)) from problem
