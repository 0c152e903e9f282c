"""A field in which the usual identities of exp, log, powers and integrals hold automatically.

Two expressions that map to one element are equal. Only identities that are true on the domain are
used: a logarithm or power is split only over factors that are shown to be positive.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mat, fmpz
from sympy.core.function import AppliedUndef
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from symrel.algebra.cases import within
from symrel.algebra.domain import Domain
from symrel.algebra.field import Field, rational
from symrel.algebra.ratio import Polynomial, Ratio, TooLarge, factors, grouped, variables
from symrel.expressions import fresh, name_of, over, substitute

_ODD = (sp.erf, sp.erfi, sp.atan, sp.asin, sp.Si, sp.Shi)
_REWRITES: dict[type, Callable[..., sp.Expr]] = {
    sp.erfc: lambda x: 1 - sp.erf(x),
    sp.factorial: lambda x: sp.gamma(x + 1),
    sp.binomial: lambda n, k: sp.gamma(n + 1) / (sp.gamma(k + 1) * sp.gamma(n - k + 1)),
    sp.beta: lambda a, b: sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b),
    sp.RisingFactorial: lambda x, k: sp.gamma(x + k) / sp.gamma(x),
    sp.lowergamma: lambda s, x: sp.gamma(s) - sp.uppergamma(s, x),
    sp.asinh: lambda x: sp.log(x + sp.sqrt(x**2 + 1)),
    sp.atanh: lambda x: (sp.log(1 + x) - sp.log(1 - x)) / 2,
}


class Tower(Field):
    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        super().__init__()

    def _reset(self) -> None:
        super()._reset()
        self._logs: dict[int, tuple[sp.Expr, Ratio]] = {}  # a generator that is log(x), and x
        self._exponents: dict[int, Ratio] = {}  # a generator that is exp(x), and x
        self._basis: list[Ratio] = []  # exponents that are independent over the rationals
        self._depth = 0

    def normal(self, expr: sp.Expr) -> Ratio:
        return self.reduced(self.ratio(expr), clear=True)

    def irrational(self, expr: sp.Expr) -> Ratio:
        if expr is sp.I:
            return super().irrational(expr)
        if expr is sp.E or isinstance(expr, sp.exp):
            return self.exp(self.number(1) if expr is sp.E else self.normal(expr.args[0]))
        if isinstance(expr, sp.log):
            return self.log(self.normal(expr.args[0]))
        if expr.is_Pow:
            base = self.normal(expr.base)
            if not base:
                return base if self.domain.sign(expr.exp) == 1 else self.generator(expr)
            return self.exp(self.reduced(self.normal(expr.exp) * self.log(base), clear=True))
        if isinstance(expr, HyperbolicFunction | TrigonometricFunction) and not isinstance(expr, sp.sinc):
            return self.ratio(expr.rewrite(sp.exp, deep=False))
        if type(expr) in _REWRITES and is_regular(rewritten := _REWRITES[type(expr)](*expr.args)):
            return self.ratio(rewritten)
        if isinstance(expr, sp.Integral | sp.Sum) and all(len(limit) == 3 for limit in expr.limits):
            return self._linear(expr)
        if isinstance(expr, sp.Product) and len(expr.limits) == 1:
            k = fresh(f"bound{self._depth}", integer=True, positive=True)
            variable, low, high = expr.limits[0]
            self._depth += 1
            body = self.normal(substitute(expr.function, {variable: k + low - 1}))
            self._depth -= 1
            return self.generator((sp.Product, body.key, self.normal(high - low).key), lambda: expr)
        return self._function(expr)

    def _key(self, arg: sp.Basic) -> Any:
        if isinstance(arg, sp.Tuple):
            return tuple(sorted(map(self._key, arg), key=str))
        scalar = isinstance(arg, sp.Expr) and not isinstance(arg, sp.MatrixExpr) and is_regular(arg)
        return self.normal(arg).key if scalar else arg

    def _function(self, expr: sp.Expr) -> Ratio:
        if isinstance(expr, sp.Subs | sp.Derivative):
            return self._derivative(expr)
        if not expr.is_Function or isinstance(expr, sp.Piecewise):
            return self.generator(expr)
        last = expr.args[-1]
        if getattr(expr.func, "role", "") in ("transform", "exponent") and not self.normal(last):
            return self.number(int(expr.func.role == "transform"))
        if isinstance(expr, sp.gamma | sp.uppergamma):
            order = self.normal(expr.args[0])
            shift = int(_constant_term(order).floor()) - ((whole := order.constant()) is not None and whole.q == 1)
            if shift and abs(shift) < 50 and order.constant() != 0:
                return self.ratio(_stepped(expr, self.expr(order), 1 if shift > 0 else -1))
        if isinstance(expr, sp.expint) and self.domain.sign(last) == 1:
            if expr.args[0] == 1:
                return -self.ratio(sp.Ei(-last))
            if not expr.args[0].is_Integer:
                return self.ratio(last ** (expr.args[0] - 1) * sp.uppergamma(1 - expr.args[0], last))
        key, side = tuple(map(self._key, expr.args)), 1
        if isinstance(expr, _ODD) and (argument := self.normal(last)) and argument.num.leading_coefficient() < 0:
            key, side = ((-argument).key,), -1
        name = name_of(expr.func) if isinstance(expr, AppliedUndef) else expr.func
        return self.generator((name, key), lambda: side * expr) * side

    def _derivative(self, expr: sp.Subs | sp.Derivative) -> Ratio:
        """f′ at a point has one generator, however it is written."""
        inner = expr.expr if isinstance(expr, sp.Subs) else expr
        if not (isinstance(inner, sp.Derivative) and isinstance(inner.expr, AppliedUndef)):
            return self.generator(expr)
        args, orders = inner.expr.args, dict(inner.variable_count)
        if len(orders) < len(inner.variable_count) or any(
            sum(arg.has(x) for arg in args) != 1 or x not in args for x in orders
        ):
            return self.generator(expr)
        moved = {} if inner is expr else dict(zip(expr.variables, expr.point, strict=True))
        key = tuple((orders.get(arg, 0), self._key(arg.xreplace(moved))) for arg in args)
        return self.generator((name_of(inner.expr.func), sp.Derivative, key), lambda: expr)

    def log(self, value: Ratio) -> Ratio:
        if not value:
            raise ZeroDivisionError
        constant, parts = factors(value)
        total, unsigned = self.number(0), self.number(1 if constant > 0 else -1)
        for number, side in ((abs(constant.p), 1), (constant.q, -1)):
            for prime, power in _small_factors(number):
                total += self._log_of(sp.Integer(prime), self.number(prime)) * (side * power)
        for factor, power in parts:
            sign = self.domain.sign(self.polynomial_expr(factor))
            if sign:
                total += self._log_of_positive(factor * sign) * power
                unsigned *= sign ** (power % 2)
            else:
                unsigned *= Ratio(factor) ** power
        return total if unsigned.constant() == 1 else total + self._log_of(self.expr(unsigned), unsigned)

    def _log_of_positive(self, factor: Polynomial) -> Ratio:
        if len(factor) == 1:
            (index,) = variables(factor)
            if index in self.roots and self.domain.sign(self.expr(self.roots[index][1])) == 1:
                return self.log(self.roots[index][1]) / self.roots[index][0]
            if index in self._exponents and self.domain.signs.real(self.expr(self._exponents[index])):
                return self._exponents[index]
        return self._log_of(self.polynomial_expr(factor), Ratio(factor))

    def _log_of(self, expr: sp.Expr, value: Ratio) -> Ratio:
        index = self.index((sp.log, value.key), lambda: sp.log(expr, evaluate=False))
        self._logs[index] = (expr, value)
        return Ratio(self.context.gen(index))

    def exp(self, exponent: Ratio) -> Ratio:
        result = self.number(1)
        whole, remainder = divmod(exponent.num, exponent.den)
        for polynomial, below in ((whole, None), (remainder, exponent.den)):
            for powers, coefficient in polynomial.terms():
                term = Ratio(self.context.from_dict({powers: 1}), below)
                for part, multiple in self._in_basis(term):
                    result *= self._exp_of(part, rational(multiple * coefficient))
        return result

    def _in_basis(self, term: Ratio) -> list[tuple[Ratio, fmpq]]:
        """The term as a rational combination of earlier exponents, which it joins if it is none."""
        if not term.den.is_one() or any(not other.den.is_one() for other in self._basis):
            related = [*self._basis, term]
            common = term.den
            for other in self._basis:
                common *= other.den / common.gcd(other.den)
            columns = [(other.num * (common / other.den)).to_dict() for other in related]
            monomials = {monomial for column in columns for monomial in column}
            matrix, rank = fmpq_mat([[column.get(m, 0) for column in columns] for m in monomials]).rref()
            if rank < len(related):
                return [(other, matrix[i, rank]) for i, other in enumerate(self._basis) if matrix[i, rank] != 0]
        if all(other.key != term.key for other in self._basis):
            self._basis.append(term)
        return [(term, fmpq(1))]

    def _exp_of(self, part: Ratio, multiple: sp.Rational) -> Ratio:
        used = variables(part.num)
        if part.den.is_one() and part.num.total_degree() == 1 and used <= self._logs.keys():
            return self.root(*self._logs[used.pop()], multiple)
        known = len(self.atoms)
        units = []

        def atom(unit: sp.Rational) -> sp.Expr:
            units.append(unit)
            return sp.exp(unit * self.expr(part), evaluate=False)

        result = self.multiple((sp.exp, part.key), multiple, atom)
        if units:
            self._exponents[known] = part * self.number(units[0])
        return result

    def _linear(self, expr: sp.Integral | sp.Sum) -> Ratio:
        """An integral or sum as a combination of those of its monomials, over a range that starts at zero."""
        *inner, (variable, low, high) = expr.limits
        body = over(expr.func, expr.function, *inner) if inner else expr.function
        is_sum = isinstance(expr, sp.Sum)
        if low == high and not is_sum:
            return self.number(0)
        x = fresh(f"bound{self._depth}", **({"integer": True, "nonnegative": True} if is_sum else {"positive": True}))
        if low.is_infinite:
            x = fresh(f"bound{self._depth}", **({"integer": True} if is_sum else {"real": True}))
            ends, images = (low, high), [x]
        else:
            ends = (sp.S.Zero, high - low)
            # The mean of a body and its mirror image is the same whichever way round the range is run.
            images = [low + x] if high.is_infinite else [low + x, high - x]
            if not (high.is_infinite or self.domain.nonnegative(high - low + int(is_sum))):
                x = fresh(f"bound{self._depth}", **({"integer": True} if is_sum else {"real": True}))
                images = [low + x, high - x]
        outside, self._depth = self.domain, self._depth + 1
        converted, self._converted = self._converted, {}
        self.domain = within(expr.func(x, (x, *ends)), outside)
        try:
            ratios = [self.normal(substitute(body, {variable: image})) for image in images]
        finally:
            self.domain, self._depth, self._converted = outside, self._depth - 1, converted
        total = self.number(0)
        for ratio in ratios:
            total += self._monomials(expr.func, ratio, x, ends) / len(images)
        return total

    def _monomials(self, kind: type, ratio: Ratio, x: sp.Symbol, ends: tuple[sp.Expr, sp.Expr]) -> Ratio:
        moving, below = self.depending_on(x), self.number(1)
        for factor, power in factors(Ratio(ratio.den))[1]:
            if variables(factor) & moving:
                below *= Ratio(factor) ** power
        fixed, total = below / Ratio(ratio.den), self.number(0)
        whole, remainder = self._divided(ratio.num, below.num, moving)
        for numerator, divisor in ((whole, self.number(1)), (remainder, below)):
            for monomial, coefficient in grouped(numerator.num, moving):
                kernel = Ratio(monomial) / divisor
                weight = Ratio(coefficient, numerator.den) * fixed
                if kernel.constant() == 1 and not any(end.is_infinite for end in ends):
                    total += weight * (self.ratio(ends[1] - ends[0]) + int(kind is sp.Sum))
                else:
                    key = (kind, kernel.key, *map(self._key, ends))
                    total += weight * self.generator(key, lambda: over(kind, self.expr(kernel), (x, *ends)))  # noqa: B023
        return total

    def _divided(self, top: Polynomial, bottom: Polynomial, moving: set[int]) -> tuple[Ratio, Ratio]:
        """Quotient and remainder as polynomials in the moving generators, so that 1 − 1/g and (g − 1)/g agree."""
        if len(bottom) == 1:
            return self.number(0), Ratio(top)
        lead, lead_weight = max(grouped(bottom, moving), key=lambda pair: pair[0].monomial(0))
        whole, remainder = self.number(0), Ratio(top)
        while True:
            divisible = [(m, c) for m, c in grouped(remainder.num, moving) if divmod(m, lead)[1].is_zero()]
            if not divisible:
                return whole, remainder
            monomial, weight = max(divisible, key=lambda pair: pair[0].monomial(0))
            step = Ratio(weight * (monomial / lead), lead_weight * remainder.den)
            whole, remainder = whole + step, remainder - step * Ratio(bottom)


def _small_factors(number: fmpz) -> list[tuple[int, int]]:
    """Its small prime factors with their powers, and what is left of it."""
    if number.bit_length() > 4000:
        raise TooLarge
    return [(int(factor), int(power)) for factor, power in number.factor_smooth(bits=14, proved=0)]


def is_regular(expr: sp.Basic) -> bool:
    return expr not in (sp.oo, -sp.oo) and not expr.has(sp.zoo, sp.nan)


def _constant_term(ratio: Ratio) -> fmpq:
    whole = divmod(ratio.num, ratio.den)[0]
    return next((c for powers, c in whole.terms() if not any(powers)), fmpq(0))


def _stepped(expr: sp.Expr, order: sp.Expr, step: int) -> sp.Expr:
    """A gamma function by its recurrence, one step nearer to its standard order."""
    low = order - 1 if step > 0 else order
    edge = expr.args[1] ** low * sp.exp(-expr.args[1]) if isinstance(expr, sp.uppergamma) else 0
    other = expr.func(order - step, *expr.args[1:], evaluate=False)
    return low * other + edge if step > 0 else (other - edge) / low
