"""Sums and products on arrays of doubles. A series stops only where intervals bound all of its later terms."""

from __future__ import annotations

import numpy as np
from flint import acb, arb, fmpq

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import ROUNDOFF, TINY, Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.checked import Budget
from symrel.evaluation.enclosures.body import Body
from symrel.evaluation.enclosures.tails import Ends, beyond
from symrel.evaluation.precise import Precise
from symrel.evaluation.program import Op

MOST_TERMS = 4096
_TERMS_AT_ONCE, _COSTLY_TERMS_AT_ONCE = 64, 16
_FAINT = 1e-17
_EXACT = np.float64(0.0)
_WORK_FOR_A_NODE, _WORK_FOR_ALL_NODES = 400_000, 2_500_000


def _limits(run: ArrayRun, op: Op) -> tuple[Array, Array, Array]:
    """The first and last index, and an infinite error where doubles cannot tell them."""
    (first, first_error), (last, last_error) = run.full(op.args[1]), run.full(op.args[2])
    is_plain = (first % 1 == 0) & ~(last % 1 > 0) & (last >= first - 1) & ~(first_error + last_error >= 0.5)
    return first, last, np.where(is_plain & ~(np.isfinite(last) & (last - first >= MOST_TERMS)), 0.0, np.inf)


def _terms(run: ArrayRun, op: Op, rows: Array, start: Array, count: int, last: Array, neutral: float) -> Bounded:
    """A block of terms for each row."""
    index = start[:, None] + np.arange(count)
    used = index <= last[:, None]
    terms, errors = np.full(index.shape, neutral), np.zeros(index.shape)
    if used.any():
        values, errors[used] = run.inside(op, rows[np.nonzero(used)[0]], (index[used], _EXACT))(op.args[0])
        terms = terms.astype(np.result_type(terms, values))
        terms[used] = values
    return terms, errors


def product(run: ArrayRun, op: Op) -> Bounded:
    first, last, error = _limits(run, op)
    error[np.isinf(last)] = np.inf  # intervals do not bound the tail of a product, so that is left to Arb
    total: Array = np.ones(run.length)
    for offset in range(0, MOST_TERMS, _TERMS_AT_ONCE):
        if not len(rows := np.flatnonzero(np.isfinite(error) & (first + offset <= last))):
            break
        terms, errors = _terms(run, op, rows, first[rows] + offset, _TERMS_AT_ONCE, last[rows], 1.0)
        total = total.astype(np.result_type(total, terms))
        total[rows] *= terms.prod(1)
        error[rows] += (errors / abs(terms) + ROUNDOFF * (terms != 1)).sum(1)
    return total, np.expm1(error) * abs(total) + TINY


def series(run: ArrayRun, op: Op) -> Bounded:
    first, last, error = _limits(run, op)
    total: Array = np.zeros(run.length)
    rows, fewest = np.flatnonzero(error == 0), np.zeros(run.length)
    body, count = Body(run, op, op.args[0]), 0
    is_costly = any(part.kind in ("integral", "method") for part in body.shape.binders)
    while len(rows) and count < MOST_TERMS:
        block = _COSTLY_TERMS_AT_ONCE if is_costly and count < _TERMS_AT_ONCE else _TERMS_AT_ONCE
        terms, errors = _terms(run, op, rows, first[rows] + count, block, last[rows], 0.0)
        count += block
        total = total.astype(np.result_type(total, terms))
        total[rows] += terms.sum(1)
        error[rows] += (errors + 4 * ROUNDOFF * abs(terms)).sum(1) + ROUNDOFF * abs(total[rows])
        stops = np.isinf(last[rows]) & (count >= fewest[rows]) & np.isfinite(error[rows])
        stops &= abs(terms[:, -8:]).max(1) * count <= _FAINT * abs(total[rows])
        if len(own := rows[stops]):
            ends = Ends(own, first[own] - 1, np.ones(len(own)), np.full(len(own), float(count)), 1)
            rest = beyond(body, ends, _FAINT * abs(total[own]) + TINY, counts_terms=True)
            fewest[own] = ends.after(rest.octaves).distance
            is_over = (rest.octaves == 0) & ((total[own] != 0) | (rest.is_bounded & body.has_range))
            error[own] += np.where(fewest[own] > MOST_TERMS, np.inf, np.where(is_over, rest.bound, 0.0))
            stops[stops] = is_over
        rows = rows[(first[rows] + count <= last[rows]) & ~stops & np.isfinite(error[rows])]
    error[rows] = np.inf
    if run.binder is not None and run.binder.kind == "integral" and not (run.is_complex or run.shared.is_scout):
        _redo_at_nodes(run, op, total, error)
    return total, error


def _redo_at_nodes(run: ArrayRun, op: Op, total: Array, error: Array) -> None:
    """In Arb, where terms overflowed. That costs far less than the whole of the integral around them would."""
    work: float = _WORK_FOR_ALL_NODES
    for row in np.flatnonzero(~(np.isfinite(error) & np.isfinite(total))):
        budget = Budget(_WORK_FOR_A_NODE)
        try:
            precise, arguments = _at_row(run, op, int(row))
            found = precise.enclose(arguments, 44, arb(TINY), budget)
        except SymrelError:
            return
        work -= _WORK_FOR_A_NODE - budget.left
        if work < 0 or not found.ball.is_finite():
            return
        total[row] = float(found.ball.real.mid())
        error[row] = float(abs(found.ball - total[row]).upper()) + TINY


def _at_row(run: ArrayRun, op: Op, row: int) -> tuple[Precise, list[float]]:
    def entries(scope: ArrayRun) -> list[float]:
        return [float(np.real(value[row] if np.ndim(value) else value)) for value, _ in scope.variables]

    precise = Precise((), op)
    while run.parent is not None:
        precise.bound[run.depth] = [fmpq(int(x)) if x % 1 == 0 else acb(x) for x in entries(run)]
        run, row = run.parent, run.rows[row]
    return precise, entries(run)
