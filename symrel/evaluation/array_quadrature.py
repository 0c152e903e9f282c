"""Many integrals at once: adaptive Clenshaw–Curtis panels under a double-exponential change of variable.

The change of variable tames singular ends, infinite ranges and integrands whose scale is far from the
range's. The panels include their own ends, so a jump cannot hide between the last node and the edge.
"""

from collections.abc import Callable

import numpy as np

from symrel.evaluation.array_functions import ROUNDOFF, Array, Bounded

Integrand = Callable[[Array, Array, Array], Bounded]  # (which integral, abscissa, its error)

TOLERANCE = 4e-15
MOST_PANELS = 3000  # of one integral, in one round of halving
MOST_HALVINGS = 48
_PANELS_AT_ONCE = 2000
_ORDER = 32
_FARTHEST = 6.0

_angles = np.pi * np.arange(_ORDER + 1) / _ORDER
_NODES = -np.cos(_angles)
_to_chebyshev = np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, _ORDER))
_WEIGHTS = np.array([0 if k % 2 else 2 / (1 - k * k) for k in range(_ORDER + 1)]) @ _to_chebyshev
_TAIL = _to_chebyshev[-4:].T


class _Panels:
    def __init__(self, f: Integrand, low: Array, high: Array | None) -> None:
        self.f, self.low, self.high = f, low, high
        self.total = np.zeros(len(low), complex)
        self.mass, self.error = np.zeros(len(low)), np.zeros(len(low))
        self.complex = False

    def terms(self, which: Array, x: Array) -> Bounded:
        """The transformed integrand, on one row of abscissas for each entry of `which`."""
        low = self.low[which, None]
        if self.high is None:
            distance = np.exp(np.pi / 2 * np.sinh(x))
            u, weight = low + distance, np.pi / 2 * np.cosh(x) * distance
        else:
            high = self.high[which, None]
            share = 1 / (1 + np.exp(np.pi * abs(np.sinh(x))))
            distance = (high - low) * share
            u, weight = np.where(x < 0, low + distance, high - distance), np.pi * np.cosh(x) * distance * (1 - share)
        rows = np.repeat(which, x.shape[1])
        # Near an end other than zero, rounding loses the distance from that end.
        rounding = np.where(abs(u) > 4 * distance, ROUNDOFF * abs(u), 0.0).ravel()
        value, error = (np.broadcast_to(a, u.size).reshape(u.shape) for a in self.f(rows, u.ravel(), rounding))
        self.complex |= np.iscomplexobj(value)
        return value * weight, error * abs(weight)

    def measure(self, which: Array, left: Array, right: Array) -> tuple[Array, ...]:
        half = (right - left) / 2
        value, error = self.terms(which, (left + half)[:, None] + half[:, None] * _NODES)
        size = abs(value)
        return (
            value @ _WEIGHTS * half,
            size @ _WEIGHTS * half,
            abs(value @ _TAIL).max(1) * half,
            error @ _WEIGHTS * half,
        )

    def add(self, which: Array, left: Array, right: Array) -> None:
        """Integrate over these panels, halving them until each is resolved."""
        count = len(self.low)
        for halvings in range(MOST_HALVINGS + 1):
            parts = [
                self.measure(*(a[i : i + _PANELS_AT_ONCE] for a in (which, left, right)))
                for i in range(0, len(which), _PANELS_AT_ONCE)
            ]
            value, mass, tail, noise = (np.concatenate(column) for column in zip(*parts, strict=True))
            scale = (self.mass + np.bincount(which, mass, count))[which]
            crowded = (np.bincount(which, minlength=count) > MOST_PANELS)[which]
            done = ~(tail > TOLERANCE * scale + noise) | crowded | (halvings == MOST_HALVINGS)
            np.add.at(self.total, which[done], value[done])
            self.mass += np.bincount(which[done], mass[done], count)
            self.error += np.bincount(which[done], (tail + noise + 4 * ROUNDOFF * mass)[done], count)
            which, left, right = which[~done], left[~done], right[~done]
            if not len(which):
                return
            middle = (left + right) / 2
            which, left, right = np.tile(which, 2), np.concatenate([left, middle]), np.concatenate([middle, right])

    def extend(self, edge: float, step: float) -> None:
        """Go on outward for the integrals whose terms still matter at the edge."""
        which = np.arange(len(self.low))
        while True:
            term = abs(self.terms(which, np.full((len(which), 1), edge))[0][:, 0])
            matters = (term > TOLERANCE * self.mass[which]) | (self.mass[which] == 0)
            which, term = which[matters], term[matters]
            if not len(which):
                return
            if abs(edge) >= _FARTHEST:
                self.error[which[term > 0]] = np.inf
                return
            left, right = sorted((edge, edge + step))
            self.add(which, np.full(len(which), left), np.full(len(which), right))
            edge += step


def integrate(f: Integrand, low: Array, high: Array | None) -> Bounded:
    """∫f over each range; `high` is None for infinity."""
    panels = _Panels(f, low, high)
    edges = np.array([-4.0, -2.0, -1.0, 0.0, 1.0, 2.0] if high is None else [-3.25, -1.25, 0.0, 1.25, 3.25])
    which = np.repeat(np.arange(len(low)), len(edges) - 1)
    panels.add(which, np.tile(edges[:-1], len(low)), np.tile(edges[1:], len(low)))
    panels.extend(edges[0], -0.5)
    panels.extend(edges[-1], 0.5)
    return panels.total if panels.complex else panels.total.real, panels.error
