"""The kinds of path whose first passage above zero can be derived. Each margin is an expression in TIME."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, cast

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.values import value_at
from symrel.engine import resolved, rule
from symrel.expressions import Closure, fresh, integral_of, substitute
from symrel.models.arrivals.levy import GammaProcess, InverseGaussianProcess
from symrel.models.arrivals.poisson import PoissonProcess
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution
from symrel.models.core.functionals import MarginalTransform, frailties_in
from symrel.models.core.monotony import is_never_negative, never_falls, runs_in, with_symbols
from symrel.models.core.parameters import (
    TIME,
)
from symrel.models.core.process import Process
from symrel.models.laws.continuous import InverseGaussian
from symrel.models.laws.normal import normal_density, normal_tail
from symrel.models.lifetimes.wear.below import linear_terms
from symrel.models.processes.diffusions.gaussian import OrnsteinUhlenbeck, Wiener


def at_first(margin: sp.Expr) -> sp.Expr | None:
    """Its value at time zero, which may hold frailties. None if a process starts at random."""
    starts = {process: getattr(process, "start", sp.S.Zero) for process in runs_in(margin)}
    if any(isinstance(start, str) for start in starts.values()):
        return None
    return value_at(substitute(margin, starts), {TIME: sp.S.Zero})


def is_straight(margin: sp.Expr, domain: Domain) -> bool:
    """Whether it is fixed by frailties, and on each path either never falls or never rises."""
    moving = margin.as_independent(TIME, as_Add=True)[1]
    course = sp.factor_terms(moving).as_independent(TIME, as_Add=False)[1]
    return not runs_in(margin) and (never_falls(course, domain) or never_falls(-course, domain))


def unwrapped(margin: sp.Expr, domain: Domain) -> tuple[sp.Expr, sp.Expr] | None:
    """For c·f(inner) − level with f an exponential or a power: a margin with the same sign, and that level."""
    running = [term for term in sp.Add.make_args(margin) if runs_in(term)]
    if len(running) != 1:
        return None
    factors = [factor for factor in sp.Mul.make_args(running[0]) if runs_in(factor)]
    outer, scale = sp.powsimp(sp.Mul(*factors)), running[0] / sp.Mul(*factors)
    level = (running[0] - margin) / scale
    if not domain.positive(with_symbols(scale)) or (margin - running[0]).has(TIME):
        return None
    if isinstance(outer, sp.exp):
        return outer.args[0] - sp.expand_log(sp.log(level)), level
    is_power = outer.is_Pow and not outer.exp.has(TIME, Process) and domain.positive(outer.exp)
    return (
        (outer.base - level ** (1 / outer.exp), level) if is_power and is_never_negative(outer.base, domain) else None
    )


@dataclass(frozen=True)
class Brownian:
    """A Wiener process with drift, which starts `gap` below zero."""

    gap: sp.Expr
    drift: sp.Expr
    variance: sp.Expr

    @classmethod
    def of(cls, margin: sp.Expr) -> Brownian | None:
        terms = linear_terms(margin)
        if terms is None or not terms[1] or not all(isinstance(process, Wiener) for process in terms[1]):
            return None
        fixed, weights = terms[0], cast(dict[Wiener, sp.Expr], terms[1])
        if sp.Tuple(*weights.values()).has(TIME) or not fixed.is_polynomial(TIME) or fixed.diff(TIME).has(TIME):
            return None
        drift = fixed.diff(TIME) + sp.Add(*(weight * process.drift for process, weight in weights.items()))
        variance = sp.Add(*((weight * process.sigma) ** 2 for process, weight in weights.items()))
        return cls(-cast(sp.Expr, at_first(margin)), drift, variance)

    @rule("Reflection and change of measure")
    def survival(self, x: sp.Expr) -> sp.Expr:
        """Without drift, the paths that have touched the threshold and end below it mirror those that end above it.
        The drift weights each path by an exponential of its end point.

        Valid when the wear starts below the threshold.
        """
        spread = sp.sqrt(self.variance * x)
        mirrored = sp.exp(2 * self.drift * self.gap / self.variance) * normal_tail((self.gap + self.drift * x) / spread)
        return normal_tail((self.drift * x - self.gap) / spread) - mirrored

    @rule("Reflection and change of measure")
    def density(self, x: sp.Expr) -> sp.Expr:
        """The density of a first passage is that of the wear at the threshold, times the distance over the time."""
        spread = sp.sqrt(self.variance * x)
        return self.gap / (x * spread) * normal_density((self.gap - self.drift * x) / spread)

    @rule("Optional stopping")
    def laplace(self, s: sp.Expr) -> sp.Expr:
        """An exponential of the wear and the time is a martingale, which is stopped at the threshold.

        Valid when the root is real.
        """
        return sp.exp(self.gap * (self.drift - sp.sqrt(self.drift**2 + 2 * self.variance * s)) / self.variance)

    def converges_at(self, s: sp.Expr) -> sp.Basic:
        return sp.Or(s >= 0, sp.And(self.drift > 0, self.drift**2 + 2 * self.variance * s >= 0))

    @rule("Inverse Gaussian passage")
    def moment(self, life: Distribution, j: sp.Expr) -> sp.Expr:
        """With a drift towards the threshold the time is inverse Gaussian. Without one, it has no mean."""
        if (self.drift > 0) is sp.false:
            return sp.oo
        law = life.relative(InverseGaussian, self.gap / self.drift, self.gap**2 / self.variance)
        return sp.Piecewise((q.Moment(law, j), self.drift > 0), (sp.oo, True))

    @rule("Escape against the drift")
    def lasting(self) -> sp.Expr:
        """The transform at zero is the chance that the threshold is ever reached."""
        return sp.Piecewise((1 - sp.exp(2 * self.drift * self.gap / self.variance), self.drift < 0), (0, True))


@dataclass(frozen=True)
class Reverting:
    """A mean-reverting diffusion that must rise to a `level`."""

    process: Any
    level: sp.Expr

    @classmethod
    def of(cls, margin: sp.Expr, domain: Domain) -> Reverting | None:
        terms = linear_terms(margin)
        if terms is None or len(terms[1]) != 1 or at_first(margin) is None:
            return None
        fixed, ((process, weight),) = terms[0], terms[1].items()
        if sp.Tuple(fixed, weight).has(TIME):
            return None
        if isinstance(process, OrnsteinUhlenbeck) and domain.positive(-weight):
            centre, sigma = process.coefficients()[0] / process.rate, sp.sqrt(process.variance)
            settings = process.rate, sigma, -centre, -process.start, sp.Tuple()
            process, weight = process.func(process.identity.copy("mirror"), TIME, *settings), -weight
        is_known = domain.positive(weight) and process.upward_solution(sp.S.One, -fixed / weight) is not None
        return cls(process, -fixed / weight) if is_known else None

    @property
    def gap(self) -> sp.Expr:
        return self.level - self.process.start

    @rule("Passage by the generator")
    def laplace(self, s: sp.Expr) -> sp.Expr:
        """As a function of the start, the transform is the rising solution of the equation that sets the generator
        equal to the argument, scaled to be 1 at the threshold.

        Valid when the wear starts below the threshold, and the argument is positive.
        """
        return self.process.upward_solution(s, self.process.start) / self.process.upward_solution(s, self.level)

    def converges_at(self, s: sp.Expr) -> None:
        return None

    @rule("Siegert's formula")
    def mean(self) -> sp.Expr:
        """As a function of the start, the generator takes the mean time to −1, and that equation is integrated."""
        x = fresh("x", self.process, self.level, real=True)
        return integral_of(self.process.mean_passage_density(x), (x, self.process.start, self.level))

    @rule("Siegert's formula")
    def second_moment(self, life: Distribution) -> sp.Expr:
        """The generator takes the variance to minus the squared slope of the mean time, times the noise's variance."""
        x, y = (fresh(name, self.process, self.level, real=True) for name in "xy")
        (outer, least), (inner, _) = map(self.process.scale_density, (x, y))
        within = self.process.mean_passage_density(y) ** 2 * outer / inner
        return q.Moment(life, 1) ** 2 + 2 * integral_of(within, (y, least, x), (x, self.process.start, self.level))

    @rule("Recurrence")
    def lasting(self) -> sp.Expr:
        """A process that reverts to its mean reaches every level in the end."""
        return sp.S.Zero


@dataclass(frozen=True)
class SteadyRise:
    """Wear that rises from `start` with E exp(−s·rise) = exp(−t·exponent(s)), and is on no lattice."""

    start: sp.Expr
    exponent: sp.Lambda

    @classmethod
    def of(cls, margin: sp.Expr, domain: Domain) -> SteadyRise | None:
        noises, start = runs_in(margin), at_first(margin)
        if start is None or frailties_in(margin) or linear_terms(margin) is None or not never_falls(margin, domain):
            return None
        if not noises or not all(hasattr(noise, "shot") and _is_spread(noise) for noise in noises):
            return None
        s, time = (fresh(name, margin, positive=True) for name in "ru")
        transform = resolved(MarginalTransform(s * (margin - start), time), domain)
        exponent = sp.expand_mul(-sp.expand_log(sp.log(transform), force=True) / time)
        return None if exponent.has(time, sp.Piecewise, sp.Integral) else cls(start, Closure(s, exponent))

    @rule("Moments of a passage, by their transform")
    def moment(self, j: sp.Expr, threshold: Distribution | None) -> sp.Expr:
        """As a function of the threshold, survival has for its transform that of the wear, over the argument. That is
        exponential in time, so its integral against a power of time is elementary.
        """
        return self._inverted(sp.factorial(j) / self.exponent.expr**j, threshold)

    @rule("Transform of a passage, by its transform")
    def laplace(self, s: sp.Expr, threshold: Distribution | None) -> sp.Expr:
        """As a function of the threshold, survival has for its transform that of the wear, over the argument. That is
        exponential in time, so its integral against another exponential is elementary.

        Valid when the argument is positive.
        """
        return 1 - s * self._inverted(1 / (s + self.exponent.expr), threshold)

    @rule("Passage by one jump")
    def first_density(self, threshold: Distribution | None) -> sp.Expr:
        """At first the wear can pass only by a single jump. The rate of jumps beyond a size has for its transform the
        wear's exponent, over the argument.
        """
        return self._inverted(self.exponent.expr, threshold)

    def _inverted(self, over_time: sp.Expr, threshold: Distribution | None) -> sp.Expr:
        (s,) = self.exponent.variables

        def to(gap: sp.Expr) -> sp.Expr:
            found = deferred.inverted(over_time / s, s, gap)
            return sp.Piecewise((found, gap > 0), (0, True))

        return (
            to(-self.start)
            if threshold is None
            else threshold.mean_of(lambda y: to(y - self.start), self.start, over_time)
        )


def _is_spread(noise: Process) -> bool:
    """Whether its jumps have a density, and come from a stream with independent increments."""
    source = noise.source
    if isinstance(source, GammaProcess | InverseGaussianProcess):
        return True
    return isinstance(source, PoissonProcess) and bool(noise.shot.magnitude.has_density)
