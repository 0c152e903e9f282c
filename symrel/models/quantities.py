"""The quantities of a law as unevaluated nodes. Each asks its law for the rule."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import sympy as sp

from symrel.algebra.cases import inverse, joined, lifted, map_branches
from symrel.algebra.contour import may_leave_branch, on_one_branch, without_delay
from symrel.algebra.domain import Domain
from symrel.algebra.series import is_finite
from symrel.algebra.tidy import tidy
from symrel.algebra.transforms import inverse_laplace
from symrel.engine import Node, Rewrite, expanded, resolved, rule
from symrel.evaluation.crossing import Crossing
from symrel.evaluation.inversion import InverseLaplace
from symrel.expressions import Closure, called, fresh, outermost, substitute


class Quantity(Node):
    """`notation` is its text and its LaTeX; {0} is the law, and {1} onwards are the other arguments."""

    notation: ClassVar[tuple[str, str]]
    letter: ClassVar[str] = ""

    @property
    def law(self) -> Any:
        return self.args[0]

    def _shown(self, printer: Any) -> list[str]:
        return [self.law.label(printer, self.letter), *map(printer._print, self.args[1:])]

    def _sympystr(self, printer: Any) -> str:
        return self.notation[0].format(*self._shown(printer))

    def _latex(self, printer: Any) -> str:
        return self.notation[1].format(*self._shown(printer))


class AtPoint(Quantity):
    """A quantity at a time or count, with the value that it has before zero."""

    before_zero: ClassVar[int] = 0

    def own_rule(self, x: sp.Expr) -> Rewrite:
        raise NotImplementedError

    def in_long_run(self, domain: Domain) -> Rewrite | None:
        """Its value at infinity, where the model has a better way to that than the limit of a formula."""
        return None

    def rewritten(self, domain: Domain) -> Rewrite:
        x = self.args[1]
        if x is sp.oo and (settled := self.in_long_run(domain)) is not None:
            return settled
        if x is not sp.oo:
            found = self.own_rule(x)
            if not x.is_number or is_finite(substitute(found.expr, dict.fromkeys(found.expr.atoms(sp.Limit), x))):
                return found
        return _by_continuity(self, x)


@rule("Limit")
def _by_continuity(node: Quantity, x: sp.Expr) -> sp.Expr:
    """Where the formula has no value of its own, its limit is meant."""
    is_whole = x is sp.oo and hasattr(node.law, "_tail")  # a count grows through the whole numbers
    near = fresh("n", node, integer=True, positive=True) if is_whole else fresh("t", node)
    return sp.Limit(node.func(node.law, near), near, x)


class Survival(AtPoint):
    notation, before_zero = ("P({0} > {1})", r"\mathrm{{P}}\{{{0} > {1}\}}"), 1

    def own_rule(self, x: sp.Expr) -> Rewrite:
        return self.law._survival(x)

    def in_long_run(self, domain: Domain) -> Rewrite | None:
        return _ends_surely() if self.law.is_proper(domain) else self.law._lasting(domain)


@rule("Proper law")
def _ends_surely() -> sp.Expr:
    """The variable is finite, so no mass is left in the long run.

    Valid when the model shows that, by `is_proper`.
    """
    return sp.S.Zero


class Cdf(AtPoint):
    notation = ("P({0} <= {1})", r"\mathrm{{P}}\{{{0} \le {1}\}}")

    def own_rule(self, x: sp.Expr) -> Rewrite:
        return self.law._cdf(x)

    def in_long_run(self, domain: Domain) -> Rewrite | None:
        return self.own_rule(sp.oo)


class Density(AtPoint):
    notation = ("density[{0}]({1})", r"f_{{{0}}}({1})")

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
    notation = ("P({0} = {1})", r"\mathrm{{P}}\{{{0} = {1}\}}")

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

    def own_rule(self, x: sp.Expr) -> Rewrite:
        return self.law._hazard(x)

    def in_long_run(self, domain: Domain) -> Rewrite | None:
        return self.law._final_hazard(domain)


class LogHazard(AtPoint):
    notation = ("log_hazard[{0}]({1})", r"\tilde{{r}}_{{{0}}}({1})")

    def own_rule(self, x: sp.Expr) -> Rewrite:
        return self.law._log_hazard(x)


class CumulativeHazard(AtPoint):
    notation = ("cumulative_hazard[{0}]({1})", r"\Lambda_{{{0}}}({1})")

    def own_rule(self, x: sp.Expr) -> Rewrite:
        return self.law._cumulative_hazard(x)

    def in_long_run(self, domain: Domain) -> Rewrite | None:
        return None if Survival(self.law, sp.oo).in_long_run(domain) is None else self.own_rule(sp.oo)


class ResidualLife(Quantity):
    notation = ("E[{0} - {1} | {0} > {1}]", r"\mathrm{{E}}[{0} - {1} \mid {0} > {1}]")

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
    return AmongSurvivors(Closure(rate, 1 / rate), Hazard(law, sp.oo))


class Moment(Quantity):
    notation = ("E[{0}**{1}]", r"\mathrm{{E}}[{0}^{{{1}}}]")

    def _sympystr(self, printer: Any) -> str:
        return super()._sympystr(printer).replace("**1]", "]")

    def _latex(self, printer: Any) -> str:
        return super()._latex(printer).replace("^{1}]", "]")

    def rewritten(self, domain: Domain) -> Rewrite:
        law, order = self.args
        if order == 0:
            return _total_probability()
        found = _never_ending(law) if law.is_defective(domain) else law._moment(order)
        if domain.positive(order):
            return found
        return replace(found, expr=sp.Piecewise((1, sp.Eq(order, 0)), (found.expr, True)))


@rule("Total probability")
def _total_probability() -> sp.Expr:
    """The mean of 1 is 1."""
    return sp.S.One


@rule("Defective law")
def _never_ending(law: sp.Basic) -> sp.Expr:
    """There is a positive chance of never failing, so every moment is infinite.

    Valid when the order is positive.
    """
    return sp.oo


class Variance(Quantity):
    notation = ("Var[{0}]", r"\operatorname{{Var}}[{0}]")

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._variance()


class Laplace(Quantity):
    """At an argument where it is known to converge; `CheckedLaplace` takes any."""

    notation = ("E[exp(-({1})*{0})]", r"\mathcal{{L}}_{{{0}}}\left({1}\right)")

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._laplace(self.args[1])


class Generating(Quantity):
    """At an argument where it is known to converge; `CheckedGenerating` takes any."""

    notation = ("E[({1})**{0}]", r"\mathrm{{E}}[({1})^{{{0}}}]")

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._pgf(self.args[1])


class Quantile(Quantity):
    notation = ("quantile[{0}]({1})", r"F_{{{0}}}^{{-1}}({1})")

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._quantile(self.args[1])


class Clipped(Quantity):
    """E f(X), with X held between two bounds: Clipped(law, f, low, high)."""

    notation = ("E[{1}]", r"\mathrm{{E}}\left[{1}\right]")

    def _shown(self, printer: Any) -> list[str]:
        law, function, low, high = self.args
        law.label(printer)
        x = sp.Symbol(printer.names[law.identity], positive=True)
        held = x if low == 0 else sp.Max(x, low, evaluate=False)
        return ["", printer._print(called(function, held if high is sp.oo else sp.Min(held, high, evaluate=False)))]

    def rewritten(self, domain: Domain) -> Rewrite:
        return self.law._expectation(*self.args[1:], domain)


def _is_infinite(moment: sp.Expr) -> bool:
    """For a moment, whose terms are not negative."""
    return any(sp.oo in sp.Mul.make_args(term) for term in sp.Add.make_args(moment))


class Spread(Node):
    """A second moment less the square of the first, once both are known: ∞ − ∞ must not arise."""

    late = True
    prints_as_call = False

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(self.args[0])} - ({printer._print(self.args[1])})**2)"

    def _latex(self, printer: Any) -> str:
        return rf"{printer._print(self.args[0])} - \left({printer._print(self.args[1])}\right)^{{2}}"

    def rewritten(self, domain: Domain) -> Rewrite:
        second, first = lifted(self.args[0], domain), self.args[1]
        branches = second.args if isinstance(second, sp.Piecewise) else [(second, sp.true)]
        return Rewrite(joined([(sp.oo if _is_infinite(value) else value - first**2, test) for value, test in branches]))


class AmongSurvivors(Node):
    """A function of the survival probability with a value of its own where that is zero, by default infinity:
    AmongSurvivors(f, survival, value).
    """

    late = True
    prints_as_call = False

    @property
    def shown_as(self) -> sp.Expr:
        return called(*self.args[:2])

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.shown_as))

    _latex = _sympystr

    def rewritten(self, domain: Domain) -> Rewrite:
        f, survival, *at_end = self.args
        top = lifted(survival, domain) if survival.has(sp.Piecewise) else survival
        if top == 0 or (isinstance(top, sp.Piecewise) and any(value == 0 for value, _ in top.args)):
            return _past_the_end(f, top, *at_end)
        return Rewrite(called(f, survival))


@rule("End of life")
def _past_the_end(f: sp.Lambda, survival: sp.Expr, at_end: sp.Expr = sp.oo) -> sp.Expr:
    """Where none survive, failure is taken to be immediate."""
    branches = survival.args if isinstance(survival, sp.Piecewise) else [(survival, sp.true)]
    return joined([(at_end if value == 0 else called(f, value), condition) for value, condition in branches])


class Solved(Node):
    """The least x ≥ 0 at which a rising function reaches a level: Solved(function, level)."""

    late = True

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(Crossing(*self.args)))

    _latex = _sympystr

    @rule("Invert")
    def rewritten(self, domain: Domain) -> sp.Expr:
        """The equation is solved where its functions can be undone one by one, and is otherwise left standing.

        Valid when the function does not fall. One that can be undone has no flat stretch.
        """
        function, level = self.args
        (x,) = function.variables
        found = (
            None if function.has(sp.Piecewise, sp.floor) else inverse(tidy(function.expr, domain, x), level, x, domain)
        )
        if found is None or not domain.signs.real(found):
            return Crossing(function, level)
        found = sp.ceiling(found) if x.is_integer else found
        return found if domain.nonnegative(found) else sp.Max(found, 0)


class Finite(Node):
    """A function of some quantities that is infinite wherever one of the first few is, whatever their signs in it:
    Finite(f, how many, quantity, …).
    """

    late = True
    prints_as_call = False

    @classmethod
    def where(cls, value: sp.Expr, needs: Sequence[sp.Expr], kinds: type | tuple[type, ...]) -> Finite:
        """The needs, and the other parts of these kinds, stay out of the value until they are known."""
        parts, names = list(dict.fromkeys([*needs, *outermost(value, kinds)])), list[sp.Dummy]()
        for _ in parts:
            names.append(fresh("m", value, *names))
        return cls(Closure(names, substitute(value, dict(zip(parts, names, strict=True)))), len(set(needs)), *parts)

    @property
    def shown_as(self) -> sp.Expr:
        return called(self.args[0], *(sp.UnevaluatedExpr(x) if _is_infinite(x) else x for x in self.args[2:]))

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.shown_as))

    _latex = _sympystr

    def rewritten(self, domain: Domain) -> Rewrite:
        f, count, *values = self.args
        ends, finite = [], []
        for number, whole in enumerate(values):
            top, passed = lifted(whole, domain) if not is_finite(whole) else whole, sp.true
            branches = top.args if isinstance(top, sp.Piecewise) else [(top, sp.true)]
            for value, test in branches:
                ends += [sp.And(passed, test)] if number < count and _is_infinite(value) else []
                passed = sp.And(passed, ~test)
            *first, (last, _) = [pair for pair in branches if not _is_infinite(pair[0])] or [(sp.S.One, sp.true)]
            finite.append(sp.Piecewise(*first, (last, True)))
        return Rewrite(sp.Piecewise((sp.oo, sp.Or(*ends)), (called(f, *finite), True)))


class Weighted(Node):
    """A moment where its weight is positive, and zero where it has none: Weighted(moment, weight)."""

    late = True

    def rewritten(self, domain: Domain) -> Rewrite:
        moment, weight = self.args
        return Rewrite(moment if domain.positive(weight) else sp.Piecewise((moment, weight > 0), (0, True)))


class Held(sp.Atom):
    """An expression that neither the rules nor the calculus see."""

    def __new__(cls, expr: sp.Expr) -> Held:
        held = super().__new__(cls)
        held.expr = expr
        return held

    def __getnewargs__(self) -> tuple[sp.Expr]:
        return (self.expr,)

    def _hashable_content(self) -> tuple[sp.Expr]:
        return (self.expr,)


def inverted(transform: sp.Expr, s: sp.Symbol, x: sp.Expr) -> sp.Expr:
    """The function at x whose Laplace transform is given, which may hold quantities."""
    return Inverted(Closure(s, transform), x, Held(Closure(s, transform)))


class Inverted(Node):
    """Inverted(transform, x, the transform as it was first written)."""

    late = True

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(InverseLaplace(*self.args[:2])))

    _latex = _sympystr

    @rule("Invert the transform")
    def rewritten(self, domain: Domain) -> sp.Expr:
        """By residues where the transform allows, and otherwise as a Bromwich integral.

        Valid when x > 0. Impulses at zero, which an atom gives to a density, are left out.
        """
        transform, x, first = self.args
        (s,), body = transform.variables, lifted(transform.expr, domain)
        if isinstance(body, sp.Piecewise) and not any(test.has(s) for _, test in body.args):
            return map_branches(
                body, domain, lambda value, region: Inverted(Closure(s, value), x, first).rewritten(region).expr
            )
        if (found := inverse_laplace(body, s, x, domain)) is not None:
            return found
        # A closed form that was derived for real s may leave its branch off the axis; the integrals do not.
        if may_leave_branch(body, s) and first.expr.free_symbols == transform.free_symbols:
            body = expanded(called(first.expr, s), domain)
        anywhere = sp.Dummy("s")
        delay, before, body = without_delay(on_one_branch(body, s), s, domain)
        later = InverseLaplace(Closure(anywhere, substitute(body, {s: anywhere})), x - delay)
        return later if delay == 0 else sp.Piecewise((before, x < delay), (later, True))


class Least(Node):
    """The least of some values whose partners are not negative: Least((value, partner), …)."""

    late = True

    @rule("Compare the values")
    def rewritten(self, domain: Domain) -> sp.Expr:
        """Each value is compared with the others that qualify."""
        cases = [(x, sp.And(gap >= 0, *(sp.Or(other < 0, x <= y) for y, other in self.args))) for x, gap in self.args]
        return sp.Piecewise(*cases[:-1], (cases[-1][0], True))
