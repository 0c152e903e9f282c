"""Shot noise: the sum of the responses to all past shocks."""

from __future__ import annotations

from typing import Any, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.values import value_at
from symrel.engine import Prose
from symrel.engine.prose import NameOf
from symrel.errors import SymrelError
from symrel.expressions import arrival, called, fresh, impulse, substitute, t, transform
from symrel.models.arrivals.arrivals import Arrivals
from symrel.models.arrivals.exposures import ShotShape
from symrel.models.arrivals.levy import Subordinator
from symrel.models.arrivals.marks import marks_in, require_its_own_driver
from symrel.models.core import statements as say
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import Stored, describe
from symrel.models.core.monotony import never_falls
from symrel.models.core.parameters import EPOCH, IMPULSE, NONNEGATIVE, TIME, Function, Part, Start
from symrel.models.core.process import Driven, Process
from symrel.models.laws.templates import Law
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
        (argument,) = node.args
        for symbol in node.free_symbols:
            if symbol.name == "t" and not (argument / symbol).has(symbol):
                return impulse / sp.Abs(argument / symbol)
    return node


def _is_arithmetic(expr: sp.Basic) -> bool:
    return isinstance(expr, sp.Add | sp.Mul | sp.Pow)


class ShotNoise(Driven):
    """X(t) = Σ magnitude·response(t − arrival), over the driver's shocks whose `duration` has not run out.

    In the response, `t` is a shock's age and `arrival` its epoch. `start` is X(0), which fades as the response
    does; with "stationary", shocks have been arriving for ever.

    >>> Lifetime(ShotNoise(PoissonProcess(1), Exponential(1))).hazard(t)
    t/(t + 1)
    """

    driver = Part(Arrivals, "a driver, such as PoissonProcess(rate)")
    magnitude = Law(default=1, signed=True, marks=True)
    response = Response()
    duration = Law(default=sp.oo)
    start = Start(NONNEGATIVE, default=0)
    stream, function = Stored[Arrivals](driver), Stored[sp.Lambda](response)
    magnitude_law, duration_law = Stored[Distribution](magnitude), Stored[Distribution](duration)

    def __new__(cls, driver: Any, magnitude: Any = 1, response: Any = 1, duration: Any = sp.oo, start: Any = 0) -> Self:
        return cls.stated(driver, magnitude, response, duration, start)

    @property
    def is_signed(self) -> bool:
        return self.magnitude_law.is_signed

    def _eval_is_extended_nonnegative(self) -> bool | None:
        return None if self.is_signed else True

    def never_falls(self, domain: Domain) -> bool:
        shot = self.shot
        is_kept = shot.is_permanent and not shot.is_stationary and not self.function.expr.has(IMPULSE)
        return is_kept and not self.is_signed and never_falls(shot.lasting(TIME, EPOCH), domain)

    def sizes_drawn(self) -> list[tuple[Any, Distribution]]:
        return [(self.stream, self.magnitude_law)]

    def letter_of(self, inner: Any) -> str:
        return str(inner.letter) if isinstance(inner, Process) else "D"

    def statement(self) -> Prose:
        shot, epoch = self.shot, Written("{0}_{{{1}}}", fresh("tau"), say.I)
        age = Written(r"\left({0} - {1}\right)", t, epoch)
        term = say.copy_of(shot.magnitude) * called(shot.response, age, epoch, sp.DiracDelta(age, evaluate=False))
        if not shot.is_permanent:
            is_one_law = shot.duration == shot.magnitude
            lasts = say.copy_of(shot.duration, Written("{0}'", say.I) if is_one_law else say.I)
            term *= Written(r"\mathbf{{1}}\left\{{{0} < {1}\right\}}", age, lasts)
        bare = {age: Written("{0} - {1}", t, epoch)}
        term = transform(
            term, lambda part: part.xreplace(bare) if age in part.args and not _is_arithmetic(part) else part
        )
        if isinstance(self.driver, Subordinator):
            term *= Written(r"\left({0} - {1}\right)", self.driver.at(epoch), self.driver.at(Written("{0}-", epoch)))
        total = Written(r"\sum_{{{0} \le {1}}} " + (r"\left({2}\right)" if term.is_Add else "{2}"), epoch, t, term)
        value = equation(self.at(t), total + substitute(shot.fading_start(), {TIME: t}))
        draws = [law for law in (shot.magnitude, shot.duration) if not hasattr(law, "as_given") and not marks_in(law)]
        laws = Prose("{} twice", draws[0]) if draws[1:] and draws[0] == draws[1] else Prose.listing(draws)
        marks = Prose(", and each draws {} anew, for this noise alone", laws) if draws else ""
        words = "{} is shot noise: {}. The shocks of {} come {}, at the epochs {}{}."
        since = "from the infinite past on" if shot.is_stationary else "from time zero on"
        return Prose(words, NameOf(self), value, NameOf(self.driver), since, epoch, marks)

    @property
    def source(self) -> Process:
        return self.stream

    @property
    def shot(self) -> ShotShape:
        return ShotShape(self.magnitude_law, self.function, self.duration_law, self.start)

    def check(self) -> None:
        super().check()
        shot = self.shot
        require_its_own_driver(shot.magnitude, self.stream, "ShotNoise")
        if shot.is_stationary:
            if not self.driver.is_steady or shot.response.expr.has(EPOCH):
                raise SymrelError(
                    'ShotNoise: a "stationary" start needs a constant rate, and a response without `arrival`.'
                )
            if shot.is_permanent and not shot.response.expr.has(TIME) and shot.lasting(TIME, EPOCH) != 0:
                raise SymrelError(
                    'ShotNoise: a "stationary" start needs shocks that fade or end, or their sum is infinite.'
                )
        elif shot.start != 0:
            at_first = value_at(shot.lasting(TIME, sp.S.Zero), {TIME: sp.S.Zero})
            if at_first in (None, 0) or not shot.is_permanent:
                raise SymrelError(
                    "ShotNoise: a `start` above zero fades as the response does, so that must be finite "
                    "and positive at age 0, and there can be no `duration`."
                )
