"""The kinds of parameter: a number in a range, a function of time, another model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import UndefinedFunction

from symrel.algebra.sampling import points, undefined_functions
from symrel.engine.working import AssumedSymbols, member
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.evaluation.inversion import InverseLaplace
from symrel.expressions import Closure, arrival, called, exact, impulse, marker, n, name_of, outermost, substitute, t
from symrel.models.core.model import Demand, Model, Parameter, describe, models_in

TIME = marker("s", nonnegative=True)  # calendar time, or a shock's age, inside a stored function
EPOCH = marker("r", real=True)
INDEX = marker("i", nonnegative=True, integer=True)
IMPULSE = marker("impulse", positive=True)
BOUND = {t: TIME, arrival: EPOCH, n: INDEX, impulse: IMPULSE}

_PROBE_TIMES = np.unique(np.concatenate([np.geomspace(1e-9, 1e9, 181), np.linspace(0.01, 20, 400)]))
_FEW_PROBE_TIMES = np.geomspace(0.07, 17, 8)  # for a series or an inversion, which is dear, and dearest far out


@dataclass(frozen=True)
class Range:
    words: str
    bounds: tuple[tuple[type, int], ...] = ()
    whole: bool = False

    def conditions(self, value: sp.Expr) -> list[sp.Basic]:
        found = [kind(value, bound, evaluate=False) for kind, bound in self.bounds]
        return found + ([member(value, sp.S.Integers if self.whole else sp.S.Reals)] if self.whole or not found else [])

    def demands(self, value: sp.Expr, what: str) -> Iterator[Demand]:
        complaint = f"{what} must be {self.words}, but it is {describe(value)}."
        if value.has(sp.nan) or value.is_real is False:
            raise SymrelError(complaint)
        return ((condition, complaint) for condition in self.conditions(value))


REAL = Range("a real number")
POSITIVE = Range("positive", ((sp.Gt, 0),))
NONNEGATIVE = Range("zero or more", ((sp.Ge, 0),))
PROBABILITY = Range("between 0 and 1", ((sp.Ge, 0), (sp.Le, 1)))
CHANCE = Range("above 0 and at most 1", ((sp.Gt, 0), (sp.Le, 1)))
COUNT = Range("a whole number, zero or more", ((sp.Ge, 0),), whole=True)
POSITIVE_COUNT = Range("a whole number, one or more", ((sp.Gt, 0),), whole=True)


def expression(value: Any, what: str) -> sp.Expr:
    found = exact(value, what)
    if any(type(symbol).__module__.startswith("sympy.stats") for symbol in found.free_symbols):
        raise SymrelError(
            f"{what} cannot hold a `sympy.stats` variable. Give the variable alone as a law, or as `Frailty(variable)`."
        )
    if not isinstance(found, sp.Expr) or isinstance(found, sp.MatrixExpr) or found.has(sp.nan, sp.zoo):
        raise SymrelError(f"{what} must be a number or an expression, not {describe(found)}.")
    return found


def constant(value: Any, what: str) -> sp.Expr:
    """An expression that is neither random nor a function of time."""
    found = expression(value, what)
    if models_in(found):
        raise SymrelError(f"{what} cannot be random, but it is {describe(found)}.")
    if any(name_of(symbol) == "t" for symbol in found.free_symbols):
        raise SymrelError(f"{what} cannot depend on the time `t`, but it is {describe(found)}.")
    return found


class Number(Parameter):
    def __init__(self, allowed: Range, name: str = "", default: Any = None) -> None:
        super().__init__(name, default)
        self.allowed = allowed

    def read(self, value: Any, what: str) -> sp.Basic:
        return constant(value, what)

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        return self.allowed.demands(stored, what)


class Start(Number):
    """A starting value, or the word "stationary"."""

    STATIONARY = sp.core.symbol.Str("stationary")

    def read(self, value: Any, what: str) -> sp.Basic:
        if isinstance(value, str) and value != "stationary":
            raise SymrelError(f'{what} must be a number or "stationary", not {value!r:.40}.')
        return self.STATIONARY if isinstance(value, str) else super().read(value, what)

    def shown(self, stored: sp.Basic) -> Any:
        return "stationary" if stored == self.STATIONARY else stored

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        return iter(()) if stored == self.STATIONARY else super().demands(stored, what)


def bound(value: Any, variables: Sequence[sp.Symbol], what: str) -> sp.Lambda:
    """An expression in the reserved symbols, as a function of them. A bare undefined function takes the first."""
    if isinstance(value, UndefinedFunction | sp.Lambda):
        value = value(variables[0])
    body = expression(value, what)
    wanted = {variable.name: BOUND[variable] for variable in variables}
    body = substitute(body, {s: wanted[name_of(s)] for s in body.free_symbols if name_of(s) in wanted})
    for symbol in body.free_symbols:
        if name_of(symbol) in ("t", "impulse"):
            raise SymrelError(f"{what} cannot hold `{symbol}`.")
    return Closure(tuple(wanted.values()), body)


def refuse_signed(processes: Sequence[Any], what: str) -> None:
    for process in processes:
        if process.is_signed:
            raise SymrelError(
                f"{what} cannot hold {describe(process)}, whose law can be negative. `Truncated(law)` cuts it at zero."
            )


class Function(Parameter):
    """A function of the reserved symbols that never leaves a range. Only a frailty can make it random."""

    def __init__(
        self, *variables: sp.Symbol, allowed: Range = NONNEGATIVE, name: str = "", default: Any = None
    ) -> None:
        super().__init__(name, default)
        self.variables, self.allowed = variables, allowed

    def read(self, value: Any, what: str) -> sp.Basic:
        function = bound(value, self.variables, what)
        for model in outermost(function.expr, Model):
            if not getattr(model, "is_drawn_once", False):
                raise SymrelError(
                    f"{what} cannot hold the process {describe(model)}. Only a `Frailty` may stand there."
                )
        refuse_signed(outermost(function.expr, Model), what)
        return function

    def shown(self, stored: sp.Basic) -> Any:
        return called(stored, *self.variables)

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        values = [value for value, _ in stored.expr.args] if isinstance(stored.expr, sp.Piecewise) else [stored.expr]
        for value in values:
            if not value.has(*stored.variables) and not models_in(value) and not undefined_functions(value):
                # A bare symbol is better taken as positive: its zero would need a branch in every formula.
                plain = value.is_Symbol and value.is_nonnegative is None and self.allowed is NONNEGATIVE
                demands = () if plain else self.allowed.demands(value, what)
                yield from (d for d in demands if not (value.is_Symbol and value.is_real is None and d[0].rhs == 0))

    def check(self, stored: sp.Basic, what: str) -> None:
        for kind, limit in self.allowed.bounds:
            slack = stored.expr - limit if kind in (sp.Ge, sp.Gt) else limit - stored.expr
            moving = next((i for i, x in enumerate(stored.variables) if slack.has(x)), 0)
            if (where := goes_negative(slack, stored.variables[moving])) is not None:
                raise SymrelError(
                    f"{what} must be {self.allowed.words}, but {describe(self.shown(stored))} "
                    f"is not at {self.variables[moving]} = {where:.4g}."
                )


def goes_negative(expr: sp.Expr, x: sp.Symbol, admitted: Sequence[sp.Basic] | None = None) -> float | None:
    """A value of x at which `expr` is negative, if there is one for every choice of its other symbols that is tried;
    or for any choice, among those that some conditions have `admitted`.
    """
    expr = substitute(expr, dict.fromkeys(outermost(expr, (Model, sp.DiracDelta)), sp.S.One))
    expr = substitute(expr, {EPOCH: sp.S.One} if x != EPOCH else {})
    if undefined_functions(expr) or expr.is_nonnegative:
        return None
    working = AssumedSymbols([expr, x], admitted or ())
    expr, x = working.forward(expr), working.forward(x)
    if working.domain.nonnegative(expr) or expr.has(sp.Integral):
        return None
    symbols = sorted(expr.free_symbols - {x}, key=sp.default_sort_key)
    formula, where = Formula([x, *symbols], expr), None
    is_endless = any(node.limits[-1][-1] is sp.oo for node in expr.atoms(sp.Sum, sp.Product))
    is_dear = admitted is None and (is_endless or expr.has(InverseLaplace))
    times = np.arange(1.0, 400) if x.is_integer else _FEW_PROBE_TIMES if is_dear else _PROBE_TIMES
    for point in islice(points(working.domain, symbols, decades=2), 40 if symbols else 1):
        value, error = formula.bounded([times, *(np.float64(point[symbol]) for symbol in symbols)], len(times))
        below = np.flatnonzero(np.broadcast_to(value < -error, times.shape))
        where = float(times[below[0]]) if len(below) else None
        if (where is None) == (admitted is None):
            break
    return where


class Part(Parameter):
    """Another model, of a given class."""

    def __init__(self, kind: type, words: str, name: str = "") -> None:
        super().__init__(name)
        self.kind, self.words = kind, words

    def read(self, value: Any, what: str) -> sp.Basic:
        if not isinstance(value, self.kind):
            raise SymrelError(f"{what} must be {self.words}, not {describe(value)}.")
        return getattr(value, "timeless", value)

    def shown(self, stored: sp.Basic) -> Any:
        return stored.at(t) if hasattr(stored, "timeless") else stored


class Horizon(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        found = expression(value, what)
        if models_in(found):
            raise SymrelError(f"{what} cannot be random, but it is {describe(found)}.")
        return found

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        return iter(()) if stored is sp.oo else NONNEGATIVE.demands(stored, what)
