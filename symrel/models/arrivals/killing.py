"""The chance that one shock kills, and that none does."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, resolved, rule
from symrel.engine.nodes import Slot
from symrel.errors import SymrelError
from symrel.expressions import Closure, arrival, called, fresh, substitute
from symrel.expressions.trees import has_infinite_value
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.affine import AGO
from symrel.models.core.distribution import ByTransform
from symrel.models.core.functionals import frailties_in, given_the_frailty, in_the_limit
from symrel.models.core.model import Parameter
from symrel.models.core.parameters import TIME
from symrel.printing.written import Written, equation, mean_of


@dataclass(frozen=True)
class Killing:
    """`chance` is an expression in AGO. Unless `is_chance` it may be negative; a complex one has |1 − chance| ≤ 1."""

    chance: sp.Expr
    is_chance: bool = True
    steps: tuple[Prose, ...] = ()

    @classmethod
    def of(cls, chance: sp.Expr, age: sp.Symbol, horizon: sp.Expr, is_chance: bool, domain: Domain) -> Killing:
        """From an expression in quantities, which are derived now, for a solver does not look inside its equations."""
        found = resolved(chance, domain.given(age < horizon) if horizon != 0 else domain, age)
        if not is_chance and any(map(has_infinite_value, (found, *found.atoms(sp.Piecewise)))):
            raise SymrelError("this mean may be infinite, for a negative weight can outweigh the tail of a magnitude.")
        sides = (equation(chance, found),) if chance != found else (found,)
        words = Prose("A shock that comes a time {} before {} kills with the chance {}.", age, horizon, *sides)
        return cls(substitute(found, {age: AGO}), is_chance, (words,))

    def at(self, ago: sp.Expr) -> sp.Expr:
        return substitute(self.chance, {AGO: ago})

    def as_weight(self, horizon: sp.Expr, domain: Domain) -> sp.Expr:
        """As an expression in TIME, which shows its sign."""
        weight = self.at(horizon - TIME)
        if domain.signs.real(weight):
            return deferred.Nonnegative.marking(weight, domain) if self.is_chance else weight
        real, imaginary = sp.expand_mul(weight).as_independent(sp.I, as_Add=True)
        is_split = self.is_chance and imaginary != 0 and domain.signs.real(real)
        return deferred.Nonnegative.marking(real, domain) + imaginary if is_split else weight

    def telling(self, rewrite: Rewrite) -> Rewrite:
        return replace(rewrite, workings=(*self.steps, *rewrite.workings))


class NoneFatal(q.Quantity):
    """The chance that no shock by a time kills: (stream, the chance of one as a function of TIME, horizon)."""

    notation = (
        "E[product over the shocks of {0} by {2} of 1 - ({1})]",
        r"\mathrm{{E}}\prod_{{{0}({2})}} \left(1 - \left({1}\right)\right)",
    )
    kills, horizon = Slot(1), Slot(2)

    def __new__(cls, stream: Any, kills: Any, horizon: sp.Expr) -> NoneFatal:
        return super().__new__(cls, stream, kills if isinstance(kills, sp.Lambda) else Closure(TIME, kills), horizon)

    def _shown(self, printer: Any) -> list[str]:
        return [self.law.label(printer), printer._print(called(self.kills, arrival)), printer._print(self.horizon)]

    @property
    def shown_as(self) -> sp.Expr:
        count = self.law.at(self.horizon)
        if not self.kills.expr.has(TIME):
            return mean_of(sp.Pow(1 - self.kills.expr, count, evaluate=False))
        spares = 1 - called(self.kills, Written("{0}_{{{1}}}", fresh("tau"), say.I))
        return mean_of(Written(r"\prod_{{{0} = 1}}^{{{1}}} \left({2}\right)", say.I, count, spares))

    def rewritten(self, domain: Domain) -> Rewrite:
        stream, chance, horizon = self.law, self.kills.expr, self.horizon
        if horizon == 0 or chance == 0:
            return Rewrite(sp.S.One)
        if horizon is sp.oo:
            return in_the_limit(lambda time: NoneFatal(stream, self.kills, time), self)
        for frailty in frailties_in(stream):
            return given_the_frailty(frailty, self)
        return stream._none_fatal(Killing(substitute(chance, {TIME: horizon - AGO})), horizon, domain)


class SparingSize(ByTransform):
    """The size of an impulse that leaves a part sound with the chance z. As z moves, it counts the shocks."""

    letter = "D"
    z = Parameter()

    @classmethod
    def of(cls, stream: Any, z: sp.Expr) -> SparingSize:
        return sp.Basic.__new__(cls, stream.identity.copy("sparing"), z)

    @property
    def as_given(self) -> sp.Expr:
        return -sp.log(self.z)

    def statement(self) -> Prose:
        return Prose("{} is {}.", self, self.as_given)

    def is_proper(self, domain: Domain) -> bool:
        return True

    @rule("Constant")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The transform of a constant is an exponential."""
        return self.z**s


@rule("Thinning", cite="cha_finkelstein_2016")
def thinned(mean: sp.Expr) -> sp.Expr:
    """The shocks that kill form a Poisson process; survival is the chance that it is empty."""
    return sp.exp(-mean)
