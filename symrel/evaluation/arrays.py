"""Run a program on arrays of doubles, carrying a bound on the error of every value."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from flint import acb, arb, ctx

from symrel.evaluation import array_functions, array_quadrature, ball_functions
from symrel.evaluation.array_functions import ROUNDOFF, TINY, Array, Bounded
from symrel.evaluation.precise import ARB_LOCK
from symrel.evaluation.program import Op

MOST_TERMS = 4096
_TERMS_AT_ONCE = 64
_EXACT = np.float64(0.0)


class ArrayRun:
    """One scope of an evaluation. Values are scalars, or flat arrays of `length` entries.

    A condition's value is a boolean, and its "error" says where rounding could change it.
    """

    def __init__(self, variables: Sequence[Bounded], length: int, is_complex: bool = False) -> None:
        self.variables, self.length, self.is_complex = variables, length, is_complex
        self.depth = 0
        self.parent: ArrayRun | None = None
        self.rows: Array = None
        self.known: dict[Op, Bounded] = {}

    def __call__(self, op: Op) -> Bounded:
        if op not in self.known:
            if self.parent is not None and op.depth < self.depth:
                value, error = self.parent(op)
                self.known[op] = _taken(value, self.rows), _taken(error, self.rows)
            else:
                self.known[op] = RULES[op.kind](self, op)
        return self.known[op]

    def inside(self, binder: Op, rows: Array, *variables: Bounded) -> ArrayRun:
        """The scope of a binder, whose entry i belongs to this scope's entry rows[i]."""
        run = ArrayRun(variables, len(rows), self.is_complex)
        run.depth, run.parent, run.rows = binder.data[0], self, rows
        return run

    def only(self, rows: Array) -> ArrayRun:
        """This scope, cut down to some of its entries."""
        run = ArrayRun([(_taken(v, rows), _taken(e, rows)) for v, e in self.variables], len(rows), self.is_complex)
        run.depth, run.parent, run.rows = self.depth, self.parent, None if self.rows is None else self.rows[rows]
        return run

    def full(self, op: Op) -> Bounded:
        value, error = self(op)
        return np.broadcast_to(value, self.length), np.broadcast_to(error, self.length)

    def unknown(self) -> Bounded:
        return np.float64(np.nan), np.float64(np.inf)


def _taken(values: Array, rows: Array) -> Array:
    return values[rows] if np.ndim(values) else values


def _rational(run: ArrayRun, op: Op) -> Bounded:
    p, q = op.data
    if abs(p.bit_length() - q.bit_length()) > 1000:
        return run.unknown()
    value = np.float64(p / q)
    return value, _EXACT if float(value).as_integer_ratio() == (p, q) else ROUNDOFF * abs(value)


def _constant(run: ArrayRun, op: Op) -> Bounded:
    value = complex(op.data)
    error = np.float64(ROUNDOFF * abs(value) if np.isfinite(value) else 0.0)
    return np.complex128(value) if value.imag else np.float64(value.real), error


def _scalars_first(run: ArrayRun, op: Op) -> list[Bounded]:
    return sorted(map(run, op.args), key=lambda pair: np.ndim(pair[0]))


def _add(run: ArrayRun, op: Op) -> Bounded:
    (total, error), *rest = _scalars_first(run, op)
    for value, value_error in rest:
        total = total + value
        error = error + value_error + ROUNDOFF * abs(total)
    return total, error


def _multiply(run: ArrayRun, op: Op) -> Bounded:
    (product, error), *rest = _scalars_first(run, op)
    for value, value_error in rest:
        error = error * (abs(value) + value_error) + value_error * abs(product)
        product = product * value
        error = error + (ROUNDOFF * abs(product) + TINY)
    return product, error


def _integer_power(run: ArrayRun, op: Op) -> Bounded:
    x, error = run(op.args[0])
    value = x ** float(op.data)
    size = abs(x) + error if op.data > 0 else np.maximum(abs(x) - error, 0.0)
    return value, abs(op.data) * size ** float(op.data - 1) * error + (2 * ROUNDOFF * abs(value) + TINY)


def _in_field(run: ArrayRun, pair: Bounded) -> Bounded:
    return (pair[0] + 0j, pair[1]) if run.is_complex else pair


def _function(run: ArrayRun, op: Op) -> Bounded:
    args = [run(arg) for arg in op.args]
    if op.data in ("log", "sqrt"):
        args = [_in_field(run, args[0])]
    return array_functions.apply(op.data, args) or _entrywise(ball_functions.function(op.data), args)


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
    """A function that only Arb has, applied to each entry."""
    columns = np.broadcast_arrays(*(part for pair in args for part in pair))
    values, errors = np.empty(columns[0].shape, complex), np.empty(columns[0].shape)
    with ARB_LOCK, ctx.workprec(96):
        for index in np.ndindex(values.shape):
            entries = [column[index] for column in columns]
            ball = f(*(acb(complex(v)) + arb(0, float(e)) for v, e in zip(entries[::2], entries[1::2], strict=True)))
            values[index], errors[index] = complex(ball.mid()), float(ball.rad())
    result = values[()] if values.imag.any() else values.real[()]
    return result, errors[()] + (ROUNDOFF * abs(result) + TINY)


def _compare(run: ArrayRun, op: Op) -> Bounded:
    (left, left_error), (right, right_error) = run(op.args[0]), run(op.args[1])
    test = {"less": np.less, "at_most": np.less_equal, "equal": np.equal, "unequal": np.not_equal}[op.data]
    slack = left_error + right_error
    if op.data in ("less", "at_most"):
        left, right = left.real, right.real
    return test(left, right), ~((abs(left - right) > slack) | (slack == 0))


def _logic(combine: np.ufunc, empty: bool) -> Callable[[ArrayRun, Op], Bounded]:
    def rule(run: ArrayRun, op: Op) -> Bounded:
        pairs = [run(arg) for arg in op.args]
        unsure = reduce(np.logical_or, (pair[1] for pair in pairs), np.False_)
        return reduce(combine, (pair[0] for pair in pairs), np.bool_(empty)), unsure

    return rule


def _piecewise(run: ArrayRun, op: Op) -> Bounded:
    value, error = np.full(run.length, np.nan), np.zeros(run.length)
    waiting, doubtful = np.ones(run.length, bool), np.zeros(run.length, bool)
    for branch, condition in zip(op.args[::2], op.args[1::2], strict=True):
        holds, unsure = run(condition)
        # Within an integral, the nodes that rounding could move across a break have no weight.
        if condition.depth == 0:
            doubtful |= waiting & unsure
        rows = np.flatnonzero(waiting & holds)
        if len(rows) == run.length and not doubtful.any():
            return run(branch)
        if len(rows):
            part, error[rows] = run.only(rows)(branch)
            value = value.astype(np.result_type(value, part), copy=False)
            value[rows], waiting[rows] = part, False
    return value, np.where(doubtful, np.inf, error)


def _integral(run: ArrayRun, op: Op) -> Bounded:
    (low, low_error), (high, high_error), *breaks = (run.full(arg) for arg in op.args[1:])
    start, end = np.minimum(low.real, high.real), np.maximum(low.real, high.real)
    inner = [np.where(np.isfinite(x), x.real, 0.0) for x, _ in breaks]
    if np.isinf(start).any():
        inner.append(np.zeros(run.length))
    cuts = np.sort([start, *(np.clip(x, start, end) for x in inner), end], axis=0)
    total: Array = np.zeros(run.length)
    error = np.where(np.isnan(start), np.inf, 0.0)
    for left, right in pairwise(cuts):
        pieces = (
            (np.isfinite(left) & np.isfinite(right) & (left < right), 1, left, right),
            (np.isfinite(left) & np.isinf(right), 1, left, None),
            (np.isinf(left) & np.isfinite(right), -1, -right, None),
        )
        for mask, side, near, far in pieces:
            rows = np.flatnonzero(mask)
            if len(rows):
                f = _integrand(run, op, rows, side)
                part, part_error = array_quadrature.integrate(f, near[rows], None if far is None else far[rows])
                total = total.astype(np.result_type(total, part), copy=False)
                total[rows] += part
                error[rows] += part_error
    slack = low_error + high_error
    error += np.where(slack == 0, 0.0, 4 * abs(total) * slack / (end - start))
    return total * np.where(low.real <= high.real, 1, -1), error


def _integrand(run: ArrayRun, op: Op, rows: Array, side: int) -> array_quadrature.Integrand:
    return lambda which, u, error: run.inside(op, rows[which], (side * u, error))(op.args[0])


def _over_indices(is_sum: bool) -> Callable[[ArrayRun, Op], Bounded]:
    neutral = 0.0 if is_sum else 1.0

    def rule(run: ArrayRun, op: Op) -> Bounded:
        first, last = run.full(op.args[1])[0], run.full(op.args[2])[0]
        # Terms that have faded may come back after a break.
        settled = reduce(np.fmax, (np.where(np.isfinite(x), x.real, -np.inf) for x, _ in map(run, op.args[3:])), first)
        total: Array = np.full(run.length, neutral)
        error = np.where((first % 1 == 0) & ~(last % 1 > 0) & (last >= first - 1), 0.0, np.inf)
        error[settled > first + MOST_TERMS] = np.inf
        rows = np.flatnonzero(error == 0)
        for offset in range(0, MOST_TERMS, _TERMS_AT_ONCE):
            index = first[rows, None] + offset + np.arange(_TERMS_AT_ONCE)
            used = index <= last[rows, None]
            terms, errors = np.full(index.shape, neutral), np.zeros(index.shape)
            if used.any():
                scope = run.inside(op, rows[np.nonzero(used)[0]], (index[used], _EXACT))
                values, errors[used] = scope(op.args[0])
                terms = terms.astype(np.result_type(terms, values))
                terms[used], total = values, total.astype(np.result_type(total, values))
            if is_sum:
                total[rows] += terms.sum(1)
                error[rows] += (errors + 4 * ROUNDOFF * abs(terms)).sum(1)
            else:
                total[rows] *= terms.prod(1)
                error[rows] += np.where(used, errors / abs(terms) + ROUNDOFF, 0.0).sum(1)
            faded = abs(terms[:, -8:] - neutral).max(1) * (offset + _TERMS_AT_ONCE) < 1e-18 * abs(total[rows])
            faded &= index[:, -8] > settled[rows]
            rows = rows[used[:, -1] & ~(np.isinf(last[rows]) & faded) & np.isfinite(error[rows])]
            if not len(rows):
                break
        error[rows] = np.inf
        return total, error if is_sum else error * abs(total) + TINY

    return rule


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


RULES: dict[str, Callable[[ArrayRun, Op], Any]] = {
    "argument": lambda run, op: run.variables[op.data],
    "bound": lambda run, op: run.variables[op.data],
    "rational": _rational,
    "constant": _constant,
    "add": _add,
    "multiply": _multiply,
    "integer_power": _integer_power,
    "power": lambda run, op: array_functions.power(_in_field(run, run(op.args[0])), run(op.args[1])),
    "function": _function,
    "hyper": _hyper,
    "piecewise": _piecewise,
    "compare": _compare,
    "all": _logic(np.logical_and, True),
    "any": _logic(np.logical_or, False),
    "not": lambda run, op: (~run(op.args[0])[0], run(op.args[0])[1]),
    "integral": _integral,
    "sum": _over_indices(is_sum=True),
    "product": _over_indices(is_sum=False),
    "root_sum": _root_sum,
    "method": lambda run, op: op.data[1].on_arrays(run, op),
}
