"""One diffusion whose drift and variance are linear, and the route from Feynman–Kac to a closed form."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, rule
from symrel.expressions import Closure, substitute, t
from symrel.models.core import quantities as q
from symrel.models.core.affine import by_age
from symrel.models.core.hazards import polynomial_terms
from symrel.models.core.over_time import is_finite_total
from symrel.models.core.parameters import POSITIVE, TIME
from symrel.models.core.process import Process
from symrel.models.core.questions import PLACE, Argument, Question, quantity
from symrel.models.processes.diffusions.ansatz import LAMBDA, STATES, Dynamics
from symrel.models.processes.diffusions.feynman_kac import CITE, Forward
from symrel.models.processes.diffusions.riccati import Survivors, closed_form

LATER = Argument(t, POSITIVE)


class Diffusing(Process):
    """A process with continuous paths."""

    degree = 2

    def extremes(self) -> tuple[sp.Expr, ...] | None:
        return None

    def accept(self, part: sp.Expr) -> None:
        polynomial_terms(part, self.degree)

    @quantity
    def transition_density(self, x: Any, t: Any) -> Question:
        """The density of X(t) at x."""
        return Question(TransitionDensity, (PLACE, x), (LATER, t))

    @abstractmethod
    def _transition_density(self, x: sp.Expr, time: sp.Expr, domain: Domain) -> Rewrite:
        raise NotImplementedError


class TransitionDensity(q.Quantity):
    notation = ("density[{0}({2})]({1})", r"p_{{{0}}}({1}, {2})")
    letters, meaning = ("p", "q"), "transition density, in place and time,"

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._transition_density(*self.arguments, domain)


class Affine(Diffusing):
    """A diffusion whose drift and variance are linear in its value."""

    is_square_root = False
    rate: Any
    mean: Any
    sigma: Any
    start: Any

    def coefficients(self) -> tuple[sp.Expr, sp.Expr]:
        """The drift is the first, less the second times X."""
        return self.rate * self.mean, self.rate

    @property
    def variance(self) -> sp.Expr:
        """Of its noise, in a unit of time."""
        return self.sigma**2

    def dynamics(self, part: sp.Expr) -> Dynamics:
        terms = (
            {power: weight for (_, power), weight in polynomial_terms(part, self.degree).items()} if part != 0 else {}
        )
        weights = tuple(terms.get(power, sp.S.Zero) for power in range(3))
        return Dynamics(*self.coefficients(), self.variance, weights, self.is_square_root)

    def stays_bounded(self, part: sp.Expr, domain: Domain) -> bool:
        """If each weight fades faster than the moment that it multiplies can grow."""
        drift, pull = self.coefficients()
        growth = 0 if domain.positive(pull) else sp.S.Half if drift == 0 else 1
        terms = [w * (1 + TIME) ** sp.ceiling(growth * power) for power, w in enumerate(self.dynamics(part).weights)]
        return all(term == 0 or (term.has(TIME) and is_finite_total(term, domain)) for term in terms)

    def grows_for_ever(self, part: sp.Expr, domain: Domain) -> bool:
        """Under constant weights, since the process does not come to rest."""
        weights = self.dynamics(part).weights
        moves = not self.is_square_root or domain.positive(self.coefficients()[0])
        return moves and not sp.Tuple(*weights).has(TIME) and domain.positive(weights[self.degree])

    def initial_law(self) -> tuple[sp.Expr, sp.Expr]:
        """Its centre and spread."""
        if self.start != "stationary":
            return self.start, sp.S.Zero
        push, pull = self.coefficients()
        return sp.S.Zero if self.is_square_root else push / pull, self.variance / (2 * pull)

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
        fixed, linear, square = (substitute(weight, {TIME: horizon}) for weight in dynamics.weights)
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

    @abstractmethod
    def _backward(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> Rewrite:
        """`_functional`, by the affine rule."""
        raise NotImplementedError

    def _functional(self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr], domain: Domain) -> Rewrite:
        if not given and by_age(part, horizon) is not None:
            return self._backward(part, horizon, domain)
        return self._forward(part, horizon, given)

    @rule("Feynman–Kac", cite=CITE)
    def _forward(self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr]) -> sp.Expr | Rewrite:
        """The transform of the process over the surviving paths obeys a forward equation, and at zero it is their mass.

        Valid when the mean is finite up to the horizon. A closed form is infinite from the time at which it blows up,
        and the equations are not followed past that time.
        """
        if horizon == 0:
            return sp.S.One
        return Forward(self, Closure(TIME, part), horizon, *given.values()).stated()
