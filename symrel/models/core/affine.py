"""The affine rule: a Riccati system for a Markov state whose generator keeps exponentials of polynomials.

It is the transform method of Duffie, Pan and Singleton (2000), with the quadratic case for Gaussian states.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement

import sympy as sp

from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import SystemOf
from symrel.evaluation.ode import ODESolution
from symrel.expressions import Closure, fresh, marker, substitute
from symrel.models.core.parameters import TIME
from symrel.models.core.process import processes_in

AGO = marker("u", nonnegative=True)  # the time before the horizon, which is the age of a shock that comes then


def by_age(part: sp.Expr, horizon: sp.Expr) -> sp.Expr | None:
    """The part in AGO, if it moves with the horizon. Then one backward solution serves every horizon."""
    if not (horizon.is_Symbol and part.has(horizon)):
        return None
    names = {process: sp.Dummy() for process in processes_in(part)}
    found = substitute(substitute(part, names), {TIME: horizon - AGO})
    return None if found.has(horizon) else substitute(found, {name: process for process, name in names.items()})


@dataclass(frozen=True)
class StateJump:
    """At the `rate`, the state moves by `shift` and the part is killed with the chance `kills`."""

    rate: sp.Expr
    shift: tuple[sp.Expr, ...]
    kills: sp.Expr


@dataclass(frozen=True)
class AffineState:
    """The `drift`, the `covariance` of the noise and the rate of a jump are linear in the `variables`. The `hazard`
    and the `final` exposure are too, or quadratic if the noise is constant. Any of them may hold AGO.
    """

    variables: tuple[sp.Symbol, ...]
    drift: tuple[sp.Expr, ...]
    covariance: sp.Matrix
    hazard: sp.Expr = sp.S.Zero
    final: sp.Expr = sp.S.Zero
    jump: StateJump | None = None

    def growth(self, exponent: sp.Expr) -> sp.Expr:
        """The backward equation: the derivative in AGO of Φ, where exp(−Φ) is the mean from a given state."""
        x = self.variables
        slopes = sp.Matrix([exponent]).jacobian(x)
        bends = self.covariance.multiply_elementwise(slopes.jacobian(x) - slopes.T * slopes)
        found = self.hazard + slopes.dot(self.drift) + sum(bends) / 2
        if self.jump is not None:
            rise = slopes.dot(self.jump.shift)
            found += self.jump.rate * (1 - (1 - self.jump.kills) * sp.exp(-rise))
        return found


class RiccatiSystem:
    """Φ is a polynomial in the state, with an unknown function of AGO for each coefficient."""

    def __init__(self, state: AffineState) -> None:
        x, self.state = state.variables, state
        is_quadratic = any(f.diff(a, b) != 0 for f in (state.hazard, state.final) for a in x for b in x)
        orders = range(3 if is_quadratic else 2)
        self.powers = [own for order in orders for own in combinations_with_replacement(range(len(x)), order)]
        around = sp.Tuple(state.hazard, state.final, *((state.jump.rate, state.jump.kills) if state.jump else ()))
        self.unknowns = [fresh(_name_of(own, len(x)), around, commutative=True) for own in self.powers]
        self.exponent = sp.Add(
            *(y * sp.Mul(*(x[i] for i in own)) for y, own in zip(self.unknowns, self.powers, strict=True))
        )
        self._rates = Closure((AGO, *self.unknowns), sp.Tuple(*self._coefficients(state.growth(self.exponent))))
        self._starts = self._coefficients(state.final)

    def _coefficients(self, polynomial: sp.Expr) -> list[sp.Expr]:
        x = self.state.variables
        slopes = (
            reduce(sp.diff, (x[i] for i in own), polynomial) / (1 + len(own) - len(set(own))) for own in self.powers
        )
        return [substitute(slope, dict.fromkeys(x, sp.S.Zero)) for slope in slopes]

    def exponent_from(self, start: Sequence[sp.Expr]) -> sp.Expr:
        return substitute(self.exponent, dict(zip(self.state.variables, start, strict=True)))

    def value(self, output: sp.Expr, ago: sp.Expr) -> sp.Expr:
        """An expression in the unknowns, so long before the horizon."""
        return ODESolution(Closure(self._rates.variables, output), self._rates, self._starts, ago)

    def workings(self, horizon: sp.Expr, state_at: Callable[[sp.Expr], Sequence[sp.Expr]]) -> tuple[Prose, ...]:
        """`state_at` gives what the variables stand for at a time."""
        ago = fresh("u", self._rates)
        values = {y: self.value(y, ago) for y in self.unknowns} | dict(
            zip(self.state.variables, state_at(horizon - ago), strict=True)
        )
        words = (
            "A time {} before {}, the mean given the state is {}. Matching powers in the backward equation gives {}."
        )
        trial = sp.exp(-substitute(self.exponent, values), evaluate=False)
        return (Prose(words, ago, horizon, trial, SystemOf(self.value(self.unknowns[0], ago))),)


def _name_of(power: tuple[int, ...], count: int) -> str:
    subscript = "".join(str(i + 1) for i in power) if count > 1 else ""
    return "ABC"[len(power)] + f"_{subscript}" * bool(subscript)


@rule("Affine transform")
def by_riccati_system(mean: sp.Expr, workings: tuple[Prose, ...]) -> Rewrite:
    """The generator takes the exponential of a polynomial in the state to a multiple of it, so the coefficients obey
    ordinary differential equations.

    Valid when the mean is finite up to the horizon. The equations are not followed past a time at which it blows up.
    """
    return Rewrite(mean, workings=workings)
