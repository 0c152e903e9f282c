"""Renewal equations, which come from conditioning on the first interval."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.jumps import jumps_of
from symrel.algebra.matrices import solved
from symrel.engine import Rewrite, rule
from symrel.evaluation.either import Either
from symrel.evaluation.volterra.node import RenewalSolution
from symrel.expressions import fresh, substitute
from symrel.models.core.affine import AGO

Equations = dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]  # each unknown's kernel and integrand


@dataclass(frozen=True)
class Intervals:
    """Expressions in AGO: of a later interval, and of the first. A later one is zero with the chance `atom`."""

    survival: sp.Expr
    density: sp.Expr
    first_survival: sp.Expr
    first_density: sp.Expr
    atom: sp.Expr


@rule("Renewal equation")
def renewal_equations(output: sp.Expr, equations: Equations, horizon: sp.Expr, domain: Domain) -> sp.Expr:
    """Either no shock comes in the time that is left, or the first one does not kill and all starts afresh from it.

    Valid when the intervals have a density, apart from any atom at zero.
    """
    x = fresh("x", output, horizon)

    def is_continuous(f: sp.Expr) -> bool:
        jumps = jumps_of(substitute(f, {AGO: x}), x, domain)
        return jumps is not None and jumps.is_continuous()

    return RenewalSolution.of(AGO, output, equations, horizon, all(is_continuous(f) for _, f in equations.values()))


def unknowns(count: int, *around: sp.Basic) -> list[sp.Symbol]:
    return [fresh("U" if count == 1 else f"U_{i + 1}", *around, commutative=True) for i in range(count)]


def by_first_interval(
    intervals: Intervals, moves: Any, initial: Any, horizon: sp.Expr, domain: Domain, gap: sp.Expr = sp.S.Zero
) -> Rewrite:
    """The chance to survive, for a part whose state each shock changes by the matrix `moves`, which may hold AGO.

    What a row lacks of 1 kills, and so does a shock that ends an interval shorter than the `gap`.
    """
    moves, initial = sp.Matrix(moves), sp.Matrix(initial)
    if intervals.atom != 0 and gap == 0:  # a batch of shocks moves it again and again
        moves = solved(sp.eye(moves.rows) - intervals.atom * moves, moves)
    own = unknowns(moves.rows, moves)
    delayed, short, first_short = (fresh(name, moves, commutative=True) for name in "VAB")
    densities = intervals.density, intervals.first_density
    later, first = (sp.Piecewise((0, gap > AGO), (f, True)) if gap != 0 else f for f in densities)

    def solution(at_once: sp.Expr, after_a_shock: sp.Matrix, more: Equations) -> Rewrite:
        equations = more | {c: (later, value) for c, value in zip(own, after_a_shock, strict=True)}
        equations[delayed] = first, initial.dot(after_a_shock)
        output = at_once + (initial.dot(own) if first == later else delayed)
        return renewal_equations(output, equations, horizon, domain)

    sound = moves * sp.Matrix([intervals.survival + c for c in own])
    survival = solution(sum(initial) * intervals.first_survival, sound, {})
    # The same for the chance of failure, in which nothing cancels early on.
    shorts = {
        c: (sp.Piecewise((f, gap > AGO), (0, True)) if gap != 0 else sp.S.Zero, sp.S.One)
        for c, f in zip((short, first_short), densities, strict=True)
    }
    ones = sp.ones(moves.rows, 1)
    harm = ones - (1 - intervals.atom) * moves * ones + moves * sp.Matrix([short + c for c in own])
    failure = solution(1 - sum(initial) + sum(initial) * first_short, harm, shorts)
    return replace(survival, expr=Either(survival.expr, 1 - failure.expr))
