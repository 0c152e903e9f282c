"""A row, a function of a matrix, and a column, as one number."""

from __future__ import annotations

import hashlib
import pickle
from typing import Any, Self

import numpy as np
import sympy as sp
from flint import acb, acb_mat, arb

from symrel.evaluation.array_functions import ROUNDOFF, TINY, Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.balls import BallRun
from symrel.evaluation.chains import Chain, dense
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.program import Lowering, Op

_CHAIN_ERROR = 2e-14


class MatrixFunction(Numerical):
    """row·f(matrix, x)·column, for explicit matrices: (row, matrix, column, x)."""

    is_transparent = True
    is_real = True
    is_power = False

    def __new__(cls, row: Any, matrix: Any, column: Any, x: Any) -> Self:
        return sp.Expr.__new__(cls, *map(sp.ImmutableMatrix, (row, matrix, column)), sp.S(x))

    def lower(self, lowering: Lowering) -> Op:
        row, matrix, column, x = self.args
        return lowering.binder(
            "method", sp.Dummy(), [], [x, *row, *column, *matrix], _Explicit(len(row), self.is_power)
        )

    def _shown(self, printer: Any) -> list[str]:
        return [printer._print(arg) for arg in self.args]


class MatrixExponential(MatrixFunction):
    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr | None:
        row, matrix, column, time = self.args
        ends = [
            MatrixExponential(*pair, time)
            for pair in ((row.diff(x), matrix, column), (row, matrix, column.diff(x)))
            if any(pair[0]) and any(pair[2])
        ]
        if time.has(x):
            ends.append(MatrixExponential(row, matrix, (matrix * column).expand(), time) * time.diff(x))
        if matrix.has(x):  # the derivative of an exponential is a corner of a larger one
            block = sp.Matrix.vstack(matrix.row_join(matrix.diff(x)), (0 * matrix).row_join(matrix))
            ends.append(MatrixExponential(row.row_join(0 * row), block, (0 * column).col_join(column), time))
        return sp.Add(*ends)

    def _sympystr(self, printer: Any) -> str:
        return "({0}*expm(({3})*{1})*{2})".format(*self._shown(printer))

    def _latex(self, printer: Any) -> str:
        row, matrix, column, _ = self._shown(printer)
        time = (
            ""
            if self.args[3] == 1
            else rf"\left({printer._print(self.args[3])}\right)"
            if self.args[3].is_Add
            else printer._print(self.args[3])
        )
        return rf"{row} \exp\left({time} {matrix}\right) {column}"


class MatrixPower(MatrixFunction):
    is_power = True

    def _sympystr(self, printer: Any) -> str:
        return "({0}*{1}**({3})*{2})".format(*self._shown(printer))

    def _latex(self, printer: Any) -> str:
        return "{0} {1}^{{{3}}} {2}".format(*self._shown(printer))


class _Explicit:
    shares_work = True

    def __init__(self, size: int, is_power: bool) -> None:
        self.size, self.is_power = size, is_power

    def _split(self, entries: list[Any]) -> tuple[list[Any], list[Any], list[Any]]:
        return entries[: self.size], entries[self.size : 2 * self.size], entries[2 * self.size :]

    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        """In real doubles only for a chain's survival or density, with one matrix for all points."""
        if run.is_complex and not self.is_power:
            return self._in_complex(run, op)
        (x, x_error), entries = run.full(op.args[0]), [run(arg)[0] for arg in op.args[1:]]
        if any(np.ndim(e) or np.iscomplexobj(e) or not np.isfinite(e) for e in entries) or not np.all(
            (x >= 0) & (x < 1e100)
        ):
            return run.unknown()
        row, column, matrix = map(np.array, self._split(entries))
        matrix = matrix.reshape(self.size, self.size)
        if self.is_power:
            return _powers(row, matrix, column, x) if min(row.min(), matrix.min(), column.min()) >= 0 else run.unknown()
        chain, sums = Chain(row / (row.sum() or 1), matrix), matrix.sum(1)
        slack = 1e-15 * abs(matrix).sum(1)
        if row.min() < 0 or not row.any() or (matrix - np.diag(matrix.diagonal())).min() < 0 or np.any(sums > slack):
            return run.unknown()
        chf, hazard = chain.curves(np.array(x))
        value = row.sum() * np.exp(-chf)
        drift = x * slack.max() + x_error * hazard  # the rounding of the entries moves the exit rates
        if np.all(abs(abs(column) - chain.exits) <= slack) and (column.min() >= 0 or column.max() <= 0):
            value, drift = value * hazard * np.sign(column.sum()), drift + slack.max() / hazard
        elif np.any(column != 1):
            return run.unknown()
        return value, abs(value) * (_CHAIN_ERROR * (1 + chf) + drift) + TINY

    def _in_complex(self, run: ArrayRun, op: Op) -> Bounded:
        """The error is bounded in norm, by the exponential of a real matrix that dominates this one."""
        from scipy.linalg import expm

        (x, *entries), (x_error, *errors) = zip(*map(run.full, op.args), strict=True)
        row, column, matrix = (np.array(part).T for part in self._split(entries))
        row_error, column_error, matrix_error = (np.sum(part, axis=0) for part in self._split(errors))
        height = abs(matrix).sum(1)
        is_finite = np.isfinite(height * x)
        scaled = np.where(is_finite[:, None], matrix * x[:, None], 0).reshape(-1, self.size, self.size)
        bound = abs(expm(np.where(np.eye(self.size, dtype=bool), scaled.real, abs(scaled)))).sum(2).max(1)
        value = np.einsum("ri,rij,rj->r", row, expm(scaled), column)
        rows, columns = abs(row).sum(1), abs(column).max(1)
        drift = 16 * ROUNDOFF * (1 + height * abs(x)) + matrix_error * abs(x) + height * x_error
        error = bound * (rows * columns * drift + row_error * columns + rows * column_error)
        return np.where(is_finite, value, np.nan), error + TINY

    def on_balls(self, run: BallRun, op: Op) -> acb:
        x, *entries = (run.ball(arg) for arg in op.args)
        row, column, matrix = self._split(entries)
        square = acb_mat(self.size, self.size, matrix)
        if self.is_power and not ((count := x.unique_fmpz()) is not None and count >= 0):
            return NAN
        middle = square ** int(x.unique_fmpz()) if self.is_power else (square * x).exp()
        return (acb_mat(1, self.size, row) * middle * acb_mat(self.size, 1, column))[0, 0]


def _powers(row: Array, matrix: Any, column: Array, counts: Array) -> Bounded:
    """For nonnegative matrices, by binary digits."""
    state, left, power = np.tile(row, (len(counts), 1)), np.array(counts), dense(matrix)
    while left.any():
        odd = np.fmod(left, 2) == 1
        state[odd], left, power = state[odd] @ power, np.floor(left / 2), power @ power
    value = state @ column
    return value, value * 4e-16 * (counts + len(row)) + TINY


class Numbers(sp.Atom):
    """An array, or a chain, that is too large to enter SymPy entry by entry."""

    is_commutative = True

    def __new__(cls, content: Any, order: int) -> Self:
        atom = super().__new__(cls)
        atom.content, atom.order = content, order
        atom.digest = hashlib.sha256(pickle.dumps(content)).hexdigest()
        return atom

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _numbers, (self.content, self.order, self.digest)

    def _hashable_content(self) -> tuple[str]:
        return (self.digest,)

    def _sympystr(self, printer: Any) -> str:
        return f"<order {self.order}>"

    def _latex(self, printer: Any) -> str:
        return rf"\langle\text{{order {self.order}}}\rangle"


def _numbers(content: Any, order: int, digest: str) -> Numbers:
    atom = sp.Atom.__new__(Numbers)
    atom.content, atom.order, atom.digest = content, order, digest
    return atom


class InDoubles(Numerical):
    """A function of large numeric matrices, which has no high-precision value: (numbers, x, which)."""

    is_nonnegative = True

    def __new__(cls, numbers: Numbers, x: Any, which: Any) -> Self:
        return sp.Expr.__new__(cls, numbers, sp.S(x), sp.S(which))

    def values(self, x: Array) -> Bounded:
        raise NotImplementedError

    def lower(self, lowering: Lowering) -> Op:
        return lowering.binder("method", sp.Dummy(), [], [self.args[1]], _Doubles(self))


class _Doubles:
    shares_work = True

    def __init__(self, node: InDoubles) -> None:
        self.node = node

    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        x = run.full(op.args[0])[0]
        usable = (x >= 0) & (x < 1e100)
        value, error = self.node.values(np.where(usable, x, 0.0))
        return np.where(usable, value, np.nan), error

    def on_balls(self, run: BallRun, op: Op) -> acb:
        x, run.estimated = float(run.ball(op.args[0]).real), True
        with np.errstate(all="ignore"):
            value, error = self.node.values(np.array([x])) if 0 <= x < 1e100 else ([np.nan], [0.0])
        return acb(arb(float(value[0]), float(error[0])))


class ChainHazard(InDoubles):
    """A chain's cumulative hazard (which = 0), or its hazard (which = 1)."""

    def values(self, x: Array) -> Bounded:
        chain = self.args[0].content
        seen = getattr(chain, "last_call", None)  # a density asks for both curves at the same times
        if seen is None or not np.array_equal(seen[0], x):
            seen = chain.last_call = (x.copy(), chain.curves(x))
        value = seen[1][int(self.args[2])]
        return value, _CHAIN_ERROR * value + TINY * (x > 0)

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr | None:
        return None if self.args[2] else ChainHazard(self.args[0], self.args[1], 1) * self.args[1].diff(x)

    def _sympystr(self, printer: Any) -> str:
        return (
            f"{'hazard' if self.args[2] else 'cumulative_hazard'}[chain of order "
            f"{self.args[0].order}]({printer._print(self.args[1])})"
        )

    def _latex(self, printer: Any) -> str:
        form = rf"\kappa \exp\left(K {printer._print(self.args[1])}\right)"
        return (
            rf"\frac{{{form} K^{{\circ}}}}{{{form} \mathbf{{1}}}}"
            if self.args[2]
            else rf"\ln\frac{{1}}{{{form} \mathbf{{1}}}}"
        )


class LargePower(InDoubles):
    """For (β, S): βSⁿ times the ones (which = 0), or times the exits (which = 1)."""

    def values(self, x: Array) -> Bounded:
        row, matrix = self.args[0].content
        ones = np.ones(len(row))
        return _powers(row, matrix, np.maximum(1 - matrix @ ones, 0) if self.args[2] else ones, x)

    def _sympystr(self, printer: Any) -> str:
        return (
            f"{'exit' if self.args[2] else 'tail'}[chain of order {self.args[0].order}]({printer._print(self.args[1])})"
        )

    def _latex(self, printer: Any) -> str:
        return rf"\beta S^{{{printer._print(self.args[1])}}} " + (r"S^{\circ}" if self.args[2] else r"\mathbf{1}")
