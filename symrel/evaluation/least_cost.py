"""The interval at which a cost per unit of time is least, where it may have several dips or none."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.crossing import first_reaching
from symrel.evaluation.formula import Formula
from symrel.evaluation.in_doubles import Memory, Method, SolvedInDoubles, symbols_of

_FINEST, _MOST_POINTS = 1.002, 30_000  # so no dip is missed that is deeper than 0.2% of the cost
_MOST_DIPS = 20  # the deepest, which are followed to their floors
_ALL_BUT = 1e-15  # the chance of lasting beyond the range that is searched closely
_DECADES, _HOPELESS = 6, 100  # how far a part that is only repaired is followed, unless its cost grows so many times
_RENEWALS = 8  # so many long lives, after which a renewal function has settled


class LeastCost(SolvedInDoubles):
    """LeastCost(x ↦ (cost, length, slope, survival), the ratio's limit, (shortfall) or ()).

    It is the x > 0 at which cost/length is least, or infinity. Neither of the two ever falls, the length is at most x,
    and the slope has the sign of the ratio's derivative. The survival function gives the scale. A cost that counts
    renewals has a shortfall: the ratio is never below its limit less shortfall/x.
    """

    is_extended_positive = True

    def __new__(cls, functions: sp.Lambda, limit: Any, shortfall: Any) -> Self:
        return sp.Expr.__new__(cls, functions, sp.S(limit), sp.Tuple(*shortfall))

    def method(self) -> Method:
        return _Search(*self.args)

    @property
    def ratio(self) -> sp.Lambda:
        function = self.args[0]
        return function.func(function.signature, function.expr[0] / function.expr[1])

    def _sympystr(self, printer: Any) -> str:
        return f"argmin({printer._print(self.ratio.expr)}, {printer._print(self.ratio.variables[0])})"

    def _latex(self, printer: Any) -> str:
        x, ratio = printer._print(self.ratio.variables[0]), printer._print(self.ratio.expr)
        return rf"\operatorname{{argmin}}_{{{x}}} {ratio}"


class _Search(Method):
    def __init__(self, functions: sp.Lambda, limit: sp.Expr, shortfall: sp.Tuple) -> None:
        (x,), symbols = functions.variables, symbols_of(functions, limit, shortfall)
        self.inputs, self.shortfall = [sp.S.One, *symbols], [Formula(symbols, own) for own in shortfall]
        self.formulas = [Formula([x, *symbols], f) for f in functions.expr]
        self.outlives = functions.expr[1] == x and not shortfall  # one part serves on, however long its first life
        self.limit = None if limit.has(sp.Limit) else Formula(symbols, limit)

    def values(self, columns: list[Array], is_complex: bool, memory: Memory | None) -> Bounded:
        found = np.full((2, len(columns[0])), np.nan)
        for row in range(0 if is_complex else len(columns[0])):
            point = [column[row] for column in columns[1:]]
            with suppress(SymrelError):
                limit = None if self.limit is None else float(self.limit(*point))
                found[:, row] = (np.inf, 0.0) if limit == 0 else _Curve(self, point, limit).least()
        return found[0], found[1]


class _Curve:
    def __init__(self, search: _Search, point: list[Any], limit: float | None) -> None:
        self.point, self.limit, self.shortfall = point, limit, [float(own(*point)) for own in search.shortfall]
        self.cost, self.length, self.survival = (self._function(search.formulas[i]) for i in (0, 1, 3))
        self.outlives = search.outlives
        self._slope, self.least_cost = search.formulas[2], float(self.cost(np.zeros(1))[0])

    def _function(self, formula: Formula) -> Callable[[Array], Array]:
        return lambda x: formula.pointwise([x, *self.point], len(x)).real

    def signs(self, x: Array, insists: bool = True) -> Array:
        """Zero where it is not known."""
        # A renewal equation cannot be solved on a range that begins or ends just beside a break.
        wider = np.append(x, [x[0] / 2, x[-1] * 1.01] if self.shortfall else [])
        found = self._slope.bounded([wider, *self.point], len(wider))
        value, error = (np.broadcast_to(own.real, len(wider))[: len(x)] for own in found)
        signs = np.where(abs(value) > error, np.sign(value), 0)
        for i in np.flatnonzero(signs == 0)[: 200 if insists and not self._slope.shares_work else 0]:
            with suppress(SymrelError):
                signs[i] = np.nan_to_num(np.sign(self._function(self._slope)(x[i : i + 1])[0]))
        return signs

    def _time_of(self, chance: float) -> float:
        return float(first_reaching(lambda rows, x: chance - self.survival(x), 1, tolerance=1e-12)[0])

    def _grid(self, start: float, end: float) -> tuple[Array, Array]:
        """Cells are halved for as long as they could hold a lower ratio than any that has been seen."""
        # A renewal equation is solved anew at each call, so it gets all of its points at once.
        step = np.log(_FINEST) if self._slope.shares_work and self.shortfall else 0.2
        x = np.geomspace(start, end, 2 + int(np.log(end / start) / step))
        cost, length = self.cost(x), self.length(x)
        while len(x) < _MOST_POINTS:
            could_win = cost[:-1] / length[1:] < (cost / length).min()
            is_wide = (x[1:] > _FINEST * x[:-1]) & (length[1:] > _FINEST * length[:-1])
            leaps = (cost[1:] > _FINEST**10 * cost[:-1]) & (x[1:] > (1 + 1e-9) * x[:-1])  # which may hide two turns
            cells = np.flatnonzero(could_win & (is_wide | leaps))
            if not len(cells):
                return x, cost / length
            new = np.sqrt(x[cells] * x[cells + 1])
            pairs = (x, new), (cost, self.cost(new)), (length, self.length(new))
            x, cost, length = (np.insert(old, cells + 1, more) for old, more in pairs)
        raise SymrelError("the cost is too flat to search.")

    def _root(self, low: float, high: float) -> tuple[float, float]:
        """Of the slope, with a bound on its error. Many points at a call cost little more than one."""
        while high - low > 2e-13 * high:
            x = np.linspace(low, high, 130)[1:-1]
            signs = self.signs(x, insists=high - low > 1e-9 * high)
            high, before = x[signs > 0].min(initial=high), high - low
            low = x[(signs < 0) & (x < high)].max(initial=low)
            if high - low > before / 2:
                break
        return (low + high) / 2, (high - low) / 2

    def _range(self) -> tuple[float, float] | None:
        """Where the least ratio lies, unless it is far out in the tail. None if it is shown to be the limit."""
        middle = np.array([self._time_of(0.5)])
        end = _RENEWALS * self._time_of(0.1) if self.shortfall else self._time_of(_ALL_BUT) * (1 - 1e-11)
        if not 0 < middle[0] <= end < np.inf:
            raise SymrelError("the law has no scale.")
        start = min(self.least_cost * self.length(middle)[0] / self.cost(middle)[0], middle[0]) / 2
        if self.outlives:
            return start, self._past_the_first_life(end, self.cost(middle)[0] / middle[0])
        if not self.shortfall or self.limit is None:
            return start, end
        # The mean number of renewals lies between F and F/(1 − F), which need no equation to be solved.
        x, (shortfall,) = np.geomspace(start, end, 2 + int(30 * np.log(end / start))), self.shortfall
        alive, failure = self.survival(x), self.least_cost + shortfall
        best = min(self.limit, ((self.least_cost + failure * (1 - alive + 1e-15) / alive) / x).min())
        lower = np.maximum((self.least_cost + failure * (1 - alive[:-1])) / x[1:], self.limit - shortfall / x[:-1])
        cells = np.flatnonzero(lower <= best)
        return (x[cells[0]], x[cells[-1] + 1]) if len(cells) else None

    def _past_the_first_life(self, end: float, usual: float) -> float:
        """The failure rate still counts where no part would have lasted without repair."""
        with suppress(SymrelError):
            for _ in range(_DECADES):
                if not self.cost(np.array([10 * end]))[0] / (10 * end) < _HOPELESS * usual:
                    break
                end *= 10
        return end

    def _lasts_to(self, x: float) -> bool:
        return bool(self.cost(np.array([x]))[0] < np.inf if self.outlives else self.survival(np.array([x]))[0] > 0)

    def least(self) -> tuple[float, float]:
        if (ends := self._range()) is None:
            return np.inf, 0.0
        x, ratios = self._grid(*ends)
        signs, end = self.signs(x), x[-1]
        x, ratios, signs = x[signs != 0], ratios[signs != 0], signs[signs != 0]
        lows = np.minimum(ratios[:-1], ratios[1:])
        dips = np.flatnonzero((signs[:-1] < signs[1:]) & (lows < 1.01 * ratios.min()))
        cells = [(x[i], x[i + 1]) for i in dips[np.argsort(lows[dips])][:_MOST_DIPS]]
        far, last = x[-1], signs[-1]
        goes_on = not self.shortfall and ratios[-1] < ratios.min() * (1 + 1e-9)
        while goes_on and last < 0 and far < 1e290 and self._lasts_to(end * 1.001):
            beyond = min(far * max(2.0, (far / end) ** 0.25), 1e300)
            if not (sign := self.signs(np.array([beyond]))[0]):
                break
            cells += [(far, beyond)] * int(sign > 0)
            far, last = beyond, sign
        roots = [self._root(*cell) for cell in cells]
        places = np.array([root * (1 - 1e-10) - error for root, error in roots])  # short of any break
        found = list(zip((self.cost(places) / self.length(places)).tolist() if roots else [], roots, strict=True))
        if last < 0 or self.shortfall or self.limit is not None:
            at_end = self.cost(np.array([far])) / self.length(np.array([far])) if self.limit is None else [self.limit]
            found.append((float(at_end[0]), (np.inf, 0.0)))
        if not found or min(found)[0] > ratios.min() * (1 + 1e-8):
            raise SymrelError("the least cost is at no place where its slope changes sign.")
        return min(found)[1]
