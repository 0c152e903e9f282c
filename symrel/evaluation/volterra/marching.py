"""Solve cⱼ = kⱼ ∗ φⱼ with φⱼ = aⱼ + Σᵢ bⱼᵢ·cᵢ, panel by panel.

The errors of the tables and of each panel are carried through the same equations, with every sign made positive.
The equations are met at a panel's nodes, and tested at its two ends: a kernel may be so narrow that no node sees the
panel before, and then smooth values at the nodes prove nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symrel.evaluation.array_functions import ROUNDOFF, Array
from symrel.evaluation.volterra.series import (
    GAUSS_WEIGHTS,
    NARROWEST,
    NODES,
    ORDER,
    TO_SERIES,
    TOLERANCE,
    Table,
    Unresolved,
    basis_at,
    size_of,
    tail_of,
)

_MOST_PANELS, _MOST_WORK = 1500, 4e8  # work is in values of a series
_WIDENING = 6  # a panel so many times as wide as one that resolves a feature still has a node in it
_FAINTEST = 1e-15
_SLIVER = 1e-5  # of its own place: just after a break, where rounded times leave a function few digits
_TARGETS = np.append(NODES, [0, 1])
_TO_ENDS = np.array([(-1.0) ** np.arange(ORDER), np.ones(ORDER)]) @ TO_SERIES


class March:
    """`coefficients` holds each aⱼ, and then the bⱼᵢ of the `links` (j, i). Unknown j has kernel `kernel_of[j]`."""

    def __init__(self, kernel_of: Sequence[int], links: Sequence[tuple[int, int]], kind: Any) -> None:
        self.kernel_of, self.links, self.kind = list(kernel_of), links, kind
        self.count, self.work, self.edges = len(kernel_of), 0.0, np.zeros(1)
        self.integrands, self.unknowns = (np.zeros((self.count, 0, ORDER), kind) for _ in range(2))
        self.slack, self.doubt = (np.zeros((self.count, 0, ORDER)) for _ in range(2))  # their errors, as series too

    def solve(self, kernels: Table, coefficients: Table, stops: Array, earliest: float, depth: float) -> None:
        """On from where it is to the last of the `stops`, none of which a panel passes."""
        self.kernels, self.coefficients = kernels, coefficients
        acts = np.flatnonzero(kernels.series.any((0, 2)))
        self.support = kernels.edges[acts[0] : acts[-1] + 2] if len(acts) else kernels.edges[:2]
        masses, whole, now = self._masses(earliest), self._masses(stops[-1]), self.edges[-1]
        # An error is a share of a panel's largest value, which may be far above that at an early time within it.
        step = np.diff(self.edges).max() if now else min(stops[0], 4 * earliest)
        least = depth * masses / earliest
        while now < stops[-1]:
            step = self._short_of_echoes(now, step)
            stop = stops[np.searchsorted(stops, now, side="right")]
            end = stop if now + 1.2 * step >= stop else now + step
            phi, c, slack, doubt, misses = self._panel(now, end)
            tails = np.array([tail_of(own @ TO_SERIES.T) for own in (phi, c)])
            # A steep function is blurred by the rounding of the time itself.
            blur = 8 * ROUNDOFF * end / (end - now) * np.array([abs(own - own[:, :1]).max(1) for own in (phi, c)])
            allowed = TOLERANCE * np.array([np.maximum(size_of(phi), least), size_of(c)]) + blur + 1e-305
            # A panel that is too wide for its equations has large errors of its own, which must not excuse a miss.
            errors = np.array([slack.min(1), doubt.min(1)])
            inherited = np.minimum(errors, self.slack[:, -1, 0] + self.doubt[:, -1, 0] if now else 0)
            if end < earliest / 2 or end - now < _SLIVER * end:
                light = 0.03 * TOLERANCE * (masses if end < earliest / 2 else whole) / (end - now)
                excess = np.maximum(
                    tails[0] / np.maximum(allowed[0] + 0.1 * errors[0], light),
                    misses[0] / np.maximum(allowed[0] + 0.1 * inherited[0], light),
                )
            else:
                excess = np.maximum(
                    tails / (allowed + 0.1 * errors).cumsum(0), misses / (allowed + 0.1 * inherited).cumsum(0)
                )
            tails = np.maximum(tails, misses)
            if not np.isfinite(worst := excess.max()) or len(self.edges) > _MOST_PANELS or self.work > _MOST_WORK:
                raise Unresolved
            factor = 0.9 * max(worst, 1e-9) ** (-1 / ORDER)
            if worst > 1 and end - now > NARROWEST * end and end > 1e-250:
                step = (end - now) * (min(max(factor, 0.2), 0.6) if now else 0.03)
                continue
            self._keep(end, phi, c, slack + tails[0][:, None], doubt + tails[1][:, None])
            grown = (end - now) * min(max(factor, 1.0), 3.0)
            now, step = end, max(grown, step) if end == stop else grown

    def _short_of_echoes(self, now: float, step: float) -> float:
        """A narrow feature comes again after each narrow feature of a kernel, and could fall between the nodes."""
        (lags, own, shares), (starts, widths, weights) = (
            _narrow_panels(edges, series, step / _WIDENING)
            for edges, series in ((self.kernels.edges, self.kernels.series), (self.edges, self.integrands))
        )
        ahead, spans = np.add.outer(lags, starts - now), np.add.outer(own, widths)
        is_due = (ahead + spans > 0) & (np.outer(shares, weights) > _FAINTEST)
        return float(np.maximum(ahead, _WIDENING * spans)[is_due].min(initial=step))

    def _masses(self, end: float) -> Array:
        """Roughly, the integral of each φ up to that time."""
        own, reach = self.coefficients.masses(end), np.minimum(self.kernels.masses(end)[self.kernel_of], 1e3)
        masses = own[: self.count].copy()
        for (j, i), mass in zip(self.links, own[self.count :], strict=True):
            masses[j] = max(masses[j], mass / end * reach[i] * own[i])
        return masses

    def _keep(self, end: float, *values: Array) -> None:
        self.edges = np.append(self.edges, end)
        tables = self.integrands, self.unknowns, self.slack, self.doubt
        self.integrands, self.unknowns, self.slack, self.doubt = (
            np.concatenate([table, (own @ TO_SERIES.T)[:, None]], axis=1)
            for table, own in zip(tables, values, strict=True)
        )

    def _pieces(self, edges: Array, times: Array) -> tuple[Array, Array, Array, Array]:
        """Gauss's rules between the edges of both factors: each piece's target, past times, lags and weights.

        Each half of the range is measured from its own end, where a factor may be singular.
        """
        y, found = times[:, None], []
        for own, other, is_by_lag in ((edges, self.support, False), (self.support, edges, True)):
            cuts = np.concatenate([np.broadcast_to(own, (len(times), len(own))), y - other, y / 2, 0 * y], axis=1)
            cuts = np.sort(np.clip(cuts, 0, y / 2), axis=1)
            widths = np.diff(cuts)
            lags = cuts[:, :-1] + widths / 2 if is_by_lag else y - cuts[:, :-1] - widths / 2
            targets, places = np.nonzero((widths > 0) & (lags > self.support[0]) & (lags < self.support[-1]))
            x = cuts[targets, places, None] + widths[targets, places, None] * NODES
            pair = (y[targets] - x, x) if is_by_lag else (x, y[targets] - x)
            found.append((targets, *pair, widths[targets, places, None] * GAUSS_WEIGHTS / 2))
        targets, past, lags, weights = map(np.concatenate, zip(*found, strict=True))
        return targets, past, lags, weights

    def _panel(self, now: float, end: float) -> tuple[Array, Array, Array, Array, Array]:
        """At its nodes: each φ and each c, and their errors. Then by how much each φ and each c misses at the ends."""
        edges, times, count = np.append(self.edges, end), now + (end - now) * _TARGETS, self.count
        targets, past, lags, weights = self._pieces(edges, times)
        self.work += past.size * (2 + count) + 1e4
        values, errors = self.kernels.at(self.kernels.panels_of(lags.mean(1)), lags)
        panels = np.clip(np.searchsorted(edges, past.mean(1), side="right") - 1, 0, len(edges) - 2)
        basis = basis_at(edges, panels[:, None], past)
        # For each kernel and piece, its integral against each polynomial; the same of its size, and of its error.
        moments = [
            ((part * weights)[:, :, None] @ basis)[:, :, 0][self.kernel_of] for part in (values, abs(values), errors)
        ]
        is_old, gather = panels < len(edges) - 2, np.eye(len(times))[targets]

        def history(moment: Array, series: Array) -> Array:
            return (moment[:, is_old] * series[:, panels[is_old]]).sum(-1)

        known = history(moments[0], self.integrands) @ gather[is_old]
        doubt = abs(history(moments[1], self.slack)) + abs(history(moments[2], self.integrands))
        doubt = (doubt + 4 * ROUNDOFF * abs(history(moments[0], self.integrands))) @ gather[is_old]
        own, size, blur = (gather[~is_old].T @ moment[:, ~is_old] @ TO_SERIES for moment in moments)
        known_at_ends, own_at_ends = known[:, ORDER:], own[:, ORDER:]
        times, known, doubt, own, size, blur = times[:ORDER], *(x[:, :ORDER] for x in (known, doubt, own, size, blur))
        given, slack = (
            part[:, :, 0] for part in self.coefficients.at(self.coefficients.panels_of(times), times[:, None])
        )
        factors, wobble = np.zeros((count, count, ORDER), self.kind), np.zeros((count, count, ORDER))
        for place, link in enumerate(self.links, count):
            factors[link], wobble[link] = given[place], slack[place]
        phi = _solved(given[:count], factors, known, own)
        c = known + _applied(own, phi)
        doubt += abs(_applied(blur, abs(phi)))
        local = slack[:count] + (wobble * abs(c)).sum(1) + 4 * ROUNDOFF * abs(phi)
        slack = abs(_solved(local, abs(factors), doubt, size))
        miss = abs(known_at_ends + _applied(own_at_ends, phi) - c @ _TO_ENDS.T).max(1)
        return phi, c, slack, doubt + abs(_applied(size, slack)), np.array([abs(factors).max(-1) @ miss, miss])

    def at(self, times: Array) -> tuple[Array, Array]:
        """Each c, and its error."""
        panels = np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.edges) - 2)
        basis = basis_at(self.edges, panels, times)
        return (self.unknowns[:, panels] * basis).sum(-1), abs((self.doubt[:, panels] * basis).sum(-1))


def _narrow_panels(edges: Array, series: Array, widest: float) -> tuple[Array, Array, Array]:
    """Their starts and widths, and how much a function varies on each, as a share of its whole mass."""
    widths = np.diff(edges)
    sizes = abs(series).sum(-1) * widths
    shares = (abs(series[..., 1:]).sum(-1) * widths / (sizes.sum(1, keepdims=True) + 1e-305)).max(0)
    kept = (widths < widest) & (shares > _FAINTEST)
    return edges[:-1][kept], widths[kept], shares[kept]


def _applied(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _solved(constants: Array, factors: Array, known: Array, own: Array) -> Array:
    """φ at the nodes, where φ = constants + factors·(known + own·φ)."""
    matrix = np.einsum("jia,iab->jaib", factors, own).reshape(constants.size, -1)
    try:
        found = np.linalg.solve(np.eye(constants.size) - matrix, (constants + (factors * known).sum(1)).ravel())
    except np.linalg.LinAlgError:
        raise Unresolved from None
    return found.reshape(constants.shape)
