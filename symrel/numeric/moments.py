"""The mean and variance as areas under a compiled survival function."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.array_quadrature import integrate
from symrel.evaluation.formula import QUADRATURE_TOLERANCE
from symrel.numeric.curves import Curves, Flat


def moment(curves: Curves, flat: Flat, arrays: list[Array], quantity: str) -> Array:
    formula = curves.constant(quantity)
    # The compiled curve has tables and knows its far tail, which an integrand within a formula does not.
    if curves.integrates_survival(formula) and not any(array.ndim for array in arrays):
        columns, tolerance = [array[()] for array in arrays], curves.formula("sf").tolerance
        found = by_area(lambda x: flat("sf", x, columns), tolerance, quantity == "variance")
        if found is not None:
            return np.float64(found)
    return formula(*arrays)


def by_area(survival: Callable[[Array], Array], tolerance: float, is_variance: bool) -> float | None:
    """None if it cannot be had to about the `tolerance` of the survival function itself."""

    def moment(order: int) -> tuple[float, float]:
        def f(which: Array, x: Array, error: Array) -> Bounded:
            values = order * x ** (order - 1) * survival(x)
            return values, tolerance / 4 * abs(values)

        value, error = integrate(f, np.zeros(1), None)
        return value[0], error[0]

    try:
        with np.errstate(all="ignore"):
            value, error = moment(1)
            if is_variance:
                square, square_error = moment(2)
                value, error = square - value**2, square_error + 2 * value * error
    except SymrelError:
        return None
    return value if error <= 2 * max(tolerance, QUADRATURE_TOLERANCE) * value else None
