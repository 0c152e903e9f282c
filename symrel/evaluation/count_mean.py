"""A mean over a count that is known by its generating function. The masses come from Cauchy's formula on a circle."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import ROUNDOFF, Array, Bounded
from symrel.evaluation.formula import Formula
from symrel.evaluation.in_doubles import Memory, Method, SolvedInDoubles, symbols_of
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.stable import has_moving_jump
from symrel.expressions import Closure, called

_INSIDE = (1.0, 0.9, 0.75, 0.55, 0.35, 0.18, 0.07, 0.02, 0.003)
_OUTSIDE = (1.0, 1.03, 1.08, 1.15, 1.25, 1.4, 1.6, 2.0, 3.0, 5.0, 10.0, 30.0, 100.0, 1e3, 1e4)
_FEWEST_NODES, _MOST_NODES = 32, 2048
_AIM, _ENOUGH = 1e-11, 5e-10
_RADII_AT_ONCE = 2
_TURNS = 4  # of the circle, over which masses that alias are weighed


class CountMean(SolvedInDoubles):
    """CountMean(w, functions, last): Σₖ w(k)·[zᵏ]f(z), for weights within [0, 1] that do not rise after k = last ≤ ∞.

    `functions` is a Lambda that gives (f, G). G is a generating function, and f is G or a derivative of it.
    """

    def __new__(cls, weights: sp.Lambda, functions: sp.Lambda, last: Any) -> Any:
        if (f := functions.expr[0]).is_polynomial(z := functions.variables[0]) and not f.has(Numerical):
            return sp.Add(*(called(weights, sp.Integer(k)) * c for (k,), c in sp.Poly(f, z).terms()))
        return sp.Expr.__new__(cls, weights, functions, sp.S(last))

    def method(self) -> Method:
        return _Cauchy(*self.args)

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr | None:
        """Weights that are differentiated need not fall, so they have no derivative here."""
        weights, functions, last = self.args
        if x in weights.free_symbols | last.free_symbols:
            return None
        (z,), (f, generating) = functions.variables, functions.expr
        if any(has_moving_jump(part.function, part.variables, [x]) for part in f.atoms(sp.Integral)):
            return None
        return CountMean(weights, Closure(z, sp.Tuple(f.diff(x), generating)), last)

    @property
    def single(self) -> sp.Expr | None:
        """The one k that has a weight, if the sum is just a coefficient."""
        weights, _, last = self.args
        return last if weights.expr == sp.Piecewise((1, sp.Eq(*weights.variables, last)), (0, True)) else None

    def _parts(self, printer: Any) -> list[str]:
        weights, functions, _ = self.args
        return [*map(printer._print, (*weights.variables, weights.expr, *functions.variables, functions.expr[0]))]

    def _sympystr(self, printer: Any) -> str:
        if self.single is not None:
            return "coefficient({4}, {3}**({0}))".format(printer._print(self.single), *self._parts(printer))
        return "Sum(({1})*coefficient({3}, {2}**{0}), ({0}, 0, oo))".format(*self._parts(printer))

    def _latex(self, printer: Any) -> str:
        if self.single is not None:
            return r"\left[{3}^{{{0}}}\right] \left({4}\right)".format(
                printer._print(self.single), *self._parts(printer)
            )
        template = r"\sum_{{{0}=0}}^{{\infty}} \left({1}\right) \left[{2}^{{{0}}}\right] \left({3}\right)"
        return template.format(*self._parts(printer))


class _Cauchy(Method):
    """The radius is that at which rounding matters least, so a small result keeps its digits."""

    def __init__(self, weights: sp.Lambda, functions: sp.Lambda, last: sp.Expr) -> None:
        symbols = symbols_of(weights, functions)
        self.may_rise = last is sp.oo
        self.inputs = [sp.S.Zero if self.may_rise else last, *symbols]
        self.weighed_by = [place for place, symbol in enumerate(symbols) if symbol in weights.free_symbols]
        self.weights = Formula([*weights.variables, *(symbols[place] for place in self.weighed_by)], weights.expr)
        self.f, self.generating = (Formula([*functions.variables, *symbols], part) for part in functions.expr)
        self.is_a_mean = functions.expr[0] == functions.expr[1]

    def values(self, columns: list[Array], is_complex: bool, memory: Memory | None) -> Bounded:
        last, *columns = (column.real for column in columns)
        if self.may_rise:  # then no circle inside will do, for it cuts the weights off
            return self._with_radii(np.array(_OUTSIDE), last, columns, memory)
        value, error = self._with_radii(np.array(_INSIDE), last, columns, memory)
        if len(rows := np.flatnonzero(~(error <= _ENOUGH * abs(value)) & (last > 0))):
            found, bound = self._with_radii(np.array(_OUTSIDE), last[rows], [c[rows] for c in columns], memory)
            is_better = bound < error[rows]
            value[rows[is_better]], error[rows[is_better]] = found[is_better], bound[is_better]
        return value, error

    @staticmethod
    def _at(formula: Formula, z: Array, columns: list[Array], memory: Memory | None) -> Bounded:
        """`z` has a row for each entry of the columns."""
        found = formula.bounded([z.ravel() + 0j, *(np.repeat(c, z.shape[1]) for c in columns)], z.size, True, memory)
        value, error = (np.broadcast_to(part, z.size).reshape(z.shape) for part in found)
        return value, error

    def _weights(self, count: int, columns: list[Array], length: int) -> Bounded:
        own = np.array([columns[place] for place in self.weighed_by]).reshape(-1, length).T
        kinds, which = np.unique(own, axis=0, return_inverse=True) if own.size else (own[:1], np.zeros(length, int))
        flat = [np.tile(np.arange(float(count)), len(kinds)), *(np.repeat(column, count) for column in kinds.T)]
        value, error = (
            np.array(np.broadcast_to(part, len(flat[0]))) for part in self.weights.bounded(flat, len(flat[0]))
        )
        if len(lost := np.flatnonzero(~(error <= 1e-12 * abs(value) + 1e-15))):
            with suppress(SymrelError):  # a weight that is exactly zero may have no digits to give
                value[lost] = self.weights.evaluate([column[lost] for column in flat], len(lost))
                error[lost] = self.weights.tolerance * value[lost]
        return value.reshape(-1, count)[which.ravel()], error.reshape(-1, count)[which.ravel()]

    def _with_radii(self, radii: Array, last: Array, columns: list[Array], memory: Memory | None) -> Bounded:
        value, error = np.full(len(last), np.nan), np.full(len(last), np.inf)
        heights = self._heights(radii, columns, len(last), memory)
        rows, count = np.arange(len(last)), _FEWEST_NODES
        while len(rows) and count <= _MOST_NODES:
            if len(due := rows[2 * last[rows] < count]):
                own = [column[due] for column in columns]
                found, bound, can_improve = self._on_a_circle(count, radii, heights[due], own, memory)
                is_better = bound < error[due]
                value[due[is_better]], error[due[is_better]] = found[is_better], bound[is_better]
                rows = np.setdiff1d(rows, due[~can_improve | (bound <= _AIM * abs(found))])
            count *= 2
        return value, error

    def _heights(self, radii: Array, columns: list[Array], length: int, memory: Memory | None) -> Array:
        """G at each radius. From the first at which it is no longer real and rising, it counts as infinite."""
        heights, rows = np.full((length, len(radii)), np.inf), np.arange(length)
        # To reach a singularity is dear, so the circles outside are tried a few at a time.
        step = _RADII_AT_ONCE if radii[-1] > 1 else len(radii)
        for first in range(0, len(radii), step):
            own = radii[first : first + step]
            value, error = self._at(self.generating, np.tile(own, (len(rows), 1)), [c[rows] for c in columns], memory)
            is_sound = (abs(value.imag) + error <= 1e-6 * value.real + 1e-290) & np.isfinite(value)
            if radii[-1] > 1:
                before = heights[rows, first - 1, None] if first else 0
                is_sound = np.logical_and.accumulate(is_sound & (np.diff(value.real, prepend=before) >= 0), axis=1)
            heights[rows, first : first + step] = np.where(is_sound, abs(value.real), np.inf)
            if not len(rows := rows[is_sound[:, -1]]):
                break
        return heights

    def _on_a_circle(
        self, count: int, radii: Array, heights: Array, columns: list[Array], memory: Memory | None
    ) -> tuple[Array, ...]:
        """The sum, its error, and whether more nodes would lessen that."""
        weights, slack = self._weights(_TURNS * count, columns, len(heights))
        logs, orders = np.log(np.maximum(weights, 0)), np.arange(_TURNS * count)
        gains = np.array([np.exp(logs - orders * np.log(radius)).sum(1) for radius in radii]).T
        beyond = (radii < 1) * weights[:, -1:]
        chosen = np.argmin(np.nan_to_num(1e-14 * heights * gains + beyond, nan=np.inf), axis=1)
        pick, radius = (np.arange(len(chosen)), chosen), radii[chosen, None]
        # A mass that aliases onto a lower one shows at a real point just inside the circle.
        inner, nodes = 1 - 1 / count, np.exp(2j * np.pi * np.arange(count // 2 + 1) / count)
        samples, errors = self._at(self.f, radius * np.append(nodes, inner), columns, memory)
        masses, size = np.fft.irfft(samples[:, :-1].conj(), count), abs(samples).max(1)
        noise = errors.mean(1) + 4 * ROUNDOFF * size
        missed = abs(masses @ inner ** orders[:count] - samples[:, -1])
        aliased = np.maximum(abs(masses[:, -count // 8 :]).max(1), missed)
        terms = masses * np.exp(logs - orders * np.log(radius))[:, :count]
        is_settled = aliased <= 8 * noise
        cut_off = beyond[pick] * (1 if self.is_a_mean else np.maximum(1, size / heights[pick]))
        error = (noise + np.where(is_settled, 1, 8) * aliased) * gains[pick] + cut_off
        error += (slack[:, :count] / np.maximum(weights[:, :count], 1e-300) * abs(terms)).sum(1)
        is_sound = np.isfinite(heights[pick] + error)
        can_improve = (
            ~is_settled | (cut_off > noise * gains[pick]) | (chosen == 0) & (weights[:, -1] > 1e-30) & (count < 256)
        )
        return terms.sum(1), np.where(is_sound, error, np.inf), can_improve & np.isfinite(heights[pick])
