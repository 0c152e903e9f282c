"""Claims about the solution of a renewal equation, which is computed to too few digits to confirm one.

Such an equation has only one solution. So a formula is that solution if it satisfies the equation, and two solutions
are equal if their equations are.
"""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from symrel.evaluation.either import as_shown
from symrel.evaluation.volterra.node import RenewalSolution
from symrel.expressions import called, fresh, integral_of, outermost, substitute
from symrel.verification.claim import Claim

BY_ITS_EQUATION = "a renewal equation has only one solution, and for the equation itself"


def sufficient_claims(claim: Claim) -> list[Claim] | None:
    """Claims that hold no such solution, and together imply this one."""
    sides = [as_shown(side) for side in claim.sides]
    found = [outermost(side, RenewalSolution) for side in sides]
    if claim.relation != "=" or claim.tolerance or max(map(len, found)) != 1:
        return None
    own = found[0][0] if found[0] else found[1][0]
    if not own.args[1].is_Symbol or own.args[1] in own.args[0].free_symbols:
        return None
    # The equation is needed at all earlier times, so nothing may be assumed of the time but its sign.
    if any(condition.has(own.args[1]) for condition in claim.domain.conditions):
        return None
    if all(found):
        pairs = _same_equations(sides, found[0][0], found[1][0])
    else:
        side, formula = sides if found[0] else sides[::-1]
        pairs = _put_in(side, formula, own)
    if pairs is None or sp.Tuple(*pairs).has(RenewalSolution):
        return None
    return [replace(claim, derived=left, claimed=right).worked_out() for left, right in pairs]


Pairs = list[tuple[sp.Expr, sp.Expr]]


def _same_equations(sides: list[sp.Expr], first: RenewalSolution, second: RenewalSolution) -> Pairs | None:
    time, count, value = first.args[1], len(first.args[0].variables), fresh("value", *sides, real=True)
    if (second.args[1], len(second.args[0].variables)) != (time, count):
        return None
    unknowns = [fresh(f"U_{i}", *sides, real=True) for i in range(1, count)]
    parts = []
    for side, node in zip(sides, (first, second), strict=True):
        output, integrands, kernels = called(node.args[0], time, *unknowns)
        parts.append([substitute(side, {node: value}), output, *integrands, *kernels])
    return list(zip(*parts, strict=True))


def _put_in(side: sp.Expr, formula: sp.Expr, node: RenewalSolution) -> Pairs | None:
    """For one unknown, and a side that is a multiple of it plus what is known."""
    system, time, _ = node.args
    if len(system.variables) != 2:
        return None
    c, w = fresh("U", side, formula, real=True), fresh("w", side, formula)
    output, (integrand,), (kernel,) = called(system, time, c)
    whole = substitute(side, {node: output})
    if (scale := whole.diff(c)).has(c) or not scale.is_nonzero:
        return None
    unknown = (formula - substitute(whole, {c: sp.S.Zero})) / scale
    body = substitute(kernel, {time: time - w}) * substitute(substitute(integrand, {c: unknown}), {time: w})
    return [(unknown, integral_of(body, (w, 0, time)))]
