"""What the laws of functions of other variables have in common, and what such variables share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, cast

import sympy as sp

from symrel.engine import Rewrite, rule
from symrel.errors import SymrelError
from symrel.expressions import called
from symrel.models.core.counting import Counting
from symrel.models.core.distribution import Distribution
from symrel.models.core.functionals import given_the_frailty
from symrel.models.core.model import (
    Identity,
    Parameter,
    describe,
    models_in,
)
from symrel.models.core.process import Process
from symrel.models.laws.discrete import Constant, Discrete
from symrel.models.laws.templates import Law, as_law


class Operand(Law):
    """A variable itself, and not a template for draws."""

    is_template = False

    def __init__(self, name: str = "") -> None:
        super().__init__(name, signed=True)


class Operands(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        if not isinstance(value, list | tuple) or not value:
            raise SymrelError(f"{what} must be a list of laws, not {describe(value)}.")
        return sp.Tuple(*(as_law(law, f"{what}: each") for law in value))

    def shown(self, stored: sp.Basic) -> Any:
        return [getattr(law, "as_given", law) for law in stored]


class Composite(Distribution):
    """A function of its `operands`, whose randomness it shares."""

    def sources(self) -> frozenset[Identity]:
        return frozenset().union(*(law.sources() for law in self.operands))

    def tied_by(self) -> frozenset[Identity]:
        return frozenset().union(*(law.tied_by() for law in self.operands))

    def check(self) -> None:
        super().check()
        refuse_shared_spares(*self.operands)

    def warn(self) -> None:
        for law in self.operands:
            law.warn()

    def _generating(self, z: sp.Expr) -> Rewrite | None:
        """Where its values are whole."""
        return None

    def _mass(self, k: sp.Expr) -> sp.Expr | None:
        """Where its values are whole."""
        return None


class Whole(Distribution):
    """For a composite whose values are whole. It goes first among the bases, and `Counting` last."""

    letter = "N"
    _density, _hazard, _residual_life = Counting._density, Counting._hazard, Counting._residual_life

    def _tail(self, k: sp.Expr) -> Rewrite:
        return self._survival(k)

    def _at_least(self, x: sp.Expr) -> sp.Expr:
        return Counting._at_least(cast(Counting, self), x)

    def _point(self, k: sp.Expr) -> sp.Expr:
        own: Any = self
        return Counting._point(own, k) if (mass := own._mass(k)) is None else mass

    def _pgf(self, z: sp.Expr) -> Rewrite:
        own: Any = self
        return cast(Rewrite, own._generating(z) or own._pgf_from_survival(z))


def is_whole(law: Distribution) -> bool:
    return isinstance(law, Counting) or (isinstance(law, Discrete) and all(x.is_integer for x, _ in law.masses))


def held(f: sp.Lambda, low: sp.Expr, high: sp.Expr, law: Distribution) -> Callable[[sp.Expr], sp.Expr]:
    """f of a value of the law that is held between two bounds."""
    is_free = low is -sp.oo or (low == 0 and not law.is_signed)
    return lambda x: called(f, sp.Min(x if is_free else sp.Max(x, low), high))


def draws_in(law: Distribution) -> list[Distribution]:
    """The variable and all of which it is a function, each before its own operands. A constant is no draw."""
    own = [] if isinstance(law, Constant) else [law]
    return list(dict.fromkeys([*own, *(inner for operand in law.operands for inner in draws_in(operand))]))


def held_draws(law: Distribution) -> list[Distribution]:
    """Its draws, and those of the parts that any of them reserves."""
    draws = draws_in(law)
    return list(dict.fromkeys([*draws, *(own for draw in draws for part in draw.reserved for own in held_draws(part))]))


def refuse_shared_spares(*laws: Distribution) -> None:
    if not any(model.reserved for model in models_in(*laws) if isinstance(model, Distribution)):
        return
    draws = dict.fromkeys(draw for law in laws for draw in draws_in(law) if not draw.operands)
    for part, count in Counter(own for draw in draws for own in held_draws(draw)).items():
        if count > 1:
            raise SymrelError(
                f"{describe(part)} is a spare, shares a load or is repaired, so it cannot also stand elsewhere. "
                "For another part like it, state its law again."
            )


def shared_draws(first: Distribution, second: Distribution) -> list[Distribution]:
    others = set(draws_in(second))
    return [law for law in draws_in(first) if law in others]


def shared_frailties(*laws: Distribution) -> list[Process]:
    """Those that reach more than one of them."""
    counts = Counter(source for law in laws for source in law.sources())
    frailties = (own for own in models_in(*laws) if isinstance(own, Process) and own.is_drawn_once)
    return [frailty for frailty in frailties if counts[frailty.identity] > 1]


def are_independent(laws: Sequence[Distribution]) -> bool:
    return all(a.sources().isdisjoint(b.sources()) and not shared_draws(a, b) for a, b in combinations(laws, 2))


def with_value(law: Distribution, draw: Distribution, value: sp.Expr) -> Distribution:
    """With a constant in place of one of its draws."""
    if law == draw:
        return draw.relative(Constant, sp.Tuple(sp.Tuple(value, 1)))
    return law.with_operands(lambda operand: with_value(operand, draw, value)) if draw in draws_in(law) else law


def given_what_they_share(laws: Sequence[Distribution], quantity: Callable[..., sp.Expr], *around: sp.Basic) -> Rewrite:
    """quantity(*laws), by conditioning on one thing that ties them."""
    pairs = list(combinations(laws, 2))
    draw = next((draw for pair in pairs for draw in shared_draws(*pair)), None)
    if draw is not None:
        others = [with_value(law, draw, sp.S.One) for law in laws]
        if inner := next((own for law in others for own in shared_draws(draw, law)), None):
            return _given_a_draw(inner, laws, quantity, around)
        if all(draw.sources().isdisjoint(law.sources()) for law in others):
            return _given_a_draw(draw, laws, quantity, around)
    elif any(not a.tied_by().isdisjoint(b.sources()) or not b.tied_by().isdisjoint(a.sources()) for a, b in pairs):
        raise _too_dependent(laws)
    for frailty in shared_frailties(*laws):
        if not any(frailty.identity in law.tied_by() for law in laws):
            return given_the_frailty(frailty, quantity(*laws))
    raise _too_dependent(laws)


def _too_dependent(laws: Sequence[Distribution]) -> SymrelError:
    names = " and ".join(map(describe, laws))
    return SymrelError(f"symrel cannot derive how {names} depend on each other here. `simulate` can estimate it.")


@rule("Condition on a shared variable")
def _given_a_draw(
    draw: Distribution, laws: Sequence[Distribution], quantity: Callable[..., sp.Expr], around: Sequence[sp.Basic]
) -> sp.Expr:
    """A variable that stands in several places is held at one value, and the result is averaged over its law.

    Valid when it is independent of all else in them.
    """
    others = [with_value(law, draw, sp.S.One) for law in laws]
    if draw.is_signed or any(not are_independent([draw, law]) for law in others):
        raise _too_dependent(laws)
    facts = {} if draw.has_density else {"nonnegative": True}
    return draw.mean_of(lambda y: quantity(*(with_value(law, draw, y) for law in laws)), *laws, *around, **facts)
