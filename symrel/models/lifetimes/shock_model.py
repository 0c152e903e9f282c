"""The time of the fatal shock."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self, cast

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.nodes import Slot
from symrel.engine.prose import NameOf
from symrel.engine.working import member
from symrel.errors import SymrelError
from symrel.expressions import Closure, fresh, t
from symrel.models.arrivals.killing import SparingSize
from symrel.models.arrivals.marks import marks_in, require_its_own_driver
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.arrivals.poisson import PoissonProcess
from symrel.models.core import quantities as q
from symrel.models.core.counting import Counting, DiscreteDistribution
from symrel.models.core.distribution import Distribution
from symrel.models.core.functionals import Functional
from symrel.models.core.hazards import parts_of, running_in
from symrel.models.core.matrices import MOST_SYMBOLIC_ORDER
from symrel.models.core.model import Demand, Identity, Stored, describe
from symrel.models.core.parameters import TIME, Part
from symrel.models.core.phases import Phases
from symrel.models.core.process import processes_in, sources_in
from symrel.models.core.questions import FROM_ZERO, Question, public, quantity
from symrel.models.laws.continuous import Gamma
from symrel.models.laws.discrete import Discrete, Geometric
from symrel.models.laws.phase_type import PhaseType
from symrel.models.laws.templates import Law
from symrel.models.lifetimes.patterns import DeltaShock
from symrel.models.lifetimes.resistances import ExtremeShock, Weakest
from symrel.models.lifetimes.shared_sizes import on_shared_sizes
from symrel.models.lifetimes.shock_count import nonfatal_shocks
from symrel.models.lifetimes.shock_rules.gaps import ByGaps
from symrel.models.lifetimes.shock_rules.general import UnderAnyArrivals, has_no_memory, impulses, resisting
from symrel.models.lifetimes.shock_rules.poisson import UnderPoisson
from symrel.models.lifetimes.shock_rules.poisson_counts import over_poisson
from symrel.models.lifetimes.shock_rules.renewal import UnderRenewals
from symrel.models.lifetimes.shock_rules.timed import ByTimeOfShock
from symrel.printing.written import Written, equation

_GAPS_AND_MORE = (
    "symrel cannot derive a DeltaShock together with anything else on its stream. `simulate` can estimate this."
)
_RULES: tuple[type[UnderAnyArrivals], ...] = (ByGaps, ByTimeOfShock, UnderPoisson, UnderRenewals, UnderAnyArrivals)


def _order_of(law: Any) -> sp.Expr:
    """That of its chain, found without building it."""
    if isinstance(law, Gamma):
        return law.shape
    return law.initial.cols if isinstance(getattr(law, "initial", None), sp.MatrixBase) else 1


class ShockModel(Distribution):
    """The time of shock N of the `arrivals`, where N has the law `resistance`: survival is Σₖ P(N > k)·P(k
    shocks by t).

    >>> ShockModel(PoissonProcess(2), Geometric(0.25)).survival(t)
    exp(-t/2)
    """

    arrivals = Part(
        PointProcess, "a stream of shocks that can be counted, such as a PoissonProcess or a RenewalProcess"
    )
    resistance = Law()
    stream, fatal = Stored[PointProcess](arrivals), Stored[DiscreteDistribution](resistance)

    def __new__(cls, arrivals: Any, resistance: Any) -> Self:
        return cls.stated(arrivals, resistance)

    def statement(self) -> Prose:
        time = equation(
            self, Written(r"\inf\left\{{{0} : {1} \ge {2}\right\}}", t, self.stream.at(t), NameOf(self.fatal))
        )
        is_drawn = not hasattr(self.fatal, "as_given") and not isinstance(self.fatal, DeltaShock)
        own = Prose(", with its own independent draw of {}", self.fatal) if is_drawn else ""
        return Prose("{} is the time of the fatal shock{}: {}.", self, own, time)

    def demands(self) -> Iterator[Demand]:
        yield from super().demands()
        for count, _ in self.fatal.masses if isinstance(self.fatal, Discrete) else ():
            if count.free_symbols:
                yield member(count, sp.S.Integers), f"ShockModel: the resistance {describe(count)} must be whole."

    def check(self) -> None:
        super().check()
        for law in getattr(self.fatal, "sizes", ()):
            require_its_own_driver(law, self.stream, "ShockModel")
        counts = isinstance(self.fatal, Discrete) and all(
            x.is_integer is not False or x is sp.oo for x, _ in self.fatal.masses
        )
        if not (counts or isinstance(self.fatal, Counting)):
            raise SymrelError(
                f"ShockModel: `resistance` must be a law on the whole numbers, not {describe(self.resistance)}."
            )

    @property
    def rules(self) -> UnderAnyArrivals:
        """The first set of rules whose hypothesis it meets."""
        return next(kind for kind in _RULES if kind.holds(self.stream, self.fatal))(self, self.stream, self.fatal)

    @property
    def is_large(self) -> bool:
        """Whether its representation is too large to be derived with symbols."""
        laws: list[Any] = [getattr(self.stream, "law", None), getattr(self.fatal, "threshold", self.fatal)]
        order = sp.S(sp.prod(map(_order_of, laws)))
        return bool(order.is_Integer and order > MOST_SYMBOLIC_ORDER)

    @quantity
    def limiting_survival(self, t: Any) -> Question:
        """The limit of P(pT > t) as p → 0, for shocks that each kill with the same chance p."""
        return Question(RareFailure, (FROM_ZERO, t))

    @public
    def shocks(self) -> Distribution:
        """The law of the number of the fatal shock."""
        return self.rules.shocks()

    @public
    def phase_type(self) -> PhaseType:
        """The same law as a `PhaseType`, where it is one."""
        phases = self.phases()
        if phases is None:
            raise SymrelError(
                f"{describe(self)} is not of phase type. That needs a constant Poisson rate or phase-type intervals, "
                "and a discrete phase-type resistance."
            )
        return PhaseType.of(phases)

    def sources(self) -> frozenset[Identity]:
        return sources_in(self.stream)

    def tied_by(self) -> frozenset[Identity]:
        return frozenset(running_in(self.stream))

    def sizes_drawn(self) -> list[tuple[Any, Distribution]]:
        return [(self.stream, law) for law in getattr(self.fatal, "sizes", ())]

    def warn(self) -> None:
        self.fatal.warn()

    def phases(self) -> Phases | None:
        return self.rules.phases()

    def as_hazard(self) -> sp.Expr | None:
        return None if marks_in(self.fatal) else self.rules.as_hazard()

    def is_defective(self, domain: Domain) -> bool:
        return self.fatal.is_defective(domain) or self.rules.is_defective(domain)

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        return self.rules.falls_too_slowly(order, domain)

    def is_proper(self, domain: Domain) -> bool:
        return self.rules.is_proper(domain)

    def is_atomless(self, domain: Domain) -> bool:
        return self.rules.is_atomless(domain)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        if (phases := self.phases()) is not None:
            return phases.outlasted_by(-s, domain) | (sp.false if self.is_proper(domain) else s >= 0)
        return self.rules.converges_at(s, domain)

    def _survival(self, x: sp.Expr) -> Rewrite:
        return self.rules.survival(x)

    def _density(self, x: sp.Expr) -> Rewrite:
        return self.rules.density(x) or super()._density(x)

    def _laplace(self, s: sp.Expr) -> Rewrite:
        return self.rules.laplace(s) or super()._laplace(s)

    def _moment(self, j: sp.Expr) -> Rewrite:
        return (self.rules.moment(j) if j.is_Integer else None) or super()._moment(j)

    def _lasting(self, domain: Domain) -> Rewrite | None:
        return self.rules.lasting(domain)

    def _final_hazard(self, domain: Domain) -> Rewrite | None:
        return self.rules.final_hazard(domain) or super()._final_hazard(domain)

    def jointly(self, parts: list[tuple[Any, sp.Expr]], hazard: sp.Expr, x: sp.Expr) -> sp.Expr:
        streams: dict[Any, list[tuple[ShockModel, sp.Expr]]] = {}
        for part, count in parts:
            if not isinstance(part, ShockModel):
                return part.jointly(parts, hazard, x)
            streams.setdefault(part.stream, []).append((part, count))
        if marks_in(*(part.fatal for part, _ in parts)).keys() & marks_in(hazard, *streams).keys():
            raise SymrelError(
                "symrel cannot derive `Marks` that a shock model or a wear shares with a hazard or a rate of shocks. "
                "`simulate` can estimate this."
            )
        firsts = [_first_of(own) for own in streams.values()]
        others = [[hazard, *(other.stream for other in firsts if other is not first)] for first in firsts]
        linked = [first for first, rest in zip(firsts, others, strict=True) if _is_linked(first, hazard, rest)]
        apart = [first for first in firsts if first not in linked]
        if hazard == 0:
            return _outlasting_together(linked, hazard, x) * sp.Mul(*(q.Survival(first, x) for first in apart))
        conditional = (OnOneStream(first, Closure(TIME, hazard), x) for first in apart)
        return sp.Mul(_outlasting_together(linked, hazard, x), *conditional)


def _first_of(parts: list[tuple[ShockModel, sp.Expr]]) -> ShockModel:
    """The first failure among so many of each of some parts on one stream."""
    (first, count), *others = parts
    gaps = [part.fatal.gap for part, _ in parts if isinstance(part.fatal, DeltaShock)]
    if not others and (count == 1 or gaps):
        return first
    if gaps and len(gaps) < len(parts):
        raise SymrelError(_GAPS_AND_MORE)
    if gaps:
        fatal = first.fatal.func(first.fatal.identity.copy("widest"), sp.Max(*gaps))
    else:
        resistances = on_shared_sizes([(part.fatal, count) for part, count in parts])
        fatal = resistances[0][0] if [count for _, count in resistances] == [1] else Weakest(resistances)
    return first.func(first.stream.identity.copy("joint"), first.stream, fatal)


def _is_linked(model: ShockModel, hazard: sp.Expr, others: list[sp.Basic]) -> bool:
    """Whether it depends on the others in any way but through noises on its own Poisson stream."""
    if running_in(model.stream).isdisjoint(running_in(*others)):
        return False
    if isinstance(model.fatal, DeltaShock):
        raise SymrelError(_GAPS_AND_MORE)
    within = [process.source for process in processes_in(hazard) if process.source != model.stream]
    return not isinstance(model.stream, PoissonProcess) or model.stream.identity in running_in(*within, *others[1:])


def _outlasting_together(models: list[ShockModel], hazard: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The chance that they and a part with this hazard all survive. Each count enters the hazard as impulses."""
    if not models:
        return Functional(hazard, x) if hazard != 0 else sp.S.One
    *others, last = sorted(models, key=lambda model: not has_no_memory(model.fatal))
    if not all(has_no_memory(model.fatal) for model in others):
        raise SymrelError(
            "symrel cannot derive shock models on dependent streams, if more than one of them remembers its shocks. "
            "`simulate` can estimate this."
        )
    chains = [cast(Phases, model.fatal.steps()) for model in others]
    for model, steps in zip(others, chains, strict=True):
        hazard += impulses(model.stream, SparingSize.of(model.stream, steps.matrix[0]), sp.S.One, model)
    return sp.Mul(*(steps.mass for steps in chains)) * resisting(last.fatal, last.rules.together_with(hazard, x)).expr


class OnOneStream(q.Quantity):
    """The chance that a shock model survives, given that a part with a hazard on the same shocks does."""

    notation = (
        "P({0} > {1} | the others survive)",
        r"\mathrm{{P}}\left\{{{0} > {1} \mid \text{{the others survive}}\right\}}",
    )
    horizon = Slot(2)

    @property
    def shown_as(self) -> sp.Expr:
        return Written(self.notation[1], NameOf(self.law), self.horizon)

    def _shown(self, printer: Any) -> list[str]:
        return [self.law.label(printer), printer._print(self.horizon)]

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
        return over_poisson(model.fatal, nonfatal_shocks(model.stream, part, x)).expr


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
        steps = model.fatal.steps() if isinstance(model.fatal, ExtremeShock | Geometric) else None
        if steps is None or (mean := model.rules.mean_interval()) is None:
            raise SymrelError("the limit as p → 0 needs a constant chance p, and steady Poisson arrivals or renewals.")
        return sp.exp(-x / mean)
