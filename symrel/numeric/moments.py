"""Moments as areas under a survival function."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from symrel.evaluation import Formula
from symrel.evaluation.array_functions import Array
from symrel.expressions import integral_of, size
from symrel.models.systems.system import System
from symrel.numeric.curves import Curves

# A system's moment is integrated term by term. Past either count, quadrature is much the quicker.
_MOST_TERMS, _MOST_NODES = 300, 600
_OFFSET = sp.Rational(1, 3**13)


def mean(curves: Curves) -> Formula:
    return _raw(curves, 1)


def variance(curves: Curves, arrays: list[Array]) -> Array:
    formula = _variance(curves)
    if not formula.iterates:
        return formula(*arrays)
    out = np.array(_raw(curves, 2)(*arrays))  # where this is infinite, a difference of moments has no value
    finite = out != np.inf
    if finite.any():
        out[finite] = formula(*(np.broadcast_to(array, out.shape)[finite] for array in arrays))
    return out[()]


def _raw(curves: Curves, order: int) -> Formula:
    asked = ("mean",) if order == 1 else ("moment", sp.Integer(order))
    return _chosen(curves, asked, lambda: _area(curves, order))


def _variance(curves: Curves) -> Formula:
    return _chosen(curves, ("variance",), lambda: _area(curves, 2) - _area(curves, 1) ** 2)


def _area(curves: Curves, order: int) -> sp.Expr:
    return integral_of(order * curves.x ** (order - 1) * curves.expression("sf"), (curves.x, 0, sp.oo))


def _chosen(curves: Curves, asked: tuple[Any, ...], area: Callable[[], sp.Expr]) -> Formula:
    """The derived formula, unless that is long to derive, or nests a series or an integral within an integral."""

    def make() -> Formula:
        if _is_too_long_to_integrate(curves):
            return Formula(curves.symbols, area())
        derived = curves.constant(*asked)
        nests = any(node.function.has(sp.Integral, sp.Sum) for node in derived.expr.atoms(sp.Integral))
        if curves.is_discrete or curves.is_signed or not nests:
            return derived
        return Formula(curves.symbols, expr := area(), None if expr == derived.expr else derived.expr)

    return curves.cached(("chosen", asked), make)


def _is_too_long_to_integrate(curves: Curves) -> bool:
    if curves.is_discrete or not isinstance(curves.model, System):
        return False
    survival = curves.derived("survival", curves.x).result
    return size(survival) > _MOST_NODES or _terms(survival, curves.x) > _MOST_TERMS


def _terms(expr: sp.Basic, x: sp.Symbol) -> int:
    """How many terms in x there would be once everything was multiplied out, and each case taken apart."""
    if not expr.has(x):
        return 1
    if isinstance(expr, sp.Piecewise):
        return sum(_terms(value, x) for value, _ in expr.args)
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return math.comb(int(expr.exp) + _terms(expr.base, x) - 1, int(expr.exp))
    counts = (_terms(arg, x) for arg in expr.args)
    return sum(counts) if expr.is_Add else math.prod(counts) if expr.is_Mul else 1


def moment_of_order(curves: Curves, order: int, kind: str) -> float:
    """A raw, central or standardized moment of a law without open parameters. nan where it is ∞ − ∞ or ∞/∞."""

    def raw(j: int) -> Formula:
        return _raw(curves, j) if j else Formula([], sp.S.One)

    if order == 0 or kind == "raw":
        return float(raw(order)())
    if raw(1)() == math.inf:
        return math.inf if (order, kind) == (2, "central") else math.nan
    spread = float(variance(curves, []))
    if kind == "standardized" and not 0 < spread < math.inf:
        return math.nan
    if order <= 2 or spread == 0:
        return 0.0 if order == 1 else 1.0 if kind == "standardized" else spread
    if raw(order)() == math.inf:
        return math.inf
    # As one formula, the cancellation is seen and covered. A moment of zero has only absolute accuracy.
    terms = (math.comb(order, j) * raw(j).expr * (-raw(1).expr) ** (order - j) for j in range(order + 1))
    scaled = sp.Add(*terms) / _variance(curves).expr ** sp.Rational(order, 2)
    standardized = Formula([], scaled + _OFFSET)() - float(_OFFSET)
    return float(standardized if kind == "standardized" else standardized * spread ** (order / 2))
