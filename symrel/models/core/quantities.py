"""The quantities of a law as unevaluated nodes. Each asks its law for the rule."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.series import is_finite
from symrel.engine import Node, Rewrite, resolved, rule
from symrel.engine.nodes import Slot
from symrel.engine.prose import Bound, Lettered, NameOf
from symrel.errors import SymrelError
from symrel.expressions import Closure, called, fresh, substitute
from symrel.models.core import deferred
from symrel.models.core import statements as say
from symrel.models.core.model import describe
from symrel.printing.written import Written, mean_of


class Quantity(Node):
    """`notation` is its text and its LaTeX; {0} is the law, and {1} onwards are the other arguments.

    In a derivation that is printed, one with `letters` is a function under the first of them that is free.
    """

    notation: ClassVar[tuple[str, str]]
    letter: ClassVar[str] = ""
    letters: tuple[str, ...] = ()
    law, arguments = Slot(0), Slot(slice(1, None))

    @property
    def shown_as(self) -> sp.Expr:
        if self.letters:
            return Lettered(self, *self.args)
        return Written(self.notation[1], NameOf(self.law), *self.arguments)

    def _shown(self, printer: Any) -> list[str]:
        return [self.law.label(printer, self.letter), *map(printer._print, self.arguments)]

    def _sympystr(self, printer: Any) -> str:
        return self.notation[0].format(*self._shown(printer))

    def _latex(self, printer: Any) -> str:
        return self.notation[1].format(*self._shown(printer))


class OfAPart(Quantity):
    """A quantity of one part of a system, at a time."""

    part, time = Slot(1), Slot(2)

    @property
    def shown_as(self) -> sp.Expr:
        return Lettered(self, self.part, self.time)

    def _shown(self, printer: Any) -> list[str]:
        return [self.law.label(printer), self.part.label(printer), printer._print(self.time)]


class AtPoint(Quantity):
    """A quantity at a time or count, with the value that it has before zero."""

    before_zero: ClassVar[int] = 0
    point = Slot(1)

    @abstractmethod
    def own_rule(self, x: sp.Expr) -> Rewrite:
        """Its law's rule for it."""
        raise NotImplementedError

    def in_long_run(self, domain: Domain) -> Rewrite | None:
        """Its value at infinity, where the model has a better way to that than the limit of a formula."""
        return None

    def rewritten(self, domain: Domain) -> Rewrite:
        x = self.point
        if x is sp.oo and (settled := self.in_long_run(domain)) is not None:
            return settled
        if x is not sp.oo:
            found = self.own_rule(x)
            if not x.is_number or _has_value(found.expr, x, domain):
                return found
        return _by_continuity(self, x)


def _has_value(expr: sp.Expr, x: sp.Expr, domain: Domain) -> bool:
    expr = substitute(expr, dict.fromkeys(expr.atoms(sp.Limit), x))
    return is_finite(expr) and all(power.base != 0 or domain.nonnegative(power.exp) for power in expr.atoms(sp.Pow))


@rule("Limit")
def _by_continuity(node: Quantity, x: sp.Expr) -> sp.Expr:
    """Where the formula has no value of its own, its limit is meant."""
    is_whole = x is sp.oo and hasattr(node.law, "_tail")  # a count grows through the whole numbers
    near = fresh("n", node, integer=True, positive=True) if is_whole else fresh("t", node)
    return sp.Limit(node.func(node.law, near), near, x)


class Survival(AtPoint):
    notation, before_zero = ("P({0} > {1})", r"\mathrm{{P}}\left\{{{0} > {1}\right\}}"), 1
    letters, meaning = ("R", "Fbar", "S"), "survival function"

    @property
    def shown_as(self) -> sp.Expr:
        is_a_count = hasattr(self.law, "pmf")
        return say.chance("{0} > {1}", NameOf(self.law), self.point) if is_a_count else super().shown_as

    def own_rule(self, x: sp.Expr) -> Rewrite:
        return self.law._survival(x)

    def in_long_run(self, domain: Domain) -> Rewrite | None:
        return _ends_surely() if self.law.is_proper(domain) else self.law._lasting(domain)


@rule("Proper law")
def _ends_surely() -> sp.Expr:
    """The variable is finite, so no mass is left in the long run."""
    return sp.S.Zero


class Cdf(AtPoint):
    notation = ("P({0} <= {1})", r"\mathrm{{P}}\left\{{{0} \le {1}\right\}}")

    def own_rule(self, x: sp.Expr) -> Rewrite:
        return self.law._cdf(x)

    def in_long_run(self, domain: Domain) -> Rewrite | None:
        return self.own_rule(sp.oo)


class Density(AtPoint):
    notation = ("density[{0}]({1})", r"f_{{{0}}}({1})")
    letters, meaning = ("f", "g"), "density"

    def own_rule(self, x: sp.Expr) -> Rewrite:
        return self.law._density(x)

    def in_long_run(self, domain: Domain) -> Rewrite | None:
        rate = self.law._final_hazard(domain)
        return _no_flow() if rate is not None and not resolved(rate.expr, domain).has(sp.oo, sp.Limit) else None


@rule("Settled failure rate")
def _no_flow() -> sp.Expr:
    """The density is the failure rate times survival. It has a limit and a finite integral, so it dies away.

    Valid when the failure rate has a finite limit.
    """
    return sp.S.Zero


class Mass(AtPoint):
    notation = ("P({0} = {1})", r"\mathrm{{P}}\left\{{{0} = {1}\right\}}")

    def own_rule(self, x: sp.Expr) -> Rewrite:
        return self.law._pmf(x)

    def in_long_run(self, domain: Domain) -> Rewrite | None:
        return _masses_vanish()


@rule("Total probability")
def _masses_vanish() -> sp.Expr:
    """The masses have a finite sum, so they tend to zero."""
    return sp.S.Zero


class Hazard(AtPoint):
    notation = ("hazard[{0}]({1})", r"r_{{{0}}}({1})")
    letters, meaning = ("r", "h", "z"), "failure rate"

    def own_rule(self, x: sp.Expr) -> Rewrite:
        return self.law._hazard(x)

    def in_long_run(self, domain: Domain) -> Rewrite | None:
        if (settled := self.law._final_hazard(domain)) is None and (cases := self.law._switched_off(domain)):
            return _unless_switched_off(cases, _by_continuity(self, sp.oo).expr)
        return settled


@rule("Limit, unless a weight is zero")
def _unless_switched_off(cases: list[tuple[sp.Expr, sp.Basic | None]], limit: sp.Expr) -> sp.Expr:
    """However small a term's weight is, it may decide the long run. So a weight of zero is a case of its own."""
    special = [(sp.S.Zero if rest is None else Hazard(rest, sp.oo), sp.Eq(weight, 0)) for weight, rest in cases]
    return sp.Piecewise(*special, (limit, True))


class LogHazard(AtPoint):
    notation = ("log_hazard[{0}]({1})", r"\tilde{{r}}_{{{0}}}({1})")
    letters, meaning = ("rtilde", "htilde"), "logarithmic failure rate"

    def own_rule(self, x: sp.Expr) -> Rewrite:
        return self.law._log_hazard(x)


class CumulativeHazard(AtPoint):
    notation = ("cumulative_hazard[{0}]({1})", r"\Lambda_{{{0}}}({1})")
    letters, meaning = ("Lambda", "H"), "cumulative hazard"

    def own_rule(self, x: sp.Expr) -> Rewrite:
        return self.law._cumulative_hazard(x)

    def in_long_run(self, domain: Domain) -> Rewrite | None:
        return None if Survival(self.law, sp.oo).in_long_run(domain) is None else self.own_rule(sp.oo)


class ResidualLife(Quantity):
    notation = ("E[{0} - {1} | {0} > {1}]", r"\mathrm{{E}}\left[{0} - {1} \mid {0} > {1}\right]")
    letters, meaning = ("m", "M"), "mean residual life"

    def rewritten(self, domain: Domain) -> Rewrite:
        law, x = self.args
        if law.is_defective(domain):
            return _never_ending(law)
        if x is sp.oo:
            return _memoryless(law) if law._final_hazard(domain) is not None else _by_continuity(self, x)
        return law._residual_life(x)


@rule("Long-run residual life")
def _memoryless(law: sp.Basic) -> sp.Expr:
    """Once the failure rate has settled, the time still to come is its reciprocal.

    Valid when the failure rate has a limit.
    """
    rate = fresh("r", law)
    return deferred.AmongSurvivors(Closure(rate, 1 / rate), Hazard(law, sp.oo))


class Moment(Quantity):
    order = Slot(1)
    notation = ("E[{0}**{1}]", r"\mathrm{{E}}[{0}^{{{1}}}]")

    @property
    def shown_as(self) -> sp.Expr:
        return mean_of(NameOf(self.law) ** self.order)

    def _sympystr(self, printer: Any) -> str:
        return super()._sympystr(printer).replace("**1]", "]")

    def _latex(self, printer: Any) -> str:
        return super()._latex(printer).replace("^{1}]", "]")

    def rewritten(self, domain: Domain) -> Rewrite:
        law, order = self.args
        if order == 0:
            return _total_probability()
        if law.is_signed and not order.is_integer:
            raise SymrelError(f"{describe(law)} can be negative, so the order of a moment must be a whole number.")
        if law.is_defective(domain):
            found = _never_ending(law)
        else:
            found = _slow_tail(law) if law.falls_too_slowly(order, domain) else law._moment(order)
        if domain.positive(order):
            return found
        return replace(found, expr=sp.Piecewise((1, sp.Eq(order, 0)), (found.expr, True)))


@rule("Total probability")
def _total_probability() -> sp.Expr:
    """The mean of 1 is 1."""
    return sp.S.One


@rule("Slow tail")
def _slow_tail(law: sp.Basic) -> sp.Expr:
    """Given any frailty, survival is at least the exponential of minus the hazard's mean integral, by Jensen's
    inequality. Even that falls too slowly for this moment to be finite.

    Valid when the order is positive.
    """
    return sp.oo


@rule("Defective law")
def _never_ending(law: sp.Basic) -> sp.Expr:
    """There is a positive chance of never failing, so every moment is infinite.

    Valid when the order is positive.
    """
    return sp.oo


class Variance(Quantity):
    notation = ("Var[{0}]", r"\operatorname{{Var}}\left[{0}\right]")

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._variance()


class Laplace(Quantity):
    """At an argument where it is known to converge; `CheckedLaplace` takes any."""

    notation = ("E[exp(-({1})*{0})]", r"\mathcal{{L}}_{{{0}}}\left({1}\right)")
    letters, meaning = ("calL", "calM"), "Laplace transform"
    s = Slot(1)

    @property
    def shown_as(self) -> sp.Expr:
        law, s = self.law, self.s
        return sp.exp(-s * law.as_given) if hasattr(law, "as_given") else Lettered(self, law, s)

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._laplace(self.s)


class Generating(Quantity):
    """At an argument where it is known to converge; `CheckedGenerating` takes any."""

    notation = ("E[({1})**{0}]", r"\mathrm{{E}}[({1})^{{{0}}}]")
    z = Slot(1)

    @property
    def shown_as(self) -> sp.Expr:
        return mean_of(sp.Pow(self.z, NameOf(self.law), evaluate=False))

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._pgf(self.z)


class Quantile(Quantity):
    notation = ("quantile[{0}]({1})", r"F_{{{0}}}^{{-1}}({1})")
    letters, meaning = ("Q", "q"), "quantile function"
    level = Slot(1)

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._quantile(self.level)


class Clipped(Quantity):
    """E f(X), with X held between two bounds: Clipped(law, f, low, high)."""

    notation = ("E[{1}]", r"\mathrm{{E}}\left[{1}\right]")

    @property
    def _is_whole_below(self) -> bool:
        law, _, low, _ = self.args
        return bool(low == (-sp.oo if law.is_signed else 0))

    @property
    def shown_as(self) -> sp.Expr:
        law, function, low, high = self.args
        held = NameOf(law) if self._is_whole_below else Written(r"\max\left({0}, {1}\right)", NameOf(law), low)
        return mean_of(Bound(function, held if high is sp.oo else Written(r"\min\left({0}, {1}\right)", held, high)))

    def _shown(self, printer: Any) -> list[str]:
        law, function, low, high = self.args
        law.label(printer)
        x = sp.Symbol(printer.names[law.identity], positive=True)
        held = x if self._is_whole_below else sp.Max(x, low, evaluate=False)
        return ["", printer._print(called(function, held if high is sp.oo else sp.Min(held, high, evaluate=False)))]

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._expectation(*self.arguments, domain)
