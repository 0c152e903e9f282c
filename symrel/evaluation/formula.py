"""An expression as a NumPy-style function that is right to nearly the last digit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from flint import arb

from symrel.errors import SymrelError, suggestion
from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.curve import Curve
from symrel.evaluation.interpreter import interpreter
from symrel.evaluation.plan import Plan
from symrel.evaluation.precise import Precise
from symrel.evaluation.program import Lowering, operations
from symrel.expressions import canonical, exact, name_of, outermost

CLOSED_FORM_TOLERANCE = 5e-13
QUADRATURE_TOLERANCE = 5e-11
_BELOW_EVERY_DOUBLE = arb(2) ** -1080
_SUBNORMAL = 1e-318
_NARROW_MISS = 1e-7
_ROUNDINGS = 4  # how many tolerances a chance may lie above 1
_CURVES_KEPT = 16
_ITERATED = ("integral", "sum", "product", "method")
PLAIN_NUMBERS = frozenset([float, int, np.float64])


class Formula:
    """Evaluates in doubles with a running error bound, then redoes in Arb the points that lost accuracy.

    Where the expression is singular but has a limit, the limit is returned. `fallback` is an equal
    expression, for the points at which this one cannot be evaluated. `shortcut` may know a point's value
    by other means. It is asked before any costly work in Arb, and again after a failure at zero or of a series.
    """

    def __init__(self, arguments: Sequence[sp.Symbol], expr: sp.Expr, fallback: sp.Expr | None = None) -> None:
        self.arguments, self.expr, self.fallback = tuple(arguments), expr, fallback
        self._names = [name_of(argument) for argument in arguments]
        self._time = self._names.index("t") if "t" in self._names else 0
        self.root = Lowering.of_arguments(arguments)(expr)
        kinds = {op.kind for op in operations(self.root)}
        self.iterates = not kinds.isdisjoint(_ITERATED)
        self.shares_work = any(
            op.kind == "method" and getattr(op.data[1], "shares_work", False) for op in operations(self.root)
        )
        self.blows_up = any(
            op.kind in _ITERATED and not getattr(op.data[1], "shares_work", False) for op in operations(self.root)
        )
        self._has_nested_sums = any(op.kind == "sum" and op.depth for op in operations(self.root))
        self.tolerance = QUADRATURE_TOLERANCE if kinds & {"integral", "method"} else CLOSED_FORM_TOLERANCE
        self.tolerance = max(
            [
                self.tolerance,
                *(getattr(op.data[1], "tolerance", 0) for op in operations(self.root) if op.kind == "method"),
            ]
        )
        self.is_complex = any(node is sp.I for node in outermost(expr, (type(sp.I), sp.re, sp.im, sp.Abs)))
        counts = {name_of(s) for s in (*expr.free_symbols, *arguments) if s.is_integer}
        self._counts = [name_of(argument) in counts for argument in arguments]
        self.is_chance = False
        self.shortcut: Callable[[Sequence[Any], bool], float | None] = lambda point, has_failed: None
        self._plans: dict[int, Plan] = {}
        self._curves: dict[tuple[float, ...], Curve] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.arguments, self.expr, self.fallback)

    @cached_property
    def _spare(self) -> Formula | None:
        try:
            return None if self.fallback is None else Formula(self.arguments, self.fallback)
        except SymrelError:
            return None

    def __repr__(self) -> str:
        return f"<function of ({', '.join(map(str, self.arguments))}): {self.expr}>"

    def __call__(self, *values: Any, **named: Any) -> Array:
        given = values if len(values) == len(self._names) and not named else self._bound(values, named)
        if (found := self._quickly(given)) is not None:
            return found
        shape, columns = flattened([*map(as_numbers, given, self._names)], self._names)
        return self.evaluate(columns, math.prod(shape)).reshape(shape)[()]

    def _quickly(self, values: Sequence[Any]) -> Any:
        """For a call that differs from an earlier one in its time alone; else None."""
        index = self._time
        others = (*values[:index], *values[index + 1 :])
        curve = self._curves.get((index, *others)) if PLAIN_NUMBERS.issuperset(map(type, others)) else None
        return None if curve is None else curve.quickly(values[index])

    def _bound(self, values: Sequence[Any], named: dict[str, Any]) -> list[Any]:
        names = self._names
        given = dict(zip(names, values, strict=False)) | {canonical(name): value for name, value in named.items()}
        for name in given.keys() - set(names):
            raise SymrelError(f"the function has no argument `{name}`.{suggestion(name, names)}")
        if len(values) + len(named) != len(names) or len(given) != len(names):
            raise SymrelError(f"the function takes ({', '.join(names)}), but got {len(values) + len(named)} values.")
        return [given[name] for name in names]

    def evaluate(self, columns: Sequence[Array], length: int) -> Array:
        """The values at `length` points. Each column is a NumPy scalar or a flat array."""
        moving = [index for index, column in enumerate(columns) if column.ndim] or [self._time]
        if len(moving) == 1 and length and (curve := self.curve(moving[0], columns)) is not None:
            return curve.evaluate(np.atleast_1d(columns[moving[0]]), length)
        return self.pointwise(columns, length)

    def curve(self, index: int, columns: Sequence[Array]) -> Curve | None:
        """The formula in one argument, with the others held at these values. It remembers what it learns."""
        if not columns or self.is_complex or self._counts[index] or any(column.dtype.kind == "c" for column in columns):
            return None
        key = (index, *(float(column) for i, column in enumerate(columns) if i != index))
        curve = self._curves.get(key)
        if curve is None:
            if len(self._curves) >= _CURVES_KEPT:
                self._curves.clear()
            if index not in self._plans:
                self._plans[index] = Plan(self.arguments, index, self.expr, self.root)
            curve = self._curves[key] = Curve(self, self._plans[index], list(columns))
        return curve

    def pointwise(self, columns: Sequence[Array], length: int, tolerance: float | None = None) -> Array:
        """As `evaluate`, with an error bound carried for each point."""
        is_complex = self.is_complex or any(np.iscomplexobj(column) for column in columns)
        out = np.empty(length, complex if is_complex else float)
        block = 256 if self.blows_up else 8192
        for start in range(0, length, block):
            part = [column[start : start + block] if column.ndim else column for column in columns]
            target = out[start : start + block]
            left = np.arange(len(target))
            if self._has_nested_sums and self._spare is not None:  # then the other form is far cheaper
                left, is_near = self._spare._in_doubles(part, target, left, QUADRATURE_TOLERANCE)
                for place in np.flatnonzero(is_near):
                    with suppress(SymrelError):
                        self._spare._redo(part, target, left[place : place + 1])
                        left[place] = -1
                left = left[left >= 0]
            left, _ = self._in_doubles(part, target, left, tolerance)
            if len(left) and self.blows_up and not self._has_nested_sums and self._spare is not None:
                left, _ = self._spare._in_doubles(part, target, left, QUADRATURE_TOLERANCE)
            self._redo(part, target, left)
        return self.capped(out)

    def capped(self, values: Array) -> Array:
        """In place, so that rounding never takes a chance outside [0, 1]. Anything more than rounding is an error."""
        if not self.is_chance or values.dtype.kind != "f" or not values.size:
            return values
        for extreme in (np.fmin.reduce(values), np.fmax.reduce(values)):
            self.capped_number(extreme)
        return np.clip(values, 0.0, 1.0, out=values)

    def capped_number(self, chance: float) -> float:
        if chance > 1 + _ROUNDINGS * self.tolerance or chance < -_SUBNORMAL:
            raise SymrelError(
                f"a chance came out as {chance:.12g}, so with these values the model is not a law. "
                "A hazard, rate or response may be negative."
            )
        return min(max(chance, 0.0), 1.0)

    def _in_doubles(self, columns: Sequence[Array], out: Array, rows: Array, tolerance: float | None) -> Bounded:
        """Fill in these rows. Gives those that miss the tolerance, and whether each does so narrowly."""
        if not len(rows):
            return rows, np.zeros(0, bool)
        value, error = self.bounded([c[rows] if c.ndim else c for c in columns], len(rows), np.iscomplexobj(out))
        out[rows] = value + 0.0  # never −0
        missed = ~self.trusted(out[rows], error, tolerance)
        return rows[missed], self.trusted(out[rows], error, _NARROW_MISS)[missed]

    def _redo(self, columns: Sequence[Array], out: Array, rows: Array) -> None:
        is_complex = np.iscomplexobj(out)
        for row in rows:
            careful = self.carefully([(c[row] if c.ndim else c).item() for c in columns], is_complex)
            out[row] = careful if is_complex else careful.real

    def bounded(self, columns: Sequence[Array], length: int, is_complex: bool = False) -> Bounded:
        with np.errstate(all="ignore"):
            value, error = interpreter([(column, np.float64(0)) for column in columns], length, is_complex)(self.root)
            if np.iscomplexobj(value) and not is_complex:
                return value.real, error + abs(value.imag)
            return value, error

    def trusted(self, value: Array, error: Array, tolerance: float | None = None) -> Array:
        return np.isfinite(value) & (error <= (tolerance or self.tolerance) * abs(value) + _SUBNORMAL)

    def carefully(self, point: Sequence[Any], is_complex: bool = False) -> complex:
        """The value at one point, in ball arithmetic."""
        if any(value != value for value in point):
            return np.nan
        time = point[self._time] if point else None
        if (self.iterates or time == math.inf) and (known := self.shortcut(point, False)) is not None:
            return known
        exact_point = [int(v) if count and v % 1 == 0 else v for count, v in zip(self._counts, point, strict=True)]
        bits = 6 - int(math.log2(self.tolerance)) if self.iterates else 54
        found = Precise((), self.root).enclose_limit(exact_point, bits, _BELOW_EVERY_DOUBLE)
        where = ", ".join(f"{symbol.name} = {value}" for symbol, value in zip(self.arguments, point, strict=True))
        is_accurate = found.accurate_to(-int(math.log2(self.tolerance))) or found.below(_BELOW_EVERY_DOUBLE)
        if is_accurate and (is_complex or abs(complex(found).imag) <= self.tolerance * abs(complex(found).real)):
            return complex(found)
        if (found.is_final or time == 0) and (known := self.shortcut(point, True)) is not None:
            return known
        if is_accurate:
            raise SymrelError(f"the expression is not real at {where}: it is {complex(found)}.")
        if self._spare is not None:
            return self._spare(*point)
        raise SymrelError(
            f"the expression could not be evaluated accurately at {where or 'all'}. It may be singular there, or "
            "hold an integral or series that diverges, oscillates too much or needs too many terms."
        )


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


class _Several:
    """Several formulas of the same arguments: a list, a tuple or the rows of a matrix."""

    def __init__(self, parts: list[Any], container: Callable[[list[Any]], Any]) -> None:
        self.parts, self.container = parts, container

    def __call__(self, *values: Any, **named: Any) -> Any:
        return self.container([part(*values, **named) for part in self.parts])


def lambdify(args: Any, expr: Any) -> Any:
    """Turn an expression into a numeric function, as `sympy.lambdify` does.

    It also evaluates integrals, sums and special functions, broadcasts, pickles, and stays accurate under
    cancellation, overflow and removable singularities. Arguments match the expression's symbols by name.
    """
    if isinstance(args, str):
        args = args.replace(",", " ").split()
    listed = list(args) if isinstance(args, Iterable) else [args]
    arguments = [sp.Symbol(arg) if isinstance(arg, str) else arg for arg in listed]
    if not all(isinstance(argument, sp.Symbol) for argument in arguments):
        raise SymrelError(f"the arguments of `lambdify` must be symbols, not {args!r:.80}.")
    if len({name_of(argument) for argument in arguments}) < len(arguments):
        raise SymrelError(f"two arguments of `lambdify` have the same name: {arguments}.")
    if isinstance(expr, sp.MatrixBase):
        return _Several([lambdify(arguments, row) for row in expr.tolist()], np.array)
    if isinstance(expr, list | tuple | sp.Tuple):
        return _Several([lambdify(arguments, part) for part in expr], list if isinstance(expr, list) else tuple)
    return Formula(arguments, exact(expr, "the expression"))
