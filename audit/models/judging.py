"""Holding a derived formula against a right value, and telling whose fault a gap is."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from audit.findings import DISPUTED, REFUSED, RIGHT, WRONG_FORMULA, WRONG_NUMBER, Log, Stopped
from audit.oracles.interpreter import evaluate, heads, is_closed
from audit.oracles.quadrature import Unknown


@dataclass(frozen=True)
class Expected:
    value: Any
    slack: float = 0.0
    route: str = "the oracle"

    def admits(self, got: Any) -> bool:
        if got == self.value or not np.isfinite(self.value):
            return bool(got == self.value)
        return bool(abs(got - self.value) <= self.slack + 2e-6 * abs(self.value) + 1e-9)


# Gives a rough value, and when asked for a fine one, which is only to settle a disagreement, that.
Reference = Callable[[bool], Expected]


def settled(reference: Reference, rough: Expected) -> Expected:
    fine = reference(True)
    if np.isnan(fine.value) or not Expected(fine.value, fine.slack + rough.slack).admits(rough.value):
        raise Unknown("the oracle's two resolutions differ")
    return Expected(fine.value, fine.slack + 1e-5 * abs(fine.value) + 1e-8, fine.route)


def shown(value: Any) -> str:
    if value is None:
        return "nothing"
    value = complex(value)
    return f"{value.real if abs(value.imag) < 1e-12 else value:.10g}"


class Formula:
    """What symrel derives for one call."""

    def __init__(self, log: Log, call: str, parameters: Mapping[str, Fraction], breaks: Sequence[float]) -> None:
        self.log, self.parameters, self.breaks, self.line = log, parameters, breaks, f"e = {call}"
        self.expr = sp.sympify(log.run(self.line, "e"))
        self.numbers: dict[Any, complex | None] = {}
        self.is_computable = True
        if self.expr.has(sp.nan, sp.zoo):
            log.record(WRONG_FORMULA, f"the result holds nan or zoo: {str(self.expr)[:150]}", [self.line])
            raise Stopped
        if "Limit" in heads(self.expr):
            log.record(REFUSED, "a Limit is left in the result", [self.line])
            raise Stopped

    def lines(self, point: Mapping[str, Fraction]) -> list[str]:
        full = {**point, **self.parameters}
        return [self.line, f"lambdify(symbols({list(full)}), e)({', '.join(str(float(x)) for x in full.values())})"]

    def number(self, point: Mapping[str, Fraction]) -> complex | None:
        """The value by symrel's own numerics, if they give one."""
        if (key := tuple(point.items())) not in self.numbers:
            self.log.names["e"], self.numbers[key] = self.expr, None
            if self.is_computable:
                self.is_computable = False  # if this point is refused or slow, the next one would be too
                with suppress(Stopped):
                    self.numbers[key] = complex(self.log.run(self.lines(point)[1], after=[self.line]))
                    self.is_computable = True
        return self.numbers[key]

    def own(self, point: Mapping[str, Fraction]) -> complex | None:
        try:
            return complex(evaluate(self.expr, {**point, **self.parameters}, self.breaks))
        except Unknown:
            return None

    def value(self, point: Mapping[str, Fraction]) -> complex:
        """The value, as a reference for another formula: by the interpreter, for symrel's numerics are in doubt."""
        if (own := self.own(point)) is None:
            raise Unknown("the other formula has no value here")
        return own

    def hold(self, point: Mapping[str, Fraction], reference: Reference) -> bool:
        """Record how the formula fares at the point, and say whether it was right."""
        expected = reference(False)
        own = self.own(point) if (closed := is_closed(self.expr)) else None
        if own is not None and not expected.admits(own):
            expected = settled(reference, expected)
            if not expected.admits(own):
                return self._fault(WRONG_FORMULA, point, expected, f"the formula gives {shown(own)}")
        number = self.number(point)
        if number is None or not expected.admits(number):
            own = own if closed else self.own(point)
            if own is None and number is None:
                raise Unknown("neither symrel nor the interpreter gives the formula a value")
            if not all(expected.admits(got) for got in (own, number) if got is not None):
                expected = settled(reference, reference(False))
        if own is not None and not expected.admits(own) and (number is None or not expected.admits(number)):
            return self._fault(WRONG_FORMULA, point, expected, f"the formula gives {shown(own)}")
        if number is not None and not expected.admits(number):
            said = f"lambdify gives {shown(number)}, and the interpreter {shown(own)}"
            outcome = WRONG_NUMBER if own is not None else self.unattributed
            return self._fault(outcome, point, expected, said)
        self.log.record(RIGHT)
        return True

    @property
    def unattributed(self) -> str:
        """What a gap counts as when the interpreter has no value. Only delicate numerics leave the formula in doubt."""
        used = heads(self.expr)
        is_narrow = np.diff(self.breaks).min(initial=1) < 0.01
        has_pulses = is_narrow or {"Mod", "floor"} & used or {"Piecewise", "sin"} <= used
        is_delicate = "InverseLaplace" in used or ({"Integral", "ODESolution"} & used and has_pulses)
        return DISPUTED if is_delicate else WRONG_FORMULA

    def _fault(self, outcome: str, point: Mapping[str, Fraction], expected: Expected, said: str) -> bool:
        self.log.record(outcome, f"{said}; {expected.route} gives {shown(expected.value)}", self.lines(point))
        return False
