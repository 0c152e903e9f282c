"""Run a program on arrays of doubles, carrying a bound on the error of every value."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from flint import acb, arb, ctx

from symrel.errors import SymrelError
from symrel.evaluation import array_functions, array_special, ball_functions, bounds
from symrel.evaluation.array_functions import ROUNDOFF, TINY, Array, Bounded
from symrel.evaluation.columns import distinct
from symrel.evaluation.precise import ARB_LOCK
from symrel.evaluation.program import Op, operations

Rules = Mapping[str, Callable[["ArrayRun", Op], Any]]
Recall = dict[Any, Bounded]  # costly values within a formula, which it keeps from one evaluation to the next
_EXACT = np.float64(0.0)
_SHARE_OF_A_SCOUT = 1 / 10
_PRECISIONS = (96, 256)  # in bits; the second is for exact arguments at which a series cancels


class Shared:
    """What the scopes of one evaluation have in common. A unit of `work` is one operation on one entry."""

    def __init__(self, rules: Rules, work: float, recall: Recall, is_scout: bool = False) -> None:
        self.rules, self.work, self.recall, self.is_scout = rules, work, recall, is_scout
        self._scouts: dict[int, Shared] = {}
        self._work_of_a_scout = work * _SHARE_OF_A_SCOUT
        self.memory: dict[Any, Any] = {}  # for a method that is asked about the same function again

    def scout(self, depth: int) -> Shared | None:
        """For rough values far ahead, in the binders of one depth. None if there is no work left for that."""
        if not self.is_scout and depth not in self._scouts:
            self._scouts[depth] = Shared(self.rules, self._work_of_a_scout, {}, is_scout=True)
        return None if self.is_scout or self._scouts[depth].work < 0 else self._scouts[depth]

    def spend(self, work: float) -> None:
        self.work -= work
        if self.work < 0:
            raise SymrelError(
                "the expression could not be evaluated within the limit on work, for its integrals, series or "
                "transforms are nested too deeply. `simulate` may give an estimate."
            )


class ArrayRun:
    """One scope of an evaluation. Values are scalars, or flat arrays of `length` entries.

    A condition's value is a boolean, and its "error" says where rounding could change it.
    """

    def __init__(self, shared: Shared, variables: Sequence[Bounded], length: int, is_complex: bool = False) -> None:
        self.shared, self.variables, self.length, self.is_complex = shared, variables, length, is_complex
        self.binder: Op | None = None
        self.depth = 0
        self.parent: ArrayRun | None = None
        self.rows: Array = None
        self.known: dict[Op, Bounded] = {}
        self.better: Mapping[Op, Callable[[ArrayRun], Bounded]] = {}  # more accurate ways to some operations

    def __call__(self, op: Op) -> Bounded:
        if op not in self.known:
            if op in self.better:
                self.known[op] = self.better[op](self)
            elif self.parent is not None and op.depth < self.depth:
                value, error = self.parent(op)
                self.known[op] = _taken(value, self.rows), _taken(error, self.rows)
            else:
                self.known[op] = self.shared.rules[op.kind](self, op)
        return self.known[op]

    def inside(self, binder: Op, rows: Array, *variables: Bounded) -> ArrayRun:
        """The scope of a binder, whose entry i belongs to this scope's entry rows[i]."""
        run = ArrayRun(self.shared, variables, len(rows), self.is_complex)
        run.binder, run.depth, run.parent, run.rows = binder, binder.data[0], self, rows
        return run

    def only(self, rows: Array) -> ArrayRun:
        """This scope, cut down to some of its entries."""
        run = ArrayRun(
            self.shared, [(_taken(v, rows), _taken(e, rows)) for v, e in self.variables], len(rows), self.is_complex
        )
        run.depth, run.parent, run.rows = self.depth, self.parent, None if self.rows is None else self.rows[rows]
        run.binder, run.better = self.binder, self.better
        return run

    def full(self, op: Op) -> Bounded:
        value, error = self(op)
        return np.broadcast_to(value, self.length), np.broadcast_to(error, self.length)

    def holds_a_node(self, op: Op) -> bool:
        """Whether it holds a variable that runs over a continuum, and is no argument or index."""
        scope: ArrayRun | None = self
        while scope is not None and scope.binder is not None:
            if op.scopes >> scope.depth & 1 and scope.binder.kind in ("integral", "method"):
                return True
            scope = scope.parent
        return False

    def unknown(self) -> Bounded:
        return np.float64(np.nan), np.float64(np.inf)


def _taken(values: Array, rows: Array) -> Array:
    return values[rows] if np.ndim(values) else values


def _rational(run: ArrayRun, op: Op) -> Bounded:
    p, q = op.data
    if abs(p.bit_length() - q.bit_length()) > 1000:
        return run.unknown()
    value = np.float64(p / q)
    return value, _EXACT if float(value).as_integer_ratio() == (p, q) else bounds.MARGIN * ROUNDOFF * abs(value)


def _constant(run: ArrayRun, op: Op) -> Bounded:
    value = complex(op.data)
    error = np.float64(ROUNDOFF * abs(value) if np.isfinite(value) else 0.0)
    return np.complex128(value) if value.imag else np.float64(value.real), error


def _from_table(run: ArrayRun, op: Op) -> Bounded:
    args = [run(arg) for arg in op.args]
    return bounds.applied(array_functions.arithmetic(args), op, args, _is_array)


def _is_array(value: Array) -> bool:
    return isinstance(value, np.ndarray)


def _power(run: ArrayRun, op: Op) -> Bounded:
    return array_functions.power(_in_field(run, run(op.args[0])), run(op.args[1]))


def _in_field(run: ArrayRun, pair: Bounded) -> Bounded:
    return (pair[0] + 0j, pair[1]) if run.is_complex else pair


def _function(run: ArrayRun, op: Op) -> Bounded:
    args = [run(arg) for arg in op.args]
    if op.data in ("log", "sqrt"):
        args = [_in_field(run, args[0])]
    if (found := array_functions.apply(op.data, args)) is not None:
        return found
    if (found := array_special.apply(op.data, args)) is None:
        return _in_arb(op.data, args)
    value, error = found
    is_open = reduce(np.logical_and, (np.isfinite(v + e) for v, e in args), np.isnan(value))
    if len(rows := np.flatnonzero(is_open)):
        rest, error[rows] = _in_arb(op.data, [(_taken(v, rows), _taken(e, rows)) for v, e in args])
        value = value.astype(np.result_type(value, rest))
        value[rows] = rest
    return value, error


def _in_arb(name: str, args: list[Bounded]) -> Bounded:
    """Arb's series magnify the radius of a ball, so its centre goes in alone where the slope is known."""
    if (drift := array_functions.drift(name, args)) is None:
        return _entrywise(ball_functions.function(name), args)
    value, error = _entrywise(ball_functions.function(name), [*args[:-1], (args[-1][0], _EXACT)])
    return value, error + drift


def _hyper(run: ArrayRun, op: Op) -> Bounded:
    split, gaps = op.data
    # Rounded parameters are passed as exact, since Arb needs that to see an integer gap between them.
    args = [(run(arg)[0], _EXACT) for arg in op.args[:-1]] + [run(op.args[-1])]

    def series(*balls: acb) -> acb:
        return ball_functions.hypergeometric(balls[:split], balls[split:-1], balls[-1], gaps)

    value, error = _entrywise(series, args)
    moved, _ = _entrywise(series, [(v + 1024 * run(arg)[1], e) for arg, (v, e) in zip(op.args, args, strict=True)])
    return value, error + abs(moved - value) / 256


def _entrywise(f: Callable[..., acb], args: list[Bounded]) -> Bounded:
    """A function that only Arb has, applied to each distinct entry."""
    spread = np.broadcast_arrays(*(part for pair in args for part in pair))
    columns = [column.ravel() for column in spread]
    first, which = distinct(*columns)
    values, errors = np.empty(len(first), complex), np.empty(len(first))
    with ARB_LOCK:
        for index, row in enumerate(first):
            entries = [column[row] for column in columns]
            balls = [acb(complex(v)) + arb(0, float(e)) for v, e in zip(entries[::2], entries[1::2], strict=True)]
            for bits in _PRECISIONS:
                with ctx.workprec(bits):
                    ball = f(*balls)
                if ball.rel_accuracy_bits() >= 53 or any(entries[1::2]):
                    break
            values[index], errors[index] = complex(ball.mid()), float(ball.rad())
    places = which.reshape(spread[0].shape)
    result = (values if values.imag.any() else values.real)[places]
    return result, errors[places] + (ROUNDOFF * abs(result) + TINY)


def _piecewise(run: ArrayRun, op: Op) -> Bounded:
    value, error = np.full(run.length, np.nan), np.zeros(run.length)
    waiting, doubtful = np.ones(run.length, bool), np.zeros(run.length, bool)
    for branch, condition in zip(op.args[::2], op.args[1::2], strict=True):
        holds, unsure = run(condition)
        # Within an integral, the nodes that rounding could move across a break have no weight.
        if not run.holds_a_node(condition):
            doubtful |= waiting & unsure
        elif np.any(unsure):
            sides = [side for test in operations(condition) if test.kind == "compare" for side in test.args]
            doubtful |= waiting & unsure & reduce(np.logical_or, (np.isnan(run(side)[0]) for side in sides), False)
        rows = np.flatnonzero(waiting & holds)
        if len(rows) == run.length and not doubtful.any():
            return run(branch)
        if len(rows):
            part, error[rows] = run.only(rows)(branch)
            value = value.astype(np.result_type(value, part), copy=False)
            value[rows], waiting[rows] = part, False
    return value, np.where(doubtful, np.inf, error)


def _root_sum(run: ArrayRun, op: Op) -> Bounded:
    coefficients = [run(arg) for arg in op.args[1:]]
    if any(np.ndim(value) or not np.isfinite(value) for value, _ in coefficients):
        return run.unknown()
    polynomial, slack = (np.array(column) for column in zip(*coefficients, strict=True))
    roots = np.roots(polynomial).astype(complex)
    residual = abs(np.polyval(polynomial, roots)) + np.polyval(slack + 4 * ROUNDOFF * abs(polynomial), abs(roots))
    errors = 2 * residual / abs(np.polyval(np.polyder(polynomial), roots))
    rows = np.arange(run.length)
    terms = [run.inside(op, rows, (root, error))(op.args[0]) for root, error in zip(roots, errors, strict=True)]
    total = sum(value for value, _ in terms)
    return total if run.is_complex else total.real, sum(error + ROUNDOFF * abs(value) for value, error in terms)


POINTWISE: Rules = {
    "argument": lambda run, op: run.variables[op.data],
    "rational": _rational,
    "constant": _constant,
    **dict.fromkeys(bounds.OPERATIONS, _from_table),
    "power": _power,
    "function": _function,
    "hyper": _hyper,
    "piecewise": _piecewise,
    "root_sum": _root_sum,
    "method": lambda run, op: op.data[1].on_arrays(run, op),
}
