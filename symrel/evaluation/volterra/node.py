"""A number that is defined by a system of renewal equations."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symrel.evaluation.array_functions import ROUNDOFF, Array, Bounded
from symrel.evaluation.columns import distinct
from symrel.evaluation.formula import Formula
from symrel.evaluation.in_doubles import Memory, Method, SolvedInDoubles, symbols_of
from symrel.evaluation.program import linear_breaks
from symrel.evaluation.stable import has_moving_jump, jumps_stay_in_calendar_time
from symrel.evaluation.volterra.marching import March
from symrel.evaluation.volterra.series import Table, Unresolved, tabulated
from symrel.expressions import Closure, integral_of, substitute

_MOST_ECHOES, _MOST_STOPS = 14, 300  # of the breaks, through the kernels
_EARLY_SHARE = 1e-6  # of the span of an integrand, before which only its integral matters
_SHALLOW, _DEEP = 1e-22, 1e-280  # the share of its greatest value down to which a function keeps its digits


class RenewalSolution(SolvedInDoubles):
    """The output at y = end, where each unknown is cⱼ(y) = ∫₀ʸ kernelⱼ(y − w)·integrandⱼ(w) dw.

    `system` is a Lambda of (y, c₁, …) that gives (output, integrands, kernels). The first two are linear in the
    unknowns, and the kernels hold y alone. `is_continuous` says that the integrands are known to have no jump.
    """

    def __new__(cls, system: sp.Lambda, end: Any, is_continuous: Any) -> Any:
        if end == 0:
            return substitute(system.expr[0], dict.fromkeys(system.variables, sp.S.Zero))
        return sp.Expr.__new__(cls, system, sp.S(end), sp.S(is_continuous))

    @classmethod
    def of(
        cls,
        y: sp.Symbol,
        output: sp.Expr,
        equations: dict[sp.Symbol, tuple[sp.Expr, sp.Expr]],
        end: sp.Expr,
        is_continuous: bool,
    ) -> sp.Expr:
        """`equations` has each unknown's kernel and integrand. Those that are zero or of no use are left out."""
        idle = {c: sp.S.Zero for c, pair in equations.items() if 0 in pair}
        if idle:
            rest = {c: (k, substitute(f, idle)) for c, (k, f) in equations.items() if c not in idle}
            return cls.of(y, substitute(output, idle), rest, end, is_continuous)
        used = [c for c in equations if output.has(c)]
        for c in used:
            used += [other for other in equations if other not in used and equations[c][1].has(other)]
        if not used:
            return substitute(output, {y: end})
        kernels, integrands = zip(*(equations[c] for c in used), strict=True)
        return cls(Closure((y, *used), sp.Tuple(output, sp.Tuple(*integrands), sp.Tuple(*kernels))), end, is_continuous)

    def method(self) -> Method:
        system, end, _ = self.args
        return _Collocation(system, end)

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr | None:
        """The derivatives along (end′, 1) obey renewal equations too, and join the system."""
        system, end, is_continuous = self.args
        (y, *unknowns), (output, integrands, kernels), pace = system.variables, system.expr, end.diff(x)
        is_safe = is_continuous or jumps_stay_in_calendar_time(integrands, y, x, pace)
        if not is_safe or has_moving_jump(kernels, [y], [x]):
            return None
        equations = dict(zip(unknowns, zip(kernels, integrands, strict=True), strict=True))
        added, slopes = {c: (sp.Dummy(c.name), sp.Dummy(c.name)) for c in unknowns}, {}
        for c, (kernel, integrand) in equations.items():
            slopes[c] = sum(added[c]) + (pace * kernel * _at_zero(integrand, y, unknowns) if pace else 0)

        def varied(f: sp.Expr) -> sp.Expr:
            return f.diff(x) + (pace * f.diff(y) if pace else 0) + sum(f.diff(c) * slopes[c] for c in unknowns)

        for c, kernel, integrand in zip(unknowns, kernels, integrands, strict=True):
            equations |= dict(zip(added[c], [(kernel, varied(integrand)), (kernel.diff(x), integrand)], strict=True))
        return self.of(y, varied(output), equations, end, False)

    def _parts(self, printer: Any) -> tuple[str, str, str, list[tuple[str, ...]]]:
        system, end, _ = self.args
        (y, *unknowns), (output, integrands, kernels) = system.variables, system.expr
        rows = [tuple(map(printer._print, row)) for row in zip(unknowns, kernels, integrands, strict=True)]
        return printer._print(output), printer._print(y), printer._print(end), rows

    def _sympystr(self, printer: Any) -> str:
        output, y, end, rows = self._parts(printer)
        return f"RenewalSolution({output}, ({y}, {end}), {', '.join('({}, {}, {})'.format(*row) for row in rows)})"

    def _latex(self, printer: Any) -> str:
        output, y, end, rows = self._parts(printer)
        system = r" \\ ".join(
            rf"{c} = \left({kernel}\right) * \left({integrand}\right)" for c, kernel, integrand in rows
        )
        return rf"\left[{output} \;\middle|\; \begin{{array}}{{l}} {system} \end{{array}}\right]_{{{y}={end}}}"


def _at_zero(integrand: sp.Expr, y: sp.Symbol, unknowns: list[sp.Symbol]) -> sp.Expr:
    """From the right, where each unknown starts at zero."""
    f = substitute(integrand, dict.fromkeys(unknowns, sp.S.Zero))
    value = substitute(f, {y: sp.S.Zero})
    return sp.Limit(f, y, 0) if value.has(sp.nan, sp.zoo, sp.oo) else value


class _Functions:
    """Some functions of y and of the parameters."""

    def __init__(self, exprs: Sequence[sp.Expr], y: sp.Symbol, symbols: list[sp.Symbol]) -> None:
        own = list(dict.fromkeys(exprs))
        self.places, self.formulas = [own.index(f) for f in exprs], [Formula([y, *symbols], f) for f in own]
        self.integrals = [Formula(symbols, integral_of(f, (y, 0, 1))) for f in own if f.has(y)]
        breaks = dict.fromkeys(place for f in own for place in linear_breaks(f, y) if not place.has(y))
        self.break_formulas = [Formula(symbols, place) for place in breaks]

    def sample(self, point: list[Any], is_complex: bool, y: Array) -> Bounded:
        found = [self._sample(formula, [y, *point], is_complex) for formula in self.formulas]
        values, errors = (np.array([found[place][part] for place in self.places]) for part in (0, 1))
        return values if is_complex else values.real, errors

    @staticmethod
    def _sample(formula: Formula, columns: list[Any], is_complex: bool) -> Bounded:
        length = len(columns[0])
        value, error = (np.array(np.broadcast_to(x, length)) for x in formula.bounded(columns, length, is_complex))
        # Doubles may overflow on the way to a value, or cancel next to a zero.
        usual = np.median(np.nan_to_num(abs(value), posinf=0.0))
        lost = np.flatnonzero(~(error <= 1e-10 * abs(value) + 1e-14 * usual + 1e-300))
        if len(lost) and not is_complex:
            value[lost] = formula.evaluate([columns[0][lost], *columns[1:]], len(lost))
            error[lost] = formula.tolerance * abs(value[lost])
        return value, error

    def breaks(self, point: list[Any]) -> list[float]:
        return [float(np.ravel(formula.bounded(point, 1)[0].real)[0]) for formula in self.break_formulas]

    def table(self, point: list[Any], is_complex: bool, earliest: float, end: float, depth: float) -> Table:
        found = [integral.smooth_edges(point, end, is_complex) for integral in self.integrals]
        if any(edges is None for edges in found):
            raise Unresolved
        breaks = np.array(self.breaks(point))
        edges = np.concatenate([[end], *found])
        is_apart = abs(edges[:, None] - breaks).min(1, initial=np.inf) > 1e-9 * edges
        edges = np.concatenate([breaks, edges[is_apart & (edges > 1e-14 * earliest)]])
        return tabulated(partial(self.sample, point, is_complex), np.append(0, _apart(edges, end)), earliest, depth)


def _apart(places: Array, end: float) -> Array:
    """Those in (0, end], with the end, less any that differ only by rounding."""
    places = np.unique(np.append(places[(places > 0) & (places < end)], end))
    return places[np.append(np.diff(places) > 1e-14 * places[1:], True)]


class _Collocation(Method):
    def __init__(self, system: sp.Lambda, end: sp.Expr) -> None:
        (y, *unknowns), (output, integrands, kernels) = system.variables, system.expr
        symbols, nothing = symbols_of(system), dict.fromkeys(unknowns, sp.S.Zero)
        factors = {(j, i): f.diff(c) for j, f in enumerate(integrands) for i, c in enumerate(unknowns) if f.has(c)}
        self.inputs, self.links, own = [end, *symbols], list(factors), list(dict.fromkeys(kernels))
        self.kernels, self.kernel_of = _Functions(own, y, symbols), [own.index(kernel) for kernel in kernels]
        self.coefficients = _Functions([*(substitute(f, nothing) for f in integrands), *factors.values()], y, symbols)
        self.output = _Functions([substitute(output, nothing), *map(output.diff, unknowns)], y, symbols)

    def values(self, columns: list[Array], is_complex: bool, memory: Memory | None) -> Bounded:
        ends, *columns = columns
        value, error = np.full(len(ends), np.nan, complex if is_complex else float), np.full(len(ends), np.inf)
        firsts, kinds = distinct(np.zeros(len(ends)), *columns)
        for kind, first in enumerate(firsts):
            rows, point = np.flatnonzero((kinds == kind) & (ends.real >= 0)), [column[first] for column in columns]
            with suppress(Unresolved):
                for depth in (_SHALLOW, _DEEP) if memory is None else (_SHALLOW,):
                    if len(rows):
                        value[rows], error[rows], is_faint = self._solved(
                            point, is_complex, ends.real[rows], memory, depth
                        )
                        rows = rows[is_faint & (error[rows] > 1e-12 * abs(value[rows]))]
        return value, error

    def _marched(self, point: list[Any], is_complex: bool, times: Array, memory: Memory | None, depth: float) -> March:
        """A quadrature comes back many times, and one solution is carried on for it."""
        earliest, end = times[times > 0].min(), times.max()
        march = March(self.kernel_of, self.links, complex if is_complex else float)
        if memory is not None:
            march, earliest = memory.setdefault((self, is_complex, *point), (march, max(earliest, _EARLY_SHARE * end)))
        if march.edges[-1] < end:
            tables = [f.table(point, is_complex, earliest, end, depth) for f in (self.kernels, self.coefficients)]
            stops = _apart(np.append(tables[1].edges, self._echoes(point, end)), end)
            march.solve(tables[0], tables[1], stops, earliest, depth)
        return march

    def _solved(
        self, point: list[Any], is_complex: bool, times: Array, memory: Memory | None, depth: float
    ) -> tuple[Array, Array, Array]:
        """The values, their errors, and which rest on an unknown that is far below its greatest value."""
        weights, slack = self.output.sample(point, is_complex, times)
        c, doubt = np.zeros((2, len(weights) - 1, len(times)))
        is_faint = np.zeros(len(times), bool)
        if times.max() > 0:
            march = self._marched(point, is_complex, times, memory, depth)
            c, doubt = (part * (times > 0) for part in march.at(times))
            is_faint = (abs(c) <= 1e-9 * abs(march.unknowns).max((1, 2))[:, None]).any(0)
        terms = np.concatenate([weights[:1], weights[1:] * c])
        error = slack[0] + (slack[1:] * abs(c) + abs(weights[1:]) * doubt).sum(0) + 8 * ROUNDOFF * abs(terms).sum(0)
        return terms.sum(0), error, is_faint

    def _echoes(self, point: list[Any], end: float) -> Array:
        """Each break comes again after each break of a kernel, smoother each time."""
        lags = np.array([place for place in self.kernels.breaks(point) if place > 0])
        found = latest = np.array([0.0, *(place for place in self.coefficients.breaks(point) if place > 0)])
        for _ in range(_MOST_ECHOES):
            latest = _apart(np.add.outer(latest, lags).ravel(), end)[:-1]
            if len(found) + len(latest) > _MOST_STOPS:
                break
            found = np.append(found, latest)
        return found
