"""How the solvers of differential equations are run on the operations of a formula."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from symrel.evaluation import ode_solvers
from symrel.evaluation.array_functions import ROUNDOFF, TINY, Array, Bounded
from symrel.evaluation.array_integrals import smooth_edges, varies
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.balls import BallRun
from symrel.evaluation.columns import distinct, groups
from symrel.evaluation.enclosures.shape import CONDITIONS, Shape, in_bound_variable
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.ode_solvers import Trajectory
from symrel.evaluation.precise import Precise
from symrel.evaluation.program import Op, inlets

_SYSTEMS_AT_ONCE, _MOST_REMEMBERED = 128, 1000
_AHEAD = 8  # a solution that was too short once is followed this much further than is asked
_SOUND = 1e-11  # the relative error of a coefficient that needs no mending
_WORK_IN_BALLS = 20_000


def delicate_parts(expr: sp.Basic, variables: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The largest closed forms in time, and in no state, that can cancel."""
    if not expr.has(variables[0]) or isinstance(expr, sp.Lambda | sp.Integral | sp.Sum | sp.Product | Numerical):
        return []
    if isinstance(expr, sp.Expr) and not expr.has(*variables[1:], sp.Integral, sp.Sum, sp.Product, Numerical):
        return [expr] if expr.has(sp.Add) else []
    inner = () if isinstance(expr, sp.Piecewise) else expr.args
    return list(dict.fromkeys(part for arg in inner for part in delicate_parts(arg, variables)))


class Solver:
    shares_work = True

    def __init__(self, count: int, delicate: list[sp.Expr], symbols: list[sp.Symbol]) -> None:
        self.count, self.delicate, self.symbols = count, delicate, symbols

    def _arguments(self, op: Op) -> list[Any]:
        """The output, the rates, their delicate parts, the end, the starts, those parts' symbols, and the breaks."""
        sizes = 1, self.count, len(self.delicate), 1, self.count, len(self.symbols) - 1, len(op.args)
        return [op.args[first:last] for first, last in pairwise(accumulate(sizes, initial=0))]

    @cached_property
    def _in_balls(self) -> list[Precise]:
        return [Precise(self.symbols, part) for part in self.delicate]

    def _mend(self, scope: ArrayRun, parts: Sequence[Op], symbols: Sequence[Op]) -> None:
        """Redo in Arb the values that doubles lose, as at a 0/0. The solver asks for the same ones again and again."""
        for part, precise in zip(parts, self._in_balls, strict=True):
            value, error = map(np.array, scope.full(part))
            if not len(lost := np.flatnonzero(~(error <= _SOUND * abs(value) + TINY))):
                continue
            columns = [scope.variables[0][0][lost], *(scope.full(symbol)[0][lost] for symbol in symbols)]
            firsts, which = distinct(*columns)
            scope.shared.spend(_WORK_IN_BALLS * len(firsts))
            found = np.array([_enclosed(precise, *(c[row].item() for c in columns)) for row in firsts])[which]
            is_known = np.isfinite(found) & (scope.is_complex | (found.imag == 0))
            value = value + 0j if scope.is_complex else value
            value[lost[is_known]] = (found if scope.is_complex else found.real)[is_known]
            error[lost[is_known]] = 4 * ROUNDOFF * abs(found[is_known])
            scope.known[part] = value, error

    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        (output,), rates, _, (end,), starts, _, breaks = self._arguments(op)
        ends, zero = run.full(end)[0].real, np.float64(0)
        states = np.full((run.length, self.count), np.nan, complex if run.is_complex else float)
        errors, usable = np.zeros(states.shape), np.flatnonzero((ends >= 0) & (ends < np.inf))
        # One solution serves all the points at which the system is the same, and a quadrature that comes back.
        entering = [run.full(part)[0] for part in inlets(op, (*rates, *starts, *breaks)) if part.scopes]
        kinds = [usable[rows] for rows in groups(np.zeros(len(usable)), *(column[usable] for column in entering))]
        memory = run.shared.memory.setdefault((op, run.is_complex), {})
        for batch in (kinds[i : i + _SYSTEMS_AT_ONCE] for i in range(0, len(kinds), _SYSTEMS_AT_ONCE)):
            rows_of = {tuple(column[rows[0]] for column in entering): rows for rows in batch}
            known = {key: memory[key] for key in rows_of if key in memory}
            due = {key: rows for key, rows in rows_of.items() if key not in known or known[key].end < ends[rows].max()}
            if due:
                reach = np.array([ends[rows].max() * (_AHEAD if key in known else 1) for key, rows in due.items()])
                times = ends[np.concatenate(list(due.values()))]
                owners = np.array([rows[0] for rows in due.values()])
                earliest = times[times > 0].min(initial=reach.max())
                known |= zip(due, self._followed(run, op, owners, earliest, reach), strict=True)
            for key, rows in rows_of.items():
                states[rows], errors[rows] = known[key].at(ends[rows])
            memory |= known if len(memory) < _MOST_REMEMBERED else {}
        return run.inside(op, np.arange(run.length), (ends, zero), *zip(states.T, errors.T, strict=True))(output)

    def _followed(self, run: ArrayRun, op: Op, owners: Array, earliest: float, ends: Array) -> list[Trajectory]:
        """The solutions of the systems at these points."""
        _, rates, delicate, _, starts, symbols, breaks = self._arguments(op)
        zero = np.float64(0)

        def f(systems: Array, s: Array, y: Array) -> Bounded:
            scope = run.inside(op, owners[systems], (s, zero), *((state, zero) for state in y))
            self._mend(scope, delicate, symbols)
            values, errors = map(np.array, zip(*map(scope.full, rates), strict=True))
            return (values, errors) if run.is_complex else (values.real, errors + abs(values.imag))

        stops: list[Array] = [np.zeros(0), *(run.full(arg)[0][owners].real for arg in breaks)]
        for part in _coefficients(op, rates):
            own = zip(owners, ends, strict=True) if varies(run, op, (part,)) else [(owners[0], ends.max())]
            stops += [smooth_edges(run, op, part, row, last) for row, last in own if last > 0]
        first = np.array([run.full(arg)[0][owners] for arg in starts], complex if run.is_complex else float).T
        if any(found is None for found in stops):
            return [Trajectory(start, 0.0) for start in first]
        return ode_solvers.by_collocation(f, first, earliest, ends, np.concatenate(stops))

    def on_balls(self, run: BallRun, op: Op) -> acb:
        _, _, _, (end,), starts, _, breaks = self._arguments(op)
        last, run.estimated, guessed = run.ball(end).real, True, run.guessed
        if not (last >= 0 and last.is_finite()):
            return NAN
        rates, y = run.bodies(op, op.args[1 : self.count + 1]), [run.ball(start) for start in starts]
        marks = [
            *map(run.ball, breaks),
            *run.splits(op, acb(0), acb(last), _coefficients(op, op.args[1 : self.count + 1])),
        ]
        inside = _distinct([mark.real.mid() for mark in marks if 0 < mark.real < last], run.bits)
        for left, right in pairwise([arb(0), *inside, last.mid()]):
            y = ode_solvers.by_extrapolation(lambda s, y: [*map(acb, rates(acb(s), *y))], y, left, right, run.bits)
        run.guessed = guessed
        return acb(run.bodies(op, op.args[:1])(run(end), *y)[0])


@lru_cache(maxsize=4096)
def _enclosed(precise: Precise, *point: complex) -> complex:
    found = precise.enclose_limit(point, 54, arb(2) ** -1080) if np.isfinite(point).all() else None
    return complex(found) if found is not None and (found.accurate_to(52) or found.below(arb(2) ** -1080)) else np.nan


def _distinct(places: list[arb], bits: int) -> list[arb]:
    places = sorted(places, key=float)
    return [x for i, x in enumerate(places) if i == 0 or x - places[i - 1] > x * arb(2) ** -bits]


def _coefficients(op: Op, rates: Sequence[Op]) -> list[Op]:
    """The largest parts of the rates that depend on time and on no state. A step must not pass over their features."""
    depth, found = op.data[0], dict[Op, None]()
    for rate in rates:
        timed = in_bound_variable(rate, depth).moving
        stated = Shape(rate, depth, lambda part: part.kind == "bound" and part.depth == depth and part.data > 0).reached
        for part in (rate, *(arg for outer in stated for arg in outer.args)):
            if part in timed and part not in stated and part.kind != "bound":
                found[_as_number(part)] = None
    return list(found)


def _as_number(part: Op) -> Op:
    """A condition stands for the cases that it tells apart."""
    if part.kind in CONDITIONS:
        one, zero = Op("rational", data=(1, 1)), Op("rational", data=(0, 1))
        return Op("piecewise", (one, part, zero, Op("all")), scopes=part.scopes)
    return part
