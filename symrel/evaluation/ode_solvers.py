"""Initial value problems: Radau collocation in doubles, which stiffness does not slow, and extrapolation in Arb."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from flint import acb, arb
from numpy.polynomial import legendre

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.ball_quadrature import widened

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


def _radau_step(f: Callable[[Array, Array], Bounded], s: float, y: Array, h: float) -> tuple[Array, Array] | None:
    """The change in y over the step, as Legendre series, and the rounding in it; None if Newton's method fails."""
    count = len(y)
    times, change = s + h * np.minimum(_NODES, 1 - 2e-16 * (1 + s / h)), np.zeros((count, _STAGES), y.dtype)
    for _ in range(12):
        state = y[:, None] + change
        nudges = 1e-7 * abs(state).max(1) + 1e-100
        probes = np.concatenate([state, *(state + nudges[j] * np.eye(count)[:, j, None] for j in range(count))], axis=1)
        values, errors = (part.reshape(count, count + 1, _STAGES) for part in f(np.tile(times, count + 1), probes))
        slopes = (values[:, 1:] - values[:, :1]) / nudges[None, :, None]
        system = np.eye(count * _STAGES) - h * np.einsum("ab,ijb->iajb", _STAGE_WEIGHTS, slopes).reshape(
            count * _STAGES, -1
        )
        scale = np.repeat(np.maximum(abs(state).max(1), h * abs(values[:, 0]).max(1) * ~state.any(1)) + 1e-290, _STAGES)
        residuals = np.stack(
            [h * values[:, 0] @ _STAGE_WEIGHTS.T - change, h * errors[:, 0] @ _STAGE_WEIGHTS.T], axis=-1
        ).reshape(-1, 2)
        try:
            solution = (
                np.linalg.solve(system * (scale[None, :] / scale[:, None]), residuals / scale[:, None]) * scale[:, None]
            )
        except np.linalg.LinAlgError:
            return None
        correction, noise = solution[:, 0].reshape(count, -1), abs(solution[:, 1]).reshape(count, -1).max(1)
        change += correction
        if not np.isfinite(change).all():
            return None
        if np.all(abs(correction).max(1) <= 1e-14 * abs(y[:, None] + change).max(1) + 4 * noise):
            return change @ _FROM_STAGES.T, noise
    return None


def by_collocation(f: Callable[[Array, Array], Bounded], start: Array, times: Array, breaks: Array) -> Bounded:
    """The states at the times, a column each, with an estimate of their error. Past a failure they are nan."""
    states, errors = np.full((len(start), len(times)), np.nan, start.dtype), np.zeros((len(start), len(times)))
    states[:, times == 0] = start[:, None]
    last = times.max()
    stops = np.append(np.unique(breaks[(breaks > _EARLIEST * last) & (breaks < last)]), last)
    s, y, error = 0.0, start, np.zeros(len(start))
    h = first = times[times > 0].min(initial=last)
    for _ in range(MOST_STEPS + min(2 * len(stops), MOST_STEPS)):
        if s >= last:
            break
        stop = stops[np.searchsorted(stops, s, side="right")]
        end = min(s + h, stop)
        found = _radau_step(f, s, y, h := end - s)
        tail = size = np.inf
        if found is not None:
            series, noise = found
            tail, size = abs(series[:, -2:]).sum(1), np.maximum(abs(y), abs(y + series.sum(1)))
        # A singularity at the start, or a jump that was not announced, is passed in a step too short to matter.
        if found is None or (np.any(tail > _TOLERANCE * size + 4 * noise) and h > 1e-15 * s + 1e-30 * first):
            h *= 0.4 if s else 1e-3
            if h < 1e-16 * s + 1e-40 * first:
                break
            continue
        inside = (times > s) & (times <= end)
        states[:, inside] = y[:, None] + legendre.legval(2 * (times[inside] - s) / h - 1, series.T)
        growth = np.minimum(size / np.maximum(abs(y), 1e-300), 1) if s else 1
        error = (
            error * np.minimum(abs(y + series.sum(1)) / np.maximum(abs(y), 1e-300), growth)
            + noise
            + 1e-3 * tail
            + 2e-16 * size
        )
        errors[:, inside] = (error + tail)[:, None]
        s, y = end, y + series.sum(1)
        h = min(h * (3 if np.all(tail <= 0.05 * _TOLERANCE * size + noise) else 1.1), 3 * s) if end < stop else s
    return states, errors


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
