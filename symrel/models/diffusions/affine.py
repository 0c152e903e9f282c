"""Wiener, Ornstein–Uhlenbeck and square-root processes, and the route from Feynman–Kac to a closed form."""

from __future__ import annotations

from typing import Any, Self

import sympy as sp

from symrel.algebra.cases import by_cases
from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, rule
from symrel.errors import SymrelError
from symrel.evaluation.ode import ODESolution
from symrel.expressions import Closure, name_of, substitute, t
from symrel.models import quantities as q
from symrel.models.base import describe
from symrel.models.diffusions.ansatz import LAMBDA, STATES, Dynamics
from symrel.models.diffusions.riccati import Riccati, Survivors, across_segments, closed_form, segments
from symrel.models.drivers import is_finite_total
from symrel.models.parameters import CLOCK, NONNEGATIVE, POSITIVE, REAL, Number, Start
from symrel.models.process import Process, polynomial_terms
from symrel.models.queries import PLACE, Argument, Query, derive_quantity

CITE = "rockower_1988"
LATER = Argument(t, POSITIVE)


class Diffusing(Process):
    """A process with continuous paths."""

    degree = 2

    def extremes(self) -> tuple[sp.Expr, ...] | None:
        return None

    def accept(self, part: sp.Expr) -> None:
        polynomial_terms(part, self.degree)

    def queries(self) -> dict[str, Query]:
        return {"transition_density": Query(TransitionDensity, (PLACE, LATER))}

    def transition_density(self, x: Any, t: Any) -> sp.Expr:
        """The density of X(t) at x."""
        return derive_quantity(self, "transition_density", (x, t)).result

    def _transition_density(self, x: sp.Expr, time: sp.Expr, domain: Domain) -> Rewrite:
        raise NotImplementedError


class TransitionDensity(q.Quantity):
    notation = ("density[{0}({2})]({1})", r"p_{{{0}}}({1}, {2})")

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._transition_density(*self.args[1:], domain)


class Affine(Diffusing):
    """A diffusion whose drift and variance are linear in its value."""

    is_square_root = False

    def coefficients(self) -> tuple[sp.Expr, sp.Expr]:
        """The drift is the first, less the second times X."""
        return self.rate * self.mean, self.rate

    def dynamics(self, part: sp.Expr) -> Dynamics:
        terms = (
            {power: weight for (_, power), weight in polynomial_terms(part, self.degree).items()} if part != 0 else {}
        )
        weights = tuple(terms.get(power, sp.S.Zero) for power in range(3))
        return Dynamics(*self.coefficients(), self.sigma**2, weights, self.is_square_root)

    def stays_bounded(self, part: sp.Expr, domain: Domain) -> bool:
        """If each weight fades faster than the moment that it multiplies can grow."""
        drift, pull = self.coefficients()
        growth = 0 if domain.positive(pull) else sp.S.Half if drift == 0 else 1
        terms = [w * (1 + CLOCK) ** sp.ceiling(growth * power) for power, w in enumerate(self.dynamics(part).weights)]
        return all(term == 0 or (term.has(CLOCK) and is_finite_total(term, domain)) for term in terms)

    def grows_for_ever(self, part: sp.Expr, domain: Domain) -> bool:
        """Under constant weights, since the process does not come to rest."""
        weights = self.dynamics(part).weights
        moves = not self.is_square_root or domain.positive(self.coefficients()[0])
        return moves and not sp.Tuple(*weights).has(CLOCK) and domain.positive(weights[self.degree])

    def initial_law(self) -> tuple[sp.Expr, sp.Expr]:
        """Its centre and spread."""
        if self.start != "stationary":
            return self.start, sp.S.Zero
        return sp.S.Zero if self.is_square_root else self.mean, self.sigma**2 / (2 * self.rate)

    def law_at(self, time: sp.Expr, domain: Domain) -> Survivors:
        found = closed_form(self.dynamics(sp.S.Zero), *self.initial_law(), domain)
        assert found is not None
        return found.at(time)

    def density(self, x: sp.Expr, centre: sp.Expr, spread: sp.Expr) -> sp.Expr:
        return sp.exp(-((x - centre) ** 2) / (2 * spread)) / sp.sqrt(2 * sp.pi * spread)

    def mean_given(self, found: Survivors, pin: sp.Expr | None, time: sp.Expr, domain: Domain) -> sp.Expr:
        """The functional; at a pinned end, by Bayes' rule, the survivors' density over that of all paths."""
        value = found.base**found.power * sp.exp(-found.loss)
        if pin is not None:
            free = self.law_at(time, domain)
            value *= self.density(pin, found.centre, found.spread) / self.density(pin, free.centre, free.spread)
        return sp.Piecewise((value, found.valid), (sp.oo, True))

    @rule("Transition law", cite=CITE)
    def _transition_density(self, x: sp.Expr, time: sp.Expr, domain: Domain) -> sp.Expr:
        """With no hazard, the equations of the ansatz are linear, and give the law of the process itself."""
        law = self.law_at(time, domain)
        density = self.density(x, law.centre, law.spread)
        return sp.Piecewise((density, x > 0), (0, True)) if self.is_square_root else density

    @rule("Gaussian integral")
    def _marginal(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> sp.Expr:
        """At one time the process has a normal law, or a noncentral gamma one, whose transform is known.

        Valid when a negative weight does not outweigh the law's tail; elsewhere the mean is infinite.
        """
        law, dynamics = self.law_at(horizon, domain), self.dynamics(part)
        fixed, linear, square = (substitute(weight, {CLOCK: horizon}) for weight in dynamics.weights)
        if self.is_square_root:
            widening, states = 1 + linear * law.spread, (fixed, law.centre, law.spread, linear)
            if domain.signs.real(widening) and domain.decide(widening > 0) is False:
                return sp.oo
            value = substitute(dynamics.ansatz(), dict(zip((*STATES, LAMBDA), states, strict=True)))
            is_safe = domain.nonnegative(linear) or not domain.signs.real(widening)
            return value if is_safe else sp.Piecewise((value, widening > 0), (sp.oo, True))
        widening = 1 + 2 * square * law.spread
        exponent = (square * law.centre**2 + linear * law.centre - linear**2 * law.spread / 2) / widening
        value = sp.exp(-fixed - exponent) / sp.sqrt(widening)
        return sp.Piecewise((value, widening > 0), (sp.oo, True)) if domain.signs.real(widening) else value

    @rule("Feynman–Kac", cite=CITE)
    def _functional(
        self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr], domain: Domain
    ) -> sp.Expr | Rewrite:
        """The transform φ of X over the surviving paths obeys a forward equation, and at λ = 0 it is their mass.

        Valid when the mean is finite up to the horizon. A closed form is infinite from the time at which it blows up,
        and the equations are not followed past that time.
        """
        if horizon == 0:
            return sp.S.One
        node = _Forward(self, Closure(CLOCK, part), horizon, *given.values())
        phi = node.unknown("phi")(CLOCK, LAMBDA)
        return Rewrite(node, (node.equation(phi.diff(CLOCK), node.dynamics.forward(phi)),))


class _Stage(q.Quantity):
    """The functional part of the way to its solution: (process, hazard, horizon, and a pinned end if there is one)."""

    @property
    def dynamics(self) -> Dynamics:
        return self.law.dynamics(self.args[1].expr)

    def _name(self, name: str) -> str:
        taken = {name_of(symbol) for symbol in self.free_symbols}
        return name + "tilde" if name in taken else name

    def unknown(self, name: str) -> Any:
        return sp.Function(self._name(name))

    def equation(self, left: sp.Expr, right: sp.Expr) -> sp.Eq:
        """In symbols that are fit to show."""
        names: dict[sp.Basic, sp.Basic] = {state: self.unknown(state.name)(CLOCK) for state in STATES}
        shown = {dummy: sp.Symbol(self._name(dummy.name)) for dummy in (CLOCK, LAMBDA)}
        return sp.Eq(*(side.xreplace(names).xreplace(shown) for side in (left, right)), evaluate=False)

    def display(self) -> sp.Expr:
        raise NotImplementedError

    def _sympystr(self, printer: Any) -> str:
        shown = self.display()
        if len(self.args) > 3:
            x, time = self.args[3], self.args[2]
            shown *= self.unknown("p_alive")(x, time) / self.unknown("p")(x, time)
        return str(printer._print(shown))

    _latex = _sympystr


class _Forward(_Stage):
    def display(self) -> sp.Expr:
        return self.unknown("phi")(self.args[2], 0)

    @rule("Exponential-quadratic ansatz", cite=CITE)
    def rewritten(self, domain: Domain) -> Rewrite:
        """The survivors keep the form of law that the process has. Matching powers of λ gives a Riccati
        equation for its spread.
        """
        dynamics = self.dynamics
        slopes = [self.unknown(state.name)(CLOCK).diff(CLOCK) for state in STATES]
        equations = [self.equation(self.unknown("phi")(CLOCK, LAMBDA), dynamics.ansatz())]
        equations += [self.equation(*pair) for pair in zip(slopes, dynamics.rates(), strict=True)][::-1]
        return Rewrite((_Matched if Riccati.of(dynamics).q != 0 else _Linearised)(*self.args), tuple(equations))


class _Matched(_Stage):
    def display(self) -> sp.Expr:
        return sp.exp(-self.unknown("Lambda")(self.args[2]))

    @rule("Riccati to Sturm–Liouville", cite=CITE)
    def rewritten(self, domain: Domain) -> Rewrite:
        """Written as a ratio, the solution of the Riccati equation comes from a linear equation of second order."""
        riccati, w = Riccati.of(self.dynamics), self.unknown("w")(CLOCK)
        ratio = self.equation(STATES[2], riccati.v * w / (w.diff(CLOCK) + riccati.kappa * w))
        return Rewrite(_Linearised(*self.args), (ratio, self.equation(w.diff(CLOCK, 2), riccati.potential * w)))


class _Linearised(_Matched):
    def rewritten(self, domain: Domain) -> Rewrite:
        def solver(problem: sp.Tuple, region: Domain) -> sp.Expr | None:
            return _Linearised(*problem)._closed(region)

        unsolved = self._by_equations(domain)
        found = by_cases(solver, sp.Tuple(*self.args), domain, unsolved)
        return _stated(unsolved) if found is None else _solved(found)

    def _closed(self, domain: Domain) -> sp.Expr | None:
        process, _, horizon, *pins = self.args
        dynamics, pin = self.dynamics, pins[0] if pins else None
        is_stepped = Riccati.of(dynamics).q != 0 and sp.Tuple(*dynamics.weights).has(
            sp.Piecewise, sp.Heaviside, sp.Min, sp.Max
        )
        pieces = segments(dynamics, domain) if is_stepped else None
        centre, spread = process.initial_law()
        if pieces is None:
            found = None if is_stepped else closed_form(dynamics, centre, spread, domain)
            return None if found is None else process.mean_given(found.at(horizon), pin, horizon, domain)
        stages = across_segments(pieces, centre, spread, domain)
        if stages is None:
            return None
        ends = [*(horizon < start for start, _ in pieces[1:]), sp.true]
        return sp.Piecewise(
            *(
                (process.mean_given(s.at(horizon), pin, horizon, domain), end)
                for s, end in zip(stages, ends, strict=True)
            )
        )

    def _by_equations(self, domain: Domain) -> sp.Expr:
        process, _, horizon, *pins = self.args
        rates, starts = self.dynamics.rates(), (sp.S.Zero, *process.initial_law())
        at_rest = starts[1] == 0 and substitute(rates[1], {STATES[1]: sp.S.Zero}) == 0
        kept = [0, 2] if at_rest else [0, 1, 2]
        variables = (CLOCK, *(STATES[i] for i in kept))
        system = Closure(
            variables, sp.Tuple(*(substitute(rates[i], {STATES[1]: sp.S.Zero} if at_rest else {}) for i in kept))
        )
        values = [
            ODESolution(Closure(variables, state), system, [starts[i] for i in kept], horizon)
            if state in variables
            else sp.S.Zero
            for state in STATES
        ]
        return process.mean_given(Survivors(sp.S.One, sp.S.One, *values), pins[0] if pins else None, horizon, domain)


@rule("Solve the linear equation", cite=CITE)
def _solved(found: sp.Expr) -> sp.Expr:
    """Its solutions give the spread, and then by quadrature the centre and the lost mass. Each was put back
    into its equation.
    """
    return found


@rule("Keep the differential equation")
def _stated(found: sp.Expr) -> sp.Expr:
    """No closed form is known for this weight, so the equations themselves define the result."""
    return found


class Wiener(Affine):
    """X(t) = start + drift·t + sigma·W(t)."""

    letter = "W"
    sigma = Number(POSITIVE, default=1)
    drift = Number(REAL, default=0)
    start = Start(REAL, default=0)

    def __new__(cls, sigma: Any = 1, drift: Any = 0, start: Any = 0) -> Self:
        if isinstance(start, str) and start == "stationary":
            raise SymrelError("Wiener: it has no stationary law. `OrnsteinUhlenbeck` has one.")
        return cls.stated(sigma, drift, start)

    def coefficients(self) -> tuple[sp.Expr, sp.Expr]:
        return self.drift, sp.S.Zero


class OrnsteinUhlenbeck(Affine):
    """dX = rate·(mean − X)dt + sigma·dW, from `start`, which may be "stationary"."""

    rate = Number(POSITIVE)
    sigma = Number(POSITIVE)
    mean = Number(REAL, default=0)
    start = Start(REAL, default=0)

    def __new__(cls, rate: Any, sigma: Any, mean: Any = 0, start: Any = 0) -> Self:
        return cls.stated(rate, sigma, mean, start)


class CIR(Affine):
    """dX = rate·(mean − X)dt + sigma·√X·dW, from `start`, which may be "stationary". Feller's condition is not
    needed.
    """

    is_nonnegative = True
    is_square_root = True
    degree = 1
    rate = Number(POSITIVE)
    mean = Number(NONNEGATIVE)
    sigma = Number(POSITIVE)
    start = Start(NONNEGATIVE)

    def __new__(cls, rate: Any, mean: Any, sigma: Any, start: Any) -> Self:
        return cls.stated(rate, mean, sigma, start)

    def extremes(self) -> tuple[sp.Expr, ...] | None:
        return Process.extremes(self)

    def density(self, x: sp.Expr, centre: sp.Expr, spread: sp.Expr) -> sp.Expr:
        shape = 2 * self.rate * self.mean / self.sigma**2
        central = x ** (shape - 1) * sp.exp(-(x + centre) / spread) / (spread**shape * sp.gamma(shape))
        if shape == 0:
            raise SymrelError(f"{describe(self)} has an atom at zero, so it has no density.")
        return central * sp.hyper([], [shape], centre * x / spread**2) if centre != 0 else central
