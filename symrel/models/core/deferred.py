"""Nodes that wait until the quantities in them are known, because what they do depends on the result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symrel.algebra.calculus import worked_out
from symrel.algebra.cases import essential, inverse, joined, lifted, map_branches, within
from symrel.algebra.contour import may_leave_branch, on_one_branch, without_delay
from symrel.algebra.domain import Domain
from symrel.algebra.series import is_finite
from symrel.algebra.tidy import tidy
from symrel.algebra.transforms import inverse_laplace
from symrel.engine import Node, Rewrite, expanded, rule
from symrel.engine.nodes import Slot
from symrel.evaluation.crossing import Crossing
from symrel.evaluation.inversion import InverseLaplace
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.program import Lowered, Lowering, Op
from symrel.expressions import Closure, called, fresh, outermost, rebuild, substitute


def _is_infinite(moment: sp.Expr) -> bool:
    """For a moment, whose terms are not negative."""
    return any(sp.oo in sp.Mul.make_args(term) for term in sp.Add.make_args(moment))


class Spread(Node):
    """A second moment less the square of the first, once both are known: ∞ − ∞ must not arise."""

    second, first = Slot(0), Slot(1)
    is_deferred = True
    prints_as_call = False

    @property
    def shown_as(self) -> sp.Expr:
        return self.second - self.first**2

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(self.second)} - ({printer._print(self.first)})**2)"

    def _latex(self, printer: Any) -> str:
        return rf"{printer._print(self.second)} - \left({printer._print(self.first)}\right)^{{2}}"

    def rewritten(self, domain: Domain) -> Rewrite:
        second, first = lifted(self.second, domain), self.first
        branches = second.args if isinstance(second, sp.Piecewise) else [(second, sp.true)]
        return Rewrite(joined([(sp.oo if _is_infinite(value) else value - first**2, test) for value, test in branches]))


class Applied(Node):
    """A function at an argument, once each has been worked out alone: Applied(f, argument)."""

    function, argument = Slot(0), Slot(1)
    is_deferred = True
    prints_as_call = False

    @property
    def shown_as(self) -> sp.Expr:
        return called(self.function, self.argument)

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.shown_as))

    _latex = _sympystr

    def rewritten(self, domain: Domain) -> Rewrite:
        f, cases = self.function, lifted(self.argument, domain)
        return Rewrite(
            map_branches(cases, domain, lambda value, _: called(f, value)) if cases.is_Piecewise else called(f, cases)
        )


class AmongSurvivors(Applied):
    """A function of the survival probability with a value of its own where that is zero, by default infinity:
    AmongSurvivors(f, survival, value).
    """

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

    is_deferred = True

    @property
    def shown_as(self) -> sp.Expr:
        return Crossing(*self.args)

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.shown_as))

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

    function, quantities = Slot(0), Slot(slice(2, None))
    is_deferred = True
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
        return called(self.function, *(sp.UnevaluatedExpr(x) if _is_infinite(x) else x for x in self.quantities))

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

    is_deferred = True

    def rewritten(self, domain: Domain) -> Rewrite:
        moment, weight = self.args
        return Rewrite(moment if domain.positive(weight) else sp.Piecewise((moment, weight > 0), (0, True)))


class Scaled(Node):
    """A moment, which may be infinite, times a factor that may be zero: Scaled(moment, factor)."""

    is_deferred = True
    prints_as_call = False

    @property
    def shown_as(self) -> sp.Expr:
        return sp.Mul(*self.args)

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(sp.Mul(*self.args, evaluate=False)))

    _latex = _sympystr

    def rewritten(self, domain: Domain) -> Rewrite:
        moment, factor = self.args
        if is_finite(moment):
            return Rewrite(moment * factor)
        sign = essential(factor, domain)
        infinite = sp.Piecewise((0, sp.Eq(sign, 0)), (sp.oo, sign > 0), (-sp.oo, True))
        cases = lifted(moment, domain)
        branches = cases.args if isinstance(cases, sp.Piecewise) else [(cases, sp.true)]
        return Rewrite(joined([(infinite if _is_infinite(own) else own * factor, test) for own, test in branches]))


class Unevaluated(sp.Atom):
    """An expression that neither the rules nor the calculus see."""

    def __new__(cls, expr: sp.Expr) -> Unevaluated:
        held = super().__new__(cls)
        held.expr = expr
        return held

    def __getnewargs__(self) -> tuple[sp.Expr]:
        return (self.expr,)

    def _hashable_content(self) -> tuple[sp.Expr]:
        return (self.expr,)


def inverted(transform: sp.Expr, s: sp.Symbol, x: sp.Expr) -> sp.Expr:
    """The function at x whose Laplace transform is given, which may hold quantities."""
    return Inverted(Closure(s, transform), x, Unevaluated(Closure(s, transform)))


class Inverted(Node):
    """Inverted(transform, x, the transform as it was first written)."""

    transform, point = Slot(0), Slot(1)
    is_deferred = True

    @property
    def shown_as(self) -> sp.Expr:
        return InverseLaplace(self.transform, self.point)

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.shown_as))

    _latex = _sympystr

    @rule("Invert the transform")
    def rewritten(self, domain: Domain) -> sp.Expr:
        """A transform is inverted by residues where it allows that, and otherwise stays a Bromwich integral.

        Valid when the point is above zero. Impulses at zero, which an atom gives to a density, are left out.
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
            body = _closed_where_safe(expanded(called(first.expr, s), domain), s, domain)
        anywhere = sp.Dummy("s")
        delay, before, body = without_delay(on_one_branch(body, s), s, domain)
        later = InverseLaplace(Closure(anywhere, substitute(body, {s: anywhere})), x - delay)
        return later if delay == 0 else sp.Piecewise((before, x < delay), (later, True))


def _closed_where_safe(expr: sp.Expr, s: sp.Symbol, domain: Domain) -> sp.Expr:
    """With the integrals and sums that do not hold s worked out. Each would add a level of quadrature."""
    if not expr.has(sp.Integral, sp.Sum) or isinstance(expr, Numerical):
        return expr
    if isinstance(expr, sp.Integral | sp.Sum) and not expr.has(s):
        return worked_out(expr, domain, ask_sympy=False)
    inside = within(expr, domain)
    return rebuild(expr, [_closed_where_safe(arg, s, domain if i else inside) for i, arg in enumerate(expr.args)])


class Least(Node):
    """The least of some values whose partners are not negative: Least((value, partner), …)."""

    is_deferred = True

    @rule("Compare the values")
    def rewritten(self, domain: Domain) -> sp.Expr:
        """Each value is compared with the others that qualify."""
        cases = [(x, sp.And(gap >= 0, *(sp.Or(other < 0, x <= y) for y, other in self.args))) for x, gap in self.args]
        return sp.Piecewise(*cases[:-1], (cases[-1][0], True))


class Nonnegative(Node, Lowered):
    """A weight that its rule knows not to be negative, though its formula hides that from other rules."""

    is_nonnegative = True
    prints_as_call = False
    weight = Slot(0)

    @classmethod
    def marking(cls, weight: sp.Expr, domain: Domain) -> sp.Expr:
        return weight if domain.nonnegative(weight) else cls(weight)

    @property
    def shown_as(self) -> sp.Expr:
        return self.weight

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(self.weight)})"

    def _latex(self, printer: Any) -> str:
        return rf"\left({printer._print(self.weight)}\right)"

    def rewritten(self, domain: Domain) -> Rewrite:
        return Rewrite(self.weight)

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        return self.weight.diff(x)

    def lower(self, lowering: Lowering) -> Op:
        return lowering(self.weight)
