"""Where a function of x is above zero, as comparisons of x itself with thresholds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp
from sympy.logic.boolalg import Boolean

from symrel.algebra.domain import Domain, NeedsSign
from symrel.algebra.field import factored, irreducible_factors, linear_in, polynomial_in
from symrel.algebra.ratio import TooLarge
from symrel.algebra.series import is_finite
from symrel.expressions import integral_of, substitute

MOST_TURNS = 3  # of a sine; longer ranges are taken a period at a time
# Each rising function's inverse, and the bounds of its values.
_RISING: dict[type, tuple[Callable[[sp.Expr], sp.Expr], sp.Expr | None, sp.Expr | None]] = {
    sp.exp: (sp.log, sp.S.Zero, None),
    sp.log: (sp.exp, None, None),
    sp.sinh: (sp.asinh, None, None),
    sp.asinh: (sp.sinh, None, None),
    sp.atan: (sp.tan, -sp.pi / 2, sp.pi / 2),
    sp.tanh: (sp.atanh, sp.S.NegativeOne, sp.S.One),
    sp.erf: (sp.erfinv, sp.S.NegativeOne, sp.S.One),
}


class Unshown(Exception):
    """A hypothesis could not be shown, so the rule does not apply."""


@dataclass(frozen=True)
class Thresholds:
    """A function has no zero or pole except at `points`, and elsewhere is above zero just where `above` holds."""

    points: tuple[sp.Expr, ...]
    above: Boolean

    def times(self, sign: int) -> Thresholds:
        return self if sign > 0 else Thresholds(self.points, ~self.above)

    def __mul__(self, other: Thresholds) -> Thresholds:
        return Thresholds(self.points + other.points, (self.above & other.above) | (~self.above & ~other.above))


_POSITIVE = Thresholds((), sp.true)


@dataclass(frozen=True)
class Span:
    """The variable x on the open interval from `low` to `high`, for parameters in `domain`."""

    x: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    domain: Domain

    def within(self, kind: type = sp.Lt) -> Domain:
        pairs = ((self.low, self.x), (self.x, self.high))
        return self.domain.without(self.x).given(
            *(kind(a, b) for a, b in pairs if not (a.is_infinite or b.is_infinite))
        )

    def on(self, domain: Domain) -> Span:
        return replace(self, domain=domain)

    def integral(self, f: sp.Expr) -> sp.Integral:
        return integral_of(f, (self.x, self.low, self.high))

    def sign(self, expr: sp.Expr, slopes: int = 2) -> int | None:
        """Its one sign, at sight or because it moves away from zero from one end."""
        if (sign := self.within().sign(expr)) is not None or not slopes or not is_smooth(expr, self.x, self.within()):
            return sign
        trend = self.sign(factored(expr.diff(self.x)), slopes - 1)
        for end, away in ((self.low, trend), (self.high, -trend)) if trend else ():
            value = sp.nan if end.is_infinite else substitute(expr, {self.x: end})
            if is_finite(value) and self.domain.nonnegative(away * value):
                return away
        return None

    def thresholds(self, expr: sp.Expr, level: sp.Expr = sp.S.Zero) -> Thresholds:
        """Those of `expr` − `level`. Raises Unshown, or NeedsSign if they depend on the parameters."""
        x = self.x
        if expr.has(sp.I) or level.has(sp.I):
            raise Unshown
        if not expr.has(x):
            return _POSITIVE.times(self._side(expr - level))
        if sign := self.within().sign(expr - level):
            return _POSITIVE.times(sign)
        if expr == x:
            return Thresholds((level,), x > level)
        constant, rest = expr.as_independent(x, as_Add=expr.is_Add)
        if expr.is_Add and not rest.is_Add:
            return self.thresholds(rest, level - constant)
        if expr.is_Mul and constant != 1:
            side = self._side(constant)
            return self.thresholds(rest, level / constant).times(side)
        if type(expr) in _RISING:
            return self._of_rising(expr, level)
        if isinstance(expr, sp.sin | sp.cos):
            return self._of_wave(expr, level)
        if expr.is_Pow and not (expr.exp.is_Integer and expr.exp < 0):
            return self._of_power(expr.base, expr.exp, level)
        if not (expr.is_Add or expr.is_Mul or expr.is_Pow):
            raise Unshown
        return self._of_factors(expr - level)

    def _side(self, constant: sp.Expr) -> int:
        if constant.has(sp.I) or not (sign := self.domain.required_sign(constant)):
            raise Unshown
        return sign

    def _of_rising(self, expr: sp.Expr, level: sp.Expr) -> Thresholds:
        inverse, least, most = _RISING[type(expr)]
        if isinstance(expr, sp.log) and self.sign(expr.args[0]) != 1:
            raise Unshown
        for bound, side in ((least, 1), (most, -1)):
            if bound is not None and self.domain.required_sign(side * (level - bound)) <= 0:
                return _POSITIVE.times(side)
        return self.thresholds(expr.args[0], inverse(level))

    def _of_power(self, base: sp.Expr, exponent: sp.Expr, level: sp.Expr) -> Thresholds:
        is_positive = self.sign(base) == 1
        if exponent.has(self.x) and is_positive:
            return self._of_rising(sp.exp(exponent * sp.log(base), evaluate=False), level)
        if not is_positive and not exponent.is_Integer:
            raise Unshown
        side = self.domain.required_sign(level)
        if not is_positive and exponent.is_odd:
            return self.thresholds(base, side * (side * level) ** (1 / exponent))
        if side < 0 or (side == 0 and is_positive):
            return _POSITIVE
        outer = self.thresholds(base, root := level ** (1 / exponent)).times(self._side(exponent))
        if is_positive:
            return outer
        inner = self.thresholds(base, -root)
        return Thresholds(outer.points + inner.points, outer.above | ~inner.above)

    def _of_wave(self, wave: sp.sin | sp.cos, level: sp.Expr) -> Thresholds:
        for side in (1, -1):
            if self.domain.required_sign(1 + side * level) < 0:
                return _POSITIVE.times(side)
        angle = wave.args[0] - (sp.pi / 2 if isinstance(wave, sp.sin) else 0)
        width, points, above = sp.acos(level), [], []
        for turn in self._turns(angle):
            start, end = (self.thresholds(angle, 2 * sp.pi * turn + side * width) for side in (-1, 1))
            points += [*start.points, *end.points]
            above.append(start.above & ~end.above)
        return Thresholds(tuple(points), sp.Or(*above))

    def _turns(self, angle: sp.Expr) -> range:
        """The whole turns within half a turn of which the angle stays."""
        inside = self.within()
        ends = [substitute(angle, {self.x: end}) for end in (self.low, self.high)]
        centre = next((round(float(end / (2 * sp.pi))) for end in ends if end.is_number and end.is_real), 0)
        for side in (1, -1):
            steps = (
                j
                for j in range(MOST_TURNS + 1)
                if inside.nonnegative(sp.pi * (2 * (side * centre + j) + 1) - side * angle)
            )
            if (reach := next(steps, None)) is None:
                raise Unshown
            ends.append(centre + side * reach)
        return range(ends[-1], ends[-2] + 1)

    def _of_factors(self, expr: sp.Expr) -> Thresholds:
        try:
            parts = irreducible_factors(expr)
        except (TooLarge, ZeroDivisionError):
            raise Unshown from None
        moving = [(factor, power) for factor, power in parts if factor.has(self.x)]
        found = _POSITIVE.times(self._side(sp.Mul(*(f**power for f, power in parts if not f.has(self.x)))))
        for factor, power in moving:
            rest = factor.as_independent(self.x, as_Add=True)[1].as_independent(self.x, as_Add=False)[1]
            own = self._of_sum(factor) if rest.is_Add or rest.is_Mul else self.thresholds(factor)
            found *= own if power % 2 else Thresholds(own.points, sp.true)
        return found

    def _of_sum(self, expr: sp.Expr) -> Thresholds:
        """An irreducible sum in which x stands more than once."""
        x = self.x
        if (line := linear_in(expr, x)) is not None:
            side = self._side(line[0])
            return self.thresholds(x, factored(-line[1] / line[0])).times(side)
        if sign := self.sign(expr):
            return _POSITIVE.times(sign)
        if (single := _as_one_wave(expr, x)) is not None:
            return self.thresholds(single)
        found = polynomial_in(expr, x) or []
        if len(found) == 3:
            c, b, a = found
            side = self._side(a)
            return self._of_power(x + factored(b / (2 * a)), sp.S(2), factored((b * b / (4 * a) - c) / a)).times(side)
        if found and all(c.is_Rational for c in found):
            low, high = (end if end.is_Rational else None for end in (self.low, self.high))
            low = sp.S.Zero if low is None and self.domain.nonnegative(self.low) else low
            polynomial = sp.Poly(found[::-1], x)
            if not polynomial.count_roots(low, high):
                return _POSITIVE.times(int(sp.sign(polynomial.eval(low if low is not None else high or 0))))
        if len(terms := sp.Add.make_args(expr)) == 2 and all(term.has(x) for term in terms):
            return self._of_two_terms(*terms)
        raise Unshown

    def _of_two_terms(self, first: sp.Expr, second: sp.Expr) -> Thresholds:
        """By their quotient, if x stands in that only once."""
        quotient, side = sp.powsimp(first / second), self.sign(second)
        rest = quotient.as_independent(self.x, as_Add=False)[1]
        if isinstance(rest, sp.exp):
            quotient = quotient / rest * sp.exp(rest := sp.collect(rest.args[0], self.x))
        if not side or rest.count(self.x) != 1:
            raise Unshown
        return self.thresholds(quotient, sp.S.NegativeOne).times(side)

    def zeros(self, expr: sp.Expr) -> list[sp.Expr]:
        """The points strictly inside at which `expr` may be zero, in no order."""
        try:
            points = self.thresholds(expr).points
        except NeedsSign as need:
            if need.expr.has(self.x):
                raise Unshown from None
            raise
        return [point for point in dict.fromkeys(points) if self._holds(point)]

    def _holds(self, point: sp.Expr) -> bool:
        gaps = [factored(gap) for gap in (point - self.low, self.high - point) if gap is not sp.oo]
        return not any(self.domain.nonnegative(-gap) for gap in gaps) and all(
            self.domain.required_sign(gap) > 0 for gap in gaps
        )


def _as_one_wave(expr: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """A·cos θ + B·sin θ + C with one cosine, for numbers A and B."""
    angles = {wave.args[0] for wave in expr.atoms(sp.sin, sp.cos) if wave.has(x)}
    if len(angles) != 1:
        return None
    (angle,) = angles
    a, b = expr.coeff(sp.cos(angle)), expr.coeff(sp.sin(angle))
    rest = sp.expand_mul(expr - a * sp.cos(angle) - b * sp.sin(angle))
    if rest.has(x) or not (a.is_comparable and b.is_comparable and a * b != 0):
        return None
    return sp.sqrt(a**2 + b**2) * sp.cos(angle - sp.atan2(b, a), evaluate=False) + rest


def is_smooth(expr: sp.Expr, x: sp.Symbol, inside: Domain) -> bool:
    """Whether it is plainly differentiable in x throughout."""
    if expr.is_Atom or not expr.has(x):
        return True
    if isinstance(expr, sp.log) or (expr.is_Pow and not (expr.exp.is_Integer and expr.exp > 0)):
        if inside.sign(expr.args[0]) != 1:
            return False
    elif not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, (sp.sin, sp.cos, sp.cosh, *_RISING))):
        return False
    return all(is_smooth(arg, x, inside) for arg in expr.args)
