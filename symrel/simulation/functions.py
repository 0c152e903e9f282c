"""A model's own functions, at points."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.expressions import substitute
from symrel.models.core.hazards import shown
from symrel.models.core.parameters import TIME
from symrel.models.core.process import processes_in

Array = Any
FIRST_TIME, END_OF_TIME = 2.0**-60, 2.0**200
_QUADRATURE_ERROR = 1e-6
_LARGEST_DENOMINATOR, _ROUNDING = 1e6, 1e-15


@lru_cache(maxsize=256)
def numeric(expr: sp.Expr, variables: tuple[sp.Symbol, ...] = (TIME,)) -> Callable[..., Array]:
    """In plain doubles, which is accuracy enough for a sampler. Overflow stands as infinity."""
    if expr.has(sp.DiracDelta):
        raise SymrelError(f"`simulate` takes an impulse only as a shock's response, and not in {shown(expr)}.")
    formula = Formula(variables, expr)

    def call(*arrays: Array) -> Array:
        arrays = np.broadcast_arrays(*(np.asarray(array, float) for array in arrays))
        shape, columns = arrays[0].shape, [array.ravel() for array in arrays]
        value, error = formula.bounded(columns, len(columns[0]), formula.is_complex)
        value = np.array(np.broadcast_to(value, len(columns[0])))
        lost = ~(error <= _QUADRATURE_ERROR * abs(value) + 1e-300) if formula.iterates else np.isnan(value)
        if lost.any():
            value[lost] = formula.evaluate([column[lost] for column in columns], int(lost.sum()))
        return value.reshape(shape)

    return call


def per_path(expr: sp.Expr, frailties: Mapping[sp.Basic, Array], size: int) -> tuple[Array, sp.Expr]:
    """An expression as a factor for each path, times a function of TIME alone."""
    drawn = processes_in(expr)
    if not drawn:
        return np.ones(size), expr
    symbols = tuple(sp.Dummy(positive=True) for _ in drawn)
    factor, rest = sp.factor_terms(substitute(expr, dict(zip(drawn, symbols, strict=True)))).as_independent(
        *(expr.free_symbols or [TIME]), as_Add=False
    )
    if rest.has(*symbols):
        raise SymrelError(f"`simulate` needs each frailty to be a plain factor, which it is not in {shown(expr)}.")
    return numeric(factor, symbols)(*(frailties[frailty] for frailty in drawn)), rest


def trials_until(chances: Array, size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
    """Geometric draws from 1 up, as doubles, since NumPy's own stop at 2⁶³. A chance of zero gives infinity."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.maximum(np.ceil(rng.exponential(size=size) / abs(np.log1p(-chances))), 1.0)


def running_totals(rows: Array, amounts: Array) -> Array:
    """Within each run of equal rows. One sum over all of them would let a huge amount spoil the next path."""
    totals, lag = amounts.copy(), 1
    while lag < len(rows) and (is_own := rows[lag:] == rows[:-lag]).any():
        totals[lag:] += np.where(is_own, totals[:-lag], 0)
        lag *= 2
    return totals


def on_fractions(values: Array, sizes: Array) -> Array:
    """Each value that is a short decimal or a simple fraction, but for rounding at its size, as that one's double."""
    distinct, which = np.unique(values, return_inverse=True)
    decimals, slack = np.array([float(f"{value:.11g}") for value in distinct.tolist()])[which], _ROUNDING * sizes
    is_decimal = np.isclose(decimals, values, rtol=0, atol=np.nan_to_num(slack))
    found, rows = np.where(is_decimal, decimals + 0.0, values), np.flatnonzero(np.isfinite(values) & ~is_decimal)
    rest = found[rows] % 1
    earlier, denominator = np.zeros(len(rows)), np.ones(len(rows))
    while len(rows):  # through the convergents of a continued fraction
        fraction = np.round(values[rows] * denominator) / denominator
        is_met = abs(fraction - values[rows]) <= slack[rows]
        found[rows[is_met]] = fraction[is_met] + 0.0
        whole, rest = np.divmod(1 / np.maximum(rest, 0.1 / _LARGEST_DENOMINATOR), 1)
        earlier, denominator = denominator, whole * denominator + earlier
        is_open = ~is_met & (denominator <= _LARGEST_DENOMINATOR)
        rows, rest, earlier, denominator = (column[is_open] for column in (rows, rest, earlier, denominator))
    return found
