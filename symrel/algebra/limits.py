"""Limits by leading terms, with a branch for each ordering of the parameters that matters."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import islice

import sympy as sp

from symrel.algebra.cases import SWITCHING, as_piecewise, assuming, by_cases, open_relations
from symrel.algebra.domain import Domain, NeedsSign, excess
from symrel.algebra.field import factored
from symrel.algebra.sampling import points
from symrel.algebra.series import LOG, NoLimit, expansion, is_finite
from symrel.algebra.timelimit import last_resort
from symrel.algebra.zero import vanishes
from symrel.errors import SymrelError
from symrel.evaluation import Precise
from symrel.expressions import fresh, integral_of, marker, rebuild, substitute

Leading = tuple[sp.Expr, sp.Expr]  # c and s, for c·exp(s); s is a sum of unbounded terms
_BOUNDED = marker("bounded", real=True)
_NOTHING: Leading = (sp.S.Zero, sp.S.Zero)
_MOST_STEPS = 600

_AT_INFINITY: dict[type, Callable[..., sp.Expr]] = {
    sp.Ei: lambda side, z: sp.exp(z) / z,
    sp.expint: lambda side, order, z: sp.exp(-z) / z,
    sp.erf: lambda side, z: sp.S(side),
    sp.erfc: lambda side, z: sp.exp(-(z**2)) / (z * sp.sqrt(sp.pi)) if side > 0 else sp.S(2),
    sp.erfi: lambda side, z: sp.exp(z**2) / (z * sp.sqrt(sp.pi)),
    sp.atan: lambda side, z: side * sp.pi / 2,
    sp.asinh: lambda side, z: side * sp.log(side * z),
    sp.uppergamma: lambda side, s, z: z ** (s - 1) * sp.exp(-z),
    sp.lowergamma: lambda side, s, z: sp.gamma(s) if side > 0 else sp.nan,
    sp.polylog: lambda side, s, z: -(sp.log(-z) ** s) / sp.gamma(s + 1) if side < 0 else sp.nan,
    sp.sin: lambda side, z: _BOUNDED,
    sp.cos: lambda side, z: _BOUNDED,
    sp.floor: lambda side, z: z,
    sp.ceiling: lambda side, z: z,
}


def value_at(expr: sp.Expr, mapping: dict[sp.Symbol, sp.Expr]) -> sp.Expr | None:
    """`expr` after the substitution, or None if it is singular there, however well the zero is hidden."""

    def expose(node: sp.Basic) -> sp.Basic:
        if node.is_Pow or isinstance(node, sp.log | sp.Ei | sp.expint | sp.uppergamma | sp.polylog):
            at = 0 if node.is_Pow else len(node.args) - 1
            if node.args[at].has(sp.Add) and (simple := factored(node.args[at])).is_Number:
                return rebuild(node, [simple if i == at else arg for i, arg in enumerate(node.args)])
        if getattr(node.func, "role", "") == "transform" and node.args == (0,):
            return sp.S.One
        if (node.is_Pow and node.base == 0) or (isinstance(node, sp.expint | sp.uppergamma) and node.args[1] == 0):
            return sp.nan
        return node if node.is_Atom or not any(arg in (sp.zoo, sp.nan) for arg in node.args) else sp.nan

    try:
        found = substitute(expr, mapping, expose)
    except (TypeError, ValueError, ZeroDivisionError):  # SymPy met an infinity in a comparison or a pole
        return None
    return found if is_finite(found) else None


class Growth:
    """The behaviour of expressions as y grows without bound."""

    def __init__(self, y: sp.Symbol, domain: Domain) -> None:
        self.y, self.domain = y, domain
        self._steps = 0
        self._known: dict[sp.Expr, Leading] = {}

    def limit(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Add:
            # Terms that each have a finite limit need not be compared, which could need cases.
            with suppress(NoLimit, NeedsSign):
                parts = [self.limit(term) for term in expr.args]
                if all(map(is_finite, parts)):
                    return sp.Add(*parts)
        coefficient, scale = self.leading(expr)
        trend = self.trend(scale)
        if trend < 0 or coefficient == 0:
            return sp.S.Zero
        if coefficient.has(_BOUNDED):
            raise NoLimit
        return coefficient if trend == 0 else self.domain.required_sign(coefficient) * sp.oo

    def trend(self, scale: sp.Expr) -> int:
        """Whether a scale tends to +∞ or −∞, or is zero."""
        if scale == 0:
            return 0
        coefficient, _ = self.leading(scale)
        if coefficient.has(_BOUNDED):
            raise NoLimit
        return self.domain.required_sign(coefficient)

    def eventually(self, expr: sp.Expr) -> sp.Expr:
        """With every choice made as it is for large y."""
        expr = as_piecewise(expr, self.y)
        while comparisons := [r for r in open_relations(expr) if r.has(self.y)]:
            first = comparisons[0]
            coefficient = self.leading(excess(first))[0]
            sign = self.domain.required_sign(coefficient)
            truth = {"==": sign == 0, "!=": sign != 0}.get(
                first.rel_op, sign > 0 or (sign == 0 and "=" in first.rel_op)
            )
            expr = assuming(expr, first, truth)
        return expr

    def leading(self, expr: sp.Expr) -> Leading:
        if not expr.has(self.y):
            return _NOTHING if vanishes(expr, self.domain) else (expr, sp.S.Zero)
        if expr not in self._known:
            self._steps += 1
            if self._steps > _MOST_STEPS:
                raise NoLimit
            self._known[expr] = self._leading(expr)
        return self._known[expr]

    def _leading(self, expr: sp.Expr) -> Leading:
        if self._height(expr) is not None:
            return sp.S.One, sp.log(expr)
        if expr.is_Add:
            return self._of_sum(expr)
        if expr.is_Mul:
            parts = [self.leading(factor) for factor in expr.args]
            return sp.Mul(*(c for c, _ in parts)), self._gathered(sp.Add(*(s for _, s in parts)))
        if expr.is_Pow and not expr.exp.has(self.y):
            coefficient, scale = self.leading(expr.base)
            if coefficient == 0 or (coefficient.has(_BOUNDED) and not expr.exp.is_positive):
                raise NoLimit
            return coefficient**expr.exp, self._gathered(scale * expr.exp)
        if expr.is_Pow or isinstance(expr, sp.exp):
            base, exponent = expr.args if expr.is_Pow else (sp.E, expr.args[0])
            unbounded, constant = self._parted(exponent * sp.log(base))
            return sp.exp(constant), unbounded
        if isinstance(expr, sp.log):
            coefficient, scale = self.leading(expr.args[0])
            if scale != 0:
                return self.leading(scale)
            return self.leading(expr.args[0] - 1) if factored(coefficient) == 1 else (sp.log(coefficient), scale)
        if isinstance(expr, sp.re | sp.im):
            coefficient, scale = self.leading(expr.args[0])
            if expr.func(coefficient) == 0:
                raise NoLimit
            return expr.func(coefficient), scale
        if isinstance(expr, sp.functions.elementary.hyperbolic.HyperbolicFunction):
            return self.leading(expr.rewrite(sp.exp, deep=False))
        if isinstance(expr, sp.Integral):
            return self._of_integral(expr)
        if isinstance(expr, SWITCHING):
            if (settled := self.eventually(expr)) == expr:
                raise NoLimit
            return self.leading(settled)
        return self._of_function(expr)

    def _height(self, expr: sp.Expr) -> int | None:
        """How many logarithms stand around y."""
        if isinstance(expr, sp.log):
            inner = self._height(expr.args[0])
            return None if inner is None else inner + 1
        return 0 if expr == self.y else None

    def _terms(self, expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        weights: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(expr):
            weight, part = term.as_independent(self.y, as_Add=False)
            for inner, own in self._terms(part).items() if part.is_Add else [(part, 1)]:
                weights[inner] = weights.get(inner, 0) + weight * own
        return {part: factored(weight) for part, weight in weights.items() if not vanishes(weight, self.domain)}

    def _gathered(self, expr: sp.Expr) -> sp.Expr:
        return sp.Add(*(weight * part for part, weight in self._terms(expr).items()))

    def _parted(self, expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The unbounded terms of `expr`, and the limit of the rest."""
        unbounded, constant = sp.S.Zero, sp.S.Zero
        for part, weight in self._terms(expr).items():
            coefficient, scale = self.leading(part)
            trend = self.trend(scale)
            if (coefficient.has(sp.I) and trend > 0) or (weight.has(sp.I) and trend > 0):
                constant += sp.log(_BOUNDED)
            elif trend <= 0:
                constant += weight * coefficient if trend == 0 else 0
            elif isinstance(part, sp.log) and self._height(part) is None:
                inner, exponent = self.leading(part.args[0])
                unbounded, constant = unbounded + weight * exponent, constant + weight * sp.log(inner)
            else:
                large, rest = self._principal(part)
                unbounded, constant = unbounded + weight * large, constant + weight * rest
        return self._gathered(unbounded), constant

    def _series(self, expr: sp.Expr, past: sp.Expr | None = None) -> dict[sp.Rational, sp.Expr]:
        epsilon = fresh("epsilon", expr)
        terms = expansion(substitute(expr, {self.y: 1 / epsilon}), epsilon, self.domain, past).terms
        return {power: substitute(c, {LOG: -sp.log(self.y)}) for power, c in terms.items()}

    def _principal(self, expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        if self._height(expr) is not None or (expr.is_Pow and expr.base == self.y) or isinstance(expr, sp.exp):
            return expr, sp.S.Zero
        try:
            terms = self._series(expr, past=sp.S.Zero)
        except NoLimit:
            return expr, sp.S.Zero
        total = sp.expand_mul(sp.Add(*(c * self.y**-power for power, c in terms.items() if power <= 0)))
        constant, large = total.as_independent(self.y, as_Add=True)
        return large, constant

    def _of_sum(self, expr: sp.Expr) -> Leading:
        terms = self._terms(expr)
        heights = {part: self._height(part) for part in terms}
        if terms and None not in heights.values():
            top = min(terms, key=lambda part: heights[part] or 0)
            return terms[top], sp.log(top)
        coefficient, scale = None, sp.S.Zero
        leads = [(weight * c, s) for part, weight in terms.items() for c, s in [self.leading(part)] if c != 0]
        for own, own_scale in leads:
            trend = 1 if coefficient is None else self.trend(self._gathered(own_scale - scale))
            if trend >= 0:
                coefficient, scale = (own, own_scale) if trend else (coefficient + own, scale)
        if coefficient is None:
            return _NOTHING
        if coefficient.has(_BOUNDED) or not vanishes(coefficient, self.domain):
            return coefficient, scale
        return self._after_cancelling(expr, scale)

    def _after_cancelling(self, expr: sp.Expr, scale: sp.Expr) -> Leading:
        if vanishes(expr, self.domain):
            return _NOTHING
        try:
            series = self._series(expr)
            if not series:
                return _NOTHING
            return self.leading(series[min(series)] * self.y ** -min(series))
        except NoLimit:
            if self.trend(scale) < 0:
                return _BOUNDED, scale
        if self.trend(scale) > 0:
            unbounded, constant = self._parted(expr)
            if unbounded == 0 and not vanishes(constant, self.domain):
                return constant, sp.S.Zero
            if unbounded not in (0, self._gathered(expr)):
                return self.leading(unbounded)
            if unbounded != 0:
                raise NoLimit
        return _BOUNDED, -sp.log(sp.log(sp.log(self.y)))  # all that is known is that it tends to zero

    def _of_function(self, expr: sp.Expr) -> Leading:
        if not expr.is_Function or any(arg.has(self.y) for arg in expr.args[:-1]):
            raise NoLimit
        *fixed, z = expr.args
        centre = self.limit(z)
        if centre is -sp.oo and isinstance(expr, sp.hyper) and (len(expr.ap), len(expr.bq)) == (2, 1):
            return self._of_gauss_series(expr.ap[0], expr.ap[1], expr.bq[0], z)
        if centre.is_infinite:
            if (
                expr.func not in _AT_INFINITY
                or (like := _AT_INFINITY[expr.func](int(sp.sign(centre)), *expr.args)) is sp.nan
            ):
                raise NoLimit
            return self.leading(like)
        if centre == 0 and isinstance(expr, sp.uppergamma | sp.lowergamma):
            order = fixed[0]
            if isinstance(expr, sp.uppergamma) and self.domain.required_sign(order) > 0:
                return sp.gamma(order), sp.S.Zero
            return self.leading(z**order / order * (1 if isinstance(expr, sp.lowergamma) else -1))
        if centre == 0 and isinstance(expr, sp.Ei):
            return self.leading(self.leading(z)[1])
        if centre == 0 and isinstance(expr, sp.erf | sp.erfi | sp.atan | sp.sin | sp.polylog | sp.asinh):
            return self.leading(z * (2 / sp.sqrt(sp.pi) if isinstance(expr, sp.erf | sp.erfi) else 1))
        value = rebuild(expr, [*fixed, centre])
        value = sp.S.One if centre == 0 and getattr(expr.func, "role", "") == "transform" else value
        if not is_finite(value) or isinstance(expr, sp.floor | sp.ceiling):
            raise NoLimit
        is_at_edge = isinstance(expr, sp.hyper) and factored(centre) == 1
        if is_at_edge and self.domain.required_sign(sum(expr.bq) - sum(expr.ap)) <= 0:
            raise NoLimit
        return (value, sp.S.Zero) if value != 0 else self._after_cancelling(expr, sp.S.Zero)

    def _of_gauss_series(self, a: sp.Expr, b: sp.Expr, c: sp.Expr, z: sp.Expr) -> Leading:
        """2F1 far to the left falls as the lower of its two upper parameters (DLMF 15.8.2)."""
        order = self.domain.required_sign(b - a)
        a, b = (a, b) if order > 0 else (b, a)
        if order == 0 or not self.domain.positive(c - a) or not self.domain.positive(b):
            raise NoLimit
        return self.leading(sp.gamma(c) * sp.gamma(b - a) / (sp.gamma(b) * sp.gamma(c - a)) * (-z) ** -a)

    def _of_integral(self, expr: sp.Integral) -> Leading:
        if len(expr.limits) != 1 or expr.function.has(self.y) or expr.limits[0][1].has(self.y):
            raise NoLimit
        u, low, high = expr.limits[0]
        if self.limit(high) is not sp.oo:
            raise NoLimit
        coefficient, scale = self.leading(substitute(expr.function, {u: self.y}) * self.y)
        trend = self.trend(scale)
        if trend < 0 and self.trend(self._gathered(scale + sp.Rational(101, 100) * sp.log(sp.log(self.y)))) < 0:
            return integral_of(expr.function, (u, low, sp.oo)), sp.S.Zero
        if trend < 0 or coefficient.has(_BOUNDED):
            raise NoLimit
        slope = self.y * scale.diff(self.y)
        like = coefficient * sp.exp(scale) * (1 / slope if trend else sp.log(self.y))
        if trend and self.trend(self.leading(slope)[1]) < 0:
            raise NoLimit
        return self.leading(substitute(like, {self.y: high}))


def plain_limit(expr: sp.Expr, x: sp.Symbol, point: sp.Expr, side: int, domain: Domain) -> sp.Expr:
    """The limit from above (side 1) or below (−1), by symrel's own rules. Raises NoLimit or NeedsSign."""
    if not expr.has(x):
        return expr
    jumps = any(part.has(x) for part in expr.atoms(*SWITCHING, sp.floor, sp.ceiling))
    if not point.is_infinite and not jumps and (value := value_at(expr, {x: point})) is not None:
        return value
    y = fresh("y", expr, point)
    growth = Growth(y, domain)
    moved = growth.eventually(substitute(expr, {x: sp.sign(point) * y if point.is_infinite else point + side / y}))
    try:
        return growth.limit(moved)
    except RecursionError:
        raise NoLimit from None


def limit(
    expr: sp.Expr, x: sp.Symbol, point: sp.Expr, domain: Domain, side: int = 1, ask_sympy: bool = True
) -> sp.Expr | None:
    """The limit, or None if it is not found."""
    domain = Domain(c for c in domain.conditions if not c.has(x)).given()

    def solver(problem: sp.Tuple, region: Domain) -> sp.Expr | None:
        if isinstance(problem[0], sp.Piecewise) and not any(c.has(x) for _, c in problem[0].args):
            parts = [(limit(v, x, problem[1], region, side, ask_sympy), c) for v, c in problem[0].args]
            return None if any(value is None for value, _ in parts) else sp.Piecewise(*parts)
        try:
            return plain_limit(problem[0], x, problem[1], side, region)
        except NoLimit:
            if (improper := _as_improper(problem[0], problem[1], x)) is not None:
                return improper
            return _by_sympy(problem[0], x, problem[1], side, region) if ask_sympy else None

    unsolved = sp.Limit(expr, x, point, "+" if side > 0 else "-")
    return by_cases(solver, sp.Tuple(expr, point), domain, unsolved)


def _as_improper(expr: sp.Expr, point: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """Where x is only the upper end of one integral, the limit is that integral to infinity."""
    integrals = [integral for integral in expr.atoms(sp.Integral) if integral.limits[-1][-1] == x]
    if point is sp.oo and len(integrals) == 1 and expr.count(x) == 1:
        return substitute(expr, {x: sp.oo})
    return None


def _by_sympy(expr: sp.Expr, x: sp.Symbol, point: sp.Expr, side: int, domain: Domain) -> sp.Expr | None:
    """SymPy's answer, if the values near the point bear it out."""
    if expr.has(sp.Integral, sp.Sum, sp.core.function.AppliedUndef):
        return None
    found = last_resort(lambda: sp.limit(expr, x, point, "+" if side > 0 else "-"))
    if (
        found is None
        or found.has(sp.Limit, sp.nan, sp.zoo, sp.AccumBounds)
        or not (found.is_infinite or is_finite(found))
    ):
        return None
    symbols = sorted((expr.free_symbols | point.free_symbols) - {x}, key=sp.default_sort_key)
    gap = fresh("gap", expr, point)
    near = substitute(expr, {x: sp.sign(point) / gap if point.is_infinite else point + side * gap})
    try:
        for sample in islice(points(domain, symbols, decades=0.7), 8 if symbols else 1):
            values = [sample[symbol] for symbol in symbols]
            got = Precise([*symbols, gap], near).enclose([*values, sp.Rational(1, 10**30)], 30)
            want = complex(Precise(symbols, found).enclose(values, 30))
            close = complex(got).real / want.real == 0 or abs(complex(got)) > 30 if found.is_infinite else False
            if not got.known or not ((close and complex(got).real * want.real > 0) or abs(complex(got) - want) < 1e-6):
                return None
    except SymrelError:
        return None
    return found


def specialised(expr: sp.Expr, mapping: dict[sp.Symbol, sp.Expr], domain: Domain) -> sp.Expr | None:
    """`expr` at special values of some symbols, by its limit where it is singular there."""
    if (value := value_at(expr, mapping)) is not None and not any(v.is_infinite for v in mapping.values()):
        return value
    for symbol, point in mapping.items():
        plain = None if point.is_infinite else value_at(expr, {symbol: point})
        found = limit(expr, symbol, point, domain) if plain is None else plain
        if found is None:
            return None
        expr = found
    return expr
