"""Initial value problems: Radau collocation in doubles, which stiffness does not slow, and extrapolation in Arb."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from flint import acb, arb
from numpy.polynomial import legendre

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.ball_quadrature import widened

Rates = Callable[[Array, Array, Array], Bounded]  # of the system, the time, and a row for each state
MOST_STEPS = 4000
_EARLIEST = 1e-15  # before this share of the run, the first steps' own halving takes over from the stops
_STAGES = 14
_TOLERANCE = 3e-14

_roots = np.sort(legendre.legroots([0] * (_STAGES - 1) + [-1, 1]).real)
_NODES = (_roots + 1) / 2
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_roots, _STAGES - 1))
_INTEGRAL = (
    legendre.legint(_TO_LEGENDRE, lbnd=-1) / 2
)  # from rates at the nodes to the Legendre series of their integral
_STAGE_WEIGHTS = legendre.legvander(_roots, _STAGES) @ _INTEGRAL
_FROM_STAGES = _INTEGRAL @ np.linalg.inv(_STAGE_WEIGHTS)


def _radau_step(f: Rates, systems: Array, s: float, y: Array, h: float) -> Bounded:
    """For each system, the change in y over the step as Legendre series, and the rounding in it.

    The series is nan where Newton's method fails.
    """
    size, count = y.shape
    times = s + h * np.minimum(_NODES, 1 - 2e-16 * (1 + s / h))
    change, noise, going = np.zeros((size, count, _STAGES), y.dtype), np.zeros(y.shape), np.arange(size)
    shifts = np.eye(count, count + 1, 1)[:, :, None]
    for _ in range(12):
        state = y[going, :, None] + change[going]
        nudges = 1e-7 * abs(state).max(2) + 1e-100
        probes = (state[:, :, None] + nudges[:, :, None, None] * shifts).swapaxes(0, 1)
        found = f(
            np.repeat(systems[going], probes[0, 0].size), np.resize(times, probes[0].size), probes.reshape(count, -1)
        )
        values, errors = (part.reshape(probes.shape).swapaxes(0, 1) for part in found)
        slopes = (values[:, :, 1:] - values[:, :, :1]) / nudges[:, None, :, None]
        scale = np.maximum(abs(state).max(2), h * (abs(values) + errors)[:, :, 0].max(2) * ~state.any(2)) + 1e-290
        slopes *= (scale[:, None, :] / scale[:, :, None])[..., None]
        matrix = -h * np.einsum("ab,rijb->riajb", _STAGE_WEIGHTS, slopes).reshape(len(going), count * _STAGES, -1)
        residuals = h * values[:, :, 0] @ _STAGE_WEIGHTS.T - change[going], h * errors[:, :, 0] @ _STAGE_WEIGHTS.T
        right = (np.stack(residuals, axis=-1) / scale[:, :, None, None]).reshape(len(going), -1, 2)
        try:
            solution = np.linalg.solve(matrix + np.eye(count * _STAGES), right)
        except np.linalg.LinAlgError:
            break
        solution = solution.reshape(len(going), count, _STAGES, 2) * scale[:, :, None, None]
        change[going] += solution[..., 0]
        noise[going], height = abs(solution[..., 1]).max(2), abs(y[going, :, None] + change[going]).max(2)
        has_settled = np.all(abs(solution[..., 0]).max(2) <= 1e-14 * height + 4 * noise[going], axis=1)
        if not len(going := going[~has_settled & np.isfinite(height).all(1)]):
            break
    change[going] = np.nan
    return change @ _FROM_STAGES.T, noise


def _growth(excess: float) -> float:
    """The factor for a step whose tail was so many times the allowed one."""
    return max(0.9 * max(excess, 1e-6) ** (-1 / _STAGES), 0.2)


@dataclass
class Trajectory:
    """One solution, step by step: the state before each step, its change as Legendre series, and the error."""

    start: Array
    end: float  # that was aimed at
    edges: list[float] = field(default_factory=lambda: [0.0])
    steps: list[tuple[Array, Array, Array]] = field(default_factory=list)

    def at(self, times: Array) -> Bounded:
        """A row for each time. Past a failure it is nan."""
        states = np.where((times == 0)[:, None], self.start, np.nan)
        errors, edges = np.zeros(states.shape), np.array(self.edges)
        if len(inside := np.flatnonzero((times > 0) & (times <= edges[-1]))):
            own = np.searchsorted(edges, times[inside]) - 1
            before, series, error = (np.array(part)[own] for part in zip(*self.steps, strict=True))
            basis = legendre.legvander(2 * (times[inside] - edges[own]) / np.diff(edges)[own] - 1, _STAGES)
            states[inside], errors[inside] = before + np.einsum("ijk,ik->ij", series, basis), error
        return states, errors


def by_collocation(f: Rates, starts: Array, earliest: float, ends: Array, stops: Array) -> list[Trajectory]:
    """Several systems, each with a row of `starts` and an end, in common steps. From `earliest` on, digits are kept."""
    found = [Trajectory(start, end) for start, end in zip(starts, ends, strict=True)]
    stops = np.unique(stops[stops > _EARLIEST * ends.max()])
    s, y, error, live = 0.0, starts.copy(), np.zeros(starts.shape), np.arange(len(starts))
    h = first = earliest
    for _ in range(MOST_STEPS + min(2 * len(stops), MOST_STEPS)):
        if not len(live := live[ends[live] > s]):
            break
        stop = min([ends[live].max(), *stops[np.searchsorted(stops, s, side="right") :][:1]])
        end = min(s + h, stop)
        series, noise = _radau_step(f, live, s, before := y[live], h := end - s)
        tail, after = abs(series[:, :, -2:]).sum(2), before + series.sum(2)
        size, has_failed = np.maximum(abs(before), abs(after)), ~np.isfinite(after).all(1)
        excess = np.max(tail / (_TOLERANCE * size + 4 * noise + 1e-300))
        # A singularity at the start, or a jump that was not announced, is passed in a step too short to matter.
        if has_failed.any() or (excess > 1 and h > 1e-15 * s + 1e-30 * first):
            h *= 1e-3 if not s else 0.4 if has_failed.any() else min(_growth(excess), 0.6)
            if h < 1e-16 * s + 1e-40 * first:
                live, h = live[~has_failed], 1e-6 * (s or first)
            continue
        shrinking = np.minimum(abs(after) / np.maximum(abs(before), 1e-300), 1)
        error[live] = error[live] * shrinking + noise + 1e-3 * tail + 2e-16 * size
        for system, *step in zip(live, before, series, error[live] + tail, strict=True):
            found[system].edges.append(end)
            found[system].steps.append(tuple(step))
        s, y[live] = end, after
        is_lost_in_rounding = np.all(tail <= 0.02 * _TOLERANCE * size + noise / 2)
        h = min(h * (2 if is_lost_in_rounding else max(_growth(excess), 1)), 3 * s) if end < stop else s
    return found


def by_extrapolation(f: Callable[[arb, list[acb]], list[acb]], y: list[acb], s: arb, end: arb, bits: int) -> list[acb]:
    """Gragg, Bulirsch and Stoer's method. The radius returned includes the estimated error."""
    tolerance, hair = arb(2) ** -(bits + 4), (end - s) * arb(2) ** (-2 * bits)
    low, high, h, steps = s + hair, end - hair, end - s, 0
    relative = max((float(v.rad() / abs(v.mid())) for v in y if not v.contains(0)), default=0.0)
    y = [v.mid() for v in y]
    while s < end:
        h, steps = h.min(end - s).mid(), steps + 1
        found = _extrapolated(
            lambda x, state: f(x.max(low).min(high).mid(), state), y, s, h, tolerance, bits // 7 + 4, h < hair
        )
        if steps > 300 or (found is None and h < hair):
            raise SymrelError(f"the differential equation could not be followed accurately past {float(s):.6g}.")
        if found is None:
            h = h / (3 if s > 0 else 3**steps)
            continue
        s, y, h = end if h >= (end - s).mid() else (s + h).mid(), found[0], h * (2 if found[1] else 1)
    return [widened(v, abs(v) * (tolerance * steps + relative)) for v in y]


def _extrapolated(
    f: Callable[[arb, list[acb]], list[acb]], y: list[acb], s: arb, h: arb, tolerance: arb, levels: int, anyhow: bool
) -> tuple[list[acb], bool] | None:
    """One step, and whether it was easy."""
    slope, previous = f(s, y), list[list[acb]]()
    for level in range(1, levels + 1):
        step = h / (2 * level)
        before, now = y, [v + step * r for v, r in zip(y, slope, strict=True)]
        for i in range(1, 2 * level):
            before, now = now, [(v + 2 * step * r).mid() for v, r in zip(before, f(s + i * step, now), strict=True)]
        if not all(v.is_finite() for v in now):
            return None
        row = [now]
        for j, older in enumerate(previous, 1):
            weight = arb((level - j) ** 2) / (level**2 - (level - j) ** 2)
            row.append([a + (a - b) * weight for a, b in zip(row[-1], older, strict=True)])
        previous = row
        if level > 2 and (
            anyhow
            or all(
                abs(a - b).mid() <= tolerance * (abs(a) + abs(v)).mid()
                for a, b, v in zip(row[-1], row[-2], y, strict=True)
            )
        ):
            return [v.mid() for v in row[-1]], level < levels - 2
    return None
