"""The chance that the wear at one time lies below a threshold."""

from __future__ import annotations

from typing import Any, cast

import sympy as sp

from symrel.algebra.cases import as_piecewise, lifted, map_branches
from symrel.algebra.domain import Domain
from symrel.engine import Node, Prose, Rewrite, resolved, rule
from symrel.engine.nodes import Slot
from symrel.engine.prose import NameOf
from symrel.engine.rules import RuleTable, route
from symrel.errors import SymrelError
from symrel.expressions import Closure, fresh, substitute
from symrel.models.arrivals.marks import Marks
from symrel.models.arrivals.point_process import PointProcess
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.distribution import Distribution
from symrel.models.core.functionals import frailties_in, given_the_frailty
from symrel.models.core.hazards import parts_of, running_in, shown
from symrel.models.core.model import (
    Identity,
    Parameter,
    describe,
)
from symrel.models.core.monotony import is_never_negative, runs_in
from symrel.models.core.parameters import (
    EPOCH,
    IMPULSE,
    TIME,
)
from symrel.models.core.process import Process, processes_in
from symrel.models.laws.arithmetic import linear_combination
from symrel.models.laws.continuous import Exponential, Gamma, InverseGaussian
from symrel.models.laws.discrete import Constant
from symrel.models.laws.linear import at_least
from symrel.models.laws.normal import Normal
from symrel.models.laws.sums import added_up
from symrel.models.lifetimes.damage import CumulativeDamage, lattice_step
from symrel.models.lifetimes.observables import Marginal
from symrel.models.lifetimes.resistances import Resistance
from symrel.models.lifetimes.shock_model import ShockModel
from symrel.models.processes.frailty import Frailty

NO_LAW = sp.S.Zero  # in place of a random threshold, where a constant one has been taken off the wear


def frozen(expr: sp.Expr) -> sp.Expr:
    """With a symbol for each frailty, wherever it stands."""
    facts = {own: {"real" if own.is_signed else "positive": True} for own in frailties_in(expr)}
    return substitute(expr, {own: sp.Dummy("Z", **fact) for own, fact in facts.items()})


def linear_terms(expr: sp.Expr) -> tuple[sp.Expr, dict[Process, sp.Expr]] | None:
    """What is not random, and the weight of each process, if it is linear in them."""
    names = {process: sp.Dummy(real=True) for process in processes_in(expr)}
    plain = substitute(expr, names)
    if not plain.is_polynomial(*names.values()) and names:
        return None
    weights = {process: plain.diff(x) for process, x in names.items()}
    if sp.Tuple(*weights.values()).has(*names.values()):
        return None
    return substitute(plain, dict.fromkeys(names.values(), sp.S.Zero)), weights


def tangled_in(expr: sp.Expr) -> list[Process]:
    """The frailties that are more than a term with a weight that is not random."""
    inner = frailties_in(*(arg for process in runs_in(expr) for arg in process.settings))

    def is_plain(frailty: Process) -> bool:
        x = sp.Dummy(real=True)
        body = substitute(expr, {frailty: x})
        varying = body.as_independent(x, as_Add=True)[1]
        return bool(varying.is_polynomial(x)) and not processes_in(varying.diff(x)) and not varying.diff(x).has(x)

    return [frailty for frailty in frailties_in(expr) if frailty in inner or not is_plain(frailty)]


def is_compound(process: Process) -> bool:
    """Whether it is the sum of so many like sizes as its stream has had shocks."""
    if not isinstance(process.source, PointProcess) or not hasattr(process, "shot"):
        return False
    shot = process.shot
    return shot.is_permanent and not shot.is_stationary and not shot.response.expr.has(TIME, EPOCH, IMPULSE)


def as_cumulative_damage(margin: sp.Expr, threshold: Any, domain: Domain) -> ShockModel | None:
    """The shock model with the same law, if there is one. Its damage must pass a threshold, not only reach it."""
    terms = linear_terms(margin)
    if terms is None or len(terms[1]) != 1:
        return None
    fixed, ((noise, weight),) = terms[0], terms[1].items()
    if not is_compound(noise) or sp.Tuple(fixed, weight).has(TIME) or noise.shot.response.expr.has(Process):
        return None
    sizes, height = noise.shot.magnitude, weight * noise.shot.response.expr
    start = fixed + weight * noise.shot.fading_start()
    if isinstance(sizes, Marks):
        height, sizes = height * sizes.scale, sizes.inner
    if sizes.is_signed or not domain.positive(height):
        return None
    if threshold != NO_LAW:
        if start != 0 or threshold.is_signed or not threshold.has_density:
            return None
        fatal = _made_from(CumulativeDamage, noise, linear_combination({sizes: height}, sp.S.Zero), threshold)
    elif isinstance(sizes, Constant) and domain.positive(sizes.as_given) and domain.positive(-start):
        fatal = Constant(sp.ceiling(-start / (height * sizes.as_given)))
    elif sizes.has_density and domain.positive(-start):
        fatal = _made_from(CumulativeDamage, noise, sizes, Constant(-start / height))
    elif (step := lattice_step(sizes)) is not None and domain.positive(-start):
        halfway = step * (sp.ceiling(-start / (height * step)) - sp.S.Half)  # to reach a level is to pass this
        fatal = _made_from(CumulativeDamage, noise, sizes, Constant(halfway))
    else:
        return None
    return _made_from(ShockModel, noise, noise.source.timeless, fatal)


def _made_from(family: type[Distribution], noise: Process, *values: sp.Basic) -> Any:
    return sp.Basic.__new__(family, Identity.derived(noise, family.__name__, *values), *values)


class Below(Node):
    """P(margin < threshold): (the margin, in processes at a time; the threshold's law, or NO_LAW; that time)."""

    margin, threshold, time = Slot(0), Slot(1), Slot(2)
    prints_as_call = False

    @property
    def shown_as(self) -> sp.Expr:
        if self.threshold != NO_LAW:
            return say.chance("{0} < {1}", self.margin, NameOf(self.threshold))
        terms = sp.Add.make_args(self.margin)
        level = sp.Add(*(-term for term in terms if term.could_extract_minus_sign() and not processes_in(term)))
        return say.chance("{0} < {1}", self.margin + level, level)

    def _sympystr(self, printer: Any) -> str:
        level = 0 if self.threshold == NO_LAW else self.threshold.label(printer)
        return f"P({printer._print(self.margin)} < {level})"

    def _latex(self, printer: Any) -> str:
        level = 0 if self.threshold == NO_LAW else self.threshold.label(printer)
        return rf"\mathrm{{P}}\left\{{{printer._print(self.margin)} < {level}\right\}}"

    def of(self, margin: sp.Expr) -> Below:
        return Below(margin, self.threshold, self.time)

    def streams(self) -> list[Process]:
        """Those that act only through the number of their shocks."""
        running = runs_in(self.margin)

        def is_alone(stream: Process) -> bool:
            others = [process for process in running if process.source != stream]
            own = all(is_compound(process) for process in running if process.source == stream)
            return own and running_in(stream).isdisjoint(running_in(*others))

        return [stream for stream in dict.fromkeys(process.source for process in running) if is_alone(stream)]

    def as_shock_model(self, stream: Process) -> ShockModel:
        """One that outlasts this time with the same chance, and on the same paths of the stream."""
        identity = Identity.derived(stream, self)
        fatal = sp.Basic.__new__(Withstood, identity, Closure((), self.margin), self.threshold, self.time, stream)
        return sp.Basic.__new__(ShockModel, identity.copy("life"), stream, fatal)

    def rewritten(self, domain: Domain) -> Rewrite:
        return _BELOW(self, domain)


class Withstood(Resistance):
    """The number of shocks by a given time that would have brought the wear to its threshold then."""

    wear, threshold, time, stream = Parameter(), Parameter(), Parameter(), Parameter()

    def statement(self) -> Prose:
        words = "{} is the least number of shocks of {} by {} at which the wear would then have reached its threshold."
        return Prose(words, self, NameOf(self.stream), self.time)

    @property
    def noises(self) -> list[Process]:
        return [process for process in runs_in(self.wear.expr) if process.source == self.stream]

    @property
    def sizes(self) -> tuple[Distribution, ...]:
        return tuple(noise.shot.magnitude for noise in self.noises)

    def is_proper(self, domain: Domain) -> bool:
        return False

    def _after(self, count: sp.Expr) -> sp.Expr:
        totals = {noise: noise.shot.fading_start() + _total(noise, count) for noise in self.noises}
        return Below(substitute(self.wear.expr, totals), self.threshold, self.time)

    @rule("Wear given the number of shocks")
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """Given their number, the shocks add the sum of as many independent sizes."""
        none = self._after(sp.S.Zero)
        return none if k == 0 else sp.Piecewise((none, k < 1), (self._after(k), True))


def _total(noise: Process, count: sp.Expr) -> sp.Expr:
    law, height = noise.shot.magnitude, noise.shot.response.expr
    if count == 0 or isinstance(law, Constant):
        return count * height * law.as_given if count != 0 else sp.S.Zero
    owner = noise.identity
    if isinstance(law, Marks):
        height, owner, law = height * law.scale, law.origin, law.inner
    return height * sp.Basic.__new__(Frailty, owner.copy("total"), sp.S.Zero, added_up(law, count))


@route(when=lambda below, domain: tangled_in(below.margin))
def _given_a_frailty(below: Below, domain: Domain) -> Rewrite:
    return given_the_frailty(tangled_in(below.margin)[0], below)


def _case_by_case(below: Below, domain: Domain) -> Rewrite | None:
    """A weight may be zero for a while."""
    names = {process: sp.Dummy(real=True) for process in processes_in(below.margin)}
    cases = lifted(as_piecewise(substitute(below.margin, names)), domain) if names else below.margin
    if not names or not cases.is_Piecewise or any(test.has(*names.values()) for _, test in cases.args):
        return None
    back = {name: process for process, name in names.items()}
    return Rewrite(map_branches(cases, domain, lambda value, _: below.of(substitute(value, back))))


@route(when=lambda below, domain: linear_terms(below.margin) is None)
def _not_linear(below: Below, domain: Domain) -> Rewrite:
    raise SymrelError(
        f"symrel cannot derive the law of the wear {describe(below.margin)}, which is not linear in its processes. "
        "`simulate` can estimate it."
    )


@rule("Count the shocks", when=lambda below, domain: below.streams())
def _by_counting(below: Below, domain: Domain) -> sp.Expr:
    """The wear is below its threshold while too few shocks have come to bring it there."""
    return q.Survival(below.as_shock_model(below.streams()[0]), below.time)


def _laws_of(below: Below, domain: Domain) -> tuple[sp.Expr, dict[Distribution, sp.Expr]]:
    """What is fixed, and the weights of independent variables that make up the rest."""
    fixed, weights = cast(tuple, linear_terms(below.margin))
    laws = {
        own.template.xreplace({own.template.identity: own.identity.copy("value")}): weights.pop(own)
        for own in list(weights)
        if own.is_drawn_once
    }
    stand_ins = {fresh(f"w{i}", below): weight for i, weight in enumerate(weights.values())}
    terms = sp.Add(*(name * process.at(TIME) for name, process in zip(stand_ins, weights, strict=True)))
    for source, part in parts_of(terms).random.items():
        own, part = runs_in(part), substitute(part, stand_ins)
        weight = weights[own[0].at(below.time)]
        if len(own) == 1 and (named := own[0].value_law(below.time)) is not None:
            laws[named.func(named.identity, *(resolved(arg, domain) for arg in named.args[1:]))] = weight
            continue
        sign = -1 if all(domain.nonnegative(-weights[process.at(below.time)]) for process in own) else 1
        value = sp.Basic.__new__(Marginal, source.identity.copy("value"), Closure(TIME, sign * part), below.time)
        if all(process.is_gaussian for process in own):
            mean, variance = (resolved(moment, domain) for moment in (q.Moment(value, 1), q.Variance(value)))
            value = value.relative(Normal, mean, sp.sqrt(variance))
        elif any(process.is_signed for process in own) or not is_never_negative(sign * part, domain):
            raise SymrelError(f"symrel cannot derive the law of {shown(part)}, which can take either sign.")
        laws[value] = sp.S(sign)
    return fixed, laws


@rule("Law of the wear")
def _by_its_law(below: Below, domain: Domain) -> sp.Expr:
    """At one time the wear is a sum of independent variables, which is independent of the threshold too."""
    fixed, laws = _laws_of(below, domain)
    for law, weight in list(laws.items()):
        if isinstance(law, Gamma) and law.shape == 0:
            del laws[law]
        elif not (domain.nonnegative(weight) or domain.nonnegative(-weight)):
            raise SymrelError(f"symrel cannot tell the sign of the weight {describe(weight)} in the wear.")
    if below.threshold != NO_LAW:
        if _is_integrated_over(below.threshold, list(laws)):
            wear = linear_combination(laws, sp.S.Zero)
            return below.threshold.mean_of(lambda y: 1 - at_least(wear, y - fixed), below)
        room = {below.threshold: sp.S.One} | {law: -weight for law, weight in laws.items()}
        return linear_combination(room, sp.S.Zero).above(fixed)
    if not laws:
        return sp.Piecewise((1, fixed < 0), (0, True))
    return 1 - at_least(linear_combination(laws, sp.S.Zero), -fixed)


def _is_integrated_over(threshold: Distribution, laws: list[Distribution]) -> bool:
    """Early on, the wear's density is too steep for quadrature, so it serves only where the mean is elementary."""
    is_one_gamma = len(laws) == 1 and isinstance(laws[0], Gamma)
    is_elementary = isinstance(threshold, Exponential) or (is_one_gamma and threshold.phases() is not None)
    return threshold.has_density and not is_elementary and any(isinstance(law, Gamma | InverseGaussian) for law in laws)


_BELOW = RuleTable(_given_a_frailty, _case_by_case, _not_linear, _by_counting, _by_its_law)
