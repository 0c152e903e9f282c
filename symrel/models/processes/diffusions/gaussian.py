"""Wiener and Ornstein–Uhlenbeck processes, alone or several together."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite
from symrel.errors import SymrelError
from symrel.expressions import fresh, substitute, t
from symrel.models.core import statements as say
from symrel.models.core.affine import AGO, AffineState, RiccatiSystem, by_riccati_system
from symrel.models.core.hazards import SUPPORTED, shown
from symrel.models.core.model import NOT_GIVEN, Demand, Identity, Parameter, Stored, describe
from symrel.models.core.parameters import NONNEGATIVE, POSITIVE, REAL, TIME, Number, Start, constant
from symrel.models.core.process import processes_in
from symrel.models.processes.diffusions.affine import Affine


class Gaussian(Affine):
    is_gaussian = True

    def loadings(self) -> dict[Identity, sp.Expr]:
        """Its noise, in independent standard Wiener processes."""
        return {self.identity: self.sigma}

    @property
    def variance(self) -> sp.Expr:
        return sp.Add(*(weight**2 for weight in self.loadings().values()))

    def accept(self, part: sp.Expr) -> None:
        _as_polynomial(part)

    def _backward(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> Rewrite:
        return self._linked(part, horizon, True, domain)

    def _linked(self, hazard: sp.Expr, horizon: sp.Expr, accumulated: bool, domain: Domain) -> Rewrite:
        processes, x, polynomial = _as_polynomial(hazard)
        drift = tuple(
            push - pull * own for own, (push, pull) in zip(x, (p.coefficients() for p in processes), strict=True)
        )
        noise = sp.Matrix([[covariance(a, b) for b in processes] for a in processes])
        running, final = substitute(polynomial, {TIME: horizon - AGO}), substitute(polynomial, {TIME: horizon})
        exposures = {"hazard": running} if accumulated else {"final": final}
        system = RiccatiSystem(AffineState(x, drift, noise, **exposures))
        exponent = system.value(_over_the_start(system, processes, noise), horizon)
        return by_riccati_system(
            sp.exp(-exponent), system.workings(horizon, lambda time: [p.at(time) for p in processes])
        )


def _as_polynomial(hazard: sp.Expr) -> tuple[list[Any], tuple[sp.Symbol, ...], sp.Expr]:
    """Its processes, a variable for each, and the hazard in those."""
    processes = sorted((p for p in processes_in(hazard) if not p.is_drawn_once), key=lambda p: p.identity.key)
    x = tuple(fresh(f"x_{i + 1}", hazard, real=True) for i in range(len(processes)))
    plain = substitute(hazard, dict(zip(processes, x, strict=True)))
    if not plain.is_polynomial(*x) or any(
        sp.expand(plain.diff(*own)) != 0 for own in combinations_with_replacement(x, 3)
    ):
        raise SymrelError(f"symrel cannot derive a hazard with the term {shown(hazard)}. {SUPPORTED}")
    return processes, x, plain


def covariance(first: Gaussian, second: Gaussian) -> sp.Expr:
    return sp.Add(*(weight * second.loadings().get(key, 0) for key, weight in first.loadings().items()))


def _over_the_start(system: RiccatiSystem, processes: list[Gaussian], noise: sp.Matrix) -> sp.Expr:
    """−ln of the mean of exp(−Φ) over the normal law at time zero. Stationary processes have shared their past."""
    centre, x = [p.initial_law()[0] for p in processes], system.state.variables
    moving = [i for i, p in enumerate(processes) if p.start == "stationary"]
    if not moving:
        return system.exponent_from(centre)
    spread = sp.Matrix([[noise[i, j] / (processes[i].rate + processes[j].rate) for j in moving] for i in moving])
    slopes = sp.Matrix([system.exponent]).jacobian([x[i] for i in moving])
    widening = sp.eye(len(moving)) + spread * slopes.jacobian([x[i] for i in moving])
    slopes, volume = slopes.xreplace(dict(zip(x, centre, strict=True))), widening.det(method="berkowitz")
    pulled = (slopes * widening.adjugate() * spread * slopes.T)[0] / volume
    return system.exponent_from(centre) + (sp.log(volume) - pulled) / 2


class Wiener(Gaussian):
    """X(t) = start + drift·t + sigma·W(t).

    >>> Lifetime(Wiener() ** 2 / 2).survival(t)
    1/sqrt(cosh(t))
    """

    letter = "W"
    sigma = Number(POSITIVE, default=1)
    drift = Number(REAL, default=0)
    start = Start(REAL, default=0)

    def __new__(cls, sigma: Any = 1, drift: Any = 0, start: Any = 0) -> Self:
        if isinstance(start, str) and start == "stationary":
            raise SymrelError("Wiener: it has no stationary law. `OrnsteinUhlenbeck` has one.")
        return cls.stated(sigma, drift, start)

    def statement(self) -> Prose:
        drift = Prose(", with the drift {} and", self.drift) if self.drift != 0 else " with"
        return Prose(
            "{} is a Wiener process from {}{} the variance {}.", self.at(t), self.start, drift, self.sigma**2 * t
        )

    def coefficients(self) -> tuple[sp.Expr, sp.Expr]:
        return self.drift, sp.S.Zero


class Noise(Parameter):
    """A linear combination of Wiener processes, stored as pairs of one and its weight. With none, it has its own."""

    def read(self, value: Any, what: str) -> sp.Basic:
        if value is None:
            return sp.Tuple()
        complaint = f"{what} must be a sum of `Wiener` processes with constant weights, not {describe(value)}."
        wieners = processes_in(value) if isinstance(value, sp.Expr) else []
        if not wieners or not all(isinstance(own, Wiener) and own.time == t for own in wieners):
            raise SymrelError(complaint)
        names = {own: sp.Dummy(real=True) for own in sorted(wieners, key=lambda own: own.identity.key)}
        plain = substitute(value, names)
        weights = [plain.diff(x) for x in names.values()]
        if sp.Tuple(*weights).has(*names.values()) or substitute(plain, dict.fromkeys(names.values(), sp.S.Zero)) != 0:
            raise SymrelError(complaint)
        pairs = zip(names, weights, strict=True)
        return sp.Tuple(*(sp.Tuple(own.timeless, constant(weight, f"{what}: a weight")) for own, weight in pairs))

    def shown(self, stored: sp.Basic) -> Any:
        return sp.Add(*(weight * own.at(t) for own, weight in stored)) if stored else None

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        for _, weight in stored:
            yield from REAL.demands(weight, f"{what}: a weight") if not weight.is_number or not weight.is_real else ()
            for root in weight.atoms(sp.Pow):
                yield from NONNEGATIVE.demands(root.base, f"{what}: under a root") if not root.exp.is_integer else ()


class OrnsteinUhlenbeck(Gaussian):
    """dX = rate·(mean − X)dt + sigma·d(noise), from `start`, which may be "stationary".

    `noise` is a linear combination of `Wiener` objects, and processes that share one are correlated. By default it
    is a standard Wiener process of its own.

    >>> Marginal(OrnsteinUhlenbeck(1, 2, start="stationary") ** 2, t).mean()
    2
    """

    rate = Number(POSITIVE)
    sigma = Number(POSITIVE)
    mean = Number(REAL, default=0)
    start = Start(REAL, default=0)
    noise = Noise(default=NOT_GIVEN)
    wieners = Stored[sp.Tuple](noise)

    def __new__(cls, rate: Any, sigma: Any, mean: Any = 0, start: Any = 0, noise: Any = None) -> Self:
        return cls.stated(rate, sigma, mean, start, noise)

    def statement(self) -> Prose:
        drift = self.rate * (self.mean - self.at(t))
        if not self.wieners:
            return say.by_increments(self, "an Ornstein–Uhlenbeck process", drift, self.sigma)
        noises = [(self.sigma * weight, own.at(t)) for own, weight in self.wieners]
        return say.by_increments(self, "an Ornstein–Uhlenbeck process", drift, None, noises)

    def upward_solution(self, s: sp.Expr, x: sp.Expr) -> sp.Expr:
        """Hermite's function of the order −s/rate, in Kummer's."""
        a, y, half = s / (2 * self.rate), self._standardized(x), sp.S.Half
        odd = 2 * y * sp.gamma(a + half) / sp.gamma(a) * sp.hyper([a + half], [3 * half], y**2)
        return sp.hyper([a], [half], y**2) + odd if y != 0 else sp.S.One

    def mean_passage_density(self, x: sp.Expr) -> sp.Expr:
        y = self._standardized(x)
        return sp.sqrt(sp.pi / (self.rate * self.variance)) * sp.exp(y**2) * sp.erfc(-y)

    def scale_density(self, x: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return sp.exp(self._standardized(x) ** 2), -sp.oo

    def _standardized(self, x: sp.Expr) -> sp.Expr:
        return (x - self.coefficients()[0] / self.rate) * sp.sqrt(self.rate / self.variance)

    def coefficients(self) -> tuple[sp.Expr, sp.Expr]:
        carried = sp.Add(*(weight * own.drift for own, weight in self.wieners))
        return self.rate * self.mean + self.sigma * carried, self.rate

    def loadings(self) -> dict[Identity, sp.Expr]:
        return {own.identity: self.sigma * weight * own.sigma for own, weight in self.wieners} or super().loadings()
