"""From antiderivative to definite integral: the singular points, the ends, and special values of the parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial

import sympy as sp

from symrel.algebra.branches import merged
from symrel.algebra.cases import by_cases, joined, map_branches, on_surface, pruned, relation, within
from symrel.algebra.checks import agrees, is_not_contradicted
from symrel.algebra.convergence import FINITE, NO_VALUE, UNKNOWN, fate, judged
from symrel.algebra.domain import Domain, NeedsSign
from symrel.algebra.effort import FULL_EFFORT, Effort, Spent, bulk
from symrel.algebra.field import factored, polynomial_in
from symrel.algebra.integration.antiderivative import antiderivative, antiderivative_by_sympy
from symrel.algebra.integration.breaks import Splitter
from symrel.algebra.integration.improper import to_infinity
from symrel.algebra.integration.scope import LogAbs, NoRule, Scope, Search
from symrel.algebra.limits import plain_limit
from symrel.algebra.methods import CONSTANT, Method
from symrel.algebra.ratio import TooLarge
from symrel.algebra.series import NoLimit, is_finite
from symrel.algebra.singularities import critical_factors, pieces, singular_factors
from symrel.algebra.thresholds import Span, Unshown
from symrel.algebra.tidy import tidy
from symrel.algebra.values import value_at
from symrel.expressions import fresh, integral_of, size, substitute, transform

Finder = Callable[[sp.Expr, Scope], sp.Expr]
_COMPARISON = Method("a comparison test")
_LARGEST_EASY = 600  # nodes


@dataclass(frozen=True)
class Integrated:
    """The value, which holds an Integral wherever no closed form was found, and the methods that were used."""

    value: sp.Expr
    methods: tuple[Method, ...]
    work: int = 0


@lru_cache(maxsize=4096)
def integrate(integral: sp.Integral, domain: Domain, ask_sympy: bool = True, most: float = FULL_EFFORT) -> Integrated:
    *inner, (x, *ends) = integral.limits
    if len(ends) != 2:
        return Integrated(integral, ())
    low, high = ends
    f, first = integral.function, Integrated(integral, ())
    if inner:
        first = integrate(integral_of(f, *inner), within(integral_of(x, (x, low, high)), domain), ask_sympy, most)
        f = first.value
    is_positive = not f.has(sp.DiracDelta) and all(end is sp.oo or domain.nonnegative(end) for end in ends)
    u = fresh(x.name, f, low, high, *domain.conditions, **({"positive": True} if is_positive else {"real": True}))
    effort = Effort(math.inf if f.has(sp.DiracDelta) else most)  # an impulse cannot be left to quadrature
    job = _Job(ask_sympy, effort)
    job.methods += first.methods
    try:
        value = Splitter(job.smooth, job.methods, effort)(substitute(f, {x: u}), u, low, high, domain)
    except Spent:
        value = integral_of(f, (x, low, high))
        return Integrated(value if first.methods else integral, first.methods, first.work + effort.spent)
    if not job.methods or value.has(sp.nan, sp.zoo):
        return Integrated(integral, (), first.work + effort.spent)
    return Integrated(merged(value, domain), tuple(dict.fromkeys(job.methods)), first.work + effort.spent)


def in_pieces(integral: sp.Integral, domain: Domain) -> sp.Expr:
    """Only split at its breaks, which is far less work than integrating the pieces; or whole, if even that is long."""
    if len(integral.limits) != 1 or len(integral.limits[0]) != 3:
        return integral
    f, ((x, low, high),) = integral.function, integral.limits
    is_positive = not f.has(sp.DiracDelta) and all(end is sp.oo or domain.nonnegative(end) for end in (low, high))
    u = fresh(x.name, f, low, high, *domain.conditions, **({"positive": True} if is_positive else {"real": True}))
    splitter = Splitter(lambda g, span: span.integral(g) if g != 0 else sp.S.Zero, [], Effort(2 * FULL_EFFORT))
    try:
        return splitter(substitute(f, {x: u}), u, low, high, domain)
    except Spent:
        return integral


class _Job:
    def __init__(self, ask_sympy: bool, effort: Effort) -> None:
        self.ask_sympy, self.effort = ask_sympy, effort
        self.methods: list[Method] = []

    def smooth(self, f: sp.Expr, span: Span) -> sp.Expr:
        """The integral over a range with no break in it. Where it converges is settled before what it comes to."""
        domain, unsolved = span.domain, span.integral(f)
        if f == 0 or span.low == span.high:
            self.methods.append(CONSTANT)
            return sp.S.Zero
        if f.has(sp.nan, sp.zoo):
            return sp.nan
        if _is_infinite(f):
            self.methods.append(_COMPARISON)
            return (
                sp.Piecewise((f, relation(factored(span.high - span.low), ">")), (0, True))
                if span.high is not sp.oo
                else f
            )
        if any(symbol.is_imaginary for symbol in f.free_symbols) or f.has(sp.I):
            return self._continued(f, span) or unsolved

        def where_it_is(outcome: sp.Expr, region: Domain) -> sp.Expr:
            if outcome.is_infinite:
                self.methods.append(_COMPARISON)
                return outcome
            own = self._convergent if outcome == FINITE else partial(self._generic, antiderivative)
            rules = [own, partial(self._generic, antiderivative_by_sympy)] if self.ask_sympy else [own]
            found = (_in_cases(rule, f, span.on(region)) for rule in rules if outcome != NO_VALUE)
            return next((value for value in found if value is not None), unsolved)

        self.effort.spend(10 + bulk(f) // 2, domain)
        outcome, work = judged(unsolved, domain, False)
        self.effort.spend(work, domain)
        return map_branches(outcome, domain, where_it_is) if outcome.is_Piecewise else where_it_is(outcome, domain)

    def _convergent(self, f: sp.Expr, span: Span) -> sp.Expr | None:
        """By an antiderivative, or else by the rules for an endless range."""
        if (found := self._generic(antiderivative, f, span)) is not None:
            return found
        search = Search(span.domain)
        try:
            value = tidy(to_infinity(f, span, Scope(span.x, search)), span.domain)
        except (NoRule, TooLarge, ZeroDivisionError):
            self.effort.spend(search.effort, span.domain)
            return None
        if not is_not_contradicted(value, span.integral(f), span.domain, span.within().signs.real(f)):
            return None
        self.methods += search.methods or [Method("symmetry")]
        return value

    def _generic(self, finder: Finder, f: sp.Expr, span: Span) -> sp.Expr | None:
        """The fundamental theorem of calculus, on each piece on which the integrand is shown to be continuous."""
        if not f.has(span.x) and (f == 0 or not (span.high - span.low).is_infinite):
            self.methods.append(CONSTANT)
            return f if f == 0 else f * (span.high - span.low)
        methods: list[Method] = []
        try:
            span, direction = _oriented(f, span)
            values = []
            for piece in pieces(f, span) if direction else ():
                primitive = self._primitive(finder, f, span.x, Search(piece.within(), methods=methods))
                values.append(self._between(finder, primitive, f, piece))
        except (NoRule, NoLimit, Unshown):
            return None
        total = direction * _added(values)
        if total.has(sp.nan, sp.zoo):
            return None
        self.methods += [*(methods or [CONSTANT]), *[Method("splitting at the singular points")] * (len(values) > 1)]
        return total

    def _primitive(self, finder: Finder, f: sp.Expr, x: sp.Symbol, search: Search) -> sp.Expr:
        self.effort.spend(bulk(f) // 2, search.domain)
        try:
            return finder(pruned(f, search.domain), Scope(x, search))
        except NoRule:
            self.effort.spend(search.effort, search.domain)
            raise

    def _between(self, finder: Finder, primitive: sp.Expr, f: sp.Expr, span: Span) -> sp.Expr:
        """The primitive's rise, which is the integral only over pieces on which the primitive is continuous too."""
        x, domain, rises = span.x, span.domain, []
        self.effort.spend(_cost_of_its_ends(primitive, x), domain)
        for piece in pieces(primitive, span):
            real = _real_logarithms(primitive, piece)
            rises += [plain_limit(real, x, piece.high, -1, domain), -plain_limit(real, x, piece.low, 1, domain)]
        value = _added(rises)
        if not (_is_infinite(value) or is_finite(value)) or value.has(sp.zoo, sp.nan):
            raise NoRule
        if not _is_infinite(value):
            value = tidy(value, domain, min(span.high.free_symbols, key=str, default=None))
        return self._with_special_values(finder, value, primitive, f, span)

    def _with_special_values(
        self, finder: Finder, value: sp.Expr, primitive: sp.Expr, f: sp.Expr, span: Span
    ) -> sp.Expr:
        """A branch for each value of the parameters at which the general formula breaks down."""
        x, low, high, domain, unsolved = span.x, span.low, span.high, span.domain, span.integral(f)
        region = domain if (high - low).is_infinite else domain.given(sp.Ne(high, low))
        branches = []

        def again(problem: sp.Tuple, surface: Domain) -> sp.Expr:
            if not is_finite(problem[0]) or factored(problem[0]) is sp.nan:
                return sp.nan
            # A special value may leave a perfect square under a root, which hides the terms that cancel.
            has_new_roots = any(abs(new.exp) == sp.S.Half for new in problem[0].atoms(sp.Pow) - f.atoms(sp.Pow))
            special = tidy(problem[0], surface, x) if has_new_roots else problem[0]
            return self.smooth(special, Span(x, problem[1], problem[2], surface))

        reaching = list(_poles_at_the_ends(f, span))
        for gap in dict.fromkeys([*reaching, *singular_factors(primitive, x)]):
            if not gap.free_symbols <= unsolved.free_symbols:  # it lies within an inner integral, and is no parameter's
                continue
            if region.nonzero(gap) or (gap not in reaching and _harmless(value, gap, region)):
                continue
            special = on_surface(again, sp.Tuple(f, low, high), region, gap)
            if special is not sp.nan and not (special is None and gap in reaching):
                branches.append((unsolved if special is None else special, relation(gap, "==")))
                region = region.given(sp.Ne(gap, 0))
        if not is_not_contradicted(value, unsolved, region if branches else domain, span.within().signs.real(f)):
            raise NoRule
        for series in sorted(value.atoms(sp.hyper), key=sp.default_sort_key):
            for lower in series.bq:
                if not lower.is_number and not domain.positive(lower):
                    branches.append((unsolved, sp.And(sp.Eq(sp.floor(lower), lower), lower <= 0)))
        return joined([*branches, (value, sp.true)])

    def _continued(self, f: sp.Expr, span: Span) -> sp.Expr | None:
        """A complex integrand as the analytic continuation of a real one."""
        unsolved = span.integral(f)
        if f.has(sp.re, sp.im, sp.Abs, sp.conjugate) or fate(unsolved, span.domain) not in (FINITE, UNKNOWN):
            return None
        z = fresh("z", unsolved)
        imaginary = {s: fresh(s.name, unsolved, z) for s in unsolved.free_symbols if s.is_imaginary}
        # The formula is continued in the parameters that take either sign, too.
        signed = {s: sp.Dummy(s.name, positive=True) for s in f.free_symbols - {span.x} if _takes_both_signs(s, span)}
        for unit in (-z, z):
            real = substitute(f, {sp.I: unit, **signed, **{s: -unit * v for s, v in imaginary.items()}})
            job = _Job(False, self.effort)
            found = _in_cases(partial(job._generic, antiderivative), real, span)
            if found is None or found.has(sp.re, sp.Abs, sp.Integral, sp.Piecewise, sp.oo) or _may_wind(found, z):
                continue
            found = substitute(found, {z: sp.I * unit / z, **{v: sp.I * s for s, v in imaginary.items()}})
            found = substitute(found, {own: s for s, own in signed.items()})
            if agrees(found, unsolved, span.domain):
                self.methods += [*job.methods, Method("analytic continuation")]
                return found
        return None


def _in_cases(rule: Callable[[sp.Expr, Span], sp.Expr | None], f: sp.Expr, span: Span) -> sp.Expr | None:
    def solver(problem: sp.Tuple, region: Domain) -> sp.Expr | None:
        return sp.S.Zero if problem[1] == problem[2] else rule(problem[0], Span(span.x, problem[1], problem[2], region))

    problem, domain = span.domain.without_equations(sp.Tuple(f, span.low, span.high))
    return by_cases(solver, problem, domain, integral_of(problem[0], (span.x, *problem[1:])))


def _takes_both_signs(symbol: sp.Symbol, span: Span) -> bool:
    return bool(symbol.is_real) and span.domain.sign(symbol) is None and not (span.high - span.low).has(symbol)


def _cost_of_its_ends(primitive: sp.Expr, x: sp.Symbol) -> int:
    """Limits and tidying are dearer with special functions, and grow faster than the size."""
    nodes = bulk(primitive)
    is_elementary = all(isinstance(part, sp.exp) or not part.has(x) for part in primitive.atoms(sp.Function))
    return 20 + (nodes if is_elementary and size(primitive) <= _LARGEST_EASY else 2 * nodes)


def _is_infinite(expr: sp.Expr) -> bool:
    """SymPy's own test asks for the sign of every part, which is slow."""
    return expr.has(sp.oo, -sp.oo, sp.zoo) and bool(expr.is_infinite)


def _added(values: list[sp.Expr]) -> sp.Expr:
    return sp.Add(*([value for value in values if value in (sp.oo, -sp.oo)] or values))


def _oriented(f: sp.Expr, span: Span) -> tuple[Span, int]:
    """The span from its lower end, and the sign that this takes. It needs no cases if f is regular on both sides."""
    x, low, high, domain = span.x, span.low, span.high, span.domain
    if high is sp.oo or low is -sp.oo or domain.nonnegative(high - low):
        return span, 1
    is_regular = all(map(domain.sign, critical_factors(f, x, domain)))
    if is_regular and not domain.nonnegative(low - high):
        return _Unordered(x, low, high, domain), 1
    direction = -1 if domain.nonnegative(low - high) else domain.required_sign(high - low)
    return Span(x, high, low, domain), direction


class _Unordered(Span):
    """A span whose ends may lie either way round, so that they say nothing of x."""

    def within(self, kind: type = sp.Lt) -> Domain:
        return self.domain

    def sign(self, expr: sp.Expr, slopes: int = 0) -> int | None:
        return self.domain.sign(expr)

    def zeros(self, expr: sp.Expr) -> list[sp.Expr]:
        raise NeedsSign(self.high - self.low)


def _may_wind(found: sp.Expr, z: sp.Symbol) -> bool:
    """Whether a logarithm or power may cross its cut as z turns from the real axis to the imaginary one."""
    for node in found.atoms(sp.log, sp.Pow):
        if node.args[0].has(z) and not (node.is_Pow and node.exp.is_integer):
            parts = [polynomial_in(part, z) for part in sp.fraction(factored(node.args[0]))]
            if None not in parts and sum(len(part or ()) - 1 for part in parts) > 2:
                return True
    return False


def _real_logarithms(primitive: sp.Expr, span: Span) -> sp.Expr:
    """log|g| without the bars. g has no zero on the span, so where its sign is unknown g/g(low) is positive."""
    x = span.x

    def change(node: sp.Basic) -> sp.Basic:
        if not isinstance(node, LogAbs):
            return node
        g = node.args[0]
        if sign := span.sign(g):
            return sp.log(sign * g)
        marker = fresh("marker", primitive)
        start = None if span.low.is_infinite else value_at(1 / g, {x: span.low})
        if start is not None and not substitute(primitive, {node: marker}).diff(marker).has(x, marker):
            return sp.log(g * start)
        return sp.log(sp.Abs(g))

    return transform(primitive, change)


def _poles_at_the_ends(f: sp.Expr, span: Span) -> Iterator[sp.Expr]:
    """What is zero on the boundary of the domain where a singular point reaches an end of the range."""
    for factor in critical_factors(f, span.x, span.within()):
        for end in (end for end in (span.low, span.high) if not end.is_infinite):
            gap = factored(substitute(factor, {span.x: end}))
            if gap.free_symbols and is_finite(gap) and span.domain.sign(gap):
                yield from (
                    part
                    for part in singular_factors(1 / gap, span.x)
                    if not part.has(*(span.high - span.low).free_symbols)
                )


def _harmless(value: sp.Expr, gap: sp.Expr, domain: Domain) -> bool:
    """Whether the zero of `gap` lies outside the domain, or has cancelled out of the final formula.

    Cancelling proves the value there by continuity, so not for counts: sin(πk)/(k − 1) cancels to 0.
    """
    solution = domain.solve(gap)
    if solution is not None and domain.where(*solution).empty:
        return True
    if gap.has(sp.floor, sp.ceiling) or all(symbol.is_integer for symbol in gap.free_symbols):
        return False
    if solution is None:
        return bool(domain.sign(gap))
    return bool(value.is_infinite) or value_at(value, dict([solution])) is not None
