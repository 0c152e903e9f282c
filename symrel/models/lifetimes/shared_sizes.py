"""Resistances on one stream that feel the same sizes of its shocks."""

from __future__ import annotations

from typing import Any, cast

import sympy as sp

from symrel.algebra.cases import lifted, map_branches
from symrel.algebra.domain import Domain
from symrel.engine import Node, Prose, Rewrite, resolved, rule
from symrel.errors import SymrelError
from symrel.expressions import substitute
from symrel.models.arrivals.marks import Marks, marks_in
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import (
    Parameter,
    models_in,
)
from symrel.models.laws.composite import is_whole
from symrel.models.laws.conditional import Truncated, WholeTruncated
from symrel.models.laws.discrete import Constant
from symrel.models.laws.linear import Linear
from symrel.models.lifetimes.damage import CumulativeDamage
from symrel.models.lifetimes.resistances import MaximumShock, Resistance

Counted = list[tuple[Any, sp.Expr]]


def on_shared_sizes(resistances: Counted) -> Counted:
    """The same, with those that share `Marks` as one, so that what is left is independent."""
    groups: dict[Any, Counted] = {}
    for place, (fatal, count) in enumerate(resistances):
        keys = [law.key for law in getattr(fatal, "sizes", ()) if isinstance(law, Marks)]
        shared = {key for key in keys if count != 1 or sum(key in marks_in(own) for own, _ in resistances) > 1}
        if len(shared) > 1:
            raise _too_tangled()
        groups.setdefault(shared.pop() if shared else place, []).append((fatal, count))
    return [group[0] if isinstance(key, int) else (_as_one(key, group), sp.S.One) for key, group in groups.items()]


def _too_tangled() -> SymrelError:
    return SymrelError(
        "on shared `Marks`, symrel derives maximum shocks beside cumulative damages, or beside one wear. `simulate` "
        "can estimate this."
    )


def _as_one(key: Any, group: Counted) -> Distribution:
    marks = marks_in(group[0][0])[key]

    def merged(kind: type[MaximumShock | CumulativeDamage]) -> Any:
        alike: list[Any] = [pair for pair in group if isinstance(pair[0], kind)]
        own = [(fatal.threshold_law / fatal.sizes[0].scale, count) for fatal, count in alike]
        return marks.relative(kind, marks * (1 / marks.scale), Lowest.of(own)) if own else None

    maximum, damage = merged(MaximumShock), merged(CumulativeDamage)
    totals = [fatal for fatal, _ in group if not isinstance(fatal, MaximumShock | CumulativeDamage)]
    totals += [] if damage is None else [damage]
    if len(totals) > 1:
        raise _too_tangled()
    if maximum is None or not totals:
        return cast(Distribution, totals[0] if totals else maximum)
    return cast(Distribution, marks.relative(BothSpared, maximum, totals[0]))


class Lowest(Distribution):
    """The least of independent draws, which may be negative: pairs of a law and how many there are of it."""

    letter = "L"
    laws = Parameter()

    @staticmethod
    def of(laws: Counted) -> Distribution:
        first = laws[0][0]
        if all(isinstance(law, Constant) for law, _ in laws):
            return cast(Constant, first.relative(Constant, sp.Tuple((sp.Min(*(law.as_given for law, _ in laws)), 1))))
        return cast(Lowest, first if [count for _, count in laws] == [1] else first.relative(Lowest, sp.Tuple(*laws)))

    def statement(self) -> Prose:
        draws = (Prose("{} with the law of {}", "one" if count == 1 else count, law) for law, count in self.laws)
        return Prose("{} is the least of independent thresholds: {}.", self, Prose.listing(draws))

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return (-sp.oo if any(law.is_signed for law, _ in self.laws) else sp.S.Zero), sp.oo

    @property
    def has_density(self) -> bool:  # type: ignore[override]
        return all(law.has_density for law, _ in self.laws)

    def is_proper(self, domain: Domain) -> bool:
        return any(law.is_proper(domain) for law, _ in self.laws)

    @rule("Independent thresholds")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """The least is above a level when all are."""
        return sp.Mul(*((law.above(x) if self.is_signed else q.Survival(law, x)) ** count for law, count in self.laws))


class BothSpared(Resistance):
    """The first shock that is too large, or that brings the total too far."""

    maximum = Parameter()
    total = Parameter()

    def statement(self) -> Prose:
        return Prose("{} is the lesser of {} and {}, which feel the same sizes.", self, self.maximum, self.total)

    def is_proper(self, domain: Domain) -> bool:
        return bool(self.maximum.is_proper(domain) or self.total.is_proper(domain))

    @rule("Sizes that spared the part")
    def _tail(self, k: sp.Expr) -> sp.Expr:
        """Given that no size has exceeded the threshold, the sizes are independent draws from their law cut off there.

        Valid when a size can lie below the threshold. Otherwise only a part that has met no shock is sound.
        """
        marks = self.maximum.magnitude_law

        def given(limit: sp.Expr) -> sp.Expr:
            law = marks.inner
            ends = (-sp.oo if law.is_signed else sp.S.Zero), limit
            cut = law.relative(WholeTruncated if is_whole(law) else Truncated, law, *ends)
            own = [model for model in models_in(self.total) if isinstance(model, Marks) and model.key == marks.key]
            total = substitute(self.total, {model: Linear.of(cut, model.scale, sp.S.Zero) for model in own})
            return _Given(total, k, limit, marks.inner)

        later = self.maximum.threshold_law.mean_of(given, self, k)
        return sp.Piecewise((q.Survival(self.total, sp.S.Zero), k < 1), (later, True))


class _Given(Node):
    """P(k sizes are at most the limit)·P(the resistance outlasts k such): (resistance, k, limit, law of a size)."""

    def rewritten(self, domain: Domain) -> Rewrite:
        total, k, limit, law = self.args
        spared = lifted(resolved(1 - law.above(limit), domain), domain)

        def weighted(chance: sp.Expr, _: Domain) -> sp.Expr:
            return chance**k * q.Survival(total, k) if chance != 0 else sp.S.Zero

        return Rewrite(map_branches(spared, domain, weighted) if spared.is_Piecewise else weighted(spared, domain))

    @property
    def shown_as(self) -> sp.Expr:
        total, k, limit, law = self.args
        return q.Cdf(law, limit) ** k * q.Survival(total, k)

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.shown_as))

    _latex = _sympystr
