"""∫exp(−rx)·g(x)dx at many r. Those with one real part, as on a Bromwich line, share one table of the integrand."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy as sp
from flint import acb

from symrel.evaluation import filon
from symrel.evaluation.array_functions import ROUNDOFF, Array, Bounded
from symrel.evaluation.array_integrals import blur_of_limits
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.balls import BallRun
from symrel.evaluation.columns import distinct, groups
from symrel.evaluation.enclosures.body import Body
from symrel.evaluation.program import Lowered, Lowering, Op, inlets
from symrel.evaluation.quadrature import Quadrature
from symrel.expressions import Closure, integral_of

_FEWEST_ON_A_LINE, _FEWEST_IN_AN_OCTAVE = 16, 4
_SLIGHT = 2.0**-6  # a real part for which the table at zero is worth trying
_MOST_PIECES = 20_000
_NEGLIGIBLE = 1e-19  # a panel's share of the mass
_WORK_FOR_A_PAIR = 3  # of a panel and a frequency, most of which are joined


def as_laplace_integral(s: sp.Symbol, node: sp.Basic) -> sp.Expr | None:
    """The same integral, marked as one of these, if s enters it only through r and a factor."""
    if not (isinstance(node, sp.Integral) and len(node.limits) == 1 and len(node.limits[0]) == 3):
        return None
    (limits,), x = node.limits, node.variables[0]
    factor, rest = node.function.as_independent(x, as_Add=False)
    parts = sp.Mul.make_args(rest)
    exponent = sp.expand_mul(sp.Add(*(part.args[0] for part in parts if isinstance(part, sp.exp))), deep=False)
    fixed, moving = exponent.as_independent(s, as_Add=True)
    rate = sp.Add(*(-term / x for term in sp.Add.make_args(moving)))
    g = sp.Mul(*(part for part in parts if not isinstance(part, sp.exp)))
    if not rate.has(s) or rate.has(x) or g.has(s) or limits.has(s):
        return None
    r = sp.Dummy("r")
    return factor * _LaplaceIntegral(Closure(r, integral_of(g * sp.exp(fixed - r * x), limits)), rate)


class _LaplaceIntegral(Lowered):
    is_commutative = True

    def lower(self, lowering: Lowering) -> Op:
        integral, rate = self.args
        return lowering.binder("method", integral.variables, [integral.expr], [rate], _AlongLines())


@dataclass(frozen=True)
class _AlongLines:
    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        columns = [part for inlet in inlets(op, op.args) for part in run.full(inlet)]
        first, which = distinct(*columns)  # the terms of a series repeat each r
        value, error = _integrals(run.only(first) if len(first) < run.length else run, op)
        value, error = (value[which], error[which]) if len(first) < run.length else (value, error)
        return value if value.imag.any() else value.real, error

    def on_balls(self, run: BallRun, op: Op) -> acb:
        return run.body(op)(run(op.args[1]))


def _integrals(run: ArrayRun, op: Op) -> Bounded:
    """From a table on its own line if that is crowded, or else from one a little to the left, or singly."""
    (rate, doubt), entering = run.full(op.args[1]), [run(part) for part in inlets(op, op.args[:1])]
    parts = [part for pair in entering for part in pair]
    value, error, is_left = np.empty(run.length, complex), np.empty(run.length), np.isfinite(rate)
    octave = np.where(rate.real > 0, np.ldexp(0.5, np.frexp(rate.real)[1]), np.nan)
    axis = np.where((rate.real > 0) & (rate.real < _SLIGHT), 0.0, np.nan)
    is_at_a_node = run.binder is not None and run.binder.kind == "integral"  # each of which has a line of its own
    same = np.where(is_at_a_node & (rate.real > 0), np.nan, rate.real)
    for line, fewest in ((same, _FEWEST_ON_A_LINE), (axis, _FEWEST_ON_A_LINE), (octave, _FEWEST_IN_AN_OCTAVE)):
        left = np.flatnonzero(is_left & np.isfinite(line))
        for own in groups(*(column[left] for column in (line, *parts) if np.ndim(column)), fewest=fewest):
            rows, row = left[own], left[own[0]]
            key = op, line[row], *(part[row] if np.ndim(part) else part for part in parts)
            if key not in run.shared.memory:
                scope = run.inside(op, rows[:1], (line[row], np.float64(0)))
                scope.is_complex = any(np.iscomplexobj(part) for part, _ in entering)
                run.shared.memory[key] = _tabulated(scope, op.args[0], line[row])
            table = run.shared.memory[key]
            if table is not None and len(rows := rows[rate.real[rows] - line[row] <= table.reach]):
                run.shared.spend(_WORK_FOR_A_PAIR * len(table.waves.half) * len(rows))
                (value[rows], error[rows]), is_left[rows] = table.at(rate[rows] - line[row], doubt[rows]), False
    if len(rows := np.flatnonzero(is_left | ~np.isfinite(rate))):
        value[rows], error[rows] = run.inside(op, rows, (rate[rows], doubt[rows])).full(op.args[0])
    return value, error


@dataclass(frozen=True)
class _Table:
    """The integrand at a real r. `error` holds at every frequency, and `lever` bounds ∫|x·f(x)|dx."""

    waves: filon.Waves
    error: float
    lever: float
    reach: float  # how much larger a real part may be. Over x ≥ 0, more damping only lessens the error

    def at(self, shift: Array, doubt: Array) -> Bounded:
        value = self.waves(-1j * shift if shift.real.any() else shift.imag)
        return value, self.error + (doubt + 2 * ROUNDOFF * abs(shift)) * self.lever


def _tabulated(line: ArrayRun, integral: Op, rate: float) -> _Table | None:
    """On the panels that quadrature accepts. None if they miss some mass, as where it extrapolates to a pole."""
    if integral.kind != "integral":
        return None
    limits = [line.full(arg) for arg in integral.args[1:3]]
    low, high, row = limits[0][0].real, limits[1][0].real, np.zeros(1, int)
    if not low < high:
        return None
    body = Body(line, integral, integral.args[0])
    quadrature = Quadrature(body, row)
    whole = quadrature.between(row, low, high)
    if not np.isfinite(whole.error + quadrature.infinite):
        return None
    edges = np.unique(np.concatenate([low[np.isfinite(low)], *quadrature.edges]))
    centre, half, *_ = _sampled(body, (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2, whole.mass[0])
    pieces = 2 ** np.ceil(np.log2(np.maximum(rate * half, 1)))  # for twice the rate to be within reach
    if pieces.sum() > _MOST_PIECES:
        return None
    panel = np.repeat(np.arange(len(half)), pieces.astype(int))
    offset = (2 * (np.arange(len(panel)) - (np.cumsum(pieces) - pieces)[panel]) + 1) / pieces[panel] - 1
    centre, half = centre[panel] + offset * half[panel], (half / pieces)[panel]
    centre, half, values, errors, mass = _sampled(body, centre, half, whole.mass[0])
    noise = errors.max(1) @ (2 * half) + 32 * ROUNDOFF * mass.sum()
    missed = abs(values @ filon.WEIGHTS @ half - whole.value[0])
    unsettled = abs(values @ filon.TO_SERIES[:, -2:]).sum(1) @ half / np.sqrt(filon.ORDER)
    if not missed + unsettled <= 30 * (whole.error[0] + noise):
        return None
    blur = blur_of_limits(body, limits, whole.mass, high - low)[0]
    error = whole.error[0] + noise + missed + unsettled + blur
    reach = 1 / half.max() if low[0] >= 0 and len(half) else 0.0
    return _Table(filon.Waves(values, centre, half), error, mass @ (abs(centre) + half), reach)


def _sampled(body: Body, centre: Array, half: Array, whole: float) -> tuple[Array, ...]:
    """The panels that matter, with their values, errors and masses. Quadrature has bounded those with no value."""
    x = (centre[:, None] + half[:, None] * filon.NODES).ravel()
    values, errors = (a.reshape(-1, filon.ORDER) for a in body.values(np.zeros(len(x), int), x, ROUNDOFF * abs(x)))
    mass = abs(values) @ filon.WEIGHTS * half
    kept = np.isfinite(mass + errors.sum(1)) & (mass > _NEGLIGIBLE * whole)
    return tuple(a[kept] for a in (centre, half, values, errors, mass))
