"""Streams of shocks with independent increments, and the one rule that each gives to all of its noises."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import comb
from typing import Any, Self

import sympy as sp

from symrel.algebra.abscissa import within_abscissa
from symrel.algebra.domain import Domain
from symrel.algebra.sampling import undefined_functions
from symrel.algebra.series import is_finite
from symrel.algebra.values import value_at
from symrel.engine import Prose, Rewrite, resolved, rule
from symrel.engine.prose import NameOf
from symrel.errors import SymrelError
from symrel.expressions import Closure, called, fresh, integral_of, substitute, t
from symrel.models import late
from symrel.models import quantities as q
from symrel.models import statements as say
from symrel.models.base import describe
from symrel.models.discrete_laws import Constant
from symrel.models.distribution import Distribution, slope
from symrel.models.exposures import Average, Load, Profile, loads_of
from symrel.models.functionals import may_have_poles, over_time, refuse_pinning
from symrel.models.parameters import CLOCK, EPOCH, IMPULSE, POSITIVE, Function, Number
from symrel.models.process import Process, processes_in, sources_in
from symrel.models.queries import worked
from symrel.models.transforms import CheckedLaplace, at_exposure, may_be_negative
from symrel.models.user_laws import Transform, role_if_bare, variable_of
from symrel.printing.written import equation, mean_of

Marks = Sequence[tuple[Distribution, Average, sp.Expr]]  # for each noise: magnitude, exposure to one shock, copies
PerShock = Callable[[sp.Expr, Marks], sp.Expr]
_UNIT = Profile(Constant(1), Closure((CLOCK, EPOCH, IMPULSE), 1), Constant(sp.oo), sp.S.Zero)


class Driver(Process):
    """A stream of shocks. In a hazard it stands for the total of its jumps so far."""

    is_nonnegative = True
    letter = "Z"
    profile = _UNIT

    @property
    def is_steady(self) -> bool:
        """Whether its law is the same at all times."""
        return True

    def accept(self, part: sp.Expr) -> None:
        loads_of(part)

    def stays_bounded(self, part: sp.Expr, domain: Domain) -> bool:
        """If the mean of all that its shocks ever add is finite."""
        loads = loads_of(part)
        fades = any(load.weight.has(CLOCK) or load.profile.response.expr.has(EPOCH) for load in loads)
        if not fades or any(load.profile.is_stationary for load in loads):
            return False
        u = fresh("u", part)
        marks = [(load.profile.magnitude, load.accumulated(u, sp.S.Zero, sp.oo, i), 1) for i, load in enumerate(loads)]
        at_epoch = resolved(self._jump_moment(u, 1) * _moment_of_sum(marks, 1), domain)
        if at_epoch.has(sp.oo, sp.nan):
            return False
        return is_finite_total(substitute(at_epoch, {u: CLOCK}) + sp.Add(*(load.initial() for load in loads)), domain)

    def grows_for_ever(self, part: sp.Expr, domain: Domain) -> bool:
        """If endless shocks each add a like amount, which is not zero for sure."""

        def adds(load: Load) -> bool:
            profile, age = load.profile, fresh("v", part)
            if load.weight.has(CLOCK) or profile.response.expr.has(EPOCH) or not domain.positive(load.weight):
                return False
            lingers = domain.positive(profile.lasting(age, sp.S.Zero)) and profile.duration.can_be_positive(domain)
            return (lingers or domain.positive(profile.sudden(sp.S.Zero))) and profile.magnitude.can_be_positive(domain)

        return self.never_stops(domain) and any(map(adds, loads_of(part)))

    def never_stops(self, domain: Domain) -> bool:
        """Whether its shocks are shown to go on for ever."""
        return False

    def _killing(self, epoch: sp.Expr, marks: Marks, signed: Domain | None = None) -> sp.Expr:
        """The rate, per unit of time at this epoch, at which its shocks add to −ln E exp(−exposure).

        `signed` is the domain if an exposure may be negative, where the mean may be infinite.
        """
        raise NotImplementedError

    def _jump_moment(self, epoch: sp.Expr, order: int) -> sp.Expr:
        """The cumulant of its increments, per unit of time."""
        raise NotImplementedError

    def _explained(self, exponent: sp.Expr) -> Rewrite:
        raise NotImplementedError

    def _runs_by_age(self) -> bool:
        return True

    def over_shocks(
        self, per_shock: PerShock, loads: list[Load], horizon: sp.Expr, accumulated: bool, past: bool = True
    ) -> sp.Expr:
        """The integral of `per_shock` over the epochs since time zero, and over the past of a stationary noise."""
        u = fresh("u", horizon, *(load.weight for load in loads), *(load.profile.response for load in loads))

        def term(chosen: list[Load], epoch: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
            marks = [
                (
                    load.profile.magnitude,
                    load.accumulated(epoch, first, last, i) if accumulated else load.present(epoch, last),
                    load.profile.copies,
                )
                for i, load in enumerate(chosen)
            ]
            return per_shock(epoch, marks)

        epoch, age = (horizon - u, u) if self._runs_by_age() else (u, horizon - u)
        total = integral_of(term(loads, epoch, sp.S.Zero, age), (u, 0, horizon))
        if past and (older := [load for load in loads if load.profile.is_stationary]):
            total += integral_of(term(older, -u, u, u + horizon), (u, 0, sp.oo))
        return total

    def _killing_by(self, loads: list[Load], domain: Domain) -> PerShock:
        """Responses are never negative, so an exposure has the sign of its weight."""
        return partial(self._killing, signed=domain if any(may_be_negative(x.weight, domain) for x in loads) else None)

    def _exponent(self, part: sp.Expr, horizon: sp.Expr, accumulated: bool, domain: Domain) -> sp.Expr:
        loads = loads_of(part) if accumulated else _without_impulses(loads_of(part))
        initial = sp.Add(*(load.initial() for load in loads))
        initial = over_time(initial, horizon) if accumulated else substitute(initial, {CLOCK: horizon})
        return initial + self.over_shocks(self._killing_by(loads, domain), loads, horizon, accumulated)

    def _functional(self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr], domain: Domain) -> Rewrite:
        refuse_pinning(given)
        return self._explained(self._exponent(part, horizon, True, domain))

    def _marginal(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> Rewrite:
        return self._explained(self._exponent(part, horizon, False, domain))

    @rule("Campbell's theorem for cumulants", cite="lemoine_wenocur_1984")
    def _cumulant(self, part: sp.Expr, horizon: sp.Expr, order: int, accumulated: bool) -> sp.Expr:
        """A cumulant of a sum over independent shocks is the integral of the same moment of one shock.

        Valid when the magnitudes' moments are finite. One that is not counts only where its shocks act.
        """
        loads = loads_of(part) if accumulated else _without_impulses(loads_of(part))
        initial = sp.Add(*(load.initial() for load in loads)) if order == 1 else sp.S.Zero
        initial = over_time(initial, horizon) if accumulated else substitute(initial, {CLOCK: horizon})

        def per_shock(epoch: sp.Expr, marks: Marks) -> sp.Expr:
            return self._jump_moment(epoch, order) * _moment_of_sum(marks, order)

        def per_unit(epoch: sp.Expr, marks: Marks) -> sp.Expr:
            return self._jump_moment(epoch, order) * marks[0][1](lambda x: x**order)

        total, needs = initial + self.over_shocks(per_shock, loads, horizon, accumulated), []
        for load in loads:
            moment = q.Moment(load.profile.magnitude, order)
            if not is_finite(worked(moment, moment.law)):
                if order % 2 and may_be_negative(load.weight, Domain()):
                    raise SymrelError("symrel cannot take a moment that may be infinite with either sign.")
                needs.append(late.Weighted(moment, self.over_shocks(per_unit, [load], horizon, accumulated)))
        return late.Finite.where(total, needs, q.Moment) if needs else total


def _without_impulses(loads: list[Load]) -> list[Load]:
    if any(load.profile.response.expr.has(IMPULSE, sp.DiracDelta) for load in loads):
        raise SymrelError(
            "a noise with impulses has no value at an instant. `Accumulated` gives the law of its integral."
        )
    return loads


def _moment_of_sum(marks: Marks, order: int) -> sp.Expr:
    if not marks or order == 0:
        return sp.S(int(order == 0))
    (magnitude, average, _), *rest = marks
    own = [q.Moment(magnitude, j) * average(lambda x: x**j) if j else 1 for j in range(order + 1)]  # noqa: B023
    return sp.Add(*(comb(order, j) * own[j] * _moment_of_sum(rest, order - j) for j in range(order + 1)))


def spared(marks: Marks, signed: Domain | None = None) -> sp.Expr:
    """The chance that one shock does not kill: the noises draw their marks independently."""
    kind = q.Laplace if signed is None else CheckedLaplace
    return sp.Mul(
        *(average(partial(at_exposure, kind, law, is_averaged=True)) ** copies for law, average, copies in marks)
    )


class PoissonProcess(Driver):
    """Shocks that arrive independently at a `rate`, which may be an expression in `t`."""

    letter = "N"
    offers = ("count",)
    rate = Function(t)

    def __new__(cls, rate: Any) -> Self:
        return cls.stated(rate)

    def statement(self) -> Prose:
        return Prose("{} counts shocks, which come as a Poisson process with rate {}.", self.at(t), self.rate)

    def count(self, t: Any) -> Any:
        """The law of N(t), the number of shocks by t."""
        from symrel.models.shocks.counts import Count

        return Count(self, t)

    def rate_at(self, time: sp.Expr) -> sp.Expr:
        return called(self.args[2], time)

    @property
    def is_steady(self) -> bool:
        return CLOCK not in self.args[2].expr.free_symbols

    @property
    def pace(self) -> Any:
        """The frailty of which the rate is a multiple, if nothing else in the rate is random."""
        rate = self.args[2].expr
        frailties = processes_in(rate)
        return frailties[0] if len(frailties) == 1 and not (rate / frailties[0]).has(Process) else None

    def is_paced_by(self, frailty: Process, part: sp.Expr, domain: Domain) -> bool:
        """The exponent is at most the mean number of shocks, which is finite if they start at time zero."""

        def is_plain(load: Load) -> bool:
            is_fixed = load.profile.start == 0 and frailty.identity not in sources_in(load.profile.response)
            return is_fixed and not may_be_negative(load.weight, domain)

        is_scaled = self.pace == frailty and not may_have_poles(self.args[2].expr, domain)
        return is_scaled and all(map(is_plain, loads_of(part)))

    def never_stops(self, domain: Domain) -> bool:
        rate = self.args[2].expr
        if rate.has(Process):
            return self.pace is not None and self.pace.grows_for_ever(rate, domain)
        return is_infinite_total(rate, domain)

    def _runs_by_age(self) -> bool:
        return value_at(self.args[2].expr, {CLOCK: sp.S.Zero}) is not None  # a singular end is kept at zero

    def stays_bounded(self, part: sp.Expr, domain: Domain) -> bool:
        may_stop = not self.is_steady and all(load.initial() == 0 for load in loads_of(part))
        if undefined_functions(self):
            return False
        return (may_stop and is_finite_total(self.args[2].expr, domain)) or super().stays_bounded(part, domain)

    def _killing(self, epoch: sp.Expr, marks: Marks, signed: Domain | None = None) -> sp.Expr:
        return self.rate_at(epoch) * (1 - spared(marks, signed))

    def _jump_moment(self, epoch: sp.Expr, order: int) -> sp.Expr:
        return self.rate_at(epoch)

    @rule("Campbell's theorem", cite="lemoine_wenocur_1984")
    def _explained(self, exponent: sp.Expr) -> sp.Expr:
        """Shocks that kill form a thinned Poisson process; survival is the chance that it is empty.

        Valid when the magnitudes' transforms converge at the exposures, as they do under a weight that is not negative.
        """
        return sp.exp(-exponent)


def is_finite_total(rate: sp.Expr, domain: Domain) -> bool:
    """Whether the integral over all time of an expression in CLOCK is shown to be finite."""
    horizon = fresh("t", rate)
    total = resolved(sp.Limit(over_time(rate, horizon), horizon, sp.oo), domain)
    return not total.has(sp.oo, sp.Limit, sp.nan)


def is_infinite_total(rate: sp.Expr, domain: Domain) -> bool:
    """Whether that integral is shown to be infinite."""
    if not rate.has(CLOCK):
        return domain.positive(rate)
    horizon = fresh("t", rate)
    return (
        not undefined_functions(rate) and resolved(sp.Limit(over_time(rate, horizon), horizon, sp.oo), domain) is sp.oo
    )


class Subordinator(Driver):
    """A rising process with stationary, independent increments: E exp(−sZ(t)) = exp(−t·ψ(s))."""

    kind = "Lévy"

    def statement(self) -> Prose:
        transform = equation(mean_of(sp.exp(-say.S * self.at(t))), sp.exp(-t * self.psi(say.S)))
        return Prose(
            "{} is a {} process, which rises by independent increments: {}.", NameOf(self), self.kind, transform
        )

    def psi(self, s: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        """The condition on a real s under which ψ is its exponent; None if that is known only for s ≥ 0."""
        raise NotImplementedError

    def never_stops(self, domain: Domain) -> bool:
        return domain.positive(self.psi(sp.S.One))

    def _checked_psi(self, s: sp.Expr, domain: Domain) -> sp.Expr:
        s = resolved(s, domain)
        inside = self.converges_at(s, domain) if domain.signs.real(s) else None
        if inside is None:
            raise SymrelError(f"symrel cannot find where the transform of {describe(self)} converges, left of zero.")
        return sp.Piecewise((self.psi(s), inside), (-sp.oo, True))

    def _killing(self, epoch: sp.Expr, marks: Marks, signed: Domain | None = None) -> sp.Expr:
        psi = self.psi if signed is None else partial(self._checked_psi, domain=signed)

        def mean(total: sp.Expr, rest: Marks) -> sp.Expr:
            if not rest:
                return psi(total) if total != 0 else sp.S.Zero
            (law, average, copies), *later = rest
            if copies != 1 and not (isinstance(law, Constant) and not average(lambda x: x).has(q.Clipped)):
                if not copies.is_Integer or copies > 3:
                    raise SymrelError(
                        "on a Lévy driver, symrel derives at most 3 copies that draw their own random marks."
                    )
                later, copies = [(law, average, copies - 1), *later], sp.S.One
            if isinstance(law, Constant):
                return average(lambda x: mean(total + copies * law.as_given * x, later))
            d = fresh(f"d{len(later) or ''}", total)
            return average(lambda x: q.Clipped(law, Closure(d, mean(total + d * x, later)), 0, sp.oo))

        return mean(sp.S.Zero, marks)

    def _jump_moment(self, epoch: sp.Expr, order: int) -> sp.Expr:
        return (-1) ** (order + 1) * slope(self.psi, sp.S.Zero, self, order=order)

    @rule("Independent increments", cite="lemoine_wenocur_1984")
    def _explained(self, exponent: sp.Expr) -> sp.Expr:
        """Each instant's increment gives its own factor, so the Laplace exponents add up to an integral.

        Valid when the exponent converges at the exposures, as it does under a weight that is not negative.
        """
        return sp.exp(-exponent)


class GammaProcess(Subordinator):
    """The process whose value at t has the transform (rate/(rate + s))^(shape·t)."""

    kind = "gamma"
    rate = Number(POSITIVE)
    shape = Number(POSITIVE, default=1)

    def __new__(cls, rate: Any, shape: Any = 1) -> Self:
        return cls.stated(rate, shape)

    def psi(self, s: sp.Expr) -> sp.Expr:
        return self.shape * sp.log(1 + s / self.rate)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return s > -self.rate


class LevyProcess(Subordinator):
    """The rising process whose value at t has the transform exp(−t·exponent), with `exponent` a function of `s`."""

    exponent = Transform(at_zero=0, direction=1)

    def __new__(cls, exponent: Any, s: sp.Symbol) -> Self:
        return cls.stated((exponent, s))

    @property
    def s(self) -> sp.Symbol:
        return variable_of(self.args[2])

    def arguments(self) -> list[tuple[str, Any]]:
        return [("", self.exponent), ("", self.s)]

    def roles(self) -> dict[str, str]:
        return role_if_bare(self.args[2], "exponent")

    def psi(self, s: sp.Expr) -> sp.Expr:
        return called(self.args[2], s)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return sp.true if self.roles() else within_abscissa(self.args[2], s, domain)
