"""The reserved symbols, and the rule that symbols match by name."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import chain, count

import sympy as sp

from symrel.expressions.trees import outermost, transform

t = sp.Symbol("t", nonnegative=True)
n = sp.Symbol("n", nonnegative=True, integer=True)
arrival = sp.Symbol("arrival", real=True)
impulse = sp.Symbol("impulse", positive=True)

_RESERVED = ContextVar("reserved", default=frozenset[sp.Dummy]())
_VARIANTS = {"ϑ": "vartheta", "ϕ": "phi", "ϵ": "epsilon", "ϱ": "varrho", "ς": "varsigma", "ϖ": "varpi", "µ": "mu"}
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")


def _spelt_out(character: str) -> str:
    if character in _VARIANTS:
        return _VARIANTS[character]
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if not greek:
        return character
    return greek[2].lower() if greek[1] == "SMALL" else greek[2].capitalize()


@cache
def canonical(name: str) -> str:
    """The one spelling of a name: `lamda`, `λ` and `\\lambda` are `lambda`; `x0`, `x₀` and `x_{0}` are `x_0`."""
    name = "".join(map(_spelt_out, name.translate(_SUBSCRIPTS)))
    name = re.sub(r"[\\{}]", "", name).replace("lamda", "lambda").replace("Lamda", "Lambda")
    return re.sub(r"^([A-Za-z]+)(\d+)$", r"\1_\2", name)


def name_of(symbol: sp.Basic) -> str:
    """The name by which a symbol or an undefined function is matched. A Dummy matches only itself."""
    if isinstance(symbol, sp.Dummy):
        return f"{symbol.name}#{symbol.dummy_index}"
    return canonical(symbol.name)


def by_name(symbols: Iterable[sp.Symbol]) -> dict[str, sp.Symbol]:
    """One symbol for each name, in order of name."""
    return {name_of(symbol): symbol for symbol in sorted(symbols, key=lambda s: (name_of(s), len(s.assumptions0)))}


@cache
def _dummy(name: str, serial: int, assumptions: tuple[tuple[str, bool], ...]) -> sp.Dummy:
    return marker(name, serial + 1, **dict(assumptions))


def marker(name: str, serial: int = 0, **assumptions: bool) -> sp.Dummy:
    """A Dummy that is the same in every process, so that a pickled expression means the same where it arrives."""
    return sp.Dummy(name, dummy_index=serial, **assumptions)


@contextmanager
def reserving(expr: sp.Basic) -> Iterator[None]:
    """Meanwhile `fresh` gives none of the expression's free variables, so that nothing built from it captures one."""
    token = _RESERVED.set(_RESERVED.get() | {symbol for symbol in expr.free_symbols if symbol.is_Dummy})
    try:
        yield
    finally:
        _RESERVED.reset(token)


def fresh(name: str, *around: sp.Basic, **assumptions: bool) -> sp.Dummy:
    """A variable that occurs nowhere in `around`. Equal requests get the same one, so that caches hit."""
    used = _RESERVED.get().union(*(expr.atoms(sp.Dummy) for expr in around))
    wanted = tuple(sorted((assumptions or {"positive": True}).items()))
    return next(dummy for serial in count() if (dummy := _dummy(name, serial, wanted)) not in used)


def without_dummies(expr: sp.Basic) -> sp.Basic:
    """The expression with plain, short and distinct names for its bound variables."""
    if not outermost(expr, (sp.Lambda, sp.Integral, sp.Sum, sp.Product, sp.Limit, sp.Subs)):
        return expr
    taken = {name_of(s) for s in expr.free_symbols} | {f.name for f in expr.atoms(sp.core.function.AppliedUndef)}

    def rename(node: sp.Basic) -> sp.Basic:
        bound = [node.args[1]] if isinstance(node, sp.Limit) else getattr(node, "bound_symbols", ())
        for old in bound:
            if isinstance(old, sp.Dummy):
                used = taken | {name_of(s) for s in node.atoms(sp.Symbol)}
                letters = chain(
                    [old.name], "jkil" if old.is_integer else "uvwxy", (f"{old.name}_{i}" for i in count(1))
                )
                new = sp.Symbol(next(name for name in letters if name not in used), **old.assumptions0)
                renamed = transform(node, lambda part: new if part == old else part)  # noqa: B023
                node = (
                    node if old in node.free_symbols else renamed
                )  # then it is an outer one's too, which renames both
        return node

    return transform(expr, rename, skip=lambda node: getattr(node, "keeps_its_variables", False))
