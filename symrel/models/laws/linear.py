"""A variable times a constant, plus a constant."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import comb
from typing import Any, cast

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, resolved, rule
from symrel.engine.prose import NameOf
from symrel.errors import SymrelWarning
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.counting import Counting, DiscreteDistribution
from symrel.models.core.distribution import Distribution, Event
from symrel.models.core.expectations import AtLeast
from symrel.models.core.model import (
    Demand,
    Stored,
    describe,
    is_shown_nonnegative,
)
from symrel.models.core.parameters import (
    NONNEGATIVE,
    POSITIVE,
    REAL,
    Number,
)
from symrel.models.core.phases import Phases
from symrel.models.core.transforms import CheckedLaplace
from symrel.models.laws.composite import (
    Composite,
    Operand,
    Whole,
    held,
    is_whole,
)
from symrel.printing.written import equation


class Linear(Composite):
    """scale·X + shift. The scale is positive unless it is shown to be negative."""

    law = Operand()
    scale = Number(REAL)
    shift = Number(REAL)
    inner = Stored[Distribution](law)

    @staticmethod
    def of(law: Distribution, scale: sp.Expr, shift: sp.Expr) -> Distribution:
        if scale == 1 and shift == 0:
            return law
        counts = is_whole(law) and all(x.is_integer and x.is_nonnegative for x in (scale, shift))
        return cast(Distribution, law.relative(WholeLinear if counts else Linear, law, scale, shift))

    @property
    def operands(self) -> tuple[Distribution, ...]:
        return (self.inner,)

    def with_operands(self, change: Callable[[Distribution], Distribution]) -> Distribution:
        return Linear.of(change(self.inner), self.scale, self.shift)

    def statement(self) -> Prose:
        return Prose("{}.", equation(self, self._at(NameOf(self.inner))))

    def call(self, printer: Any) -> str:
        return spelt_out(self._at, [self.inner], printer)

    def _at(self, value: sp.Expr) -> sp.Expr:
        return self.scale * value + self.shift

    def _back(self, x: sp.Expr) -> sp.Expr:
        return (x - self.shift) / self.scale

    @cached_property
    def rises(self) -> bool:
        return not is_shown_nonnegative(-self.scale, self.inner)

    @cached_property
    def is_signed(self) -> bool:
        return not is_shown_nonnegative(self.support()[0], self.inner)

    def demands(self) -> Iterator[Demand]:
        """What was taken for granted of its symbols."""
        if self.rises and not self.scale.is_nonnegative:
            yield from POSITIVE.demands(self.scale, "the factor of a law")
        if not self.is_signed and not (low := self.support()[0]).is_extended_nonnegative and self.shift.free_symbols:
            yield from NONNEGATIVE.demands(low, "the least value of a shifted law")

    def warn(self) -> None:
        super().warn()
        for condition, _ in self.demands():
            if any(symbol.is_real and not symbol.is_nonnegative for symbol in condition.free_symbols):
                message = f"the formulas of {describe(self)} hold only where {describe(condition)}."
                warnings.warn(message, SymrelWarning, stacklevel=3)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        sign = 1 if self.rises else -1
        low, high = (sign * end if end.is_infinite else self._at(end) for end in self.inner.support()[::sign])
        return (sp.S.Zero if low is sp.oo else low), high

    @property
    def has_density(self) -> bool:  # type: ignore[override]
        return self.inner.has_density

    def is_proper(self, domain: Domain) -> bool:
        return not self.rises or self.inner.is_proper(domain)

    def is_defective(self, domain: Domain) -> bool:
        return self.rises and self.inner.is_defective(domain)

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        return self.rises and self.inner.falls_too_slowly(order, domain)

    def is_atomless(self, domain: Domain) -> bool:
        if self.has_density or not self.inner.is_atomless(domain) or self.inner.is_signed:
            return self.has_density
        return self.shift == 0 or resolved(q.Survival(self.inner, sp.S.Zero), domain) == 1

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return sp.true if self.is_signed or not self.rises else self.inner.converges_at(self.scale * s, domain)

    def phases(self) -> Phases | None:
        phases = self.inner.phases() if self.shift == 0 and self.rises else None
        return None if phases is None or phases.is_numeric else Phases(phases.initial, phases.matrix / self.scale)

    def sum_survival(self, count: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        y = (x - count * self.shift) / self.scale
        found = self.inner.sum_survival(count, y) if self.rises else None
        return found if found is None or self.shift == 0 else sp.Piecewise((1, y < 0), (found, True))

    def repeated(self, count: sp.Expr) -> Distribution | None:
        own = self.inner.repeated(count)
        return None if own is None else Linear.of(own, self.scale, count * self.shift)

    def by_operands(self, x: sp.Expr, together: Callable[[list[Event]], sp.Expr]) -> sp.Expr | None:
        return outlasting(self.inner, self._back(x), together) if self.rises else None

    @rule("Change of scale and origin")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """The inequality is solved for the original variable."""
        return self.inner.above(self._back(x)) if self.rises else 1 - at_least(self.inner, self._back(x))

    def _at_least(self, x: sp.Expr) -> sp.Expr:
        return at_least(self.inner, self._back(x)) if self.rises else 1 - self.inner.above(self._back(x))

    def _inside(self, value: Callable[[sp.Expr], sp.Expr], x: sp.Expr) -> sp.Expr:
        y = self._back(x)
        if self.inner.is_signed:
            return value(y)
        return sp.S.Zero if (y < 0) is sp.true else sp.Piecewise((0, y < 0), (value(y), True))

    @rule("Change of scale and origin")
    def _density(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The density is that of the original variable, over the size of the factor."""
        if isinstance(self.inner, DiscreteDistribution):
            return super()._density(x)
        return self._inside(partial(q.Density, self.inner), x) / (self.scale if self.rises else -self.scale)

    @rule("Change of scale and origin")
    def _hazard(self, x: sp.Expr) -> sp.Expr | Rewrite:
        """The failure rate is that of the original variable, over the factor."""
        if not self.rises or isinstance(self.inner, DiscreteDistribution):
            return super()._hazard(x)
        return self._inside(partial(q.Hazard, self.inner), x) / self.scale

    @rule("Transform of a linear function")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """A factor scales the transform's argument, and a shift multiplies the transform by an exponential."""
        kind = CheckedLaplace if self.is_signed or not self.rises else q.Laplace
        return sp.exp(-s * self.shift) * kind(self.inner, self.scale * s)

    @rule("Generating function of a linear function")
    def _generating(self, z: sp.Expr) -> sp.Expr:
        """A factor raises the argument to a power, and a shift multiplies the function by one."""
        return z**self.shift * q.Generating(self.inner, z**self.scale)

    def _mass(self, k: sp.Expr) -> sp.Expr:
        return self._inside(partial(q.Mass, self.inner), k)

    @rule("Moments of a linear function")
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """The power is multiplied out, by the binomial theorem. The highest moment decides whether it is finite."""
        if self.shift == 0 and self.rises:
            return deferred.Scaled(q.Moment(self.inner, j), self.scale**j)
        if not j.is_Integer:
            return super()._moment(j)
        sign = 1 if self.rises or j % 2 == 0 else -1
        terms = (comb(j, i) * self.scale**i * self.shift ** (j - i) * moment_of(self.inner, i) for i in range(j + 1))
        return sign * deferred.Finite.where(sign * sp.Add(*terms), [q.Moment(self.inner, j)], q.Moment)

    @rule("Variance of a linear function")
    def _variance(self) -> sp.Expr:
        """A shift leaves the variance alone, and a factor scales it by its square."""
        return deferred.Scaled(q.Variance(self.inner), self.scale**2)

    @rule("Quantile of a monotone function")
    def _quantile(self, p: sp.Expr) -> sp.Expr | Rewrite:
        """A rising function carries each quantile along. A falling one takes that of the other tail.

        Valid when the function rises, or the variable has a density.
        """
        if not (self.rises or self.has_density):
            return super()._quantile(p)
        return self._at(q.Quantile(self.inner, p if self.rises else 1 - p))

    @rule("Change of variable")
    def _expectation(self, f: sp.Lambda, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr:
        """The mean is taken over the original variable."""
        own = held(f, low, high, self)
        facts = {} if self.has_density else {"nonnegative": True}
        return self.inner.mean_of(lambda y: own(self._at(y)), self, f, low, high, **facts)

    @rule("Change of scale and origin")
    def _lasting(self, domain: Domain) -> sp.Expr:
        """It is infinite when the original variable is."""
        return q.Survival(self.inner, sp.oo)

    def _final_hazard(self, domain: Domain) -> Rewrite | None:
        is_smooth = self.rises and not isinstance(self.inner, DiscreteDistribution)
        found = self.inner._final_hazard(domain) if is_smooth else None
        return None if found is None else replace(found, expr=found.expr / self.scale)


class WholeLinear(Whole, Linear, Counting):
    pass


def moment_of(law: Distribution, order: int) -> sp.Expr:
    return q.Moment(law, order) if order else sp.S.One


def at_least(law: Distribution, x: sp.Expr) -> sp.Expr:
    """P(X ≥ x), at any real x."""
    return AtLeast(law, x) if law.is_signed else sp.Piecewise((1, x <= 0), (AtLeast(law, x), True))


def outlasting(law: Distribution, x: sp.Expr, together: Callable[[list[Event]], sp.Expr]) -> sp.Expr:
    """At any real x."""
    return together([(law, x)]) if law.is_signed else sp.Piecewise((together([]), x < 0), (together([(law, x)]), True))


def spelt_out(form: Callable[..., sp.Expr], laws: Sequence[Distribution], printer: Any) -> str:
    """An expression in some laws, each as it was stated or named."""
    names = getattr(printer, "names", ())
    texts = [law.label(printer) if law.identity in names else law.call(printer) for law in laws]
    texts = [f"({text})" if "call" in vars(type(law)) else text for law, text in zip(laws, texts, strict=True)]
    return str(printer._print(form(*map(Verbatim, texts))))


class Verbatim(sp.Symbol):
    def _sympystr(self, printer: Any) -> str:
        return str(self.name)

    _latex = _sympystr
