"""When a limit may enter an integral or series, and the Abelian theorems for when it may not."""

from __future__ import annotations

from contextlib import suppress

import sympy as sp

from symrel.algebra.approach import Approach
from symrel.algebra.cases import SWITCHING
from symrel.algebra.convergence import FINITE, converges_absolutely, fate
from symrel.algebra.domain import Domain, NeedsSign
from symrel.algebra.field import factored, linear_in
from symrel.algebra.growth import SMALL, Leading
from symrel.algebra.series import NoLimit, is_finite
from symrel.algebra.singularities import JUMPING, critical_factors, is_nonzero, is_proper, with_its_ends
from symrel.algebra.thresholds import Span, Unshown
from symrel.algebra.values import value_at
from symrel.expressions import fresh, outermost, over, substitute


def is_continuous_at(node: sp.Integral | sp.Sum | sp.Product, x: sp.Symbol, point: sp.Expr, domain: Domain) -> bool:
    """Whether the range is finite, and the body is bounded and has no jump in x, all along it and near the point."""
    if value_at(node, {x: point}, domain) is None or any(
        part.has(x) for part in node.atoms(*JUMPING) if not isinstance(part, sp.Min | sp.Max | sp.Abs)
    ):
        return False
    if not isinstance(node, sp.Integral) and any(end.has(x) for _, *ends in node.limits for end in ends):
        return False
    body, closed, variables = node.function, domain, []
    for variable, *ends in reversed(node.limits):
        if (
            len(ends) != 2
            or any(end.has(sp.oo, -sp.oo) for end in ends)
            or any(end.has(*node.variables) for end in ends)
        ):
            return False
        low, high = (substitute(end, {x: point}) for end in ends)
        body, own, closed = with_its_ends(body, Span(variable, low, high, closed), not isinstance(node, sp.Integral))
        variables.append(own)
    inner = (part for part in outermost(body, (sp.Integral, sp.Sum, sp.Product)) if part.has(x, *variables))
    if not all(is_continuous_at(part, x, point, closed) for part in inner):
        return False
    try:
        critical = [g for own in (x, *variables) for g in critical_factors(body, own, closed, jumps=True)]
    except Unshown:
        return False
    there = [value_at(g, {x: point}, closed) for g in critical]
    return all(g is not None and is_nonzero(g, closed) for g in there)


class Interchange(Approach):
    """Leading terms of integrals and series whose bodies hold y."""

    def of_integral(self, expr: sp.Integral | sp.Sum) -> Leading:
        *inner, (u, *ends) = expr.limits
        if len(ends) != 2:
            raise NoLimit
        body = over(expr.func, expr.function, *inner) if inner else expr.function
        if not body.has(self.y):
            return super().of_integral(expr) if isinstance(expr, sp.Integral) else self._of_partial_sum(expr)
        constant, body = sp.factor_terms(body).as_independent(u, as_Add=False)
        if constant.has(self.y):
            return self.lead(constant * over(expr.func, body, (u, *ends)))
        body *= constant
        if any(end.has(self.y) for end in ends):
            return self._with_moving_ends(expr.func, body, u, *ends)
        span = Span(u, ends[0], ends[1], self.domain)
        if not (span.high is sp.oo or self.domain.nonnegative(span.high - span.low)):
            raise NoLimit
        with suppress(NoLimit):
            return self._by_abel(expr.func, body, span)
        return self._by_domination(expr.func, body, span)

    def _of_partial_sum(self, series: sp.Sum) -> Leading:
        k, low, high = series.limits[-1]
        if len(series.limits) != 1 or low.has(self.y) or self.common_limit(high) is not sp.oo:
            raise NoLimit
        whole = over(sp.Sum, series.function, (k, low, sp.oo))
        if fate(whole, self.domain) == FINITE:
            return Leading(whole)
        lead = self.lead(substitute(series.function, {k: self.y}))
        if self.trend(self.lead(lead.scale.diff(self.y)).scale) >= 0 and lead.scale != 0:
            raise NoLimit  # the terms change too fast for the sum to grow as the integral does
        return super().of_integral(over(sp.Integral, series.function, (k, low, high)))

    def _with_moving_ends(self, kind: type, body: sp.Expr, u: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Leading:
        """The range is made to stand still."""
        if kind is not sp.Integral or low.is_infinite:
            raise NoLimit
        v = fresh("v", body, low, high)
        if high is sp.oo:
            return self.lead(over(kind, substitute(body, {u: low + v}), (v, 0, sp.oo)))
        return self.lead((high - low) * over(kind, substitute(body, {u: low + (high - low) * v}), (v, 0, 1)))

    def _by_abel(self, kind: type, body: sp.Expr, span: Span) -> Leading:
        """For g(u)·exp(−λu). As λ falls to 0, g's power law at infinity decides; as λ grows, that at zero does."""
        u, exponent, g = span.x, sp.S.Zero, sp.S.One
        for factor in sp.Mul.make_args(body):
            base, power = factor.as_base_exp()
            if factor.has(self.y) and (base.has(u) or self.sign(self.lead(base).coefficient) < 0):
                raise NoLimit
            exponent, g = (exponent + power * sp.log(base), g) if factor.has(self.y) else (exponent, g * factor)
        line = linear_in(sp.expand_mul(exponent), u)
        if line is None or span.low.is_infinite or self.sign(self.lead(line[0]).coefficient) > 0:
            raise NoLimit
        rate, front = -line[0], sp.exp(line[1])
        far = self.common_limit(rate)
        if far == 0 and span.high is sp.oo:
            near = self.y
        elif far is sp.oo and span.low == 0 and kind is sp.Integral and self.domain.positive(span.high):
            near = 1 / self.y
        else:
            raise NoLimit
        lead = self.lead(substitute(g, {u: near}))
        order = factored(lead.scale / sp.log(self.y)) * (1 if far == 0 else -1) + 1
        is_finite_there = fate(over(kind, g * sp.exp(-fresh("rate", g) * u), (u, span.low, span.high)), self.domain)
        if order.has(self.y) or self.wavers(lead.coefficient) or lead.coefficient == 0 or is_finite_there != FINITE:
            raise NoLimit
        side = self.domain.strict_sign(order)
        if side < 0:
            raise NoLimit
        like = self.lead(front * lead.coefficient * (sp.gamma(order) * rate**-order if side else -sp.log(rate)))
        return Leading(like.coefficient, like.scale)

    def _by_domination(self, kind: type, body: sp.Expr, span: Span) -> Leading:
        """Lebesgue's theorem, or Beppo Levi's for a body that rises."""
        u, y = span.x, self.y
        inside = span.within(sp.Lt if kind is sp.Integral else sp.Le)
        if any(node.has(y) for node in outermost(body, (sp.Integral, sp.Sum, sp.Product))) and not all(
            is_proper(node, inside) for node in outermost(body, (sp.Integral, sp.Sum, sp.Product))
        ):
            raise NoLimit
        pointwise = self._pointwise(body, span, inside)
        whole = over(kind, pointwise, (u, span.low, span.high))
        late = inside.given(y > 1)
        is_rising = not body.has(*JUMPING) and late.nonnegative(body) and late.nonnegative(body.diff(y))
        if not is_rising and not all(
            converges_absolutely(over(kind, self._bound(term, span, late), (u, span.low, span.high)), self.domain)
            for term in sp.Add.make_args(body)
        ):
            raise NoLimit
        if pointwise == 0:
            return Leading(SMALL)
        if is_rising and fate(whole, self.domain) != FINITE:
            raise NoLimit
        return Leading(whole)

    def _pointwise(self, expr: sp.Expr, span: Span, inside: Domain) -> sp.Expr:
        try:
            found = Interchange(self.y, inside).common_limit(expr)
        except NeedsSign as need:
            if need.expr.has(span.x):
                raise NoLimit from None
            raise
        if not is_finite(found):
            raise NoLimit
        return found

    def _bound(self, expr: sp.Expr, span: Span, late: Domain) -> sp.Expr:
        """A function of u alone that is at least |expr| for every y > 1."""
        if not expr.has(self.y):
            return expr if late.nonnegative(expr) else -expr if late.nonnegative(-expr) else _size(expr)
        if isinstance(expr, sp.sin | sp.cos | sp.tanh | sp.erf) and late.signs.real(expr):
            return sp.S.One
        if not expr.has(*SWITCHING, *JUMPING) and (side := late.sign(expr)):
            with suppress(NoLimit):
                slope = factored(side * expr.diff(self.y))
                if late.nonnegative(slope):
                    return side * self._pointwise(expr, span, late.where(self.y, sp.S(2)))
                if late.nonnegative(-slope) and (first := value_at(expr, {self.y: sp.S.One})) is not None:
                    return side * first
        if expr.is_Add or expr.is_Mul:
            return expr.func(*(self._bound(part, span, late) for part in expr.args))
        if expr.is_Pow and not expr.exp.has(self.y) and late.positive(expr.exp):
            return self._bound(expr.base, span, late) ** expr.exp
        if late.nonnegative(expr) and late.nonnegative(1 - expr):
            return sp.S.One
        raise NoLimit


def _size(expr: sp.Expr) -> sp.Expr:
    return (
        sp.Mul(*map(_size, expr.args))
        if expr.is_Mul
        else sp.S.One
        if isinstance(expr, sp.sin | sp.cos)
        else sp.Abs(expr)
    )
