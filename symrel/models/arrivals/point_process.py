"""The contract of a stream whose shocks can be counted, and all that follows from its one rule."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, rule
from symrel.errors import SymrelError
from symrel.expressions import fresh, sum_of
from symrel.models.arrivals.arrivals import Arrivals
from symrel.models.arrivals.counts import Count, from_factorial
from symrel.models.arrivals.exposures import initial_exposure, marks_of, noises_felt, not_fatal
from symrel.models.arrivals.killing import Killing, NoneFatal
from symrel.models.arrivals.over_counts import over_the_count
from symrel.models.core import quantities as q
from symrel.models.core.counting import index
from symrel.models.core.distribution import Distribution, slope
from symrel.models.core.functionals import frailties_in, refuse_pinning
from symrel.models.core.over_time import may_have_poles
from symrel.models.core.parameters import TIME
from symrel.models.core.process import Process, shared_in
from symrel.models.core.questions import public
from symrel.models.core.transforms import may_be_negative


class PointProcess(Arrivals):
    """A family must supply `statement` and `_none_fatal`, its generating functional. Shot noise, counts, shock models
    and systems on it then follow.

    It may supply better rules for its count, named `_count_…`, and give its structure as `markov_arrivals`.
    """

    letter = "N"
    has_intensity: ClassVar[bool] = False  # whether no time has a chance of its own to see a shock

    @abstractmethod
    def _none_fatal(self, kills: Killing, horizon: sp.Expr, domain: Domain) -> Rewrite:
        """The chance that no shock up to the horizon kills, if each does so independently."""
        raise NotImplementedError

    @public
    def count(self, t: Any) -> Count:
        """The law of N(t), the number of shocks by t."""
        return Count(self, t)

    def may_stop(self, domain: Domain) -> bool:
        """Whether there is shown to be a chance that no shock ever comes."""
        return False

    def markov_arrivals(self) -> tuple[sp.Matrix, sp.Matrix, sp.Matrix] | None:
        """If a finite chain governs it: the initial vector, and the rates of moves without and with a shock."""
        return None

    def as_mixed_poisson(self) -> tuple[Distribution, sp.Expr] | None:
        """If it is Poisson given one draw that scales its rate: the law of that draw, and the rate in TIME."""
        return None

    def chance_of_count(self, k: sp.Expr, time: sp.Expr) -> sp.Expr | None:
        """P(N(time) = k), if that is a closed form. Any frailty in the stream is held fixed."""
        return None

    def is_finite_by(self, time: sp.Expr, domain: Domain) -> bool:
        """Whether the number of shocks by then is shown to be finite."""
        functions = [f.expr for f in self.atoms(sp.Lambda) if f.expr.has(TIME)]
        is_regular = not any(may_have_poles(f, domain) for f in functions)
        return time is not sp.oo and is_regular and all(law.is_proper(domain) for law in laws_within(self))

    def killing_by(self, part: sp.Expr, horizon: sp.Expr, accumulated: bool, domain: Domain) -> tuple[sp.Expr, Killing]:
        """What the starting levels of its noises add, and the chance that one shock kills through them."""
        noises = noises_felt(part, accumulated)
        if any(noise.shot.is_stationary for noise in noises):
            raise SymrelError("symrel derives a stationary noise only on arrivals with independent increments.")
        age = fresh("u", horizon, part)
        signed = any(may_be_negative(noise.weight, domain) for noise in noises)
        spares = not_fatal(marks_of(noises, horizon - age, sp.S.Zero, age, accumulated), domain if signed else None)
        return initial_exposure(noises, horizon, accumulated), Killing.of(1 - spares, age, horizon, not signed, domain)

    def _of_noises(self, part: sp.Expr, horizon: sp.Expr, accumulated: bool, domain: Domain) -> Rewrite:
        initial, kills = self.killing_by(part, horizon, accumulated, domain)
        found = kills.telling(self._none_fatal(kills, horizon, domain))
        return replace(found, expr=sp.exp(-initial) * found.expr)

    def _functional(self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr], domain: Domain) -> Rewrite:
        refuse_pinning(given)
        return self._of_noises(part, horizon, True, domain) if horizon != 0 else Rewrite(sp.S.One)

    def _marginal(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> Rewrite:
        return self._of_noises(part, horizon, False, domain)

    def count_converges_at(self, z: sp.Expr, time: sp.Expr) -> sp.Basic | None:
        """The condition on z under which `_count_pgf` is right. None if that is known only for z ≤ 1."""
        return None

    def _count_pgf(self, count: Count, z: sp.Expr) -> Rewrite:
        return _by_thinning(NoneFatal(self, 1 - z, count.t))

    def _known_mass(self, count: Count, k: sp.Expr) -> sp.Expr | None:
        return None if count.t is sp.oo or frailties_in(self) else self.chance_of_count(k, count.t)

    def _count_tail(self, count: Count, k: sp.Expr) -> Rewrite:
        if (mass := self._known_mass(count, j := index(count, k, name="j"))) is not None:
            return _by_masses(sum_of(mass, (j, 0, k)))
        return over_the_count(lambda j: sp.Piecewise((0, j <= k), (1, True)), self.generating(count.t), k + 1, count)

    def _count_mass(self, count: Count, k: sp.Expr) -> sp.Expr | None:
        def is_it(j: sp.Expr) -> sp.Expr:
            return sp.Piecewise((1, sp.Eq(j, k)), (0, True))

        if (mass := self._known_mass(count, k)) is not None:
            return mass
        return over_the_count(is_it, self.generating(count.t), k, count).expr

    @rule("Moments from the generating function")
    def _count_moment(self, count: Count, j: sp.Expr) -> sp.Expr:
        """The factorial moments are its derivatives at 1.

        Valid when the count is finite.
        """

        def factorial_moment(order: int) -> sp.Expr:
            return (-1) ** order * slope(lambda p: NoneFatal(self, p, count.t), sp.S.Zero, count, order=order)

        if count.t is sp.oo:
            time = fresh("t", count)
            return sp.Limit(q.Moment(count.func(count.identity, self, time), j), time, sp.oo)
        return from_factorial(j, factorial_moment)

    def generating(self, time: sp.Expr) -> Callable[[sp.Expr], sp.Expr]:
        """z ↦ E z^N(time)."""
        return lambda z: NoneFatal(self, 1 - z, time)


def laws_within(process: Process) -> list[Distribution]:
    """Those of the frailties and of the sizes of shocks that reach it."""
    inner = shared_in(process)
    return [p.template for p in inner if p.is_drawn_once] + [p.shot.magnitude for p in inner if hasattr(p, "shot")]


@rule("Generating function by thinning")
def _by_thinning(none_fatal: sp.Expr) -> sp.Expr:
    """The generating function is the chance that every shock passes a test that each passes with its argument."""
    return none_fatal


@rule("Tail from the masses")
def _by_masses(at_most: sp.Expr) -> sp.Expr:
    """What the masses so far leave of 1 lies beyond them."""
    return 1 - at_most
