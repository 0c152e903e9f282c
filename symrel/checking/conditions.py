"""The condition that a true claim lacks: a range, or that a symbol is whole."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, islice

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.failures import BEYOND_ALGEBRA
from symrel.checking.instance import Instance
from symrel.checking.trial import Trial
from symrel.engine.working import member
from symrel.errors import SymrelError
from symrel.verification.special_cases import special_cases

_COUNTS = set("n m k i j l r N M K".split())
_MOST_TRIED = 4


def counts_by_notation(instance: Instance) -> list[sp.Basic]:
    """A factorial or a binomial coefficient says that a symbol is whole."""
    both = sp.Tuple(instance.left, instance.right)
    places = [node.args[-1] for node in both.atoms(sp.factorial, sp.binomial)]
    places += [node.args[0] for node in both.atoms(sp.binomial) if both.has(sp.Sum)]
    symbols = sp.Tuple(*places).free_symbols & both.free_symbols
    return [member(symbol, sp.S.Integers) for symbol in sp.ordered(symbols) if symbol.name in _COUNTS | {"x", "c", "y"}]


def realness(instance: Instance) -> list[sp.Basic]:
    """Nobody means log(1 − p) beyond p = 1. But where an integral or series must converge, the text should say so."""
    both = sp.Tuple(instance.left, instance.right)

    def of(side: sp.Expr) -> set[sp.Expr]:
        roots = [node.base for node in side.atoms(sp.Pow) if not node.exp.is_integer]
        found = (*roots, *(node.args[0] for node in side.atoms(sp.log)))
        return {x for x in found if x.free_symbols <= both.free_symbols and x.has(sp.Add) and not x.has(AppliedUndef)}

    is_endless = both.has(sp.oo, -sp.oo) or both.has(sp.Limit)
    left, right = of(instance.left), of(instance.right)
    return [
        sp.Gt(x, 0, evaluate=False) for x in sp.ordered(left & right if is_endless else left | right) if x.free_symbols
    ]


def candidates(instance: Instance, trial: Trial) -> Iterator[sp.Basic]:
    """Conditions that are worth verifying."""
    if trial.agreeing:
        yield from islice(_from_the_formula(trial), _MOST_TRIED)
        yield from islice(_from_the_samples(trial), _MOST_TRIED)
    real = [s for s in trial.claim.symbols if not s.is_integer and s.name in _COUNTS]
    groups = [*combinations(real, 1), *([tuple(real)] if len(real) > 1 else [])]
    for group in groups[-3:] if trial.failing and _may_need_whole_numbers(instance) else ():
        whole = [member(trial.working.callers(symbol), sp.S.Integers) for symbol in group]
        if _agrees(instance, whole):
            yield sp.And(*whole)
    for symbol in trial.claim.symbols if trial.fails_throughout and _has_signs(instance) else ():
        if _agrees(instance, [below := trial.working.callers(symbol) < 0]):
            yield below


def _may_need_whole_numbers(instance: Instance) -> bool:
    both = sp.Tuple(instance.left, instance.right)
    has_odd_powers = any(not power.exp.is_number and not power.base.is_Symbol for power in both.atoms(sp.Pow))
    return has_odd_powers or both.has(sp.sin, sp.cos, sp.tan, sp.floor, sp.ceiling, sp.I, sp.Sum, sp.Product)


def _has_signs(instance: Instance) -> bool:
    return sp.Tuple(instance.left, instance.right).has(sp.Abs, sp.sign)


def _agrees(instance: Instance, conditions: list[sp.Basic]) -> bool:
    try:
        trial = Trial(instance, [*instance.assumptions, *conditions])
        return bool(trial.agreeing) and not trial.failing
    except (SymrelError, *BEYOND_ALGEBRA):
        return False


def _from_the_formula(trial: Trial) -> Iterator[sp.Basic]:
    """An equality is no such condition, and nor is a count's being small."""
    for condition in special_cases(trial.claim.worked_out(), lacks_value=True):
        if isinstance(condition, sp.Eq):
            return
        parts = [part for part in sp.And.make_args(condition) if isinstance(part, sp.Lt | sp.Le | sp.Gt | sp.Ge)]
        if not any(part.lts.is_integer and part.gts.is_number for part in parts):
            yield trial.working.back(condition)


def _from_the_samples(trial: Trial) -> Iterator[sp.Basic]:
    symbols = trial.claim.symbols[:6]
    tests = [test for s in symbols for test in (s < 1, s > 1, s > 0, s > 2) if not (s.is_integer and test == (s < 1))]
    tests += [test for a, b in combinations(symbols, 2) for test in (a < b, a > b)]
    for test in (test for test in tests if isinstance(test, sp.Rel)):
        if any(test.subs(s.point) for s in trial.agreeing) and not any(test.subs(s.point) for s in trial.failing):
            yield trial.working.back(test)
