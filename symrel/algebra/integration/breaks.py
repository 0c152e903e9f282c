"""Split an integral at the breaks and impulses of its integrand."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from sympy.logic.boolalg import Boolean

from symrel.algebra.cases import (
    as_piecewise,
    assuming,
    by_cases,
    crossing,
    essential,
    joined,
    open_relations,
    pruned,
    relation,
    within,
)
from symrel.algebra.domain import Domain, NeedsSign
from symrel.algebra.field import linear_in
from symrel.expressions import integral_of, substitute

Smooth = Callable[[sp.Expr, sp.Expr, sp.Expr, Domain], sp.Expr]
MOST_PIECES = 400


def _either(
    condition: Boolean, domain: Domain, then: Callable[[Domain], sp.Expr], otherwise: Callable[[Domain], sp.Expr]
) -> sp.Expr:
    known = domain.decide(condition)
    if known is not None:
        return then(domain) if known else otherwise(domain)
    return joined([(then(domain.given(condition)), condition), (otherwise(domain.given(~condition)), sp.true)])


def across_breaks(
    smooth: Smooth, f: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, domain: Domain, methods: list[str]
) -> sp.Expr:
    """The integral, with `smooth` called on each piece, and a case for each way that the breaks can fall."""
    pieces = 0

    def over(f: sp.Expr, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr:
        nonlocal pieces
        pieces += 1
        whole = integral_of(f, (x, low, high))
        if f.has(sp.DiracDelta) and (sifted := with_impulse(f, low, high, domain)) is not None:
            return sifted
        f = pruned(f, within(whole, domain))
        comparisons = open_relations(f)
        if not comparisons or pieces > MOST_PIECES:
            return smooth(f, low, high, domain)
        first = min(comparisons, key=lambda r: r.has(x))
        yes, no = assuming(f, first, True), assuming(f, first, False)
        if not first.has(x):
            return _either(first, domain, lambda d: on_case(yes, first, low, high, d), lambda d: over(no, low, high, d))
        if first.rel_op in ("==", "!="):
            return over(no if first.rel_op == "==" else yes, low, high, domain)

        def solver(problem: sp.Tuple, region: Domain) -> sp.Expr | None:
            if problem[0] != f:
                return over(problem[0], problem[1], problem[2], region)
            try:
                found = crossing(first, x, within(whole, region))
            except NeedsSign as need:
                if need.expr.has(x):
                    return None
                raise
            if found is None:
                return None
            methods.append("splitting at the breaks")
            return around(found[0], *((no, yes) if found[1] > 0 else (yes, no)), low, high, region)

        found = by_cases(solver, sp.Tuple(f, low, high), domain, whole)
        return whole if found is None else found

    def on_case(f: sp.Expr, case: Boolean, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr:
        if isinstance(case, sp.Eq) and (solution := domain.solve(case.lhs - case.rhs)):
            problem = substitute(sp.Tuple(f, low, high), dict([solution]))
            return over(problem[0], problem[1], problem[2], domain.where(*solution))
        return over(f, low, high, domain)

    def around(point: sp.Expr, left: sp.Expr, right: sp.Expr, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr:
        def not_all_left(domain: Domain) -> sp.Expr:
            if low is -sp.oo:
                return over(left, low, point, domain) + over(right, point, high, domain)
            return _either(
                ~relation(essential(point - low, domain), ">"),
                domain,
                lambda d: over(right, low, high, d),
                lambda d: over(left, low, point, d) + over(right, point, high, d),
            )

        if point is -sp.oo or domain.decide(sp.Le(point, low)):
            return over(right, low, high, domain)
        if domain.decide(sp.Le(high, point)):
            return over(left, low, high, domain)
        if high is sp.oo:
            return not_all_left(domain)
        # The later case takes the break itself, so that a derivative there is the one from the right.
        return _either(
            relation(essential(high - point, domain), "<"), domain, lambda d: over(left, low, high, d), not_all_left
        )

    def with_impulse(f: sp.Expr, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr | None:
        """An impulse at either end counts in full."""
        deltas = sorted((d for d in f.atoms(sp.DiracDelta) if d.has(x)), key=sp.default_sort_key)
        if not deltas or len(deltas[0].args) > 1 or (line := linear_in(deltas[0].args[0], x)) is None:
            return None
        marker = sp.Dummy()
        weight = substitute(f, {deltas[0]: marker}).diff(marker)
        if weight.has(marker):
            return None
        methods.append("the sifting property of an impulse")
        point = -line[1] / line[0]
        mass = substitute(weight, {x: point}) / sp.Abs(line[0])
        inside = sp.Piecewise((mass, sp.And(low <= point, point <= high)), (0, True))
        return pruned(inside, domain) + over(substitute(f, {deltas[0]: sp.S.Zero}), low, high, domain)

    f = as_piecewise(f, x)
    if high is sp.oo or low is -sp.oo or not f.has(sp.Piecewise, sp.DiracDelta):
        return over(f, low, high, domain)
    return _either(sp.Le(low, high), domain, lambda d: over(f, low, high, d), lambda d: -over(f, high, low, d))
