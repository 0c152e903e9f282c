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
from symrel.evaluation.array_functions import REAL, Array, Bounded
from symrel.evaluation.array_integrals import smooth_edges
from symrel.evaluation.arrays import ArrayRun, Recall
from symrel.evaluation.bounds import reading_error
from symrel.evaluation.checked import Budget
from symrel.evaluation.columns import as_numbers, at_rows, flattened, moving_in
from symrel.evaluation.expansions import expansions
from symrel.evaluation.interpreter import interpreter
from symrel.evaluation.kernels import native, panels
from symrel.evaluation.kernels.family import CALL, POINT_IN_BALLS, Family
from symrel.evaluation.kernels.kernel import Kernel
from symrel.evaluation.kernels.translation import ROUNDINGS, SUBNORMAL
from symrel.evaluation.precise import Precise
from symrel.evaluation.program import Lowering, operations
from symrel.evaluation.settling import is_costly, settled
from symrel.evaluation.tables import tabulated
from symrel.expressions import canonical, exact, name_of, outermost

CLOSED_FORM_TOLERANCE = 5e-13
QUADRATURE_TOLERANCE = 5e-11
_BELOW_EVERY_DOUBLE = arb(2) ** -1080
_NARROW_MISS = 1e-7
_BLOCK = 8192
_WORTH_A_TABLE = 400
_WORTH_A_SERIES = 12  # points
_FEW = 3  # points that are quicker in Arb than in another pass of the interpreter
_LITTLE_WORK = 4e7  # on arrays
_WORK_FOR_AN_EARLY_POINT, _WORK_FOR_EARLY_POINTS = 2e5, 3.5e6  # in balls; work that was wasted counts tenfold
_ITERATED = ("integral", "sum", "product", "method")


class Formula:
    """Evaluates in doubles with a running error bound, then redoes in Arb the points that lost accuracy.

    A closed form that is used enough becomes a kernel, which tries pairs of doubles before Arb.
    Where the expression is singular but has a limit, the limit is returned. `fallback` is an equal
    expression, for the points at which this one cannot be evaluated. `shortcut` may know a point's value
    by other means. It is asked before any costly work in Arb, and again after a failure at zero or of a series.
    Formulas of one `lowering` have their common parts worked out once by `bounded_together`.
    """

    def __init__(
        self,
        arguments: Sequence[sp.Symbol],
        expr: sp.Expr,
        fallback: sp.Expr | None = None,
        lowering: Lowering | None = None,
    ) -> None:
        self.arguments, self.expr, self.fallback = tuple(arguments), expr, fallback
        self._names = [name_of(argument) for argument in arguments]
        self._time = self._names.index("t") if "t" in self._names else 0
        self.root = (lowering or Lowering.of_arguments(arguments))(expr)
        kinds = {op.kind for op in operations(self.root)}
        self.iterates = not kinds.isdisjoint(_ITERATED)
        self.shares_work = any(
            op.kind == "method" and getattr(op.data[1], "shares_work", False) for op in operations(self.root)
        )
        self.blows_up = any(
            op.kind in _ITERATED and not getattr(op.data[1], "shares_work", False) for op in operations(self.root)
        )
        is_nested = any(op.kind == "sum" and op.depth for op in operations(self.root))
        self._is_series = is_nested or kinds.intersection(_ITERATED) == {"sum"}
        self.tolerance = QUADRATURE_TOLERANCE if kinds & {"integral", "method"} else CLOSED_FORM_TOLERANCE
        self.tolerance = max(
            [
                self.tolerance,
                *(getattr(op.data[1], "tolerance", 0) for op in operations(self.root) if op.kind == "method"),
            ]
        )
        self.is_complex = any(node is sp.I for node in outermost(expr, (type(sp.I), sp.re, sp.im, sp.Abs)))
        symbols = (*expr.free_symbols, *arguments)
        counts = {name_of(s) for s in symbols if s.is_integer}
        self._counts = [name_of(argument) in counts for argument in arguments]
        from_zero = {name_of(s) for s in symbols if s.is_nonnegative}
        self._never_negative = {place for place, name in enumerate(self._names) if name in from_zero}
        self.is_chance = False
        self.shortcut: Callable[[Sequence[Any], bool], float | None] = lambda point, has_failed: None
        self.is_monotone = False  # in the time
        self.antiderivative: Callable[[Sequence[Array], int], Array] | None = None  # in the time
        self.conditions: Sequence[sp.Basic] = ()  # a kernel leaves the points at which one of them fails
        self._direct: Callable[..., Array] | None = None
        self._single: Callable[..., Array | None] = lambda *slots: None
        self._recall: Recall = {}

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

    @cached_property
    def _kernels(self) -> Family | None:
        if self.iterates or self.is_complex:
            return None
        return Family(self.arguments, self._time, [self.expr], self.tolerance, self.is_chance, self.conditions)

    @property
    def kernel(self) -> Kernel | None:
        """The kernel in which the time alone moves, if it has been made."""
        return None if self._kernels is None else self._kernels.made.get((self._time,))

    def __call__(self, *values: Any, **named: Any) -> Array:
        if not named and (found := self._single(None, *values)) is not None:
            return found
        if named or len(values) != len(self._names):
            values = tuple(self._bound(values, named))
        if self._direct is None:
            if (kernel := self.kernel) is None:
                return self._broadcast(*values)
            self._direct, self._single = kernel.direct(self._broadcast), kernel.single
        return self._direct(*values)

    def _broadcast(self, *values: Any) -> Array:
        shape, columns = flattened([*map(as_numbers, values, self._names)], self._names)
        return self.evaluate(columns, math.prod(shape)).reshape(shape)[()]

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
        out = np.empty(length)
        left = None if self._kernels is None else self._kernels.fill([out], columns, length + CALL)
        if left is None and (left := self._by_table(columns, out)) is None:
            return self.pointwise(columns, length)
        self.finish(columns, out, left)
        return out

    def _by_table(self, columns: Sequence[Array], out: Array) -> Array | None:
        """For a costly formula on one long array. Gives the rows that are left, or None if there is no table."""
        moving, fewest = moving_in(columns), _WORTH_A_TABLE * (20 if self.shares_work else 1)
        if len(out) <= fewest or len(moving) != 1 or self.is_complex or any(map(np.iscomplexobj, columns)):
            return None
        (index,) = moving
        if self._counts[index] or not is_costly(self.root, columns):
            return None
        if (table := tabulated(self if index == self._time else _Aside(self), columns, index)) is None:
            return None
        if len(out) >= panels.WORTH_COMPILING and (machine := native.machine()) is not None:
            left = panels.fill(machine, table.edges, table.coefficients, columns[index], out)
        else:
            table.fill(columns[index], out)
            left = np.flatnonzero(np.isnan(out))
        self.capped(out)
        return left

    def finish(self, columns: Sequence[Array], out: Array, rows: Array) -> None:
        """Fill in the rows that a kernel or a table has left."""
        if len(rows) <= _WORTH_A_SERIES and not self.iterates:
            self._redo(columns, out, rows)
            out[rows] = self.capped(out[rows])
            return
        for part in (rows[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK)):
            out[part] = self._interpreted(at_rows(columns, part), len(part), None, None)

    def pointwise(self, columns: Sequence[Array], length: int, tolerance: float | None = None) -> Array:
        """As `evaluate`, by the interpreter and with no table."""
        return self._interpreted(columns, length, tolerance, self._kernels if tolerance is None else None)

    def _interpreted(
        self, columns: Sequence[Array], length: int, tolerance: float | None, kernels: Family | None
    ) -> Array:
        is_complex = self.is_complex or any(np.iscomplexobj(column) for column in columns)
        out = np.empty(length, complex if is_complex else float)
        block = 256 if self.blows_up else _BLOCK
        for start in range(0, length, block):
            part, target = at_rows(columns, slice(start, start + block)), out[start : start + block]
            left = np.arange(len(target))
            if self._is_series and self._spare is not None:  # a series is short early on, and late on far dearer
                left = self._spare._nearly_in_doubles(part, target, self._quickly(part, target, left, tolerance))
            left, _ = self._in_doubles(part, target, left, tolerance)
            if len(left) and self.blows_up and not self._is_series and self._spare is not None:
                left, _ = self._spare._in_doubles(part, target, left, QUADRATURE_TOLERANCE)
            if len(left) > _WORTH_A_SERIES and not (self.iterates or is_complex):
                left, _ = self._in_doubles(part, target, left, tolerance, expands=True)
            if len(left) and kernels is not None:
                found = np.empty(len(left))
                if (rest := kernels.fill([found], at_rows(part, left), POINT_IN_BALLS * len(left))) is not None:
                    target[left], left = found, left[rest]
            self._redo(part, target, left)
        return self.capped(out)

    def _quickly(self, columns: Sequence[Array], out: Array, rows: Array, tolerance: float | None) -> Array:
        """Fill in what little work can give, the earliest times first. Gives the other rows."""
        with suppress(SymrelError):
            rows, _ = self._in_doubles(columns, out, rows, tolerance, work=_LITTLE_WORK)
        if np.iscomplexobj(out) or not columns:
            return rows
        rows = rows[np.argsort(np.broadcast_to(columns[self._time], len(out))[rows])]
        work, bits, is_left = _WORK_FOR_EARLY_POINTS, 6 - int(math.log2(self.tolerance)), np.ones(len(rows), bool)
        for place, row in enumerate(rows):
            point, budget = [(c[row] if c.ndim else c).item() for c in columns], Budget(_WORK_FOR_AN_EARLY_POINT)
            if np.isfinite(point).all():
                with suppress(SymrelError):
                    found = Precise((), self.root).enclose(self._with_counts(point), bits, _BELOW_EVERY_DOUBLE, budget)
                    if found.accurate_to(bits) and not complex(found).imag:
                        out[row], is_left[place] = complex(found).real, False
            work -= (_WORK_FOR_AN_EARLY_POINT - budget.left) * (10 if is_left[place] else 1)
            if work < 0:
                break
        return rows[is_left]

    def _nearly_in_doubles(self, columns: Sequence[Array], out: Array, rows: Array) -> Array:
        """Fill in the rows that doubles get, or narrowly miss. Gives the others."""
        with suppress(SymrelError):
            rows, is_near = self._in_doubles(columns, out, rows, QUADRATURE_TOLERANCE)
            for row in rows[is_near]:
                with suppress(SymrelError):
                    self._redo(columns, out, np.array([row]))
                    rows = rows[rows != row]
        return rows

    def _with_counts(self, point: Sequence[Any]) -> list[Any]:
        return [int(v) if count and v % 1 == 0 else v for count, v in zip(self._counts, point, strict=True)]

    def capped(self, values: Array) -> Array:
        """In place, so that rounding never takes a chance outside [0, 1]. Anything more than rounding is an error."""
        if not self.is_chance or values.dtype.kind != "f" or not values.size:
            return values
        least, most = np.fmin.reduce(values), np.fmax.reduce(values)
        is_within = (self.capped_number(least), self.capped_number(most)) == (least, most)
        return values if is_within else np.clip(values, 0.0, 1.0, out=values)

    def capped_number(self, chance: float) -> float:
        if chance > 1 + ROUNDINGS * self.tolerance or chance < -SUBNORMAL:
            raise SymrelError(
                f"a chance came out as {chance:.12g}, so with these values the model is not a law. "
                "A hazard, rate or response may be negative."
            )
        return min(max(chance, 0.0), 1.0)

    def _in_doubles(
        self,
        columns: Sequence[Array],
        out: Array,
        rows: Array,
        tolerance: float | None,
        expands: bool = False,
        work: float = math.inf,
    ) -> Bounded:
        """Fill in these rows. Gives those that miss the tolerance, and whether each does so narrowly."""
        if not len(rows):
            return rows, np.zeros(0, bool)
        columns, is_complex = at_rows(columns, rows), np.iscomplexobj(out)
        run = _run(columns, len(rows), is_complex, self._recall)
        with np.errstate(all="ignore"):
            better = settled(run, self.root, columns) if self.iterates or len(rows) > _FEW else {}
        if expands and len(moving := moving_in(columns)) == 1:
            better |= expansions(self.root, columns, *moving)
        if better:
            run = _run(columns, len(rows), is_complex, self._recall)
            run.better = better
        run.shared.work = min(run.shared.work, work)
        value, error = self._result(run)
        out[rows] = value + 0.0  # never −0
        missed = ~self.trusted(out[rows], error, tolerance)
        return rows[missed], self.trusted(out[rows], error, _NARROW_MISS)[missed]

    def _redo(self, columns: Sequence[Array], out: Array, rows: Array) -> None:
        is_complex = np.iscomplexobj(out)
        seen: dict[tuple[Any, ...], complex] = {}
        for row in rows:
            point = tuple((c[row] if c.ndim else c).item() for c in columns)
            if point not in seen:
                seen[point] = self.carefully(point, is_complex)
            out[row] = seen[point] if is_complex else seen[point].real

    def bounded(
        self, columns: Sequence[Array], length: int, is_complex: bool = False, memory: dict[Any, Any] | None = None
    ) -> Bounded:
        """One pass of the interpreter. A float means the decimal that it prints as, and the bound allows for that.

        Passes that are given one `memory` count as one evaluation.
        """
        run = _run(columns, length, is_complex, self._recall)
        if memory is not None:
            run.shared.memory = memory.setdefault(self, {})
        return self._result(run)

    def smooth_edges(self, point: Sequence[Any], end: float, is_complex: bool) -> Array | None:
        """For an integral: points of (0, end] between which its body has no break and no narrow feature."""
        run = _run([np.asarray(value)[()] for value in point], 1, is_complex, self._recall)
        with np.errstate(all="ignore"):
            return smooth_edges(run, self.root, self.root.args[0], 0, end)

    def _result(self, run: ArrayRun) -> Bounded:
        with np.errstate(all="ignore"):
            value, error = run(self.root)
            if np.iscomplexobj(value) and not run.is_complex:
                return value.real, error + abs(value.imag)
            return value, error

    def trusted(self, value: Array, error: Array, tolerance: float | None = None) -> Array:
        diverges = self.iterates & np.isinf(value) & (error == 0)  # an overflow has no such error
        return diverges | np.isfinite(value) & (error <= (tolerance or self.tolerance) * abs(value) + SUBNORMAL)

    def carefully(self, point: Sequence[Any], is_complex: bool = False) -> complex:
        """The value at one point, in ball arithmetic."""
        if any(value != value for value in point):
            return np.nan
        time = point[self._time] if point else None
        if (self.iterates or time == math.inf) and (known := self.shortcut(point, False)) is not None:
            return known
        bits = 6 - int(math.log2(self.tolerance)) if self.iterates else 54
        # A closed form is here because it cancels, and its cost hardly grows with the precision.
        precise = Precise((), self.root) if self.iterates else Precise((), self.root, spare_bits=138)
        found = precise.enclose_limit(self._with_counts(point), bits, _BELOW_EVERY_DOUBLE, None, self._never_negative)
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


def bounded_together(formulas: Sequence[Formula], columns: Sequence[Array], length: int) -> list[Bounded]:
    """As `bounded` for each, in one pass."""
    run = _run(columns, length, any(formula.is_complex for formula in formulas), formulas[0]._recall)
    return [formula._result(run) for formula in formulas]


class _Aside:
    """A formula in an argument other than its time, of which nothing more is known."""

    is_monotone = False
    antiderivative: Callable[[Sequence[Array], int], Array] | None = None

    def __init__(self, formula: Formula) -> None:
        self.root, self.tolerance, self.pointwise = formula.root, formula.tolerance, formula.pointwise


def _run(columns: Sequence[Array], length: int, is_complex: bool, recall: Recall) -> ArrayRun:
    def read(column: Array) -> Bounded:
        error = reading_error(REAL, column.real)
        return column, error + reading_error(REAL, column.imag) if np.iscomplexobj(column) else error

    with np.errstate(all="ignore"):
        return interpreter([*map(read, columns)], length, is_complex, recall)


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

    >>> print(lambdify([t], Uniform(0, 4).survival(t))(1))
    0.75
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
