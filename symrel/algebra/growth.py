"""The leading term of an expression as its variable grows without bound."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from symrel.algebra.asymptotics import TendsToOne
from symrel.algebra.domain import Domain, NeedsSign
from symrel.algebra.field import factored
from symrel.algebra.series import LOG, NoLimit, expansion, is_finite
from symrel.algebra.singularities import JUMPING
from symrel.algebra.zero import vanishes
from symrel.expressions import fresh, marker, rebuild, size, substitute

SMALL = marker("small", real=True)  # something that tends to zero
_MOST_STEPS = 1500
_MOST_CANCELLATIONS = 6  # one within another
_TAYLOR_TERMS = 3
_w = marker("w")


def _unknown() -> sp.Expr:
    raise NoLimit


@dataclass(frozen=True)
class Leading:
    """An expression as (coefficient + error)·exp(scale), where the error tends to zero.

    The coefficient is bounded, and may be zero or waver. The scale is zero or a sum of unbounded terms.
    """

    coefficient: sp.Expr
    scale: sp.Expr = sp.S.Zero
    error: Callable[[], sp.Expr] = _unknown


def _exactly(coefficient: sp.Expr, scale: sp.Expr = sp.S.Zero) -> Leading:
    return Leading(coefficient, scale, lambda: sp.S.Zero)


class Growth:
    """Leading terms in y, of expressions whose choices are made and whose functions are regular at their limits.

    Raises NoLimit where these rules do not reach, and NeedsSign where the parameters decide.
    """

    def __init__(self, y: sp.Symbol, domain: Domain) -> None:
        self.y, self.domain = y, domain.without(y)
        self._steps = self._cancellations = 0
        self._known: dict[sp.Expr, Leading] = {}
        self._wavering: dict[sp.Basic, sp.Symbol] = {}

    def bounded(self, meaning: sp.Basic) -> sp.Symbol:
        """A symbol for something that stays bounded but may have no limit."""
        if meaning not in self._wavering:
            self._wavering[meaning] = marker("bounded", len(self._wavering), real=True)
        return self._wavering[meaning]

    def wavers(self, expr: sp.Basic) -> bool:
        return expr.has(SMALL, *self._wavering.values())

    def sign(self, coefficient: sp.Expr) -> int:
        """The sign of a coefficient that stays away from zero."""
        if _is_complex(coefficient):
            raise NoLimit
        if self.wavers(coefficient):
            sign = 1 if self.domain.positive(coefficient) else -1 if self.domain.positive(-coefficient) else 0
        else:
            sign = self.domain.strict_sign(coefficient)
        if not sign:
            raise NoLimit
        return sign

    def _require_nonzero(self, coefficient: sp.Expr) -> None:
        """A coefficient that is not a sum, and holds a function of unknown sign, is taken to be generic."""
        for factor in sp.Mul.make_args(coefficient):
            base = factor.base if factor.is_Pow else factor
            is_generic = (
                _is_complex(base) or base.has(sp.Derivative, sp.Integral) or isinstance(base, sp.exp | sp.gamma)
            )
            if self.wavers(base) or not (is_generic or self.domain.nonzero(base)):
                self.sign(base)

    def limit(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Add:
            # Terms that each have a finite limit need not be compared, which could need cases.
            with suppress(NoLimit, NeedsSign):
                parts = [self.limit(term) for term in expr.args]
                if all(map(is_finite, parts)) or (
                    len(ends := {p for p in parts if not is_finite(p)}) == 1 and ends < {sp.oo, -sp.oo}
                ):
                    return sp.Add(*([part for part in parts if not is_finite(part)] or parts))
        if not expr.has(self.y) and not self.wavers(expr):
            return expr
        lead = self.leading(expr)
        trend = -1 if lead.coefficient == 0 else self.trend(lead.scale)
        if trend < 0 or (trend == 0 and lead.coefficient == SMALL):
            return sp.S.Zero
        if trend == 0 and self.wavers(lead.coefficient):
            raise NoLimit
        return self.sign(lead.coefficient) * sp.oo if trend else lead.coefficient

    def trend(self, scale: sp.Expr) -> int:
        """Whether a scale tends to +∞ or −∞, or is zero."""
        if scale == 0:
            return 0
        lead = self.leading(scale)
        if scale.is_Add and not self._is_logarithmic(scale) and self.trend(lead.scale) <= 0:
            raise NoLimit  # its unbounded terms cancel
        return self.sign(lead.coefficient)

    def is_integrable(self, scale: sp.Expr) -> bool:
        """Whether exp(scale) has a finite integral to infinity, by Bertrand's test."""
        level = sp.log(self.y)
        for _ in range(3):
            scale, level = self.gathered(scale + level), sp.log(level)
            if scale == 0:
                return False
            lead = self.leading(scale)
            if order := self.trend(self.gathered(lead.scale - sp.log(level))):
                return order > 0 and self.sign(lead.coefficient) < 0
            if not vanishes(lead.coefficient + 1, self.domain):
                return self.sign(lead.coefficient + 1) < 0
        raise NoLimit

    def leading(self, expr: sp.Expr) -> Leading:
        if not is_finite(expr):
            raise NoLimit
        if not expr.has(self.y):
            return _exactly(sp.S.Zero if vanishes(expr, self.domain) else expr)
        if expr not in self._known:
            self._steps += 1
            if self._steps > _MOST_STEPS:
                raise NoLimit
            lead = self._leading(expr)
            if lead.coefficient.has(SMALL):
                plain = substitute(lead.coefficient, {SMALL: sp.S.Zero})
                lead = Leading(SMALL if plain == 0 else plain, lead.scale)
            if not is_finite(lead.coefficient):
                raise NoLimit
            self._known[expr] = lead
        return self._known[expr]

    def _leading(self, expr: sp.Expr) -> Leading:
        if self._height(expr) is not None:
            return _exactly(sp.S.One, sp.log(expr))
        if expr.is_Add:
            return self._of_sum(expr)
        if expr.is_Mul:
            return self._of_product([self.leading(factor) for factor in expr.args])
        if expr.is_Pow:
            return self._of_power(*expr.args)
        if isinstance(expr, sp.exp):
            return self._of_exponential(expr.args[0])
        if isinstance(expr, sp.log):
            return self._of_logarithm(expr.args[0])
        if isinstance(expr, sp.re | sp.im):
            lead = self.leading(expr.args[0])
            return Leading(expr.func(lead.coefficient) if expr.func(lead.coefficient) != 0 else SMALL, lead.scale)
        if isinstance(expr, TendsToOne):
            return Leading(sp.S.One)
        if isinstance(expr, sp.Integral | sp.Sum):
            return self.of_integral(expr)
        return self._of_function(expr)

    def of_integral(self, expr: sp.Integral | sp.Sum) -> Leading:
        raise NoLimit

    def _height(self, expr: sp.Expr) -> int | None:
        """How many logarithms stand around y."""
        if isinstance(expr, sp.log):
            inner = self._height(expr.args[0])
            return None if inner is None else inner + 1
        return 0 if expr == self.y else None

    def _is_logarithmic(self, expr: sp.Expr) -> bool:
        return all(self._height(part) is not None for part in self._terms(expr))

    def _terms(self, expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        weights: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(expr):
            weight, part = term.as_independent(self.y, as_Add=False)
            for inner, own in self._terms(part).items() if part.is_Add else [(part, 1)]:
                weights[inner] = weights.get(inner, 0) + weight * own
        return {part: factored(weight) for part, weight in weights.items() if not vanishes(weight, self.domain)}

    def gathered(self, expr: sp.Expr) -> sp.Expr:
        return sp.Add(*(weight * part for part, weight in self._terms(expr).items()))

    def _of_product(self, parts: list[Leading]) -> Leading:
        def error() -> sp.Expr:
            total, product = sp.S.Zero, sp.S.One
            for part in parts:
                own = part.error()
                total, product = total * (part.coefficient + own) + product * own, product * part.coefficient
            return total

        return Leading(sp.Mul(*(p.coefficient for p in parts)), self.gathered(sp.Add(*(p.scale for p in parts))), error)

    def _of_power(self, base: sp.Expr, exponent: sp.Expr) -> Leading:
        lead = self.leading(base)
        if lead.coefficient == 0:
            if self.sign(self.leading(exponent).coefficient) < 0:
                raise NoLimit
            return _exactly(sp.S.Zero)
        if exponent.has(self.y) or self.wavers(exponent) or _is_complex(exponent):
            if not base.has(self.y) and _is_complex(base):
                return self._of_exponential(exponent * (sp.log(sp.Abs(base)) + sp.I * sp.arg(base)))
            side = self.sign(lead.coefficient)
            return self._of_exponential(exponent * (sp.log(side * base) + (sp.I * sp.pi if side < 0 else 0)))
        if not self.domain.positive(exponent):
            self._require_nonzero(lead.coefficient)

        def error() -> sp.Expr:
            if exponent.is_Integer and 0 < exponent < 8:
                return self._of_product([lead] * exponent).error()
            self._require_nonzero(lead.coefficient)
            return self._change(_w**exponent, lead.coefficient, lead.error())

        return Leading(lead.coefficient**exponent, self.gathered(lead.scale * exponent), error)

    def _of_exponential(self, exponent: sp.Expr) -> Leading:
        unbounded, constant, small = self._parted(exponent)
        return Leading(sp.exp(constant), unbounded, lambda: self._change(sp.exp(_w), constant, small()))

    def _of_logarithm(self, argument: sp.Expr) -> Leading:
        lead = self.leading(argument)
        self._require_nonzero(lead.coefficient)
        if lead.scale == 0:
            return self._regular(sp.log(_w), factored(lead.coefficient), lambda: argument - lead.coefficient)
        main = self.leading(lead.scale)
        return Leading(
            main.coefficient,
            main.scale,
            lambda: main.error() + sp.log(lead.coefficient + lead.error()) * sp.exp(-main.scale),
        )

    def _parted(self, expr: sp.Expr) -> tuple[sp.Expr, sp.Expr, Callable[[], sp.Expr]]:
        """The unbounded real terms of an exponent, the limit of the rest, and what that leaves."""
        unbounded, constant, small = sp.S.Zero, sp.S.Zero, list[Callable[[], sp.Expr]]()
        for part, weight in self._terms(expr).items():
            large, fixed, rest = self._principal(part)
            if large != 0 and _is_complex(weight * large):
                if _is_complex(large):
                    raise NoLimit
                turning = sp.I * self.bounded(sp.im(weight) * part)  # an angle, of which only the direction counts
                weight, constant = sp.re(weight), constant + turning
            unbounded, constant = unbounded + weight * large, constant + weight * fixed
            small.append(lambda weight=weight, rest=rest: weight * rest())  # type: ignore[misc]
        return self.gathered(unbounded), constant, lambda: sp.Add(*(rest() for rest in small))

    def _principal(self, part: sp.Expr) -> tuple[sp.Expr, sp.Expr, Callable[[], sp.Expr]]:
        """As `_parted`, for one term."""
        lead = self.leading(part)
        trend = -1 if lead.coefficient == 0 else self.trend(lead.scale)
        if trend < 0 or (trend == 0 and lead.coefficient == SMALL):
            return sp.S.Zero, sp.S.Zero, lambda: part
        if trend == 0:
            return sp.S.Zero, lead.coefficient, lead.error
        if isinstance(part, sp.log) and self._height(part) is None:
            inner = self.leading(part.args[0])
            return (
                inner.scale,
                sp.log(inner.coefficient),
                lambda: self._change(sp.log(_w), inner.coefficient, inner.error()),
            )
        if not (self._height(part) is not None or (part.is_Pow and part.base == self.y) or isinstance(part, sp.exp)):
            with suppress(NoLimit):
                terms = self._series(part, past=sp.S.Zero)
                total = sp.expand_mul(sp.Add(*(c * self.y**-power for power, c in terms.items() if power <= 0)))
                constant, large = total.as_independent(self.y, as_Add=True)
                return large, constant, lambda: part - total
            if part.is_Mul and (spread := sp.expand_mul(part, deep=False)).is_Add:
                return self._parted(spread)
            with suppress(NoLimit, NeedsSign):
                large, rest = lead.coefficient * sp.exp(lead.scale), lead.error() * sp.exp(lead.scale)
                if not self.wavers(large) and large != part and self.limit(rest).is_finite:
                    return large, *self._parted(rest)[1:]
        return part, sp.S.Zero, lambda: sp.S.Zero

    def _series(self, expr: sp.Expr, past: sp.Expr | None = None) -> dict[sp.Rational, sp.Expr]:
        if expr.has(TendsToOne):
            raise NoLimit
        epsilon = fresh("epsilon", expr)
        terms = expansion(
            substitute(expr, {self.y: 1 / epsilon}), epsilon, self.domain, self._require_nonzero, past
        ).terms
        return {power: substitute(c, {LOG: -sp.log(self.y)}) for power, c in terms.items()}

    def _of_sum(self, expr: sp.Expr) -> Leading:
        terms = self._terms(expr)
        if terms and self._is_logarithmic(expr):
            top = min(terms, key=lambda part: self._height(part) or 0)
            return Leading(terms[top], sp.log(top), lambda: self.gathered(expr - terms[top] * top) / top)
        leads = {part: lead for part in terms if (lead := self.leading(part)).coefficient != 0}
        tied: list[sp.Expr] = []
        for part, lead in leads.items():
            trend = self.trend(self.gathered(lead.scale - leads[tied[0]].scale)) if tied else 1
            tied = [part] if trend > 0 else [*tied, part] if trend == 0 else tied
        if not tied:
            return _exactly(sp.S.Zero)
        scale, coefficient = leads[tied[0]].scale, sp.Add(*(terms[part] * leads[part].coefficient for part in tied))

        def error() -> sp.Expr:
            smaller = (terms[part] * part * sp.exp(-scale) for part in leads if part not in tied)
            return sp.Add(*(terms[part] * leads[part].error() for part in tied), *smaller)

        if not vanishes(substitute(coefficient, {SMALL: sp.S.Zero}), self.domain):
            return Leading(coefficient, scale, error)
        return self._after_cancelling(expr, scale, error)

    def _after_cancelling(self, expr: sp.Expr, scale: sp.Expr, error: Callable[[], sp.Expr]) -> Leading:
        """By a power series where there is one, which reaches deep; else from what the leading terms leave."""
        if not expr.has(SMALL) and vanishes(expr, self.domain):
            return _exactly(sp.S.Zero)
        if self._cancellations == _MOST_CANCELLATIONS or size(expr) > 3000:
            return Leading(SMALL, scale)
        self._cancellations += 1
        try:
            with suppress(NoLimit):
                series = self._series(expr)
                first = series[min(series)] * self.y ** -min(series) if series else sp.S.Zero
                lead = self.leading(first)
                return Leading(
                    lead.coefficient, lead.scale, lambda: lead.error() + (expr - first) * sp.exp(-lead.scale)
                )
            with suppress(NoLimit):
                lead = self.leading(error())
                return Leading(lead.coefficient, self.gathered(lead.scale + scale), lead.error)
        finally:
            self._cancellations -= 1
        return Leading(SMALL, scale)

    def _of_function(self, expr: sp.Expr) -> Leading:
        """A function that is continuous at the limit of its one moving argument. Undefined ones are taken to be."""
        moving = [arg for arg in expr.args if arg.has(self.y)]
        if not expr.is_Function or isinstance(expr, JUMPING) or len(moving) != 1 or not isinstance(moving[0], sp.Expr):
            raise NoLimit
        lead = self.leading(moving[0])
        is_wave = self.wavers(lead.coefficient) and lead.coefficient != SMALL and lead.scale == 0
        centre = lead.coefficient if is_wave and isinstance(expr, sp.sin | sp.cos) else self.limit(moving[0])
        if centre.is_infinite:
            raise NoLimit
        function = rebuild(expr, [_w if arg is moving[0] else arg for arg in expr.args])
        return self._regular(function, centre, lambda: moving[0] - centre)

    def _regular(self, function: sp.Expr, centre: sp.Expr, step: Callable[[], sp.Expr]) -> Leading:
        is_total_mass = centre == 0 and getattr(function.func, "role", "") == "transform"
        value = sp.S.One if is_total_mass else substitute(function, {_w: centre})
        if not is_finite(value):
            raise NoLimit
        if not vanishes(value, self.domain):
            return Leading(value, sp.S.Zero, lambda: self._change(function, centre, step()))
        try:
            return self.leading(self._change(function, centre, step()))
        except NoLimit:
            return Leading(SMALL)

    def _change(self, function: sp.Expr, centre: sp.Expr, step: sp.Expr) -> sp.Expr:
        """function(centre + step) − function(centre), by Taylor's theorem, for a step that tends to zero."""
        if step == 0:
            return step
        if function.has(sp.core.function.AppliedUndef):
            raise NoLimit
        slopes, slope = [], function
        for order in range(1, _TAYLOR_TERMS + 2):
            slope = slope.diff(_w)
            slopes.append(substitute(slope, {_w: centre}) / sp.factorial(order))
            if not is_finite(slopes[-1]) or slopes[-1].has(sp.Derivative):
                raise NoLimit
        slopes[-1] = self.bounded(sp.Tuple(function, centre, step))
        return step * sp.Add(*(slope * step**power for power, slope in enumerate(slopes)))


def _is_complex(expr: sp.Expr) -> bool:
    if not expr.has(sp.I) and not any(
        s.is_real is False or (s.is_complex and not s.is_real) for s in expr.free_symbols
    ):
        return False
    return not Domain().given().signs.real(expr)
