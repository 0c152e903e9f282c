"""The Laplace functional of a hazard and its marginal transform, split over independent sources."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import sympy as sp
from sympy.core.relational import Relational

from symrel.algebra.domain import Domain
from symrel.engine import Node, Rewrite, resolved, rule
from symrel.engine.nodes import Slot
from symrel.engine.rules import RuleTable, route
from symrel.engine.steps import is_closed_form
from symrel.errors import SymrelError
from symrel.expressions import Closure, fresh, substitute, transform
from symrel.models.core.hazards import parts_of, running_in, tangled_frailties, terms_of
from symrel.models.core.model import Model, describe, models_in
from symrel.models.core.over_time import over_time
from symrel.models.core.parameters import TIME
from symrel.models.core.process import Process, processes_in, shared_in, sources_in
from symrel.models.core.transforms import at_any_exposure, has_value_at_zero
from symrel.printing.written import Written, mean_of


class OfHazard(Node):
    """A mean over the paths of a hazard up to a horizon: (hazard, horizon, …), with the hazard a function of TIME."""

    function, horizon, ends = Slot(0), Slot(1), Slot(slice(2, None))

    def __new__(cls, hazard: sp.Expr, horizon: sp.Expr, *rest: Any) -> OfHazard:
        return super().__new__(cls, hazard if isinstance(hazard, sp.Lambda) else Closure(TIME, hazard), horizon, *rest)

    @property
    def hazard(self) -> sp.Expr:
        return self.function.expr

    def of(self, hazard: sp.Expr) -> sp.Expr:
        return self.func(hazard, self.horizon, *self.ends)

    @abstractmethod
    def exposure(self, hazard: sp.Expr) -> sp.Expr:
        """The random variable whose transform is meant."""
        raise NotImplementedError

    @abstractmethod
    def of_one_source(self, source: Process, domain: Domain) -> Rewrite:
        """The source's own rule for it."""
        raise NotImplementedError

    def settles(self, domain: Domain) -> bool:
        """Whether some process in it gives its own factor at an infinite horizon, with no limit to be taken."""
        if self.ends or tangled_frailties(self.hazard):
            return False
        accumulated = isinstance(self, Functional)
        return any(source.settles(part, accumulated, domain) for source, part in parts_of(self.hazard).random.items())

    def until(self, horizon: sp.Expr) -> sp.Expr:
        return self.func(self.function, horizon, *self.ends)

    def rewritten(self, domain: Domain) -> Rewrite:
        return _MEAN_OVER_PATHS(self, domain)

    def _terms_with(self, frailty: Any) -> list[sp.Expr]:
        return [term for term in terms_of(self.hazard) if frailty.identity in sources_in(term)]

    def _is_paced_by(self, frailty: Any, domain: Domain) -> bool:
        def is_paced(term: sp.Expr) -> bool:
            sources = {process.source for process in processes_in(term)}
            running = [source for source in sources if not source.is_drawn_once]
            return frailty not in sources and len(running) == 1 and running[0].is_paced_by(frailty, term, domain)

        others = [term for term in terms_of(self.hazard) if term not in self._terms_with(frailty)]
        if not running_in(*others).isdisjoint(running_in(*self._terms_with(frailty))):
            return False
        if self.ends or not all(map(is_paced, self._terms_with(frailty))):
            return False
        # A transform that is 0/0 at zero would have no limit there, through an exponent that stays an integral.
        return has_value_at_zero(frailty.template) or is_closed_form(resolved(self._exponent(frailty, domain), domain))

    def _exponent(self, frailty: Any, domain: Domain) -> sp.Expr:
        parts = parts_of(held_at(sp.Add(*self._terms_with(frailty)), frailty, sp.S.One)).random
        accumulated = isinstance(self, Functional)
        return sp.Add(*(source._exponent(part, self.horizon, accumulated, domain) for source, part in parts.items()))

    @rule("Mixed Poisson shocks")
    def _paced(self, frailty: Any, domain: Domain) -> sp.Expr:
        """A frailty that scales the rate of shocks scales the exponent in Campbell's theorem, and so gives its Laplace
        transform at that exponent.

        Valid when the frailty stands nowhere else, no other one acts on those shocks, and the exponent is finite and
        not negative.
        """
        own = self._terms_with(frailty)
        rest = sp.Add(*(term for term in terms_of(self.hazard) if term not in own))
        exponent = self._exponent(frailty, domain)
        return at_any_exposure(frailty.template, exponent) * (self.of(rest) if rest != 0 else 1)

    @property
    def shown_as(self) -> sp.Expr:
        ends = (Written("{0} = {1} ", process.at(self.horizon), value) for process, value in self.ends)
        return mean_of(sp.exp(-self.exposure(self.hazard), evaluate=False), *ends)

    def _condition(self, printer: Any) -> str:
        return ""

    def _sympystr(self, printer: Any) -> str:
        return f"E[exp(-({printer._print(self.exposure(self.hazard))})){self._condition(printer)}]"

    def _latex(self, printer: Any) -> str:
        inner = printer._print(sp.exp(-self.exposure(self.hazard), evaluate=False))
        return rf"\mathrm{{E}}\left[{inner}{self._condition(printer)}\right]"


def in_the_limit(until: Callable[[sp.Expr], sp.Expr], around: sp.Basic) -> Rewrite:
    time = fresh("t", around)
    return Rewrite(sp.Limit(until(time), time, sp.oo))


@rule("Condition on the frailty")
def given_the_frailty(frailty: Any, quantity: sp.Expr) -> sp.Expr:
    """Once the frailty is known it is an ordinary parameter, and the result is averaged over its law."""
    if not quantity.has(frailty):  # it belongs to one of some copies
        quantity = transform(quantity, lambda node: node.with_copies_listed() if isinstance(node, Model) else node)
    tests = quantity.atoms(Relational, sp.sign, sp.Heaviside, sp.KroneckerDelta)
    is_tested = not frailty.template.has_density and any(test.has(frailty) for test in tests)
    facts = {"nonnegative": True} if is_tested else {}  # SymPy would take z > 0 to be true
    return cast(sp.Expr, frailty.template.mean_of(partial(held_at, quantity, frailty), quantity, name="z", **facts))


def held_at(quantity: sp.Expr, frailty: sp.Basic, value: sp.Expr) -> sp.Expr:
    """With a value for the frailty, except within template laws, where it is drawn afresh."""
    changes = {frailty: value}
    for model in models_in(quantity):
        templates = [own.stored(model) for own in model.parameters if own.is_template]
        if any(law.has(frailty) for law in templates):
            changes[model] = model.func(*(arg if arg in templates else substitute(arg, changes) for arg in model.args))
    return substitute(quantity, changes)


@rule("Independence")
def _independent_parts(fixed: sp.Expr, mean: Callable[[sp.Expr], sp.Expr], parts: list[sp.Expr]) -> sp.Expr:
    """The deterministic part comes out of the mean, and independent processes give a factor each.

    Valid when the parts share no process and no frailty that is not held fixed.
    """
    return sp.Mul(sp.exp(-fixed), *map(mean, parts))


class Functional(OfHazard):
    """E exp(−∫hazard), given the final values of some processes: Functional(hazard, horizon, (process, value), …)."""

    def exposure(self, hazard: sp.Expr) -> sp.Expr:
        return over_time(hazard, self.horizon)

    def of_one_source(self, source: Process, domain: Domain) -> Rewrite:
        given = {process: value for process, value in self.ends if process.identity in sources_in(source)}
        return source._functional(self.hazard, self.horizon, given, domain)

    def _condition(self, printer: Any) -> str:
        ends = ", ".join(f"{printer._print(p.at(self.horizon))} = {printer._print(x)}" for p, x in self.ends)
        return ends and (rf" \;\middle|\; {ends}" if printer.printmethod == "_latex" else f" | {ends}")


class MarginalTransform(OfHazard):
    """E exp(−hazard) at the horizon."""

    def exposure(self, hazard: sp.Expr) -> sp.Expr:
        return substitute(hazard, {TIME: self.horizon})

    def of_one_source(self, source: Process, domain: Domain) -> Rewrite:
        return source._marginal(self.hazard, self.horizon, domain)


def refuse_pinning(given: dict[Any, sp.Expr]) -> None:
    for process in given:
        raise SymrelError(
            f"`given` can fix the final value of a diffusion or a Markov chain, but not of {describe(process)}."
        )


def frailties_in(*holders: sp.Basic) -> list[Process]:
    return list(dict.fromkeys(p for holder in holders for p in shared_in(holder) if p.is_drawn_once))


def given_frailties(quantity: sp.Expr, *holders: sp.Basic) -> sp.Expr:
    """The quantity, averaged over every frailty in the holders."""
    for frailty in frailties_in(*holders):
        quantity = given_the_frailty(frailty, quantity).expr
    return quantity


@route(when=lambda mean, domain: mean.horizon is sp.oo and not mean.settles(domain))
def _in_the_long_run(mean: OfHazard, domain: Domain) -> Rewrite:
    return in_the_limit(mean.until, mean)


@route(when=lambda mean, domain: tangled_frailties(mean.hazard))
def _over_frailties(mean: OfHazard, domain: Domain) -> Rewrite:
    frailties = tangled_frailties(mean.hazard)
    held = next((frailty for frailty in frailties if not mean._is_paced_by(frailty, domain)), None)
    return mean._paced(frailties[0], domain) if held is None else given_the_frailty(held, mean)


@route(when=lambda mean, domain: not parts_of(mean.hazard).is_one_source)
def _source_by_source(mean: OfHazard, domain: Domain) -> Rewrite:
    parts = parts_of(mean.hazard)
    if parts.fixed != 0 and mean.horizon is sp.oo:
        return _independent_parts(sp.S.Zero, mean.of, [parts.fixed, *parts.random.values()])
    return _independent_parts(mean.exposure(parts.fixed), mean.of, list(parts.random.values()))


def _by_its_source(mean: OfHazard, domain: Domain) -> Rewrite:
    ((source, part),) = parts_of(mean.hazard).random.items()
    has_cases = any(map(processes_in, mean.hazard.atoms(sp.Piecewise)))  # `part` has them as weights
    return (mean.of(part) if has_cases else mean).of_one_source(source, domain)


_MEAN_OVER_PATHS = RuleTable(_in_the_long_run, _over_frailties, _source_by_source, _by_its_source)
