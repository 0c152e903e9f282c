"""Split an integral at the breaks and impulses of its integrand."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from symrel.algebra.cases import as_piecewise, assuming, by_cases, essential, joined, open_relations, pruned, relation
from symrel.algebra.domain import Domain, NeedsSign, excess
from symrel.algebra.effort import Effort
from symrel.algebra.field import factored, linear_in
from symrel.algebra.integration.periodic import by_periods, with_floors, with_steps_written_out
from symrel.algebra.methods import Method
from symrel.algebra.thresholds import Span, Unshown
from symrel.expressions import size, substitute

Smooth = Callable[[sp.Expr, Span], sp.Expr]
MOST_PIECES = 400


def _either(
    condition: Boolean, domain: Domain, then: Callable[[Domain], sp.Expr], otherwise: Callable[[Domain], sp.Expr]
) -> sp.Expr:
    known = domain.decide(condition)
    if known is not None:
        return then(domain) if known else otherwise(domain)
    return joined([(then(domain.given(condition)), condition), (otherwise(domain.given(~condition)), sp.true)])


def _has_periodic_breaks(term: sp.Expr, x: sp.Symbol) -> bool:
    switches = term.atoms(Relational, sp.Abs, sp.Heaviside, sp.sign, sp.Min, sp.Max)
    waves = (wave for switch in switches for wave in switch.atoms(sp.sin, sp.cos))
    return any(part.has(x) for part in (*waves, *term.atoms(sp.Mod, sp.floor, sp.ceiling, sp.frac)))


class Splitter:
    """Calls `smooth` on each piece, with a case for each way that the breaks can fall."""

    def __init__(self, smooth: Smooth, methods: list[Method], effort: Effort) -> None:
        self.smooth, self.methods, self.effort = smooth, methods, effort
        self._pieces, self._is_within_a_period = 0, False

    def __call__(self, f: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr:
        if (found := self._term_by_term(f, x, low, high, domain)) is not None:
            return found
        f = as_piecewise(with_floors(f, x), x)
        if low is sp.oo or high is -sp.oo:
            return -self._over(f, Span(x, high, low, domain)) if low != high else sp.S.Zero
        if high is sp.oo or low is -sp.oo:
            return self._over(f, Span(x, low, high, domain))
        if not f.has(sp.Piecewise, sp.DiracDelta, sp.floor) and not domain.positive(low - high):
            return self.smooth(f, Span(x, low, high, domain))
        return _either(
            sp.Le(low, high),
            domain,
            lambda d: self._over(f, Span(x, low, high, d)),
            lambda d: -self._over(f, Span(x, high, low, d)),
        )

    def _term_by_term(self, f: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr | None:
        """Periodic breaks apart from the others, since cases for both would multiply. Valid if one part is finite."""
        periodic = sp.Add(*(term for term in sp.Add.make_args(f) if _has_periodic_breaks(term, x)))
        rest = f - periodic
        if periodic == 0 or high is sp.oo or not any(test.has(x) for test in open_relations(as_piecewise(rest, x))):
            return None
        noted, first = len(self.methods), self(rest, x, low, high, domain)
        if first.has(sp.Integral, sp.oo, -sp.oo, sp.nan, sp.zoo):
            del self.methods[noted:]
            return None
        return first + self(periodic, x, low, high, domain)

    def _over(self, f: sp.Expr, span: Span) -> sp.Expr:
        self._pieces += 1
        self.effort.spend(5 + size(f) // 4, span.domain)
        x, domain = span.x, span.domain
        if f.has(sp.DiracDelta) and (sifted := self._with_impulse(f, span)) is not None:
            return sifted
        if self._pieces > MOST_PIECES or span.low == span.high:
            return self.smooth(f, span)
        f = pruned(f, span.within())
        comparisons = open_relations(f)
        first = min(comparisons, key=lambda r: r.has(x), default=None)
        if first is not None and not first.has(x):
            yes, no = assuming(f, first, True), assuming(f, first, False)
            return _either(
                first, domain, lambda d: self._on_case(yes, first, span.on(d)), lambda d: self._over(no, span.on(d))
            )
        if (stepless := with_steps_written_out(f, span)) != f:
            return self._over(stepless, span)
        if any(step.has(x) for step in f.atoms(sp.floor)):
            return self._periodic(f, span)
        if first is None:
            return self.smooth(f, span)

        def solver(problem: sp.Tuple, region: Domain) -> sp.Expr | None:
            own = Span(x, problem[1], problem[2], region)
            if problem[0] != f:
                return self._over(problem[0], own)
            try:
                return self._at_break(f, first, own)
            except NeedsSign as need:
                if need.expr.has(x):
                    return None
                raise
            except Unshown:
                return None

        found = by_cases(solver, sp.Tuple(f, span.low, span.high), domain, span.integral(f))
        return self._periodic(f, span) if found is None else found

    def _periodic(self, f: sp.Expr, span: Span) -> sp.Expr:
        noted = len(self.methods)
        is_within_one, self._is_within_a_period = self._is_within_a_period, True
        found = None if is_within_one else by_periods(self, f, span, self.effort)
        self._is_within_a_period = is_within_one
        if found is None:
            del self.methods[noted:]
            return span.integral(f)
        self.methods.append(Method("summing over the periods"))
        return found

    def _at_break(self, f: sp.Expr, comparison: Relational, span: Span) -> sp.Expr:
        gap = excess(comparison)
        if comparison.rel_op in ("==", "!="):
            if not gap.is_rational_function(span.x):
                span.thresholds(gap)  # so it holds at single points only
            return self._over(assuming(f, comparison, comparison.rel_op == "!="), span)
        line = linear_in(gap, span.x)
        if line is None:
            above = span.thresholds(gap).above
            return self._over(substitute(f, {comparison: above, ~comparison: ~above}), span)
        side = span.domain.required_sign(line[0])
        self.methods.append(Method("splitting at the breaks"))
        left, right = assuming(f, comparison, side < 0), assuming(f, comparison, side > 0)
        return self._around(factored(-line[1] / line[0]), left, right, span)

    def _on_case(self, f: sp.Expr, case: Boolean, span: Span) -> sp.Expr:
        if isinstance(case, sp.Eq) and (solution := span.domain.solve(case.lhs - case.rhs)):
            f, low, high = substitute(sp.Tuple(f, span.low, span.high), dict([solution]))
            return self._over(f, Span(span.x, low, high, span.domain.where(*solution)))
        return self._over(f, span)

    def _around(self, point: sp.Expr, left: sp.Expr, right: sp.Expr, span: Span) -> sp.Expr:
        x, low, high, domain = span.x, span.low, span.high, span.domain

        def both(region: Domain) -> sp.Expr:
            before, after = (
                self._over(left, Span(x, low, point, region)),
                self._over(right, Span(x, point, high, region)),
            )
            if after.is_infinite and not before.is_infinite and high is not sp.oo and not region.nonzero(high - point):
                return joined([(before, relation(essential(high - point, region), "==")), (after, sp.true)])
            return before + after

        def not_all_left(region: Domain) -> sp.Expr:
            if low is -sp.oo:
                return both(region)
            is_past = ~relation(essential(point - low, region), ">")
            return _either(is_past, region, lambda d: self._over(right, span.on(d)), both)

        if domain.decide(sp.Le(point, low)):
            return self._over(right, span)
        if domain.decide(sp.Le(high, point)):
            return self._over(left, span)
        if high is sp.oo:
            return not_all_left(domain)
        # The later case takes the break itself, so that a derivative there is the one from the right.
        is_before = relation(essential(high - point, domain), "<")
        return _either(is_before, domain, lambda d: self._over(left, span.on(d)), not_all_left)

    def _with_impulse(self, f: sp.Expr, span: Span) -> sp.Expr | None:
        """An impulse at either end counts in full."""
        x = span.x
        deltas = sorted((d for d in f.atoms(sp.DiracDelta) if d.has(x)), key=sp.default_sort_key)
        if not deltas or len(deltas[0].args) > 1 or (line := linear_in(deltas[0].args[0], x)) is None:
            return None
        marker = sp.Dummy()
        weight = substitute(f, {deltas[0]: marker}).diff(marker)
        if weight.has(marker):
            return None
        self.methods.append(Method("the sifting property of an impulse"))
        point = -line[1] / line[0]
        mass = substitute(weight, {x: point}) / sp.Abs(line[0])
        inside = sp.Piecewise((mass, sp.And(span.low <= point, point <= span.high)), (0, True))
        return pruned(inside, span.domain) + self._over(substitute(f, {deltas[0]: sp.S.Zero}), span)
