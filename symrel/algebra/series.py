"""Truncated expansions about zero, with rational exponents and with log ε as a symbol in the coefficients."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.field import factored
from symrel.algebra.zero import vanishes
from symrel.expressions import marker, rebuild, substitute

LOG = marker("log_epsilon", negative=True)
_INFINITIES = (sp.nan, sp.zoo, sp.oo, -sp.oo)
_z = marker("z")
Check = Callable[[sp.Expr], None]


class NoLimit(Exception):
    """These rules do not reach the expression."""


class _TooShort(NoLimit):
    """Every known term cancelled."""


@dataclass(frozen=True)
class Series:
    terms: dict[sp.Rational, sp.Expr]
    order: sp.Expr  # the exponent of the first term that is not known

    @property
    def start(self) -> sp.Expr:
        return min(self.terms, default=self.order)


def is_finite(expr: sp.Expr) -> bool:
    """Whether no infinity stands in `expr`, except as a limit of integration or summation."""
    if getattr(expr, "keeps_its_variables", False):
        return True
    if isinstance(expr, sp.Integral | sp.Sum | sp.Product):
        return is_finite(expr.function)
    return expr not in _INFINITIES and not isinstance(expr, sp.AccumBounds) and all(map(is_finite, expr.args))


class _Expander:
    def __init__(self, epsilon: sp.Symbol, domain: Domain, length: int, require_nonzero: Check) -> None:
        self.epsilon, self.domain, self.length, self.require_nonzero = epsilon, domain, length, require_nonzero

    def cleaned(self, terms: dict[sp.Rational, sp.Expr], order: sp.Expr) -> Series:
        order = min(order, min(terms, default=order) + 2 * self.length) if len(terms) > 2 * self.length else order
        kept = {power: factored(c) for power, c in terms.items() if power < order}
        return Series({power: c for power, c in kept.items() if not vanishes(c, self.domain)}, order)

    def constant(self, value: sp.Expr) -> Series:
        return self.cleaned({sp.S.Zero: value}, sp.oo)

    def sum(self, *parts: Series) -> Series:
        terms: dict[sp.Rational, sp.Expr] = {}
        for part in parts:
            for power, coefficient in part.terms.items():
                terms[power] = terms.get(power, 0) + coefficient
        return self.cleaned(terms, min(part.order for part in parts))

    def product(self, a: Series, b: Series) -> Series:
        terms: dict[sp.Rational, sp.Expr] = {}
        for p, c in a.terms.items():
            for q, d in b.terms.items():
                terms[p + q] = terms.get(p + q, 0) + c * d
        return self.cleaned(terms, min(a.order + b.start, b.order + a.start))

    def composed(self, coefficients: list[sp.Expr], small: Series) -> Series:
        if small.start <= 0:
            raise _TooShort
        total = Series({}, sp.S.Zero)
        for coefficient in reversed(coefficients):
            total = self.sum(self.product(total, small), self.constant(coefficient))
        return total

    def split(self, series: Series) -> tuple[sp.Rational, sp.Expr, Series]:
        """ε^p·c·(1 + small)."""
        if not series.terms:
            raise _TooShort
        power = series.start
        lead = series.terms[power]
        if not lead.has(LOG):
            self.require_nonzero(lead)
        return (
            power,
            lead,
            Series({p - power: c / lead for p, c in series.terms.items() if p > power}, series.order - power),
        )

    def __call__(self, expr: sp.Expr) -> Series:
        if not expr.has(self.epsilon):
            return self.constant(expr)
        if expr == self.epsilon:
            return Series({sp.S.One: sp.S.One}, sp.oo)
        if expr.is_Add:
            return self.sum(*map(self, expr.args))
        if expr.is_Mul:
            first, rest = expr.as_two_terms()
            return self.product(self(first), self(rest))
        if expr.is_Pow:
            return self.power(*expr.args)
        if isinstance(expr, sp.log):
            return self.logarithm(self(expr.args[0]))
        if isinstance(expr, sp.re | sp.im):
            inner = self(expr.args[0])
            return self.cleaned({p: expr.func(c) for p, c in inner.terms.items()}, inner.order)
        return self.function(expr)

    def power(self, base: sp.Expr, exponent: sp.Expr) -> Series:
        if exponent.has(self.epsilon):
            return self.function(sp.exp(exponent * sp.log(base), evaluate=False))
        if exponent.is_Integer and 0 < exponent <= 4:
            return reduce(self.product, [self(base)] * exponent)
        power, lead, small = self.split(self(base))
        if not (power * exponent).is_Rational:
            raise NoLimit
        binomials = [sp.ff(exponent, k) / sp.factorial(k) for k in range(self.length)]
        return self.product(Series({power * exponent: lead**exponent}, sp.oo), self.composed(binomials, small))

    def logarithm(self, inner: Series) -> Series:
        power, lead, small = self.split(inner)
        terms = [sp.log(lead) + power * LOG, *(-sp.Rational((-1) ** k, k) for k in range(1, self.length))]
        return self.composed(terms, small)

    def function(self, expr: sp.Expr) -> Series:
        moving = [i for i, arg in enumerate(expr.args) if arg.has(self.epsilon)]
        if not expr.is_Function or len(moving) != 1 or not isinstance(expr.args[moving[0]], sp.Expr):
            raise NoLimit
        inner = self(expr.args[moving[0]])
        centre = inner.terms.get(sp.S.Zero, sp.S.Zero)
        if inner.order <= 0:
            raise _TooShort
        if inner.start < 0 or centre.has(LOG) or isinstance(expr, sp.floor | sp.arg | sp.atan2 | sp.DiracDelta):
            raise NoLimit
        small = Series({p: c for p, c in inner.terms.items() if p > 0}, inner.order)
        derivative = rebuild(expr, [_z if i in moving else arg for i, arg in enumerate(expr.args)])
        coefficients = []
        for k in range(self.length):
            value = substitute(derivative, {_z: centre})
            value = sp.S.One if not k and centre == 0 and getattr(expr.func, "role", "") == "transform" else value
            if not is_finite(value) or (value.has(sp.Derivative) and not expr.has(sp.core.function.AppliedUndef)):
                break
            coefficients.append(value / sp.factorial(k))
            derivative = derivative.diff(_z)
        if not coefficients:
            raise NoLimit
        found = self.composed(coefficients, small)
        # A derivative that blows up leaves a term that is only a little smaller than the last.
        return (
            found
            if len(coefficients) == self.length
            else self.cleaned(found.terms, found.order - small.start * sp.Rational(99, 100))
        )


def expansion(
    expr: sp.Expr, epsilon: sp.Symbol, domain: Domain, require_nonzero: Check, past: sp.Expr | None = None
) -> Series:
    """A series with at least one term; or, if `past` is given, one that is known beyond that exponent.

    `require_nonzero` sees each coefficient that is divided by.
    """
    for length in (2, 4, 7):
        try:
            series = _Expander(epsilon, domain, length, require_nonzero)(expr)
        except _TooShort:
            continue
        if series.order is sp.oo or (series.terms if past is None else series.order > past):
            return series
    raise NoLimit
