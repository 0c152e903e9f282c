"""Whether an integral or series converges, by comparison at each singular point and in the tail."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean
from sympy.simplify.fu import TR8

from symrel.algebra.approach import Approach, toward
from symrel.algebra.branches import merged, where
from symrel.algebra.cases import by_cases, pruned
from symrel.algebra.domain import Domain, NeedsSign
from symrel.algebra.effort import bulk
from symrel.algebra.field import factored, irreducible_factors, linear_in
from symrel.algebra.growth import Leading
from symrel.algebra.ratio import TooLarge
from symrel.algebra.series import NoLimit, is_finite
from symrel.algebra.singularities import critical_factors, is_bounded, is_nonzero, is_proper, pieces, with_its_ends
from symrel.algebra.thresholds import Span, Unshown, is_smooth
from symrel.expressions import fresh, marker, outermost, over, size, substitute, transform

# What may become of an integral or series, besides diverging to ∞ or to −∞.
FINITE, NO_VALUE, UNKNOWN = (marker(name) for name in ("finite", "no value", "unknown"))
_MOST_SPLITS = 6
_LARGEST = 1200
_MOST_WORK = 3000  # nodes, over all of the cases
_OUT_OF_REACH = (NoLimit, Unshown, TooLarge, ZeroDivisionError, RecursionError)


def convergence(node: sp.Expr, domain: Domain) -> Boolean | None:
    """The condition under which it has a finite value, or None where that is not shown."""
    found = fate(node, domain)
    return None if found.has(UNKNOWN) else where(found, FINITE)


def converges_absolutely(node: sp.Integral | sp.Sum, domain: Domain) -> bool:
    return bool(fate(node, domain, absolutely=True) == FINITE)


def fate(node: sp.Expr, domain: Domain, absolutely: bool = False) -> sp.Expr:
    """FINITE, ∞, −∞, NO_VALUE or UNKNOWN, in cases. Undefined functions are taken to be continuous."""
    return judged(node, domain, absolutely)[0]


@lru_cache(maxsize=2048)
def judged(node: sp.Expr, domain: Domain, absolutely: bool) -> tuple[sp.Expr, int]:
    """Its fate, and the work that this took, in the units of `Effort`."""
    if node.has(sp.nan, sp.zoo):
        return UNKNOWN, 0
    if is_proper(node, domain):
        return FINITE, 0
    *inner, (x, *ends) = node.limits
    if len(ends) != 2 or size(node) > _LARGEST:
        return UNKNOWN, 0
    body = over(node.func, node.function, *inner) if inner else node.function
    is_rising = domain.nonnegative(ends[0]) and (ends[1] is sp.oo or domain.nonnegative(ends[1] - ends[0]))
    is_integral = isinstance(node, sp.Integral)
    facts = {"positive": is_rising} if is_integral else {"integer": True, "nonnegative": is_rising}
    own = fresh(x.name, node, *domain.conditions, real=True, **{name: True for name, holds in facts.items() if holds})
    judge = _of_integral if is_integral else _of_series if isinstance(node, sp.Sum) else _of_product

    work = 0

    def solver(problem: sp.Tuple, region: Domain) -> sp.Expr | None:
        nonlocal work
        if work > _MOST_WORK:
            return None
        work += (10 + bulk(node)) * (1 + 3 * max(region.hardness - domain.hardness, 0))
        try:
            return judge(problem[0], Span(own, problem[1], problem[2], region), absolutely)
        except _OUT_OF_REACH:
            return None

    problem = sp.Tuple(substitute(body, {x: own}), *ends)
    found = by_cases(solver, problem, domain, UNKNOWN, _MOST_SPLITS, node.free_symbols)
    if found is None:
        return UNKNOWN, work
    if node.has(AppliedUndef):  # such a function may vanish just where the rest is singular
        found = substitute(found, dict.fromkeys((sp.oo, -sp.oo, NO_VALUE), UNKNOWN))
    return merged(found, domain), work


def _together(fates: Iterable[sp.Expr]) -> sp.Expr:
    found = set(fates) - {FINITE}
    return FINITE if not found else found.pop() if len(found) == 1 else NO_VALUE


def _without_constant_operators(f: sp.Expr, span: Span) -> sp.Expr:
    """With a symbol for each convergent integral or series that does not hold the variable."""
    for node in outermost(f, (sp.Integral, sp.Sum, sp.Product, sp.Limit)):
        if not node.has(span.x) and (isinstance(node, sp.Limit) or fate(node, span.domain) != FINITE):
            raise Unshown
    if not is_finite(f):
        raise Unshown
    return f


def _of_integral(f: sp.Expr, span: Span, absolutely: bool) -> sp.Expr:
    x, low, high = span.x, span.low, span.high
    if high is not sp.oo and low is not -sp.oo:
        direction = -1 if low is sp.oo or high is -sp.oo else span.domain.required_sign(high - low)
        if direction <= 0:
            return _of_integral(-f, Span(x, high, low, span.domain), absolutely) if direction else FINITE
    f = _without_constant_operators(pruned(f, span.within()), span)
    try:
        return _piece_by_piece(f, span, absolutely)
    except Unshown:
        return _by_one_pole(f, span)


def _by_one_pole(f: sp.Expr, span: Span) -> sp.Expr:
    """Where the poles cannot be listed, an integrand of one sign diverges if a single one is seen to be in range."""
    x, domain = span.x, span.domain
    side = next((side for side in (1, -1) if span.within().nonnegative(side * f)), 0)
    if not side or span.low.is_infinite:
        raise Unshown
    for factor in critical_factors(f, x, span.within(), jumps=True):
        for wave in factor.atoms(sp.sin, sp.cos):
            if (line := linear_in(wave.args[0], x)) is not None and (slope := domain.sign(line[0])):
                end = span.low + 2 * sp.pi * slope / line[0]
                is_past = span.high is sp.oo or domain.required_sign(span.high - end) > 0
                if is_past and _piece_by_piece(f, Span(x, span.low, end, domain), False) == side * sp.oo:
                    return side * sp.oo
    for factor, power in irreducible_factors(f):
        if power < 0 and factor.has(x) and span.high is not sp.oo and is_smooth(factor, x, span.within()):
            rest, _, closed = with_its_ends(factored(f / factor**power), span)
            ends = [substitute(factor, {x: end}) for end in (span.low, span.high)]
            if (
                is_nonzero(rest, closed)
                and all(map(is_finite, ends))
                and math.prod(map(domain.required_sign, ends)) < 0
            ):
                return side * sp.oo
    raise Unshown


def _piece_by_piece(f: sp.Expr, span: Span, absolutely: bool) -> sp.Expr:
    x = span.x
    factors, fates = critical_factors(f, x, span.within(), jumps=True), []
    is_nested = any(node.has(x) for node in outermost(f, (sp.Integral, sp.Sum, sp.Product))) and not is_bounded(f, span)
    for piece in pieces(f, span, jumps=True):
        for end, side in ((piece.low, 1), (piece.high, -1)):
            if (
                end.is_infinite
                or is_nested
                or not all(is_nonzero(substitute(g, {x: end}), span.domain) for g in factors)
            ):
                y, near = toward(x, end, side, f)
                g = substitute(f, {x: near}) * (1 if end.is_infinite else y**-2)
                fates.append(_in_the_tail(g, Approach(y, span.domain), absolutely, False))
    return _together(fates)


def _of_series(term: sp.Expr, span: Span, absolutely: bool) -> sp.Expr:
    k, domain = span.x, span.domain
    if span.low is -sp.oo:
        halves = (
            (term, Span(k, sp.S.Zero, span.high, domain)),
            (substitute(term, {k: -k}), Span(k, sp.S.One, sp.oo, domain)),
        )
        return _together(_of_series(*half, absolutely) for half in halves)
    term = _without_constant_operators(pruned(term, span.within(sp.Le)), span)
    plain = transform(term, lambda node: _with_positive_base(node, k, domain))
    if not is_bounded(plain, span, whole=True):
        for piece in pieces(plain, Span(k, span.low - sp.S.Half, span.high + sp.S.Half, domain), jumps=True)[1:]:
            if piece.low.is_integer is not False:
                return (
                    NO_VALUE
                    if piece.low.is_integer and substitute(term, {k: piece.low}).has(sp.zoo, sp.nan)
                    else UNKNOWN
                )
    if span.high is not sp.oo:
        return FINITE
    y = fresh("y", term)
    return _in_the_tail(substitute(plain, {k: y}), Approach(y, domain), absolutely, True)


def _with_positive_base(node: sp.Basic, k: sp.Symbol, domain: Domain) -> sp.Basic:
    """A whole power of a negative number as a wave."""
    if not (node.is_Pow and node.exp.has(k) and not node.base.has(k) and domain.signs.real(node.base)):
        return node
    side = domain.strict_sign(node.base)
    if side == 0 or node.base == 0:
        return sp.Piecewise((1, sp.Eq(node.exp, 0)), (0, True))
    if side < 0 and not node.exp.is_integer:
        raise Unshown
    return node if side > 0 else (-node.base) ** node.exp * _Alternating(node.exp)


class _Alternating(sp.Function):
    """(−1)ᵏ, which becomes a cosine once k is no longer whole."""

    critical = ()

    @classmethod
    def eval(cls, k: sp.Expr) -> sp.Expr | None:
        return None if k.is_integer and not k.is_number else sp.cos(sp.pi * k)


def _of_product(factor: sp.Expr, span: Span, absolutely: bool) -> sp.Expr:
    """A product that falls to zero has that value."""
    if not span.within(sp.Le).positive(factor):
        raise Unshown
    found = _of_series(sp.log(factor), span, absolutely)
    return FINITE if found is -sp.oo else found


def _in_the_tail(g: sp.Expr, approach: Approach, absolutely: bool, is_series: bool) -> sp.Expr:
    """The fate of ∫g dy at infinity. A series has the same, since what does not waver is monotone there."""
    with suppress(NoLimit):
        fates = {_by_comparison(version, approach) for version in approach.versions(g)}
        if len(fates) == 1:
            return fates.pop()
    if absolutely:
        raise Unshown
    return _by_dirichlet(g, approach, is_series)


def _by_comparison(g: sp.Expr, approach: Approach) -> sp.Expr:
    try:
        leads = [approach.leading(g)]
    except NeedsSign:
        leads = _envelope(g, approach)
    for lead in leads:
        if lead.coefficient != 0 and not approach.is_integrable(lead.scale):
            return approach.sign(lead.coefficient) * sp.oo
    return FINITE


def _envelope(g: sp.Expr, approach: Approach) -> list[Leading]:
    """The terms that no other outgrows. If their signs agree, their order does not matter, and needs no cases."""
    weights: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(sp.expand_multinomial(g, deep=False), deep=False)):
        lead = approach.leading(term)
        weights[lead.scale] = weights.get(lead.scale, 0) + lead.coefficient

    def outgrows(scale: sp.Expr, other: sp.Expr) -> bool:
        try:
            return approach.trend(approach.gathered(scale - other)) > 0
        except NeedsSign:
            return False

    leads = [
        Leading(weight, scale) for scale, weight in weights.items() if not any(outgrows(s, scale) for s in weights)
    ]
    if any(all(approach.domain.positive(side * lead.coefficient) for lead in leads) for side in (1, -1)):
        return leads
    with suppress(NeedsSign):
        if all(approach.is_integrable(lead.scale) for lead in leads):
            return []
    return [approach.leading(g)]


def _by_dirichlet(g: sp.Expr, approach: Approach, is_series: bool) -> sp.Expr:
    """A wave converges just when its amplitude over its frequency falls to zero. The steady part decides the rest."""
    y = approach.y

    def is_wave(node: sp.Basic) -> bool:
        return node.has(y) and approach.common_limit(node.args[0]).is_infinite

    amplitudes = harmonics(transform(g, lambda node: _as_waves(node, y)), is_wave)
    if amplitudes.keys() <= {1}:
        raise Unshown
    steady, lasting = amplitudes.pop(sp.S.One, sp.S.Zero), set()
    for wave, amplitude in amplitudes.items():
        frequency = wave.args[0].diff(y)
        if any(map(approach.wavers, approach.versions(amplitude))):
            raise Unshown
        if is_series and (linear_in(wave.args[0], y) is None or not _turns(wave, y, approach.domain)):
            raise Unshown
        if approach.common_limit(amplitude / frequency) != 0:
            lasting.add(wave.args[0])
    found = FINITE if steady == 0 else _in_the_tail(steady, approach, True, is_series)
    if lasting and (found != FINITE or len(lasting) > 1 or (is_series and not _never_settles(amplitudes, y))):
        raise Unshown
    return NO_VALUE if lasting else found


def harmonics(f: sp.Expr, is_wave: Callable[[sp.Expr], bool]) -> dict[sp.Expr, sp.Expr]:
    """With products of the chosen sines and cosines as sums: the amplitude of each, and under 1 what is steady."""
    amplitudes: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(sp.expand_multinomial(f, deep=False), deep=False)):
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term)]
        waves = sp.Mul(
            *(b**e for b, e in powers if isinstance(b, sp.sin | sp.cos) and e.is_Integer and 0 < e < 12 and is_wave(b))
        )
        for part in sp.Add.make_args(sp.expand_mul(TR8(waves))):
            chosen = [own for own in sp.Mul.make_args(part) if isinstance(own, sp.sin | sp.cos) and is_wave(own)]
            wave = chosen[0] if chosen else sp.S.One
            amplitudes[wave] = amplitudes.get(wave, 0) + part / wave * term / waves
    return amplitudes


def _as_waves(node: sp.Basic, y: sp.Symbol) -> sp.Basic:
    if isinstance(node, sp.exp) and node.has(y) and node.has(sp.I):
        angle = sp.expand_mul(node.args[0]).coeff(sp.I)
        return sp.exp(sp.expand_mul(node.args[0] - sp.I * angle)) * (sp.cos(angle) + sp.I * sp.sin(angle))
    return sp.sin(node.args[0]) / node.args[0] if isinstance(node, sp.sinc) else node


def _turns(wave: sp.Expr, y: sp.Symbol, domain: Domain) -> bool:
    """Whether its partial sums are bounded: its step is not a whole turn, or it is then zero."""
    step = wave.args[0].diff(y)
    if isinstance(wave, sp.sin) and wave.args[0] == step * y:
        return True
    half = sp.sin(step / 2)
    return domain.nonzero(half) or any(domain.positive(s) and domain.positive(2 * sp.pi - s) for s in (step, -step))


def _never_settles(waves: Iterable[sp.Expr], y: sp.Symbol) -> bool:
    """Whether the one wave, at whole y, is seen not to tend to zero."""
    first, *others = waves
    return not others and any(Domain().given().nonzero(substitute(first, {y: sp.S(k)})) for k in (1, 2))
