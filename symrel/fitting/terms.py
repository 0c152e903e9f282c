"""A term of a log-likelihood with its derivatives in the unknowns, on many rows at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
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
from symrel.evaluation.formula import bounded_together
from symrel.evaluation.kernels.family import CALL, Family
from symrel.evaluation.program import Lowering
from symrel.expressions import integral_of, substitute, transform
from symrel.fitting.unknowns import Unknowns
from symrel.numeric.curves import in_general
from symrel.numeric.gradients import logarithms_apart

_TOLERANCE = 1e-8  # of a bound on each row's error, which is mostly a million times the error itself
_STEP = 2e-4  # of a difference of the fourth order, as a share of the unknown
_HUGE = 1e100
_FEW_ROWS = 400  # beyond which a costly formula is better evaluated by a table
Rows = Callable[[Array], Array]  # at a point: the values, and then a row of derivatives for each unknown


class Impossible(SymrelError):
    """The likelihood has no value at a point."""


def _varies_with_its_base(power: sp.Pow) -> bool:
    """With an exponent that varies with it, such a power is real only where its base is positive."""
    return (
        not power.exp.is_integer and bool(power.base.free_symbols) and power.base.free_symbols <= power.exp.free_symbols
    )


def _is_positive_if_real(expr: sp.Expr) -> bool:
    if expr.is_Pow and (_is_positive_if_real(expr.base) or _varies_with_its_base(expr)):
        return True
    if isinstance(expr, sp.gamma) and expr.args[0].is_Pow and expr.args[0].exp.is_even:
        return True
    return isinstance(expr, sp.exp) or bool(expr.is_positive)


def logarithm(expr: sp.Expr) -> sp.Expr:
    """Factor by factor, so that nothing overflows. Those of no known sign stay together."""
    if expr.is_Mul and (known := [factor for factor in expr.args if _is_positive_if_real(factor)]):
        return sp.Add(
            *map(logarithm, known), logarithm(sp.Mul(*(factor for factor in expr.args if factor not in known)))
        )
    if isinstance(expr, sp.exp):
        return expr.args[0]
    if isinstance(expr, sp.gamma | sp.factorial) and _is_positive_if_real(expr):
        return sp.loggamma(expr.args[0] + isinstance(expr, sp.factorial) * 1)
    if expr.is_Pow and (_is_positive_if_real(expr.base) or _varies_with_its_base(expr)):
        return expr.exp * logarithm(expr.base)
    return sp.log(expr, evaluate=expr.is_number)


def _constants_out(node: sp.Basic) -> sp.Basic:
    """So that the derivatives in several unknowns come to one integral."""
    if not isinstance(node, sp.Integral):
        return node
    constant, body = sp.factor_terms(node.function).as_independent(*node.variables, as_Add=False)
    return constant * integral_of(body, *node.limits)


def _slope(expr: sp.Expr, symbol: sp.Symbol, arguments: Sequence[sp.Symbol], lowering: Lowering) -> Formula | None:
    """None where no formula for it can be evaluated in doubles, as in the order of a special function."""
    with suppress(SymrelError):
        if not (found := differentiate(expr, symbol)).has(sp.Derivative, sp.Subs, sp.meijerg, sp.hyper):
            return Formula(arguments, transform(found, _constants_out), lowering=lowering)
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
        arguments, general = [*data, *unknowns], in_general(expr, unknowns)
        self.varied = unknowns = [*unknowns, *data[:in_data]]
        self.places = [arguments.index(symbol) for symbol in unknowns]
        lowering = Lowering.of_arguments(arguments)
        self.value = Formula(arguments, transform(expr, _constants_out), lowering=lowering)
        special = (own for own in expr.atoms(sp.Eq) if own.free_symbols.isdisjoint(data))
        self.tested = set().union(*(own.free_symbols for own in special))  # the symbols that have special values
        self.slopes = [_slope(transform(general, logarithms_apart), own, arguments, lowering) for own in unknowns]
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
        sizes = [
            np.maximum(abs(own[place]), 0.0 if symbol.is_nonnegative or symbol.is_nonpositive else 1.0)
            for symbol, place in zip(self.varied, self.places, strict=True)
        ]
        usual = [1.0, *(1e-3 / size for size, slope in zip(sizes, self.slopes, strict=True) if slope)]
        found = _evaluated(self.formulas, own, usual)
        table[0, rows] = next(found)
        for out, size, place, slope in zip(table[1:], sizes, self.places, self.slopes, strict=True):
            out[rows] = next(found) if slope else self._by_differences(own, place, _STEP * size)
        return table

    def _by_differences(self, columns: list[Array], place: int, step: Array) -> Array:
        def at(steps: int) -> Array:
            moved = [*columns[:place], columns[place] + steps * step, *columns[place + 1 :]]
            return next(_evaluated([self.value], moved, [1e-3]))

        return (8 * (at(1) - at(-1)) - (at(2) - at(-2))) / (12 * step)


def _evaluated(formulas: list[Formula], columns: list[Array], usual: list[Array]) -> Iterator[Array]:
    """The terms are added up, so one that is far below its `usual` size needs no digits of its own."""
    length = len(columns[0])
    try:
        if length > _FEW_ROWS and any(formula.iterates for formula in formulas):
            yield from (formula.evaluate(columns, length).real for formula in formulas)
            return
        for formula, found, size in zip(formulas, bounded_together(formulas, columns, length), usual, strict=True):
            values, errors = (np.array(np.broadcast_to(x, length)) for x in found)
            lost = np.flatnonzero(~(errors <= _TOLERANCE * (abs(values) + size)) | np.isinf(values))
            for rows in (own for own in (lost[:1], lost[1:]) if len(own)):
                values[rows] = formula.pointwise(at_rows(columns, rows), len(rows), _TOLERANCE)
                if not abs(values[rows[0]]) < _HUGE:
                    break  # the point is hopeless, and the rest not worth their cost
            yield values.real
    except SymrelError as problem:
        raise Impossible(str(problem)) from None


@lru_cache(maxsize=64)
def curve_of(unknowns: Unknowns, name: str, is_after_zero: bool = False) -> Term:
    """Of the time, and then the covariates."""
    x, expr = unknowns.curves.x, unknowns.curves.expression(name)
    if is_after_zero:
        expr = substitute(expr, {x: (x := sp.Dummy(x.name, positive=True))})
    if name != "logsf":  # which keeps its digits near zero only as it stands
        expr = transform(expr, lambda node: logarithm(node.args[0]) if isinstance(node, sp.log) else node)
    return Term(expr, [x, *unknowns.covariates], unknowns.symbols)
