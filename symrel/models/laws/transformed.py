"""A monotone function of a variable."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.cases import inverse
from symrel.algebra.differentiation import differentiate
from symrel.algebra.domain import Domain, NeedsSign
from symrel.algebra.limits import limit
from symrel.algebra.thresholds import Span, Unshown
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import NameOf
from symrel.engine.working import AssumedSymbols
from symrel.errors import SymrelError
from symrel.evaluation.crossing import Crossing
from symrel.expressions import Closure, called, fresh, marker, name_of, substitute, t
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.counting import DiscreteDistribution
from symrel.models.core.distribution import Distribution, Event
from symrel.models.core.expectations import AtLeast
from symrel.models.core.model import (
    Parameter,
    Stored,
    conditions_of,
    describe,
    models_in,
)
from symrel.models.core.parameters import (
    expression,
)
from symrel.models.laws.composite import (
    Composite,
    Operand,
    held,
)
from symrel.models.laws.discrete import Constant
from symrel.printing.written import equation

_X = marker("x", real=True)
_MAY_BE_FLAT = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.floor, sp.ceiling, sp.Heaviside, sp.sign, sp.Mod, sp.frac)


class Map(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        body = expression(value(t) if isinstance(value, sp.Lambda) else value, what)
        if models_in(body):
            raise SymrelError(f"{what} cannot be random, but it is {describe(body)}.")
        body = substitute(body, {own: _X for own in body.free_symbols if name_of(own) == "t"})
        if not body.has(_X):
            raise SymrelError(f"{what} must be an expression in `t`, not {describe(body)}.")
        return Closure(_X, body)

    def shown(self, stored: sp.Basic) -> Any:
        return called(stored, t)


@dataclass(frozen=True)
class _Shape:
    direction: int
    ends: tuple[sp.Expr, sp.Expr]  # of the function's values, the least first


class Transformed(Composite):
    """The law of g(X), for a function `g` that rises or falls wherever X can be, given as an expression in `t`.

    >>> Transformed(Exponential(1), t**0.5).survival(t)
    exp(-t**2)
    """

    law = Operand()
    g = Map()
    inner, function = Stored[Distribution](law), Stored[sp.Lambda](g)

    def __new__(cls, law: Any, g: Any) -> Self:
        made = cls.stated(law, g)
        return made.with_operands(lambda own: own)

    @property
    def operands(self) -> tuple[Distribution, ...]:
        return (self.inner,)

    def with_operands(self, change: Callable[[Distribution], Distribution]) -> Any:
        inner = change(self.inner)
        if isinstance(inner, Constant) and not isinstance(self.inner, Constant) and not self.is_signed:
            return inner.relative(Constant, sp.Tuple(sp.Tuple(called(self.function, inner.as_given), 1)))
        return inner.relative(Transformed, inner, self.function)

    def statement(self) -> Prose:
        return Prose("{}.", equation(self, called(self.function, NameOf(self.inner))))

    def check(self) -> None:
        super().check()
        self.support()

    @property
    def _range(self) -> tuple[sp.Expr, sp.Expr]:
        low, high = self.inner.support()
        return (low, high) if low != high else (sp.S.Zero, sp.oo)

    def _variable(self, *around: sp.Basic) -> sp.Symbol:
        return fresh("y", self, *around, **({"real": True} if self.inner.is_signed else {}))

    @cached_property
    def _shape(self) -> _Shape:
        y, (low, high) = self._variable(), self._range
        body = called(self.function, y)
        working = AssumedSymbols([self.inner, body], conditions_of(self.inner))
        y, body, low, high = map(working.forward, (y, body, low, high))
        inside = working.domain.given(*(test for test in (y > low, y < high) if test is not sp.true))
        pace = differentiate(body, y)
        direction = 1 if inside.nonnegative(pace) else -1 if inside.nonnegative(-pace) else 0
        bases = [power.base for power in body.atoms(sp.Pow) if power.base.has(y) and not power.exp.is_positive]
        roots = [power.base for power in body.atoms(sp.Pow) if not power.exp.is_integer]
        is_smooth = all(map(inside.nonzero, bases)) and not body.has(*_MAY_BE_FLAT, sp.tan, sp.cot, AppliedUndef)
        is_real = all(inside.positive(x) for x in (*roots, *(f.args[0] for f in body.atoms(sp.log))) if x.has(y))
        ends = (
            [_limit_at(body, y, end, side, working.domain) for end, side in ((low, 1), (high, -1))] if direction else []
        )
        if not (direction and is_smooth and is_real) or None in ends:
            raise SymrelError(
                f"Transformed: `g` must be smooth, and rise or fall wherever the law can be, which is from "
                f"{describe(self._range[0])} to {describe(self._range[1])}. That is not shown of {describe(self.g)}."
            )
        least, greatest = (working.back(end) for end in ends[::direction])
        return _Shape(direction, (least, greatest))

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self._shape.ends

    @property
    def rises(self) -> bool:
        return self._shape.direction > 0

    @property
    def has_density(self) -> bool:  # type: ignore[override]
        return self.inner.has_density

    def is_proper(self, domain: Domain) -> bool:
        return self.has_density or self.support()[1] is not sp.oo or (self.rises and self.inner.is_proper(domain))

    def is_defective(self, domain: Domain) -> bool:
        return self.rises and self.support()[1] is sp.oo and self.inner.is_defective(domain)

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return sp.true if self.is_signed or self.support()[1] is not sp.oo else None

    def _back(self, x: sp.Expr) -> sp.Expr:
        """The inverse function, within the range of its values."""
        y, (low, high), sign = self._variable(x), self._range, self._shape.direction
        inside = [test for test in (x > self.support()[0], x < self.support()[1]) if test not in (sp.true, sp.false)]
        domain = Domain(conditions_of(self.inner)).given(*inside, *([y > low] if low not in (0, -sp.oo) else []))
        if (found := inverse(called(self.function, y), x, y, domain)) is not None:
            return found
        with suppress(NeedsSign, Unshown):
            if len(places := Span(y, low, high, domain).zeros(called(self.function, y) - x)) == 1:
                return places[0]
        u = fresh("u", self, x)

        def distance(origin: sp.Expr, side: int) -> sp.Expr:
            place = origin + side * (u if high is sp.oo else sp.Min(u, high - origin) if side > 0 else u)
            return Crossing(Closure(u, side * sign * called(self.function, place)), side * sign * x)

        if low is not -sp.oo:
            return low + distance(low, 1)
        return distance(sp.S.Zero, 1) - distance(sp.S.Zero, -1) if high is sp.oo else high - distance(high, -1)

    def _within(self, x: sp.Expr, before: sp.Expr, inside: Callable[[], sp.Expr], after: sp.Expr) -> sp.Expr:
        least, greatest = self.support()
        is_before, is_after = x < least, x >= greatest
        if sp.true in (is_before, is_after):
            return before if is_before is sp.true else after
        if x == least:
            return sp.nan  # a formula with no value there gives way to its limit
        return sp.Piecewise((before, is_before), (after, is_after), (inside(), True))

    def by_operands(self, x: sp.Expr, together: Callable[[list[Event]], sp.Expr]) -> sp.Expr | None:
        if not self.rises:
            return None
        if x == self.support()[0]:
            return together([(self.inner, self._range[0])])
        return self._within(x, together([]), lambda: together([(self.inner, self._back(x))]), sp.S.Zero)

    @rule("Monotone function")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """The inequality is solved for the original variable.

        Valid when the function rises or falls throughout.
        """
        kind = q.Survival if self.rises else lambda law, y: 1 - AtLeast(law, y)
        if x == self.support()[0]:
            end = self._range[0 if self.rises else 1]
            return sp.S.One if self.has_density else q.Cdf(self.inner, end) if end is sp.oo else kind(self.inner, end)
        return self._within(x, sp.S.One, lambda: kind(self.inner, self._back(x)), sp.S.Zero)

    @rule("Monotone function")
    def _density(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The density is that of the original variable, over the size of the function's slope."""
        if isinstance(self.inner, DiscreteDistribution):
            return super()._density(x)
        y = self._variable(x)
        ratio = Closure(
            y, self._shape.direction * q.Density(self.inner, y) / differentiate(called(self.function, y), y)
        )
        return self._within(x, sp.S.Zero, lambda: deferred.Applied(ratio, self._back(x)), sp.S.Zero)

    @rule("Quantile of a monotone function")
    def _quantile(self, p: sp.Expr) -> sp.Expr | Rewrite:
        """A rising function carries each quantile along. A falling one takes that of the other tail.

        Valid when the function rises, or the variable has a density.
        """
        if p in (0, 1) or not (self.rises or self.has_density) or not self.inner.is_proper(Domain()):
            return super()._quantile(p)
        return deferred.Applied(self.function, q.Quantile(self.inner, p if self.rises else 1 - p))

    def _over_the_original(self, f: Callable[[sp.Expr], sp.Expr], *around: sp.Basic) -> Rewrite:
        facts = {} if self.has_density else {"nonnegative": True}
        return _by_substitution(self.inner.mean_of(lambda y: f(called(self.function, y)), self, *around, **facts))

    def _moment(self, j: sp.Expr) -> Rewrite:
        return self._over_the_original(lambda x: x**j, j)

    def _laplace(self, s: sp.Expr) -> Rewrite:
        return self._over_the_original(lambda x: sp.exp(-s * x), s)

    def _expectation(self, f: sp.Lambda, low: sp.Expr, high: sp.Expr, domain: Domain) -> Rewrite:
        return self._over_the_original(held(f, low, high, self), f, low, high)


def _limit_at(body: sp.Expr, y: sp.Symbol, end: sp.Expr, side: int, domain: Domain) -> sp.Expr | None:
    """From the right, or with a negative `side` from the left."""
    u = fresh("u", body, end)
    place = -side * u if end.is_infinite else end + side * u
    found = limit(substitute(body, {y: place}), u, sp.oo if end.is_infinite else sp.S.Zero, domain)
    return None if found is None or found.has(sp.Piecewise, sp.nan, sp.zoo) else found


@rule("Change of variable")
def _by_substitution(mean: sp.Expr) -> sp.Expr:
    """The mean is taken over the original variable."""
    return mean
