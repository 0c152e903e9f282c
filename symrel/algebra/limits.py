"""Limits by leading terms, with a branch for each ordering of the parameters that matters."""

from __future__ import annotations

import sympy as sp
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from symrel.algebra.approach import toward
from symrel.algebra.branches import merged
from symrel.algebra.cases import assuming, by_cases, joined, open_relations, pruned
from symrel.algebra.domain import Domain, NeedsSign
from symrel.algebra.interchange import Interchange, is_continuous_at
from symrel.algebra.ratio import TooLarge
from symrel.algebra.series import NoLimit
from symrel.algebra.singularities import JUMPING, singular_factors
from symrel.algebra.values import value_at
from symrel.expressions import outermost, substitute

_MOST_SPLITS = 4
_MOST_CASES = 40


def plain_limit(expr: sp.Expr, x: sp.Symbol, point: sp.Expr, side: int, domain: Domain) -> sp.Expr:
    """The limit from above (side 1) or below (−1), in one case. Raises NoLimit or NeedsSign."""
    if not expr.has(x):
        return expr
    if not point.is_infinite and _has_no_jump(expr, x, point, domain):
        value = value_at(expr, {x: point}, domain)
        if value is not None:
            return value
    y, near = toward(x, point, side, expr)
    try:
        return Interchange(y, domain).common_limit(substitute(expr, {x: near}))
    except (RecursionError, TooLarge, ZeroDivisionError):
        raise NoLimit from None


def _has_no_jump(expr: sp.Expr, x: sp.Symbol, point: sp.Expr, domain: Domain) -> bool:
    """Whether its value at the point, if it has one, is its limit."""
    if any(power.base.has(x) and power.exp.has(x) for power in expr.atoms(sp.Pow)):
        return False  # SymPy takes 0⁰ to be 1
    return all(
        not node.has(x)
        or (isinstance(node, sp.Integral | sp.Sum | sp.Product) and is_continuous_at(node, x, point, domain))
        for node in outermost(expr, (*JUMPING, sp.Integral, sp.Sum, sp.Product, sp.Limit))
    )


def limit(expr: sp.Expr, x: sp.Symbol, point: sp.Expr, domain: Domain, side: int = 1) -> sp.Expr | None:
    """The limit, or None if it is not found."""
    domain = domain.without(x)
    direction, cases_left = "+" if side > 0 else "-", _MOST_CASES

    def solver(problem: sp.Tuple, region: Domain) -> sp.Expr | None:
        nonlocal cases_left
        body, end = problem
        choices = [relation for relation in open_relations(body) if not relation.has(x)]
        if choices and cases_left > 0:
            cases_left -= 1
            return by_choice(body, end, choices[0], region)
        try:
            found = plain_limit(body, x, end, side, region)
        except NoLimit:
            return _as_improper(body, end, x)
        if not end.is_infinite and (gap := _hidden_pole(body, {x: end}, found, region)) is not None:
            raise NeedsSign(gap)
        return found

    def by_choice(body: sp.Expr, end: sp.Expr, choice: sp.Basic, region: Domain) -> sp.Expr | None:
        branches = []
        for truth, case in ((True, choice), (False, ~choice)):
            if not (part := region.given(case)).empty:
                problem, part = part.without_equations(sp.Tuple(assuming(body, choice, truth), end))
                unsolved = sp.Limit(problem[0], x, problem[1], direction)
                branches.append((by_cases(solver, problem, part, unsolved, _MOST_SPLITS), unsolved, case))
        if all(found is None for found, _, _ in branches):
            return None
        *first, last = ((unsolved if found is None else found, case) for found, unsolved, case in branches)
        return joined([*first, (last[0], sp.true)])

    whole = sp.Tuple(pruned(expr, domain), point)
    found = by_cases(solver, whole, domain, sp.Limit(expr, x, point, direction), _MOST_SPLITS)
    return None if found is None else merged(found, domain)


def _as_improper(expr: sp.Expr, point: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """Where x is only the upper end of one integral or sum, its limit is by definition the improper one."""
    if point is not sp.oo or expr.count(x) != 1:
        return None
    node = expr
    while not isinstance(node, sp.Integral | sp.Sum | sp.Product):
        if not (node.is_Add or node.is_Mul or isinstance(node, sp.exp)):
            return None
        (node,) = (arg for arg in node.args if arg.has(x))
    return substitute(expr, {x: sp.oo}) if node.limits[-1][-1] == x else None


def specialised(expr: sp.Expr, mapping: dict[sp.Symbol, sp.Expr], domain: Domain) -> sp.Expr | None:
    """`expr` at special values of some symbols, by its limit where it is singular there."""
    if (value := _plain_value(expr, mapping, domain)) is not None:
        return value
    for symbol, point in mapping.items():
        plain = _plain_value(expr, {symbol: point}, domain) if len(mapping) > 1 else None
        found = limit(expr, symbol, point, domain, _side_within(domain, symbol, point)) if plain is None else plain
        if found is None:
            return None
        expr = found
    return expr


def _plain_value(expr: sp.Expr, mapping: dict[sp.Symbol, sp.Expr], domain: Domain) -> sp.Expr | None:
    if any(point.is_infinite or _loses_mass(expr, x, point, domain) for x, point in mapping.items()):
        return None
    value = value_at(expr, mapping, domain)
    return None if value is None or _hidden_pole(expr, mapping, value, domain) is not None else value


def _loses_mass(expr: sp.Expr, x: sp.Symbol, point: sp.Expr, domain: Domain) -> bool:
    """Whether putting the point in makes an integral 0 · ∞.

    Its range may shrink around a pole, as in ∫₀ˣ du/√(u(x − u)), or its body fade on an endless range. The second
    counts only at the edge of x's values, where the limit is what is meant.
    """
    for node in outermost(expr, sp.Integral):
        u, *ends = node.limits[-1]
        if len(ends) != 2 or not node.function.has(x) or u == x:
            continue
        if any(end.is_infinite for end in ends):
            if x.is_positive and point == 0 and value_at(node.function, {x: point}, domain) == 0:
                return True
            continue
        low, high = (substitute(end, {x: point}) for end in ends)
        if low == high and value_at(node.function, {x: point, u: low}, domain) is None:
            return True
    return False


def _hidden_pole(expr: sp.Expr, mapping: dict[sp.Symbol, sp.Expr], value: sp.Expr, domain: Domain) -> sp.Expr | None:
    """A denominator that vanishes at the point for some parameters, though the value does not show it: x/(x + k)."""
    for node in sp.ordered(expr.atoms(sp.Pow, sp.gamma)):
        base = node.args[0]
        if (node.is_Pow and node.exp.is_nonnegative) or not base.has(*mapping) or base.free_symbols - expr.free_symbols:
            continue
        there = value_at(base, mapping, domain)
        if there is None or not there.free_symbols or there.has(*JUMPING) or domain.nonzero(there):
            continue
        for gap in singular_factors(1 / there, next(iter(mapping))):
            if domain.nonzero(gap):
                continue
            solution = domain.solve(gap)
            if gap.has(TrigonometricFunction) and gap not in set(singular_factors(value, next(iter(mapping)))):
                return gap  # it has zeros without end, which cannot be listed
            if solution and not domain.where(*solution).empty and value_at(value, dict([solution])) is not None:
                return gap
    return None


def _side_within(domain: Domain, symbol: sp.Symbol, point: sp.Expr) -> int:
    return -1 if not point.is_infinite and domain.sign(point - symbol) == 1 else 1
