"""Gauss–Legendre panels, each accepted on a bound for the function over a complex disc around the whole panel.

If f strays at most M from its central value within the Bernstein ellipse ρ, the n-point rule is within
(64/15)·M·ρ^(2 − 2n)/(ρ² − 1) half-widths of the integral (Trefethen, 2008). Where a part of the function has no such
bound, the rest must still have one, and the panel's Legendre series must also have converged and meet its ends.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import legendre

from symrel.evaluation.array_functions import ROUNDOFF, Array
from symrel.evaluation.enclosures.body import Body
from symrel.evaluation.enclosures.breaks import are_all_found

TOLERANCE = 2e-15  # of one panel, as a share of the integral of |f|
NOTHING = 1e-305
LEFT, RIGHT = 1, 2
_DISC = 2.0  # its radius, in half-widths
_RHO = _DISC + np.sqrt(_DISC**2 - 1)
_ORDERS = np.array([3, 6, 10, 15, 24])
_FACTORS = 64 / 15 * _RHO ** (2.0 - 2 * _ORDERS) / (_RHO**2 - 1)
_RULES = [legendre.leggauss(order) for order in _ORDERS]
_NODES, _WEIGHTS = (np.concatenate(column) for column in zip(*_RULES, strict=True))
_STARTS = np.cumsum(_ORDERS) - _ORDERS
_WATCHED = 20  # the order where there is no full bound
_WATCHED_NODES, _WATCHED_WEIGHTS = legendre.leggauss(_WATCHED)
_TO_SERIES = np.linalg.inv(legendre.legvander(_WATCHED_NODES, _WATCHED - 1))
_TO_ENDS = legendre.legvander(np.array([-1.0, 1.0]), _WATCHED - 1) @ _TO_SERIES
_QUARTERS = np.linspace(0, 1, 5)
_MOST_ROUNDS = 40
_MOST_PANELS, _MOST_NESTED_PANELS = 60_000, 6_000  # in one round, besides a few dozen for each stretch
_MOST_WITHOUT_VALUE = 12


@dataclass
class Sums:
    """For each stretch: its integral, the error, and the integral of the absolute value."""

    value: Array
    error: Array
    mass: Array
    stuck: list[tuple[Array, ...]] = field(default_factory=list)  # stretch, end, its side, and the width left out

    @classmethod
    def zeros(cls, count: int) -> Sums:
        return cls(np.zeros(count, complex), np.zeros(count), np.zeros(count))

    def add(self, which: Array, value: Array, error: Array, mass: Array) -> None:
        count = len(self.value)
        own_mass = np.bincount(which, mass, count)
        # Parts that lie on one grid add exactly, so rounding does not grow with the number of panels.
        grid = np.ldexp(2.0, np.frexp(own_mass)[1])[which]
        for total, parts in ((self.value.real, value.real), (self.value.imag, value.imag)):
            coarse = (parts + grid) - grid
            total += np.bincount(which, coarse, count) + np.bincount(which, parts - coarse, count)
        self.error += np.bincount(which, np.where(np.isfinite(value) & (error >= 0), error, np.inf), count)
        self.mass += own_mass


class Panels:
    """Integrates stretches that hold no break. Integral i belongs to rows[i] of the outer evaluation.

    `pooled` takes each integral's own mass to the mass that its accuracy is measured against.
    """

    def __init__(self, body: Body, rows: Array, pooled: Callable[[Array], Array] = lambda mass: mass) -> None:
        self.body, self.rows, self.pooled = body, rows, pooled
        self.is_enclosed = body.is_enclosed and are_all_found(body)
        self.mass = np.zeros(len(rows))
        self.edges: list[Array] = []  # the right ends of the panels that were accepted
        self.infinite = np.zeros(len(rows))  # ±∞ for an integral that diverges so, and nan if both ways
        self.has_given_up = False

    @property
    def scale(self) -> Array:
        return self.pooled(self.mass)

    def over(self, owner: Array, left: Array, right: Array, ends: Array, patience: Array) -> Sums:
        """A panel that touches one of the `ends`, and still fails after `patience` rounds, is left out as stuck."""
        sums, stretch = Sums.zeros(len(owner)), np.arange(len(owner))
        for round_ in range(_MOST_ROUNDS):
            if not len(stretch):
                break
            may_stick = (ends > 0) & (patience[stretch] <= round_)
            is_last = ~may_stick & ((right - left <= 16 * ROUNDOFF * abs(left)) | (round_ == _MOST_ROUNDS - 1))
            done, has_value, *found = self._measured(owner[stretch], left, right, is_last)
            sums.add(stretch[done], *(part[done] for part in found))
            self.mass += np.bincount(owner[stretch[done]], np.nan_to_num(found[2][done], posinf=0.0), len(self.mass))
            self.edges.append(right[done])
            for end, anchor, side in ((LEFT, left, 1.0), (RIGHT, right, -1.0)):
                if (own := ~done & may_stick & (ends == end)).any():
                    sums.stuck.append((stretch[own], anchor[own], np.full(own.sum(), side), (right - left)[own]))
                    done |= own
            hopeless = self._hopeless(stretch[~done], has_value[~done], len(owner))
            sums.error[hopeless] = np.inf
            self.has_given_up |= hopeless.any()
            stretch, left, right, ends = (
                a[~done & np.isfinite(sums.error[stretch])] for a in (stretch, left, right, ends)
            )
            edges = left[:, None] + (right - left)[:, None] * _QUARTERS
            edges[:, -1] = right
            stretch, left, right = np.repeat(stretch, 4), edges[:, :-1].ravel(), edges[:, 1:].ravel()
            ends = (ends[:, None] & np.array([LEFT, 0, 0, RIGHT])).ravel()
        return sums

    def _hopeless(self, stretch: Array, has_value: Array, count: int) -> Array:
        """The stretches that have no value over much of their length, or need too many panels."""
        crowd = np.bincount(stretch, minlength=count)
        order, found = np.argsort(crowd), np.empty(count, bool)
        most = _MOST_NESTED_PANELS if self.body.is_nested else _MOST_PANELS
        found[order] = 4 * np.cumsum(crowd[order]) > most + 48 * count
        return found | (np.bincount(stretch[~has_value], minlength=count) > _MOST_WITHOUT_VALUE)

    def _measured(self, owner: Array, left: Array, right: Array, is_last: Array) -> tuple[Array, ...]:
        """Which panels are accepted, which have a value at the centre, and their integrals, errors and masses."""
        rows, centre, half = self.rows[owner], (left + right) / 2, (right - left) / 2
        height, rounding, reach = self.body.discs(rows, centre, _DISC * half)
        in_view = np.where(reach <= 4 * abs(height), np.nan_to_num(abs(height), posinf=0.0) * half, 0.0)
        allowed = TOLERANCE * self.pooled(self.mass + np.bincount(owner, in_view, len(self.mass)))[owner] + NOTHING
        # Smaller panels gain nothing on rounding, which may be all the mass that a function seems to have.
        allowed += np.nan_to_num(rounding, posinf=0.0) * half / 16
        bounds = (reach * half)[:, None] * _FACTORS
        order = (~(bounds <= allowed[:, None])).sum(1)
        done, has_value = (order < len(_ORDERS)) & np.isfinite(height), np.isfinite(height)
        value, error, mass = np.zeros(len(rows), complex), np.zeros(len(rows)), np.zeros(len(rows))
        if len(own := np.flatnonzero(done | is_last)):
            if self.is_enclosed:
                order = np.minimum(order[own], len(_ORDERS) - 1)
                value[own], error[own], mass[own] = self._by_gauss(rows[own], centre[own], half[own], order, ~done[own])
                error[own] += np.where(done[own], bounds[own, order], 4 * mass[own])
            else:
                value[own], noise, mass[own], doubt = self._watched(rows[own], left[own], right[own])
                has_value[own] &= np.isfinite(noise)
                done[own] &= (doubt <= 20 * allowed[own] + 4 * noise) & has_value[own]
                error[own] = noise + np.where(done[own], doubt, 4 * mass[own])
        # Where doubles overflow or discs give no bound, intervals may show that the panel adds nothing.
        if self.body.has_range and len(own := np.flatnonzero(~done & (is_last | ~np.isfinite(reach + abs(height))))):
            held, which = self.body.at(rows[own], centre[own]), np.arange(len(own))
            whole = np.exp(self.body.log_sizes(held, which, left[own], right[own])[1] + np.log(2 * half[own]))
            keep = (whole <= allowed[own]) | (is_last[own] & np.isfinite(whole))
            value[own[keep]], error[own[keep]], mass[own[keep]], done[own[keep]] = 0.0, whole[keep], 0.0, True
        return done | is_last, has_value, value, error, mass

    def _by_gauss(self, rows: Array, centre: Array, half: Array, order: Array, is_sliver: Array) -> tuple[Array, ...]:
        counts = _ORDERS[order]
        firsts, panel = np.cumsum(counts) - counts, np.repeat(np.arange(len(rows)), counts)
        node = np.arange(len(panel)) + (_STARTS[order] - firsts)[panel]
        x = centre[panel] + half[panel] * _NODES[node]
        values, errors = self.body.values(rows[panel], x, ROUNDOFF * abs(x))
        if is_sliver.any():  # a node may round to a point of 0/0, and the others stand for it
            is_known = np.isfinite(values) & np.isfinite(errors)
            is_kept = is_known | ~(is_sliver & np.logical_or.reduceat(np.isfinite(values), firsts))[panel]
            values, errors = np.where(is_kept | np.isfinite(values), values, 0.0), np.where(is_kept, errors, 0.0)
        value, error, mass = (np.add.reduceat(a * _WEIGHTS[node], firsts) * half for a in (values, errors, abs(values)))
        return value, error + 8 * ROUNDOFF * mass, mass

    def _watched(self, rows: Array, left: Array, right: Array) -> tuple[Array, ...]:
        """The integral, its rounding, the mass, and how far the series is from having settled."""
        half = (right - left) / 2
        inward = [np.maximum(4 * ROUNDOFF * abs(end), half * 2.0**-70) for end in (left, right)]
        x = np.column_stack(
            [(left + half)[:, None] + half[:, None] * _WATCHED_NODES, left + inward[0], right - inward[1]]
        )
        found = self.body.values(np.repeat(rows, x.shape[1]), x.ravel(), ROUNDOFF * abs(x.ravel()))
        values, errors = (part.reshape(x.shape) for part in found)
        inner, mass = values[:, :-2], abs(values[:, :-2]) @ _WATCHED_WEIGHTS * half
        # A value at an end that rounding has ruined, as at 0/0, says nothing against the series.
        misses = np.nan_to_num(np.maximum(abs(inner @ _TO_ENDS.T - values[:, -2:]) - errors[:, -2:], 0), posinf=np.inf)
        doubt = (abs(inner @ _TO_SERIES[-3:].T).max(1) + misses.sum(1) / 100) * half
        noise = errors[:, :-2] @ _WATCHED_WEIGHTS * half + 8 * ROUNDOFF * mass
        return inner @ _WATCHED_WEIGHTS * half, noise, mass, doubt
