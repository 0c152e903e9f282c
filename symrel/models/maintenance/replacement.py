"""`Replacement`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import sympy as sp
from sympy.core.symbol import Str

from symrel.algebra.cases import inverse
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored
from symrel.engine import Prose, Rewrite, resolved, rule
from symrel.engine.prose import Displayed
from symrel.errors import SymrelError, suggestion
from symrel.evaluation.least_cost import LeastCost
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.volterra.node import RenewalSolution
from symrel.expressions import Closure, fresh, integral_of, substitute
from symrel.models.arrivals.renewal_equations import unknowns
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.affine import AGO
from symrel.models.core.distribution import Distribution, inverted_from
from symrel.models.core.expectations import has_no_atoms
from symrel.models.core.model import Model, Parameter, Stored, describe
from symrel.models.core.monotony import never_falls
from symrel.models.core.parameters import POSITIVE, TIME, Number
from symrel.models.core.questions import AGE, Question, quantity
from symrel.models.laws.discrete import Constant
from symrel.models.laws.templates import Law
from symrel.printing.written import equation

BARLOW = "barlow_proschan_1965"
POLICIES = {
    "age": "it is replaced when it fails, or when it reaches a set age",
    "block": "it is replaced when it fails, and also at every multiple of a set interval",
    "minimal repair": "it is replaced at every multiple of a set interval, and a failure leaves its age as it was",
}


class Policy(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        if not isinstance(value, str) or value not in POLICIES:
            near = suggestion(str(value), POLICIES)
            raise SymrelError(f'{what} must be "age", "block" or "minimal repair", not {describe(value)}.{near}')
        return Str(value)

    def shown(self, stored: sp.Basic) -> Any:
        return stored.name


class Replacement(Model):
    """A part that is replaced by the `policy` "age", "block" or "minimal repair". Each planned replacement costs
    `planned`, and each failure costs `failure`.

    >>> Replacement(Weibull(2, 10), "minimal repair", planned=1, failure=4).best_interval()
    5
    """

    letter = "P"
    law = Law()
    policy = Policy()
    planned = Number(POSITIVE)
    failure = Number(POSITIVE)
    life = Stored[Distribution](law)

    def __new__(cls, law: Any, policy: str, planned: Any, failure: Any) -> Self:
        model = cls.stated(law, policy, planned, failure)
        model.warn()
        return model

    def statement(self) -> Prose:
        words = "{} is a plan for a part with the life {}: {}. A planned replacement costs {}, and a failure {}."
        return Prose(words, self, self.life, POLICIES[self.policy], self.planned, self.failure)

    def letter_of(self, inner: Model) -> str:
        return "T" if inner.letter == "D" else inner.letter

    def warn(self) -> None:
        self.life.warn()

    @quantity
    def cost_rate(self, t: Any) -> Question:
        """The cost in a unit of time in the long run, with the interval t. At `oo` no replacement is planned."""
        return Question(CostRate, (AGE, t))

    @quantity
    def best_interval(self) -> Question:
        """The interval with the least `cost_rate`, which is `oo` if replacing early never pays."""
        return Question(BestInterval)

    def cycle(self, x: sp.Expr) -> Cycle:
        life, planned, failure = self.life, self.planned, self.failure
        failed: sp.Expr
        if self.policy == "age":
            u, failed = fresh("u", self, x), q.Cdf(life, x)
            length = integral_of(q.Survival(life, u), (u, 0, x))
            return Cycle(planned, failure - planned, failed, length, q.Hazard(life, x) * length - failed)
        if self.policy == "block":
            failed = Renewals(life, x)
            return Cycle(planned, failure, failed, x, x * RenewalDensity(life, x) - failed)
        failed = q.CumulativeHazard(life, x)
        return Cycle(planned, failure, failed, x, x * q.Hazard(life, x) - failed)


@dataclass(frozen=True)
class Cycle:
    """From one planned start to the next, in means. Its cost rate rises where `extra`·`lead` is above `fixed`."""

    fixed: sp.Expr
    extra: sp.Expr  # for each failure
    failures: sp.Expr
    length: sp.Expr
    lead: sp.Expr

    @property
    def cost(self) -> sp.Expr:
        return self.fixed + self.extra * self.failures


class Renewals(q.Quantity):
    notation = ("renewals[{0}]({1})", r"M_{{{0}}}({1})")
    letters, meaning = ("M", "N"), "renewal function"
    order = 0

    @rule("Renewal function")
    def rewritten(self, domain: Domain) -> sp.Expr:
        """The first failure counts once, and all starts afresh from it."""
        law, x = self.args
        if isinstance(law, Constant):
            return sp.floor(x / law.as_given)
        if x == 0:
            return q.Density(law, x) if self.order else q.Cdf(law, x) / q.Survival(law, x)
        y, (later,) = fresh("y", self), unknowns(1, self)
        if law.is_markovian(domain) or not has_no_atoms(law, domain):
            return inverted_from(law, lambda s, transform: transform / (1 - transform) / s ** (1 - self.order), x)
        density = substitute(resolved(q.Density(law, y), domain, y), {y: AGO})
        if self.order:
            return RenewalSolution.of(AGO, density + later, {later: (density, density + later)}, x, False)
        return RenewalSolution.of(AGO, later, {later: (density, 1 + later)}, x, True)


class RenewalDensity(Renewals):
    notation = ("renewal_density[{0}]({1})", r"m_{{{0}}}({1})")
    letters, meaning = ("m", "u"), "renewal density"
    order = 1


class CostRate(q.Quantity):
    notation = ("cost_rate[{0}]({1})", r"C_{{{0}}}({1})")
    letters, meaning = ("C", "K"), "cost rate"

    def rewritten(self, domain: Domain) -> Rewrite:
        plan, x = self.args
        if x is sp.oo:
            return _with_no_plan(plan, domain)
        return (_with_minimal_repair if plan.policy == "minimal repair" else _per_cycle)(plan, x)


@rule("Renewal reward", cite=BARLOW)
def _per_cycle(plan: Replacement, x: sp.Expr) -> sp.Expr:
    """In the long run the cost in a unit of time is the mean cost of a cycle over its mean length.

    Valid when each new part has a life of its own, independent of those before it.
    """
    return sp.oo if x == 0 else plan.cycle(x).cost / plan.cycle(x).length


@rule("Minimal repair", cite=BARLOW)
def _with_minimal_repair(plan: Replacement, x: sp.Expr) -> sp.Expr:
    """Failures come at the failure rate, so their mean number in a cycle is the cumulative hazard.

    Valid when a repaired part is like any other of its age that has not failed.
    """
    return _per_cycle(plan, x).expr


@rule("No planned replacement")
def _with_no_plan(plan: Replacement, domain: Domain) -> sp.Expr:
    """Only failures cost. They come once in a mean life, or with minimal repair at the long-run mean failure rate."""
    if plan.policy == "minimal repair":
        x = fresh("x", plan)
        is_known = plan.life.has_density or plan.life.is_markovian(Domain()) or plan.life.as_hazard() is not None
        settles = is_known and not resolved(q.Hazard(plan.life, sp.oo), domain).has(sp.Limit)
        return plan.failure * (
            q.Hazard(plan.life, sp.oo) if settles else sp.Limit(plan.cycle(x).failures / x, x, sp.oo)
        )
    mean = fresh("m", plan)
    return deferred.Applied(Closure(mean, plan.failure / mean), q.Moment(plan.life, 1))


class BestInterval(q.Quantity):
    notation = ("best_interval[{0}]", r"t^{{*}}_{{{0}}}")

    def rewritten(self, domain: Domain) -> Rewrite:
        plan, x = self.law, fresh("t", self)
        if plan.policy != "minimal repair" and domain.nonnegative(plan.planned - plan.failure):
            return _failure_costs_no_more()
        if not has_no_atoms(plan.life, domain):
            raise SymrelError(
                f"{describe(plan.life)} may have atoms. Then the cost can be least just before one, at no interval "
                "itself. Compare values of `cost_rate`."
            )
        hazard = resolved(q.Hazard(plan.life, x), domain, x)
        if _never_rises(hazard, x, domain):
            return _no_ageing()
        return _least_cost(plan, x, domain)


def _never_rises(hazard: sp.Expr, x: sp.Symbol, domain: Domain) -> bool:
    return not hazard.has(Numerical, sp.Integral, sp.oo) and never_falls(-substitute(hazard, {x: TIME}), domain)


@rule("A failure costs no more")
def _failure_costs_no_more() -> sp.Expr:
    """A planned replacement saves at most one failure, and costs at least as much."""
    return sp.oo


@rule("No ageing")
def _no_ageing() -> sp.Expr:
    """The failure rate never rises, so a new part is no better than an old one."""
    return sp.oo


@rule("Optimality equation", cite=BARLOW)
def _least_cost(plan: Replacement, x: sp.Symbol, domain: Domain) -> Rewrite:
    """The cost rate is least where its derivative changes sign, or else at infinity. Several such places are compared.

    Valid when the life has a density.
    """
    cycle, pays = plan.cycle(x), sp.true if plan.policy == "minimal repair" else plan.failure > plan.planned
    domain, level = domain.given(pays), cycle.fixed / cycle.extra
    lead = resolved(cycle.lead, domain, x)
    found = _only_root(lead, level, x, domain) if plan.policy != "block" else None
    if found is None:
        parts = (resolved(f, domain, x) for f in (cycle.cost, cycle.length, q.Survival(plan.life, x)))
        cost, length, survival = parts
        functions = Closure(x, sp.Tuple(cost, length, cycle.extra * lead - cycle.fixed, survival))
        found = LeastCost(
            functions, _limit_if_found(plan, x, domain), [plan.failure - plan.planned] * (plan.policy == "block")
        )
    words = "Where the cost rate is least, its derivative is zero, which is to say {}."
    return Rewrite(
        sp.Piecewise((found, pays), (sp.oo, True)),
        equations=(sp.Eq(lead, level, evaluate=False),),
        workings=(Prose(words, Displayed((equation(cycle.lead, level),))),),
    )


def _limit_if_found(plan: Replacement, x: sp.Symbol, domain: Domain) -> sp.Expr:
    """Otherwise the search takes the furthest cost that it can evaluate."""
    try:
        return resolved(CostRate(plan, sp.oo), domain)
    except SymrelError:
        return sp.Limit(x, x, sp.oo)


def _only_root(lead: sp.Expr, level: sp.Expr, x: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """For a constant times a function that rises from zero without bound, and can be undone."""
    if lead.has(Numerical, sp.Integral, sp.Piecewise):
        return None
    factor, shape = sp.factor_terms(factored(lead)).as_independent(x, as_Add=False)
    if not never_falls(substitute(shape, {x: TIME}), domain):
        return None
    if [resolved(sp.Limit(shape, x, end), domain) for end in (0, sp.oo)] != [0, sp.oo]:
        return None
    height = fresh("h", lead, level)
    if (root := inverse(shape, height, x, domain)) is None:
        return None
    return sp.Piecewise((substitute(root, {height: level / factor}), factor > 0), (sp.oo, True))
