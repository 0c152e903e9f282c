"""The square-root process of Cox, Ingersoll and Ross, with or without jumps."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite
from symrel.engine.nodes import Slot
from symrel.engine.prose import NameOf
from symrel.errors import SymrelError
from symrel.expressions import Closure, fresh, substitute, t
from symrel.models.arrivals.cox import CoxProcess
from symrel.models.arrivals.exposures import ShotShape
from symrel.models.arrivals.poisson import PoissonProcess
from symrel.models.core import deferred
from symrel.models.core import statements as say
from symrel.models.core.affine import AGO, AffineState, RiccatiSystem, by_riccati_system
from symrel.models.core.functionals import Functional
from symrel.models.core.hazards import own_and_rest, polynomial_terms
from symrel.models.core.model import NOT_GIVEN, Parameter, Stored, describe
from symrel.models.core.parameters import IMPULSE, NONNEGATIVE, POSITIVE, TIME, Number, Start
from symrel.models.core.process import Driven, Process, processes_in
from symrel.models.core.transforms import may_be_negative
from symrel.models.processes.diffusions.affine import Affine
from symrel.models.processes.shot_noise import ShotNoise
from symrel.printing.written import Written


class CIR(Affine):
    """dX = rate·(mean − X)dt + sigma·√X·dW, from `start`, which may be "stationary". Feller's condition is not
    needed. `jumps` is a compound Poisson `ShotNoise`, whose increments are added to dX.

    >>> Marginal(CIR(rate=1, mean=2, sigma=1, start=0), t).mean()
    2 - 2*exp(-t)
    """

    is_nonnegative = True
    is_square_root = True
    degree = 1
    rate = Number(POSITIVE)
    mean = Number(NONNEGATIVE)
    sigma = Number(POSITIVE)
    start = Start(NONNEGATIVE)

    def __new__(cls, rate: Any, mean: Any, sigma: Any, start: Any, jumps: Any = None) -> Any:
        settings = rate, mean, sigma, start
        return cls.stated(*settings) if jumps is None else JumpCIR.stated(*settings, jumps)

    def statement(self) -> Prose:
        x = self.at(t)
        return say.by_increments(self, "a square-root process", self.rate * (self.mean - x), self.sigma * sp.sqrt(x))

    def extremes(self) -> tuple[sp.Expr, ...] | None:
        return Process.extremes(self)

    def upward_solution(self, s: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        pull = 2 * self.rate / self.sigma**2
        return sp.hyper([s / self.rate], [pull * self.mean], pull * x) if self.mean.is_positive else None

    def mean_passage_density(self, x: sp.Expr) -> sp.Expr:
        pull = 2 * self.rate / self.sigma**2
        return sp.hyper([1], [pull * self.mean + 1], pull * x) / (self.rate * self.mean)

    def scale_density(self, x: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        pull = 2 * self.rate / self.sigma**2
        return sp.exp(pull * x) / x ** (pull * self.mean), sp.S.Zero

    def _backward(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> Rewrite:
        system = _system_of(self, part, horizon, True)
        if self.start == "stationary":  # the transform of a gamma law
            scale, slope = self.initial_law()[1], system.exponent.diff(*system.state.variables)
            exponent = system.exponent_from([sp.S.Zero]) + self.mean / scale * sp.log(1 + scale * slope)
        else:
            exponent = system.exponent_from([self.start])
        mean = sp.exp(-system.value(exponent, horizon))
        return by_riccati_system(mean, system.workings(horizon, lambda time: [self.at(time)]))

    def density(self, x: sp.Expr, centre: sp.Expr, spread: sp.Expr) -> sp.Expr:
        shape = 2 * self.rate * self.mean / self.sigma**2
        central = x ** (shape - 1) * sp.exp(-(x + centre) / spread) / (spread**shape * sp.gamma(shape))
        if shape == 0:
            raise SymrelError(f"{describe(self)} has an atom at zero, so it has no density.")
        return central * sp.hyper([], [shape], centre * x / spread**2) if centre != 0 else central


def _system_of(process: CIR | JumpCIR, part: sp.Expr, horizon: sp.Expr, accumulated: bool) -> RiccatiSystem:
    x = fresh("x", part, real=True)
    exposure = substitute(substitute(part, {process.at(TIME): x}), {TIME: horizon - AGO if accumulated else horizon})
    state = AffineState((x,), (process.rate * (process.mean - x),), sp.Matrix([process.sigma**2 * x]))
    return RiccatiSystem(replace(state, hazard=exposure) if accumulated else replace(state, final=exposure))


class CompoundPoisson(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        noise = (
            value if isinstance(value, ShotNoise) else ShotNoise(value) if isinstance(value, PoissonProcess) else None
        )
        is_level = noise is not None and not noise.function.expr.has(TIME, IMPULSE) and noise.shot.is_permanent
        if noise is None or not is_level or not isinstance(noise.stream, PoissonProcess):
            raise SymrelError(
                f"{what} must be a compound Poisson `ShotNoise`, on a PoissonProcess whose rate is not random in time, "
                f"with shots that neither fade nor end; not {describe(value)}."
            )
        return noise.timeless

    def shown(self, stored: sp.Basic) -> Any:
        return stored.at(t)


class Increments(Driven):
    """The jumps of a compound Poisson noise, as impulses: (identity, time, noise)."""

    is_nonnegative = True
    noise = Slot(2)

    def statement(self) -> Prose:
        return Prose("{} is the derivative of {}.", self, NameOf(self.noise))

    @property
    def shown_as(self) -> sp.Expr:
        return Written(r"{0}'\left({1}\right)", NameOf(self.noise), self.time)

    @property
    def legend(self) -> Prose:
        return Prose("A prime on a process that jumps stands for an impulse of the size of each jump.")

    def _sympystr(self, printer: Any) -> str:
        return f"{self.noise.label(printer)}'({printer._print(self.time)})"

    _latex = _sympystr

    @property
    def source(self) -> Process:
        return cast(Process, self.noise.source)

    @property
    def shot(self) -> ShotShape:
        own = self.noise.shot
        return replace(own, response=Closure(own.response.variables, own.response.expr * IMPULSE), start=sp.S.Zero)


class JumpCIR(Process):
    """What `CIR` gives when it has `jumps`."""

    is_nonnegative = True
    is_conditional = True
    constructor = "CIR"
    rate = Number(POSITIVE)
    mean = Number(NONNEGATIVE)
    sigma = Number(POSITIVE)
    start = Start(NONNEGATIVE)
    jumps = CompoundPoisson(default=NOT_GIVEN)
    noise = Stored[ShotNoise](jumps)

    def statement(self) -> Prose:
        x, words = self.at(t), "a square-root process with jumps"
        return say.by_increments(
            self, words, self.rate * (self.mean - x), self.sigma * sp.sqrt(x), [(sp.S.One, self.jumps)]
        )

    def check(self) -> None:
        super().check()
        if self.start == "stationary":
            raise SymrelError(
                'CIR: with `jumps`, which begin at time zero, `start` must be a number and not "stationary".'
            )

    def accept(self, part: sp.Expr) -> None:
        polynomial_terms(part, 1)

    def grows_for_ever(self, part: sp.Expr, domain: Domain) -> bool:
        """It is never below the process without its jumps."""
        return bool(
            self._without_jumps().grows_for_ever(substitute(part, {self.at(TIME): self._without_jumps()}), domain)
        )

    def _without_jumps(self) -> CIR:
        return sp.Basic.__new__(CIR, self.identity, TIME, *self.settings[:-1])

    def _functional(self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr], domain: Domain) -> Rewrite:
        if given:
            raise SymrelError("`given` cannot fix the final value of a CIR process with jumps.")
        return self._given_the_jumps(part, sp.S.Zero, horizon, True, domain)

    def _marginal(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> Rewrite:
        return self._given_the_jumps(part, sp.S.Zero, horizon, False, domain)

    def _linked(self, hazard: sp.Expr, horizon: sp.Expr, accumulated: bool, domain: Domain) -> Rewrite:
        own, rest = own_and_rest(hazard, self)
        if not accumulated:
            return super()._linked(hazard, horizon, accumulated, domain)
        return self._given_the_jumps(own, rest, horizon, True, domain)

    def _given_the_jumps(
        self, part: sp.Expr, rest: sp.Expr, horizon: sp.Expr, accumulated: bool, domain: Domain
    ) -> Rewrite:
        """A jump counts as a start of its size does, so the jumps act as impulses under the weight of the state."""
        if any(
            self.noise == getattr(own, "noise", own.timeless) and not isinstance(own, JumpCIR | Increments)
            for own in _reaching(rest)
        ):
            raise SymrelError("symrel cannot derive a hazard that holds both a CIR process and its own `jumps`.")
        system = _system_of(self, part, horizon, accumulated)
        (x,) = system.state.variables
        weight = system.value(system.exponent.diff(x), horizon - TIME)
        own = substitute(part, {self.at(TIME): x}).diff(x)
        if may_be_negative(own, domain):
            raise SymrelError("symrel derives a CIR process with jumps only under a weight that is not negative.")
        weight = deferred.Nonnegative(weight) if domain.signs.real(own) else weight
        impulses = sp.Basic.__new__(Increments, self.noise.identity.copy("increments"), TIME, self.noise)
        mean = sp.exp(-system.value(system.exponent_from([self.start]), horizon)) * Functional(
            rest + weight * impulses, horizon
        )
        return by_riccati_system(mean, system.workings(horizon, lambda time: [self.at(time)]))


def _reaching(hazard: sp.Expr) -> list[Process]:
    """Its processes, and those in the rate of any Cox process among their sources."""
    own = processes_in(hazard)
    return [*own, *(inner for p in own if isinstance(p.source, CoxProcess) for inner in _reaching(p.source.intensity))]
