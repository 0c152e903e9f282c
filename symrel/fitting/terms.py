"""A term of a log-likelihood with its derivatives in the unknowns, on many rows at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
import sympy as sp

from symrel.algebra.differentiation import differentiate
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.evaluation.array_functions import Array
from symrel.evaluation.columns import at_rows, distinct
from symrel.evaluation.fast_forms import kernel_form
from symrel.evaluation.kernels.family import CALL, Family
from symrel.expressions import transform
from symrel.fitting.unknowns import Unknowns
from symrel.numeric.curves import general_branch
from symrel.numeric.gradients import logarithms_apart

_TOLERANCE = 1e-8  # of a bound on each row's error, which is mostly a million times the error itself
_STEP = 2e-4  # of a difference of the fourth order, as a share of the unknown
_HUGE = 1e100
Rows = Callable[[Array], Array]  # at a point: the values, and then a row of derivatives for each unknown


class Impossible(SymrelError):
    """The likelihood has no value at a point."""


def logarithm(expr: sp.Expr) -> sp.Expr:
    """Factor by factor, so that nothing overflows. Those of no known sign stay together."""
    if expr.is_Mul and (known := [factor for factor in expr.args if factor.is_positive]):
        return sp.Add(
            *map(logarithm, known), logarithm(sp.Mul(*(factor for factor in expr.args if factor not in known)))
        )
    if isinstance(expr, sp.exp):
        return expr.args[0]
    if isinstance(expr, sp.gamma | sp.factorial) and expr.is_positive:
        return sp.loggamma(expr.args[0] + isinstance(expr, sp.factorial) * 1)
    if expr.is_Pow and expr.base.is_positive:
        return expr.exp * logarithm(expr.base)
    return sp.log(expr, evaluate=expr.is_number)


def _slope(expr: sp.Expr, symbol: sp.Symbol, arguments: Sequence[sp.Symbol]) -> Formula | None:
    """None where no formula for it can be evaluated in doubles, as in the order of a special function."""
    with suppress(SymrelError):
        if not (found := differentiate(expr, symbol)).has(sp.Derivative, sp.Subs, sp.meijerg, sp.hyper):
            return Formula(arguments, found)
    return None


class Term:
    """An expression in `data`, of which each row has its own values, and in the `unknowns`.

    With `in_data`, its last derivative is in the first of the data.
    """

    def __init__(
        self,
        expr: sp.Expr,
        data: Sequence[sp.Symbol],
        unknowns: Sequence[sp.Symbol],
        in_data: bool = False,
    ) -> None:
        arguments, general = [*data, *unknowns], transform(expr, general_branch)
        self.varied = unknowns = [*unknowns, *data[:in_data]]
        self.places = [arguments.index(symbol) for symbol in unknowns]
        self.value = Formula(arguments, expr)
        special = (own for own in expr.atoms(sp.Eq) if own.free_symbols.isdisjoint(data))
        self.tested = set().union(*(own.free_symbols for own in special))  # the symbols that have special values
        self.slopes = [_slope(transform(general, logarithms_apart), symbol, arguments) for symbol in unknowns]
        self.formulas = [self.value, *(slope for slope in self.slopes if slope is not None)]
        self.is_closed = len(self.formulas) > len(unknowns) and not any(
            f.iterates or f.is_complex for f in self.formulas
        )

        def rewritten() -> list[sp.Expr]:
            curve = transform(kernel_form(general, data[0]), logarithms_apart)
            return [kernel_form(expr, data[0]), *(differentiate(curve, symbol) for symbol in unknowns)]

        self._kernels = Family(arguments, 0, [f.expr for f in self.formulas], _TOLERANCE, rewritten=rewritten)

    def on(self, columns: Sequence[Array]) -> Rows:
        """A costly one is evaluated once for rows that are alike."""
        columns = [np.ascontiguousarray(column, float) for column in columns]
        if self.is_closed or not len(columns[0]):
            return lambda point: self._table(columns, point)
        firsts, kinds = distinct(*columns)
        fewer = [column[firsts] for column in columns]
        return lambda point: self._table(fewer, point)[:, kinds]

    def _table(self, data: Sequence[Array], point: Array) -> Array:
        columns, table = [*data, *point], np.empty((1 + len(self.varied), len(data[0])))
        if not table.size:
            return table
        rows = self._kernels.fill(list(table), columns, table.size + CALL) if self.is_closed else None
        if rows is not None and not len(rows):
            return table
        rows = np.arange(table.shape[1]) if rows is None else rows
        own = at_rows(columns, rows)
        table[0, rows] = _evaluated(self.value, own, 1.0)
        for out, symbol, place, slope in zip(table[1:], self.varied, self.places, self.slopes, strict=True):
            size = np.maximum(abs(own[place]), 0.0 if symbol.is_nonnegative or symbol.is_nonpositive else 1.0)
            out[rows] = _evaluated(slope, own, 1e-3 / size) if slope else self._by_differences(own, place, _STEP * size)
        return table

    def _by_differences(self, columns: list[Array], place: int, step: Array) -> Array:
        def at(steps: int) -> Array:
            return _evaluated(
                self.value, [*columns[:place], columns[place] + steps * step, *columns[place + 1 :]], 1e-3
            )

        return (8 * (at(1) - at(-1)) - (at(2) - at(-2))) / (12 * step)


def _evaluated(formula: Formula, columns: list[Array], usual: Array) -> Array:
    """The terms are added up, so one that is far below the `usual` size needs no digits of its own."""
    length = len(columns[0])
    try:
        if formula.iterates:
            values = formula.evaluate(columns, length)
        else:
            values, errors = (
                np.array(np.broadcast_to(x, length)) for x in formula.bounded(columns, length, formula.is_complex)
            )
            lost = np.flatnonzero(~(errors <= _TOLERANCE * (abs(values) + usual)) | np.isinf(values))
            for rows in (own for own in (lost[:1], lost[1:]) if len(own)):
                values[rows] = formula.pointwise(at_rows(columns, rows), len(rows), _TOLERANCE)
                if not abs(values[rows[0]]) < _HUGE:  # then the point is hopeless, and the rest not worth their cost
                    break
    except SymrelError as problem:
        raise Impossible(str(problem)) from None
    return values.real


@lru_cache(maxsize=64)
def curve_of(unknowns: Unknowns, name: str) -> Term:
    """Of the time, and then the covariates."""
    curves, expr = unknowns.curves, unknowns.curves.expression(name)
    if name != "logsf":  # which keeps its digits near zero only as it stands
        expr = transform(expr, lambda node: logarithm(node.args[0]) if isinstance(node, sp.log) else node)
    return Term(expr, [curves.x, *unknowns.covariates], unknowns.symbols)
