"""Vectors and matrices as parameters: symbolic, exact, or too large for SymPy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symrel.algebra.field import factored, irreducible_factors
from symrel.errors import SymrelError
from symrel.evaluation.chains import dense, row_sums
from symrel.evaluation.matrix_functions import Numbers
from symrel.models.core.model import Demand, Parameter, describe
from symrel.models.core.parameters import NONNEGATIVE, constant

MOST_EXACT_ORDER = 16
MOST_SYMBOLIC_ORDER = 64
_MOST_IN_A_CYCLE = 8  # states that all reach each other, for a symbolic determinant
ROUNDING = 1e-12  # a sum of decimals that misses by less than this was meant to hit


def _numeric(value: Any, what: str) -> Any:
    """As a NumPy or sparse array, or None if it holds symbols."""
    try:
        array = value.tocsr().astype(float) if hasattr(value, "tocsr") else np.asarray(value)
        if not hasattr(array, "tocsr"):
            array = None if array.dtype.kind in "SUc" else np.array(array, float)
    except (TypeError, ValueError):
        return None
    if array is not None and not np.isfinite(getattr(array, "data", array) if hasattr(array, "tocsr") else array).all():
        raise SymrelError(f"{what} must have finite entries.")
    if hasattr(array, "tocsr"):
        from scipy import sparse

        return sparse.csr_array(array)
    return array


def _rows(value: Any, what: str) -> list[Any]:
    value = value.toarray() if hasattr(value, "toarray") else value
    rows = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(rows, list | tuple) or not rows:
        raise SymrelError(f"{what} must be a list, an array or a matrix, not {describe(value)}.")
    return [row.tolist() if hasattr(row, "tolist") else row for row in rows]


def adding_to_one(chances: list[sp.Expr]) -> list[sp.Expr]:
    """If the sum misses 1 by rounding alone, the largest number among them takes up the difference."""
    excess = sp.expand(sp.Add(*chances)) - 1
    if excess == 0 or not (excess.is_number and excess.is_real and abs(excess.evalf(30)) < ROUNDING):
        return chances
    sizes = [p if p.is_number and p.is_real else 0 for p in chances]
    largest = sizes.index(max(sizes))
    return [p - excess if i == largest else p for i, p in enumerate(chances)]


class Vector(Parameter):
    """A row of nonnegative numbers. With `total`, they are probabilities that add to "1" or to "at most 1"."""

    def __init__(self, total: str = "", signed: bool = False) -> None:
        super().__init__()
        self.total, self.signed = total, signed

    def read(self, value: Any, what: str) -> sp.Basic:
        rows = _rows(value, what)
        entries = [x for row in rows for x in (row if isinstance(row, list | tuple) else [row])]
        if len(entries) > MOST_EXACT_ORDER and (array := _numeric(entries, what)) is not None:
            return Numbers(array, len(array))
        row = [constant(entry, f"{what}: each entry") for entry in entries]
        return sp.ImmutableMatrix([adding_to_one(row) if self.total else row])

    def shown(self, stored: sp.Basic) -> Any:
        return stored.content if isinstance(stored, Numbers) else stored

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        if isinstance(stored, Numbers):
            return
        for index, entry in enumerate(stored if not self.signed else ()):
            yield from _nonnegative(entry, f"{what}: entry {index}")
        total = factored(sp.Add(*stored))
        if self.total == "1" and total != 1:
            raise SymrelError(f"{what} must add up to 1, but the sum is {describe(total)}.")
        if self.total:
            yield sp.Le(total, 1, evaluate=False), f"{what} must add up to at most 1, but the sum is {describe(total)}."

    def check(self, stored: sp.Basic, what: str) -> None:
        if isinstance(stored, Numbers) and not self.signed:
            array = stored.content
            if array.min() < 0:
                raise SymrelError(f"{what}: entry {array.argmin()} must be zero or more, but it is {array.min()}.")
            if self.total and (array.sum() > 1 + ROUNDING or (self.total == "1" and array.sum() < 1 - ROUNDING)):
                raise SymrelError(f"{what} must add up to {self.total}, but the sum is {array.sum()}.")


def _nonnegative(entry: sp.Expr, what: str) -> Iterator[Demand]:
    """A bare symbol is left to be positive, so that its zero needs no branch."""
    return iter(()) if entry.is_Symbol and entry.is_real is None else NONNEGATIVE.demands(entry, what)


class Square(Parameter):
    """The rates of a chain in continuous time (rows add to 0), or its probabilities in discrete time (to 1).

    If it `leaks`, rows may add to less, and every state must lead to one that does.
    """

    def __init__(self, row_total: int, leaks: bool) -> None:
        super().__init__()
        self.row_total, self.leaks = row_total, leaks

    def read(self, value: Any, what: str) -> sp.Basic:
        order = value.shape[0] if getattr(value, "shape", ()) else len(_rows(value, what))
        if order > MOST_EXACT_ORDER and (array := _numeric(value, what)) is not None:
            if array.shape != (order, order):
                raise SymrelError(f"{what} must be square, but its shape is {array.shape}.")
            return Numbers(array, order)
        rows = _rows(value, what)
        for index, row in enumerate(rows):
            if not isinstance(row, list | tuple) or len(row) != order:
                raise SymrelError(f"{what} must be square, but row {index} does not have {order} entries.")
        if order > MOST_SYMBOLIC_ORDER:
            raise SymrelError(f"{what} holds symbols, so its order may be {MOST_SYMBOLIC_ORDER} at most.")
        matrix = sp.Matrix(
            [[constant(entry, f"{what}: row {i}: each entry") for entry in row] for i, row in enumerate(rows)]
        )
        for i in range(order):
            excess = sp.Add(*matrix.row(i)) - self.row_total
            if (
                excess.is_Rational
                and not matrix.row(i).free_symbols
                and abs(excess) < 1e-3 * ROUNDING * max(map(abs, matrix.row(i)))
            ):
                matrix[i, max(range(order), key=lambda j: abs(matrix[i, j]))] -= excess
        return matrix.as_immutable()

    def shown(self, stored: sp.Basic) -> Any:
        content = stored.content if isinstance(stored, Numbers) else stored
        return getattr(content, "generator", content)

    def _complaint(self, what: str, row: int, total: Any) -> str:
        return (
            f"{what}: row {row} must add up to {'at most ' * self.leaks}{self.row_total}, but it adds up "
            f"to {total}. Rows count from 0."
        )

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        for i in range(0 if isinstance(stored, Numbers) else stored.rows):
            for j in range(stored.rows):
                if (i != j or self.row_total) and stored[i, j] != 0:
                    yield from _nonnegative(stored[i, j], f"{what}: row {i}, column {j}")
            gap = factored(self.row_total - sp.Add(*stored.row(i)))
            complaint = self._complaint(what, i, describe(self.row_total - gap))
            if gap != 0 and not self.leaks:
                raise SymrelError(complaint)
            if not (gap.is_Symbol and gap.is_real is None):
                yield sp.Ge(gap, 0, evaluate=False), complaint
        if self.leaks and not isinstance(stored, Numbers) and stored.free_symbols:
            for factor in _trapping_factors(self.row_total * sp.eye(stored.rows) - stored):
                yield sp.Ne(factor, 0, evaluate=False), f"{what}: the chain never ends when {describe(factor)} is 0."

    def check(self, stored: sp.Basic, what: str) -> None:
        if not isinstance(stored, Numbers):
            links = np.array([[entry != 0 for entry in row] for row in stored.tolist()], float)
            leaking = np.array([factored(sp.Add(*row)) != self.row_total for row in stored.tolist()])
        elif hasattr(stored.content, "generator"):
            return
        else:
            links, leaking = abs(stored.content), self._leaks_of(stored.content, what)
        while self.leaks and not leaking.all():
            wider = leaking | (links @ leaking > 0)
            if (wider == leaking).all():
                raise SymrelError(
                    f"{what}: from row {int(np.argmin(leaking))} the chain never ends. Rows count from 0."
                )
            leaking = wider

    def _leaks_of(self, matrix: Any, what: str) -> Any:
        rows, columns = (matrix < 0).nonzero()
        for i, j in zip(rows, columns, strict=True):
            if i != j or self.row_total:
                raise SymrelError(f"{what}: row {i}, column {j} must be zero or more, but it is {matrix[i, j]}.")
        sums, slack = row_sums(matrix) - self.row_total, ROUNDING * np.maximum(abs(matrix.diagonal()), self.row_total)
        for i in np.flatnonzero((sums > slack) | (not self.leaks) & (sums < -slack)):
            raise SymrelError(self._complaint(what, int(i), sums[i] + self.row_total))
        return sums < -1e-3 * slack


@lru_cache(maxsize=64)
def _trapping_factors(outflow: sp.ImmutableMatrix) -> list[sp.Expr]:
    """The factors of the determinant that may be zero, which leaves some states with no way out."""
    bare = {s: sp.Dummy(positive=True) for s in outflow.free_symbols if s.is_real is None}

    def may_vanish(rate: sp.Expr) -> bool:
        return bool(rate.free_symbols) and not rate.xreplace(bare).is_nonzero

    found: list[sp.Expr] = []
    for states in outflow.strongly_connected_components():
        block = outflow.extract(states, states)
        rates = [*(x for (i, j), x in block.todok().items() if i != j), *(factored(sum(row)) for row in block.tolist())]
        if any(map(may_vanish, rates)):
            whole = block.det(method="berkowitz") if block.rows <= _MOST_IN_A_CYCLE else sp.S.One
            found += [factor for factor, power in irreducible_factors(whole) if power > 0 and may_vanish(factor)]
    return found


def order_of(stored: sp.Basic) -> int:
    return int(stored.order if isinstance(stored, Numbers) else stored.cols)


def require_same_order(name: str, **parts: sp.Basic) -> None:
    orders = {key: order_of(part) for key, part in parts.items()}
    if len(set(orders.values())) > 1:
        raise SymrelError(
            f"{name}: the sizes differ: " + ", ".join(f"`{key}` has {order}" for key, order in orders.items()) + "."
        )
    if len({isinstance(part, Numbers) for part in parts.values()}) > 1 and any(
        part.free_symbols for part in parts.values()
    ):
        raise SymrelError(f"{name}: above order {MOST_EXACT_ORDER}, a numeric matrix needs numeric vectors too.")


def as_array(matrix: Any, flat: bool = False) -> Any:
    """Numbers from a stored or SymPy matrix, which must hold no symbols."""
    matrix = matrix.content if isinstance(matrix, Numbers) else matrix
    if isinstance(matrix, sp.MatrixBase):
        if matrix.free_symbols:
            names = ", ".join(sorted(f"`{symbol}`" for symbol in matrix.free_symbols))
            raise SymrelError(f"this model is too large to be derived with symbols in it. Give numbers for {names}.")
        matrix = np.array(matrix.tolist(), float)
    matrix = getattr(matrix, "generator", matrix)
    return dense(matrix).ravel() if flat else matrix
