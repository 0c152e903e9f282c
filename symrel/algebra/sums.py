"""Sums and products in closed form. An infinite one gets a formula only where it is shown to converge."""

from __future__ import annotations

from functools import lru_cache

import sympy as sp

from symrel.algebra.branches import merged
from symrel.algebra.cases import by_cases, map_branches, open_relations, pruned, within
from symrel.algebra.checks import is_not_contradicted
from symrel.algebra.convergence import FINITE, NO_VALUE, fate
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored, linear_in
from symrel.algebra.methods import Method
from symrel.algebra.summation import total
from symrel.algebra.tidy import tidy
from symrel.algebra.values import value_at
from symrel.expressions import fresh, outermost, over, size, substitute, sum_of

MOST_NODES_WRITTEN_OUT = 2500
_MOST_TERMS_SPLIT_OFF = 8
_OPAQUE = (sp.Integral, sp.Sum, sp.Product, sp.Piecewise, sp.Derivative, sp.Subs, sp.core.function.AppliedUndef)


def closed(series: sp.Sum | sp.Product, domain: Domain) -> sp.Expr:
    """The sum or product in closed form, or itself."""
    return summed(series, domain)[0]


@lru_cache(maxsize=1024)
def summed(series: sp.Sum | sp.Product, domain: Domain) -> tuple[sp.Expr, tuple[Method, ...]]:
    """The same, with the methods that were used."""
    methods: list[str] = []
    return _closed(series, domain, methods), tuple(map(Method, dict.fromkeys(methods)))


def _closed(series: sp.Sum | sp.Product, domain: Domain, methods: list[str]) -> sp.Expr:
    *inner, (index, low, high) = series.limits
    term = series.function
    if inner:
        term = _closed(over(series.func, term, *inner), within(sum_of(index, (index, low, high)), domain), methods)
    count = high - low + 1
    is_sum = isinstance(series, sp.Sum)
    if count.is_Integer and 0 <= count * size(term) <= MOST_NODES_WRITTEN_OUT:
        methods.append("writing out its terms")
        return (sp.Add if is_sum else sp.Mul)(*(substitute(term, {index: low + i}) for i in range(count)))
    if low.is_infinite or high is -sp.oo or (count.is_number and not (count.is_integer or count is sp.oo)):
        return series
    k = fresh(
        "k", series, *domain.conditions, integer=True, **({"nonnegative": True} if domain.nonnegative(count) else {})
    )
    term = pruned(substitute(term, {index: low + k}), within(sum_of(k, (k, 0, count - 1)), domain))
    if count is sp.oo and (regular := _first_regular_term(term, k, domain)):
        later = _closed(over(series.func, substitute(term, {k: k + regular}), (k, 0, sp.oo)), domain, methods)
        first = (substitute(term, {k: sp.S(i)}) for i in range(regular))
        return series if later.has(sp.Sum, sp.Product) else (sp.Add if is_sum else sp.Mul)(*first, later)
    plain, region, constants = _with_constants_named(term, k, domain)
    if isinstance(plain, series.func):
        return series
    found = _where_it_converges(over(series.func, plain, (k, 0, count - 1)), region, methods)
    if not found.has(series.func) or found.has(sp.oo) != series.has(sp.oo) or isinstance(found, sp.Piecewise):
        unsolved = {
            node: series for node in found.atoms(series.func) if node.function == plain and node.variables == [k]
        }
        return substitute(found, unsolved | constants)
    return series


def _first_regular_term(term: sp.Expr, k: sp.Symbol, domain: Domain) -> int:
    """How many terms at the start are special, by a case of their own or by being zero."""
    if not any(relation.has(k) for relation in open_relations(term)) and value_at(term, {k: sp.S.Zero}) != 0:
        return 0
    for count in range(1, _MOST_TERMS_SPLIT_OFF):
        later = pruned(substitute(term, {k: k + count}), domain)
        if not any(r.has(k) for r in open_relations(later)) and value_at(later, {k: sp.S.Zero}) != 0:
            return count
    return 0


def _with_constants_named(
    term: sp.Expr, k: sp.Symbol, domain: Domain
) -> tuple[sp.Expr, Domain, dict[sp.Expr, sp.Expr]]:
    """With a symbol of the same sign for each integral or undefined function that is free of the index."""
    names: dict[sp.Expr, sp.Expr] = {}
    for node in outermost(term, _OPAQUE):
        if not node.has(k) and not isinstance(node, sp.Piecewise) and domain.signs.real(node):
            facts = {"positive": True} if domain.sign(node) == 1 else {"real": True}
            names[node] = fresh("c", term, *domain.conditions, *names.values(), **facts)
    bounds = [name < 1 for node, name in names.items() if domain.positive(1 - node)]
    return substitute(term, names), domain.given(*bounds), {name: node for node, name in names.items()}


def _where_it_converges(series: sp.Sum | sp.Product, domain: Domain, methods: list[str]) -> sp.Expr:
    ((k, _, last),) = series.limits

    def solver(problem: sp.Tuple, region: Domain) -> sp.Expr | None:
        term, count = problem
        if isinstance(series, sp.Sum):
            found, families = total(term, count, k, region) or (None, [])
        else:
            found, families = _product(term, count, k, region), ["collecting the factors"]
        if found is None or found.has(sp.nan, sp.zoo):
            return None
        found, own = tidy(found, region), over(series.func, term, (k, 0, count - 1))
        if not is_not_contradicted(found, own, region, region.signs.real(term)):
            return None
        methods.extend(families)
        return found

    def where_it_is(outcome: sp.Expr, region: Domain) -> sp.Expr:
        if outcome.is_infinite:
            methods.append("a comparison test")
            return outcome
        problem, region = region.without_equations(sp.Tuple(series.function, last + 1))
        found = None if outcome == NO_VALUE else by_cases(solver, problem, region, series)
        return series if found is None else found

    outcome = fate(series, domain) if last is sp.oo else FINITE
    found = map_branches(outcome, domain, where_it_is) if outcome.is_Piecewise else where_it_is(outcome, domain)
    return merged(found, domain)


def _product(term: sp.Expr, count: sp.Expr, k: sp.Symbol, domain: Domain) -> sp.Expr | None:
    if count.is_infinite:
        return None
    result = sp.S.One
    for factor in sp.Mul.make_args(factored(term) if term.has(k) else term):
        base, exponent = factor.as_base_exp()
        if not factor.has(k):
            result *= factor**count
        elif not base.has(k) and (power := closed(sum_of(exponent, (k, 0, count - 1)), domain)):
            result *= base**power
        elif exponent.is_Integer and (line := linear_in(base, k)) and domain.positive(line[1] / line[0]):
            start = factored(line[1] / line[0])
            result *= (line[0] ** count * sp.gamma(start + count) / sp.gamma(start)) ** exponent
        else:
            return None
    return result
