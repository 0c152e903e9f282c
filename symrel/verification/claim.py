"""A claim in working symbols."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from symrel.algebra.calculus import worked_out
from symrel.algebra.domain import Domain
from symrel.algebra.limits import specialised
from symrel.errors import SymrelError


@dataclass(frozen=True)
class Claim:
    derived: sp.Expr
    relation: str
    claimed: sp.Expr
    domain: Domain
    tolerance: sp.Expr = sp.S.Zero  # where a side is a rounded number
    states_infinity: bool = False  # whether a side as it was written has an infinite value

    @property
    def sides(self) -> tuple[sp.Expr, sp.Expr]:
        return self.derived, self.claimed

    @property
    def gap(self) -> sp.Expr:
        """For an inequality, the side that should be larger less the other."""
        return self.claimed - self.derived if self.relation[0] == "<" else self.derived - self.claimed

    @property
    def symbols(self) -> list[sp.Symbol]:
        found = self.derived.free_symbols | self.claimed.free_symbols | self.domain.symbols
        return sorted(found, key=lambda symbol: symbol.name)

    def worked_out(self) -> Claim:
        """With the integrals, sums and derivatives of both sides taken, by symrel's own checked rules only."""
        derived, claimed = (worked_out(side, self.domain, ask_sympy=False) for side in (self.derived, self.claimed))
        if strangers := (derived.free_symbols | claimed.free_symbols) - set(self.symbols):
            raise SymrelError(f"working out the sides left the bound variable {strangers.pop()} free.")
        return replace(self, derived=derived, claimed=claimed)

    def where(self, symbol: sp.Symbol, value: sp.Expr) -> Claim | None:
        """The claim on a surface, or None if that is outside the domain or a side has no limit there."""
        domain = self.domain.where(symbol, value)
        if domain.empty or (symbol.is_integer and value.is_integer is False):
            return None
        derived, claimed = (specialised(side, {symbol: value}, self.domain) for side in (self.derived, self.claimed))
        return (
            None
            if derived is None or claimed is None
            else replace(self, derived=derived, claimed=claimed, domain=domain)
        )
