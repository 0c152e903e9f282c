"""Moments as areas under a survival function."""

from __future__ import annotations

import math

import sympy as sp

from symrel.evaluation import Formula
from symrel.evaluation.array_functions import Array
from symrel.expressions import integral_of
from symrel.numeric.curves import Curves, Flat

_OFFSET = sp.Rational(1, 3**13)


def moment(curves: Curves, flat: Flat, arrays: list[Array], quantity: str) -> Array:
    derived = curves.constant(quantity)
    if not curves.integrates_survival(derived):
        return derived(*arrays)

    def by_area() -> Formula:
        survival = curves.expression("sf")
        mean, square = (integral_of(weight * survival, (curves.x, 0, sp.oo)) for weight in (1, 2 * curves.x))
        area = mean if quantity == "mean" else square - mean**2
        return Formula(curves.symbols, area, None if area == derived.expr else derived.expr)

    return curves.cached(("by area", quantity), by_area)(*arrays)


def moment_of_order(curves: Curves, order: int, kind: str) -> float:
    """A raw, central or standardized moment of a law without open parameters. nan where it is ∞ − ∞ or ∞/∞."""

    def raw(j: int) -> Formula:
        return curves.constant("moment", sp.Integer(j))

    if order == 0 or kind == "raw":
        return float(raw(order)())
    if raw(1)() == math.inf:
        return math.inf if (order, kind) == (2, "central") else math.nan
    variance = float(curves.constant("variance")())
    if kind == "standardized" and not 0 < variance < math.inf:
        return math.nan
    if order <= 2 or variance == 0:
        return 0.0 if order == 1 else 1.0 if kind == "standardized" else variance
    if raw(order)() == math.inf:
        return math.inf
    # As one formula, the cancellation is seen and covered. A moment of zero has only absolute accuracy.
    terms = (math.comb(order, j) * raw(j).expr * (-raw(1).expr) ** (order - j) for j in range(order + 1))
    scaled = sp.Add(*terms) / curves.constant("variance").expr ** sp.Rational(order, 2)
    standardized = Formula([], scaled + _OFFSET)() - float(_OFFSET)
    return float(standardized if kind == "standardized" else standardized * variance ** (order / 2))
