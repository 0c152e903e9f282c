"""A number that is defined by a system of differential equations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symrel.evaluation.numerical import Numerical
from symrel.evaluation.ode_method import Solver, delicate_parts
from symrel.evaluation.program import Lowering, Op, linear_breaks
from symrel.evaluation.stable import has_moving_jump, jumps_stay_in_calendar_time
from symrel.expressions import Closure, called, name_of


class ODESolution(Numerical):
    """ODESolution(output, rates, starts, end): output(s, y₁, …) at s = end, where yᵢ′ = ratesᵢ(s, y₁, …) and
    y(0) = starts.

    `output` and `rates` are Lambdas of the same variables, the second giving a tuple.
    """

    def __new__(cls, output: sp.Lambda, rates: sp.Lambda, starts: Sequence[sp.Expr], end: sp.Expr) -> Any:
        if end == 0:
            return called(output, sp.S.Zero, *starts)
        return sp.Expr.__new__(cls, output, rates, sp.Tuple(*starts), sp.S(end))

    def _eval_is_extended_real(self) -> bool | None:
        return True if not self.has(sp.I) and all(symbol.is_real for symbol in self.free_symbols) else None

    def lower(self, lowering: Lowering) -> Op:
        output, rates, starts, end = self.args
        variables = rates.variables
        breaks = list(
            dict.fromkeys(b for rate in rates.expr for b in linear_breaks(rate, variables[0]) if not b.has(*variables))
        )
        delicate = delicate_parts(rates.expr, variables)
        symbols = sorted(sp.Tuple(*delicate).free_symbols - {variables[0]}, key=name_of)
        bodies = [called(output, *variables), *rates.expr, *delicate]
        solver = Solver(len(starts), delicate, [variables[0], *symbols])
        return lowering.binder("method", variables, bodies, [end, *starts, *symbols, *breaks], solver)

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr | None:
        """A parameter's own derivatives join the system."""
        output, rates, starts, end = self.args
        s, *states = variables = rates.variables
        if has_moving_jump(rates.expr, variables, [x]):
            return self._along_with_the_end(x)
        value = called(output, *variables)
        total = sp.S.Zero
        if end.has(x):
            slope = value.diff(s) + sum(value.diff(y) * rate for y, rate in zip(states, rates.expr, strict=True))
            total += ODESolution(Closure(variables, slope), rates, starts, end) * end.diff(x)
        if x in output.free_symbols | rates.free_symbols | starts.free_symbols:
            slopes = [sp.Dummy(f"d{y.name}") for y in states]

            def varied(f: sp.Expr) -> sp.Expr:
                return f.diff(x) + sum(f.diff(y) * dy for y, dy in zip(states, slopes, strict=True))

            wider = (*variables, *slopes)
            system = Closure(wider, sp.Tuple(*rates.expr, *map(varied, rates.expr)))
            total += ODESolution(Closure(wider, varied(value)), system, [*starts, *(y.diff(x) for y in starts)], end)
        return total

    def _along_with_the_end(self, x: sp.Symbol) -> sp.Expr | None:
        """For equations that run back from a horizon, and whose jumps are at fixed calendar times."""
        output, rates, starts, end = self.args
        s, *states = variables = rates.variables
        pace, slopes = end.diff(x), [sp.Dummy(f"d{y.name}") for y in states]
        if has_moving_jump(rates.expr, states, [x]) or not jumps_stay_in_calendar_time(rates.expr, s, x, pace):
            return None

        def varied(f: sp.Expr) -> sp.Expr:
            return f.diff(x) + pace * f.diff(s) + sum(f.diff(y) * dy for y, dy in zip(states, slopes, strict=True))

        wider, firsts = (*variables, *slopes), called(rates, sp.S.Zero, *starts)
        system = Closure(wider, sp.Tuple(*rates.expr, *map(varied, rates.expr)))
        more = [y.diff(x) + pace * first for y, first in zip(starts, firsts, strict=True)]
        return ODESolution(Closure(wider, varied(called(output, *variables))), system, [*starts, *more], end)

    def _parts(self, printer: Any) -> tuple[str, str, str, list[tuple[str, str, str]]]:
        output, rates, starts, end = self.args
        s, *states = rates.variables
        rows = [tuple(map(printer._print, row)) for row in zip(states, rates.expr, starts, strict=True)]
        return printer._print(called(output, *rates.variables)), printer._print(s), printer._print(end), rows

    def _sympystr(self, printer: Any) -> str:
        output, s, end, rows = self._parts(printer)
        return f"ODESolution({output}, ({s}, {end}), {', '.join('({}, {}, {})'.format(*row) for row in rows)})"

    def _latex(self, printer: Any) -> str:
        output, s, end, rows = self._parts(printer)
        system = r" \\ ".join(
            rf"\frac{{\mathrm{{d}}{y}}}{{\mathrm{{d}}{s}}} = {rate}, & {y}(0) = {start}" for y, rate, start in rows
        )
        return rf"\left[{output} \;\middle|\; \begin{{array}}{{ll}} {system} \end{{array}}\right]_{{{s}={end}}}"
