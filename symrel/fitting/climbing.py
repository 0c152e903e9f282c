"""From one place to a maximum of the likelihood, and what kind of place that is."""

from __future__ import annotations

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from symrel.evaluation.array_functions import Array
from symrel.fitting.likelihood import Likelihood

Objective = Callable[[Array], tuple[float, Array]]
Test = Callable[[Array], bool]
_STEP = 1e-3  # of a difference of gradients, in standard errors
_SETTLED = 1e-9  # twice the log-likelihood that Newton's step would still gain
_BLIND = 1e-7  # scores that are so nearly dependent are taken to be so
_SADDLE = 0.01  # a curvature of the wrong sign, against that of the scores
_REACH = 12  # of a logarithm in one round: a line search can leap to where one value takes seconds
_MOST_ROUNDS, _MOST_NEWTON_STEPS = 6, 25


@dataclass
class Peak:
    place: Array
    value: float
    gradient: Array


class _Arrived(Exception):
    """The climb has reached a place at which it was to stop."""


def whitening(factor: Array, units: Array) -> Array:
    """Columns along which the likelihood falls alike, by the scores. None is much longer than the natural `units`."""
    return units[:, None] * np.linalg.inv(np.linalg.qr(np.vstack([factor * units, np.eye(len(units)) / 2]), mode="r"))


def _ascended(objective: Objective, start: Peak, basis: Array, reach: Array, tolerance: float, until: Test) -> Peak:
    """Within the span of the basis. It is the highest place that was seen, since a search may end on a cliff."""
    from scipy.optimize import minimize

    tolerance = max(tolerance, 5e-7 * np.sqrt(abs(start.value)))  # below which rounding hides any gain
    best, known = start, {np.zeros(basis.shape[1]).tobytes(): (start.value, start.gradient)}
    stride = max(1.0, float(np.linalg.norm(start.gradient @ basis)) / 3)  # SciPy's first step is of length 1

    def loss(x: Array) -> tuple[float, Array]:
        nonlocal best
        place = start.place + basis @ x * stride
        is_wild = (abs(place - start.place) > reach).any()
        value, gradient = (-np.inf, 0 * x) if is_wild else known.get(x.tobytes()) or objective(place)
        if value > best.value and until((best := Peak(place, value, gradient)).place):
            raise _Arrived
        if value == -np.inf:  # a finite wall, from which a line search can back away
            return (1 + abs(best.value - start.value) / stride**2) * (1 + x @ x), 2 * x
        return (start.value - value) / stride**2, -(gradient @ basis) / stride

    if basis.size and abs(start.gradient @ basis).max() > tolerance:
        options = {"gtol": tolerance / stride, "maxiter": 80}
        with suppress(_Arrived):
            minimize(loss, np.zeros(basis.shape[1]), jac=True, method="BFGS", options=options)
    return best


def approached(objective: Objective, peak: Peak, covariance: Array) -> Peak:
    """From near a maximum whose covariance is roughly known, by BFGS's steps with no line search."""
    for _ in range(_MOST_NEWTON_STEPS):
        step = covariance @ peak.gradient
        if step @ peak.gradient < _SETTLED / 10:
            break
        value, gradient = objective(peak.place + step)
        change = peak.gradient - gradient
        if value < peak.value - 1e-12 * abs(peak.value) or not step @ change > 0:
            break
        turn = np.eye(len(step)) - np.outer(step, change) / (step @ change)
        covariance = turn @ covariance @ turn.T + np.outer(step, step) / (step @ change)
        peak = Peak(peak.place + step, value, gradient)
    return peak


def climbed(
    likelihood: Likelihood,
    start: Peak,
    units: Array,
    held: Collection[int] = (),
    tolerance: float = 1e-3,
    until: Test = lambda place: False,
) -> Peak:
    """The scores give the scale anew for each round, since they change on a long way."""
    peak, free = start, [place for place in range(len(units)) if place not in held]
    reach = np.where(likelihood.unknowns.is_free, np.inf, _REACH)
    for _ in range(_MOST_ROUNDS if free else 0):
        basis = np.zeros((len(units), len(free)))
        basis[free] = whitening(likelihood.score_factor(peak.place)[:, free], units[free])
        before, peak = peak, _ascended(likelihood, peak, basis, reach, tolerance, until)
        gain = peak.value - before.value
        if gain < 1e-7 or until(peak.place) or (gain < 50 and abs(peak.gradient @ basis).max() <= tolerance):
            break
    return peak


@dataclass(frozen=True)
class Contact:
    """Of a maximum with the walls that stop it."""

    walls: list[str]
    is_held: Array  # the coordinates that they bear on
    can_slide: bool  # whether those can still move together, along the walls
    normals: Array  # of each wall, the way in which its gap opens, in natural units

    def holds(self, gradient: Array) -> bool:
        """Whether such a gradient presses on the walls, and along none of them."""
        from scipy.optimize import nnls

        own = gradient[self.is_held]
        return bool(nnls(-self.normals[:, self.is_held].T, own)[1] <= 1e-4 * np.linalg.norm(own))


@dataclass
class Summit(Peak):
    """`covariance` is of the coordinates, in the directions in which the likelihood has a peak."""

    covariance: Array = None
    is_converged: bool = False
    drift: Array = None  # the way in which the likelihood goes on rising, if any
    blind: list[Array] = field(default_factory=list)  # directions in which it does not change
    contact: Contact | None = None

    @property
    def is_sound(self) -> bool:
        return self.is_converged and not self.blind and not self.drift.any() and self.contact is None


def blind_directions(factor: Array, units: Array) -> tuple[Array, Array, Array]:
    """The principal directions of the scores, in the coordinates; their strengths; and which have none."""
    sizes = np.linalg.norm(factor, axis=0)
    sizes = np.where(sizes * units > _BLIND, sizes, 1 / units)
    _, strengths, turns = np.linalg.svd(factor / sizes)
    return turns.T / sizes[:, None], strengths, strengths < _BLIND


def _information(likelihood: Likelihood, peak: Peak, basis: Array, units: Array) -> Array | None:
    """In the basis, by central differences of the gradient."""
    rows = []
    for direction in basis.T:
        step = _STEP * min(1.0, 1 / abs(direction / units).max())
        (above, up), (below, down) = (likelihood(peak.place + side * step * direction) for side in (1, -1))
        if min(above, below) == -np.inf:
            return None
        rows.append((down - up) @ basis / (2 * step))
    return (np.array(rows) + np.array(rows).T) / 2


def polished(likelihood: Likelihood, peak: Peak, units: Array) -> Summit:
    """By Newton's steps. At a true peak they vanish, and on the way to a boundary they keep their length."""
    size, stalls = len(units), 0
    covariance, blind, step = np.full((size, size), np.nan), list[Array](), np.zeros(size)
    for _ in range(_MOST_NEWTON_STEPS):
        directions, strengths, is_blind = blind_directions(likelihood.score_factor(peak.place), units)
        basis = directions / np.where(is_blind, 1, strengths)
        if (information := _information(likelihood, peak, basis, units)) is None:
            break
        curvatures, turns = np.linalg.eigh(information)
        # Few rows may have scores that are dependent, and still a peak.
        is_flat = (abs(curvatures) < 1e-4) & ((turns[is_blind] ** 2).sum(0) > 0.5)
        axes, blind = basis @ turns[:, ~is_flat], list((basis @ turns[:, is_flat]).T)
        covariance = axes / abs(curvatures[~is_flat]) @ axes.T
        step = covariance @ peak.gradient
        gain, length, is_a_peak = float(step @ peak.gradient), abs(step / units).max(), (curvatures[~is_flat] > 0).all()
        if gain < _SETTLED and length < (2e-6 if stalls < 3 else 1e-3) and is_a_peak:
            return Summit(peak.place + step, peak.value + gain / 2, 0 * step, covariance, True, 0 * step, blind)
        if gain < 1e-5 and curvatures[0] < -_SADDLE and not stalls:  # as where two like parts have one value
            way = basis @ turns[:, 0] / np.sqrt(-curvatures[0])
            sides = (peak.place + share * way / max(1, abs(way / units).max()) for share in (0.3, -0.3, 0.03, -0.03))
            higher = max((Peak(own, *likelihood(own)) for own in sides), key=lambda own: own.value)
            if higher.value > peak.value + 1e-5:
                peak = climbed(likelihood, higher, units)
                continue
        stalls += gain < 1e-5
        if stalls > 5 or (gain < _SETTLED and length > 0.05):
            return Summit(
                peak.place, peak.value, peak.gradient, covariance, length > 0.01, step / units * (length > 0.01), blind
            )
        for share in 0.25 ** np.arange(8) * min(1.0, 3 / max(length, 1e-300)):
            value, gradient = likelihood(peak.place + share * step)
            if value >= peak.value - 1e-12 * abs(peak.value):
                peak = Peak(peak.place + share * step, value, gradient)
                break
        else:
            break
    return Summit(peak.place, peak.value, peak.gradient, covariance, False, 0 * step, blind)
