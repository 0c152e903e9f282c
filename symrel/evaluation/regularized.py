"""An incomplete gamma function over the complete one, at orders where both overflow."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symrel.evaluation import bounds
from symrel.evaluation.array_functions import REAL, ROUNDOFF, TINY, Bounded
from symrel.evaluation.array_gamma import SCIPY_ROUNDOFF
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.program import Op

_HIGH_ORDER = 30  # within an integral
_BEYOND_THE_PLAIN_BOUND = 150


def with_regularized_gamma(multiply: Callable[[ArrayRun, Op], Bounded], run: ArrayRun, op: Op) -> Bounded:
    """A product, by `multiply` wherever it holds no such ratio."""
    if run.is_complex or (ratio := _ratio_in(op)) is None:
        return multiply(run, op)
    (order, _), (x, _) = map(run.full, ratio[0].args)
    least = _HIGH_ORDER if run.holds_a_node(op) else _BEYOND_THE_PLAIN_BOUND
    if np.iscomplexobj(order + x) or not (is_high := (order + x > least) & (order >= 1) & (x > 0)).any():
        return multiply(run, op)
    high = run.only(np.flatnonzero(is_high))
    found = _regularized(ratio[0].data, *map(high.full, ratio[0].args))
    for factor in (arg for arg in op.args if arg not in ratio):
        found = bounds.multiply(REAL, found, high(factor))
    rest = (np.zeros(0), np.zeros(0)) if is_high.all() else multiply(run.only(np.flatnonzero(~is_high)), op)
    value, error = np.empty(run.length, np.result_type(found[0], rest[0])), np.empty(run.length)
    value[is_high], error[is_high] = found
    value[~is_high], error[~is_high] = rest
    return value, error


def _ratio_in(product: Op) -> tuple[Op, Op] | None:
    for top in (arg for arg in product.args if arg.kind == "function" and arg.data in ("lowergamma", "uppergamma")):
        for bottom in (arg for arg in product.args if arg.kind == "integer_power" and arg.data == -1):
            whole = bottom.args[0]
            if whole.kind == "function" and whole.data == "gamma" and whole.args[0] is top.args[0]:
                return top, bottom
    return None


def _regularized(name: str, order: Bounded, argument: Bounded) -> Bounded:
    """Errors are relative to the smaller tail, which SciPy finds first."""
    from scipy.special import gammainc, gammaincc

    (a, a_error), (x, x_error) = order, argument
    lower, upper = gammainc(a, x), gammaincc(a, x)
    # The logarithm of the smaller tail has about these slopes, in the order and in the argument.
    by_order, by_argument = abs(np.log(x / a)) + 2 / np.sqrt(a), (abs(x - a) + 2 * np.sqrt(a)) / x
    moved = 2 * (by_order * (a_error + SCIPY_ROUNDOFF * a) + by_argument * (x_error + SCIPY_ROUNDOFF * x))
    value, smaller = lower if name == "lowergamma" else upper, np.minimum(lower, upper)
    is_apart = abs(x - a) > 2 * (a_error + x_error)
    error = np.where((smaller == 0) & is_apart, 0.0, smaller * np.expm1(moved + 32 * SCIPY_ROUNDOFF))
    return value, error + 2 * ROUNDOFF * value + 1e16 * TINY
