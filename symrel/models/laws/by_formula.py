"""Laws that the user states by a formula."""

from __future__ import annotations

from typing import Any, Self

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from symrel.algebra.abscissa import within_abscissa
from symrel.algebra.differentiation import differentiate
from symrel.algebra.domain import Domain
from symrel.algebra.jumps import jumps_of
from symrel.algebra.limits import specialised
from symrel.algebra.sampling import undefined_functions
from symrel.algebra.values import value_at
from symrel.algebra.zero import vanishes
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.working import AssumedSymbols
from symrel.errors import SymrelError
from symrel.expressions import Closure, called, fresh, marker, name_of, substitute, t
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.distribution import ByTransform, Distribution
from symrel.models.core.matrices import ROUNDING
from symrel.models.core.model import Parameter, Stored, conditions_of, describe
from symrel.models.core.parameters import PROBABILITY, TIME, Function, constant, goes_negative

_S = marker("s", positive=True)
_STEPS_CHECKED = 12


def starting_at(value: int, function: sp.Lambda) -> sp.Lambda:
    """The function, made exactly 1 or 0 at zero if it misses that by the rounding of its constants alone."""
    (x,) = function.variables
    start = value_at(function.expr, {x: sp.S.Zero})
    if start is None or start == value or not start.is_number or start.has(sp.Integral, sp.Sum, AppliedUndef):
        return function
    gap = abs((start - value).evalf(30))
    if not 1e-60 < gap < ROUNDING:
        return function
    return Closure(x, function.expr / start if value else function.expr - start)


class SurvivalFunction(Function):
    def read(self, value: Any, what: str) -> sp.Basic:
        return starting_at(1, super().read(value, what))


class Transform(Parameter):
    """A function of a transform's variable, given as a pair: the expression, and that variable."""

    def __init__(self, at_zero: int, direction: int) -> None:
        super().__init__()
        self.at_zero, self.direction = at_zero, direction

    def read(self, value: Any, what: str) -> sp.Basic:
        expr, s = value
        if not isinstance(s, sp.Symbol):
            raise SymrelError(f"{what} needs a symbol as its variable, not {describe(s)}.")
        expr = expr(s) if isinstance(expr, UndefinedFunction | sp.Lambda) else expr
        if isinstance(expr, sp.Basic):
            expr = substitute(expr, {own: _S for own in expr.free_symbols if name_of(own) == name_of(s)})
        return starting_at(self.at_zero, Closure(_S, constant(expr, what)))

    def shown(self, stored: sp.Basic) -> Any:
        return called(stored, variable_of(stored))

    def check(self, stored: sp.Basic, what: str) -> None:
        if undefined_functions(stored):
            return
        working = AssumedSymbols([stored.expr, _S])
        start = specialised(working.forward(stored.expr), {working.forward(_S): sp.S.Zero}, working.domain)
        if (
            start is not None
            and not start.has(sp.Piecewise)
            and not vanishes(start - self.at_zero, working.domain)
            and (start.is_infinite or working.domain.sign(start - self.at_zero) or not start.has(sp.Function))
        ):
            raise SymrelError(f"{what} must be {self.at_zero} at zero, but it is {describe(working.back(start))}.")
        slope = differentiate(stored.expr, _S) * self.direction
        if any(goes_negative(part, _S) is not None for part in (stored.expr, slope, -differentiate(slope, _S))):
            shape = "positive, falling and convex" if self.direction < 0 else "positive, rising and concave"
            raise SymrelError(f"{what} must be {shape}, but {describe(self.shown(stored))} is not.")


def variable_of(function: sp.Lambda) -> sp.Symbol:
    taken = {name_of(symbol) for symbol in function.free_symbols}
    return sp.Symbol(next(name for name in ("s", "z", "s_1", "s_2") if name not in taken), positive=True)


def role_if_bare(function: sp.Lambda, role: str) -> dict[str, str]:
    return {name_of(function.expr.func): role} if isinstance(function.expr, AppliedUndef) else {}


class FromLaplace(ByTransform):
    """The law whose Laplace transform E exp(−sX) is `expr`.

    >>> from sympy.abc import s
    >>> FromLaplace(1 / (1 + s) ** 2, s).density(t)
    t*exp(-t)
    """

    letter = "D"
    stated_by = q.Laplace
    expr = Transform(at_zero=1, direction=-1)
    function = Stored[sp.Lambda](expr)

    def __new__(cls, expr: Any, s: sp.Symbol) -> Self:
        return cls.stated((expr, s))

    def statement(self) -> Prose:
        return say.with_transform(self, "given by its Laplace transform", transform=called(self.function, say.S))

    @property
    def s(self) -> sp.Symbol:
        return variable_of(self.function)

    def arguments(self) -> list[tuple[str, Any]]:
        return [("", self.expr), ("", self.s)]

    def roles(self) -> dict[str, str]:
        return role_if_bare(self.function, "transform")

    def is_proper(self, domain: Domain) -> bool:
        return not undefined_functions(self)  # then its transform was seen to be 1 at zero

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        return sp.true if self.roles() else within_abscissa(self.function, s, domain)

    def _laplace_from_survival(self, s: sp.Expr) -> Rewrite:
        raise SymrelError(f"symrel cannot find where the transform of {describe(self)} stops converging, left of zero.")

    @rule("Given transform")
    def _laplace(self, s: sp.Expr) -> sp.Expr:
        """The law is stated by its transform.

        Valid when the argument lies to the right of the formula's singularities.
        """
        return sp.S.One if s == 0 else called(self.function, s)


class FromSurvival(Distribution):
    """The law whose survival function P(X > t) is `expr`. It may start below 1, jump, or stay above 0.

    >>> FromSurvival(1 / (1 + t) ** 3).mean()
    1/2
    """

    stated_by = q.Survival
    expr = SurvivalFunction(t, allowed=PROBABILITY)
    function = Stored[sp.Lambda](expr)

    def __new__(cls, expr: Any) -> Self:
        return cls.stated(expr)

    def statement(self) -> Prose:
        return say.with_survival(self, "given by its survival function", survival=called(self.function, say.X))

    def check(self) -> None:
        super().check()
        if (where := goes_negative(-differentiate(self.function.expr, TIME), TIME)) is not None:
            raise SymrelError(f"FromSurvival: `expr` must not rise, but {describe(self.expr)} does at t = {where:.4g}.")
        if (place := self._rising_jump()) is not None:
            raise SymrelError(f"FromSurvival: `expr` must not rise, but {describe(self.expr)} jumps up at t = {place}.")

    def _rising_jump(self) -> sp.Expr | None:
        x = fresh("x", self)
        working = AssumedSymbols([self], conditions_of(self))
        jumps = jumps_of(called(working.forward(self.function), x), x, working.domain)
        if jumps is None:
            return None
        steps = [jumps.lattice[0] + k * jumps.lattice[1] for k in range(_STEPS_CHECKED)] if jumps.lattice else []
        for place in [*jumps.places, *steps]:
            before, after = (jumps.beside(place, side) if place != 0 else None for side in (-1, 1))
            if before is not None and after is not None and working.domain.positive(after - before):
                return working.back(place)
        return None

    def roles(self) -> dict[str, str]:
        return role_if_bare(self.function, "survival")

    @rule("Given survival function")
    def _survival(self, x: sp.Expr) -> sp.Expr:
        """The law is stated by its survival function."""
        return called(self.function, x)
