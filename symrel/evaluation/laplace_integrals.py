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

_FEWEST_ON_A_LINE = 16
_NEGLIGIBLE = 1e-19  # a panel's share of the mass
_WORK_FOR_A_PAIR = 10  # of a panel and a frequency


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
        (rate, doubt), entering = run.full(op.args[1]), [run(part) for part in inlets(op, op.args[:1])]
        value, error = np.empty(run.length, complex), np.empty(run.length)
        parts = [rate.real, *(part for pair in entering for whole in pair for part in (whole.real, whole.imag))]
        columns = [part for part in parts if np.ndim(part)]
        first, which = distinct(rate.imag, doubt, *columns)  # the terms of a series repeat each r
        is_left = np.isin(np.arange(run.length), first)
        for rows in (first[own] for own in groups(*(column[first] for column in columns), fewest=_FEWEST_ON_A_LINE)):
            key = op, *(part[rows[0]] if np.ndim(part) else part for part in parts)
            if key not in run.shared.memory:
                line = run.inside(op, rows[:1], (rate.real[rows[0]], np.float64(0)))
                line.is_complex = any(np.iscomplexobj(part) for part, _ in entering)
                run.shared.memory[key] = _tabulated(line, op.args[0])
            if (table := run.shared.memory[key]) is not None:
                run.shared.spend(_WORK_FOR_A_PAIR * len(table.half) * len(rows))
                (value[rows], error[rows]), is_left[rows] = table.at(rate.imag[rows], doubt[rows]), False
        if len(rows := np.flatnonzero(is_left)):
            value[rows], error[rows] = run.inside(op, rows, (rate[rows], doubt[rows])).full(op.args[0])
        value = value[first[which]]
        return value if value.imag.any() else value.real, error[first[which]]

    def on_balls(self, run: BallRun, op: Op) -> acb:
        return run.body(op)(run(op.args[1]))


@dataclass(frozen=True)
class _Table:
    """The integrand at a real r. `error` holds at every frequency, and `lever` bounds ∫|x·f(x)|dx."""

    values: Array
    centre: Array
    half: Array
    error: float
    lever: float

    def at(self, frequency: Array, doubt: Array) -> Bounded:
        value = filon.wave_integrals(self.values, self.centre, self.half, frequency)
        return value, self.error + (doubt + 2 * ROUNDOFF * abs(frequency)) * self.lever


def _tabulated(line: ArrayRun, integral: Op) -> _Table | None:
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
    centre, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    x = (centre[:, None] + half[:, None] * filon.NODES).ravel()
    values, errors = (
        part.reshape(-1, filon.ORDER) for part in body.values(np.zeros(len(x), int), x, ROUNDOFF * abs(x))
    )
    mass = abs(values) @ filon.WEIGHTS * half
    # Quadrature has bounded the panels that have no value, and those past the last that it needed.
    kept = np.isfinite(mass + errors.sum(1)) & (mass > _NEGLIGIBLE * whole.mass)
    values, errors, centre, half, mass = (a[kept] for a in (values, errors, centre, half, mass))
    noise = errors.max(1) @ (2 * half) + 32 * ROUNDOFF * mass.sum()
    missed = abs(values @ filon.WEIGHTS @ half - whole.value[0])
    unsettled = abs(values @ filon.TO_SERIES[:, -2:]).sum(1) @ half / np.sqrt(filon.ORDER)
    if not missed + unsettled <= 30 * (whole.error[0] + noise):
        return None
    blur = blur_of_limits(body, limits, whole.mass, high - low)[0]
    return _Table(values, centre, half, whole.error[0] + noise + missed + unsettled + blur, mass @ (abs(centre) + half))
