"""The families of sums: polynomial multiples of geometric, Poisson and binomial terms, and rational and power tails.

Each shows its own condition of convergence, or does not apply.
"""

from __future__ import annotations

import sympy as sp

from symrel.algebra.cases import joined, relation
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored, irreducible_factors, linear_in, polynomial_in
from symrel.algebra.ratio import TooLarge
from symrel.algebra.tower import Tower
from symrel.algebra.values import value_at
from symrel.expressions import fresh, substitute, transform

Cases = list[tuple[sp.Expr, sp.Basic]]
Summed = tuple[sp.Expr, str]  # a sum, and the name of its family
_MOST_SHIFT = 40
_GEOMETRIC = "the geometric series"


def total(term: sp.Expr, count: sp.Expr, k: sp.Symbol, domain: Domain) -> tuple[sp.Expr, list[str]] | None:
    """The sum of `term` over k from 0 to count − 1, and the families that gave it. Raises NeedsSign."""
    if not term.has(k):
        return (
            (term if term == 0 else term * count, ["counting equal terms"])
            if term == 0 or not count.is_infinite
            else None
        )
    if any(node.has(k) for node in term.atoms(sp.Integral, sp.Sum, sp.Piecewise, sp.core.function.AppliedUndef)):
        return None
    weights: dict[sp.Expr, sp.Expr] = {}
    for part in sp.Add.make_args(sp.expand_mul(sp.expand_multinomial(term, deep=False), deep=False)):
        weight = sp.Mul(*(factor for factor in sp.Mul.make_args(part) if factor.is_rational_function(k)))
        weights[part / weight] = weights.get(part / weight, 0) + weight
    found, families = sp.S.Zero, []
    for kernel, weight in weights.items():
        try:
            own = _of_one_kernel(kernel, factored(weight), count, k, domain)
        except (TooLarge, ZeroDivisionError):
            return None
        if own is None:
            return None
        found += own[0]
        families.append(own[1])
    return found, families


def _of_one_kernel(kernel: sp.Expr, weight: sp.Expr, count: sp.Expr, k: sp.Symbol, domain: Domain) -> Summed | None:
    if count is sp.oo and (found := _of_fourier_series(kernel, weight, k, domain)) is not None:
        return found, "a Fourier series"
    top, bottom = sp.fraction(weight)
    if (summed := _of_polynomial(kernel / bottom, top, count, k, domain)) is not None:
        return summed
    ratio = _ratio(kernel, k, domain)
    if ratio is None or ratio.has(k):
        found = _of_power(kernel * weight, k, domain) if count is sp.oo else None
        return None if found is None else (found, "the zeta function")
    first = value_at(kernel, {k: sp.S.Zero})
    found = None if first is None or not bottom.has(k) else _of_rational(weight, ratio, count, k, domain)
    return None if found is None else (first * found, "partial fractions")


def _of_polynomial(kernel: sp.Expr, weight: sp.Expr, count: sp.Expr, k: sp.Symbol, domain: Domain) -> Summed | None:
    """Each power of k is a derivative of the kernel's generating function."""
    z = fresh("z", kernel, weight, count)
    known, coefficients = _generating_function(kernel, count, k, z, domain), polynomial_in(weight, k)
    if known is None or coefficients is None:
        return None
    generating, family = known
    branches = []
    for function, condition in generating:
        value = (
            _power_sum(coefficients, count) * substitute(kernel, {k: sp.S.Zero}) if function is sp.nan else sp.S.Zero
        )
        for coefficient in coefficients if function is not sp.nan else ():
            value += coefficient * function
            function = z * function.diff(z)
        branches.append((substitute(value, {z: sp.S.One}), condition))
    return joined(branches), f"derivatives of {family}" if any(coefficients[1:]) and kernel.has(k) else family


def _ratio(term: sp.Expr, k: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """Of each term to the one before."""
    tower = Tower(domain)
    try:
        ratio = tower.run(lambda: tower.expr(tower.normal(sp.powsimp(substitute(term, {k: k + 1}) / term))))
    except (TooLarge, ZeroDivisionError):
        return None
    return factored(transform(ratio, lambda node: node.func(*node.args) if isinstance(node, sp.exp | sp.log) else node))


def _power_sum(coefficients: list[sp.Expr], count: sp.Expr) -> sp.Expr:
    x = sp.Dummy()
    sums = ((sp.bernoulli(j + 1, x) - sp.bernoulli(j + 1, 0)) / (j + 1) for j in range(len(coefficients)))
    return substitute(sum(c * s for c, s in zip(coefficients, sums, strict=True)), {x: count})


def _is_inside_the_circle(x: sp.Expr, domain: Domain) -> bool:
    if not domain.signs.real(x):
        return domain.positive(1 - sp.Abs(x))
    return domain.strict_sign(1 - x) > 0 and domain.strict_sign(1 + x) > 0


def _generating_function(
    kernel: sp.Expr, count: sp.Expr, k: sp.Symbol, z: sp.Symbol, domain: Domain
) -> tuple[Cases, str] | None:
    """Σ kernel·z^k by the ratio of successive terms, in cases, and its name. nan marks a constant kernel."""
    ratio, first = _ratio(kernel, k, domain), value_at(kernel, {k: sp.S.Zero})
    if ratio is None or first is None or first == 0:
        return None
    if not ratio.has(k):
        if count.is_infinite:
            return ([(first / (1 - ratio * z), sp.true)], _GEOMETRIC) if _is_inside_the_circle(ratio, domain) else None
        general = [] if ratio == 1 else [(first * (1 - ratio**count * z**count) / (1 - ratio * z), sp.true)]
        special = [] if domain.nonzero(ratio - 1) else [(sp.nan, relation(factored(ratio - 1), "=="))]
        return [*special, *general], _GEOMETRIC if general else "the sums of powers"
    line = linear_in(1 / ratio, k)
    if line and (skipped := factored(line[1] / line[0]) - 1).is_Integer and 0 <= skipped <= _MOST_SHIFT:
        x = z / line[0]
        head = sum(x**j / sp.factorial(j) for j in range(skipped))
        if not count.is_infinite and not (domain.positive(count + skipped) and domain.nonnegative(1 / line[0])):
            return None
        share = 1 if count.is_infinite else sp.uppergamma(count + skipped, x) / sp.gamma(count + skipped)
        return [
            (first * sp.factorial(skipped) * (sp.exp(x) * share - head) / x**skipped, sp.true)
        ], "the exponential series"
    line = linear_in(ratio * (k + 1), k)
    if line and count.is_infinite and _is_inside_the_circle(line[0], domain):
        return [(first * (1 - line[0] * z) ** factored(-line[1] / line[0]), sp.true)], "the binomial series"
    if line and factored(line[1] / line[0] + count - 1) == 0 and line[0] != 1:
        return [(first * (1 - line[0] * z) ** (count - 1), sp.true)], "the binomial theorem"
    return None


def _of_fourier_series(kernel: sp.Expr, weight: sp.Expr, k: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """Σ sin(jθ)/jᵐ for odd m, and Σ cos(jθ)/jᵐ for even m, over j = k + 1, are Bernoulli's polynomials in θ."""
    constant, wave = kernel.as_independent(k, as_Add=False)
    level, power = weight.as_independent(k, as_Add=False)
    base, order = power.as_base_exp()
    if not (isinstance(wave, sp.sin | sp.cos) and base == k + 1 and order.is_Integer and order < 0):
        return None
    angle, order = factored(wave.args[0] / base), -order
    if angle.has(k) or not domain.signs.real(angle):
        return None
    turns = angle / (2 * sp.pi)
    share = turns if domain.positive(turns) and domain.positive(1 - turns) else turns - sp.floor(turns)
    if order % 2 != (wave.func is sp.sin):
        is_logarithm = order == 1 and domain.nonzero(share)
        return -constant * level * sp.log(2 * sp.sin(sp.pi * share)) if is_logarithm else None
    value = (-1) ** (order // 2 + 1) * (2 * sp.pi) ** order * sp.bernoulli(order, share) / (2 * sp.factorial(order))
    return constant * level * (value if order > 1 else sp.Piecewise((0, sp.Eq(share, 0)), (value, True)))


def _of_power(term: sp.Expr, k: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """Σ (k + a)⁻ˢ is Hurwitz's zeta function, for s > 1 and a > 0."""
    constant, power = sp.powsimp(term).as_independent(k, as_Add=False)
    base, exponent = power.as_base_exp()
    line = linear_in(base, k)
    if exponent.has(k) or line is None or not all(map(domain.positive, line)) or not domain.signs.real(exponent):
        return None
    if domain.strict_sign(-exponent - 1) <= 0:
        return None
    return constant * line[0] ** exponent * _hurwitz(-exponent, factored(line[1] / line[0]))


def _hurwitz(order: sp.Expr, start: sp.Expr) -> sp.Expr:
    """Σ (k + start)^(−order). At order 1 it is less a constant infinity, which cancels in a convergent sum."""
    if start.is_Rational and start.q <= 2 and start <= _MOST_SHIFT:
        first = sp.S.One / start.q
        base = (
            (0 if order == 1 else sp.zeta(order))
            if first == 1
            else 2 * sp.log(2)
            if order == 1
            else (2**order - 1) * sp.zeta(order)
        )
        return base - sp.Add(*((first + j) ** -order for j in range(start - first)))
    return -sp.polygamma(0, start) - sp.EulerGamma if order == 1 else sp.zeta(order, start)


def _fractions(f: sp.Expr, k: sp.Symbol) -> tuple[sp.Expr, list[tuple[sp.Expr, int, sp.Expr]]] | None:
    """The polynomial part, and each weight/(k + start)^order as (start, order, weight)."""
    parts = []
    for factor, power in irreducible_factors(f):
        if power < 0 and factor.has(k):
            if (line := linear_in(factor, k)) is None:
                return None
            start = factored(line[1] / line[0])
            regular = factored(f * (k + start) ** -power)
            for j in range(-power):
                parts.append((start, -power - j, factored(substitute(regular, {k: -start}) / sp.factorial(j))))
                regular = regular.diff(k)
    return factored(f - sp.Add(*(weight / (k + start) ** order for start, order, weight in parts))), parts


def _of_rational(f: sp.Expr, ratio: sp.Expr, count: sp.Expr, k: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """Σ f(k)·ratioᵏ, by partial fractions."""
    found = _fractions(f, k)
    if found is None:
        return None
    polynomial, parts = found
    starts = list(dict.fromkeys(start for start, _, _ in parts))
    if not all(map(domain.positive, starts)):
        return None
    if any(domain.strict_sign(a - b) == 0 for i, a in enumerate(starts) for b in starts[:i]):
        return None
    if not count.is_infinite:
        ends = _telescoped(parts, count) if ratio == 1 and domain.nonnegative(count) else None
        return None if ends is None else ends + _power_sum(polynomial_in(polynomial, k) or [], count)
    if ratio == 1:
        if polynomial != 0 or factored(sp.Add(*(weight for _, order, weight in parts if order == 1))) != 0:
            return None
        ends = _telescoped(parts, count)
        return sp.Add(*(weight * _hurwitz(sp.S(order), a) for a, order, weight in parts)) if ends is None else ends
    if ratio == -1 and polynomial == 0:
        halves = ((w * (_hurwitz(sp.S(m), a / 2) - _hurwitz(sp.S(m), (a + 1) / 2)) / 2**m) for a, m, w in parts)
        return sp.Add(*halves)
    if not all(start.is_Integer and start <= _MOST_SHIFT for start in starts) or not _is_inside_the_circle(
        ratio, domain
    ):
        return None
    if any(start > 1 for start in starts) and not domain.strict_sign(ratio):
        return None
    whole = _of_polynomial(ratio**k, polynomial, count, k, domain) if polynomial != 0 else (sp.S.Zero, "")
    return None if whole is None else whole[0] + sp.Add(*(w * _polylogarithm(m, a, ratio) for a, m, w in parts))


def _polylogarithm(order: int, start: sp.Integer, z: sp.Expr) -> sp.Expr:
    """Σ zᵏ/(k + start)^order."""
    whole = -sp.log(1 - z) if order == 1 else sp.polylog(order, z, evaluate=False)
    return (whole - sp.Add(*(z**j / sp.S(j) ** order for j in range(1, start)))) / z**start


def _telescoped(parts: list[tuple[sp.Expr, int, sp.Expr]], count: sp.Expr) -> sp.Expr | None:
    """The terms that are left at the two ends, if all the others cancel."""
    found, left = sp.S.Zero, list(parts)
    while left:
        start, order, _ = left[0]
        group = [part for part in left if part[1] == order and factored(part[0] - start).is_Integer]
        left = [part for part in left if part not in group]
        shifts = [factored(own - start) for own, _, _ in group]
        if factored(sp.Add(*(weight for _, _, weight in group))) != 0 or max(shifts) - min(shifts) > _MOST_SHIFT:
            return None
        for shift, (_, _, weight) in zip(shifts, group, strict=True):
            for j in range(min(shifts), shift):
                found += weight * ((0 if count.is_infinite else (start + j + count) ** -order) - (start + j) ** -order)
    return found
