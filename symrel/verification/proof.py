"""The attempt to prove a claim.

The zero test treats integrals and series as formal and linear. That is a proof only where they converge.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.calculus import worked_out
from symrel.algebra.domain import Domain
from symrel.algebra.equality import below, in_every_case, same
from symrel.algebra.values import value_at
from symrel.expressions import integral_of, outermost, substitute, sum_of, transform
from symrel.expressions.trees import has_infinite_value
from symrel.verification.claim import Claim
from symrel.verification.existence import existence


@dataclass
class Proof:
    is_formal: bool = False  # some integral, series or limit in it is not shown to exist
    has_proviso: bool = False  # some integral, series or limit holds an undefined function


def proof_of(claim: Claim) -> Proof | None:
    if (found := _follows(claim, *claim.sides)) is not None:
        return found
    apart = tuple(worked_out(transform(side, _term_by_term), claim.domain, ask_sympy=False) for side in claim.sides)
    return None if apart == claim.sides else _follows(claim, *apart)


def _follows(claim: Claim, derived: sp.Expr, claimed: sp.Expr) -> Proof | None:
    proof = Proof()

    def test(left: sp.Expr, right: sp.Expr, region: Domain) -> bool:
        if has_infinite_value(left) and has_infinite_value(right) and not claim.states_infinity:
            return False
        if claim.relation == "=":
            follows = same(left, right, region)
        else:
            low, high = (left, right) if claim.relation[0] == "<" else (right, left)
            follows = below(low, high, region, strictly="=" not in claim.relation)
        if follows:
            exists = existence(left, region) & existence(right, region)
            proof.is_formal |= not region.decide(exists.shown)
            proof.has_proviso |= exists.is_assumed
        return follows

    return proof if in_every_case(test, derived, claimed, claim.domain) else None


def impulses_cancel(claim: Claim) -> bool:
    """Whether each Dirac delta outside an integral has the same weight on both sides."""
    gap, free = claim.gap, set(claim.symbols)
    impulses = [node for node in outermost(gap, (sp.DiracDelta, sp.Integral)) if isinstance(node, sp.DiracDelta)]
    for impulse in impulses:
        weight = substitute(gap, {impulse: sp.S.One}) - substitute(gap, {impulse: sp.S.Zero})
        part = Claim(weight, "=", sp.S.Zero, claim.domain)
        solution = (
            claim.domain.solve(impulse.args[0]) if len(impulse.args) == 1 and impulse.free_symbols <= free else None
        )
        if solution is not None and claim.domain.where(*solution).empty:
            continue
        if proof_of((solution and part.where(*solution)) or part) is None:
            return False
    return True


def _term_by_term(node: sp.Basic) -> sp.Basic:
    """An integral of undefined functions as a sum of integrals, some of which may then be taken; a sum from 1."""
    if isinstance(node, sp.Sum) and len(node.limits) == 1 and node.limits[0][1] == 0:
        index, _, high = node.limits[0]
        first = value_at(node.function, {index: sp.S.Zero})
        return node if first is None else first + sum_of(node.function, (index, 1, high))
    if not (isinstance(node, sp.Integral) and node.has(AppliedUndef)) or sp.oo in node.limits[-1]:
        return node
    terms = sp.Add.make_args(sp.expand_mul(node.function, deep=False))
    return sp.Add(*(integral_of(term, *node.limits) for term in terms))
