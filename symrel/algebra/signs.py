"""Which signs an expression can take, when each of its symbols ranges over an open set."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import accumulate

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.field import factored
from symrel.algebra.memo import Memo
from symrel.algebra.ratio import TooLarge, square_free
from symrel.algebra.sign_fields import (
    ANY,
    NEGATIVE,
    NONNEGATIVE,
    POSITIVE,
    ZERO,
    ChartField,
    Signs,
    StepField,
    of_constant,
    of_product,
    of_sum,
    with_shared_exponentials,
)
from symrel.expressions import outermost, size, substitute

_LARGEST = 400  # nodes in an expression whose sign is sought by more than its structure
_LARGEST_WITH_FACTS = 150
_ODD_INCREASING = (sp.sinh, sp.tanh, sp.asinh, sp.atan, sp.erf, sp.erfi, sp.sign, sp.coth)
_ALWAYS_POSITIVE = (sp.exp, sp.cosh, sp.erfc, sp.sech)
_POSITIVE_ON_POSITIVES = (sp.gamma, sp.uppergamma, sp.lowergamma, sp.beta)
_REAL_ON_REALS: tuple[type, ...] = (
    *_ODD_INCREASING,
    *_ALWAYS_POSITIVE,
    sp.sin,
    sp.cos,
    sp.tan,
    sp.cot,
    sp.sec,
    sp.csc,
    sp.Ei,
    sp.Si,
)
_REAL_ON_REALS += (sp.floor, sp.ceiling, sp.frac, sp.Mod, sp.Min, sp.Max, sp.gamma, sp.factorial, sp.binomial)


def _has_square_root(product: sp.Expr) -> bool:
    return any(f.is_Pow and f.exp.is_Rational and f.exp.q == 2 for f in sp.Mul.make_args(product))


def _logarithm(positive: sp.Expr) -> sp.Expr:
    top, bottom = sp.fraction(positive)
    return -sp.log(bottom) if top == 1 else sp.log(positive)


def _of_symbol(symbol: sp.Symbol) -> Signs:
    return POSITIVE if symbol.is_nonnegative else NEGATIVE if symbol.is_nonpositive else ANY


class SignFinder:
    """`chart` writes each constrained symbol in free ones; `facts` are further expressions known to be positive."""

    def __init__(self, chart: Mapping[sp.Symbol, sp.Expr], facts: Sequence[sp.Expr] = ()) -> None:
        self.chart, self.facts = chart, facts
        self._memo = Memo[sp.Expr, Signs]()

    def __call__(self, expr: sp.Expr) -> Signs:
        return self._memo(expr, self._find, ANY)

    def _find(self, expr: sp.Expr) -> Signs:
        found = self._by_structure(expr)
        return self._by_facts(expr) if found >= NEGATIVE | POSITIVE else found

    def real(self, expr: sp.Expr) -> bool:
        if expr.is_Atom:
            is_bare = expr.is_Symbol and expr.is_complex is None and expr.is_real is None and expr.is_commutative
            return bool(expr.is_extended_real or is_bare)
        if expr.is_Pow:
            return (
                self.real(expr.base) if expr.exp.is_integer else self(expr.base) <= NONNEGATIVE and self.real(expr.exp)
            )
        if isinstance(expr, sp.log):
            return self(expr.args[0]) <= NONNEGATIVE
        if isinstance(expr, sp.Piecewise):
            return all(self.real(value) for value, _ in expr.args)
        if isinstance(expr, sp.Integral | sp.Sum):
            return self.real(expr.function) and all(self.real(end) for _, *ends in expr.limits for end in ends)
        if isinstance(expr, sp.uppergamma | sp.lowergamma | sp.expint | sp.besseli | sp.besselk):
            return self.real(expr.args[0]) and self(expr.args[1]) <= NONNEGATIVE
        if expr.is_Add or expr.is_Mul or isinstance(expr, _REAL_ON_REALS):
            return all(map(self.real, expr.args))
        return bool(expr.is_real) or isinstance(expr, AppliedUndef | sp.re | sp.im | sp.Abs)

    def _by_structure(self, expr: sp.Expr) -> Signs:
        if expr.is_Number or expr.is_NumberSymbol:
            return ANY if expr is sp.nan else frozenset([int(sp.sign(expr))])
        if expr.is_Symbol:
            return self._by_algebra(expr) if expr in self.chart else _of_symbol(expr)
        if expr.is_Mul:
            found = reduce(of_product, map(self, expr.args))
            return found if found != ANY else self._by_algebra(expr)
        if expr.is_number and (found := of_constant(expr)) != ANY:
            return found
        if expr.is_Add:
            for found in accumulate(map(self, expr.args), of_sum):
                if found == ANY:
                    return self._of_mixed_sum(expr)
            return found
        if expr.is_Pow:
            return self._of_power(*expr.args)
        return self._of_function(expr)

    def _of_power(self, base: sp.Expr, exponent: sp.Expr) -> Signs:
        found = self(base)
        if exponent.is_Integer and exponent % 2 == 0:
            found = frozenset(map(abs, found)) if found != ANY or self.real(base) else ANY
        elif not exponent.is_Integer and not (found <= NONNEGATIVE and self.real(exponent)):
            return ANY
        if 0 in found and not exponent.is_nonzero and 0 in self(exponent):
            found |= POSITIVE  # 0⁰ = 1
        return found - ZERO if exponent.is_negative and found not in (ZERO, ANY) else found

    def _of_function(self, expr: sp.Expr) -> Signs:
        if isinstance(expr, _ALWAYS_POSITIVE):
            return POSITIVE if self.real(expr.args[0]) else ANY
        if isinstance(expr, _ODD_INCREASING):
            return self(expr.args[0])
        if isinstance(expr, sp.log):
            return self(expr.args[0] - 1) if self(expr.args[0]) <= NONNEGATIVE else ANY
        if isinstance(expr, sp.Abs):
            return frozenset(map(abs, self(expr.args[0])))
        if isinstance(expr, sp.sin | sp.cos) and self.chart and self.real(expr):
            return self._of_sine(expr.args[0] + (sp.pi / 2 if isinstance(expr, sp.cos) else 0))
        if isinstance(expr, sp.frac) or (isinstance(expr, sp.Mod) and self(expr.args[1]) == POSITIVE):
            return NONNEGATIVE if self.real(expr) else ANY
        if isinstance(expr, sp.factorial) and self(expr.args[0] + 1) == POSITIVE:
            return POSITIVE
        if isinstance(expr, sp.uppergamma | sp.expint | sp.besselk) and self(expr.args[1]) == POSITIVE:
            return POSITIVE if self.real(expr.args[0]) else ANY
        if isinstance(expr, sp.Min | sp.Max):
            pick = min if isinstance(expr, sp.Min) else max
            return reduce(lambda a, b: frozenset(pick(x, y) for x in a for y in b), map(self, expr.args))
        if isinstance(expr, sp.Piecewise):
            return frozenset().union(*(self(value) for value, _ in expr.args))
        if isinstance(expr, sp.Integral) and len(expr.limits) == 1 and len(expr.limits[0]) == 3:
            _, low, high = expr.limits[0]
            return of_product(self(expr.function), POSITIVE if high is sp.oo else self(high - low))
        if isinstance(expr, _POSITIVE_ON_POSITIVES) and all(self(a) == POSITIVE for a in expr.args):
            return POSITIVE
        if isinstance(expr, sp.floor | sp.ceiling):
            return NONNEGATIVE if self(expr.args[0]) <= NONNEGATIVE else ANY
        if isinstance(expr, sp.Heaviside | sp.DiracDelta):
            return NONNEGATIVE
        return POSITIVE if expr.is_positive else NONNEGATIVE if expr.is_nonnegative else ANY

    def _of_sine(self, angle: sp.Expr) -> Signs:
        """If the angle stays within one of the first few half turns."""
        if self(5 * sp.pi - angle) == POSITIVE:
            for turn in range(-1, 5):
                if self((turn + 1) * sp.pi - angle) == POSITIVE:
                    return frozenset([(-1) ** (turn % 2)]) if self(angle - turn * sp.pi) == POSITIVE else ANY
        return ANY

    def _of_mixed_sum(self, expr: sp.Add) -> Signs:
        if size(expr) > _LARGEST:
            return ANY
        found = self._by_algebra(expr)
        if len(found) > 1 and (wave := self._plain_wave(expr)) is not None:
            crest, trough = (self(substitute(expr, {wave: sp.S(side)})) for side in (1, -1))
            found &= crest | trough if len((crest | trough) - ZERO) < 2 else ANY
        if found != ANY:
            return found
        choices = [c for c in outermost(expr, (sp.Min, sp.Max, sp.Piecewise, sp.Integral)) if not c.has(sp.Integral)]
        if 0 < len(choices) <= 3:
            choice = choices[0]
            options = [value for value, _ in choice.args] if isinstance(choice, sp.Piecewise) else choice.args
            return frozenset().union(*(self(substitute(expr, {choice: option})) for option in options))
        logarithms = [term.as_coeff_Mul() for term in expr.args]
        if all(w.is_Integer and isinstance(f, sp.log) and self(f.args[0]) == POSITIVE for w, f in logarithms):
            return self(sp.Mul(*(f.args[0] ** weight for weight, f in logarithms)) - 1)
        if len(expr.args) == 2:
            above, below = sorted(expr.args, key=lambda term: (self(term) != POSITIVE, term.could_extract_minus_sign()))
            return self._by_comparing(above, -below)
        roots = [power for power in expr.atoms(sp.Pow) if _has_square_root(power)]
        return self._with_root(expr, roots[0]) if len(roots) == 1 else self._by_discriminant(expr)

    def _plain_wave(self, expr: sp.Add) -> sp.Expr | None:
        """A sine or cosine in which the sum is linear, so that it lies between its values at 1 and at −1."""
        waves = [node for node in outermost(expr, (sp.sin, sp.cos)) if not node.is_number and self.real(node)]
        if not 0 < len(waves) <= 4:
            return None
        level = sp.Dummy(real=True)
        line = substitute(expr, {waves[0]: level})
        return waves[0] if line.is_polynomial(level) and not line.diff(level).has(level) else None

    def _with_root(self, expr: sp.Add, root: sp.Pow) -> Signs:
        """A + B·root, by comparing the squares if the two parts differ in sign."""
        weight = sp.Add(*(term / root for term in expr.args if root in sp.Mul.make_args(term)))
        rest = sp.Add(*(term for term in expr.args if root not in sp.Mul.make_args(term)))
        if weight.has(root) or rest.has(root) or rest == 0:
            return ANY
        if (found := of_sum(self(rest), of_product(self(weight), self(root)))) != ANY:
            return found
        if self(rest) in (POSITIVE, NEGATIVE) and self(root) == POSITIVE and self.real(weight):
            squares = self(factored(rest**2 - weight**2 * root**2))
            if squares == POSITIVE or of_product(self(rest), self(weight)) == NEGATIVE:
                return of_product(self(rest), squares)
        return ANY

    def _by_discriminant(self, expr: sp.Add) -> Signs:
        """A quadratic with no real root has the sign of its leading coefficient."""
        if len(expr.args) > 24 or not expr.is_polynomial() or not self.real(expr):
            return ANY
        for x in sp.ordered(power.base for power in expr.atoms(sp.Pow) if power.base.is_Symbol and power.exp == 2):
            coefficients = sp.Poly(expr, x).all_coeffs()
            if len(coefficients) == 3:
                a, b, c = coefficients
                if self._by_algebra(b * b - 4 * a * c) == NEGATIVE and (found := self(a)) in (POSITIVE, NEGATIVE):
                    return found
        return ANY

    def _by_comparing(self, a: sp.Expr, b: sp.Expr) -> Signs:
        """The signs of a − b, through a function that keeps order."""
        if a.func == b.func and isinstance(a, (sp.log, *_ODD_INCREASING[:6])) and self.real(a) and self.real(b):
            return self(a.args[0] - b.args[0])
        if self(a) != POSITIVE or self(b) != POSITIVE:
            return ANY
        quotient = a / b
        exponents = [factor.args[0] for factor in sp.Mul.make_args(quotient) if isinstance(factor, sp.exp)]
        rest = sp.Mul(*(factor for factor in sp.Mul.make_args(quotient) if not isinstance(factor, sp.exp)))
        if exponents and (found := self(sp.Add(*exponents, _logarithm(rest)))) != ANY:
            return found
        if _has_square_root(quotient):
            return self(a**2 - b**2)
        return ANY

    def _by_algebra(self, expr: sp.Expr) -> Signs:
        """Over free positive generators, a polynomial whose coefficients agree in sign has that sign."""
        if size(expr) > _LARGEST:
            return ANY
        found = self._in_field(expr, ChartField(self))
        if len(found) > 1 and len(expr.atoms(sp.exp)) > 1 and (apart := with_shared_exponentials(expr)) != expr:
            found &= self._in_field(apart, ChartField(self))
        if len(found) > 1 and expr.has(sp.floor):
            found &= self._in_field(expr, StepField(self))
        return found

    def _in_field(self, expr: sp.Expr, field: ChartField) -> Signs:
        try:
            (ratio,) = field.convert(expr)
            if not ratio:
                return ZERO
            found = of_product(field.signs(ratio.num), field.signs(ratio.den) - ZERO)
            if not found >= NEGATIVE | POSITIVE:
                return found
            constant, parts = square_free(ratio)  # only a square can hide that the coefficients agree
        except (TooLarge, ZeroDivisionError):
            return ANY
        found = POSITIVE if constant > 0 else NEGATIVE
        for factor, power in parts:
            if not field.is_real(factor):
                return ANY
            signs = frozenset(sign ** abs(power) for sign in field.signs(factor))
            found = of_product(found, signs if power > 0 else signs - ZERO)
        return found if len(found - ZERO) < 2 else ANY

    def _by_facts(self, expr: sp.Expr) -> Signs:
        for fact in self.facts:
            if fact.free_symbols <= expr.free_symbols and size(expr) <= max(_LARGEST_WITH_FACTS, size(fact) + 20):
                if (found := self._by_algebra(expr / fact)) != ANY:
                    return found
                for sign, signs in ((1, POSITIVE), (-1, NEGATIVE)):
                    if self._by_algebra(sign * expr - fact) <= NONNEGATIVE:
                        return signs
        return ANY
