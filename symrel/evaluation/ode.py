"""A number that is defined by a system of differential equations."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from symrel.evaluation import ode_solvers
from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.array_integrals import smooth_edges, varies
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.balls import BallRun
from symrel.evaluation.enclosures.shape import CONDITIONS, Shape, in_bound_variable
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.program import Lowering, Op, linear_breaks
from symrel.evaluation.stable import has_moving_jump
from symrel.expressions import Closure, called

_SYSTEMS_AT_ONCE = 128


class ODESolution(Numerical):
    """ODESolution(output, rates, starts, end): output(s, y₁, …) at s = end, where yᵢ′ = ratesᵢ(s, y₁, …) and
    y(0) = starts.

    `output` and `rates` are Lambdas of the same variables, the second giving a tuple.
    """

    def __new__(cls, output: sp.Lambda, rates: sp.Lambda, starts: Sequence[sp.Expr], end: sp.Expr) -> Any:
        if end == 0:
            return called(output, sp.S.Zero, *starts)
        return sp.Expr.__new__(cls, output, rates, sp.Tuple(*starts), sp.S(end))

    def _eval_is_extended_real(self) -> bool | None:
        return True if not self.has(sp.I) and all(symbol.is_real for symbol in self.free_symbols) else None

    def lower(self, lowering: Lowering) -> Op:
        output, rates, starts, end = self.args
        variables = rates.variables
        breaks = list(
            dict.fromkeys(b for rate in rates.expr for b in linear_breaks(rate, variables[0]) if not b.has(*variables))
        )
        bodies = [called(output, *variables), *rates.expr]
        return lowering.binder("method", variables, bodies, [end, *starts, *breaks], _Solver(len(starts)))

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr | None:
        """A parameter's own derivatives join the system."""
        output, rates, starts, end = self.args
        s, *states = variables = rates.variables
        if has_moving_jump(rates.expr, variables, [x]):
            return None
        value = called(output, *variables)
        total = sp.S.Zero
        if end.has(x):
            slope = value.diff(s) + sum(value.diff(y) * rate for y, rate in zip(states, rates.expr, strict=True))
            total += ODESolution(Closure(variables, slope), rates, starts, end) * end.diff(x)
        if x in output.free_symbols | rates.free_symbols | starts.free_symbols:
            slopes = [sp.Dummy(f"d{y.name}") for y in states]

            def varied(f: sp.Expr) -> sp.Expr:
                return f.diff(x) + sum(f.diff(y) * dy for y, dy in zip(states, slopes, strict=True))

            wider = (*variables, *slopes)
            system = Closure(wider, sp.Tuple(*rates.expr, *map(varied, rates.expr)))
            total += ODESolution(Closure(wider, varied(value)), system, [*starts, *(y.diff(x) for y in starts)], end)
        return total

    def _parts(self, printer: Any) -> tuple[str, str, str, list[tuple[str, str, str]]]:
        output, rates, starts, end = self.args
        s, *states = rates.variables
        rows = [tuple(map(printer._print, row)) for row in zip(states, rates.expr, starts, strict=True)]
        return printer._print(called(output, *rates.variables)), printer._print(s), printer._print(end), rows

    def _sympystr(self, printer: Any) -> str:
        output, s, end, rows = self._parts(printer)
        return f"ODESolution({output}, ({s}, {end}), {', '.join('({}, {}, {})'.format(*row) for row in rows)})"

    def _latex(self, printer: Any) -> str:
        output, s, end, rows = self._parts(printer)
        system = r" \\ ".join(
            rf"\frac{{\mathrm{{d}}{y}}}{{\mathrm{{d}}{s}}} = {rate}, & {y}(0) = {start}" for y, rate, start in rows
        )
        return rf"\left[{output} \;\middle|\; \begin{{array}}{{ll}} {system} \end{{array}}\right]_{{{s}={end}}}"


class _Solver:
    shares_work = True

    def __init__(self, count: int) -> None:
        self.count = count

    def _arguments(self, op: Op) -> tuple[Op, Sequence[Op], Op, Sequence[Op], Sequence[Op]]:
        n = self.count
        return op.args[0], op.args[1 : n + 1], op.args[n + 1], op.args[n + 2 : 2 * n + 2], op.args[2 * n + 2 :]

    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        output, rates, end, starts, breaks = self._arguments(op)
        ends, zero = run.full(end)[0].real, np.float64(0)
        states = np.full((run.length, self.count), np.nan, complex if run.is_complex else float)
        errors, usable = np.zeros(states.shape), np.flatnonzero((ends >= 0) & (ends < np.inf))
        # One solution serves every point, unless the system itself differs between them.
        is_shared = not varies(run, op, (*rates, *starts, *breaks))
        at_once = max(len(usable), 1) if is_shared else _SYSTEMS_AT_ONCE
        for rows in (usable[first : first + at_once] for first in range(0, len(usable), at_once)):
            owners, system = (rows[:1], np.zeros(len(rows), int)) if is_shared else (rows, np.arange(len(rows)))

            def f(systems: Array, s: Array, y: Array, owners: Array = owners) -> Bounded:
                scope = run.inside(op, owners[systems], (s, zero), *((state, zero) for state in y))
                values, errors = zip(*map(scope.full, rates), strict=True)
                return np.array(values), np.array(errors)

            stops: list[Array] = [np.zeros(0), *(run.full(arg)[0][owners].real for arg in breaks)]
            for part in _coefficients(op, rates):
                own = owners if varies(run, op, (part,)) else owners[:1]
                stops += [smooth_edges(run, op, part, row, ends[rows].max()) for row in own]
            if all(found is not None for found in stops):
                first = np.array([run.full(arg)[0][owners] for arg in starts], states.dtype).T
                states[rows], errors[rows] = ode_solvers.by_collocation(
                    f, first, system, ends[rows], np.concatenate(stops)
                )
        return run.inside(op, np.arange(run.length), (ends, zero), *zip(states.T, errors.T, strict=True))(output)

    def on_balls(self, run: BallRun, op: Op) -> acb:
        _, _, end, starts, breaks = self._arguments(op)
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
