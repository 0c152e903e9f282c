"""Tails of measures that are known only by their Laplace transforms, as tables to draw from."""

from __future__ import annotations

from collections.abc import Callable
from math import comb

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.simulation.functions import Array

_ORDER = 14
_MOST_TERMS = 5 * _ORDER
_MOST_RINGING = 1e-2  # how far a longer sum may move the tail, as a share of the mass near that size
_SIZES = np.geomspace(1e-24, 1e24, 4801)


def _euler_weights(whole: int) -> Array:
    """So many terms count in full, and then the partial sums are averaged."""
    averaged = [sum(comb(_ORDER, i) for i in range(j, _ORDER + 1)) / 2**_ORDER for j in range(1, _ORDER + 1)]
    weights = np.array([0.5, *[1.0] * whole, *averaged, *[0.0] * (_MOST_TERMS - whole - _ORDER - 1)])
    return (-1.0) ** np.arange(_MOST_TERMS) * weights


class Tail:
    """The tail of the measure ν for which exponent(s) = drift·s + ∫(1 − exp(−sx))ν(dx)."""

    def __init__(self, exponent: sp.Lambda, what: str, may_blur_atoms: bool = False) -> None:
        formula = Formula(exponent.variables, exponent.expr)
        self.exponent: Callable[[Array], Array] = formula
        weights, longer = _euler_weights(2 * _ORDER), _euler_weights(_MOST_TERMS - _ORDER - 1)
        nodes = _ORDER * np.log(10) / 3 + 1j * np.pi * np.arange(_MOST_TERMS)
        s = nodes / _SIZES[:, None]
        large = formula(np.array([1e40, 1e60])) / [1e40, 1e60]
        self.drift = float(large[1]) if large[1] > large[0] * 0.999 else 0.0
        with np.errstate(all="ignore"):
            values, errors = (
                part.reshape(s.shape) for part in np.broadcast_arrays(*formula.bounded([s.ravel()], s.size, True))
            )
            scale = np.exp(nodes[0].real) / _SIZES
            tail = ((values / s - self.drift).real @ weights) * scale
            noise = 10 * ((errors + 1e-16 * abs(values)) / abs(s)) @ abs(weights) * scale
            ringing = abs(((values / s - self.drift).real @ (longer - weights)) * scale) - 2 * noise
            self._rings = not may_blur_atoms and bool(np.any(ringing > _MOST_RINGING * abs(values[:, 0]) / 2))
        clear = np.flatnonzero(tail > noise)
        tail = (
            np.where(np.arange(len(tail)) < clear[0], tail[clear[0]], np.where(tail > noise, tail, 0))
            if len(clear)
            else 0 * tail
        )
        self.sizes, self.tail = _SIZES, np.minimum.accumulate(tail)
        self._check(what)

    def _check(self, what: str) -> None:
        """The table must give back the transform, and must not ring as it does around an atom."""
        s = np.geomspace(1e-6, 1e6, 25)
        rebuilt = (
            s * np.trapezoid(np.exp(-s[:, None] * self.sizes) * self.tail * self.sizes, np.log(self.sizes))
            + self.drift * s
        )
        if self._rings or not np.all(abs(rebuilt - self.exponent(s)) <= 2e-3 * abs(self.exponent(s))):
            raise SymrelError(
                f"{what} cannot be simulated: its transform does not invert to a smooth law. State it another way."
            )

    def mass_above(self, size: float) -> float:
        return float(np.interp(np.log(size), np.log(self.sizes), self.tail))

    def size_at(self, mass: Array) -> Array:
        """The size above which this much mass lies; zero if there is not so much."""
        size = np.exp(np.interp(-mass, -self.tail, np.log(self.sizes)))
        return np.where(mass > self.tail[0], 0.0, size)

    def mean_below(self, size: float) -> float:
        """The drift, and the mean that jumps smaller than `size` add."""
        below = self.sizes <= size
        excess = (self.tail[below] - self.mass_above(size)) * self.sizes[below]
        return self.drift + float(np.trapezoid(excess, np.log(self.sizes[below])))
