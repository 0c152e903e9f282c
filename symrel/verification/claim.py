"""A claim in working symbols, and the attempt to prove it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.calculus import worked_out
from symrel.algebra.domain import Domain
from symrel.algebra.equality import at_most, equal
from symrel.algebra.limits import specialised, value_at
from symrel.expressions import integral_of, sum_of, transform


@dataclass(frozen=True)
class Claim:
    derived: sp.Expr
    relation: str
    claimed: sp.Expr
    domain: Domain

    @property
    def symbols(self) -> list[sp.Symbol]:
        found = self.derived.free_symbols | self.claimed.free_symbols | self.domain.symbols
        return sorted(found, key=lambda symbol: symbol.name)

    def worked_out(self) -> Claim:
        """With the integrals, sums and derivatives of both sides taken, by symrel's own checked rules only."""
        derived, claimed = (worked_out(side, self.domain, ask_sympy=False) for side in (self.derived, self.claimed))
        return replace(self, derived=derived, claimed=claimed)

    def where(self, symbol: sp.Symbol, value: sp.Expr) -> Claim | None:
        """The claim on a surface, or None if that is outside the domain or a side has no limit there."""
        domain = self.domain.where(symbol, value)
        if domain.empty or (symbol.is_integer and value.is_integer is False):
            return None
        derived, claimed = (specialised(side, {symbol: value}, self.domain) for side in (self.derived, self.claimed))
        return None if derived is None or claimed is None else Claim(derived, self.relation, claimed, domain)

    def is_proved(self) -> bool:
        if self._follows(self.derived, self.claimed):
            return True
        sides = self.derived, self.claimed
        apart = tuple(worked_out(transform(side, _term_by_term), self.domain, ask_sympy=False) for side in sides)
        return apart != sides and self._follows(*apart)

    def _follows(self, derived: sp.Expr, claimed: sp.Expr) -> bool:
        if self.relation == "=":
            return equal(derived, claimed, self.domain)
        low, high = (derived, claimed) if self.relation[0] == "<" else (claimed, derived)
        return at_most(low, high, self.domain, strictly="=" not in self.relation)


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
