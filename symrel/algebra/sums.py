"""Sums and products: short ones written out, and polynomial multiples of geometric, Poisson and binomial terms."""

from __future__ import annotations

from functools import lru_cache

import sympy as sp

from symrel.algebra.cases import by_cases, joined, pruned, relation, within
from symrel.algebra.checks import agrees
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored, linear_in, polynomial_in
from symrel.algebra.limits import value_at
from symrel.algebra.ratio import TooLarge
from symrel.algebra.tidy import tidy
from symrel.algebra.tower import Tower
from symrel.expressions import fresh, over, size, substitute, sum_of

MOST_NODES_WRITTEN_OUT = 2500


@lru_cache(maxsize=1024)
def closed(series: sp.Sum | sp.Product, domain: Domain) -> sp.Expr:
    """The sum or product in closed form, or itself."""
    *inner, (index, low, high) = series.limits
    term = over(series.func, series.function, *inner) if inner else series.function
    count = high - low + 1
    is_sum = isinstance(series, sp.Sum)
    if count.is_Integer and 0 <= count * size(term) <= MOST_NODES_WRITTEN_OUT:
        return (sp.Add if is_sum else sp.Mul)(*(substitute(term, {index: low + i}) for i in range(count)))
    if low.is_infinite:
        return series
    k = fresh("k", series, integer=True, nonnegative=True)
    term = pruned(substitute(term, {index: low + k}), within(sum_of(k, (k, 0, count - 1)), domain))
    if is_sum:
        found = by_cases(
            lambda problem, region: _sum(problem[0], problem[1], k, region), sp.Tuple(term, count), domain, series
        )
    else:
        found = _product(term, count, k, domain)
    if found is None or found.has(sp.nan, sp.zoo):
        return sp.oo if is_sum and count is sp.oo and _diverges(term, k, domain) else series
    found = tidy(found, domain)
    return found if agrees(found, series, domain) else series


def _product(term: sp.Expr, count: sp.Expr, k: sp.Symbol, domain: Domain) -> sp.Expr | None:
    if count.is_infinite:
        return None
    result = sp.S.One
    for factor in sp.Mul.make_args(factored(term) if term.has(k) else term):
        base, exponent = factor.as_base_exp()
        if not factor.has(k):
            result *= factor**count
        elif not base.has(k) and (total := closed(sum_of(exponent, (k, 0, count - 1)), domain)):
            result *= base**total
        elif exponent.is_Integer and (line := linear_in(base, k)) and domain.positive(line[1] / line[0]):
            start = factored(line[1] / line[0])
            result *= (line[0] ** count * sp.gamma(start + count) / sp.gamma(start)) ** exponent
        else:
            return None
    return result


def _sum(term: sp.Expr, count: sp.Expr, k: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """The sum of `term` over k from 0 to count − 1."""
    if term.has(sp.Integral, sp.Piecewise, sp.core.function.AppliedUndef) and term.has(k):
        return None
    weights: dict[sp.Expr, sp.Expr] = {}
    for part in sp.Add.make_args(sp.expand_mul(sp.expand_multinomial(term, deep=False), deep=False)):
        factors = sp.Mul.make_args(part)
        weight = sp.Mul(*(factor for factor in factors if factor.is_polynomial(k)))
        weights[part / weight] = weights.get(part / weight, 0) + weight
    z = fresh("z", term, count)
    total = sp.S.Zero
    for kernel, weight in weights.items():
        generating = _generating_function(kernel, count, k, z, domain)
        coefficients = polynomial_in(weight, k)
        if generating is None or coefficients is None:
            return None
        branches = []
        for function, condition in generating:
            value = (
                _power_sum(coefficients, count) * substitute(kernel, {k: sp.S.Zero})
                if function is sp.nan
                else sp.S.Zero
            )
            for coefficient in coefficients if function is not sp.nan else ():
                value += coefficient * function
                function = z * function.diff(z)
            branches.append((substitute(value, {z: sp.S.One}), condition))
        total += joined(branches)
    return total


def _ratio(term: sp.Expr, k: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """Of each term to the one before."""
    tower = Tower(domain)
    try:
        ratio = tower.run(lambda: tower.expr(tower.normal(substitute(term, {k: k + 1}) / term)))
    except (TooLarge, ZeroDivisionError):
        return None
    return factored(ratio.doit(deep=True))


def _diverges(term: sp.Expr, k: sp.Symbol, domain: Domain) -> bool:
    """Gauss's test: positive terms in the ratio 1 − h/k + O(1/k²) have no sum unless h > 1."""
    if term.has(sp.Integral, sp.Sum, sp.Product, sp.Piecewise) or not domain.positive(term):
        return False
    ratio = _ratio(term, k, domain)
    top, bottom = (None, None) if ratio is None else (polynomial_in(part, k) for part in sp.fraction(ratio))
    if not top or not bottom or len(top) != len(bottom) or len(top) < 2 or factored(top[-1] - bottom[-1]) != 0:
        return False
    return domain.nonnegative(1 - factored((bottom[-2] - top[-2]) / top[-1]))


def _power_sum(coefficients: list[sp.Expr], count: sp.Expr) -> sp.Expr:
    x = sp.Dummy()
    sums = ((sp.bernoulli(j + 1, x) - sp.bernoulli(j + 1, 0)) / (j + 1) for j in range(len(coefficients)))
    return substitute(sum(c * s for c, s in zip(coefficients, sums, strict=True)), {x: count})


def _generating_function(
    kernel: sp.Expr, count: sp.Expr, k: sp.Symbol, z: sp.Symbol, domain: Domain
) -> list[tuple[sp.Expr, sp.Basic]] | None:
    """Σ kernel·z^k by the ratio of successive terms, in cases. nan marks the case of a constant kernel."""
    ratio, first = _ratio(kernel, k, domain), value_at(kernel, {k: sp.S.Zero})
    if ratio is None or first is None or first == 0:
        return None
    if not ratio.has(k):
        if count.is_infinite:
            if domain.required_sign(1 - ratio) <= 0 or domain.required_sign(1 + ratio) <= 0:
                return None
            return [(first / (1 - ratio * z), sp.true)]
        general = [] if ratio == 1 else [(first * (1 - ratio**count * z**count) / (1 - ratio * z), sp.true)]
        return general if domain.nonzero(ratio - 1) else [(sp.nan, relation(factored(ratio - 1), "==")), *general]
    line = linear_in(1 / ratio, k)
    if line and count.is_infinite and (skipped := factored(line[1] / line[0]) - 1).is_Integer and skipped >= 0:
        x = z / line[0]
        head = sum(x**j / sp.factorial(j) for j in range(skipped))
        return [(first * sp.factorial(skipped) * (sp.exp(x) - head) / x**skipped, sp.true)]
    line = linear_in(ratio * (k + 1), k)
    if line and count.is_infinite and domain.positive(1 - line[0]) and domain.positive(1 + line[0]):
        return [(first * (1 - line[0] * z) ** factored(-line[1] / line[0]), sp.true)]
    if line and factored(line[1] / line[0] + count - 1) == 0 and line[0] != 1:
        return [(first * (1 - line[0] * z) ** (count - 1), sp.true)]
    return None
