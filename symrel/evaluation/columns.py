"""The arguments of a call as columns: each a NumPy scalar, or a flat array of the common length."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array


def moving_in(columns: Sequence[Array]) -> tuple[int, ...]:
    return tuple(index for index, column in enumerate(columns) if column.ndim)


def at_rows(columns: Sequence[Array], rows: Array | slice) -> list[Array]:
    return [column[rows] if column.ndim else column for column in columns]


def distinct(*columns: Array) -> tuple[Array, Array]:
    """The first row of each kind, and the kind of each row."""
    columns = tuple(part for c in columns for part in ((c.real, c.imag) if np.iscomplexobj(c) else (c,)))
    order = np.lexsort(columns)
    is_new = np.ones(len(order), bool)
    is_new[1:] = np.any([column[order][1:] != column[order][:-1] for column in columns], axis=0)
    which = np.empty(len(order), int)
    which[order] = np.cumsum(is_new) - 1
    return order[is_new], which


def groups(*columns: Array, fewest: int = 1) -> Iterator[Array]:
    """The rows of each kind that has so many."""
    if len(columns[0]):
        which = distinct(*columns)[1]
        order, counts = np.argsort(which, kind="stable"), np.bincount(which)
        ends = np.cumsum(counts)
        yield from (order[ends[kind] - counts[kind] : ends[kind]] for kind in np.flatnonzero(counts >= fewest))


def flattened(
    arrays: Sequence[Array], names: Sequence[Any], first_in_full: bool = False
) -> tuple[tuple[int, ...], list[Array]]:
    """The common shape, and each array as a scalar or as a flat column of that size."""
    shapes = {array.shape for array in arrays} - {()}
    try:
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    except ValueError:
        listed = ", ".join(f"{name} has shape {array.shape}" for name, array in zip(names, arrays, strict=True))
        raise SymrelError(f"the arguments do not broadcast: {listed}.") from None

    def column(array: Array, in_full: bool) -> Array:
        if array.size == 1 and not in_full:
            return array.reshape(())[()]
        return (array if array.shape == shape else np.broadcast_to(array, shape)).reshape(-1)

    return shape, [column(array, first_in_full and index == 0) for index, array in enumerate(arrays)]


def as_numbers(value: Any, name: str) -> Array:
    """An array of doubles, or of complex numbers if it must be."""
    if type(value) is float or (type(value) is np.ndarray and value.dtype.char == "d"):
        return np.asarray(value)
    try:
        array = np.asarray(value)
        if array.dtype.kind in "SU" or any(isinstance(x, str) or x is None for x in _objects(array)):
            raise TypeError
        if array.dtype.kind == "O":
            array = array.astype(complex)
            array = array if array.imag.any() else array.real
        return array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise SymrelError(f"`{name}` must be a number or an array of numbers, not {value!r:.60}.") from None


def _objects(array: Array) -> Iterable[Any]:
    return array.flat if array.dtype.kind == "O" else ()
