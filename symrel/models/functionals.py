"""The Laplace functional of a hazard, its marginal transform, and their cumulants, split over independent sources."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from symrel.algebra.cases import joined, lifted
from symrel.algebra.domain import Domain
from symrel.algebra.series import is_finite
from symrel.algebra.values import value_at
from symrel.engine import Node, Rewrite, resolved, rule
from symrel.engine.steps import is_closed_form
from symrel.errors import SymrelError
from symrel.expressions import Closure, fresh, integral_of, substitute
from symrel.models import quantities as q
from symrel.models.base import describe, models_in
from symrel.models.discrete_laws import Law
from symrel.models.distribution import slope
from symrel.models.parameters import CLOCK
from symrel.models.process import parts_of, processes_in, sources_in, tangled_frailties, terms_of
from symrel.models.queries import worked
from symrel.models.transforms import at_any_exposure, has_value_at_zero
from symrel.printing.written import Written, mean_of


def over_time(f: sp.Expr, horizon: sp.Expr, name: str = "u") -> sp.Expr:
    """The integral from 0 to the horizon of an expression in CLOCK."""
    u = fresh(name, f, horizon)
    return integral_of(substitute(f, {CLOCK: u}), (u, 0, horizon)) if f != 0 else sp.S.Zero


def may_have_poles(hazard: sp.Expr, domain: Domain) -> bool:
    """Whether an expression in CLOCK is not shown to be finite at every time above zero, and integrable at zero."""
    time = fresh("u", hazard)
    hazard = substitute(hazard, dict.fromkeys(processes_in(hazard), sp.S.One) | {CLOCK: time})
    bases = [p.base for p in hazard.atoms(sp.Pow) if p.base.has(time) and not domain.nonnegative(p.exp)]
    steep = [p.base for p in hazard.atoms(sp.Pow) if p.base.has(time) and not domain.positive(p.exp + 1)]
    if any(value_at(1 / base, {time: sp.S.Zero}) is None for base in steep):
        return True
    is_singular = any(f.has(time) for f in hazard.atoms(sp.tan, sp.cot, sp.sec, sp.csc, sp.gamma))
    return is_singular or not is_finite(hazard) or not all(map(domain.nonzero, bases))


def at_total(f: Callable[[sp.Expr], sp.Expr], rate: sp.Expr, horizon: sp.Expr, at_infinity: sp.Expr) -> sp.Expr:
    """A function of the integral of a rate, with a value of its own where that is infinite."""
    total = over_time(rate, horizon)
    if horizon is not sp.oo and not may_have_poles(rate, Domain()):
        return f(total)
    cases = lifted(worked(total, total), Domain())
    branches = cases.args if isinstance(cases, sp.Piecewise) else [(cases, sp.true)]
    return joined([(f(value) if is_finite(value) else at_infinity, test) for value, test in branches])


class OfHazard(Node):
    """A mean over the paths of a hazard up to a horizon: (hazard, horizon, …), with the hazard a function of CLOCK."""

    def __new__(cls, hazard: sp.Expr, horizon: sp.Expr, *rest: Any) -> OfHazard:
        return super().__new__(cls, hazard if isinstance(hazard, sp.Lambda) else Closure(CLOCK, hazard), horizon, *rest)

    @property
    def hazard(self) -> sp.Expr:
        return self.args[0].expr

    @property
    def horizon(self) -> sp.Expr:
        return self.args[1]

    def of(self, hazard: sp.Expr) -> sp.Expr:
        return self.func(hazard, *self.args[1:])

    def exposure(self, hazard: sp.Expr) -> sp.Expr:
        """The random variable whose transform is meant."""
        raise NotImplementedError

    def of_one_source(self, source: Any, domain: Domain) -> Rewrite:
        raise NotImplementedError

    def settles(self, domain: Domain) -> bool:
        """Whether some process in it gives its own factor at an infinite horizon, with no limit to be taken."""
        if len(self.args) > 2 or tangled_frailties(self.hazard):
            return False
        accumulated = isinstance(self, Functional)
        return any(source.settles(part, accumulated, domain) for source, part in parts_of(self.hazard).random.items())

    def until(self, horizon: sp.Expr) -> sp.Expr:
        return self.func(self.args[0], horizon, *self.args[2:])

    def rewritten(self, domain: Domain) -> Rewrite:
        if self.horizon is sp.oo and not self.settles(domain):
            return _in_the_limit(self.until, self)
        if frailties := tangled_frailties(self.hazard):
            held = next((frailty for frailty in frailties if not self._is_paced_by(frailty, domain)), None)
            return self._paced(frailties[0], domain) if held is None else given_the_frailty(held, self)
        parts = parts_of(self.hazard)
        if parts.fixed != 0 and self.horizon is sp.oo:
            return _independent_parts(sp.S.Zero, self.of, [parts.fixed, *parts.random.values()])
        if parts.fixed != 0 or len(parts.random) != 1:
            return _independent_parts(self.exposure(parts.fixed), self.of, list(parts.random.values()))
        return self.of_one_source(next(iter(parts.random)), domain)

    def _terms_with(self, frailty: Any) -> list[sp.Expr]:
        return [term for term in terms_of(self.hazard) if frailty.identity in sources_in(term)]

    def _is_paced_by(self, frailty: Any, domain: Domain) -> bool:
        def is_paced(term: sp.Expr) -> bool:
            sources = {process.source for process in processes_in(term)}
            running = [source for source in sources if not source.is_drawn_once]
            return frailty not in sources and len(running) == 1 and running[0].is_paced_by(frailty, term, domain)

        if len(self.args) != 2 or not all(map(is_paced, self._terms_with(frailty))):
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
        ends = (Written("{0} = {1} ", process.at(self.horizon), value) for process, value in self.args[2:])
        return mean_of(sp.exp(-self.exposure(self.hazard), evaluate=False), *ends)

    def _condition(self, printer: Any) -> str:
        return ""

    def _sympystr(self, printer: Any) -> str:
        return f"E[exp(-({printer._print(self.exposure(self.hazard))})){self._condition(printer)}]"

    def _latex(self, printer: Any) -> str:
        inner = printer._print(sp.exp(-self.exposure(self.hazard), evaluate=False))
        return rf"\mathrm{{E}}\left[{inner}{self._condition(printer)}\right]"


def _in_the_limit(until: Callable[[sp.Expr], sp.Expr], around: sp.Basic) -> Rewrite:
    time = fresh("t", around)
    return Rewrite(sp.Limit(until(time), time, sp.oo))


@rule("Condition on the frailty")
def given_the_frailty(frailty: Any, quantity: sp.Expr) -> sp.Expr:
    """Once the frailty is known it is an ordinary parameter, and the result is averaged over its law."""
    tests = quantity.atoms(Relational, sp.sign, sp.Heaviside, sp.KroneckerDelta)
    is_tested = not frailty.template.has_density and any(test.has(frailty) for test in tests)
    z = fresh("z", quantity, **({"nonnegative": True} if is_tested else {}))  # SymPy would take z > 0 to be true
    return q.Clipped(frailty.template, Closure(z, held_at(quantity, frailty, z)), 0, sp.oo)


def held_at(quantity: sp.Expr, frailty: sp.Basic, value: sp.Expr) -> sp.Expr:
    """With a value for the frailty, except within template laws, where it is drawn afresh."""
    changes = {frailty: value}
    for model in models_in(quantity):
        templates = [own.stored(model) for own in model.parameters if isinstance(own, Law)]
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

    def of_one_source(self, source: Any, domain: Domain) -> Rewrite:
        given = {process: value for process, value in self.args[2:] if process.source == source}
        return source._functional(self.hazard, self.horizon, given, domain)

    def _condition(self, printer: Any) -> str:
        ends = ", ".join(f"{printer._print(p.at(self.horizon))} = {printer._print(x)}" for p, x in self.args[2:])
        return ends and (rf" \;\middle|\; {ends}" if printer.printmethod == "_latex" else f" | {ends}")


class MarginalTransform(OfHazard):
    """E exp(−hazard) at the horizon."""

    def exposure(self, hazard: sp.Expr) -> sp.Expr:
        return substitute(hazard, {CLOCK: self.horizon})

    def of_one_source(self, source: Any, domain: Domain) -> Rewrite:
        return source._marginal(self.hazard, self.horizon, domain)


class Cumulant(Node):
    """A cumulant of the variable whose transform is the first argument: Cumulant(transform at 1, order)."""

    @property
    def shown_as(self) -> sp.Expr:
        transform, order = self.args
        name = {1: r"\mathrm{{E}}", 2: r"\operatorname{{Var}}"}.get(int(order), r"\operatorname{{cumulant}}_{{{1}}}")
        return Written(name + r"\left[{0}\right]", transform.exposure(transform.hazard), order)

    def _sympystr(self, printer: Any) -> str:
        transform, order = self.args
        return f"cumulant_{order}[{printer._print(transform.exposure(transform.hazard))}]"

    def _latex(self, printer: Any) -> str:
        transform, order = self.args
        name = {1: r"\mathrm{E}", 2: r"\operatorname{Var}"}.get(int(order), rf"\kappa_{{{order}}}")
        return rf"{name}\left[{printer._print(transform.exposure(transform.hazard))}\right]"

    def rewritten(self, domain: Domain) -> Rewrite:
        transform, order = self.args[0], int(self.args[1])
        if transform.horizon is sp.oo and (isinstance(transform, Functional) or not transform.settles(domain)):
            return _in_the_limit(lambda time: Cumulant(transform.until(time), order), self)
        if tangled_frailties(transform.hazard):
            return _by_the_transform(transform, order)
        parts = parts_of(transform.hazard)
        if parts.fixed != 0 and transform.horizon is sp.oo:
            terms = (parts.fixed, *parts.random.values())
            return _cumulants_add(sp.S.Zero, [Cumulant(transform.of(term), order) for term in terms])
        if parts.fixed != 0 or len(parts.random) != 1:
            fixed = transform.exposure(parts.fixed) if order == 1 else sp.S.Zero
            return _cumulants_add(fixed, [Cumulant(transform.of(part), order) for part in parts.random.values()])
        (source,) = parts.random
        direct = source._cumulant(transform.hazard, transform.horizon, order, isinstance(transform, Functional))
        return direct or _by_the_transform(transform, order)


@rule("Cumulants add")
def _cumulants_add(fixed: sp.Expr, parts: list[sp.Expr]) -> sp.Expr:
    """The cumulants of independent terms add, and a deterministic term has only the first."""
    return sp.Add(fixed, *parts)


@rule("Cumulants from the transform")
def _by_the_transform(transform: OfHazard, order: int) -> sp.Expr:
    """Cumulants are the derivatives of the logarithm of the transform at zero.

    Valid when the variable is finite.
    """
    return (-1) ** order * slope(
        lambda s: sp.log(transform.of(s * transform.hazard)), sp.S.Zero, transform, order=order
    )


def refuse_pinning(given: dict[Any, sp.Expr]) -> None:
    for process in given:
        raise SymrelError(
            f"`given` can fix the final value of a diffusion or a Markov chain, but not of {describe(process)}."
        )
