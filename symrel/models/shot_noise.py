"""Shot noise: the sum of the responses to all past shocks."""

from __future__ import annotations

from typing import Any, Self

import sympy as sp

from symrel.algebra.values import value_at
from symrel.engine import Prose
from symrel.engine.prose import NameOf
from symrel.errors import SymrelError
from symrel.expressions import arrival, called, fresh, impulse, substitute, t, transform
from symrel.models import statements as say
from symrel.models.base import describe
from symrel.models.discrete_laws import Law
from symrel.models.drivers import Driver, Subordinator
from symrel.models.exposures import Profile
from symrel.models.parameters import CLOCK, EPOCH, IMPULSE, NONNEGATIVE, Function, Part, Start
from symrel.models.process import Process
from symrel.printing.written import Written, equation


class Response(Function):
    def __init__(self) -> None:
        super().__init__(t, arrival, impulse, default=1)

    def read(self, value: Any, what: str) -> sp.Basic:
        if isinstance(value, sp.Basic) and value.has(sp.DiracDelta):
            value = transform(value, _as_impulse)
        function = super().read(value, what)
        if function.expr == 0:
            raise SymrelError(
                f"{what} is zero. SymPy turns DiracDelta(t) into 0 when `t` is a positive symbol; "
                "write `symrel.impulse`, or use `symrel.t`."
            )
        if function.expr.diff(IMPULSE).has(IMPULSE):
            raise SymrelError(f"{what} must be linear in `impulse`, but it is {describe(self.shown(function))}.")
        return function


def _as_impulse(node: sp.Basic) -> sp.Basic:
    if isinstance(node, sp.DiracDelta) and len(node.args) == 1:
        for symbol in node.free_symbols:
            if symbol.name == "t" and not (node.args[0] / symbol).has(symbol):
                return impulse / sp.Abs(node.args[0] / symbol)
    return node


def _is_arithmetic(expr: sp.Basic) -> bool:
    return isinstance(expr, sp.Add | sp.Mul | sp.Pow)


class ShotNoise(Process):
    """X(t) = Σ magnitude·response(t − arrival), over the driver's shocks whose `duration` has not run out.

    In the response, `t` is a shock's age and `arrival` its epoch. `start` is X(0), which fades as the response
    does; with "stationary", shocks have been arriving for ever.
    """

    is_nonnegative = True
    driver = Part(Driver, "a driver, such as PoissonProcess(rate)")
    magnitude = Law(default=1)
    response = Response()
    duration = Law(default=sp.oo)
    start = Start(NONNEGATIVE, default=0)

    def __new__(cls, driver: Any, magnitude: Any = 1, response: Any = 1, duration: Any = sp.oo, start: Any = 0) -> Self:
        return cls.stated(driver, magnitude, response, duration, start)

    def letter_of(self, inner: Any) -> str:
        return str(inner.letter) if isinstance(inner, Process) else "D"

    def statement(self) -> Prose:
        profile, epoch = self.profile, Written("{0}_{{{1}}}", fresh("tau"), say.I)
        age = Written(r"\left({0} - {1}\right)", t, epoch)
        term = say.copy_of(profile.magnitude) * called(profile.response, age, epoch, sp.DiracDelta(age, evaluate=False))
        if not profile.is_permanent:
            is_one_law = profile.duration == profile.magnitude
            lasts = say.copy_of(profile.duration, Written("{0}'", say.I) if is_one_law else say.I)
            term *= Written(r"\mathbf{{1}}\left\{{{0} < {1}\right\}}", age, lasts)
        bare = {age: Written("{0} - {1}", t, epoch)}
        term = transform(
            term, lambda part: part.xreplace(bare) if age in part.args and not _is_arithmetic(part) else part
        )
        if isinstance(self.driver, Subordinator):
            term *= Written(r"\left({0} - {1}\right)", self.driver.at(epoch), self.driver.at(Written("{0}-", epoch)))
        total = Written(r"\sum_{{{0} \le {1}}} " + (r"\left({2}\right)" if term.is_Add else "{2}"), epoch, t, term)
        value = equation(self.at(t), total + substitute(profile.fading_start(), {CLOCK: t}))
        draws = [law for law in (profile.magnitude, profile.duration) if not hasattr(law, "as_given")]
        laws = Prose("{} twice", draws[0]) if draws[1:] and draws[0] == draws[1] else Prose.listing(draws)
        marks = Prose(", and each draws {} anew, for this noise alone", laws) if draws else ""
        words = "{} is shot noise: {}. The shocks of {} come {}, at the epochs {}{}."
        since = "from the infinite past on" if profile.is_stationary else "from time zero on"
        return Prose(words, NameOf(self), value, NameOf(self.driver), since, epoch, marks)

    @property
    def source(self) -> Process:
        return self.args[2]

    @property
    def profile(self) -> Profile:
        return Profile(self.args[3], self.args[4], self.args[5], self.start)

    def check(self) -> None:
        super().check()
        profile = self.profile
        if profile.is_stationary:
            if not self.driver.is_steady or profile.response.expr.has(EPOCH):
                raise SymrelError(
                    'ShotNoise: a "stationary" start needs a constant rate, and a response without `arrival`.'
                )
            if profile.is_permanent and not profile.response.expr.has(CLOCK) and profile.lasting(CLOCK, EPOCH) != 0:
                raise SymrelError(
                    'ShotNoise: a "stationary" start needs shocks that fade or end, or their sum is infinite.'
                )
        elif profile.start != 0:
            at_first = value_at(profile.lasting(CLOCK, sp.S.Zero), {CLOCK: sp.S.Zero})
            if at_first in (None, 0) or not profile.is_permanent:
                raise SymrelError(
                    "ShotNoise: a `start` above zero fades as the response does, so that must be finite "
                    "and positive at age 0, and there can be no `duration`."
                )
