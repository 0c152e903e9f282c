"""Moments as areas under a survival function."""

from __future__ import annotations

from sympy import oo

from symrel.evaluation import Formula
from symrel.evaluation.array_functions import Array
from symrel.expressions import integral_of
from symrel.numeric.curves import Curves, Flat


def moment(curves: Curves, flat: Flat, arrays: list[Array], quantity: str) -> Array:
    derived = curves.constant(quantity)
    if not curves.integrates_survival(derived):
        return derived(*arrays)

    def by_area() -> Formula:
        survival = curves.expression("sf")
        mean, square = (integral_of(weight * survival, (curves.x, 0, oo)) for weight in (1, 2 * curves.x))
        area = mean if quantity == "mean" else square - mean**2
        return Formula(curves.symbols, area, None if area == derived.expr else derived.expr)

    return curves.cached(("by area", quantity), by_area)(*arrays)
