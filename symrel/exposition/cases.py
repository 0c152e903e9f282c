"""Tell when one result is a special case of another, so that only the general one need be derived."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, permutations

import sympy as sp

from symrel.algebra.cases import pruned
from symrel.algebra.failures import BEYOND_ALGEBRA
from symrel.algebra.zero import vanishes
from symrel.errors import SymrelError
from symrel.exposition.lemmas import Lemma
from symrel.expressions import outermost, size, substitute, transform

Values = dict[sp.Basic, sp.Basic]
_MOST_TERMS, _MOST_TRIES, _LARGEST = 4, 24, 600


def values_for(general: Lemma, special: Lemma) -> Values | None:
    """What to put for the general subject's symbols to get the special one. The models are matched one to one."""
    if type(general.subject) is not type(special.subject) or size(general.subject) > _LARGEST:
        return None
    pattern, wanted = _collected(general.subject), _collected(special.subject)
    for found in islice(_matches(pattern, wanted, pattern.free_symbols, {}), _MOST_TRIES):
        try:
            if _collected(substitute(pattern, found)) == wanted:
                return found
        except (SymrelError, *BEYOND_ALGEBRA):
            continue
    return None


def follows(general: Lemma, special: Lemma, values: Values) -> bool:
    """Whether putting in the values is shown to give the special result."""
    if size(general.result) > _LARGEST:
        return False
    try:
        found = pruned(substitute(general.result, values), special.domain)
        if found.has(sp.nan, sp.zoo) or found == special.result:
            return bool(found == special.result)
        return not found.has(sp.Piecewise) and vanishes(found - special.result, special.domain)
    except (SymrelError, *BEYOND_ALGEBRA):
        return False


@lru_cache(maxsize=1024)
def _collected(subject: sp.Basic) -> sp.Basic:
    """With one term for each random or varying factor of a sum, as in (a + b)·W²."""

    def change(node: sp.Basic) -> sp.Basic:
        weights: dict[sp.Expr, sp.Expr] = {}
        for weight, rest in (_weighted(term, set()) for term in (node.args if node.is_Add else ())):
            weights[sp.Mul(*rest)] = weights.get(sp.Mul(*rest), 0) + weight
        return sp.Add(*(weight * rest for rest, weight in weights.items())) if weights else node

    return transform(subject, change)


def _is_an_identity(expr: sp.Basic) -> bool:
    return hasattr(expr, "is_copy_of")


def _is_constant(expr: sp.Basic, parameters: set[sp.Basic]) -> bool:
    """Whether it holds no model, and no variable that is bound around it."""
    return not any(map(_is_an_identity, outermost(expr, sp.Atom))) and all(
        symbol in parameters or not _is_a_marker(symbol) for symbol in expr.free_symbols
    )


def _is_a_marker(symbol: sp.Symbol) -> bool:
    return getattr(symbol, "dummy_index", None) == 0


def _matches(pattern: sp.Basic, expr: sp.Basic, parameters: set[sp.Basic], found: Values) -> Iterator[Values]:
    """Candidates only: the caller puts each in, and compares."""
    if pattern in found:
        yield from [found] * (found[pattern] == expr)
    elif _is_an_identity(pattern):
        yield from [found | {pattern: expr}] * (_is_an_identity(expr) and expr not in found.values())
    elif (
        isinstance(pattern, sp.Expr)
        and not pattern.is_Matrix
        and _is_constant(pattern, parameters)
        and (pattern.is_Symbol or pattern.is_Mul)
    ):
        yield from _as_a_factor(pattern, expr, parameters, found)
    elif pattern.is_Mul and isinstance(expr, sp.Expr):
        (weight, rest), (their_weight, theirs) = (_weighted(side, parameters) for side in (pattern, expr))
        for own in _in_any_order(rest, theirs, parameters, found):
            yield from _as_a_factor(weight, their_weight, parameters, own)
    elif pattern.is_Add and isinstance(expr, sp.Expr) and not _is_constant(pattern, parameters):
        (level, rest), (their_level, theirs) = (_levelled(side, parameters) for side in (pattern, expr))
        for own in _in_any_order(rest, theirs, parameters, found):
            yield from _matches(level, their_level, parameters, own)
    elif type(pattern) is type(expr) and len(pattern.args) == len(expr.args):
        if not pattern.args:
            yield from [found] * (pattern == expr)
        else:
            yield from (_in_any_order if pattern.is_Add else _in_order)(pattern.args, expr.args, parameters, found)


def _weighted(product: sp.Expr, parameters: set[sp.Basic]) -> tuple[sp.Expr, tuple[sp.Expr, ...]]:
    factors = sp.Mul.make_args(product)
    varying = tuple(factor for factor in factors if not _is_constant(factor, parameters))
    return sp.Mul(*(factor for factor in factors if factor not in varying)), varying


def _levelled(total: sp.Expr, parameters: set[sp.Basic]) -> tuple[sp.Expr, tuple[sp.Expr, ...]]:
    terms = sp.Add.make_args(total)
    varying = tuple(term for term in terms if not _is_constant(term, parameters))
    return sp.Add(*(term for term in terms if term not in varying)), varying


def _as_a_factor(pattern: sp.Expr, expr: sp.Basic, parameters: set[sp.Basic], found: Values) -> Iterator[Values]:
    """One open symbol takes up what is missing, and the others keep their names where they can."""
    if not isinstance(expr, sp.Expr) or expr.is_Matrix or not _is_constant(expr, set()):
        return
    open_symbols = sorted(pattern.free_symbols & parameters - found.keys(), key=sp.default_sort_key)
    namesakes = {symbol.name: symbol for symbol in expr.free_symbols}
    if not open_symbols:
        yield from [found] * (substitute(pattern, found) == expr)
    for chosen in sorted(open_symbols, key=lambda symbol: symbol.name in namesakes):
        others = {symbol: namesakes.get(symbol.name, symbol) for symbol in open_symbols if symbol != chosen}
        if not (pattern / chosen).has(chosen):
            yield found | others | {chosen: expr / substitute(pattern / chosen, found | others)}


def _in_order(patterns: tuple, exprs: tuple, parameters: set[sp.Basic], found: Values) -> Iterator[Values]:
    if not patterns:
        yield found
        return
    for own in _matches(patterns[0], exprs[0], parameters, found):
        yield from _in_order(patterns[1:], exprs[1:], parameters, own)


def _in_any_order(patterns: tuple, exprs: tuple, parameters: set[sp.Basic], found: Values) -> Iterator[Values]:
    if len(patterns) == len(exprs):
        for order in permutations(exprs) if len(exprs) <= _MOST_TERMS else [exprs]:
            yield from _in_order(patterns, order, parameters, found)
