"""The time of the fatal shock."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import comb
from typing import Any, Self

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, resolved, rule
from symrel.engine.prose import NameOf
from symrel.engine.working import member
from symrel.errors import SymrelError
from symrel.expressions import Closure, fresh, integral_of, substitute, sum_of, t
from symrel.models import late
from symrel.models import quantities as q
from symrel.models.base import Demand, Identity, describe
from symrel.models.continuous_laws import Continuous, Exponential, Gamma
from symrel.models.counting import Counting, DiscreteDistribution, index
from symrel.models.discrete_laws import Constant, Discrete, Geometric, Law
from symrel.models.distribution import ByTransform, Distribution
from symrel.models.drivers import Driver, PoissonProcess, is_finite_total
from symrel.models.exposures import Profile
from symrel.models.functionals import Functional, may_have_poles, over_time
from symrel.models.lifetime import Lifetime
from symrel.models.matrices import MOST_SYMBOLIC_ORDER
from symrel.models.parameters import CLOCK, EPOCH, IMPULSE, Part
from symrel.models.phase_type import CITE, PhaseType
from symrel.models.phases import Phases
from symrel.models.process import parts_of, sources_in
from symrel.models.queries import TIME, Query
from symrel.models.shock_count import spared_shocks
from symrel.models.shocks import survival as by_stream
from symrel.models.shocks.counts import epoch_of
from symrel.models.shocks.renewal import STATIONARY, RenewalProcess
from symrel.models.shocks.resistances import ExtremeShock, MaximumShock, Weakest
from symrel.models.shot_noise import ShotNoise
from symrel.models.slow_tails import is_too_slow
from symrel.models.systems.atoms import given_frailties
from symrel.printing.written import Written, equation


class ShockModel(Distribution):
    """The time of shock N of the `arrivals`, where N has the law `resistance`: survival is Σₖ P(N > k)·P(k
    shocks by t).
    """

    offers = ("phase_type", "shocks")
    arrivals = Part(Driver, "a PoissonProcess or a RenewalProcess")
    resistance = Law()

    def __new__(cls, arrivals: Any, resistance: Any) -> Self:
        return cls.stated(arrivals, resistance)

    def statement(self) -> Prose:
        time = equation(
            self, Written(r"\inf\left\{{{0} : {1} \ge {2}\right\}}", t, self.stream.at(t), NameOf(self.fatal))
        )
        own = "" if hasattr(self.fatal, "as_given") else Prose(", with its own independent draw of {}", self.fatal)
        return Prose("{} is the time of the fatal shock{}: {}.", self, own, time)

    @property
    def stream(self) -> Any:
        return self.args[1]

    @property
    def fatal(self) -> DiscreteDistribution:
        return self.args[2]

    def demands(self) -> Iterator[Demand]:
        yield from super().demands()
        for count, _ in self.fatal.masses if isinstance(self.fatal, Discrete) else ():
            if count.free_symbols:
                yield member(count, sp.S.Integers), f"ShockModel: the resistance {describe(count)} must be whole."

    def check(self) -> None:
        super().check()
        if not isinstance(self.stream, PoissonProcess | RenewalProcess):
            raise SymrelError(
                f"ShockModel: `arrivals` must be a PoissonProcess or a RenewalProcess, not {describe(self.stream)}."
            )
        counts = isinstance(self.fatal, Discrete) and all(
            x.is_integer is not False or x is sp.oo for x, _ in self.fatal.masses
        )
        if not (counts or isinstance(self.fatal, Counting)):
            raise SymrelError(
                f"ShockModel: `resistance` must be a law on the whole numbers, not {describe(self.resistance)}."
            )
        if self._is_timed and not isinstance(self.stream, PoissonProcess):
            raise SymrelError("ShockModel: a chance `p` that depends on `t` needs Poisson arrivals.")

    @property
    def _is_timed(self) -> bool:
        return isinstance(self.fatal, ExtremeShock) and self.fatal.chance.has(CLOCK)

    @property
    def is_large(self) -> bool:
        """Whether its representation is too large to be derived with symbols."""
        laws: list[Any] = [getattr(self.stream, "law", None), getattr(self.fatal, "threshold", self.fatal)]
        orders = [
            law.shape
            if isinstance(law, Gamma)
            else law.args[1].cols
            if isinstance(getattr(law, "initial", None), sp.MatrixBase)
            else 1
            for law in laws
        ]
        return bool(sp.S(sp.prod(orders)).is_Integer and sp.prod(orders) > MOST_SYMBOLIC_ORDER)

    def queries(self) -> dict[str, Query]:
        return super().queries() | {"limiting_survival": Query(RareFailure, (TIME,))}

    def limiting_survival(self, t: Any) -> sp.Expr:
        """The limit of P(pT > t) as p → 0, for shocks that each kill with the same chance p."""
        return self._result("limiting_survival", t)

    def shocks(self) -> Distribution:
        """The law of the number of the fatal shock."""
        return (
            Lifetime(substitute(self.as_hazard(), {CLOCK: sp.Symbol("t")})).shocks() if self._is_timed else self.fatal
        )

    def phase_type(self) -> PhaseType:
        """The same law as a `PhaseType`, where it is one."""
        phases = self.phases()
        if phases is None:
            raise SymrelError(
                f"{describe(self)} is not of phase type. That needs a constant Poisson rate or phase-type intervals, "
                "and a discrete phase-type resistance."
            )
        return PhaseType.of(phases)

    def phases(self) -> Phases | None:
        stream = self.stream
        if isinstance(stream, PoissonProcess):
            steps = self.fatal.steps() if stream.is_steady and len(self.sources()) == 1 else None
            return None if steps is None else steps.paced(stream.rate_at(sp.S.Zero))
        interval = stream.law.phases()
        steps = None if interval is None else self.fatal.steps()
        return None if steps is None else steps.after_renewals(stream.first_phases(), interval)

    def sources(self) -> frozenset[Identity]:
        return sources_in(self.stream)

    def _needs_a_shock(self, domain: Domain) -> bool:
        """Whether the resistance is not surely zero."""
        return self._is_timed or resolved(q.Survival(self.fatal, 0), domain) != 0

    def is_defective(self, domain: Domain) -> bool:
        stream = self.stream
        if self.fatal.is_defective(domain):
            return True
        if isinstance(stream, RenewalProcess):
            return stream.law.is_defective(domain) and self._needs_a_shock(domain)
        rate = stream.args[2].expr * (self.fatal.chance if self._is_timed else 1)
        may_end = rate == 0 or (rate.has(CLOCK) and not rate.has(Identity, sp.core.function.AppliedUndef))
        return may_end and is_finite_total(rate, domain) and self._needs_a_shock(domain)

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        """A part that is sound at first outlives the first shock."""
        if not isinstance(self.stream, PoissonProcess) or self._is_timed or self.fatal.sources():
            return False
        is_late = is_too_slow(self.stream.args[2].expr, order, domain)
        return is_late and domain.positive(resolved(q.Survival(self.fatal, sp.S.Zero), domain))

    def is_proper(self, domain: Domain) -> bool:
        return not self._is_timed and self.stream.never_stops(domain) and self.fatal.is_proper(domain)

    def is_atomless(self, domain: Domain) -> bool:
        stream = self.stream
        if isinstance(stream, PoissonProcess):
            return stream.is_steady
        return stream.beginning == STATIONARY or stream.law.is_atomless(domain)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        """The transform of an interval must be finite, and lie within the resistance's radius."""
        stream = self.stream
        if (phases := self.phases()) is not None:
            return phases.outlasted_by(-s, domain) | (sp.false if self.is_proper(domain) else s >= 0)
        is_varying = isinstance(stream, PoissonProcess) and (not stream.is_steady or len(self.sources()) > 1)
        if self._is_timed or is_varying or not stream.never_stops(domain) or not self._needs_a_shock(domain):
            return None
        interval = Exponential(stream.rate) if isinstance(stream, PoissonProcess) else stream.law
        if (finite := interval.converges_at(s, domain)) is None:
            return None
        if domain.decide(finite) is False:
            return sp.false
        size = resolved(q.Laplace(interval, s), domain.given(finite))
        within = self.fatal.pgf_converges_at(size, domain.given(finite))
        return None if within is None else sp.And(finite, within)

    def _lasting(self, domain: Domain) -> Rewrite | None:
        if not self._is_timed and self.stream.never_stops(domain):
            return by_stream.outlasting(self.fatal)
        if self._is_timed or not isinstance(self.stream, PoissonProcess) or len(self.sources()) > 1:
            return None
        return self._survival(sp.oo) if is_finite_total(self.stream.args[2].expr, domain) else None

    def _final_hazard(self, domain: Domain) -> Rewrite | None:
        """A varying Poisson rate only changes the clock of the resistance's chain."""
        stream = self.stream
        if stream.is_steady or not isinstance(stream, PoissonProcess) or len(self.sources()) > 1:
            return super()._final_hazard(domain)
        steps, rate = self.fatal.steps(), stream.args[2].expr
        if steps is None or not stream.never_stops(domain) or may_have_poles(rate, domain):
            return None
        found, time = steps.paced(sp.S.One).decay_rate(domain), fresh("t", self)
        pace = resolved(sp.Limit(stream.rate_at(time), time, sp.oo), domain)
        if pace.has(sp.Limit) or found.expr is sp.oo or not domain.positive(found.expr):
            return None
        return replace(found, expr=pace * found.expr)

    def as_hazard(self) -> sp.Expr | None:
        """A chance of killing that depends on the time is an impulse of hazard."""
        if not self._is_timed:
            return None
        size = -sp.log(1 - substitute(self.fatal.chance, {CLOCK: EPOCH}))
        unit: Profile = self.stream.profile
        response = Closure((CLOCK, EPOCH, IMPULSE), size * IMPULSE)
        return sp.Basic.__new__(
            ShotNoise,
            self.identity.copy("hazard"),
            CLOCK,
            self.stream,
            unit.magnitude,
            response,
            unit.duration,
            sp.S.Zero,
        )

    def jointly(self, parts: list[tuple[Any, sp.Expr]], hazard: sp.Expr, x: sp.Expr) -> sp.Expr:
        streams: dict[Any, list[tuple[ShockModel, sp.Expr]]] = {}
        for part, count in parts:
            if not isinstance(part, ShockModel):
                return part.jointly(parts, hazard, x)
            streams.setdefault(part.stream, []).append((part, count))
        firsts = [
            own[0][0]
            if own == [(own[0][0], 1)]
            else self.func(stream.identity.copy("joint"), stream, Weakest([(part.fatal, count) for part, count in own]))
            for stream, own in streams.items()
        ]
        if hazard == 0:
            return sp.Mul(*(q.Survival(first, x) for first in firsts))
        return sp.Mul(Functional(hazard, x), *(OnOneStream(first, Closure(CLOCK, hazard), x) for first in firsts))

    @rule("Condition on the frailty")
    def _survival(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """Once the frailty in the rate is known, the arrivals are an ordinary Poisson process."""
        stream = self.stream
        if len(self.sources()) > 1:
            return self._over_mixed_counts(x) or given_frailties(q.Survival(self, x), stream)
        if self._is_timed:
            return by_stream.thinned(over_time(stream.args[2].expr * self.fatal.chance, x))
        if isinstance(stream, PoissonProcess):
            rate = stream.args[2].expr
            if x is sp.oo or may_have_poles(rate, Domain()):
                return by_stream.up_to_a_pole(self.fatal, rate, x)
            return by_stream.over_poisson(self.fatal, over_time(rate, x))
        if x == 0:
            return by_stream.before_any_shock(self.fatal)
        if (phases := self.phases()) is not None:
            return by_stream.theorem_2(phases, x)
        if isinstance(stream.law, Exponential):
            return by_stream.over_poisson(self.fatal, stream.law.rate * x)
        if isinstance(stream.law, Constant) and stream.beginning == STATIONARY:
            return by_stream.evenly_spaced(self.fatal, x / stream.law.as_given)
        if (
            isinstance(self.fatal, MaximumShock)
            and stream.law.phases() is not None
            and not stream.law.phases().is_numeric
        ):
            return self._mixture(x)
        k = index(self, x)
        series = sum_of(q.Mass(self.fatal, k + 1) * q.Survival(epoch_of(stream, k + 1), x), (k, 0, sp.oo))
        if stream.is_plain and stream.law.sum_survival(k + 1, x) is not None:
            return self._by_series(k, x)
        return by_stream.by_transform(
            ByTransform._survival(self, x).expr, sp.Eq(q.Survival(self, x), series, evaluate=False)
        )

    def _over_mixed_counts(self, x: sp.Expr) -> Rewrite | None:
        """One series in place of an integral of one, for a frailty that scales the rate."""
        stream = self.stream
        if self._is_timed or x is sp.oo or self.fatal.sources() or stream.pace is None:
            return None
        rate = stream.args[2].expr / stream.pace
        if (
            may_have_poles(rate, Domain())
            or (mass := by_stream.mixed_mass(self.fatal, stream.pace.template, self, x)) is None
        ):
            return None
        return by_stream.over_mixed_poisson(self.fatal, mass, over_time(rate, x))

    _inverted = ByTransform._inverted

    @rule("Density")
    def _density(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """At the start, only a first shock can kill.

        Valid when shocks come singly, at a constant Poisson rate.
        """
        if x != 0 or self._is_timed or len(self.sources()) > 1:
            return super()._density(x)
        if not (isinstance(self.stream, PoissonProcess) and self.stream.is_steady):
            return super()._density(x)
        return self.stream.rate_at(x) * q.Mass(self.fatal, sp.S.One)

    @rule("Mixture of extreme shocks", cite=CITE)
    def _mixture(self, x: sp.Expr) -> sp.Expr:
        """Given the threshold, each shock kills with the same chance, and the lifetime is of phase type."""
        p, stream = sp.Dummy(positive=True), self.stream
        given = (
            Phases.in_line([0], last_stays=1 - p).after_renewals(stream.first_phases(), stream.law.phases()).survival(x)
        )
        return self.fatal.given_threshold(lambda kills: substitute(given, {p: kills}), x)

    @rule("Total probability", cite="cha_finkelstein_2016")
    def _by_series(self, k: sp.Symbol, x: sp.Expr) -> sp.Expr:
        """Survival is the sum, over the number of shocks so far, of its chance times that of resisting them."""
        law = self.stream.law
        if isinstance(law, Discrete) and len(law.masses) == 1:
            return q.Survival(self.fatal, sp.floor(x / law.masses[0][0]))
        if isinstance(self.fatal, Discrete):
            return self.fatal._mean_of(
                lambda count: 1 if count is sp.oo else 0 if count == 0 else q.Survival(epoch_of(self.stream, count), x)
            )
        between = q.Survival(epoch_of(self.stream, k + 2), x) - q.Survival(epoch_of(self.stream, k + 1), x)
        return q.Survival(self.fatal, 0) * q.Survival(law, x) + sum_of(
            q.Survival(self.fatal, k + 1) * between, (k, 0, sp.oo)
        )

    @rule("Transform of a random sum")
    def _laplace(self, s: sp.Expr) -> sp.Expr | Rewrite:
        """The lifetime is a sum of intervals, so its transform is the generating function of their number at the
        transform of one.

        Valid when the intervals are independent and alike, and their transform lies within that function's radius.
        """
        stream = self.stream
        if isinstance(stream, PoissonProcess):
            if self._is_timed or not stream.is_steady or len(self.sources()) > 1:
                return super()._laplace(s)
            return q.Generating(self.fatal, stream.rate / (stream.rate + s))
        transform, at_once = q.Laplace(stream.law, s), q.Cdf(self.fatal, sp.S.Zero)
        whole = q.Generating(self.fatal, transform)
        return whole if stream.is_plain else at_once + stream.first_transform(s) * (whole - at_once) / transform

    @rule("Moments of a random sum")
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """The lifetime is a sum of intervals, so its moments are polynomials in theirs and in those of their number.

        Valid when those moments are finite, and the number is not zero for sure. If the highest is infinite, so is
        this.
        """
        stream = self.stream
        is_poisson = isinstance(stream, PoissonProcess)
        if j.is_Integer and is_poisson and self._is_paced_by_a_density:
            return self._moment_given_pace(j)
        if not j.is_Integer or (is_poisson and (self._is_timed or not stream.is_steady or len(self.sources()) > 1)):
            return super()._moment(j)
        if isinstance(self.fatal, Discrete) and self.fatal._mean_of(lambda count: count) == 0:
            return sp.S.Zero
        if is_poisson:
            return sp.Add(*(stirling(j, i, kind=1) * q.Moment(self.fatal, i) for i in range(1, j + 1))) / stream.rate**j
        intervals = [q.Moment(stream.law, i) for i in range(1, j + 1)]

        def falling(r: int) -> sp.Expr:
            """E (N − 1)(N − 2)…(N − r) over N ≥ 1."""
            y = sp.Dummy()
            lowest, *rest = sp.Poly(sp.ff(y - 1, r).expand(func=True), y).all_coeffs()[::-1]
            return lowest * q.Survival(self.fatal, sp.S.Zero) + sum(
                c * q.Moment(self.fatal, i) for i, c in enumerate(rest, 1)
            )

        def later(order: int) -> sp.Expr:
            return (
                sum(falling(r) * sp.bell(order, r, intervals[: order - r + 1]) for r in range(1, order + 1))
                if order
                else falling(0)
            )

        total = sum(comb(j, i) * stream.first_moment(j - i) * later(i) for i in range(j + 1))
        highest = q.Moment(stream.law, j + 1) if stream.beginning == STATIONARY else intervals[-1]
        return late.Finite.where(total, [q.Moment(self.fatal, j), highest], q.Moment)

    @property
    def _is_paced_by_a_density(self) -> bool:
        stream = self.stream
        if self._is_timed or not stream.is_steady or self.fatal.sources() or stream.pace is None:
            return False
        return isinstance(stream.pace.template, Continuous) and self._needs_a_shock(Domain())

    @rule("Moments under a frailty")
    def _moment_given_pace(self, j: sp.Expr) -> sp.Expr:
        """A frailty that scales the rate divides the lifetime, so it enters by a moment of negative order.

        Valid when the rate is constant in time, and the frailty has a density.
        """
        stream = self.stream
        counted = sp.Add(*(stirling(j, i, kind=1) * q.Moment(self.fatal, i) for i in range(1, j + 1)))
        rate = stream.args[2].expr / stream.pace
        z = fresh("z", self)
        return counted / rate**j * integral_of(q.Density(stream.pace.template, z) / z**j, (z, 0, sp.oo))


class OnOneStream(q.Quantity):
    """The chance that a shock model survives, given that a part with a hazard on the same shocks does."""

    notation = (
        "P({0} > {1} | the others survive)",
        r"\mathrm{{P}}\left\{{{0} > {1} \mid \text{{the others survive}}\right\}}",
    )

    @property
    def shown_as(self) -> sp.Expr:
        return Written(self.notation[1], NameOf(self.law), self.args[2])

    def _shown(self, printer: Any) -> list[str]:
        return [self.law.label(printer), printer._print(self.args[2])]

    @rule("Shocks that spared the others")
    def rewritten(self, domain: Domain) -> sp.Expr:
        """Given that the others survive, the shocks so far are those that spared them, which again form a
        Poisson process.

        Valid when the others' hazard is linear in noises on this stream, and any frailty is held fixed.
        """
        model, hazard, x = self.args
        if x is sp.oo:
            time = fresh("t", self)
            return sp.Limit(OnOneStream(model, hazard, time), time, x)
        part = parts_of(hazard.expr).random.get(model.stream)
        if part is None:
            return q.Survival(model, x)
        return by_stream.over_poisson(model.fatal, spared_shocks(model.stream, part, x)).expr


class RareFailure(q.Quantity):
    notation = ("limit of P(p*{0} > {1})", r"\lim_{{p \to 0}} \mathrm{{P}}\left\{{p{0} > {1}\right\}}")
    letters = ("Rbar", "Rhat")
    meaning = "limit, as the chance of killing falls to zero and time is scaled by it, of the survival function"

    @rule("Rare failures", cite="cha_finkelstein_2016")
    def rewritten(self, domain: Domain) -> sp.Expr:
        """The lifetime is a geometric number of intervals. Times the chance of killing, that number tends to an
        exponential variable, and by the law of large numbers each interval counts as its mean.

        Valid when the intervals are not all zero. If their mean is infinite, so is the scaled lifetime.
        """
        model, x = self.args
        stream, steps = model.stream, model.fatal.steps() if isinstance(model.fatal, ExtremeShock | Geometric) else None
        if steps is None or (isinstance(stream, PoissonProcess) and (not stream.is_steady or len(model.sources()) > 1)):
            raise SymrelError("the limit as p → 0 needs a constant chance p, and steady arrivals.")
        mean = 1 / stream.rate if isinstance(stream, PoissonProcess) else q.Moment(stream.law, 1)
        return sp.exp(-x / mean)
