"""The route from the Feynman–Kac equation of an affine diffusion to its solution, with what each stage really did."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import sympy as sp

from symrel.algebra.cases import by_cases
from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.nodes import Slot
from symrel.engine.prose import Auxiliary, Displayed, NameOf, SystemOf
from symrel.evaluation.ode import ODESolution
from symrel.expressions import Closure, name_of, size, substitute
from symrel.models.core import quantities as q
from symrel.models.core.over_time import over_time
from symrel.models.core.parameters import TIME
from symrel.models.processes.diffusions.ansatz import CENTRE, LAMBDA, SPREAD, STATES, Dynamics
from symrel.models.processes.diffusions.riccati import Riccati, Survivors, across_segments, closed_form, segments
from symrel.printing.written import equation, listed, mean_of

CITE = "rockower_1988"
_LARGEST_SHOWN = 220  # nodes of the solution for one unknown


class _Stage(q.Quantity):
    """The functional part of the way to its solution: (process, hazard, horizon, and a pinned end if there is one)."""

    is_a_stage = True
    hazard, horizon, pins = Slot(1), Slot(2), Slot(slice(3, None))

    @property
    def dynamics(self) -> Dynamics:
        return self.law.dynamics(self.hazard.expr)

    def unknown(self, name: str) -> Any:
        taken = {name_of(symbol) for symbol in self.free_symbols}
        return sp.Function(name + "tilde" if name in taken else name)

    def equation(self, left: sp.Expr, right: sp.Expr) -> sp.Eq:
        """For `Step.equations`."""
        names = {state: self.unknown(state.name)(TIME) for state in STATES}
        return sp.Eq(left.xreplace(names), right.xreplace(names), evaluate=False)

    def auxiliary(self, name: str, *args: sp.Expr) -> sp.Expr:
        return Auxiliary(name, self.hazard, *args)

    def states_at(self, time: sp.Expr) -> list[sp.Expr]:
        """The lost mass, the centre and the spread, as their equations define them. A centre at rest is 0."""
        rates, starts = self.dynamics.rates(), (sp.S.Zero, *self.law.initial_law())
        at_rest = {CENTRE: sp.S.Zero} if starts[1] == 0 and substitute(rates[1], {CENTRE: sp.S.Zero}) == 0 else {}
        kept = [0, 2] if at_rest else [0, 1, 2]
        variables = (TIME, *(STATES[i] for i in kept))
        system = Closure(variables, sp.Tuple(*(substitute(rates[i], at_rest) for i in kept)))
        return [
            ODESolution(Closure(variables, state), system, [starts[i] for i in kept], time)
            if state in variables
            else sp.S.Zero
            for state in STATES
        ]

    def mass(self) -> sp.Expr:
        """The chance to survive, in the unknowns of this stage."""
        return sp.exp(-self.states_at(self.horizon)[0])

    def plain_mass(self) -> sp.Expr:
        return sp.exp(-self.unknown("Lambda")(self.horizon))

    @property
    def shown_as(self) -> sp.Expr:
        if not self.pins:
            return self.mass()
        end = self.pins[0], self.horizon
        return self.mass() * self.auxiliary("ptilde", *end) / self.auxiliary("p", *end)

    def _sympystr(self, printer: Any) -> str:
        shown = self.plain_mass()
        if self.pins:
            x, time = self.pins[0], self.horizon
            shown *= self.unknown("p_alive")(x, time) / self.unknown("p")(x, time)
        return str(printer._print(shown))

    _latex = _sympystr


class Forward(_Stage):
    def mass(self) -> sp.Expr:
        return self.auxiliary("phi", self.horizon, sp.S.Zero)

    def plain_mass(self) -> sp.Expr:
        return self.unknown("phi")(self.horizon, 0)

    def stated(self) -> Rewrite:
        """This stage, with the equation that it stands for."""
        plain, phi = self.unknown("phi")(TIME, LAMBDA), self.auxiliary("phi", TIME, LAMBDA)
        right = self.dynamics.forward(plain)
        exposure = LAMBDA * self.law.at(TIME) + over_time(self.hazard.expr, TIME)
        start = substitute(self.dynamics.ansatz(), dict(zip(STATES, (0, *self.law.initial_law()), strict=True)))
        problem = listed(
            equation(sp.Derivative(phi, TIME), substitute(right, {plain: phi})),
            equation(self.auxiliary("phi", 0, LAMBDA), start),
        )
        meaning = equation(phi, mean_of(sp.exp(-exposure, evaluate=False)))
        workings = [Prose("Let {}. By the Feynman–Kac formula, {}.", meaning, Displayed((problem,)))]
        if self.pins:
            words = "Let {} be the density of {} among the paths that survive, and {} that among all paths."
            workings.append(Prose(words, self.auxiliary("ptilde"), NameOf(self.law), self.auxiliary("p")))
            workings.append(Prose("By Bayes' rule, their ratio fixes the end."))
        return Rewrite(self, (self.equation(plain.diff(TIME), right),), workings=tuple(workings))

    @rule("Exponential-quadratic ansatz", cite=CITE)
    def rewritten(self, domain: Domain) -> Rewrite:
        """The survivors keep the form of law that the process has. Matching powers gives equations for
        its lost mass, its centre and its spread.
        """
        dynamics, states = self.dynamics, self.states_at(TIME)
        slopes = [self.unknown(state.name)(TIME).diff(TIME) for state in STATES]
        equations = [self.equation(self.unknown("phi")(TIME, LAMBDA), dynamics.ansatz())]
        equations += [self.equation(*pair) for pair in zip(slopes, dynamics.rates(), strict=True)][::-1]
        ansatz = substitute(dynamics.ansatz(), dict(zip(STATES, states, strict=True)))
        trial = equation(self.auxiliary("phi", TIME, LAMBDA), ansatz)
        working = Prose("Try {}. Matching powers of {} gives {}.", trial, LAMBDA, SystemOf(states[0]))
        is_linearised = any(found.w is not None for found in _solutions(self.args, domain)[1])
        return Rewrite((_Matched if is_linearised else _Solvable)(*self.args), tuple(equations), workings=(working,))


class _Matched(_Stage):
    @rule("Riccati to Sturm–Liouville", cite=CITE)
    def rewritten(self, domain: Domain) -> Rewrite:
        """Written as a ratio, the solution of the Riccati equation comes from a linear equation of second order."""
        riccati, plain, w = Riccati.of(self.dynamics), self.unknown("w")(TIME), self.auxiliary("w", TIME)
        ratio, start = (
            riccati.v * plain / (plain.diff(TIME) + riccati.kappa * plain),
            self.law.initial_law()[1] / riccati.v,
        )
        problem = listed(
            equation(sp.Derivative(w, (TIME, 2)), riccati.potential * w),
            equation(self.auxiliary("w", 0), start),
            equation(sp.Subs(sp.Derivative(w, TIME), TIME, 0), 1 - riccati.kappa * start),
        )
        spread = equation(self.states_at(TIME)[2], substitute(ratio, {plain: w}))
        equations = self.equation(SPREAD, ratio), self.equation(plain.diff(TIME, 2), riccati.potential * plain)
        working = Prose("With {}, the first of these becomes {}.", spread, Displayed((problem,)))
        return Rewrite(_Solvable(*self.args), equations, workings=(working,))


class _Solvable(_Stage):
    def rewritten(self, domain: Domain) -> Rewrite:
        found, solutions = _solutions(self.args, domain)
        return _stated(self.by_equations(domain)) if found is None else _solved(found, tuple(self._told(solutions)))

    def _told(self, solutions: list[Survivors]) -> Iterator[Prose]:
        if len(solutions) == 1 and not solutions[0].is_in_pieces:
            (own,) = solutions
            values = own.loss - own.power * sp.log(own.base), own.centre, own.spread
            pairs = [*zip(self.states_at(TIME), values, strict=True), (self.auxiliary("w", TIME), own.w)][::-1]
            pairs = [(x, value) for x, value in pairs if x != 0 and value is not None and size(value) <= _LARGEST_SHOWN]
            opening = Prose("Solving") if own.valid is sp.true else Prose("While {}, solving", own.valid)
            yield from [Prose("{} gives {}.", opening, Displayed(tuple(equation(*p) for p in pairs)))] * bool(pairs)
        elif families := list(dict.fromkeys(own.family for own in solutions if own.family)):
            yield Prose("Case by case, the solutions are in terms of {}.", Prose.listing(families, "or"))
        if solutions and all(own.is_checked for own in solutions):
            yield Prose("Each unknown was put back into its equation, at sample points.")

    def closed(self, domain: Domain) -> tuple[sp.Expr, Survivors] | None:
        process, _, horizon, *pins = self.args
        dynamics, pin = self.dynamics, pins[0] if pins else None
        is_stepped = Riccati.of(dynamics).q != 0 and sp.Tuple(*dynamics.weights).has(
            sp.Piecewise, sp.Heaviside, sp.Min, sp.Max
        )
        pieces = segments(dynamics, domain) if is_stepped else None
        centre, spread = process.initial_law()
        if pieces is None:
            found = None if is_stepped else closed_form(dynamics, centre, spread, domain)
            return None if found is None else (process.mean_given(found.at(horizon), pin, horizon, domain), found)
        stages = across_segments(pieces, centre, spread, domain)
        if stages is None:
            return None
        ends = [*(horizon < start for start, _ in pieces[1:]), sp.true]
        values = (process.mean_given(stage.at(horizon), pin, horizon, domain) for stage in stages)
        w = next((stage.w for stage in stages if stage.w is not None), None)
        whole = replace(stages[-1], w=w, is_checked=all(stage.is_checked for stage in stages), is_in_pieces=True)
        return sp.Piecewise(*zip(values, ends, strict=True)), whole

    def by_equations(self, domain: Domain) -> sp.Expr:
        process, _, horizon, *pins = self.args
        survivors = Survivors(sp.S.One, sp.S.One, *self.states_at(horizon))
        return process.mean_given(survivors, pins[0] if pins else None, horizon, domain)


@lru_cache(maxsize=64)
def _solutions(problem: tuple[sp.Basic, ...], domain: Domain) -> tuple[sp.Expr | None, list[Survivors]]:
    """The functional in closed form, if it has one, and the solution in each of its cases."""
    solutions: list[Survivors] = []

    def solver(case: sp.Tuple, region: Domain) -> sp.Expr | None:
        if (found := _Solvable(*case).closed(region)) is None:
            return None
        solutions.append(found[1] if region == domain else replace(found[1], is_in_pieces=True))
        return found[0]

    found = by_cases(solver, sp.Tuple(*problem), domain, _Solvable(*problem).by_equations(domain))
    return found, [] if found is None else solutions


@rule("Solve the linear equation", cite=CITE)
def _solved(found: sp.Expr, workings: tuple[Prose, ...]) -> Rewrite:
    """Its solutions give the spread, and then by quadrature the centre and the lost mass."""
    return Rewrite(found, workings=workings)


@rule("Keep the differential equation")
def _stated(found: sp.Expr) -> sp.Expr:
    """No closed form is known for this weight, so the equations themselves define the result."""
    return found
